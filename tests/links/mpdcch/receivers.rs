//! The engines and the receivers on beams.

use crate::support::*;
use nblink::ndarray::s;
use nblink::phy::{BuiltInEstimator, Estimator, EstimatorLimits};
use nblink::{Complex32, Trials};

const LINK: &str = "link.type=mpdcch link.tx_ports=2";
const KINDS: [&str; 4] = [
    "link.transmission=distributed",
    "link.transmission=localized",
    "link.transmission=distributed link.precoding=predefined",
    "link.transmission=localized link.precoding=predefined",
];

#[test]
fn with_one_antenna_and_no_fading_it_is_the_bare_code() {
    let bare = blers(scenario("link.type=tbcc link.k=36 run.snr_db=-1"), 4000)[0];
    let link = "link.type=mpdcch link.control_symbols=2 link.dci_bits=20 receiver.estimator=perfect";
    // The 108 coded bits go round 684 elements.
    let snr_db = -1.0 - 10.0 * (2.0 * 684.0 / 108f64).log10();
    let kinds = "link.precoding=[random,predefined] link.transmission=[distributed,localized]";
    for ours in blers(scenario(&format!("{link} {kinds} run.snr_db={snr_db}")), 4000) {
        assert!(
            bare > 0.03 && (ours - bare).abs() < 3.5 * sigma((ours, 4000), (bare, 4000)),
            "{ours} {bare}"
        );
    }
}

#[test]
fn the_engines_agree() {
    let channel =
        "channel.model=eva channel.doppler_hz=5 channel.frequency_offset_hz=100 channel.timing_offset_us=1";
    for kind in KINDS {
        let link = format!("{LINK} {kind} link.prb_set=2 link.repetitions=2 link.hop_interval=1 {channel}");
        assert_same_bler(scenario(&format!("{link} run.snr_db=-7 run.engine=[grid,waveform]")), 1200);
    }
}

#[test]
fn every_receiver_reads_a_strong_signal_through_offsets_hops_and_punctures() {
    let link = "link.repetitions=8 link.hopping=true link.hop_interval=2 link.narrowband=3 link.aggregation_level=[2,24]";
    let channel =
        "channel.model=etu channel.rx_antennas=2 channel.frequency_offset_hz=300 channel.timing_offset_us=2";
    for kind in KINDS {
        let receivers = "receiver.estimator=[perfect,practical,basic,adaptive] run.engine=[grid,waveform]";
        let blers = blers(scenario(&format!("{LINK} {kind} {link} {channel} {receivers} run.snr_db=20")), 20);
        assert!(blers.iter().all(|&bler| bler == 0.0), "{kind}: {blers:?}");
    }
}

/// The error of an estimate over the channel's energy.
fn relative_error(settings: &str, mut estimator: BuiltInEstimator, snr_db: f64) -> f32 {
    let mut trials = Trials::new(&scenario(&format!("{LINK} {settings}")), snr_db).unwrap();
    let (mut error, mut energy) = (0.0, 0.0);
    for index in 0..40 {
        let trial = trials.draw(index);
        let (estimate, _) = estimator.estimate(trial.received, trial.pilots).unwrap();
        error += (&estimate - &trial.channel).iter().map(Complex32::norm_sqr).sum::<f32>();
        energy += trial.channel.iter().map(Complex32::norm_sqr).sum::<f32>();
    }
    error / energy
}

fn practical() -> BuiltInEstimator {
    let mut limits = EstimatorLimits::new(1.0, 0.1);
    limits.max_frequency_offset_hz = 500.0;
    limits.max_timing_offset_us = 4.0;
    BuiltInEstimator::practical(limits)
}

#[test]
fn no_estimator_averages_across_a_change_of_the_precoder() {
    let link =
        "link.repetitions=16 link.hop_interval=2 channel.frequency_offset_hz=300 channel.timing_offset_us=2";
    for kind in &KINDS[..2] {
        for estimator in [practical(), BuiltInEstimator::basic(), BuiltInEstimator::adaptive()] {
            let name = estimator.name().to_owned();
            // One wrong resource block and dwell among the 48 would leave 0.03.
            let error = relative_error(&format!("{kind} {link}"), estimator, 40.0);
            assert!(error < 3e-3, "{kind} {name}: {error}");
        }
    }
}

#[test]
fn the_offsets_are_pooled_so_that_they_cost_the_estimate_little() {
    // A flat gain from 12 pilots in each of 2 subframes at 0 dB has the error 1 / 24. Finding both offsets in each
    // resource block and dwell would double that.
    let link =
        "link.repetitions=32 link.hop_interval=2 channel.frequency_offset_hz=300 channel.timing_offset_us=2";
    let error = relative_error(link, practical(), 0.0);
    assert!((0.9..1.3).contains(&(24.0 * error)), "{error}");
}

#[test]
fn the_dmrs_refine_the_crs_of_a_predefined_precoder() {
    // Five eighths of the CRS or more get a third of their noise.
    let link = "link.precoding=predefined link.repetitions=4 channel.frequency_offset_hz=300 channel.timing_offset_us=2";
    let ours = relative_error(link, practical(), 0.0);
    let pdsch = "link.type=pdsch link.mcs=0 link.prbs=6 link.repetitions=4 channel.frequency_offset_hz=300 channel.timing_offset_us=2";
    let crs_alone = relative_error(pdsch, practical(), 0.0);
    assert!(ours < 0.75 * crs_alone, "{ours} {crs_alone}");
}

#[test]
fn the_true_channel_of_each_beam_explains_the_elements_of_both_engines() {
    for engine in ["grid", "waveform"] {
        let link = scenario(&format!(
            "{LINK} link.repetitions=4 link.hop_interval=2 channel.model=epa run.engine={engine}"
        ));
        let mut trials = Trials::new(&link, 60.0).unwrap();
        let trial = trials.draw(3);
        for pilot in trial.pilots.list() {
            let gain = trial.channel[[0, pilot.port, pilot.symbol, pilot.subcarrier]];
            assert!(
                (trial.received[[0, pilot.symbol, pilot.subcarrier]] - gain * pilot.value).norm() < 0.02,
                "{engine}"
            );
        }
        let at_edge = |prb: usize| trial.channel.slice(s![0, 0, 5, 12 * prb - 1..=12 * prb]).to_vec();
        assert!((1..6).map(at_edge).any(|pair| (pair[0] - pair[1]).norm() > 0.1));
    }
}
