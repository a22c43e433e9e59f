//! `nblink decode`.

use super::common::{ScenarioArgs, note, print};
use super::iq_args::{IqArgs, parse_hz};
use crate::iq::advice::Failed;
use crate::iq::file::Baseband;
use crate::iq::notch::Notched;
use crate::iq::{Expected, Placement, decode_source};
use crate::modem::SAMPLE_RATE_HZ;
use crate::{DecodedBlock, DetectedPreamble, Error, Reception, Result, Scenario, files};
use serde_json::json;
use std::path::PathBuf;
use std::process::ExitCode;

/// Decode a recording with the scenario's receiver
///
/// The recording must start within 100 us of the scenario's link.frame and link.subframe, after
/// --skip-ms. Prints JSON with crc_ok and payload_hex. If a CRC fails, it says what to try and exits with 1.
/// For NPRACH it lists the preambles that it finds, and exits with 1 if there are none.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  nblink decode link.toml results/link/waveform.sigmf-meta
  nblink decode link.toml capture.bin --format ci16 --rate 3.84M
  nblink decode link.toml rtl.cu8 --rate 2.4M --skip-ms 514.36 --shift-hz -25k")]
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
    /// Take out a steady tone at this frequency of the file: 0 is the radio's DC spike (repeatable)
    #[arg(long, value_name = "HZ", allow_hyphen_values = true, value_parser = parse_hz)]
    notch_hz: Vec<f64>,
    /// Also write the answer to decoded.json in this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let scenario = args.scenario.load()?;
    scenario.check()?;
    let placement = Placement { start_ms: args.start_ms, early_ms: args.early_ms, partial: args.partial };
    let (reception, advice) = receive(&scenario, &args.iq, &args.notch_hz, placement)?;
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
    if !reception.preambles.is_empty() {
        let preamble = |found: &DetectedPreamble| {
            json!({
                "preamble": found.preamble,
                "snr_db": rounded(found.snr_db),
                "frequency_offset_hz": rounded(found.frequency_offset_hz),
                "timing_offset_us": rounded(found.timing_offset_us),
            })
        };
        answer["preamble"] = json!(reception.preambles[0].preamble);
        answer["preambles"] = reception.preambles.iter().map(preamble).collect();
    }
    if reception.blocks.len() > 1 {
        answer["blocks"] = reception.blocks.iter().map(block).collect();
    }
    print(format!("{answer:#}\n"))?;
    if let Some(folder) = &args.out {
        files::create_folder(folder)?;
        files::replace(&folder.join("decoded.json"), format!("{answer:#}\n"))?;
    }
    let passes_as_zeros = |block: &DecodedBlock| block.crc_ok && block.payload.is_zero();
    if reception.preambles.is_empty() && reception.blocks.iter().any(passes_as_zeros) {
        note("warning: the payload is all zeros, which passes the CRC at any block size; check link.tbs");
    }
    show(&advice);
    Ok(if crc_ok { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn show(notes: &[String]) {
    notes.iter().for_each(|text| note(format!("note: {text}")));
}

/// What the file holds, and what to try if no block passes.
fn receive(
    scenario: &Scenario,
    iq: &IqArgs,
    notches_hz: &[f64],
    placement: Placement,
) -> Result<(Reception, Vec<String>)> {
    let expected = &Expected::new(scenario, placement)?;
    // What the first release decoded still does, even if the file's name or metadata is wrong.
    let as_first_released = |now: Option<&Baseband>, fault: &dyn std::fmt::Display| {
        let then = Baseband::open_as_first_released(&iq.iq, &iq.options()).ok();
        let then = then.filter(|then| !now.is_some_and(|now| now.reads_like(then)))?;
        let reception = decode_source(scenario, &then, placement).ok().filter(Reception::is_beyond_doubt)?;
        let (how, assumed) = then.notes().split_first()?;
        note(format!("warning: {fault}; it decodes all the same if {how}"));
        show(assumed);
        Some((reception, Vec::new()))
    };
    let baseband = &match iq.open() {
        Ok(baseband) => baseband,
        Err(refusal) => return as_first_released(None, &refusal).ok_or(refusal),
    };
    show(baseband.notes());
    let failed = Failed { scenario, baseband, placement, expected };
    let edge_hz = baseband.rate_hz() / 2.0;
    if let Some(hz) = notches_hz.iter().find(|hz| hz.abs() > edge_hz) {
        let allowed = format!("must be within {edge_hz} Hz of 0, which is half the sample rate");
        return Err(Error::setting("--notch-hz", hz, allowed));
    }
    // One beyond the band would fold back into it.
    let tones_hz = notches_hz.iter().map(|&hz| iq.tuned_hz(hz)).filter(|hz| hz.abs() < SAMPLE_RATE_HZ / 2.0);
    let reception = match decode_source(scenario, &Notched::new(baseband, tones_hz), placement) {
        Ok(reception) => reception,
        Err(refusal) => {
            return as_first_released(Some(baseband), &refusal)
                .ok_or(refusal)
                .inspect_err(|_| show(&failed.advice(false)));
        }
    };
    let passed = reception.blocks.iter().filter(|block| block.crc_ok).count();
    // Without a CRC, a second reading would add false ACKs.
    if expected.has_crc
        && passed < reception.blocks.len()
        && let Some(then) =
            as_first_released(Some(baseband), &"read as it describes itself, the file fails its CRC")
    {
        return Ok(then);
    }
    Ok((reception, if passed == 0 { failed.advice(expected.has_crc) } else { Vec::new() }))
}
