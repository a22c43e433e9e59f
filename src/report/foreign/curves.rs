//! Puts points together into curves, and parts the tables that stand one under another.

use super::account::{Account, Weight, quoted};
use super::columns::Columns;
use super::labels::rises;
use super::limits::{CURVES, POINTS};
use super::points::{self, Entry};
use super::sections::{Break, Section};
use super::selection::Selection;
use crate::report::figure::{Series, Style};
use crate::{Error, Result};
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::rc::Rc;

#[derive(Default)]
struct Curve {
    entries: Vec<Entry>,
    bler_at: BTreeMap<i64, f64>,
}

impl Curve {
    fn turns_back_at(&self, next: i64) -> bool {
        matches!(&self.entries[..], [first, .., last] if (place(first) < place(last)) != (place(last) < next))
    }
}

/// An SNR as the key of a map.
fn place(entry: &Entry) -> i64 {
    (entry.point.x * 1e9).round() as i64
}

/// One of the tables in a file.
struct Stacked {
    title: Option<String>,
    has_subheading: bool,
    bler_name: String,
    /// In the order of their first rows.
    curves: Vec<Curve>,
    by_label: HashMap<Rc<str>, usize>,
}

impl Stacked {
    fn add(&mut self, entry: &Entry) {
        let index = *self.by_label.entry(Rc::clone(&entry.label)).or_insert(self.curves.len());
        self.curves.resize_with(self.by_label.len(), Curve::default);
        self.curves[index].bler_at.insert(place(entry), entry.point.y);
        self.curves[index].entries.push(entry.clone());
    }

    /// Whether the `block` after `gap` is another table, and not the rest of this one.
    fn ends_at(&self, gap: &Break, block: &[Entry]) -> bool {
        let is_titled = gap.title.is_some() && gap.title != self.title;
        let clashes = |entry: &Entry| {
            let Some(&index) = self.by_label.get(&entry.label) else { return false };
            let (known, at, bler) = (&self.curves[index].bler_at, place(entry), entry.point.y);
            let (below, above) = (known.range(..at).next_back(), known.range(at..).next());
            below.is_some_and(|(_, lower)| rises(*lower, bler))
                || above.is_some_and(|(next, higher)| *next == at || rises(bler, *higher))
                || (is_titled && self.curves[index].turns_back_at(at))
        };
        // An empty line after every row parts nothing.
        let is_one_row = block.iter().all(|entry| entry.row == block[0].row);
        let may_part = gap.title.is_some() || gap.has_header || !is_one_row;
        (is_titled && (gap.has_header || self.has_subheading)) || (may_part && block.iter().any(clashes))
    }
}

pub(super) fn assemble(
    sections: &[Section],
    selection: &Selection,
    account: &mut Account,
) -> Result<Vec<Series>> {
    let tables = stack(sections, selection, account)?;
    let labels = || tables.iter().flat_map(|table| table.by_label.keys());
    let needs_names = labels().collect::<BTreeSet<_>>().len() < labels().count();
    let names = table_names(&tables);
    if tables.len() > 1 {
        account.say(Weight::Note, format!("{} tables stand one under another", tables.len()));
    }
    let mut series = Vec::new();
    for (table, name) in tables.into_iter().zip(names) {
        for curve in table.curves {
            let parts = [if needs_names { name.as_str() } else { "" }, &curve.entries[0].label];
            let label = parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ");
            if selection.keeps_label(&label) {
                series.push(finish(label, curve.entries, account)?);
            }
        }
    }
    if series.is_empty() {
        return Err(selection
            .nothing_left()
            .unwrap_or(Error::Invalid("no row has both an SNR and a BLER".into())));
    }
    Ok(series)
}

