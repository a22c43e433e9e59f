//! The NR link, compiled.

use crate::coding::NrSegmentation;
use crate::modem::Modulation;
use crate::signalling::groups::{GrantFormat, Grouping, Sender};

#[derive(Clone)]
pub(crate) struct NrLink {
    pub slot: Slot,
    pub modulation: Modulation,
    pub segmentation: NrSegmentation,
    pub harq: GroupHarq,
    pub preemption: Preemption,
}

/// The elements that a whole transport block takes. They are filled symbol by symbol.
#[derive(Clone, Copy)]
pub(crate) struct Slot {
    pub subcarriers: usize,
    pub symbols: usize,
    pub spacing_hz: f64,
}

impl Slot {
    /// The symbols of a whole slot.
    pub const SYMBOLS: usize = 14;

    pub fn elements(&self) -> usize {
        self.subcarriers * self.symbols
    }

    pub fn duration_s(&self) -> f64 {
        15.0 / self.spacing_hz
    }

    /// With its cyclic prefix.
    pub fn symbol_s(&self) -> f64 {
        self.duration_s() / Self::SYMBOLS as f64
    }
}

/// The `[harq]` section.
#[derive(Clone, Copy)]
pub(crate) struct GroupHarq {
    pub transmissions: usize,
    pub round_trip_slots: usize,
    pub configured_groups: usize,
    pub grouping: Grouping,
    pub format: GrantFormat,
    pub sender: Sender,
    pub missed_grant_rate: f64,
    /// How often the silence after a missed grant is taken for a report with an ACK in it.
    pub dtx_to_ack_rate: f64,
}

/// The `[preemption]` section: in a share `rate` of slots, other traffic takes `symbols` symbols in a row.
#[derive(Clone, Copy)]
pub(crate) struct Preemption {
    pub rate: f64,
    pub symbols: usize,
}

impl NrLink {
    /// What is legal about this link but probably not meant.
    pub fn warnings(&self) -> Vec<String> {
        let (harq, blocks) = (&self.harq, self.segmentation.blocks());
        let groups = harq.configured_groups;
        let needs_two_layouts = |key: &str, is_set: bool| {
            (is_set && !harq.format.has_two_layouts())
                .then(|| format!("{key} has no effect unless harq.signalling is separate-ndi or reused-ndi"))
        };
        let doubts = [
            (groups > blocks).then(|| {
                format!("harq.groups = {groups}, but the transport block has only {blocks} code block(s)")
            }),
            (groups > 1 && groups % 2 == 1)
                .then(|| format!("harq.groups = {groups} is not in the standard, which has 2, 4, 6 and 8")),
            (groups > 1 && harq.transmissions == 1)
                .then(|| "harq.groups has no effect while harq.max_transmissions is 1".to_owned()),
            needs_two_layouts("harq.fallback", harq.sender.policy.falls_back),
            needs_two_layouts("harq.whole_block_rv", harq.sender.policy.any_whole_block_rv),
        ];
        doubts.into_iter().flatten().collect()
    }
}
