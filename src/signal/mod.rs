//! What passes between transmitter, channel and receiver.

mod response;
mod sender;
mod spreading;
mod transmitter;

pub(crate) use response::{Piece, Pieces, Response};
pub(crate) use sender::Sender;
pub(crate) use spreading::Spreader;
pub(crate) use transmitter::Transmitter;

use crate::schedule::Plan;
use crate::simd::Chunk;
use num_complex::Complex32;

/// Samples kept on either side of a unit, so that the receiver can move its FFT window.
pub(crate) const GUARD_SAMPLES: usize = 32;

/// The received resource elements of one transmission.
pub(crate) struct Received {
    pub antennas: usize,
    unit_chunks: usize,
    chunks: Vec<Chunk>,
}

impl Received {
    /// Room for the longest attempt of `plan`.
    pub fn new(plan: &Plan, antennas: usize) -> Self {
        let units = plan.attempts.iter().map(|attempt| attempt.units.len()).max().unwrap_or(0);
        let unit_chunks = plan.layout.chunks();
        Self { antennas, unit_chunks, chunks: vec![Chunk::ZERO; units * antennas * unit_chunks] }
    }

    #[inline(always)]
    pub fn grid(&self, unit: usize, antenna: usize) -> &[Chunk] {
        &self.chunks[(unit * self.antennas + antenna) * self.unit_chunks..][..self.unit_chunks]
    }

    /// Starts to load the unit that `units` will come to shortly after `place`. A group's units lie
    /// far apart, and a long transmission does not fit in the cache.
    #[inline(always)]
    pub fn look_ahead(&self, units: &[usize], place: usize) {
        if let Some(&unit) = units.get(place + 2) {
            // The processor follows on by itself through a wide grid.
            self.grid(unit, 0).iter().take(24).for_each(crate::simd::prefetch);
        }
    }

    #[inline(always)]
    pub fn grid_mut(&mut self, unit: usize, antenna: usize) -> &mut [Chunk] {
        &mut self.chunks[(unit * self.antennas + antenna) * self.unit_chunks..][..self.unit_chunks]
    }
}

/// Where a receiver's samples come from: the waveform engine or a recording.
pub(crate) trait SampleSource {
    /// Writes the samples of `unit` with [`GUARD_SAMPLES`] on either side, one antenna after the
    /// other. Units are asked for in time order.
    fn read_unit(&mut self, unit: usize, out: &mut [Complex32]);

    /// Goes back to the first unit, so that the same samples can be read again.
    fn rewind(&mut self) {}
}
