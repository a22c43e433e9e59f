//! A link compiled to a list: what each subframe or slot carries, when and where.

use super::grant::rv_after;
use super::preambles::{Device, Preambles};
use super::reserved::Reserved;
use crate::coding::{Bits, Code, gold_sequence};
use crate::modem::beams::PRB_WIDTH;
use crate::modem::ofdm::mixer_phases;
use crate::modem::{Layout, Modulation, PhaseRotation, SAMPLE_RATE_HZ, quarter_turns};
use crate::simd::{Backend, Chunk, Elements, LANES, zeros};
use num_complex::Complex32;
use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

/// The data of one unit. Units with equal contents carry the same symbols.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Content {
    /// Which transport block of the grant.
    pub block: usize,
    pub rv: u8,
    /// Which of the units that one rate-matched codeword fills.
    pub part: usize,
    pub c_init: u32,
    /// Bits of the scrambling sequence that earlier units have used.
    pub scrambling_offset: usize,
    /// The `c_init` of the quarter turns that follow precoding, if there are any.
    pub turns: Option<u32>,
    /// Index into [`Plan::sequences`], if those spread the data.
    pub sequences: Option<u8>,
    /// One bit for each symbol that is lost to retuning: an uplink does not send it, and a downlink
    /// receiver does not get it.
    pub muted: u16,
    pub punctured: Puncture,
    /// Where a predefined precoder is in its cycle.
    pub precoder_step: u8,
}

/// Elements that data are mapped to, but that another signal takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Puncture {
    /// One bit for each symbol.
    pub symbols: u16,
    /// The first subcarrier, and the one after the last.
    pub subcarriers: (u8, u8),
}

impl Puncture {
    /// The elements that it takes of each of its symbols.
    pub fn rows(self, layout: &Layout) -> impl Iterator<Item = Range<usize>> {
        let symbols = layout.first_symbol..(u16::BITS - self.symbols.leading_zeros()) as usize;
        let row = move |symbol| {
            layout.element(symbol, self.subcarriers.0.into())
                ..layout.element(symbol, self.subcarriers.1.into())
        };
        symbols.filter(move |symbol| self.symbols >> symbol & 1 == 1).map(row)
    }

    pub fn takes(self, layout: &Layout, element: usize) -> bool {
        let subcarriers = usize::from(self.subcarriers.0)..usize::from(self.subcarriers.1);
        self.symbols >> layout.symbol_of(element) & 1 == 1 && subcarriers.contains(&(element % layout.width))
    }
}

impl Content {
    /// Whether the data on `element` are muted or punctured, and so do not reach the receiver.
    pub fn loses(&self, layout: &Layout, element: usize) -> bool {
        self.muted >> layout.symbol_of(element) & 1 == 1 || self.punctured.takes(layout, element)
    }

    /// The same for one of the layout's pilots. Other signals leave room for a cell's, but not for those of a beam.
    pub fn loses_pilot(&self, layout: &Layout, element: usize) -> bool {
        let punctured = if layout.random_beams().is_some() { self.punctured } else { Puncture::default() };
        Self { punctured, ..*self }.loses(layout, element)
    }

    /// This content from a grant whose redundancy version is `steps` further on.
    pub fn advanced(self, steps: usize) -> Self {
        Self { rv: rv_after(self.rv, steps), ..self }
    }
}

/// A subframe, a slot at 3.75 kHz, or a symbol group of NPRACH.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Unit {
    /// Samples since the start of frame 0. Frame numbers wrap; this does not.
    pub start: u64,
    /// `None` if the unit is listed for its pilots alone.
    pub content: Option<Content>,
    /// Index into [`Plan::pilots`].
    pub pilots: usize,
    /// Index into [`Plan::side_pilots`].
    pub side_pilots: Option<usize>,
    /// Units with the same number have the same random precoder.
    pub precoder_block: u32,
    /// Index into [`Plan::fixed_grids`], if the unit carries one of those and nothing else.
    pub fixed: Option<usize>,
    /// For PUCCH, which hops between resource blocks, the number of the block.
    pub narrowband: usize,
    /// The centre of the grid, from the centre of the cell.
    pub centre_hz: f64,
    /// Earlier units that the symbol counter of the phase rotation has run through.
    pub counter: usize,
    /// The sample at which the device last corrected its frequency and timing, if that was not at the
    /// transmission's first data. Its phase jumps there.
    pub corrected_at: Option<u64>,
}

