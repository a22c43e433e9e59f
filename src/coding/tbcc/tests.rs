//! The path that the simulator takes: payload to circular buffer, and float LLRs back to payload.

use super::encoder::interleaver;
use super::trellis::{STATES, label};
use crate::Backend;
use crate::coding::*;
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

const FAST: DecoderSettings = DecoderSettings { exact: false, list_size: 1, iterations: 8, streams: false };
const EXACT: DecoderSettings = DecoderSettings { exact: true, list_size: 1, iterations: 8, streams: false };

fn code(k: usize, crc: Option<Crc>) -> Code {
    Code { family: Family::TailBiting, payload_bits: k - crc.map_or(0, Crc::bits), crc, crc_mask: 0 }
}

fn decode(code: Code, settings: DecoderSettings, backend: Backend, soft: &[f32]) -> Vec<Decoded> {
    let mut out = vec![Decoded::default(); soft.len() / code.buffer_len()];
    BlockDecoder::new(code, settings, backend).decode(soft, &mut out);
    out
}

/// How the power varies along the circular buffer.
#[derive(Clone, Copy, Debug)]
enum Fading {
    None,
    /// Independent Rayleigh fading of this many equal parts, like subframes.
    Parts(usize),
    /// Independent Rayleigh fading of 4 groups of 3 subcarriers, in a pattern that repeats every 24 bits.
    Subcarriers,
    /// All but this many bits are 30 dB down.
    AllBut(usize),
}

/// Seeded blocks and their LLRs.
struct Trials {
    code: Code,
    random: Xoshiro256PlusPlus,
    encoder: BlockEncoder,
    sent: Vec<Bits>,
    soft: Vec<f32>,
}

impl Trials {
    fn new(code: Code) -> Self {
        let (random, encoder) =
            (Xoshiro256PlusPlus::seed_from_u64(1), BlockEncoder::new(code, Backend::best()));
        Self { code, random, encoder, sent: Vec::new(), soft: Vec::new() }
    }

    fn uniform(&mut self) -> f32 {
        ((self.random.next_u32() >> 9) as f32 + 0.5) / (1 << 23) as f32
    }

    fn gaussian(&mut self) -> f32 {
        (-2.0 * self.uniform().ln()).sqrt() * (std::f32::consts::TAU * self.uniform()).cos()
    }

    /// Sends the first `e` bits of a random block's buffer through `llr(self, index, sign)`.
    fn send(&mut self, e: usize, mut llr: impl FnMut(&mut Self, usize, f32) -> f32) {
        let (mut payload, mut buffer) = (Bits::new(), Bits::new());
        payload.fill_with(self.code.payload_bits, || self.random.next_u64());
        self.encoder.encode(&payload, &mut buffer);
        for (index, bit) in buffer.iter().enumerate() {
            let value = if index < e { llr(self, index, if bit { -1.0 } else { 1.0 }) } else { 0.0 };
            self.soft.push(value);
        }
        self.sent.push(payload);
    }

    /// `blocks` blocks at a mean Es/N0 of `snr_db`, each at a scale of its own.
    fn noisy(code: Code, e: usize, fading: Fading, snr_db: f32, blocks: usize) -> Self {
        let mut trials = Self::new(code);
        for _ in 0..blocks {
            let fades: [f32; 16] = std::array::from_fn(|_| -trials.uniform().ln());
            let scale = 10f32.powf(24.0 * trials.uniform() - 12.0);
            let mean_snr = 10f32.powf(snr_db / 10.0);
            trials.send(e, |trials, index, sign| {
                let snr = mean_snr
                    * match fading {
                        Fading::None => 1.0,
                        Fading::Parts(parts) => fades[index * parts / e],
                        Fading::Subcarriers => fades[index % 24 / 6],
                        Fading::AllBut(strong) if index < strong => 1.0,
                        Fading::AllBut(_) => 1e-3,
                    };
                scale * (snr * sign + snr.sqrt() * trials.gaussian())
            });
        }
        trials
    }

    /// Whether each block is in error.
    fn failures(&self, settings: DecoderSettings) -> Vec<bool> {
        let out = decode(self.code, settings, Backend::best(), &self.soft);
        out.iter().zip(&self.sent).map(|(out, sent)| !out.crc_ok || out.payload != *sent).collect()
    }

    fn errors(&self, settings: DecoderSettings) -> usize {
        self.failures(settings).into_iter().filter(|&failed| failed).count()
    }
}

