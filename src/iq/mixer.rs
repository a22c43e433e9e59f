//! Moves samples in frequency.

use crate::modem::ofdm::turn;
use num_complex::Complex32;

/// The mixer's phase is computed anew after so many samples.
const MIXER_RUN: usize = 256;

/// Multiplies by a tone whose phase is zero at time 0. The first sample is at time `first`.
pub(super) fn mix(samples: &mut [Complex32], first: f64, cycles_per_sample: f64) {
    if cycles_per_sample == 0.0 {
        return;
    }
    let steps: Vec<_> =
        (0..MIXER_RUN.min(samples.len())).map(|n| turn(n as f64 * cycles_per_sample)).collect();
    for (index, run) in samples.chunks_mut(MIXER_RUN).enumerate() {
        let phase = turn(((first + (index * MIXER_RUN) as f64) * cycles_per_sample).fract());
        run.iter_mut().zip(&steps).for_each(|(sample, step)| *sample *= phase * step);
    }
}
