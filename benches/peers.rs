//! Our Viterbi decoder beside libosmocore's, on the same noisy blocks in the same run, and our turbo decoder against
//! the same yardstick.
//!
//! `sudo apt-get install libosmocore-dev && cargo bench --features peers --bench peers`
//!
//! Our time covers each block's own 8-bit LLRs in to packed bits out. The peer's covers only its decoding call:
//! wrapping its input and packing its output are not charged to it.

#[path = "../tests/common/awgn.rs"]
mod awgn;

use awgn::Blocks;
use nblink::Backend;
use nblink::coding::{Bits, MaximumLikelihood, TurboDecoder, Viterbi};
use std::time::Instant;

/// The yardstick's size comes first.
const SIZES: [usize; 4] = [704, 40, 144, 2560];
const ESN0_DB: f32 = 1.0;
const BITS_PER_SIZE: usize = 2_000_000;
/// The decoders take turns on short slices, and each slice's best time counts, so that other load hits all alike.
const BITS_PER_SLICE: usize = 40_000;
const ROUNDS: usize = 5;
const TURBO_SIZES: [usize; 4] = [352, 1024, 2560, 6144];
const TURBO_ESN0_DB: f32 = -1.0;
const TURBO_ITERATIONS: usize = 8;

#[allow(unsafe_code)]
mod osmocom {
    use nblink::coding::{Bits, Llr};
    use std::ffi::c_int;
    use std::ptr::null;

    /// Steps added before and after the block. The library's own tail-biting mode is several times slower.
    const WRAP: usize = 40;
    const CONV_TERM_TRUNCATION: c_int = 1;

    /// `struct osmo_conv_code` of `osmocom/core/conv.h`.
    #[repr(C)]
    struct Code {
        n: c_int,
        k: c_int,
        len: c_int,
        term: c_int,
        next_output: *const [u8; 2],
        next_state: *const [u8; 2],
        next_term_output: *const u8,
        next_term_state: *const u8,
        puncture: *const c_int,
    }

    #[link(name = "osmocore")]
    unsafe extern "C" {
        fn osmo_conv_decode(code: *const Code, input: *const i8, output: *mut u8) -> c_int;
    }

    /// Blocks in the library's own formats: wrapped and interlaced LLRs in, one byte for each bit out.
    pub struct Peer {
        steps: usize,
        next_output: [[u8; 2]; 64],
        next_state: [[u8; 2]; 64],
        input: Vec<i8>,
        output: Vec<u8>,
    }

    impl Peer {
        pub fn new(k: usize, llrs: &[Llr]) -> Self {
            let table = |entry: fn(u8) -> u8| {
                std::array::from_fn(|state| [0, 1].map(|bit| entry((state as u8) << 1 | bit)))
            };
            let outputs = |register: u8| {
                [0x6D, 0x4F, 0x57]
                    .iter()
                    .fold(0, |bits, taps| bits << 1 | (register & taps).count_ones() as u8 & 1)
            };
            let steps = k + 2 * WRAP;
            let input: Vec<i8> = llrs
                .chunks(3 * k)
                .flat_map(|block| {
                    (0..3 * steps).map(move |i| block[i % 3 * k + (i / 3 + WRAP * (k - 1)) % k].get())
                })
                .collect();
            let output = vec![0; input.len() / 3];
            Self {
                steps,
                next_output: table(outputs),
                next_state: table(|register| register % 64),
                input,
                output,
            }
        }

        pub fn decode(&mut self) {
            let code = Code {
                n: 3,
                k: 7,
                len: self.steps as c_int,
                term: CONV_TERM_TRUNCATION,
                next_output: self.next_output.as_ptr(),
                next_state: self.next_state.as_ptr(),
                next_term_output: null(),
                next_term_state: null(),
                puncture: null(),
            };
            for (input, output) in
                self.input.chunks_exact(3 * self.steps).zip(self.output.chunks_exact_mut(self.steps))
            {
                // SAFETY: `Code` has the C layout, and its tables have a row for each of the 64 states and outlive the
                // call. Truncated and unpunctured, it reads 3 * len values and writes len, the lengths of these chunks.
                let status = unsafe { osmo_conv_decode(&code, input.as_ptr(), output.as_mut_ptr()) };
                assert!(status >= 0, "osmo_conv_decode returned {status}");
            }
        }

        pub fn decoded(&self) -> Vec<Bits> {
            let middle = |bits: &[u8]| bits[WRAP..self.steps - WRAP].iter().map(|&bit| bit == 1).collect();
            self.output.chunks(self.steps).map(middle).collect()
        }
    }
}

