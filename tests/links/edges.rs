//! Right answers near the limits of the keys, and warnings where there can be none.

use crate::support::*;
use nblink::{Options, Scenario};

#[test]
fn on_awgn_the_traffic_model_does_not_matter_and_no_point_is_lost() {
    let cases = [
        ("link.type=npdsch link.tbs=680 link.subframes=3 harq.max_transmissions=8", -5),
        ("link.type=npdsch link.tbs=208 link.subframes=1 harq.max_transmissions=16", -9),
        ("link.type=pdsch link.mcs=4 link.prbs=1 link.blocks=2 harq.max_transmissions=5", -9),
    ];
    for (link, snr_db) in cases {
        let both = "harq.traffic=[sporadic,continuous] receiver.estimator=perfect run.min_errors=1000000";
        let at = |snr_db: i32, blocks: u32| {
            let results =
                run(&scenario(&format!("{link} {both} run.snr_db={snr_db} run.max_blocks={blocks}")));
            [0, 1].map(|curve| results.curves()[curve].points()[0].clone())
        };
        assert!(at(-40, 1).iter().all(|point| point.blocks() > 0 && point.bler() == 1.0));
        let [sporadic, continuous] = at(snr_db, 6000);
        let rates = [&sporadic, &continuous].map(|point| (point.bler(), point.blocks()));
        assert!((0.02..0.98).contains(&sporadic.bler()), "{link}: {rates:?}");
        assert!((rates[0].0 - rates[1].0).abs() < 3.5 * sigma(rates[0], rates[1]), "{link}: {rates:?}");
    }
}

#[test]
fn no_offset_inside_the_limit_causes_errors_at_40_db() {
    let links = [
        ("link.type=npdsch link.mcs=4 link.subframes=1 link.repetitions=[1,2,4]", "[760,860,950]"),
        ("link.type=npdcch", "[760,950]"),
        ("link.type=npusch link.tones=[1,3,12] link.mcs=4", "[760,950]"),
        ("link.type=npusch link.spacing_khz=3.75 link.mcs=4", "[200,238]"),
        ("link.type=npusch2", "[760,950]"),
        ("link.type=pdsch link.mcs=4 link.prbs=2", "[760,950]"),
        ("link.type=pusch link.mcs=4 link.prbs=2", "[760,950]"),
    ];
    for (link, offsets) in links {
        let channel = format!("channel.frequency_offset_hz={offsets} channel.timing_offset_us=[0,10]");
        let found = blers(scenario(&format!("{link} {channel} run.snr_db=40")), 40);
        assert!(found.iter().all(|&bler| bler == 0.0), "{link}: {found:?}");
    }
}

#[test]
fn long_gaps_do_not_lead_the_frequency_search_to_a_false_peak() {
    let link = "link.type=npdcch link.repetitions=[2,4] link.valid_subframes=\"0000000000000000000000000010000010000000\"";
    let found =
        blers(scenario(&format!("{link} channel.frequency_offset_hz=[900,940,960] run.snr_db=30")), 100);
    assert_eq!(found, [0.0; 6]);
}

#[test]
fn the_waveform_engine_has_no_floor_at_the_very_limit_of_the_offset() {
    let link = "link.type=npdcch channel.frequency_offset_hz=960 run.engine=waveform run.snr_db=40";
    assert_eq!(blers(scenario(link), 1000), [0.0]);
}

#[test]
fn a_single_tone_keeps_its_window_whatever_delay_spread_the_receiver_allows_for() {
    let link = "link.type=npusch2 receiver.max_delay_spread_us=12 run.snr_db=-3";
    assert_same_bler(scenario(&format!("{link} run.engine=[grid,waveform]")), 2000);
}

#[test]
fn the_engines_agree_when_the_start_of_a_transmission_holds_too_little_to_time_it() {
    let link = "link.type=npdsch link.tbs=56 link.subframes=1 link.repetitions=1024 run.snr_db=-26.5";
    let channel = "channel.timing_offset_us=8 channel.frequency_offset_hz=50";
    assert_same_bler(scenario(&format!("{link} {channel} run.engine=[grid,waveform]")), 400);
}

