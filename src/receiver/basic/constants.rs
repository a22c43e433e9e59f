//! All that is chosen in the basic receiver.
//!
//! The values are a calibration on the NB-IoT conformance points (docs/validation.md). LTE-M's points are the
//! test of it, so they must have no say in a change here.

use crate::modem::Layout;

/// A pilot's weight in the average falls to zero at this many slots from the middle of the subframe.
pub(super) fn average_slots(layout: &Layout) -> f64 {
    let is_uplink = layout.spread;
    if is_uplink { 3.0 } else { 2.0 }
}

/// The filter across frequency takes this many pilots. It is the Wiener filter for echoes within half a
/// cyclic prefix either side of the mean delay, at this SNR.
pub(super) const FILTER_TAPS: usize = 4;
pub(super) const FILTER_DELAY_S: f64 = 2.35e-6;
pub(super) const FILTER_SNR_DB: f64 = 15.0;

/// Bits of a stored soft value, its sign included.
pub(super) const SOFT_BITS: u32 = 5;

/// The loops' time constant, in slots that were heard.
pub(super) const LOOP_SLOTS: f64 = 256.0;
/// The loops act after 0, 2, 4 and 8 units, and then whenever this many have passed.
pub(super) const LOOP_UNITS: usize = 16;
/// A loop makes half of its correction when its sum has this many times the energy that noise would give it.
pub(super) const LOOP_DOUBT: f64 = 16.0;
