//! What the simulator asks of the decoder of any code, and what it gets back.

use super::Bits;

/// How hard a decoder tries.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct DecoderSettings {
    /// Decode every block by maximum likelihood, or in floating point: log-MAP (turbo), sum-product (LDPC).
    pub(crate) exact: bool,
    /// How many codewords may be tried against the CRC, up to [`MAX_LIST_SIZE`](super::MAX_LIST_SIZE).
    pub(crate) list_size: usize,
    /// The most full iterations of the turbo decoder, in [`TURBO_ITERATIONS`](super::TURBO_ITERATIONS),
    /// or of the LDPC decoder, in [`LDPC_ITERATIONS`](super::LDPC_ITERATIONS).
    pub(crate) iterations: usize,
    /// The input of a tail-biting or turbo decoder is the streams d0, d1 and d2, not the circular buffer.
    pub(crate) streams: bool,
}

impl Default for DecoderSettings {
    fn default() -> Self {
        Self { exact: false, list_size: 1, iterations: 8, streams: false }
    }
}

/// A decoder's answer for one block.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Decoded {
    pub(crate) payload: Bits,
    /// The input was not silent, and the CRC holds if there is one.
    pub(crate) crc_ok: bool,
}
