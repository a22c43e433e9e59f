//! The chances of early termination, beside the timeline of their plan.

use super::figure::{Chart, ChartBox};
use super::table::{Cell, Table, row};
use super::timeline::letter;
use crate::schedule::Plan;
use crate::schedule::calendar::Subframe;
use crate::schedule::termination::EarlyAck;

/// The chart's grey.
const COLOUR: usize = 7;

pub(crate) struct EarlyAcks {
    /// In time order, and timed from the scenario's start.
    acks: Vec<EarlyAck>,
}

impl EarlyAcks {
    /// Those of `acks` that end in the first `limit_ms` of `plan`.
    pub fn new(plan: &Plan, acks: &[EarlyAck], limit_ms: u64) -> Self {
        let origin = Subframe::at(plan.origin).0;
        let moved =
            |ack: &EarlyAck| EarlyAck { mpdcch: ack.mpdcch.start - origin..ack.mpdcch.end - origin, ..*ack };
        let mut acks: Vec<EarlyAck> =
            acks.iter().map(moved).filter(|ack| ack.mpdcch.end <= limit_ms).collect();
        acks.sort_by_key(|ack| ack.mpdcch.start);
        Self { acks }
    }

    pub fn table(&self) -> Table {
        let mut table = Table::default();
        for ack in &self.acks {
            table.push(row([
                ("transmission", Cell::Count(ack.transmission as u64 + 1)),
                ("block", Cell::Text(letter(ack.block).to_string())),
                ("ack_start_ms", Cell::Count(ack.mpdcch.start)),
                ("ack_length_ms", Cell::Count(ack.mpdcch.end - ack.mpdcch.start)),
                ("subframes_heard", Cell::Count(ack.heard as u64)),
                ("subframes_saved", Cell::Count(ack.saved as u64)),
            ]));
        }
        table
    }

    /// Nothing, if there are none.
    pub fn to_text(&self) -> String {
        if self.acks.is_empty() {
            return String::new();
        }
        format!("\nAn ACK can stop a block early at these times:\n{}", self.table().to_text())
    }

    /// Gives `chart` a row for them, if there are any.
    pub fn draw(&self, chart: &mut Chart) {
        if self.acks.is_empty() {
            return;
        }
        let row = chart.rows.len();
        chart.rows.push("early ACK".to_owned());
        for acks in self.acks.chunk_by(|a, b| a.mpdcch == b.mpdcch) {
            let label = acks.iter().map(|ack| letter(ack.block)).collect();
            chart.boxes.push(ChartBox { row, ms: acks[0].mpdcch.clone(), colour: COLOUR, label });
        }
    }
}
