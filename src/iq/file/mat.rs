//! MAT-files of level 5, which MATLAB writes with `-v6` and `-v7`.

use super::arrays::{Array, Variables, count};
use super::bytes::{Bytes, Spool, damaged};
use super::format::{Number, SampleFormat, in_order};
use super::samples::Series;
use crate::{Error, Result};
use flate2::read::ZlibDecoder;
use std::io::Read;

const HEADER_BYTES: u64 = 128;
const TAG_BYTES: u64 = 8;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const STRUCT_CLASS: u32 = 2;
const NUMERIC_CLASSES: std::ops::RangeInclusive<u32> = 6..=15;
const UNSIGNED_CLASSES: [(u32, Number); 3] = [(9, Number::U8), (11, Number::U16), (13, Number::U32)];
/// Objects such as strings and tables, which have no dimensions before their name.
const OPAQUE_CLASS: u32 = 17;
const COMPLEX_FLAG: u32 = 0x800;
const MAX_VARIABLES: usize = 10_000;
const MAX_NAME_BYTES: u64 = 256;
const MAX_AXES: u64 = 32;
/// Structures within structures.
const MAX_DEPTH: usize = 4;

/// Goes through the data elements of `bytes`.
struct Elements {
    bytes: Bytes,
    at: u64,
    big_endian: bool,
}

impl Elements {
    fn within(&self, bytes: Bytes) -> Self {
        Self { bytes, at: 0, big_endian: self.big_endian }
    }

    fn word(&self, bytes: &[u8]) -> u32 {
        u32::from_le_bytes(in_order(bytes, self.big_endian))
    }

    /// The type and the content of the next.
    fn next(&mut self) -> Result<(u32, Bytes)> {
        let tag = self.bytes.array::<8>(self.at, "a variable's tag")?;
        let (kind, size) = (self.word(&tag), u64::from(self.word(&tag[4..])));
        // Up to four bytes may stand within the tag.
        let (kind, start, size, taken) = match (kind >> 16, kind & 0xffff) {
            (0, COMPRESSED) => (kind, TAG_BYTES, size, size),
            (0, _) => (kind, TAG_BYTES, size, size.next_multiple_of(8)),
            (size @ 1..=4, kind) => (kind, 4, u64::from(size), 0),
            _ => return Err(damaged("a variable has an unknown tag")),
        };
        let content = self.bytes.part(self.at + start, size, "a variable")?;
        self.at += TAG_BYTES + taken;
        Ok((kind, content))
    }

    /// The next as a list of at most `MAX_AXES` words.
    fn words(&mut self) -> Result<Vec<u32>> {
        let (_, content) = self.next()?;
        if !(4..=4 * MAX_AXES).contains(&content.len()) {
            return Err(damaged("a variable has an unreadable header"));
        }
        Ok(content.at_most(0, content.len())?.chunks_exact(4).map(|word| self.word(word)).collect())
    }

    /// The next as one part of an array. MATLAB stores whole numbers in the smallest type that holds them.
    fn series(&mut self, numbers: u64, class: u32) -> Result<Series> {
        let (kind, bytes) = self.next()?;
        let number = match kind {
            1 => Number::I8,
            2 => Number::U8,
            3 => Number::I16,
            4 => Number::U16,
            5 => Number::I32,
            6 => Number::U32,
            7 => Number::F32,
            9 => Number::F64,
            12 | 13 => Number::I64,
            _ => return Err(damaged(format!("an array has the unknown type {kind}"))),
        };
        let format = SampleFormat::new(number, self.big_endian);
        if numbers.checked_mul(format.part_bytes()) != Some(bytes.len()) {
            return Err(damaged(format!("an array claims {numbers} numbers, and has {} bytes", bytes.len())));
        }
        let unsigned = UNSIGNED_CLASSES.iter().find(|(unsigned, _)| *unsigned == class);
        let zero = unsigned.map_or(0.0, |(_, number)| SampleFormat::little(*number).midpoint());
        Ok(Series { bytes, format, start: 0, stride: format.part_bytes(), zero })
    }
}

