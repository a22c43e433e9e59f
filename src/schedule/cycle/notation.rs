//! Cycles as text: a line for each block with its MPDCCH and data subframes, and any of a HARQ-ACK.

use super::{Block, Cycle, Direction, last};
use crate::signalling::dci::comma_list;
use crate::{Error, Result};

/// Bounds the work that checking a written cycle takes.
const LAST_SUBFRAME: u64 = 20_480;
const MOST_BLOCKS: usize = 1000;

/// Rising subframes as "2-5,7".
pub(crate) fn ranges(subframes: &[u64]) -> String {
    comma_list(subframes.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
        [only] => only.to_string(),
        _ => format!("{}-{}", run[0], last(run)),
    }))
}

fn parse_ranges(text: &str) -> Option<Vec<u64>> {
    let mut subframes = Vec::new();
    for run in text.split(',') {
        let (first, end) = run.split_once('-').unwrap_or((run, run));
        let (first, end): (u64, u64) = (first.parse().ok()?, end.parse().ok()?);
        if first > end || end > LAST_SUBFRAME || subframes.last() >= Some(&first) {
            return None;
        }
        subframes.extend(first..=end);
    }
    Some(subframes)
}

fn parse_block(line: &str, direction: Direction) -> Result<Block> {
    let (count, channels, examples) = match direction {
        Direction::Downlink => (3, "MPDCCH, PDSCH and HARQ-ACK", r#""0 2 6" or "0 2-5 9,10""#),
        Direction::Uplink => (2, "MPDCCH and PUSCH", r#""0 4" or "0-1 5-8""#),
    };
    let lists: Option<Vec<Vec<u64>>> = line.split_whitespace().map(parse_ranges).collect();
    let Some(lists) = lists.filter(|lists| lists.len() == count) else {
        return Err(Error::Invalid(format!(
            "\"{line}\" must be the subframes of {channels}, such as {examples}, up to {LAST_SUBFRAME}"
        )));
    };
    if lists.windows(2).any(|pair| last(&pair[0]) >= pair[1][0]) {
        return Err(Error::Invalid(format!(
            "\"{line}\" must have its {channels} in that order; count on past the period's end"
        )));
    }
    let [mpdcch, data, ack] = [0, 1, 2].map(|channel| lists.get(channel).cloned().unwrap_or_default());
    Ok(Block { mpdcch, data, ack })
}

impl Cycle {
    /// Reads blocks that are parted by line ends or semicolons. `#` starts a comment.
    pub fn parse(text: &str, period_ms: u64, direction: Direction) -> Result<Self> {
        let lines = text.lines().flat_map(|line| line.split('#').next().unwrap_or(line).split(';'));
        let lines: Vec<&str> = lines.map(str::trim).filter(|line| !line.is_empty()).collect();
        if !(1..=MOST_BLOCKS).contains(&lines.len()) {
            return Err(Error::Invalid(format!("must have from 1 to {MOST_BLOCKS} blocks")));
        }
        let blocks =
            lines.into_iter().map(|line| parse_block(line, direction)).collect::<Result<Vec<_>>>()?;
        let start = blocks.iter().map(|block| block.mpdcch[0]).min().unwrap_or(0);
        Ok(Self::new(period_ms, start, &blocks))
    }
}
