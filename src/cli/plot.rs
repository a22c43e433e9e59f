//! `nblink plot`.

use super::common::{note, print, warn};
use crate::input::{plain_text, stored, text};
use crate::report::figure::{Figure, Series};
use crate::report::foreign::{self, Account, Selection};
use crate::report::plots;
use crate::report::table::{Cell, Table, row};
use crate::results::{Curve, Kind};
use crate::{Error, Result, Results, files};
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

const CURVES_FILE: &str = "curves.csv";
const BLER_COLUMNS: [&str; 3] = ["curve", "snr_db", "bler"];
const COVERAGE_COLUMNS: [&str; 3] = ["curve", "x", "db"];

/// Overlay results, and other people's curves from tables
///
/// Writes bler.png and bler.svg, or for coverage results coverage.png and coverage.svg. Says how it read
/// each table, and prints the points and writes them to curves.csv. A table needs an SNR column, and BLERs
/// or counts of errors and blocks. It may come from a spreadsheet, a digitiser, NumPy, Markdown or LaTeX;
/// docs/results.md lists the forms.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  nblink plot results/npdsch_tu examples/other_curves.csv --title 'Ours and theirs'
  nblink plot examples/other_curves.csv --where repetitions=1,16")]
pub(super) struct Args {
    /// Result folders, results.json or coverage.json files, or tables
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Keep only the rows or curves with this value, or one of several parted by commas (repeatable)
    #[arg(long = "where", value_name = "COLUMN=VALUE")]
    conditions: Vec<String>,
    /// A name for each file in the legend, in order [default: from the paths]
    #[arg(long, value_name = "TEXT")]
    label: Vec<String>,
    /// The plot's title
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    /// The folder for the plot
    #[arg(long, value_name = "DIR", default_value = "results/plot")]
    out: PathBuf,
}

/// The file that `path` stands for: itself, or the one that we wrote into that folder.
fn file_of(path: &Path) -> Result<PathBuf> {
    let curves = path.join(CURVES_FILE);
    stored::file_of(path).or_else(|error| if curves.is_file() { Ok(curves) } else { Err(error) })
}

/// The main figure of a file, with the name that it is saved under.
fn read(path: &Path, selection: &Selection) -> Result<(&'static str, Figure)> {
    let path = file_of(path)?;
    let is_json = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"));
    let figure =
        if is_json { read_results(&path, selection)? } else { ("bler", read_table(&path, selection)?) };
    for column in selection.finish_file() {
        warn(&format!("{} has no column {column}, so --where leaves out none of it by that", path.display()));
    }
    Ok(figure)
}

fn read_table(path: &Path, selection: &Selection) -> Result<Figure> {
    let file = path.display();
    let (source, guessed) = text::read_lossy(path, foreign::MAX_BYTES)?;
    if source.starts_with("PK\u{3}\u{4}") || source.starts_with("\u{d0}\u{cf}\u{11}\u{e0}") {
        return Err(Error::Invalid(format!("{file} is a workbook or an archive; save the table as CSV")));
    }
    if guessed {
        warn(&format!("{file} is not UTF-8 or UTF-16; its labels are read as Windows-1252"));
    }
    let mut account = Account::default();
    let series = foreign::read(&source, selection, &mut account).map_err(|error| error.within(&file))?;
    let points: usize = series.iter().map(|series| series.points.len()).sum();
    note(format!("{file}: {} curve(s) with {points} point(s)", series.len()));
    account.notes().iter().for_each(|text| note(format!("  {text}")));
    account.warnings().iter().for_each(|text| warn(&format!("{file}: {text}")));
    Ok(plots::bler_figure(series))
}

fn read_results(path: &Path, selection: &Selection) -> Result<(&'static str, Figure)> {
    let mut results = Results::from_file(path)?;
    results.doubts().iter().for_each(|doubt| warn(&format!("{}: {doubt}", path.display())));
    if results.kind == Kind::Run && !results.finished {
        warn(&format!("{} is of a run that has not finished", path.display()));
    }
    for condition in selection.conditions() {
        let admits = |curve: &Curve| {
            let settings: Vec<_> = curve.axes.iter().chain(&curve.settings).collect();
            let place = condition.find(settings.iter().map(|(key, _)| key.as_str()))?;
            Some(condition.admits(&plain_text(settings[place].1)))
        };
        if results.curves.iter().any(|curve| admits(curve).is_some()) {
            results.curves.retain(|curve| admits(curve) == Some(true));
        }
    }
    results.curves.retain(|curve| selection.keeps_label(&curve.label()));
    match selection.nothing_left().filter(|_| results.curves.is_empty()) {
        Some(error) => Err(error.within(path.display())),
        None => Ok(plots::figures(&results).swap_remove(0)),
    }
}

