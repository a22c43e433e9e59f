//! The way from one transmitter to the receiver in one trial: fading, offsets and retuning phases.

use super::random::{Purpose, Trial};
use super::{ChannelSettings, Fading, FadingModel};
use crate::modem::ofdm::turn;
use crate::schedule::Plan;
use crate::signal::{Pieces, Response};
use crate::simd::matrix::{Transform, mix_rows, multiply_rows};
use crate::simd::{Backend, Chunk, pack};
use num_complex::Complex32;
use std::collections::BTreeMap;
use std::sync::Arc;

/// What all trials share.
pub(crate) struct PathModel {
    pub channel: ChannelSettings,
    pub plan: Arc<Plan>,
    fading: Arc<FadingModel>,
    pieces: Vec<Arc<Pieces>>,
    /// [`Pieces::fit`] of each attempt, row by row.
    fits: Vec<Vec<f32>>,
    /// From taps to a tile of subcarriers, for an early and for a late signal.
    steering: [Transform; 2],
    /// The phase of each tap at the centre of each narrowband.
    tap_phases: BTreeMap<usize, Vec<Chunk>>,
}

impl PathModel {
    pub fn new(plan: &Arc<Plan>, channel: &ChannelSettings) -> Self {
        let layout = &plan.layout;
        let pieces = |attempt| Arc::new(Pieces::new(layout, attempt, channel.doppler_hz, f64::INFINITY));
        let pieces: Vec<_> = plan.attempts.iter().map(pieces).collect();
        let steering = [-1e-6, 1e-6].map(|sign| {
            let delay = |tap: usize| channel.taps[tap].delay_s + sign * channel.timing_offset_us;
            Transform::new(channel.taps.len(), layout.tile(), |tap, element| {
                turn(-layout.frequency_hz(element) * delay(tap))
            })
        });
        let mut tap_phases = BTreeMap::new();
        for unit in plan.attempts.iter().flat_map(|attempt| &attempt.units) {
            let phases = || pack(channel.taps.iter().map(|tap| turn(-unit.centre_hz * tap.delay_s)));
            tap_phases.entry(unit.narrowband).or_insert_with(phases);
        }
        Self {
            fading: Arc::new(FadingModel::new(channel, layout.ports, Self::span(plan))),
            fits: pieces
                .iter()
                .map(|pieces| pieces.fit.transpose().iter().map(|&entry| entry as f32).collect())
                .collect(),
            channel: channel.clone(),
            plan: Arc::clone(plan),
            pieces,
            steering,
            tap_phases,
        }
    }

    /// Samples from the origin within which every transmission of a trial lies.
    pub fn span(plan: &Plan) -> f64 {
        let planned = plan.attempts.last().map_or(0, |last| plan.end_of(last) - plan.origin) as f64;
        planned + if plan.back_to_back { plan.slot_start(plan.counted_slots().end) } else { 0.0 }
    }

    pub fn links(&self) -> usize {
        self.plan.layout.ports * self.channel.rx_antennas
    }
}

pub(crate) struct Path {
    pub model: Arc<PathModel>,
    backend: Backend,
    fading: Fading,
    pub attempt: usize,
    /// Samples from the origin to the attempt.
    start: f64,
    /// Whether the timing offset is a delay.
    pub late: bool,
    pub offset_hz: f64,
    dwell_phases: Vec<Complex32>,
    responses: Vec<Response>,
    at_nodes: Vec<Chunk>,
    terms: Vec<Chunk>,
}

impl Path {
    pub fn new(model: &Arc<PathModel>, backend: Backend) -> Self {
        let terms = model.pieces.iter().map(|pieces| pieces.terms()).max().unwrap_or(1);
        let rows = vec![Chunk::ZERO; terms * model.fading.row_chunks()];
        let dwells = model.plan.attempts.iter().map(|attempt| attempt.dwells.len()).max().unwrap_or(1);
        Self {
            fading: Fading::new(&model.fading, backend),
            attempt: 0,
            start: 0.0,
            late: false,
            offset_hz: 0.0,
            dwell_phases: vec![Complex32::ONE; dwells],
            responses: model
                .pieces
                .iter()
                .map(|pieces| Response::new(Arc::clone(pieces), model.links()))
                .collect(),
            at_nodes: rows.clone(),
            terms: rows,
            model: Arc::clone(model),
            backend,
        }
    }

