//! A plan as text and as a chart: time against narrowband, by block and redundancy version.

use super::figure::{Chart, ChartBox};
use super::table::{Cell, Table, row};
use crate::coding::Family;
use crate::modem::SUBFRAME_SAMPLES;
use crate::schedule::calendar::Subframe;
use crate::schedule::{Content, Plan};
use std::collections::BTreeSet;
use std::ops::Range;

/// Milliseconds on a line of the text strip.
const STRIP_MS: u64 = 40;

/// Units in a row with the same block, redundancy version, scrambling and narrowband.
struct Stretch {
    attempt: usize,
    /// From the scenario's start.
    ms: Range<u64>,
    narrowband: usize,
    content: Content,
    last_part: usize,
}

pub(crate) struct Timeline<'a> {
    plan: &'a Plan,
    stretches: Vec<Stretch>,
}

pub(super) fn letter(block: usize) -> char {
    char::from(b'A' + block as u8)
}

impl<'a> Timeline<'a> {
    /// The first `limit_ms` of `plan`.
    pub fn new(plan: &'a Plan, limit_ms: u64) -> Self {
        let unit_ms = (plan.layout.numerology.unit_samples() / SUBFRAME_SAMPLES) as u64;
        let mut stretches: Vec<Stretch> = Vec::new();
        for (attempt, unit) in plan
            .attempts
            .iter()
            .enumerate()
            .flat_map(|(attempt, sent)| sent.units.iter().map(move |unit| (attempt, unit)))
        {
            let start = Subframe::at(unit.start - plan.origin).0;
            let Some(content) = unit.content.filter(|_| start < limit_ms) else { continue };
            // Without redundancy versions, it is the parts that a reader wants told apart.
            let kind = |content: &Content| {
                (content.block, content.rv, content.c_init, if has_versions(plan) { 0 } else { content.part })
            };
            match stretches.last_mut() {
                Some(last)
                    if (last.attempt, last.ms.end, last.narrowband, kind(&last.content))
                        == (attempt, start, unit.narrowband, kind(&content)) =>
                {
                    (last.ms.end, last.last_part) = (start + unit_ms, content.part);
                }
                _ => stretches.push(Stretch {
                    attempt,
                    ms: start..start + unit_ms,
                    narrowband: unit.narrowband,
                    content,
                    last_part: content.part,
                }),
            }
        }
        Self { plan, stretches }
    }

    pub fn end_ms(&self) -> u64 {
        self.stretches.last().map_or(0, |last| last.ms.end)
    }

    /// The block's letter, and its redundancy version or else its part.
    fn tag(&self, stretch: &Stretch) -> String {
        let Content { block, rv, part, .. } = stretch.content;
        format!("{}{:x}", letter(block), if has_versions(self.plan) { usize::from(rv) } else { part })
    }

    fn key(&self) -> String {
        format!(
            "letter: block; digit: {}{}",
            if has_versions(self.plan) { "redundancy version" } else { "part of the codeword" },
            if self.plan.reserved.is_some() { "; #: NPRACH" } else { "" }
        )
    }

    /// The narrowbands in use, highest first, with their names.
    fn rows(&self) -> Vec<(usize, String)> {
        let used: BTreeSet<usize> = self.stretches.iter().map(|stretch| stretch.narrowband).collect();
        let single = !self.plan.hops && used.iter().all(|&narrowband| narrowband == 0);
        let name = |index: usize| match (self.plan.layout.has_sequences(), single) {
            (true, _) => format!("PRB {index}"),
            (false, true) => "carrier".to_owned(),
            (false, false) => format!("narrowband {index}"),
        };
        used.into_iter().rev().map(|index| (index, name(index))).collect()
    }

    /// Whether NPRACH has any of the link's tones at this time from the scenario's start.
    fn is_reserved(&self, ms: u64) -> bool {
        let subframe = Subframe(Subframe::at(self.plan.origin).0 + ms);
        self.plan.reserved.as_ref().is_some_and(|reserved| reserved.overlaps(subframe, 1))
    }

