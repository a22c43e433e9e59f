//! A grant's HARQ fields as bits, in the adopted way and in those that were proposed.

use super::{Grant, MAX_GROUPS, Mcs, check_groups, first_groups};
use crate::{Error, Result};

/// A way to signal the NDI, groups, MCS, RV and flushing. N is the number of groups configured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Signalling {
    /// TS 38.212 7.3.1.2.2: MCS (5), NDI, RV (2), CBGTI (N), and CBGFI, where 0 means flush.
    Adopted,
    /// Groups (N), MCS (5), RV (2), flush. A group that is sent has the NDI as its bit, and any other the
    /// opposite. So only a grant of the whole block tells the NDI.
    Joint,
    /// As [`Joint`](Self::Joint), but in a grant of some groups the MCS field holds the modulation in its first
    /// two bits and the NDI in its last.
    JointMended,
    /// NDI, RV (2), flush, and then one of two layouts. The flush bit with an RV other than 0 selects MCS (5), and
    /// means the whole block at RV 0 without flushing; RV 3 is then the [fallback
    /// indicator](GrantFormat::encode_fallback). Anything else selects groups (N) and modulation (2).
    SeparateNdi,
    /// As [`SeparateNdi`](Self::SeparateNdi), but the NDI is only in the layout of a whole block, before the MCS.
    ReusedNdi,
}

/// The encoder and decoder of one kind of [`Signalling`]. The first bit of a word is its most significant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GrantFormat {
    signalling: Signalling,
    groups: usize,
}

/// With the flush bit set, this RV field selects the layout of a whole block. So does 2.
const WHOLE_BLOCK_RV_FIELD: u32 = 0b01;
/// The RV field 3 and the flush bit. They select that layout too, and ask for a single HARQ-ACK bit.
const FALLBACK_SELECTOR: u32 = 0b111;

impl GrantFormat {
    /// The format for `groups` configured groups.
    ///
    /// # Errors
    /// If `groups` is not 1 to 8.
    pub fn new(signalling: Signalling, groups: usize) -> Result<Self> {
        check_groups(groups).map(|()| Self { signalling, groups })
    }

    /// The bits in a word.
    pub fn bits(&self) -> usize {
        match self.signalling {
            Signalling::Adopted => self.groups + 9,
            Signalling::Joint | Signalling::JointMended => self.groups + 8,
            Signalling::SeparateNdi => 4 + (self.groups + 2).max(5),
            Signalling::ReusedNdi => 3 + (self.groups + 2).max(6),
        }
    }

    /// The word for `grant`. Reserved bits are zero.
    ///
    /// # Errors
    /// If a value is out of range, or this signalling cannot express the grant.
    pub fn encode(&self, grant: &Grant) -> Result<u32> {
        grant.check(self.whole())?;
        let (ndi, rv, flush) = (u32::from(grant.ndi), u32::from(grant.rv), u32::from(grant.flush));
        let (mcs, is_whole) = (grant.mcs.five_bits(), grant.groups == self.whole());
        let groups = |set: u8| (u32::from(self.reverse(set)), self.groups);
        let order = || {
            let allowed = "must be only a modulation order when this signalling sends some of the groups";
            grant.mcs.two_bits().ok_or_else(|| Error::setting("mcs", mcs, allowed))
        };
        Ok(match self.signalling {
            Signalling::Adopted => {
                self.pack(&[(mcs, 5), (ndi, 1), (rv, 2), groups(grant.groups), (1 - flush, 1)])
            }
            Signalling::Joint | Signalling::JointMended => {
                let carries_ndi = self.signalling == Signalling::JointMended && !is_whole;
                let mcs = if carries_ndi { order()? << 3 | ndi } else { mcs };
                self.pack(&[groups(self.mark(grant.groups, grant.ndi)), (mcs, 5), (rv, 2), (flush, 1)])
            }
            Signalling::SeparateNdi | Signalling::ReusedNdi => {
                let (separate, reused) = self.ndi_widths();
                if is_whole && matches!(grant.mcs, Mcs::Index(_)) {
                    if rv != 0 || grant.flush {
                        let allowed = "must be 0, without flushing, when this signalling gives an MCS index";
                        return Err(Error::setting("rv", rv, allowed));
                    }
                    self.pack(&[(ndi, separate), (WHOLE_BLOCK_RV_FIELD, 2), (1, 1), (ndi, reused), (mcs, 5)])
                } else if grant.flush && rv != 0 {
                    return Err(Error::setting("rv", rv, "must be 0 when this signalling asks for flushing"));
                } else {
                    self.pack(&[(ndi, separate), (rv, 2), (flush, 1), groups(grant.groups), (order()?, 2)])
                }
            }
        })
    }

