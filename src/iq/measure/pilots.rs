//! The rough figures that pilots give before anything has been decoded.

use crate::receiver::Measurement;
use crate::schedule::Plan;
use crate::signal::Received;
use crate::simd::Elements;

/// The best of many tries on noise may show this much energy, over the noise in one pilot...
const CHANCE_ENERGY: f64 = 25.0;
/// ...and so many standard deviations of the noise's own energy more.
const CHANCE_DEVIATIONS: f64 = 5.0;
/// Fewer pilots leave so little to estimate the noise from that any SNR may come out.
const FEWEST_PILOTS: f64 = 32.0;

#[derive(Clone, Copy)]
pub(in crate::iq) struct PilotFigures {
    pub offset_hz: f64,
    /// That of an element, as a ratio.
    pub snr: f64,
    /// Their energy over what chance may give.
    pub plainness: f64,
}

impl PilotFigures {
    pub fn new(plan: &Plan, attempt: usize, received: &Received, found: &Measurement) -> Self {
        let (mut energy, mut count) = (0.0, 0.0);
        for unit in 0..plan.attempts[attempt].units.len() {
            for grid in (0..received.antennas).map(|antenna| received.grid(unit, antenna)) {
                for (_, element) in plan.layout.pilot_elements() {
                    (energy, count) = (energy + f64::from(grid.at(element).norm_sqr()), count + 1.0);
                }
            }
        }
        // The receiver's own signal level is the scale of its model, which may be far from the power.
        let excess = (energy / f64::from(found.noise) - count).max(0.0);
        let chance = if count < FEWEST_PILOTS {
            f64::INFINITY
        } else {
            CHANCE_ENERGY + CHANCE_DEVIATIONS * f64::sqrt(count)
        };
        Self {
            offset_hz: found.offset_hz,
            snr: excess / count / f64::from(plan.pilots[0][0].norm_sqr()),
            plainness: excess / chance,
        }
    }
}
