//! The chain below the decoder, against theory and engine against engine.

mod impairments;
mod power;
mod shortcut;

use super::*;
use crate::Scenario;
use crate::channel::random::Trial;
use crate::channel::{Impairment, Offsets};
use crate::input::Settings;
use crate::modem::ofdm::turn;
use crate::scenario::only_curve;
use crate::schedule::{Plan, Transmission};
use crate::simd::Elements;
use crate::trial::compile_radio;
use num_complex::Complex32;
use std::sync::Arc;

fn radio(link: &str, channel: &str, rest: &str) -> Radio {
    let scenario =
        Scenario::from_toml(&format!("link = {{ {link} }}\nchannel = {{ {channel} }}\n{rest}")).unwrap();
    compile_radio(Settings::new(only_curve(&scenario, "").unwrap().given), &scenario.profiles, "").unwrap()
}

fn chain(link: &str, channel: &str, rest: &str, backend: Backend) -> Chain {
    Chain::new(&ChainDesign::new(&radio(link, channel, rest)), backend)
}

/// A chain that makes every element, even where the short cut would do.
fn plain_chain(link: &str, channel: &str, rest: &str, backend: Backend) -> Chain {
    Chain::new(
        &ChainDesign { takes_shortcut: false, ..ChainDesign::new(&radio(link, channel, rest)) },
        backend,
    )
}

impl Chain {
    fn plan(&self) -> Arc<Plan> {
        Arc::clone(&self.air.sources[0].path.model.plan)
    }

    /// The first attempt of a trial, with random payloads, as far as the receiver.
    fn send(&mut self, seed: u64, index: u64, variance: f32) {
        let occasion = Occasion::planned(Trial { seed, index }, 0);
        self.air.wanted().load_random(&occasion, 0);
        self.propagate(&occasion, variance);
    }

    fn received(&self) -> &Received {
        let Medium::Elements(_, received) = &self.medium else { panic!("the short cut makes no elements") };
        received
    }

    /// The soft bits of what [`Self::send`] sent.
    fn soft_bits(&mut self) -> Vec<f32> {
        let mut soft = vec![0.0; self.plan().blocks * self.plan().code.buffer_len()];
        self.estimate(0);
        self.combine(0, &mut soft);
        soft
    }
}

fn perfect(engine: &str) -> String {
    format!("receiver.estimator = 'perfect'\nrun.engine = '{engine}'")
}

/// The mean bit error rate of the soft bits, and its standard error over trials.
fn uncoded_error_rate(chain: &mut Chain, snr_db: f64, trials: u64) -> (f64, f64) {
    let plan = chain.plan();
    let rate = |index| {
        chain.send(3, index, noise_variance(snr_db));
        let soft = chain.soft_bits();
        let sent = chain.air.sources[0].transmitter.codeword(0, 0);
        assert!(sent.len() <= soft.len());
        let wrong = |(bit, is_one): &(usize, bool)| {
            (soft[(plan.code.rv_start(0) + bit) % soft.len()] < 0.0) != *is_one
        };
        sent.iter().enumerate().filter(wrong).count() as f64 / sent.len() as f64
    };
    let rates: Vec<f64> = (0..trials).map(rate).collect();
    let mean = rates.iter().sum::<f64>() / trials as f64;
    (mean, rates.iter().map(|rate| (rate - mean).powi(2)).sum::<f64>().sqrt() / trials as f64)
}

