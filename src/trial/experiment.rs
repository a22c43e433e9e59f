//! What the runner needs from any kind of link.

use super::{Outcome, UserStages};
use crate::Result;
use crate::channel::Energy;
use crate::simd::Backend;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// Trials decoded together: a whole number of vectors on every back end.
pub(crate) const BATCH: usize = 64;

/// A curve's link, channel and receiver, checked but not yet built.
pub(crate) trait Experiment: Send + Sync {
    fn facts(&self) -> Facts;

    /// What is legal but probably not meant.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }

    /// Why results at `snr_db` may be off, if they may.
    fn caveat(&self, _snr_db: f64) -> Option<String> {
        None
    }

    /// What in the settings would make errors remain at any SNR, if anything would.
    fn floor_cause(&self) -> Option<String> {
        None
    }

    /// The distribution of the channel's energy if workers can tilt it, and otherwise why they cannot.
    fn energy(&self) -> std::result::Result<Energy, &'static str> {
        Err("it serves only the physical channels of NB-IoT and LTE-M")
    }

    /// Does the set-up that trials share, and returns one worker for each thread. `stages` are those
    /// that the settings name.
    fn workers(&self, seed: u64, backend: Backend, count: usize, stages: &UserStages)
    -> Vec<Box<dyn Worker>>;
}

/// Tells whether the outcomes that are still to come are no longer wanted.
pub(crate) type Halt<'a> = &'a dyn Fn() -> bool;

/// Runs trials on one thread, reusing its buffers.
pub(crate) trait Worker: Send {
    /// Has later trials draw their fading from the mixture of tilts of this strength. That needs an
    /// [`Experiment::energy`].
    fn set_tilt(&mut self, _strength: Option<f64>) {}

    /// Appends the outcome of each of `trials`, which depends on nothing but its index, the SNR and the tilt.
    /// Once `halt` holds, it may leave out all from some trial on. The worker then serves other trials as ever.
    fn run(&mut self, snr_db: f64, trials: Range<u64>, out: &mut Vec<Outcome>, halt: Halt) -> Result<()>;
}

/// Figures of a link that need no simulation.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Facts {
    /// The most blocks in a trial.
    pub blocks: usize,
    /// Whether they are the blocks of one grant, each with an error rate of its own.
    pub by_block: bool,
    /// Whether a block may be sent more than once.
    pub harq: bool,
    pub payload_bits: usize,
    /// From the first to the last subframe of one transmission.
    pub duration_ms: Option<f64>,
    /// The throughput without errors.
    pub peak_kbit_per_s: Option<f64>,
    /// The bandwidth in which the SNR is defined.
    pub bandwidth_hz: Option<f64>,
    /// How far power ratios put the mean energy of an element above the one that the SNR counts.
    #[serde(skip)]
    pub mean_energy_db: f64,
    pub uplink: bool,
    /// Where a search for the waterfall starts.
    #[serde(skip)]
    pub snr_guess_db: f64,
    /// Roughly how long a trial takes. It sizes batches of work, and never changes a count.
    #[serde(skip)]
    pub trial_us: f64,
    /// Roughly the memory that all threads share, and that each needs besides.
    #[serde(skip)]
    pub shared_bytes: usize,
    #[serde(skip)]
    pub thread_bytes: usize,
}

/// An SNR a little above capacity for `bits` in `elements` resource elements.
pub(crate) fn snr_guess_db(bits: usize, elements: usize) -> f64 {
    10.0 * ((bits as f64 / elements as f64).exp2() - 1.0).log10() + 2.0
}
