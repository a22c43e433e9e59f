//! Symbol timing at 1.92 Msps (TS 36.211 6.12, 10.1.5).

use super::{PreambleFormat, SAMPLE_RATE_HZ};

/// A subcarrier spacing. Plans are made of *units*: a subframe at 15 kHz, a 2 ms slot at 3.75 kHz, or a
/// symbol group of NPRACH.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Numerology {
    Khz15,
    Khz3_75,
    Preamble(PreambleFormat),
}

impl Numerology {
    pub fn fft_size(self) -> usize {
        match self {
            Self::Khz15 => 128,
            Self::Khz3_75 => 512,
            Self::Preamble(format) => format.symbol_samples(),
        }
    }

    pub fn spacing_hz(self) -> f64 {
        SAMPLE_RATE_HZ / self.fft_size() as f64
    }

    pub fn unit_symbols(self) -> usize {
        match self {
            Self::Khz15 => 14,
            Self::Khz3_75 => 7,
            Self::Preamble(format) => format.symbols(),
        }
    }

    /// Samples in a slot; at 3.75 kHz they include the silent guard period.
    pub fn slot_samples(self) -> usize {
        self.fft_size() * 15 / 2
    }

    pub fn unit_samples(self) -> usize {
        match self {
            Self::Preamble(format) => format.group_samples(),
            _ => self.slot_samples() * self.unit_symbols() / 7,
        }
    }

    /// Samples in the cyclic prefix of `symbol`.
    pub fn prefix(self, symbol: usize) -> usize {
        match self {
            Self::Khz15 => 9 + usize::from(symbol.is_multiple_of(7)),
            Self::Khz3_75 => 16,
            Self::Preamble(format) if symbol == 0 => format.prefix_samples(),
            Self::Preamble(_) => 0,
        }
    }

    /// The first sample after the prefix of `symbol`, counted from the start of the unit.
    pub fn body_start(self, symbol: usize) -> usize {
        symbol / 7 * self.slot_samples() + self.prefix(0) + symbol % 7 * (self.fft_size() + self.prefix(1))
    }

    /// The samples of `symbol` with its prefix, counted from the start of the unit.
    pub fn symbol_samples(self, symbol: usize) -> std::ops::Range<usize> {
        self.body_start(symbol) - self.prefix(symbol)..self.body_start(symbol) + self.fft_size()
    }

    /// The middle of `symbol` without its prefix, in samples from the start of the unit.
    pub fn symbol_centre(self, symbol: usize) -> f64 {
        self.body_start(symbol) as f64 + (self.fft_size() - 1) as f64 / 2.0
    }
}
