//! The NPRACH preamble (10.1.6). Times are in units of T_s from the start of the preamble.

use super::sequences::{gold_number, phasor};
use super::signal::{TS_PER_SAMPLE, TS_PER_SECOND};
use num_complex::Complex64;

const GAP: usize = 40 * 30720;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NprachFormat {
    F0,
    F1,
    F2,
}

/// Tables 10.1.6.1-1 and 10.1.6.2-1, and the text of 10.1.6.1.
struct Parameters {
    /// P.
    groups_per_repetition: usize,
    prefix: usize,
    sequence: usize,
    groups_between_gaps: usize,
    /// N_sc^RA.
    hop_subcarriers: usize,
    spacing_hz: f64,
}

impl NprachFormat {
    fn parameters(self) -> Parameters {
        match self {
            Self::F0 => Parameters {
                groups_per_repetition: 4,
                prefix: 2048,
                sequence: 5 * 8192,
                groups_between_gaps: 4 * 64,
                hop_subcarriers: 12,
                spacing_hz: 3750.0,
            },
            Self::F1 => Parameters { prefix: 8192, ..Self::F0.parameters() },
            Self::F2 => Parameters {
                groups_per_repetition: 6,
                prefix: 24576,
                sequence: 3 * 24576,
                groups_between_gaps: 16 * 6,
                hop_subcarriers: 36,
                spacing_hz: 1250.0,
            },
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Nprach {
    pub format: NprachFormat,
    pub cell_id: usize,
    /// N_scoffset^NPRACH, in the format's own subcarriers.
    pub subcarrier_offset: usize,
    /// The subcarrier that the MAC layer chose.
    pub n_init: usize,
    pub repetitions: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SymbolGroup {
    /// n_sc^RA(i).
    pub subcarrier: usize,
    /// The start of its prefix, in T_s.
    pub start: usize,
}

impl Nprach {
    /// A gap delays the groups after it; i, and with it the hopping, carries on.
    pub fn symbol_groups(&self) -> Vec<SymbolGroup> {
        let p = self.format.parameters();
        let n_start = self.subcarrier_offset + self.n_init / p.hop_subcarriers * p.hop_subcarriers;
        let first = self.n_init % p.hop_subcarriers;
        let mut n = first;
        let mut groups = Vec::new();
        for i in 0..self.repetitions * p.groups_per_repetition {
            n = match i % p.groups_per_repetition {
                0 if i == 0 => first,
                0 => (first + self.f(i / p.groups_per_repetition)) % p.hop_subcarriers,
                place => self.fixed_hop(place, n),
            };
            let start = i * (p.prefix + p.sequence) + i / p.groups_between_gaps * GAP;
            groups.push(SymbolGroup { subcarrier: n_start + n, start });
        }
        groups
    }

    /// The hop from subcarrier `n` into group `place` of a repetition.
    fn fixed_hop(&self, place: usize, n: usize) -> usize {
        let (step, upward) = match (self.format, place) {
            (NprachFormat::F0 | NprachFormat::F1, 1 | 3) => (1, n.is_multiple_of(2)),
            (NprachFormat::F0 | NprachFormat::F1, _) => (6, n < 6),
            (NprachFormat::F2, 1 | 5) => (1, n.is_multiple_of(2)),
            (NprachFormat::F2, 2 | 4) => (3, (n / 3).is_multiple_of(2)),
            (NprachFormat::F2, _) => (18, n < 18),
        };
        if upward { n + step } else { n - step }
    }

    /// f(t), from f(-1) = 0. f(0) moves no group but is part of every later value.
    pub fn f(&self, t: usize) -> usize {
        let n = self.format.parameters().hop_subcarriers;
        (0..=t).fold(0, |before, t| (before + gold_number(self.cell_id, 10 * t + 1, 9) % (n - 1) + 1) % n)
    }

    /// 10.1.6.2 at 1.92 Msps with unit amplitude, and zeros in the gaps.
    pub fn samples(&self) -> Vec<Complex64> {
        let p = self.format.parameters();
        // K k0 is the same with 12 subcarriers of 15 kHz as with 48 of 3.75 kHz.
        let k_k0 = (15_000.0 / p.spacing_hz) * (-12.0 / 2.0);
        let mut samples = Vec::new();
        for group in self.symbol_groups() {
            samples.resize(group.start / TS_PER_SAMPLE, Complex64::ZERO);
            let hz = (group.subcarrier as f64 + k_k0 + 0.5) * p.spacing_hz;
            for t in (0..p.prefix + p.sequence).step_by(TS_PER_SAMPLE) {
                samples.push(phasor(hz * (t as f64 - p.prefix as f64) / TS_PER_SECOND));
            }
        }
        samples
    }
}
