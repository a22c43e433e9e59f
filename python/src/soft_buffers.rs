//! Rows of float LLRs as the single-precision circular buffers that the decoders take.

use std::ops::RangeInclusive;

/// Magnitudes that stay far from both ends of single precision, even when summed.
const ORDINARY: RangeInclusive<f64> = 1e-15..=1e15;
/// No block has more coded bits, and a `u16` index into this many needs no bounds check.
const STREAMS_LEN: usize = 1 << 16;

pub trait Float: Copy + Into<f64> + Sync {
    fn as_singles(_values: &[Self]) -> Option<&[f32]> {
        None
    }
}

impl Float for f64 {}

impl Float for f32 {
    fn as_singles(values: &[Self]) -> Option<&[f32]> {
        Some(values)
    }
}

pub struct SoftBuffers {
    /// For each bit of the buffer, its place in the streams.
    sources: Vec<u16>,
    /// Where redundancy version 0 begins in the buffer.
    start: usize,
    /// The length of a row, if rows are rate-matched.
    e: Option<usize>,
    streams: Box<[f32; STREAMS_LEN]>,
    buffers: Vec<f32>,
}

impl SoftBuffers {
    /// `sent` has the places in the streams of one turn of the buffer, read from `start`.
    pub fn new(sent: &[usize], start: usize, e: Option<usize>) -> Self {
        let mut sources: Vec<u16> = sent.iter().map(|&source| source as u16).collect();
        sources.rotate_right(start);
        let streams = vec![0.0; STREAMS_LEN].try_into().expect("the length is that of the array");
        Self { sources, start, e, streams, buffers: Vec::new() }
    }

    pub fn row_len(&self) -> usize {
        self.e.unwrap_or(self.sources.len())
    }

    pub fn load<'a, T: Float>(&'a mut self, llrs: &'a [T]) -> &'a [f32] {
        let (len, rows) = (self.sources.len(), llrs.chunks_exact(self.row_len()));
        if let Some(buffers) = T::as_singles(llrs)
            && (self.e, self.start) == (Some(len), 0)
            && rows.clone().all(|row| extreme_scale(row).is_none())
        {
            return buffers;
        }
        self.buffers.resize(rows.len() * len, 0.0);
        for (index, row) in rows.enumerate() {
            match extreme_scale(row) {
                None => self.load_row(index, row, |llr| llr.into() as f32),
                Some(scale) => self.load_row(index, row, |llr| (llr.into() / scale) as f32),
            }
        }
        &self.buffers
    }

    fn load_row<T: Float>(&mut self, index: usize, row: &[T], narrow: impl Fn(T) -> f32) {
        let buffer = &mut self.buffers[index * self.sources.len()..][..self.sources.len()];
        if self.e.is_some() {
            return combine(row, self.start, buffer, narrow);
        }
        let streams = &mut *self.streams;
        copy(row, streams, narrow);
        let ((whole, rest), (sources, last)) = (buffer.as_chunks_mut::<4>(), self.sources.as_chunks::<4>());
        whole
            .iter_mut()
            .zip(sources)
            .for_each(|(llrs, sources)| *llrs = sources.map(|at| streams[usize::from(at)]));
        rest.iter_mut().zip(last).for_each(|(llr, &at)| *llr = streams[usize::from(at)]);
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
