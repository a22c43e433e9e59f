//! What a grant says about HARQ, whichever way it is coded.

use crate::{Error, Result};

/// In TS 38.214 Table 5.1.3.1-2, the indices from this one on give only a modulation order.
const FIRST_ORDER_INDEX: u32 = 28;

/// What a grant says of modulation and coding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mcs {
    /// A row from 0 to 27 of TS 38.214 Table 5.1.3.1-2. With the allocation, it gives the block's size.
    Index(u8),
    /// Only the bits in a symbol: 2, 4, 6 or 8. The size must be known from an earlier grant.
    Order(u8),
}

impl Mcs {
    pub(super) fn five_bits(self) -> u32 {
        match self {
            Self::Index(index) => index.into(),
            Self::Order(order) => FIRST_ORDER_INDEX + u32::from(order / 2 - 1),
        }
    }

    pub(super) fn from_five_bits(bits: u32) -> Self {
        bits.checked_sub(FIRST_ORDER_INDEX).map_or(Self::Index(bits as u8), Self::from_two_bits)
    }

    /// `None` for an index, which two bits cannot hold.
    pub(super) fn two_bits(self) -> Option<u32> {
        self.five_bits().checked_sub(FIRST_ORDER_INDEX)
    }

    pub(super) fn from_two_bits(bits: u32) -> Self {
        Self::Order(2 * (bits as u8 + 1))
    }
}

/// The HARQ content of one downlink grant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grant {
    /// The new data indicator, which changes from each transport block to the next.
    pub ndi: bool,
    /// Bit `g` is set if group `g` is sent. A whole block sets the bit of every configured group.
    pub groups: u8,
    /// The modulation and coding scheme.
    pub mcs: Mcs,
    /// The redundancy version, 0 to 3.
    pub rv: u8,
    /// Whether earlier copies of the groups now sent may be corrupt, and should be dropped.
    pub flush: bool,
}

impl Grant {
    /// Every grant that a base station could want. Only a `whole` block can use an MCS index.
    #[cfg(feature = "cli")]
    pub(crate) fn all(whole: u8) -> impl Iterator<Item = Self> {
        let allocations = (1..=whole).flat_map(move |groups| {
            let first = if groups == whole { 0 } else { FIRST_ORDER_INDEX };
            (first..32).map(move |bits| (groups, Mcs::from_five_bits(bits)))
        });
        allocations.flat_map(|(groups, mcs)| {
            (0..16).map(move |rest| Self {
                groups,
                mcs,
                ndi: rest & 8 != 0,
                flush: rest & 4 != 0,
                rv: rest & 3,
            })
        })
    }

    /// Refuses values outside their ranges. `configured` is the set of groups that exist.
    pub(super) fn check(&self, configured: u8) -> Result<()> {
        if self.groups == 0 || self.groups & !configured != 0 {
            let allowed = format!("must be a set of at least one of the groups {configured:#b}");
            return Err(Error::setting("groups", format!("{:#b}", self.groups), allowed));
        }
        if self.rv > 3 {
            return Err(Error::setting("rv", self.rv, "must be 0 to 3"));
        }
        match self.mcs {
            Mcs::Index(index) if u32::from(index) >= FIRST_ORDER_INDEX => {
                Err(Error::setting("mcs", index, "must be 0 to 27"))
            }
            Mcs::Order(order) if ![2, 4, 6, 8].contains(&order) => {
                Err(Error::setting("modulation order", order, "must be 2, 4, 6 or 8"))
            }
            _ => Ok(()),
        }
    }
}