#[test]
fn uncoded_error_rates_match_theory_in_both_engines() {
    let awgn = |bit_snr: f64| libm::erfc(bit_snr.sqrt()) / 2.0;
    // Maximum-ratio combining of one or two Rayleigh branches, each with this mean Eb/N0.
    let rayleigh = |bit_snr: f64, branches: i32| {
        let mu = (bit_snr / (1.0 + bit_snr)).sqrt();
        ((1.0 - mu) / 2.0).powi(branches) * if branches == 2 { 2.0 + mu } else { 1.0 }
    };
    let npdsch = "type = 'npdsch', tbs = 208, subframes = 1";
    let (two_ports, repeated) = (format!("{npdsch}, tx_ports = 2"), format!("{npdsch}, repetitions = 8"));
    // At 3 dB a QPSK bit has Eb/N0 = 1, to within 0.01 dB.
    let cases = [
        (npdsch, "model = 'awgn'", 3.01, awgn(1.0)),
        (&two_ports, "model = 'awgn', frequency_offset_hz = 100, timing_offset_us = 3", 3.01, awgn(1.0)),
        (&repeated, "model = 'awgn', rx_antennas = 2", -9.03, awgn(1.0)),
        (npdsch, "model = 'rayleigh'", 3.01, rayleigh(1.0, 1)),
        (npdsch, "model = 'eva', rx_antennas = 2, doppler_hz = 70", 3.01, rayleigh(1.0, 2)),
        (&two_ports, "model = 'rayleigh'", 3.01, rayleigh(0.5, 2)),
        ("type = 'npusch', tones = 12, mcs = 12", "model = 'awgn'", 3.01, awgn(1.0)),
        ("type = 'npusch', tones = 3, mcs = 12", "model = 'rayleigh'", 3.01, rayleigh(1.0, 1)),
        ("type = 'npusch', spacing_khz = 3.75, first_tone = 40, mcs = 1", "model = 'awgn'", 0.0, awgn(1.0)),
        ("type = 'pusch', tones = 2, resource_units = 1, mcs = 5", "model = 'awgn'", 0.0, awgn(1.0)),
        (
            "type = 'pdsch', prbs = 2, first_prb = 3, mcs = 9, tx_ports = 2",
            "model = 'rayleigh'",
            3.01,
            rayleigh(0.5, 2),
        ),
    ];
    for (link, channel, snr_db, expected) in cases {
        for (engine, trials) in [("grid", 6000), ("waveform", 1000)] {
            let (rate, sigma) = uncoded_error_rate(
                &mut chain(link, channel, &perfect(engine), Backend::best()),
                snr_db,
                trials,
            );
            assert!(
                (rate - expected).abs() < 4.0 * sigma,
                "{link}; {channel}; {engine}: {rate} against {expected}"
            );
        }
    }
}

#[test]
fn without_noise_the_engines_and_back_ends_give_the_same_elements() {
    let offsets = "frequency_offset_hz = 80, timing_offset_us = 2";
    let cases = [
        (
            "type = 'npdsch', tbs = 56, repetitions = 64, tx_ports = 2, interference_randomisation = true",
            "model = 'eva', rx_antennas = 2, correlation = 'medium'",
        ),
        ("type = 'npdsch', tbs = 56, repetitions = 8, mode = 'in-band'", "model = 'epa', doppler_hz = 70"),
        (
            "type = 'npusch', tones = 1, first_tone = 11, mcs = 4, repetitions = 64",
            "model = 'epa', doppler_hz = 5",
        ),
        ("type = 'npusch', spacing_khz = 3.75, mcs = 0, repetitions = 16", "model = 'eva', doppler_hz = 5"),
        (
            "type = 'pdsch', tbs = 328, prbs = 6, repetitions = 16, hopping = true, hop_narrowbands = 4, tx_ports = 2",
            "model = 'eva', doppler_hz = 30",
        ),
        (
            "type = 'pusch', tbs = 104, prbs = 2, first_prb = 4, repetitions = 8, hopping = true, hop_interval = 1",
            "model = 'eva', doppler_hz = 5",
        ),
    ];
    for (link, channel) in cases {
        let receive = |engine, backend| {
            let mut chain = plain_chain(link, &format!("{channel}, {offsets}"), &perfect(engine), backend);
            let plan = chain.plan();
            let mut elements = Vec::new();
            for index in 0..4 {
                chain.send(1, index, 0.0);
                for unit in 0..plan.attempts[0].units.len() {
                    let grid = chain.received().grid(unit, chain.received().antennas - 1);
                    elements.extend((0..plan.layout.elements()).map(|element| grid.at(element)));
                }
            }
            elements
        };
        let reference = receive("waveform", Backend::best());
        for (engine, backend) in
            Backend::available().into_iter().flat_map(|backend| [("grid", backend), ("waveform", backend)])
        {
            let error: f32 =
                receive(engine, backend).iter().zip(&reference).map(|(a, b)| (a - b).norm_sqr()).sum();
            let error_db = 10.0 * (error / reference.iter().map(Complex32::norm_sqr).sum::<f32>()).log10();
            assert!(
                error_db < if engine == "grid" { -38.0 } else { -90.0 },
                "{link}; {engine} on {}: {error_db} dB",
                backend.name()
            );
        }
    }
}

