//! Judges a cycle by the timing rules. It knows nothing of how the schedulers work.

use super::rules::PENDING_ACKS;
use super::{Block, Cycle, Direction, OneGrant, PerBlock, Rules, Scheduling, last, ranges};
use crate::input::describe;
use crate::schedule::calendar::Subframe;
use crate::schedule::timing::{DECODING_MS, PUSCH_DELAY_MS, TURNAROUND_MS};
use crate::{Error, Result};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

const NO_REPETITION: &str = "with a grant for each block, no channel may be repeated";

fn broken(subframe: u64, rule: impl Display) -> Result<()> {
    Err(Error::Invalid(format!("subframe {subframe}: {rule}")))
}

impl Cycle {
    /// Names a subframe in which a rule is broken, if there is one.
    pub fn check(&self, rules: &Rules) -> Result<()> {
        let mut received = self.blocks.iter().flat_map(Block::received);
        if let Some(&subframe) = received.find(|&&subframe| !rules.downlink.allows(Subframe(subframe))) {
            return broken(subframe, "is not a valid downlink subframe");
        }
        for block in &self.blocks {
            let end = last(&block.data);
            if let Some(&ack) = block.ack.first().filter(|&&ack| ack < end + DECODING_MS) {
                let rule =
                    format!("the block in subframe {end} needs {DECODING_MS} subframes before its HARQ-ACK");
                return broken(ack, rule);
            }
        }
        self.check_overlaps(rules.direction.data_channel(), self.blocks.iter().map(|block| &block.data))?;
        self.check_half_duplex(rules.direction)?;
        match &rules.scheduling {
            Scheduling::PerBlock(options) => {
                self.check_overlaps("MPDCCH", self.blocks.iter().map(|block| &block.mpdcch))?;
                if rules.direction == Direction::Uplink {
                    self.blocks.iter().try_for_each(check_pusch_delay)?;
                } else {
                    self.blocks.iter().try_for_each(|block| check_delays(block, rules, options))?;
                    self.check_bundles(options)?;
                }
            }
            Scheduling::OneGrant(grant) => {
                let mut grants = self.blocks.chunk_by(|a, b| a.mpdcch == b.mpdcch);
                grants.try_for_each(|blocks| check_grant(blocks, rules, grant))?;
            }
        }
        self.check_limit(&self.busy_processes(), rules.processes(), "HARQ processes are in use")
    }

    fn check_limit(&self, load: &[usize], most: usize, what: &str) -> Result<()> {
        match self.subframes().zip(load).find(|&(_, &count)| count > most) {
            Some((subframe, count)) => broken(subframe, format!("{count} {what}; at most {most} may be")),
            None => Ok(()),
        }
    }

    fn check_overlaps<'a>(&self, what: &str, channels: impl Iterator<Item = &'a Vec<u64>>) -> Result<()> {
        let load = self.load(channels.flatten().map(|&subframe| subframe..subframe + 1));
        self.check_limit(&load, 1, &format!("{what}s are sent"))
    }

    /// Type B half duplex (TS 36.211 6.2.5).
    fn check_half_duplex(&self, direction: Direction) -> Result<()> {
        let channel = if direction == Direction::Uplink { "PUSCH" } else { "HARQ-ACK" };
        let received = self.blocks.iter().flat_map(Block::received);
        let received: BTreeSet<usize> = received.map(|&subframe| self.place(subframe)).collect();
        for &sent in self.blocks.iter().flat_map(Block::sent) {
            let mut deaf = sent + 1 - TURNAROUND_MS..sent + TURNAROUND_MS;
            if let Some(subframe) = deaf.find(|&subframe| received.contains(&self.place(subframe))) {
                let doing = if subframe == sent { "sends" } else { "switches direction for" };
                return broken(
                    subframe,
                    format!("the UE cannot receive while it {doing} the {channel} in subframe {sent}"),
                );
            }
        }
        Ok(())
    }

    /// TS 36.213 7.3.1.
    fn check_bundles(&self, options: &PerBlock) -> Result<()> {
        let acks = self.load(self.blocks.iter().map(|block| block.ack[0]..block.ack[0] + 1));
        self.check_limit(&acks, options.largest_bundle(), "blocks are acknowledged")?;
        if !options.bundling {
            return Ok(());
        }
        let waits = self.blocks.iter().map(|block| block.data[0]..block.ack[0]);
        self.check_limit(
            &self.load(waits.clone()),
            options.pending_blocks(),
            "blocks are awaiting their HARQ-ACK",
        )?;
        // A HARQ-ACK is due from the first block of its bundle on.
        let mut longest = BTreeMap::new();
        for wait in waits {
            let known = longest.entry(self.place(wait.end)).or_insert(wait.clone());
            if wait.end - wait.start > known.end - known.start {
                *known = wait;
            }
        }
        self.check_limit(&self.load(longest.into_values()), PENDING_ACKS, "HARQ-ACK subframes are pending")
    }
}

