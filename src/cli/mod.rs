//! The `nblink` command: one file for each subcommand. This is not part of the library's interface.

mod bench;
mod common;
mod conformance;
mod coverage;
mod dci;
mod decode;
mod init;
mod iq_args;
mod keys;
mod merge;
mod payload;
mod plot;
mod progress;
mod run;
mod scan;
mod timeline;
mod waveform;

pub use dci::fields as dci_fields;

use crate::{Error, Result};
use clap::{CommandFactory, Parser, Subcommand};
use std::process::ExitCode;

const EXAMPLES: &str = "Examples:
  nblink init npdsch > link.toml
  nblink keys doppler
  nblink run link.toml --set channel.model=epa --set 'link.repetitions=[1, 16]'
  nblink coverage link.toml --mcl 164
  nblink conformance --filter npdsch";

/// A link-level simulator for NB-IoT and LTE-M
#[derive(Parser)]
#[command(name = "nblink", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Threads for commands that run trials [default: all cores]
    #[arg(long, global = true, value_name = "N", display_order = 100)]
    threads: Option<usize>,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Args),
    Coverage(coverage::Args),
    Bench(bench::Args),
    Conformance(conformance::Args),
    Waveform(waveform::Args),
    Decode(decode::Args),
    Scan(scan::Args),
    Timeline(timeline::Args),
    Plot(plot::Args),
    Dci(dci::Args),
    Merge(merge::Args),
    Init(init::Args),
    Keys(keys::Args),
    /// Print a script that completes this command in a shell
    #[command(
        after_help = "Example:\n  nblink completions bash > ~/.local/share/bash-completion/completions/nblink"
    )]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// Exits with 2 for bad input, and with 130 after Ctrl-C.
pub fn main() -> ExitCode {
    main_with(std::env::args_os())
}

/// [`main`] for a host such as Python, whose own arguments are not the command's.
pub fn main_with(arguments: impl IntoIterator<Item = std::ffi::OsString>) -> ExitCode {
    execute(Cli::parse_from(arguments).command).unwrap_or_else(|error| {
        common::note(format!("error: {error}"));
        ExitCode::from(if matches!(error, Error::Interrupted) { 130 } else { 2 })
    })
}

fn execute(command: Command) -> Result<ExitCode> {
    match command {
        Command::Run(args) => run::run(args)?,
        Command::Coverage(args) => coverage::run(args)?,
        Command::Bench(args) => bench::run(args)?,
        Command::Conformance(args) => return conformance::run(args),
        Command::Waveform(args) => waveform::run(args)?,
        Command::Decode(args) => return decode::run(args),
        Command::Scan(args) => scan::run(args)?,
        Command::Timeline(args) => timeline::run(args)?,
        Command::Plot(args) => plot::run(args)?,
        Command::Init(args) => init::run(args)?,
        Command::Keys(args) => keys::run(args)?,
        Command::Dci(args) => dci::run(args)?,
        Command::Merge(args) => merge::run(args)?,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "nblink", &mut script);
            common::print(String::from_utf8_lossy(&script))?;
        }
    }
    Ok(ExitCode::SUCCESS)
}
