//! The short cut of the `grid` engine against the plain path, which makes every element.

use super::*;
use crate::simd::dispatch;

/// Held and moving gains, one and two ports, rows of pilots of every shape, turns, hops and punctures.
const LINKS: [(&str, &str); 12] = [
    (
        "type = 'npdsch', tbs = 680, subframes = 5, repetitions = 16, tx_ports = 2, mode = 'in-band'",
        "model = 'tu12'",
    ),
    (
        "type = 'npdsch', tbs = 56, repetitions = 4, tx_ports = 2, interference_randomisation = true",
        "model = 'etu', doppler_hz = 300",
    ),
    ("type = 'npdcch', repetitions = 8", "model = 'epa', doppler_hz = 5, rx_antennas = 4"),
    (
        "type = 'mpdcch', tx_ports = 2, prb_set = 4, repetitions = 8, narrowband = 3",
        "model = 'epa', doppler_hz = 5",
    ),
    (
        "type = 'mpdcch', tx_ports = 2, transmission = 'localized', ce_mode = 'b', repetitions = 8, hopping = true",
        "model = 'etu', rx_antennas = 2",
    ),
    ("type = 'npusch', spacing_khz = 3.75, mcs = 2, repetitions = 2", "model = 'eva', rx_antennas = 2"),
    ("type = 'npusch', tones = 3, mcs = 4, repetitions = 8", "model = 'eva', doppler_hz = 30"),
    ("type = 'npusch', tones = 12, mcs = 4, repetitions = 8", "model = 'etu'"),
    ("type = 'pusch', tones = 2, resource_units = 1, mcs = 5", "model = 'epa', rx_antennas = 2"),
    (
        "type = 'pusch', tbs = 104, prbs = 2, first_prb = 4, repetitions = 8, hopping = true, hop_interval = 2",
        "model = 'eva', doppler_hz = 5, rx_antennas = 2",
    ),
    (
        "type = 'pdsch', mcs = 12, prbs = 3, first_prb = 2, repetitions = 16, hopping = true, hop_narrowbands = 4, tx_ports = 2",
        "model = 'etu', rx_antennas = 2, correlation = 'high'",
    ),
    (
        "type = 'pdsch', mcs = 12, prbs = 2, repetitions = 4, tx_ports = 2, p_a_db = -6, p_b = 3",
        "model = 'eva'",
    ),
];
const OFFSETS: &str = "frequency_offset_hz = 80, timing_offset_us = 2";

/// The chain on the short cut, and the plain one.
fn both(link: &str, channel: &str, rest: &str, backend: Backend) -> [Chain; 2] {
    let chains = [chain(link, channel, rest, backend), plain_chain(link, channel, rest, Backend::best())];
    assert!(matches!(chains[0].medium, Medium::Sums(_)), "{link}");
    chains
}

#[test]
fn without_noise_it_gives_the_soft_bits_of_the_plain_path_on_every_back_end() {
    for (link, channel) in LINKS {
        for backend in Backend::available() {
            // A receiver that is built for another Doppler frequency cuts time up in its own way.
            for receiver in ["", "receiver.max_doppler_hz = 12", "receiver.max_doppler_hz = 1"] {
                let [found, expected] =
                    both(link, &format!("{channel}, {OFFSETS}"), receiver, backend).map(|mut chain| {
                        chain.send(1, 0, 0.0);
                        chain.estimate(0);
                        // All the noise that the receiver could measure is rounding.
                        chain.noise = 0.1;
                        let mut soft = vec![0.0; chain.plan().code.buffer_len()];
                        chain.combine(0, &mut soft);
                        soft
                    });
                let error: f32 = found.iter().zip(&expected).map(|(a, b)| (a - b).powi(2)).sum();
                let share = error / expected.iter().map(|llr| llr * llr).sum::<f32>();
                assert!(share < 1e-4, "{link}; {receiver}; {}: {share}", backend.name());
            }
        }
    }
}

