//! What is configured for a cycle, and how the standard counts its delays.

use crate::schedule::calendar::{Bitmap, Subframe};
use crate::schedule::timing::{DECODING_MS, PUSCH_DELAY_MS};
use crate::signalling::dci::{AckDelay, DelayField, Delays, MAX_BUNDLE, PdschDelay};

/// With bundling, the most subframes in which a HARQ-ACK may be due (TS 36.213 7.3.1).
pub(super) const PENDING_ACKS: usize = 3;

/// Which way the blocks go.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Direction {
    Downlink,
    Uplink,
}

impl Direction {
    pub fn data_channel(self) -> &'static str {
        if self == Self::Downlink { "PDSCH" } else { "PUSCH" }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Rules {
    pub direction: Direction,
    /// The valid subframes. Each direction must have some.
    pub downlink: Bitmap,
    pub uplink: Bitmap,
    pub scheduling: Scheduling,
}

#[derive(Clone, Debug)]
pub(crate) enum Scheduling {
    PerBlock(PerBlock),
    OneGrant(OneGrant),
}

/// Each block has a grant of its own, and no channel is repeated.
#[derive(Clone, Debug)]
pub(crate) struct PerBlock {
    pub processes: usize,
    pub bundling: bool,
    /// `None` for the fixed delays of Rel-13.
    pub field: Option<DelayField>,
}

impl PerBlock {
    /// An uplink has no choices (TS 36.213 8).
    pub const UPLINK: Self = Self { processes: 8, bundling: false, field: None };

    /// The delays that a grant can choose from, by code.
    pub fn delays(&self) -> Vec<Delays> {
        let fixed = Delays { pdsch: PdschDelay::Two, ack: AckDelay::Absolute(DECODING_MS as u8) };
        self.field.map_or(vec![fixed], DelayField::rows)
    }

    pub(super) fn largest_bundle(&self) -> usize {
        if self.bundling { MAX_BUNDLE } else { 1 }
    }

    /// The most blocks that may await their HARQ-ACK: W of TS 36.213 7.3.1.
    pub(super) fn pending_blocks(&self) -> usize {
        self.processes.min(12)
    }
}

/// One grant schedules all blocks, and the next follows once the base station knows how they fared.
#[derive(Clone, Debug)]
pub(crate) struct OneGrant {
    /// The block in each valid subframe of the data.
    pub order: Vec<usize>,
    /// The size of each bundle, in block order. An uplink has none.
    pub bundles: Vec<usize>,
    pub pucch_repetitions: usize,
    pub search_space: SearchSpace,
}

impl OneGrant {
    pub fn blocks(&self) -> usize {
        self.order.iter().max().map_or(0, |last| last + 1)
    }
}

/// A UE-specific search space that its MPDCCH fills (TS 36.213 9.1.5).
#[derive(Clone, Copy, Debug)]
pub(crate) struct SearchSpace {
    /// r_max.
    pub repetitions: usize,
    /// Twice G, which may be 1.5 or 2.5.
    pub double_g: u64,
}

impl SearchSpace {
    /// The least whole multiple of T = r_max G.
    fn period_ms(self) -> u64 {
        let double = self.repetitions as u64 * self.double_g;
        if double.is_multiple_of(2) { double / 2 } else { double }
    }

    pub(super) fn starts_in(self, subframe: u64) -> bool {
        subframe.is_multiple_of(self.period_ms())
    }
}

fn valid_from(bitmap: &Bitmap, first: u64) -> impl Iterator<Item = u64> + '_ {
    (first..).filter(|&subframe| bitmap.allows(Subframe(subframe)))
}

/// The `count`th valid subframe after `subframe`.
fn advance(bitmap: &Bitmap, subframe: u64, count: u8) -> u64 {
    valid_from(bitmap, subframe + 1).take(count.into()).last().unwrap_or(subframe)
}

