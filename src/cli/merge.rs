//! `nblink merge`.

use super::common::{note, print, warn};
use crate::{Folder, Result, Results};
use std::path::PathBuf;

/// Join the shards of a run
///
/// Different scenarios and overlapping trials are refused. Missing shards are named, and the rest
/// are joined.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  nblink merge results/link/shard-* --out results/link")]
pub(super) struct Args {
    /// The shards' folders, or their results.json files
    #[arg(required = true, value_name = "SHARD")]
    shards: Vec<PathBuf>,
    /// The folder for the joined results
    #[arg(long, value_name = "DIR", default_value = "results/merged")]
    out: PathBuf,
    /// Overwrite whatever results the folder holds
    #[arg(long)]
    force: bool,
}

pub(super) fn run(args: Args) -> Result<()> {
    let read = |path: &PathBuf| {
        Results::from_file(if path.is_dir() { path.join("results.json") } else { path.clone() })
    };
    let merged = Results::merge(&args.shards.iter().map(read).collect::<Result<Vec<_>>>()?)?;
    Folder::new(&args.out).force(args.force).save(&merged)?;
    print(&merged)?;
    merged.warnings().iter().for_each(warn);
    note(format!("wrote {}", args.out.display()));
    Ok(())
}
