//! Where a channel is more than the basic or the adaptive receiver can follow.

use crate::channel::{DOPPLER_HZ, FREQUENCY_OFFSET_HZ, MODEL, Offsets, TIMING_OFFSET_US, Tap};
use crate::modem::SAMPLE_RATE_HZ;
use crate::receiver::{ACK_OFFSET_SHARE, ReceiverSettings};
use crate::trial::radio::Radio;

/// From this share of its reach on, the error of the estimate is over about -30 dB, and may leave a floor.
const ROUGH_FROM: f64 = 0.15;

/// A signal this far from the nominal FFT window's middle lies 1.2 µs outside the prefix, and loses 0.15 dB.
const OUTSIDE_WINDOW_US: f64 = 3.5;

/// Something about the channel, in words and as a number, and the most of it that the receiver follows.
struct Demand {
    words: String,
    value: f64,
    most: f64,
    unit: &'static str,
    /// Whether the receiver takes it out, so that it does no harm within the reach.
    is_tracked: bool,
}

fn demands(radio: &Radio) -> Vec<Demand> {
    let (plan, channel) = (radio.link.plan(), &radio.channel);
    let Some(reach) = radio.receiver.reach(&plan.layout) else { return Vec::new() };
    let largest_offset_hz = if radio.searches_for_ack() {
        ACK_OFFSET_SHARE * SAMPLE_RATE_HZ / plan.layout.pilot_period as f64
    } else if radio.receiver.is_adaptive() {
        // Nothing tells it on which side of half the pilots' rate the Doppler band lies.
        let nearest_alias_hz =
            sparse_pilot_rate_hz(radio).map_or(reach.frequency_offset_hz, |rate_hz| 0.45 * rate_hz);
        (nearest_alias_hz - channel.doppler_hz.min(reach.doppler_hz)).max(0.0).floor()
    } else {
        reach.basic_offset_hz_on(plan)
    };
    // It must follow a drift to its end.
    let wander = channel.impairments.wander();
    let offsets: Offsets = [channel.impairments.reach(), wander].into_iter().sum();
    let (mean_s, spread_s) = Tap::moments(&channel.taps);
    let (delay_us, spread_us) = (offsets.delay_us + mean_s * 1e6, spread_s * 1e6);
    let (doppler_hz, offset_hz) = (channel.doppler_hz + channel.phase_noise_hz(), offsets.frequency_hz);
    let doppler = match channel.distortions.phase_noise {
        None => format!("{DOPPLER_HZ} = {doppler_hz}"),
        Some(_) => format!("{DOPPLER_HZ} with phase noise, {doppler_hz:.1} Hz in all,"),
    };
    let offset = match wander.frequency_hz > 0.0 {
        false => format!("{FREQUENCY_OFFSET_HZ} = {offset_hz}"),
        true => format!("{FREQUENCY_OFFSET_HZ} with its drift, {offset_hz:.1} Hz in all,"),
    };
    let demand = |words, value, most, unit, is_tracked| Demand { words, value, most, unit, is_tracked };
    let mut demands = vec![
        demand(doppler, doppler_hz, reach.doppler_hz, "Hz", false),
        demand(offset, offset_hz, largest_offset_hz, "Hz", true),
    ];
    if plan.layout.width > 1 {
        let drift = if wander.delay_us > 0.0 { "its drift and " } else { "" };
        let delay =
            format!("{TIMING_OFFSET_US} with {drift}the profile's mean delay, {delay_us:.1} \u{b5}s in all,");
        let spread = format!("{MODEL}, with a delay spread of {spread_us:.2} \u{b5}s,");
        demands.push(demand(delay, delay_us, reach.delay_us, "\u{b5}s", true));
        demands.push(demand(spread, spread_us, reach.delay_spread_us, "\u{b5}s", false));
    }
    demands
}

/// Each way in which the channel is worse than the receiver is built for.
pub(super) fn beyond_reach(radio: &Radio) -> Vec<String> {
    let name = if radio.receiver.is_adaptive() { "adaptive" } else { "basic" };
    let warning = |Demand { words, most, unit, .. }| {
        let most = (most * 10.0).round() / 10.0;
        format!("{words} is beyond the {most} {unit} that the {name} receiver can follow on this link")
    };
    demands(radio).into_iter().filter(|demand| demand.value > demand.most).map(warning).collect()
}

/// What makes its estimates roughest, if that may leave a floor.
pub(super) fn rough_estimates(radio: &Radio) -> Option<String> {
    let share = |demand: &Demand| demand.value / demand.most;
    let rough = demands(radio).into_iter().filter(|demand| !demand.is_tracked && share(demand) > ROUGH_FROM);
    let Demand { words, .. } = rough.max_by(|a, b| share(a).total_cmp(&share(b)))?;
    let filters = if radio.receiver.is_adaptive() {
        "adaptive receiver's filters"
    } else {
        "basic receiver's fixed filters"
    };
    Some(format!("{words} leaves the {filters} too rough for this modulation and rate"))
}

/// What the `grid` engine leaves out because the timing loop does not lock on a weak signal. A single tone has
/// no such loop, and its leakage is that of any receiver.
pub(super) fn unmoved_window(radio: &Radio) -> Option<String> {
    let delay_us = radio.channel.impairments.reach().delay_us + Tap::moments(&radio.channel.taps).0 * 1e6;
    let has_timing_loop =
        matches!(radio.receiver, ReceiverSettings::Basic) && radio.link.plan().layout.width > 1;
    (has_timing_loop && delay_us > OUTSIDE_WINDOW_US).then(|| {
        format!(
            "the grid engine has no FFT window to misplace, but in a weak signal the basic receiver would leave its own \
             {delay_us:.1} \u{b5}s off, which may cost over half a dB"
        )
    })
}

/// The lower rate of the pilots, if there is one snapshot in a unit and the units all lie on a coarser grid.
pub(super) fn sparse_pilot_rate_hz(radio: &Radio) -> Option<f64> {
    fn gcd(a: u64, b: u64) -> u64 {
        if b == 0 { a } else { gcd(b, a % b) }
    }
    let plan = radio.link.plan();
    let step = plan.attempts[0].units.windows(2).map(|pair| pair[1].start - pair[0].start).fold(0, gcd);
    let is_sparse = plan.layout.snapshots.len() == 1 && step > plan.layout.pilot_period as u64;
    is_sparse.then(|| SAMPLE_RATE_HZ / step as f64)
}
