//! Which cell sends NSSS on a track, and in which frames.
//!
//! Other signals repeat with the frame too, and so do not average out as noise does. The spread of the powers of all
//! the wrong hypotheses tells how many independent looks they are worth, and the best is judged by that.

use super::align::TURN_SAMPLES;
use super::chance;
use super::excerpt::{ELEMENTS, Excerpt, SUBCARRIERS, SyncGrid, Tuner};
use super::signal::{SHIFTS, levelled_grids, nsss_grid};
use super::track::Track;
use crate::modem::ofdm::turn;
use crate::simd::{Backend, Chunk, Elements, LANES, Vector, dispatch, zeros};
use fearless_simd::{f32x8, prelude::*};
use num_complex::Complex32;
use std::ops::Range;
use std::sync::LazyLock;

const CELLS: usize = 504;
/// That a given wrong hypothesis passes. A minute of noise tries about 10^5 of them.
const CHANCE: f64 = 1e-10;

/// The conjugate of each cell's NSSS without a shift: for each group of cells, a chunk for each element.
static CONJUGATES: LazyLock<Vec<Chunk>> = LazyLock::new(|| {
    let mut table = zeros(CELLS * ELEMENTS);
    for cell in 0..CELLS {
        for (element, value) in nsss_grid(cell as u32, 0).iter().enumerate() {
            table.put((cell / LANES * ELEMENTS + element) * LANES + cell % LANES, value.conj());
        }
    }
    table
});

/// How well the timing is known.
#[derive(Clone, Copy)]
pub(super) enum Timing {
    /// From the cell's own NPSS.
    Own = 1,
    /// From that of a stronger cell. A cyclic shift is a delay of 32 samples, which is then searched in four steps.
    Shared = 4,
}

pub(super) struct Identity {
    pub cell_id: u32,
    /// With the cell's frame numbers modulo 8.
    pub track: Track,
    ln_chance: f64,
}

/// The strongest cell on `track` within `span`, if any stands out.
pub(super) fn identify(
    excerpt: &Excerpt,
    track: Track,
    span: &Range<usize>,
    timing: Timing,
) -> Option<Identity> {
    let either_parity =
        [0, 1].map(|frames| best_in_even_frames(excerpt, track.renumbered(frames), span, timing));
    either_parity.into_iter().flatten().min_by(|a, b| a.ln_chance.total_cmp(&b.ln_chance))
}

fn best_in_even_frames(
    excerpt: &Excerpt,
    track: Track,
    span: &Range<usize>,
    timing: Timing,
) -> Option<Identity> {
    let (steps, slopes) = (timing as usize, SHIFTS * timing as usize);
    let undo_slope = |slope: usize| std::array::from_fn(|k| turn((slope * k) as f64 / slopes as f64));
    let factors: Vec<[Complex32; SUBCARRIERS]> = (0..slopes).map(undo_slope).collect();
    let (mut tuner, mut powers, mut occasions) = (Tuner::for_sync(track), vec![0.0; slopes * CELLS], 0);
    for subframe in excerpt.subframes(track, span).filter(|subframe| subframe.has_nsss()) {
        let mut factors = factors.clone();
        factors.rotate_left(subframe.frame() as usize / 2 % SHIFTS * steps);
        for grid in levelled_grids(excerpt, &mut tuner, subframe) {
            add_powers(Backend::best(), &grid, &factors, &mut powers);
        }
        occasions += 1;
    }
    let best = (0..powers.len()).max_by(|&a, &b| powers[a].total_cmp(&powers[b]))?;
    let (slope, cell) = (best / CELLS, best % CELLS);
    let others = powers.iter().enumerate().filter(|(index, _)| index % CELLS != cell);
    let others = others.map(|(_, &power)| f64::from(power));
    let count = (slopes * (CELLS - 1)) as f64;
    let mean = others.clone().sum::<f64>() / count;
    let variance = others.map(|power| (power - mean).powi(2)).sum::<f64>() / count;
    let looks = (mean * mean / variance).min((occasions * excerpt.antennas()) as f64).max(1.0);
    let ratio = f64::from(powers[best]) / mean.max(occasions as f64);
    if chance::of_power(ratio, looks) > CHANCE {
        return None;
    }
    let shifts = (slope + steps / 2) / steps;
    let delay = (slope as f64 - (shifts * steps) as f64) * TURN_SAMPLES / slopes as f64;
    // The tail itself is soon too small for a number.
    let ln_chance = -looks * (ratio - 1.0 - ratio.ln());
    Some(Identity {
        cell_id: cell as u32,
        track: track.renumbered(2 * shifts as i64).delayed(delay),
        ln_chance,
    })
}

/// Adds to `powers`, for each row of `factors` and each cell, the power of the correlation of `grid` with the
/// cell's NSSS, after each subcarrier has been multiplied by its factor.
fn add_powers(backend: Backend, grid: &SyncGrid, factors: &[[Complex32; SUBCARRIERS]], powers: &mut [f32]) {
    let (table, symbols) = (&*CONJUGATES, grid.as_chunks::<SUBCARRIERS>().0);
    dispatch!(backend, simd => {
        for (group, conjugates) in table.as_chunks::<ELEMENTS>().0.iter().enumerate() {
            let zero = Vector::load(simd, &Chunk::ZERO);
            let mut subcarriers = [zero; SUBCARRIERS];
            for (conjugates, values) in conjugates.as_chunks::<SUBCARRIERS>().0.iter().zip(symbols) {
                for k in 0..SUBCARRIERS {
                    subcarriers[k] = add_product(subcarriers[k], Vector::load(simd, &conjugates[k]), values[k]);
                }
            }
            for (factors, powers) in factors.iter().zip(powers.as_chunks_mut::<CELLS>().0) {
                let mut sum = zero;
                for k in 0..SUBCARRIERS {
                    sum = add_product(sum, subcarriers[k], factors[k]);
                }
                let powers = &mut powers.as_chunks_mut::<LANES>().0[group];
                (sum.norm_sqr() + f32x8::load_array_ref(simd, powers)).store_array(powers);
            }
        }
    });
}

#[inline(always)]
fn add_product<S: Simd>(sum: Vector<S>, values: Vector<S>, factor: Complex32) -> Vector<S> {
    Vector {
        re: values.im.mul_add(-factor.im, values.re.mul_add(factor.re, sum.re)),
        im: values.im.mul_add(factor.re, values.re.mul_add(factor.im, sum.im)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_powers_are_those_of_plain_correlations_with_each_cell_and_shift() {
        let grid: SyncGrid = std::array::from_fn(|n| turn((n * n * n) as f64 / 977.0) * 0.1);
        let undo = |shift: usize| std::array::from_fn(|k| turn((shift * k) as f64 / SHIFTS as f64));
        let factors: Vec<_> = (0..SHIFTS).map(undo).collect();
        for backend in Backend::available() {
            let mut powers = vec![0.0; SHIFTS * CELLS];
            add_powers(backend, &grid, &factors, &mut powers);
            for (index, power) in powers.iter().enumerate() {
                let sent = nsss_grid((index % CELLS) as u32, index / CELLS);
                let plain: Complex32 = grid.iter().zip(sent).map(|(value, sent)| value * sent.conj()).sum();
                assert!((power - plain.norm_sqr()).abs() < 1e-3, "{index}");
            }
        }
    }
}
