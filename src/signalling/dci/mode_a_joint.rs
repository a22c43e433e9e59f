//! The 12-bit fields of CE mode A that code any processes jointly: the adopted one, and options 3 and 5.

use super::combinations::{ids_of, index_of};
use super::{Field, Processes, Share, check_width, comma_list, require, reserved};
use crate::{Error, Result};

/// Twelve bits for any 1, 2, 4, 6 or 8 processes with their NDIs (TS 36.212 5.3.3.1.10 and 5.3.3.1.12).
///
/// A code is the index of the processes plus an offset, an NDI for each block, and then these bits:
///
/// | Blocks | `Adopted` | `AdoptedWithFlag` | `Option3` | `Option5` |
/// |---|---|---|---|---|
/// | 1 | RV (2), flag | RV (2), flag | RV (2), flag | RV (2), `0` |
/// | 2 | an RV each | RV of both, flag | an RV each | an RV each |
/// | 8 | RV of all | flag | flag | `0` |
///
/// The proposal that compares options 3 and 5 gives them no codes, so they borrow the adopted ones.
/// The share counts every choice of processes and NDIs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ModeAJointHarq {
    /// The adopted field, where neither hopping nor 64QAM needs a bit.
    Adopted,
    /// The adopted field of a repeated grant with hopping configured, or of an unrepeated PDSCH with 64QAM.
    AdoptedWithFlag,
    /// Option 3, which has the flag only for one block and for eight.
    Option3,
    /// Option 5, which leaves the flag outside the field, as a thirteenth bit.
    Option5,
}

/// What [`ModeAJointHarq`] says.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ModeAJointGrant {
    /// The blocks.
    pub processes: Processes,
    /// For each block, where it starts in the cycle of RVs 0, 2, 3, 1 (TS 36.213 Table 7.1.7.1-2).
    pub rv_indices: Vec<u8>,
    /// The hopping flag, or with 64QAM and no repetition the highest bit of the MCS.
    pub flag: bool,
}

const PROCESSES: u32 = 8;

/// The codes of one number of blocks.
struct Layout {
    blocks: u32,
    index_offset: u32,
    /// The bits after the NDIs.
    tail_bits: u32,
    /// The size of each RV in the tail. There is one for all blocks, or one for each.
    rv_bits: u32,
    rv_for_each: bool,
    /// Whether the last bit is the flag.
    has_flag: bool,
}

impl ModeAJointHarq {
    fn layouts(self) -> [Layout; 5] {
        let layout = |blocks, index_offset, tail_bits| Layout {
            blocks,
            index_offset,
            tail_bits,
            rv_bits: 0,
            rv_for_each: false,
            has_flag: false,
        };
        let two_share_an_rv = self == Self::AdoptedWithFlag;
        let eight_have_flag = matches!(self, Self::AdoptedWithFlag | Self::Option3);
        [
            Layout { rv_bits: 2, has_flag: self != Self::Option5, ..layout(1, 0, 3) },
            Layout {
                rv_bits: 1,
                rv_for_each: !two_share_an_rv,
                has_flag: two_share_an_rv,
                ..layout(2, 8, 2)
            },
            layout(4, 36, 0),
            layout(6, 27, 0),
            Layout {
                rv_bits: (self == Self::Adopted).into(),
                has_flag: eight_have_flag,
                ..layout(8, 0b111, 1)
            },
        ]
    }
}

impl Layout {
    /// How far the RV of `block` lies from the end of the code.
    fn rv_shift(&self, block: u32) -> u32 {
        let place = if self.rv_for_each { block } else { 0 };
        self.tail_bits - (place + 1) * self.rv_bits
    }

    fn tail(&self, rv_indices: &[u8], flag: bool) -> Result<u32> {
        let context = format!(" with {} block(s) in this field", self.blocks);
        let refuse =
            |allowed: &str| Error::setting("rv_index", comma_list(rv_indices), allowed.to_owned() + &context);
        if rv_indices.len() != self.blocks as usize {
            return Err(refuse("must have a value for each block,"));
        }
        if !self.rv_for_each && rv_indices.iter().any(|&index| index != rv_indices[0]) {
            return Err(refuse("must be the same for all"));
        }
        require("flag", u8::from(flag), 0..=self.has_flag.into(), &context)?;
        let mut tail = u32::from(flag);
        for (block, &index) in (0..).zip(rv_indices) {
            require("rv_index", index, 0..1 << self.rv_bits, &context)?;
            tail |= u32::from(index) << self.rv_shift(block);
        }
        Ok(tail)
    }

    /// What `code` says, if it has this number of blocks.
    fn read(&self, code: u32) -> Option<ModeAJointGrant> {
        let head = code >> self.tail_bits;
        let index = (head >> self.blocks).checked_sub(self.index_offset)?;
        let ids = ids_of(index, self.blocks, PROCESSES)?;
        let rv_index = |block| ((code >> self.rv_shift(block)) % (1 << self.rv_bits)) as u8;
        Some(ModeAJointGrant {
            processes: Processes::with_ndi_bitmap(ids.into_iter(), head),
            rv_indices: (0..self.blocks).map(rv_index).collect(),
            flag: self.has_flag && code & 1 == 1,
        })
    }
}

impl Field for ModeAJointHarq {
    type Value = ModeAJointGrant;

    fn bits(&self) -> u32 {
        12
    }

    fn encode(&self, grant: &ModeAJointGrant) -> Result<u32> {
        let ids = grant.processes.ids();
        let Some(layout) = self.layouts().into_iter().find(|layout| layout.blocks as usize == ids.len())
        else {
            return Err(Error::setting("processes", comma_list(ids), "must be 1, 2, 4, 6 or 8 processes"));
        };
        let index = index_of(&ids, PROCESSES) + layout.index_offset;
        let head = index << layout.blocks | grant.processes.ndi_bitmap();
        Ok(head << layout.tail_bits | layout.tail(&grant.rv_indices, grant.flag)?)
    }

    fn decode(&self, code: u32) -> Result<ModeAJointGrant> {
        check_width(code, self.bits())?;
        let grant = self.layouts().iter().find_map(|layout| layout.read(code));
        let grant = grant.ok_or_else(|| reserved(code, self.bits(), "no set of processes has its index"))?;
        if self.encode(&grant)? != code {
            return Err(reserved(code, self.bits(), "with one block or eight, the last bit must be 0"));
        }
        Ok(grant)
    }

    fn share(&self) -> Share {
        let plain = |processes: Processes| ModeAJointGrant {
            processes,
            rv_indices: vec![0; processes.count()],
            flag: false,
        };
        Share::of(self, Processes::all(PROCESSES).map(plain))
    }
}