#[test]
fn the_practical_receiver_finds_offset_timing_and_noise_on_every_back_end() {
    let link = "type = 'npdsch', tbs = 680, subframes = 5, repetitions = 16";
    for backend in Backend::available() {
        let mut chain = chain(link, "frequency_offset_hz = 137, timing_offset_us = 3", "", backend);
        for index in 0..8 {
            chain.send(1, index, 0.25);
            let (found, path) = (chain.estimate(0).unwrap(), &chain.air.sources[0].path);
            // Four times the Cramer-Rao bounds for 640 pilots at 6 dB, over 106 ms and 135 kHz.
            assert!((found.offset_hz - path.offsets.frequency_hz).abs() < 0.3, "{found:?}");
            assert!((found.delay_s - 3e-6f64.copysign(path.offsets.delay_us)).abs() < 0.18e-6, "{found:?}");
            assert!((found.noise / 0.25 - 1.0).abs() < 4.0 / 640f32.sqrt(), "{found:?}");
        }
    }
}

#[test]
fn narrowbands_have_the_correlation_of_the_delay_profile_and_unrelated_phases() {
    let link = "type = 'pdsch', tbs = 16, repetitions = 2, hopping = true, hop_interval = 1, hop_offset = 2";
    let mut chain = plain_chain(link, "model = 'epa', doppler_hz = 0", &perfect("grid"), Backend::best());
    let taps = chain.air.sources[0].path.model.channel.taps.clone();
    let expected: Complex32 = taps.iter().map(|tap| turn(2.16e6 * tap.delay_s) * tap.power as f32).sum();
    let (pilot, trials) = (chain.plan().layout.snapshots[1].elements[0][0], 20_000);
    let (mut coherent, mut powers) = (Complex32::ZERO, 0.0);
    for index in 0..trials {
        chain.send(1, index, 0.0);
        let [first, second] = [0, 1].map(|unit| chain.received().grid(unit, 0).at(pilot));
        coherent += first * second.conj() / trials as f32;
        powers += (first.norm_sqr() - second.norm_sqr()).powi(2) / trials as f32;
    }
    // For jointly Gaussian gains that mean is 2 (1 - |rho|^2), with a relative variance of 5.
    assert!(
        (powers / (2.0 * (1.0 - expected.norm_sqr())) - 1.0).abs() < 4.0 * (5.0 / trials as f32).sqrt(),
        "{powers} {expected}"
    );
    assert!(coherent.norm() < 4.0 * (2.0 / trials as f32).sqrt());
}

/// An impairment that no engine has heard of: a tone of 40 Hz at half the amplitude, 1.5 us late.
#[derive(Clone, Debug)]
struct Wobble;

impl Impairment for Wobble {
    fn boxed(&self) -> Box<dyn Impairment> {
        Box::new(Self)
    }

    fn fastest_hz(&self) -> f64 {
        40.0
    }

    fn draw(&mut self, _: &Occasion, _: &Transmission) -> Offsets {
        Offsets { frequency_hz: 0.0, delay_us: 1.5 }
    }

