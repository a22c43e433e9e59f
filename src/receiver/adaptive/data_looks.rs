//! Adds what the data show of the channel to the looks of the pilots.
//!
//! With the mean `x` and the variance `v` of a symbol, and the last estimate `h` of its gain, the slope of the
//! log-likelihood of the received `y` is `conj(x) (y - h x) - v h`. A look of the weight `|x|^2` gets that on top
//! of its weight times `h`. So data are no more than a correction, and it does no harm to count each element's
//! for the pilot next to it. The term in `v` keeps a doubtful symbol from confirming the gain that it was read with.

use super::looks::{Looks, look_within_unit};
use super::soft_grid::SoftGrid;
use crate::modem::Layout;
use crate::modem::beams::PRB_WIDTH;
use crate::receiver::Blocks;
use crate::schedule::{Group, Transmission};
use crate::signal::{Received, Response};
use crate::simd::matrix::multiply_rows;
use crate::simd::{
    Backend, Chunk, Elements, Factor, LANES, Packed, Shuffle, chunks_for, dispatch, math, twice, zeros,
};
use fearless_simd::{f32x8, prelude::*};
use num_complex::Complex32;
use std::collections::BTreeSet;

pub(super) struct LastEstimate<'a> {
    pub response: &'a Response,
    /// For each unit, the variance of a gain.
    pub errors: &'a [f32],
    pub delay_s: f64,
    /// The place of the transmission's first look.
    pub first_look: usize,
}

/// A chunk of a unit that holds data.
struct DataChunk {
    chunk: usize,
    /// Where it adds among the tiles of the first link. A chunk across two looks goes with its middle.
    tile_place: usize,
    look: usize,
    /// The mean energy of the data on each element.
    energies: [f32; LANES],
}

/// A pilot's place in `gains` and in `folded`, and whether any data count for it.
struct Lane {
    gain_place: usize,
    folded_place: usize,
    has_data: bool,
}

/// The data of one group in one look, for each pilot of a link.
#[derive(Clone, Copy, Default)]
struct Share {
    weight: f32,
    variance: f32,
}

/// Adds up the elements of a tile that count for each pilot.
struct Fold {
    /// For each chunk of pilots: the first element of each, then the second, and so on.
    terms: Shuffle,
    tile_chunks: usize,
    width: usize,
}

impl Fold {
    fn new(tile: usize, pilots: usize, pilot_for: impl Fn(usize) -> Option<usize>) -> Self {
        let width = chunks_for(pilots);
        let mut members = vec![Vec::new(); width * LANES];
        for element in 0..tile {
            if let Some(pilot) = pilot_for(element) {
                members[pilot].push(element);
            }
        }
        let most = members.iter().map(Vec::len).max().unwrap_or(0);
        let sources = members.chunks(LANES).flat_map(|chunk| {
            (0..most).flat_map(move |term| chunk.iter().map(move |elements| elements.get(term).copied()))
        });
        Self { terms: Shuffle::new(sources), tile_chunks: tile / LANES, width }
    }

    fn apply(&self, backend: Backend, tiles: &[Chunk], out: &mut [Chunk]) {
        let count = self.terms.chunks() / self.width;
        dispatch!(backend, simd => {
            for (tile, row) in tiles.chunks_exact(self.tile_chunks).zip(out.chunks_exact_mut(self.width)) {
                let mut terms = self.terms.results::<1>(tile);
                for out in row {
                    let mut sum = Packed::zero(simd);
                    for _ in 0..count {
                        sum = sum.plus(terms.take(simd)[0]);
                    }
                    sum.store(out);
                }
            }
        })
    }
}

pub(super) struct DataLooks {
    backend: Backend,
    layout: Layout,
    antennas: usize,
    data_chunks: Vec<DataChunk>,
    /// From a tile of subcarriers to the pilots that they count for, and how many of those get data.
    fold: Fold,
    pilots_with_data: f32,
    /// For each look of a unit, those of its row.
    lanes: Vec<Lane>,
    /// The frequencies of a tile, and of the pilots of each port in whole chunks; and the turns that undo the delay.
    tile_hz: Vec<f64>,
    pilots_hz: Vec<f64>,
    tile_phasors: Vec<Chunk>,
    pilot_phasors: Vec<Chunk>,
    /// For the group at hand: 1 on each element that brings data, their number, and the turned soft grid.
    mask: Vec<[f32; LANES]>,
    elements: usize,
    sent: Vec<Chunk>,
    shares: Vec<Share>,
    /// For the unit at hand: a grid for each link; a tile, and then its pilots, for each look and link.
    gains: Vec<Chunk>,
    tiles: Vec<Chunk>,
    folded: Vec<Chunk>,
}

/// The pilot of a port that `element` counts for. None lies beyond a change of the precoder.
fn pilot_for(layout: &Layout, element: usize) -> Option<usize> {
    let (subcarrier, pilots) = (element % layout.width, layout.pilots_per_snapshot());
    let Some(beams) = layout.random_beams() else { return Some(subcarrier * pilots / layout.width) };
    let place = beams.prbs.iter().position(|&prb| prb == subcarrier / PRB_WIDTH)?;
    Some((place * PRB_WIDTH + subcarrier % PRB_WIDTH) * pilots / (beams.prbs.len() * PRB_WIDTH))
}

