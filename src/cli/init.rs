//! `nblink init`.

use super::common::{note, print};
use crate::input::{describe, fold_name, suggestion};
use crate::link::Link;
use crate::{Error, Result};
use std::io::Write;
use std::path::PathBuf;

macro_rules! joined {
    ($($part:literal)*) => {
        concat!($(include_str!(concat!("templates/", $part, ".toml"))),*)
    };
}

const TEMPLATES: &[(&str, &str)] = &[
    ("npdsch", joined!("npdsch" "carrier" "origin" "harq" "radio" "run")),
    ("npdcch", joined!("npdcch" "carrier" "origin" "radio" "run")),
    ("npbch", joined!("npbch" "origin" "radio" "run")),
    ("npusch", joined!("npusch" "origin" "harq" "radio" "run")),
    ("npusch2", joined!("npusch2" "origin" "radio" "run")),
    ("pdsch", joined!("pdsch" "ltem" "origin" "harq" "radio" "run")),
    ("pusch", joined!("pusch" "ltem" "origin" "harq" "radio" "run")),
    ("tbcc", joined!("tbcc" "run")),
    ("turbo", joined!("turbo" "run")),
    ("ldpc", joined!("ldpc" "run")),
    ("nr", joined!("nr")),
];

/// Write a commented scenario to start from
#[derive(clap::Args)]
#[command(after_help = format!("Link types: {}\n\nExamples:\n  nblink init npdsch > link.toml\n  nblink init npusch --out uplink.toml", Link::type_names().join(", ")))]
pub(super) struct Args {
    /// The link type
    #[arg(value_name = "TYPE", default_value = "npdsch")]
    link: String,
    /// A new file to write, instead of standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub(super) fn run(args: Args) -> Result<()> {
    let Some((_, template)) = TEMPLATES.iter().find(|(name, _)| fold_name(name) == fold_name(&args.link))
    else {
        let names = Link::type_names();
        return Err(Error::setting(
            "type",
            &args.link,
            format!("must be {}{}", describe(&names), suggestion(&args.link, &names)),
        ));
    };
    let Some(path) = args.out else { return print(template) };
    std::fs::File::create_new(&path)
        .and_then(|mut file| file.write_all(template.as_bytes()))
        .map_err(Error::io(&path))?;
    note(format!("wrote {0}; run it with: nblink run {0}", path.display()));
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Scenario;

    #[test]
    fn every_link_type_has_a_template_that_is_legal_with_any_of_its_options() {
        for name in Link::type_names() {
            let (_, template) = TEMPLATES.iter().find(|(known, _)| *known == name).expect(name);
            assert_eq!(Scenario::from_toml(template).unwrap().check().unwrap(), [""; 0], "{name}");
            let is_option =
                |line: &&str| line.starts_with("# ") && line.split_whitespace().nth(2) == Some("=");
            for option in template.lines().filter(is_option) {
                Scenario::from_toml(&template.replace(option, &option[2..]))
                    .and_then(|scenario| scenario.check())
                    .expect(option);
            }
        }
    }
}
