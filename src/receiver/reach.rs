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

/// The offset that may be left where no pilots show it. It turns the ends of a subframe by 9 degrees.
pub(crate) const UNCORRECTED_HZ: f64 = 50.0;
/// The ends of the adaptive receiver's searches, where the pilots allow them.
pub(super) const ADAPTIVE_DELAY_US: f64 = 13.0;
pub(super) const ADAPTIVE_SPREAD_US: f64 = 4.5;
/// Sequences that are a cyclic shift apart look alike 5.6 µs apart. So on PUCCH it tries only these delays, each with
/// its probability beforehand, and takes the channel to be flat.
pub(super) const SEQUENCE_DELAYS_US: [(f64, f32); 3] = [(0.2, 0.9), (2.0, 0.05), (-1.6, 0.05)];
pub(super) const SEQUENCE_DELAY_US: f64 = 2.5;
pub(super) const SEQUENCE_SPREAD_US: f64 = 1.5;
/// For an ACK, the end of its search over the pilots' rate. A NACK one such rate away looks like an ACK.
pub(crate) const ACK_OFFSET_SHARE: f64 = 0.4;
