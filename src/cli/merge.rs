//! `nblink merge`.

use super::common::{note, print, warn};
use crate::{Folder, Result, Results};
use std::path::{Path, PathBuf};

/// Join the shards of a run
///
/// Different scenarios and overlapping trials are refused. Missing shards are named, and the rest
/// are joined.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  nblink merge results/link/shard-* --out results/link")]
pub(super) struct Args {
    /// The shards' folders, their results.json files, or the folder that holds the shards' folders
    #[arg(required = true, value_name = "SHARD")]
    shards: Vec<PathBuf>,
    /// The folder for the joined results
    #[arg(long, value_name = "DIR", default_value = "results/merged")]
    out: PathBuf,
    /// Overwrite whatever results the folder holds
    #[arg(long)]
    force: bool,
}

/// `path`, or the shards that `run --shard` put into it if it has no results of its own.
fn shards_in(path: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(path).into_iter().flatten().flatten();
    let is_shard = |entry: &std::fs::DirEntry| entry.file_name().to_string_lossy().starts_with("shard-");
    let mut shards: Vec<PathBuf> = entries.filter(is_shard).map(|entry| entry.path()).collect();
    shards.sort();
    if shards.is_empty() || path.join("results.json").exists() { vec![path.to_owned()] } else { shards }
}

pub(super) fn run(args: Args) -> Result<()> {
    let shards = args.shards.iter().flat_map(|path| shards_in(path));
    let merged = Results::merge(&shards.map(Results::from_file).collect::<Result<Vec<_>>>()?)?;
    Folder::new(&args.out).force(args.force).save(&merged)?;
    print(&merged)?;
    merged.warnings().iter().for_each(warn);
    note(format!("wrote {}", args.out.display()));
    Ok(())
}
