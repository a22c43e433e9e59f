//! The NB-IoT downlink's rules that no known answer covers, against the clauses' formulas.

use crate::support::*;
use nblink::coding::gold_sequence;
use nblink::{Complex32, UnitStages, Waveform};

fn times(units: &[UnitStages]) -> Vec<u32> {
    units.iter().map(|unit| 10 * unit.frame + unit.subframe).collect()
}

/// Asserts that the data elements of `turned` are those of `plain` times the quarter turns of `c_init`.
fn assert_turned(plain: &UnitStages, turned: &UnitStages, c_init: u32, skipped: impl Fn(usize) -> usize) {
    let bits = gold_sequence(c_init, 336);
    let is_data = |element: &usize| plain.grid.iter().all(|port| port[*element] != Complex32::ZERO);
    for (index, element) in (0..168).filter(is_data).enumerate() {
        let index = index + skipped(element);
        let turn = if bits.get(2 * index) { Complex32::I } else { Complex32::ONE }
            * if bits.get(2 * index + 1) { -1.0 } else { 1.0 };
        assert!(
            (0..2).all(|port| (turned.grid[port][element] - plain.grid[port][element] * turn).norm() < 1e-6),
            "element {element}"
        );
    }
    assert!(
        (0..168)
            .filter(|element| !is_data(element))
            .all(|element| turned.grid[0][element] == plain.grid[0][element])
    );
}

#[test]
fn interference_randomisation_turns_each_subframe_by_its_own_sequence() {
    let both = |link: &str| {
        ["false", "true"].map(|on| {
            units(&scenario(&format!(
                "{link} link.tx_ports=2 link.cell_id=77 link.frame=900 link.interference_randomisation={on}"
            )))
        })
    };
    let [plain, turned] = both("link.type=npdsch link.tbs=56 link.repetitions=8 link.rnti=65000");
    for ((plain, turned), time) in plain.iter().zip(&turned).zip(times(&plain)) {
        assert_turned(plain, turned, 65001 * (time % 61 + 1) * 512 + 77, |_| 0);
    }
    // On NCCE 1 the count includes the elements of NCCE 0: six in a symbol, or four beside the NRS.
    let [plain, turned] = both("link.type=npdcch link.ncce=1");
    let below = |element: usize| (0..=element / 12).map(|symbol| if symbol % 7 >= 5 { 4 } else { 6 }).sum();
    assert_turned(&plain[0], &turned[0], 78 * (9001 % 8192 + 1) * 512 + 77, below);
}

#[test]
fn sixteen_qam_maps_four_scrambled_bits_to_each_element() {
    let unit = &units(&scenario("link.type=npdsch link.mcs=14"))[0];
    for (element, value) in unit.grid[0].iter().enumerate().take(60) {
        let bit = |index: usize| f32::from(unit.scrambled.get(4 * element + index));
        let expected = Complex32::new(
            (1.0 - 2.0 * bit(0)) * (1.0 + 2.0 * bit(2)),
            (1.0 - 2.0 * bit(1)) * (1.0 + 2.0 * bit(3)),
        );
        assert!((value * 10f32.sqrt() - expected).norm() < 1e-5);
    }
}

#[test]
fn gaps_need_a_long_search_space_and_leave_broadcast_alone() {
    let link = "link.type=npdsch link.tbs=56 link.subframes=2 link.carrier=non-anchor link.frame=6 link.subframe=3 link.gap_period_ms=64 link.gap_eighths=2";
    assert_eq!(times(&units(&scenario(link))), [63, 80]);
    assert_eq!(times(&units(&scenario(&format!("{link} link.r_max=16")))), [63, 64]);
    assert_eq!(times(&units(&scenario(&format!("{link} link.carries=si link.carrier=anchor")))), [63, 64]);
    assert_eq!(times(&units(&scenario(&format!("{link} link.valid_subframes=0010000001")))), [82, 89]);
}

#[test]
fn two_blocks_alternate_by_cycles_each_with_the_scrambling_of_its_first_subframe() {
    let link = "link.type=npdsch link.mcs=0 link.subframes=2 link.repetitions=8 link.blocks=2 link.carrier=non-anchor link.rnti=0";
    let cycles = |units: Vec<UnitStages>| {
        units.iter().step_by(8).map(|unit| (unit.block, unit.c_init / 512)).collect::<Vec<_>>()
    };
    assert_eq!(cycles(units(&scenario(link))), [(0, 0), (0, 8), (1, 16 + 6), (1, 4)]);
    assert_eq!(
        cycles(units(&scenario(&format!("{link} link.interleaved=true")))),
        [(0, 0), (1, 8), (0, 16 + 6), (1, 4)]
    );
}