#[test]
fn the_receiver_measures_the_same_noise_and_gets_soft_bits_of_the_same_quality() {
    let trials = 400;
    for (link, channel) in LINKS {
        let mut chains = both(link, &format!("{channel}, {OFFSETS}"), "", Backend::best());
        // Both see the same payloads and fading, and noise of their own.
        let mut differences = |index| {
            let [found, expected] = chains.each_mut().map(|chain| {
                chain.send(2, index, 0.0);
                let signs = chain.soft_bits();
                chain.send(2, index, 2.0);
                let soft = chain.soft_bits();
                let signal: f32 = soft.iter().zip(signs).map(|(llr, clean)| llr * clean.signum()).sum();
                let energy: f32 = soft.iter().map(|llr| llr * llr).sum();
                [chain.noise.ln(), signal / energy.sqrt(), energy.ln()]
            });
            [0, 1, 2].map(|figure| f64::from(found[figure] - expected[figure]))
        };
        let all: Vec<_> = (0..trials).map(&mut differences).collect();
        for figure in 0..3 {
            let sum: f64 = all.iter().map(|differences| differences[figure]).sum();
            let sigma = all.iter().map(|differences| differences[figure].powi(2)).sum::<f64>().sqrt();
            assert!(sum.abs() < 4.0 * sigma, "{link}; figure {figure}: {} sigma", sum / sigma);
        }
    }
}

#[test]
fn the_noises_of_two_ports_sums_have_the_covariance_of_the_weights() {
    let (variance, draws) = (3.0, 4000);
    for repetitions in [1, 4] {
        let link = format!("type = 'npdsch', tbs = 56, repetitions = {repetitions}, tx_ports = 2");
        for mut chain in both(&link, "model = 'eva', doppler_hz = 100", &perfect("grid"), Backend::best()) {
            let (plan, trial) = (chain.plan(), Trial { seed: 3, index: 0 });
            let (units, row) = (&plan.attempts[0].groups[0].units, plan.layout.chunks() * crate::simd::LANES);
            chain.send(3, 0, 0.0);
            // The rows of one element, with the noise of `burst`.
            let mut rows = |burst: usize, variance: f32| {
                chain.propagate(&Occasion { burst, ..Occasion::planned(trial, 0) }, variance);
                let (Source { transmitter, path, .. }, mut sums) =
                    (chain.air.wanted(), Sums::new(&plan.layout));
                let response = path.response();
                transmitter.select_data(0, 0);
                match &mut chain.medium {
                    Medium::Sums(shortcut) => {
                        shortcut.weigh(response, response);
                        let sent = Sent { grid: transmitter.grid(), amplitude: 1.0, response };
                        shortcut.sums(&sent, units, response, &mut sums);
                    }
                    Medium::Elements(_, received) => {
                        dispatch!(Backend::best(), simd => sums.gather::<_, 2>(simd, units, received, response))
                    }
                }
                [0, 1, 2, 3].map(|index| sums.rows.at(index * row + plan.layout.data[29]))
            };
            let [first, second, powers, cross] = rows(0, 0.0);
            let noises: Vec<_> = (0..draws)
                .map(|burst| rows(burst, variance))
                .map(|sums| [sums[0] - first, sums[1] - second])
                .collect();
            let power = [powers.re, powers.im];
            for (a, b, expected) in [(0, 0, powers.re.into()), (1, 1, powers.im.into()), (0, 1, cross)] {
                let sum: Complex32 = noises.iter().map(|noise| noise[a] * noise[b].conj()).sum();
                let sigma = (power[a] * power[b] / draws as f32).sqrt();
                let found = sum / (variance * draws as f32);
                assert!((found - expected).norm() < 4.0 * sigma, "{link}: {found} against {expected}");
            }
            assert!(cross.norm() > 8.0 * (powers.re * powers.im / draws as f32).sqrt());
        }
    }
}
