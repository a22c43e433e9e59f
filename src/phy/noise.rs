//! White Gaussian noise.

use super::checks::{check_finite, check_range};
use crate::channel::noise_variance;
use crate::signal::Gaussian;
use crate::simd::{Chunk, Elements, LANES};
use crate::{Backend, Complex32, Result};
use ndarray::{ArrayViewMut, Dimension};
use rand::Rng;

/// Values that are drawn at a time.
const RUN: usize = 64 * LANES;

/// Adds noise to a grid or to samples of any shape, in place, and returns its variance: 10^(-`snr_db` / 10).
///
/// The SNR is that of a resource element of energy 1 at one antenna, as in a scenario; the power of `values` is not
/// measured. [`Ofdm`](super::Ofdm) is unitary, so the variance is the same on samples and on elements.
///
/// ```
/// use nblink::rand::{SeedableRng, rngs::SmallRng};
/// use nblink::{Complex32, ndarray::Array1};
///
/// let mut samples = Array1::<Complex32>::zeros(10_000);
/// let variance = nblink::phy::add_noise(samples.view_mut(), 10.0, &mut SmallRng::seed_from_u64(1))?;
/// let power = samples.iter().map(Complex32::norm_sqr).sum::<f32>() / 1e4;
/// assert!(variance == 0.1 && (power - 0.1).abs() < 0.005);
/// # Ok::<(), nblink::Error>(())
/// ```
///
/// # Errors
/// If `snr_db` is not from -200 to 200, or a value is not finite.
pub fn add_noise<D: Dimension, R: Rng + ?Sized>(
    mut values: ArrayViewMut<Complex32, D>,
    snr_db: f64,
    rng: &mut R,
) -> Result<f32> {
    let variance = noise_variance(check_range("snr_db", snr_db, -200.0..=200.0)?);
    check_finite("values", &values)?;
    let (mut gaussian, mut noise) = (Gaussian::seeded(rng.next_u64()), [Chunk::ZERO; RUN / LANES]);
    let (mut index, backend) = (0, Backend::best());
    // In the order of the indices, so that the result does not depend on how the array lies in memory.
    values.iter_mut().for_each(|value| {
        if index == 0 {
            gaussian.fill(backend, variance, &mut noise);
        }
        *value += noise.at(index);
        index = (index + 1) % RUN;
    });
    Ok(variance)
}
