//! `nblink conformance`.

use super::common::{Overrides, note, print, warn};
use super::progress::Display;
use crate::input::text;
use crate::receiver::settings::ESTIMATOR;
use crate::report::table::{Cell, Table, row};
use crate::results::Kind;
use crate::runner::Run;
use crate::scenario::conformance::{self, ConformancePoint};
use crate::scenario::run_settings;
use crate::{Error, Options, Requirement, Result, Scenario, files};
use std::path::PathBuf;
use std::process::ExitCode;

const PRECISION_DB: &str = "0.25";

/// Run the 3GPP minimum-performance points with the practical receiver
///
/// Finds the SNR at which each point's target is met, prints its margin, writes conformance.csv, and
/// exits with 1 if a point fails.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  nblink conformance --filter npdsch
  nblink conformance --filter npusch1-a16-2 --perfect --set run.precision_db=0.1")]
pub(super) struct Args {
    /// Run only the points whose id contains this (repeatable)
    #[arg(long, value_name = "TEXT")]
    filter: Vec<String>,
    /// Also run with perfect knowledge, and fail a point whose practical receiver beats it
    #[arg(long)]
    perfect: bool,
    /// Read the points from this file instead
    #[arg(long, value_name = "FILE")]
    points: Option<PathBuf>,
    #[command(flatten)]
    overrides: Overrides,
    /// The folder for conformance.csv
    #[arg(long, value_name = "DIR", default_value = "results/conformance")]
    out: PathBuf,
    #[arg(from_global)]
    threads: Option<usize>,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let points = args.selected_points()?;
    let csv = args.out.join("conformance.csv");
    let columns = [
        "id",
        "required_snr_db",
        "achieved_snr_db",
        "margin_db",
        "snr_low_db",
        "snr_high_db",
        "perfect_snr_db",
        "result",
    ];
    let (mut shown, mut stored) = (Table::with_columns(columns), Table::with_columns(columns));
    files::create_folder(&args.out)?;
    files::replace(&csv, stored.to_csv())?;
    let (mut display, mut failures, mut unfinished) = (Display::new(), 0, 0);
    for (index, point) in points.iter().enumerate() {
        let mut cells = row([
            ("id", Cell::Text(point.id.clone())),
            ("required_snr_db", Cell::Decibels(point.required_snr_db)),
        ]);
        let verdict = match &point.scenario {
            Err(reason) => format!("not covered: {reason}"),
            Ok(scenario) => {
                let mut search = |scenario: &Scenario| {
                    args.search(scenario, &mut display, (index, points.len()), &point.id)
                };
                let (found, is_cut_short) = search(scenario)?;
                let mut ideal = scenario.clone();
                ideal.set(ESTIMATOR.name, "perfect")?;
                let bound = if args.perfect { search(&ideal)?.0 } else { None };
                cells.extend(found.into_iter().flat_map(|found| {
                    row([
                        ("achieved_snr_db", Cell::Decibels(found.snr_db)),
                        ("margin_db", Cell::Decibels(point.required_snr_db - found.snr_db)),
                        ("snr_low_db", Cell::Decibels(found.snr_low_db)),
                        ("snr_high_db", Cell::Decibels(found.snr_high_db)),
                    ])
                }));
                cells.extend(
                    bound
                        .into_iter()
                        .flat_map(|bound| row([("perfect_snr_db", Cell::Decibels(bound.snr_db))])),
                );
                if is_cut_short { UNFINISHED } else { verdict(point.required_snr_db, found, bound) }
                    .to_owned()
            }
        };
        failures += usize::from(verdict.starts_with("FAIL"));
        unfinished += usize::from(verdict == UNFINISHED);
        cells.extend(row([("result", Cell::Text(verdict))]));
        shown.push(cells.clone());
        stored.push([cells, row([("source", Cell::Text(point.source.clone()))])].concat());
        files::replace(&csv, stored.to_csv())?;
    }
    let elapsed = display.finish();
    print(shown.to_text())?;
    let rest = if unfinished > 0 { format!(", {unfinished} {UNFINISHED}") } else { String::new() };
    note(format!("{failures} failed{rest}; wrote {} in {:.1} s", csv.display(), elapsed.as_secs_f64()));
    Ok(if failures + unfinished == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

const UNFINISHED: &str = "unfinished";

fn verdict(required_snr_db: f64, found: Option<Requirement>, bound: Option<Requirement>) -> &'static str {
    match found {
        Some(found) if bound.is_some_and(|bound| found.snr_high_db < bound.snr_low_db) => {
            "FAIL: better than perfect knowledge"
        }
        Some(found) if found.snr_db <= required_snr_db => "pass",
        _ => "FAIL",
    }
}

impl Args {
    /// The chosen points, each checked with its overrides.
    fn selected_points(&self) -> Result<Vec<ConformancePoint>> {
        let mut points = match &self.points {
            Some(path) => conformance::parse(&text::read(path, text::MAX_SETTINGS_BYTES)?)
                .map_err(|error| error.within(path.display()))?,
            None => conformance::parse(&conformance::BUILT_IN.concat())?,
        };
        let mut kinds: Vec<String> =
            points.iter().map(|point| point.id.split('-').next().unwrap_or_default().to_owned()).collect();
        kinds.dedup();
        points.retain(|point| {
            self.filter.is_empty()
                || self.filter.iter().any(|text| point.id.to_lowercase().contains(&text.to_lowercase()))
        });
        if points.is_empty() {
            return Err(Error::setting(
                "--filter",
                self.filter.join(", "),
                format!("matches no id; ids start with {}", crate::input::describe(&kinds)),
            ));
        }
        for point in &mut points {
            if let Ok(scenario) = &mut point.scenario {
                scenario.set(run_settings::PRECISION_DB.name, PRECISION_DB)?;
                self.overrides.apply(scenario)?;
                scenario.split(1).map_err(|error| error.within(&point.id))?;
            }
        }
        Ok(points)
    }

    /// The requirement, and whether a deadline came before there was one.
    fn search(
        &self,
        scenario: &Scenario,
        display: &mut Display,
        place: (usize, usize),
        id: &str,
    ) -> Result<(Option<Requirement>, bool)> {
        let run =
            Run::new(Kind::Coverage, scenario, &Options { threads: self.threads, ..Options::default() })?;
        let results = run.complete(&mut |progress| display.show(place, id, progress.point))?;
        results.warnings().iter().for_each(|warning| warn(&format!("{id}: {warning}")));
        let curve = &results.curves()[0];
        let is_late =
            results.warnings().iter().any(|warning| warning.contains(run_settings::MAX_SECONDS.name));
        Ok((curve.requirement(), is_late && curve.requirement().is_none()))
    }
}