fn stack(sections: &[Section], selection: &Selection, account: &mut Account) -> Result<Vec<Stacked>> {
    let (mut tables, mut curves, mut points) = (Vec::<Stacked>::new(), 0, 0);
    let mut refusals = Vec::new();
    for section in sections {
        if let Err(refusal) = Columns::of(section).panes(&mut Account::default()) {
            refusals.push(refusal);
            continue;
        }
        let (entries, bler_name) = points::read(section, selection, account)?;
        points += entries.len();
        POINTS.check(points)?;
        let start_of = |gap: &Break| entries.partition_point(|entry| entry.row < gap.before_row);
        let earlier = tables.len();
        for (index, gap) in section.breaks.iter().enumerate() {
            let block =
                &entries[start_of(gap)..section.breaks.get(index + 1).map_or(entries.len(), start_of)];
            let Some(first) = block.first() else { continue };
            match tables[earlier..].last() {
                Some(table) if !table.ends_at(gap, block) => {
                    if (gap.title.is_some() || gap.has_header) && table.by_label.contains_key(&first.label) {
                        account.mark(
                            Weight::Warning,
                            first.line,
                            "taken to go on with the curve above the text",
                        );
                    }
                }
                _ => {
                    let (title, bler_name) = (gap.title.clone(), bler_name.clone());
                    tables.push(Stacked {
                        title,
                        has_subheading: gap.is_subheading,
                        bler_name,
                        curves: Vec::new(),
                        by_label: HashMap::new(),
                    });
                }
            }
            if let Some(table) = tables.last_mut() {
                let known = table.curves.len();
                block.iter().for_each(|entry| table.add(entry));
                curves += table.curves.len() - known;
                CURVES.check(curves)?;
            }
        }
    }
    account.excuse(refusals, !tables.is_empty())?;
    Ok(tables)
}

/// Their titles or the names of their BLER columns, with numbers where those do not tell them apart.
fn table_names(tables: &[Stacked]) -> Vec<String> {
    let by_column = tables.iter().any(|table| table.bler_name != tables[0].bler_name);
    let all_titled = tables.iter().all(|table| table.title.is_some());
    let name = |table: &Stacked| match &table.title {
        Some(title) if all_titled || !by_column => title.clone(),
        _ if by_column => table.bler_name.clone(),
        _ => String::new(),
    };
    let names: Vec<String> = tables.iter().map(name).collect();
    let distinct = |(index, name): (usize, &String)| match names.iter().filter(|other| *other == name).count()
    {
        _ if name.is_empty() => format!("table {}", index + 1),
        1 => name.clone(),
        _ => format!("{name} (table {})", index + 1),
    };
    names.iter().enumerate().map(distinct).collect()
}

/// The curve by rising SNR.
fn finish(label: String, entries: Vec<Entry>, account: &mut Account) -> Result<Series> {
    let is_in_order = entries.is_sorted_by_key(place) || entries.iter().rev().is_sorted_by_key(place);
    let mut sorted: Vec<(usize, Entry)> = entries.into_iter().enumerate().collect();
    sorted.sort_by(|(_, a), (_, b)| a.point.x.total_cmp(&b.point.x));
    sorted.dedup_by(|(_, later), (_, first)| {
        let is_copy = (later.point.x, later.point.y) == (first.point.x, first.point.y);
        if is_copy {
            account.mark(Weight::Warning, later.line, "a copy of an earlier point, which is drawn once");
        }
        is_copy
    });
    // On a steep curve, a digitiser gives a few neighbours one SNR. Any more is another curve.
    let repeats: Vec<_> = sorted.windows(2).filter(|pair| pair[0].1.point.x == pair[1].1.point.x).collect();
    for pair in &repeats {
        let ((first_place, first), (second_place, second)) = (&pair[0], &pair[1]);
        if 3 * repeats.len() > sorted.len() || first_place.abs_diff(*second_place) > 1 {
            return Err(Error::Invalid(format!(
                "{}: SNR {} comes twice in one curve; add a column that names the curves, or a title above each",
                account.place(&[first.line, second.line]),
                first.point.x
            )));
        }
        account.mark(Weight::Warning, second.line, "the SNR of the point before; both are drawn");
    }
    let curve = if label.is_empty() { "the curve".to_owned() } else { quoted(&label) };
    let rise = sorted
        .windows(2)
        .find(|pair| pair[0].1.point.x < pair[1].1.point.x && rises(pair[0].1.point.y, pair[1].1.point.y));
    let steady_rise = sorted
        .windows(2)
        .next_back()
        .filter(|_| sorted.len() > 2 && sorted.is_sorted_by(|a, b| a.1.point.y < b.1.point.y));
    if let Some(pair) = rise.or(steady_rise).filter(|pair| !pair[1].1.point.upper_bound) {
        let doubt = "the BLER rises with the SNR; check that this is one curve, and of BLER";
        account.mark(Weight::Warning, pair[1].1.line, doubt);
    }
    if !is_in_order {
        account.say(Weight::Note, format!("the rows of {curve} are sorted by SNR"));
    }
    for (_, entry) in sorted.iter().filter(|(_, entry)| entry.point.y == 0.0) {
        account.mark(Weight::Note, entry.line, "a BLER of 0, which a logarithmic axis cannot show");
    }
    Ok(Series {
        label,
        points: sorted.into_iter().map(|(_, entry)| entry.point).collect(),
        style: Style::Measured,
    })
}
