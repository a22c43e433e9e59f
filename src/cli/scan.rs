//! `nblink scan`.

use super::common::{note, print, warn};
use super::iq_args::IqArgs;
use crate::input::plain_text;
use crate::iq::scan::{Cell, Heard, Replay, Source, scan};
use crate::modem::SAMPLE_RATE_HZ;
use crate::signalling::mib::Mib;
use crate::{Error, Result, files};
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::{Value, json};
use std::path::PathBuf;

/// A scenario without settings.
const EMPTY_FILE: &str = if cfg!(windows) { "NUL" } else { "/dev/null" };
/// Without a terminal, a line is printed after each such share of a recording that is searched in several parts.
const LOGGED_SHARES: usize = 10;
/// A clock that is nearer than this moves a transmission of 2.56 s by less than a sample.
const EXACT_CLOCK: f64 = 2e-7;
const CARRIER_HZ: f64 = 180e3;
/// NSSS may end this long after the start of a recording.
const SHORTEST_MS: f64 = 21.0;

/// Find the NB-IoT cells in a downlink recording
///
/// Searches 26 kHz to either side of the recording's middle. Prints JSON with the cells, strongest first: the id,
/// frequency offset and frame of each, its MIB-NB and SIB1-NB, and the commands that decode them.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  nblink scan capture.cu8 --rate 2.4M --shift-hz -300k
  nblink scan results/cell/waveform.sigmf-meta")]
pub(super) struct Args {
    #[command(flatten)]
    iq: IqArgs,
    /// Also write the answer to scan.json in this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub(super) fn run(args: Args) -> Result<()> {
    let baseband = args.iq.open()?;
    baseband.notes().iter().for_each(|text| note(format!("note: {text}")));
    if baseband.rate_hz() < CARRIER_HZ {
        let allowed =
            format!("must be at least {CARRIER_HZ} Hz to hold a carrier; --rate sets it, as in --rate 2.4M");
        return Err(Error::setting("sample rate", baseband.rate_hz(), allowed));
    }
    let reading = Reading { args: &args.iq, rate_hz: baseband.rate_hz() };
    let source =
        Source { read: &|range| baseband.read(range), len: baseband.len(), antennas: baseband.antennas() };
    let found = scan(&source, progress(source.len))?;
    let strongest = found.cells.first().map_or(1.0, Cell::power);
    let cells: Vec<_> = found.cells.iter().map(|cell| reading.describe(cell, strongest)).collect();
    let answer = format!("{:#}\n", json!({ "cells": cells }));
    print(&answer)?;
    if let Some(folder) = &args.out {
        files::create_folder(folder)?;
        files::replace(&folder.join("scan.json"), answer)?;
    }
    for cell in &found.cells {
        let id = cell.cell_id;
        if cell.jumps {
            warn(&format!(
                "cell {id} has two timings, as if samples were lost; its frame and start may be those of a later part"
            ));
        }
        if cell.has_extreme_clock() {
            warn(&format!(
                "the clock of cell {id} is at the limit of the search, and may be further off; check --rate"
            ));
        }
    }
    let length_ms = milliseconds(source.len as f64);
    if found.is_mirrored {
        let remedy = if args.iq.conjugate { "leave out" } else { "add" };
        note(format!(
            "note: there is a cell in the mirrored spectrum, as if I and Q were swapped; {remedy} --conjugate"
        ));
    } else if cells.is_empty() && length_ms < SHORTEST_MS {
        note(format!(
            "note: no cell found in {length_ms:.1} ms; it takes {SHORTEST_MS} ms to be sure of NPSS and NSSS"
        ));
    } else if cells.is_empty() {
        note(
            "note: no cell found within 26 kHz of the middle; check --rate and --format, and centre the carrier with --shift-hz",
        );
    }
    Ok(())
}

/// Shows on standard error how many of `total` samples are done.
fn progress(total: usize) -> impl FnMut(usize, usize) {
    let style = ProgressStyle::with_template("{elapsed_precise} [{bar:20}] {wide_msg}")
        .expect("the template is valid");
    let bar = ProgressBar::new(total as u64).with_style(style.progress_chars("=> "));
    let mut logged = None;
    move |done, cells| {
        let seconds = |samples: usize| samples as f64 / SAMPLE_RATE_HZ;
        let message = format!("scanned {:.1} of {:.1} s, {cells} cell(s)", seconds(done), seconds(total));
        let share = Some(done * LOGGED_SHARES / total);
        if done == total {
            bar.finish_and_clear();
        } else if !bar.is_hidden() {
            bar.set_position(done as u64);
            bar.set_message(message);
        } else if share > logged {
            note(message);
            logged = share;
        }
    }
}

