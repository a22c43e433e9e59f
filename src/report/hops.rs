//! A preamble as text and as a chart: the subcarrier of each symbol group.

use super::figure::{Chart, ChartBox};
use super::table::{Cell, Table, row};
use crate::modem::SUBFRAME_SAMPLES;
use crate::schedule::preambles::Preambles;

pub(crate) struct Hops<'a> {
    pub preambles: &'a Preambles,
    pub preamble: usize,
}

impl Hops<'_> {
    fn start_ms(&self, group: usize) -> f64 {
        self.preambles.resource.format.group_start(group) as f64 / SUBFRAME_SAMPLES as f64
    }

    /// Within the carrier, of the groups of the repetitions that start before `limit_ms`.
    fn subcarriers(&self, limit_ms: u64) -> Vec<usize> {
        let resource = &self.preambles.resource;
        let is_shown = |&(group, _): &(usize, &u8)| {
            self.start_ms(group - group % resource.format.groups()) < limit_ms as f64
        };
        let tones = self.preambles.tones(self.preamble).iter().enumerate().take_while(is_shown);
        tones.map(|(_, &tone)| resource.subcarrier_offset + usize::from(tone)).collect()
    }

    fn key(&self) -> String {
        let format = self.preambles.resource.format;
        let group_ms = format.group_samples() as f64 / SUBFRAME_SAMPLES as f64;
        let gaps = match format.repetitions_between_gaps() {
            run if run < self.preambles.resource.repetitions => {
                format!(", and a gap of 40 ms after each {run} repetitions")
            }
            _ => String::new(),
        };
        format!("preamble {}, with symbol groups of {group_ms} ms{gaps}", self.preamble)
    }

    /// A line for each repetition.
    pub fn to_text(&self, limit_ms: u64) -> String {
        let (groups, mut table) = (self.preambles.resource.format.groups(), Table::default());
        for (repetition, subcarriers) in self.subcarriers(limit_ms).chunks(groups).enumerate() {
            let subcarriers = Vec::from_iter(subcarriers.iter().map(|subcarrier| format!("{subcarrier:>3}")));
            table.push(row([
                ("repetition", Cell::Count(repetition as u64 + 1)),
                ("start_ms", Cell::Text(format!("{:>8.1}", self.start_ms(repetition * groups)))),
                ("subcarriers", Cell::Text(subcarriers.join(" "))),
            ]));
        }
        format!("{}\n\n{}", self.key(), table.to_text())
    }

    pub fn table(&self) -> Table {
        let (groups, mut table) = (self.preambles.resource.format.groups(), Table::default());
        for (group, subcarrier) in self.subcarriers(u64::MAX).into_iter().enumerate() {
            table.push(row([
                ("repetition", Cell::Count((group / groups) as u64 + 1)),
                ("group", Cell::Count(group as u64)),
                ("start_ms", Cell::Number(self.start_ms(group))),
                ("subcarrier", Cell::Count(subcarrier as u64)),
            ]));
        }
        table
    }

    /// Groups do not last whole milliseconds, so the axis counts them.
    pub fn chart(&self, title: &str, limit_ms: u64) -> Chart {
        let (resource, subcarriers) = (&self.preambles.resource, self.subcarriers(limit_ms));
        let (groups, range) = (resource.format.groups(), resource.format.hop_range());
        let highest = resource.subcarrier_offset + (self.preamble / range + 1) * range - 1;
        let item = |(group, subcarrier): (usize, &usize)| ChartBox {
            row: highest - subcarrier,
            ms: group as u64..group as u64 + 1,
            colour: group / groups % 2,
            label: (group / groups + 1).to_string(),
        };
        Chart {
            title: title.to_owned(),
            subtitle: format!("{}; digits: repetition", self.key()),
            rows: (0..range).map(|row| format!("subcarrier {}", highest - row)).collect(),
            legend: Vec::new(),
            boxes: subcarriers.iter().enumerate().map(item).collect(),
            axis_label: "Symbol groups from the preamble's start".to_owned(),
        }
    }
}
