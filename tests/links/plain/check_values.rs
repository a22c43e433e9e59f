//! The check values of the fact sheet `access-and-control.md`, by its section numbers.

use super::dci_sizes::{DciFormat, padded_size, unpadded_size};
use super::downlink_references::dmrs;
use super::eregs::{Transmission, ereg_positions};
use super::mpdcch::{CeMode, Mpdcch, Part, PrbSet};
use super::nprach::{Nprach, NprachFormat};
use super::precoder::predefined_precoder;
use super::pucch::{Pucch, PucchFormat, encode_report};
use super::search_space::{candidates, usable_elements};
use super::sequences::phasor;

pub const NPRACH: Nprach =
    Nprach { format: NprachFormat::F0, cell_id: 0, subcarrier_offset: 0, n_init: 0, repetitions: 1 };

pub const MPDCCH: Mpdcch = Mpdcch {
    cell_id: 0,
    cell_prbs: 50,
    crs_ports: 2,
    start_symbol: 2,
    mode: CeMode::A,
    n_id: 0,
    rnti: 1,
    set: PrbSet::TwoPlusFour([4, 5]),
    part: Part::Both,
    transmission: Transmission::Distributed,
    aggregation: 24,
    first_ecce: 0,
    narrowband: 0,
    interval: 1,
    hopping: None,
    search_space_start: 0,
    first_subframe: 0,
    repetitions: 1,
};

pub const PUCCH: Pucch = Pucch {
    format: PucchFormat::F1a,
    cell_id: 150,
    cell_prbs: 50,
    resource: 7,
    delta_shift: 2,
    n_cs: 0,
    n_rb2: 0,
    group_hopping: false,
    rnti: 1,
    interval: 4,
    retuning_symbols: 2,
    first_subframe: 0,
    repetitions: 1,
};

fn subcarriers(nprach: Nprach) -> Vec<usize> {
    nprach.symbol_groups().iter().map(|group| group.subcarrier).collect()
}

#[test]
fn nprach_lengths_and_gaps_1_1() {
    for (format, repetition, between_gaps) in
        [(NprachFormat::F0, 4 * 2688, 64), (NprachFormat::F1, 4 * 3072, 64), (NprachFormat::F2, 6 * 6144, 16)]
    {
        let length = |repetitions| Nprach { format, repetitions, ..NPRACH }.samples().len();
        assert_eq!(length(between_gaps), between_gaps * repetition);
        assert_eq!(length(2 * between_gaps), 2 * between_gaps * repetition + 40 * 1920);
    }
}

#[test]
fn nprach_hopping_1_2() {
    assert_eq!(subcarriers(Nprach { repetitions: 3, ..NPRACH }), [0, 1, 7, 6, 3, 2, 8, 9, 4, 5, 11, 10]);
    let format_2 = Nprach { format: NprachFormat::F2, repetitions: 2, ..NPRACH };
    assert_eq!(subcarriers(format_2), [0, 1, 4, 22, 19, 18, 20, 21, 18, 0, 3, 2]);
}

#[test]
fn nprach_signal_1_3() {
    for (format, centre, symbol, prefix) in [
        (NprachFormat::F0, 23.5, 512.0, 128),
        (NprachFormat::F1, 23.5, 512.0, 512),
        (NprachFormat::F2, 71.5, 1536.0, 1536),
    ] {
        let samples = Nprach { format, n_init: 5, ..NPRACH }.samples();
        assert!((samples[prefix] - 1.0).norm() < 1e-9);
        assert!((samples[prefix + 1] - phasor((5.0 - centre) / symbol)).norm() < 1e-9);
    }
}

#[test]
fn nprach_recording_1_4() {
    let recorded = Nprach { cell_id: 145, subcarrier_offset: 36, n_init: 7, repetitions: 8, ..NPRACH };
    let measured = [
        43, 42, 36, 37, 38, 39, 45, 44, 46, 47, 41, 40, 44, 45, 39, 38, 41, 40, 46, 47, 42, 43, 37, 36, 46,
        47, 41, 40, 43, 42, 36, 37,
    ];
    assert_eq!(subcarriers(recorded), measured);
    assert_eq!(recorded.samples().len(), 86016);
}

#[test]
fn usable_elements_3_2() {
    let counts = [1, 2, 3, 4].map(|start| [1, 2, 4].map(|ports| usable_elements(ports, start)));
    assert_eq!(counts, [[126, 120, 112], [114, 108, 104], [102, 96, 92], [90, 84, 80]]);
    assert!((0..16).all(|ereg| ereg_positions(ereg).len() == 9));
    for transmission in [Transmission::Localized, Transmission::Distributed] {
        for first_ecce in 0..16 {
            let one_ecce = Mpdcch { part: Part::Four, aggregation: 1, first_ecce, transmission, ..MPDCCH };
            assert_eq!(one_ecce.places(0).len(), 27);
        }
    }
}

