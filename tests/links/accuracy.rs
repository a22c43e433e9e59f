//! Error rates against an independent model, and receivers and engines against each other.

use crate::common;
use crate::support::*;

#[test]
fn perfect_knowledge_matches_the_reference_model() {
    let table = common::read("npdsch-ideal-bler.csv");
    for line in table.lines().skip(1) {
        let [repetitions, snr_db, blocks, errors] =
            line.split(',').map(|cell| cell.parse::<f64>().unwrap()).collect::<Vec<_>>()[..]
        else {
            panic!()
        };
        let settings = format!(
            "link.repetitions={repetitions} run.snr_db={snr_db} receiver.estimator=perfect channel.frequency_offset_hz=0 channel.timing_offset_us=0"
        );
        let count = if repetitions > 16.0 { 2000 } else { 20_000 };
        let (found, expected) = (blers(example("npdsch_tu", &settings), count)[0], errors / blocks);
        assert!(
            (found - expected).abs() < 3.5 * sigma((expected, count), (expected, blocks as u64)),
            "{line}: {found}"
        );
    }
}

#[test]
fn the_practical_receiver_is_close_to_perfect_knowledge_and_no_better() {
    for (repetitions, snr_db, allowed_db, blocks) in
        [(1, 9.3, 1.0, 8000), (16, -3.0, 1.0, 4000), (256, -18.1, 1.0, 600), (2048, -28.2, 2.5, 100)]
    {
        let bler = |estimator: &str, snr_db: f64| {
            blers(
                example(
                    "npdsch_tu",
                    &format!(
                        "link.repetitions={repetitions} run.snr_db={snr_db} receiver.estimator={estimator}"
                    ),
                ),
                blocks,
            )[0]
        };
        // The runs share their draws, so these differences are far steadier than the rates.
        let perfect = bler("perfect", snr_db);
        assert!(bler("practical", snr_db + allowed_db) < perfect, "{repetitions}");
        assert!(bler("practical", snr_db) > perfect, "{repetitions}");
    }
}

#[test]
fn the_engines_agree() {
    let engines = "run.engine=[grid,waveform]";
    assert_same_bler(example("npdsch_tu", &format!("{engines} link.repetitions=1 run.snr_db=7")), 10_000);
    assert_same_bler(example("npdsch_tu", &format!("{engines} link.repetitions=16 run.snr_db=-5")), 1500);
    assert_same_bler(
        example(
            "npdsch_tu",
            &format!("{engines} link.repetitions=4 run.snr_db=1 channel.model=epa channel.doppler_hz=5"),
        ),
        4000,
    );
    assert_same_bler(
        scenario(&format!(
            "{engines} link.type=npdsch link.mcs=18 link.tx_ports=2 run.snr_db=10.5 interferer.sir_db=20"
        )),
        3000,
    );
}

#[test]
fn at_minus_20_db_a_longer_window_helps_despite_the_frequency_offset() {
    let settings = "link.repetitions=256 link.tbs=328 run.snr_db=-20";
    let found = blers(example("npdsch_tu", &format!("{settings} receiver.window_ms=[20,200,2000]")), 300);
    let perfect = blers(example("npdsch_tu", &format!("{settings} receiver.estimator=perfect")), 300)[0];
    assert!(found[0] > found[1] && found[1] > found[2] && found[2] > perfect, "{found:?} {perfect}");
}

#[test]
fn eight_bit_decoding_equals_exact_decoding_at_1_and_2048_repetitions_in_fading() {
    for (settings, blocks) in [
        ("link.repetitions=1 run.snr_db=6", 6000),
        ("link.repetitions=2048 link.subframes=1 link.tbs=144 run.snr_db=-29.5", 400),
    ] {
        let found = points(
            example(
                "npdsch_tu",
                &format!("{settings} receiver.estimator=perfect receiver.decoder=[fast,exact]"),
            ),
            blocks,
        );
        // On the same blocks, 0.1 dB would be over 3% more errors.
        assert!(
            found[1].errors() > 50 && found[0].errors().abs_diff(found[1].errors()) <= found[1].errors() / 40,
            "{found:?}"
        );
    }
}

