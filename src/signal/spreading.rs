//! The DFT of SC-FDMA (TS 36.211 5.3.3) and its inverse.

use crate::modem::Layout;
use num_complex::Complex32;
use rustfft::{Fft, FftDirection, FftPlanner};
use std::sync::Arc;

pub(crate) struct Spreader {
    fft: Arc<dyn Fft<f32>>,
    scratch: Vec<Complex32>,
}

impl Spreader {
    /// None where the layout has no DFT, or one of a single tone, which changes nothing.
    pub fn of(layout: &Layout, direction: FftDirection) -> Option<Self> {
        let fft = (layout.spread && !layout.has_sequences() && layout.width > 1)
            .then(|| FftPlanner::new().plan_fft(layout.width, direction))?;
        Some(Self { scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()], fft })
    }

    pub fn tones(&self) -> usize {
        self.fft.len()
    }

    /// The factor that makes the transform unitary. Callers join it to one of their own.
    pub fn scale(&self) -> f32 {
        (self.tones() as f32).sqrt().recip()
    }

    /// Transforms each run of [`Self::tones`] symbols.
    pub fn apply(&mut self, symbols: &mut [Complex32]) {
        self.fft.process_with_scratch(symbols, &mut self.scratch);
    }
}
