//! Where a channel that is applied to each resource element stops being a good model.

use super::{ChannelSettings, Tap};
use crate::modem::{Layout, SAMPLE_RATE_HZ};
use std::f64::consts::PI;

/// The error, in dB of SNR, from which a run warns.
const TOLERATED_DB: f64 = 0.15;
/// A ramp of the delay is averaged over this many places.
const RAMP_PLACES: usize = 16;

/// The shape of the OFDM symbols, and where the receiver puts its FFT window.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Symbols {
    pub subcarriers: usize,
    pub spacing_hz: f64,
    pub prefix_s: f64,
    /// The delay that falls in the middle of the prefix.
    pub centre_s: f64,
}

impl Symbols {
    /// The front end centres the prefix on the mean delay of `taps`.
    pub fn of(layout: &Layout, taps: &[Tap]) -> Self {
        Self {
            subcarriers: layout.width,
            spacing_hz: layout.numerology.spacing_hz(),
            prefix_s: layout.numerology.prefix(1) as f64 / SAMPLE_RATE_HZ,
            centre_s: Tap::moments(taps).0,
        }
    }
}

/// What such a model leaves out: leakage between subcarriers and between symbols.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Leakage {
    /// The share of the signal's power that the wanted element loses.
    lost: f64,
    /// The share that lands on other elements.
    interference: f64,
}

impl Leakage {
    /// `offset_removed` tells whether the receiver can remove the frequency offset before its FFT.
    pub fn new(symbols: Symbols, channel: &ChannelSettings, offset_removed: bool) -> Self {
        let (Symbols { subcarriers, spacing_hz, prefix_s, centre_s }, offsets) =
            (symbols, channel.impairments.reach());
        let offset_hz = if offset_removed { 0.0 } else { offsets.frequency_hz };
        let shift_squared = offset_hz.powi(2) + channel.fastest_hz().powi(2) / 2.0;
        let carriers = ((PI / spacing_hz).powi(2) * shift_squared / 3.0).min(0.9);
        let jitter = channel.distortions.phase_noise.map_or(0.0, |noise| noise.leakage(spacing_hz)).min(0.9);
        // One tone cannot tell it the timing offset.
        let unknown_s = if subcarriers == 1 { offsets.delay_s() } else { 0.0 };
        let (mut lost, mut interference) = (carriers, if subcarriers > 1 { carriers } else { 0.0 });
        // One tone has no neighbours, but its symbols' true phases stray from those on the grid by half as much.
        lost += jitter;
        interference += if subcarriers > 1 { jitter } else { jitter / 2.0 };
        // The window stays where it is while a drifting delay moves through it.
        let wander_s = channel.impairments.wander().delay_s();
        let places = if wander_s > 0.0 { RAMP_PLACES } else { 1 };
        for (tap, place) in channel.taps.iter().flat_map(|tap| (0..places).map(move |place| (tap, place))) {
            let slide_s = wander_s * ((2 * place + 1) as f64 / places as f64 - 1.0);
            let overrun_s = (tap.delay_s + slide_s - centre_s).abs() + unknown_s - prefix_s / 2.0;
            let outside = (overrun_s * spacing_hz).clamp(0.0, 1.0);
            let missed = tap.power / places as f64 * outside * (2.0 - outside);
            lost += missed;
            // A short glitch is wide, and mostly falls outside a narrow grid.
            interference += missed * (outside * subcarriers as f64).min(1.0);
        }
        Self { lost: lost.min(0.99), interference }
    }

    /// For single tones whose steady offsets the model has. Each of `senders` has a power, and the share of
    /// its symbols' time that lies outside the FFT windows. The first is the wanted one.
    pub fn of_tones(
        channel: &ChannelSettings,
        spacing_hz: f64,
        senders: impl Iterator<Item = (f64, f64)>,
    ) -> Self {
        let jitter = channel.distortions.phase_noise.map_or(0.0, |noise| noise.leakage(spacing_hz));
        let spread = (PI * channel.fastest_hz() / spacing_hz).powi(2) / 6.0 + jitter;
        let mut leakage = Self { lost: 0.0, interference: 0.0 };
        for (number, (power, outside)) in senders.enumerate() {
            match number {
                0 => leakage.lost = (spread + 2.0 * outside).clamp(1e-9, 0.99),
                // A neighbour gets a third of the spread, and of a glitch the square of its length.
                _ => leakage.interference += power * (spread / 3.0 + 5.0 * outside * outside),
            }
        }
        leakage
    }

    /// Why the results of `model` at `snr_db` may be too good, if they may.
    pub fn warning(self, model: &str, snr_db: f64) -> Option<String> {
        let snr = 10f64.powf(snr_db / 10.0);
        let error_db = 10.0 * ((1.0 + self.interference * snr) / (1.0 - self.lost)).log10();
        (error_db > TOLERATED_DB).then(|| {
            format!(
                "{model} leaves out leakage between subcarriers and symbols ({:.0} dB here), which may cost \
                 {error_db:.1} dB at {snr_db:.1} dB SNR",
                10.0 * self.lost.log10()
            )
        })
    }
}
