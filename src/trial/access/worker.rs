//! One occasion: the air, the detector, and what its report is worth (TS 36.104 8.5.3).

use crate::Result;
use crate::channel::random::{Occasion, Purpose, Trial};
use crate::channel::samples::WaveformEngine;
use crate::channel::tones::{ToneEngine, tone_gains};
use crate::channel::{Air, AirDesign, Source, Tap, noise_variance};
use crate::modem::ofdm::turn;
use crate::receiver::preamble::{Detection, Detector, DetectorDesign, GroupFrontEnd, TrueDevice, Truth};
use crate::schedule::preambles::Preambles;
use crate::signal::OccasionGrid;
use crate::simd::Backend;
use crate::trial::outcome::{AccessOutcome, AirTime, Delivery};
use crate::trial::radio::Engine;
use crate::trial::{Halt, Outcome, Radio, Worker};
use num_complex::Complex32;
use std::ops::Range;
use std::sync::Arc;

enum Renderer {
    Grid(ToneEngine),
    Waveform(WaveformEngine, Box<GroupFrontEnd>),
}

pub(super) struct AccessWorker {
    seed: u64,
    backend: Backend,
    preambles: Arc<Preambles>,
    air: Air,
    renderer: Renderer,
    grid: OccasionGrid,
    detector: Detector,
    /// With perfect knowledge, room for [`Truth::gains`].
    true_gains: Option<Vec<Complex32>>,
    strongest_path_s: f64,
    tolerance_s: f64,
}

/// Whether `source` calls the receiver's cell.
fn calls(source: &Source) -> bool {
    source.amplitude > 0.0 && source.path.model.plan.device.as_ref().is_some_and(|device| device.is_of_cell)
}

impl AccessWorker {
    pub fn new(
        radio: &Radio,
        (air, detector): (&AirDesign, &Arc<DetectorDesign>),
        preambles: &Arc<Preambles>,
        tolerance_s: f64,
        (seed, backend): (u64, Backend),
    ) -> Self {
        let (air, antennas) = (Air::new(air, backend), radio.channel.rx_antennas);
        let renderer = match radio.engine {
            Engine::Grid => Renderer::Grid(ToneEngine::new(preambles.resource, backend)),
            Engine::Waveform => Renderer::Waveform(
                WaveformEngine::new(&air, backend),
                Box::new(GroupFrontEnd::new(radio.link.plan(), antennas, backend)),
            ),
        };
        Self {
            seed,
            backend,
            preambles: Arc::clone(preambles),
            air,
            renderer,
            grid: OccasionGrid::new(&preambles.resource, antennas),
            detector: Detector::new(detector, backend),
            true_gains: (!radio.receiver.estimates()).then(Vec::new),
            strongest_path_s: Tap::strongest_delay_s(&radio.channel.taps),
            tolerance_s,
        }
    }

    fn propagate(&mut self, occasion: &Occasion, variance: f32) {
        self.air.draw(occasion);
        self.air.wanted().load_random(occasion, 0);
        let gaussian = occasion.stream(Purpose::Noise).gaussian();
        match &mut self.renderer {
            Renderer::Grid(engine) => engine.radiate(&mut self.air, gaussian, variance, &mut self.grid),
            Renderer::Waveform(engine, front_end) => {
                front_end.receive(&mut engine.radiate(&mut self.air, gaussian, variance), &mut self.grid)
            }
        }
    }

    fn trial(&mut self, trial: Trial, variance: f32) -> Outcome {
        self.propagate(&Occasion::planned(trial, 0), variance);
        let delay_s = self.strongest_path_s + self.air.wanted().path.offsets.delay_s();
        let found = match &mut self.true_gains {
            None => self.detector.detect(&mut self.grid),
            Some(gains) => {
                undelayed_gains(self.backend, (self.air.wanted(), delay_s), &self.preambles, gains);
                let (wanted, devices) = (&self.air.sources[0], true_devices(&self.air));
                let wanted = calls(wanted).then(|| wanted.transmitter.preamble());
                self.detector.detect_knowing(
                    &mut self.grid,
                    &Truth { noise: variance, gains, devices: &devices, wanted },
                )
            }
        };
        judge(&self.air, found, delay_s, self.tolerance_s)
    }
}

fn undelayed_gains(
    backend: Backend,
    (source, delay_s): (&mut Source, f64),
    preambles: &Preambles,
    gains: &mut Vec<Complex32>,
) {
    tone_gains(backend, source, gains);
    let (tones, spacing_hz) =
        (preambles.tones(source.transmitter.preamble()), preambles.resource.format.spacing_hz());
    let of_group = gains.len() / tones.len();
    for (gains, &tone) in gains.chunks_exact_mut(of_group).zip(tones) {
        let back = turn(f64::from(tone) * spacing_hz * delay_s);
        gains.iter_mut().for_each(|gain| *gain *= back);
    }
}

/// Strongest first.
fn true_devices(air: &Air) -> Vec<TrueDevice> {
    let mut sources = Vec::from_iter(air.sources.iter().filter(|source| calls(source)));
    sources.sort_by(|a, b| b.amplitude.total_cmp(&a.amplitude));
    let device = |source: &Source| TrueDevice {
        preamble: source.transmitter.preamble(),
        offset_hz: source.path.offsets.frequency_hz,
    };
    sources.into_iter().map(device).collect()
}

/// `delay_s` is that of the wanted device.
fn judge(air: &Air, found: &[Detection], delay_s: f64, tolerance_s: f64) -> Outcome {
    let sends =
        |source: &Source, found: &Detection| calls(source) && source.transmitter.preamble() == found.preamble;
    let wanted = &air.sources[0];
    let false_alarm = found.iter().any(|found| !air.sources.iter().any(|source| sends(source, found)));
    let timing_error_s = found.iter().find(|found| sends(wanted, found)).map(|found| found.delay_s - delay_s);
    let access = AccessOutcome {
        is_sent: calls(wanted),
        false_alarm,
        timing_error_ns: timing_error_s.map(|error_s| (error_s * 1e9).round() as i32),
        is_mistimed: timing_error_s.is_some_and(|error_s| error_s.abs() > tolerance_s),
    };
    let is_right =
        if access.is_sent { timing_error_s.is_some() && !access.is_mistimed } else { !false_alarm };
    let mut outcome = Outcome { access: Some(access), energy: wanted.path.energy(), ..Outcome::default() };
    let air_time = AirTime { first: 1, total: 1, ..AirTime::default() };
    outcome.count(if is_right { Delivery::Right } else { Delivery::Lost }, air_time, Some(0));
    outcome
}

impl Worker for AccessWorker {
    fn set_tilt(&mut self, strength: Option<f64>) {
        self.air.wanted().path.set_tilt(strength);
    }

    fn run(&mut self, snr_db: f64, trials: Range<u64>, out: &mut Vec<Outcome>, halt: Halt) -> Result<()> {
        for index in trials.take_while(|_| !halt()) {
            out.push(self.trial(Trial { seed: self.seed, index }, noise_variance(snr_db)));
        }
        Ok(())
    }
}