impl DataLooks {
    pub fn new(layout: &Layout, antennas: usize, backend: Backend) -> Self {
        let (pilots, tile, links) =
            (layout.pilots_per_snapshot(), layout.tile() / LANES, antennas * layout.ports);
        let pilot_for = |element: usize| pilot_for(layout, element);
        let fold = Fold::new(layout.tile(), pilots, pilot_for);
        let data_chunk = |chunk: usize| {
            let look = look_within_unit(layout, (chunk * LANES + LANES / 2).min(layout.elements() - 1));
            let energies = std::array::from_fn(|lane| {
                layout.data_energy((chunk * LANES + lane).min(layout.elements() - 1))
            });
            DataChunk { chunk, tile_place: look * links * tile + chunk % tile, look, energies }
        };
        let mut snapshots: Vec<_> = layout.snapshots.iter().collect();
        if layout.random_beams().is_some() {
            snapshots.dedup_by_key(|snapshot| look_within_unit(layout, snapshot.elements[0][0]));
        }
        let (looks, grid_lanes) = (snapshots.len(), layout.chunks() * LANES);
        let pilots_hz = snapshots[0].elements.iter().flat_map(|elements| {
            (0..fold.width * LANES)
                .map(|pilot| elements.get(pilot).map_or(0.0, |&element| layout.frequency_hz(element)))
        });
        let pilots_hz: Vec<f64> = pilots_hz.collect();
        let (mut lanes, with_data) =
            (Vec::new(), BTreeSet::from_iter(layout.data.iter().copied().filter_map(pilot_for)));
        for (look, snapshot) in snapshots.iter().enumerate() {
            for link in 0..links {
                let first_folded = (look * links + link) * fold.width * LANES;
                let elements = snapshot.elements[link % layout.ports].iter();
                lanes.extend(elements.enumerate().map(|(pilot, element)| Lane {
                    gain_place: link * grid_lanes + element,
                    folded_place: first_folded + pilot,
                    has_data: with_data.contains(&pilot),
                }));
            }
        }
        Self {
            data_chunks: BTreeSet::from_iter(layout.data.iter().map(|element| element / LANES))
                .into_iter()
                .map(data_chunk)
                .collect(),
            pilots_with_data: with_data.len() as f32,
            tile_phasors: zeros(layout.tile()),
            pilot_phasors: zeros(pilots_hz.len()),
            tile_hz: (0..layout.tile()).map(|element| layout.frequency_hz(element)).collect(),
            pilots_hz,
            mask: vec![[0.0; LANES]; layout.chunks()],
            elements: 0,
            sent: vec![Chunk::ZERO; layout.ports * layout.chunks()],
            shares: vec![Share::default(); looks],
            gains: vec![Chunk::ZERO; links * layout.chunks()],
            tiles: vec![Chunk::ZERO; looks * links * tile],
            folded: vec![Chunk::ZERO; looks * links * fold.width],
            layout: layout.clone(),
            backend,
            antennas,
            fold,
            lanes,
        }
    }

    /// Adds the data of `transmission` to `looks`. It returns the noise that is left beside the last estimate,
    /// unless there are no data.
    pub fn add(
        &mut self,
        (transmission, received): (&Transmission, &Received),
        (soft, blocks): (&mut SoftGrid, &Blocks),
        last: &LastEstimate,
        looks: &mut Looks,
    ) -> Option<f32> {
        math::phasors(self.backend, last.delay_s, &self.tile_hz, &mut self.tile_phasors);
        math::phasors(self.backend, last.delay_s, &self.pilots_hz, &mut self.pilot_phasors);
        let (mut noise, mut elements, mut masked_for) = (0.0, 0, None);
        for group in &transmission.groups {
            if !soft.select(group, blocks) {
                continue;
            }
            if masked_for.replace(&group.lost) != Some(&group.lost) {
                self.set_mask(group);
            }
            self.take_group(soft, last.response);
            for (place, &unit) in group.units.iter().enumerate() {
                received.look_ahead(&group.units, place);
                let unexplained = self.correlate(unit, received, last.response);
                let doubt = self.add_to_looks(unit, last, looks);
                noise += f64::from(unexplained + doubt);
            }
            elements += group.units.len() * self.antennas * self.elements;
        }
        (elements > 0).then(|| (noise / elements as f64) as f32)
    }

    fn set_mask(&mut self, group: &Group) {
        let (mask, data) = (self.mask.as_flattened_mut(), &self.layout.data);
        data.iter().for_each(|&element| mask[element] = 1.0);
        group.lost.iter().flat_map(|lost| &data[lost.clone()]).for_each(|&element| mask[element] = 0.0);
        self.elements = data.len() - group.lost.iter().map(|lost| lost.len()).sum::<usize>();
    }

