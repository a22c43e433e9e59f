//! `nblink dci`.

mod catalogue;
pub mod fields;
mod groups;
mod scheduling;
mod tdd;
mod text;

use super::common::print;
use super::payload::read_code;
use crate::input::{Settings, describe, fold_key, fold_name, plain_text, suggestion};
use crate::report::table::{Cell, Row, Table, row};
use crate::signalling::dci::check_tdd_acks;
use crate::{Error, Result};
use catalogue::Entry;
use text::{Pairs, TextField, numbers};

/// Encode and decode scheduling fields
///
/// Fields of LTE-M, NB-IoT and NR grants, as adopted and as proposed in RAN1. Codes are written in
/// binary with the first bit sent on the left, or in hexadecimal after 0x. `table` shows the keys
/// that `encode` takes, and docs/signalling.md describes each field.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  nblink dci list
  nblink dci encode mode-a processes=2,3,4 ndi=1,0,1
  nblink dci encode alt-1 option=1 y=11 z=1
  nblink dci encode groups-joint-mended ndi=1 sent=1,2,3 order=4 rv=2
  nblink dci decode n1 10000001001100000000000
  nblink dci table bundling blocks=6
  nblink dci tdd 12,13 17,18 --configuration 1")]
pub(super) struct Args {
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// List the fields, each with its size and the share of schedules that it can express
    List,
    /// Print the code of a schedule
    #[command(after_help = "Example:\n  nblink dci encode mode-b-dl mcs=4 processes=0,2 ndi=1,0")]
    Encode {
        /// A name from `nblink dci list`
        field: String,
        /// The schedule, and any settings of the field
        #[arg(value_name = "KEY=VALUE")]
        pairs: Vec<String>,
    },
    /// Print what a code says
    #[command(after_help = "Example:\n  nblink dci decode bundling 10 blocks=4")]
    Decode {
        /// A name from `nblink dci list`
        field: String,
        /// Every bit of the field, a hexadecimal number after 0x, or the payload_hex that `nblink decode` prints
        code: String,
        /// Settings of the field
        #[arg(value_name = "KEY=VALUE")]
        pairs: Vec<String>,
    },
    /// Print every code of a field, or the layout of an NB-IoT format
    #[command(after_help = "Example:\n  nblink dci table proposed-alt-2e")]
    Table {
        /// A name from `nblink dci list`
        field: String,
        /// Settings of the field
        #[arg(value_name = "KEY=VALUE")]
        pairs: Vec<String>,
    },
    /// Print the TDD rules for HARQ-ACKs and the DAI, or check that no two grants share an uplink subframe
    #[command(after_help = "Examples:\n  nblink dci tdd\n  nblink dci tdd 12,13 13,17 --configuration 1")]
    Tdd {
        /// The HARQ-ACK subframes of each grant or SPS release, such as 12,13. Without any, print the rules
        #[arg(value_name = "SUBFRAMES")]
        grants: Vec<String>,
        /// The uplink-downlink configuration, 0 to 6. The subframes must then be in its uplink
        #[arg(long, value_name = "N")]
        configuration: Option<usize>,
    },
}

pub(super) fn run(args: Args) -> Result<()> {
    print(match args.action.unwrap_or(Action::List) {
        Action::List => list()?,
        Action::Encode { field, pairs } => {
            with_field(&field, &pairs, |field, settings| Ok(binary(field, field.encode(settings)?) + "\n"))?
        }
        Action::Decode { field, code, pairs } => with_field(&field, &pairs, |field, _| {
            Ok(line(field.decode(read_code(&code, field.bits() as usize)?)?) + "\n")
        })?,
        Action::Table { field, pairs } => with_field(&field, &pairs, |field, _| Ok(table(field)))?,
        Action::Tdd { grants, configuration } if grants.is_empty() => tdd::truth_tables(configuration)?,
        Action::Tdd { grants, configuration } => {
            let grants: Vec<_> =
                grants.iter().map(|text| numbers("subframes", text)).collect::<Result<_>>()?;
            check_tdd_acks(&grants, configuration)?;
            "no two grants share an uplink subframe\n".to_owned()
        }
    })
}

fn list() -> Result<String> {
    let mut table = Table::default();
    for entry in catalogue::entries() {
        let mut settings = Settings::default();
        let field = (entry.build)(&mut settings)?;
        let share = field.share();
        let defaults = settings.resolved().iter().filter(|(_, value)| !value.is_bool());
        let defaults: Vec<String> =
            defaults.map(|(key, value)| format!(" ({key}={})", plain_text(value))).collect();
        table.push(row([
            ("field", Cell::Text(entry.name.to_owned())),
            ("bits", Cell::Count(field.bits().into())),
            ("expressed", Cell::Count(share.expressed as u64)),
            ("schedules", Cell::Count(share.total as u64)),
            ("percent", Cell::Rate(100.0 * share.expressed as f64 / share.total as f64)),
            ("about", Cell::Text(entry.about.to_owned() + &defaults.concat())),
        ]));
    }
    Ok(table.to_text())
}

fn find(name: &str) -> Result<Entry> {
    let names: Vec<&str> = catalogue::entries().map(|entry| entry.name).collect();
    catalogue::entries().find(|entry| fold_name(entry.name) == fold_name(name)).ok_or_else(|| {
        Error::setting("field", name, format!("must be {}{}", describe(&names), suggestion(name, &names)))
    })
}

/// Runs `action` on the field that `name` and `pairs` select, and refuses keys that nothing read.
fn with_field<T>(
    name: &str,
    pairs: &[String],
    action: impl FnOnce(&dyn TextField, &mut Settings) -> Result<T>,
) -> Result<T> {
    let mut given = toml::Table::new();
    for pair in pairs {
        let (key, value) = pair
            .split_once('=')
            .ok_or_else(|| Error::Invalid(format!("{pair}: must be KEY=VALUE, such as mcs=4")))?;
        let value = value.parse::<i64>().map_or(toml::Value::from(value), toml::Value::from);
        if given.insert(fold_key(key), value).is_some() {
            return Err(Error::Invalid(format!("{key} is given twice")));
        }
    }
    let mut settings = Settings::new(given.clone());
    let field = (find(name)?.build)(&mut settings)?;
    let output = action(field.as_ref(), &mut settings)?;
    let known: Vec<&str> = settings.resolved().keys().map(String::as_str).collect();
    match given.keys().find(|key| !known.contains(&key.as_str())) {
        Some(key) if known.is_empty() => Err(settings.refuse(key, format!("{name} has no settings"))),
        Some(key) => Err(settings.refuse(key, format!("the key must be {}", describe(&known)))),
        None => Ok(output),
    }
}

fn binary(field: &dyn TextField, code: u32) -> String {
    format!("{code:0width$b}", width = field.bits() as usize)
}

/// The pairs as `encode` takes them.
fn line(pairs: Pairs) -> String {
    pairs.iter().map(|(key, value)| format!("{key}={value}")).collect::<Vec<_>>().join(" ")
}

fn table(field: &dyn TextField) -> String {
    let every_code = || {
        let meaning = |code| {
            let pairs = field.decode(code).unwrap_or_else(|_| vec![("note", "reserved".to_owned())]);
            [("code", binary(field, code))].into_iter().chain(pairs).collect()
        };
        (0..1 << field.bits()).map(meaning).collect()
    };
    let mut table = Table::default();
    for pairs in field.layout().unwrap_or_else(every_code) {
        table
            .push(pairs.into_iter().map(|(key, value)| (key.to_owned(), Cell::Text(value))).collect::<Row>());
    }
    table.to_text()
}
