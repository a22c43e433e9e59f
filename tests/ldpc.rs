//! The NR LDPC code against plain models that are built from the tables of TS 38.212.

use nblink::coding::{
    BaseGraph, Bits, Decoder, LDPC_LLR_SCALE, LdpcBeliefPropagation, LdpcCode, LdpcDecoder, Llr,
    NrSegmentation, gold_sequence,
};
use nblink::{Backend, Options, Scenario};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

const LIFTING_SETS: [usize; 8] = [2, 3, 5, 7, 9, 11, 13, 15];

/// The bits of each parity check.
fn checks(code: &LdpcCode) -> Vec<Vec<usize>> {
    let table = match code.graph() {
        BaseGraph::One => include_str!("../src/coding/ldpc/base-graph-1.csv"),
        BaseGraph::Two => include_str!("../src/coding/ldpc/base-graph-2.csv"),
    };
    let z = code.lifting_size();
    let set = LIFTING_SETS.iter().position(|least| (0..8).any(|n| least << n == z)).unwrap();
    let mut checks = Vec::new();
    for line in table.lines().skip(1) {
        let entry: Vec<usize> = line.split(',').map(|number| number.parse().unwrap()).collect();
        checks.resize((entry[0] + 1) * z, Vec::new());
        (0..z).for_each(|r| checks[entry[0] * z + r].push(entry[1] * z + (r + entry[2 + set]) % z));
    }
    checks
}

/// A value for every bit of the codeword, given those of the punctured bits, the buffer and the filler bits.
fn whole_word<T: Copy>(code: &LdpcCode, punctured: &[T], buffer: &[T], filler: T) -> Vec<T> {
    let (systematic, parity) = buffer.split_at(code.block_bits() - punctured.len());
    [punctured, systematic, &vec![filler; code.filler_bits()], parity].concat()
}

#[test]
fn codewords_satisfy_every_check_at_all_51_lifting_sizes() {
    let sizes = LIFTING_SETS.iter().flat_map(|least| (0..8).map(move |n| least << n)).filter(|&z| z <= 384);
    assert_eq!(sizes.clone().count(), 51);
    for z in sizes {
        for (graph, k) in
            [(BaseGraph::One, 22 * z), (BaseGraph::One, 19 * z + 1), (BaseGraph::Two, 6 * z - 1)]
        {
            let (code, block) = (LdpcCode::with_lifting(graph, z, k).unwrap(), gold_sequence(z as u32, k));
            let [block, buffer] =
                [&block, &code.encode(&block).unwrap()].map(|bits| Vec::from_iter(bits.iter()));
            let word = whole_word(&code, &block[..2 * z], &buffer, false);
            assert_eq!(word[..k], block);
            assert!(checks(&code).iter().all(|bits| bits.iter().filter(|&&bit| word[bit]).count() % 2 == 0));
        }
    }
}

/// The LLRs of a random block of which the first `sent` bits of the buffer cross AWGN.
fn noisy_block(code: &LdpcCode, sent: usize, snr_db: f32, seed: u32) -> (Bits, Vec<Llr>) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed.into());
    let mut uniform = || ((random.next_u32() >> 9) as f32 + 0.5) / (1 << 23) as f32;
    let (block, snr) = (gold_sequence(seed, code.block_bits()), 10f32.powf(snr_db / 10.0));
    let mut llrs = vec![Llr::ZERO; code.buffer_len()];
    for (llr, bit) in llrs[..sent].iter_mut().zip(code.encode(&block).unwrap().iter()) {
        let noise = (-2.0 * uniform().ln() / snr).sqrt() * (std::f32::consts::TAU * uniform()).cos();
        *llr = Llr::from_f32(LDPC_LLR_SCALE * 2.0 * snr * (noise + if bit { -1.0 } else { 1.0 }));
    }
    (block, llrs)
}

