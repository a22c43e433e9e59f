//! Chooses a model of the channel by its likelihood, and estimates the channel with it.

use super::bins::Bins;
use super::data_looks::LastEstimate;
use super::delay::{DelayFinder, Level, Profile, Projector, USUAL_DELAY_S};
use super::design::Design;
use super::doppler::{DopplerFinder, Motion, expected_offset};
use super::looks::Looks;
use super::memory::{Memory, Pass};
use super::noise::{self, Powers};
use super::returns::Returns;
use super::smoother::{Belief, Smoother, Track};
use super::spectrum::{FINEST_SCALE, climb};
use super::synthesis::{States, Synthesiser};
use crate::receiver::Measurement;
use crate::receiver::beams::BeamStage;
use crate::receiver::from_pilots::{FromPilots, Observe};
use crate::signal::{Received, Response};
use crate::simd::{Backend, Chunk, LANES};
use std::sync::Arc;

/// The search for the offset counts this share of the signal as noise. A strong signal leaks far beyond its
/// band, and would otherwise seem to fade fast.
const LEAKAGE: f32 = 0.03;
/// The energy in a link's looks of one dwell, over the noise in one, from which they can show a slope.
const STRONG_DWELL: f32 = 30.0;
/// In ticks, and in hertz.
const SHORT_DWELL: u32 = 16;
const HARMLESS_OFFSET_HZ: f64 = 20.0;
/// With less evidence than this for a signal at the usual delay, the second pass also tries others.
const CLEAR_EVIDENCE: f64 = 25.0;
/// With this much, the pilots alone leave little for a later pass to gain.
const AMPLE_EVIDENCE: f64 = 100.0;
/// The delays that are tried are this far apart. Each is one more chance for noise to win, so it must do so by a margin.
const DELAY_STEP_S: f64 = 4.5e-6;
const FAR_DELAY_MARGIN: f64 = 1.0;

/// What the channel is taken to be like.
#[derive(Clone, Copy, Debug)]
struct Model {
    profile: Profile,
    level: Level,
    motion: Motion,
    /// The scale of the longest bins that lose nothing, however slow the fading.
    longest_bins: u32,
}

pub(crate) struct Adaptive {
    pub(super) design: Arc<Design>,
    backend: Backend,
    /// A row for each snapshot.
    pilots: Vec<Chunk>,
    /// The first `recalled` are from earlier transmissions. This one began at `origin`.
    looks: Looks,
    recalled: usize,
    origin: f64,
    pass: Pass,
    /// Whether the frequency offset is searched, or taken to be 0.
    pub(super) allows_offset: bool,
    /// The log-probability of the pilots' last model, over that of noise alone.
    evidence: f64,
    powers: Powers,
    profile: Profile,
    response: Response,
    /// For each unit, the variance of an element's estimated gain.
    pub(super) errors: Vec<f32>,
    doppler: DopplerFinder,
    delay: DelayFinder,
    modes: Modes,
    returns: Returns,
    smoother: Smoother,
    synthesiser: Synthesiser,
}

/// The looks as one model sees them.
#[derive(Default)]
struct Modes {
    bins: Bins,
    projector: Projector,
    beliefs: Vec<Belief>,
}

impl Modes {
    fn prepare(&mut self, backend: Backend, design: &Design, looks: &Looks, model: &Model, powers: Powers) {
        let Model { profile, level, motion, longest_bins } = *model;
        let class = design.ladder.class(profile);
        self.bins.fill(
            backend,
            &design.map,
            looks,
            motion.still_scale().min(longest_bins),
            motion.offset_hz,
            powers,
        );
        self.projector.project(backend, &design.map, &self.bins.rows, profile.delay_s, &class.analysis);
        let belief = |of_modes: &[f32]| Belief {
            mean: Chunk::ZERO,
            variance: std::array::from_fn(|lane| level.fitted * of_modes.get(lane).unwrap_or(&0.0)),
        };
        let count = looks.dwells.len() * design.map.links * class.analysis.width();
        self.beliefs.clear();
        self.beliefs.extend(class.powers.chunks(LANES).map(belief).cycle().take(count));
    }

    fn track(&self, design: &Design, model: &Model) -> Track<'_> {
        let doppler = model.motion.doppler(design.layout.pilot_period);
        Track { bins: &self.bins, modes: &self.projector.modes, beliefs: &self.beliefs, doppler }
    }
}

impl FromPilots for Adaptive {
    fn estimate_from(&mut self, observe: Observe) -> Measurement {
        observe(&self.design.map, &mut self.pilots);
        self.look_at_pilots();
        let usual = self.sketch(self.design.ladder.unsynchronised(USUAL_DELAY_S));
        let model;
        (self.evidence, model) = if self.pass == Pass::Second { self.sketch_further(usual) } else { usual };
        self.conclude(model)
    }

