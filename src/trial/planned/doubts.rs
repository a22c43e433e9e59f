//! What in a planned link's settings may make its results other than the user expects.

use super::reach;
use crate::channel::validity::{Leakage, Symbols};
use crate::channel::{
    BACKOFF_DB, DOPPLER_HZ, EVM_PERCENT, FREQUENCY_DRIFT_HZ_PER_S, FREQUENCY_OFFSET_HZ, LINEWIDTH_HZ,
    TIMING_DRIFT_US_PER_S, TIMING_OFFSET_US, Tap,
};
use crate::coding::Family;
use crate::input::{Key, Number};
use crate::link::Traffic;
use crate::modem::SAMPLE_RATE_HZ;
use crate::receiver::settings::{
    MAX_DELAY_SPREAD_US, MAX_DOPPLER_HZ, MAX_FREQUENCY_OFFSET_HZ, MAX_TIMING_OFFSET_US,
};
use crate::receiver::{Limits, UNCORRECTED_HZ};
use crate::schedule::{Content, Unit};
use crate::trial::radio::{Engine, Radio};

/// Beyond this many Doppler periods between two pilots, interpolating them leaves a floor.
const FASTEST_FOLLOWED: f64 = 0.05;

/// The receiver assumes a Doppler band 1.2 times its limit, and its search needs some room besides.
const ALIAS_MARGIN: f64 = 1.5;
/// With less energy than this in all pilots, over the noise in one, the timing is off by about a microsecond.
const SCANT_PILOT_SNR: f64 = 10.0;

/// Each way in which the channel is worse than the receiver is built for.
pub(super) fn beyond_limits(radio: &Radio) -> Vec<String> {
    let mut doubts = match radio.receiver.practical_limits() {
        Some(limits) => beyond_design(radio, limits),
        None => reach::beyond_reach(radio),
    };
    doubts.extend(beyond_lone_dmrs(radio));
    doubts
}

/// A warning if other signals take one slot's DMRS in every subframe, since the other's cannot show a turn.
fn beyond_lone_dmrs(radio: &Radio) -> Option<String> {
    let (plan, channel) = (radio.link.plan(), &radio.channel);
    let is_punctured = |unit: &Unit| {
        let loses = |content: Content| {
            plan.layout.pilot_elements().any(|(_, element)| content.loses_pilot(&plan.layout, element))
        };
        unit.content.is_some_and(loses)
    };
    let is_lone = plan.layout.random_beams().is_some() && plan.attempts[0].units.iter().all(is_punctured);
    let turning_hz = channel.impairments.reach().frequency_hz + channel.tracked_hz();
    (is_lone && radio.receiver.estimates() && turning_hz > UNCORRECTED_HZ).then(|| {
format!(
"{FREQUENCY_OFFSET_HZ} with the Doppler frequency comes to {turning_hz:.0} Hz, which is beyond the \
                 {UNCORRECTED_HZ} Hz that a receiver can bear where PSS and SSS leave the DMRS of only one slot"
)
})
}

fn beyond_design(radio: &Radio, limits: &Limits) -> Vec<String> {
    let (channel, offsets) = (&radio.channel, radio.channel.impairments.reach());
    let (wander, tracked_hz) = (channel.impairments.wander(), channel.tracked_hz().min(MAX_DOPPLER_HZ.max()));
    let doppler_additions = (tracked_hz > channel.doppler_hz).then_some("drift and phase noise");
    let drift = |wander: f64| (wander > 0.0).then_some("half of its drift");
    let beyond =
        |(key, value, additions): (Key<Number>, f64, Option<&str>), limit_key: Key<Number>, limit: f64| {
            (value > limit).then(|| match additions {
                None => format!("{key} = {value} is beyond {limit_key} = {limit}"),
                Some(words) => {
                    format!("{key} comes to {value:.1} with {words}, which is beyond {limit_key} = {limit}")
                }
            })
        };
    let frequency = (FREQUENCY_OFFSET_HZ, offsets.frequency_hz, drift(wander.frequency_hz));
    let timing = (TIMING_OFFSET_US, offsets.delay_us, drift(wander.delay_us));
    let doubts = [
        beyond((DOPPLER_HZ, tracked_hz, doppler_additions), MAX_DOPPLER_HZ, limits.doppler_hz),
        beyond(frequency, MAX_FREQUENCY_OFFSET_HZ, limits.frequency_offset_hz),
        beyond(timing, MAX_TIMING_OFFSET_US, limits.timing_offset_us),
    ];
    doubts.into_iter().flatten().chain(beyond_pilots(radio, limits)).collect()
}

