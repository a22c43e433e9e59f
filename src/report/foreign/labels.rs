//! Which columns tell curves apart, and what each curve is called.
//!
//! A column does if it stands before the SNR or is named like a label. Any other does only if the rows
//! make no sense as one curve without it, since it may as well hold a measurement.

use super::account::{Account, Weight};
use super::cells::{looks_grouped, number};
use super::columns::{Columns, Pane};
use super::names::Role;
use super::sections::Section;
use std::collections::{HashMap, HashSet};

/// Only so many columns are tried, which bounds the time and the length of a label.
pub(super) const MOST_COLUMNS: usize = 64;

/// Whether the BLER at a higher SNR is so far above that at a lower one that they are hardly one curve.
pub(super) fn rises(at_lower_snr: f64, at_higher_snr: f64) -> bool {
    at_higher_snr > 1.5 * at_lower_snr + 0.02
}

/// A column's cell in every row of a section, and whether it has merged cells.
///
/// A spreadsheet saves those as one value and then empty cells, so no value is written twice in a run.
pub(super) fn filled_down(section: &Section, column: usize) -> (Vec<&str>, bool) {
    let mut cells: Vec<&str> = section.rows.iter().map(|row| row.cell(column)).collect();
    let is_merged = cells.first().is_some_and(|first| !first.is_empty())
        && cells.contains(&"")
        && cells.windows(2).all(|pair| pair[0].is_empty() || pair[0] != pair[1]);
    for index in (1..cells.len()).filter(|_| is_merged) {
        if cells[index].is_empty() {
            cells[index] = cells[index - 1];
        }
    }
    (cells, is_merged)
}

/// What the choice of columns knows of a row.
pub(super) struct Sample {
    pub row: usize,
    pub snr_db: f64,
    /// NaN if the row has none.
    pub bler: f64,
}

/// The samples in groups, numbered from 0.
#[derive(Clone)]
struct Grouping {
    of_sample: Vec<usize>,
    groups: usize,
}

impl Grouping {
    fn by<K: std::hash::Hash + Eq>(keys: impl Iterator<Item = K>) -> Self {
        let mut numbers = HashMap::new();
        let mut number = |key| {
            let next = numbers.len();
            *numbers.entry(key).or_insert(next)
        };
        let of_sample = keys.map(&mut number).collect();
        Self { of_sample, groups: numbers.len() }
    }

    fn and(&self, other: &Self) -> Self {
        Self::by(self.of_sample.iter().zip(&other.of_sample))
    }

    fn repeated_snrs(&self, samples: &[Sample]) -> usize {
        let places =
            self.of_sample.iter().zip(samples).map(|(group, sample)| (group, sample.snr_db.to_bits()));
        samples.len() - places.collect::<HashSet<_>>().len()
    }

    fn members<'a>(&self, samples: &'a [Sample]) -> Vec<Vec<&'a Sample>> {
        let mut members = vec![Vec::new(); self.groups];
        self.of_sample.iter().zip(samples).for_each(|(&group, sample)| members[group].push(sample));
        members
    }

    fn has_lone_points(&self, samples: &[Sample]) -> bool {
        self.members(samples).iter().any(|members| members.len() < 2)
    }

    /// Whether each group has its SNRs in order, and a BLER that falls with them.
    fn is_smooth(&self, samples: &[Sample]) -> bool {
        let falls = |low: &&Sample, high: &&Sample| low.snr_db < high.snr_db && !rises(low.bler, high.bler);
        let is_curve =
            |members: &Vec<&Sample>| members.is_sorted_by(falls) || members.is_sorted_by(|a, b| falls(b, a));
        self.members(samples).iter().all(is_curve)
    }
}

/// A column that may name curves.
struct Key {
    column: usize,
    is_merged: bool,
    /// What each value adds to a label.
    parts: Vec<String>,
    grouping: Grouping,
}

impl Key {
    fn new(section: &Section, column: usize, samples: &[Sample]) -> Self {
        let (cells, is_merged) = filled_down(section, column);
        let name = section.header.0[column].name.trim_end_matches('.').rsplit('.').next().unwrap_or_default();
        // Beside whole numbers, 1,000 is not 1.
        let has_whole = cells.iter().any(|cell| cell.parse::<i64>().is_ok());
        let part = |cell: &str| match number(cell) {
            Some(_) if has_whole && looks_grouped(cell) => {
                format!("{name} = {}", cell.replace([',', '.'], ""))
            }
            Some(value) => format!("{name} = {value}"),
            None => cell.to_owned(),
        };
        let mut of_sample: Vec<String> = samples.iter().map(|sample| part(cells[sample.row])).collect();
        let grouping = Grouping::by(of_sample.iter());
        let mut parts = vec![String::new(); grouping.groups];
        of_sample.drain(..).zip(&grouping.of_sample).for_each(|(part, &group)| parts[group] = part);
        Self { column, is_merged, parts, grouping }
    }
}