/// A PUSCH without repetition is never postponed (TS 36.213 8.0).
fn check_pusch_delay(block: &Block) -> Result<()> {
    let (&[mpdcch], &[_]) = (&block.mpdcch[..], &block.data[..]) else {
        return broken(block.mpdcch[0], NO_REPETITION);
    };
    expect(&block.data, &[mpdcch + PUSCH_DELAY_MS], format!("the PUSCH of the grant in subframe {mpdcch}"))
}

/// Some code of the delay field must lead from the grant to the block, and on to its HARQ-ACK.
fn check_delays(block: &Block, rules: &Rules, options: &PerBlock) -> Result<()> {
    let (&[mpdcch], &[pdsch], &[ack]) = (&block.mpdcch[..], &block.data[..], &block.ack[..]) else {
        return broken(block.mpdcch[0], NO_REPETITION);
    };
    let delays = options.delays();
    if rules.delays_between(&delays, [mpdcch, pdsch, ack]).is_some() {
        return Ok(());
    }
    let either = |subframes: BTreeSet<u64>| describe(&Vec::from_iter(subframes));
    let starts: BTreeSet<u64> = delays.iter().map(|row| rules.pdsch_after(mpdcch, row.pdsch)).collect();
    if !starts.contains(&pdsch) {
        return broken(
            pdsch,
            format!("the grant in subframe {mpdcch} can only schedule subframe {}", either(starts)),
        );
    }
    let rows = delays.iter().filter(|row| rules.pdsch_after(mpdcch, row.pdsch) == pdsch);
    let acks = rows.map(|row| rules.ack_after(pdsch, row.ack)).filter(|&ack| ack >= pdsch + DECODING_MS);
    broken(
        ack,
        format!(
            "the block in subframe {pdsch} can only be acknowledged in subframe {}",
            either(acks.collect())
        ),
    )
}

fn expect(found: &[u64], wanted: &[u64], what: impl Display) -> Result<()> {
    let differs = found.iter().find(|subframe| wanted.binary_search(subframe).is_err());
    match differs.or(wanted.get(found.len())) {
        Some(&subframe) => {
            broken(subframe, format!("{what} must be in {}, not {}", ranges(wanted), ranges(found)))
        }
        None => Ok(()),
    }
}

/// Everything follows from the search space that the grant is in (TS 36.213 9.1.5, 7.1.11, 8.0, 10.2).
fn check_grant(blocks: &[Block], rules: &Rules, grant: &OneGrant) -> Result<()> {
    let (mpdcch, search_space) = (&blocks[0].mpdcch, grant.search_space);
    if !rules.is_occasion(search_space, mpdcch[0]) {
        return broken(mpdcch[0], "no MPDCCH search space starts here");
    }
    let filled: Vec<u64> = rules.downlink_from(mpdcch[0]).take(search_space.repetitions).collect();
    expect(mpdcch, &filled, "the MPDCCH")?;
    if blocks.len() != grant.blocks() {
        return broken(
            mpdcch[0],
            format!("the grant must have {} blocks, not {}", grant.blocks(), blocks.len()),
        );
    }
    let data: Vec<u64> = rules.data_after(last(mpdcch)).take(grant.order.len()).collect();
    for (number, block) in blocks.iter().enumerate() {
        let own = data.iter().zip(&grant.order).filter(|&(_, &owner)| owner == number);
        let own: Vec<u64> = own.map(|(&subframe, _)| subframe).collect();
        expect(&block.data, &own, format!("block {} of the grant", number + 1))?;
    }
    let (mut rest, mut earliest) = (blocks, last(&data) + TURNAROUND_MS);
    for (number, &size) in (1..).zip(&grant.bundles) {
        let (bundle, later) = rest.split_at(size);
        let due = bundle.iter().map(|block| last(&block.data) + DECODING_MS).fold(earliest, u64::max);
        let pucch = rules.pucch_from(due, grant.pucch_repetitions);
        let what = format!("the HARQ-ACK of bundle {number}");
        bundle.iter().try_for_each(|block| expect(&block.ack, &pucch, &what))?;
        (rest, earliest) = (later, last(&pucch) + 1);
    }
    Ok(())
}