/// Layered message passing, one check at a time. `rule` turns a check's posteriors and messages into new ones.
fn plain_layered(
    code: &LdpcCode,
    llrs: &[f64],
    filler: f64,
    iterations: usize,
    rule: fn(&mut [f64], &mut [f64]),
) -> Bits {
    let (z, k) = (code.lifting_size(), code.block_bits());
    let mut word = whole_word(code, &vec![0.0; 2 * z], llrs, filler);
    let mut checks = checks(code);
    // Rows beyond the first four are left out with their parity column, and so are columns of filler bits.
    let was_sent = |bit: usize| word[bit / z * z..][..z].iter().any(|&llr| llr != 0.0);
    checks.retain(|bits| bits.iter().all(|&bit| bit < k + code.filler_bits() + 4 * z || was_sent(bit)));
    let fillers = k.next_multiple_of(z)..k + code.filler_bits();
    checks.iter_mut().for_each(|bits| bits.retain(|bit| !fillers.contains(bit)));
    let mut messages: Vec<Vec<f64>> = checks.iter().map(|bits| vec![0.0; bits.len()]).collect();
    for _ in 0..iterations {
        for (bits, messages) in checks.iter().zip(&mut messages) {
            let mut posteriors: Vec<f64> = bits.iter().map(|&bit| word[bit]).collect();
            rule(&mut posteriors, messages);
            bits.iter().zip(posteriors).for_each(|(&bit, posterior)| word[bit] = posterior);
        }
        if checks.iter().all(|bits| bits.iter().filter(|&&bit| word[bit] < 0.0).count() % 2 == 0) {
            break;
        }
    }
    word[..k].iter().map(|&llr| llr < 0.0).collect()
}

/// The fast decoder's rule, on whole numbers.
fn four_minima(posteriors: &mut [f64], messages: &mut [f64]) {
    let saturate = |value: f64| value.clamp(-128.0, 127.0);
    let correction = |x: f64| (6.0 * (-(2.0 * (x / 2.0).floor() + 0.5) / 6.0).exp().ln_1p()).round();
    let box_plus = |a: f64, b: f64| a.min(b) + correction(a + b) - correction((a - b).abs());
    let inputs: Vec<f64> = posteriors.iter().zip(&*messages).map(|(sum, old)| saturate(sum - old)).collect();
    let mut sorted: Vec<f64> = inputs.iter().map(|input| input.abs()).chain([255.0; 2]).collect();
    sorted.sort_by(f64::total_cmp);
    let (negatives, rest) = (
        inputs.iter().filter(|&&input| input < 0.0).count(),
        box_plus(sorted[1], box_plus(sorted[2], sorted[3])),
    );
    for ((posterior, message), &input) in posteriors.iter_mut().zip(messages).zip(&inputs) {
        let magnitude = if input.abs() == sorted[0] { rest } else { box_plus(sorted[0], rest) }.min(50.0);
        let is_negative = (negatives - usize::from(input < 0.0)) % 2 == 1;
        *posterior = saturate(input + if is_negative { -magnitude } else { magnitude });
        *message = *posterior - input;
    }
}

/// The textbook's tanh rule.
fn sum_product(posteriors: &mut [f64], messages: &mut [f64]) {
    posteriors.iter_mut().zip(&*messages).for_each(|(sum, old)| *sum -= old);
    let tanh: Vec<f64> = posteriors.iter().map(|input| (input / 2.0).tanh()).collect();
    for (edge, (posterior, message)) in posteriors.iter_mut().zip(messages).enumerate() {
        let others: f64 = tanh[..edge].iter().chain(&tanh[edge + 1..]).product();
        *message = 2.0 * (others * (1.0 - 1e-9)).atanh();
        *posterior += *message;
    }
}

fn decode(decoder: &mut dyn Decoder, llrs: &[Llr]) -> Bits {
    let mut blocks = [Bits::new()];
    decoder.decode(llrs, &mut blocks).unwrap();
    blocks[0].clone()
}