#[test]
fn a_common_delay_changes_no_count_and_a_faint_early_tap_causes_no_errors() {
    let directory = tempfile::tempdir().unwrap();
    let counts = |profile: &str, snr_db: u32| {
        let path = directory.path().join("profile.toml");
        std::fs::write(&path, profile).unwrap();
        let mut link = scenario(&format!(
            "link.type=npdsch link.mcs=12 link.subframes=1 receiver.estimator=[perfect,practical] \
             run.engine=[grid,waveform] run.snr_db={snr_db}"
        ));
        link.set("channel.model", path.to_str().unwrap()).unwrap();
        blers(link, 100)
    };
    let undelayed = counts("delays_ns = [0, 500]\npowers_db = [0, -3]", 8);
    assert!(undelayed.iter().all(|bler| (0.1..0.9).contains(bler)), "{undelayed:?}");
    for delays in ["[8000, 8500]", "[25000, 25500]", "[99500, 100000]"] {
        assert_eq!(counts(&format!("delays_ns = {delays}\npowers_db = [0, -3]"), 8), undelayed);
    }
    assert_eq!(counts("delays_ns = [0, 100000]\npowers_db = [-70, 0]\nline_of_sight = [0, 1]", 30), [0.0; 4]);
}

#[test]
fn a_sweep_says_when_its_curves_have_different_receivers() {
    let warnings =
        |settings: &str| scenario(&format!("link.type=npdsch link.tbs=208 {settings}")).check().unwrap();
    let doppler = "channel.model=etu channel.doppler_hz=[1,30]";
    assert!(matches!(&warnings(doppler)[..], [only] if only.contains("set receiver.max_doppler_hz, or")));
    assert!(warnings("channel.model=[epa,etu]")[0].contains("set receiver.max_delay_spread_us, or"));
    for fixed in
        ["receiver.max_doppler_hz=100", "receiver.max_doppler_hz=[30,100]", "receiver.estimator=perfect"]
    {
        assert_eq!(warnings(&format!("{doppler} {fixed}")), [""; 0]);
    }
}

#[test]
fn a_doppler_band_that_holds_the_alias_of_the_offset_is_warned_of() {
    let warnings = |hz: u32| {
        scenario(&format!("link.type=npbch channel.frequency_offset_hz=930 receiver.max_doppler_hz={hz}"))
            .check()
            .unwrap()
    };
    assert_eq!(warnings(70), [""; 0]);
    assert!(warnings(361)[0].starts_with("receiver.max_doppler_hz = 361 is beyond the 73 Hz"));
}

#[test]
fn the_grid_engine_says_when_a_real_window_would_be_misplaced() {
    let warns = |settings: &str| {
        let link = scenario(&format!("link.type=npdcch run.snr_db=[-4,3] run.max_blocks=200 {settings}"));
        run(&link).warnings().iter().any(|warning| warning.contains("no FFT window to misplace"))
    };
    assert!(warns("channel.timing_offset_us=10"));
    assert!(
        !warns("channel.timing_offset_us=1") && !warns("channel.timing_offset_us=10 link.repetitions=16")
    );
}

#[test]
fn a_block_that_a_gap_swallows_is_warned_of() {
    let link = "link.type=pusch link.ce_mode=b link.tbs=152 link.blocks=4 link.block_gap_ms=128 link.uplink_gaps=true";
    assert!(
        scenario(link).check().unwrap().iter().any(|warning| warning.starts_with("block 3 falls wholly"))
    );
}

