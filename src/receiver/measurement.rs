//! What an estimator reports beside the channel itself.

/// What the receiver found.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Measurement {
    pub offset_hz: f64,
    /// The channel's mean delay. One tone cannot tell it, and gives the delay that the receiver assumes.
    pub delay_s: f64,
    /// Per resource element.
    pub signal: f32,
    pub noise: f32,
}

impl Measurement {
    pub fn snr(&self) -> f32 {
        self.signal / self.noise
    }
}
