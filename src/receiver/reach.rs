//! What a receiver that is told nothing about the channel can follow.

/// The worst channel that the design is meant for. Weak signals ask for less.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reach {
    pub doppler_hz: f64,
    pub frequency_offset_hz: f64,
    /// The mean delay, with any timing offset.
    pub delay_us: f64,
    /// RMS.
    pub delay_spread_us: f64,
}

/// The ends of the adaptive receiver's searches, where the pilots allow them.
pub(super) const ADAPTIVE_DELAY_US: f64 = 13.0;
pub(super) const ADAPTIVE_SPREAD_US: f64 = 4.5;
/// For an ACK, the end of its search over the pilots' rate. A NACK one such rate away looks like an ACK.
pub(crate) const ACK_OFFSET_SHARE: f64 = 0.4;
