//! What the basic receiver can follow.

use super::average::pairs_in_time;
use crate::modem::{Layout, SAMPLE_RATE_HZ};
use crate::receiver::Limits;
use crate::receiver::reach::Reach;
use crate::receiver::reach::UNCORRECTED_HZ;
use crate::schedule::Plan;
use crate::signal::PilotMap;

impl Reach {
    pub fn basic(layout: &Layout) -> Self {
        Self {
            doppler_hz: SAMPLE_RATE_HZ / layout.numerology.slot_samples() as f64 / 8.0,
            frequency_offset_hz: SAMPLE_RATE_HZ / layout.pilot_period as f64 / 4.0,
            delay_us: Limits::largest_delay_us(layout).min(7.0),
            delay_spread_us: 1.5,
        }
    }

    /// The frequency offset on `plan`, whose pilots may never be close enough to steer the loop.
    pub fn basic_offset_hz_on(&self, plan: &Plan) -> f64 {
        let has_pairs = |attempt| !pairs_in_time(&plan.layout, &PilotMap::new(plan, attempt, 1)).is_empty();
        if plan.attempts.iter().all(has_pairs) { self.frequency_offset_hz } else { UNCORRECTED_HZ }
    }
}
