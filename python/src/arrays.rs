//! Batches of rows: bits to and from bytes, and long loops that Ctrl-C can stop.

use nblink::coding::Bits;
use pyo3::prelude::*;
use std::time::{Duration, Instant};

const SIGNAL_INTERVAL: Duration = Duration::from_millis(100);

/// Each byte with one of its bits to a byte, the lowest first.
static SPREAD: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut entry = 0;
    while entry < 256 * 8 {
        table[entry / 8][entry % 8] = ((entry / 8) >> (entry % 8)) as u8 & 1;
        entry += 1;
    }
    table
};

pub fn pack(bytes: &[u8]) -> Bits {
    bytes.iter().map(|&byte| byte != 0).collect()
}

/// Fills `out` with the first of `bits`, one to a byte.
pub fn unpack(bits: &Bits, out: &mut [u8]) {
    let (whole, rest) = out.as_chunks_mut::<64>();
    for (out, word) in whole.iter_mut().zip(bits.words()) {
        out.copy_from_slice(spread(*word).as_flattened());
    }
    if let Some(&word) = bits.words().get(whole.len()) {
        rest.copy_from_slice(&spread(word).as_flattened()[..rest.len()]);
    }
}

fn spread(word: u64) -> [[u8; 8]; 8] {
    word.to_le_bytes().map(|byte| SPREAD[usize::from(byte)])
}

/// Row `index` of an array whose rows have `len` entries, which may be none.
pub fn row<T>(array: &[T], len: usize, index: usize) -> &[T] {
    &array[index * len..][..len]
}

/// Calls `step` on each item, and lets Python handle signals now and then. Call it without the GIL.
pub fn interruptibly<T>(
    items: impl Iterator<Item = T>,
    mut step: impl FnMut(T) -> nblink::Result<()>,
) -> PyResult<()> {
    let mut checked = Instant::now();
    for item in items {
        step(item).map_err(crate::errors::exception)?;
        if checked.elapsed() > SIGNAL_INTERVAL {
            Python::attach(|py| py.check_signals())?;
            checked = Instant::now();
        }
    }
    Ok(())
}