#[test]
fn the_early_design_repeats_whole_codewords_and_pauses_for_part_of_each_period() {
    let link = "link.type=npdsch link.tbs_table=early-design link.repetition_order=codeword link.mcs=0 link.carrier=non-anchor link.rnti=0 link.repetitions=4";
    let pattern = |settings: &str| {
        units(&scenario(&format!("{link} {settings}")))
            .iter()
            .map(|unit| (unit.part, unit.c_init / 512))
            .collect::<Vec<_>>()
    };
    assert_eq!(pattern("link.subframes=1"), [(0, 0), (0, 0), (0, 2), (0, 2)]);
    assert_eq!(pattern("link.subframes=2")[..5], [(0, 0), (1, 0), (0, 2), (1, 2), (0, 4)]);
    let paused =
        units(&scenario(&format!("{link} link.subframes=2 link.dtx_period_ms=20 link.dtx_sixteenths=4")));
    assert_eq!(times(&paused), [0, 1, 2, 3, 4, 20, 21, 22]);
}

#[test]
fn an_interferer_adds_coherently_until_its_scrambling_is_randomised() {
    let link = "link.type=npdsch link.tbs=120 link.subframes=1 link.repetitions=16 interferer.sir_db=-3 receiver.estimator=perfect run.snr_db=20";
    let found = blers(scenario(&format!("{link} link.interference_randomisation=[false,true]")), 500);
    assert!(found[0] > 0.5 && found[1] == 0.0, "{found:?}");
}

#[test]
fn nrs_is_in_the_subframes_of_clause_10_2_6() {
    // The first two frames: d for data, r for NRS alone, s for NPSS or NSSS, and a dot for silence.
    let sparse = "link.type=npdcch link.repetitions=4 link.valid_subframes='0000001000'";
    let gap = "link.type=npdcch link.gap_period_ms=64 link.gap_eighths=2 link.repetitions=8";
    let rows = [
        (sparse.to_owned(), "rr.rrsd..s rr.rrsd..r"),
        (format!("{sparse} link.mode=guard-band link.tx_ports=2"), "rr.rrsd..s rr.rrsd..r"),
        (format!("{sparse} link.mode=in-band"), "r...rsd..s r...rsd..r"),
        (format!("{sparse} link.carrier=non-anchor"), "rr.rr.d..r rr.rr.d..r"),
        (format!("{sparse} link.carrier=non-anchor link.mode=in-band"), "r...r.d..r r...r.d..r"),
        (
            format!("{sparse} link.mode=in-band link.sib1_repetitions=16 link.sib1_additional=true"),
            "r..rrsd..s r...rsd..r",
        ),
        (gap.to_owned(), "rrrrrsrrrs rrrrrsdddd"),
        (format!("{gap} link.carrier=non-anchor"), "rrrrrrrrrr rrrrrrdddd"),
        (
            "link.type=npdsch link.tbs=56 link.subframes=1 link.carrier=non-anchor harq.max_transmissions=2"
                .to_owned(),
            "drrrrrrrrr rrrrrrrrrr",
        ),
        (
            "link.type=npdsch link.carries=sib1 link.tbs=208 link.mode=in-band".to_owned(),
            "rrrrdsrrrs rrrrrsrrrr",
        ),
        ("link.type=npbch link.frames=3".to_owned(), "drrrrsrrrs drrrrsrrrr"),
    ];
    for (link, expected) in rows {
        let samples = transmitted(&Waveform::new(&scenario(&link), &[]).unwrap()).antennas.remove(0);
        let kind = |(index, subframe): (usize, &[Complex32])| {
            let elements = demodulate(subframe, 0);
            let used: Vec<usize> = (0..168).filter(|&element| elements[element].norm() > 0.1).collect();
            match index % 10 {
                _ if used.is_empty() => '.',
                // Port 0 of cell 0, from Figure 10.2.6.2-1.
                _ if used == [60, 66, 75, 81, 144, 150, 159, 165] => 'r',
                5 | 9 if used[0] >= 36 => 's',
                _ => 'd',
            }
        };
        let found: String = samples.chunks(1920).take(20).enumerate().map(kind).collect();
        assert_eq!(found, expected.replace(' ', ""), "{link}");
    }
}

#[test]
fn npdcch_scrambling_changes_every_four_subframes() {
    let waveform =
        Waveform::new(&scenario("link.type=npdcch link.repetitions=8 link.cell_id=9"), &[]).unwrap();
    let coded = &waveform.blocks()[0].rate_matched[0].1;
    for (index, unit) in waveform.units().enumerate() {
        let sequence = gold_sequence(9 + 512 * if index < 4 { 1 } else { 6 }, 320);
        assert!((0..320).all(|bit| unit.scrambled.get(bit) == coded.get(bit) ^ sequence.get(bit)));
    }
}
