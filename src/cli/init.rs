//! `nblink init`.

use super::common::{note, print};
use crate::input::{describe, fold_name, suggestion};
use crate::link::TYPE;
use crate::scenario::keys::starter;
use crate::{Error, Result};
use std::io::Write;
use std::path::PathBuf;

/// Write a commented scenario to start from
#[derive(clap::Args)]
#[command(after_help = format!("Link types: {}\n\nExamples:\n  nblink init npdsch > link.toml\n  nblink init npusch --out uplink.toml", type_names().join(", ")))]
pub(super) struct Args {
    /// The link type
    #[arg(value_name = "TYPE", default_value = "npdsch")]
    link: String,
    /// A new file to write, instead of standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub(super) fn run(args: Args) -> Result<()> {
    let Some((name, link)) = TYPE.choices().iter().find(|(name, _)| fold_name(name) == fold_name(&args.link))
    else {
        let names = type_names();
        return Err(Error::setting(
            "type",
            &args.link,
            format!("must be {}{}", describe(&names), suggestion(&args.link, &names)),
        ));
    };
    let scenario = starter(name, link);
    let Some(path) = args.out else { return print(scenario) };
    std::fs::File::create_new(&path)
        .and_then(|mut file| file.write_all(scenario.as_bytes()))
        .map_err(Error::io(&path))?;
    note(format!("wrote {0}; run it with: nblink run {0}", path.display()));
    Ok(())
}

fn type_names() -> Vec<&'static str> {
    TYPE.choices().iter().map(|(name, _)| *name).collect()
}
