//! LTE-M's links against the clauses' formulas.

use crate::support::*;
use nblink::Waveform;
use nblink::coding::gold_sequence;

#[test]
fn codewords_have_the_sizes_of_the_reference_channels() {
    let cases = [
        ("link.type=pdsch link.tx_ports=2 link.ce_mode=b link.mcs=0 link.prbs=6", 152, 1584),
        ("link.type=pdsch link.tx_ports=2 link.mcs=14 link.prbs=3", 744, 1584),
        ("link.type=pdsch link.tx_ports=2 link.mcs=18 link.prbs=3", 968, 2376),
        ("link.type=pdsch link.tx_ports=2 link.mcs=28 link.prbs=6", 1000, 4752),
        ("link.type=pusch link.mcs=6 link.prbs=6", 600, 1728),
        ("link.type=pusch link.ce_mode=b link.mcs=10 link.prbs=1 link.repetitions=8", 504, 288),
        ("link.type=pusch link.tbs_table=2984 link.mcs=15 link.prbs=6", 2984, 3456),
        ("link.type=pusch link.tones=2 link.mcs=0 link.resource_units=1", 32, 192),
        ("link.type=pusch link.tones=2 link.ce_mode=b link.mcs=0 link.resource_units=2", 88, 384),
        ("link.type=pusch link.tones=6 link.mcs=7 link.resource_units=4", 1000, 1152),
    ];
    for (link, tbs, coded_bits) in cases {
        let block = Waveform::new(&scenario(link), &[]).unwrap().blocks().remove(0);
        assert_eq!((block.payload.len(), block.rate_matched[0].1.len()), (tbs, coded_bits), "{link}");
    }
}

#[test]
fn pusch_interleaves_by_columns_and_scrambles_in_blocks_of_four_subframes_in_mode_b() {
    let link = "link.type=pusch link.ce_mode=b link.tbs=328 link.prbs=2 link.repetitions=8 link.subframe=7 link.rnti=61 link.cell_id=9";
    let waveform = Waveform::new(&scenario(link), &[]).unwrap();
    let block = waveform.blocks().remove(0);
    let expected = [(4, 0), (8, 2), (8, 2), (8, 2), (8, 2), (2, 3), (2, 3), (2, 3)];
    for (unit, (clock, rv)) in waveform.units().zip(expected) {
        let (sequence, coded) = (
            gold_sequence(61 * 16384 + clock * 512 + 9, 576),
            &block.rate_matched.iter().find(|(known, _)| *known == rv).unwrap().1,
        );
        for bit in 0..576 {
            let (symbol, tone) = (bit / 2 / 24, bit / 2 % 24);
            assert_eq!(
                unit.scrambled.get(bit) ^ sequence.get(bit),
                coded.get(2 * (12 * tone + symbol) + bit % 2)
            );
        }
    }
}

#[test]
fn two_of_three_tones_follow_their_formula_with_one_tone_on_at_a_time() {
    for (first_tone, cell_id) in [(0, 0), (3, 1), (6, 2), (9, 3)] {
        let link = format!(
            "link.type=pusch link.tones=2 link.mcs=2 link.repetitions=16 link.blocks=2 link.first_tone={first_tone} link.cell_id={cell_id}"
        );
        let k = f64::from(first_tone + cell_id % 2 - 6);
        crate::uplink::assert_rotated_waveform(&link, k, std::f64::consts::FRAC_PI_2, true);
        crate::uplink::assert_rotated_waveform(
            &format!("{link} link.interleaved=true"),
            k,
            std::f64::consts::FRAC_PI_2,
            false,
        );
        for unit in units(&scenario(&link)) {
            assert!(
                unit.grid[0].chunks(2).all(|tones| tones[0].norm().min(tones[1].norm()) < 1e-6
                    && (tones[0] + tones[1]).norm() > 1.414)
            );
            assert!(unit.grid[0][2 * 3].norm() > 1.0 && unit.grid[0][2 * 10 + 1].norm() > 1.0);
        }
    }
}

