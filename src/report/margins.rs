//! The margins of one or more receivers to the conformance points, as tables, a summary and a plot.

use super::false_alarms::FalseAlarms;
use super::figure::{Axis, Figure, Guide, Point, Series, Style};
use super::table::{Cell, Row, Table, row};
use crate::Requirement;

/// The receiver that no other may beat, and whose SNR has always had a column.
pub(crate) const PERFECT: &str = "perfect";
const UNFINISHED: &str = "unfinished";

/// One receiver's search at one point.
#[derive(Clone, Copy)]
pub(crate) struct Search {
    pub found: Option<Requirement>,
    /// Whether a deadline came before anything was found.
    pub is_cut_short: bool,
}

pub(crate) struct PointResult {
    pub id: String,
    pub required_snr_db: f64,
    pub source: String,
    pub technology: &'static str,
    /// One for each receiver, or why the point is not covered.
    pub searches: Result<Vec<Search>, String>,
    /// What perfect knowledge needs, if that was run.
    pub bound: Option<Requirement>,
}

pub(crate) struct Margins {
    /// The first has the columns without a receiver's name.
    pub receivers: Vec<String>,
    pub points: Vec<PointResult>,
    pub limits: Vec<FalseAlarms>,
}

impl PointResult {
    fn found(&self, receiver: usize) -> Option<Requirement> {
        self.searches.as_ref().ok()?[receiver].found
    }

    fn margin_db(&self, receiver: usize) -> Option<f64> {
        self.found(receiver).map(|found| self.required_snr_db - found.snr_db)
    }

    /// The SNR, the margin, and the ends of the SNR's interval.
    fn cells(&self, receiver: usize) -> [Cell; 4] {
        let Some(found) = self.found(receiver) else { return [const { Cell::Empty }; 4] };
        [found.snr_db, self.required_snr_db - found.snr_db, found.snr_low_db, found.snr_high_db]
            .map(Cell::Decibels)
    }

    fn verdict(&self, search: &Search) -> &'static str {
        match search.found {
            _ if search.is_cut_short => UNFINISHED,
            Some(found) if self.bound.is_some_and(|bound| found.snr_high_db < bound.snr_low_db) => {
                "FAIL: better than perfect knowledge"
            }
            Some(found) if found.snr_db <= self.required_snr_db => "pass",
            _ => "FAIL",
        }
    }
}

impl Margins {
    /// The worst of the receivers' verdicts. Where there are several, a failure names those that share it.
    fn result(&self, point: &PointResult) -> String {
        let verdicts: Vec<&str> = match &point.searches {
            Err(reason) => return format!("not covered: {reason}"),
            Ok(searches) => searches.iter().map(|search| point.verdict(search)).collect(),
        };
        let Some(&failure) = verdicts.iter().find(|verdict| verdict.starts_with("FAIL")) else {
            return if verdicts.contains(&UNFINISHED) { UNFINISHED } else { "pass" }.to_owned();
        };
        let failed = self.receivers.iter().zip(&verdicts).filter(|(_, verdict)| **verdict == failure);
        let names: Vec<&str> = failed.map(|(name, _)| name.as_str()).collect();
        if self.receivers.len() > 1 {
            format!("{failure} ({})", names.join(", "))
        } else {
            failure.to_owned()
        }
    }

    /// The points that failed, and those that a deadline cut short.
    pub fn failed_and_unfinished(&self) -> (usize, usize) {
        let count = |start| self.points.iter().filter(|point| self.result(point).starts_with(start)).count();
        (count("FAIL") + self.limits.iter().filter(|limit| limit.fails()).count(), count(UNFINISHED))
    }

    fn first_columns(&self, point: Option<&PointResult>) -> Row {
        let cell = |of: &dyn Fn(&PointResult) -> Cell| point.map_or(Cell::Empty, of);
        let [snr, margin, low, high] = point.map_or([const { Cell::Empty }; 4], |point| point.cells(0));
        row([
            ("id", cell(&|point| Cell::Text(point.id.clone()))),
            ("required_snr_db", cell(&|point| Cell::Decibels(point.required_snr_db))),
            ("achieved_snr_db", snr),
            ("margin_db", margin),
            ("snr_low_db", low),
            ("snr_high_db", high),
            (
                "perfect_snr_db",
                cell(&|point| point.bound.map_or(Cell::Empty, |bound| Cell::Decibels(bound.snr_db))),
            ),
            ("result", cell(&|point| Cell::Text(self.result(point)))),
        ])
    }