/// A file's name, or its folder's if the name says nothing.
fn name_of(path: &Path) -> String {
    let plain = ["results", "coverage"].iter().any(|name| path.file_stem().is_some_and(|stem| stem == *name));
    path.parent()
        .filter(|_| plain)
        .and_then(Path::file_name)
        .or(path.file_stem())
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

pub(super) fn run(args: Args) -> Result<()> {
    if !args.label.is_empty() && args.label.len() != args.files.len() {
        return Err(Error::setting(
            "--label",
            args.label.join(", "),
            format!("needs one for each of the {} files", args.files.len()),
        ));
    }
    let selection = Selection::parse(&args.conditions)?;
    let figures = args.files.iter().map(|path| read(path, &selection)).collect::<Result<Vec<_>>>()?;
    selection.finish()?;
    let (name, mut figure) = figures[0].clone();
    figure.series.clear();
    for (index, (path, (_, own))) in args.files.iter().zip(&figures).enumerate() {
        if (&own.x.label, &own.y.label) != (&figure.x.label, &figure.y.label) {
            return Err(Error::Invalid(format!(
                "{} shows \"{}\", and cannot share a plot with \"{}\"",
                path.display(),
                own.y.label,
                figure.y.label
            )));
        }
        let prefix = args.label.get(index).cloned().or((figures.len() > 1).then(|| name_of(path)));
        let relabel = |series: &Series| {
            let parts = prefix.iter().chain([&series.label]).filter(|part| !part.is_empty());
            Series { label: parts.cloned().collect::<Vec<_>>().join(": "), ..series.clone() }
        };
        figure.series.extend(own.series.iter().map(relabel));
        // What holds for one file's curves must not be claimed for the others'.
        if own.subtitle != figure.subtitle {
            figure.subtitle.clear();
        }
        figure.right = figure
            .right
            .take()
            .filter(|right| own.right.as_ref().is_some_and(|other| other.offset == right.offset));
    }
    figure.title = args.title.unwrap_or(figure.title);
    let columns = if name == "bler" { BLER_COLUMNS } else { COVERAGE_COLUMNS };
    let (shown, stored) = tables(&figure, columns);
    files::create_folder(&args.out)?;
    plots::write_figure(&args.out, name, &figure)?;
    print(shown.to_text())?;
    let (plot, curves) = (args.out.join(name), args.out.join(CURVES_FILE));
    if is_precious(&curves, &args.files) {
        warn(&format!(
            "{} is an input or not ours, and is left as it is; choose another --out",
            curves.display()
        ));
        note(format!("wrote {}.png and .svg", plot.display()));
    } else {
        files::replace(&curves, stored.to_csv())?;
        note(format!("wrote {}.png and .svg, and {}", plot.display(), curves.display()));
    }
    Ok(())
}

/// The points for people, and for curves.csv. There a point that is drawn at its upper bound has BLER 0.
fn tables(figure: &Figure, [curve, x, y]: [&str; 3]) -> (Table, Table) {
    let (mut shown, mut stored) = (Table::default(), Table::with_columns([curve, x, y]));
    for series in &figure.series {
        for point in &series.points {
            let place = row([(curve, Cell::Text(series.label.clone())), (x, Cell::Number(point.x + 0.0))]);
            let bound = if point.upper_bound { Cell::Text("upper bound".to_owned()) } else { Cell::Empty };
            shown.push([place.clone(), row([(y, Cell::Rate(point.y)), ("note", bound)])].concat());
            stored.push(
                [place, row([(y, Cell::Rate(if point.upper_bound { 0.0 } else { point.y }))])].concat(),
            );
        }
    }
    (shown, stored)
}

/// Whether writing `curves` would destroy one of the `inputs`, or a user's file of that name.
fn is_precious(curves: &Path, inputs: &[PathBuf]) -> bool {
    let Ok(real) = curves.canonicalize() else { return false };
    let is_input =
        |input: &PathBuf| file_of(input).is_ok_and(|file| file.canonicalize().is_ok_and(|file| file == real));
    let header = File::open(curves).ok().and_then(|file| BufReader::new(file.take(100)).lines().next()?.ok());
    let is_ours = [BLER_COLUMNS, COVERAGE_COLUMNS].iter().any(|columns| header == Some(columns.join(",")));
    !is_ours || inputs.iter().any(is_input)
}
