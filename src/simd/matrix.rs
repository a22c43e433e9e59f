//! Small matrix products whose rows are runs of chunks.

use super::{Backend, Chunk, Elements, Factor, Packed, chunks_for, dispatch, pack};
use fearless_simd::prelude::*;
use num_complex::Complex32;

/// `out = weights * rows`: each output row is a real mixture of the input rows.
///
/// Rows are `width` chunks long; `weights` holds one weight per input row for each output row.
pub(crate) fn mix_rows(backend: Backend, weights: &[f32], rows: &[Chunk], width: usize, out: &mut [Chunk]) {
    dispatch!(backend, simd => {
        let depth = rows.len() / width;
        let outputs = (weights.len() / depth).min(out.len() / width);
        let mut done = 0;
        // Several outputs at a time share their loads, and hide the latency of the multiply-add.
        while done < outputs {
            let (weights, out) = (&weights[done * depth..], &mut out[done * width..]);
            done += match outputs - done {
                1 => mix_into::<_, 1>(simd, weights, depth, rows, width, out),
                2 | 3 => mix_into::<_, 2>(simd, weights, depth, rows, width, out),
                _ => mix_into::<_, 4>(simd, weights, depth, rows, width, out),
            };
        }
    })
}

/// The first `OUTPUTS` rows of [`mix_rows`]. It returns their number.
#[inline(always)]
fn mix_into<S: Simd, const OUTPUTS: usize>(
    simd: S,
    weights: &[f32],
    depth: usize,
    rows: &[Chunk],
    width: usize,
    out: &mut [Chunk],
) -> usize {
    let weights: [&[f32]; OUTPUTS] = std::array::from_fn(|output| &weights[output * depth..][..depth]);
    for column in 0..width {
        let mut sums = [Packed::zero(simd); OUTPUTS];
        for row in 0..depth {
            let value = Packed::load(simd, &rows[row * width + column]);
            for (sum, weights) in sums.iter_mut().zip(weights) {
                *sum = value.scale_add(weights[row], *sum);
            }
        }
        for (output, sum) in sums.into_iter().enumerate() {
            sum.store(&mut out[output * width + column]);
        }
    }
    OUTPUTS
}

/// A complex matrix that maps runs of `inputs` values to rows of `width` chunks.
#[derive(Clone, Debug)]
pub(crate) struct Transform {
    inputs: usize,
    width: usize,
    /// For each block of columns and each input: the entries, and the entries times j. A complex product
    /// is then two real ones.
    entries: Vec<[Chunk; 2]>,
}

/// Columns that are worked out together, where the width allows. A tile of whole resource blocks does.
const BLOCK: usize = 3;

impl Transform {
    pub fn new(inputs: usize, outputs: usize, entry: impl Fn(usize, usize) -> Complex32) -> Self {
        let width = chunks_for(outputs);
        let block = if width.is_multiple_of(BLOCK) { BLOCK } else { 1 };
        let rows: Vec<_> =
            (0..inputs).map(|input| pack((0..outputs).map(|output| entry(input, output)))).collect();
        let blocks = (0..width).step_by(block);
        let ordered = blocks.flat_map(|first| rows.iter().flat_map(move |row| &row[first..first + block]));
        let with_j = |&chunk: &Chunk| [chunk, Chunk { re: chunk.im.map(|part| -part), im: chunk.re }];
        Self { inputs, width, entries: ordered.map(with_j).collect() }
    }

    /// Chunks in an output row.
    pub fn width(&self) -> usize {
        self.width
    }

    /// Multiplies each row of `input`, padded to whole chunks, by the matrix.
    pub fn apply(&self, backend: Backend, input: &[Chunk], out: &mut [Chunk]) {
        self.apply_to_runs(backend, 1, input, out);
    }

    /// The same where each row of `input` has `runs` runs of values, with no padding between them.
    pub fn apply_to_runs(&self, backend: Backend, runs: usize, input: &[Chunk], out: &mut [Chunk]) {
        let (stride, out_stride) = (chunks_for(runs * self.inputs), runs * self.width);
        let rows = (input.len() / stride).min(out.len() / out_stride);
        dispatch!(backend, simd => {
            let mut done = 0;
            while done < rows {
                let (input, out) = (&input[done * stride..], &mut out[done * out_stride..]);
                done += match (self.width.is_multiple_of(BLOCK), rows - done) {
                    (true, 1) => self.multiply::<_, 1, BLOCK>(simd, runs, input, out),
                    (true, _) => self.multiply::<_, 2, BLOCK>(simd, runs, input, out),
                    (false, ..4) => self.multiply::<_, 1, 1>(simd, runs, input, out),
                    (false, _) => self.multiply::<_, 4, 1>(simd, runs, input, out),
                };
            }
        })
    }