#[test]
fn the_fast_decoder_equals_the_plain_model_on_every_back_end() {
    use BaseGraph::{One, Two};
    let mut outcomes = [0, 0];
    for (graph, k) in
        [(Two, 8), (Two, 100), (Two, 600), (Two, 2000), (One, 44), (One, 300), (One, 1500), (One, 8448)]
    {
        let code = LdpcCode::new(graph, k).unwrap();
        // Each decoder is used again, at other rates, so nothing may remain of an earlier block.
        let mut decoders: Vec<_> = Backend::available()
            .into_iter()
            .map(|backend| LdpcDecoder::new(code, 6, backend).unwrap())
            .collect();
        let all = code.buffer_len();
        for (seed, (sent, snr_db)) in (1..).zip([(all, -2.0), (k * 5 / 4, 5.0), (all, 30.0), (2 * k, 2.5)]) {
            let (block, llrs) = noisy_block(&code, sent, snr_db, seed);
            let clipped: Vec<f64> = llrs.iter().map(|llr| llr.get().clamp(-45, 45).into()).collect();
            let expected = plain_layered(&code, &clipped, 127.0, 6, four_minima);
            outcomes[usize::from(expected == block)] += 1;
            for decoder in &mut decoders {
                assert!(decode(decoder, &llrs) == expected, "{code:?} at {snr_db} dB");
            }
        }
    }
    assert!(outcomes.iter().all(|&count| count >= 6), "both failures and successes count: {outcomes:?}");
}

#[test]
fn the_exact_decoder_equals_the_tanh_rule() {
    for (graph, k, sent, snr_db) in [(BaseGraph::Two, 100, 500, -3.5), (BaseGraph::One, 400, 500, 4.6)] {
        let code = LdpcCode::new(graph, k).unwrap();
        let (mut decoder, mut wrong) = (LdpcBeliefPropagation::new(code, 8).unwrap(), 0);
        for seed in 0..20 {
            let (block, llrs) = noisy_block(&code, sent, snr_db, seed);
            let real: Vec<f64> = llrs.iter().map(|llr| f64::from(llr.get()) / 6.0).collect();
            let expected = plain_layered(&code, &real, 40.0, 8, sum_product);
            wrong += usize::from(expected != block);
            assert_eq!(decode(&mut decoder, &llrs), expected);
        }
        assert!((2..=18).contains(&wrong), "both failures and successes count: {wrong}");
    }
}

#[test]
fn the_fast_decoder_is_within_0_3_db_of_belief_propagation() {
    for (link, snr_db, blocks) in [
        ("type = 'ldpc', k = 120", -5.7, 600),
        ("type = 'ldpc', k = 1056, base_graph = 1", -1.6, 150),
        ("type = 'nr', mcs = 20, prbs = 1, symbols = 6", 18.5, 600),
        ("type = 'nr', mcs = 27, prbs = 4", 24.5, 150),
    ] {
        let errors = |decoder: &str, snr_db: f64| {
            let text = format!(
                "link = {{ {link} }}\nreceiver.decoder = '{decoder}'\n\
                 run = {{ snr_db = {snr_db}, max_blocks = {blocks}, min_errors = {blocks} }}"
            );
            let results = nblink::run(&Scenario::from_toml(&text).unwrap(), &Options::default()).unwrap();
            results.curves()[0].points()[0].errors() as f64
        };
        let (exact, fast) = (errors("exact", snr_db), errors("fast", snr_db + 0.3));
        // Both meet the same noise, so the blocks that only one of them decodes make the variance.
        assert!(exact - fast > 2.0 * (exact - fast).abs().sqrt(), "{link}: {fast} against {exact}");
    }
}

