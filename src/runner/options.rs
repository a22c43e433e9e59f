//! How a run is carried out, and the stages that a program gives it.

use super::Executor;
use crate::Result;
use crate::coding::{BlockCode, Decoder, DecoderStage};
use crate::phy::Estimator;
use crate::trial::{EstimatorStage, UserStages};
use std::sync::{Arc, Mutex, PoisonError};

/// Where trials run, and with which stages of your own. The fields change no count, except that a shard has
/// only its own trials.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// Threads to use; `None` is all cores.
    pub threads: Option<usize>,
    /// `(i, n)`: run only share `i` of `n`, counted from 1, of each point's trials.
    pub shard: Option<(u64, u64)>,
    /// Runs trials somewhere else.
    pub executor: Option<Arc<dyn Executor>>,
    pub(crate) stages: UserStages,
}

impl Options {
    /// Has the receiver use `estimator`, of which each curve and thread gets a clone.
    ///
    /// Results show it as `receiver.estimator = "user:NAME"`. It replaces the scenario's estimator, or joins
    /// a list of them as one more curve. A variant that names an estimator keeps it.
    ///
    /// ```
    /// use nblink::phy::BuiltInEstimator;
    ///
    /// let scenario = nblink::Scenario::from_toml("link = { type = 'npdsch', tbs = 56 }\nrun.snr_db = [-6]")?;
    /// let options = nblink::Options::default().with_estimator(BuiltInEstimator::basic());
    /// assert_eq!(nblink::run(&scenario, &options)?.curves()[0].label(), "estimator = user:basic");
    /// # Ok::<(), nblink::Error>(())
    /// ```
    #[must_use]
    pub fn with_estimator(mut self, estimator: impl Estimator + Clone + Send + 'static) -> Self {
        let (name, original) = (estimator.name().to_owned(), Mutex::new(estimator));
        let make = move || Box::new(original.lock().unwrap_or_else(PoisonError::into_inner).clone()) as _;
        self.stages.estimator = Some(EstimatorStage { name, make: Arc::new(make) });
        self
    }

    /// Has the receiver use the decoders that `make` returns, one for each curve and thread. The run checks
    /// the CRC of their blocks.
    ///
    /// Results show them as `receiver.decoder = "user:NAME"`, by the rules of [`Self::with_estimator`].
    ///
    /// ```
    /// use nblink::coding::{BlockCode, ReferenceViterbi};
    ///
    /// let options = nblink::Options::default().with_decoder("plain", |code| match code {
    ///     BlockCode::TailBiting(k) => ReferenceViterbi::new(k),
    ///     _ => Err(nblink::Error::Invalid(format!("it cannot decode {code:?}"))),
    /// });
    /// let scenario = nblink::Scenario::from_toml("link = { type = 'npdsch', tbs = 56 }\nrun.snr_db = [-6]")?;
    /// assert_eq!(nblink::run(&scenario, &options)?.curves()[0].label(), "decoder = user:plain");
    /// # Ok::<(), nblink::Error>(())
    /// ```
    #[must_use]
    pub fn with_decoder<D: Decoder + Send + 'static>(
        mut self,
        name: &str,
        make: impl Fn(BlockCode) -> Result<D> + Send + Sync + 'static,
    ) -> Self {
        let make = move |code| Ok(Box::new(make(code)?) as _);
        self.stages.decoder = Some(DecoderStage { name: name.to_owned(), make: Arc::new(make) });
        self
    }
}
