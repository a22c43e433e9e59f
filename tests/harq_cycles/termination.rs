//! Early termination of a PUSCH.

use super::{first_cell, run};
use nblink::{Options, Results, Scenario, Waveform};

fn pusch(settings: &str) -> Scenario {
    super::scenario("", &format!("link.type=pusch link.mcs=2 link.prbs=1 {settings}"))
}

fn stoppable(settings: &str) -> Scenario {
    pusch(&format!("harq.early_termination=true {settings}"))
}

/// Two blocks that take turns of 4 subframes.
const TURNS: &str = "link.blocks=2 link.repetitions=16 link.interleaved=true link.interleaving_hops=1";
/// Subframes 0 to 5 and 9 to 14. An ACK in 7 knows 0 to 3, and saves 11 to 14.
const SHORT_GAP: &str = "link.repetitions=12 link.valid_subframes=1111110001";

#[test]
fn a_strong_block_stops_four_subframes_after_the_first_ack() {
    let hopping = "link.hopping=true receiver.estimator=practical run.engine=waveform";
    for (settings, saved, granted) in [
        (SHORT_GAP, 4.0, 12.0),
        (&format!("{TURNS} link.block_gap_ms=7"), 12.0, 16.0),
        (&format!("{TURNS} link.block_gap_ms=3 {hopping} harq.max_transmissions=2"), 12.0, 16.0),
        // Of 512 subframes, 40 are in the gap and 216 after it.
        ("link.ce_mode=b link.repetitions=512 link.uplink_gaps=true", 216.0, 472.0),
        // An ACK in 259 to 290 is still in time. Each block has 128 before the gap, and 108 after it.
        (
            "link.ce_mode=b link.repetitions=256 link.uplink_gaps=true link.blocks=2 link.interleaved=true \
             harq.early_ack_repetitions=32",
            108.0,
            236.0,
        ),
    ] {
        let results = run(&stoppable(settings));
        assert_eq!(first_cell(&results, "errors"), 0.0, "{settings}");
        assert_eq!(first_cell(&results, "subframes_saved"), saved, "{settings}");
        assert!((first_cell(&results, "saving") - saved / granted).abs() < 1e-5, "{settings}");
    }
    let lost = run(&stoppable(&format!("{SHORT_GAP} run.snr_db=-40")));
    assert_eq!([first_cell(&lost, "bler"), first_cell(&lost, "saving")], [1.0, 0.0]);
}

/// The link of 4 repetitions has the same payloads and noise, and no later subframes to learn from.
#[test]
fn the_base_station_decides_on_what_it_has_had_time_to_decode() {
    let common = "receiver.estimator=practical run.snr_db=-8.7 run.max_blocks=1000";
    let bler = first_cell(&run(&pusch(&format!("link.repetitions=4 {common}"))), "bler");
    let saved = first_cell(&run(&stoppable(&format!("{SHORT_GAP} {common}"))), "subframes_saved");
    assert!((0.1..0.9).contains(&bler) && (saved - 4.0 * (1.0 - bler)).abs() < 1e-4, "{bler} {saved}");
}

#[test]
fn stopping_loses_no_block_that_the_whole_transmissions_deliver() {
    let (link, trials) =
        (format!("{TURNS} link.block_gap_ms=5 harq.max_transmissions=2 run.snr_db=-18"), 1000.0);
    let link = format!("{link} run.max_blocks={}", 2.0 * trials);
    let [whole, stopped] = [pusch(&link), stoppable(&link)].map(|scenario| run(&scenario));
    assert!((0.1..0.9).contains(&first_cell(&whole, "bler")), "{whole}");
    for column in ["bler_block_1", "bler_block_2", "throughput"] {
        let difference = first_cell(&whole, column) - first_cell(&stopped, column);
        assert!(difference.abs() < 4.0 * f64::sqrt(2.0 * 0.25 / trials), "{whole}{stopped}");
    }
}

#[test]
fn savings_are_stored_and_reported_only_where_they_are_asked_for() {
    let link = format!("{SHORT_GAP} run.snr_db=-8 run.max_blocks=200");
    let results = run(&stoppable(&link));
    assert_eq!(Results::from_json(&results.to_json()).unwrap().to_csv(), results.to_csv());
    let plain = run(&pusch(&link));
    assert!(!plain.to_csv().contains("saving") && !plain.to_json().contains("saving"));

    let found = nblink::coverage(&stoppable(&link), &Options::default()).unwrap();
    assert_eq!(first_cell(&found, "transmission_ms"), 15.0);
    // Where 12 subframes only just do, 4 all but never do.
    assert!(first_cell(&found, "saving") < 0.02, "{found}");
    assert_eq!(Waveform::new(&stoppable(SHORT_GAP), &[]).unwrap().units().count(), 12);
}

#[test]
fn a_link_that_cannot_stop_early_says_so() {
    for settings in [
        "link.repetitions=32",
        &format!("{TURNS} link.block_gap_ms=2"),
        "link.blocks=2 link.repetitions=8 link.block_gap_ms=8",
    ] {
        let warnings = stoppable(settings).check().unwrap();
        assert!(warnings.iter().any(|warning| warning.contains("a gap of at least 3 ms")), "{warnings:?}");
    }
    for settings in ["cycle.scheduling=per-block", "harq.traffic=continuous harq.max_transmissions=2"] {
        let refusal = stoppable(settings).check().unwrap_err().to_string();
        assert!(refusal.contains("harq.early_termination = true: needs a link without [cycle]"), "{refusal}");
    }
}
