//! Half-duplex HARQ cycles: their lengths, the checker, and throughput over the link.

#[path = "harq_cycles/termination.rs"]
mod termination;
#[path = "harq_cycles/uplink.rs"]
mod uplink;

use nblink::{Options, Point, Results, Scenario};

/// A 1000-bit PDSCH over AWGN, changed by `settings` such as "cycle.processes=10 link.blocks=2".
fn scenario(scheduling: &str, settings: &str) -> Scenario {
    let mut scenario = Scenario::from_toml(
        r#"
        link = { type = "pdsch", tbs = 1000, prbs = 4 }
        channel.model = "awgn"
        receiver.estimator = "perfect"
        run = { snr_db = 30, max_blocks = 1, min_errors = 1000000 }
        "#,
    )
    .unwrap();
    if !scheduling.is_empty() {
        scenario.set("cycle.scheduling", scheduling).unwrap();
    }
    for (key, value) in settings.split_whitespace().map(|setting| setting.split_once('=').unwrap()) {
        scenario.set(key, value).unwrap();
    }
    scenario
}

fn run(scenario: &Scenario) -> Results {
    nblink::run(scenario, &Options::default()).unwrap()
}

fn point(scheduling: &str, settings: &str) -> Point {
    run(&scenario(scheduling, settings)).curves()[0].points()[0].clone()
}

/// The throughput that a run without errors reaches.
fn kbit_per_s(scenario: &Scenario) -> f64 {
    first_cell(&run(scenario), "kbit_per_s")
}

fn first_cell(results: &Results, column: &str) -> f64 {
    let csv = results.to_csv();
    let mut lines = csv.lines().map(|line| line.split(','));
    let mut cells = lines.next().unwrap().zip(lines.next().unwrap());
    cells.find(|(name, _)| *name == column).unwrap().1.parse().unwrap()
}

fn assert_rate(scheduling: &str, settings: &str, blocks: u32, period_ms: u32) {
    let found = kbit_per_s(&scenario(scheduling, &format!("harq.max_transmissions=1 {settings}")));
    let expected = f64::from(1000 * blocks) / f64::from(period_ms);
    assert!((found / expected - 1.0).abs() < 1e-5, "{settings}: {found}, not {expected}");
}

#[test]
fn a_grant_for_each_block_reaches_the_published_peak_rates() {
    assert_rate("per-block", "", 3, 10);
    assert_rate("per-block", "cycle.bundling=true", 8, 15);
    assert_rate("per-block", "cycle.processes=10", 10, 17);
    for field in ["alt-2e", "alt-1", "proposed-alt-2e", "proposed-alt-1"] {
        assert_rate("per-block", &format!("cycle.processes=14 cycle.delays={field}"), 12, 17);
    }
    // Without bundling: data in 2 to 9, and a HARQ-ACK in each of 11 to 18.
    assert_rate("per-block", "cycle.delays=range2", 8, 20);
}

#[test]
fn one_grant_takes_as_long_as_its_bundles_need() {
    for (blocks, lengths) in
        [(2, &[9, 9][..]), (4, &[12, 11, 11, 11]), (6, &[16, 13, 13, 13]), (8, &[20, 16, 15, 15])]
    {
        for (field, &length) in lengths.iter().enumerate() {
            assert_rate(
                "one-grant",
                &format!("link.blocks={blocks} cycle.bundles=standard-{field:02b}"),
                blocks,
                length,
            );
        }
    }
    for (settings, length) in [
        // Data in 2 to 9, and HARQ-ACKs in 11, 12 and 13.
        ("cycle.bundles=proposed", 15),
        ("cycle.bundles=1,4,3", 15),
        ("cycle.bundles=4,3,1", 15),
        // Case 2 is 4,4: data in 2 to 17, and HARQ-ACKs in 19 and 21.
        ("cycle.bundles=proposed link.repetitions=2", 23),
        // Interleaved, it is case 1: the bundles end in 11, 14 and 17, for HARQ-ACKs in 19, 20 and 21.
        ("cycle.bundles=proposed link.repetitions=2 link.interleaved=true", 23),
        // Case 2 again: HARQ-ACKs in 11 to 14 and 15 to 18.
        ("cycle.bundles=proposed cycle.pucch_repetitions=4", 20),
        // The MPDCCH takes 0 to 3 and the UE is back in 18, but the next search space is in 24.
        ("cycle.bundles=4,4 cycle.mpdcch_repetitions=4 cycle.search_space_g=2", 24),
    ] {
        assert_rate("one-grant", &format!("link.blocks=8 {settings}"), 8, length);
    }
}

