//! The path that the simulator takes: payload to circular buffer, and float LLRs back to payload.

mod trials;

use super::circular_buffer::sources;
use super::{buffer_len, rv_start};
use crate::Backend;
use crate::coding::*;
use trials::{Fading, Link, Trials, code, decode};

const FAST: DecoderSettings = DecoderSettings { exact: false, list_size: 1, iterations: 8, streams: false };
const EXACT: DecoderSettings = DecoderSettings { exact: true, ..FAST };

#[test]
fn word_wise_buffer_equals_the_index_formula_at_every_size() {
    for k in turbo_block_sizes() {
        let (code, payload) = (code(k, Some(Crc::Crc24A)), gold_sequence(k as u32, k - 24));
        let block: Bits = format!("{payload}{:024b}", Crc::Crc24A.parity(&payload)).parse().unwrap();
        let streams = turbo_encode(&block).unwrap();
        let (mut encoder, mut buffer) = (BlockEncoder::new(code, Backend::best()), Bits::zeros(7));
        encoder.encode(&gold_sequence(1, k - 24), &mut buffer);
        encoder.encode(&payload, &mut buffer);
        assert_eq!((encoder.streams(), buffer.len()), (&streams[..], code.buffer_len()));
        for rv in 0..4 {
            let mut sent = Bits::new();
            sent.extend_cyclic(&buffer, code.rv_start(rv), 4 * k);
            assert_eq!(sent, turbo_rate_match(&streams, 0, rv, 4 * k).unwrap(), "K = {k}, RV {rv}");
        }
    }
}

#[test]
fn early_stop_equals_the_reference_on_every_back_end() {
    let (k, crc) = (104, Crc::Crc16);
    let trials = Trials::noisy(code(k, Some(crc)), Link::new(&[0], 3 * k), -1.5, 300);
    let mut llrs = vec![Llr::ZERO; trials.soft.len()];
    for (llrs, soft) in llrs.chunks_mut(buffer_len(k)).zip(trials.soft.chunks(buffer_len(k))) {
        for (place, value) in sources(k).into_iter().zip(soft) {
            llrs[usize::from(place)] = Llr::from_f32(12.0 * value);
        }
    }
    let mut reference = ReferenceTurbo::new(k, 8).unwrap();
    let decode_one = |llrs| {
        let mut block = Bits::new();
        let passed = reference.decode_one(llrs, Some(&|block| crc.passes(block, 0)), &mut block);
        (block, passed)
    };
    let expected: (Vec<Bits>, Vec<bool>) = llrs.chunks(buffer_len(k)).map(decode_one).unzip();
    assert!((50..250).contains(&expected.1.iter().filter(|&&passed| passed).count()));
    for backend in Backend::available() {
        let mut found = (vec![Bits::new(); 300], vec![false; 300]);
        TurboDecoder::new(k, 8, backend)
            .unwrap()
            .decode_with_crc(&llrs, crc, &mut found.0, &mut found.1)
            .unwrap();
        assert_eq!(found, expected, "{}", backend.name());
    }
}

#[test]
fn a_block_depends_on_nothing_but_its_llrs() {
    for (k, crc) in [(40, None), (120, Some(Crc::Crc24A))] {
        let link = Link { fading: Fading::Parts(4), ..Link::new(&[0], 2 * k) };
        let trials = Trials::noisy(code(k, crc), link, 3.0, 75).rescaled();
        assert!((5..70).contains(&trials.errors(FAST)));
        for settings in [FAST, EXACT] {
            let alone = |soft| decode(trials.code, settings, Backend::best(), soft);
            let expected: Vec<Decoded> = trials.soft.chunks(buffer_len(k)).flat_map(alone).collect();
            for backend in Backend::available() {
                let mut decoder = BlockDecoder::new(trials.code, settings, backend);
                for skipped in [0, 13, 70] {
                    let mut out = vec![Decoded::default(); 75 - skipped];
                    decoder.decode(&trials.soft[skipped * buffer_len(k)..], &mut out);
                    assert_eq!(out, expected[skipped..], "K = {k}, {}", backend.name());
                }
            }
        }
    }
}

#[test]
fn silence_is_never_a_success() {
    for (crc, settings) in
        [(None, FAST), (None, EXACT), (Some(Crc::Crc24A), FAST), (Some(Crc::Crc24A), EXACT)]
    {
        for value in [0.0, -0.0, f32::NAN] {
            let out = decode(code(40, crc), settings, Backend::best(), &[value; 132 * 33]);
            assert!(out.iter().all(|out| !out.crc_ok && out.payload.len() == code(40, crc).payload_bits));
        }
    }
}

/// A few parity bits say nothing about any information bit, so every decision is a tie.
#[test]
fn too_few_bits_are_not_taken_for_the_zero_block() {
    let trials = Trials::noisy(code(1024, Some(Crc::Crc24A)), Link::new(&[2], 200), 40.0, 8);
    for settings in [FAST, EXACT] {
        assert!(decode(trials.code, settings, Backend::best(), &trials.soft).iter().all(|out| !out.crc_ok));
    }
}

#[test]
fn the_crc_mask_is_applied() {
    let masked = Code { crc_mask: 0x8001, ..code(64, Some(Crc::Crc16)) };
    let trials = Trials::noisy(masked, Link::new(&[0], 192), 10.0, 4);
    assert_eq!(trials.errors(FAST), 0);
    let out = decode(Code { crc_mask: 0, ..masked }, FAST, Backend::best(), &trials.soft);
    assert!(out.iter().all(|out| !out.crc_ok));
}