/// Whether only the zero block sends zeros in the first `e` bits, by Gaussian elimination.
fn uniquely_decodable(k: usize, e: usize) -> bool {
    let mut encoder = BlockEncoder::new(code(k, None), Backend::best());
    let mut pivots: Vec<Option<Bits>> = vec![None; e];
    (0..k).all(|one| {
        let mut row = Bits::new();
        encoder.encode(&(0..k).map(|i| i == one).collect(), &mut row);
        row.truncate(e);
        while let Some(word) = row.words().iter().position(|&word| word != 0) {
            match &mut pivots[64 * word + row.words()[word].trailing_zeros() as usize] {
                Some(pivot) => row.xor(pivot),
                empty => return empty.replace(row).is_none(),
            }
        }
        false
    })
}

#[test]
fn encoder_attaches_the_masked_crc_and_fills_the_buffer() {
    let code = Code { crc_mask: 0x8001, ..code(50, Some(Crc::Crc16)) };
    let payload = gold_sequence(9, 34);
    let block: Bits = format!("{payload}{:016b}", Crc::Crc16.parity(&payload) ^ 0x8001).parse().unwrap();
    let streams = tbcc_encode(&block).unwrap();
    for backend in Backend::available() {
        let (mut encoder, mut buffer) = (BlockEncoder::new(code, backend), Bits::zeros(7));
        encoder.encode(&payload, &mut buffer);
        assert_eq!((encoder.block(), encoder.streams()), (&block, &streams[..]));
        assert_eq!(buffer, tbcc_rate_match(&streams, code.buffer_len()).unwrap());
        assert_eq!(code.rv_start(2), 0);

        let soft: Vec<f32> = buffer.iter().map(|bit| if bit { -1.0 } else { 1.0 }).collect();
        assert_eq!(decode(code, FAST, backend, &soft), [Decoded { payload: payload.clone(), crc_ok: true }]);
        assert!(!decode(Code { crc_mask: 0, ..code }, FAST, backend, &soft)[0].crc_ok);
    }
}

#[test]
fn noiseless_blocks_decode_up_to_rate_one() {
    let mut at_rate_one = 0;
    for k in (16..=130).chain([280, 704, 1024, 2560, 4992]) {
        for e in [k, k + 1, k + k / 16, k + k / 8, k + k / 3, 2 * k, 3 * k] {
            if !uniquely_decodable(k, e) {
                continue;
            }
            at_rate_one += usize::from(e == k);
            for crc in [None, (k > 24).then_some(Crc::Crc24A)] {
                let mut trials = Trials::new(code(k, crc));
                for _ in 0..2 {
                    trials.send(e, |_, _, sign| sign);
                    trials.send(e, |trials, _, sign| sign * 10f32.powf(24.0 * trials.uniform() - 12.0));
                }
                assert_eq!(trials.errors(FAST), 0, "K = {k}, E = {e}, {crc:?}");
            }
        }
    }
    assert!(at_rate_one > 100);
}

#[test]
fn no_error_at_40_db() {
    for fading in [Fading::None, Fading::Parts(10)] {
        assert_eq!(Trials::noisy(code(704, Some(Crc::Crc24A)), 1040, fading, 40.0, 64).errors(FAST), 0);
    }
}

#[test]
fn silence_is_never_a_success() {
    for crc in [None, Some(Crc::Crc24A)] {
        for settings in [FAST, EXACT, DecoderSettings { list_size: 64, ..FAST }] {
            for value in [0.0, -0.0, f32::NAN] {
                let out = decode(code(40, crc), settings, Backend::best(), &[value; 120 * 33]);
                assert!(out.iter().all(|out| !out.crc_ok && out.payload.len() == code(40, crc).payload_bits));
            }
        }
    }
}

#[test]
fn extreme_values_keep_their_meaning() {
    let mut trials = Trials::new(code(100, None));
    for magnitude in [f32::INFINITY, f32::MAX, f32::MIN_POSITIVE, 1e-44] {
        trials.send(300, |_, _, sign| sign * magnitude);
        trials.send(300, |_, index, sign| [sign * magnitude, f32::NAN, sign, sign, sign][index % 5]);
    }
    assert_eq!((trials.errors(FAST), trials.errors(EXACT)), (0, 0));
}

