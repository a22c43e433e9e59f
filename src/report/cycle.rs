//! One period of a half-duplex HARQ cycle as text, as a table and as a chart.

use super::figure::{Chart, ChartBox};
use super::table::{Cell, Table, row};
use crate::schedule::calendar::{Bitmap, Subframe};
use crate::schedule::cycle::{Block, Cycle, Direction, Rules, Scheduling, ranges};
use crate::signalling::dci::{AckDelay, DelayField, Field, comma_list};

/// Subframes on a line of the text strip.
const STRIP_MS: usize = 25;
/// The chart's colours: bundles take the first in turn, and the last is grey.
const BUNDLE_COLOURS: usize = 7;
const GREY: usize = 7;

/// What a row shows in one subframe.
#[derive(Clone, PartialEq)]
struct Mark {
    label: String,
    colour: usize,
}

/// [`ranges`] without the middle of a long list.
fn abridged(subframes: &[u64]) -> String {
    let text = ranges(subframes);
    match text.split(',').collect::<Vec<_>>()[..] {
        [first, second, _, _, _, .., last] => format!("{first},{second},...,{last}"),
        _ => text,
    }
}

pub(crate) struct CycleReport<'a> {
    rules: &'a Rules,
    cycle: &'a Cycle,
    block_bits: usize,
    /// The place in the period of each HARQ-ACK's first subframe, rising. In an uplink that of each PUSCH, so
    /// that every block is a bundle of its own.
    acks: Vec<usize>,
}

impl<'a> CycleReport<'a> {
    pub fn new(rules: &'a Rules, cycle: &'a Cycle, block_bits: usize) -> Self {
        let mut acks: Vec<usize> = cycle.blocks.iter().map(|block| cycle.place(block.sent()[0])).collect();
        acks.sort_unstable();
        acks.dedup();
        Self { rules, cycle, block_bits, acks }
    }

    fn is_uplink(&self) -> bool {
        self.rules.direction == Direction::Uplink
    }

    /// Counted from 0.
    fn bundle_of(&self, block: &Block) -> usize {
        self.acks.partition_point(|&ack| ack < self.cycle.place(block.sent()[0]))
    }

    fn bundle_sizes(&self) -> Vec<usize> {
        let mut sizes = vec![0; self.acks.len()];
        self.cycle.blocks.iter().for_each(|block| sizes[self.bundle_of(block)] += 1);
        sizes
    }

    /// Named rows, each with a mark or none for every subframe of the period.
    fn rows(&self) -> Vec<(&'static str, Vec<Option<Mark>>)> {
        let cycle = self.cycle;
        let [mut mpdcch, mut data, mut pucch, mut switching] =
            [(); 4].map(|()| vec![None; cycle.period_ms as usize]);
        let grey = |label: &str| Some(Mark { label: label.to_owned(), colour: GREY });
        for (number, block) in (1..).zip(&cycle.blocks) {
            let bundle = self.bundle_of(block);
            let mark = |label: String| Some(Mark { label, colour: bundle % BUNDLE_COLOURS });
            let own = mark(format!("{number}"));
            let grant = if matches!(self.rules.scheduling, Scheduling::PerBlock(_)) {
                own.clone()
            } else {
                grey("G")
            };
            let ack = mark(format!("A{}", bundle + 1));
            for (row, subframes, mark) in [
                (&mut mpdcch, &block.mpdcch, grant),
                (&mut data, &block.data, own),
                (&mut pucch, &block.ack, ack),
            ] {
                subframes.iter().for_each(|&subframe| row[cycle.place(subframe)].clone_from(&mark));
            }
        }
        // The UE stays in the uplink between transmissions with nothing to receive between them.
        let (period, sent) = (cycle.period_ms as usize, if self.is_uplink() { &data } else { &pucch });
        let busy: Vec<usize> = (0..period)
            .filter(|&place| pucch[place].is_some() || mpdcch[place].is_some() || data[place].is_some())
            .collect();
        for (&before, &after) in busy.iter().zip(busy.iter().cycle().skip(1)) {
            match (sent[before].is_some(), sent[after].is_some()) {
                (false, true) => switching[(after + period - 1) % period] = grey("S"),
                (true, false) => switching[(before + 1) % period] = grey("S"),
                _ => {}
            }
        }
        let invalid = |bitmap: &Bitmap| -> Vec<_> {
            cycle
                .subframes()
                .map(|subframe| grey("x").filter(|_| !bitmap.allows(Subframe(subframe))))
                .collect()
        };
        let data = (self.rules.direction.data_channel(), data);
        let mut rows = vec![("MPDCCH", mpdcch), ("switching", switching), ("PUCCH", pucch)];
        // What the UE receives is above the switching, and what it sends is below.
        rows.insert(if self.is_uplink() { 2 } else { 1 }, data);
        rows.extend([
            ("invalid DL", invalid(&self.rules.downlink)),
            ("invalid UL", invalid(&self.rules.uplink)),
        ]);
        rows.retain(|(_, marks)| marks.iter().any(Option::is_some));
        rows
    }

