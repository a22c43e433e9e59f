//! What the runner needs from any kind of link.

use super::counts::Outcome;
use crate::Result;
use crate::coding::{
    Bits, Code, DEFAULT_LDPC_ITERATIONS, Decoded, DecoderSettings, Family, LDPC_ITERATIONS, MAX_LIST_SIZE,
    TURBO_ITERATIONS,
};
use crate::input::Settings;
use crate::simd::Backend;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// A curve's link, channel and receiver, checked but not yet built.
pub(crate) trait Experiment {
    fn facts(&self) -> Facts;

    /// What is legal but probably not meant.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }

    /// Why results up to `snr_db` may be off, if they may.
    fn caveat(&self, _snr_db: f64) -> Option<String> {
        None
    }

    /// Does the set-up that trials share, and returns one worker for each thread.
    fn workers(&self, seed: u64, backend: Backend, count: usize) -> Vec<Box<dyn Worker>>;
}

/// Runs trials on one thread, reusing its buffers.
pub(crate) trait Worker: Send {
    /// Appends the outcome of each of `trials`, which depends on nothing but its index and the SNR.
    fn run(&mut self, snr_db: f64, trials: Range<u64>, out: &mut Vec<Outcome>) -> Result<()>;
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
    pub uplink: bool,
    /// Where a search for the waterfall starts.
    #[serde(skip)]
    pub snr_guess_db: f64,
    /// Roughly how long a trial takes. It sizes batches of work, and never changes a count.
    #[serde(skip)]
    pub trial_us: f64,
}

/// An SNR a little above capacity for `bits` in `elements` resource elements.
pub(crate) fn snr_guess_db(bits: usize, elements: usize) -> f64 {
    10.0 * ((bits as f64 / elements as f64).exp2() - 1.0).log10() + 2.0
}

pub(crate) fn read_decoder(settings: &mut Settings, code: &Code) -> Result<DecoderSettings> {
    let exact = settings.choice("receiver.decoder", &[("fast", false), ("exact", true)])?;
    let mut decoder = DecoderSettings { exact, ..DecoderSettings::default() };
    let has_list = code.family == Family::TailBiting && code.crc.is_some();
    decoder.list_size = settings.integer("receiver.list_size", 1..=MAX_LIST_SIZE, 1)?;
    if decoder.list_size > 1 && !has_list {
        return Err(settings.refuse(
            "receiver.list_size",
            "must be 1: only the tail-biting code with a CRC has a list decoder",
        ));
    }
    if code.family == Family::Turbo {
        decoder.iterations = settings.integer("receiver.iterations", TURBO_ITERATIONS, decoder.iterations)?;
    }
    if let Family::Ldpc(_) = code.family {
        decoder.iterations =
            settings.integer("receiver.iterations", LDPC_ITERATIONS, DEFAULT_LDPC_ITERATIONS)?;
    }
    Ok(decoder)
}

impl Outcome {
    /// Counts the last attempt of `block`. An error is a failed CRC or a wrong payload.
    pub(crate) fn finish_block(&mut self, block: usize, sent: &Bits, decoded: &Decoded, has_crc: bool) {
        let error = u32::from(!decoded.crc_ok || decoded.payload != *sent);
        self.blocks += 1;
        self.errors += error;
        self.failed |= error << block;
        self.undetected += error & u32::from(decoded.crc_ok && has_crc);
        self.spent += 1;
        self.wasted += error;
    }
}
