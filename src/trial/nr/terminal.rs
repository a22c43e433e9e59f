//! The terminal's side of one HARQ process. It knows its configuration, and the grants that it got.

use super::air::Elements;
use crate::Result;
use crate::coding::{Bits, SoftBuffers, TrialDecoder, share_symbols};
use crate::link::NrLink;
use crate::modem::Modulation;
use crate::signalling::groups::{GrantFormat, Grouping, Mcs};

/// How far the terminal is with what it takes for the current transport block.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// No grant for it has had an MCS index, so its size is unknown (TS 38.214 5.1.3.2).
    Unsized,
    Collecting,
    Delivered,
}

pub(super) struct Terminal {
    format: GrantFormat,
    grouping: Grouping,
    modulation: Modulation,
    ndi: bool,
    stage: Stage,
    buffers: SoftBuffers,
    llrs: Vec<f32>,
    payload: Bits,
}

/// What the terminal does on one grant.
pub(super) struct Response<'a> {
    /// The set of groups that it reports as received.
    pub acknowledged: u8,
    /// The payload that it hands on, if this grant completed one.
    pub delivered: Option<&'a Bits>,
}

impl Terminal {
    pub fn new(link: &NrLink, decoder: TrialDecoder) -> Self {
        Self {
            format: link.harq.format,
            grouping: link.harq.grouping,
            modulation: link.modulation,
            ndi: false,
            stage: Stage::Delivered,
            buffers: SoftBuffers::new(link.segmentation, decoder),
            llrs: vec![0.0; link.slot.elements() * link.modulation.bits()],
            payload: Bits::new(),
        }
    }

    /// Puts the terminal where it is after delivering a block with `ndi`.
    pub fn reset(&mut self, ndi: bool) {
        (self.ndi, self.stage) = (ndi, Stage::Delivered);
    }

    pub fn ndi(&self) -> bool {
        self.ndi
    }

    /// Acts on the grant `word` and the elements that it allocates. The report follows TS 38.213 9.1.1.
    pub fn receive(&mut self, word: u32, elements: &Elements) -> Result<Response<'_>> {
        let grant = self.format.decode(word, self.ndi)?;
        if grant.ndi != self.ndi {
            (self.ndi, self.stage) = (grant.ndi, Stage::Unsized);
        }
        if self.stage == Stage::Unsized && matches!(grant.mcs, Mcs::Index(_)) {
            self.stage = Stage::Collecting;
            self.buffers.clear();
        }
        let report = |acknowledged| Ok(Response { acknowledged, delivered: None });
        match self.stage {
            Stage::Unsized => return report(0),
            Stage::Delivered => return report(self.grouping.all()),
            Stage::Collecting => {}
        }
        for (block, range) in share_symbols(elements.sinr.len(), self.grouping.blocks_of(grant.groups)) {
            if self.buffers.has_passed(block) {
                continue;
            }
            if grant.flush {
                self.buffers.flush(block);
            }
            let llrs = elements.demap(self.modulation, range, &mut self.llrs);
            self.buffers.receive(block, llrs, grant.rv, self.modulation.bits())?;
        }
        let passed = self.grouping.set_where(|mut blocks| blocks.all(|block| self.buffers.has_passed(block)));
        if passed != self.grouping.all() {
            // The single bit that a fallback asks for is a NACK of every group.
            return report(if self.format.is_fallback(word) { 0 } else { passed });
        }
        if !self.buffers.join(&mut self.payload) {
            // Some code block is wrong in spite of its CRC, and nothing tells which.
            self.buffers.clear();
            return report(0);
        }
        self.stage = Stage::Delivered;
        Ok(Response { acknowledged: passed, delivered: Some(&self.payload) })
    }
}
