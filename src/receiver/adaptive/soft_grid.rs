//! What was probably sent: the grid of a unit with each symbol's mean, given the soft bits.

use crate::receiver::Blocks;
use crate::receiver::flip_signs;
use crate::schedule::{BitOrder, Excerpt, Group, Plan};
use crate::signal::Mapper;
use crate::simd::{Backend, Chunk, dispatch, math};
use fearless_simd::{f32x16, prelude::*};
use num_complex::Complex32;
use std::sync::Arc;

pub(super) struct SoftGrid {
    plan: Arc<Plan>,
    backend: Backend,
    order: BitOrder,
    mapper: Mapper,
    /// The mean of each bit of the buffers, as a sign.
    signs: Vec<[f32; 16]>,
    /// Those of `excerpt` as the buffer has them, as they are sent, and scrambled.
    excerpt: Option<Excerpt>,
    runs: Vec<f32>,
    interleaved: Vec<f32>,
    scrambled: Vec<f32>,
    /// One unit for each port, without pilots.
    pub grid: Vec<Chunk>,
    /// The mean variance of a data symbol.
    pub variance: f32,
}

impl SoftGrid {
    pub fn new(plan: &Arc<Plan>, backend: Backend) -> Self {
        Self {
            order: BitOrder::new(plan),
            mapper: Mapper::new(&plan.layout, plan.modulation, backend),
            signs: Vec::new(),
            excerpt: None,
            runs: Vec::new(),
            interleaved: Vec::new(),
            scrambled: Vec::new(),
            grid: vec![Chunk::ZERO; plan.layout.ports * plan.layout.chunks()],
            variance: 0.0,
            plan: Arc::clone(plan),
            backend,
        }
    }

    /// Goes by the LLRs in the circular buffers `soft` from now on.
    pub fn believe(&mut self, soft: &[f32]) {
        self.excerpt = None;
        self.signs.resize(soft.len().div_ceil(16), [0.0; 16]);
        self.signs.as_flattened_mut()[..soft.len()].copy_from_slice(soft);
        dispatch!(self.backend, simd => {
            for run in &mut self.signs {
                // tanh(llr / 2).
                let llrs = f32x16::load_array_ref(simd, run);
                let odds = math::exp(-llrs.abs());
                ((-odds + 1.0) / (odds + 1.0)).copysign(llrs).store_array(run);
            }
        })
    }

    /// The sum of the squares of the bits' means in `buffers`: as many bits are as good as known.
    pub fn certainty(&self, buffers: &[usize]) -> f32 {
        let (signs, length) = (self.signs.as_flattened(), self.plan.code.buffer_len());
        buffers.iter().flat_map(|buffer| &signs[buffer * length..][..length]).map(|sign| sign * sign).sum()
    }

    /// Makes [`Self::grid`] that of `group`, and returns whether that has data.
    pub fn select(&mut self, group: &Group, blocks: &Blocks) -> bool {
        let Some(excerpt) = self.order.excerpt(group, &blocks.rv_steps) else { return false };
        if self.excerpt.replace(excerpt) != Some(excerpt) {
            self.interleave(excerpt, blocks.buffers[excerpt.block]);
        }
        self.scrambled.clone_from(&self.interleaved);
        flip_signs(self.backend, &mut self.scrambled, &group.scrambling);
        let symbols = self.mapper.symbols_mut();
        self.variance = self.plan.modulation.mean_points(&self.scrambled, symbols);
        group.lost.iter().for_each(|lost| symbols[lost.clone()].fill(Complex32::ZERO));
        self.mapper.place(group, &mut self.grid);
        true
    }

    fn interleave(&mut self, excerpt: Excerpt, buffer: usize) {
        let (length, modulation) = (self.plan.code.buffer_len(), self.plan.modulation);
        let signs = &self.signs.as_flattened()[buffer * length..][..length];
        self.runs.clear();
        for run in self.order.runs_in_buffer(excerpt.first_bit, length) {
            self.runs.extend_from_slice(&signs[run]);
        }
        if self.order.ranks.is_empty() {
            std::mem::swap(&mut self.runs, &mut self.interleaved);
        } else {
            let bits = modulation.bits();
            self.interleaved.resize(self.runs.len(), 0.0);
            for (out, &rank) in self.interleaved.chunks_exact_mut(bits).zip(&self.order.ranks) {
                out.iter_mut().zip(&self.runs[rank as usize * bits..]).for_each(|(out, sign)| *out = *sign);
            }
        }
    }
}
