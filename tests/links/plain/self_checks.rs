//! Properties that the specification implies, for the parts that no check value reaches.

use super::check_values::{MPDCCH, NPRACH, PUCCH};
use super::dci_coding::{attach_crc, convolve, rate_match};
use super::downlink_references::crs;
use super::eregs::Transmission;
use super::grid::{Element, narrowband_first_prb};
use super::mpdcch::{Hopping, Mpdcch, PrbSet};
use super::nprach::{Nprach, NprachFormat};
use super::pucch::{Pucch, PucchFormat};
use super::search_space::candidates;
use super::sequences::phasor;
use super::signal::{TS_PER_SAMPLE, downlink, downlink_hz, mixed_down, uplink, uplink_hz};
use num_complex::Complex64;
use std::collections::BTreeSet;

#[test]
fn crc_of_the_nine_digits_is_the_catalogue_value() {
    let bits: Vec<u8> =
        b"123456789".iter().flat_map(|byte| (0..8).rev().map(move |i| (byte >> i) & 1)).collect();
    let parity = attach_crc(&bits, 0x8001)[72..].iter().fold(0, |sum, &bit| 2 * sum + u16::from(bit));
    assert_eq!(parity, 0x31C3 ^ 0x8001);
}

#[test]
fn the_code_bites_its_tail_and_rate_matching_repeats_it() {
    let streams = convolve(&[0, 0, 0, 0, 0, 0, 0, 1]);
    assert_eq!(streams, [[0, 1, 1, 0, 1, 1, 0, 1], [1, 1, 1, 0, 0, 1, 0, 1], [1, 1, 0, 1, 0, 1, 0, 1]]);
    let sent = rate_match(&streams, 48);
    assert_eq!(sent[..8], [1, 5, 3, 7, 0, 4, 2, 6].map(|k| streams[0][k]));
    assert_eq!(sent[..24], sent[24..]);
}

#[test]
fn narrowbands_skip_the_centre_prb() {
    let firsts = |prbs| (0..prbs / 6).map(|n| narrowband_first_prb(prbs, n)).collect::<Vec<_>>();
    assert_eq!([firsts(6), firsts(15), firsts(25)], [vec![0], vec![1, 8], vec![0, 6, 13, 19]]);
}

#[test]
fn hops_count_from_the_search_space() {
    let hopping = Some(Hopping { narrowbands: 2, offset: 3 });
    let late = Mpdcch {
        hopping,
        interval: 2,
        narrowband: 6,
        search_space_start: 11,
        first_subframe: 13,
        repetitions: 4,
        ..MPDCCH
    };
    assert_eq!(late.transmit(&[0; 29]).iter().map(|s| s.narrowband).collect::<Vec<_>>(), [1, 6, 6, 1]);
}

#[test]
fn format_5_and_the_crs_fill_all_that_sync_and_broadcast_leave() {
    for (first_subframe, free_symbols) in [(0, 6), (1, 12), (5, 10)] {
        let sent = &Mpdcch { cell_prbs: 6, first_subframe, ..MPDCCH }.transmit(&[1; 26])[0];
        let mut all = [sent.elements(107), sent.elements(109)].concat();
        let under_broadcast = |e: &Element| first_subframe == 0 && e.symbol == 7;
        all.extend(
            (0..2).flat_map(|p| crs(0, 6, p, first_subframe)).filter(|e| e.symbol > 0 && !under_broadcast(e)),
        );
        let distinct: BTreeSet<_> = all.iter().map(|e| (e.subcarrier, e.symbol)).collect();
        assert_eq!((all.len(), distinct.len()), (72 * free_symbols, 72 * free_symbols));
    }
}

#[test]
fn every_candidate_is_distinct_and_can_be_sent() {
    for set in [PrbSet::Two([1, 4]), PrbSet::Four([0, 2, 3, 5]), PrbSet::TwoPlusFour([1, 4])] {
        for transmission in [Transmission::Localized, Transmission::Distributed] {
            let mpdcch = Mpdcch { set, transmission, rnti: 0x1237, ..MPDCCH };
            for all in [candidates(&mpdcch, 1), candidates(&mpdcch, 2)] {
                for (n, candidate) in all.iter().enumerate() {
                    assert!(!all[..n].contains(candidate));
                    let sent = &candidate.applied_to(&mpdcch).transmit(&[1; 29])[0];
                    assert_eq!(sent.data.concat().len(), 27 * candidate.aggregation);
                }
            }
        }
    }
}

#[test]
fn pucch_resources_of_a_mixed_prb_are_orthogonal() {
    let shared = Pucch { n_cs: 6, n_rb2: 1, group_hopping: true, ..PUCCH };
    let acks = (0..9).map(|resource| Pucch { resource, ..shared }.transmit(&[1]));
    let reports =
        (12..16).map(|resource| Pucch { format: PucchFormat::F2, resource, ..shared }.transmit(&[1, 0, 1]));
    let all: Vec<_> = acks.chain(reports).flatten().collect();
    for (n, a) in all.iter().enumerate() {
        for b in &all[..n] {
            let product: Complex64 =
                a.elements.iter().zip(&b.elements).map(|(a, b)| a.value * b.value.conj()).sum();
            assert!(a.prb == b.prb && product.norm() < 1e-9);
        }
    }
}

#[test]
fn a_tone_has_phase_zero_where_its_prefix_ends() {
    assert_eq!([35, 36].map(|k| downlink_hz(6, k)), [-15_000.0, 15_000.0]);
    assert_eq!([35, 36].map(|k| uplink_hz(6, k)), [-7_500.0, 7_500.0]);
    let tone = [Element { subcarrier: 36, symbol: 7, value: Complex64::I }];
    let down = mixed_down(|t| downlink(&tone, 6, t), 0.0, 0);
    let up = mixed_down(|t| uplink(&tone, 6, t), 0.0, 0);
    assert!(down[959].norm() == 0.0 && down[960].norm() > 0.9 && down[960 + 138].norm() == 0.0);
    assert!((down[971] - Complex64::I * phasor(1.0 / 128.0)).norm() < 1e-9);
    assert!((up[971] - Complex64::I * phasor(0.5 / 128.0)).norm() < 1e-9);
}

#[test]
fn only_nprach_format_0_jumps_in_phase_between_groups() {
    for (format, jumps) in [(NprachFormat::F0, true), (NprachFormat::F1, false), (NprachFormat::F2, false)] {
        let nprach = Nprach { format, repetitions: 2, ..NPRACH };
        let samples = nprach.samples();
        for group in &nprach.symbol_groups()[1..] {
            let n = group.start / TS_PER_SAMPLE;
            let continued = samples[n - 1] * samples[n - 1] / samples[n - 2];
            assert_eq!((samples[n] - continued).norm() > 1e-9, jumps);
        }
    }
}