#[test]
fn allocations_that_differ_and_pilots_that_are_too_sparse_are_warned_of() {
    let warnings = |settings: &str| scenario(settings).check().unwrap().join("\n");
    let sweep = "link.type=pdsch link.tbs=328 link.repetitions=[1,2]";
    assert!(warnings(sweep).contains("set link.prbs"));
    assert_eq!(warnings(&format!("{sweep} link.prbs=3")), "");
    let sparse = "link.type=pusch link.tones=2 link.tbs=32 link.valid_subframes=\"0001000001\"";
    assert!(warnings(&format!("{sparse} channel.frequency_offset_hz=240")).contains("offsets 500 Hz apart"));
    assert_eq!(warnings(&format!("{sparse} channel.frequency_offset_hz=50")), "");
}

#[test]
fn a_floor_is_named_with_its_likely_cause() {
    let warnings = |settings: &str| {
        let link = format!("link.type=npdsch link.mcs=10 run.snr_db=[20,45] run.max_blocks=300 {settings}");
        run(&scenario(&link)).warnings().join("\n")
    };
    assert_eq!(warnings("channel.model=rayleigh"), "");
    let causes = [
        (
            "receiver.max_delay_spread_us=50 link.mcs=21",
            "likely cause: receiver.max_delay_spread_us = 50 is beyond",
        ),
        ("interferer.sir_db=0", "likely cause: the interferer"),
        ("channel.frequency_offset_hz=2000", "likely cause: channel.frequency_offset_hz = 2000 is beyond"),
        (
            "channel.model=rayleigh channel.doppler_hz=700",
            "likely cause: channel.doppler_hz = 700 is too fast",
        ),
    ];
    for (settings, cause) in causes {
        let found = warnings(settings);
        assert!(found.contains("noise does not explain") && found.contains(cause), "{found}");
    }
}

#[test]
fn a_deadline_leaves_each_point_a_trial_and_the_counts_of_its_first_trials() {
    let link = "link.type=npdsch link.tbs=208 link.subframes=1 harq.max_transmissions=16 harq.gap_ms=1000 \
                channel.model=etu channel.doppler_hz=100 run.snr_db=-8 run.min_errors=1000000";
    let late = scenario(&format!("{link} run.max_seconds=0.001"));
    let point = run(&late).curves()[0].points()[0].clone();
    assert!((1..100_000).contains(&point.blocks()));
    assert_eq!(points(scenario(link), point.blocks())[0].throughput(), point.throughput());
    let search = nblink::coverage(&late, &Options::default()).unwrap();
    assert!(search.warnings()[0].contains("run.max_seconds stopped the search before its first estimate"));
}

#[test]
fn what_one_thread_cannot_hold_is_refused_at_once() {
    let link = |settings: &str| -> Scenario {
        scenario(&format!(
            "link.type=npdsch link.tbs=208 channel.model=etu channel.rx_antennas=4 receiver.estimator=perfect harq.max_transmissions=16 {settings}"
        ))
    };
    let refusal = link("harq.gap_ms=100000 channel.doppler_hz=2000").check().unwrap_err().to_string();
    assert!(refusal.contains("run.max_memory_gib") && refusal.contains("must be at least"), "{refusal}");
    assert_eq!(
        link("harq.gap_ms=100000 channel.doppler_hz=2000 run.max_memory_gib=64").check().unwrap(),
        [""; 0]
    );
    assert!(link("harq.gap_ms=10000 channel.doppler_hz=100 run.max_memory_gib=0.125").check().is_err());
}

#[test]
fn the_tables_of_a_thousand_short_pieces_count_as_memory() {
    let link = "link.type=pusch link.mcs=9 link.prbs=6 link.repetitions=32 link.blocks=8 channel.rx_antennas=2 \
                link.valid_subframes=\"1111100000\" harq.early_termination=true harq.max_transmissions=16";
    // These take 135 MiB and over 270.
    for (receiver, too_little, enough) in [("practical", 0.125, 0.3), ("adaptive", 0.26, 0.7)] {
        let fits = |gib| {
            scenario(&format!("{link} receiver.estimator={receiver} run.max_memory_gib={gib}"))
                .check()
                .is_ok()
        };
        assert!(!fits(too_little) && fits(enough), "{receiver}");
    }
}
