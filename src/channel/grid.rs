//! The `grid` engine: the channel applied to each resource element.

use super::air::{Air, Source};
use super::random::Gaussian;
use crate::schedule::Plan;
use crate::signal::Received;
use crate::simd::{Backend, Chunk, Vector, dispatch};
use fearless_simd::{f32x8, prelude::*};

pub(crate) struct GridEngine {
    backend: Backend,
    /// The transmitted grid with the part of the frequency offset that is the same in every unit.
    turned: Vec<Chunk>,
    gains: Vec<Chunk>,
}

impl GridEngine {
    pub fn new(plan: &Plan, antennas: usize, backend: Backend) -> Self {
        let layout = &plan.layout;
        let gains = vec![Chunk::ZERO; layout.ports * antennas * layout.chunks().max(layout.tile())];
        Self { backend, turned: vec![Chunk::ZERO; layout.ports * layout.chunks()], gains }
    }

    /// Fills `received` with every sender of `air`, and with noise of `variance`.
    pub fn radiate(&mut self, air: &mut Air, gaussian: Gaussian, variance: f32, received: &mut Received) {
        // The noise is drawn along with the first sender, while each grid is in the cache.
        let mut first = Some((gaussian, variance));
        for source in &mut air.sources {
            source.path.compute_response();
            let noise = first.take();
            match source.path.model.plan.layout.ports {
                1 => dispatch!(self.backend, simd => self.add::<_, 1>(simd, source, noise, received)),
                _ => dispatch!(self.backend, simd => self.add::<_, 2>(simd, source, noise, received)),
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
    ) {
        let (transmitter, path, amplitude) = (&mut source.transmitter, &source.path, source.amplitude);
        let response = path.response();
        let (chunks, period) = (self.turned.len() / PORTS, response.pieces.period());
        let mut stale = true;
        // Going by content, each distinct grid is mapped once however often it is repeated.
        let groups = path.model.plan.attempts[path.attempt].groups.iter();
        for (units, place) in
            groups.flat_map(|group| (0..group.units.len()).map(move |place| (&group.units, place)))
        {
            let unit = units[place];
            received.look_ahead(units, place);
            if transmitter.select(path.attempt, unit) | std::mem::take(&mut stale) {
                let phasors = response.element_phasors.iter().cycle();
                for ((out, sent), phasor) in self.turned.iter_mut().zip(transmitter.grid()).zip(phasors) {
                    let phasor = Vector::load(simd, phasor).scale(f32x8::splat(simd, amplitude));
                    Vector::load(simd, sent).times(phasor).store(out);
                }
            }
            response.evaluate(simd, unit, &mut self.gains);
            for antenna in 0..received.antennas {
                let grid = &mut received.grid_mut(unit, antenna)[..chunks];
                if let Some((gaussian, variance)) = &mut noise {
                    gaussian.fill_with(simd, *variance, grid);
                }
                let gains = &self.gains[antenna * PORTS * period..][..PORTS * period];
                for column in 0..period {
                    let mut gain = [Vector::zero(simd); PORTS];
                    for (port, gain) in gain.iter_mut().enumerate() {
                        *gain = Vector::load(simd, &gains[port * period + column]);
                    }
                    let mut chunk = column;
                    while chunk < chunks {
                        let mut sum = Vector::load(simd, &grid[chunk]);
                        for (port, gain) in gain.iter().enumerate() {
                            sum =
                                gain.times_add(Vector::load(simd, &self.turned[port * chunks + chunk]), sum);
                        }
                        sum.store(&mut grid[chunk]);
                        chunk += period;
                    }
                }
            }
        }
    }
}
