//! CRCs, the Gold sequence, encoders and the order of rate matching. Each writes into an array of the caller's.

use crate::arrays::{interruptibly, pack, row, unpack};
use crate::errors::exception;
use nblink::coding::{self, Bits, Crc};
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// The trellis termination adds this many bits to each turbo stream.
const TURBO_TAIL_BITS: usize = 4;

pub fn stream_len(turbo: bool, k: usize) -> usize {
    if turbo { k + TURBO_TAIL_BITS } else { k }
}

pub fn crc_named(name: &str) -> PyResult<Crc> {
    match name {
        "24a" => Ok(Crc::Crc24A),
        "24b" => Ok(Crc::Crc24B),
        "16" => Ok(Crc::Crc16),
        _ => Err(PyValueError::new_err(format!("crc = {name:?}: must be 24a, 24b or 16"))),
    }
}

#[pyfunction]
pub fn crc_parity(
    py: Python,
    bits: PyReadonlyArray2<u8>,
    crc: &str,
    mut out: PyReadwriteArray2<u8>,
) -> PyResult<()> {
    let (crc, len) = (crc_named(crc)?, bits.shape()[1]);
    let (bits, out) = (bits.as_slice()?, out.as_slice_mut()?);
    py.detach(|| {
        interruptibly(out.chunks_exact_mut(crc.bits()).enumerate(), |(index, out)| {
            let parity = crc.parity(&pack(row(bits, len, index)));
            out.iter_mut().rev().enumerate().for_each(|(place, bit)| *bit = (parity >> place) as u8 & 1);
            Ok(())
        })
    })
}

#[pyfunction]
pub fn gold_sequence(
    py: Python,
    c_init: PyReadonlyArray1<u32>,
    mut out: PyReadwriteArray2<u8>,
) -> PyResult<()> {
    let len = out.shape()[1];
    let (c_init, out) = (c_init.as_slice()?, out.as_slice_mut()?);
    py.detach(|| {
        interruptibly(c_init.iter().zip(out.chunks_exact_mut(len.max(1))), |(&c_init, out)| {
            unpack(&coding::gold_sequence(c_init, len), out);
            Ok(())
        })
    })
}

fn encode_block(turbo: bool, block: &Bits) -> nblink::Result<[Bits; 3]> {
    if turbo { coding::turbo_encode(block) } else { coding::tbcc_encode(block) }
}

/// Writes the three streams of each block, end to end.
#[pyfunction]
pub fn encode(
    py: Python,
    turbo: bool,
    bits: PyReadonlyArray2<u8>,
    mut out: PyReadwriteArray2<u8>,
) -> PyResult<()> {
    let k = bits.shape()[1];
    // So that a wrong size is refused even in an empty batch.
    let len = encode_block(turbo, &Bits::zeros(k)).map_err(exception)?[0].len();
    let (bits, out) = (bits.as_slice()?, out.as_slice_mut()?);
    py.detach(|| {
        interruptibly(bits.chunks_exact(k).zip(out.chunks_exact_mut(3 * len)), |(block, out)| {
            let streams = encode_block(turbo, &pack(block))?;
            streams.iter().zip(out.chunks_exact_mut(len)).for_each(|(stream, out)| unpack(stream, out));
            Ok(())
        })
    })
}

/// For each bit of one turn of the circular buffer, its place in the three streams laid end to end.
///
/// The library's rate matcher moves bits only, so the places go through it one binary digit at a time.
pub fn sources(turbo: bool, k: usize, filler_bits: usize, rv: u8) -> nblink::Result<Vec<usize>> {
    let len = stream_len(turbo, k);
    let mut sources = vec![0; 3 * len - 2 * filler_bits.min(k)];
    for digit in 0..=(3 * len).max(1).ilog2() {
        let streams = [0, 1, 2]
            .map(|stream| (stream * len..(stream + 1) * len).map(|place| place >> digit & 1 == 1).collect());
        let matched = if turbo {
            coding::turbo_rate_match(&streams, filler_bits, rv, sources.len())?
        } else {
            coding::tbcc_rate_match(&streams, sources.len())?
        };
        sources.iter_mut().zip(matched.iter()).for_each(|(source, bit)| *source |= usize::from(bit) << digit);
    }
    Ok(sources)
}

#[pyfunction]
pub fn rate_matching_order(
    py: Python<'_>,
    turbo: bool,
    k: usize,
    filler_bits: usize,
    rv: u8,
) -> PyResult<Bound<'_, PyArray1<usize>>> {
    Ok(PyArray1::from_vec(py, py.detach(|| sources(turbo, k, filler_bits, rv)).map_err(exception)?))
}
