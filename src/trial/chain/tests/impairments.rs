//! The radio's impairments on the received elements, against theory.

use super::*;
use crate::modem::SAMPLE_RATE_HZ;
use std::f64::consts::PI;

const ENGINES: [&str; 2] = ["grid", "waveform"];

/// An element that is sent, as it arrives without noise.
struct Seen {
    time_s: f64,
    frequency_hz: f64,
    sent: Complex32,
    found: Complex32,
}

impl Seen {
    fn gain(&self) -> Complex32 {
        self.found / self.sent
    }
}

/// Those of one attempt, for a link with one port.
fn elements(chain: &mut Chain, index: u64, attempt: usize) -> Vec<Seen> {
    let (plan, occasion) = (chain.plan(), Occasion::planned(Trial { seed: 5, index }, attempt));
    chain.air.wanted().load_random(&occasion, 0);
    chain.propagate(&occasion, 0.0);
    let (layout, transmission, mut seen) = (&plan.layout, &plan.attempts[attempt], Vec::new());
    for unit in 0..transmission.units.len() {
        chain.air.wanted().transmitter.select(attempt, unit);
        seen.extend((0..layout.elements()).map(|element| Seen {
            time_s: (transmission.time_of(unit) + layout.time(element)) / SAMPLE_RATE_HZ,
            frequency_hz: layout.frequency_hz(element),
            sent: chain.air.sources[0].transmitter.grid().at(element),
            found: chain.received().grid(unit, 0).at(element),
        }));
    }
    seen
}

/// `seen` without the phase that all its elements share: that of the line of sight.
fn aligned(mut seen: Vec<Seen>) -> Vec<Seen> {
    let overlap: Complex32 = seen.iter().map(|seen| seen.found * seen.sent.conj()).sum();
    seen.iter_mut().for_each(|seen| seen.found *= overlap.conj() / overlap.norm());
    seen
}

fn mean(values: impl Iterator<Item = f32>) -> f64 {
    let (count, sum) = values.fold((0.0, 0.0), |(count, sum), value| (count + 1.0, sum + f64::from(value)));
    sum / count
}

#[test]
fn evm_is_a_ceiling_on_the_snr_that_repetitions_lift_and_antennas_do_not() {
    let npdsch = "type = 'npdsch', tbs = 208, subframes = 1";
    let (two_ports, repeated) = (format!("{npdsch}, tx_ports = 2"), format!("{npdsch}, repetitions = 4"));
    // The link, its antennas, the EVM and the SNR, and the noise and error that are left after combining.
    let cases = [
        (npdsch, 1, 50, 100.0, 0.25),
        (npdsch, 1, 50, 6.02, 0.25 + 0.25),
        (npdsch, 2, 50, 3.01, 0.25 + 0.25),
        (&two_ports, 1, 50, 100.0, 0.25),
        (&repeated, 1, 100, 100.0, 0.25),
        ("type = 'npusch', tones = 3, mcs = 12", 1, 50, 100.0, 0.25),
    ];
    for ((link, antennas, percent, snr_db, left), engine) in
        cases.into_iter().flat_map(|case| ENGINES.map(|engine| (case, engine)))
    {
        let rest = format!("{}\nimpairments.evm_percent = {percent}", perfect(engine));
        let mut chain = chain(link, &format!("rx_antennas = {antennas}"), &rest, Backend::best());
        let (rate, sigma) = uncoded_error_rate(&mut chain, snr_db, 600);
        let expected = libm::erfc((0.5f64 / left).sqrt()) / 2.0;
        assert!((rate - expected).abs() < 4.0 * sigma, "{link}; {engine}: {rate} against {expected}");
        let told = f64::from(chain.noise) / f64::from(antennas) / if link == repeated { 4.0 } else { 1.0 };
        assert!((told / left - 1.0).abs() < 0.01, "{link}; {engine}: perfect knowledge goes by {told}");
    }
}

