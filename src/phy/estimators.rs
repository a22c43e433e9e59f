//! The simulator's own estimators behind the public trait.

use super::{Estimator, Pilots};
use crate::channel::RX_ANTENNAS;
use crate::input::Settings;
use crate::modem::Layout;
use crate::receiver::settings::{
    MAX_DELAY_SPREAD_US, MAX_DOPPLER_HZ, MAX_FREQUENCY_OFFSET_HZ, MAX_TIMING_OFFSET_US, WINDOW_MS,
};
use crate::receiver::{EstimatorDesigns, Estimators, Limits, ReceiverSettings};
use crate::schedule::Plan;
use crate::simd::Chunk;
use crate::simd::matrix::energy;
use crate::{Backend, Complex32, Error, Result};
use ndarray::{Array4, ArrayView3, ArrayViewMut4};
use std::sync::Arc;

/// The estimators square sums of pilots in single precision, which more energy than this would overflow.
const MOST_ENERGY: f64 = 1e24;

/// What the practical estimator is built for. Each field is the key of that name in a scenario's `[receiver]`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct EstimatorLimits {
    /// The largest Doppler frequency.
    pub max_doppler_hz: f64,
    /// The largest RMS delay spread.
    pub max_delay_spread_us: f64,
    /// The largest frequency offset that it searches.
    pub max_frequency_offset_hz: f64,
    /// The largest timing offset that it searches.
    pub max_timing_offset_us: f64,
    /// The longest time over which it combines pilots coherently, if there is a limit.
    pub window_ms: Option<f64>,
}

impl EstimatorLimits {
    /// With the offsets that a scenario without any has: 20 Hz and 1 µs.
    pub fn new(max_doppler_hz: f64, max_delay_spread_us: f64) -> Self {
        Self {
            max_doppler_hz,
            max_delay_spread_us,
            max_frequency_offset_hz: Limits::LEAST.frequency_offset_hz,
            max_timing_offset_us: Limits::LEAST.timing_offset_us,
            window_ms: None,
        }
    }

    /// Checked as a scenario's would be.
    fn read(&self, layout: &Layout) -> Result<Limits> {
        let given = [
            (MAX_DOPPLER_HZ, Some(self.max_doppler_hz)),
            (MAX_DELAY_SPREAD_US, Some(self.max_delay_spread_us)),
            (MAX_FREQUENCY_OFFSET_HZ, Some(self.max_frequency_offset_hz)),
            (MAX_TIMING_OFFSET_US, Some(self.max_timing_offset_us)),
            (WINDOW_MS, self.window_ms),
        ];
        let given = given.into_iter().filter_map(|(key, value)| Some((key.name.to_owned(), value?.into())));
        Limits::read(&mut Settings::new(given.collect()), layout, Limits::LEAST)
    }
}

#[derive(Clone, Copy, Debug)]
enum Kind {
    Basic,
    Practical(EstimatorLimits),
    Adaptive,
}

/// One of the estimators that `receiver.estimator` names. It looks at the pilots alone.
///
/// It works out its filters when it first meets a link's pilots, and keeps them until it meets another's.
///
/// ```
/// use nblink::phy::{BuiltInEstimator, Estimator, EstimatorLimits};
///
/// let scenario = nblink::Scenario::from_toml("link = { type = 'npdsch', tbs = 56, repetitions = 16 }")?;
/// let mut trials = nblink::Trials::new(&scenario, 10.0)?;
/// let trial = trials.draw(0);
/// let mut practical = BuiltInEstimator::practical(EstimatorLimits::new(1.0, 0.1));
/// let (channel, noise) = practical.estimate(trial.received, trial.pilots)?;
/// assert!(channel.dim() == trial.channel.dim() && (noise - 0.1).abs() < 0.03);
/// # Ok::<(), nblink::Error>(())
/// ```
pub struct BuiltInEstimator {
    kind: Kind,
    prepared: Option<Prepared>,
}

/// The estimators of one plan.
struct Prepared {
    plan: Arc<Plan>,
    backend: Backend,
    estimators: Estimators,
    antennas: usize,
}

impl BuiltInEstimator {
    /// A cheap modem's: fixed filters behind a frequency loop and a timing loop. Its coarse soft buffer is
    /// no part of this.
    pub fn basic() -> Self {
        Self { kind: Kind::Basic, prepared: None }
    }

