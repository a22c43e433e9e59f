//! Both ends of the NR transport channel, for any subset of a transport block's code blocks.

use super::NrSegmentation;
use crate::coding::{Bits, BlockEncoder, Decoded, TrialDecoder};
use crate::{Backend, Result};
use std::ops::Range;

/// Each of the `scheduled` code blocks, with the ones that it gets of `symbols` modulation symbols.
///
/// The last blocks take the remainder (TS 38.212 5.4.2.1).
pub(crate) fn share_symbols(
    symbols: usize,
    scheduled: impl Iterator<Item = usize> + Clone,
) -> impl Iterator<Item = (usize, Range<usize>)> {
    let count = scheduled.clone().count().max(1);
    let start = move |place: usize| place * (symbols / count) + place.saturating_sub(count - symbols % count);
    scheduled.enumerate().map(move |(place, block)| (block, start(place)..start(place + 1)))
}

/// Holds the circular buffers of one transport block.
pub(crate) struct TransportEncoder {
    segmentation: NrSegmentation,
    encoder: BlockEncoder,
    parts: Vec<Bits>,
    buffers: Vec<Bits>,
    scratch: Bits,
}

impl TransportEncoder {
    pub fn new(segmentation: NrSegmentation, backend: Backend) -> Self {
        let each = vec![Bits::new(); segmentation.blocks()];
        let encoder = BlockEncoder::new(segmentation.part_code(), backend);
        Self { segmentation, encoder, parts: each.clone(), buffers: each, scratch: Bits::new() }
    }

    pub fn encode(&mut self, payload: &Bits) {
        self.segmentation.cut(payload, &mut self.scratch, &mut self.parts);
        self.parts.iter().zip(&mut self.buffers).for_each(|(part, buffer)| self.encoder.encode(part, buffer));
    }

    /// Fills `labels` with symbols of `qm` bits from code block `block`, the first bit lowest.
    pub fn rate_match(&mut self, block: usize, rv: u8, qm: usize, labels: &mut [u8]) {
        self.segmentation.code().select(&self.buffers[block], rv, qm, &mut self.scratch, labels);
    }
}

/// What a receiver keeps of one transport block: LLRs of each code block, until that passes its CRC.
pub(crate) struct SoftBuffers {
    segmentation: NrSegmentation,
    decoder: TrialDecoder,
    soft: Vec<Vec<f32>>,
    parts: Vec<Decoded>,
}

impl SoftBuffers {
    pub fn new(segmentation: NrSegmentation, decoder: TrialDecoder) -> Self {
        let (code, blocks) = (segmentation.code(), segmentation.blocks());
        Self {
            segmentation,
            decoder,
            soft: vec![vec![0.0; code.buffer_len()]; blocks],
            parts: vec![Decoded::default(); blocks],
        }
    }

    /// Forgets everything.
    pub fn clear(&mut self) {
        (0..self.parts.len()).for_each(|block| self.flush(block));
    }

    /// Forgets one code block.
    pub fn flush(&mut self, block: usize) {
        self.soft[block].fill(0.0);
        self.parts[block].crc_ok = false;
    }

    /// Adds the LLRs of one transmission of `block` to those before, and tries to decode it.
    pub fn receive(&mut self, block: usize, llrs: &[f32], rv: u8, qm: usize) -> Result<()> {
        self.segmentation.code().combine(llrs, rv, qm, &mut self.soft[block]);
        self.decoder.decode(&self.soft[block], &mut self.parts[block..=block])
    }

    pub fn has_passed(&self, block: usize) -> bool {
        self.parts[block].crc_ok
    }

    /// Joins the code blocks, which must all have passed. Returns whether the transport block's CRC holds.
    pub fn join(&self, payload: &mut Bits) -> bool {
        self.segmentation.join(self.parts.iter().map(|part| &part.payload), payload)
    }
}