#[test]
fn invalid_subframes_postpone_what_the_standard_postpones() {
    // Two invalid subframes in each frame hide in the 5 ms that the uplink takes anyway.
    assert_rate("per-block", "link.valid_subframes=1111100111", 3, 10);
    // With 8 of each 10 valid, 16 are in 20 ms; four of those go to the uplink and its switching.
    assert_rate("per-block", "cycle.processes=14 link.valid_subframes=1111011110", 12, 20);
    // A PUCCH without repetition is sent in an invalid subframe too. A repeated one waits for 8 and 9.
    let sparse = "cycle.uplink_valid_subframes=0000000011";
    assert_rate("per-block", sparse, 3, 10);
    assert_rate("one-grant", sparse, 1, 8);
    assert_rate("one-grant", &format!("{sparse} cycle.pucch_repetitions=2"), 1, 10);
}

/// Every scheduled cycle is put through the checker.
#[test]
fn the_schedulers_obey_the_checker_whatever_subframes_are_valid() {
    let bitmaps = ["1101110111", "1000000000", "0110100110", "1111111110111011111111111101111111111011"];
    for (downlink, uplink) in bitmaps.into_iter().zip(bitmaps.into_iter().cycle().skip(2)) {
        for (scheduling, settings) in [
            ("per-block", "cycle.processes=10 cycle.delays=range1"),
            ("per-block", "cycle.processes=14 cycle.delays=proposed-alt-1"),
            (
                "one-grant",
                "link.blocks=4 link.repetitions=2 cycle.pucch_repetitions=2 cycle.search_space_g=1.5",
            ),
        ] {
            let valid = format!("link.valid_subframes={downlink} cycle.uplink_valid_subframes={uplink}");
            scenario(scheduling, &format!("{settings} {valid} harq.max_transmissions=1")).check().unwrap();
        }
    }
}

fn own(scheduling: &str, settings: &str, period_ms: u32, timeline: &str) -> Scenario {
    let mut scenario = scenario(scheduling, &format!("{settings} cycle.period_ms={period_ms}"));
    scenario.set("cycle.timeline", &format!("{timeline:?}")).unwrap();
    scenario
}

/// The test pattern of TS 36.101 Table A.3.3.2.1-4.
const FOURTEEN: &str = "0 2 13; 1 3 13; 2 4 14; 3 5 14; 4 6 14; 5 7 14; 6 8 15; 7 9 15; 8 10 15; 9 11 15; \
                        10 17 30; 11 18 30";

#[test]
fn a_written_cycle_is_run_as_it_is() {
    assert_eq!(kbit_per_s(&own("per-block", "cycle.processes=14", 17, FOURTEEN)).round(), 706.0);
    assert_eq!(kbit_per_s(&own("per-block", "", 20, "0 2 6 # one block\n21 23 27")), 100.0);
    assert_eq!(
        kbit_per_s(&own("one-grant", "link.blocks=2 link.repetitions=2", 20, "0 2-3 7; 0 4,5 9")),
        100.0
    );
}