/// Each way in which the channel, or what the receiver is built for, is more than the pilots can sample.
fn beyond_pilots(radio: &Radio, limits: &Limits) -> impl Iterator<Item = String> {
    let layout = &radio.link.plan().layout;
    let (mean_s, spread_s) = Tap::moments(&radio.channel.taps);
    let offsets = radio.channel.impairments.reach();
    let latest_us =
        offsets.delay_us + radio.channel.impairments.wander().delay_us + (mean_s + spread_s) * 1e6;
    let (largest_us, largest_hz) = (Limits::largest_delay_us(layout), Limits::largest_doppler_hz(layout));
    let widest_us = largest_us / 2.0;
    // The offset has an alias one pilot rate away, which the Doppler band at the end of the search must not reach.
    let to_alias_hz = pilot_rate_hz(radio)
        - limits.frequency_offset_hz
        - offsets.frequency_hz.min(limits.frequency_offset_hz);
    let largest_hz = largest_hz.min(to_alias_hz / ALIAS_MARGIN);
    let sparse_rate_hz = reach::sparse_pilot_rate_hz(radio)
        .filter(|&rate_hz| limits.frequency_offset_hz + offsets.frequency_hz > 0.9 * rate_hz);
    let doubts = [
        (latest_us > largest_us).then(|| {
            format!(
                "{TIMING_OFFSET_US} and the profile's delays reach {latest_us:.1} \u{b5}s, and this link's pilots \
                 cannot tell delays beyond {largest_us:.1} \u{b5}s"
            )
        }),
        sparse_rate_hz.map(|rate_hz| {
            format!(
                "{MAX_FREQUENCY_OFFSET_HZ} = {} is beyond what the pilots of these subframes can tell, since offsets \
                 {rate_hz:.0} Hz apart look alike",
                limits.frequency_offset_hz
            )
        }),
        (limits.doppler_hz > largest_hz).then(|| {
            format!("{MAX_DOPPLER_HZ} = {} is beyond the {largest_hz:.0} Hz that this link's pilots can follow at these frequency offsets", limits.doppler_hz)
        }),
        (limits.delay_spread_us > widest_us).then(|| {
            format!(
                "{MAX_DELAY_SPREAD_US} = {} is beyond the {widest_us:.1} \u{b5}s that this link's pilots can follow",
                limits.delay_spread_us
            )
        }),
    ];
    doubts.into_iter().flatten()
}

fn pilot_rate_hz(radio: &Radio) -> f64 {
    SAMPLE_RATE_HZ / radio.link.plan().layout.pilot_period as f64
}

/// What the `grid` engine leaves out at `snr_db`, if that matters.
pub(super) fn left_out_of_grid(radio: &Radio, snr_db: f64) -> Option<String> {
    let misplaced_window = || {
        let plan = radio.link.plan();
        let range = radio.receiver.search_range(&plan.layout)?;
        let pilots =
            plan.attempts[0].units.len() * radio.channel.rx_antennas * plan.layout.pilot_elements().count();
        let is_scant = pilots as f64 * f64::from(plan.layout.energies.pilot) * 10f64.powf(snr_db / 10.0)
            < SCANT_PILOT_SNR;
        (is_scant && range.has_wide_delay_range(&plan.layout)).then(|| {
            format!(
                "the grid engine has no FFT window to misplace, but at {snr_db:.1} dB SNR this link's few pilots \
                 would misplace one, which may cost half a dB"
            )
        })
    };
    leakage(radio)
        .warning("the grid engine", snr_db)
        .or_else(misplaced_window)
        .or_else(|| reach::unmoved_window(radio))
}

/// A warning if a block of the grant gets no subframe at all.
pub(super) fn unsent_block(radio: &Radio) -> Option<String> {
    let plan = radio.link.granted_plan();
    let contents =
        || plan.attempts.iter().flat_map(|attempt| &attempt.groups).filter_map(|group| group.content);
    let unsent = (0..plan.blocks).find(|&block| contents().all(|content| content.block != block))?;
    Some(format!("block {} falls wholly into a gap of link.uplink_gaps, and is lost at any SNR", unsent + 1))
}

/// A warning if early termination weakens the practical receiver.
pub(super) fn estimates_in_pieces(radio: &Radio) -> Option<String> {
    let is_cut = matches!(radio.link.traffic, Traffic::Stoppable(_));
    if is_cut && radio.receiver.is_users() {
        return Some(
            "with harq.early_termination a user's estimator gets each piece of a block as a transmission of its \
             own, which can cost 3 dB where pieces are short; that loss is not the feature's"
                .to_owned(),
        );
    }
    (is_cut && radio.receiver.practical_limits().is_some()).then(|| {
        "with harq.early_termination the practical receiver estimates each piece of a block from that piece's pilots \
         alone, which can cost 3 dB where pieces are short; that loss is the receiver's, not the feature's, and \
         receiver.estimator = \"adaptive\" has less of it"
            .to_owned()
    })
}

