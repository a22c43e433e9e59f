//! `nblink run`.

use super::common::RunArgs;
use crate::Result;
use crate::results::Kind;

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
