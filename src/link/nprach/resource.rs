//! The sizes and places that an NPRACH resource may have (TS 36.331, NPRACH-ConfigSIB-NB).

use crate::Result;
use crate::input::{Settings, describe};
use crate::modem::PreambleFormat;
use crate::schedule::preambles::Resource;

pub(super) const CLAUSE: &str = "TS 36.331 NPRACH-ConfigSIB-NB";
pub(super) const FORMATS: &[usize] = &[0, 1, 2];
pub(super) const REPETITIONS: &[usize] = &[1, 2, 4, 8, 16, 32, 64, 128];
/// Of all formats.
pub(super) const WIDTHS: &[usize] = &[12, 24, 36, 48, 72, 108, 144];
pub(super) const HIGHEST_OFFSET: usize = 108;

fn standard_offsets(format: PreambleFormat) -> &'static [usize] {
    match format {
        PreambleFormat::Two => &[0, 6, 12, 18, 24, 36, 42, 48, 54, 60, 72, 78, 84, 90, 102, 108],
        _ => &[0, 2, 12, 18, 24, 34, 36],
    }
}

/// Refuses subcarriers that the format cannot hop in, and warns of an offset that no cell can signal.
pub(super) fn check(
    settings: &mut Settings,
    resource: &Resource,
    [width_key, offset_key]: [&str; 2],
) -> Result<()> {
    let Resource { format, subcarriers, subcarrier_offset, .. } = *resource;
    let widths = [1, 2, 3, 4].map(|ranges| ranges * format.hop_range());
    if !widths.contains(&subcarriers) {
        return Err(settings.refuse(width_key, format!("must be {} with this format", describe(&widths))));
    }
    let room = format.carrier_tones() - subcarriers;
    if subcarrier_offset > room {
        let allowed = format!("must be at most {room}, so that {subcarriers} subcarriers fit in the carrier");
        return Err(settings.refuse(offset_key, allowed));
    }
    if !standard_offsets(format).contains(&subcarrier_offset) {
        settings.forbidden(
            offset_key,
            format!("this format has {}", describe(standard_offsets(format))),
            CLAUSE,
        );
    }
    Ok(())
}