/// A warning if missed ACKs are not counted at the usual rate of false ones.
pub(super) fn interfered_ack(radio: &Radio) -> Option<String> {
    let senders = &radio.link.senders;
    (radio.link.plan().code.family == Family::Repetition && senders.len() > 1 && senders[0].amplitude > 0.0).then(|| {
        "the 1% of false ACKs holds for noise alone, and an interferer can raise it a great deal, by how much \
         depending on the receiver; measure it with link.sends = \"nothing\""
            .to_owned()
    })
}

/// A warning if the pilots of a warm-up have another gain than those among the data.
pub(super) fn unloaded_amplifier(radio: &Radio) -> Option<String> {
    let plan = radio.link.plan();
    let has_warm_up = plan.attempts.iter().any(|attempt| attempt.warm_up > 0);
    (has_warm_up && radio.channel.distortions.amplifier.is_some() && !plan.modulation.is_psk()).then(|| {
        format!(
            "{BACKOFF_DB} compresses the data but hardly the pilots of a warm-up, since no other traffic drives \
             the amplifier; with QAM the warm-up may then do harm"
        )
    })
}

fn leakage(radio: &Radio) -> Leakage {
    let offset_hz = radio.channel.impairments.reach().frequency_hz;
    let range = radio.receiver.search_range(&radio.link.plan().layout);
    let offset_removed = range.is_none_or(|range| offset_hz <= range.frequency_offset_hz);
    Leakage::new(Symbols::of(&radio.link.plan().layout, &radio.channel.taps), &radio.channel, offset_removed)
}

/// The first of the radio's impairments that is on. None of them falls with the noise.
fn impairment_at_fault(radio: &Radio) -> Option<String> {
    let (distortions, wander) = (radio.channel.distortions, radio.channel.impairments.wander());
    // On the grid, perfect knowledge undoes these entirely.
    let must_follow = radio.receiver.estimates() || radio.engine == Engine::Waveform;
    let suspects = [
        (distortions.amplifier.is_some(), BACKOFF_DB, "the amplifier's distortion"),
        (distortions.evm.is_some(), EVM_PERCENT, "the transmitter's error vector"),
        (must_follow && distortions.phase_noise.is_some(), LINEWIDTH_HZ, "phase noise"),
        (must_follow && wander.frequency_hz > 0.0, FREQUENCY_DRIFT_HZ_PER_S, "the drift of frequency"),
        (must_follow && wander.delay_us > 0.0, TIMING_DRIFT_US_PER_S, "the drift of timing"),
    ];
    let (_, key, what) = suspects.into_iter().find(|(is_on, ..)| *is_on)?;
    Some(format!("{what}, from {key}, which more SNR does not lessen"))
}

/// The likeliest reason for errors that more SNR does not remove.
pub(super) fn floor_cause(radio: &Radio) -> Option<String> {
    let channel = &radio.channel;
    if radio.link.senders[0].amplitude == 0.0 && radio.link.senders.len() == 1 {
        return Some(
            "nothing is sent, so these are false alarms, whose rate is the same at any SNR".to_owned(),
        );
    }
    let interferer = || {
        (radio.link.senders.len() > 1).then(|| "the interferer, whose power follows the signal's".to_owned())
    };
    let receiver = || {
        let limits = radio.receiver.practical_limits()?;
        let spread_us = channel.delay_spread_s() * 1e6;
        let pilot_rate_hz = pilot_rate_hz(radio);
        if spread_us > limits.delay_spread_us {
            let limit = limits.delay_spread_us;
            Some(format!(
                "the delay spread of {spread_us:.2} \u{b5}s is beyond receiver.max_delay_spread_us = {limit}"
            ))
        } else if channel.doppler_hz > FASTEST_FOLLOWED * pilot_rate_hz {
            Some(format!(
                "channel.doppler_hz = {} is too fast for {pilot_rate_hz} pilots a second",
                channel.doppler_hz
            ))
        } else if limits.doppler_hz > FASTEST_FOLLOWED * pilot_rate_hz {
            Some(format!(
                "a filter for {MAX_DOPPLER_HZ} = {} is too rough for this modulation and rate",
                limits.doppler_hz
            ))
        } else {
            None
        }
    };
    let leaks = || {
        let matters = radio.engine == Engine::Waveform && leakage(radio).warning("", 30.0).is_some();
        matters.then(|| {
            "leakage between subcarriers and symbols, from Doppler, offsets or long echoes".to_owned()
        })
    };
    let otherwise = if radio.receiver.estimates() {
        "channel estimation, or a code rate too high to decode; receiver.estimator = \"perfect\" tells which"
    } else {
        "too few of the coded bits are sent for the block to be decoded"
    };
    let cause = unsent_block(radio)
        .or(beyond_limits(radio).into_iter().next())
        .or_else(interferer)
        .or_else(|| impairment_at_fault(radio))
        .or_else(receiver)
        .or_else(|| reach::rough_estimates(radio))
        .or_else(leaks);
    cause.or_else(|| Some(otherwise.to_owned()))
}
