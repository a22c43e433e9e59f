//! NPRACH with its channel and its detector.

use super::doubts;
use super::worker::AccessWorker;
use crate::Result;
use crate::channel::{EmitterDesign, Energy, FadingModel, PathModel};
use crate::input::{Key, Number, Settings, keys};
use crate::receiver::preamble::{DetectorDesign, Search};
use crate::schedule::preambles::Preambles;
use crate::signal::OccasionGrid;
use crate::simd::Backend;
use crate::trial::radio::Engine;
use crate::trial::{Experiment, Facts, Radio, UserStages, Worker};
use num_complex::Complex32;
use std::sync::Arc;

/// About the energy over the noise with which a preamble is found and timed.
const NEEDED_ENERGY_DB: f64 = 15.0;
/// For each group and sender: its place in the plan and in the path.
const GROUP_BYTES: usize = 400;
/// For each sender: its samples, its offsets' phasors and its transforms.
const WAVEFORM_BYTES: usize = 1 << 20;

keys! {
    pub(crate) KEYS = "nprach-trial";
    /// A preamble that is timed further than this from the profile's strongest path counts as missed.
    TIMING_TOLERANCE_US: Number = Key::number("link.timing_tolerance_us", 0.1..=1000.0).or(3.646).unit("µs");
}

pub(crate) struct RandomAccess {
    pub radio: Radio,
    pub preambles: Arc<Preambles>,
    pub search: Search,
    tolerance_s: f64,
}

impl RandomAccess {
    /// `preambles` are those of the radio's plan.
    pub fn read(settings: &mut Settings, radio: Radio, preambles: Arc<Preambles>) -> Result<Self> {
        let search = Search::read(settings, &preambles, &radio.receiver)?;
        Ok(Self { radio, preambles, search, tolerance_s: settings.get(TIMING_TOLERANCE_US)? * 1e-6 })
    }

    fn trial_us(&self, elements: usize) -> f64 {
        let (radio, plan) = (&self.radio, self.radio.link.plan());
        let hypotheses = self.preambles.count() as f64 * self.preambles.max_delay_us / 300.0;
        let detecting =
            (5.0 + 0.002 * elements as f64 + hypotheses) * self.search.segments.len().max(1) as f64;
        let per_ms = match (radio.engine, radio.channel.distortions.amplifier) {
            (Engine::Grid, _) => 0.02,
            (Engine::Waveform, None) => 5.0,
            (Engine::Waveform, Some(_)) => 30.0,
        };
        let sending = per_ms * plan.duration_ms() * radio.channel.rx_antennas as f64;
        let fading = FadingModel::whole_draw_us(&radio.channel, 1, plan.span());
        detecting + radio.link.senders.len() as f64 * (sending + fading)
    }
}

impl Experiment for RandomAccess {
    fn facts(&self) -> Facts {
        let (radio, plan, resource) = (&self.radio, self.radio.link.plan(), &self.preambles.resource);
        let (elements, senders) =
            (OccasionGrid::elements(resource, radio.channel.rx_antennas), radio.link.senders.len());
        let of_sender = PathModel::thread_bytes(plan, &radio.channel, plan.span())
            + EmitterDesign::thread_bytes(plan, radio.channel.distortions)
            + if radio.engine == Engine::Waveform { WAVEFORM_BYTES } else { 0 };
        Facts {
            blocks: 1,
            duration_ms: Some(plan.duration_ms()),
            bandwidth_hz: Some(radio.link.bandwidth_hz()),
            uplink: true,
            snr_guess_db: NEEDED_ENERGY_DB - 10.0 * ((elements / resource.subcarriers) as f64).log10(),
            trial_us: self.trial_us(elements),
            shared_bytes: resource.groups() * (senders * GROUP_BYTES + 2 * resource.subcarriers),
            thread_bytes: elements * size_of::<Complex32>() + senders * of_sender,
            ..Facts::default()
        }
    }

    fn warnings(&self) -> Vec<String> {
        doubts::warnings(&self.radio, &self.preambles, &self.search)
    }

    fn caveat(&self, snr_db: f64) -> Option<String> {
        doubts::left_out_of_grid(&self.radio, &self.preambles, snr_db)
    }

    fn floor_cause(&self) -> Option<String> {
        Some(doubts::floor_cause(&self.radio, &self.preambles, &self.search))
    }

    fn energy(&self) -> std::result::Result<Energy, &'static str> {
        if self.radio.link.senders[0].amplitude == 0.0 {
            return Err("false alarms do not depend on the fading");
        }
        self.radio.energy()
    }

    fn workers(&self, seed: u64, backend: Backend, count: usize, _: &UserStages) -> Vec<Box<dyn Worker>> {
        let detector =
            Arc::new(DetectorDesign::new(&self.preambles, &self.search, self.radio.channel.rx_antennas));
        let air = self.radio.air_as_received();
        let worker = |_| -> Box<dyn Worker> {
            Box::new(AccessWorker::new(
                &self.radio,
                (&air, &detector),
                &self.preambles,
                self.tolerance_s,
                (seed, backend),
            ))
        };
        (0..count).map(worker).collect()
    }
}
