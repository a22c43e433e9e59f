//! From samples to resource elements: places the FFT window and demodulates.
//!
//! The first units tune the receiver, and the others are demodulated as they come. While the tuning is in
//! doubt, their samples are kept too, so that a better one need not ask the source for them again. Only what
//! does not fit in [`KEPT_BYTES`] is then read twice.

use super::trial_windows::{TrialWindows, trial_delays_s, window_for};
use super::{Estimator, EstimatorDesigns, Estimators, Measurement, ReceiverSettings};
use crate::modem::SAMPLE_RATE_HZ;
use crate::modem::ofdm::{Demodulator, Symbols};
use crate::schedule::Plan;
use crate::signal::{GUARD_SAMPLES, Received, SampleSource};
use crate::simd::Backend;
use crate::simd::samples::SampleBuffer;
use num_complex::Complex32;
use std::ops::Range;
use std::sync::Arc;

/// Units from which timing and frequency are first estimated.
const ACQUISITION_UNITS: usize = 128;
/// The most memory for samples, unless those of the first units need more.
const KEPT_BYTES: usize = 32 << 20;
/// A tuning is kept if a better one moves the window by no more than this many samples, which is well
/// inside the prefix, and the frequency by no more than this share of a subcarrier: -35 dB of leakage.
const KEPT_SAMPLES: isize = 2;
const KEPT_SUBCARRIERS: f64 = 0.01;
/// With this much energy in all pilots, over the noise in one, even a misplaced window finds the timing.
const AMPLE_PILOT_SNR: f32 = 300.0;
/// With less than this in the first units, their timing is a worse guess than the nominal one.
const SCANT_PILOT_SNR: f32 = 20.0;
/// From this share of the pilots' rate on, an offset is so near the alias of its opposite that the leakage
/// of an untuned pass can tip the choice.
const AMBIGUOUS_OFFSET: f64 = 0.42;

/// What all trials share.
pub(crate) struct FrontEndDesign {
    /// An estimator for the start of each attempt.
    acquirers: EstimatorDesigns,
    trial_delays_s: Vec<f64>,
    can_be_tuned_wrongly: bool,
}

impl FrontEndDesign {
    pub fn new(plan: &Plan, antennas: usize, receiver: &ReceiverSettings) -> Self {
        let range = receiver.search_range(&plan.layout);
        let mut heads = plan.without_attempts();
        for attempt in plan.attempts.iter().filter(|_| range.is_some()) {
            heads.push_attempt(attempt.units.iter().take(ACQUISITION_UNITS).copied().collect());
        }
        let trial_delays_s = range.map_or(Vec::new(), |range| trial_delays_s(&plan.layout, &range));
        // A single tone always has the same window.
        let can_be_tuned_wrongly = range.is_some_and(|range| {
            let most_subcarriers = range.frequency_offset_hz / plan.layout.numerology.spacing_hz();
            plan.layout.pilots_per_snapshot() > 1 || most_subcarriers > KEPT_SUBCARRIERS
        });
        Self {
            acquirers: EstimatorDesigns::new(&heads, antennas, receiver),
            trial_delays_s,
            can_be_tuned_wrongly,
        }
    }

    /// The memory that one thread's [`FrontEnd`] would take, without its estimators.
    pub fn thread_bytes(plan: &Plan, antennas: usize, receiver: &ReceiverSettings) -> usize {
        let Some(range) = receiver.search_range(&plan.layout) else { return 0 };
        let samples = (kept_units(plan, antennas, KEPT_BYTES) + 1) * unit_length(plan, antennas);
        let windows = trial_delays_s(&plan.layout, &range).len();
        (samples + windows * TrialWindows::pilots(plan, antennas)) * size_of::<Complex32>()
    }
}

/// Samples for one unit with its guards, on all antennas.
fn unit_length(plan: &Plan, antennas: usize) -> usize {
    antennas * (plan.layout.numerology.unit_samples() + 2 * GUARD_SAMPLES)
}

fn kept_units(plan: &Plan, antennas: usize, bytes: usize) -> usize {
    let fitting = bytes / (unit_length(plan, antennas) * size_of::<Complex32>());
    let longest = plan.attempts.iter().map(|attempt| attempt.units.len()).max().unwrap_or(1);
    longest.min(fitting.max(ACQUISITION_UNITS))
}

