//! The NR LDPC code and transport channel (TS 38.212 5.2.2, 5.3.2, 5.4.2 and 7.2).

mod belief;
mod buffer_decoder;
mod code;
mod encoder;
mod graph;
mod layered;
mod rate_match;
mod segmentation;
mod transport;

pub use belief::LdpcBeliefPropagation;
pub(super) use buffer_decoder::BufferDecoder;
pub use code::LdpcCode;
pub(super) use encoder::Encoder;
pub use graph::BaseGraph;
pub(super) use layered::quantise;
pub use layered::{LDPC_LLR_SCALE, LdpcDecoder};
pub use segmentation::NrSegmentation;
pub(crate) use transport::{SoftBuffers, TransportEncoder, share_symbols};

use crate::{Error, Result};
use std::ops::RangeInclusive;

/// The limits on iterations that the LDPC decoders accept.
pub const LDPC_ITERATIONS: RangeInclusive<usize> = 1..=200;
/// The limit on iterations unless a scenario sets another.
pub(crate) const DEFAULT_LDPC_ITERATIONS: usize = 25;

fn check_iterations(iterations: usize) -> Result<()> {
    if LDPC_ITERATIONS.contains(&iterations) {
        return Ok(());
    }
    let allowed = format!("must be {} to {}", LDPC_ITERATIONS.start(), LDPC_ITERATIONS.end());
    Err(Error::setting("iterations", iterations, allowed))
}
