//! The `grid` engine's short cut: the pilots, and the sums that the combiner asks for, without the elements.
//!
//! An element is `y = h x + n`. The receiver uses data only through sums `sum(conj(w) y)` over the units and
//! antennas that carry the same `x`, and its weights `w` do not depend on those elements. So a sum is
//!
//! ```text
//! sum(conj(w) h) x + noise of variance sum(|w|^2) times that of n
//! ```
//!
//! exactly, and its noise is drawn once. With two ports there are two sums of the same elements, and their
//! noises have the covariance `sum(conj(w0) w1)`. The receiver gets what it could have added up itself.

use super::air::Source;
use super::pilots::PilotMaker;
use super::random::Gaussian;
use crate::schedule::Plan;
use crate::signal::{Column, Cursor, Gram, PilotMap, Polynomials, Response, Sums};
use crate::simd::matrix::multiply_rows;
use crate::simd::{Backend, Chunk, Elements, Factor, Packed, Vector, dispatch, twice};
use fearless_simd::{f32x16, prelude::*};
use num_complex::Complex32;

/// The data of a group on their way.
pub(crate) struct Sent<'a> {
    /// That of each port.
    pub grid: &'a [Chunk],
    pub amplitude: f32,
    pub response: &'a Response,
}

/// For a link with one sender.
pub(crate) struct Shortcut {
    backend: Backend,
    pilots: PilotMaker,
    gaussian: Option<Gaussian>,
    variance: f32,
    noise: Vec<Chunk>,
    /// What the receiver's frequency offset leaves of the true one: at the start of each unit, and from
    /// there to each element.
    drift: Vec<Chunk>,
    element_drift: Vec<Chunk>,
    visits: Vec<Visit>,
}

/// One antenna in one unit.
struct Visit {
    truth: Cursor,
    weights: Cursor,
    /// With the amplitude of the sender.
    drift: Complex32,
}

impl Shortcut {
    /// Whether each pilot of `plan`, divided by its value, is the gain plus noise of one variance, and
    /// the receiver needs no others.
    pub fn serves(plan: &Plan) -> bool {
        let mut energies = plan.pilots.iter().flatten().map(|pilot| pilot.norm_sqr());
        let first = energies.next().unwrap_or(0.0);
        energies.all(|energy| (energy - first).abs() < 1e-5 * first)
            && plan.fixed_grids.is_empty()
            && plan.layout.predefined_beams().is_none()
    }

    pub fn new(plan: &Plan, antennas: usize, backend: Backend) -> Self {
        Self {
            backend,
            pilots: PilotMaker::new(&plan.layout, antennas),
            gaussian: None,
            variance: 0.0,
            noise: vec![Chunk::ZERO; plan.layout.ports * plan.layout.chunks()],
            drift: Vec::new(),
            element_drift: Vec::new(),
            visits: Vec::new(),
        }
    }

    /// Begins a transmission with noise of `variance`.
    pub fn start(&mut self, source: &mut Source, gaussian: Gaussian, variance: f32) {
        source.path.compute_response();
        (self.gaussian, self.variance) = (Some(gaussian), variance);
    }

    /// Writes the rows that [`PilotMap::observe`] would read.
    pub fn pilots(&mut self, source: &Source, map: &PilotMap, rows: &mut [Chunk]) {
        let Some(gaussian) = &mut self.gaussian else { return };
        self.pilots.draw_noise(self.backend, gaussian, self.variance / map.pilot_energy, rows);
        self.pilots.add_signal(self.backend, source.path.response(), source.amplitude, map, rows);
    }

    /// Prepares [`Self::sums`] for the receiver's `weights`.
    pub fn weigh(&mut self, truth: &Response, weights: &Response) {
        self.element_drift.clone_from(&truth.element_phasors);
        multiply_rows(self.backend, &mut self.element_drift, &weights.element_phasors, true);
        self.drift.clone_from(&truth.unit_phasors);
        multiply_rows(self.backend, &mut self.drift, &weights.unit_phasors, true);
    }

