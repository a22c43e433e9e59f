//! A user's decoder in the place of ours: circular buffers become its streams, and its blocks meet the CRC.

use super::quantise::GROUP;
use super::{
    Bits, BlockDecoder, Code, Decoded, Decoder, DecoderSettings, Family, LdpcCode, Llr, ldpc, tbcc, turbo,
};
use crate::{Backend, Error, Result};
use std::sync::Arc;

/// The code that a run needs a decoder for.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum BlockCode {
    /// The tail-biting code (TS 36.212 5.1.3.1), with K bits in a block.
    TailBiting(usize),
    /// The turbo code (TS 36.212 5.1.3.2), with K bits in a block.
    Turbo(usize),
    /// The LDPC code of NR (TS 38.212 5.3.2).
    Ldpc(LdpcCode),
}

type MakeDecoder = dyn Fn(BlockCode) -> Result<Box<dyn Decoder + Send>> + Send + Sync;

/// Makes a user's decoder for each curve and thread.
#[derive(Clone)]
pub(crate) struct DecoderStage {
    pub name: String,
    pub make: Arc<MakeDecoder>,
}

/// The decoder of a run's trials.
pub(crate) enum TrialDecoder {
    BuiltIn(BlockDecoder),
    User(Box<UserDecoder>),
}

impl TrialDecoder {
    pub fn new(code: Code, settings: DecoderSettings, user: Option<&DecoderStage>, backend: Backend) -> Self {
        match user {
            None => Self::BuiltIn(BlockDecoder::new(code, settings, backend)),
            Some(stage) => Self::User(Box::new(UserDecoder::new(code, stage, backend))),
        }
    }

    /// As [`BlockDecoder::decode`]. Only a user's decoder fails.
    pub fn decode(&mut self, soft: &[f32], out: &mut [Decoded]) -> Result<()> {
        match self {
            Self::BuiltIn(decoder) => decoder.decode(soft, out),
            Self::User(_) if out.is_empty() => {}
            Self::User(user) => user
                .decode(soft, out)
                .map_err(|error| error.within(format!("decoder {:?}", user.stage.name)))?,
        }
        Ok(())
    }
}

/// Each code's own way to 8 bits.
enum Rounding {
    TailBiting,
    Turbo(turbo::Quantiser),
    Ldpc,
}

pub(crate) struct UserDecoder {
    code: Code,
    block_code: BlockCode,
    backend: Backend,
    stage: DecoderStage,
    /// Made at the first block, where an error has somewhere to go.
    decoder: Option<Box<dyn Decoder + Send>>,
    /// For each bit of the circular buffer, its place in the decoder's input.
    places: Vec<usize>,
    rounding: Rounding,
    llrs: Vec<f32>,
    bytes: Vec<u8>,
    rounded: Vec<Llr>,
    blocks: Vec<Bits>,
}

impl UserDecoder {
    fn new(code: Code, stage: &DecoderStage, backend: Backend) -> Self {
        let k = code.block_bits();
        let (block_code, places, rounding) = match code.family {
            Family::TailBiting => {
                let steps: Vec<usize> = tbcc::interleaver(k).sources().collect();
                let places = (0..3).flat_map(|stream| steps.iter().map(move |step| stream * k + step));
                (BlockCode::TailBiting(k), places.collect(), Rounding::TailBiting)
            }
            Family::Turbo => {
                let places = turbo::sources(k).into_iter().map(usize::from).collect();
                (BlockCode::Turbo(k), places, Rounding::Turbo(turbo::Quantiser::new(k, backend)))
            }
            Family::Ldpc(graph) => {
                (BlockCode::Ldpc(code.ldpc(graph)), (0..code.buffer_len()).collect(), Rounding::Ldpc)
            }
            Family::Repetition | Family::ReedMuller => {
                unreachable!("a scenario refuses a user's decoder for an ACK or a report")
            }
        };
        Self {
            code,
            block_code,
            backend,
            stage: stage.clone(),
            decoder: None,
            places,
            rounding,
            llrs: Vec::new(),
            bytes: vec![0; code.buffer_len().next_multiple_of(GROUP)],
            rounded: Vec::new(),
            blocks: Vec::new(),
        }
    }

    fn decode(&mut self, soft: &[f32], out: &mut [Decoded]) -> Result<()> {
        let (k, length) = (self.code.block_bits(), self.code.buffer_len());
        self.prepare_input(soft);
        let decoder = match &mut self.decoder {
            Some(decoder) => decoder,
            empty => empty.insert((self.stage.make)(self.block_code)?),
        };
        if decoder.block_bits() != k {
            let bits = decoder.block_bits();
            return Err(Error::Invalid(format!("it is for blocks of {bits} bits, and this link's have {k}")));
        }
        self.blocks.resize(out.len(), Bits::new());
        // A block that it leaves alone must not be an earlier trial's.
        self.blocks.iter_mut().for_each(Bits::clear);
        decoder.decode_unrounded(&self.llrs, &self.rounded, &mut self.blocks)?;
        for ((block, llrs), decoded) in self.blocks.iter().zip(self.llrs.chunks_exact(length)).zip(out) {
            if block.len() != k {
                return Err(Error::Invalid(format!(
                    "it gave a block of {} bits; each must have {k}",
                    block.len()
                )));
            }
            let is_default = block.is_zero() && !self.may_be_zero(llrs);
            decoded.crc_ok = !is_default && self.code.accepts(block);
            decoded.payload.clone_from(block);
            decoded.payload.truncate(self.code.payload_bits);
        }
        Ok(())
    }

    /// Silence decodes to the all-zero block, which passes an unmasked CRC. In the LDPC code so do parity bits alone,
    /// so there the LLRs must lean to 0 by more than those of any other block would.
    fn may_be_zero(&self, llrs: &[f32]) -> bool {
        const STANDARD_DEVIATIONS: f64 = 3.0;
        if !matches!(self.block_code, BlockCode::Ldpc(_)) {
            return llrs.iter().any(|&llr| llr != 0.0);
        }
        let llrs = || llrs.iter().map(|&llr| f64::from(llr));
        llrs().sum::<f64>() > STANDARD_DEVIATIONS * llrs().map(|llr| llr * llr).sum::<f64>().sqrt()
    }

    fn prepare_input(&mut self, soft: &[f32]) {
        let length = self.code.buffer_len();
        self.llrs.resize(soft.len(), 0.0);
        self.rounded.clear();
        for (buffer, llrs) in soft.chunks_exact(length).zip(self.llrs.chunks_exact_mut(length)) {
            for (&place, &llr) in self.places.iter().zip(buffer) {
                llrs[place] = if llr.is_nan() { 0.0 } else { llr };
            }
            let (backend, bytes) = (self.backend, &mut self.bytes[..]);
            bytes.fill(0);
            match &mut self.rounding {
                Rounding::TailBiting => _ = tbcc::narrow_from_floats(backend, llrs, bytes),
                Rounding::Turbo(quantiser) => {
                    quantiser.scale(llrs).into_iter().for_each(|scale| quantiser.quantise(llrs, scale, bytes))
                }
                Rounding::Ldpc => ldpc::quantise(backend, llrs, bytemuck::cast_slice_mut(bytes)),
            }
            self.rounded.extend(bytes[..length].iter().map(|&byte| Llr::new(byte.cast_signed())));
        }
    }
}
