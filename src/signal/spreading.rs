//! The unitary DFT of SC-FDMA (TS 36.211 5.3.3) and its inverse.

use num_complex::Complex32;
use rustfft::{Fft, FftDirection, FftPlanner};
use std::sync::Arc;

pub(crate) struct Spreader {
    fft: Arc<dyn Fft<f32>>,
    scratch: Vec<Complex32>,
}

impl Spreader {
    pub fn new(tones: usize, direction: FftDirection) -> Self {
        let fft = FftPlanner::new().plan_fft(tones, direction);
        Self { scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()], fft }
    }

    /// Transforms each run of `tones` symbols.
    pub fn apply(&mut self, symbols: &mut [Complex32]) {
        self.fft.process_with_scratch(symbols, &mut self.scratch);
        let scale = (self.fft.len() as f32).sqrt().recip();
        symbols.iter_mut().for_each(|symbol| *symbol *= scale);
    }
}
