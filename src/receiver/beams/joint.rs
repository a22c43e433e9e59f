//! Estimates the channel from each antenna by its CRS and by the DMRS together, where the precoder is known.
//!
//! The DMRS of a slot show `d = w . h` for the weights `w` of their beam, and the nearest CRS show `c = h`, each with
//! noise. The best unbiased estimate of `h` from both is `c + share conj(w) (d - w . c)`, where `share` is the DMRS's
//! of the two energies. That replaces the CRS, and the estimator averages it across resource blocks and subframes as
//! ever. The two are a few symbols and up to one subcarrier apart, so a first estimate from the CRS alone gives the
//! frequency offset and the delay that turn one against the other. It gives the noise too.

use super::dmrs::{self, Reader};
use crate::modem::beams::Beams;
use crate::modem::{Layout, SAMPLE_RATE_HZ};
use crate::receiver::Measurement;
use crate::receiver::from_pilots::{FromPilots, Observe};
use crate::schedule::{Plan, Transmission};
use crate::signal::PilotMap;
use crate::simd::matrix::multiply_rows;
use crate::simd::{Backend, Chunk, Factor, LANES, Packed, Shuffle, dispatch, math, pack};
use num_complex::Complex32;
use std::sync::Arc;

/// A slot that has both kinds of pilots.
struct Slot {
    /// Among the rows of CRS, and among those of DMRS.
    crs_row: usize,
    dmrs_row: usize,
    step: usize,
}

/// What all trials share. A *comb* has a value for each CRS of one port in a slot, in whole chunks.
pub(crate) struct Design {
    map: PilotMap,
    slots: Vec<Slot>,
    /// From a row of DMRS to a comb for each receive antenna and beam.
    to_combs: Shuffle,
    /// A comb for each beam and port: how far the DMRS lies from the CRS, in samples and in hertz.
    lags: Vec<f64>,
    gaps_hz: Vec<f64>,
    /// The same for each step: the beam's weight, or 0 where no DMRS is near.
    weights: Vec<Chunk>,
    share: f32,
    beams: usize,
    ports: usize,
    comb_chunks: usize,
}

/// For each CRS of a comb, which of the pilots `dmrs` has it for its nearest.
fn partners(layout: &Layout, dmrs: &[usize]) -> Vec<Option<usize>> {
    let crs = &layout.snapshots[0].elements[0];
    let mut partners = vec![None; crs.len()];
    for (pilot, element) in dmrs.iter().enumerate() {
        let distance = |place: &usize| (crs[*place] % layout.width).abs_diff(element % layout.width);
        let nearest = (0..crs.len()).min_by_key(distance).expect("a narrowband has CRS");
        partners[nearest] = Some(pilot);
    }
    partners
}

fn slots(transmission: &Transmission, crs: &PilotMap, dmrs: &PilotMap) -> Vec<Slot> {
    let slot = |(dmrs_row, &(unit, symbol)): (usize, &(usize, usize))| {
        let crs_row = crs.sources.binary_search(&(unit, symbol / dmrs::SYMBOLS)).ok()?;
        Some(Slot { crs_row, dmrs_row, step: transmission.units[unit].content?.precoder_step.into() })
    };
    dmrs.sources.iter().step_by(dmrs::SYMBOLS).enumerate().filter_map(slot).collect()
}

impl Design {
    pub(super) fn new(plan: &Plan, beams: &Beams, transmission: &Transmission, antennas: usize) -> Self {
        let (layout, map) = (&plan.layout, dmrs::map(plan, transmission, antennas));
        let [first, second] = [0, 1].map(|symbol| &beams.side_snapshots[symbol].elements);
        let partners: Vec<_> = first.iter().map(|pilots| partners(layout, pilots)).collect();
        let dmrs_time = (layout.time(first[0][0]) + layout.time(second[0][0])) / 2.0;
        // For each beam, port and CRS: those two, and the elements of the CRS and of its DMRS.
        let mut pairs = Vec::new();
        for (beam, partners) in partners.iter().enumerate() {
            for (port, crs) in layout.snapshots[0].elements.iter().enumerate() {
                let dmrs = partners.iter().map(|partner| partner.map(|pilot| first[beam][pilot]));
                pairs.extend(crs.iter().zip(dmrs).map(|(&crs, dmrs)| ((beam, port), crs, dmrs)));
            }
        }
        let gap_hz = |crs: usize, dmrs: usize| layout.frequency_hz(dmrs) - layout.frequency_hz(crs);
        let weights_in = |step: u64| {
            let weight = |ends, dmrs: usize| beams.weight(ends, dmrs % layout.width, step as u8);
            pack(pairs.iter().map(|&(ends, _, dmrs)| dmrs.map_or(Complex32::ZERO, |dmrs| weight(ends, dmrs))))
        };
        let comb = |link: usize| {
            partners[link % beams.count].iter().map(move |partner| Some(link * first[0].len() + (*partner)?))
        };
        let dmrs_energy = dmrs::SYMBOLS as f32;
        Self {
            slots: slots(transmission, &PilotMap::new(plan, transmission, antennas), &map),
            to_combs: Shuffle::new((0..map.links).flat_map(comb)),
            lags: pairs.iter().map(|&(_, crs, _)| dmrs_time - layout.time(crs)).collect(),
            gaps_hz: pairs.iter().map(|&(_, crs, dmrs)| dmrs.map_or(0.0, |dmrs| gap_hz(crs, dmrs))).collect(),
            weights: (0..beams.steps()).flat_map(weights_in).collect(),
            share: dmrs_energy / (dmrs_energy + layout.energies.pilot),
            beams: beams.count,
            ports: layout.ports,
            comb_chunks: layout.pilots_per_snapshot() / LANES,
            map,
        }
    }
}