fn best_seconds(mut work: impl FnMut()) -> f64 {
    let once = |_| {
        let start = Instant::now();
        work();
        start.elapsed().as_secs_f64()
    };
    (0..ROUNDS).map(once).fold(f64::INFINITY, f64::min)
}

fn main() -> nblink::Result<()> {
    let backend = Backend::best();
    println!("Es/N0 {ESN0_DB} dB, back end {}, one thread", backend.name());
    println!(
        "{:>5}  {:<20}{:>8}{:>10}{:>18}{:>9}",
        "K", "decoder", "Mbit/s", "vs peer", "vs peer at 704", "BLER"
    );
    let mut yardstick = None;
    for k in SIZES {
        let (mut viterbi, mut exact) = (Viterbi::new(k, backend)?, MaximumLikelihood::new(k, backend)?);
        let count = (BITS_PER_SLICE / k).next_multiple_of(Viterbi::BATCH);
        let slices = BITS_PER_SIZE.div_ceil(count * k);
        let mut rows =
            ["libosmocore", "nblink batch", "nblink single", "nblink exact ML"].map(|name| (name, 0.0, 0));
        for slice in 0..slices {
            let blocks = Blocks::noisy(k, ESN0_DB, 32.0, count, slice as u64);
            let (mut peer, mut decoded) = (osmocom::Peer::new(k, &blocks.llrs), vec![Bits::zeros(k); count]);
            for (row, (_, seconds, errors)) in rows.iter_mut().enumerate() {
                *seconds += best_seconds(|| match row {
                    0 => peer.decode(),
                    1 => blocks.decode_into(&mut viterbi, Viterbi::BATCH, &mut decoded),
                    2 => blocks.decode_into(&mut viterbi, 1, &mut decoded),
                    _ => blocks.decode_into(&mut exact, 1, &mut decoded),
                });
                *errors += if row == 0 { blocks.errors(&peer.decoded()) } else { blocks.errors(&decoded) };
            }
        }
        let mbit_per_s = |seconds: f64| (slices * count * k) as f64 / seconds / 1e6;
        let peer = mbit_per_s(rows[0].1);
        let yardstick = *yardstick.get_or_insert(peer);
        for (name, seconds, errors) in rows {
            let (speed, bler) = (mbit_per_s(seconds), errors as f64 / (slices * count) as f64);
            println!(
                "{k:>5}  {name:<20}{speed:>8.1}{:>9.1}x{:>17.1}x{bler:>9.4}",
                speed / peer,
                speed / yardstick
            );
        }
    }
    turbo(backend)
}

/// The turbo decoder without early stop, taking turns with the yardstick.
fn turbo(backend: Backend) -> nblink::Result<()> {
    println!("\nTurbo code, {TURBO_ITERATIONS} full iterations, Es/N0 {TURBO_ESN0_DB} dB");
    println!("{:>5}{:>10}{:>14}{:>18}{:>9}", "K", "Mbit/s", "peer at 704", "vs peer at 704", "BLER");
    let peer_count = BITS_PER_SLICE / SIZES[0];
    let mut peer = osmocom::Peer::new(SIZES[0], &Blocks::noisy(SIZES[0], ESN0_DB, 32.0, peer_count, 0).llrs);
    for k in TURBO_SIZES {
        let (mut decoder, count) = (TurboDecoder::new(k, TURBO_ITERATIONS, backend)?, TurboDecoder::BATCH);
        let slices = BITS_PER_SIZE.div_ceil(count * k);
        let (mut seconds, mut peer_seconds, mut errors) = (0.0, 0.0, 0);
        for slice in 0..slices {
            let blocks = Blocks::noisy_turbo(k, TURBO_ESN0_DB, 32.0, count, slice as u64);
            let mut decoded = vec![Bits::zeros(k); count];
            peer_seconds += best_seconds(|| peer.decode());
            seconds += best_seconds(|| blocks.decode_into(&mut decoder, count, &mut decoded));
            errors += blocks.errors(&decoded);
        }
        let speed = (slices * count * k) as f64 / seconds / 1e6;
        let yardstick = (slices * peer_count * SIZES[0]) as f64 / peer_seconds / 1e6;
        let bler = errors as f64 / (slices * count) as f64;
        println!("{k:>5}{speed:>10.1}{yardstick:>14.1}{:>17.1}x{bler:>9.4}", speed / yardstick);
    }
    Ok(())
}
