//! The turbo decoders through their public interface.

#[path = "common/awgn.rs"]
mod awgn;

use awgn::{Blocks, turbo_signs};
use nblink::Backend;
use nblink::coding::{
    Bits, Crc, Decoder, Llr, ReferenceTurbo, TurboDecoder, TurboLogMap, gold_sequence, turbo_block_sizes,
    turbo_encode,
};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

fn assert_equals_reference(k: usize, iterations: usize, blocks: &Blocks) {
    let expected = blocks.decode(&mut ReferenceTurbo::new(k, iterations).unwrap(), 1);
    for backend in Backend::available() {
        // One decoder throughout, so that each call finds the lanes of the one before.
        let mut decoder = TurboDecoder::new(k, iterations, backend).unwrap();
        for batch in [35, 70] {
            let decoded = blocks.decode(&mut decoder, batch);
            assert!(decoded == expected, "K = {k}, {iterations} iterations, {}", backend.name());
        }
    }
}

#[test]
fn every_back_end_equals_the_reference_on_noisy_blocks() {
    for (k, iterations, count) in
        [(40, 1, 80), (48, 64, 5), (104, 3, 80), (352, 8, 40), (1056, 8, 6), (6144, 4, 2)]
    {
        for (esn0_db, gain) in [(-2.0, 3.0), (-2.0, 32.0), (-6.0, 1000.0)] {
            let blocks = Blocks::noisy_turbo(k, esn0_db, gain, count, k as u64);
            assert_equals_reference(k, iterations, &blocks);
        }
    }
}

/// A few full-scale LLRs of any sign among small ones keep their size, and drive the metrics into saturation.
#[test]
fn every_back_end_equals_the_reference_in_saturation() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut blocks = Blocks::noisy_turbo(200, 6.0, 2.0, 64, 1);
    for run in blocks.llrs.chunks_mut(12) {
        if random.next_u32() % 8 == 0 {
            run.fill_with(|| if random.next_u32() % 2 == 0 { Llr::MAX } else { Llr::MIN });
        }
    }
    assert_equals_reference(200, 8, &blocks);
}

#[test]
fn every_size_decodes_and_never_passes_silence() {
    for k in turbo_block_sizes() {
        let mut decoder = TurboDecoder::new(k, 2, Backend::best()).unwrap();
        let blocks = Blocks::noisy_turbo(k, 4.0, 32.0, 1, 1);
        assert_eq!(blocks.decode(&mut decoder, 1), blocks.sent, "K = {k}");
        for crc in [Crc::Crc24A, Crc::Crc24B, Crc::Crc16] {
            let mut crc_ok = [true];
            decoder
                .decode_with_crc(&vec![Llr::ZERO; 3 * k + 12], crc, &mut [Bits::new()], &mut crc_ok)
                .unwrap();
            assert_eq!(crc_ok, [false], "K = {k}");
        }
    }
}

/// Without the LLRs of the last three steps, only an encoder's tail bits tell what they were.
#[test]
fn the_tail_bits_are_used() {
    // The last three inputs of the second encoder at K = 40, from (3 i + 10 i^2) mod 40.
    let (k, permuted_last) = (40, [1, 34, 7]);
    for (parity_stream, other_stream, last) in [(1, 2, [37, 38, 39]), (2, 1, permuted_last)] {
        for seed in 1..20 {
            let sent = gold_sequence(seed, k);
            let mut llrs: Vec<f32> = turbo_signs(&sent).iter().map(|&sign| 8.0 * f32::from(sign)).collect();
            llrs[other_stream * (k + 4)..][..k].fill(0.0);
            llrs[parity_stream * (k + 4) + k - 3..][..3].fill(0.0);
            last.into_iter().for_each(|bit| llrs[bit] = 0.0);

            let mut decoded = [Bits::new()];
            TurboLogMap::new(k, 2).unwrap().decode(&llrs, &mut decoded[0]).unwrap();
            assert_eq!(decoded[0], sent);
            let llrs: Vec<Llr> = llrs.into_iter().map(Llr::from_f32).collect();
            TurboDecoder::new(k, 2, Backend::best()).unwrap().decode(&llrs, &mut decoded).unwrap();
            assert_eq!(decoded[0], sent);
        }
    }
}

#[test]
fn bad_input_is_refused() {
    for k in [0, 39, 41, 520, 6145, usize::MAX] {
        assert!(TurboDecoder::new(k, 8, Backend::best()).is_err());
        assert!(ReferenceTurbo::new(k, 8).is_err() && TurboLogMap::new(k, 8).is_err());
    }
    let message = turbo_encode(&Bits::zeros(520)).unwrap_err().to_string();
    assert_eq!(message, "k = 520: the nearest turbo block sizes are 512 and 528");
    for iterations in [0, 65, usize::MAX] {
        assert!(TurboDecoder::new(40, iterations, Backend::best()).is_err());
    }
    let (mut decoder, mut blocks) = (TurboDecoder::new(40, 8, Backend::best()).unwrap(), [Bits::new()]);
    assert!(decoder.decode(&[], &mut []).is_ok());
    assert!(decoder.decode(&[Llr::ZERO; 120], &mut blocks).is_err());
    assert!(decoder.decode_with_crc(&[Llr::ZERO; 132], Crc::Crc24A, &mut blocks, &mut []).is_err());
    assert!(ReferenceTurbo::new(40, 8).unwrap().decode(&[Llr::ZERO; 133], &mut blocks).is_err());
    assert!(TurboLogMap::new(40, 8).unwrap().decode(&[0.0; 120], &mut blocks[0]).is_err());
}
