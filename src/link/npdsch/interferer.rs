//! The `[interferer]` section: another cell sends the same kind of block in the same subframes.

use super::plan::{Carries, Npdsch};
use crate::Result;
use crate::input::{Key, Number, Settings, Whole, keys};
use crate::link::compiled::{CellPilots, RadioLink};
use crate::link::rnti::Addressee;
use crate::modem::downlink::DownlinkGrid;
use crate::signal::Sender;

keys! {
    pub(super) KEYS = "interferer";
    /// The mean signal-to-interference ratio, which turns the interferer on. The SNR stays that to noise alone.
    pub(crate) SIR_DB: Number = Key::number("interferer.sir_db", -40.0..=100.0).unit("dB");
    /// The identity of the interfering cell.
    CELL_ID: Whole<u32> = Key::whole("interferer.cell_id", 0..=503).by_default("the one after `link.cell_id`");
    /// The identity of the terminal that the interfering cell serves.
    RNTI: Whole<u32> =
        Key::whole("interferer.rnti", 0..=0xffff).by_default("`link.rnti` with its last bit flipped");
    /// How far the interfering cell's subframe numbers are ahead.
    SUBFRAME_OFFSET: Whole<u64> = Key::whole("interferer.subframe_offset", 0..=10_239).or(0);
}

/// Adds the sender that disturbs `victim`, which is `link` compiled, if there is one.
pub(super) fn read(settings: &mut Settings, link: &Npdsch, victim: &mut RadioLink) -> Result<()> {
    settings.ignore(&[CELL_ID.name, RNTI.name, SUBFRAME_OFFSET.name], "without interferer.sir_db");
    let Some(sir_db) = settings.optional(SIR_DB)? else { return Ok(()) };
    let cell_id = settings.get(CELL_ID.or((link.carrier.origin.cell_id + 1) % 504))?;
    let rnti = settings.get(RNTI.or(link.rnti ^ 1))?;
    if settings.has(RNTI) {
        let is_bcch = link.carries != Carries::Unicast;
        let addressee = if is_bcch { Addressee::Cell } else { Addressee::TerminalOrListeners };
        addressee.check(settings, RNTI.name, rnti);
    }
    let subframe_offset = settings.get(SUBFRAME_OFFSET)?;
    let plan = link.interfering_plan(victim.plan(), cell_id, rnti, subframe_offset);
    victim.senders.push(Sender::new(plan, 10f32.powf(-sir_db as f32 / 20.0)));
    if let Some(camping) = &mut victim.camping {
        let grid = DownlinkGrid { cell_id, ..link.carrier.grid.clone() };
        camping.cells.push(CellPilots { grid, prbs: 1, subframe_offset });
    }
    Ok(())
}
