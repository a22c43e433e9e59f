//! The keys of early termination, which lets an ACK in a gap stop a block of a PUSCH.

use super::compiled::{RadioLink, StoppableTraffic, Traffic};
use super::harq::TRAFFIC;
use crate::Result;
use crate::input::{Flag, Key, Settings, Whole, keys};
use crate::schedule::termination::{Termination, shortest_gap_ms};
use std::sync::Arc;

keys! {
    pub(super) KEYS = "early-termination";
    /// Whether an ACK in a gap stops a block that has already arrived. Gaps come from `link.uplink_gaps`,
    /// `link.block_gap_ms` or `link.valid_subframes`.
    EARLY_TERMINATION: Flag = Key::flag("harq.early_termination");
    /// The subframes of the MPDCCH with that ACK. A gap must be two longer.
    ACK_REPETITIONS: Whole<u64> =
        Key::listed("harq.early_ack_repetitions", &[1, 2, 4, 8, 16, 32, 64, 128, 256]).or(1);
}

/// Gives `link` early termination, if the scenario asks for it.
pub(super) fn read(settings: &mut Settings, link: &mut RadioLink) -> Result<()> {
    settings.ignore(&[ACK_REPETITIONS.name], "without harq.early_termination");
    if !settings.get(EARLY_TERMINATION)? {
        return Ok(());
    }
    let Traffic::Sporadic { idle_ms } = link.traffic else {
        let allowed = format!("needs a link without [cycle], and {TRAFFIC} = \"sporadic\"");
        return Err(settings.refuse(EARLY_TERMINATION, allowed));
    };
    let repetitions = settings.get(ACK_REPETITIONS)?;
    let Termination { pieces, timetable, acks } = Termination::new(link.plan(), repetitions);
    if acks.is_empty() {
        link.warnings.push(format!(
            "{EARLY_TERMINATION} has no effect unless a block goes on after a gap of at least {} ms; see \
             link.uplink_gaps, or link.block_gap_ms with link.interleaved",
            shortest_gap_ms(repetitions)
        ));
        return Ok(());
    }
    link.senders[0].plan = Arc::new(pieces);
    link.traffic =
        Traffic::Stoppable(Arc::new(StoppableTraffic { idle_ms, timetable: Arc::new(timetable), acks }));
    Ok(())
}