#[test]
fn a_block_depends_on_nothing_but_its_llrs() {
    for (k, e, snr_db, crc) in
        [(17, 51, -2.0, None), (50, 100, 3.0, Some(Crc::Crc16)), (200, 290, 7.0, Some(Crc::Crc24A))]
    {
        let (code, trials) = (code(k, crc), Trials::noisy(code(k, crc), e, Fading::Parts(5), snr_db, 75));
        assert!((5..70).contains(&trials.errors(FAST)));
        for settings in [FAST, EXACT, DecoderSettings { list_size: 8, ..FAST }] {
            let alone = |soft| decode(code, settings, Backend::best(), soft);
            let expected: Vec<Decoded> = trials.soft.chunks(3 * k).flat_map(alone).collect();
            for backend in Backend::available() {
                let mut decoder = BlockDecoder::new(code, settings, backend);
                let mut out = vec![Decoded::default(); 75];
                for range in [0..75, 70..73, 0..0, 11..45] {
                    let out = &mut out[..range.len()];
                    decoder.decode(&trials.soft[3 * k * range.start..3 * k * range.end], out);
                    assert_eq!(out, &expected[range], "K = {k} on {}", backend.name());
                }
            }
        }
    }
}

#[test]
fn doubles_decode_as_the_nearest_singles() {
    let trials = Trials::noisy(code(200, Some(Crc::Crc24A)), 290, Fading::Parts(5), 7.0, 75);
    let doubles: Vec<f64> = trials.soft.iter().map(|&llr| f64::from(llr) * (1.0 + 1e-12)).collect();
    for backend in Backend::available() {
        let mut out = vec![Decoded::default(); 75];
        BlockDecoder::new(trials.code, FAST, backend).decode_soft(Soft::Double(&doubles), &mut out);
        assert_eq!(out, decode(trials.code, FAST, backend, &trials.soft));
    }
}

/// Maximum likelihood in double precision, one pass for each start state. Returns the least sum of the LLRs of ones.
fn least_float_cost(k: usize, soft: &[f32]) -> f64 {
    let mut costs = vec![[0.0; 8]; k];
    for (place, step) in interleaver(k).sources().enumerate() {
        let llr =
            |label: usize, stream: usize| (label >> stream & 1) as f64 * f64::from(soft[stream * k + place]);
        costs[step] = std::array::from_fn(|label| llr(label, 0) + llr(label, 1) + llr(label, 2));
    }
    let labels: [u8; 2 * STATES] = std::array::from_fn(label);
    let from = |start: usize| {
        let first: [f64; STATES] =
            std::array::from_fn(|state| if state == start { 0.0 } else { f64::INFINITY });
        costs.iter().fold(first, |metrics, costs| {
            let via = |register: usize| metrics[register >> 1] + costs[usize::from(labels[register])];
            std::array::from_fn(|state| via(state).min(via(state + STATES)))
        })[start]
    };
    (0..STATES).map(from).fold(f64::INFINITY, f64::min)
}

#[test]
fn the_exact_setting_equals_float_maximum_likelihood() {
    let k = 72;
    for (e, fading, snr_db) in
        [(216, Fading::None, -2.0), (80, Fading::Parts(4), 8.0), (216, Fading::AllBut(50), 20.0)]
    {
        let mut trials = Trials::noisy(code(k, None), e, fading, snr_db, 100);
        assert!(trials.errors(EXACT) > 10, "{fading:?}");
        let mut buffer = Bits::new();
        for (out, soft) in
            decode(trials.code, EXACT, Backend::best(), &trials.soft).iter().zip(trials.soft.chunks(3 * k))
        {
            trials.encoder.encode(&out.payload, &mut buffer);
            let cost: f64 =
                buffer.iter().zip(soft).filter(|pair| pair.0).map(|pair| f64::from(*pair.1)).sum();
            let mut magnitudes: Vec<f32> = soft.iter().map(|llr| llr.abs()).collect();
            magnitudes.sort_by(|a, b| b.total_cmp(a));
            // Only a near tie may go the other way: a few roundings to 11 bits of a typical magnitude.
            assert!(cost - least_float_cost(k, soft) <= f64::from(magnitudes[k / 2]) / 500.0, "{fading:?}");
        }
    }
}

