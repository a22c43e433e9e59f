//! An estimator for each attempt of a plan, in bounded memory.

use super::ReceiverSettings;

use super::estimator::{Estimator, EstimatorDesign};
use crate::schedule::Plan;
use crate::simd::Backend;

/// Beyond this, a thread keeps only the estimator in use. Making one that large anew costs little
/// beside running it.
const KEPT_BYTES: usize = 32 << 20;

/// What all threads share.
#[derive(Clone)]
pub(crate) struct EstimatorDesigns {
    designs: Vec<EstimatorDesign>,
    keep_all: bool,
}

/// Whether a thread keeps every estimator, and the memory that it then needs.
fn storage(plan: &Plan, antennas: usize, receiver: &ReceiverSettings) -> (bool, usize) {
    let each: Vec<usize> = plan
        .attempts
        .iter()
        .map(|attempt| EstimatorDesign::bytes(plan, attempt, antennas, receiver))
        .collect();
    let (all, largest) = (each.iter().sum(), each.iter().copied().max().unwrap_or(0));
    if all <= KEPT_BYTES { (true, all) } else { (false, largest) }
}

impl EstimatorDesigns {
    /// Empty for a receiver with perfect knowledge.
    pub fn new(plan: &Plan, antennas: usize, receiver: &ReceiverSettings) -> Self {
        let mut designs = Vec::new();
        for attempt in &plan.attempts {
            designs.extend(EstimatorDesign::new(plan, attempt, antennas, receiver, designs.first()));
        }
        Self { designs, keep_all: storage(plan, antennas, receiver).0 }
    }

    /// The memory that they would take, besides what grows with the length of an attempt.
    pub fn table_bytes(plan: &Plan, antennas: usize, receiver: &ReceiverSettings) -> usize {
        plan.attempts.len() * EstimatorDesign::table_bytes(plan, antennas, receiver)
    }

    /// The memory that one thread's [`Estimators`] would take.
    pub fn thread_bytes(plan: &Plan, antennas: usize, receiver: &ReceiverSettings) -> usize {
        storage(plan, antennas, receiver).1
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