/// One attempt on its way from samples to elements.
struct Passage<'a> {
    attempt: usize,
    source: &'a mut dyn SampleSource,
    received: &'a mut Received,
    /// The last units, whose samples stay in memory.
    kept: Range<usize>,
}

pub(crate) struct FrontEnd {
    plan: Arc<Plan>,
    backend: Backend,
    demodulator: Demodulator,
    pilot_symbols: Symbols,
    acquirers: Estimators,
    trial_windows: TrialWindows,
    can_be_tuned_wrongly: bool,
    /// The place of the window in samples, and the frequency offset that is removed.
    tuning: (isize, f64),
    unit_length: usize,
    kept_units: usize,
    /// A ring of `kept_units` places, and one more for units that only pass through.
    samples: SampleBuffer,
}

impl FrontEnd {
    pub fn new(plan: &Arc<Plan>, design: &FrontEndDesign, antennas: usize, backend: Backend) -> Self {
        Self::keeping(
            if design.can_be_tuned_wrongly { KEPT_BYTES } else { 0 },
            plan,
            design,
            antennas,
            backend,
        )
    }

    /// With room for `bytes` of samples, or for the first units.
    pub fn keeping(
        bytes: usize,
        plan: &Arc<Plan>,
        design: &FrontEndDesign,
        antennas: usize,
        backend: Backend,
    ) -> Self {
        let kept_units = if design.acquirers.is_empty() { 0 } else { kept_units(plan, antennas, bytes) };
        let unit_length = unit_length(plan, antennas);
        Self {
            backend,
            demodulator: Demodulator::new(&plan.layout, backend),
            pilot_symbols: Symbols::with_pilots(&plan.layout),
            acquirers: Estimators::new(&design.acquirers, backend),
            trial_windows: TrialWindows::new(plan, antennas, &design.trial_delays_s, backend),
            can_be_tuned_wrongly: design.can_be_tuned_wrongly,
            tuning: (0, 0.0),
            unit_length,
            kept_units,
            samples: SampleBuffer::zeros((kept_units + 1) * unit_length),
            plan: Arc::clone(plan),
        }
    }

    /// Centres the prefix on a channel of mean delay `delay_s`, and removes the effect of `offset_hz`
    /// within each symbol.
    pub fn tune(&mut self, delay_s: f64, offset_hz: f64) {
        self.tuning = (window_for(&self.plan.layout, delay_s), offset_hz);
        self.demodulator.tune(&self.plan.layout, self.tuning.0, offset_hz);
    }

    /// Demodulates an attempt. A receiver without an `estimator` for it uses the last [`Self::tune`].
    ///
    /// Any other tunes itself on the first units. In deep coverage those hold too little signal, and even
    /// the whole attempt may not be found through a misplaced window. So it then measures the whole attempt,
    /// if need be with several tunings, and takes the best.
    pub fn receive(
        &mut self,
        attempt: usize,
        source: &mut dyn SampleSource,
        received: &mut Received,
        estimator: Option<&mut Estimator>,
    ) {
        let units = self.plan.attempts[attempt].units.len();
        let mut passage = Passage { attempt, source, received, kept: units..units };
        let Some(estimator) = estimator else { return self.demodulate_all(&mut passage, Symbols::ALL) };
        let head = units.min(ACQUISITION_UNITS);
        let Some(mut found) = self.acquire(&mut passage, head) else { return };
        let head_snr = self.pilot_snr(&found, head, passage.received);
        if head == units || head_snr >= SCANT_PILOT_SNR {
            self.tune(found.delay_s, found.offset_hz);
        }
        let is_in_doubt = head_snr < AMPLE_PILOT_SNR;
        if head == units || (is_in_doubt && self.can_be_tuned_wrongly) {
            passage.kept.start = units.saturating_sub(self.kept_units);
        }
        self.stream(&mut passage, head, is_in_doubt);
        if head < units {
            found = estimator.estimate(passage.received);
        }
        let keep_better = |tried: Measurement, best: &mut Measurement| {
            if tried.snr() > best.snr() {
                *best = tried;
            }
        };
        if is_in_doubt && self.pilot_snr(&found, units, passage.received) < AMPLE_PILOT_SNR {
            passage
                .kept
                .clone()
                .for_each(|unit| self.show_trial_windows(attempt, unit, unit % self.kept_units));
            self.trial_windows.try_each(units, passage.received, |received| {
                keep_better(estimator.estimate(received), &mut found);
            });
        }
        let Measurement { delay_s, offset_hz, .. } = found;
        let is_ambiguous =
            offset_hz.abs() > AMBIGUOUS_OFFSET * SAMPLE_RATE_HZ / self.plan.layout.pilot_period as f64;
        for offset_hz in [offset_hz, -offset_hz].into_iter().filter(|_| is_ambiguous) {
            self.tune(delay_s, offset_hz);
            self.demodulate_all(&mut passage, self.pilot_symbols);
            keep_better(estimator.estimate(passage.received), &mut found);
        }
        if is_ambiguous || !self.is_tuned_for(&found) {
            self.tune(found.delay_s, found.offset_hz);
            self.demodulate_all(&mut passage, Symbols::ALL);
        }
    }