    /// The word for `grant` with the fallback indicator, which asks for one HARQ-ACK bit for the whole block.
    ///
    /// # Errors
    /// As [`encode`](Self::encode), and unless this signalling has two layouts and `grant` is a whole block
    /// with an MCS index.
    pub fn encode_fallback(&self, grant: &Grant) -> Result<u32> {
        let word = self.encode(grant)?;
        let refuse = |allowed| Err(Error::setting("fallback", true, allowed));
        match self.layout_selector_shift() {
            None => refuse("must be false unless the signalling is separate-ndi or reused-ndi"),
            Some(_) if matches!(grant.mcs, Mcs::Order(_)) => {
                refuse("must be false unless the grant has the whole block and an MCS index")
            }
            Some(shift) => Ok(word | FALLBACK_SELECTOR << shift),
        }
    }

    /// Whether `word` has the fallback indicator. [`decode`](Self::decode) reads the rest.
    pub fn is_fallback(&self, word: u32) -> bool {
        self.layout_selector_shift().is_some_and(|shift| word >> shift & 0b111 == FALLBACK_SELECTOR)
    }

    /// What a receiver reads in `word`. Where that has no NDI, it keeps `last_ndi` from the last grant it got.
    ///
    /// # Errors
    /// If `word` has too many bits, or sends no group.
    pub fn decode(&self, word: u32, last_ndi: bool) -> Result<Grant> {
        let mut left = self.bits();
        if word >> left != 0 {
            return Err(Error::setting("word", format!("{word:#b}"), format!("must fit in {left} bits")));
        }
        let mut take = |width: usize| {
            left -= width;
            word >> left & ((1 << width) - 1)
        };
        let grant = match self.signalling {
            Signalling::Adopted => {
                let (mcs, ndi, rv) = (Mcs::from_five_bits(take(5)), take(1) == 1, take(2) as u8);
                Grant { mcs, ndi, rv, groups: self.reverse(take(self.groups) as u8), flush: take(1) == 0 }
            }
            Signalling::Joint | Signalling::JointMended => {
                let (marks, mcs) = (self.reverse(take(self.groups) as u8), take(5));
                let (ndi, mcs) = if marks == 0 || marks == self.whole() {
                    (marks != 0, Mcs::from_five_bits(mcs))
                } else if self.signalling == Signalling::JointMended {
                    (mcs & 1 == 1, Mcs::from_two_bits(mcs >> 3))
                } else {
                    (last_ndi, Mcs::from_five_bits(mcs))
                };
                Grant { ndi, mcs, groups: self.mark(marks, ndi), rv: take(2) as u8, flush: take(1) == 1 }
            }
            Signalling::SeparateNdi | Signalling::ReusedNdi => {
                let (separate, reused) = self.ndi_widths();
                let (first, rv, flush) = (take(separate), take(2) as u8, take(1) == 1);
                if flush && rv != 0 {
                    let (ndi, mcs) = (first | take(reused) == 1, Mcs::from_five_bits(take(5)));
                    Grant { ndi, mcs, groups: self.whole(), rv: 0, flush: false }
                } else {
                    let ndi = if separate == 1 { first == 1 } else { last_ndi };
                    let groups = self.reverse(take(self.groups) as u8);
                    Grant { ndi, groups, mcs: Mcs::from_two_bits(take(2)), rv, flush }
                }
            }
        };
        grant.check(self.whole()).map(|()| grant)
    }

    /// The set of groups that stands for a whole block.
    pub(crate) fn whole(&self) -> u8 {
        first_groups(self.groups)
    }

    /// Whether the RV and flush fields select the layout, so that a grant with an MCS index can use neither.
    pub(crate) fn has_two_layouts(&self) -> bool {
        matches!(self.signalling, Signalling::SeparateNdi | Signalling::ReusedNdi)
    }

    /// With two layouts, the number of bits after the RV field and the flush bit.
    fn layout_selector_shift(&self) -> Option<usize> {
        self.has_two_layouts().then(|| self.bits() - self.ndi_widths().0 - 3)
    }

    /// The bits for the NDI before the two layouts, and within that of a whole block.
    fn ndi_widths(&self) -> (usize, usize) {
        if self.signalling == Signalling::SeparateNdi { (1, 0) } else { (0, 1) }
    }

    /// Between a set of groups and its field, which has group 0 first (TS 38.214 5.1.7.2).
    fn reverse(&self, set: u8) -> u8 {
        set.reverse_bits() >> (MAX_GROUPS - self.groups)
    }

    /// Between a set of groups and its joint coding with `ndi`.
    fn mark(&self, set: u8, ndi: bool) -> u8 {
        if ndi { set } else { set ^ self.whole() }
    }

    /// Joins (value, width) pairs, and pads the end.
    fn pack(&self, fields: &[(u32, usize)]) -> u32 {
        let used: usize = fields.iter().map(|(_, width)| width).sum();
        let word = fields.iter().fold(0, |word, &(value, width)| word << width | value & ((1 << width) - 1));
        word << (self.bits() - used)
    }
}
