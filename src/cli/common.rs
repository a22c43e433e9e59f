//! Arguments and output that subcommands share.

use crate::input::Unit;
use crate::scenario::overrides::comma_doubt;
use crate::{Error, Result, Scenario};
use std::io::Write;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub(super) struct ScenarioArgs {
    /// A scenario file, or a results.json or its folder to run again
    pub scenario: PathBuf,
    #[command(flatten)]
    pub overrides: Overrides,
}

#[derive(clap::Args)]
pub(super) struct Overrides {
    /// Replace a setting, such as channel.model=epa, channel.doppler_hz=5Hz or link.repetitions=1,16 (repeatable)
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl Overrides {
    pub fn apply(&self, scenario: &mut Scenario) -> Result<()> {
        self.set.iter().try_for_each(|setting| match setting.split_once('=') {
            Some((key, value)) => {
                scenario.set(key.trim(), value).map(|()| comma_doubt(key, value).iter().for_each(warn))
            }
            None => Err(Error::Invalid(format!(
                "--set {setting}: must be KEY=VALUE, such as link.repetitions=16"
            ))),
        })
    }
}

impl ScenarioArgs {
    pub fn load(&self) -> Result<Scenario> {
        let mut scenario = Scenario::from_file(&self.scenario)?;
        self.overrides.apply(&mut scenario)?;
        Ok(scenario)
    }

    /// `out`, or a folder named after the scenario.
    pub fn folder(&self, out: Option<PathBuf>) -> PathBuf {
        out.unwrap_or_else(|| Path::new("results").join(self.scenario.file_stem().unwrap_or_default()))
    }
}

/// The parser of a flag whose number may be written with its `unit`, or with one that converts to it.
pub(super) fn in_unit(unit: &'static str) -> impl Fn(&str) -> std::result::Result<f64, String> + Clone {
    move |text| Unit::Named(unit).read(text)
}

/// Tells of files in `folder` that an earlier run numbered otherwise than this one did its `count` curves.
/// They may still be wanted, so they stay.
pub(super) fn tell_of_leftovers(folder: &Path, stem: &str, count: usize) {
    let is_leftover = |name: &String| match name.strip_prefix(stem).and_then(|rest| rest.split_once('.')) {
        Some(("", _)) => count > 1,
        Some((number, _)) => {
            let number = number.strip_prefix('-').and_then(|number| number.parse::<usize>().ok());
            number.is_some_and(|number| count == 1 || number > count)
        }
        None => false,
    };
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let names = entries.map(|entry| entry.file_name().to_string_lossy().into_owned());
    if let Some(first) = names.filter(is_leftover).min() {
        note(format!(
            "{} also holds {stem} files that this run did not write, such as {first}",
            folder.display()
        ));
    }
}

/// Writes to standard output. A reader that has gone, as `head` does, is no error.
pub(super) fn print(text: impl std::fmt::Display) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match write!(out, "{text}").and_then(|()| out.flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::io(Path::new("standard output"))(error))
        }
        _ => Ok(()),
    }
}

/// Writes a line to standard error, if that is still open.
pub(super) fn note(text: impl std::fmt::Display) {
    drop(writeln!(std::io::stderr(), "{text}"));
}

pub(super) fn warn(text: &String) {
    note(format!("warning: {text}"));
}
