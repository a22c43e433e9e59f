//! The public tail-biting decoders against exhaustive search, the plain reference and each other.

#[path = "common/awgn.rs"]
mod awgn;

use awgn::{Blocks, signs};
use nblink::Backend;
use nblink::coding::*;

fn fast_decoders(k: usize) -> Vec<Box<dyn Decoder>> {
    let pair = |backend| -> [Box<dyn Decoder>; 2] {
        [Box::new(Viterbi::new(k, backend).unwrap()), Box::new(MaximumLikelihood::new(k, backend).unwrap())]
    };
    Backend::available().into_iter().flat_map(pair).collect()
}

/// The log-likelihood of a codeword, but for a constant and a scale.
fn score(signs: &[i8], llrs: &[Llr]) -> i32 {
    signs.iter().zip(llrs).map(|(&sign, llr)| i32::from(sign) * i32::from(llr.get())).sum()
}

fn scores(blocks: &[Bits], llrs: &[Llr]) -> Vec<i32> {
    blocks
        .iter()
        .zip(llrs.chunks(llrs.len() / blocks.len()))
        .map(|(block, llrs)| score(&signs(block), llrs))
        .collect()
}

fn codebook(k: usize) -> Vec<(Bits, Vec<i8>)> {
    let blocks = (0..1 << k).map(|value| (0..k).map(|i| value >> i & 1 == 1).collect::<Bits>());
    blocks.map(|block| (block.clone(), signs(&block))).collect()
}

#[test]
fn exact_decoders_equal_exhaustive_search() {
    for k in [6, 7, 11, 13] {
        let (codebook, blocks) = (codebook(k), Blocks::noisy(k, -6.0, 20.0, 60, 1));
        let best = |llrs| codebook.iter().map(|(_, signs)| score(signs, llrs)).max().unwrap();
        let expected: Vec<i32> = blocks.llrs.chunks(3 * k).map(best).collect();
        assert_eq!(
            scores(&blocks.decode(&mut ReferenceViterbi::new(k).unwrap(), 60), &blocks.llrs),
            expected
        );
        for backend in Backend::available() {
            let decoded = blocks.decode(&mut MaximumLikelihood::new(k, backend).unwrap(), 60);
            assert_eq!(scores(&decoded, &blocks.llrs), expected, "K = {k} on {}", backend.name());
        }
    }
}

/// Ties leave ranks open, so an answer is judged by the scores of the true list.
fn check_list(
    decoder: &mut MaximumLikelihood,
    llrs: &[Llr],
    ranked: &[(i32, Bits)],
    accept: impl Fn(&Bits) -> bool,
) {
    let first_accepted = ranked.iter().find(|(_, block)| accept(block)).map_or(i32::MIN, |entry| entry.0);
    for list_size in [1, 2, 5, 16, 64] {
        let mut block = Bits::new();
        let rank = decoder.decode_list(llrs, list_size, &accept, &mut block).unwrap();
        let found = score(&signs(&block), llrs);
        match rank {
            Some(rank) => {
                assert!(rank < list_size && accept(&block));
                assert_eq!((found, ranked[rank].0), (first_accepted, first_accepted));
            }
            None => assert!(found == ranked[0].0 && first_accepted <= ranked[list_size].0),
        }
    }
}

#[test]
fn lists_equal_exhaustive_search() {
    let k = 12;
    let (codebook, blocks) = (codebook(k), Blocks::noisy(k, -4.0, 25.0, 100, 2));
    for llrs in blocks.llrs.chunks(3 * k) {
        let mut ranked: Vec<_> =
            codebook.iter().map(|(block, signs)| (score(signs, llrs), block.clone())).collect();
        ranked.sort_by_key(|entry| -entry.0);
        for backend in Backend::available() {
            for modulus in [3, 20, 100] {
                let accept = |block: &Bits| Crc::Crc16.parity(block).is_multiple_of(modulus);
                check_list(&mut MaximumLikelihood::new(k, backend).unwrap(), llrs, &ranked, accept);
            }
        }
    }
}

/// The scores and blocks of the `count` likeliest codewords, by keeping that many paths in every state.
fn plain_list(k: usize, llrs: &[Llr], count: usize) -> Vec<(i32, Bits)> {
    let sign = |register: usize, taps: usize| 1 - 2 * ((register & taps).count_ones() as i32 & 1);
    let mut ranked = Vec::new();
    for start in 0..64 {
        let mut paths: Vec<Vec<(i32, u128)>> = vec![Vec::new(); 64];
        paths[start].push((0, 0));
        for step in 0..k {
            let extend = |register: usize| {
                let terms = [0x6D, 0x4F, 0x57].into_iter().zip(llrs[step..].iter().step_by(k));
                let gain: i32 = terms.map(|(taps, llr)| sign(register, taps) * i32::from(llr.get())).sum();
                paths[register >> 1]
                    .iter()
                    .map(move |path| (path.0 + gain, path.1 | (register as u128 & 1) << step))
            };
            let best = |state: usize| {
                let mut both: Vec<_> = extend(state).chain(extend(state + 64)).collect();
                both.sort_by_key(|path| -path.0);
                both.truncate(count);
                both
            };
            paths = (0..64).map(best).collect();
        }
        ranked
            .extend(paths[start].iter().map(|path| (path.0, (0..k).map(|i| path.1 >> i & 1 == 1).collect())));
    }
    ranked.sort_by_key(|entry| -entry.0);
    ranked.truncate(count);
    ranked
}

