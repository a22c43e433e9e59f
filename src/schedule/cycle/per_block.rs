//! The fastest cycle in which each block has a grant of its own.
//!
//! Time is cut into bursts: a run of downlink subframes, then the uplink subframes that acknowledge
//! all its blocks. Every burst that can follow another is tried, and the fastest loop of them wins.
//! Filling each burst greedily would not do, since with invalid subframes a short one can pay off.
//!
//! An uplink is the same search. There the UE receives only the grant, and answers it with the PUSCH, as
//! long after it as a HARQ-ACK of fixed delay comes after a PDSCH.

use super::rules::PENDING_ACKS;
use super::{Block, Cycle, Direction, PerBlock, Rules};
use crate::schedule::timing::{DECODING_MS, TURNAROUND_MS};
use crate::signalling::dci::{Delays, PdschDelay};
use crate::{Error, Result};

/// The most valid downlink subframes in a burst: enough for every block and some waiting.
const LONGEST_BURST: usize = 18;
/// Bursts are worked out this many periods of the bitmaps in, to leave room for earlier grants.
const HEADROOM_PERIODS: u64 = 1024;

/// A grant and the subframe of its block; in an uplink, that of the grant again.
#[derive(Clone, Copy, PartialEq)]
struct Assignment {
    mpdcch: u64,
    delay: PdschDelay,
    pdsch: u64,
}

/// All that a burst needs to know of the past.
#[derive(Clone, PartialEq)]
struct State {
    start: u64,
    /// Grants of the burst before, with a delay of 7.
    carried: Vec<Assignment>,
}

struct Burst {
    /// Indices of states.
    from: usize,
    to: usize,
    duration_ms: u64,
    /// Each with the subframe of its HARQ-ACK.
    blocks: Vec<(Assignment, u64)>,
    /// What the search maximises per millisecond.
    worth: i64,
}

/// Blocks count most. Between equally fast loops, the one with smaller bundles wins.
fn worth(blocks: &[(Assignment, u64)]) -> i64 {
    let bundle = |ack: u64| blocks.iter().filter(|other| other.1 == ack).count() as i64;
    blocks.iter().map(|&(_, ack)| (1 << 24) - bundle(ack)).sum()
}

struct Search<'a> {
    rules: &'a Rules,
    options: &'a PerBlock,
    delays: Vec<Delays>,
    period_ms: u64,
    states: Vec<State>,
    bursts: Vec<Burst>,
}

pub(super) fn schedule(rules: &Rules, options: &PerBlock) -> Result<Cycle> {
    let period_ms = rules.period_ms();
    let states = vec![State { start: HEADROOM_PERIODS * period_ms, carried: Vec::new() }];
    let mut search =
        Search { rules, options, delays: options.delays(), period_ms, states, bursts: Vec::new() };
    let mut from = 0;
    while from < search.states.len() {
        search.add_bursts(from);
        from += 1;
    }
    let Search { states, bursts, .. } = search;
    let mut fastest = Vec::new();
    while let Some(faster) = faster_loop(states.len(), &bursts, &fastest) {
        fastest = faster;
    }
    let first =
        (0..fastest.len()).min_by_key(|&place| states[fastest[place].from].start).ok_or_else(|| {
            Error::Invalid("no cycle can be made of these delays and valid subframes".to_owned())
        })?;
    fastest.rotate_left(first);
    let (start, mut elapsed, mut blocks) = (states[fastest[0].from].start, 0, Vec::new());
    for burst in fastest {
        for &(Assignment { mpdcch, pdsch, .. }, ack) in &burst.blocks {
            let (data, ack) = match rules.direction {
                Direction::Downlink => (vec![pdsch], vec![ack]),
                Direction::Uplink => (vec![ack], Vec::new()),
            };
            let block = Block { mpdcch: vec![mpdcch], data, ack };
            blocks.push(block.map(|subframe| subframe + start + elapsed - states[burst.from].start));
        }
        elapsed += burst.duration_ms;
    }
    Ok(Cycle::new(elapsed, start, &blocks).rewound(period_ms))
}

