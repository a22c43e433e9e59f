//! The generic functions of clause 7.

use num_complex::Complex64;
use std::f64::consts::{FRAC_1_SQRT_2, TAU};

/// c(0) to c(length - 1) of 7.2.
pub fn gold(c_init: usize, length: usize) -> Vec<u8> {
    const N_C: usize = 1600;
    let mut x1: Vec<u8> = (0..31).map(|i| u8::from(i == 0)).collect();
    let mut x2: Vec<u8> = (0..31).map(|i| ((c_init >> i) & 1) as u8).collect();
    for n in 0..N_C + length {
        x1.push(x1[n + 3] ^ x1[n]);
        x2.push(x2[n + 3] ^ x2[n + 2] ^ x2[n + 1] ^ x2[n]);
    }
    (0..length).map(|n| x1[n + N_C] ^ x2[n + N_C]).collect()
}

/// The sum of c(first + i) 2^i for i from 0 to count - 1.
pub fn gold_number(c_init: usize, first: usize, count: usize) -> usize {
    let c = gold(c_init, first + count);
    (0..count).map(|i| usize::from(c[first + i]) << i).sum()
}

pub fn scramble(bits: &[u8], c_init: usize) -> Vec<u8> {
    bits.iter().zip(gold(c_init, bits.len())).map(|(b, c)| b ^ c).collect()
}

/// Table 7.1.2-1, which is also how the downlink reference sequences are made from c(n).
pub fn qpsk(bits: &[u8]) -> Vec<Complex64> {
    let level = |bit: u8| (1.0 - 2.0 * f64::from(bit)) * FRAC_1_SQRT_2;
    bits.chunks(2).map(|pair| Complex64::new(level(pair[0]), level(pair[1]))).collect()
}

/// exp(j 2 pi turns).
pub fn phasor(turns: f64) -> Complex64 {
    Complex64::cis(TAU * turns)
}
