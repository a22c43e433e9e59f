//! One trial's signal, with the bits after every stage.

use crate::channel::random::{Occasion, Purpose, Trial};
use crate::channel::samples::WaveformEngine;
use crate::channel::{Air, Distortions, Emitter, EmitterDesign, Precoder, draw_payloads, noise_variance};
use crate::coding::Bits;
use crate::input::Settings;
use crate::link::npusch::SENDS;
use crate::modem::SUBFRAME_SAMPLES;
use crate::scenario::{Case, SNR_RANGE_DB, Scenario, only_curve};
use crate::schedule::Plan;
use crate::schedule::calendar::Subframe;
use crate::schedule::preambles::Preambles;
use crate::schedule::tuning::tuned;
use crate::signal::{GUARD_SAMPLES, Transmitter};
use crate::simd::{Backend, Elements};
use crate::trial::{Radio, compile_radio};
use crate::{Error, Result};
use num_complex::Complex32;
use std::sync::Arc;
use toml::Table;

/// The signal of a scenario with one curve, at 1.92 Msps from the start of its frame and subframe
/// to the end of its last transmission. A resource element of energy 1 has energy 1 in the samples.
///
/// LTE-M is the cell's signal as a radio sees it that is tuned to the middle of the narrowband's
/// subcarriers, and follows its hops. PUCCH and a sub-PRB PUSCH are centred on their resource block.
pub struct Waveform {
    radio: Radio,
    plan: Arc<Plan>,
    trial: Trial,
    backend: Backend,
    payloads: Vec<Bits>,
}

/// A transport block on its way through the encoder.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BlockStages {
    /// The transport block.
    pub payload: Bits,
    /// The same with its masked CRC.
    pub with_crc: Bits,
    /// The encoder's output streams d0, d1 and d2.
    pub streams: Vec<Bits>,
    /// The rate-matched codeword for each redundancy version that is sent.
    pub rate_matched: Vec<(u8, Bits)>,
}

/// A subframe that carries data; at 3.75 kHz, a slot; on NPRACH, a symbol group.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct UnitStages {
    /// Its first sample in the waveform.
    pub sample: u64,
    /// The system frame number.
    pub frame: u32,
    /// The subframe within the frame.
    pub subframe: u32,
    /// Which block of the grant it carries.
    pub block: usize,
    /// The redundancy version.
    pub rv: u8,
    /// Which share of the rate-matched codeword it carries.
    pub part: usize,
    /// The start value of the scrambling in force.
    pub c_init: u32,
    /// Its bits after interleaving and scrambling.
    pub scrambled: Bits,
    /// For each port, the resource elements symbol by symbol, lowest subcarrier first.
    pub grid: Vec<Vec<Complex32>>,
}

impl Waveform {
    /// Samples per second.
    pub const SAMPLE_RATE_HZ: f64 = crate::modem::SAMPLE_RATE_HZ;

    /// `payloads` has one entry for each block of the grant, or none to draw them from `run.seed`.
    /// On NPRACH the payload is the number of the preamble, in 8 bits.
    pub fn new(scenario: &Scenario, payloads: &[Bits]) -> Result<Self> {
        let case = only_curve(scenario, "a waveform")?;
        Self::from_settings(case.given.clone(), scenario, &case, payloads)
    }

