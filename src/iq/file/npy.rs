//! NumPy's `.npy` format, versions 1 to 3.

use super::arrays::{Array, count};
use super::bytes::{Bytes, damaged};
use super::format::{Number, SampleFormat};
use super::samples::Series;
use crate::Result;

pub(super) const MARK: &[u8] = b"\x93NUMPY";
const MAX_HEADER_BYTES: u64 = 1 << 16;

/// The array, or else why its type is of no use.
pub(super) fn array(file: &Bytes, name: &str) -> Result<std::result::Result<Array, String>> {
    const WHAT: &str = "the .npy header";
    let (header_start, header_bytes) = match file.array::<8>(0, WHAT)?.strip_prefix(MARK) {
        Some([1, 0]) => (10, u64::from(u16::from_le_bytes(file.array(8, WHAT)?))),
        Some([2 | 3, 0]) => (12, u64::from(u32::from_le_bytes(file.array(8, WHAT)?))),
        _ => return Err(damaged("it is no .npy file of version 1, 2 or 3")),
    };
    if header_bytes > MAX_HEADER_BYTES {
        return Err(damaged(format!("{WHAT} claims {header_bytes} bytes, and may have {MAX_HEADER_BYTES}")));
    }
    let header = file.part(header_start, header_bytes, WHAT)?.at_most(0, header_bytes)?;
    // It is a Python dictionary of three plain values.
    let header = String::from_utf8_lossy(&header).replace('"', "'").replace(char::is_whitespace, "");
    let unreadable = |key: &str| damaged(format!("{WHAT} has no readable {key}"));
    let after = |key: &str| Some(header.split_once(&format!("'{key}':"))?.1);
    let mut axes = after("shape").and_then(shape).ok_or_else(|| unreadable("shape"))?;
    match after("fortran_order") {
        Some(rest) if rest.starts_with("True") => {}
        Some(rest) if rest.starts_with("False") => axes.reverse(),
        _ => return Err(unreadable("fortran_order")),
    }
    let descr = after("descr").and_then(descr).ok_or_else(|| unreadable("descr"))?;
    let Some((format, is_complex)) = element(descr) else {
        let descr: String = descr.chars().filter(|letter| !letter.is_control()).take(80).collect();
        return Ok(Err(format!(
            "the dtype is {descr}; it must be complex64, complex128, float32, float64, an integer, or a record of I and then Q"
        )));
    };
    let stride = format.part_bytes() * if is_complex { 2 } else { 1 };
    let bytes = file.part(header_start + header_bytes, count(&axes).saturating_mul(stride), "the array")?;
    let real = Series { bytes, format, start: 0, stride, zero: format.midpoint() };
    let imaginary = is_complex.then(|| Series { start: format.part_bytes(), ..real.clone() });
    Ok(Ok(Array { name: name.to_owned(), axes, real, imaginary }))
}

fn shape(text: &str) -> Option<Vec<u64>> {
    let (lengths, _) = text.strip_prefix('(')?.split_once(')')?;
    // Python 2 ends long integers with L.
    lengths.split_terminator(',').map(|length| length.trim_end_matches('L').parse().ok()).collect()
}

/// What stands between the quotes or the brackets.
fn descr(text: &str) -> Option<&str> {
    let end = if text.starts_with('[') { ']' } else { '\'' };
    Some(text.strip_prefix(['[', '\''])?.split_once(end)?.0)
}

/// The format of a part, and whether an element has two. A record of I and Q stands in for complex integers.
fn element(descr: &str) -> Option<(SampleFormat, bool)> {
    match descr.split('\'').collect::<Vec<_>>()[..] {
        [plain] => scalar(plain),
        ["(", i, ",", kind, "),(", q, ",", same, ")"] if kind == same => {
            let starts = |name: &str, letters: [char; 2]| name.to_lowercase().starts_with(letters);
            let in_order =
                starts(i, ['i', 'r']) && starts(q, ['q', 'i']) && !i.to_lowercase().starts_with("im");
            scalar(kind).filter(|(_, is_complex)| in_order && !is_complex).map(|(format, _)| (format, true))
        }
        _ => None,
    }
}

fn scalar(descr: &str) -> Option<(SampleFormat, bool)> {
    let kind = descr.strip_prefix(['<', '>', '|', '='])?;
    let number = match kind {
        "u1" => Number::U8,
        "i1" => Number::I8,
        "u2" => Number::U16,
        "i2" => Number::I16,
        "u4" => Number::U32,
        "i4" => Number::I32,
        "i8" => Number::I64,
        "f4" | "c8" => Number::F32,
        "f8" | "c16" => Number::F64,
        _ => return None,
    };
    Some((SampleFormat::new(number, descr.starts_with('>')), kind.starts_with('c')))
}
