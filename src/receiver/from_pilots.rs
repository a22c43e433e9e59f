//! What every built-in estimator can do.

use super::Measurement;
use crate::signal::{PilotMap, Response};
use crate::simd::Chunk;

/// Writes the rows of a map's pilots.
pub(crate) type Observe<'a> = &'a mut dyn FnMut(&PilotMap, &mut [Chunk]);

pub(crate) trait FromPilots {
    /// Estimates the channel of a transmission; [`Self::response`] then holds it.
    fn estimate_from(&mut self, observe: Observe) -> Measurement;

    fn response(&self) -> &Response;
}