    /// With the profiles of `scenario`, and the seed and back end of `case`.
    pub(super) fn from_settings(
        settings: Table,
        scenario: &Scenario,
        case: &Case,
        payloads: &[Bits],
    ) -> Result<Self> {
        let mut radio = compile_radio(Settings::new(settings), &scenario.profiles, "a waveform")?;
        if radio.link.senders[0].amplitude == 0.0 {
            return Err(Error::setting(SENDS.name, "nothing", "has no waveform; something must be sent"));
        }
        radio.link = radio.link.into_granted();
        radio.link.add_carrier_signals();
        for sender in &mut radio.link.senders {
            if let Some(plan) = tuned(&sender.plan) {
                sender.plan = Arc::new(plan);
            }
        }
        let (plan, trial) = (Arc::clone(radio.link.plan()), Trial { seed: case.run.seed, index: 0 });
        let mut drawn = vec![Bits::new(); plan.blocks];
        draw_payloads(&plan, &Occasion::planned(trial, 0), 0, &mut drawn);
        if !payloads.is_empty()
            && (payloads.len() != plan.blocks
                || payloads.iter().any(|payload| payload.len() != plan.code.payload_bits))
        {
            return Err(Error::Invalid(format!(
                "payload: this link sends {} block(s) of {} bits",
                plan.blocks, plan.code.payload_bits
            )));
        }
        let payloads = if payloads.is_empty() { drawn } else { payloads.to_vec() };
        if let Some(preambles) = plan.preambles().filter(|all| Preambles::number(&payloads[0]) >= all.count())
        {
            let last = Preambles::payload(preambles.count() - 1).to_hex();
            return Err(Error::setting(
                "payload",
                payloads[0].to_hex(),
                format!("must be a preamble from 00 to {last}"),
            ));
        }
        Ok(Self { radio, plan, trial, backend: case.run.backend, payloads })
    }

    /// This carrier and channel with `plan`, all of whose units are fixed grids, in place of the link's.
    #[cfg(feature = "cli")]
    pub(super) fn sending(mut self, plan: Plan) -> Self {
        self.radio.link.senders[0].plan = Arc::new(plan);
        self.radio.link.add_carrier_signals();
        Self { plan: Arc::clone(self.radio.link.plan()), payloads: Vec::new(), ..self }
    }

    pub(crate) fn plan(&self) -> &Plan {
        &self.plan
    }

    pub(crate) fn distortions(&self) -> Distortions {
        self.radio.channel.distortions
    }

    /// Transmit ports: the channels of [`Self::transmit`]. For an MPDCCH they are the cell's, after the precoder.
    pub fn ports(&self) -> usize {
        self.plan.layout.antennas()
    }

    /// Receive antennas: the channels of [`Self::propagate`].
    pub fn antennas(&self) -> usize {
        self.radio.channel.rx_antennas
    }

    fn transmitter(&self) -> Transmitter {
        let mut transmitter = Transmitter::new(&self.plan, self.backend);
        self.load(&mut transmitter);
        transmitter
    }

    fn load(&self, transmitter: &mut Transmitter) {
        for (block, payload) in self.payloads.iter().enumerate() {
            transmitter.load(block, payload);
        }
    }

    /// Each block's coding stages.
    pub fn blocks(&self) -> Vec<BlockStages> {
        let mut transmitter = self.transmitter();
        let stages = |(block, payload): (usize, &Bits)| {
            let encoder = transmitter.load(block, payload);
            let (with_crc, streams) = (encoder.block().clone(), encoder.streams().to_vec());
            let contents = self
                .plan
                .attempts
                .iter()
                .flat_map(|attempt| &attempt.groups)
                .filter_map(|group| group.content);
            let rvs: std::collections::BTreeSet<u8> =
                contents.filter(|content| content.block == block).map(|content| content.rv).collect();
            let rate_matched = rvs.into_iter().map(|rv| (rv, transmitter.codeword(block, rv))).collect();
            BlockStages { payload: payload.clone(), with_crc, streams, rate_matched }
        };
        self.payloads.iter().enumerate().map(stages).collect()
    }

