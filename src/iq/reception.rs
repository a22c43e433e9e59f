//! What a recording holds, found from a start that may be a little off.

use super::measure::{Arrival, Replica};
use super::playback::Playback;
use super::receiver::{DecodedBlock, Reading, Receiver, passed};
use crate::coding::{Bits, Family};
use crate::modem::{Layout, SAMPLE_RATE_HZ};
use crate::receiver::AckPresence;
use crate::scenario::SNR_RANGE_DB;

/// Starts are tried in steps of 12.5 us, up to 100 us either way.
const STEP_SAMPLES: i64 = 24;
const STEPS: i64 = 8;
/// Where a delay of 5.6 us makes one device's sequence another's, receivers look less far, and the steps are shorter.
const SEQUENCE_STEP_SAMPLES: i64 = 6;
/// A start that is off by no more than this many samples is well inside the prefix.
const CLOSE_SAMPLES: i64 = 2;
/// Without a CRC, each further try would add false ACKs. So the stated start holds, unless at some start an answer
/// is this much likelier than noise, in nats.
const PLAIN_ANSWER: f32 = 8.0;
/// Pilots cannot tell an offset from one that is their own rate away, which turns an ACK into a NACK; the data can.
/// So one tone is also tried in steps of half that rate, up to half a subcarrier. It must fit this much better there.
const ALIAS_STEPS: i32 = 7;
const ALIAS_LEAD_DB: f64 = 2.0;
/// At each step the search tries all starts again, so an answer must be this much plainer there.
const PLAINER_ALIAS: f64 = 1.5;

/// What the receiver made of a recording. A figure that could not be measured is NaN.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reception {
    /// The blocks of the grant.
    pub blocks: Vec<DecodedBlock>,
    /// The SNR per resource element and antenna, up to 100 dB. If no block passes, it comes from the pilots
    /// alone, and is rough.
    pub snr_db: f64,
    /// The frequency offset.
    pub frequency_offset_hz: f64,
    /// How late the signal is. Only a block that passes can tell, or a plain ACK or NACK.
    pub timing_offset_us: f64,
    /// Whether the samples were read as the signal that nblink first wrote. In LTE-M that lacks the standard's
    /// DC gap and its phase from symbol to symbol; in NB-IoT it differs for paging and SIB1-NB.
    pub legacy_signal: bool,
    /// On NPRACH, every preamble that was found, strongest first. The one block and the figures above are those
    /// of the first: the block passes if there is one, and its payload is the preamble's number.
    pub preambles: Vec<DetectedPreamble>,
}

/// A preamble in a recording of NPRACH.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct DetectedPreamble {
    /// The subcarrier of the resource on which it starts.
    pub preamble: usize,
    /// The SNR per antenna in one subcarrier, up to 100 dB.
    pub snr_db: f64,
    /// The frequency offset.
    pub frequency_offset_hz: f64,
    /// How late it is: the device's round trip.
    pub timing_offset_us: f64,
}

impl Reception {
    /// Whether every block passes, and not as zeros, which is what nonsense often decodes to.
    pub(crate) fn is_beyond_doubt(&self) -> bool {
        self.blocks.iter().all(|block| block.crc_ok && !block.payload.is_zero())
    }

    pub(super) fn passed(&self) -> usize {
        passed(&self.blocks)
    }
}

/// The stated start, and then the others by their distance from it, in samples.
fn shifts(layout: &Layout) -> impl Iterator<Item = i64> + use<> {
    let length = if layout.has_sequences() { SEQUENCE_STEP_SAMPLES } else { STEP_SAMPLES };
    let steps = 1..=STEPS * STEP_SAMPLES / length;
    std::iter::once(0).chain(steps.flat_map(move |step| [step * length, -step * length]))
}

