//! What to try when a file's CRC fails: from its spectrum, from its power over time, and from other readings of it.

use super::decode::{Expected, decode_source};
use super::file::{Baseband, ReadOptions};
use super::recording::Placement;
use super::resample::Resampler;
use super::spectrum::Spectrum;
use crate::modem::{SAMPLE_RATE_HZ, SUBFRAME_SAMPLES};
use crate::{Complex32, Result, Scenario};

/// Other readings are only tried if the transmission has at most so many subframes, over all antennas.
const MOST_TRIED_SUBFRAMES: i64 = 64;
const USUAL_RATES_HZ: [f64; 10] =
    [2.4e6, 2.048e6, 2e6, 1e6, 960e3, 3.84e6, 7.68e6, 15.36e6, 23.04e6, 30.72e6];
/// The receiver finds what is left of an offset between two of these.
const SHIFT_STEP_HZ: f64 = 1500.0;
const SHIFT_STEPS: [f64; 9] = [0.0, -1.0, 1.0, -2.0, 2.0, -3.0, 3.0, -4.0, 4.0];
/// Over all antennas: the samples that are looked at for the spectrum, and for the start.
const SPECTRUM_SAMPLES: usize = 1 << 20;
const ONSET_SAMPLES: f64 = 2e6;
/// The power over time is summed in steps of 50 us.
const STEP: usize = 96;
const STEPS_AHEAD: usize = 10;

/// A recording in which no block passes.
pub(crate) struct Failed<'a> {
    pub scenario: &'a Scenario,
    pub baseband: &'a Baseband,
    pub placement: Placement,
    pub expected: &'a Expected,
}