    fn gain_at(&self, _: usize, time: f64) -> Option<Complex32> {
        Some(turn(40.0 * time / crate::modem::SAMPLE_RATE_HZ) * 0.5)
    }
}

#[test]
fn both_engines_apply_a_new_impairment_to_every_sender_from_its_description_alone() {
    for engine in ["grid", "waveform"] {
        let rest = format!("{}\ninterferer.sir_db = 3", perfect(engine));
        let mut radio = radio("type = 'npdsch', tbs = 56, repetitions = 16", "", &rest);
        let receive = |radio: &Radio| {
            let mut chain = Chain::new(&ChainDesign::new(radio), Backend::best());
            chain.send(1, 0, 0.0);
            chain
        };
        let plain = receive(&radio);
        radio.channel.impairments.0.push(Box::new(Wobble));
        let (impaired, plan) = (receive(&radio), radio.link.plan());
        let (transmission, times) = (&plan.attempts[0], plan.layout.times());
        let (mut error, mut power) = (0.0, 0.0);
        for unit in 0..transmission.units.len() {
            for (element, time) in times.iter().enumerate().take(plan.layout.elements()) {
                let gain = Wobble.gain_at(0, transmission.time_of(unit) + time).unwrap();
                let delay = turn(-plan.layout.frequency_hz(element) * 1.5e-6);
                let expected = plain.received().grid(unit, 0).at(element) * gain * delay;
                error += (impaired.received().grid(unit, 0).at(element) - expected).norm_sqr();
                power += expected.norm_sqr();
            }
        }
        assert!(error < 2e-4 * power, "{engine}: {}", error / power);
    }
}

/// Counts the units that a front end asks for.
struct Counted<'a>(crate::channel::samples::Samples<'a>, usize);

impl crate::signal::SampleSource for Counted<'_> {
    fn read_unit(&mut self, unit: usize, out: &mut [Complex32]) {
        self.1 += 1;
        self.0.read_unit(unit, out);
    }

    fn rewind(&mut self) {
        self.0.rewind();
    }
}

#[test]
fn the_front_end_gives_the_same_elements_whether_it_keeps_samples_or_reads_them_again() {
    let (link, units) = ("type = 'npdsch', tbs = 120, subframes = 5, repetitions = 64", 320);
    let radio = radio(link, "timing_offset_us = 8, rx_antennas = 2", "run.engine = 'waveform'");
    let (design, backend) = (ChainDesign::new(&radio), Backend::best());
    let mut chain = Chain::new(&design, backend);
    let (plan, mut engine, mut retuned) = (chain.plan(), WaveformEngine::new(&chain.air, backend), 0);
    for index in 0..6 {
        let occasion = Occasion::planned(Trial { seed: 1, index }, 0);
        chain.air.wanted().load_random(&occasion, 0);
        chain.air.draw(&occasion);
        // Room for all units, for 200, and for only the first 128.
        let [all, most, fewest] = [1 << 30, 200 * 2 * 1984 * 8, 0].map(|bytes| {
            let mut front_end =
                FrontEnd::keeping(bytes, &plan, design.front_end.as_ref().unwrap(), 2, backend);
            let gaussian = occasion.stream(Purpose::Noise).gaussian();
            let mut source = Counted(engine.radiate(&mut chain.air, gaussian, noise_variance(-21.0)), 0);
            let mut received = Received::new(&plan, 2);
            front_end.receive(0, &mut source, &mut received, chain.estimators.get(0));
            (Vec::from_iter((0..units).flat_map(|unit| received.grid(unit, 1).to_vec())), source.1 - units)
        });
        assert!(all.0 == most.0 && all.0 == fewest.0, "trial {index}");
        let read_again = [all.1, most.1, fewest.1];
        assert!(read_again == [0; 3] || read_again == [0, units - 200, units - 128], "{read_again:?}");
        retuned += usize::from(fewest.1 > 0);
    }
    assert!(retuned >= 3);
}