    /// Gives the soft grid the part of the frequency offset that is the same in every unit, and weighs it.
    fn take_group(&mut self, soft: &SoftGrid, response: &Response) {
        self.sent.copy_from_slice(&soft.grid);
        multiply_rows(self.backend, &mut self.sent, &response.element_phasors, false);
        let per_pilot = (self.pilots_with_data * self.layout.ports as f32).recip();
        dispatch!(self.backend, simd => {
            for own in self.data_chunks.chunk_by(|a, b| a.look == b.look) {
                let (mut energy, mut count) = (Packed::zero(simd), f32x8::splat(simd, 0.0));
                for data in own {
                    let mask = f32x8::load_array_ref(simd, &self.mask[data.chunk]);
                    count += mask * f32x8::load_array_ref(simd, &data.energies);
                    for value in self.sent[data.chunk..].iter().step_by(self.mask.len()) {
                        energy = Packed::load(simd, value).square_add(energy);
                    }
                }
                let variance = count.reduce_sum() * soft.variance * per_pilot;
                self.shares[own[0].look] = Share { weight: energy.0.reduce_sum() * per_pilot, variance };
            }
        })
    }

    /// Works out `gains` and `folded` for `unit`, and returns the energy that the estimate leaves unexplained.
    fn correlate(&mut self, unit: usize, received: &Received, response: &Response) -> f32 {
        let (chunks, ports, tile) = (self.mask.len(), self.layout.ports, self.tile_phasors.len());
        self.tiles.fill(Chunk::ZERO);
        let unexplained = dispatch!(self.backend, simd => {
            let (polynomials, phasor, period) = (response.polynomials(), response.phasor(simd, unit), response.pieces.period());
            for (link, gains) in self.gains.chunks_exact_mut(chunks).enumerate() {
                let cursor = polynomials.cursor(unit, link);
                for (gain, column) in gains.iter_mut().zip(&response.pieces.columns[..period]) {
                    phasor.times(polynomials.at::<_, 1>(simd, &cursor, column)[0]).store(gain);
                }
                for chunk in period..chunks {
                    gains[chunk] = gains[chunk - period];
                }
            }
            let mut unexplained = Packed::zero(simd);
            for antenna in 0..self.antennas {
                let (grid, gains) = (received.grid(unit, antenna), &self.gains[antenna * ports * chunks..]);
                let tiles = &mut self.tiles[antenna * ports * tile..];
                for &DataChunk { chunk, tile_place, .. } in &self.data_chunks {
                    let (mut expected, mut sent) = (Packed::zero(simd), [phasor; 2]);
                    for (port, sent) in sent.iter_mut().enumerate().take(ports) {
                        *sent = Factor::load(simd, &self.sent[port * chunks + chunk]);
                        expected = sent.times_add(Packed::load(simd, &gains[port * chunks + chunk]), expected);
                    }
                    let mask = twice(f32x8::load_array_ref(simd, &self.mask[chunk]));
                    let rest = Packed::load(simd, &grid[chunk]).minus(expected).scale(mask);
                    unexplained = rest.square_add(unexplained);
                    for (port, sent) in sent.iter().enumerate().take(ports) {
                        let sum = &mut tiles[port * tile + tile_place];
                        sent.conj().times_add(rest, Packed::load(simd, sum)).store(sum);
                    }
                }
            }
            unexplained.0.reduce_sum()
        });
        multiply_rows(self.backend, &mut self.tiles, &self.tile_phasors, false);
        self.fold.apply(self.backend, &self.tiles, &mut self.folded);
        multiply_rows(self.backend, &mut self.folded, &self.pilot_phasors, true);
        unexplained
    }

    /// It returns the energy that the doubt about symbols and gains hides from [`Self::correlate`].
    fn add_to_looks(&self, unit: usize, last: &LastEstimate, looks: &mut Looks) -> f32 {
        let (count, width, grid_lanes) =
            (self.lanes.len() / self.shares.len(), looks.width, self.mask.len() * LANES);
        let first = last.first_look + unit * self.shares.len();
        let mut hidden = 0.0;
        for ((look, share), lanes) in (first..).zip(&self.shares).zip(self.lanes.chunks_exact(count)) {
            let row = &mut looks.rows[look * width..][..width];
            for (lane, &Lane { gain_place, folded_place, has_data }) in lanes.iter().enumerate() {
                let gain = self.gains.at(gain_place);
                // A row has one weight, so a pilot without data repeats the last estimate.
                let variance = if has_data { share.variance } else { 0.0 };
                let seen: Complex32 = gain * (share.weight - variance) + self.folded.at(folded_place);
                row.put(
                    lane,
                    row.at(lane) + seen * last.response.element_phasors.at(gain_place % grid_lanes),
                );
                hidden += gain.norm_sqr() * variance
                    + if has_data { last.errors[unit] * share.weight } else { 0.0 };
            }
            looks.weights[look] += share.weight;
        }
        hidden
    }
}