#[test]
fn segmentation_matches_the_reference_channels_of_ts_38_101() {
    use BaseGraph::{One, Two};
    // The graph and the blocks are from TS 38.101-1 Tables A.2.2.2-1, A.2.2.9-1, A.3.2.2-1 and A.3.2.4-1.
    // Z follows by hand from TS 38.212 5.2.2, as do the last rows, which lie at the edges of its rules.
    for (bits, rate, graph, blocks, z) in [
        (48, 0.19, Two, 1, 11),
        (3496, 0.6665, Two, 1, 352),
        (5120, 0.3, One, 1, 240),
        (8456, 0.6665, One, 2, 208),
        (180_376, 0.78, One, 22, 384),
        (176, 0.9, Two, 1, 32),
        (292, 0.9, Two, 1, 40),
        (293, 0.9, One, 1, 15),
        (544, 0.5, Two, 1, 72),
        (624, 0.5, Two, 1, 72),
        (632, 0.5, Two, 1, 72),
        (3824, 0.67, Two, 1, 384),
        (3824, 0.68, One, 1, 176),
        (3840, 0.25, Two, 2, 208),
        (8424, 0.5, One, 1, 384),
    ] {
        let found = NrSegmentation::new(bits, rate).unwrap();
        assert_eq!(
            (found.code().graph(), found.blocks(), found.code().lifting_size()),
            (graph, blocks, z),
            "{bits}"
        );
    }
}

#[test]
fn code_blocks_carry_the_crcs_of_the_crc_crate() {
    let bytes = |bits: &Bits| -> Vec<u8> {
        Vec::from_iter(bits.iter())
            .chunks(8)
            .map(|bits| bits.iter().fold(0, |n, &bit| 2 * n + u8::from(bit)))
            .collect()
    };
    let with_crc24 = |algorithm, bytes: &[u8]| {
        [bytes, &crc::Crc::<u32>::new(algorithm).checksum(bytes).to_be_bytes()[1..]].concat()
    };
    for bits in [3824, 3840, 16_896] {
        let payload = gold_sequence(9, bits);
        let (found, payload) =
            (NrSegmentation::new(bits, 0.5).unwrap().split(&payload).unwrap(), bytes(&payload));
        let (crc16, whole) = (
            crc::Crc::<u16>::new(&crc::CRC_16_XMODEM).checksum(&payload),
            with_crc24(&crc::CRC_24_LTE_A, &payload),
        );
        let expected = match bits {
            3824 => vec![[&payload[..], &crc16.to_be_bytes()].concat()],
            3840 => vec![whole],
            _ => whole.chunks(whole.len() / 3).map(|part| with_crc24(&crc::CRC_24_LTE_B, part)).collect(),
        };
        assert_eq!(found.iter().map(bytes).collect::<Vec<_>>(), expected);
    }
}

#[test]
fn bad_input_is_refused() {
    let code = LdpcCode::new(BaseGraph::Two, 100).unwrap();
    let buffer = code.encode(&Bits::zeros(100)).unwrap();
    for k in [0, 7, 3841, usize::MAX] {
        assert!(LdpcCode::new(BaseGraph::Two, k).unwrap_err().to_string().contains("8 to 3840"));
    }
    for (z, k) in [(0, 0), (17, 100), (512, 5000), (16, 31), (16, 353)] {
        assert!(LdpcCode::with_lifting(BaseGraph::One, z, k).is_err());
    }
    for (rv, qm, e) in [(4, 2, 10), (0, 0, 10), (0, 3, 9), (0, 4, 10), (0, 1, usize::MAX)] {
        assert!(code.rate_match(&buffer, rv, qm, e).is_err());
    }
    for (bits, rate) in [(0, 0.5), (usize::MAX, 0.5), (100, f64::NAN), (100, 1.5), (8457, 0.5)] {
        assert!(NrSegmentation::new(bits, rate).is_err());
    }
    assert!(code.encode(&buffer).is_err() && code.rate_match(&Bits::new(), 0, 2, 10).is_err());
    assert!(
        LdpcDecoder::new(code, 0, Backend::best()).is_err() && LdpcBeliefPropagation::new(code, 201).is_err()
    );
    assert!(
        LdpcDecoder::new(code, 1, Backend::best()).unwrap().decode(&[Llr::MAX], &mut [Bits::new()]).is_err()
    );
}