impl Search<'_> {
    fn assignment(&self, mpdcch: u64, delay: PdschDelay) -> Assignment {
        let pdsch = match self.rules.direction {
            Direction::Downlink => self.rules.pdsch_after(mpdcch, delay),
            Direction::Uplink => mpdcch,
        };
        Assignment { mpdcch, delay, pdsch }
    }

    /// The subframes in which a grant can ask for the HARQ-ACK of its block.
    fn reach(&self, assignment: &Assignment) -> Vec<u64> {
        let rows = self.delays.iter().filter(|row| row.pdsch == assignment.delay);
        let acks = rows.map(|row| self.rules.ack_after(assignment.pdsch, row.ack));
        acks.filter(|&ack| ack >= assignment.pdsch + DECODING_MS).collect()
    }

    fn add_bursts(&mut self, from: usize) {
        let State { start, carried } = self.states[from].clone();
        let downlink: Vec<u64> = self.rules.downlink_from(start).take(LONGEST_BURST).collect();
        let own = downlink.iter().map(|&mpdcch| self.assignment(mpdcch, PdschDelay::Two));
        let own = own.filter(|own| carried.iter().all(|other| other.pdsch != own.pdsch));
        let offers: Vec<_> =
            carried.iter().copied().chain(own).map(|offer| (offer, self.reach(&offer))).collect();
        for length in 1..=downlink.len() {
            let end = downlink[length - 1];
            if carried.iter().any(|assignment| assignment.pdsch > end) {
                continue;
            }
            let offers: Vec<_> = offers.iter().filter(|(offer, _)| offer.pdsch <= end).collect();
            let reaches: Vec<&[u64]> = offers.iter().map(|(_, reach)| &reach[..]).collect();
            let mut uplink: Vec<u64> = reaches.concat();
            uplink.retain(|&ack| ack >= end + TURNAROUND_MS);
            uplink.sort_unstable();
            uplink.dedup();
            let mut most = 0;
            for used in 1..=uplink.len() {
                let first = if self.options.bundling { used.saturating_sub(PENDING_ACKS) } else { 0 };
                let acks = self.acknowledge(&reaches, &uplink[first..used]);
                let blocks: Vec<_> = offers
                    .iter()
                    .zip(&acks)
                    .filter_map(|((offer, _), ack)| Some((*offer, (*ack)?)))
                    .collect();
                // Waiting longer for no more blocks gains nothing, and a grant once sent must be served.
                if blocks.len() > most && acks[..carried.len()].iter().all(Option::is_some) {
                    most = blocks.len();
                    self.add_endings(from, &downlink[..length], uplink[used - 1] + TURNAROUND_MS, &blocks);
                }
                if most == offers.len().min(self.options.pending_blocks()) {
                    break;
                }
            }
        }
    }

    /// Adds a burst with each choice of grants for the next one in its last two downlink subframes.
    fn add_endings(&mut self, from: usize, downlink: &[u64], next: u64, blocks: &[(Assignment, u64)]) {
        let mut endings = vec![Vec::new()];
        for (&mpdcch, delay) in downlink.iter().rev().zip([PdschDelay::SevenType2, PdschDelay::SevenType1]) {
            let grant = self.assignment(mpdcch, delay);
            if grant.pdsch >= next && self.delays.iter().any(|row| row.pdsch == delay) {
                let free = endings.iter().filter(|ending: &&Vec<Assignment>| {
                    ending.iter().all(|other| other.pdsch != grant.pdsch)
                });
                let longer: Vec<_> = free.map(|ending| [&[grant], &ending[..]].concat()).collect();
                endings.extend(longer);
            }
        }
        let back = next - next % self.period_ms - HEADROOM_PERIODS * self.period_ms;
        for mut carried in endings {
            for grant in &mut carried {
                (grant.mpdcch, grant.pdsch) = (grant.mpdcch - back, grant.pdsch - back);
            }
            let state = State { start: next - back, carried };
            let to = self.states.iter().position(|known| *known == state).unwrap_or_else(|| {
                self.states.push(state);
                self.states.len() - 1
            });
            let duration_ms = next - self.states[from].start;
            self.bursts.push(Burst { from, to, duration_ms, blocks: blocks.to_vec(), worth: worth(blocks) });
        }
    }

    /// Gives as many blocks as possible one of the `uplink` subframes that they reach, earlier blocks
    /// first. The largest bundle is as small as that allows, since a NACK costs the whole bundle.
    fn acknowledge(&self, reaches: &[&[u64]], uplink: &[u64]) -> Vec<Option<u64>> {
        let with_bundles_of = |size| {
            let mut matching = Matching { reaches, uplink, size, acks: vec![None; reaches.len()] };
            let mut placed = 0;
            for block in 0..reaches.len() {
                if placed < self.options.pending_blocks() && matching.place(block, &mut Vec::new()) {
                    placed += 1;
                }
            }
            (std::cmp::Reverse(placed), matching.acks)
        };
        let matchings = (1..=self.options.largest_bundle()).map(with_bundles_of);
        matchings.min_by_key(|(placed, _)| *placed).map(|(_, acks)| acks).unwrap_or_default()
    }
}