    fn response(&self) -> &Response {
        &self.response
    }
}

impl Adaptive {
    pub(in crate::receiver) fn new(design: &Arc<Design>, backend: Backend) -> Self {
        Self {
            design: Arc::clone(design),
            backend,
            pilots: vec![Chunk::ZERO; design.map.times.len() * design.map.row_chunks()],
            looks: Looks::default(),
            recalled: 0,
            origin: 0.0,
            // A front end's acquisition recalls nothing, and has only one try.
            pass: Pass::Second,
            allows_offset: true,
            evidence: 0.0,
            powers: Powers::default(),
            profile: design.ladder.unsynchronised(USUAL_DELAY_S),
            response: Response::new(Arc::clone(design.pieces(FINEST_SCALE, true)), design.map.links),
            errors: vec![0.0; design.schedule.len() / design.schedule.per_unit],
            doppler: DopplerFinder::default(),
            delay: DelayFinder::default(),
            modes: Modes::default(),
            returns: Returns::default(),
            smoother: Smoother::default(),
            synthesiser: Synthesiser::default(),
        }
    }

    /// Has the next estimates, of the transmission at `origin`, go by what `memory` holds of others too.
    pub fn recall(&mut self, memory: &Memory, origin: f64, pass: Pass) {
        memory.recall(origin, pass, self.design.schedule.len(), &mut self.looks);
        (self.recalled, self.origin) = (self.looks.len(), origin);
        (self.pass, self.allows_offset) = (pass, true);
    }

    pub fn remember(&self, memory: &mut Memory) {
        memory.keep(self.origin, &self.looks);
    }

    /// From the pilots, through the stage for their `beams`.
    pub(super) fn estimate(&mut self, beams: &mut BeamStage, received: &Received) -> Measurement {
        let backend = self.backend;
        beams.estimate(self, &mut |map, rows| map.observe(backend, received, rows))
    }

    /// Whether the last pilots, with those recalled, were so strong that reading them again would gain little.
    pub fn is_sure(&self) -> bool {
        self.evidence > AMPLE_EVIDENCE
    }

    /// The noise that `found` has, and the signal that an error of the gain turns into more of it.
    pub fn disturbance(&self, found: &Measurement) -> f32 {
        found.noise + self.errors.iter().sum::<f32>() / self.errors.len() as f32
    }

    /// Whether `found` may have taken fast fading for an offset. Over a few looks, both only turn the phase.
    pub(super) fn doubts_offset(&self, found: &Measurement) -> bool {
        self.doppler.longest() <= SHORT_DWELL
            && found.snr() > 1.0
            && found.offset_hz.abs() > HARMLESS_OFFSET_HZ
    }

    /// Looks at other delays unless `best` is clear, and sketches once more from the best of all.
    fn sketch_further(&mut self, mut best: (f64, Model)) -> (f64, Model) {
        let ladder = Arc::clone(&self.design.ladder);
        let steps =
            if best.0 < CLEAR_EVIDENCE { (ladder.largest_delay_s() / DELAY_STEP_S) as i32 } else { 0 };
        for step in (-steps..=steps).filter(|&step| step != 0) {
            let tried = self.sketch(ladder.unsynchronised(USUAL_DELAY_S + f64::from(step) * DELAY_STEP_S));
            let tried = (tried.0 - FAR_DELAY_MARGIN, tried.1);
            best = if tried.0 > best.0 { tried } else { best };
        }
        self.sketch(best.1.profile)
    }

    /// Has `add_data` add to the looks of the pilots, given the last estimate, and returns the noise that it saw.
    pub(super) fn look_at_data(
        &mut self,
        beams: &BeamStage,
        add_data: impl FnOnce(&LastEstimate, &mut Looks) -> Option<f32>,
    ) -> Option<f32> {
        self.reset_looks();
        let last = LastEstimate {
            response: beams.response(&self.response),
            errors: &self.errors,
            delay_s: self.profile.delay_s,
            first_look: self.recalled,
        };
        add_data(&last, &mut self.looks)
    }

    /// Estimates from what [`Self::look_at_data`] has added and returned.
    pub(super) fn estimate_with_data(&mut self, noise: f32) -> Measurement {
        self.powers = self.powers.with_noise(noise);
        let (_, model) = self.sketch(self.profile);
        self.conclude(model)
    }

    /// Leaves only the pilots in this transmission's looks.
    pub(super) fn reset_looks(&mut self) {
        self.looks.truncate(self.recalled);
        self.design.schedule.append(self.backend, &self.pilots, self.origin, &mut self.looks);
    }