#[test]
fn the_error_vector_fades_with_the_signal_and_spares_empty_elements() {
    let link = "type = 'npdsch', tbs = 56, repetitions = 16, mode = 'in-band'";
    for engine in ENGINES {
        let rest = format!("{}\nimpairments.evm_percent = 20", perfect(engine));
        let mut chain = chain(link, "model = 'rayleigh', doppler_hz = 0", &rest, Backend::best());
        for index in 0..4 {
            let (sent, empty): (Vec<_>, Vec<_>) =
                elements(&mut chain, index, 0).into_iter().partition(|seen| seen.sent.norm() > 0.0);
            let gain = sent.iter().map(Seen::gain).sum::<Complex32>() / sent.len() as f32;
            let error = mean(sent.iter().map(|seen| (seen.found - gain * seen.sent).norm_sqr()));
            let tolerance = 4.0 / (sent.len() as f64).sqrt();
            assert!((error / f64::from(0.04 * gain.norm_sqr()) - 1.0).abs() < tolerance, "{engine}");
            assert!((error / f64::from(chain.noise) - 1.0).abs() < tolerance, "{engine}");
            assert!(!empty.is_empty() && empty.iter().all(|seen| seen.found.norm() < 1e-4), "{engine}");
        }
    }
}

#[test]
fn phase_noise_decorrelates_elements_exponentially_also_across_a_gap() {
    // Two runs of 256 ms, with 40 ms between them.
    let link = "type = 'npusch', tones = 1, mcs = 4, resource_units = 4, repetitions = 16";
    let (linewidth_hz, trials) = (5.0, 400);
    let mut chain = chain(link, "", "impairments.phase_noise_linewidth_hz = 5", Backend::best());
    let runs = Vec::from_iter((0..trials).map(|index| elements(&mut chain, index, 0)));
    for (first, second) in [(100, 114), (100, 400), (0, 2000), (3583, 3584)] {
        let lag_s = runs[0][second].time_s - runs[0][first].time_s;
        let found = mean(runs.iter().map(|seen| (seen[second].gain() / seen[first].gain()).re));
        let expected = (-PI * linewidth_hz * lag_s).exp();
        // The cosine of a Gaussian angle has this deviation.
        let sigma = (1.0 - expected * expected) / (2.0 * trials as f64).sqrt();
        assert!((found - expected).abs() < 4.0 * sigma, "{lag_s} s: {found} against {expected}");
    }
}

#[test]
fn perfect_knowledge_has_each_symbols_phase_and_is_left_with_the_leakage() {
    let link = "type = 'npusch', tones = 1, mcs = 4, resource_units = 4, repetitions = 8";
    let rest = |engine| format!("{}\nimpairments.phase_noise_linewidth_hz = 300", perfect(engine));
    let on_grid = aligned(elements(&mut chain(link, "", &rest("grid"), Backend::best()), 0, 0));
    assert!(on_grid.iter().all(|seen| (seen.gain() - 1.0).norm() < 1e-4));
    let seen = aligned(elements(&mut chain(link, "", &rest("waveform"), Backend::best()), 0, 0));
    let lost = mean(seen.iter().map(|seen| 1.0 - seen.gain().norm_sqr()));
    // The loss in one symbol has a relative deviation of 0.9.
    let tolerance = 0.02 + 4.0 * 0.9 / (seen.len() as f64).sqrt();
    assert!((lost / (PI * 300.0 / 15e3 / 3.0) - 1.0).abs() < tolerance, "{lost}");
    // Unknown, the phase would move by 0.37 radians from each symbol to the next.
    assert!(mean(seen.iter().map(|seen| seen.gain().arg().powi(2))).sqrt() < 0.03);
}

#[test]
fn the_engines_follow_the_same_phase_and_errors() {
    let link = "type = 'npdsch', tbs = 56, repetitions = 32";
    let [grid, waveform] = ENGINES.map(|engine| {
        let rest = format!(
            "run.engine = '{engine}'\nimpairments = {{ evm_percent = 20, phase_noise_linewidth_hz = 10 }}"
        );
        elements(&mut chain(link, "", &rest, Backend::best()), 0, 0)
    });
    let difference = mean(grid.iter().zip(&waveform).map(|(a, b)| (a.found - b.found).norm_sqr()));
    // The leakage, and half as much again from the phase of each symbol.
    assert!(difference < 1.7 * PI * 10.0 / 15e3 / 3.0, "{difference}");
}

