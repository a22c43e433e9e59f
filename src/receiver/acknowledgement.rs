//! Tells an ACK from a NACK or from silence, at a fixed rate of false ACKs.
//!
//! The statistic is the cosine of the angle between the received data elements and an ACK as it would
//! arrive. The channel estimate comes from the pilots alone, so for noise of any level, and however
//! poor that estimate is, the cosine is that of a random direction.

use crate::schedule::Plan;
use crate::signal::Received;
use crate::simd::Elements;
use statrs::distribution::{ContinuousCDF, StudentsT};

/// TS 36.104 8.5.2.1.
const FALSE_ACK_RATE: f64 = 0.01;

pub(super) struct AckDetector {
    threshold: f32,
}

impl AckDetector {
    pub fn new(plan: &Plan, antennas: usize) -> Self {
        let freedom = (2 * plan.attempts[0].units.len() * plan.layout.data.len() * antennas - 1) as f64;
        let t = StudentsT::new(0.0, 1.0, freedom)
            .expect("there are several elements")
            .inverse_cdf(1.0 - FALSE_ACK_RATE);
        Self { threshold: (t / (t * t + freedom).sqrt()) as f32 }
    }

    /// A soft bit that is negative for an ACK, from the sums of the LLRs and the SINRs of all symbols.
    pub fn soft_bit(&self, plan: &Plan, received: &Received, llr: f32, sinr: f32, noise: f32) -> f32 {
        let grids = (0..plan.attempts[0].units.len())
            .flat_map(|unit| (0..received.antennas).map(move |antenna| received.grid(unit, antenna)));
        let energy: f32 =
            grids.flat_map(|grid| plan.layout.data.iter().map(|&element| grid.at(element).norm_sqr())).sum();
        let cosine = -llr / (4.0 * (sinr * energy / noise).sqrt());
        self.threshold - if cosine.is_finite() { cosine } else { 0.0 }
    }
}
