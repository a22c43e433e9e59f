//! `nblink run`, and what `nblink coverage` shares with it.

use super::common::{ScenarioArgs, note, print, warn};
use super::progress::Display;
use crate::results::Kind;
use crate::runner::Run;
use crate::{Error, Folder, Options, Result, Results};
use std::path::{Path, PathBuf};

/// Simulate BLER against SNR
///
/// Writes results.csv, results.json, bler.png and bler.svg, and with HARQ throughput.png and
/// throughput.svg. Results are saved as the run goes; the same command resumes or extends them.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  nblink run examples/npdsch_tu.toml
  nblink run link.toml --set run.snr_db=-10:1:0 --set receiver.estimator=perfect --out results/perfect
  nblink run link.toml --shard 3/8")]
pub(super) struct Args {
    #[command(flatten)]
    run: RunArgs,
    /// Run only share I of N of the trials, from 1; `nblink merge` joins the shares
    #[arg(long, value_name = "I/N", value_parser = parse_shard)]
    shard: Option<(u64, u64)>,
}

fn parse_shard(text: &str) -> std::result::Result<(u64, u64), &'static str> {
    let parts = text
        .split_once('/')
        .and_then(|(index, count)| index.trim().parse().ok().zip(count.trim().parse().ok()));
    parts.ok_or("must be I/N, such as 3/8")
}

pub(super) fn run(args: Args) -> Result<()> {
    let mut folder = args.run.scenario.folder(args.run.out.clone());
    if let (Some((index, count)), None) = (args.shard, &args.run.out) {
        folder.push(format!("shard-{index}-of-{count}"));
    }
    args.run.carry_out(args.run.prepare(Kind::Run, args.shard)?, &folder).map(drop)
}

#[derive(clap::Args)]
pub(super) struct RunArgs {
    #[command(flatten)]
    pub scenario: ScenarioArgs,
    /// The folder for the results [default: results/NAME, after the scenario]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    #[arg(from_global)]
    pub threads: Option<usize>,
    /// Start afresh, overwriting whatever results the folder holds
    #[arg(long)]
    pub force: bool,
}

impl RunArgs {
    pub fn prepare(&self, kind: Kind, shard: Option<(u64, u64)>) -> Result<Run> {
        Run::new(
            kind,
            &self.scenario.load()?,
            &Options { threads: self.threads, shard, ..Options::default() },
        )
    }

    /// Runs into `folder` with progress, and prints the table.
    pub fn carry_out(&self, run: Run, folder: &Path) -> Result<Results> {
        let mut display = Display::new();
        display.warn_of(&run.results);
        let results =
            Folder::new(folder).force(self.force).carry_out(run, &mut |progress| display.update(progress));
        let said = display.warnings.clone();
        let elapsed = display.finish();
        let results = results.inspect_err(|error| {
            if matches!(error, Error::Interrupted) {
                note(format!("saved in {}; the same command goes on from there", folder.display()));
            }
        })?;
        print(&results)?;
        results.warnings.iter().filter(|warning| !said.contains(warning)).for_each(warn);
        note(format!("wrote {} in {:.1} s ({})", folder.display(), elapsed.as_secs_f64(), results.backend));
        Ok(results)
    }
}
