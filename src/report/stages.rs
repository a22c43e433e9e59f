//! `stages.json`: the bits of a waveform after every stage, to check another transmitter against.

use crate::coding::Bits;
use crate::files;
use crate::{Error, Result, Waveform};
use serde_json::json;
use std::io::Write;
use std::path::Path;

/// One line for each block and each subframe, so that long transmissions are streamed and can be diffed.
pub(crate) fn write(path: &Path, waveform: &Waveform, with_grid: bool) -> Result<()> {
    let blocks = waveform.blocks().into_iter().map(|block| {
        let rate_matched: Vec<_> = block
            .rate_matched
            .iter()
            .map(|(rv, bits)| json!({ "rv": rv, "bits": bits.to_string() }))
            .collect();
        json!({
            "payload_hex": block.payload.to_hex(),
            "payload": block.payload.to_string(),
            "with_crc": block.with_crc.to_string(),
            "streams": block.streams.iter().map(Bits::to_string).collect::<Vec<_>>(),
            "rate_matched": rate_matched,
        })
    });
    let subframes = waveform.units().map(|unit| {
        let mut line = json!({
            "sample": unit.sample,
            "frame": unit.frame,
            "subframe": unit.subframe,
            "block": unit.block,
            "rv": unit.rv,
            "part": unit.part,
            "c_init": unit.c_init,
            "scrambled": unit.scrambled.to_string(),
        });
        if with_grid {
            let rounded = |part: f32| (f64::from(part) * 1e6).round() / 1e6;
            let port = |grid: &Vec<crate::Complex32>| {
                grid.iter().map(|value| [rounded(value.re), rounded(value.im)]).collect::<Vec<_>>()
            };
            line["grid"] = json!(unit.grid.iter().map(port).collect::<Vec<_>>());
        }
        line
    });
    files::replace_with(path, |writer| {
        let mut list = |opening: &str, lines: &mut dyn Iterator<Item = serde_json::Value>, closing: &str| {
            write!(writer, "{opening}")?;
            lines.enumerate().try_for_each(|(index, line)| {
                write!(writer, "{}\n{line}", if index == 0 { "" } else { "," })
            })?;
            write!(writer, "\n{closing}")
        };
        list("{\"blocks\": [", &mut { blocks }, "], ")
            .and_then(|()| list("\"subframes\": [", &mut { subframes }, "]}\n"))
            .map_err(Error::io(path))
    })
}
