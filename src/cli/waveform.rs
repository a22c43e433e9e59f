//! `nblink waveform`.

use super::common::{ScenarioArgs, in_unit, note, print, tell_of_leftovers};
use super::payload::{hex_digits, read_payload};
use crate::iq::cell_waveform::CellWaveform;
use crate::iq::sigmf;
use crate::report::signal::{self, Quality};
use crate::report::table::{Cell, Table, row};
use crate::report::{plots, stages};
use crate::{Error, Result, Scenario, Waveform, files};
use std::path::PathBuf;

const MAX_WAVEFORMS: usize = 32;

/// Write the signal as SigMF, with the bits after every stage
///
/// Writes waveform.sigmf-data and waveform.sigmf-meta at 1.92 Msps, with one channel for each port
/// or antenna, and stages.json. The signal has the scenario's impairments section. Prints its
/// peak-to-average ratio, phase steps and out-of-band power, and plots them with its spectrum. A scenario
/// with several curves gives numbered files and joint plots.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  nblink waveform examples/npdsch_tu.toml --set link.repetitions=4
  nblink waveform examples/npusch_rotation.toml
  nblink waveform link.toml --payload 0123456789abcd --snr-db 3
  nblink waveform npbch.toml --cell --set link.periods=4")]
pub(super) struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// The folder for the files [default: results/NAME, after the scenario]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The transport block, in binary or as `decode` prints its payload_hex; once for each block. On NPRACH, the preamble's number
    /// in two digits [default: from run.seed]
    #[arg(long, value_name = "HEX")]
    payload: Vec<String>,
    /// Write a whole idle cell, for link.type = npbch: the MIB counts the frames, and SIB1-NB is sent where
    /// the MIB puts it. --payload is the first MIB [default: one that suits the scenario]
    #[arg(long)]
    cell: bool,
    /// The payload of that cell's SIB1-NB [default: from run.seed]
    #[arg(long, value_name = "HEX", requires = "cell")]
    sib1: Option<String>,
    /// Pass the signal through the scenario's channel
    #[arg(long)]
    channel: bool,
    /// Add noise for this SNR, after the channel
    #[arg(long, value_name = "DB", value_parser = in_unit("dB"), allow_hyphen_values = true)]
    snr_db: Option<f64>,
    /// Put every resource element in stages.json too
    #[arg(long)]
    grid: bool,
    /// The width of the filter before the peak-to-average ratio [default: the grid and 3 subcarriers;
    /// none after an amplifier]
    #[arg(long, value_name = "KHZ", value_parser = in_unit("kHz"))]
    filter_khz: Option<f64>,
}

pub(super) fn run(args: Args) -> Result<()> {
    if let Some(width) = args.filter_khz.filter(|width| !(3.0..=1500.0).contains(width)) {
        return Err(Error::setting("--filter-khz", width, "must be from 3 to 1500"));
    }
    let scenario = args.scenario.load()?;
    scenario.check()?.iter().for_each(super::common::warn);
    let curves = scenario.split(MAX_WAVEFORMS)?;
    let prepare = |scenario: &Scenario| {
        let bits = scenario.plan("a waveform")?.code.payload_bits;
        let payload = |text: &String| read_payload(text, bits);
        let payloads = args.payload.iter().map(payload).collect::<Result<Vec<_>>>()?;
        let link = Waveform::new(scenario, &payloads)?;
        let sib1 = args.sib1.as_deref().map(|text| hex_digits(text).0);
        let cell = args.cell.then(|| CellWaveform::new(scenario, payloads.first(), sib1.as_deref()));
        Ok((link, cell.transpose()?))
    };
    let waveforms = curves.iter().map(|(_, scenario)| prepare(scenario)).collect::<Result<Vec<_>>>()?;
    let folder = args.scenario.folder(args.out.clone());
    files::create_folder(&folder)?;
    let (mut table, mut measured) = (Table::default(), Vec::new());
    for (index, ((label, _), (link, cell))) in curves.iter().zip(&waveforms).enumerate() {
        let number = if curves.len() > 1 { format!("-{}", index + 1) } else { String::new() };
        let stem = folder.join(format!("waveform{number}"));
        let (waveform, link) = cell.as_ref().map_or((link, link), |cell| (&cell.whole, &cell.npbch));
        if args.channel || args.snr_db.is_some() {
            let description = format!("{label} at the receive antennas");
            sigmf::write(&stem, waveform, waveform.antennas(), description.trim(), |sink| {
                waveform.propagate(args.snr_db, sink)
            })?;
        } else {
            let description = format!("{label} at the transmit ports");
            sigmf::write(&stem, waveform, waveform.ports(), description.trim(), |sink| {
                waveform.transmit(sink)
            })?;
        }
        stages::write(&folder.join(format!("stages{number}.json")), link, args.grid)?;
        if let Some(cell) = cell {
            stages::write(&folder.join(format!("stages-sib1{number}.json")), &cell.sib1, args.grid)?;
        }
        let quality = Quality::measure(link, args.filter_khz.map(|khz| khz * 1e3))?;
        let names =
            row([("file", Cell::Text(format!("waveform{number}"))), ("curve", Cell::Text(label.clone()))]);
        table.push([names, quality.cells()].concat());
        measured.push((label.clone(), quality));
    }
    files::replace(&folder.join("signal.csv"), table.to_csv())?;
    signal::figures(scenario.title.as_str(), &measured)
        .iter()
        .try_for_each(|(name, figure)| plots::write_figure(&folder, name, figure))?;
    print(table.to_text())?;
    tell_of_leftovers(&folder, "waveform", curves.len());
    note(format!("wrote {}", folder.display()));
    Ok(())
}
