//! The turbo code (TS 36.212 5.1.2, 5.1.3.2 and 5.1.4.1): segmentation, encoder, rate matching and decoders.

mod batch;
mod buffer_decoder;
mod circular_buffer;
mod decoder;
mod encoder;
mod kernel;
mod log_map;
mod qpp;
mod quantise;
mod reference;
mod schedule;
mod segmentation;
#[cfg(test)]
mod tests;
mod trellis;

pub(super) use buffer_decoder::BufferDecoder;
pub use circular_buffer::turbo_rate_match;
pub(super) use circular_buffer::{buffer_len, rv_start, sources};
pub use decoder::TurboDecoder;
pub(super) use encoder::Encoder;
pub use encoder::turbo_encode;
pub use log_map::TurboLogMap;
pub use qpp::turbo_block_sizes;
pub(super) use quantise::Quantiser;
pub use reference::ReferenceTurbo;
pub use schedule::TURBO_ITERATIONS;
pub use segmentation::Segmentation;
