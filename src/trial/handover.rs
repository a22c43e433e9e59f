//! Hands received grids to a user's estimator, and its channels to the combiner.
//!
//! Grids wait here until there is a batch, or until the decoder needs their soft bits. Each is then combined
//! by itself, so no count depends on which others were in its batch.

use super::chain::Chain;
use super::user_stages::EstimatorStage;
use crate::channel::random::Occasion;
use crate::phy::{Estimator, Pilot, Pilots};
use crate::receiver::{Blocks, Combiner};
use crate::schedule::Plan;
use crate::signal::Planes;
use crate::simd::{Backend, Lines, dispatch};
use crate::{Complex32, Error, Result};
use ndarray::{ArrayView4, ArrayViewMut5};
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

/// The most for the grids and the channels of a batch, unless one transmission needs more.
const BATCH_BYTES: usize = 8 << 20;
/// Those of every legal SNR are well inside. Far outside, the detectors' sums overflow single precision.
const NOISE_VARIANCES: RangeInclusive<f32> = 1e-15..=1e15;
const SHAPED: &str = "the slice has the length of the shape";

/// A transmission that waits.
#[derive(Clone, Default)]
struct Held {
    attempt: usize,
    /// Its grid in [`Handover::received`], and its lane's circular buffers.
    values: Range<usize>,
    soft: Range<usize>,
    /// As the [`Combiner`] had them.
    blocks: Blocks,
}

pub(crate) struct Handover {
    name: String,
    estimator: Box<dyn Estimator + Send>,
    /// For each attempt.
    pilots: Arc<[Pilots]>,
    antennas: usize,
    backend: Backend,
    /// Room for a batch. The first `count` wait.
    held: Vec<Held>,
    count: usize,
    received: Lines<Complex32>,
    /// The grids of one attempt side by side, where those that wait are of several.
    gathered: Vec<Complex32>,
    /// If it `needs_zeros`, these are zeros between calls, unless the last one failed.
    channels: Lines<Complex32>,
    needs_zeros: bool,
    has_failed: bool,
    noises: Vec<f32>,
}

/// The values in the longest grid of `plan`, and the bytes of those with their channel.
fn longest_grid(plan: &Plan, antennas: usize) -> (usize, usize) {
    let units = plan.attempts.iter().map(|attempt| attempt.units.len()).max().unwrap_or(0);
    let values = antennas * Planes::new(&plan.layout, units).plane_len();
    (values, values * (1 + plan.layout.ports) * size_of::<Complex32>())
}

impl Handover {
    /// `lanes` is the most transmissions that can wait.
    pub fn new(
        stage: &EstimatorStage,
        pilots: &Arc<[Pilots]>,
        (antennas, lanes): (usize, usize),
        backend: Backend,
    ) -> Self {
        let (estimator, (values, bytes)) = ((stage.make)(), longest_grid(pilots[0].plan(), antennas));
        let batch = estimator.batch_size().min(lanes).min(BATCH_BYTES / bytes).max(1);
        let skew = pilots[0].planes().skew();
        Self {
            name: stage.name.clone(),
            needs_zeros: estimator.needs_zeros(),
            estimator,
            pilots: Arc::clone(pilots),
            antennas,
            backend,
            held: vec![Held::default(); batch],
            count: 0,
            received: Lines::zeros(skew + batch * values),
            gathered: Vec::new(),
            channels: Lines::zeros(skew + batch * values * pilots[0].ports()),
            has_failed: false,
            noises: vec![0.0; batch],
        }
    }

    /// The memory of one thread, with twice as much again for the estimator's copies and its own work.
    pub fn thread_bytes(plan: &Plan, antennas: usize) -> usize {
        3 * longest_grid(plan, antennas).1.max(BATCH_BYTES)
    }

    /// The memory of the tables in [`Pilots`], for each unit.
    pub fn shared_unit_bytes(plan: &Plan) -> usize {
        let layout = &plan.layout;
        layout.ports * Planes::new(layout, 1).plane_len() * size_of::<Complex32>()
            + layout.pilot_elements().count() * size_of::<Pilot>()
            + layout.numerology.unit_symbols() * size_of::<f64>()
    }

    /// Forgets what waits.
    pub fn clear(&mut self) {
        self.count = 0;
        if std::mem::take(&mut self.has_failed) {
            self.channels.fill(Complex32::ZERO);
        }
    }

