//! The scenario keys that follow from MIB-NB.

use crate::link::npdsch::broadcast::sib1_repetitions;
use crate::signalling::mib::Mib;
use toml::{Table, Value};

/// `settings` with `more`, which replace any of the same key.
pub(super) fn with<K: Into<String>>(settings: &Table, more: impl IntoIterator<Item = (K, Value)>) -> Table {
    let mut settings = settings.clone();
    settings.extend(more.into_iter().map(|(key, value)| (key.into(), value)));
    settings
}

/// The link of the SIB1-NB that `mib` announces, but for the cell's id, ports and release.
pub(super) fn sib1_settings(mib: &Mib) -> Table {
    let link = [
        ("link.type", "npdsch".into()),
        ("link.carries", "sib1".into()),
        ("link.mcs", (mib.scheduling_info() as i64).into()),
        ("link.mode", mib.mode().setting().into()),
    ];
    let crs_ports = mib.has_four_crs_ports().then(|| ("link.crs_ports", 4.into()));
    // The flag means nothing with fewer repetitions (TS 36.331 6.7.2).
    let is_doubled = mib.has_additional_sib1() && sib1_repetitions(mib.scheduling_info() as usize) == 16;
    let additional = is_doubled.then(|| ("link.sib1_additional", true.into()));
    with(&Table::new(), link.into_iter().chain(crs_ports).chain(additional))
}
