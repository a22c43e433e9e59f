//! Arguments and output that subcommands share.

use crate::{Error, Result, Scenario};
use std::io::Write;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub(super) struct ScenarioArgs {
    /// A scenario file, or a results.json to run again
    pub scenario: PathBuf,
    #[command(flatten)]
    pub overrides: Overrides,
}

#[derive(clap::Args)]
pub(super) struct Overrides {
    /// Replace a setting, such as link.repetitions=16 or channel.model=epa (repeatable)
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl Overrides {
    pub fn apply(&self, scenario: &mut Scenario) -> Result<()> {
        self.set.iter().try_for_each(|setting| match setting.split_once('=') {
            Some((key, value)) => scenario.set(key.trim(), value),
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