    /// Writes what [`Sums::gather`] would find for `units`, which carry `sent`.
    pub fn sums(&mut self, sent: &Sent, units: &[usize], weights: &Response, sums: &mut Sums) {
        let (true_gains, weight_gains) = (sent.response.polynomials(), weights.polynomials());
        let ports = if sent.grid.len() == sums.chunks { 1 } else { 2 };
        self.visits.clear();
        for antenna in 0..weights.links / ports {
            for &unit in units {
                self.visits.push(Visit {
                    truth: true_gains.cursor(unit, antenna * ports),
                    weights: weight_gains.cursor(unit, antenna * ports),
                    drift: self.drift.at(unit) * sent.amplitude,
                });
            }
        }
        match ports {
            1 => dispatch!(self.backend, simd => self.form::<_, 1>(simd, sent, weights, sums)),
            _ => dispatch!(self.backend, simd => self.form::<_, 2>(simd, sent, weights, sums)),
        }
    }

    #[inline(always)]
    fn form<S: Simd, const PORTS: usize>(
        &mut self,
        simd: S,
        sent: &Sent,
        weights: &Response,
        sums: &mut Sums,
    ) {
        let Some(gaussian) = &mut self.gaussian else { return };
        let (truth, chunks, with_data) = (sent.response, sums.chunks, sums.chunks_with_data);
        let (sets, rows) = sums.sets(truth.pieces.is_held && weights.pieces.is_held);
        let noise = &mut self.noise[..with_data * if self.visits.len() == 1 { 1 } else { PORTS }];
        gaussian.fill_with(simd, self.variance, noise);
        // Slices of one length need one check of the bounds between them.
        let grids: [_; PORTS] = std::array::from_fn(|port| &sent.grid[port * chunks..][..chunks]);
        let (element_drift, mut rows) = (&self.element_drift[..chunks], Rows::<PORTS>::new(rows, chunks));
        let (true_gains, weight_gains) = (truth.polynomials(), weights.polynomials());
        let columns = |set: &[usize]| (&truth.pieces.columns[set[0]], &weights.pieces.columns[set[0]]);

        // A sum of one element is quickest made from that element.
        if let [visit] = &self.visits[..] {
            let (drift, mut noise) = (Factor::splat(simd, visit.drift), noise.iter());
            for set in sets {
                let ((true_column, weight_column), mut gram) = (columns(set), Gram::zero(simd));
                let conjugates = gram.add(weight_gains.at::<S, PORTS>(simd, &visit.weights, weight_column));
                let mut gains = [drift; PORTS];
                for (factor, gain) in
                    gains.iter_mut().zip(true_gains.at::<S, PORTS>(simd, &visit.truth, true_column))
                {
                    *factor = drift.times(gain).factor();
                }
                for (&chunk, noise) in set.iter().zip(&mut noise) {
                    let signal = mix(simd, &gains, &grids, chunk);
                    let element = Factor::load(simd, &element_drift[chunk])
                        .times_add(signal, Packed::load(simd, noise));
                    for (port, conjugate) in conjugates.iter().enumerate() {
                        conjugate.times(element).store(&mut rows.matched[port][chunk]);
                    }
                    rows.store_gram(&gram, chunk);
                }
            }
            return;
        }

        let mut noise = noise.as_chunks::<PORTS>().0.iter();
        for set in sets {
            let (true_column, weight_column) = columns(set);
            let (gram, couplings) = couple::<S, PORTS>(
                simd,
                &self.visits,
                (true_gains, true_column),
                (weight_gains, weight_column),
            );
            let (root, mut factors) = (Root::of(&gram), [[Packed::zero(simd).factor(); PORTS]; PORTS]);
            for (factor, coupling) in factors.as_flattened_mut().iter_mut().zip(couplings.as_flattened()) {
                *factor = coupling.factor();
            }
            for (&chunk, white) in set.iter().zip(&mut noise) {
                let phasor = Factor::load(simd, &element_drift[chunk]);
                for (port, noise) in root.colour(simd, white).into_iter().enumerate() {
                    let signal = mix(simd, &factors[port], &grids, chunk);
                    phasor.times_add(signal, noise).store(&mut rows.matched[port][chunk]);
                }
                rows.store_gram(&gram, chunk);
            }
        }
    }
}