pub(crate) struct Joint {
    design: Arc<Design>,
    backend: Backend,
    reader: Reader,
    crs: Vec<Chunk>,
    dmrs: Vec<Chunk>,
    /// [`Design::weights`] with the turn from the CRS to the DMRS.
    weights: Vec<Chunk>,
    phasors: Vec<Chunk>,
}

impl Joint {
    pub(super) fn new(design: &Arc<Design>, backend: Backend) -> Self {
        let map = &design.map;
        Self {
            design: Arc::clone(design),
            backend,
            reader: Reader::new(map, backend),
            crs: Vec::new(),
            dmrs: vec![Chunk::ZERO; map.times.len() / dmrs::SYMBOLS * map.row_chunks()],
            weights: design.weights.clone(),
            phasors: vec![Chunk::ZERO; design.lags.len() / LANES],
        }
    }

    pub(super) fn estimate(&mut self, estimator: &mut dyn FromPilots, observe: Observe) -> Measurement {
        let alone = estimator.estimate_from(&mut |map, rows| {
            observe(map, rows);
            rows.clone_into(&mut self.crs);
        });
        self.reader.read(&self.design.map, observe, &mut self.dmrs);
        self.turn_weights(&alone);
        let together = estimator.estimate_from(&mut |map, rows| {
            rows.copy_from_slice(&self.crs);
            self.refine(rows, map.row_chunks());
        });
        Measurement { offset_hz: together.offset_hz, delay_s: together.delay_s, ..alone }
    }

    fn turn_weights(&mut self, found: &Measurement) {
        let design = &*self.design;
        self.weights.copy_from_slice(&design.weights);
        for (rate, distances) in
            [(found.offset_hz / SAMPLE_RATE_HZ, &design.lags), (-found.delay_s, &design.gaps_hz)]
        {
            math::phasors(self.backend, rate, distances, &mut self.phasors);
            multiply_rows(self.backend, &mut self.weights, &self.phasors, false);
        }
    }

    /// Two beams are orthogonal or on one antenna's different subcarriers, so each can refine the CRS in turn.
    fn refine(&self, rows: &mut [Chunk], width: usize) {
        let &Design { share, beams, ports, comb_chunks, .. } = &*self.design;
        let (antenna_chunks, dmrs_width) = (ports * comb_chunks, self.design.map.row_chunks());
        dispatch!(self.backend, simd => {
            for slot in &self.design.slots {
                let mut seen = self.design.to_combs.results::<1>(&self.dmrs[slot.dmrs_row * dmrs_width..][..dmrs_width]);
                let weights = &self.weights[slot.step * beams * antenna_chunks..][..beams * antenna_chunks];
                for crs in rows[slot.crs_row * width..][..width].chunks_exact_mut(antenna_chunks) {
                    for weights in weights.chunks_exact(antenna_chunks) {
                        for chunk in 0..comb_chunks {
                            let ([mut news], of_ports) = (seen.take(simd), (0..ports).map(|port| port * comb_chunks + chunk));
                            for place in of_ports.clone() {
                                news = news.minus(Factor::load(simd, &weights[place]).times(Packed::load(simd, &crs[place])));
                            }
                            for place in of_ports {
                                let back = Factor::load(simd, &weights[place]).conj();
                                back.times_add(news.scale(share), Packed::load(simd, &crs[place])).store(&mut crs[place]);
                            }
                        }
                    }
                }
            }
        })
    }
}