pub(super) struct Labels(Vec<Key>);

impl Labels {
    pub fn choose(section: &Section, columns: &Columns, pane: &Pane, samples: &[Sample]) -> Self {
        let role = |key: &Key| columns.roles[key.column];
        let has_counts = columns.roles.contains(&Role::Errors) && columns.roles.contains(&Role::Blocks);
        let is_measured = |key: &Key| match role(key) {
            Role::Label | Role::Setting | Role::Unknown => false,
            Role::Errors | Role::Blocks if has_counts => true,
            Role::Ber | Role::Throughput | Role::Success => true,
            _ => key.column > pane.snr,
        };
        // Such as the number of a row, or its Eb/N0.
        let is_doubtful = |key: &Key| {
            !matches!(role(key), Role::Label | Role::Setting | Role::Unknown)
                && follows_snr(&key.grouping, samples)
        };
        let keys = pane.others.iter().take(MOST_COLUMNS).map(|&column| Key::new(section, column, samples));
        let (doubtful, keys): (Vec<Key>, Vec<Key>) =
            keys.filter(|key| !is_measured(key)).partition(is_doubtful);
        let (mut chosen, mut rest): (Vec<Key>, Vec<Key>) =
            keys.into_iter().partition(|key| key.column < pane.snr || role(key) == Role::Label);
        let all_in_one = Grouping::by(samples.iter().map(|_| ()));
        let mut grouping = chosen.iter().fold(all_in_one, |grouping, key| grouping.and(&key.grouping));
        rest.sort_by_key(|key| (role(key) != Role::Setting, key.grouping.groups));
        for key in rest {
            let finer = grouping.and(&key.grouping);
            if finer.groups == grouping.groups {
                continue;
            }
            let is_setting = role(&key) == Role::Setting;
            let parts_repeats = finer.repeated_snrs(samples) < grouping.repeated_snrs(samples)
                && (is_setting
                    || 2 * key.grouping.groups <= samples.len()
                    || !columns.holds_numbers(key.column));
            let mends = !grouping.is_smooth(samples) && finer.is_smooth(samples);
            let is_usual = is_setting && !key.parts.contains(&String::new());
            if parts_repeats || ((is_usual || mends) && !finer.has_lone_points(samples)) {
                grouping = finer;
                chosen.push(key);
            }
        }
        if !doubtful.is_empty() && grouping.repeated_snrs(samples) > 0 {
            chosen.extend(doubtful);
        }
        chosen.sort_by_key(|key| key.column);
        Self(chosen)
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|key| key.column)
    }

    /// The parts of the label of a sample.
    pub fn of(&self, sample: usize) -> impl Iterator<Item = &str> {
        self.0
            .iter()
            .map(move |key| key.parts[key.grouping.of_sample[sample]].as_str())
            .filter(|part| !part.is_empty())
    }

    pub fn tell_of_empty_cells(&self, section: &Section, account: &mut Account) {
        for key in &self.0 {
            let name = section.header.shown(key.column);
            if key.is_merged {
                account.say(
                    Weight::Note,
                    format!("an empty cell of {name} repeats the one above, as merged cells do"),
                );
            } else if key.parts.len() > 1 && key.parts.contains(&String::new()) {
                account.say(
                    Weight::Warning,
                    format!("the rows with no {name} are taken as curves of their own"),
                );
            }
        }
    }
}

/// Whether a column changes in every row, or only as the SNR does.
fn follows_snr(values: &Grouping, samples: &[Sample]) -> bool {
    let snrs = Grouping::by(samples.iter().map(|sample| sample.snr_db.to_bits()));
    let changes = values.of_sample.windows(2).all(|pair| pair[0] != pair[1]);
    let is_own_to_snr = values.groups == snrs.groups && values.and(&snrs).groups == snrs.groups;
    samples.len() > 1 && changes && (values.groups == samples.len() || is_own_to_snr)
}