#[test]
fn the_checker_names_the_subframe_and_the_rule() {
    let (bundling, fourteen) = ("cycle.bundling=true", "cycle.processes=14");
    let nine = "0 2 12; 1 3 12; 2 4 12; 3 5 13; 4 6 13; 5 7 13; 6 8 14; 7 9 14; 8 10 14";
    let unbundled = "0 2 12; 1 3 13; 2 4 14; 3 5 15; 4 6 16; 5 7 17; 6 8 18; 7 9 19; 8 10 20";
    let per_block = [
        ("", 10, "0 2 5", "subframe 5: the block in subframe 2 needs 4 subframes"),
        ("", 10, "0 2 7", "subframe 7: the block in subframe 2 can only be acknowledged in subframe 6"),
        ("", 20, "0 3 7", "subframe 3: the grant in subframe 0 can only schedule subframe 2"),
        ("", 20, "0 2 6; 3 5 9", "subframe 5: the UE cannot receive while it switches"),
        ("", 7, "0 2 6", "subframe 7: the UE cannot receive while it switches"),
        ("", 20, "0 2 6; 6 8 12", "subframe 6: the UE cannot receive while it sends"),
        ("", 20, "0 2-3 7", "subframe 0: with a grant for each block, no channel may be repeated"),
        ("link.valid_subframes=1101111111", 10, "0 2 6", "subframe 2: is not a valid downlink subframe"),
        (
            "link.valid_subframes=1011111111",
            10,
            "0 2 6",
            "subframe 2: the grant in subframe 0 can only schedule subframe 3",
        ),
        ("cycle.delays=range2", 20, "0 2 7; 1 3 7", "subframe 7: 2 blocks are acknowledged; at most 1"),
        ("cycle.delays=range2", 22, unbundled, "subframe 8: 9 HARQ processes are in use; at most 8"),
        (
            "cycle.delays=range1",
            20,
            "0 2 8",
            "subframe 8: the block in subframe 2 can only be acknowledged in subframe 6, 7, 9,",
        ),
        (
            bundling,
            20,
            "0 2 10; 1 3 10; 2 4 10; 3 5 10; 4 6 10",
            "subframe 10: 5 blocks are acknowledged; at most 4",
        ),
        (bundling, 20, "0 2 8; 1 3 9; 2 4 10; 3 5 11", "subframe 5: 4 HARQ-ACK subframes are pending"),
        (bundling, 20, nine, "subframe 10: 9 blocks are awaiting"),
        (bundling, 20, "0 2 8; 0 2 9", "subframe 2: 2 PDSCHs are sent"),
        (fourteen, 20, "0 2 12; 0 7 12", "subframe 0: 2 MPDCCHs are sent"),
        (
            "cycle.processes=10",
            17,
            FOURTEEN,
            "subframe 17: the grant in subframe 10 can only schedule subframe 12",
        ),
        // Alt-1 counts valid uplink subframes, and both kinds of 7 do.
        (
            "cycle.processes=14 cycle.delays=alt-1 cycle.uplink_valid_subframes=1111110111",
            10,
            "0 2 6",
            "subframe 6: the block",
        ),
        (
            "cycle.processes=14 cycle.uplink_valid_subframes=1110111111",
            20,
            "0 7 12",
            "subframe 7: the grant in subframe 0 can only schedule subframe 2 or 8",
        ),
        ("", 10, "0 2", "\"0 2\" must be the subframes of"),
        ("", 10, "8 0 4", "in that order"),
        ("link.valid_subframes=1111111110", 15, "0 2 6", "cycle.period_ms = 15: must be a multiple of 10"),
    ];
    let two = "link.blocks=2";
    let one_grant = [
        (two, 20, "0 2 6", "subframe 0: the grant must have 2 blocks"),
        (two, 20, "0 2 7; 0 4 8", "subframe 4: block 2 of the grant must be in 3"),
        (two, 20, "0 2 7; 0 3 7", "subframe 7: the HARQ-ACK of bundle 1 must be in 6"),
        ("cycle.search_space_g=4", 20, "1 3 7", "subframe 1: no MPDCCH search space"),
        ("cycle.mpdcch_repetitions=2", 20, "0 2 6", "subframe 1: the MPDCCH must be in 0-1"),
        ("", 20, "0 2 6; 1 3 7", "subframe 1: 2 HARQ processes are in use"),
    ];
    let cases = per_block
        .map(|case| ("per-block", case))
        .into_iter()
        .chain(one_grant.map(|case| ("one-grant", case)));
    for (scheduling, (settings, period_ms, timeline, message)) in cases {
        let refusal = own(scheduling, settings, period_ms, timeline).check().expect_err(timeline).to_string();
        assert!(refusal.contains(message), "{timeline}: {refusal}");
    }
}

#[test]
fn the_two_kinds_of_seven_differ_by_where_they_count_downlink_subframes() {
    // After subframe 0, with 1 invalid: type 1 takes 2, then 3, 4 to 6, 7 and 8; type 2 takes 1, 2 to 4, 5, 6 and 7.
    let settings = "cycle.processes=14 link.valid_subframes=1011111111";
    let refusal = own("per-block", settings, 20, "0 9 13").check().unwrap_err().to_string();
    assert!(refusal.ends_with("can only schedule subframe 3, 7 or 8"), "{refusal}");
}

