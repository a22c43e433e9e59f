//! A Rapp amplifier behind a transmit filter.
//!
//! The filter is part of it because one tone has a constant envelope until it is band-limited.

use super::filter::TransmitFilter;
use crate::Result;
use crate::input::{Key, Number, Settings, keys};
use crate::modem::Layout;
use crate::simd::{Backend, LANES, Packed, dispatch, math, twice};
use fearless_simd::prelude::*;
use num_complex::Complex32;

keys! {
    pub(super) KEYS = "amplifier";
    /// The amplifier's saturated output power over its mean output power. Giving it turns the amplifier on, which
    /// needs the `waveform` engine.
    pub(crate) BACKOFF_DB: Number = Key::number("impairments.amplifier_backoff_db", 0.1..=40.0).unit("dB");
    /// The p of the Rapp curve. The higher it is, the sharper the knee.
    SMOOTHNESS: Number = Key::number("impairments.amplifier_smoothness", 0.5..=20.0).or(2.0);
    /// The width at half amplitude of the filter before the amplifier; at least 4/3 of the grid's.
    FILTER_KHZ: Number = Key::number("impairments.amplifier_filter_khz", 5.0..=1500.0)
        .unit("kHz")
        .by_default("flat over the grid and one subcarrier on either side");
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Amplifier {
    pub backoff_db: f64,
    pub smoothness: f64,
    pub filter: TransmitFilter,
}

impl Amplifier {
    pub(super) fn read(settings: &mut Settings, layout: &Layout) -> Result<Option<Self>> {
        settings.ignore(&[SMOOTHNESS.name, FILTER_KHZ.name], "without impairments.amplifier_backoff_db");
        let Some(backoff_db) = settings.optional(BACKOFF_DB)? else { return Ok(None) };
        let [narrowest_khz, usual_khz] =
            [0, 2].map(|spare| TransmitFilter::flat_width_hz(layout, spare) / 1e3);
        let filter_khz = settings.get(FILTER_KHZ.or(usual_khz))?;
        if filter_khz < narrowest_khz {
            let allowed = format!("must be at least {narrowest_khz} to be flat over this link's subcarriers");
            return Err(settings.refuse(FILTER_KHZ, allowed));
        }
        let filter = TransmitFilter::new(layout, filter_khz * 1e3);
        Ok(Some(Self { backoff_db, smoothness: settings.get(SMOOTHNESS)?, filter }))
    }

    /// The power that comes out for `power` going in, both as shares of saturation.
    pub fn output_power(self, power: f64) -> f64 {
        power / libm::pow(1.0 + libm::pow(power, self.smoothness), self.smoothness.recip())
    }

    /// Multiplies `samples` by `drive`, passes them through the curve, and multiplies them by `scale`.
    pub fn apply(self, backend: Backend, drive: f32, scale: f32, samples: &mut [Complex32]) {
        let smoothness = self.smoothness as f32;
        dispatch!(backend, simd => {
            for values in samples.as_chunks_mut::<LANES>().0 {
                let input = Packed::load_values(simd, values).scale(drive);
                let power = twice(input.halves().norm_sqr()) + f32::MIN_POSITIVE;
                // ln(1 + power^p), in a form that cannot overflow.
                let exponent = math::ln(power) * smoothness;
                let logarithm = exponent.max(0.0) + math::ln(math::exp(-exponent.abs()) + 1.0);
                input.scale(math::exp(logarithm * (-0.5 / smoothness)) * scale).store_values(values);
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_back_end_follows_the_rapp_curve_and_keeps_the_phase() {
        let filter = TransmitFilter { centre_hz: 0.0, width_hz: 60e3 };
        let level = |step: usize| if step == 0 { 0.0 } else { 10f32.powf(step as f32 / 20.0 - 4.0) };
        let input = Vec::from_iter((0..160).map(|step| Complex32::from_polar(level(step), step as f32)));
        for smoothness in [0.5, 2.0, 20.0] {
            let amplifier = Amplifier { backoff_db: 1.0, smoothness, filter };
            for backend in Backend::available() {
                let mut output = input.clone();
                amplifier.apply(backend, 2.0, 3.0, &mut output);
                for (input, output) in input.iter().zip(output) {
                    let driven = 2.0 * f64::from(input.norm());
                    let gain = (1.0 + driven.powf(2.0 * smoothness)).powf(-0.5 / smoothness);
                    let expected = input * 6.0 * gain as f32;
                    assert!(
                        (output - expected).norm() <= 5e-5 * expected.norm(),
                        "{output} against {expected}"
                    );
                    let power = amplifier.output_power(driven * driven);
                    assert!((power.sqrt() - driven * gain).abs() < 1e-9);
                }
            }
        }
    }
}
