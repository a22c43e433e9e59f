//! What LTE-M's grants can say, when they come again, and what the standard forbids.

use crate::support::*;
use nblink::{Scenario, Waveform};

/// A scenario whose keys are under `link` unless they name their section.
fn link(settings: &str) -> Scenario {
    let dotted = |word: &str| {
        let has_section = word.split('=').next().unwrap().contains('.');
        if has_section { word.to_owned() } else { format!("link.{word}") }
    };
    scenario(&settings.split_whitespace().map(dotted).collect::<Vec<_>>().join(" "))
}

fn warnings(settings: &str) -> Vec<String> {
    link(settings).check().expect(settings)
}

fn refusal(settings: &str) -> String {
    link(settings).check().expect_err(settings).to_string()
}

/// The bits of the block, and the coded bits of one codeword.
fn sizes(settings: &str) -> (usize, usize) {
    let block = Waveform::new(&link(settings), &[]).expect(settings).blocks().remove(0);
    (block.payload.len(), block.rate_matched[0].1.len())
}

fn subframes(settings: &str) -> Vec<u32> {
    units(&link(settings)).iter().map(|unit| 10 * unit.frame + unit.subframe).collect()
}

fn peak_kbit_per_s(settings: &str) -> f64 {
    let csv = run(&link(&format!("{settings} run.snr_db=30 run.max_blocks=1"))).to_csv();
    let mut lines = csv.lines().map(|line| line.split(','));
    let mut cells = lines.next().unwrap().zip(lines.next().unwrap());
    cells.find(|(name, _)| *name == "kbit_per_s").unwrap().1.parse().unwrap()
}

#[test]
fn pdsch_comes_again_as_soon_as_a_cycle_of_one_grant_allows() {
    let mode_b = "type=pdsch ce_mode=b mcs=0 prbs=6";
    assert_eq!(
        subframes(&format!("{mode_b} repetitions=4 harq.max_transmissions=2")),
        [0, 1, 2, 3, 14, 15, 16, 17]
    );
    for (grant, blocks, period_ms) in [
        ("repetitions=4", 1, 14),
        ("repetitions=1", 2, 15),
        ("repetitions=4", 3, 28),
        ("repetitions=8 interleaved=true", 4, 52),
    ] {
        let grant = format!("{mode_b} {grant} blocks={blocks} harq.max_transmissions=1");
        for settings in [grant.clone(), format!("{grant} cycle.scheduling=one-grant")] {
            let found = peak_kbit_per_s(&settings);
            assert!(
                (found * f64::from(period_ms) / f64::from(152 * blocks) - 1.0).abs() < 1e-4,
                "{settings}: {found}"
            );
        }
    }
    assert_eq!(subframes("type=pdsch mcs=0 harq.max_transmissions=2"), [0, 8]);
}

#[test]
fn mode_b_repeats_a_harq_ack_up_to_128_times() {
    let cycle = "type=pdsch mcs=0 prbs=6 repetitions=4 cycle.scheduling=one-grant harq.max_transmissions=1";
    for repetitions in [64, 128] {
        let settings = format!("{cycle} cycle.pucch_repetitions={repetitions}");
        let period_ms = 152.0 / peak_kbit_per_s(&format!("{settings} ce_mode=b"));
        assert!((period_ms - f64::from(10 + repetitions)).abs() < 0.1, "{period_ms}");
        assert!(refusal(&settings).contains("must be 1, 2, 4 or 8"));
    }
}

#[test]
fn only_a_pusch_of_one_subframe_is_not_postponed() {
    let sent = |settings: &str| {
        subframes(&format!("{settings} mcs=0 valid_subframes=1111111101 harq.max_transmissions=2"))
    };
    assert_eq!(sent("type=pusch"), [0, 8]);
    assert_eq!(sent("type=pusch blocks=2 subframe=7"), [7, 8, 16, 17]);
    assert_eq!(sent("type=pusch repetitions=2 subframe=7"), [7, 9, 17, 19]);
    assert_eq!(sent("type=pusch tones=6 subframe=7"), [7, 9, 17, 19]);
    assert_eq!(sent("type=pdsch"), [0, 9]);
}

#[test]
fn a_terminal_with_64qam_clips_every_unrepeated_block() {
    for (settings, tbs) in [
        ("mcs=15", 1736),
        ("mcs=15 qam64=true", 1000),
        ("mcs=16 qam64=true", 1000),
        ("mcs=16", 1000),
        ("mcs=15 qam64=true largest_tbs=1736", 1736),
        ("mcs=16 largest_tbs=1736", 1736),
        ("mcs=15 qam64=true repetitions=2", 1736),
    ] {
        assert_eq!(sizes(&format!("type=pdsch prbs=6 {settings}")).0, tbs, "{settings}");
    }
    assert!(refusal("type=pdsch mcs=16 qam64=false").starts_with("link.mcs = 16: must be"));
    assert_eq!(
        warnings("type=pdsch prbs=6 mcs=15 largest_tbs=1000"),
        ["link.largest_tbs has no effect without link.qam64, or with repetition"]
    );
}

