//! Small matrix products whose rows are runs of chunks.

use super::{Backend, Chunk, Elements, Vector, dispatch};
use fearless_simd::{f32x8, prelude::*};

/// `out = weights * rows`: each output row is a real mixture of the input rows.
///
/// Rows are `width` chunks long; `weights` holds one weight per input row for each output row.
pub(crate) fn mix_rows(backend: Backend, weights: &[f32], rows: &[Chunk], width: usize, out: &mut [Chunk]) {
    let depth = rows.len() / width;
    dispatch!(backend, simd => {
        for (weights, out) in weights.chunks_exact(depth).zip(out.chunks_exact_mut(width)) {
            // Two columns at a time hide the latency of the multiply-add.
            for (pair, out) in out.chunks_mut(2).enumerate() {
                let (left, right) = (2 * pair, 2 * pair + out.len() - 1);
                let mut sums = [Vector::zero(simd); 2];
                for (&weight, row) in weights.iter().zip(rows.chunks_exact(width)) {
                    let weight = f32x8::splat(simd, weight);
                    sums[0] = Vector::load(simd, &row[left]).scale_add(weight, sums[0]);
                    sums[1] = Vector::load(simd, &row[right]).scale_add(weight, sums[1]);
                }
                sums[0].store(&mut out[0]);
                sums[1].store(&mut out[right - left]);
            }
        }
    })
}

/// A complex matrix that maps rows of `inputs` values to rows of `width` chunks.
#[derive(Clone, Debug)]
pub(crate) struct Transform {
    inputs: usize,
    width: usize,
    rows: Vec<Chunk>,
}

impl Transform {
    pub fn new(
        inputs: usize,
        outputs: usize,
        entry: impl Fn(usize, usize) -> num_complex::Complex32,
    ) -> Self {
        let row = |input| super::pack((0..outputs).map(|output| entry(input, output)));
        Self { inputs, width: super::chunks_for(outputs), rows: (0..inputs).flat_map(row).collect() }
    }

    /// Chunks in an output row.
    pub fn width(&self) -> usize {
        self.width
    }

    /// Multiplies each row of `input`, padded to whole chunks, by the matrix.
    pub fn apply(&self, backend: Backend, input: &[Chunk], out: &mut [Chunk]) {
        let stride = super::chunks_for(self.inputs);
        dispatch!(backend, simd => {
            for (input, out) in input.chunks_exact(stride).zip(out.chunks_exact_mut(self.width)) {
                for (column, out) in out.iter_mut().enumerate() {
                    let mut sum = Vector::zero(simd);
                    for (index, row) in self.rows.chunks_exact(self.width).enumerate() {
                        let value = Vector::splat(simd, input.at(index));
                        sum = sum.plus(value.times(Vector::load(simd, &row[column])));
                    }
                    sum.store(out);
                }
            }
        })
    }
}

/// Multiplies each row of `rows` by `factors`, or by their conjugates, element by element.
pub(crate) fn multiply_rows(backend: Backend, rows: &mut [Chunk], factors: &[Chunk], conjugate: bool) {
    dispatch!(backend, simd => {
        for row in rows.chunks_exact_mut(factors.len()) {
            for (value, factor) in row.iter_mut().zip(factors) {
                let factor = Vector::load(simd, factor);
                Vector::load(simd, value).times(if conjugate { factor.conj() } else { factor }).store(value);
            }
        }
    })
}

/// The sum of the squared magnitudes.
pub(crate) fn energy(backend: Backend, values: &[Chunk]) -> f64 {
    dispatch!(backend, simd => {
        let mut total = 0.0;
        // Short runs keep single-precision rounding from building up.
        for run in values.chunks(32) {
            let mut sum = f32x8::splat(simd, 0.0);
            for value in run {
                sum += Vector::load(simd, value).norm_sqr();
            }
            total += f64::from(sum.reduce_sum());
        }
        total
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{pack, zeros};
    use num_complex::Complex32;

    fn value(row: usize, column: usize) -> Complex32 {
        Complex32::new((row as f32 * 1.3 + column as f32).sin(), (row as f32 - 0.7 * column as f32).cos())
    }

    #[test]
    fn products_match_plain_sums() {
        let rows: Vec<Chunk> =
            (0..5).flat_map(|row| pack((0..21).map(|column| value(row, column)))).collect();
        let weights: Vec<f32> = (0..10).map(|n| n as f32 - 4.5).collect();
        let transform = Transform::new(21, 11, |input, output| value(output + 7, input));
        for backend in Backend::available() {
            let (mut mixed, mut mapped) = (zeros(2 * 24), zeros(5 * 16));
            mix_rows(backend, &weights, &rows, 3, &mut mixed);
            transform.apply(backend, &rows, &mut mapped);
            for column in 0..21 {
                let expected: Complex32 = (0..5).map(|row| weights[5 + row] * value(row, column)).sum();
                assert!((mixed.at(24 + column) - expected).norm() < 1e-4);
            }
            for output in 0..11 {
                let expected: Complex32 = (0..21).map(|n| value(4, n) * value(output + 7, n)).sum();
                assert!((mapped.at(4 * 16 + output) - expected).norm() < 1e-4);
            }
            let expected: f32 = (0..5 * 21).map(|n| value(n / 21, n % 21).norm_sqr()).sum();
            assert!((energy(backend, &rows) - f64::from(expected)).abs() < 1e-3);
        }
    }
}
