//! The preambles in a recording of an NPRACH occasion.

use super::playback::Playback;
use super::receiver::DecodedBlock;
use super::reception::{DetectedPreamble, Reception, decibels};
use crate::receiver::preamble::{Detection, Detector, DetectorDesign, GroupFrontEnd};
use crate::schedule::preambles::Preambles;
use crate::signal::OccasionGrid;
use crate::simd::Backend;
use crate::trial::RandomAccess;
use std::sync::Arc;

pub(super) fn detect(access: &RandomAccess, playback: Playback, backend: Backend) -> Reception {
    let (plan, antennas) = (access.radio.link.plan(), playback.samples.antennas());
    let (resource, design) =
        (&access.preambles.resource, DetectorDesign::new(&access.preambles, &access.search, antennas));
    let mut grid = OccasionGrid::new(resource, antennas);
    GroupFrontEnd::new(plan, antennas, backend).receive(&mut (playback, &plan.attempts[0]), &mut grid);
    let described = |found: &Detection| DetectedPreamble {
        preamble: found.preamble,
        // What the offset has moved to other subcarriers is part of the signal.
        snr_db: decibels(found.snr / f64::from(resource.format.leakage(found.offset_hz, 0).norm_sqr())),
        frequency_offset_hz: found.offset_hz,
        timing_offset_us: found.delay_s * 1e6,
    };
    let preambles =
        Vec::from_iter(Detector::new(&Arc::new(design), backend).detect(&mut grid).iter().map(described));
    let strongest = preambles.first();
    let figure = |of: fn(&DetectedPreamble) -> f64| strongest.map_or(f64::NAN, of);
    let payload = Preambles::payload(strongest.map_or(0, |found| found.preamble));
    Reception {
        blocks: vec![DecodedBlock { crc_ok: strongest.is_some(), payload }],
        snr_db: figure(|found| found.snr_db),
        frequency_offset_hz: figure(|found| found.frequency_offset_hz),
        timing_offset_us: figure(|found| found.timing_offset_us),
        legacy_signal: false,
        preambles,
    }
}
