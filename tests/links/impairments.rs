//! The radio's impairments in the transmitted samples, and what a run says about them.

use crate::support::*;
use nblink::{Complex32, Waveform};
use rustfft::FftPlanner;
use std::f64::consts::PI;

const RATE_HZ: f64 = Waveform::SAMPLE_RATE_HZ;
/// 256 ms without a gap, 22.5 kHz above the centre.
const ONE_TONE: &str =
    "link.type=npusch link.tones=1 link.first_tone=7 link.resource_units=4 link.repetitions=8";

fn samples(settings: &str) -> Vec<Complex32> {
    transmitted(&Waveform::new(&scenario(settings), &[]).unwrap()).antennas.swap_remove(0)
}

fn energy(samples: &[Complex32]) -> f64 {
    samples.iter().map(|sample| f64::from(sample.norm_sqr())).sum()
}

/// The spectrum of `samples`, with the frequency of each bin.
fn spectrum(samples: &[Complex32]) -> impl Iterator<Item = (f64, Complex32)> + use<> {
    let (mut bins, size) = (samples.to_vec(), samples.len());
    FftPlanner::new().plan_fft_forward(size).process(&mut bins);
    let turns = move |bin: usize| bin as f64 / size as f64 - f64::from(2 * bin >= size);
    bins.into_iter().enumerate().map(move |(bin, value)| (turns(bin) * RATE_HZ, value / size as f32))
}

#[test]
fn phase_noise_gives_the_carrier_a_lorentzian_line() {
    let (linewidth_hz, seeds) = (400.0, 8);
    let edges_hz = [0.0, 100.0, 200.0, 1e3, 1e4, 1e5];
    let mut shares = [0.0; 5];
    for seed in 0..seeds {
        let link = format!("{ONE_TONE} link.mcs=4 run.seed={seed}");
        let noisy = samples(&format!("{link} impairments.phase_noise_linewidth_hz={linewidth_hz}"));
        let carrier = Vec::from_iter(noisy.iter().zip(samples(&link)).map(|(noisy, ideal)| noisy / ideal));
        for (hz, value) in spectrum(&carrier) {
            if let Some(band) = edges_hz[1..].iter().position(|edge| hz.abs() < *edge) {
                shares[band] += f64::from(value.norm_sqr()) / f64::from(seeds);
            }
        }
    }
    let within = |hz: f64| (2.0 * hz / linewidth_hz).atan() * 2.0 / PI;
    for (share, band) in shares.into_iter().zip(edges_hz.windows(2)) {
        let (expected, bins) =
            (within(band[1]) - within(band[0]), 2.0 * 0.256 * (band[1] - band[0]) * f64::from(seeds));
        // The lowest bins of a band hold most of its power, which at most doubles the deviation.
        let tolerance = if band[0] < 200.0 { 4.0 } else { 8.0 } / bins.sqrt();
        assert!((share / expected - 1.0).abs() < tolerance, "{band:?}: {share} against {expected}");
    }
}

/// Filter and amplifier on a whole signal at once, at 8 times its rate, with the drive found by trial.
fn plainly_amplified(
    ideal: &[Complex32],
    (centre_hz, width_hz): (f64, f64),
    backoff_db: f64,
    p: f32,
) -> Vec<Complex32> {
    let (size, mut planner) = (ideal.len(), FftPlanner::new());
    let place =
        |hz: f64| ((hz / RATE_HZ * size as f64).round() as isize).rem_euclid(8 * size as isize) as usize;
    let mut wide = vec![Complex32::ZERO; 8 * size];
    for (hz, value) in spectrum(ideal) {
        let into_slope = (((hz - centre_hz).abs() / width_hz - 0.375) / 0.25).clamp(0.0, 1.0);
        wide[place(hz)] = value * (PI / 2.0 * into_slope).cos().powi(2) as f32;
    }
    planner.plan_fft_inverse(wide.len()).process(&mut wide);
    let rapp = |input: Complex32| input / (1.0 + input.norm_sqr().powf(p)).powf(0.5 / p);
    let (mut low, mut high, wanted) = (1.0f32, 1000.0, 10f64.powf(-backoff_db / 10.0));
    for _ in 0..14 {
        let drive = (low * high).sqrt();
        let some = Vec::from_iter(wide.iter().step_by(13).map(|sample| rapp(sample * drive)));
        *if energy(&some) < wanted * some.len() as f64 { &mut low } else { &mut high } = drive;
    }
    let scale = (energy(ideal) / size as f64 / wanted).sqrt() as f32 / wide.len() as f32;
    wide.iter_mut().for_each(|sample| *sample = rapp(*sample * low) * scale);
    planner.plan_fft_forward(wide.len()).process(&mut wide);
    let mut output = Vec::from_iter(spectrum(ideal).map(|(hz, _)| wide[place(hz)]));
    planner.plan_fft_inverse(size).process(&mut output);
    output
}