    /// The (attempt, unit) of everything that is sent, in time order.
    fn places(plan: &Plan) -> impl Iterator<Item = (usize, usize)> + '_ {
        plan.attempts
            .iter()
            .enumerate()
            .flat_map(|(attempt, sent)| (0..sent.units.len()).map(move |unit| (attempt, unit)))
    }

    /// Each unit that carries data, in time order.
    pub fn units(&self) -> impl Iterator<Item = UnitStages> + '_ {
        let (mut transmitter, layout) = (self.transmitter(), &self.plan.layout);
        let mut precoder = Precoder::of(&self.plan, self.backend);
        Self::places(&self.plan).filter_map(move |(attempt, index)| {
            let unit = self.plan.attempts[attempt].units[index];
            let (content, subframe) = (unit.content?, Subframe::at(unit.start));
            transmitter.select(attempt, index);
            let control = std::iter::repeat_n(Complex32::ZERO, layout.first_symbol * layout.width);
            let grids = precoder.as_mut().map_or(transmitter.grid(), |precoder| {
                precoder.draw(&Occasion::planned(self.trial, attempt), 0);
                precoder.on_antennas(transmitter.grid(), index)
            });
            let ports = grids.chunks_exact(layout.chunks());
            Some(UnitStages {
                sample: unit.start - self.plan.origin,
                frame: subframe.frame(),
                subframe: subframe.number(),
                block: content.block,
                rv: content.rv,
                part: content.part,
                c_init: content.c_init,
                scrambled: transmitter.scrambled_bits(),
                grid: ports
                    .map(|grid| {
                        control
                            .clone()
                            .chain((0..layout.elements()).map(|element| grid.at(element)))
                            .collect()
                    })
                    .collect(),
            })
        })
    }

    /// Hands the transmitted samples to `sink` a run at a time, the ports interleaved. They have the
    /// scenario's `[impairments]`, and nothing of its `[channel]`.
    pub fn transmit(&self, mut sink: impl FnMut(&[Complex32]) -> Result<()>) -> Result<()> {
        let (layout, mut transmitter) = (&self.plan.layout, self.transmitter());
        let length = layout.numerology.unit_samples();
        let mut emitter = Emitter::new(&EmitterDesign::new(&self.plan, self.distortions()), self.backend);
        let mut samples = vec![Complex32::ZERO; layout.antennas() * length];
        let silence = vec![Complex32::ZERO; layout.antennas() * SUBFRAME_SAMPLES];
        let mut now = self.plan.origin;
        for (attempt, index) in Self::places(&self.plan) {
            let unit = &self.plan.attempts[attempt].units[index];
            (now..unit.start).step_by(SUBFRAME_SAMPLES).try_for_each(|_| sink(&silence))?;
            if index == 0 {
                emitter.draw(&Occasion::planned(self.trial, attempt), 0);
            }
            let mut ports: Vec<_> = samples.chunks_exact_mut(length).collect();
            emitter.samples(&mut transmitter, index, (&mut ports, 0));
            sink(&interleave(&samples, layout.antennas(), 0..length))?;
            now = unit.start + length as u64;
        }
        Ok(())
    }

    /// Like [`Self::transmit`], but at the receive antennas: after the scenario's channel, with any
    /// interferer, and with noise if `snr_db` is given.
    pub fn propagate(
        &self,
        snr_db: Option<f64>,
        mut sink: impl FnMut(&[Complex32]) -> Result<()>,
    ) -> Result<()> {
        if let Some(snr_db) = snr_db.filter(|snr_db| !SNR_RANGE_DB.contains(snr_db)) {
            return Err(Error::setting(
                "snr_db",
                snr_db,
                format!("must be from {} to {}", SNR_RANGE_DB.start(), SNR_RANGE_DB.end()),
            ));
        }
        let mut air = Air::new(&self.radio.air(), self.backend);
        self.load(&mut air.wanted().transmitter);
        let mut engine = WaveformEngine::new(&air, self.backend);
        let gaussian = self.trial.stream(Purpose::Noise, 0).gaussian();
        let mut source = engine.radiate(&mut air, gaussian, snr_db.map_or(0.0, noise_variance));
        let length = self.plan.layout.numerology.unit_samples();
        let mut samples = vec![Complex32::ZERO; self.antennas() * (length + 2 * GUARD_SAMPLES)];
        let mut now = self.plan.origin;
        for (attempt, transmission) in self.plan.attempts.iter().enumerate() {
            source.air.draw(&Occasion::planned(self.trial, attempt));
            while now < self.plan.end_of(transmission) {
                let step = if source.read_at(now, &mut samples) { length } else { SUBFRAME_SAMPLES };
                sink(&interleave(&samples, self.antennas(), GUARD_SAMPLES..GUARD_SAMPLES + step))?;
                now += step as u64;
            }
        }
        Ok(())
    }
}

/// The samples `range` of each channel, one sample of each in turn.
fn interleave(samples: &[Complex32], channels: usize, range: std::ops::Range<usize>) -> Vec<Complex32> {
    range.flat_map(|index| samples[index..].iter().step_by(samples.len() / channels).copied()).collect()
}
