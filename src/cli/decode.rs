//! `nblink decode`.

use super::common::{ScenarioArgs, note, print};
use super::iq_args::IqArgs;
use crate::{DecodedBlock, Recording, Result, files};
use serde_json::json;
use std::path::PathBuf;
use std::process::ExitCode;

/// Decode a recording with the scenario's receiver
///
/// The recording must start within 100 us of the scenario's link.frame and link.subframe. Prints JSON
/// with crc_ok and payload_hex, and exits with 1 if a CRC fails.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  nblink decode link.toml results/link/waveform.sigmf-meta
  nblink decode link.toml capture.bin --format ci16 --rate 3.84e6")]
pub(super) struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    #[command(flatten)]
    iq: IqArgs,
    /// The recording starts this many subframes after the scenario does
    #[arg(long, value_name = "N", default_value_t = 0)]
    start_ms: u64,
    /// It starts this many subframes before the scenario does; receiver.warm_up_ms can use their pilots
    #[arg(long, value_name = "N", default_value_t = 0, conflicts_with = "start_ms")]
    early_ms: u64,
    /// Decode what there is of a transmission that the recording does not cover whole
    #[arg(long)]
    partial: bool,
    /// Also write the answer to decoded.json in this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let scenario = args.scenario.load()?;
    scenario.check()?;
    let baseband = args.iq.open()?;
    baseband.notes().iter().for_each(|text| note(format!("note: {text}")));
    let mut recording = Recording::new(Vec::new(), crate::Waveform::SAMPLE_RATE_HZ);
    (recording.antennas, recording.legacy_signal) =
        (baseband.read(0..baseband.len())?, baseband.legacy_signal());
    (recording.start_ms, recording.early_ms) = (args.start_ms, args.early_ms);
    recording.partial = args.partial;
    let reception = crate::decode(&scenario, &recording)?;
    let block = |block: &DecodedBlock| json!({ "crc_ok": block.crc_ok, "payload_hex": block.payload.to_hex(), "payload_bits": block.payload.to_string() });
    let crc_ok = reception.blocks.iter().all(|block| block.crc_ok);
    let rounded = |value: f64| (value * 100.0).round() / 100.0;
    let mut answer = block(&reception.blocks[0]);
    answer["crc_ok"] = json!(crc_ok);
    answer["snr_db"] = json!(rounded(reception.snr_db));
    answer["frequency_offset_hz"] = json!(rounded(reception.frequency_offset_hz));
    answer["timing_offset_us"] = json!(rounded(reception.timing_offset_us));
    if reception.legacy_signal {
        answer["legacy_signal"] = json!(true);
        note(
            "warning: read as the signal of an earlier nblink, which is not that of the standard; \
             `nblink waveform` now writes the standard's",
        );
    }
    if reception.blocks.len() > 1 {
        answer["blocks"] = reception.blocks.iter().map(block).collect();
    }
    print(format!("{answer:#}\n"))?;
    if let Some(folder) = &args.out {
        files::create_folder(folder)?;
        files::replace(&folder.join("decoded.json"), format!("{answer:#}\n"))?;
    }
    if reception.blocks.iter().any(|block| block.crc_ok && block.payload.is_zero()) {
        note("warning: the payload is all zeros, which passes the CRC at any block size; check link.tbs");
    }
    Ok(if crc_ok { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