impl Unit {
    /// Whether the oscillators run on from this unit to `next`.
    pub fn keeps_phase(&self, next: &Self) -> bool {
        (self.narrowband, self.corrected_at) == (next.narrowband, next.corrected_at)
    }
}

/// A content with its sequences worked out, and the units that carry it.
#[derive(Clone, Debug)]
pub(crate) struct Group {
    pub content: Option<Content>,
    /// The place of its first bit in the circular buffer, from the start of the redundancy version.
    pub first_bit: usize,
    pub scrambling: Bits,
    /// A grid with a factor on each data element: its quarter turn times its amplitude, or its value of a
    /// sequence, which is 0 where it is lost. Empty if all are 1. With beams on two ports, it is a grid of
    /// weights for each.
    pub turns: Arc<[Chunk]>,
    /// The runs of data symbols that do not reach the receiver.
    pub lost: Arc<[Range<usize>]>,
    /// Sorted so that equal pilots are neighbours.
    pub units: Vec<usize>,
}

/// One HARQ attempt: units in time order.
#[derive(Clone, Debug)]
pub(crate) struct Transmission {
    pub units: Vec<Unit>,
    pub groups: Vec<Group>,
    /// The group of each unit.
    pub group_of: Vec<usize>,
    /// Runs of units between two jumps of the phase: retunings, corrections in a gap, and random precoders.
    pub dwells: Vec<Range<usize>>,
    /// How many of the first units are heard before what was granted.
    pub warm_up: usize,
}

impl Transmission {
    /// Samples from the start of the first unit to that of `unit`.
    pub fn time_of(&self, unit: usize) -> f64 {
        (self.units[unit].start - self.units[0].start) as f64
    }
}

/// Everything that transmitter, channel and receiver need to know about a link.
#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub layout: Layout,
    pub modulation: Modulation,
    pub code: Code,
    /// Transport blocks in the grant.
    pub blocks: usize,
    /// Units that one rate-matched codeword fills.
    pub parts: usize,
    /// Units over which the uplink channel interleaver works; 0 if there is none.
    pub interleaved_units: usize,
    /// For each data element, its place in the quarter-turn sequence, if that skips any.
    pub turn_positions: Option<Vec<usize>>,
    pub rotation: Option<PhaseRotation>,
    /// Whether the samples are the cell's signal, mixed down to each unit's centre.
    pub tuned: bool,
    /// What every trial sends, if payloads are not random.
    pub fixed_payload: Option<Bits>,
    /// Whether its one bit is only ever sent as 1, so that a detector has no NACK to rule out.
    pub is_on_off: bool,
    /// On NPRACH, where the payload is the number of a preamble, and each unit has that preamble's tone.
    pub device: Option<Device>,
    /// The NPRACH resources around which the units are postponed.
    pub reserved: Option<Arc<Reserved>>,
    /// Whether frequency hopping is switched on.
    pub hops: bool,
    /// Sets of pilot values, in the order of [`Layout::pilot_elements`].
    pub pilots: Vec<Vec<Complex32>>,
    /// The same for the side pilots of the layout's beams.
    pub side_pilots: Vec<Vec<Complex32>>,
    /// Sets of factors for the data elements, in their order.
    pub sequences: Vec<Vec<Complex32>>,
    /// Whole grids that no payload changes: of the first port, or of each in whole chunks.
    pub fixed_grids: Vec<Vec<Complex32>>,
    /// The sample at which the scenario starts. The first unit may be postponed past it.
    pub origin: u64,
    pub attempts: Vec<Transmission>,
    /// Whether the receiver keeps its soft bits from one attempt to the next.
    pub combine_attempts: bool,
}

impl Plan {
    /// A plan for one block in one unit, with no transmission yet.
    pub fn new(layout: Layout, modulation: Modulation, code: Code, origin: u64) -> Self {
        Self {
            layout,
            modulation,
            code,
            blocks: 1,
            parts: 1,
            interleaved_units: 0,
            turn_positions: None,
            rotation: None,
            tuned: false,
            fixed_payload: None,
            is_on_off: false,
            device: None,
            reserved: None,
            hops: false,
            pilots: Vec::new(),
            side_pilots: Vec::new(),
            sequences: Vec::new(),
            fixed_grids: Vec::new(),
            origin,
            attempts: Vec::new(),
            combine_attempts: true,
        }
    }

    /// Those of the cell, if this is NPRACH.
    pub fn preambles(&self) -> Option<Arc<Preambles>> {
        self.device.as_ref().map(|device| Arc::clone(&device.preambles))
    }

