//! An estimator for each attempt of a plan, in bounded memory.

use super::offset::OffsetDesign;
use super::windows::Windows;
use super::{Estimator, EstimatorDesign, Limits};
use crate::schedule::{Plan, Transmission};
use crate::signal::Pieces;
use crate::simd::{Backend, Chunk, chunks_for};
use std::sync::Arc;

/// Beyond this, a thread keeps only the estimator in use. Making one that large anew costs little
/// beside running it.
const KEPT_BYTES: usize = 32 << 20;

/// What all threads share.
#[derive(Clone, Default)]
pub(crate) struct EstimatorDesigns {
    designs: Vec<Arc<EstimatorDesign>>,
    keep_all: bool,
}

/// Roughly what the estimator of `attempt` takes.
fn bytes(plan: &Plan, attempt: &Transmission, antennas: usize, limits: &Limits) -> usize {
    // The pilots are held as snapshots, cells and bins, and as modes of windows that overlap.
    const PILOT_COPIES: usize = 8;
    let (layout, links) = (&plan.layout, plan.layout.ports * antennas);
    let snapshots = attempt.units.len() * layout.snapshots.len();
    let pilot_chunks = snapshots * links * chunks_for(layout.pilots_per_snapshot());
    let response_chunks =
        Pieces::new(layout, attempt, limits.doppler_hz, Windows::span(limits)).chunks(links);
    let samples = (plan.end_of(attempt) - attempt.units[0].start) as usize;
    let search_bytes = OffsetDesign::search_bytes(samples, snapshots, layout.pilot_period, limits);
    (PILOT_COPIES * pilot_chunks + response_chunks) * size_of::<Chunk>() + search_bytes
}

/// Whether a thread keeps every estimator, and the memory that it then needs.
fn storage(plan: &Plan, antennas: usize, limits: &Limits) -> (bool, usize) {
    let each: Vec<usize> =
        plan.attempts.iter().map(|attempt| bytes(plan, attempt, antennas, limits)).collect();
    let (all, largest) = (each.iter().sum(), each.iter().copied().max().unwrap_or(0));
    if all <= KEPT_BYTES { (true, all) } else { (false, largest) }
}

impl EstimatorDesigns {
    /// None without `limits`: a receiver with perfect knowledge estimates nothing.
    pub fn new(plan: &Plan, antennas: usize, limits: Option<&Limits>) -> Self {
        let Some(limits) = limits else { return Self::default() };
        let design = |attempt| Arc::new(EstimatorDesign::new(plan, attempt, antennas, limits));
        Self {
            designs: plan.attempts.iter().map(design).collect(),
            keep_all: storage(plan, antennas, limits).0,
        }
    }

    /// The memory that one thread's [`Estimators`] would take.
    pub fn thread_bytes(plan: &Plan, antennas: usize, limits: &Limits) -> usize {
        storage(plan, antennas, limits).1
    }

    pub fn is_empty(&self) -> bool {
        self.designs.is_empty()
    }
}

pub(crate) struct Estimators {
    shared: EstimatorDesigns,
    backend: Backend,
    built: Vec<Option<Estimator>>,
}

impl Estimators {
    pub fn new(shared: &EstimatorDesigns, backend: Backend) -> Self {
        Self { built: shared.designs.iter().map(|_| None).collect(), shared: shared.clone(), backend }
    }

    /// The estimator of `attempt`, unless the receiver has perfect knowledge.
    pub fn get(&mut self, attempt: usize) -> Option<&mut Estimator> {
        let design = self.shared.designs.get(attempt)?;
        if self.built[attempt].is_none() && !self.shared.keep_all {
            self.built.fill_with(|| None);
        }
        Some(self.built[attempt].get_or_insert_with(|| Estimator::new(design, self.backend)))
    }
}
