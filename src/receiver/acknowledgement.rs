//! Tells an ACK from a NACK or from silence, at a fixed rate of false ACKs.
//!
//! The statistic is the cosine of the angle between the received data elements and an ACK as it would
//! arrive. The channel estimate comes from the pilots alone, so for noise of any level, and however
//! poor that estimate is, the cosine is that of a random direction. A channel that is known owes nothing
//! to the pilots, so they then count in the angle too. Symbols that are lost to retuning hold noise like any
//! other, and only the expected signal is zero there.
//!
//! A scheduling request is detected as an ACK that has no NACK.

use crate::modem::Layout;
use crate::schedule::Plan;
use crate::signal::{Received, Response, Sums};
use crate::simd::{Backend, Elements, LANES, Vector, dispatch};
use fearless_simd::{f32x8, prelude::*};
use statrs::distribution::{ContinuousCDF, StudentsT};

/// TS 36.104 8.5.2.1.
pub(super) const FALSE_ACK_RATE: f64 = 0.01;

pub(super) fn units_of_block(plan: &Plan, attempt: usize, block: usize) -> Vec<usize> {
    let all = &plan.attempts[attempt].units;
    (0..all.len()).filter(|&unit| all[unit].content.is_some_and(|content| content.block == block)).collect()
}

/// The elements that count in the angle, and the cosine that noise on those exceeds at the allowed rate.
struct Test {
    /// 1 on those elements of a grid, and 0 on the others.
    mask: Vec<[f32; LANES]>,
    threshold: f32,
}

impl Test {
    fn new(layout: &Layout, elements: &[usize], grids: usize) -> Self {
        let freedom = (2 * grids * elements.len() - 1) as f64;
        let t = StudentsT::new(0.0, 1.0, freedom)
            .expect("there are several elements")
            .inverse_cdf(1.0 - FALSE_ACK_RATE);
        let mut mask = vec![[0.0; LANES]; layout.chunks()];
        elements.iter().for_each(|&element| mask.as_flattened_mut()[element] = 1.0);
        Self { mask, threshold: (t / (t * t + freedom).sqrt()) as f32 }
    }

    fn energy(&self, backend: Backend, received: &Received, units: &[usize]) -> f32 {
        let mut energy = [0.0; LANES];
        dispatch!(backend, simd => {
            let mut sum = f32x8::splat(simd, 0.0);
            for &unit in units {
                for antenna in 0..received.antennas {
                    for (chunk, mask) in received.grid(unit, antenna).iter().zip(&self.mask) {
                        let Vector { re, im } = Vector::load(simd, chunk);
                        sum += f32x8::load_array_ref(simd, mask) * (re * re + im * im);
                    }
                }
            }
            sum.store_array(&mut energy);
        });
        energy.iter().sum()
    }
}

/// The pilots' correlation with what should arrive, and the energy of that.
#[derive(Clone, Copy, Default)]
pub(super) struct PilotMatch {
    correlation: f32,
    expected_energy: f32,
}

/// That of one block. The ACKs of a grant with two blocks are detected each by itself. A block has the
/// same units in every attempt.
pub(super) struct AckDetector {
    units: Vec<usize>,
    on_data: Test,
    with_pilots: Test,
    has_nack: bool,
    backend: Backend,
    /// Room for the sums of the pilots.
    sums: Sums,
    /// The sum of the SINRs of the block's symbols so far.
    pub sinr: f32,
}

impl AckDetector {
    pub fn new(plan: &Plan, block: usize, antennas: usize, backend: Backend) -> Self {
        let (units, layout) = (units_of_block(plan, 0, block), &plan.layout);
        // A recording may end before the block.
        let grids = units.len().max(1) * antennas;
        Self {
            on_data: Test::new(layout, &layout.data, grids),
            with_pilots: Test::new(layout, &Vec::from_iter(0..layout.elements()), grids),
            backend,
            has_nack: !plan.is_on_off,
            sums: Sums::of_elements(
                layout,
                &Vec::from_iter(layout.pilot_elements().map(|(_, element)| element)),
            ),
            units,
            sinr: 0.0,
        }
    }

    /// `response` must be the true one.
    pub fn match_pilots(
        &mut self,
        (plan, attempt): (&Plan, usize),
        (received, response): (&Received, &Response),
    ) -> PilotMatch {
        let (mut found, sums) = (PilotMatch::default(), &mut self.sums);
        for &unit in &self.units {
            dispatch!(self.backend, simd => sums.gather::<_, 1>(simd, &[unit], received, response));
            let (matched, powers) = sums.rows.split_at(sums.chunks);
            let values = &plan.pilots[plan.attempts[attempt].units[unit].pilots];
            for ((_, element), value) in plan.layout.pilot_elements().zip(values) {
                found.correlation += (value.conj() * matched.at(element)).re;
                found.expected_energy += value.norm_sqr() * powers.at(element).re;
            }
        }
        found
    }

    /// A soft bit that is negative for an ACK, from the sum of the LLRs of all symbols. It empties `sinr`.
    pub fn soft_bit(&mut self, received: &Received, llr: f32, pilots: Option<PilotMatch>, noise: f32) -> f32 {
        let test = if pilots.is_some() { &self.with_pilots } else { &self.on_data };
        let PilotMatch { correlation, expected_energy } = pilots.unwrap_or_default();
        let sinr = std::mem::take(&mut self.sinr) + expected_energy / noise;
        let agreement = 4.0 * correlation / noise - llr;
        let cosine =
            agreement / (4.0 * (sinr * test.energy(self.backend, received, &self.units) / noise).sqrt());
        // The pilots are there for a NACK too, so the data must favour an ACK by themselves.
        let beats_nack = llr < 0.0 || !self.has_nack;
        test.threshold - if cosine.is_finite() && beats_nack { cosine } else { 0.0 }
    }
}
