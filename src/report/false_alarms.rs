//! False alarms that have been counted at the thresholds of conformance points, against their limit.

use super::table::{Cell, Row, Table, row};
use crate::Point;

/// A detector that is right at the limit fails by chance in about one count of a thousand.
const DEVIATIONS: f64 = 3.3;

/// Trials with nothing sent, at one point and with one receiver.
pub(crate) struct Measured {
    pub point_id: String,
    pub receiver: String,
    pub counts: Point,
}

pub(crate) struct FalseAlarms {
    pub id: String,
    pub limit: f64,
    pub source: String,
    pub measured: Vec<Measured>,
}

impl FalseAlarms {
    fn totals<'a>(measured: impl Iterator<Item = &'a Measured>) -> (u64, u64) {
        measured.fold((0, 0), |(alarms, trials), one| {
            (alarms + one.counts.errors(), trials + one.counts.blocks())
        })
    }

    fn is_beyond_chance(&self, (alarms, trials): (u64, u64)) -> bool {
        let allowed = self.limit * trials as f64;
        alarms as f64 > allowed + DEVIATIONS * allowed.sqrt() + 1.0
    }

    /// Whether any point has more than the limit and chance allow, or all of one receiver's together.
    pub fn fails(&self) -> bool {
        self.measured.iter().any(|one| {
            let of_receiver = self.measured.iter().filter(|other| other.receiver == one.receiver);
            [Self::totals(std::iter::once(one)), Self::totals(of_receiver)]
                .into_iter()
                .any(|sum| self.is_beyond_chance(sum))
        })
    }

    /// Its row among the points, with the rate over all of them.
    pub fn row(&self) -> Row {
        let (alarms, trials) = Self::totals(self.measured.iter());
        row([
            ("id", Cell::Text(self.id.clone())),
            ("false_alarm_limit", Cell::Rate(self.limit)),
            ("false_alarm_rate", Cell::Rate(alarms as f64 / trials.max(1) as f64)),
            ("result", Cell::Text(if self.fails() { "FAIL" } else { "pass" }.to_owned())),
        ])
    }
}

/// A row for each point and receiver.
pub(crate) fn table(limits: &[FalseAlarms]) -> Table {
    let mut table = Table::default();
    for limit in limits {
        for Measured { point_id, receiver, counts } in &limit.measured {
            let (low, high) = counts.bler_interval();
            table.push(row([
                ("id", Cell::Text(limit.id.clone())),
                ("point", Cell::Text(point_id.clone())),
                ("receiver", Cell::Text(receiver.clone())),
                ("trials", Cell::Count(counts.blocks())),
                ("false_alarms", Cell::Count(counts.errors())),
                ("rate", Cell::Rate(counts.bler())),
                ("rate_low", Cell::Rate(low)),
                ("rate_high", Cell::Rate(high)),
            ]));
        }
    }
    table
}