#[test]
fn lists_of_longer_blocks_equal_a_plain_list_decoder() {
    let k = 128;
    let mut decoder = MaximumLikelihood::new(k, Backend::best()).unwrap();
    for (esn0_db, seed) in [(-6.0, 3), (-1.0, 4)] {
        for llrs in Blocks::noisy(k, esn0_db, 25.0, 2, seed).llrs.chunks(3 * k) {
            let ranked = plain_list(k, llrs, 65);
            for (_, wanted) in &ranked {
                check_list(&mut decoder, llrs, &ranked, |block| block == wanted);
            }
        }
    }
}

#[test]
fn maximum_likelihood_equals_the_reference() {
    for (k, count) in [(33, 60), (70, 60), (200, 60), (704, 10)] {
        for kept in [3 * k, 3 * k / 2, k + 2] {
            let mut blocks = Blocks::noisy(k, -3.0, 30.0, count, 5);
            blocks.llrs.chunks_mut(3 * k).for_each(|llrs| llrs[kept..].fill(Llr::ZERO));
            let expected = scores(&blocks.decode(&mut ReferenceViterbi::new(k).unwrap(), 1), &blocks.llrs);
            for backend in Backend::available() {
                let decoded = blocks.decode(&mut MaximumLikelihood::new(k, backend).unwrap(), 7);
                assert_eq!(
                    scores(&decoded, &blocks.llrs),
                    expected,
                    "K = {k}, {kept} kept, {}",
                    backend.name()
                );
            }
        }
    }
}

#[test]
fn the_longest_block_at_full_scale_equals_the_reference() {
    let k = *TBCC_BLOCK_BITS.end();
    let blocks = Blocks::noisy(k, 3.0, 1e6, 1, 6);
    let expected = scores(&blocks.decode(&mut ReferenceViterbi::new(k).unwrap(), 1), &blocks.llrs);
    let batch = Blocks { sent: vec![blocks.sent[0].clone(); 12], llrs: blocks.llrs.repeat(12) };
    for mut decoder in fast_decoders(k) {
        assert_eq!(scores(&blocks.decode(&mut *decoder, 1), &blocks.llrs), expected);
        assert_eq!(scores(&batch.decode(&mut *decoder, 12), &batch.llrs), expected.repeat(12));
    }
}

#[test]
fn noiseless_blocks_decode_from_every_start_state() {
    for k in (6..=100).chain([255, 256, 257, 704]) {
        let ending_in = |state: usize| {
            let head = gold_sequence((64 * k + state) as u32, k - 6);
            head.iter().chain((0..6).map(|i| state >> i & 1 == 1)).collect::<Bits>()
        };
        let sent: Vec<Bits> = (0..64).map(ending_in).collect();
        for (magnitude, kept) in [(127, 3 * k), (1, 3 * k), (40, 2 * k)] {
            let llrs = sent.iter().flat_map(|block| signs(block).into_iter().enumerate());
            let llrs = llrs.map(|(i, sign)| Llr::new(if i < kept { sign * magnitude } else { 0 })).collect();
            let blocks = Blocks { sent: sent.clone(), llrs };
            for mut decoder in fast_decoders(k) {
                assert_eq!(
                    blocks.errors(&blocks.decode(&mut *decoder, 60)),
                    0,
                    "K = {k}, {}",
                    decoder.name()
                );
            }
        }
    }
}

#[test]
fn batch_size_back_end_and_history_change_no_bit() {
    for k in [6, 10, 31, 40, 41, 42, 43, 44, 144, 300] {
        let mut decoders: Vec<_> =
            Backend::available().into_iter().map(|backend| Viterbi::new(k, backend).unwrap()).collect();
        // Heavy noise, ties and saturation are where two kernels could differ.
        for (esn0_db, gain) in [(-8.0, 200.0), (-2.0, 32.0), (-2.0, 4.0)] {
            let blocks = Blocks::noisy(k, esn0_db, gain, 75, 7);
            let alone = |llrs: &[Llr]| {
                let mut block = [Bits::new()];
                Viterbi::new(k, Backend::best()).unwrap().decode(llrs, &mut block).unwrap();
                block
            };
            let expected: Vec<Bits> = blocks.llrs.chunks(3 * k).flat_map(alone).collect();
            for decoder in &mut decoders {
                for batch in [75, 1, 20] {
                    assert_eq!(blocks.decode(decoder, batch), expected, "K = {k}, {batch} at a time");
                }
            }
        }
    }
}

#[test]
fn bad_input_is_refused() {
    let backend = Backend::best();
    for k in [0, 5, TBCC_BLOCK_BITS.end() + 1] {
        assert!(Viterbi::new(k, backend).is_err() && MaximumLikelihood::new(k, backend).is_err());
        assert!(ReferenceViterbi::new(k).is_err() && tbcc_encode(&Bits::zeros(k)).is_err());
    }
    assert!(tbcc_rate_match(&[40, 40, 41].map(Bits::zeros), 100).is_err());
    assert!(tbcc_rate_match(&[40; 3].map(Bits::zeros), usize::MAX).is_err());
    assert!(tbcc_rate_match(&Default::default(), 100).is_err());
    for mut decoder in fast_decoders(40) {
        assert!(decoder.decode(&[Llr::MAX; 119], &mut [Bits::new()]).is_err());
        assert!(decoder.decode(&[], &mut []).is_ok());
    }
    let mut decoder = MaximumLikelihood::new(40, backend).unwrap();
    for (llrs, list_size) in [(120, 0), (120, MAX_LIST_SIZE + 1), (121, 1)] {
        assert!(decoder.decode_list(&vec![Llr::MAX; llrs], list_size, |_| true, &mut Bits::new()).is_err());
    }
}
