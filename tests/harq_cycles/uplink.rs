//! The cycles of a PUSCH.

use super::{assert_rate, first_cell, kbit_per_s, own, point, scenario};
use nblink::Options;

const PUSCH: &str = "link.type=pusch link.prbs=5";

#[test]
fn an_uplink_sends_four_subframes_after_its_grant() {
    assert_rate("per-block", PUSCH, 3, 8);
    // The data start in 4, and the next grant is 4 after their end.
    for (settings, blocks, period_ms) in [
        ("", 1, 8),
        ("link.blocks=8", 8, 15),
        ("link.blocks=2 link.repetitions=4 link.interleaved=true", 2, 15),
        // The MPDCCH takes 0 to 3 and the data 7 to 10. The next search space from 14 on is in 16.
        ("link.blocks=4 cycle.mpdcch_repetitions=4 cycle.search_space_g=2", 4, 16),
        // The data wait for 8 and 9. The next grant is in 13, for 18 and 19.
        ("link.repetitions=2 link.valid_subframes=0000000011", 1, 10),
        // Without repetition they do not wait.
        ("link.blocks=2 link.valid_subframes=0000000011", 2, 9),
        ("cycle.downlink_valid_subframes=1000010000", 1, 10),
    ] {
        assert_rate("one-grant", &format!("{PUSCH} {settings}"), blocks, period_ms);
    }
}

/// The most grants in a millisecond over a long time, by dynamic programming over every set of them.
fn best_rate(valid: &[u8]) -> f64 {
    const SUBFRAMES: usize = 10_000;
    // Bit i of a history is a grant i + 1 subframes ago. The UE is deaf from 3 to 5 subframes after one.
    let (histories, deaf) = (32, 0b11100);
    let mut most = vec![0; histories];
    for subframe in 0..SUBFRAMES {
        let mut next = vec![0; histories];
        for (history, grants) in most.into_iter().enumerate() {
            let may_grant = valid[subframe % 10] == b'1' && history & deaf == 0;
            for grant in 0..=usize::from(may_grant) {
                let later = (2 * history + grant) % histories;
                next[later] = next[later].max(grants + grant);
            }
        }
        most = next;
    }
    most.into_iter().max().unwrap() as f64 / SUBFRAMES as f64
}

#[test]
fn no_set_of_uplink_grants_is_faster_than_the_schedulers() {
    for valid in ["1101110111", "1000000000", "0110100110", "1010101010", "1111011110", "1001001100"] {
        let settings = format!("{PUSCH} harq.max_transmissions=1 cycle.downlink_valid_subframes={valid}");
        let (found, best) =
            (kbit_per_s(&scenario("per-block", &settings)), 1000.0 * best_rate(valid.as_bytes()));
        assert!((found - best).abs() < 0.5, "{valid}: {found}, not {best}");
    }
}

#[test]
fn a_written_uplink_cycle_is_checked_and_run() {
    assert_eq!(kbit_per_s(&own("per-block", PUSCH, 8, "0 4; 1 5; 2 6")), 375.0);
    for (scheduling, period_ms, timeline, message) in [
        ("per-block", 10, "0 5", "subframe 5: the PUSCH of the grant in subframe 0 must be in 4"),
        (
            "per-block",
            20,
            "0 4; 3 7",
            "subframe 3: the UE cannot receive while it switches direction for the PUSCH",
        ),
        ("per-block", 7, "0 4; 1 5; 2 6", "subframe 7: the UE cannot receive while it switches"),
        ("per-block", 10, "0 4-5", "no channel may be repeated"),
        ("per-block", 10, "0 4 8", "must be the subframes of MPDCCH and PUSCH"),
        ("one-grant", 10, "0 2", "block 1 of the grant must be in 4"),
        // The base station has not yet decoded the block of subframe 4.
        ("one-grant", 7, "0 4", "2 HARQ processes are in use"),
    ] {
        let refusal = own(scheduling, PUSCH, period_ms, timeline).check().expect_err(timeline).to_string();
        assert!(refusal.contains(message), "{timeline}: {refusal}");
    }
}

#[test]
fn keys_of_the_other_direction_are_named() {
    for setting in [
        "cycle.processes=14",
        "cycle.bundling=true",
        "cycle.delays=range1",
        "cycle.bundles=none",
        "cycle.pucch_repetitions=2",
        "cycle.uplink_valid_subframes=1111111110",
    ] {
        let warnings = scenario("per-block", &format!("{PUSCH} {setting}")).check().unwrap();
        let expected = format!("{} has no effect on an uplink", setting.split_once('=').unwrap().0);
        assert!(warnings.len() == 1 && warnings[0].starts_with(&expected), "{warnings:?}");
    }
    let warnings = scenario("per-block", "cycle.downlink_valid_subframes=1111111110").check().unwrap();
    assert!(warnings[0].contains("has no effect on a downlink"), "{warnings:?}");
}

#[test]
fn uplink_blocks_that_need_two_transmissions_halve_the_rate() {
    let weak = format!("{PUSCH} link.mcs=5 run.snr_db=-3");
    assert_eq!(point("per-block", &format!("{weak} harq.max_transmissions=1")).bler(), 1.0);
    for (scheduling, settings) in [
        ("per-block", ""),
        ("per-block", "cycle.downlink_valid_subframes=0110100110"),
        ("one-grant", "link.blocks=2"),
    ] {
        let point = point(scheduling, &format!("{weak} {settings}"));
        assert_eq!((point.throughput(), point.errors()), (0.5, 0), "{settings}");
    }
}

#[test]
fn without_retransmissions_an_uplink_cycle_needs_the_snr_of_the_plain_link() {
    let link = "link.type=pusch link.mcs=2 link.prbs=1 harq.max_transmissions=1 run.max_blocks=2000";
    let [plain, cycle] = ["", "per-block"].map(|scheduling| {
        let results = nblink::coverage(&scenario(scheduling, link), &Options::default()).unwrap();
        ["required_snr_db", "snr_low_db", "snr_high_db"].map(|column| first_cell(&results, column))
    });
    // Each width is four standard deviations.
    let width = (plain[2] - plain[1]).hypot(cycle[2] - cycle[1]);
    assert!((plain[0] - cycle[0]).abs() < width && width < 1.0, "{plain:?} {cycle:?}");
}
