//! From payloads to the resource grid of any unit of a plan.

use super::mapper::Mapper;
use crate::coding::{Bits, BlockEncoder};
use crate::modem::PreambleFormat;
use crate::schedule::preambles::Preambles;
use crate::schedule::{BitOrder, Excerpt, Plan, Puncture, Unit};
use crate::simd::{Backend, Chunk, Elements};
use num_complex::Complex32;
use std::sync::Arc;

/// A unit's set of pilots, and of side pilots.
type PilotSets = (usize, Option<usize>);

pub(crate) struct Transmitter {
    plan: Arc<Plan>,
    encoder: BlockEncoder,
    /// The circular buffer of each block.
    buffers: Vec<Bits>,
    /// For each block, how far its redundancy version is ahead of the plan's.
    pub rv_steps: Vec<usize>,
    order: BitOrder,
    mapper: Mapper,
    /// Each pilot's index in `grid`.
    pilot_places: Vec<usize>,
    /// The bits of `excerpt` as the buffer has them, and in the order in which they are sent.
    excerpt: Option<Excerpt>,
    runs: Bits,
    interleaved: Bits,
    /// One unit for each port.
    grid: Vec<Chunk>,
    /// The (attempt, group) and the sets of pilots that `grid` holds.
    held: (Option<(usize, usize)>, Option<PilotSets>),
}

impl Transmitter {
    pub fn new(plan: &Arc<Plan>, backend: Backend) -> Self {
        let layout = &plan.layout;
        let port_stride = layout.chunks() * crate::simd::LANES;
        Self {
            encoder: BlockEncoder::new(plan.code, backend),
            buffers: vec![Bits::new(); plan.blocks],
            rv_steps: vec![0; plan.blocks],
            order: BitOrder::new(plan),
            mapper: Mapper::new(layout, plan.modulation, backend),
            pilot_places: layout
                .pilot_elements()
                .map(|(port, element)| port * port_stride + element)
                .collect(),
            excerpt: None,
            runs: Bits::new(),
            interleaved: Bits::new(),
            grid: vec![Chunk::ZERO; layout.ports * layout.chunks()],
            held: (None, None),
            plan: Arc::clone(plan),
        }
    }

