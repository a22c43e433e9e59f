//! Rows of float LLRs as the circular buffers that the decoders take.

use std::ops::RangeInclusive;

/// Magnitudes that stay far from both ends of single precision, even when summed.
const ORDINARY: RangeInclusive<f64> = 1e-15..=1e15;

/// Circular buffers, laid end to end.
pub enum Buffers<'a> {
    Single(&'a [f32]),
    Double(&'a [f64]),
}

pub trait Float: Copy + Into<f64> + Sync {
    fn as_buffers(values: &[Self]) -> Buffers<'_>;
}

impl Float for f64 {
    fn as_buffers(values: &[Self]) -> Buffers<'_> {
        Buffers::Double(values)
    }
}

impl Float for f32 {
    fn as_buffers(values: &[Self]) -> Buffers<'_> {
        Buffers::Single(values)
    }
}

pub struct SoftBuffers {
    /// The length of a buffer, and where in it a row begins.
    len: usize,
    start: usize,
    row_len: usize,
    buffers: Vec<f32>,
}

impl SoftBuffers {
    pub fn new(len: usize, start: usize, row_len: usize) -> Self {
        Self { len, start, row_len, buffers: Vec::new() }
    }

    pub fn row_len(&self) -> usize {
        self.row_len
    }

    pub fn load<'a, T: Float>(&'a mut self, llrs: &'a [T]) -> Buffers<'a> {
        let rows = llrs.chunks_exact(self.row_len);
        if (self.row_len, self.start) == (self.len, 0) && rows.clone().all(|row| extreme_scale(row).is_none())
        {
            return T::as_buffers(llrs);
        }
        self.buffers.resize(rows.len() * self.len, 0.0);
        for (row, buffer) in rows.zip(self.buffers.chunks_exact_mut(self.len)) {
            match extreme_scale(row) {
                None => combine(row, self.start, buffer, |llr| llr.into() as f32),
                Some(scale) => combine(row, self.start, buffer, |llr| (llr.into() / scale) as f32),
            }
        }
        Buffers::Single(&self.buffers)
    }
}

fn copy<T: Float>(llrs: &[T], out: &mut [f32], narrow: impl Fn(T) -> f32) {
    out.iter_mut().zip(llrs).for_each(|(out, &llr)| *out = narrow(llr));
}

/// Sums the turns of a circular buffer that was read from `start`.
fn combine<T: Float>(row: &[T], start: usize, buffer: &mut [f32], narrow: impl Fn(T) -> f32) {
    // A NaN in one turn must not erase the others.
    let known = |llr: f32| if llr.is_nan() { 0.0 } else { llr };
    let (first, later) = row.split_at(row.len().min(buffer.len()));
    copy(first, buffer, &narrow);
    buffer[first.len()..].fill(0.0);
    for turn in later.chunks(buffer.len()) {
        buffer.iter_mut().zip(turn).for_each(|(sum, &llr)| *sum = known(*sum) + known(narrow(llr)));
    }
    buffer.rotate_right(start);
}

/// The median magnitude of a block that single precision might not hold. Its first value tells.
fn extreme_scale<T: Float>(row: &[T]) -> Option<f64> {
    let magnitudes = row.iter().map(|&llr| llr.into().abs()).filter(|llr| llr.is_finite() && *llr > 0.0);
    if ORDINARY.contains(&magnitudes.clone().next()?) {
        return None;
    }
    let mut magnitudes: Vec<f64> = magnitudes.collect();
    let middle = magnitudes.len() / 2;
    Some(*magnitudes.select_nth_unstable_by(middle, f64::total_cmp).1)
}