#[test]
fn ramps_start_with_each_transmission_and_after_each_corrected_gap() {
    let npusch = "type = 'npusch', tones = 12, mcs = 4, resource_units = 5, repetitions = 64";
    let corrected = format!("{npusch}, gap_correction = true");
    let pdsch = "type = 'pdsch', prbs = 6, mcs = 2, repetitions = 32";
    // The link, its rates, and the period with which it corrects itself.
    let cases =
        [(npusch, 100.0, 8.0, f64::MAX), (&corrected, 100.0, 8.0, 0.296), (pdsch, 1000.0, 60.0, f64::MAX)];
    for ((link, hz_per_s, us_per_s, period_s), engine) in
        cases.into_iter().flat_map(|case| ENGINES.map(|engine| (case, engine)))
    {
        let channel = format!("frequency_drift_hz_per_s = {hz_per_s}, timing_drift_us_per_s = {us_per_s}");
        let rest = format!("{}\nharq.max_transmissions = 2", perfect(engine));
        let mut chain = plain_chain(link, &channel, &rest, Backend::best());
        // The error of a model with these signs, and how far the phase has jumped in the gap.
        let fit = |seen: &[Seen], (frequency_sign, delay_sign): (f64, f64)| {
            let (mut error, mut phases) = (0.0, Vec::new());
            for run in seen.chunk_by(|a, b| (a.time_s / period_s).floor() == (b.time_s / period_s).floor()) {
                let model = |seen: &Seen| {
                    let elapsed_s = seen.time_s % period_s;
                    let chirp = frequency_sign * hz_per_s * elapsed_s.powi(2) / 2.0;
                    seen.sent * turn(chirp - delay_sign * us_per_s * 1e-6 * elapsed_s * seen.frequency_hz)
                };
                let overlap: Complex32 = run.iter().map(|seen| seen.found * model(seen).conj()).sum();
                let phase = overlap / overlap.norm();
                error += mean(run.iter().map(|seen| (seen.found - phase * model(seen)).norm_sqr()));
                phases.push(phase);
            }
            (error, phases[phases.len() - 1] / phases[0])
        };
        let (mut signs, mut jumps, trials) = (Vec::new(), Complex32::ZERO, 12);
        for index in 0..trials {
            let attempts = [0, 1].map(|attempt| elements(&mut chain, index, attempt));
            let fits = |signs: &(f64, f64)| attempts.iter().all(|seen| fit(seen, *signs).0 < 2e-4);
            let found = [(1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)].into_iter().find(fits);
            let found = found.unwrap_or_else(|| panic!("{link}; {engine}: no ramps fit trial {index}"));
            jumps += fit(&attempts[0], found).1 / trials as f32;
            signs.extend((!signs.contains(&found)).then_some(found));
        }
        assert!(
            signs.len() >= 3 && (jumps.norm() < 0.7) == (period_s < 1.0),
            "{link}; {engine}: {signs:?}, {jumps}"
        );
    }
}

#[test]
fn perfect_knowledge_has_the_amplifiers_gain_and_distortion() {
    for link in [
        "type = 'npusch', tones = 12, mcs = 4, resource_units = 10, repetitions = 4",
        "type = 'pdsch', prbs = 6, mcs = 9, repetitions = 8",
    ] {
        let rest =
            "receiver.estimator = 'perfect'\nimpairments = { amplifier_backoff_db = 1.5, evm_percent = 10 }";
        let mut chain = chain(link, "", rest, Backend::best());
        let seen = aligned(elements(&mut chain, 0, 0));
        let gain = chain.air.sources[0].path.model.sent_gain;
        let overlap = mean(seen.iter().map(|seen| (seen.found * seen.sent.conj()).re))
            / mean(seen.iter().map(|seen| seen.sent.norm_sqr()));
        let error = mean(seen.iter().map(|seen| (seen.found - seen.sent * gain).norm_sqr()));
        assert!((overlap / f64::from(gain) - 1.0).abs() < 0.015, "{link}: {overlap} against {gain}");
        assert!(
            (error / f64::from(chain.noise) - 1.0).abs() < 0.1,
            "{link}: {error} against {}",
            chain.noise
        );
    }
}
