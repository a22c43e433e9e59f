//! WAV and RF64 files, with I in the left channel and Q in the right.

use super::bytes::{Bytes, damaged};
use super::format::{Number, SampleFormat, in_order};
use super::samples::{MAX_ANTENNAS, Samples};
use crate::{Error, Result};

const PCM: u16 = 1;
const FLOAT: u16 = 3;
const EXTENSIBLE: u16 = 0xfffe;
const MAX_CHUNKS: usize = 1024;

/// The `fmt ` chunk.
struct Encoding {
    format: SampleFormat,
    antennas: u64,
    rate_hz: f64,
}

pub(super) fn samples(file: &Bytes) -> Result<Samples> {
    let big_endian = match &file.array::<4>(0, "the header")? {
        b"RIFF" | b"RF64" | b"BW64" => false,
        b"RIFX" => true,
        _ => return Err(damaged("a WAV file starts with RIFF, RIFX, RF64 or BW64")),
    };
    let (mut at, mut encoding, mut long_size) = (12, None, None);
    for _ in 0..MAX_CHUNKS {
        let header = file.array::<8>(at, "the header of the next WAV chunk")?;
        let (start, size) = (at + 8, u64::from(u32::from_le_bytes(in_order(&header[4..], big_endian))));
        match &header[..4] {
            b"fmt " => {
                encoding = Some(Encoding::parse(&file.part(start, size, "the fmt chunk")?, big_endian)?)
            }
            b"ds64" => long_size = Some(u64::from_le_bytes(file.array(start + 8, "the ds64 chunk")?)),
            b"data" => {
                let encoding = encoding.ok_or_else(|| damaged("no fmt chunk comes before the samples"))?;
                // A recorder that knows no RF64 lets the size wrap round.
                let has_wrapped = long_size.is_none() && file.len() - start > u64::from(u32::MAX);
                return encoding.samples(
                    file,
                    start,
                    if has_wrapped { 0 } else { long_size.unwrap_or(size) },
                );
            }
            _ => {}
        }
        at = start + size.next_multiple_of(2);
    }
    Err(damaged(format!("none of the first {MAX_CHUNKS} WAV chunks has the samples")))
}

impl Encoding {
    fn parse(chunk: &Bytes, big_endian: bool) -> Result<Self> {
        const WHAT: &str = "the fmt chunk";
        let short =
            |at| chunk.array::<2>(at, WHAT).map(|bytes| u16::from_le_bytes(in_order(&bytes, big_endian)));
        let long =
            |at| chunk.array::<4>(at, WHAT).map(|bytes| u32::from_le_bytes(in_order(&bytes, big_endian)));
        let (channels, frame_bytes, bits) = (short(2)?, short(12)?, short(14)?);
        let code = if short(0)? == EXTENSIBLE { long(24)? as u16 } else { short(0)? };
        if !channels.is_multiple_of(2) || !(1..=MAX_ANTENNAS).contains(&u64::from(channels / 2)) {
            let allowed =
                format!("must be 2, for I and Q, or such a pair for each of up to {MAX_ANTENNAS} antennas");
            return Err(Error::setting("WAV channels", channels, allowed));
        }
        let number = match (code, bits.div_ceil(8)) {
            (PCM, 1) => Number::U8,
            (PCM, 2) => Number::I16,
            (PCM, 3) => Number::I24,
            (PCM, 4) => Number::I32,
            (PCM, 8) => Number::I64,
            (FLOAT, 4) => Number::F32,
            (FLOAT, 8) => Number::F64,
            _ => {
                let allowed = "must be 1 (integers of 8 to 32 bits) or 3 (floats of 32 or 64 bits)";
                return Err(Error::setting("WAV format", format!("{code}, with {bits} bits"), allowed));
            }
        };
        if frame_bytes != channels * bits.div_ceil(8) {
            return Err(damaged(format!(
                "{channels} channels of {bits} bits do not take {frame_bytes} bytes"
            )));
        }
        let format = SampleFormat::new(number, big_endian);
        Ok(Self { format, antennas: u64::from(channels / 2), rate_hz: f64::from(long(4)?) })
    }

    /// A recorder that is stopped leaves a size of 0, or one that is too large.
    fn samples(&self, file: &Bytes, start: u64, claimed: u64) -> Result<Samples> {
        let (left, frame_bytes) = (file.len() - start, 2 * self.antennas * self.format.part_bytes());
        let is_sound = (1..=left).contains(&claimed);
        let length = if is_sound { claimed } else { left - left % frame_bytes };
        let mut samples =
            Samples::interleaved(&file.part(start, length, "the samples")?, self.format, self.antennas)?;
        samples.rate_hz = Some(self.rate_hz);
        if !is_sound {
            samples.notes.push(format!(
                "the WAV file is truncated or unfinished: its header's size is wrong, so the {length} bytes to its end are read"
            ));
        }
        if self.antennas > 1 {
            samples.notes.push(format!("the WAV channels are read as I and Q of {} antennas", self.antennas));
        }
        Ok(samples)
    }
}