/// [`Sums::rows`], taken apart.
struct Rows<'a, const PORTS: usize> {
    matched: [&'a mut [Chunk]; PORTS],
    grams: [&'a mut [Chunk]; PORTS],
}

impl<'a, const PORTS: usize> Rows<'a, PORTS> {
    #[inline(always)]
    fn new(mut rows: &'a mut [Chunk], chunks: usize) -> Self {
        let mut row = |_| rows.split_off_mut(..chunks).expect("there are two rows for each port");
        Self { matched: std::array::from_fn(&mut row), grams: std::array::from_fn(row) }
    }

    #[inline(always)]
    fn store_gram<S: Simd>(&mut self, gram: &Gram<S>, chunk: usize) {
        for (row, part) in self.grams.iter_mut().zip([Packed::join(gram.powers()), gram.cross]) {
            part.store(&mut row[chunk]);
        }
    }
}

/// The sum over the ports of a factor times the port's `chunk`.
#[inline(always)]
fn mix<S: Simd, const PORTS: usize>(
    simd: S,
    factors: &[Factor<S>; PORTS],
    grids: &[&[Chunk]; PORTS],
    chunk: usize,
) -> Packed<S> {
    let mut sum = factors[0].times(Packed::load(simd, &grids[0][chunk]));
    for port in 1..PORTS {
        sum = factors[port].times_add(Packed::load(simd, &grids[port][chunk]), sum);
    }
    sum
}

/// For one chunk: the sums of the weights alone, and `sum(conj(w) h)` for each weight's port and each true one.
#[inline(always)]
fn couple<S: Simd, const PORTS: usize>(
    simd: S,
    visits: &[Visit],
    (truth, true_column): (Polynomials, &Column),
    (weights, weight_column): (Polynomials, &Column),
) -> (Gram<S>, [[Packed<S>; PORTS]; PORTS]) {
    let (mut gram, mut couplings) = (Gram::zero(simd), [[Packed::zero(simd); PORTS]; PORTS]);
    for visit in visits {
        let conjugates = gram.add(weights.at::<S, PORTS>(simd, &visit.weights, weight_column));
        let drift = Factor::splat(simd, visit.drift);
        for (from, gain) in truth.at::<S, PORTS>(simd, &visit.truth, true_column).into_iter().enumerate() {
            let gain = drift.times(gain);
            for (couplings, conjugate) in couplings.iter_mut().zip(&conjugates) {
                couplings[from] = conjugate.times_add(gain, couplings[from]);
            }
        }
    }
    (gram, couplings)
}

/// The Cholesky factor of the covariance of the two ports' noises.
struct Root<S: Simd> {
    first: f32x16<S>,
    shared: Factor<S>,
    second: f32x16<S>,
}

impl<S: Simd> Root<S> {
    #[inline(always)]
    fn of(gram: &Gram<S>) -> Self {
        let Vector { re: first_power, im: second_power } = gram.powers();
        let first = first_power.sqrt();
        let shared = gram.cross.halves().conj().scale(first.max(f32::MIN_POSITIVE).recip());
        let second = (second_power - shared.norm_sqr()).max(0.0).sqrt();
        Self { first: twice(first), shared: Packed::join(shared).factor(), second: twice(second) }
    }

    /// The noise of each port's sum.
    #[inline(always)]
    fn colour<const PORTS: usize>(&self, simd: S, white: &[Chunk; PORTS]) -> [Packed<S>; PORTS] {
        let common = Packed::load(simd, &white[0]);
        let mut noises = [common.scale(self.first); PORTS];
        if let (Some(noise), Some(own)) = (noises.get_mut(1), white.get(1)) {
            *noise = self.shared.times_add(common, Packed::load(simd, own).scale(self.second));
        }
        noises
    }
}
