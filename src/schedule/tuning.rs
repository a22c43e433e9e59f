//! LTE-M as a radio that is tuned to the narrowband's centre sees it (TS 36.211 5.6, 6.12).
//!
//! The standard builds each symbol about the centre of the *cell*. Mixed down to a narrowband, each
//! symbol therefore starts at a phase of its own, and the downlink also skips the subcarrier at DC.
//! A receiver knows both, so simulations do without them and build symbols about the grid's centre.

use super::Plan;
use crate::modem::Band;

/// `plan` with the signal that is on the air, if that differs from the simulated one.
pub(crate) fn tuned(plan: &Plan) -> Option<Plan> {
    let centred = plan.attempts.iter().flat_map(|attempt| &attempt.units).all(|unit| unit.centre_hz == 0.0);
    match plan.layout.band {
        Band::Own => None,
        Band::CellUplink => (!centred).then(|| Plan { tuned: true, ..plan.clone() }),
        // Only the one narrowband of a 1.4 MHz cell has subcarriers on both sides of DC.
        Band::CellDownlink if centred => Some(Plan { layout: plan.layout.around_dc(), ..plan.clone() }),
        Band::CellDownlink => {
            let mut plan = Plan { tuned: true, ..plan.clone() };
            let half_gap_hz = plan.layout.numerology.spacing_hz() / 2.0;
            for unit in plan.attempts.iter_mut().flat_map(|attempt| &mut attempt.units) {
                unit.centre_hz += half_gap_hz.copysign(unit.centre_hz);
            }
            Some(plan)
        }
    }
}