#[test]
fn settings_that_the_standard_does_not_combine_are_refused() {
    for (scheduling, settings, message) in [
        ("", "cycle.processes=10", "cycle.scheduling is missing"),
        ("per-block", "link.repetitions=2", "link.repetitions = 2: must be 1"),
        ("per-block", "cycle.processes=10 cycle.delays=alt-1", "must be range2 or range1"),
        ("one-grant", "link.blocks=2 cycle.bundles=standard-10", "has no pattern for link.blocks = 2"),
        ("one-grant", "link.blocks=8 cycle.bundles=5,3", "sizes from 1 to 4"),
        ("one-grant", "link.blocks=2 link.ce_mode=b link.mcs=0 cycle.bundles=2", "in CE mode B"),
    ] {
        let refusal = scenario(scheduling, settings).check().unwrap_err().to_string();
        assert!(refusal.contains(message), "{refusal}");
    }
}

#[test]
fn where_every_block_takes_two_transmissions_the_rate_is_exactly_half() {
    let weak = "link.mcs=5 run.snr_db=-3";
    assert_eq!(point("per-block", &format!("{weak} harq.max_transmissions=1")).bler(), 1.0);
    for (scheduling, settings) in [
        ("per-block", ""),
        ("per-block", "cycle.processes=14 cycle.bundling=false harq.max_transmissions=5"),
        (
            "per-block",
            "cycle.processes=10 cycle.bundling=false cycle.delays=range1 link.valid_subframes=1111011110",
        ),
        ("per-block", "cycle.processes=10"),
        ("one-grant", "link.blocks=6 cycle.bundles=4,2"),
    ] {
        let point = point(scheduling, &format!("{weak} {settings}"));
        assert_eq!((point.throughput(), point.errors()), (0.5, 0), "{settings}");
    }
}

/// Otherwise trials in a deep fade would weigh more or less than the time that they take.
#[test]
fn the_counted_blocks_take_as_many_slots_as_the_window_has() {
    // Nothing is decoded, so each block takes four slots, and blocks start in waves of 14.
    let (trials, window) = (40.0, 168.0);
    let dead = format!(
        "cycle.processes=14 link.mcs=0 link.prbs=1 run.snr_db=-40 run.max_blocks={}",
        trials * window
    );
    let blocks = point("per-block", &dead).blocks() as f64 / trials;
    // A window's end cuts a wave, which moves the count by a few blocks at most.
    assert!((blocks - window / 4.0).abs() < 3.0 * 2.0 / f64::sqrt(trials), "{blocks}");
}

#[test]
fn a_retransmission_has_a_new_redundancy_version_where_the_grant_can_say_so() {
    // Here new parity gains about 1.7 dB more than a plain copy, which spans the whole waterfall.
    let bler = |blocks| {
        let settings = format!(
            "link.mcs=15 link.prbs=2 link.control_symbols=3 link.tx_ports=2 run.snr_db=3.5 harq.max_transmissions=2 link.blocks={blocks}"
        );
        point("one-grant", &settings).bler()
    };
    let [one, two, four] = [1, 2, 4].map(bler);
    assert!(one < 0.3 && two < 0.3 && four > 0.7, "{one} {two} {four}");
}

#[test]
fn a_bundle_is_sent_again_if_any_of_its_blocks_fails() {
    let (link, blocks) = ("link.mcs=2 link.prbs=1 run.snr_db=-2.5", 8000.0);
    let bler = point("", &format!("{link} run.max_blocks=30000")).bler();
    assert!((0.05..0.3).contains(&bler), "{bler}");
    for (bundles, size) in [("none", 1), ("2,2,2,2", 2), ("4,4", 4)] {
        let found = point(
            "one-grant",
            &format!("{link} link.blocks=8 cycle.bundles={bundles} run.max_blocks={blocks}"),
        );
        // The second transmission, 3 dB stronger, all but always succeeds.
        let nack = 1.0 - (1.0 - bler).powi(size);
        let variance = nack * (1.0 - nack) * f64::from(size) * (1.0 + nack) / blocks
            + f64::from(size * size) * bler * (1.0 - bler) / 30_000.0;
        assert!(
            (found.throughput().recip() - 1.0 - nack).abs() < 4.0 * variance.sqrt(),
            "{bundles}: {found:?}"
        );
    }
}

