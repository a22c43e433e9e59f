//! The base station's side of one HARQ process. The standard leaves these choices open.

use super::{Grant, GrantFormat, Grouping, Mcs};
use crate::Result;

/// The redundancy version after each, which gives the usual order 0, 2, 3, 1.
const NEXT_RV: [u8; 4] = [2, 0, 3, 1];

/// What the base station makes use of.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Policy {
    pub flushes: bool,
    /// With two layouts: a block's first grant asks for a single HARQ-ACK bit.
    pub falls_back: bool,
    /// With two layouts: a whole block is sent again in the layout of groups, which has every RV.
    pub any_whole_block_rv: bool,
}

/// Decides each grant from the feedback so far.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sender {
    format: GrantFormat,
    all: u8,
    /// The MCS of a whole block, and its modulation order.
    mcs: (u8, u8),
    pub policy: Policy,
    /// Whether no report on this block has been heard yet.
    is_first: bool,
    ndi: bool,
    rv: u8,
    /// The groups that the last report did not acknowledge.
    pending: u8,
    /// The groups whose soft buffers hold pre-empted symbols.
    corrupt: u8,
}

impl Sender {
    pub fn new(format: GrantFormat, grouping: Grouping, mcs: (u8, u8), policy: Policy) -> Self {
        Self {
            format,
            all: grouping.all(),
            mcs,
            policy,
            is_first: true,
            ndi: false,
            rv: 0,
            pending: 0,
            corrupt: 0,
        }
    }

    /// Turns to a new transport block.
    pub fn start(&mut self, ndi: bool) {
        (self.ndi, self.rv, self.pending, self.corrupt) = (ndi, 0, self.all, 0);
        self.is_first = true;
    }

    /// Whether every group seems to have arrived.
    pub fn is_done(&self) -> bool {
        self.pending == 0
    }

    /// The next grant, which the format can express.
    pub fn grant(&self) -> Grant {
        let is_whole = self.pending == self.all;
        let flush = self.policy.flushes && self.pending & self.corrupt != 0;
        // Of two layouts, the one with an index has neither flushing nor an RV.
        let needs_group_layout = flush || (self.policy.any_whole_block_rv && self.rv != 0);
        // Some of the groups take a smaller allocation, from which an index would give a wrong size.
        let has_index = is_whole && !(needs_group_layout && self.format.has_two_layouts());
        // An emptied buffer needs the version that can be decoded alone.
        let needs_rv_0 = flush || (has_index && self.format.has_two_layouts());
        Grant {
            ndi: self.ndi,
            groups: if is_whole { self.format.whole() } else { self.pending },
            mcs: if has_index { Mcs::Index(self.mcs.0) } else { Mcs::Order(self.mcs.1) },
            rv: if needs_rv_0 { 0 } else { self.rv },
            flush,
        }
    }

    /// Whether the next grant has the fallback indicator.
    pub fn falls_back(&self) -> bool {
        self.is_first && self.policy.falls_back && self.format.has_two_layouts()
    }

    /// The next grant as it is sent.
    pub fn word(&self) -> Result<u32> {
        let grant = self.grant();
        if self.falls_back() { self.format.encode_fallback(&grant) } else { self.format.encode(&grant) }
    }

    /// Takes the report on the last grant, of which the groups `preempted` lost symbols to other traffic.
    ///
    /// Silence is no report: the same grant then comes again.
    pub fn hear(&mut self, acknowledged: u8, preempted: u8) {
        let (grant, missing) = (self.grant(), self.all & !acknowledged);
        self.rv = NEXT_RV[usize::from(grant.rv)];
        self.corrupt = preempted | if grant.flush { self.corrupt & !grant.groups } else { self.corrupt };
        // A receiver that takes back an ACK holds nothing of the block.
        if missing & !self.pending != 0 {
            (self.rv, self.corrupt) = (0, 0);
        }
        (self.pending, self.is_first) = (missing, false);
    }
}
