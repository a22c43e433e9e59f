//! The points of one section, each with the label of its curve.

use super::account::{Account, Weight, some_of};
use super::cells::{is_blank, number};
use super::columns::{Columns, Pane};
use super::labels::{Labels, MOST_COLUMNS, Sample, filled_down};
use super::limits::{CELLS, CURVES, POINTS};
use super::names::Role;
use super::rows::Row;
use super::sections::Section;
use super::selection::Selection;
use super::values::{Form, Source, refuse};
use crate::Result;
use crate::report::figure::Point;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

/// No link is measured this far from 0 dB.
const LARGEST_LIKELY_DB: f64 = 100.0;

#[derive(Clone)]
pub(super) struct Entry {
    pub row: usize,
    pub line: usize,
    pub label: Rc<str>,
    pub point: Point,
}

/// In the order of the rows, and with the name of the BLER column if there is only one.
pub(super) fn read(
    section: &Section,
    selection: &Selection,
    account: &mut Account,
) -> Result<(Vec<Entry>, String)> {
    let columns = Columns::of(section);
    let panes = columns.panes(account)?;
    CELLS.check(
        section.rows.len() * panes.iter().map(|pane| pane.others.len().min(MOST_COLUMNS)).sum::<usize>(),
    )?;
    let sources: Vec<&Source> = panes.iter().flat_map(|pane| &pane.sources).collect();
    let names = source_names(section, &sources);
    let (mut entries, mut known, mut used) = (Vec::new(), BTreeSet::<Rc<str>>::new(), BTreeSet::new());
    for pane in &panes {
        let (samples, points) = read_pane(section, pane, selection, entries.len(), account)?;
        let labels = Labels::choose(section, &columns, pane, &samples);
        tell_of_empty_sources(section, pane, &points, account);
        for (sample, column, point) in points {
            let own = Some(names[&column].as_str()).filter(|_| sources.len() > 1);
            let label: Rc<str> = labels.of(sample).chain(own).collect::<Vec<_>>().join(", ").into();
            let label = known.get(&label).cloned().unwrap_or(label);
            known.insert(Rc::clone(&label));
            CURVES.check(known.len())?;
            let row = samples[sample].row;
            entries.push(Entry { row, line: section.rows[row].line, label, point });
        }
        tell_of_pane(section, pane, &labels, account);
        used.extend(pane.sources.iter().flat_map(Source::columns).chain([pane.snr]).chain(labels.columns()));
    }
    tell_of_unused(section, &columns, &used, account);
    entries.sort_by_key(|entry| entry.row);
    tell_of_runs(section, &columns, (&used, &entries), account);
    let only_name = names.into_values().next().filter(|_| sources.len() == 1);
    Ok((entries, only_name.unwrap_or_default()))
}

/// A name for each source's curves that no other has, by its column.
fn source_names(section: &Section, sources: &[&Source]) -> BTreeMap<usize, String> {
    let headings = &section.header.0;
    let own = |source: &Source| match source.form {
        Form::Errors { blocks } => format!("{}/{}", headings[source.column].name, headings[blocks].name),
        _ => headings[source.column].name.clone(),
    };
    let above = |source: &Source| headings[source.column].above.clone();
    let both = |source: &Source| format!("{} {}", above(source), own(source)).trim().to_owned();
    let placed = |source: &Source| format!("{} (column {})", both(source), source.column + 1);
    let is_unnamed = sources.iter().all(|source| own(source).eq_ignore_ascii_case("y"));
    let ways: [&dyn Fn(&Source) -> String; 4] = [&own, &above, &both, &placed];
    let mut namings = ways
        .into_iter()
        .skip(usize::from(is_unnamed))
        .map(|way| sources.iter().map(|source| (source.column, way(source))).collect::<BTreeMap<_, _>>());
    let are_distinct = |names: &BTreeMap<usize, String>| {
        names.values().filter(|name| !name.is_empty()).collect::<BTreeSet<_>>().len() == names.len()
    };
    namings.find(are_distinct).unwrap_or_default()
}

/// A point, with the index of its sample and its column.
type Placed = (usize, usize, Point);

