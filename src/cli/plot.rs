//! `nblink plot`.

use super::common::{note, print, warn};
use crate::input::text;
use crate::report::figure::{Figure, Series};
use crate::report::table::{Cell, Table, row};
use crate::report::{foreign, plots};
use crate::results::Kind;
use crate::{Error, Result, Results, files};
use std::path::{Path, PathBuf};

const MAX_CSV_BYTES: u64 = 16 << 20;

/// Overlay results, and other people's curves from CSV
///
/// Writes bler.png and bler.svg, or for coverage results coverage.png and coverage.svg, and prints the
/// points that it read. A CSV file needs a header with an SNR column, and a BLER column or one column
/// for each curve. Semicolons, tabs, decimal commas, percentages and title rows are understood.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  nblink plot results/npdsch_tu examples/other_curves.csv --title 'Ours and theirs'"
)]
pub(super) struct Args {
    /// Result folders, results.json or coverage.json files, or CSV files
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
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

/// The main figure of a file, with the name that it is saved under.
fn read(path: &Path) -> Result<(&'static str, Figure)> {
    let inside =
        ["results.json", "coverage.json"].map(|name| path.join(name)).into_iter().find(|file| file.exists());
    let path = inside.as_deref().unwrap_or(path);
    if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json")) {
        let (source, guessed) = text::read_lossy(path, MAX_CSV_BYTES)?;
        if guessed {
            warn(&format!("{} is not UTF-8 or UTF-16; its labels are read as Windows-1252", path.display()));
        }
        let series = foreign::read(&source).map_err(|error| error.within(path.display()))?;
        return Ok(("bler", plots::bler_figure(series)));
    }
    let results = Results::from_file(path)?;
    results.doubts().iter().for_each(|doubt| warn(&format!("{}: {doubt}", path.display())));
    if results.kind == Kind::Run && !results.finished {
        warn(&format!("{} is of a run that has not finished", path.display()));
    }
    Ok(plots::figures(&results).swap_remove(0))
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
    let figures = args.files.iter().map(|path| read(path)).collect::<Result<Vec<_>>>()?;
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
    let mut table = Table::default();
    let (x, y) = if name == "bler" { ("snr_db", "bler") } else { ("x", "db") };
    for (series, point) in
        figure.series.iter().flat_map(|series| series.points.iter().map(move |point| (series, point)))
    {
        let bound = if point.upper_bound { Cell::Text("upper bound".to_owned()) } else { Cell::Empty };
        table.push(row([
            ("curve", Cell::Text(series.label.clone())),
            (x, Cell::Number(point.x + 0.0)),
            (y, Cell::Rate(point.y)),
            ("note", bound),
        ]));
    }
    files::create_folder(&args.out)?;
    plots::write_figure(&args.out, name, &figure)?;
    print(table.to_text())?;
    note(format!("wrote {}.png and .svg", args.out.join(name).display()));
    Ok(())
}
