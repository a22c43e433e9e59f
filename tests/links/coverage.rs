//! The search for a required SNR, the link budget and HARQ.

use crate::support::*;
use statrs::distribution::{ContinuousCDF, StudentsT};

#[test]
fn the_interval_covers_the_true_snr_about_95_percent_of_the_time() {
    // A shallow curve, also tilted, and a steep one. The truth comes from a search twelve times as precise.
    for (link, precision_db) in [
        ("link.type=npdcch channel.model=rayleigh receiver.estimator=perfect run.sampling=plain", 1.2),
        ("link.type=npdcch channel.model=rayleigh receiver.estimator=perfect run.sampling=importance", 0.4),
        ("link.type=tbcc link.k=40", 0.18),
    ] {
        let truth = requirements(&scenario(&format!(
            "{link} run.precision_db={} run.max_blocks=10000000 run.seed=0",
            precision_db / 12.0
        )))[0];
        let seeds: Vec<u32> = (1..=400).collect();
        let found = requirements(&scenario(&format!(
            "{link} run.precision_db={precision_db} run.seed={}",
            format!("{seeds:?}").replace(' ', "")
        )));
        assert!(found.iter().all(|found| found.snr_high_db - found.snr_low_db <= 2.0 * precision_db));
        let covered = found
            .iter()
            .filter(|found| (found.snr_low_db..=found.snr_high_db).contains(&truth.snr_db))
            .count();
        println!("{link}: {covered} of 400 intervals cover {truth:?}");
        // 380 are expected, with a standard deviation of 4.4.
        // Tilted intervals also leave room for an error that has not come, so they cover more.
        let most = if link.contains("importance") { 400 } else { 396 };
        assert!((366..=most).contains(&covered), "{link}: {covered}");
    }
}

#[test]
fn the_search_finds_the_snr_that_theory_gives_for_one_bit() {
    // With perfect knowledge, ACK detection is a t-test on 56 real values with noncentrality sqrt(56 SNR).
    let threshold = StudentsT::new(0.0, 1.0, 55.0).unwrap().inverse_cdf(0.99);
    let median_noise = (1.0 - 2.0 / (9.0 * 55.0f64)).powf(1.5);
    let expected_db = 10.0 * ((threshold * median_noise).powi(2) / 56.0).log10();
    let found = requirements(&scenario(
        "link.type=npusch2 receiver.estimator=perfect run.target_bler=0.5 run.precision_db=0.05",
    ))[0];
    assert!((found.snr_db - expected_db).abs() < 0.1, "{found:?} against {expected_db}");
}

#[test]
fn coupling_loss_uses_the_allocated_bandwidth() {
    let loss = |settings: &str, snr_db| {
        run(&scenario(&format!("{settings} run.snr_db=0 run.max_blocks=1"))).curves()[0]
            .coupling_loss_db(snr_db)
    };
    let close = |found: Option<f64>, expected: f64| (found.unwrap() - expected).abs() < 0.06;
    assert!(close(
        loss("link.type=npdsch link.tbs=16 budget.tx_power_dbm=35 budget.noise_figure_db=5", -12.6),
        164.0
    ));
    assert!(close(
        loss(
            "link.type=npusch link.tbs=16 link.tones=1 budget.tx_power_dbm=23 budget.noise_figure_db=3",
            -11.8
        ),
        164.0
    ));
    assert!(close(
        loss(
            "link.type=pdsch link.tbs=16 link.prbs=1 budget.tx_power_dbm=23 budget.noise_figure_db=5",
            -16.3
        ),
        155.7
    ));
    assert_eq!(loss("link.type=npdsch link.tbs=16", 0.0), None);
}

#[test]
fn a_target_that_no_snr_reaches_is_reported() {
    let link = scenario("link.type=npdsch link.mcs=13 interferer.sir_db=-10");
    let results = nblink::coverage(&link, &nblink::Options::default()).unwrap();
    assert_eq!(results.curves()[0].requirement(), None);
    assert!(results.warnings()[0].contains("no SNR"));
}

#[test]
fn two_combined_transmissions_equal_two_repetitions() {
    let link = "link.type=npdsch link.tbs=224 link.subframes=2 receiver.estimator=perfect run.snr_db=-5";
    let repeated = blers(scenario(&format!("{link} link.repetitions=2")), 10_000)[0];
    let point = &points(scenario(&format!("{link} harq.max_transmissions=2")), 10_000)[0];
    assert!(
        repeated > 0.05
            && (point.bler() - repeated).abs() < 3.5 * sigma((repeated, 10_000), (repeated, 10_000))
    );
    // One transmission nearly always fails at this SNR, so nearly every block is sent twice.
    assert!((point.throughput() - (1.0 - point.bler()) / 2.0).abs() < 0.005);
}

#[test]
fn the_channel_goes_on_between_transmissions() {
    let link = "link.type=npdsch link.tbs=224 link.subframes=2 receiver.estimator=perfect run.snr_db=0 channel.model=rayleigh";
    let frozen = blers(scenario(&format!("{link} link.repetitions=2 channel.doppler_hz=0")), 8000)[0];
    // At 1 Hz the fading has not moved after 1 ms, and is uncorrelated after 383 ms.
    let found = blers(scenario(&format!("{link} harq.max_transmissions=2 harq.gap_ms=[1,381]")), 8000);
    let two_antennas = blers(scenario(&format!("{link} channel.rx_antennas=2")), 8000)[0];
    for (found, expected) in [(found[0], frozen), (found[1], two_antennas)] {
        assert!(
            (found - expected).abs() < 3.5 * sigma((found, 8000), (expected, 8000)),
            "{found} against {expected}"
        );
    }
    assert!(found[1] < 0.7 * found[0]);
}

#[test]
fn continuous_traffic_gives_fades_only_their_share_of_time() {
    let link = "link.type=npdsch link.tbs=224 link.subframes=2 receiver.estimator=perfect channel.model=rayleigh run.snr_db=2";
    let both = "harq.max_transmissions=2 harq.traffic=[sporadic,continuous]";
    // In a frozen channel, a block needs one transmission, two, or more than it gets.
    let failed = blers(scenario(&format!("{link} channel.doppler_hz=0 link.repetitions=[1,2]")), 20_000);
    let found = points(scenario(&format!("{link} {both} channel.doppler_hz=0")), 48_000);
    // Continuous traffic has 4000 channels here: a standard deviation of 0.007. Blocks that fail by
    // chance, on the edge, add up to 0.01.
    assert!((found[0].throughput() - (1.0 - failed[1]) / (1.0 + failed[0])).abs() < 0.015, "{found:?}");
    assert!((found[1].throughput() - (1.0 - (failed[0] + failed[1]) / 2.0)).abs() < 0.03, "{found:?}");
    assert!(found[1].throughput() > found[0].throughput() + 0.08);
    // When each transmission has a channel of its own, the traffic makes no difference.
    let found = points(
        scenario(&format!("{link} {both} channel.doppler_hz=20 harq.gap_ms=135 link.carrier=non-anchor")),
        24_000,
    );
    assert!((found[0].throughput() - found[1].throughput()).abs() < 0.015, "{found:?}");
}
