//! Float LLRs to payloads.

use crate::coding::{
    BaseGraph, Bits, BlockDecoder, Code, Crc, Decoded, DecoderSettings, Family, LdpcCode, LdpcDecoder,
    MAX_LIST_SIZE, Soft, TurboDecoder, Viterbi,
};
use crate::{Backend, Error, Result};
use std::fmt;

/// A code, and how hard its decoder tries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// The tail-biting code.
    TailBiting {
        /// How many codewords may be tried against the CRC.
        list_size: usize,
        /// Decode every block by maximum likelihood.
        exact: bool,
    },
    /// The turbo code.
    Turbo {
        /// The most full iterations. A block that passes its CRC stops early.
        iterations: usize,
        /// Use floating-point log-MAP.
        exact: bool,
    },
    /// The LDPC code of NR. It alone needs true LLRs: their scale matters. [`Self::ldpc`] makes it.
    #[non_exhaustive]
    Ldpc {
        /// The base graph.
        graph: BaseGraph,
        /// The most iterations. A block that meets all parity checks stops early.
        iterations: usize,
        /// Use floating-point sum-product.
        exact: bool,
    },
}

impl Algorithm {
    /// [`Self::Ldpc`] with these fields.
    pub fn ldpc(graph: BaseGraph, iterations: usize, exact: bool) -> Self {
        Self::Ldpc { graph, iterations, exact }
    }
}

/// The decoder that simulations use. It takes circular buffers of float LLRs, each at any scale.
///
/// ```
/// use nblink::coding::{gold_sequence, tbcc_encode, tbcc_rate_match};
/// use nblink::phy::{Algorithm, SoftDecoder};
///
/// let sent = gold_sequence(1, 40);
/// let buffer = tbcc_rate_match(&tbcc_encode(&sent)?, 120)?;
/// let llrs: Vec<f32> = buffer.iter().map(|bit| if bit { -0.01 } else { 0.01 }).collect();
/// let mut decoder = SoftDecoder::new(Algorithm::TailBiting { list_size: 1, exact: false }, 40, None, 0)?;
/// assert_eq!(decoder.decode(&llrs)?.next(), Some((&sent, true)));
/// # Ok::<(), nblink::Error>(())
/// ```
pub struct SoftDecoder {
    code: Code,
    decoder: BlockDecoder,
    decoded: Vec<Decoded>,
}

impl SoftDecoder {
    /// A decoder for blocks of `k` bits that end with `crc`, XORed with `crc_mask`.
    ///
    /// # Errors
    /// If the code has no such block, the CRC leaves no payload, or a setting is out of range.
    pub fn new(algorithm: Algorithm, k: usize, crc: Option<Crc>, crc_mask: u32) -> Result<Self> {
        Self::with_defaults(DecoderSettings::default(), algorithm, k, crc, crc_mask)
    }

    /// Like [`Self::new`], for blocks that come as the streams d0, d1 and d2, one after another.
    ///
    /// # Errors
    /// As for [`Self::new`].
    pub fn for_streams(algorithm: Algorithm, k: usize, crc: Option<Crc>, crc_mask: u32) -> Result<Self> {
        Self::with_defaults(
            DecoderSettings { streams: true, ..DecoderSettings::default() },
            algorithm,
            k,
            crc,
            crc_mask,
        )
    }

    fn with_defaults(
        defaults: DecoderSettings,
        algorithm: Algorithm,
        k: usize,
        crc: Option<Crc>,
        crc_mask: u32,
    ) -> Result<Self> {
        let backend = Backend::best();
        // The public decoders check what `BlockDecoder` takes on trust.
        let (family, settings) = match algorithm {
            Algorithm::TailBiting { list_size, exact } => {
                Viterbi::new(k, backend)?;
                (Family::TailBiting, DecoderSettings { list_size, exact, ..defaults })
            }
            Algorithm::Turbo { iterations, exact } => {
                TurboDecoder::new(k, iterations, backend)?;
                (Family::Turbo, DecoderSettings { iterations, exact, ..defaults })
            }
            Algorithm::Ldpc { .. } if defaults.streams => {
                return Err(Error::setting("algorithm", "LDPC", "has no streams; use SoftDecoder::new"));
            }
            Algorithm::Ldpc { graph, iterations, exact } => {
                LdpcDecoder::new(LdpcCode::new(graph, k)?, iterations, backend)?;
                (Family::Ldpc(graph), DecoderSettings { iterations, exact, ..defaults })
            }
        };
        if !(1..=crc.map_or(1, |_| MAX_LIST_SIZE)).contains(&settings.list_size) {
            let allowed = format!("must be from 1 to {MAX_LIST_SIZE}, and more than 1 needs a CRC");
            return Err(Error::setting("list_size", settings.list_size, allowed));
        }
        let crc_bits = crc.map_or(0, Crc::bits);
        if k <= crc_bits {
            return Err(Error::setting("k", k, format!("a CRC of {crc_bits} bits leaves no payload")));
        }
        if crc_mask >> crc_bits != 0 {
            return Err(Error::setting("mask", crc_mask, format!("the CRC has {crc_bits} bits")));
        }
        let code = Code { family, payload_bits: k - crc_bits, crc, crc_mask };
        Ok(Self { code, decoder: BlockDecoder::new(code, settings, backend), decoded: Vec::new() })
    }

    /// Where redundancy version 0 begins in the circular buffer, NULLs left out.
    pub fn rv0_start(&self) -> usize {
        self.code.rv_start(0)
    }

    /// Decodes circular buffers without their NULLs, laid end to end. Zero and NaN mean that a bit was not received.
    ///
    /// Gives each payload, and whether it was received and passes any CRC. Multiples of 64 blocks are the fastest.
    ///
    /// # Errors
    /// If `llrs` does not hold whole buffers.
    pub fn decode(&mut self, llrs: &[f32]) -> Result<impl Iterator<Item = (&Bits, bool)>> {
        self.decode_soft(Soft::Single(llrs))
    }

    /// [`decode`](Self::decode) for LLRs in double precision. Each is read as the nearest `f32`.
    ///
    /// # Errors
    /// If `llrs` does not hold whole buffers.
    #[doc(hidden)] // For the Python package.
    pub fn decode_f64(&mut self, llrs: &[f64]) -> Result<impl Iterator<Item = (&Bits, bool)>> {
        self.decode_soft(Soft::Double(llrs))
    }

    fn decode_soft(&mut self, llrs: Soft) -> Result<impl Iterator<Item = (&Bits, bool)> + use<'_>> {
        let len = self.code.buffer_len();
        if !llrs.len().is_multiple_of(len) {
            return Err(Error::Invalid(format!("{} LLRs do not fill buffers of {len}", llrs.len())));
        }
        self.decoded.resize_with(llrs.len() / len, Decoded::default);
        self.decoder.decode_soft(llrs, &mut self.decoded);
        Ok(self.decoded.iter().map(|decoded| (&decoded.payload, decoded.crc_ok)))
    }
}

impl fmt::Debug for SoftDecoder {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("SoftDecoder")
            .field("code", &self.code.family)
            .field("k", &self.code.block_bits())
            .finish_non_exhaustive()
    }
}
