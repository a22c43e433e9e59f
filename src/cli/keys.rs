//! `nblink keys`.

use super::common::print;
use crate::input::{suggestion, wrap};
use crate::scenario::keys::{Entry, entries, names, schema};
use crate::{Error, Result};

const TEXT_WIDTH: usize = 96;

/// List the keys of a scenario, with their values and defaults
#[derive(clap::Args)]
#[command(after_help = "Examples:
  nblink keys doppler
  nblink keys harq.
  nblink keys --schema > nblink.schema.json")]
pub(super) struct Args {
    /// Only the keys whose name or help contains this, in any letter case
    text: Option<String>,
    /// Print a JSON Schema instead, which gives an editor completion and spell checking
    #[arg(long, conflicts_with = "text")]
    schema: bool,
}

pub(super) fn run(args: Args) -> Result<()> {
    if args.schema {
        return print(format!("{:#}\n", schema()));
    }
    let text = args.text.unwrap_or_default();
    let found: Vec<String> = entries().iter().filter(|entry| mentions(entry, &text)).map(paragraph).collect();
    if found.is_empty() {
        let hint = suggestion(&text, &names());
        return Err(Error::Invalid(format!(
            "no key has {text:?} in its name or help (`nblink keys` lists them all){hint}"
        )));
    }
    print(found.join("\n"))
}

fn mentions(entry: &Entry, text: &str) -> bool {
    let text = text.trim().to_lowercase();
    entry.key.name.contains(&text.replace(['-', ' '], "_"))
        || entry.key.about.help.to_lowercase().contains(&text)
}

fn paragraph(entry: &Entry) -> String {
    let key = &entry.key;
    let links = if entry.is_for_every_link() {
        String::new()
    } else {
        format!("  ({})", entry.link_types.join(", "))
    };
    let default = key.default_in_words("");
    let facts = format!("Values: {}. Default: {default}.", key.values_in_words(""));
    let lines = [key.about.help, &facts].into_iter().flat_map(|text| wrap(text, TEXT_WIDTH));
    lines.fold(format!("{}{links}\n", key.name), |paragraph, line| format!("{paragraph}    {line}\n"))
}
