//! A cycle and its blocks, as subframe numbers.

use crate::schedule::timing::DECODING_MS;
use std::ops::Range;

/// The subframes of one transport block, each list rising. Subframe 0 starts a frame.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Block {
    pub mpdcch: Vec<u64>,
    /// Its PDSCH or PUSCH.
    pub data: Vec<u64>,
    /// Blocks with the same subframes here form a bundle. An uplink block has none: the next grant of its
    /// process tells whether it arrived.
    pub ack: Vec<u64>,
}

impl Block {
    /// The same block, `ms` later.
    pub fn delayed(&self, ms: u64) -> Self {
        self.map(|subframe| subframe + ms)
    }

    pub(super) fn map(&self, change: impl Fn(u64) -> u64) -> Self {
        let all = |subframes: &[u64]| subframes.iter().map(|&subframe| change(subframe)).collect();
        Self { mpdcch: all(&self.mpdcch), data: all(&self.data), ack: all(&self.ack) }
    }

    /// From the start of its grant until the base station knows whether it arrived.
    pub fn lifetime(&self) -> Range<u64> {
        self.mpdcch[0]..self.ack.last().map_or(last(&self.data) + DECODING_MS, |end| end + 1)
    }

    fn is_uplink(&self) -> bool {
        self.ack.is_empty()
    }

    /// The subframes in which the UE transmits.
    pub fn sent(&self) -> &[u64] {
        if self.is_uplink() { &self.data } else { &self.ack }
    }

    /// The subframes in which the UE receives.
    pub(super) fn received(&self) -> impl Iterator<Item = &u64> {
        self.mpdcch.iter().chain(self.data.iter().filter(|_| !self.is_uplink()))
    }

    /// The first subframe that goes the other way than its data.
    pub(super) fn reverse_start(&self) -> u64 {
        if self.is_uplink() { self.mpdcch[0] } else { self.ack[0] }
    }
}

pub(super) fn last(subframes: &[u64]) -> u64 {
    subframes[subframes.len() - 1]
}

/// Blocks that are scheduled again every `period_ms`.
#[derive(Clone, Debug)]
pub(crate) struct Cycle {
    pub period_ms: u64,
    /// In the order of their grants, which all start within one period. Never empty.
    pub blocks: Vec<Block>,
}

impl Cycle {
    /// Moves each block by whole periods, so that its grant starts in the period from `start` on.
    pub(super) fn new(period_ms: u64, start: u64, blocks: &[Block]) -> Self {
        let moved = |block: &Block| {
            let from = block.mpdcch[0];
            let to = start + (from + period_ms - start % period_ms) % period_ms;
            block.map(|subframe| subframe + to - from)
        };
        let mut blocks: Vec<Block> = blocks.iter().map(moved).collect();
        blocks.sort();
        Self { period_ms, blocks }
    }

    /// The same cycle, earlier by as many multiples of `step_ms` as possible.
    pub(super) fn rewound(self, step_ms: u64) -> Self {
        let back = self.subframes().start / step_ms * step_ms;
        Self {
            blocks: self.blocks.iter().map(|block| block.map(|subframe| subframe - back)).collect(),
            ..self
        }
    }

    /// One period, from the first grant.
    pub fn subframes(&self) -> Range<u64> {
        self.blocks[0].mpdcch[0]..self.blocks[0].mpdcch[0] + self.period_ms
    }

    /// The place of `subframe`, or of its copy in another period, within [`Self::subframes`].
    pub fn place(&self, subframe: u64) -> usize {
        ((subframe + self.period_ms - self.subframes().start % self.period_ms) % self.period_ms) as usize
    }

    /// For each of [`Self::subframes`], how many of `spans` and of their copies cover it.
    pub(super) fn load(&self, spans: impl Iterator<Item = Range<u64>>) -> Vec<usize> {
        let mut load = vec![0; self.period_ms as usize];
        spans.flatten().for_each(|subframe| load[self.place(subframe)] += 1);
        load
    }

    /// For each of [`Self::subframes`], the HARQ processes in use.
    pub fn busy_processes(&self) -> Vec<usize> {
        self.load(self.blocks.iter().map(Block::lifetime))
    }

    /// The most HARQ processes that are ever in use.
    pub fn processes(&self) -> usize {
        self.busy_processes().into_iter().max().unwrap_or(0)
    }

    pub fn kbit_per_s(&self, block_bits: usize) -> f64 {
        (self.blocks.len() * block_bits) as f64 / self.period_ms as f64
    }
}