    /// Has `chain` send what is loaded, with noise of `variance`. Its LLRs are added to `soft[own]`, now or by [`Self::finish`].
    pub fn transfer(
        &mut self,
        chain: &mut Chain,
        (occasion, variance): (&Occasion, f32),
        soft: &mut [f32],
        own: Range<usize>,
    ) -> Result<()> {
        let attempt = occasion.attempt;
        let planes = self.pilots[attempt].planes();
        let start = self.held[..self.count].last().map_or(planes.skew(), |last| last.values.end);
        let held = &mut self.held[self.count];
        (held.attempt, held.values, held.soft) =
            (attempt, start..start + self.antennas * planes.plane_len(), own);
        held.blocks.copy_from(&chain.combiner.blocks);
        chain.propagate_into(occasion, variance, Some((planes, &mut self.received[held.values.clone()])));
        self.count += 1;
        if self.count < self.held.len() { Ok(()) } else { self.finish(&mut chain.combiner, soft) }
    }

    /// Adds the LLRs of all that wait to `soft`.
    pub fn finish(&mut self, combiner: &mut Combiner, soft: &mut [f32]) -> Result<()> {
        let count = std::mem::take(&mut self.count);
        // In a stream of blocks, each lane is at an attempt of its own.
        self.held[..count].sort_by_key(|held| held.attempt);
        let mut first = 0;
        while first < count {
            let attempt = self.held[first].attempt;
            let end = first + self.held[first..count].partition_point(|held| held.attempt == attempt);
            self.has_failed = true;
            self.estimate_and_combine(first..end, combiner, soft)
                .map_err(|error| error.within(format!("estimator {:?}", self.name)))?;
            (self.has_failed, first) = (false, end);
        }
        Ok(())
    }

    fn estimate_and_combine(
        &mut self,
        batch: Range<usize>,
        combiner: &mut Combiner,
        soft: &mut [f32],
    ) -> Result<()> {
        let batch = &self.held[batch];
        let (pilots, length) = (&self.pilots[batch[0].attempt], batch[0].values.len());
        let span = batch[0].values.start..batch[batch.len() - 1].values.end;
        let received = if span.len() == batch.len() * length {
            &self.received[span]
        } else {
            self.gathered.clear();
            batch
                .iter()
                .for_each(|held| self.gathered.extend_from_slice(&self.received[held.values.clone()]));
            &self.gathered[..]
        };
        let shape @ [antennas, ports, symbols, subcarriers] = pilots.channel_shape(self.antennas);
        let (channels, noises) = (
            &mut self.channels[pilots.planes().skew()..][..received.len() * ports],
            &mut self.noises[..batch.len()],
        );
        noises.fill(0.0);
        self.estimator.estimate_batch(
            ArrayView4::from_shape([batch.len(), antennas, symbols, subcarriers], received).expect(SHAPED),
            pilots,
            ArrayViewMut5::from_shape([batch.len(), antennas, ports, symbols, subcarriers], channels)
                .expect(SHAPED),
            noises,
        )?;
        let arrays = received.chunks_exact(length).zip(channels.chunks_exact_mut(length * ports));
        for ((held, &noise), (received, channel)) in batch.iter().zip(&*noises).zip(arrays) {
            combiner.blocks.copy_from(&held.blocks);
            let (planes, mut is_finite) = (pilots.planes(), true);
            let mut clear = |units: &[usize], channel: &mut [Complex32]| {
                if self.needs_zeros {
                    is_finite &= dispatch!(self.backend, simd => planes.clear(simd, units, channel));
                }
            };
            let has_finite_power = combiner.add_arrays(
                held.attempt,
                (received, channel, noise),
                &mut clear,
                &mut soft[held.soft.clone()],
            );
            if !(is_finite && has_finite_power) {
                return Err(not_finite(channel.iter().position(|gain| !gain.is_finite()), shape));
            }
            if !NOISE_VARIANCES.contains(&noise) {
                let (least, most) = NOISE_VARIANCES.into_inner();
                let shown =
                    if noise.is_normal() && noise > 0.0 { format!("{noise:e}") } else { noise.to_string() };
                return Err(Error::Invalid(format!(
                    "it gave a noise variance of {shown}; that must be from {least:e} to {most:e}"
                )));
            }
        }
        Ok(())
    }
}

fn not_finite(index: Option<usize>, [_, ports, symbols, subcarriers]: [usize; 4]) -> Error {
    let Some(index) = index else {
        return Error::Invalid(
            "its channel is so large that its power is infinite in single precision".into(),
        );
    };
    let (link, element) = (index / (symbols * subcarriers), index % (symbols * subcarriers));
    Error::Invalid(format!(
        "its channel is NaN or infinite at antenna {}, port {}, symbol {}, subcarrier {}",
        link / ports,
        link % ports,
        element / subcarriers,
        element % subcarriers
    ))
}