/// With the same noise, the fast decoder must lie between the exact one 0.05 dB lower and 0.05 dB higher.
fn check_fixed_point_loss(bits_per_case: usize) {
    let cases = [
        (40, 120, Fading::None, -1.0),
        (144, 432, Fading::None, 0.0),
        (144, 160, Fading::None, 6.5),
        (704, 1040, Fading::None, 4.5),
        (704, 800, Fading::None, 6.7),
        (704, 2112, Fading::Parts(10), 3.0),
        (704, 2112, Fading::Parts(3), 4.0),
        (704, 1040, Fading::Parts(5), 10.0),
        (704, 1040, Fading::Subcarriers, 10.0),
        (768, 2304, Fading::Subcarriers, 8.0),
        (280, 840, Fading::AllBut(200), 25.0),
        (280, 840, Fading::AllBut(400), 4.5),
    ];
    for (k, e, fading, snr_db) in cases {
        let blocks = bits_per_case / k;
        let trials = |snr_db| Trials::noisy(code(k, Some(Crc::Crc24A)), e, fading, snr_db, blocks);
        let fast = trials(snr_db).failures(FAST);
        let [lower, higher] = [snr_db - 0.05, snr_db + 0.05].map(|snr_db| trials(snr_db).failures(EXACT));
        let errors = |failures: &[bool]| failures.iter().filter(|&&failed| failed).count() as f64;
        let loss_db = 0.1 * (errors(&fast) - errors(&higher)) / (errors(&lower) - errors(&higher)) - 0.05;
        let bler = errors(&fast) / blocks as f64;
        let case = format!("K = {k}, E = {e}, {fading:?}, {snr_db} dB: BLER {bler:.3}, loss {loss_db:.3} dB");
        println!("{case}");
        assert!((0.02..0.75).contains(&bler), "{case}");
        for (better, worse) in [(&higher, &fast), (&fast, &lower)] {
            // Only the blocks on which two decoders differ count, which makes a binomial variable.
            let differing = better.iter().zip(worse).filter(|(a, b)| a != b).count() as f64;
            assert!(errors(better) - errors(worse) <= 3.0 * differing.sqrt(), "{case}");
        }
    }
}

#[test]
fn fixed_point_is_within_a_twentieth_of_a_decibel() {
    check_fixed_point_loss(1_500_000);
}

#[test]
#[ignore = "takes minutes; prints the losses that docs/decoders.md gives"]
fn fixed_point_loss_in_detail() {
    check_fixed_point_loss(25_000_000);
}

#[test]
fn a_list_of_16_gains_what_it_should() {
    // By tbcc-ml-bler.csv, maximum likelihood has 10% BLER at 0.61 dB and 1% at 1.53 dB.
    for (snr_db, bler, blocks) in [(0.61 - 0.7, 0.1, 4000), (1.53 - 1.0, 0.01, 12_000)] {
        let trials = Trials::noisy(code(704, Some(Crc::Crc24A)), 2112, Fading::None, snr_db, blocks);
        let (errors, allowed) =
            (trials.errors(DecoderSettings { list_size: 16, ..FAST }), bler * blocks as f64);
        println!("{snr_db:.2} dB: {errors} errors of {blocks}");
        assert!(errors as f64 <= allowed + 2.0 * allowed.sqrt(), "{errors} errors of {blocks}");
    }
}

#[test]
#[ignore = "takes minutes; prints the gains that docs/decoders.md gives"]
fn list_gain_in_detail() {
    let code = code(704, Some(Crc::Crc24A));
    let lists = [4, 16, 64].map(|list_size| DecoderSettings { list_size, ..FAST });
    for (target, ml_snr_db, blocks, least_gain_db) in [(0.1, 0.61, 20_000, 0.7), (0.01, 1.53, 80_000, 1.0)] {
        let gains_db = [-0.2, 0.05, 0.3].map(|offset_db| least_gain_db + offset_db);
        let errors = gains_db.map(|gain_db| {
            let trials = Trials::noisy(code, 2112, Fading::None, ml_snr_db - gain_db, blocks);
            lists.map(|list| trials.errors(list) as f32)
        });
        for (index, list) in lists.iter().enumerate() {
            let excess = errors.map(|errors| (errors[index] / (target * blocks as f32)).ln());
            let near = usize::from(excess[1] < 0.0);
            let gain_db = gains_db[near] - 0.25 * excess[near] / (excess[near + 1] - excess[near]);
            println!("list of {}: {gain_db:.2} dB at BLER {target}", list.list_size);
            assert!(list.list_size < 16 || gain_db >= least_gain_db);
        }
    }
}
