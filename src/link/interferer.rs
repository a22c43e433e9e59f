//! The `[interferer]` section: another cell, or a terminal in it, sends the same kind of block on the same elements.
//!
//! Its plan comes from reading the link again with another [`Origin`], so it has whatever the link has.

use super::compiled::{Link, RadioLink};
use super::link_type::PlanReader;
use super::origin::{Neighbour, Origin};
use super::rnti::{Addressee, RNTI as WANTED_RNTI, SI_RNTI};
use crate::Result;
use crate::input::{Key, Number, Settings, Whole, keys};
use crate::signal::Sender;

keys! {
    pub(super) KEYS = "interferer";
    /// The mean signal-to-interference ratio, which turns the interferer on. The SNR stays that to noise alone.
    pub(crate) SIR_DB: Number = Key::number("interferer.sir_db", -40.0..=100.0).unit("dB");
    /// The identity of the interfering cell.
    CELL_ID: Whole<u32> = Key::whole("interferer.cell_id", 0..=503).by_default("the one after `link.cell_id`");
    /// How far the interfering cell's subframe numbers are ahead.
    pub(super) SUBFRAME_OFFSET: Whole<u64> = Key::whole("interferer.subframe_offset", 0..=10_239).or(0);
}

keys! {
    pub(super) IDENTITY_KEYS = "interferer-identity";
    /// The identity of the terminal that the interfering cell serves.
    RNTI: Whole<u32> =
        Key::whole("interferer.rnti", 0..=0xffff).by_default("`link.rnti` with its last bit flipped");
}

/// Adds the interferer, if there is one, to `victim`, which `reader` has made from `settings` and `origin`.
pub(super) fn read(
    settings: &mut Settings,
    reader: PlanReader,
    origin: Origin,
    victim: &mut RadioLink,
) -> Result<()> {
    settings.ignore(&[CELL_ID.name, RNTI.name, SUBFRAME_OFFSET.name], "without interferer.sir_db");
    let Some(sir_db) = settings.optional(SIR_DB)? else { return Ok(()) };
    let cell_id = settings.get(CELL_ID.or((origin.cell_id + 1) % 504))?;
    let rnti = read_rnti(settings, victim.uplink)?;
    let neighbour =
        Neighbour { victim_cell_id: origin.cell_id, rnti, subframe_offset: settings.get(SUBFRAME_OFFSET)? };
    // What this reading records and warns of has been said for the victim.
    let other = reader(&mut settings.clone(), Origin { cell_id, neighbour: Some(neighbour), ..origin })?;
    let Link::Radio(other) = other else { unreachable!("the same reader has made the victim") };
    let RadioLink { senders, camping, .. } = *other;
    let amplitude = 10f32.powf(-sir_db as f32 / 20.0);
    victim.senders.extend(senders.into_iter().map(|sender| Sender { amplitude, ..sender }));
    if let Some((own, other)) = victim.camping.as_mut().zip(camping) {
        own.cells.extend(other.cells);
    }
    Ok(())
}

/// 0 for a link that has none.
fn read_rnti(settings: &mut Settings, uplink: bool) -> Result<u32> {
    let Some(wanted) = settings.resolved().get(WANTED_RNTI.name).and_then(toml::Value::as_integer) else {
        settings.ignore(&[RNTI.name], "on a link without an RNTI");
        return Ok(0);
    };
    let rnti = settings.get(RNTI.or(wanted as u32 ^ 1))?;
    let addressee = match wanted as u32 {
        _ if uplink => Addressee::Terminal,
        SI_RNTI => Addressee::Cell,
        _ => Addressee::TerminalOrListeners,
    };
    if settings.has(RNTI) {
        addressee.check(settings, RNTI.name, rnti);
    }
    Ok(rnti)
}
