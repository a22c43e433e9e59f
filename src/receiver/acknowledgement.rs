//! Tells an ACK from a NACK or from silence, at a fixed rate of false ACKs.
//!
//! The statistic is the cosine of the angle between the received data elements and an ACK as it would
//! arrive. The channel estimate comes from the pilots alone, so for noise of any level, and however
//! poor that estimate is, the cosine is that of a random direction.

use crate::schedule::Plan;
use crate::signal::Received;
use crate::simd::LANES;
use statrs::distribution::{ContinuousCDF, StudentsT};

/// TS 36.104 8.5.2.1.
pub(super) const FALSE_ACK_RATE: f64 = 0.01;

pub(super) fn units_of_block(plan: &Plan, block: usize) -> Vec<usize> {
    let all = &plan.attempts[0].units;
    (0..all.len()).filter(|&unit| all[unit].content.is_some_and(|content| content.block == block)).collect()
}

/// That of one block. The ACKs of a grant with two blocks are detected each by itself.
pub(super) struct AckDetector {
    units: Vec<usize>,
    /// 1 on the data elements of a grid, and 0 on the others.
    is_data: Vec<[f32; LANES]>,
    threshold: f32,
    /// The sum of the SINRs of the block's symbols so far.
    pub sinr: f32,
}

impl AckDetector {
    pub fn new(plan: &Plan, block: usize, antennas: usize) -> Self {
        let units = units_of_block(plan, block);
        // A recording may end before the block.
        let freedom = (2 * units.len().max(1) * plan.layout.data.len() * antennas - 1) as f64;
        let t = StudentsT::new(0.0, 1.0, freedom)
            .expect("there are several elements")
            .inverse_cdf(1.0 - FALSE_ACK_RATE);
        let mut is_data = vec![[0.0; LANES]; plan.layout.chunks()];
        plan.layout.data.iter().for_each(|&element| is_data.as_flattened_mut()[element] = 1.0);
        Self { units, is_data, threshold: (t / (t * t + freedom).sqrt()) as f32, sinr: 0.0 }
    }

    /// A soft bit that is negative for an ACK, from the sum of the LLRs of all symbols. It empties `sinr`.
    pub fn soft_bit(&mut self, received: &Received, llr: f32, noise: f32) -> f32 {
        let sinr = std::mem::take(&mut self.sinr);
        let mut energy = [0.0; LANES];
        for (&unit, antenna) in
            self.units.iter().flat_map(|unit| (0..received.antennas).map(move |antenna| (unit, antenna)))
        {
            for (chunk, is_data) in received.grid(unit, antenna).iter().zip(&self.is_data) {
                for (lane, energy) in energy.iter_mut().enumerate() {
                    *energy += is_data[lane] * (chunk.re[lane].powi(2) + chunk.im[lane].powi(2));
                }
            }
        }
        let energy: f32 = energy.iter().sum();
        let cosine = -llr / (4.0 * (sinr * energy / noise).sqrt());
        self.threshold - if cosine.is_finite() { cosine } else { 0.0 }
    }
}