    fn look_at_pilots(&mut self) {
        self.reset_looks();
        self.powers = noise::measure(self.backend, &self.looks, self.recalled, &self.design.map);
    }

    /// A rough model and its log-probability: the motion as seen through `start`, and then the profile.
    fn sketch(&mut self, start: Profile) -> (f64, Model) {
        let (design, backend, Modes { bins, projector, .. }) = (&*self.design, self.backend, &mut self.modes);
        let (class, tick) = (design.ladder.class(start), design.layout.pilot_period);
        let Powers { noise, total, .. } = self.powers;
        projector.project(backend, &design.map, &self.looks.rows, start.delay_s, &class.to_leading);
        let floor = noise + LEAKAGE * (total - noise).max(0.0);
        let expected = expected_offset(tick, if self.allows_offset { 0.5 } else { 0.0 });
        let scale = self.doppler.search(&self.looks, &projector.modes, class, expected, floor);
        let motion = self.doppler.motion(scale, tick);
        bins.fill(backend, &design.map, &self.looks, motion.coherent_scale(), motion.offset_hz, self.powers);
        let (evidence, (profile, level)) =
            self.delay.find(backend, (&design.map, &design.ladder), bins, start, projector);
        // A strong signal shows a slope even within a short dwell, which takes several bins.
        let longest = self.doppler.longest();
        let weight = self.looks.weights[self.looks.len() - 1] * longest as f32;
        let is_strong = level.seen * weight * design.map.frequencies_hz.len() as f32 > STRONG_DWELL;
        let longest_bins = if is_strong { longest.ilog2().saturating_sub(2) } else { u32::MAX };
        let plausibility = f64::from(self.doppler.peak(scale).plausibility);
        (evidence + plausibility, Model { profile, level, motion, longest_bins })
    }

    /// Settles the Doppler spread of the last sketch by its exact likelihood, and estimates the channel.
    fn conclude(&mut self, sketch: Model) -> Measurement {
        let (design, backend, noise) = (&*self.design, self.backend, self.powers.noise);
        let (_, model) = climb(sketch.motion.scale, self.doppler.scales(), |scale| {
            let model = Model { motion: self.doppler.motion(scale, design.layout.pilot_period), ..sketch };
            self.modes.prepare(backend, design, &self.looks, &model, self.powers);
            let evidence = self.smoother.run(backend, &self.modes.track(design, &model), 0, false);
            (evidence + f64::from(self.doppler.peak(scale).plausibility), model)
        });
        self.modes.prepare(backend, design, &self.looks, &model, self.powers);
        self.returns.errors.clear();
        if self.pass != Pass::First {
            let Modes { bins, projector, beliefs } = &mut self.modes;
            self.returns.inform(
                &self.looks,
                bins,
                &projector.modes,
                1 << model.motion.coherent_scale(),
                beliefs,
            );
        }
        let first_dwell = self.looks.dwells.partition_point(|dwell| dwell.looks.start < self.recalled);
        self.smoother.run(backend, &self.modes.track(design, &model), first_dwell, true);
        self.write_response(&model, first_dwell);
        self.write_errors(first_dwell);
        self.profile = model.profile;
        Measurement {
            offset_hz: model.motion.offset_hz,
            delay_s: model.profile.delay_s,
            signal: model.level.seen * noise,
            noise,
        }
    }

    fn write_response(&mut self, model: &Model, first_dwell: usize) {
        let (ladder, bins) = (&self.design.ladder, &self.modes.bins);
        let states = States {
            smoother: &self.smoother,
            bins: &bins.bins,
            dwells: &bins.dwells[first_dwell..],
            unit: self.powers.noise.sqrt(),
        };
        self.response.reshape(self.design.pieces(model.motion.scale, model.level.seen < 1.0));
        let across = (ladder.class(model.profile), &ladder.tile_hz[..]);
        self.synthesiser.write(self.backend, &states, across, model.profile.delay_s, &mut self.response);
        self.response.set_offset(self.backend, model.motion.offset_hz);
    }

    fn write_errors(&mut self, first_dwell: usize) {
        let (bins, per_unit) = (&self.modes.bins, self.design.schedule.per_unit);
        let per_lane = self.powers.noise / self.design.map.lane_times.len() as f32;
        for (dwell, own) in bins.dwells.iter().enumerate().skip(first_dwell) {
            let of_phase = self.returns.errors.get(dwell).unwrap_or(&0.0);
            for bin in own.clone() {
                let looks = &bins.bins[bin].looks;
                let units =
                    (looks.start - self.recalled) / per_unit..(looks.end - self.recalled).div_ceil(per_unit);
                self.errors[units].fill((self.smoother.errors[bin] + of_phase) * per_lane);
            }
        }
    }
}
