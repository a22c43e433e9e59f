//! The fixed delays of half-duplex FDD in LTE-M.

/// The least time from the end of a block to the answer to it: a HARQ-ACK (TS 36.213 10.2). The base station
/// is taken to need as long, from a PUSCH to its MPDCCH.
pub(crate) const DECODING_MS: u64 = 4;
/// From the end of an MPDCCH to the subframe in which the PUSCH starts or stops (TS 36.213 8.0).
pub(super) const PUSCH_DELAY_MS: u64 = 4;
/// From the last subframe in one direction to the first in the other: one is lost (TS 36.211 6.2.5).
pub(crate) const TURNAROUND_MS: u64 = 2;