impl Failed<'_> {
    /// Flags with which it decodes, or else what its samples suggest.
    pub fn advice(&self, crc_has_failed: bool) -> Vec<String> {
        let given = self.baseband.options();
        // Evidence that cannot be read is none.
        let late_ms = self.lateness_ms().ok().flatten();
        let off_hz = self.off_centre_hz(late_ms.unwrap_or(0.0)).ok().flatten();
        let mut likely = given.clone();
        likely.skip_ms = ((given.skip_ms + late_ms.unwrap_or(0.0)) * 100.0).round() / 100.0;
        likely.shift_hz = off_hz.map_or(given.shift_hz, |off_hz| (-off_hz / 500.0).round() * 500.0);
        if let Some(found) = self.reading_that_passes(&likely) {
            return vec![format!("the CRC passes with {}", changes(given, &found))];
        }
        let mut advice = Vec::new();
        if late_ms.is_some() {
            advice
                .push(format!("a signal begins later than the scenario's; try --skip-ms {}", likely.skip_ms));
        }
        if let Some(off_hz) = off_hz {
            let khz = (off_hz / 1e3).round();
            advice.push(format!(
                "the power is centred about {khz} kHz off; try --shift-hz {}",
                likely.shift_hz
            ));
        }
        advice.extend(crc_has_failed.then(|| self.checklist()));
        advice
    }

    /// What may be wrong besides.
    fn checklist(&self) -> String {
        format!(
            "check link.cell_id, link.rnti, link.frame and link.subframe; the start must be right to 100 us (--skip-ms), \
             with no symbol cut off, and the frequency to {} Hz (--shift-hz); swapped I and Q need --conjugate{}",
            self.expected.largest_offset_hz,
            if self.baseband.rate_is_assumed() { ", and another rate needs --rate" } else { "" }
        )
    }

    /// Tries the evidence, a mirrored spectrum, offsets too small to see, and the usual rates.
    fn reading_that_passes(&self, likely: &ReadOptions) -> Option<ReadOptions> {
        let samples = &self.expected.samples;
        let subframes =
            (samples.end - samples.start) / SUBFRAME_SAMPLES as i64 * self.baseband.antennas() as i64;
        if !self.expected.has_crc || subframes > MOST_TRIED_SUBFRAMES {
            return None;
        }
        let given = self.baseband.options();
        let shifted =
            |steps: f64| ReadOptions { shift_hz: likely.shift_hz + steps * SHIFT_STEP_HZ, ..likely.clone() };
        let mirrored = |options: &ReadOptions| ReadOptions { conjugate: !given.conjugate, ..options.clone() };
        let rates = USUAL_RATES_HZ.iter().filter(|_| self.baseband.rate_is_assumed());
        let mut readings = [mirrored(given)]
            .into_iter()
            .chain(SHIFT_STEPS.map(shifted))
            .chain([mirrored(likely)])
            .chain(rates.map(|&rate_hz| ReadOptions { rate_hz: Some(rate_hz), ..given.clone() }));
        readings.find_map(|options| {
            let reception =
                decode_source(self.scenario, &self.baseband.read_as(&options).ok()?, self.placement).ok()?;
            let left_hz = reception.frequency_offset_hz * if options.conjugate { -1.0 } else { 1.0 };
            let is_new = options.shift_hz != given.shift_hz && left_hz.is_finite();
            let shift_hz = if is_new {
                ((options.shift_hz - left_hz) / 100.0).round() * 100.0
            } else {
                options.shift_hz
            };
            reception.is_beyond_doubt().then_some(ReadOptions { shift_hz, ..options })
        })
    }

    /// How much later than the transmission's start the power within its band first rises.
    fn lateness_ms(&self) -> Result<Option<f64>> {
        let cost =
            self.baseband.antennas() as f64 * (self.baseband.rate_hz() / SAMPLE_RATE_HZ / 4.0).max(1.0);
        let start = self.baseband.len().min(self.expected.samples.start.max(0) as usize);
        let end = self.baseband.len().min(start + (ONSET_SAMPLES / cost) as usize);
        let edge_hz = self.expected.centre_hz.abs() + self.expected.width_hz / 2.0;
        let filter = Resampler::low_pass(edge_hz + 30e3, edge_hz + 230e3);
        let energy = |sample: &Complex32| f64::from(sample.re).powi(2) + f64::from(sample.im).powi(2);
        let mut powers = vec![0.0; (end - start) / STEP];
        for samples in self.baseband.read(start..end)? {
            for (power, step) in powers.iter_mut().zip(filter.whole(&samples).chunks(STEP)) {
                *power += step.iter().map(energy).sum::<f64>();
            }
        }
        let mut sum_before = 0.0;
        let rises = |(step, ahead): &(usize, &[f64])| {
            let (before, after) = (sum_before / *step as f64, ahead.iter().sum::<f64>() / STEPS_AHEAD as f64);
            sum_before += ahead[0];
            *step > 2 && after > 4.0 * before && ahead[0] > 0.4 * after
        };
        let onset = powers.windows(STEPS_AHEAD).enumerate().find(rises);
        Ok(onset.map(|(step, _)| (step * STEP) as f64 * 1e3 / SAMPLE_RATE_HZ))
    }

    /// Where the strongest band of the transmission's width lies in the file, from where that should lie,
    /// unless `--shift-hz` has put it there.
    fn off_centre_hz(&self, late_ms: f64) -> Result<Option<f64>> {
        let Expected { samples, centre_hz, width_hz, .. } = self.expected;
        let (rate_hz, given) = (self.baseband.rate_hz(), self.baseband.options());
        let count = (samples.end - samples.start) as f64 * rate_hz / SAMPLE_RATE_HZ;
        let antennas = self.baseband.unchanged(
            samples.start.max(0) as f64 / SAMPLE_RATE_HZ + late_ms / 1e3,
            (count as usize).min(SPECTRUM_SAMPLES / self.baseband.antennas()),
        )?;
        let resolution_hz = (width_hz / 4.0).min(5e3);
        let size = ((rate_hz / resolution_hz) as usize).max(2).next_power_of_two();
        let spectrum = Spectrum::new(antennas.iter(), rate_hz, size);
        let (floor, bins) = (spectrum.floor(rate_hz), (width_hz / spectrum.bin_hz).round().max(1.0) as usize);
        // In decibels, a spike or a fade counts for little beside a band of the right width.
        let lift = |power: &f64| (1.0 + power / floor).ln();
        let lifts: Vec<f64> = spectrum.powers.iter().map(lift).collect();
        let bands = lifts.windows(bins).map(|band| band.iter().sum::<f64>() / bins as f64).enumerate();
        let Some((first, lift)) = bands.max_by(|a, b| a.1.total_cmp(&b.1)) else { return Ok(None) };
        let mirror = if given.conjugate { -1.0 } else { 1.0 };
        let off_hz = spectrum.frequency_hz(first as f64 + (bins - 1) as f64 / 2.0) - mirror * centre_hz;
        let is_plain = lift.is_finite()
            && lift > 5f64.ln()
            && (off_hz + given.shift_hz).abs() > (width_hz / 2.0).min(5e3);
        Ok(is_plain.then_some(off_hz))
    }
}

/// The flags that turn `given` into `found`.
fn changes(given: &ReadOptions, found: &ReadOptions) -> String {
    let flags = [
        found.rate_hz.filter(|_| given.rate_hz.is_none()).map(|rate_hz| format!("--rate {}M", rate_hz / 1e6)),
        ((found.skip_ms - given.skip_ms).abs() > 0.01).then(|| format!("--skip-ms {}", found.skip_ms)),
        (found.shift_hz != given.shift_hz).then(|| format!("--shift-hz {}", found.shift_hz)),
        (found.conjugate != given.conjugate)
            .then(|| if found.conjugate { "--conjugate" } else { "no --conjugate" }.into()),
    ];
    flags.into_iter().flatten().collect::<Vec<_>>().join(" ")
}
