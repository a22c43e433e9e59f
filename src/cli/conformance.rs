//! `nblink conformance`.

use super::common::{Overrides, note, print, warn};
use super::progress::Display;
use crate::input::{describe, plain_text, text};
use crate::link;
use crate::receiver::settings::ESTIMATOR;
use crate::report::false_alarms::{self, FalseAlarms, Measured};
use crate::report::margins::{Margins, PERFECT, PointResult, Search};
use crate::report::plots::write_figure;
use crate::results::Kind;
use crate::runner::Run;
use crate::scenario::conformance::{self, ConformancePoint, FalseAlarmLimit};
use crate::scenario::run_settings;
use crate::{Error, Options, Point, Result, Scenario, files};
use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::ExitCode;
use toml::Table;

const PRECISION_DB: &str = "0.25";

/// Run the 3GPP minimum-performance points
///
/// Finds the SNR at which each point's target is met, prints its margin, writes conformance.csv and
/// a plot of the margins, and exits with 1 if a point fails. A limit on false alarms is measured at
/// the threshold of each of its points, and adds false_alarms.csv.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  nblink conformance --filter npdsch
  nblink conformance --receiver basic,practical,perfect
  nblink conformance --filter npusch1-a16-2 --perfect --set run.precision_db=0.1")]
pub(super) struct Args {
    /// Run only the points whose id contains this (repeatable)
    #[arg(long, value_name = "TEXT")]
    filter: Vec<String>,
    /// Run with this value of receiver.estimator; several are shown side by side (repeatable, or with commas)
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    receiver: Vec<String>,
    /// Also run with perfect knowledge, and fail a point at which a receiver beats it
    #[arg(long)]
    perfect: bool,
    /// Read the points from this file instead
    #[arg(long, value_name = "FILE")]
    points: Option<PathBuf>,
    #[command(flatten)]
    overrides: Overrides,
    /// The folder for conformance.csv and the plot
    #[arg(long, value_name = "DIR", default_value = "results/conformance")]
    out: PathBuf,
    #[arg(from_global)]
    threads: Option<usize>,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let named = args.named_receivers()?;
    let (points, limits) = args.selected_points(&named)?;
    let (csv, mut display) = (args.out.join("conformance.csv"), Display::new());
    let mut margins = Margins { receivers: named.clone(), points: Vec::new(), limits: Vec::new() };
    files::create_folder(&args.out)?;
    files::replace(&csv, margins.stored().to_csv())?;
    let mut own_receivers = BTreeSet::new();
    for (index, point) in points.iter().enumerate() {
        let (mut technology, mut bound) = ("", None);
        let mut search = |scenario: &Scenario| {
            let (search, settings) = args.search(scenario, &mut display, (index, points.len()), &point.id)?;
            let text = |key: &str| settings.get(key).map(plain_text).unwrap_or_default();
            technology = technology_of(&text(link::TYPE.name));
            Ok::<_, Error>((search, text(ESTIMATOR.name)))
        };
        let searches = match &point.scenario {
            Err(reason) => Err(reason.clone()),
            Ok(scenario) => {
                let mut searches = Vec::new();
                for scenario in with_each(scenario, &named)? {
                    let (found, receiver) = search(&scenario)?;
                    bound = bound.or(found.found.filter(|_| receiver == PERFECT));
                    own_receivers.insert(receiver);
                    searches.push(found);
                }
                if args.perfect && bound.is_none() {
                    bound = search(&with_receiver(scenario, PERFECT)?)?.0.found;
                }
                Ok(searches)
            }
        };
        if named.is_empty() {
            margins.receivers = vec![Vec::from_iter(own_receivers.iter().cloned()).join(" or ")];
        }
        let (id, required_snr_db, source) = (point.id.clone(), point.required_snr_db, point.source.clone());
        margins.points.push(PointResult { id, required_snr_db, source, technology, searches, bound });
        files::replace(&csv, margins.stored().to_csv())?;
    }
    for limit in limits {
        margins.limits.push(args.count_false_alarms(limit, &named, &mut display)?);
        files::replace(&args.out.join("false_alarms.csv"), false_alarms::table(&margins.limits).to_csv())?;
        files::replace(&csv, margins.stored().to_csv())?;
    }
    let elapsed = display.finish();
    write_figure(&args.out, "margins", &margins.figure())?;
    if !margins.limits.is_empty() {
        print(false_alarms::table(&margins.limits).to_text() + "\n")?;
    }
    print(margins.shown().to_text())?;
    margins.summary().into_iter().for_each(note);
    let (failures, unfinished) = margins.failed_and_unfinished();
    let rest = if unfinished > 0 { format!(", {unfinished} unfinished") } else { String::new() };
    note(format!(
        "{failures} failed{rest}; wrote {} and margins.png in {:.1} s",
        csv.display(),
        elapsed.as_secs_f64()
    ));
    Ok(if failures + unfinished == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn technology_of(link_type: &str) -> &'static str {
    match link_type {
        "pdsch" | "pusch" | "mpdcch" | "pucch" => "LTE-M",
        _ if link_type.starts_with("np") => "NB-IoT",
        _ => "other links",
    }
}

fn with_receiver(scenario: &Scenario, receiver: &str) -> Result<Scenario> {
    let mut scenario = scenario.clone();
    scenario.set(ESTIMATOR.name, receiver)?;
    Ok(scenario)
}

/// `scenario` with each of `receivers`, or as it is if there are none.
fn with_each(scenario: &Scenario, receivers: &[String]) -> Result<Vec<Scenario>> {
    if receivers.is_empty() {
        return Ok(vec![scenario.clone()]);
    }
    receivers.iter().map(|receiver| with_receiver(scenario, receiver)).collect()
}

impl Args {
    /// Those of --receiver, each once and as the key spells it.
    fn named_receivers(&self) -> Result<Vec<String>> {
        let (known, mut named): (Vec<&str>, _) =
            (ESTIMATOR.choices().iter().map(|(name, _)| *name).collect(), Vec::new());
        for given in &self.receiver {
            let name = known.iter().find(|name| name.eq_ignore_ascii_case(given.trim()));
            let name = name.ok_or_else(|| {
                Error::setting("--receiver", given, format!("must be {}", describe(&known)))
            })?;
            if !named.contains(&name.to_string()) {
                named.push(name.to_string());
            }
        }
        Ok(named)
    }