#[test]
fn the_amplifier_equals_a_plain_one_and_has_its_back_off() {
    let one_tone = "link.type=npusch link.tones=1 link.first_tone=7 link.resource_units=4 link.mcs=0";
    let cases = [
        (one_tone, (22.5e3, 60e3), 0.5, 3.0),
        (
            "link.type=npusch link.tones=12 link.mcs=4 link.resource_units=8 link.repetitions=4",
            (0.0, 280e3),
            2.0,
            2.0,
        ),
        (
            "link.type=pusch link.prbs=6 link.mcs=2 link.repetitions=16 link.bandwidth_mhz=1.4",
            (0.0, 1480e3),
            1.0,
            10.0,
        ),
    ];
    for (link, filter, backoff_db, smoothness) in cases {
        let ideal = samples(link);
        let found = samples(&format!(
            "{link} impairments.amplifier_backoff_db={backoff_db} impairments.amplifier_smoothness={smoothness}"
        ));
        let expected = plainly_amplified(&ideal, filter, backoff_db, smoothness);
        // The plain one wraps round at the ends.
        let inner = 960..ideal.len() - 960;
        let error = Vec::from_iter(inner.map(|n| found[n] - expected[n]));
        let error_db = 10.0 * (energy(&error) / energy(&ideal)).log10();
        assert!(error_db < -40.0, "{link}: {error_db} dB");
    }
}

#[test]
fn an_amplifier_brings_the_waveform_engine_and_impossible_settings_are_refused() {
    let refusal = |settings: &str| {
        scenario(&format!("{ONE_TONE} link.mcs=0 {settings}")).check().err().map(|error| error.to_string())
    };
    assert_eq!(refusal("impairments.amplifier_backoff_db=1"), None);
    for (settings, words) in [
        (
            "impairments.amplifier_backoff_db=1 run.engine=grid",
            "must be waveform with impairments.amplifier_backoff_db",
        ),
        ("impairments.amplifier_backoff_db=1 impairments.amplifier_filter_khz=15", "must be at least 20"),
        ("channel.timing_drift_us_per_s=-79", "must be at most 78.12"),
        (
            "channel.frequency_drift_hz_per_s=1000 channel.doppler_hz=1900 channel.model=epa",
            "must be at most 781.25",
        ),
    ] {
        let refusal = refusal(settings).unwrap();
        assert!(refusal.contains(words), "{refusal}");
    }
}

#[test]
fn the_practical_receiver_is_built_for_drift_and_phase_noise_or_the_run_warns() {
    let link = "link.type=npdsch link.tbs=680 link.subframes=8 link.repetitions=32 run.snr_db=-11";
    for impairment in ["channel.frequency_drift_hz_per_s=200", "impairments.phase_noise_linewidth_hz=20"] {
        let (built_for_it, other) =
            (format!("{link} {impairment}"), format!("{link} {impairment} receiver.max_doppler_hz=1"));
        assert_eq!(scenario(&built_for_it).check().unwrap(), [""; 0]);
        assert!(scenario(&other).check().unwrap()[0].contains("with drift and phase noise, which is beyond"));
        let [own, other] = [built_for_it, other].map(|settings| blers(scenario(&settings), 100)[0]);
        assert!(own < 0.05 && other > 0.2, "{impairment}: {own} and {other}");
    }
}

#[test]
fn the_grid_engine_warns_of_the_leakage_of_drift_and_phase_noise() {
    let link = "link.type=npdsch link.tbs=680 link.subframes=8 link.repetitions=32 receiver.estimator=perfect run.snr_db=-16 run.max_blocks=4";
    for (key, harmless, harmful) in
        [("channel.timing_drift_us_per_s", 10, 45), ("impairments.phase_noise_linewidth_hz", 100, 1000)]
    {
        let warns = |value| {
            run(&scenario(&format!("{link} {key}={value}")))
                .warnings()
                .iter()
                .any(|warning| warning.contains("leakage"))
        };
        assert!(!warns(harmless) && warns(harmful), "{key}");
    }
}