impl Rules {
    pub fn processes(&self) -> usize {
        match &self.scheduling {
            Scheduling::PerBlock(options) => options.processes,
            Scheduling::OneGrant(grant) => grant.blocks(),
        }
    }

    /// The time after which valid subframes and search spaces repeat.
    pub fn period_ms(&self) -> u64 {
        let step = match &self.scheduling {
            Scheduling::PerBlock(_) => 1,
            Scheduling::OneGrant(grant) => grant.search_space.period_ms(),
        };
        let repeats = |Bitmap(bits): &Bitmap, shift: u64| {
            bits.iter().enumerate().all(|(place, &bit)| bit == bits[(place + shift as usize) % bits.len()])
        };
        let mut period = step;
        while !(repeats(&self.downlink, period) && repeats(&self.uplink, period)) {
            period += step;
        }
        period
    }

    /// The valid downlink subframes from `first` on.
    pub(super) fn downlink_from(&self, first: u64) -> impl Iterator<Item = u64> + '_ {
        valid_from(&self.downlink, first)
    }

    /// Whether a search space starts in `subframe`, or is postponed to it from invalid ones.
    pub(super) fn is_occasion(&self, search_space: SearchSpace, subframe: u64) -> bool {
        let is_valid = |subframe: u64| self.downlink.allows(Subframe(subframe));
        // One period on, there is room to look back.
        let start = subframe + self.period_ms();
        let postponed = (0..start).rev().take_while(|&earlier| !is_valid(earlier));
        is_valid(start) && [start].into_iter().chain(postponed).any(|due| search_space.starts_in(due))
    }

    /// Where a PDSCH starts (TS 36.213 7.1.11, TS 36.212 Table 5.3.3.1.12-3).
    pub(super) fn pdsch_after(&self, mpdcch: u64, delay: PdschDelay) -> u64 {
        let downlink = |subframe, count| advance(&self.downlink, subframe, count);
        let past_uplink = |subframe: u64| advance(&self.uplink, subframe + 1, 3) + 1;
        match delay {
            PdschDelay::Two => downlink(mpdcch, 2),
            PdschDelay::SevenType1 => downlink(past_uplink(downlink(mpdcch, 1)), 1),
            PdschDelay::SevenType2 => downlink(past_uplink(mpdcch), 2),
        }
    }

    /// The subframes that are open to the blocks of a grant that ends in `mpdcch` (TS 36.213 7.1.11, 8.0).
    pub(super) fn data_after(&self, mpdcch: u64) -> impl Iterator<Item = u64> + '_ {
        match self.direction {
            Direction::Downlink => valid_from(&self.downlink, self.pdsch_after(mpdcch, PdschDelay::Two)),
            Direction::Uplink => valid_from(&self.uplink, mpdcch + PUSCH_DELAY_MS),
        }
    }

    pub(super) fn ack_after(&self, pdsch: u64, delay: AckDelay) -> u64 {
        match delay {
            AckDelay::Absolute(subframes) => pdsch + u64::from(subframes),
            AckDelay::Counted { y, z } => advance(&self.uplink, advance(&self.downlink, pdsch, y) + 1, z),
        }
    }

    /// The code and the meaning of a row of `delays` that gives these three subframes.
    pub fn delays_between(
        &self,
        delays: &[Delays],
        [mpdcch, pdsch, ack]: [u64; 3],
    ) -> Option<(usize, Delays)> {
        let fits = |row: &Delays| {
            self.pdsch_after(mpdcch, row.pdsch) == pdsch && self.ack_after(pdsch, row.ack) == ack
        };
        delays.iter().copied().enumerate().find(|(_, row)| fits(row))
    }

    /// The subframes of a PUCCH that is due in `first`. Only a repeated one avoids invalid subframes
    /// (TS 36.213 10.2).
    pub(super) fn pucch_from(&self, first: u64, repetitions: usize) -> Vec<u64> {
        if repetitions == 1 {
            vec![first]
        } else {
            valid_from(&self.uplink, first).take(repetitions).collect()
        }
    }
}