    /// Multiplies the first `ROWS` rows, which share the loads of the matrix. It returns their number.
    #[inline(always)]
    fn multiply<S: Simd, const ROWS: usize, const COLUMNS: usize>(
        &self,
        simd: S,
        runs: usize,
        input: &[Chunk],
        out: &mut [Chunk],
    ) -> usize {
        let stride = chunks_for(runs * self.inputs);
        let rows: [_; ROWS] = std::array::from_fn(|row| &input[row * stride..][..stride]);
        for run in 0..runs {
            let (mut entries, mut column) = (self.entries.as_chunks::<COLUMNS>().0, run * self.width);
            while let Some((own, later)) = entries.split_at_checked(self.inputs) {
                let mut sums = [[Packed::zero(simd); COLUMNS]; ROWS];
                for (index, entries) in (run * self.inputs..).zip(own) {
                    for (sums, row) in sums.iter_mut().zip(rows) {
                        let value = row.at(index);
                        for (sum, [entry, turned]) in sums.iter_mut().zip(entries) {
                            *sum = Packed::load(simd, entry).scale_add(value.re, *sum);
                            *sum = Packed::load(simd, turned).scale_add(value.im, *sum);
                        }
                    }
                }
                for (row, sums) in sums.iter().enumerate() {
                    for (out, sum) in out[row * runs * self.width + column..][..COLUMNS].iter_mut().zip(sums)
                    {
                        sum.store(out);
                    }
                }
                (entries, column) = (later, column + COLUMNS);
            }
        }
        ROWS
    }
}

/// Multiplies each row of `rows` by `factors`, or by their conjugates, element by element.
pub(crate) fn multiply_rows(backend: Backend, rows: &mut [Chunk], factors: &[Chunk], conjugate: bool) {
    dispatch!(backend, simd => {
        let mut rows = rows;
        while let Some((row, rest)) = rows.split_at_mut_checked(factors.len()) {
            for (value, factor) in row.iter_mut().zip(factors) {
                let factor = Factor::load(simd, factor);
                let factor = if conjugate { factor.conj() } else { factor };
                factor.times(Packed::load(simd, value)).store(value);
            }
            rows = rest;
        }
    })
}

/// The sum of the squared magnitudes.
pub(crate) fn energy(backend: Backend, values: &[Chunk]) -> f64 {
    dispatch!(backend, simd => {
        let mut total = 0.0;
        // Short runs keep single-precision rounding from building up.
        for run in values.chunks(32) {
            let mut sum = Packed::zero(simd);
            for value in run {
                sum = Packed::load(simd, value).square_add(sum);
            }
            total += f64::from(sum.0.reduce_sum());
        }
        total
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::zeros;

    fn value(row: usize, column: usize) -> Complex32 {
        Complex32::new((row as f32 * 1.3 + column as f32).sin(), (row as f32 - 0.7 * column as f32).cos())
    }

    #[test]
    fn products_match_plain_sums() {
        let rows: Vec<Chunk> =
            (0..5).flat_map(|row| pack((0..21).map(|column| value(row, column)))).collect();
        let weights: Vec<f32> = (0..35).map(|n| n as f32 - 4.5).collect();
        for backend in Backend::available() {
            let mut mixed = zeros(7 * 24);
            mix_rows(backend, &weights, &rows, 3, &mut mixed);
            for (output, column) in (0..7 * 21).map(|n| (n / 21, n % 21)) {
                let expected: Complex32 =
                    (0..5).map(|row| weights[5 * output + row] * value(row, column)).sum();
                assert!((mixed.at(24 * output + column) - expected).norm() < 1e-4);
            }
            for (runs, inputs, outputs) in [(1, 21, 11), (3, 7, 45), (3, 7, 3)] {
                let transform = Transform::new(inputs, outputs, |input, output| value(output + 7, input));
                let mut mapped = vec![Chunk::ZERO; 5 * runs * transform.width()];
                transform.apply_to_runs(backend, runs, &rows, &mut mapped);
                for (index, found) in mapped.chunks(transform.width()).enumerate() {
                    let (row, first) = (index / runs, index % runs * inputs);
                    for output in 0..outputs {
                        let products = (0..inputs).map(|n| value(row, first + n) * value(output + 7, n));
                        assert!((found.at(output) - products.sum::<Complex32>()).norm() < 1e-4);
                    }
                }
            }
            let expected: f32 = (0..5 * 21).map(|n| value(n / 21, n % 21).norm_sqr()).sum();
            assert!((energy(backend, &rows) - f64::from(expected)).abs() < 1e-3);
        }
    }
}
