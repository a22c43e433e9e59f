//! The phase rotation of single-tone and 2-of-3-tone uplink symbols (TS 36.211 10.1.5, 5.6A.2).
//!
//! Every phase is a whole number of 1/(2N) turns, N being the FFT size. It is worked out from the
//! symbol counter in integers, so nothing accumulates over a transmission.

use super::Numerology;
use crate::simd::{Backend, Chunk, LANES, dispatch, math};
use fearless_simd::{f32x8, i32x8, prelude::*, u32x8};

#[derive(Clone, Debug)]
pub(crate) struct PhaseRotation {
    numerology: Numerology,
    /// What the phase gains over a slot, in 2^-32 turns, so that wrapping drops whole turns.
    per_slot: u32,
    /// The phase of each symbol of a unit that starts at an even and at an odd counter.
    within_unit: [[u32; 2 * LANES]; 2],
}

impl PhaseRotation {
    /// `half_tone` is the frequency that the phase follows, in half subcarriers: 2k + 1 for one tone.
    /// Odd symbols turn further by `eighths` eighths of a turn: 2 for pi/2-BPSK and 1 for pi/4-QPSK.
    pub fn new(numerology: Numerology, half_tone: i32, eighths: u32) -> Self {
        let per_sample = (half_tone as u32).wrapping_mul((1 << 31) / numerology.fft_size() as u32);
        // The recursion adds the length of the current symbol, with its own prefix.
        let continuous = |symbol: usize| {
            let samples: usize = (1..=symbol).map(|m| numerology.fft_size() + numerology.prefix(m)).sum();
            per_sample.wrapping_mul(samples as u32)
        };
        let alternating = |symbol: usize| (symbol as u32 % 2 * eighths) << 29;
        let within_unit =
            [0, 1].map(|odd| std::array::from_fn(|l| continuous(l).wrapping_add(alternating(l + odd))));
        Self { numerology, per_slot: continuous(7), within_unit }
    }

    /// The factor of each symbol of the unit that follows `units_before` others on the same counter.
    pub fn phases(&self, backend: Backend, units_before: usize) -> [Chunk; 2] {
        let slots = units_before * self.numerology.unit_symbols() / 7;
        let start = self.per_slot.wrapping_mul(slots as u32);
        let mut out = [Chunk::ZERO; 2];
        dispatch!(backend, simd => {
            for (out, within) in out.iter_mut().zip(self.within_unit[slots % 2].chunks_exact(LANES)) {
                let phase = (u32x8::from_slice(simd, within) + start).bitcast::<i32x8<_>>();
                math::phasor(phase.to_float::<f32x8<_>>() * 2f32.powi(-32)).store(out);
            }
        });
        out
    }
}
