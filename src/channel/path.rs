//! The way from one transmitter to the receiver in one trial: fading and impairments.

use super::memo::Memo;
use super::modes::find_modes;
use super::random::{Occasion, Purpose};
use super::tilt::Modes;
use super::{ChannelSettings, Fading, FadingModel, Impairments, Offsets, Precoder};
use crate::modem::ofdm::turn;
use crate::schedule::Plan;
use crate::signal::{Piece, Pieces, Response};
use crate::simd::matrix::{Transform, mix_rows, multiply_rows};
use crate::simd::{Backend, Chunk, math, pack, zeros};
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

/// What all trials share.
pub(crate) struct PathModel {
    pub channel: ChannelSettings,
    pub plan: Arc<Plan>,
    pub fading: Arc<FadingModel>,
    /// What the transmitter leaves of an element. Its samples have that factor already, but the response must get it.
    pub sent_gain: f32,
    pieces: Vec<Arc<Pieces>>,
    /// [`Pieces::fit`] of each attempt, row by row.
    fits: Vec<Vec<f32>>,
    /// The phase of each tap at the centre of each narrowband.
    tap_phases: BTreeMap<usize, Vec<Chunk>>,
    /// The frequency of each element of a tile, if the delay changes with time.
    sliding_tile_hz: Option<Vec<f64>>,
    span: f64,
    /// Worked out when the fading is first tilted.
    modes: OnceLock<Option<Arc<Modes>>>,
}

impl PathModel {
    /// The fading lasts for `span` samples from the origin.
    pub fn new(plan: &Arc<Plan>, channel: &ChannelSettings, span: f64, sent_gain: f32) -> Self {
        let layout = &plan.layout;
        let pieces = |attempt| Arc::new(Pieces::new(layout, attempt, channel.fastest_hz(), f64::INFINITY));
        let pieces: Vec<_> = plan.attempts.iter().map(pieces).collect();
        let mut tap_phases = BTreeMap::new();
        for unit in plan.attempts.iter().flat_map(|attempt| &attempt.units) {
            let phases = || pack(channel.taps.iter().map(|tap| turn(-unit.centre_hz * tap.delay_s)));
            tap_phases.entry(unit.narrowband).or_insert_with(phases);
        }
        Self {
            fading: Arc::new(FadingModel::new(channel, layout.antennas(), span)),
            fits: pieces
                .iter()
                .map(|pieces| pieces.fit.transpose().iter().map(|&entry| entry as f32).collect())
                .collect(),
            channel: channel.clone(),
            sent_gain,
            plan: Arc::clone(plan),
            pieces,
            tap_phases,
            sliding_tile_hz: (channel.impairments.wander().delay_us > 0.0)
                .then(|| (0..layout.tile()).map(|element| layout.frequency_hz(element)).collect()),
            span,
            modes: OnceLock::new(),
        }
    }

    /// From taps to a tile of subcarriers, for a signal that is `delay_s` late.
    fn steering(&self, delay_s: f64) -> Transform {
        let (taps, layout) = (&self.channel.taps, &self.plan.layout);
        Transform::new(taps.len(), layout.tile(), |tap, element| {
            turn(-layout.frequency_hz(element) * (taps[tap].delay_s + delay_s)) * self.sent_gain
        })
    }

    /// The memory that one thread's [`Path`] would take.
    pub fn thread_bytes(plan: &Plan, channel: &ChannelSettings, span: f64) -> usize {
        let layout = &plan.layout;
        let beams = layout.random_beams().map_or(0, |beams| beams.count);
        let links = (layout.antennas() + beams) * channel.rx_antennas;
        let chunks =
            |attempt| Pieces::new(layout, attempt, channel.fastest_hz(), f64::INFINITY).chunks(links);
        let response_chunks = plan.attempts.iter().map(chunks).max().unwrap_or(0);
        FadingModel::bytes(channel, layout.antennas(), span) + response_chunks * size_of::<Chunk>()
    }