#[test]
fn the_code_rate_counts_every_redundancy_version_that_the_plan_sends() {
    let mode_b = "type=pusch ce_mode=b mcs=9 prbs=1 repetitions=4";
    let harq = "harq.max_transmissions=2";
    let cycle = "type=pdsch mcs=6 prbs=1 cycle.scheduling=per-block";
    for (refused, bits, accepted) in [
        (mode_b, "480 bits with the CRC in 288 ", "subframe=2"),
        (mode_b, "480 bits with the CRC in 288 ", "valid_subframes=1011111111"),
        // Sent again from subframe 12 it has the same version, and from 11 it spans two.
        (&format!("{mode_b} {harq} harq.gap_ms=8"), "480 bits with the CRC in 288 ", "harq.gap_ms=7"),
        ("type=pusch mcs=6 prbs=1", "352 bits with the CRC in 288 ", harq),
        ("type=pusch mcs=7 tones=2 resource_units=1", "248 bits with the CRC in 192 ", harq),
        ("type=pdsch mcs=6 prbs=1", "352 bits with the CRC in 276 ", harq),
        (&format!("{cycle} harq.max_transmissions=1"), "352 bits with the CRC in 276 ", harq),
    ] {
        assert!(refusal(refused).contains(bits), "{}", refusal(refused));
        let settings = format!("{refused} {accepted} receiver.estimator=perfect run.snr_db=30");
        assert_eq!(warnings(&settings), [""; 0]);
        assert_eq!(blers(link(&settings), 8), [0.0], "{settings}");
    }
    // 528 bits fit two versions, though the turbo decoder needs more.
    assert_eq!(warnings(&format!("{mode_b} mcs=10 subframe=2")), [""; 0]);
    // Four blocks are always sent again from the same version.
    assert!(refusal(&format!("type=pusch mcs=6 prbs=1 blocks=4 {harq}")).contains("in 288 coded bits"));
    // A format that has the room without help comes first.
    assert_eq!(sizes(&format!("type=pusch tbs=328 {harq}")), (328, 576));
}

#[test]
fn a_schedule_that_wastes_the_room_of_its_format_runs_with_a_warning() {
    for (settings, room) in [
        (
            "type=pusch ce_mode=b mcs=10 prbs=1 repetitions=16 blocks=4 interleaved=true rv_cycling=per-grant",
            288,
        ),
        // PSS, SSS and PBCH leave 408 of 828 elements.
        ("type=pdsch mcs=9 prbs=6 bandwidth_mhz=1.4", 816),
    ] {
        let found = warnings(settings);
        assert!(
            matches!(&found[..], [only] if only.contains(&format!("only {room} different"))),
            "{found:?}"
        );
    }
}

#[test]
fn qpsk_overrides_16qam_only_when_it_is_asked_for() {
    for (settings, expected) in [
        ("type=pdsch mcs=12 prbs=6 repetitions=4 modulation=qpsk", (1192, 1656)),
        ("type=pdsch mcs=12 prbs=6 repetitions=4", (1192, 3312)),
        ("type=pdsch tbs=1192 prbs=6 repetitions=4", (1192, 3312)),
        ("type=pusch mcs=12 prbs=6 modulation=qpsk", (1192, 1728)),
        ("type=pusch mcs=12 prbs=6", (1192, 3456)),
        // The override has this size on three resource blocks, and QPSK's own rows on five.
        ("type=pdsch tbs=680 repetitions=4 modulation=qpsk", (680, 5 * 276)),
    ] {
        assert_eq!(sizes(settings), expected, "{settings}");
    }
    assert!(refusal("type=pdsch mcs=12 prbs=6 modulation=qpsk").starts_with("link.mcs = 12: must be"));
}

#[test]
fn two_or_eight_blocks_can_start_at_version_2() {
    let starts = |settings: &str, repetitions: usize| {
        let sent = units(&link(&format!("tbs=328 rv=2 harq.max_transmissions=3 {settings}")));
        sent.iter()
            .filter(|unit| unit.block == 1)
            .step_by(repetitions)
            .map(|unit| unit.rv)
            .collect::<Vec<_>>()
    };
    for kind in ["type=pdsch", "type=pusch"] {
        assert_eq!(starts(&format!("{kind} blocks=2"), 1), [2, 0, 2]);
        assert_eq!(starts(&format!("{kind} blocks=2 repetitions=2 hopping=true"), 2), [2; 3]);
        assert_eq!(starts(&format!("{kind} blocks=8"), 1), [2; 3]);
    }
    for (settings, expected) in [
        ("blocks=2 rv=3", "must be 0 or 2 with link.blocks = 2"),
        ("blocks=6 rv=2", "must be 0 with link.blocks = 6"),
        ("blocks=8 rv=2 repetitions=2 hopping=true", "must be 0 with link.blocks = 8 and"),
        ("blocks=8 rv=2 qam64=true", "must be 0 with link.blocks = 8 and"),
        ("ce_mode=b rv=2", "must be 0 in CE mode B"),
    ] {
        assert!(refusal(&format!("type=pdsch tbs=328 {settings}")).contains(expected), "{settings}");
    }
}