    /// The Wiener filter for a class of channels. An estimate fails if a scenario would refuse `limits`.
    pub fn practical(limits: EstimatorLimits) -> Self {
        Self { kind: Kind::Practical(limits), prepared: None }
    }

    /// The adaptive receiver's pass on the pilots of one transmission. It learns nothing from the data or from
    /// earlier transmissions, so it loses more blocks than `receiver.estimator = "adaptive"`. Its name is
    /// `adaptive-pilots`.
    pub fn adaptive() -> Self {
        Self { kind: Kind::Adaptive, prepared: None }
    }

    fn prepare(&mut self, plan: &Arc<Plan>, antennas: usize) -> Result<&mut Prepared> {
        let fits = |held: &Prepared| Arc::ptr_eq(&held.plan, plan) && held.antennas == antennas;
        let prepared = match self.prepared.take().filter(fits) {
            Some(prepared) => prepared,
            None => Prepared::new(self.kind, plan, antennas)?,
        };
        Ok(self.prepared.insert(prepared))
    }
}

impl Prepared {
    fn new(kind: Kind, plan: &Arc<Plan>, antennas: usize) -> Result<Self> {
        let given = [(RX_ANTENNAS.name.to_owned(), (antennas as i64).into())];
        Settings::new(given.into_iter().collect())
            .get(RX_ANTENNAS)
            .map_err(|error| error.within("received"))?;
        let receiver = match kind {
            Kind::Basic => ReceiverSettings::Basic,
            Kind::Practical(limits) => ReceiverSettings::Practical(limits.read(&plan.layout)?),
            Kind::Adaptive => ReceiverSettings::Adaptive,
        };
        let backend = Backend::best();
        Ok(Self {
            plan: Arc::clone(plan),
            backend,
            estimators: Estimators::new(&EstimatorDesigns::new(plan, antennas, &receiver), backend),
            antennas,
        })
    }

    fn estimate(&mut self, values: &[Complex32], pilots: &Pilots, channel: &mut [Complex32]) -> Result<f32> {
        let planes = pilots.planes();
        let estimator = self.estimators.get(pilots.attempt()).expect("none of these has perfect knowledge");
        let mut excess = None;
        let found = estimator.estimate_from(&mut |map, rows| {
            map.observe_array(self.backend, planes, values, rows);
            excess =
                Some(energy(self.backend, rows)).filter(|energy| energy.is_nan() || *energy > MOST_ENERGY);
            if excess.is_some() {
                rows.fill(Chunk::ZERO);
            }
        });
        if let Some(energy) = excess {
            return Err(Error::Invalid(format!(
                "received has an energy of {energy:e} on its pilots; that must be a number up to {MOST_ENERGY:e}"
            )));
        }
        planes.write_response(self.backend, estimator.response(), channel);
        Ok(found.noise)
    }
}

impl Estimator for BuiltInEstimator {
    fn name(&self) -> &str {
        match self.kind {
            Kind::Basic => "basic",
            Kind::Practical(_) => "practical",
            Kind::Adaptive => "adaptive-pilots",
        }
    }

    fn needs_zeros(&self) -> bool {
        false
    }

    fn estimate_into(
        &mut self,
        received: ArrayView3<Complex32>,
        pilots: &Pilots,
        mut channel: ArrayViewMut4<Complex32>,
    ) -> Result<f32> {
        const STANDARD: &str = "the array is in standard layout";
        pilots.check_shapes(received.shape(), channel.shape())?;
        let prepared = self.prepare(pilots.plan(), received.dim().0)?;
        let received = received.as_standard_layout();
        let values = received.as_slice().expect(STANDARD);
        if let Some(channel) = channel.as_slice_mut() {
            return prepared.estimate(values, pilots, channel);
        }
        let mut standard = Array4::zeros(channel.dim());
        let noise = prepared.estimate(values, pilots, standard.as_slice_mut().expect(STANDARD))?;
        channel.assign(&standard);
        Ok(noise)
    }
}

/// A clone works out its own filters.
impl Clone for BuiltInEstimator {
    fn clone(&self) -> Self {
        Self { kind: self.kind, prepared: None }
    }
}

impl std::fmt::Debug for BuiltInEstimator {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.kind.fmt(formatter)
    }
}