#[test]
fn retuning_loses_the_symbols_beside_a_hop() {
    let silent = |link: &str, width: usize| {
        let found = units(&scenario(&format!(
            "{link} link.tbs=152 link.prbs=6 link.repetitions=4 link.hopping=true link.hop_interval=2"
        )));
        let symbols = found.iter().flat_map(|unit| unit.grid[0].chunks(width));
        symbols
            .enumerate()
            .filter(|(_, values)| values.iter().all(|value| value.norm() == 0.0))
            .map(|(symbol, _)| symbol)
            .collect::<Vec<_>>()
    };
    assert_eq!(silent("link.type=pusch", 72), [27, 28]);
    assert_eq!(silent("link.type=pusch link.retuning_symbols=1", 72), [27]);
    assert_eq!(silent("link.type=pdsch link.control_symbols=1", 72), [0; 0]);
    // The base station sends them all the same, but the UE loses the data in symbol 1.
    let link = "link.type=pdsch link.control_symbols=1 link.mcs=9 link.prbs=6 link.repetitions=2 link.hopping=true link.hop_interval=1 link.subframe=1";
    let found = blers(
        scenario(&format!("{link} receiver.estimator=perfect run.snr_db=-2.2 link.retuning_symbols=[0,1,2]")),
        500,
    );
    assert!(found[0] == found[1] && found[2] > found[0], "{found:?}");
}

#[test]
fn synchronisation_and_broadcast_puncture_the_centre_of_the_cell() {
    let empty = |settings: &str| {
        let unit = &units(&scenario(&format!("link.type=pdsch link.mcs=0 link.prbs=6 {settings}")))[0];
        (2 * 72..14 * 72)
            .filter(|&element| unit.grid[0][element].norm() == 0.0)
            .map(|element| (element / 72, element % 72))
            .collect::<Vec<_>>()
    };
    // Symbol 7 keeps its twelve CRS.
    assert_eq!(empty("link.bandwidth_mhz=1.4").len(), 6 * 72 - 12);
    let upper_half =
        [5, 6].into_iter().flat_map(|symbol| (36..72).map(move |subcarrier| (symbol, subcarrier)));
    assert_eq!(empty("link.narrowband=3 link.subframe=5"), upper_half.collect::<Vec<_>>());
    assert_eq!([empty("link.narrowband=2"), empty("link.narrowband=3 link.subframe=1")], [[], []]);
    // What is left of subframe 0 cannot hold MCS 9.
    assert_eq!(
        blers(
            scenario(
                "link.type=pdsch link.mcs=9 link.prbs=6 link.bandwidth_mhz=1.4 link.subframe=[0,1] run.snr_db=20"
            ),
            10
        ),
        [1.0, 0.0]
    );
}

#[test]
fn cycling_across_the_grant_leaves_a_block_that_no_snr_can_save() {
    let link = "link.type=pusch link.ce_mode=b link.mcs=10 link.prbs=1 link.repetitions=16 link.blocks=4 link.interleaved=true run.snr_db=40";
    assert_eq!(blers(scenario(&format!("{link} link.rv_cycling=[per-block,per-grant]")), 40), [0.0, 1.0]);
}

#[test]
fn the_engines_agree_with_hopping_in_each_direction() {
    let link = "link.tbs=328 link.repetitions=8 link.hopping=true channel.model=epa channel.doppler_hz=5 channel.frequency_offset_hz=30 run.engine=[grid,waveform]";
    assert_same_bler(
        scenario(&format!("link.type=pdsch link.prbs=4 link.tx_ports=2 run.snr_db=-9 {link}")),
        2000,
    );
    assert_same_bler(scenario(&format!("link.type=pusch link.prbs=3 run.snr_db=-6 {link}")), 2000);
}

#[test]
fn retransmissions_use_only_the_versions_that_the_grant_can_signal() {
    let link = "link.type=pdsch link.tbs=328 harq.max_transmissions=4";
    for (settings, expected) in [
        ("link.rv=2", [2, 3, 1, 0]),
        ("link.blocks=2", [0, 2, 0, 2]),
        ("link.blocks=4", [0; 4]),
        ("link.ce_mode=b", [0; 4]),
    ] {
        let sent = units(&scenario(&format!("{link} {settings}")));
        assert_eq!(
            sent.iter().filter(|unit| unit.block == 0).map(|unit| unit.rv).collect::<Vec<_>>(),
            expected
        );
    }
    assert!(
        scenario(&format!("{link} link.blocks=4 link.rv=2"))
            .check()
            .unwrap_err()
            .to_string()
            .contains("must be 0")
    );
}