    /// The rate, the processes, and for one grant the MPDCCH monitoring.
    fn summary(&self) -> String {
        let (cycle, blocks) = (self.cycle, self.cycle.blocks.len());
        let mut text = format!(
            "{blocks} block{} of {} bits in {} ms: {:.*} kbit/s\nHARQ processes in use: {}",
            if blocks == 1 { "" } else { "s" },
            self.block_bits,
            cycle.period_ms,
            if cycle.kbit_per_s(self.block_bits) < 100.0 { 2 } else { 0 },
            cycle.kbit_per_s(self.block_bits),
            cycle.processes(),
        );
        if !self.is_uplink() {
            text += &format!(
                "; blocks in each HARQ-ACK: {}",
                comma_list(self.bundle_sizes().into_iter().take(12))
            );
            text += if self.acks.len() > 12 { ",..." } else { "" };
        }
        if let Some(occasions) = cycle.occasions(self.rules) {
            text += &format!(
                "\nMPDCCH occasions: {} in all, {} with a grant, {} skipped until the last block is in",
                occasions.all, occasions.grants, occasions.skipped
            );
        }
        text
    }

    /// The first `limit_ms` as a strip, then the table and the summary.
    pub fn to_text(&self, limit_ms: u64) -> String {
        let (rows, shown) = (self.rows(), self.cycle.period_ms.min(limit_ms) as usize);
        let labels = rows.iter().flat_map(|(_, marks)| marks).flatten().map(|mark| mark.label.len());
        let width = labels.fold(self.cycle.subframes().end.to_string().len(), usize::max);
        let acks = if self.is_uplink() { "" } else { " A: HARQ-ACK of a bundle;" };
        let mut text = format!("number: block;{acks} G: grant; S: switching; x: invalid\n");
        for first in (0..shown).step_by(STRIP_MS) {
            let mut line = |name: &str, cell: &dyn Fn(usize) -> String| {
                let cells =
                    (first..shown.min(first + STRIP_MS)).map(|place| format!(" {:>width$}", cell(place)));
                text += &format!("\n{name:>10}{}", cells.collect::<String>());
            };
            line("subframe", &|place| (self.cycle.subframes().start + place as u64).to_string());
            for (name, marks) in &rows {
                line(name, &|place| marks[place].as_ref().map_or(".".to_owned(), |mark| mark.label.clone()));
            }
            text += "\n";
        }
        if self.cycle.period_ms > limit_ms {
            text += &format!(
                "The first {limit_ms} of {} ms are shown; --ms changes that.\n",
                self.cycle.period_ms
            );
        }
        format!("{text}\n{}\n{}\n", self.table_with(abridged).to_text(), self.summary())
    }

    /// A row for each block. Its lists of subframes are written as `cycle.timeline` takes them.
    pub fn table(&self) -> Table {
        self.table_with(ranges)
    }

    fn table_with(&self, ranges: fn(&[u64]) -> String) -> Table {
        let mut table = Table::default();
        for (number, block) in (1..).zip(&self.cycle.blocks) {
            let mut cells = row([
                ("block", Cell::Count(number)),
                ("mpdcch", Cell::Text(ranges(&block.mpdcch))),
                (&self.rules.direction.data_channel().to_lowercase(), Cell::Text(ranges(&block.data))),
            ]);
            if !self.is_uplink() {
                cells.extend(row([
                    ("ack", Cell::Text(ranges(&block.ack))),
                    ("bundle", Cell::Count(self.bundle_of(block) as u64 + 1)),
                ]));
            }
            if let Scheduling::PerBlock(options) = &self.rules.scheduling
                && let Some(field) = options.field
            {
                cells.extend(self.delay_cells(field, block).into_iter().flatten());
            }
            table.push(cells);
        }
        table
    }

    /// What the block's grant says in the delay field.
    fn delay_cells(&self, field: DelayField, block: &Block) -> Option<Vec<(String, Cell)>> {
        let (code, delays) =
            self.rules.delays_between(&field.rows(), [block.mpdcch[0], block.data[0], block.ack[0]])?;
        let count = |key: &str, number: u8| (key.to_owned(), Cell::Count(number.into()));
        let mut cells = vec![count("option", delays.pdsch as u8)];
        match delays.ack {
            AckDelay::Absolute(delay) => cells.push(count("ack_delay", delay)),
            AckDelay::Counted { y, z } => cells.extend([count("y", y), count("z", z)]),
        }
        cells
            .push(("code".to_owned(), Cell::Text(format!("{code:0width$b}", width = field.bits() as usize))));
        Some(cells)
    }

    pub fn chart(&self, title: &str, limit_ms: u64) -> Chart {
        let (rows, mut boxes) = (self.rows(), Vec::new());
        for (row, (_, marks)) in rows.iter().enumerate() {
            let mut start = 0;
            for run in marks[..self.cycle.period_ms.min(limit_ms) as usize].chunk_by(|a, b| a == b) {
                let ms = start..start + run.len() as u64;
                start = ms.end;
                boxes.extend(run[0].clone().map(|Mark { label, colour }| ChartBox {
                    row,
                    ms,
                    colour,
                    label,
                }));
            }
        }
        let bundles = self.acks.len();
        let name = |colour: usize| {
            let more = if colour + BUNDLE_COLOURS < bundles {
                format!(", {}, ...", colour + 1 + BUNDLE_COLOURS)
            } else {
                String::new()
            };
            format!("{} {}{more}", if self.is_uplink() { "block" } else { "bundle" }, colour + 1)
        };
        Chart {
            title: title.to_owned(),
            subtitle: self.summary(),
            rows: rows.into_iter().map(|(name, _)| name.to_owned()).collect(),
            legend: (0..bundles.min(BUNDLE_COLOURS)).map(name).collect(),
            boxes,
            axis_label: format!(
                "Time from subframe {} (ms); numbers are blocks",
                self.cycle.subframes().start
            ),
        }
    }
}
