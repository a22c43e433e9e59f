//! The fields that say which blocks of one grant share a HARQ-ACK.

use super::{Field, Share, code_of, comma_list, require, row_of};
use crate::{Error, Result};

/// The most blocks that one HARQ-ACK bit stands for (TS 36.213 7.3, 7.3.1).
pub(crate) const MAX_BUNDLE: usize = 4;

/// Which row of the proposed patterns applies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BundleCase {
    /// The ACKs wait for the decoder, so small early bundles save time.
    One,
    /// The ACKs wait for each other, so few bundles save time.
    Two,
}

impl BundleCase {
    /// Case 1 needs an unrepeated PUCCH, and a PDSCH that is unrepeated or interleaved.
    pub fn of(pdsch_repetitions: usize, interleaved: bool, pucch_repetitions: usize) -> Self {
        if (pdsch_repetitions == 1 || interleaved) && pucch_repetitions == 1 { Self::One } else { Self::Two }
    }
}

/// The proposal prints two patterns for eight blocks in case 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EightBlocks {
    /// 2,3,3, as in its body and its text for the specification.
    SmallFirst,
    /// 3,3,2, as in its summary.
    SmallLast,
}

/// The bundling field of a grant with a given number of blocks. Its value is the size of each bundle.
///
/// Its share counts every way to cut the blocks, in order, into bundles of up to four.
#[derive(Clone, Debug)]
pub struct BundleField {
    bits: u32,
    blocks: usize,
    patterns: Vec<Vec<usize>>,
}

impl BundleField {
    /// The 2 bits of TS 36.213 Table 7.3-1.
    ///
    /// # Errors
    /// Unless `blocks` is 1, 2, 4, 6 or 8.
    pub fn standard(blocks: usize) -> Result<Self> {
        let bundled: &[&[usize]] = match blocks {
            2 => &[&[2]],
            4 => &[&[2, 2], &[2, 1, 1], &[4]],
            6 => &[&[2, 2, 2], &[3, 3], &[4, 2]],
            8 => &[&[2, 2, 2, 2], &[3, 3, 2], &[4, 4]],
            _ => &[],
        };
        Self::new(2, blocks, bundled)
    }

    /// The proposed bit, which turns a fixed pattern on.
    ///
    /// # Errors
    /// Unless `blocks` is 1, 2, 4, 6 or 8.
    pub fn proposed(blocks: usize, case: BundleCase, eight: EightBlocks) -> Result<Self> {
        let bundled: &[usize] = match (case, blocks, eight) {
            (_, ..=2, _) => &[blocks],
            (BundleCase::One, 4, _) => &[2, 1, 1],
            (BundleCase::One, 6, _) => &[2, 2, 2],
            (BundleCase::One, _, EightBlocks::SmallFirst) => &[2, 3, 3],
            (BundleCase::One, _, EightBlocks::SmallLast) => &[3, 3, 2],
            (BundleCase::Two, ..) => &[blocks / 2; 2],
        };
        Self::new(1, blocks, &[bundled])
    }

    /// Code 0 acknowledges each block alone, and `bundled` follows.
    fn new(bits: u32, blocks: usize, bundled: &[&[usize]]) -> Result<Self> {
        require("blocks", blocks, [1, 2, 4, 6, 8], "")?;
        let patterns = [vec![1; blocks]].into_iter().chain(bundled.iter().map(|sizes| sizes.to_vec()));
        Ok(Self { bits, blocks, patterns: patterns.collect() })
    }
}

fn every_pattern(blocks: usize) -> Vec<Vec<usize>> {
    if blocks == 0 {
        return vec![Vec::new()];
    }
    let ending_in =
        |size| every_pattern(blocks - size).into_iter().map(move |rest| [rest, vec![size]].concat());
    (1..=MAX_BUNDLE.min(blocks)).flat_map(ending_in).collect()
}

impl Field for BundleField {
    type Value = Vec<usize>;

    fn bits(&self) -> u32 {
        self.bits
    }

    fn encode(&self, sizes: &Vec<usize>) -> Result<u32> {
        code_of(&self.patterns, sizes).ok_or_else(|| {
            let patterns: Vec<String> = self.patterns.iter().map(comma_list).collect();
            let allowed = format!("must be {} with blocks = {}", patterns.join(" or "), self.blocks);
            Error::setting("bundles", comma_list(sizes), allowed)
        })
    }

    fn decode(&self, code: u32) -> Result<Vec<usize>> {
        row_of(&self.patterns, code, self.bits)
    }

    fn share(&self) -> Share {
        Share::of(self, every_pattern(self.blocks))
    }
}