    /// Coded bits in a unit.
    pub fn unit_bits(&self) -> usize {
        self.layout.data_symbols() * self.modulation.bits()
    }

    /// The width of the allocation, which may be less than that of the grid.
    pub fn allocated_subcarriers(&self) -> usize {
        if self.device.is_some() {
            return 1;
        }
        if let Some(beams) = &self.layout.beams {
            return PRB_WIDTH * beams.prbs.len();
        }
        let subcarriers = self.layout.data.iter().map(|element| element % self.layout.width);
        subcarriers.collect::<std::collections::BTreeSet<_>>().len()
    }

    /// The index of the pilot set `values`, which is added if it is new.
    pub fn pilot_set(&mut self, values: Vec<Complex32>) -> usize {
        self.pilots.iter().position(|set| *set == values).unwrap_or_else(|| {
            self.pilots.push(values);
            self.pilots.len() - 1
        })
    }

    /// Adds a HARQ attempt. `units` must not be empty.
    pub fn push_attempt(&mut self, units: Vec<Unit>) -> &mut Transmission {
        let mut order: Vec<usize> = (0..units.len()).collect();
        order.sort_by_key(|&unit| (units[unit].content, units[unit].pilots));
        let (mut groups, mut group_of) = (Vec::new(), vec![0; units.len()]);
        let (mut turns, mut lost) = (HashMap::new(), HashMap::new());
        for members in order.chunk_by(|&a, &b| units[a].content == units[b].content) {
            members.iter().for_each(|&unit| group_of[unit] = groups.len());
            let content = units[members[0]].content;
            let own = content.unwrap_or_default();
            let Content {
                c_init, scrambling_offset, turns: turn_init, muted, punctured, precoder_step, ..
            } = own;
            let mut scrambling = Bits::new();
            let sequence = gold_sequence(c_init, scrambling_offset + self.unit_bits());
            scrambling.extend_cyclic(&sequence, scrambling_offset, self.unit_bits());
            let make_turns = || self.weights(precoder_step).unwrap_or_else(|| self.turns(turn_init));
            let turns = match own.sequences {
                Some(set) => self.sequence_factors(set, &own),
                None => Arc::clone(turns.entry((turn_init, precoder_step)).or_insert_with(make_turns)),
            };
            let lost = Arc::clone(lost.entry((muted, punctured)).or_insert_with(|| self.lost(&own)));
            let first_bit = |content: Content| {
                self.buffer_positions(&content)
                    .next()
                    .map_or(0, |first| first - self.code.rv_start(content.rv))
            };
            groups.push(Group {
                content,
                first_bit: content.map_or(0, first_bit),
                scrambling,
                turns,
                lost,
                units: members.to_vec(),
            });
        }
        let mut next = 0;
        let keeps_phase = |a: &Unit, b: &Unit| a.keeps_phase(b) && a.precoder_block == b.precoder_block;
        let dwells = units.chunk_by(keeps_phase).map(|dwell| {
            next += dwell.len();
            next - dwell.len()..next
        });
        let dwells = dwells.collect();
        self.attempts.push(Transmission { units, groups, group_of, dwells, warm_up: 0 });
        self.attempts.last_mut().expect("it has just been added")
    }

    fn weights(&self, step: u8) -> Option<Arc<[Chunk]>> {
        let layout = &self.layout;
        let beams = layout.beams.as_ref().filter(|_| layout.ports > 1)?;
        let mut weights = vec![Chunk::ZERO; layout.ports * layout.chunks()];
        for (port, grid) in weights.chunks_exact_mut(layout.chunks()).enumerate() {
            for (&element, &beam) in layout.data.iter().zip(&beams.beam_of) {
                grid.put(element, beams.weight((beam, port), element % layout.width, step));
            }
        }
        Some(weights.into())
    }

    fn turns(&self, c_init: Option<u32>) -> Arc<[Chunk]> {
        if c_init.is_none() && self.layout.has_even_data() {
            return Arc::new([]);
        }
        let sequence = c_init.map(|c_init| quarter_turns(c_init, self.layout.elements()));
        let position =
            |element: usize| self.turn_positions.as_ref().map_or(element, |positions| positions[element]);
        let mut turns = zeros(self.layout.elements());
        for (index, &element) in self.layout.data.iter().enumerate() {
            let turn = sequence.as_ref().map_or(Complex32::ONE, |sequence| sequence[position(index)]);
            turns.put(element, turn * self.layout.data_energy(element).sqrt());
        }
        turns.into()
    }

