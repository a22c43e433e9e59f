//! The bound: a detector that knows the noise, the offsets, and the wanted device's channel but for its delay.
//!
//! It weighs every preamble's symbols by that channel, so the whole occasion is one coherent sum. It is not told the
//! common phase, which would give away the delay, nor which preamble is sent.

use super::coherent::{Delays, Peak};
use super::masks::Masks;
use super::search::{DELAY_STEP_S, Search};
use super::threshold::Field;
use crate::modem::PreambleFormat;
use crate::modem::ofdm::turn;
use crate::schedule::preambles::Preambles;
use crate::signal::OccasionGrid;
use crate::simd::{Backend, LANES, dispatch};
use fearless_simd::prelude::*;
use num_complex::Complex32;

#[derive(Clone, Copy)]
pub(crate) struct TrueDevice {
    pub preamble: usize,
    pub offset_hz: f64,
}

pub(crate) struct Truth<'a> {
    pub noise: f32,
    /// The wanted device's gain for each group, antenna and symbol, without the turn that its delay gives.
    pub gains: &'a [Complex32],
    /// Those of the cell that send, strongest first.
    pub devices: &'a [TrueDevice],
    /// Its preamble, if the wanted one does.
    pub wanted: Option<usize>,
}

pub(super) struct Known {
    threshold: f32,
    /// Each tone of the hop range.
    tones: Vec<u8>,
}

impl Known {
    pub fn new(preambles: &Preambles, search: &Search, false_alarms: f64) -> Self {
        let field = Field::new(preambles, search, preambles.resource.repetitions, 1);
        let tones = (0..preambles.resource.format.hop_range() as u8).collect();
        Self { threshold: field.level(false_alarms, None), tones }
    }

    /// The preambles that pass, of all but the other devices'.
    pub fn detect(
        &self,
        backend: Backend,
        (preambles, delays): (&Preambles, &Delays),
        truth: &Truth,
        (grid, masks): (&mut OccasionGrid, &mut Masks),
        mut report: impl FnMut(usize, Peak),
    ) {
        let (format, devices) = (preambles.resource.format, truth.devices);
        let is_sent = |preamble: usize, devices: &[TrueDevice]| {
            devices.iter().any(|device| device.preamble == preamble)
        };
        for (place, device) in devices.iter().enumerate() {
            if !is_sent(device.preamble, &devices[..place]) {
                masks.admit(preambles, (device.preamble, device.offset_hz), truth.noise, grid);
            }
        }
        let scale = truth.gains.iter().map(Complex32::norm_sqr).sum::<f32>().recip();
        let mut by_tone = vec![Complex32::ZERO; self.tones.len()];
        for preamble in 0..preambles.count() {
            let threshold = match truth.wanted == Some(preamble) {
                true => self.threshold * truth.noise,
                false if is_sent(preamble, devices) => continue,
                false => masks.raised(preamble, self.threshold * truth.noise),
            };
            sum_by_tone(format, grid, preambles.tones(preamble), truth.gains, &mut by_tone);
            let mut peak = Peak::default();
            dispatch!(backend, simd => {
                for (chunk, times_s) in delays.times_s.chunks_exact(LANES).enumerate() {
                    let sum = delays.sum(simd, chunk, &by_tone, &self.tones);
                    peak.raise(sum.halves().norm_sqr().to_array(), scale, 0.0, times_s);
                }
            });
            if peak.power > 0.9 * threshold {
                let peak = refined(format, &by_tone, scale, peak);
                if peak.power > threshold {
                    report(preamble, peak);
                }
            }
        }
    }
}

fn sum_by_tone(
    format: PreambleFormat,
    grid: &OccasionGrid,
    tones: &[u8],
    gains: &[Complex32],
    out: &mut [Complex32],
) {
    let lowest = usize::from(tones[0]) / out.len() * out.len();
    out.fill(Complex32::ZERO);
    for ((group, &tone), gains) in
        tones.iter().enumerate().zip(gains.chunks_exact(grid.antennas * format.symbols()))
    {
        let mut sum = Complex32::ZERO;
        for (antenna, gains) in gains.chunks_exact(format.symbols()).enumerate() {
            let symbols = grid.on_tone(group, antenna, tone).zip(gains);
            // The signs alternate, and that of the whole sum does not matter.
            sum += symbols.fold(Complex32::ZERO, |earlier, (value, gain)| value * gain.conj() - earlier);
        }
        out[usize::from(tone) - lowest] += sum;
    }
}

/// The top of the peak, by parabolas through ever closer points.
fn refined(format: PreambleFormat, by_tone: &[Complex32], scale: f32, start: Peak) -> Peak {
    let power = |delay_s: f64| {
        let per_tone = turn(format.spacing_hz() * delay_s);
        by_tone.iter().rfold(Complex32::ZERO, |sum, value| sum * per_tone + value).norm_sqr() * scale
    };
    let mut delay_s = start.delay_s;
    for step_s in [DELAY_STEP_S / 2.0, DELAY_STEP_S / 8.0] {
        let [before, at, after] = [-step_s, 0.0, step_s].map(|shift_s| f64::from(power(delay_s + shift_s)));
        let bend = 2.0 * at - before - after;
        if bend > 0.0 {
            delay_s += step_s * ((after - before) / (2.0 * bend)).clamp(-2.0, 2.0);
        }
    }
    Peak { power: power(delay_s), delay_s, ..start }
}
