//! Keeps a strong preamble from being found again on its neighbours' subcarriers.
//!
//! A tone that is off in frequency leaks, and the leak hops as a neighbouring preamble does. The steady part follows
//! from the offset, and is taken out of the grid. What fading, phase noise or a second device on the tone add cannot
//! be, but it shows on the tone itself: a gain that moves by `s` in each of `L` symbols leaves `s^2 (L^2 - 1) / 12` of
//! unsteady power there, and leaks `(s / 2 pi m)^2` to the subcarrier `m` away. Later preambles must stand above that.

use super::screen::symbol_turn;
use crate::schedule::preambles::Preambles;
use crate::signal::{GROUP_SYMBOLS, OccasionGrid, Skirt};
use crate::simd::{Backend, dispatch};
use num_complex::Complex32;
use std::f32::consts::TAU;

/// No preamble is reported 40 dB below another. The ends of late groups and a filter's ringing lie there.
const DYNAMIC_RANGE: f32 = 1e-4;
/// Room for changes of the gain that are no straight line.
const CAUTION: f32 = 3.0;
/// A leak with less energy than this, over the noise of one element, is left where it is.
const NEGLIGIBLE: f32 = 0.02;

/// What the preambles that have been found leave on the tones of another.
#[derive(Clone, Copy, Default)]
pub(super) struct Mask {
    /// The most energy that can have stayed.
    spill: f32,
    /// The share by which cancelling has raised the noise.
    added_noise: f32,
    /// The energy that the last cancelling has taken away.
    pub cancelled: f32,
}

pub(super) struct Masks {
    backend: Backend,
    pub of: Vec<Mask>,
    floor: f32,
    /// The largest share of an amplitude that has been cancelled on a neighbour.
    largest_leak: f32,
    /// 1 / m^2, and 1 for the tone itself.
    nearness: Vec<f32>,
}

impl Masks {
    pub fn new(preambles: &Preambles, backend: Backend) -> Self {
        let nearness =
            (0..preambles.count()).map(|distance| (distance.max(1).pow(2) as f32).recip()).collect();
        Self {
            backend,
            of: vec![Mask::default(); preambles.count()],
            floor: 0.0,
            largest_leak: 0.0,
            nearness,
        }
    }

    pub fn clear(&mut self) {
        self.of.fill(Mask::default());
        (self.floor, self.largest_leak) = (0.0, 0.0);
    }

    /// The power that `preamble` must have, where noise alone would call for `threshold`.
    pub fn raised(&self, preamble: usize, threshold: f32) -> f32 {
        let Mask { spill, added_noise, .. } = self.of[preamble];
        ((threshold * (1.0 + added_noise)).sqrt() + spill.sqrt()).powi(2).max(self.floor)
    }

    /// Allows for a device on `preamble` at `offset_hz`, and cancels its leak.
    pub fn admit(
        &mut self,
        preambles: &Preambles,
        (preamble, offset_hz): (usize, f64),
        noise: f32,
        grid: &mut OccasionGrid,
    ) {
        let (resource, tones) = (&preambles.resource, preambles.tones(preamble));
        let (steady, unsteady) = energies(preambles, tones, offset_hz, grid);
        let (groups, symbols) = ((tones.len() * grid.antennas) as f32, resource.format.symbols() as f32);
        let beyond_noise = |energy: f32, count: f32| (energy - noise * (count + 3.0 * count.sqrt())).max(0.0);
        let unsteady = beyond_noise(unsteady, groups * (symbols - 1.0));
        let spill = CAUTION * unsteady * 12.0 / (symbols * symbols - 1.0) / (TAU * TAU);
        let energy = (steady - noise * groups).max(0.0) + unsteady;
        let share = (offset_hz / resource.format.spacing_hz()).abs().min(0.5) as f32;
        let leak = share / (1.0 - share);
        let is_cancelled = leak * leak * energy > NEGLIGIBLE * noise;
        // An earlier cancelling has spread this device's leak once more.
        self.floor = self.floor.max(energy * DYNAMIC_RANGE.max((2.0 * leak * self.largest_leak).powi(2)));
        let leak = if is_cancelled { leak } else { 0.0 };
        self.largest_leak = self.largest_leak.max(leak);
        for (other, mask) in self.of.iter_mut().enumerate() {
            mask.cancelled = 0.0;
            if is_cancelled || spill > 0.0 {
                let pairs = tones.iter().zip(preambles.tones(other));
                let sum: f32 =
                    pairs.map(|(own, other)| self.nearness[usize::from(own.abs_diff(*other))]).sum();
                let nearness = sum / tones.len() as f32;
                mask.spill += nearness * spill;
                mask.added_noise += nearness * leak * leak;
                mask.cancelled = nearness * leak * leak * energy;
            }
        }
        if is_cancelled {
            let skirt = Skirt::new(resource, offset_hz).cancelling();
            dispatch!(self.backend, _simd => cancel(&skirt, tones, resource.subcarriers, grid));
        }
    }
}

#[inline(always)]
fn cancel(skirt: &Skirt, tones: &[u8], width: usize, grid: &mut OccasionGrid) {
    for (group, &tone) in tones.iter().enumerate() {
        for antenna in 0..grid.antennas {
            for symbol in grid.group_mut(group, antenna).chunks_exact_mut(width) {
                skirt.add(symbol[usize::from(tone)], tone, symbol);
            }
        }
    }
}

/// The energy on `tones` that is a steady tone at `offset_hz` within each group, and the rest.
fn energies(preambles: &Preambles, tones: &[u8], offset_hz: f64, grid: &OccasionGrid) -> (f32, f32) {
    let (format, mut steady, mut unsteady) = (preambles.resource.format, 0.0, 0.0);
    let back: [_; GROUP_SYMBOLS] = std::array::from_fn(|symbol| symbol_turn(format, offset_hz, symbol));
    for (group, &tone) in tones.iter().enumerate() {
        for antenna in 0..grid.antennas {
            let values = || grid.on_tone(group, antenna, tone).zip(back).map(|(value, back)| value * back);
            let mean = values().sum::<Complex32>() / format.symbols() as f32;
            steady += mean.norm_sqr() * format.symbols() as f32;
            unsteady += values().map(|value| (value - mean).norm_sqr()).sum::<f32>();
        }
    }
    (steady, unsteady)
}
