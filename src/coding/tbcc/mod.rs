//! The tail-biting convolutional code (TS 36.212 5.1.3.1): encoder, rate matching and decoders.

mod batch;
mod buffer_decoder;
mod encoder;
mod exact;
mod quantise;
mod reference;
mod resolution;
mod search;
mod single;
#[cfg(test)]
mod tests;
mod trellis;
mod viterbi;
mod wide;
mod wrap_around;

pub(super) use buffer_decoder::BufferDecoder;
pub(super) use encoder::{Encoder, interleaver};
pub use encoder::{tbcc_encode, tbcc_rate_match};
pub use exact::{MAX_LIST_SIZE, MaximumLikelihood};
pub(super) use quantise::narrow_from_floats;
pub use reference::ReferenceViterbi;
pub use trellis::TBCC_BLOCK_BITS;
pub use viterbi::Viterbi;