#[test]
fn distributed_ports_3_2() {
    let sent = &MPDCCH.transmit(&[0; 29])[0];
    assert_eq!(sent.data.each_ref().map(Vec::len), [6 * 60, 0, 6 * 48, 0]);
}

#[test]
fn dmrs_signs_3_3() {
    let signs: Vec<_> = dmrs(5, 3, 107, 7).iter().map(|e| (e.value.re > 0.0, e.value.im > 0.0)).collect();
    assert_eq!(signs[..3], [(true, false), (false, true), (false, true)]);
}

#[test]
fn four_port_codewords_3_4() {
    let localized = Mpdcch { crs_ports: 4, transmission: Transmission::Localized, ..MPDCCH };
    let words =
        [[1.0, 1.0, 1.0, -1.0], [1.0, 1.0, -1.0, 1.0], [1.0, -1.0, 1.0, 1.0], [1.0, -1.0, -1.0, -1.0]];
    for (subframe, word) in words.into_iter().enumerate() {
        assert_eq!(predefined_precoder(&localized, 107, 0, subframe), word.map(|weight| weight / 2.0));
    }
}

#[test]
fn candidates_3_5() {
    let levels = |mode, set| -> Vec<usize> {
        let all = candidates(&Mpdcch { mode, set, ..MPDCCH }, 8);
        all.iter().filter(|c| c.repetitions == 8).map(|c| c.aggregation).collect()
    };
    let sets = [PrbSet::Two([0, 1]), PrbSet::Four([0, 1, 2, 3]), PrbSet::TwoPlusFour([0, 1])];
    assert_eq!(sets.map(|set| levels(CeMode::A, set)), [vec![2, 2, 4, 8], vec![2, 4, 8, 16], vec![24]]);
    assert_eq!(sets.map(|set| levels(CeMode::B, set)), [vec![8], vec![8, 16], vec![8, 16, 24]]);
}

#[test]
fn dci_sizes_3_6() {
    let formats = [DciFormat::F6_0A, DciFormat::F6_1A, DciFormat::F6_0B, DciFormat::F6_1B, DciFormat::F6_2];
    for (cell_prbs, n) in [(6, 0), (15, 1), (25, 2), (50, 3), (75, 4), (100, 4)] {
        assert_eq!(formats.map(|f| unpadded_size(f, cell_prbs)), [25 + n, 26 + n, 15 + n, 15 + n, 9 + n]);
    }
    assert_eq!(formats.map(|f| padded_size(f, 50)), [29, 29, 18, 18, 12]);
}

#[test]
fn pucch_shifts_4_1() {
    let mixed = Pucch { cell_id: 1, resource: 4, n_cs: 6, ..PUCCH };
    for (pucch, n_s, n_prime, cover, shifts) in [
        (PUCCH, 0, 7, 1, [3, 9, 7, 7, 0, 11, 1]),
        (PUCCH, 1, 4, 0, [4, 11, 1, 11, 7, 6, 11]),
        (mixed, 0, 4, 1, [7, 4, 3, 1, 11, 8, 2]),
        (mixed, 1, 2, 0, [3, 9, 11, 4, 5, 10, 1]),
    ] {
        assert_eq!((pucch.n_prime(n_s), pucch.cover_index(n_s)), (n_prime, cover));
        assert_eq!(std::array::from_fn(|l| pucch.cyclic_shift(n_s, l)), shifts);
    }
}

#[test]
fn pucch_position_and_retuning_4_2() {
    for (retuning_symbols, symbols) in [(0, [14, 14, 14, 14]), (1, [14, 13, 14, 14]), (2, [14, 13, 13, 14])] {
        let sent = Pucch { first_subframe: 6, repetitions: 4, retuning_symbols, ..PUCCH }.transmit(&[1]);
        assert_eq!(sent.iter().map(|s| s.prb).collect::<Vec<_>>(), [49, 49, 0, 0]);
        assert_eq!(sent.iter().map(|s| s.elements.len() / 12).collect::<Vec<_>>(), symbols);
    }
}

#[test]
fn report_code_4_3() {
    let words = [
        0xFFFFF, 0xCC95A, 0x5A708, 0x39CC6, 0x07C3E, 0x003FF, 0x2671B, 0x0DAF2, 0x37184, 0x62ED8, 0xFFFF0,
        0xFFFCC, 0x3FFFC,
    ];
    for (n, word) in words.into_iter().enumerate() {
        let bits: Vec<u8> = (0..13).map(|i| u8::from(i == n)).collect();
        assert_eq!(encode_report(&bits).iter().fold(0, |sum, &bit| 2 * sum + u32::from(bit)), word, "{n}");
    }
}
