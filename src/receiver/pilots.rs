//! The received pilots of a transmission, divided by the values that were sent.

use crate::schedule::{Plan, Transmission};
use crate::signal::Received;
use crate::simd::{Backend, Chunk, Elements, LANES, Vector, chunks_for, dispatch, pack, prefetch};
use std::collections::BTreeSet;
use std::ops::Range;

/// Snapshots by which loading runs ahead of reading.
const LOOK_AHEAD: usize = 12;

/// When each snapshot of a transmission is taken, and how to read it.
///
/// A snapshot becomes a *row*: for each link, its pilots by rising subcarrier, padded to whole chunks.
pub(super) struct PilotMap {
    /// The unit of each snapshot, and which of the layout's it is.
    sources: Vec<(usize, usize)>,
    /// Where each snapshot's reciprocal pilots start.
    reciprocal_starts: Vec<usize>,
    reciprocals: Vec<Chunk>,
    /// For each of the layout's snapshots: (lane within one antenna's part of the row, element).
    lanes: Vec<Vec<(usize, usize)>>,
    /// And the chunks of the grid that those elements are in.
    chunks: Vec<Vec<usize>>,
    /// In samples from the start of the transmission.
    pub times: Vec<f64>,
    /// The snapshots of each dwell.
    pub dwells: Vec<Range<usize>>,
    /// For each lane of a row, its pilot's time after that of the snapshot.
    pub lane_times: Vec<f64>,
    pub frequencies_hz: Vec<f64>,
    pub links: usize,
    /// The energy of a pilot, relative to data.
    pub pilot_energy: f32,
}

impl PilotMap {
    pub fn new(plan: &Plan, transmission: &Transmission, antennas: usize) -> Self {
        let (layout, count) = (&plan.layout, plan.layout.pilots_per_snapshot());
        let link_lanes = chunks_for(count) * LANES;
        let port_chunks = layout.ports * chunks_for(count);
        let mean_time = |elements: &[usize]| {
            elements.iter().map(|&element| layout.time(element)).sum::<f64>() / count as f64
        };
        let (mut sources, mut reciprocal_starts, mut times, mut dwells) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for dwell in &transmission.dwells {
            let first = sources.len();
            for unit in dwell.clone() {
                let muted = transmission.units[unit].content.map_or(0, |content| content.muted);
                for (index, snapshot) in layout.snapshots.iter().enumerate() {
                    if snapshot.elements[0].iter().all(|&element| muted >> layout.symbol_of(element) & 1 == 0)
                    {
                        sources.push((unit, index));
                        reciprocal_starts.push(
                            (transmission.units[unit].pilots * layout.snapshots.len() + index) * port_chunks,
                        );
                        times.push(transmission.time_of(unit) + mean_time(&snapshot.elements[0]));
                    }
                }
            }
            dwells.push(first..sources.len());
        }
        let lanes = layout.snapshots.iter().map(|snapshot| {
            let ports = snapshot.elements.iter().enumerate();
            ports.flat_map(|(port, elements)| (port * link_lanes..).zip(elements.iter().copied())).collect()
        });
        let first = &layout.snapshots[0].elements;
        let lane_time = |lane: usize| {
            let element = first[lane / link_lanes % layout.ports].get(lane % link_lanes);
            element.map_or(0.0, |&element| layout.time(element) - mean_time(&first[0]))
        };
        let port_values = plan.pilots.iter().flat_map(|set| set.chunks(count));
        Self {
            sources,
            reciprocal_starts,
            reciprocals: port_values
                .flat_map(|values| pack(values.iter().map(|value| value.inv())))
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
            lanes: lanes.collect(),
            times,
            dwells,
            lane_times: (0..antennas * layout.ports * link_lanes).map(lane_time).collect(),
            frequencies_hz: first[0].iter().map(|&element| layout.frequency_hz(element)).collect(),
            links: antennas * layout.ports,
            pilot_energy: plan.pilots[0][0].norm_sqr(),
        }
    }

    /// Chunks for one link of a row.
    pub fn link_chunks(&self) -> usize {
        chunks_for(self.frequencies_hz.len())
    }

    pub fn row_chunks(&self) -> usize {
        self.links * self.link_chunks()
    }

    /// Writes one row for each snapshot. The padding of `rows` must be zero, and stays so.
    pub fn observe(&self, backend: Backend, received: &Received, rows: &mut [Chunk]) {
        let antenna_chunks = self.row_chunks() / received.antennas;
        for (index, (&(unit, snapshot), row)) in
            self.sources.iter().zip(rows.chunks_exact_mut(self.row_chunks())).enumerate()
        {
            if let Some(&(unit, snapshot)) = self.sources.get(index + LOOK_AHEAD) {
                let grid = received.grid(unit, 0);
                self.chunks[snapshot].iter().for_each(|&chunk| prefetch(&grid[chunk]));
            }
            for (antenna, out) in row.chunks_exact_mut(antenna_chunks).enumerate() {
                let grid = received.grid(unit, antenna);
                self.lanes[snapshot].iter().for_each(|&(lane, element)| out.put(lane, grid.at(element)));
            }
        }
        dispatch!(backend, simd => {
            for (&start, row) in self.reciprocal_starts.iter().zip(rows.chunks_exact_mut(self.row_chunks())) {
                for part in row.chunks_exact_mut(antenna_chunks) {
                    for (value, reciprocal) in part.iter_mut().zip(&self.reciprocals[start..]) {
                        Vector::load(simd, value).times(Vector::load(simd, reciprocal)).store(value);
                    }
                }
            }
        })
    }
}