#[test]
fn no_link_errs_at_plus_40_db() {
    let links = [
        "link.type=npdsch link.mcs=[0,10,17] link.subframes=[1,10] link.mode=in-band link.tx_ports=2 link.crs_ports=4",
        "link.type=npdsch link.mcs=[13,21] link.subframes=[1,10] link.cell_id=[0,1,2,3,4,5]",
        "link.type=npdsch link.tbs=16 link.repetitions=2048",
        "link.type=npdcch link.ncce=[both,0,1] link.dci_format=[n0,n2] link.tx_ports=[1,2] link.interference_randomisation=true",
        "link.type=npbch link.frames=[1,64] link.tx_ports=[1,2]",
        "link.type=npusch link.tones=[3,6,12] link.mcs=[0,13,21] link.resource_units=[1,5] link.group_hopping=true",
        "link.type=npusch link.spacing_khz=[15,3.75] link.tones=1 link.mcs=[0,10] link.blocks=2",
        "link.type=npusch2 link.spacing_khz=[15,3.75] link.sends=[ack,nack]",
        "link.type=pdsch link.mcs=[0,15,26] link.prbs=[1,6] link.tx_ports=[1,2] link.control_symbols=1",
        "link.type=pusch link.mcs=[0,15] link.prbs=[1,6]",
        "link.type=pusch link.tones=[2,3,6] link.mcs=3 link.repetitions=32 link.hopping=true",
    ];
    for link in links {
        let settings = "run.snr_db=40 run.engine=[grid,waveform] channel.frequency_offset_hz=60 channel.timing_offset_us=1";
        let found = blers(scenario(&format!("{link} {settings}")), 6);
        assert!(found.iter().all(|&bler| bler == 0.0), "{link}: {found:?}");
    }
}

#[test]
fn a_receiver_that_loses_the_signal_gives_block_errors_and_a_warning() {
    let settings = "link.type=npdsch link.tbs=680 link.repetitions=4 channel.frequency_offset_hz=3000 run.engine=[grid,waveform]";
    let results = run(&scenario(&format!("{settings} run.snr_db=[-80,10] run.max_blocks=20")));
    assert!(results.curves().iter().flat_map(|curve| curve.points()).all(|point| point.errors() == 20));
    assert!(
        results.warnings().iter().any(|warning| warning.contains("beyond receiver.max_frequency_offset_hz"))
    );
}

#[test]
fn the_grid_engine_says_where_it_fails() {
    let warns = |settings: &str| {
        let results = run(&scenario(&format!("link.type=npdsch link.mcs=21 run.max_blocks=300 {settings}")));
        results.warnings().iter().any(|warning| warning.contains("run.engine = \"waveform\""))
    };
    assert!(warns("channel.model=epa channel.doppler_hz=900 run.snr_db=20"));
    assert!(warns("channel.model=tdl-c channel.delay_spread_ns=3000 run.snr_db=20"));
    assert!(!warns("channel.model=epa channel.doppler_hz=900 run.snr_db=20 run.engine=waveform"));
    assert!(!warns("channel.model=epa channel.doppler_hz=5 run.snr_db=20"));
}

#[test]
fn list_decoding_lowers_the_bler_and_counts_what_slips_past_a_short_crc() {
    let found = points(
        scenario("link.type=tbcc link.k=64 link.crc=16 run.snr_db=-4 receiver.list_size=[1,64]"),
        12_000,
    );
    assert!(found[1].bler() < found[0].bler() - 0.1);
    // Each of the 64 wrong candidates passes with probability 2^-16.
    let expected = found[1].errors() as f64 * 64.0 / 65536.0;
    assert!(
        found[1].undetected() > 0 && (found[1].undetected() as f64) < expected + 4.0 * expected.sqrt(),
        "{found:?}"
    );
}