    /// The chosen points and limits on false alarms, each checked with its overrides.
    fn selected_points(&self, receivers: &[String]) -> Result<(Vec<ConformancePoint>, Vec<FalseAlarmLimit>)> {
        let parse = |source: &str| {
            let points = conformance::parse(source)?;
            conformance::parse_limits(source, &points).map(|limits| (points, limits))
        };
        let (mut points, mut limits) = match &self.points {
            Some(path) => parse(&text::read(path, text::MAX_SETTINGS_BYTES)?)
                .map_err(|error| error.within(path.display()))?,
            None => parse(&conformance::BUILT_IN.concat())?,
        };
        let mut kinds: Vec<String> =
            points.iter().map(|point| point.id.split('-').next().unwrap_or_default().to_owned()).collect();
        kinds.dedup();
        let is_chosen = |id: &str| {
            self.filter.is_empty()
                || self.filter.iter().any(|text| id.to_lowercase().contains(&text.to_lowercase()))
        };
        points.retain(|point| is_chosen(&point.id));
        limits.retain(|limit| is_chosen(&limit.id));
        if points.is_empty() && limits.is_empty() {
            return Err(Error::setting(
                "--filter",
                self.filter.join(", "),
                format!("matches no id; ids start with {}", describe(&kinds)),
            ));
        }
        let searched = points.iter_mut().filter_map(|point| Some((&point.id, point.scenario.as_mut().ok()?)));
        let silent =
            limits.iter_mut().flat_map(|limit| &mut limit.silent).map(|(id, scenario)| (&*id, scenario));
        for (id, scenario) in searched.chain(silent) {
            scenario.set(run_settings::PRECISION_DB.name, PRECISION_DB)?;
            self.overrides.apply(scenario)?;
            for scenario in with_each(scenario, receivers)? {
                scenario.split(1).map_err(|error| error.within(id))?;
            }
        }
        Ok((points, limits))
    }

    fn count_false_alarms(
        &self,
        limit: FalseAlarmLimit,
        receivers: &[String],
        display: &mut Display,
    ) -> Result<FalseAlarms> {
        let (FalseAlarmLimit { id, limit, source, silent }, mut measured) = (limit, Vec::new());
        for (index, (point_id, scenario)) in silent.iter().enumerate() {
            for scenario in with_each(scenario, receivers)? {
                let run =
                    Run::new(Kind::Run, &scenario, &Options { threads: self.threads, ..Options::default() })?;
                let results =
                    run.complete(&mut |progress| display.show((index, silent.len()), &id, progress.point))?;
                let curve = &results.curves()[0];
                let receiver = curve.setting(ESTIMATOR.name).unwrap_or_default();
                let of_point = |counts: &Point| Measured {
                    point_id: point_id.clone(),
                    receiver: receiver.clone(),
                    counts: counts.clone(),
                };
                measured.extend(curve.points().iter().map(of_point));
            }
        }
        Ok(FalseAlarms { id, limit, source, measured })
    }

    /// The search, and the settings that it ran with.
    fn search(
        &self,
        scenario: &Scenario,
        display: &mut Display,
        place: (usize, usize),
        id: &str,
    ) -> Result<(Search, Table)> {
        let run =
            Run::new(Kind::Coverage, scenario, &Options { threads: self.threads, ..Options::default() })?;
        let results = run.complete(&mut |progress| display.show(place, id, progress.point))?;
        results.warnings().iter().for_each(|warning| warn(&format!("{id}: {warning}")));
        let curve = &results.curves()[0];
        let is_late =
            results.warnings().iter().any(|warning| warning.contains(run_settings::MAX_SECONDS.name));
        let found = curve.requirement();
        Ok((Search { found, is_cut_short: is_late && found.is_none() }, curve.settings.clone()))
    }
}