    /// Encodes the payload of `block`, and returns the encoder with its stages.
    pub fn load(&mut self, block: usize, payload: &Bits) -> &BlockEncoder {
        self.encoder.encode(payload, &mut self.buffers[block]);
        (self.held, self.excerpt) = ((None, None), None);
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

    /// On NPRACH, the preamble that has been loaded.
    pub fn preamble(&self) -> usize {
        Preambles::number(&self.buffers[0])
    }

    /// Makes [`Self::grid`] that of `unit`, and returns whether it changed.
    pub fn select(&mut self, attempt: usize, unit: usize) -> bool {
        if let Some(device) = &self.plan.device {
            let (layout, tone) = (&self.plan.layout, device.preambles.tones(self.preamble())[unit]);
            self.grid.fill(Chunk::ZERO);
            for symbol in 0..layout.numerology.unit_symbols() {
                self.grid
                    .put(layout.element(symbol, tone.into()), PreambleFormat::symbol_sign(symbol).into());
            }
            return true;
        }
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
        let (group, own) = (transmission.group_of[unit], &transmission.units[unit]);
        let pilots = (own.pilots, own.side_pilots);
        let wanted = (Some((attempt, group)), Some(pilots));
        if self.held == wanted {
            return false;
        }
        if self.held.0 != wanted.0 {
            self.select_data(attempt, group);
        }
        self.add_pilots(attempt, unit);
        self.held = wanted;
        true
    }

    /// Makes [`Self::grid`] that of `unit` with `symbols` as its data. A unit without data takes none.
    pub fn select_with(&mut self, attempt: usize, unit: usize, symbols: &[Complex32]) {
        let transmission = &self.plan.attempts[attempt];
        let group = &transmission.groups[transmission.group_of[unit]];
        match group.content {
            Some(content) => {
                self.mapper.symbols_mut().copy_from_slice(symbols);
                self.mapper.place(group, &mut self.grid);
                self.puncture(content.punctured);
            }
            None => self.grid.fill(Chunk::ZERO),
        }
        self.add_pilots(attempt, unit);
        self.held = (None, None);
    }

    /// Adds the pilots of `unit`, and silences the symbols in which an uplink retunes.
    fn add_pilots(&mut self, attempt: usize, unit: usize) {
        let Unit { content, pilots, .. } = &self.plan.attempts[attempt].units[unit];
        let muted = content.filter(|_| self.plan.layout.spread).map_or(0, |content| content.muted);
        for (&place, &value) in self.pilot_places.iter().zip(&self.plan.pilots[*pilots]) {
            self.grid.put(place, value);
        }
        let layout = &self.plan.layout;
        for symbol in (layout.first_symbol..u16::BITS as usize).filter(|symbol| muted >> symbol & 1 == 1) {
            for grid in self.grid.chunks_exact_mut(layout.chunks()) {
                (0..layout.width)
                    .for_each(|subcarrier| grid.put(layout.element(symbol, subcarrier), Complex32::ZERO));
            }
        }
        if layout.beams.is_some() {
            self.finish_dmrs(attempt, unit);
        }
    }

    /// Adds the DMRS where they are side pilots, and leaves out those that are punctured.
    fn finish_dmrs(&mut self, attempt: usize, unit: usize) {
        let (layout, unit) = (&self.plan.layout, &self.plan.attempts[attempt].units[unit]);
        let (Some(content), Some(set)) = (unit.content, unit.side_pilots) else { return };
        let Some(beams) = layout.predefined_beams() else { return self.puncture(content.punctured) };
        for (&(beam, element), value) in beams.side_elements.iter().zip(&self.plan.side_pilots[set]) {
            if !content.punctured.takes(layout, element) {
                for (port, grid) in self.grid.chunks_exact_mut(layout.chunks()).enumerate() {
                    grid.put(
                        element,
                        value * beams.weight((beam, port), element % layout.width, content.precoder_step),
                    );
                }
            }
        }
    }

    /// The selected unit, one port after the other.
    pub fn grid(&self) -> &[Chunk] {
        &self.grid
    }

    /// The bits of the selected unit, interleaved and scrambled.
    pub fn scrambled_bits(&self) -> Bits {
        let Some((attempt, group)) = self.held.0 else { return Bits::new() };
        let group = &self.plan.attempts[attempt].groups[group];
        let mut bits = if group.content.is_some() { self.interleaved.clone() } else { Bits::new() };
        bits.xor(&group.scrambling);
        bits
    }

    /// Makes [`Self::grid`] hold the data of `group`, and no pilots.
    pub fn select_data(&mut self, attempt: usize, group: usize) {
        self.held = (Some((attempt, group)), None);
        let own = &self.plan.attempts[attempt].groups[group];
        let (Some(content), Some(excerpt)) = (own.content, self.order.excerpt(own, &self.rv_steps)) else {
            return self.grid.fill(Chunk::ZERO);
        };
        self.interleave(excerpt);
        self.mapper.map(&self.interleaved, &self.plan.attempts[attempt].groups[group], &mut self.grid);
        self.puncture(content.punctured);
    }

    fn puncture(&mut self, punctured: Puncture) {
        let layout = &self.plan.layout;
        for elements in punctured.rows(layout) {
            for grid in self.grid.chunks_exact_mut(layout.chunks()) {
                elements.clone().for_each(|element| grid.put(element, Complex32::ZERO));
            }
        }
    }

    fn interleave(&mut self, excerpt: Excerpt) {
        if self.excerpt.replace(excerpt) == Some(excerpt) {
            return;
        }
        self.runs.clear();
        for &(offset, length) in &self.order.runs {
            self.runs.extend_cyclic(&self.buffers[excerpt.block], excerpt.first_bit + offset, length);
        }
        if self.order.ranks.is_empty() {
            return std::mem::swap(&mut self.runs, &mut self.interleaved);
        }
        let (runs, ranks) = (&self.runs, &self.order.ranks);
        match self.plan.modulation.bits() {
            2 => pick::<2>(runs, ranks, &mut self.interleaved),
            4 => pick::<4>(runs, ranks, &mut self.interleaved),
            width => {
                self.interleaved.clear();
                ranks
                    .iter()
                    .for_each(|&rank| self.interleaved.push_word(runs.window(rank as usize * width), width));
            }
        }
    }
}

/// Symbol `ranks[n]` of `bits` becomes symbol `n` of `out`. A word must hold a whole number of symbols.
fn pick<const WIDTH: usize>(bits: &Bits, ranks: &[u32], out: &mut Bits) {
    let (words, mut ranks_of_words) = (bits.words(), ranks.chunks(64 / WIDTH));
    let label =
        |&rank: &u32| (words[rank as usize * WIDTH / 64] >> (rank as usize * WIDTH % 64)) % (1 << WIDTH);
    out.fill_with(ranks.len() * WIDTH, || {
        let ranks = ranks_of_words.next().unwrap_or_default();
        ranks.iter().rev().fold(0, |word, rank| word << WIDTH | label(rank))
    });
}