    /// For people: one receiver in full, or the margins of several side by side.
    pub fn shown(&self) -> Table {
        let mut table = Table::default();
        for point in &self.points {
            let mut cells = self.first_columns(Some(point));
            if self.receivers.len() > 1 {
                let margin = |(receiver, name)| {
                    (
                        format!("{name}_margin_db"),
                        point.margin_db(receiver).map_or(Cell::Empty, Cell::Decibels),
                    )
                };
                let of_first = cells.iter().position(|(name, _)| name == "achieved_snr_db").unwrap_or(0);
                let to_perfect = if self.receivers.iter().any(|name| name == PERFECT) { 5 } else { 4 };
                cells.splice(of_first..of_first + to_perfect, self.receivers.iter().enumerate().map(margin));
            }
            table.push(cells);
        }
        self.limits.iter().for_each(|limit| table.push(limit.row()));
        table
    }

    /// For programs: where there are several receivers, each also has columns of its own.
    pub fn stored(&self) -> Table {
        let mut table = Table::with_columns(self.first_columns(None).into_iter().map(|(name, _)| name));
        for point in &self.points {
            let mut cells = self.first_columns(Some(point));
            cells.extend(row([("source", Cell::Text(point.source.clone()))]));
            for (receiver, name) in self.receivers.iter().enumerate().filter(|_| self.receivers.len() > 1) {
                let columns = ["snr_db", "margin_db", "snr_low_db", "snr_high_db"]
                    .map(|column| format!("{name}_{column}"));
                cells.extend(columns.into_iter().zip(point.cells(receiver)));
            }
            table.push(cells);
        }
        for limit in &self.limits {
            table.push([limit.row(), row([("source", Cell::Text(limit.source.clone()))])].concat());
        }
        table
    }

    /// A line for each receiver and technology that has several margins.
    pub fn summary(&self) -> Vec<String> {
        let technologies: std::collections::BTreeSet<_> =
            self.points.iter().map(|point| point.technology).collect();
        let line = |receiver: usize, technology: &str| {
            let points = self.points.iter().filter(|point| point.technology == technology);
            let margins: Vec<f64> = points.filter_map(|point| point.margin_db(receiver)).collect();
            let (least, most) =
                (margins.iter().copied().reduce(f64::min)?, margins.iter().copied().reduce(f64::max)?);
            let (name, count, sum) = (&self.receivers[receiver], margins.len(), margins.iter().sum::<f64>());
            (count > 1).then(|| {
                let mean = sum / count as f64;
                format!("{name}, {count} points of {technology}: margins of {least:.1} to {most:.1} dB, mean {mean:.1} dB")
            })
        };
        let lines =
            |receiver| technologies.iter().rev().filter_map(move |technology| line(receiver, technology));
        (0..self.receivers.len()).flat_map(lines).collect()
    }

    /// Each margin against the SNR that its point allows, which falls as the repetitions rise.
    pub fn figure(&self) -> Figure {
        let series = |(receiver, name): (usize, &String)| {
            let point = |point: &PointResult| {
                let (found, required) = (point.found(receiver)?, point.required_snr_db);
                let interval = Some((required - found.snr_high_db, required - found.snr_low_db));
                Some(Point { x: required, y: required - found.snr_db, interval, upper_bound: false })
            };
            Series {
                label: name.clone(),
                points: self.points.iter().filter_map(point).collect(),
                style: Style::Scatter,
            }
        };
        let covered = self.points.iter().filter(|point| point.searches.is_ok()).count();
        Figure {
            title: "Margins to the 3GPP requirements".to_owned(),
            subtitle: format!("One mark for each receiver and point; points: {covered}"),
            x: Axis { label: "SNR that the requirement allows (dB)".to_owned(), ..Axis::default() },
            y: Axis { label: "Margin (dB)".to_owned(), ..Axis::default() },
            right: None,
            series: self.receivers.iter().enumerate().map(series).collect(),
            guides: vec![Guide { y: 0.0, label: "the requirement".to_owned() }],
        }
    }
}
