//! From payloads to the resource grid of any unit of a plan.

use super::Spreader;
use crate::coding::{Bits, BlockEncoder};
use crate::schedule::{Content, Plan};
use crate::simd::{Backend, Chunk, Elements};
use num_complex::Complex32;
use std::f32::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

pub(crate) struct Transmitter {
    plan: Arc<Plan>,
    encoder: BlockEncoder,
    /// The circular buffer of each block.
    buffers: Vec<Bits>,
    /// For each block, how far its redundancy version is ahead of the plan's.
    pub rv_steps: Vec<usize>,
    points: Vec<Complex32>,
    spreader: Option<Spreader>,
    /// Each pilot's index in `grid`.
    pilot_places: Vec<usize>,
    bits: Bits,
    symbols: Vec<Complex32>,
    /// One unit for each port.
    grid: Vec<Chunk>,
    /// The (attempt, group) and the pilot set that `grid` holds.
    held: (Option<(usize, usize)>, Option<usize>),
}

impl Transmitter {
    pub fn new(plan: &Arc<Plan>, backend: Backend) -> Self {
        let layout = &plan.layout;
        let port_stride = layout.chunks() * crate::simd::LANES;
        Self {
            encoder: BlockEncoder::new(plan.code, backend),
            buffers: vec![Bits::new(); plan.blocks],
            rv_steps: vec![0; plan.blocks],
            points: plan.modulation.points(),
            spreader: layout.spread.then(|| Spreader::new(layout.width, rustfft::FftDirection::Forward)),
            pilot_places: layout
                .pilot_elements()
                .map(|(port, element)| port * port_stride + element)
                .collect(),
            bits: Bits::new(),
            symbols: vec![Complex32::ZERO; layout.data.len()],
            grid: vec![Chunk::ZERO; layout.ports * layout.chunks()],
            held: (None, None),
            plan: Arc::clone(plan),
        }
    }

    /// Encodes the payload of `block`, and returns the encoder with its stages.
    pub fn load(&mut self, block: usize, payload: &Bits) -> &BlockEncoder {
        self.encoder.encode(payload, &mut self.buffers[block]);
        self.held = (None, None);
        &self.encoder
    }

    /// The rate-matched codeword of `block`.
    pub fn codeword(&self, block: usize, rv: u8) -> Bits {
        let mut bits = Bits::new();
        bits.extend_cyclic(
            &self.buffers[block],
            self.plan.code.rv_start(rv),
            self.plan.parts * self.plan.unit_bits(),
        );
        bits
    }

    /// Makes [`Self::grid`] that of `unit`, and returns whether it changed.
    pub fn select(&mut self, attempt: usize, unit: usize) -> bool {
        let transmission = &self.plan.attempts[attempt];
        if let Some(fixed) = transmission.units[unit].fixed {
            self.grid.fill(Chunk::ZERO);
            self.plan.fixed_grids[fixed]
                .iter()
                .enumerate()
                .for_each(|(element, &value)| self.grid.put(element, value));
            self.held = (None, None);
            return true;
        }
        let (group, pilots) = (transmission.group_of[unit], transmission.units[unit].pilots);
        let muted = transmission.groups[group]
            .content
            .filter(|_| self.plan.layout.spread)
            .map_or(0, |content| content.muted);
        let wanted = (Some((attempt, group)), Some(pilots));
        if self.held == wanted {
            return false;
        }
        if self.held.0 != wanted.0 {
            if self.held.0.is_none() {
                self.grid.fill(Chunk::ZERO);
            }
            self.map_data(attempt, group);
        }
        for (&place, &value) in self.pilot_places.iter().zip(&self.plan.pilots[pilots]) {
            self.grid.put(place, value);
        }
        let layout = &self.plan.layout;
        for symbol in (layout.first_symbol..u16::BITS as usize).filter(|symbol| muted >> symbol & 1 == 1) {
            for grid in self.grid.chunks_exact_mut(layout.chunks()) {
                (0..layout.width)
                    .for_each(|subcarrier| grid.put(layout.element(symbol, subcarrier), Complex32::ZERO));
            }
        }
        self.held = wanted;
        true
    }

    /// The selected unit, one port after the other.
    pub fn grid(&self) -> &[Chunk] {
        &self.grid
    }

    /// The bits of the selected unit, interleaved and scrambled.
    pub fn scrambled_bits(&self) -> &Bits {
        &self.bits
    }

    fn select_bits(&mut self, content: &Content) {
        let (plan, buffer) = (&*self.plan, &self.buffers[content.block]);
        self.bits.clear();
        let positions = plan.buffer_positions(&content.advanced(self.rv_steps[content.block]));
        if plan.interleaved_units == 0 {
            positions.take(1).for_each(|first| self.bits.extend_cyclic(buffer, first, plan.unit_bits()));
        } else {
            positions.for_each(|first| self.bits.extend_cyclic(buffer, first, plan.modulation.bits()));
        }
    }

    fn map_data(&mut self, attempt: usize, group: usize) {
        let Some(content) = self.plan.attempts[attempt].groups[group].content else {
            self.bits.clear();
            return self.grid.fill(Chunk::ZERO);
        };
        self.select_bits(&content);
        let (layout, group) = (&self.plan.layout, &self.plan.attempts[attempt].groups[group]);
        self.bits.xor(&group.scrambling);
        for (symbol, label) in self.symbols.iter_mut().zip(self.plan.modulation.labels(&self.bits)) {
            *symbol = self.points[label];
        }
        if let Some(spreader) = &mut self.spreader {
            spreader.apply(&mut self.symbols);
        }
        let (first, second) = self.grid.split_at_mut(layout.chunks());
        if layout.ports == 1 {
            layout.data.iter().zip(&self.symbols).for_each(|(&element, &symbol)| first.put(element, symbol));
        } else {
            // Transmit diversity, TS 36.211 6.3.4.3.
            for (pair, symbols) in layout.data.chunks_exact(2).zip(self.symbols.chunks_exact(2)) {
                let (a, b) = (symbols[0] * FRAC_1_SQRT_2, symbols[1] * FRAC_1_SQRT_2);
                first.put(pair[0], a);
                first.put(pair[1], b);
                second.put(pair[0], -b.conj());
                second.put(pair[1], a.conj());
            }
        }
        for grid in self.grid.chunks_exact_mut(layout.chunks()) {
            for (&element, turn) in layout.data.iter().zip(group.turns.iter()) {
                grid.put(element, grid.at(element) * turn);
            }
            if content.punctured.symbols != 0 {
                layout
                    .data
                    .iter()
                    .filter(|&&element| content.punctured.takes(layout, element))
                    .for_each(|&element| grid.put(element, Complex32::ZERO));
            }
        }
    }
}