    pub fn links(&self) -> usize {
        self.plan.layout.antennas() * self.channel.rx_antennas
    }
}

pub(crate) struct Path {
    pub model: Arc<PathModel>,
    backend: Backend,
    fading: Fading,
    pub attempt: usize,
    /// Samples from the origin to the attempt.
    start: f64,
    impairments: Impairments,
    pub offsets: Offsets,
    steering: Memo<Transform>,
    response: Response,
    /// For a random precoder: that, and the gains from its beams.
    beams: Option<(Precoder, Response)>,
    at_nodes: Vec<Chunk>,
    terms: Vec<Chunk>,
    tiles: Vec<Chunk>,
    /// For a delay that changes: the tiles at each node, and what it turns one of them by.
    node_tiles: Vec<Chunk>,
    slide: Vec<Chunk>,
}

impl Path {
    pub fn new(model: &Arc<PathModel>, backend: Backend) -> Self {
        let terms = model.pieces.iter().map(|pieces| pieces.terms()).max().unwrap_or(1);
        let rows = vec![Chunk::ZERO; terms * model.fading.row_chunks()];
        let tiles = zeros(terms * model.links() * model.plan.layout.tile());
        Self {
            fading: Fading::new(&model.fading, backend),
            attempt: 0,
            start: 0.0,
            impairments: model.channel.impairments.clone(),
            offsets: Offsets::default(),
            steering: Memo::new(),
            response: Response::new(Arc::clone(&model.pieces[0]), model.links()),
            beams: Precoder::of(&model.plan, backend).map(|precoder| {
                let links = model.plan.layout.ports * model.channel.rx_antennas;
                (precoder, Response::new(Arc::clone(&model.pieces[0]), links))
            }),
            at_nodes: rows.clone(),
            terms: rows,
            node_tiles: model.sliding_tile_hz.as_ref().map_or(Vec::new(), |_| tiles.clone()),
            slide: zeros(model.plan.layout.tile()),
            tiles,
            model: Arc::clone(model),
            backend,
        }
    }

    /// Chunks that [`Self::gains_at`] writes.
    pub fn row_chunks(&self) -> usize {
        self.model.fading.row_chunks()
    }

    /// As [`Fading::set_tilt`]. The channel must be one that can be tilted.
    pub fn set_tilt(&mut self, strength: Option<f64>) {
        let PathModel { plan, channel, fading, span, modes, .. } = &*self.model;
        let find = || find_modes(plan, channel, fading, *span).ok().map(Arc::new);
        self.fading
            .set_tilt(strength.and_then(|strength| Some((modes.get_or_init(find).as_ref()?, strength))));
    }

    /// As [`Fading::energy`].
    pub fn energy(&self) -> f32 {
        self.fading.energy()
    }

    /// Draws the path of sender `number` for one burst.
    pub fn draw(&mut self, occasion: &Occasion, number: usize) {
        let plan = &self.model.plan;
        let transmission = &plan.attempts[occasion.attempt];
        let first = transmission.units[0].start;
        self.attempt = occasion.attempt;
        self.offsets = match &plan.device {
            None => self.impairments.draw(occasion, transmission),
            // Before random access no device has been aligned, so each has offsets of its own.
            Some(device) => {
                let own = Occasion { trial: occasion.trial.fork(number), ..*occasion };
                let (Range { start, end }, mut stream) = (&device.delay_us, own.stream(Purpose::RoundTrip));
                let round_trip =
                    Offsets { delay_us: start + (end - start) * stream.uniform(), frequency_hz: 0.0 };
                [self.impairments.draw(&own, transmission), round_trip].into_iter().sum()
            }
        };
        self.start = occasion.start(plan);
        let end = self.start + (plan.end_of(transmission) - first) as f64;
        self.fading.draw(occasion.trial, number, self.start..end);
        if let Some((precoder, _)) = &mut self.beams {
            precoder.draw(occasion, number);
        }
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
        if let Some(gain) = self.impairments.gain_at(dwell, time) {
            multiply_rows(self.backend, out, &[Chunk { re: [gain.re; 8], im: [gain.im; 8] }], false);
        }
    }

