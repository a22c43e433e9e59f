//! The HARQ processes of one grant, and the coding of one or two that both modes' proposals share.

use super::comma_list;
use crate::{Error, Result};

/// The HARQ processes that a grant schedules, from 0 to 7, each with its new-data indicator (NDI).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Processes([Option<bool>; 8]);

impl Processes {
    /// From (process, NDI) pairs in any order.
    ///
    /// # Errors
    /// If there is none, or a process is above 7 or given twice.
    pub fn new(blocks: &[(u8, bool)]) -> Result<Self> {
        let set = Self::collect(blocks.iter().filter(|(id, _)| *id < 8).map(|&(id, ndi)| (id.into(), ndi)));
        if blocks.is_empty() || set.count() != blocks.len() {
            let given = comma_list(blocks.iter().map(|(id, _)| id));
            return Err(Error::setting(
                "processes",
                given,
                "must be one or more different numbers from 0 to 7",
            ));
        }
        Ok(set)
    }

    /// The (process, NDI) pairs by rising process number, which is the order of the blocks.
    pub fn iter(self) -> impl Iterator<Item = (u8, bool)> {
        (0..).zip(self.0).filter_map(|(id, ndi)| Some((id, ndi?)))
    }

    /// The number of blocks.
    pub fn count(self) -> usize {
        self.iter().count()
    }

    pub(super) fn collect(blocks: impl IntoIterator<Item = (u32, bool)>) -> Self {
        let mut set = [None; 8];
        blocks.into_iter().for_each(|(id, ndi)| set[id as usize] = Some(ndi));
        Self(set)
    }

    /// The rising `ids`, whose NDIs are the low bits of `bitmap` with the first block's highest.
    pub(super) fn with_ndi_bitmap(ids: impl DoubleEndedIterator<Item = u32>, bitmap: u32) -> Self {
        Self::collect(ids.rev().enumerate().map(|(place, id)| (id, bitmap >> place & 1 == 1)))
    }

    pub(super) fn ndi_bitmap(self) -> u32 {
        self.iter().fold(0, |bitmap, (_, ndi)| bitmap << 1 | u32::from(ndi))
    }

    pub(super) fn ids(self) -> Vec<u32> {
        self.iter().map(|(id, _)| id.into()).collect()
    }

    /// Every choice among the first `processes`: each is left out, or has NDI 0 or 1.
    pub(super) fn all(processes: u32) -> impl Iterator<Item = Self> {
        (1..3u32.pow(processes)).map(move |number| {
            let digits = (0..processes).map(|id| (id, number / 3u32.pow(id) % 3));
            Self::collect(digits.filter(|&(_, digit)| digit > 0).map(|(id, digit)| (id, digit == 2)))
        })
    }
}

/// One or two blocks. Equal ids mean one block; otherwise their order is the second block's NDI.
pub(super) struct Pair {
    /// Of the block with the lower process number.
    pub ndi: u32,
    pub ids: [u32; 2],
}

impl Pair {
    pub fn new(processes: Processes) -> Option<Self> {
        let bitmap = processes.ndi_bitmap();
        match processes.ids()[..] {
            [only] => Some(Self { ndi: bitmap, ids: [only, only] }),
            [low, high] => {
                Some(Self { ndi: bitmap >> 1, ids: if bitmap & 1 == 0 { [low, high] } else { [high, low] } })
            }
            _ => None,
        }
    }

    pub fn processes(&self) -> Processes {
        let [first, second] = self.ids;
        // With equal ids the later entry wins.
        Processes::collect([(first.max(second), first > second), (first.min(second), self.ndi == 1)])
    }
}