pub(super) fn variables(file: &Bytes) -> Result<Variables> {
    let big_endian = match &file.array::<4>(HEADER_BYTES - 4, "the MAT-file's header")? {
        b"\x00\x01IM" => false,
        b"\x01\x00MI" => true,
        b"\x00\x02IM" | b"\x02\x00MI" => {
            let what_to_do = "in MATLAB, load it and save it again with save(file, name, '-v7')";
            return Err(Error::Invalid(format!(
                "MAT-files of version 7.3 are HDF5, which is not read; {what_to_do}"
            )));
        }
        _ => return Err(damaged("the MAT-file's header has an unknown version")),
    };
    let mut top = Elements { bytes: file.clone(), at: HEADER_BYTES, big_endian };
    let (mut matrices, mut packed) = (Vec::new(), Vec::new());
    while top.at < file.len() {
        match top.next()? {
            (MATRIX, content) => matrices.push(content),
            (COMPRESSED, content) => packed.push(content),
            (kind, _) => return Err(damaged(format!("a variable has the unknown type {kind}"))),
        }
        check_count(matrices.len() + packed.len())?;
    }
    if !packed.is_empty() {
        matrices.extend(unpack(&top, packed)?);
    }
    let mut variables = Variables::default();
    for matrix in matrices {
        add_matrix(top.within(matrix), None, 0, &mut variables)?;
    }
    Ok(variables)
}

fn check_count(variables: usize) -> Result<()> {
    if variables > MAX_VARIABLES {
        return Err(Error::Invalid(format!("it has over {MAX_VARIABLES} variables; save the samples alone")));
    }
    Ok(())
}

/// The content of the matrix in each of `packed`.
fn unpack(top: &Elements, packed: Vec<Bytes>) -> Result<Vec<Bytes>> {
    let after_tag = |packed: &Bytes| {
        let (mut stream, mut tag) = (ZlibDecoder::new(packed.clone()), [0; TAG_BYTES as usize]);
        stream.read_exact(&mut tag).map_err(damaged)?;
        if top.word(&tag) != MATRIX {
            return Err(damaged("a compressed variable is no array"));
        }
        Ok((stream, u64::from(top.word(&tag[4..]))))
    };
    let mut spool = Spool::new()?;
    spool.expect(packed.iter().map(|packed| Ok(after_tag(packed)?.1)).sum::<Result<u64>>()?)?;
    let mut places = Vec::new();
    for packed in &packed {
        let (stream, size) = after_tag(packed)?;
        places.push(spool.append_exactly(stream, size)?);
    }
    let unpacked = spool.finish()?;
    places.iter().map(|place| unpacked.part(place.start, place.end - place.start, "a variable")).collect()
}

/// A field of a structure has its name from there.
fn add_matrix(
    mut matrix: Elements,
    field: Option<String>,
    depth: usize,
    found: &mut Variables,
) -> Result<()> {
    check_count(found.arrays.len() + found.others.len())?;
    if matrix.bytes.len() == 0 {
        found.others.extend(field);
        return Ok(());
    }
    let flags = matrix.words()?[0];
    let class = flags & 0xff;
    let axes: Vec<u64> =
        if class == OPAQUE_CLASS { Vec::new() } else { matrix.words()?.into_iter().map(u64::from).collect() };
    let own_name = text(&matrix.next()?.1, 0, MAX_NAME_BYTES)?;
    let name = field.unwrap_or(own_name);
    // The nameless variable is MATLAB's own store of objects.
    if name.is_empty() {
        return Ok(());
    }
    if NUMERIC_CLASSES.contains(&class) {
        let real = matrix.series(count(&axes), class)?;
        let imaginary =
            (flags & COMPLEX_FLAG != 0).then(|| matrix.series(count(&axes), class)).transpose()?;
        found.arrays.push(Array { name, axes, real, imaginary });
        return Ok(());
    }
    if class == STRUCT_CLASS && count(&axes) == 1 && depth < MAX_DEPTH {
        let (name_bytes, (_, names)) = (u64::from(matrix.words()?[0]), matrix.next()?);
        for index in 0..names.len().checked_div(name_bytes).unwrap_or(0) {
            let field =
                format!("{name}.{}", text(&names, index * name_bytes, name_bytes.min(MAX_NAME_BYTES))?);
            let (_, content) = matrix.next()?;
            add_matrix(matrix.within(content), Some(field), depth + 1, found)?;
        }
    }
    found.others.push(name);
    Ok(())
}

fn text(bytes: &Bytes, start: u64, most: u64) -> Result<String> {
    let letters = bytes.at_most(start, most)?.into_iter().take_while(|&byte| byte != 0);
    Ok(letters.map(|byte| if byte.is_ascii_graphic() { char::from(byte) } else { '?' }).collect())
}
