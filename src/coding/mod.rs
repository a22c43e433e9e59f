//! Channel coding: CRC, Gold sequence, codes and circular buffers.

mod bits;
mod code;
mod codec;
mod crc;
mod decoder;
mod decoding;
mod gold;
mod ldpc;
mod llr;
mod quantise;
pub(crate) mod reed_muller;
mod soft;
mod subblock;
mod tbcc;
mod transpose;
mod turbo;
mod user_decoder;

pub use bits::Bits;
pub(crate) use code::{Code, Family};
pub(crate) use codec::{BlockDecoder, BlockEncoder};
pub use crc::Crc;
pub use decoder::Decoder;
pub(crate) use decoding::{Decoded, DecoderSettings};
pub(crate) use gold::GoldStream;
pub use gold::gold_sequence;
pub use ldpc::{
    BaseGraph, LDPC_ITERATIONS, LDPC_LLR_SCALE, LdpcBeliefPropagation, LdpcCode, LdpcDecoder, NrSegmentation,
};
pub(crate) use ldpc::{DEFAULT_LDPC_ITERATIONS, SoftBuffers, TransportEncoder, share_symbols};
pub use llr::Llr;
pub(crate) use llr::check_finite_llrs;
pub(crate) use soft::Soft;
pub use tbcc::{
    MAX_LIST_SIZE, MaximumLikelihood, ReferenceViterbi, TBCC_BLOCK_BITS, Viterbi, tbcc_encode,
    tbcc_rate_match,
};
pub use turbo::{
    ReferenceTurbo, Segmentation, TURBO_ITERATIONS, TurboDecoder, TurboLogMap, turbo_block_sizes,
    turbo_encode, turbo_rate_match,
};
pub use user_decoder::BlockCode;
pub(crate) use user_decoder::{DecoderStage, TrialDecoder};
