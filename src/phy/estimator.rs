//! The interface between channel estimators and whatever runs them.

use super::Pilots;
use crate::{Complex32, Error, Result};
use ndarray::{Array4, ArrayView3, ArrayView4, ArrayViewMut4, ArrayViewMut5};

/// A channel estimator. [`Options::with_estimator`](crate::Options::with_estimator) puts one into a run.
///
/// An element arrives as the sum over the ports of `channel` times what was sent, plus noise. So the channel
/// includes the turning of a frequency offset and the slope of a timing offset.
///
/// An estimate must depend on the arguments alone. A run gives each thread a clone, and transmissions come in no
/// fixed order, so whatever is learnt from one call to the next would make counts depend on the threads.
pub trait Estimator {
    /// A short name for tables and plots. Results record it, so change it when the estimates change.
    fn name(&self) -> &str;

    /// Writes the `channel`, `[antenna, port, symbol, subcarrier]`, of the grid `received`,
    /// `[antenna, symbol, subcarrier]`. Returns the variance of the noise in one element, from 1e-15 to 1e15.
    ///
    /// In a run both arrays are in standard layout, and `channel` starts as [zeros](Self::needs_zeros).
    ///
    /// # Errors
    /// An error stops the run, which keeps its counts.
    fn estimate_into(
        &mut self,
        received: ArrayView3<Complex32>,
        pilots: &Pilots,
        channel: ArrayViewMut4<Complex32>,
    ) -> Result<f32>;

    /// The same, returning a new channel with the noise variance.
    fn estimate(
        &mut self,
        received: ArrayView3<Complex32>,
        pilots: &Pilots,
    ) -> Result<(Array4<Complex32>, f32)> {
        let shape = pilots.channel_shape(received.dim().0);
        pilots.check_shapes(received.shape(), &shape)?;
        let mut channel = Array4::zeros(shape);
        let noise = self.estimate_into(received, pilots, channel.view_mut())?;
        Ok((channel, noise))
    }

    /// Whether a run must clear `channel` before each estimate. An estimator that writes every value can say no,
    /// which saves a tenth of the time on long transmissions. A NaN is then only noticed where it would be used.
    fn needs_zeros(&self) -> bool {
        true
    }

    /// The most transmissions that a run gives to [`Self::estimate_batch`]. More than 1 pays only where a
    /// call is costly in itself, as that of a neural network is.
    fn batch_size(&self) -> usize {
        1
    }

    /// [`Self::estimate_into`] for several transmissions with the same pilots, along a first axis.
    fn estimate_batch(
        &mut self,
        received: ArrayView4<Complex32>,
        pilots: &Pilots,
        mut channels: ArrayViewMut5<Complex32>,
        noises: &mut [f32],
    ) -> Result<()> {
        let counts = [received.dim().0, channels.dim().0, noises.len()];
        if counts != [counts[0]; 3] {
            return Err(Error::Invalid(format!(
                "received, channels and noises hold {counts:?} transmissions; they must hold equally many"
            )));
        }
        for ((received, channel), noise) in received.outer_iter().zip(channels.outer_iter_mut()).zip(noises) {
            *noise = self.estimate_into(received, pilots, channel)?;
        }
        Ok(())
    }
}
