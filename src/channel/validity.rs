//! Where the `grid` engine's approximation fails.

use super::{ChannelSettings, Tap};
use crate::modem::{Layout, SAMPLE_RATE_HZ};
use std::f64::consts::PI;

/// The error, in dB of SNR, from which a run warns.
const TOLERATED_DB: f64 = 0.15;

/// What the `grid` engine leaves out: leakage between subcarriers and between symbols.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Leakage {
    /// The share of the signal's power that the wanted element loses.
    lost: f64,
    /// The share that lands on other elements.
    interference: f64,
}

impl Leakage {
    /// `offset_removed` tells whether the receiver can remove the frequency offset before its FFT.
    pub fn new(layout: &Layout, channel: &ChannelSettings, offset_removed: bool) -> Self {
        let numerology = layout.numerology;
        let offset_hz = if offset_removed { 0.0 } else { channel.frequency_offset_hz };
        let shift_squared = offset_hz.powi(2) + channel.doppler_hz.powi(2) / 2.0;
        let carriers = ((PI / numerology.spacing_hz()).powi(2) * shift_squared / 3.0).min(0.9);
        // The receiver centres the prefix on the mean delay.
        let (mean, _) = Tap::moments(&channel.taps);
        // One tone cannot tell it the timing offset.
        let unknown_s = if layout.width == 1 { channel.timing_offset_us * 1e-6 } else { 0.0 };
        let half_prefix = numerology.prefix(1) as f64 / 2.0 / SAMPLE_RATE_HZ;
        let (mut lost, mut interference) = (carriers, if layout.width > 1 { carriers } else { 0.0 });
        for tap in &channel.taps {
            let outside = (((tap.delay_s - mean).abs() + unknown_s - half_prefix) * numerology.spacing_hz())
                .clamp(0.0, 1.0);
            let missed = tap.power * outside * (2.0 - outside);
            lost += missed;
            // A short glitch is wide, and mostly falls outside a narrow grid.
            interference += missed * (outside * layout.width as f64).min(1.0);
        }
        Self { lost: lost.min(0.99), interference }
    }

    /// Why results at `snr_db` may be too good, if they may.
    pub fn warning(self, snr_db: f64) -> Option<String> {
        let snr = 10f64.powf(snr_db / 10.0);
        let error_db = 10.0 * ((1.0 + self.interference * snr) / (1.0 - self.lost)).log10();
        (error_db > TOLERATED_DB).then(|| {
            format!(
                "the grid engine leaves out leakage between subcarriers and symbols ({:.0} dB here), which may cost \
                 {error_db:.1} dB at {snr_db:.1} dB SNR; check with run.engine = \"waveform\"",
                10.0 * self.lost.log10()
            )
        })
    }
}