#[test]
fn retransmissions_meet_the_channel_as_it_has_become() {
    let link = "link.mcs=9 link.prbs=1 channel.model=rayleigh run.snr_db=1";
    let at = |scheduling, doppler_hz, transmissions, blocks| {
        let rest = format!(
            "channel.doppler_hz={doppler_hz} harq.max_transmissions={transmissions} run.max_blocks={blocks}"
        );
        point(scheduling, &format!("{link} {rest}"))
    };
    // In a channel that stands still, a trial delivers in every slot, in every second one, or never.
    let (once, twice, trials) = (at("", 0, 1, 4000).bler(), at("", 0, 2, 4000).bler(), 500);
    let still = at("per-block", 0, 2, 36 * trials);
    let sigma = 0.5 * (1.0 / f64::from(trials) + 1.0 / 4000.0).sqrt();
    assert!((still.throughput() - (1.0 - once + (once - twice) / 2.0)).abs() < 3.0 * sigma, "{still:?}");
    // At 38 Hz the channel is unrelated to that of 10 ms before (the first zero of J0), as in a plain
    // link whose transmissions are that far apart.
    let moving = at("per-block", 38, 2, 9000);
    let plain = point(
        "",
        &format!("{link} channel.doppler_hz=38 harq.max_transmissions=2 harq.gap_ms=9 run.max_blocks=6000"),
    );
    let sigma = 0.5 * (3.0 / 9000.0 + 1.0 / 6000.0f64).sqrt();
    assert!((moving.bler() - plain.bler()).abs() < 4.0 * sigma, "{moving:?} {plain:?}");
}

#[test]
fn counts_do_not_depend_on_threads() {
    let settings = "cycle.processes=14 link.mcs=4 link.prbs=1 channel.model=epa receiver.estimator=practical \
                    run.snr_db=2 harq.max_transmissions=2 run.max_blocks=3500";
    let csv = |threads| {
        let mut options = Options::default();
        options.threads = Some(threads);
        nblink::run(&scenario("per-block", settings), &options).unwrap().to_csv()
    };
    assert_eq!(csv(1), csv(3));
}

#[cfg(feature = "cli")]
#[test]
fn timeline_prints_the_rates_of_the_examples_and_draws_them() {
    let folder = tempfile::tempdir().unwrap();
    let timeline = |example: &str, settings: &[&str]| {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_nblink"));
        command.arg("timeline").arg(format!("{}/examples/{example}.toml", env!("CARGO_MANIFEST_DIR")));
        let settings = settings.iter().flat_map(|setting| ["--set", setting]);
        let output = command.arg("--out").arg(folder.path()).args(settings).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    };
    for (example, rate) in [("harq_8", 300), ("harq_10", 588), ("harq_own", 462), ("harq_14", 706)] {
        assert!(timeline(example, &[]).contains(&format!(" {rate} kbit/s")), "{example}");
    }
    assert!(std::fs::read_to_string(folder.path().join("timeline.svg")).unwrap().contains("PUCCH"));
    let text = timeline("harq_uplink", &[]);
    for line in
        ["MPDCCH 1 2 3 . . . . .", "switching . . . S . . . S", "PUSCH . . . . 1 2 3 .", "8 ms: 375 kbit/s"]
    {
        assert!(text.contains(line), "{text}");
    }
    // Block A has 0 to 63, and B 72 to 135.
    timeline("ltem_early_termination", &["link.interleaving_hops=4"]);
    let acks = std::fs::read_to_string(folder.path().join("timeline-acks.csv")).unwrap();
    assert_eq!(acks.lines().skip(1).collect::<Vec<_>>(), ["1,A,67,1,64,64", "1,B,139,1,64,64"]);
    // Search spaces start in 0, 2, ..., 14. The grant is in the first, and its blocks end in 9.
    let text = timeline("harq_bundles", &["cycle.bundles=4,4", "cycle.search_space_g=2"]);
    assert!(text.contains("8 in all, 1 with a grant, 4 skipped"), "{text}");
}