    /// The energy in the pilots of `units` units, over the noise in one.
    fn pilot_snr(&self, found: &Measurement, units: usize, received: &Received) -> f32 {
        let layout = &self.plan.layout;
        found.snr()
            * layout.energies.pilot
            * (units * received.antennas * layout.pilot_elements().count()) as f32
    }

    fn is_tuned_for(&self, found: &Measurement) -> bool {
        let (layout, (window, offset_hz)) = (&self.plan.layout, self.tuning);
        let subcarriers = (found.offset_hz - offset_hz).abs() / layout.numerology.spacing_hz();
        (window_for(layout, found.delay_s) - window).abs() <= KEPT_SAMPLES && subcarriers <= KEPT_SUBCARRIERS
    }

    /// Measures the first `head` units through the nominal window, and leaves each in the place of its number.
    fn acquire(&mut self, passage: &mut Passage, head: usize) -> Option<Measurement> {
        self.tune(0.0, 0.0);
        for unit in 0..head {
            self.read(passage, unit, unit);
            self.demodulate(passage, unit, unit, self.pilot_symbols);
        }
        Some(self.acquirers.get(passage.attempt)?.estimate(passage.received))
    }

    /// Demodulates the `head` that has been read, and the rest of the attempt.
    fn stream(&mut self, passage: &mut Passage, head: usize, may_try_windows: bool) {
        for unit in 0..passage.kept.end {
            let is_kept = passage.kept.contains(&unit);
            let place = if is_kept || unit < head { unit % self.kept_units } else { self.kept_units };
            if unit >= head {
                self.read(passage, unit, place);
            }
            self.demodulate(passage, unit, place, Symbols::ALL);
            if may_try_windows && !is_kept {
                self.show_trial_windows(passage.attempt, unit, place);
            }
        }
    }

    /// Demodulates `symbols` of every unit, reading those that are not kept from the source's start.
    fn demodulate_all(&mut self, passage: &mut Passage, symbols: Symbols) {
        for unit in passage.kept.clone() {
            self.demodulate(passage, unit, unit % self.kept_units, symbols);
        }
        passage.source.rewind();
        for unit in 0..passage.kept.start {
            self.read(passage, unit, self.kept_units);
            self.demodulate(passage, unit, self.kept_units, symbols);
        }
    }

    fn read(&mut self, passage: &mut Passage, unit: usize, place: usize) {
        passage.source.read_unit(unit, &mut self.samples[place * self.unit_length..][..self.unit_length]);
    }

    fn show_trial_windows(&mut self, attempt: usize, unit: usize, place: usize) {
        self.trial_windows.take_pilots(
            attempt,
            unit,
            &self.samples[place * self.unit_length..][..self.unit_length],
        );
    }

    fn demodulate(&mut self, passage: &mut Passage, unit: usize, place: usize, symbols: Symbols) {
        let phases = self.plan.symbol_phases(self.backend, &self.plan.attempts[passage.attempt].units[unit]);
        let antennas = passage.received.antennas;
        for antenna in 0..antennas {
            let samples = &self.samples[place * self.unit_length + antenna * (self.unit_length / antennas)..];
            let grid = passage.received.grid_mut(unit, antenna);
            self.demodulator.demodulate(&self.plan.layout, (samples, GUARD_SAMPLES), symbols, &phases, grid);
        }
    }
}
