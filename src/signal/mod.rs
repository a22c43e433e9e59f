//! What passes between transmitter, channel and receiver.

mod arrays;
mod gaussian;
mod mapper;
mod occasion;
mod pilots;
mod received;
mod response;
mod sender;
mod spreading;
mod sums;
mod transmitter;

pub(crate) use arrays::Planes;
pub(crate) use gaussian::Gaussian;
pub(crate) use mapper::Mapper;
pub(crate) use occasion::{GROUP_SYMBOLS, OccasionGrid, Skirt};
pub(crate) use pilots::PilotMap;
pub(crate) use received::Received;
pub(crate) use response::{Column, Cursor, Piece, Pieces, Polynomials, Response, evaluate};
pub(crate) use sender::Sender;
pub(crate) use spreading::Spreader;
pub(crate) use sums::{Gram, Sums};
pub(crate) use transmitter::Transmitter;

use num_complex::Complex32;

/// Samples kept on either side of a unit, so that the receiver can move its FFT window.
pub(crate) const GUARD_SAMPLES: usize = 32;

/// Where a receiver's samples come from: the waveform engine or a recording.
pub(crate) trait SampleSource {
    /// Writes the samples of `unit` with [`GUARD_SAMPLES`] on either side, one antenna after the
    /// other. Units are asked for in time order.
    fn read_unit(&mut self, unit: usize, out: &mut [Complex32]);

    /// Goes back to the first unit, so that the same samples can be read again.
    fn rewind(&mut self) {}
}
