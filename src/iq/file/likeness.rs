//! Which format some bytes look like.
//!
//! Read in the right format, samples are a bell around zero that leaves some bits of each number predictable.
//! Read in another, they fill the whole range. So the format that would pack them best is the likely one.

use super::bytes::Bytes;
use super::format::{Number, SampleFormat};
use crate::Result;

const PROBE_BYTES: u64 = 1 << 14;
const LEAST_BYTES: usize = 1 << 10;
/// Bits for each byte: what a format must stay below, and by how much it must beat the one in use.
const PATTERNLESS: f64 = 7.8;
const MARGIN: f64 = 0.15;

/// A note if `bytes` fit another format clearly better than `used`.
pub(super) fn likelier_format(bytes: &Bytes, used: SampleFormat) -> Result<Option<String>> {
    let middle = bytes.len() / 2 / 16 * 16;
    let probes = [bytes.at_most(0, PROBE_BYTES.min(middle))?, bytes.at_most(middle, PROBE_BYTES)?].concat();
    // Silence looks the same in most formats.
    let sound: Vec<u8> =
        probes.as_chunks::<8>().0.iter().filter(|word| **word != [0; 8]).flatten().copied().collect();
    if sound.len() < LEAST_BYTES
        || matches!(used.number, Number::I24 | Number::I64)
        || are_sound_floats(&sound, used)
    {
        return Ok(None);
    }
    let numbers = [Number::U8, Number::I8, Number::I16, Number::U16, Number::I32, Number::F32, Number::F64];
    let formats =
        [false, true].into_iter().flat_map(|big| numbers.map(|number| SampleFormat::new(number, big)));
    let best =
        formats.map(|format| (format, bits_per_byte(&sound, format))).min_by(|a, b| a.1.total_cmp(&b.1));
    let is_clear = |(_, bits): &(_, f64)| *bits < PATTERNLESS && *bits < bits_per_byte(&sound, used) - MARGIN;
    Ok(best
        .filter(is_clear)
        .map(|(format, _)| format!("the samples look like {format}; try --format {format}")))
}

/// Other bytes read as `f32` span its whole range. Floats that fade in from silence are no bell, but stay well inside it.
fn are_sound_floats(bytes: &[u8], format: SampleFormat) -> bool {
    let is_sound = |number: &f64| *number == 0.0 || (1e-25..1e12).contains(&number.abs());
    format.number == Number::F32 && numbers(bytes, format).iter().all(is_sound)
}

fn numbers(bytes: &[u8], format: SampleFormat) -> Vec<f64> {
    let size = format.part_bytes() as usize;
    let mut numbers = vec![0.0; bytes.len() / size];
    format.read(bytes, size, &mut numbers, |place, number| *place = number - format.midpoint());
    numbers
}

/// What it takes to code `bytes` as Gaussian numbers in `format`.
fn bits_per_byte(bytes: &[u8], format: SampleFormat) -> f64 {
    let numbers = numbers(bytes, format);
    let count = numbers.len() as f64;
    let deviation = (numbers.iter().map(|number| number * number).sum::<f64>() / count).sqrt();
    if !deviation.is_normal() {
        return f64::INFINITY;
    }
    // The distance to the next number that the format can hold.
    let step = |number: f64| {
        let size = if number == 0.0 { deviation } else { number.abs() };
        match format.number {
            Number::F32 => size * f64::from(f32::EPSILON),
            Number::F64 => size * f64::EPSILON,
            _ => 1.0,
        }
    };
    let bell_width = deviation * (std::f64::consts::TAU * std::f64::consts::E).sqrt();
    numbers.iter().map(|&number| (bell_width / step(number)).log2()).sum::<f64>() / bytes.len() as f64
}
