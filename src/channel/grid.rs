//! The `grid` engine: the channel applied to each resource element.

use super::air::{Air, Source};
use super::random::Gaussian;
use crate::schedule::{Group, Plan};
use crate::signal::{Planes, Received};
use crate::simd::{Backend, Chunk, Factor, Packed, dispatch};
use fearless_simd::prelude::*;
use num_complex::Complex32;

/// An array `[antenna, symbol, subcarrier]` that is to get the received elements too.
pub(crate) type Array<'a> = Option<(Planes, &'a mut [Complex32])>;

pub(crate) struct GridEngine {
    backend: Backend,
    /// The transmitted grid with the part of the frequency offset that is the same in every unit.
    turned: Vec<Chunk>,
}

impl GridEngine {
    pub fn new(plan: &Plan, backend: Backend) -> Self {
        Self { backend, turned: vec![Chunk::ZERO; plan.layout.antennas() * plan.layout.chunks()] }
    }

    /// Fills `received` with every sender of `air`, and with noise of `variance`.
    pub fn radiate(
        &mut self,
        air: &mut Air,
        gaussian: Gaussian,
        variance: f32,
        received: &mut Received,
        mut array: Array,
    ) {
        // The noise is drawn along with the first sender, while each grid is in the cache.
        let mut first = Some((gaussian, variance));
        let last = air.sources.len() - 1;
        for (number, source) in air.sources.iter_mut().enumerate() {
            source.path.compute_response();
            let (noise, array) = (first.take(), array.take_if(|_| number == last));
            match source.path.model.plan.layout.antennas() {
                1 => dispatch!(self.backend, simd => self.add::<_, 1>(simd, source, noise, received, array)),
                _ => dispatch!(self.backend, simd => self.add::<_, 2>(simd, source, noise, received, array)),
            }
        }
    }

    /// Adds the signal of `source` to `received`. With `noise`, a generator and a variance, that
    /// replaces what `received` held.
    #[inline(always)]
    fn add<S: Simd, const PORTS: usize>(
        &mut self,
        simd: S,
        source: &mut Source,
        mut noise: Option<(Gaussian, f32)>,
        received: &mut Received,
        mut array: Array,
    ) {
        let Source { transmitter, emitter, path, amplitude, .. } = source;
        let (amplitude, repeats) = (*amplitude, emitter.repeats);
        let response = path.antenna_response();
        let (chunks, period) = (self.turned.len() / PORTS, response.pieces.period());
        let mut stale = true;
        // Going by content, each distinct grid is mapped once however often it is repeated.
        for Group { units, .. } in &path.model.plan.attempts[path.attempt].groups {
            for (place, &unit) in units.iter().enumerate() {
                received.look_ahead(units, place);
                if transmitter.select(path.attempt, unit) | std::mem::replace(&mut stale, !repeats) {
                    let sent =
                        if repeats { transmitter.grid() } else { emitter.elements(transmitter.grid(), unit) };
                    let phasors = response.element_phasors.iter().cycle();
                    for ((out, sent), phasor) in self.turned.iter_mut().zip(sent).zip(phasors) {
                        Factor::load(simd, phasor)
                            .times(Packed::load(simd, sent).scale(amplitude))
                            .store(out);
                    }
                }
                let (gains, phasor) = (response.polynomials(), response.phasor(simd, unit));
                for antenna in 0..received.antennas {
                    let grid = &mut received.grid_mut(unit, antenna)[..chunks];
                    if let Some((gaussian, variance)) = &mut noise {
                        gaussian.fill_with(simd, *variance, grid);
                    }
                    let cursor = gains.cursor(unit, antenna * PORTS);
                    for (first, column) in response.pieces.columns[..period].iter().enumerate() {
                        let mut factors = [phasor; PORTS];
                        for (factor, gain) in
                            factors.iter_mut().zip(gains.at::<S, PORTS>(simd, &cursor, column))
                        {
                            *factor = phasor.times(gain).factor();
                        }
                        let mut chunk = first;
                        while chunk < chunks {
                            let mut sum = Packed::load(simd, &grid[chunk]);
                            for (port, factor) in factors.iter().enumerate() {
                                sum = factor
                                    .times_add(Packed::load(simd, &self.turned[port * chunks + chunk]), sum);
                            }
                            sum.store(&mut grid[chunk]);
                            chunk += period;
                        }
                    }
                }
                if let Some((planes, values)) = &mut array {
                    planes.write_unit(simd, received, unit, values);
                }
            }
        }
    }
}