#[test]
fn forbidden_settings_run_with_a_warning_that_names_the_clause() {
    let long = "1".repeat(39) + "0";
    let (mode_b, cycle) =
        ("type=pusch ce_mode=b repetitions=16", "type=pdsch mcs=0 cycle.scheduling=one-grant");
    let narrowest = format!("{mode_b} mcs=0 prbs=2 bandwidth_mhz=1.4");
    // Each with the change that makes it legal.
    for (settings, clause, legal) in [
        ("type=pdsch mcs=16 blocks=4", "TS 36.213 7.1.7", "blocks=8"),
        ("type=pdsch mcs=20 blocks=6", "TS 36.213 7.1.7", "mcs=15 qam64=true"),
        ("type=pdsch mcs=20 hopping=true", "TS 36.212 5.3.3.1.12", "mcs=15"),
        ("type=pdsch mcs=5 qam64=true hopping=true", "TS 36.212 5.3.3.1.12", "repetitions=2"),
        ("type=pdsch mcs=5 blocks=2 hopping=true", "5.3.3.1.12", "ce_mode=b"),
        ("type=pusch mcs=5 blocks=8 hopping=true", "TS 36.212 5.3.3.1.10", "repetitions=2"),
        ("type=pusch mcs=0 tones=2 blocks=2 hopping=true", "TS 36.212 5.3.3.1.10", "repetitions=8"),
        (&format!("{mode_b} tbs_table=mode-a mcs=11 prbs=1"), "TS 36.213 8.6.1", "mcs=10"),
        (&format!("{mode_b} tbs_table=mode-a mcs=5 prbs=3"), "TS 36.213 8.1.3", "prbs=2"),
        (&format!("{mode_b} tbs_table=2984 mcs=5 prbs=2"), "TS 36.213 8.6.1", "ce_mode=a"),
        (&format!("{narrowest} first_prb=1"), "TS 36.213 Table 8.1.3-1", "bandwidth_mhz=3"),
        (&format!("{narrowest} first_prb=4"), "TS 36.213 Table 8.1.3-1", "first_prb=2"),
        (&format!("{cycle} cycle.search_space_g=2.5"), "TS 36.213 9.1.5", "cycle.mpdcch_repetitions=2"),
        (
            &format!("{cycle} cycle.uplink_valid_subframes={long}"),
            "TS 36.331",
            "cycle.uplink_valid_subframes=1111111110",
        ),
        (&format!("type=pusch mcs=0 repetitions=2 valid_subframes={long}"), "TS 36.331", "type=pdsch"),
        ("type=pusch mcs=0 tones=3 base_sequence=5", "TS 36.211 5.5.2.1A.1", "cell_id=17"),
        ("type=pusch mcs=0 tones=2 group_hopping=true delta_ss=3", "TS 36.211 5.5.2.1A.3", "delta_ss=0"),
        (
            "type=pusch mcs=0 blocks=2 repetitions=4 hopping=true hopping_mend=shift",
            "no effect",
            "interleaved=true",
        ),
    ] {
        let found = warnings(settings);
        assert!(matches!(&found[..], [only] if only.contains(clause)), "{settings}: {found:?}");
        assert_eq!(points(link(&format!("{settings} run.snr_db=20")), 1).len(), 1);
        assert_eq!(warnings(&format!("{settings} {legal}")), [""; 0], "{settings}");
    }
}

#[test]
fn no_example_and_no_conformance_point_breaks_a_rule() {
    let examples = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap();
    let is_ltem = |name: &str| name.starts_with("ltem_") || name.starts_with("harq_");
    for file in examples.map(Result::unwrap).filter(|file| is_ltem(file.file_name().to_str().unwrap())) {
        let mut found = Scenario::from_file(file.path()).unwrap().check().unwrap();
        // These are about the receiver, not the standard.
        found.retain(|warning| !warning.contains("receiver"));
        assert_eq!(found, [""; 0], "{file:?}");
    }
    let table: toml::Table = include_str!("../../src/scenario/conformance/ltem.toml").parse().unwrap();
    let points = table["point"].as_array().unwrap().iter().map(|point| point.as_table().unwrap());
    for point in points.filter(|point| point.contains_key("link")) {
        let mut sections = point.clone();
        sections.retain(|_, value| value.is_table());
        assert_eq!(Scenario::from_toml(&sections.to_string()).unwrap().check().unwrap(), [""; 0], "{point}");
    }
}