    fn sequence_factors(&self, set: u8, content: &Content) -> Arc<[Chunk]> {
        let (layout, mut factors) = (&self.layout, zeros(self.layout.elements()));
        for (&element, &value) in layout.data.iter().zip(&self.sequences[usize::from(set)]) {
            factors.put(element, if content.loses(layout, element) { Complex32::ZERO } else { value });
        }
        factors.into()
    }

    fn lost(&self, content: &Content) -> Arc<[Range<usize>]> {
        let layout = &self.layout;
        let is_lost = |&symbol: &usize| {
            let copies = &layout.data[symbol * layout.copies..][..layout.copies];
            copies.iter().all(|&element| content.loses(layout, element))
        };
        let symbols: Vec<usize> = (0..layout.data_symbols()).filter(is_lost).collect();
        symbols.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len()).collect()
    }

    /// This plan with no transmission yet.
    pub fn without_attempts(&self) -> Self {
        Self {
            layout: self.layout.clone(),
            turn_positions: self.turn_positions.clone(),
            rotation: self.rotation.clone(),
            fixed_payload: self.fixed_payload.clone(),
            device: self.device.clone(),
            reserved: self.reserved.clone(),
            pilots: self.pilots.clone(),
            side_pilots: self.side_pilots.clone(),
            sequences: self.sequences.clone(),
            fixed_grids: self.fixed_grids.clone(),
            attempts: Vec::new(),
            ..*self
        }
    }

    /// The place in the circular buffer, before wrapping, of the first bit of data symbol `symbol`.
    pub fn buffer_positions(&self, content: &Content) -> impl Iterator<Item = usize> + use<> {
        let (symbols, tones, bits) = (self.layout.data_symbols(), self.layout.width, self.modulation.bits());
        let (units, part, start) = (self.interleaved_units, content.part, self.code.rv_start(content.rv));
        (0..symbols).map(move |symbol| {
            let Some(within) = part.checked_rem(units) else {
                return start + (part * symbols + symbol) * bits;
            };
            // TS 36.212 5.2.2.8: written along one row per tone, and read down the columns.
            let column = (within * symbols + symbol) / tones;
            start + ((part - within) * symbols + symbol % tones * (units * symbols / tones) + column) * bits
        })
    }

    /// The factor of each symbol of `unit` in the waveform.
    pub fn symbol_phases(&self, backend: Backend, unit: &Unit) -> [Chunk; 2] {
        if self.tuned {
            return mixer_phases(self.layout.numerology, unit.centre_hz, unit.start);
        }
        let unturned = [Chunk { re: [1.0; LANES], im: [0.0; LANES] }; 2];
        self.rotation.as_ref().map_or(unturned, |rotation| rotation.phases(backend, unit.counter))
    }

    /// Whether `attempt` has a `unit`, and it touches the one before on the same frequency.
    pub fn joins_previous(&self, attempt: usize, unit: usize) -> bool {
        let (units, length) = (&self.attempts[attempt].units, self.layout.numerology.unit_samples());
        let pair = unit.checked_sub(1).and_then(|previous| units.get(previous..=unit));
        pair.is_some_and(|pair| {
            pair[0].start + length as u64 == pair[1].start && pair[0].narrowband == pair[1].narrowband
        })
    }

    /// The sample after the last of `transmission`.
    pub fn end_of(&self, transmission: &Transmission) -> u64 {
        transmission.units.last().map_or(self.origin, |unit| unit.start)
            + self.layout.numerology.unit_samples() as u64
    }

    /// Samples from the origin to transmission opportunity `number`, at the attempts' mean spacing.
    pub fn opportunity_start(&self, number: usize) -> f64 {
        let start = |attempt: usize| {
            let sent = &self.attempts[attempt];
            (sent.units[sent.warm_up].start - self.origin) as f64
        };
        let last = self.attempts.len() - 1;
        start(0) + (start(last) - start(0)) * number as f64 / last.max(1) as f64
    }

    /// Samples from the origin to the end of the last attempt.
    pub fn span(&self) -> f64 {
        self.attempts.last().map_or(0, |last| self.end_of(last) - self.origin) as f64
    }

    /// Milliseconds from the first data of one transmission to its end, gaps included.
    pub fn duration_ms(&self) -> f64 {
        let first = &self.attempts[0];
        (self.end_of(first) - first.units[0].start) as f64 * 1e3 / SAMPLE_RATE_HZ
    }
}
