//! What the antennas get on an NPRACH resource in one occasion, and how a tone leaks across it.

use super::Gaussian;
use crate::schedule::preambles::Resource;
use crate::simd::{Backend, Chunk, zeros};
use num_complex::Complex32;

/// The most symbols in a group.
pub(crate) const GROUP_SYMBOLS: usize = 5;

/// Every subcarrier of every symbol of every antenna, group after group.
pub(crate) struct OccasionGrid {
    pub antennas: usize,
    symbols: usize,
    width: usize,
    /// Plain complex numbers, aligned so that noise can be drawn into them.
    values: Vec<Chunk>,
}

impl OccasionGrid {
    pub fn new(resource: &Resource, antennas: usize) -> Self {
        let (symbols, width) = (resource.format.symbols(), resource.subcarriers);
        Self { antennas, symbols, width, values: zeros(Self::elements(resource, antennas)) }
    }

    pub fn elements(resource: &Resource, antennas: usize) -> usize {
        resource.groups() * antennas * resource.format.symbols() * resource.subcarriers
    }

    /// All parts are independent, so it does not matter which become real and which imaginary.
    pub fn fill_with_noise(&mut self, backend: Backend, mut gaussian: Gaussian, variance: f32) {
        gaussian.fill(backend, variance, &mut self.values);
    }

    /// One symbol after the other.
    #[inline(always)]
    pub fn group(&self, group: usize, antenna: usize) -> &[Complex32] {
        let length = self.symbols * self.width;
        &bytemuck::cast_slice(&self.values)[(group * self.antennas + antenna) * length..][..length]
    }

    #[inline(always)]
    pub fn group_mut(&mut self, group: usize, antenna: usize) -> &mut [Complex32] {
        let length = self.symbols * self.width;
        &mut bytemuck::cast_slice_mut(&mut self.values)[(group * self.antennas + antenna) * length..]
            [..length]
    }

    /// The symbols of a group on one subcarrier.
    #[inline(always)]
    pub fn on_tone(&self, group: usize, antenna: usize, tone: u8) -> impl Iterator<Item = Complex32> {
        let values = self.group(group, antenna);
        (0..self.symbols).map(move |symbol| values[symbol * self.width + usize::from(tone)])
    }

    /// The same for a kernel that knows how many there are.
    #[inline(always)]
    pub fn symbols_on<const SYMBOLS: usize>(
        &self,
        group: usize,
        antenna: usize,
        tone: u8,
    ) -> [Complex32; SYMBOLS] {
        let values: &[Complex32] = bytemuck::cast_slice(&self.values);
        let first = (group * self.antennas + antenna) * SYMBOLS * self.width + usize::from(tone);
        std::array::from_fn(
            #[inline(always)]
            |symbol| values[first + symbol * self.width],
        )
    }
}

/// A factor for each distance from a tone, from the farthest below it to the farthest above.
pub(crate) struct Skirt {
    factors: Vec<Complex32>,
    /// The same times j, which makes a complex product of two real ones.
    turned: Vec<Complex32>,
}

impl Skirt {
    /// What a tone that is `offset_hz` off puts on each subcarrier of `resource`.
    pub fn new(resource: &Resource, offset_hz: f64) -> Self {
        let (format, farthest) = (resource.format, resource.subcarriers as isize - 1);
        Self::of((-farthest..=farthest).map(|above| format.leakage(offset_hz, above)).collect())
    }

    fn of(factors: Vec<Complex32>) -> Self {
        Self { turned: factors.iter().map(|factor| factor * Complex32::I).collect(), factors }
    }

    /// The skirt that takes this one's leakage away, given what the tone's own subcarrier has, which it spares.
    pub fn cancelling(mut self) -> Self {
        let middle = self.factors.len() / 2;
        let scale = -std::mem::take(&mut self.factors[middle]).inv();
        Self::of(self.factors.into_iter().map(|factor| factor * scale).collect())
    }

    /// Adds a tone of this `value` on subcarrier `tone` to the subcarriers of one symbol.
    #[inline(always)]
    pub fn add(&self, value: Complex32, tone: u8, symbol: &mut [Complex32]) {
        let first = self.factors.len() / 2 - usize::from(tone);
        let factors: &[f32] = bytemuck::cast_slice(&self.factors[first..][..symbol.len()]);
        let turned: &[f32] = bytemuck::cast_slice(&self.turned[first..][..symbol.len()]);
        // The subcarriers of a resource come in twelves.
        let parts = bytemuck::cast_slice_mut::<_, f32>(symbol).as_chunks_mut::<8>().0.iter_mut();
        for ((parts, factors), turned) in parts.zip(factors.as_chunks::<8>().0).zip(turned.as_chunks::<8>().0)
        {
            *parts =
                std::array::from_fn(|part| parts[part] + value.re * factors[part] + value.im * turned[part]);
        }
    }
}
