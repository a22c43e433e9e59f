//! Estimates beams whose precoder is unknown, and may change with each resource block and each dwell.
//!
//! An estimator never averages across dwells or across antennas, and yet pools the frequency offset, the delay and
//! the levels over all of them. So it is shown a link of one port and one resource block, with an *antenna* for
//! each real antenna, beam and resource block. Its gains are then put side by side again.

use super::dmrs::{self, Reader};
use crate::modem::beams::{Beams, PRB_WIDTH};
use crate::modem::mpdcch::{DMRS_PER_PRB, DMRS_SPACING};
use crate::modem::ofdm::turn;
use crate::modem::{Layout, SAMPLE_RATE_HZ, Snapshot};
use crate::receiver::Measurement;
use crate::receiver::from_pilots::{FromPilots, Observe};
use crate::schedule::{Plan, Transmission};
use crate::signal::{Pieces, PilotMap, Response};
use crate::simd::{Backend, Shuffle, dispatch};
use num_complex::Complex32;
use std::sync::Arc;

/// The estimator's grid is two whole chunks wide, with the first pilot here. So a resource block fits into it
/// whichever subcarriers its port has.
const WIDTH: usize = 16;
const FIRST_PILOT: usize = 2;

/// What the estimator is told of `transmission`: a plan with that one attempt, and its number of antennas. None
/// unless the precoder is random.
pub(in crate::receiver) fn seen_apart(
    plan: &Plan,
    transmission: &Transmission,
    antennas: usize,
) -> Option<(Plan, usize)> {
    let (real, beams) = (&plan.layout, plan.layout.random_beams()?);
    let mut layout = Layout {
        width: WIDTH,
        lowest_half_tone: 1 - WIDTH as i32,
        skips_dc: false,
        ports: 1,
        data: Vec::new(),
        beams: None,
        ..real.clone()
    };
    let of_slot = |snapshot: &Snapshot| {
        let first = layout.element(real.symbol_of(snapshot.elements[0][0]), FIRST_PILOT);
        Snapshot { elements: vec![(first..).step_by(DMRS_SPACING).take(DMRS_PER_PRB).collect()] }
    };
    layout.snapshots = real.snapshots.iter().step_by(dmrs::SYMBOLS).map(of_slot).collect();
    // Only their energy counts, which is that of both symbols.
    let pilots = vec![Complex32::from(dmrs::SYMBOLS as f32).sqrt(); layout.pilot_elements().count()];
    let mut sent = dmrs::where_whole(plan, transmission);
    for (dwell, units) in transmission.dwells.iter().enumerate() {
        // No dwell returns to the channel of another.
        sent.units[units.clone()].iter_mut().for_each(|unit| (unit.pilots, unit.narrowband) = (0, dwell));
    }
    let seen = Plan { layout, pilots: vec![pilots], attempts: vec![sent], ..plan.without_attempts() };
    Some((seen, antennas * beams.count * beams.prbs.len()))
}

/// What all trials share.
pub(crate) struct Design {
    layout: Layout,
    map: PilotMap,
    /// From the estimator's tiles to those of the real links.
    to_tiles: Shuffle,
    /// The samples by which a slot's pilots are later than the estimator takes them to be.
    lag: f64,
}

impl Design {
    pub(super) fn new(plan: &Plan, beams: &Beams, transmission: &Transmission, antennas: usize) -> Self {
        let layout = &plan.layout;
        let source = |link: usize, subcarrier: usize| {
            let place = beams.prbs.iter().position(|&prb| prb == subcarrier / PRB_WIDTH)?;
            let first_pilot = layout.snapshots[0].elements[link % beams.count][0] % PRB_WIDTH;
            Some(
                (link * beams.prbs.len() + place) * WIDTH + FIRST_PILOT - first_pilot
                    + subcarrier % PRB_WIDTH,
            )
        };
        let tile = |link| (0..layout.tile()).map(move |subcarrier| source(link, subcarrier));
        let time = |symbol: usize| layout.time(layout.snapshots[symbol].elements[0][0]);
        Self {
            layout: layout.clone(),
            map: dmrs::map(plan, transmission, antennas),
            to_tiles: Shuffle::new((0..antennas * beams.count).flat_map(tile)),
            lag: (time(1) - time(0)) / 2.0,
        }
    }
}

pub(crate) struct Apart {
    design: Arc<Design>,
    backend: Backend,
    reader: Reader,
    /// Each set of pieces that the estimator has used, with the same for the real layout.
    pieces: Vec<[Arc<Pieces>; 2]>,
    response: Option<Response>,
}

impl Apart {
    pub(super) fn new(design: &Arc<Design>, backend: Backend) -> Self {
        let reader = Reader::new(&design.map, backend);
        Self { design: Arc::clone(design), backend, reader, pieces: Vec::new(), response: None }
    }

    pub(super) fn estimate(&mut self, estimator: &mut dyn FromPilots, observe: Observe) -> Measurement {
        let found = estimator.estimate_from(&mut |_, rows| self.reader.read(&self.design.map, observe, rows));
        self.follow(estimator.response(), &found);
        found
    }

    /// Makes the response that of the estimator, which is `apart`.
    pub(super) fn follow(&mut self, apart: &Response, found: &Measurement) {
        let Design { layout, map, to_tiles, lag } = &*self.design;
        let known = self.pieces.iter().position(|[own, _]| Arc::ptr_eq(own, &apart.pieces));
        if known.is_none() {
            self.pieces.push([Arc::clone(&apart.pieces), Arc::new(apart.pieces.on(layout))]);
        }
        let [_, pieces] = &self.pieces[known.unwrap_or(self.pieces.len() - 1)];
        let response = self.response.get_or_insert_with(|| Response::new(Arc::clone(pieces), map.links));
        response.reshape(pieces);
        dispatch!(self.backend, simd => {
            for piece in 0..pieces.pieces.len() {
                to_tiles.apply_interleaved(simd, pieces.terms(), apart.piece(piece), response.pieces_mut(piece..piece + 1));
            }
        });
        response.take_offset(self.backend, (apart, WIDTH), turn(-found.offset_hz * lag / SAMPLE_RATE_HZ));
    }

    /// None before the first estimate.
    pub(super) fn response(&self) -> Option<&Response> {
        self.response.as_ref()
    }
}