/// Blocks matched to uplink subframes that each take `size` of them.
struct Matching<'a> {
    reaches: &'a [&'a [u64]],
    uplink: &'a [u64],
    size: usize,
    acks: Vec<Option<u64>>,
}

impl Matching<'_> {
    /// Finds `block` a subframe outside `tried`, moving other blocks if it must.
    fn place(&mut self, block: usize, tried: &mut Vec<u64>) -> bool {
        let (reach, blocks) = (self.reaches[block], self.acks.len());
        let choices = self.uplink.iter().copied().filter(|ack| reach.contains(ack));
        let has_room = |ack: &u64| self.acks.iter().filter(|other| **other == Some(*ack)).count() < self.size;
        let found = choices.clone().find(has_room).or_else(|| {
            choices.clone().find(|&ack| {
                !tried.contains(&ack) && {
                    tried.push(ack);
                    (0..blocks).any(|other| self.acks[other] == Some(ack) && self.place(other, tried))
                }
            })
        });
        self.acks[block] = found.or(self.acks[block]);
        found.is_some()
    }
}

/// A loop of bursts that is worth more per millisecond than `known`, by the Bellman-Ford method.
fn faster_loop<'a>(states: usize, bursts: &'a [Burst], known: &[&Burst]) -> Option<Vec<&'a Burst>> {
    let worth: i64 = known.iter().map(|burst| burst.worth).sum();
    let duration_ms = known.iter().map(|burst| burst.duration_ms as i64).sum::<i64>().max(1);
    let (mut lead, mut way_in, mut improved) = (vec![0; states], vec![None; states], None);
    for _ in 0..states {
        improved = None;
        for burst in bursts {
            let gain = burst.worth * duration_ms - worth * burst.duration_ms as i64;
            if lead[burst.from] + gain > lead[burst.to] {
                (lead[burst.to], way_in[burst.to], improved) =
                    (lead[burst.from] + gain, Some(burst), Some(burst));
            }
        }
        improved?;
    }
    // A state that still improves lies behind a loop, which the way back ends up going round.
    let back = |burst: &&'a Burst| way_in[burst.from];
    let end = std::iter::successors(improved, back).nth(states)?;
    let rest = std::iter::successors(back(&end), back).take_while(|burst| burst.to != end.to);
    let mut found: Vec<_> = [end].into_iter().chain(rest).collect();
    found.reverse();
    Some(found)
}
