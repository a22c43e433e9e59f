//! The received pilots of a transmission, divided by the values that were sent.

use super::arrays::CACHED_BYTES;
use super::{Planes, Received};
use crate::schedule::{Plan, Transmission};
use crate::simd::{
    Backend, Chunk, Elements, Factor, LANES, Packed, Shuffle, chunks_for, dispatch, pack, prefetch,
};
use fearless_simd::Simd;
use num_complex::Complex32;
use std::collections::BTreeSet;
use std::ops::Range;

/// Snapshots by which loading runs ahead of reading.
const LOOK_AHEAD: usize = 12;

/// When each snapshot of a transmission is taken, and how to read it.
///
/// A snapshot becomes a *row*: each link's pilots by rising subcarrier, one link after the other, and then
/// zeros to the end of the chunk.
pub(crate) struct PilotMap {
    /// The unit of each snapshot, and which of the layout's it is.
    pub sources: Vec<(usize, usize)>,
    /// The pilot set of each unit; and a row of reciprocal pilots for each set and each of the layout's snapshots.
    sets: Vec<usize>,
    reciprocals: Vec<Chunk>,
    /// For each of the layout's snapshots, the way from a unit's grids to the row.
    to_row: Vec<Shuffle>,
    /// And the chunks of the grid that those elements are in.
    chunks: Vec<Vec<usize>>,
    /// And the elements themselves, as they follow each other in the row of one antenna.
    elements: Vec<Vec<usize>>,
    /// In samples from the start of the transmission.
    pub times: Vec<f64>,
    /// The snapshots of each dwell.
    pub dwells: Vec<Range<usize>>,
    /// For each lane of a row, its pilot's time after that of the snapshot, and its frequency.
    pub lane_times: Vec<f64>,
    pub lane_frequencies_hz: Vec<f64>,
    /// Those of one link.
    pub frequencies_hz: Vec<f64>,
    pub links: usize,
    /// The energy of a pilot, relative to data.
    pub pilot_energy: f32,
}

impl PilotMap {
    pub fn new(plan: &Plan, transmission: &Transmission, antennas: usize) -> Self {
        let (layout, count) = (&plan.layout, plan.layout.pilots_per_snapshot());
        let mean_time = |elements: &[usize]| {
            elements.iter().map(|&element| layout.time(element)).sum::<f64>() / count as f64
        };
        let (mut sources, mut times, mut dwells) = (Vec::new(), Vec::new(), Vec::new());
        for dwell in &transmission.dwells {
            let first = sources.len();
            for unit in dwell.clone() {
                let muted = transmission.units[unit].content.map_or(0, |content| content.muted);
                for (index, snapshot) in layout.snapshots.iter().enumerate() {
                    if snapshot.elements[0].iter().all(|&element| muted >> layout.symbol_of(element) & 1 == 0)
                    {
                        sources.push((unit, index));
                        times.push(transmission.time_of(unit) + mean_time(&snapshot.elements[0]));
                    }
                }
            }
            dwells.push(first..sources.len());
        }
        let to_row =
            layout.snapshots.iter().map(|snapshot| {
                let grids = (0..antennas).map(|antenna| antenna * layout.chunks() * LANES);
                Shuffle::new(grids.flat_map(|grid| {
                    snapshot.elements.iter().flatten().map(move |element| Some(grid + element))
                }))
            });
        let first = &layout.snapshots[0].elements;
        let lane_elements = first.concat().repeat(antennas);
        let snapshot_values = plan.pilots.iter().flat_map(|set| set.chunks(layout.ports * count));
        Self {
            sources,
            sets: transmission.units.iter().map(|unit| unit.pilots).collect(),
            reciprocals: snapshot_values
                .flat_map(|values| pack(values.repeat(antennas).iter().map(|value| value.inv())))
                .collect(),
            chunks: layout
                .snapshots
                .iter()
                .map(|snapshot| {
                    Vec::from_iter(BTreeSet::from_iter(
                        snapshot.elements.iter().flatten().map(|element| element / LANES),
                    ))
                })
                .collect(),
            elements: layout.snapshots.iter().map(|snapshot| snapshot.elements.concat()).collect(),
            to_row: to_row.collect(),
            times,
            dwells,
            lane_times: lane_elements
                .iter()
                .map(|&element| layout.time(element) - mean_time(&first[0]))
                .collect(),
            lane_frequencies_hz: lane_elements.iter().map(|&element| layout.frequency_hz(element)).collect(),
            frequencies_hz: first[0].iter().map(|&element| layout.frequency_hz(element)).collect(),
            links: antennas * layout.ports,
            pilot_energy: plan.pilots[0][0].norm_sqr(),
        }
    }

    pub fn row_chunks(&self) -> usize {
        chunks_for(self.lane_times.len())
    }

    /// Writes one row for each snapshot.
    pub fn observe(&self, backend: Backend, received: &Received, rows: &mut [Chunk]) {
        let width = self.row_chunks();
        dispatch!(backend, simd => {
            for (index, (&(unit, snapshot), row)) in self.sources.iter().zip(rows.chunks_exact_mut(width)).enumerate() {
                if let Some(&(unit, snapshot)) = self.sources.get(index + LOOK_AHEAD).filter(|_| received.is_long()) {
                    let grid = received.grid(unit, 0);
                    self.chunks[snapshot].iter().for_each(|&chunk| prefetch(&grid[chunk]));
                }
                self.to_row[snapshot].apply(simd, received.unit(unit), row);
                self.divide(simd, (unit, snapshot), row);
            }
        })
    }

    /// The same from an array `[antenna, symbol, subcarrier]`.
    pub fn observe_array(&self, backend: Backend, planes: Planes, values: &[Complex32], rows: &mut [Chunk]) {
        let (width, antennas) = (self.row_chunks(), values.len() / planes.plane_len());
        let is_long = size_of_val(values) > CACHED_BYTES;
        for (index, (&(unit, snapshot), row)) in
            self.sources.iter().zip(rows.chunks_exact_mut(width)).enumerate()
        {
            if let Some(&(unit, snapshot)) = self.sources.get(index + LOOK_AHEAD).filter(|_| is_long) {
                let grid = &values[planes.start(0, unit)..];
                self.chunks[snapshot].iter().for_each(|&chunk| prefetch(&grid[chunk * LANES]));
            }
            let elements = &self.elements[snapshot];
            row[width - 1] = Chunk::ZERO;
            for antenna in 0..antennas {
                let grid = &values[planes.start(antenna, unit)..];
                for (lane, &element) in (antenna * elements.len()..).zip(elements) {
                    row.put(lane, grid[element]);
                }
            }
        }
        // A pass of its own, since a vector cannot be loaded while its lanes are still being stored.
        dispatch!(backend, simd => {
            for (&source, row) in self.sources.iter().zip(rows.chunks_exact_mut(width)) {
                self.divide(simd, source, row);
            }
        })
    }

    #[inline(always)]
    fn divide<S: Simd>(&self, simd: S, (unit, snapshot): (usize, usize), row: &mut [Chunk]) {
        let reciprocals = &self.reciprocals[(self.sets[unit] * self.to_row.len() + snapshot) * row.len()..];
        for (value, reciprocal) in row.iter_mut().zip(reciprocals) {
            Factor::load(simd, reciprocal).times(Packed::load(simd, value)).store(value);
        }
    }
}