    /// What is added there to the delay of [`Self::offsets`].
    pub fn delay_s_at(&self, dwell: usize, time: f64) -> f64 {
        self.impairments.delay_s_at(dwell, time)
    }

    /// Works out the gain of every element of the attempt.
    pub fn compute_response(&mut self) {
        self.response.reshape(&self.model.pieces[self.attempt]);
        let (width, piece_chunks) = (self.row_chunks(), self.response.piece_chunks());
        let (terms, delay_s) = (self.response.pieces.terms(), self.offsets.delay_s());
        let mut at_nodes = std::mem::take(&mut self.at_nodes);
        for index in 0..self.response.pieces.pieces.len() {
            let Piece { dwell, centre, half_length } = self.response.pieces.pieces[index];
            for node in 0..terms {
                let time = centre + self.response.pieces.nodes[node] * half_length;
                self.gains_at(dwell, time, &mut at_nodes[node * width..][..width]);
            }
            let (fit, at_nodes) = (&self.model.fits[self.attempt], &at_nodes[..terms * width]);
            let steering = self.steering.get(delay_s, || self.model.steering(delay_s));
            let tiles = &mut self.tiles[..piece_chunks];
            if let Some(tile_hz) = &self.model.sliding_tile_hz {
                // Each subcarrier turns at its own rate, so it needs a fit of its own.
                let (node_tiles, row) = (&mut self.node_tiles[..piece_chunks], piece_chunks / terms);
                steering.apply(self.backend, at_nodes, node_tiles);
                for (tiles, node) in node_tiles.chunks_exact_mut(row).zip(&self.response.pieces.nodes) {
                    let slide_s = self.impairments.delay_s_at(dwell, centre + node * half_length);
                    math::phasors(self.backend, -slide_s, tile_hz, &mut self.slide);
                    multiply_rows(self.backend, tiles, &self.slide, false);
                }
                mix_rows(self.backend, fit, node_tiles, row, tiles);
            } else {
                let of_taps = &mut self.terms[..terms * width];
                mix_rows(self.backend, fit, at_nodes, width, of_taps);
                steering.apply(self.backend, of_taps, tiles);
            }
            self.response.set_pieces(self.backend, index, tiles, None);
        }
        self.at_nodes = at_nodes;
        self.response.set_offset(self.backend, self.offsets.frequency_hz);
        if let Some((precoder, from_beams)) = &mut self.beams {
            from_beams.reshape(&self.response.pieces);
            precoder.through(&self.response, from_beams);
            from_beams.set_offset(self.backend, self.offsets.frequency_hz);
        }
    }

    /// The power gain of that response without the transmitter's: the mean over the transmission and the ports,
    /// summed over the antennas.
    pub fn power_gain(&self) -> f32 {
        let (pieces, terms) = (&self.response.pieces.pieces, self.response.pieces.terms());
        let power = |chunk: &Chunk| chunk.re.iter().chain(&chunk.im).map(|part| part * part).sum::<f32>();
        let at_centre =
            |piece: usize| self.response.piece(piece).iter().step_by(terms).map(power).sum::<f32>();
        let layout = &self.model.plan.layout;
        let count = (pieces.len() * layout.antennas() * layout.tile()) as f32;
        (0..pieces.len()).map(at_centre).sum::<f32>() / (count * self.model.sent_gain.powi(2))
    }

    /// The result of [`Self::compute_response`]: the gains from the ports.
    pub fn response(&self) -> &Response {
        self.beams.as_ref().map_or(&self.response, |(_, from_beams)| from_beams)
    }

    /// The same from the transmitter's antennas.
    pub fn antenna_response(&self) -> &Response {
        &self.response
    }
}
