//! Which code blocks form each group (TS 38.214 5.1.7.1).

use super::{check_groups, first_groups};
use crate::{Error, Result};
use std::ops::Range;

/// The groups of one transport block. A set of groups is a byte with bit `g` for group `g`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grouping {
    blocks: usize,
    groups: usize,
}

impl Grouping {
    /// Puts `blocks` code blocks into at most `configured` groups.
    ///
    /// # Errors
    /// If there are no blocks, or `configured` is not 1 to 8.
    pub fn new(blocks: usize, configured: usize) -> Result<Self> {
        check_groups(configured)?;
        if blocks == 0 {
            return Err(Error::setting("blocks", blocks, "must be at least 1"));
        }
        Ok(Self { blocks, groups: configured.min(blocks) })
    }

    /// The code blocks of each group. The first groups take the remainder.
    pub fn groups(self) -> impl ExactSizeIterator<Item = Range<usize>> + Clone {
        let start = move |group| group * (self.blocks / self.groups) + (self.blocks % self.groups).min(group);
        (0..self.groups).map(move |group| start(group)..start(group + 1))
    }

    /// The set of all groups.
    pub(crate) fn all(self) -> u8 {
        first_groups(self.groups)
    }

    /// The code blocks of the groups in `set`.
    pub(crate) fn blocks_of(self, set: u8) -> impl Iterator<Item = usize> + Clone {
        self.groups()
            .enumerate()
            .filter(move |(group, _)| set >> group & 1 == 1)
            .flat_map(|(_, blocks)| blocks)
    }

    /// The set of the groups whose code blocks pass `test`.
    pub(crate) fn set_where(self, test: impl Fn(Range<usize>) -> bool) -> u8 {
        self.groups().enumerate().map(|(group, blocks)| u8::from(test(blocks)) << group).sum()
    }
}
