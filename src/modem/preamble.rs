//! The symbol groups of NPRACH: one tone, with a prefix and a few symbols (TS 36.211 10.1.6).

use super::rate::{SAMPLE_RATE_HZ, SUBFRAME_SAMPLES};
use crate::simd::narrow;
use num_complex::{Complex32, Complex64};
use std::f64::consts::PI;

const GAP_SAMPLES: usize = 40 * SUBFRAME_SAMPLES;

/// TS 36.211 Table 10.1.6.1-1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PreambleFormat {
    Zero,
    One,
    Two,
}

impl PreambleFormat {
    pub const ALL: [Self; 3] = [Self::Zero, Self::One, Self::Two];

    pub fn symbol_samples(self) -> usize {
        if self == Self::Two { 1536 } else { 512 }
    }

    pub fn spacing_hz(self) -> f64 {
        SAMPLE_RATE_HZ / self.symbol_samples() as f64
    }

    pub fn prefix_samples(self) -> usize {
        if self == Self::Zero { 128 } else { self.symbol_samples() }
    }

    pub fn prefix_us(self) -> f64 {
        self.prefix_samples() as f64 * 1e6 / SAMPLE_RATE_HZ
    }

    /// Delays this far apart turn all subcarriers alike.
    pub fn delay_period_us(self) -> f64 {
        1e6 / self.spacing_hz()
    }

    /// In a group.
    pub fn symbols(self) -> usize {
        if self == Self::Two { 3 } else { 5 }
    }

    pub fn group_samples(self) -> usize {
        self.prefix_samples() + self.symbols() * self.symbol_samples()
    }

    pub fn group_s(self) -> f64 {
        self.group_samples() as f64 / SAMPLE_RATE_HZ
    }

    /// The sizes of the hops between the groups of a repetition, in subcarriers.
    pub fn hops(self) -> &'static [usize] {
        if self == Self::Two { &[1, 3, 18, 3, 1] } else { &[1, 6, 1] }
    }

    /// In a repetition.
    pub fn groups(self) -> usize {
        self.hops().len() + 1
    }

    pub fn repetition_s(self) -> f64 {
        self.groups() as f64 * self.group_s()
    }

    /// The subcarriers within which a preamble hops: 45 kHz.
    pub fn hop_range(self) -> usize {
        self.carrier_tones() / 4
    }

    pub fn carrier_tones(self) -> usize {
        if self == Self::Two { 144 } else { 48 }
    }

    pub fn repetitions_between_gaps(self) -> usize {
        if self == Self::Two { 16 } else { 64 }
    }

    /// Samples from the start of the preamble to that of `group`.
    pub fn group_start(self, group: usize) -> usize {
        let gaps = group / (self.groups() * self.repetitions_between_gaps());
        group * self.group_samples() + gaps * GAP_SAMPLES
    }

    /// A group has no prefixes between its symbols, and its tone lies at an odd multiple of half the spacing.
    /// So each symbol is the negative of the one before.
    pub fn symbol_sign(symbol: usize) -> f32 {
        if symbol.is_multiple_of(2) { 1.0 } else { -1.0 }
    }

    /// What a tone that is `offset_hz` off puts on the subcarrier `above` its own, as a share of its value in
    /// the middle of the symbol. This is the mean over a symbol of a tone of the difference in frequency.
    pub fn leakage(self, offset_hz: f64, above: isize) -> Complex32 {
        let (size, above) = (self.symbol_samples() as f64, above as f64);
        let half_angle = PI * (offset_hz / self.spacing_hz() - above);
        let share =
            if half_angle.abs() < 1e-9 { 1.0 } else { half_angle.sin() / (size * (half_angle / size).sin()) };
        narrow(Complex64::from_polar(share, -PI * above * (size - 1.0) / size))
    }
}
