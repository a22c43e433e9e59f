//! `nblink coverage`.

use super::common::{in_unit, print};
use super::run::RunArgs;
use crate::report::requirements::fewest_repetitions;
use crate::results::Kind;
use crate::{Error, Result};

/// Find the SNR and coupling loss at which each curve reaches its target
///
/// Writes coverage.csv, coverage.json, coverage.png and coverage.svg. The target is run.target_bler
/// or run.target_throughput, and the precision run.precision_db.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  nblink coverage examples/npdsch_repetitions.toml --mcl 164
  nblink coverage link.toml --set run.target_bler=0.01 --set run.precision_db=0.25")]
pub(super) struct Args {
    #[command(flatten)]
    run: RunArgs,
    /// Name the fewest repetitions that reach this coupling loss (repeatable); needs a budget section
    #[arg(long, value_name = "DB", value_parser = in_unit("dB"))]
    mcl: Vec<f64>,
}

pub(super) fn run(mut args: Args) -> Result<()> {
    args.run.out = Some(args.run.scenario.folder(args.run.out.take()));
    // A folder may hold a sweep as well.
    let search = args.run.scenario.scenario.join("coverage.json");
    if search.is_file() {
        args.run.scenario.scenario = search;
    }
    let mut run = args.run.prepare(Kind::Coverage, None)?;
    for &mcl_db in &args.mcl {
        if !(0.0..=300.0).contains(&mcl_db) {
            return Err(Error::setting("--mcl", mcl_db, "must be from 0 to 300 dB"));
        }
        if run.results.curves.iter().any(|curve| curve.loss_at_0_db.is_none()) {
            return Err(Error::setting(
                "--mcl",
                mcl_db,
                "needs a physical channel with budget.tx_power_dbm and budget.noise_figure_db",
            ));
        }
    }
    run.results.mcl_db.clone_from(&args.mcl);
    let results = args.run.carry_out(run, &args.run.scenario.folder(args.run.out.clone()))?;
    let mut sentences = args.mcl.iter().flat_map(|&mcl_db| fewest_repetitions(&results, mcl_db));
    sentences.try_for_each(|sentence| print(sentence + "\n"))
}