#[test]
fn extreme_values_keep_their_meaning() {
    for magnitude in [f32::INFINITY, f32::MAX, f32::MIN_POSITIVE, 1e-44] {
        for mixed in [false, true] {
            let mut trials = Trials::noisy(code(104, None), Link::new(&[0], 324), 40.0, 2);
            for (index, value) in trials.soft.iter_mut().enumerate() {
                let choices = [magnitude, f32::NAN, 1.0, 1.0, 1.0];
                *value = choices[if mixed { index % 5 } else { 0 }].copysign(*value);
            }
            assert_eq!((trials.errors(FAST), trials.errors(EXACT)), (0, 0), "{magnitude}");
        }
    }
}

#[test]
fn no_error_at_40_db() {
    for k in turbo_block_sizes() {
        for e in [(k * 10).div_ceil(9) + 12, 2 * k, 7 * k] {
            let trials = Trials::noisy(code(k, Some(Crc::Crc24A)), Link::new(&[0], e), 40.0, 1).rescaled();
            assert_eq!(trials.errors(FAST), 0, "K = {k}, E = {e}");
        }
    }
    for fading in [Fading::None, Fading::Parts(10), Fading::EveryBit] {
        let link = Link { fading, ..Link::new(&[0], 1400) };
        let trials = Trials::noisy(code(1024, Some(Crc::Crc24A)), link, 40.0, 64);
        assert_eq!((trials.errors(FAST), trials.errors(EXACT)), (0, 0), "{fading:?}");
    }
}

#[test]
fn redundancy_versions_combine() {
    let errors = |rvs| Trials::noisy(code(512, Some(Crc::Crc24A)), Link::new(rvs, 600), 1.8, 64).errors(FAST);
    assert_eq!([&[0][..], &[0, 2], &[0, 2, 3, 1]].map(errors), [64, 0, 0]);
    // At the same energy, new parity bits are worth more than the same bits again.
    assert!(errors(&[0, 0]) > 32);
}

/// With 16 bits, one check of a wrong block in 65,536 passes. Checking after every pass would expect 10 here, and
/// checking once 0.6, for which more than 4 has a probability below 0.001.
#[test]
fn early_stops_add_few_false_passes() {
    let trials = Trials::noisy(code(40, Some(Crc::Crc16)), Link::new(&[0], 132), -30.0, 40_000);
    let passes =
        decode(trials.code, FAST, Backend::best(), &trials.soft).iter().filter(|out| out.crc_ok).count();
    assert!(passes <= 4, "{passes}");
}

/// Each with an Es/N0 in dB at which a block of 512 bits often fails.
const MARGINAL_LINKS: [(Link, f32); 12] = [
    (Link::new(&[0], 569), 6.7),
    (Link::new(&[0], 683), 4.3),
    (Link::new(&[0], 1024), 1.2),
    (Link::new(&[0], 1548), -1.3),
    (Link::new(&[0, 2], 1100), -2.7),
    (Link::new(&[0, 2, 0, 2], 3000), -10.2),
    (Link { fading: Fading::EveryBit, ..Link::new(&[0], 600) }, 11.2),
    (Link { fading: Fading::EveryBit, ..Link::new(&[0], 1548) }, -0.2),
    (Link { fading: Fading::Parts(3), ..Link::new(&[0, 2], 700) }, 0.5),
    (Link { fading: Fading::Levels, ..Link::new(&[0], 640) }, 13.4),
    (Link { fading: Fading::AllBut(800), ..Link::new(&[0], 1548) }, 3.0),
    // The strong bits are all parity.
    (Link { fading: Fading::AllBut(600), ..Link::new(&[2], 1548) }, 17.2),
];

/// Given 0.1 dB more on the same noise, the decoders of any scale must match floating point at the true scale.
fn compare_with_floating_point(blocks: usize) {
    for (link, esn0_db) in MARGINAL_LINKS {
        let at = |esn0_db| Trials::noisy(code(512, Some(Crc::Crc24A)), link, esn0_db, blocks);
        let (plain, helped) = (at(esn0_db), at(esn0_db + 0.1).rescaled());
        for settings in [FAST, EXACT] {
            let (float, ours) = (plain.float_failures(settings.exact), helped.failures(settings));
            let only = |a: &[bool], b: &[bool]| a.iter().zip(b).filter(|&(&a, &b)| a && !b).count() as f64;
            let (worse, better) = (only(&ours, &float), only(&float, &ours));
            let errors = float.iter().filter(|&&failed| failed).count();
            let case = format!(
                "{link:?}, exact = {}: {errors} float errors; 0.1 dB up, {better} cured and {worse} new",
                settings.exact
            );
            println!("{case}");
            assert!((blocks / 20..blocks * 3 / 4).contains(&errors), "not marginal: {case}");
            // McNemar's test, at three standard deviations.
            assert!(worse - better <= 3.0 * (worse + better).sqrt(), "{case}");
        }
    }
}

#[test]
fn own_scale_and_8_bits_cost_under_a_tenth_of_a_db() {
    compare_with_floating_point(160);
}

#[test]
#[ignore = "takes a minute; prints the counts behind docs/decoders.md"]
fn own_scale_and_8_bits_on_many_blocks() {
    compare_with_floating_point(2048);
}