    /// Chunks that [`Self::gains_at`] writes.
    pub fn row_chunks(&self) -> usize {
        self.model.fading.row_chunks()
    }

    /// Draws the path of `source` for one attempt of `trial`. All sources have the same offsets,
    /// since those are the receiver's own.
    pub fn draw(&mut self, trial: Trial, source: usize, attempt: usize) {
        self.draw_in_slot(trial, source, attempt, None);
    }

    /// [`Self::draw`], with the attempt moved to transmission opportunity `slot` if one is given.
    pub fn draw_in_slot(&mut self, trial: Trial, source: usize, attempt: usize, slot: Option<usize>) {
        let (plan, mut signs) = (&self.model.plan, trial.stream(Purpose::Offsets, 0));
        let transmission = &plan.attempts[attempt];
        self.attempt = attempt;
        self.late = signs.coin();
        self.offset_hz = self.model.channel.frequency_offset_hz * if signs.coin() { 1.0 } else { -1.0 };
        if transmission.dwells.len() > 1 {
            // An oscillator that retunes comes back with any phase.
            let mut phases = trial.stream(Purpose::Retuning, slot.unwrap_or(attempt));
            self.dwell_phases.fill_with(|| phases.phase());
        }
        let first = transmission.units[0].start;
        self.start = slot.map_or((first - plan.origin) as f64, |slot| plan.slot_start(slot));
        self.fading.draw(trial, source, self.start..self.start + (plan.end_of(transmission) - first) as f64);
    }

    /// The tap gains in `dwell` at `time` samples into the attempt, without the offsets.
    pub fn gains_at(&mut self, dwell: usize, time: f64, out: &mut [Chunk]) {
        let plan = &self.model.plan;
        let transmission = &plan.attempts[self.attempt];
        self.fading.gains_at(self.start + time, out);
        let unit = &transmission.units[transmission.dwells[dwell].start];
        if unit.centre_hz != 0.0 {
            multiply_rows(self.backend, out, &self.model.tap_phases[&unit.narrowband], false);
        }
        if transmission.dwells.len() > 1 {
            let phase = self.dwell_phases[dwell];
            multiply_rows(self.backend, out, &[Chunk { re: [phase.re; 8], im: [phase.im; 8] }], false);
        }
    }

    /// Works out the gain of every element of the attempt.
    pub fn compute_response(&mut self) {
        let (model, width) = (Arc::clone(&self.model), self.row_chunks());
        let (pieces, piece_chunks) =
            (&model.pieces[self.attempt], self.responses[self.attempt].piece_chunks());
        let mut at_nodes = std::mem::take(&mut self.at_nodes);
        let used = pieces.terms() * width;
        for (index, piece) in pieces.pieces.iter().enumerate() {
            for (node, row) in pieces.nodes.iter().zip(at_nodes.chunks_exact_mut(width)) {
                self.gains_at(piece.dwell, piece.centre + node * piece.half_length, row);
            }
            mix_rows(
                self.backend,
                &model.fits[self.attempt],
                &at_nodes[..used],
                width,
                &mut self.terms[..used],
            );
            let out = &mut self.responses[self.attempt].coefficients[index * piece_chunks..][..piece_chunks];
            model.steering[usize::from(self.late)].apply(self.backend, &self.terms[..used], out);
        }
        self.at_nodes = at_nodes;
        self.responses[self.attempt].set_offset(self.backend, self.offset_hz);
    }

    /// The result of [`Self::compute_response`].
    pub fn response(&self) -> &Response {
        &self.responses[self.attempt]
    }
}