/// The rows that are selected, and their points. The section has `earlier` points already.
fn read_pane(
    section: &Section,
    pane: &Pane,
    selection: &Selection,
    earlier: usize,
    account: &mut Account,
) -> Result<(Vec<Sample>, Vec<Placed>)> {
    let header = &section.header;
    let has_bler = |row: &Row| pane.sources.iter().any(|source| number(row.cell(source.column)).is_some());
    let snr_of = |row: &Row| match number(row.cell(pane.snr)) {
        Some(ratio) if pane.is_linear && ratio > 0.0 => Ok(10.0 * ratio.log10()),
        Some(_) if pane.is_linear => Err(refuse(header, row, pane.snr, "must be above 0, as a linear SNR")),
        snr_db => snr_db.ok_or_else(|| refuse(header, row, pane.snr, "must be a number")),
    };
    for stray in section.strays.iter().filter(|row| has_bler(row)) {
        snr_of(stray).map_err(|error| error.within(account.place(&[stray.line])))?;
    }
    // Of columns with one name, the pane's own comes first.
    let searched: Vec<usize> =
        pane.others.iter().copied().chain([pane.snr]).chain(0..header.0.len()).collect();
    let names = searched.iter().map(|&column| header.0[column].name.as_str());
    let tests = selection.conditions().iter().filter_map(|condition| {
        Some((condition, filled_down(section, searched[condition.find(names.clone())?]).0))
    });
    let tests: Vec<_> = tests.collect();
    let (mut samples, mut points) = (Vec::new(), Vec::new());
    for (index, row) in section.rows.iter().enumerate() {
        let failed = tests.iter().filter(|(condition, cells)| !condition.admits(cells[index])).count();
        if failed > 0 || (is_blank(row.cell(pane.snr)) && !has_bler(row)) {
            continue;
        }
        let before = points.len();
        let mut read_row = |account: &mut Account| {
            let snr_db = snr_of(row)?;
            for source in &pane.sources {
                let point = source.point(header, row, snr_db, account)?;
                points.extend(point.map(|point| (samples.len(), source.column, point)));
            }
            Ok::<_, crate::Error>(snr_db)
        };
        let snr_db = read_row(account).map_err(|error| error.within(account.place(&[row.line])))?;
        POINTS.check(earlier + points.len())?;
        let bler = points.get(before).map(|(_, _, point)| point.y);
        samples.push(Sample { row: index, snr_db, bler: bler.unwrap_or(f64::NAN) });
        if bler.is_none() {
            account.mark(Weight::Note, row.line, "an SNR with no BLER");
        }
        if snr_db.abs() > LARGEST_LIKELY_DB {
            let doubt = "an SNR beyond 100 dB; if it is a ratio, put \"linear\" in the header";
            account.mark(Weight::Warning, row.line, doubt);
        }
    }
    Ok((samples, points))
}

fn tell_of_pane(section: &Section, pane: &Pane, labels: &Labels, account: &mut Account) {
    let header = &section.header;
    let snr = format!("{}{}", if pane.is_linear { "10 log10 of " } else { "" }, header.shown(pane.snr));
    let blers: Vec<String> = pane.sources.iter().map(|source| source.in_words(header)).collect();
    let keys: Vec<String> = labels.columns().map(|column| header.shown(column)).collect();
    let keys = if keys.is_empty() { String::new() } else { format!("; curves by {}", some_of(&keys)) };
    account.say(Weight::Note, format!("SNR in dB from {snr}; BLER from {}{keys}", some_of(&blers)));
    labels.tell_of_empty_cells(section, account);
}

fn tell_of_empty_sources(section: &Section, pane: &Pane, points: &[Placed], account: &mut Account) {
    let filled: BTreeSet<usize> = points.iter().map(|(_, column, _)| *column).collect();
    let empty = pane.sources.iter().filter(|source| !filled.contains(&source.column));
    let names: Vec<String> = empty.map(|source| section.header.shown(source.column)).collect();
    if !names.is_empty() {
        account.say(Weight::Note, format!("no points in {}", some_of(&names)));
    }
}

fn tell_of_unused(section: &Section, columns: &Columns, used: &BTreeSet<usize>, account: &mut Account) {
    let has_cells = |column: &usize| section.rows.iter().any(|row| !row.cell(*column).is_empty());
    let unused = (0..columns.roles.len()).filter(|column| !used.contains(column)).filter(has_cells);
    let may_be_curve = |column: &usize| {
        let varies = section.rows.iter().any(|row| row.cell(*column) != section.rows[0].cell(*column));
        let is_index = *column == 0 && section.header.0[0].name.is_empty();
        columns.roles[*column] == Role::Unknown && !is_index && varies && columns.holds_rates(*column)
    };
    let (doubtful, rest): (Vec<usize>, Vec<usize>) = unused.partition(may_be_curve);
    let advice = "; put BLER in the name of a column that is a curve";
    for (weight, columns, advice) in [(Weight::Note, rest, ""), (Weight::Warning, doubtful, advice)] {
        let names: Vec<String> = columns.into_iter().map(|column| section.header.shown(column)).collect();
        if !names.is_empty() {
            account.say(weight, format!("not used: {}{advice}", names.join(", ")));
        }
    }
}

/// An unused column that holds each of its values for some rows of a curve may be what parts two curves.
fn tell_of_runs(
    section: &Section,
    columns: &Columns,
    (used, entries): (&BTreeSet<usize>, &[Entry]),
    account: &mut Account,
) {
    let mut curves = BTreeMap::<&str, Vec<&Row>>::new();
    entries.iter().for_each(|entry| curves.entry(&entry.label).or_default().push(&section.rows[entry.row]));
    let is_open = |column: &usize| !used.contains(column) && columns.roles[*column] == Role::Unknown;
    for column in (0..columns.roles.len()).filter(is_open).take(MOST_COLUMNS) {
        let has_runs = |rows: &Vec<&Row>| {
            let runs = || rows.chunk_by(|a, b| a.cell(column) == b.cell(column));
            runs().count() > 1 && runs().all(|run| run.len() > 1 && !run[0].cell(column).is_empty())
        };
        if curves.values().any(has_runs) {
            let name = section.header.shown(column);
            account.say(
                Weight::Warning,
                format!("{name} changes within a curve; if it names curves, put it before the SNR"),
            );
        }
    }
}