fn milliseconds(samples: f64) -> f64 {
    samples * 1e3 / SAMPLE_RATE_HZ
}

fn rounded(value: f64, decimals: i32) -> f64 {
    // Adding zero takes the sign off a negative one.
    (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals) + 0.0
}

/// `word` as a shell reads it.
fn quoted(word: &str) -> String {
    if word.chars().all(|letter| letter.is_alphanumeric() || "_-+./:=,@".contains(letter)) {
        word.to_owned()
    } else if cfg!(windows) {
        format!("\"{word}\"")
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

/// How the recording was read.
struct Reading<'a> {
    args: &'a IqArgs,
    rate_hz: f64,
}

impl Reading<'_> {
    fn describe(&self, cell: &Cell, strongest: f64) -> Value {
        let system = cell.system.as_ref();
        let sib1 = system.and_then(|system| system.sib1.as_ref());
        let decode =
            |heard: &Heard| heard.replay.as_ref().map(|replay| self.decode(replay, cell.clock.is_some()));
        json!({
            "cell_id": cell.cell_id,
            "frequency_offset_hz": rounded(cell.offset_hz, 1),
            "frame": system.map(|_| cell.frame),
            "frame_mod_8": cell.frame % 8,
            "frame_start_ms": rounded(milliseconds(cell.frame_sample), 4),
            "clock_offset_ppm": cell.clock.map(|clock| rounded((clock - 1.0) * 1e6, 1)),
            "level_db": rounded(10.0 * (cell.power() / strongest).log10(), 1),
            "snr_db": rounded(cell.snr_db(), 1),
            "tx_ports": system.map(|system| system.ports),
            "release": system.map(|system| system.release),
            "mib": system.map(|system| Mib(system.mib.payload.clone()).fields()),
            "sib1": sib1.map(|sib1| json!({ "tbs": sib1.payload.len(), "payload_hex": sib1.payload.to_hex() })),
            "decode": { "mib": system.and_then(|system| decode(&system.mib)), "sib1": sib1.and_then(decode) },
        })
    }

    /// The command that decodes a block. It corrects the clock by stating the true sample rate.
    fn decode(&self, replay: &Replay, knows_clock: bool) -> String {
        let IqArgs { iq, format, variable, rate, skip_ms, conjugate, .. } = self.args;
        let clock = if knows_clock && (replay.clock - 1.0).abs() > EXACT_CLOCK { replay.clock } else { 1.0 };
        let path =
            if iq.to_string_lossy().starts_with('-') { PathBuf::from(".").join(iq) } else { iq.clone() };
        let mut words = vec![format!("nblink decode {EMPTY_FILE} {}", quoted(&path.to_string_lossy()))];
        words.extend(format.map(|format| format!("--format {format}")));
        words.extend(variable.iter().map(|name| format!("--variable {}", quoted(name))));
        if rate.is_some() || clock != 1.0 {
            words.push(format!("--rate {}", rounded(self.rate_hz * clock, 2)));
        }
        let skip_ms = rounded((skip_ms + milliseconds(replay.sample)) / clock, 4);
        let in_file = |tuned_hz: f64| self.args.file_hz(tuned_hz) * clock;
        let shift_hz = rounded(-in_file(replay.offset_hz), 1);
        words.push(format!("--skip-ms {skip_ms} --shift-hz {shift_hz}"));
        words.extend(conjugate.then(|| "--conjugate".to_owned()));
        words.extend(replay.tones_hz.iter().map(|&hz| format!("--notch-hz {}", rounded(in_file(hz), 1))));
        words.extend((replay.start_ms > 0).then(|| format!("--start-ms {}", replay.start_ms)));
        words.extend(replay.partial.then(|| "--partial".to_owned()));
        words.extend(replay.settings.iter().map(|(key, value)| format!("--set {key}={}", plain_text(value))));
        words.join(" ")
    }
}