    /// A strip for each narrowband, with two characters for each millisecond.
    pub fn to_text(&self) -> String {
        let (rows, mut text) = (self.rows(), format!("{}\n", self.key()));
        let lines: BTreeSet<u64> =
            self.stretches.iter().flat_map(|stretch| stretch.ms.clone()).map(|ms| ms / STRIP_MS).collect();
        for start in lines.into_iter().map(|line| line * STRIP_MS) {
            let times = start..self.end_ms().min(start + STRIP_MS);
            let ruler: String = times.clone().step_by(10).map(|ms| format!("{ms:<20}")).collect();
            text += &format!("\n{:>13} {}\n", "ms", ruler.trim_end());
            for (narrowband, name) in &rows {
                let cell = |ms: u64| {
                    let stretch =
                        self.stretches.get(self.stretches.partition_point(|stretch| stretch.ms.end <= ms));
                    stretch
                        .filter(|stretch| stretch.ms.contains(&ms) && stretch.narrowband == *narrowband)
                        .map_or(if self.is_reserved(ms) { "# " } else { ". " }.to_owned(), |stretch| {
                            self.tag(stretch)
                        })
                };
                text += &format!("{name:>13} {}\n", times.clone().map(cell).collect::<String>().trim_end());
            }
        }
        text
    }

    pub fn table(&self) -> Table {
        let mut table = Table::default();
        for stretch in &self.stretches {
            let subframe = Subframe(Subframe::at(self.plan.origin).0 + stretch.ms.start);
            table.push(row([
                ("transmission", Cell::Count(stretch.attempt as u64 + 1)),
                ("start_ms", Cell::Count(stretch.ms.start)),
                ("length_ms", Cell::Count(stretch.ms.end - stretch.ms.start)),
                ("frame", Cell::Count(subframe.frame().into())),
                ("subframe", Cell::Count(subframe.number().into())),
                ("narrowband", Cell::Count(stretch.narrowband as u64)),
                ("block", Cell::Text(letter(stretch.content.block).to_string())),
                ("rv", Cell::Count(stretch.content.rv.into())),
                ("first_part", Cell::Count(stretch.content.part as u64)),
                ("last_part", Cell::Count(stretch.last_part as u64)),
                ("c_init", Cell::Count(stretch.content.c_init.into())),
            ]));
        }
        table
    }

    pub fn chart(&self, title: &str) -> Chart {
        let rows = self.rows();
        let item = |stretch: &Stretch| ChartBox {
            row: rows.iter().position(|(narrowband, _)| *narrowband == stretch.narrowband).unwrap_or(0),
            ms: stretch.ms.clone(),
            colour: stretch.content.block,
            label: self.tag(stretch),
        };
        let mut chart = Chart {
            title: title.to_owned(),
            subtitle: self.key(),
            boxes: self.stretches.iter().map(item).collect(),
            rows: rows.into_iter().map(|(_, name)| name).collect(),
            legend: (0..self.plan.blocks).map(|block| format!("block {}", letter(block))).collect(),
            axis_label: "Time from the scenario's start (ms)".to_owned(),
        };
        let reserved = Vec::from_iter((0..self.end_ms()).filter(|&ms| self.is_reserved(ms)));
        for run in reserved.chunk_by(|a, b| a + 1 == *b) {
            let ms = run[0]..run[0] + run.len() as u64;
            chart.boxes.push(ChartBox { row: 0, ms, colour: self.plan.blocks, label: "#".to_owned() });
        }
        chart.legend.extend((!reserved.is_empty()).then(|| "NPRACH".to_owned()));
        chart
    }
}

fn has_versions(plan: &Plan) -> bool {
    plan.code.family == Family::Turbo
}

/// Names the blocks that never hop although the grant does, and those that never get RV 0.
pub(crate) fn warnings(plan: &Plan) -> Vec<String> {
    let units = || plan.attempts.iter().flat_map(|attempt| &attempt.units);
    let mut warnings = Vec::new();
    for block in 0..plan.blocks {
        let own = || {
            units().filter_map(|unit| {
                Some((unit.narrowband, unit.content.filter(|content| content.block == block)?.rv))
            })
        };
        let narrowbands: BTreeSet<usize> = own().map(|(narrowband, _)| narrowband).collect();
        if let (true, 1, Some(only)) = (plan.hops, narrowbands.len(), narrowbands.first()) {
            warnings.push(format!("block {} never hops: it stays in narrowband {only}", letter(block)));
        }
        if own().all(|(_, rv)| rv != 0) {
            warnings.push(format!("block {} never gets RV 0", letter(block)));
        }
    }
    warnings
}