/// Reads the blocks, and measures the signal that they came in.
pub(super) fn receive(receiver: &mut Receiver, playback: Playback) -> Reception {
    let (plan, antennas) = (receiver.plan(), playback.samples.antennas());
    let mut presence = plan.code.crc.is_none().then(|| AckPresence::new(plan, antennas, receiver.backend()));
    let mut best = search(receiver, playback, &mut presence, 1.0);
    let layout = &receiver.plan().layout;
    if presence.is_none() || layout.width > 1 {
        return best;
    }
    let pilot_rate_hz = SAMPLE_RATE_HZ / layout.pilot_period as f64;
    // No SNR at all is beaten by any.
    let mut to_beat_db = best.snr_db.max(f64::NEG_INFINITY) + ALIAS_LEAD_DB;
    for step in (1..=ALIAS_STEPS).flat_map(|step| [step, -step]) {
        let tuned = Playback { tuned_hz: f64::from(step) * pilot_rate_hz / 2.0, ..playback };
        let other = search(receiver, tuned, &mut presence, PLAINER_ALIAS);
        if other.snr_db > to_beat_db {
            (to_beat_db, best) = (other.snr_db, other);
        }
    }
    best
}

/// Tries each start. Where no CRC passes, one counts if it has at least the `least_plainness`.
/// A link has `presence` if it has no CRC.
fn search(
    receiver: &mut Receiver,
    playback: Playback,
    presence: &mut Option<AckPresence>,
    least_plainness: f64,
) -> Reception {
    let mut tried = Vec::new();
    for shift in shifts(&receiver.plan().layout) {
        let reading = receiver.read(playback, shift);
        let plainness = match presence {
            None if passed(&reading.blocks) > 0 => return measured(receiver, playback, reading),
            None => reading.pilots.plainness,
            Some(presence) => {
                f64::from(presence.likelihood(receiver.elements(), &reading.blocks[0].payload) / PLAIN_ANSWER)
            }
        };
        tried.push((plainness, reading));
    }
    let plainest = (0..tried.len())
        .filter(|&index| tried[index].0 >= least_plainness)
        .max_by(|&a, &b| tried[a].0.total_cmp(&tried[b].0));
    let (_, mut reading) = tried.swap_remove(plainest.unwrap_or(0));
    if plainest.is_some() && presence.is_some() {
        return measured(receiver, playback, reading);
    }
    if receiver.plan().code.family == Family::ReedMuller {
        // Noise decodes to some report too.
        reading.blocks[0].crc_ok = false;
    }
    let if_plain = |value: f64| plainest.map_or(f64::NAN, |_| value);
    Reception {
        snr_db: if_plain(decibels(reading.pilots.snr)),
        frequency_offset_hz: if_plain(reading.pilots.offset_hz),
        timing_offset_us: f64::NAN,
        blocks: reading.blocks,
        legacy_signal: false,
        preambles: Vec::new(),
    }
}

/// Goes on from a `rough` reading, whose start may be tens of microseconds off.
fn measured(receiver: &mut Receiver, playback: Playback, rough: Reading) -> Reception {
    let has_crc = receiver.plan().code.crc.is_some();
    let known: Vec<Option<&Bits>> =
        rough.blocks.iter().map(|block| (block.crc_ok || !has_crc).then_some(&block.payload)).collect();
    let mut replica = Replica::new(receiver.plan(), rough.attempt, &known, receiver.backend());
    let arrival = Arrival { playback, offset_hz: rough.pilots.offset_hz };
    let lag = replica.lag(arrival, rough.pilots.snr, (3 * STEPS * STEP_SAMPLES) as usize);
    let shift = lag.map_or(rough.shift, |lag| lag.round() as i64);
    let mut reading = rough;
    if (shift - reading.shift).abs() > CLOSE_SAMPLES {
        let fine = receiver.read(playback, shift);
        // An ACK was decided where noise had no say in the start.
        let improves = has_crc && passed(&fine.blocks) >= passed(&reading.blocks);
        if improves {
            reading = fine;
        } else if !has_crc {
            reading.pilots = fine.pilots;
        }
    }
    let offset_hz = reading.pilots.offset_hz;
    let snr = replica.snr(Arrival { playback: playback.late_by(shift), offset_hz });
    Reception {
        blocks: reading.blocks,
        snr_db: snr.map_or(f64::NAN, decibels),
        frequency_offset_hz: playback.tuned_hz + offset_hz,
        timing_offset_us: lag.map_or(f64::NAN, |lag| lag / SAMPLE_RATE_HZ * 1e6),
        legacy_signal: false,
        preambles: Vec::new(),
    }
}

pub(super) fn decibels(snr: f64) -> f64 {
    (10.0 * snr.log10()).min(*SNR_RANGE_DB.end())
}
