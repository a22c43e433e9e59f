//! What in the settings of NPRACH may make its results other than the user expects.

use crate::channel::validity::Leakage;
use crate::channel::{DOPPLER_HZ, FREQUENCY_OFFSET_HZ, Offsets, Tap};
use crate::link::nprach::{DELAY_US, MAX_DELAY_US};
use crate::receiver::preamble::Search;
use crate::receiver::settings::MAX_DOPPLER_HZ;
use crate::schedule::preambles::{Device, Pick, Preambles};
use crate::trial::Radio;
use crate::trial::radio::Engine;
use std::ops::Range;

/// A delay this close to the end of the search may be estimated beyond it.
const EDGE_S: f64 = 2e-6;

fn devices(radio: &Radio) -> impl Iterator<Item = &Device> {
    radio.link.senders.iter().filter_map(|sender| sender.plan.device.as_ref())
}

/// How far the impairments move frequency and delay, drift included.
fn offsets(radio: &Radio) -> Offsets {
    [radio.channel.impairments.reach(), radio.channel.impairments.wander()].into_iter().sum()
}

/// When the first path of `device` may arrive.
fn arrivals_s(radio: &Radio, device: &Device) -> Range<f64> {
    device.delay_us.start * 1e-6 - offsets(radio).delay_s()
        ..device.delay_us.end * 1e-6 + offsets(radio).delay_s()
}

/// Each way in which the channel is worse than the detector is built for.
fn beyond_search(radio: &Radio, preambles: &Preambles, search: &Search) -> Vec<String> {
    let (format, estimates) = (preambles.resource.format, radio.receiver.estimates());
    let (offset_hz, tracked_hz) = (offsets(radio).frequency_hz, radio.channel.tracked_hz());
    // Perfect knowledge follows any offset, but only on the tone's own subcarrier.
    let searched_hz = if estimates { search.offset_hz } else { format.spacing_hz() / 2.0 };
    let limit_hz = radio.receiver.practical_limits().map_or(f64::INFINITY, |limits| limits.doppler_hz);
    let followed_hz = Search::largest_doppler_hz(format);
    let (path_s, searched_s) = (Tap::strongest_delay_s(&radio.channel.taps), &search.delays_s);
    let is_outside = |device: &Device| {
        let Range { start, end } = arrivals_s(radio, device);
        start + path_s < searched_s.start + EDGE_S || end + path_s > searched_s.end - EDGE_S
    };
    let doppler = format!("{DOPPLER_HZ}, {tracked_hz:.1} Hz with any drift and phase noise, is beyond");
    let doubts = [
        (offset_hz > searched_hz).then(|| {
            format!("{FREQUENCY_OFFSET_HZ}, {offset_hz:.1} Hz with any drift, is beyond the {searched_hz} Hz that the detector searches")
        }),
        (tracked_hz.min(MAX_DOPPLER_HZ.max()) > limit_hz).then(|| format!("{doppler} {MAX_DOPPLER_HZ} = {limit_hz}")),
        (estimates && tracked_hz > followed_hz)
            .then(|| format!("{doppler} the {followed_hz} Hz at which a repetition of this format stays coherent")),
        devices(radio).filter(|device| device.is_of_cell).any(is_outside).then(|| {
            format!(
                "channel.timing_offset_us, the profile and {DELAY_US} or {MAX_DELAY_US} can put a preamble at or beyond \
                 the ends of the search, which are {:.1} and {:.1} \u{b5}s",
                searched_s.start * 1e6,
                searched_s.end * 1e6
            )
        }),
    ];
    doubts.into_iter().flatten().collect()
}

pub(super) fn warnings(radio: &Radio, preambles: &Preambles, search: &Search) -> Vec<String> {
    let interfered = devices(radio).any(|device| !device.is_of_cell).then(|| {
        "receiver.false_alarm_rate holds for noise and the cell's own devices; each repetition of an interferer's \
         preamble is also one of this cell's, so see the column false_alarm_rate"
            .to_owned()
    });
    beyond_search(radio, preambles, search).into_iter().chain(interfered).collect()
}

/// What the `grid` engine leaves out at `snr_db`, if that matters. It has the leakage of steady offsets.
pub(super) fn left_out_of_grid(radio: &Radio, preambles: &Preambles, snr_db: f64) -> Option<String> {
    let (format, channel) = (preambles.resource.format, &radio.channel);
    let symbols_s = format.symbols() as f64 / format.spacing_hz();
    let outside = |device: &Device| {
        let Range { start, end } = arrivals_s(radio, device);
        let overrun_s =
            |tap: &Tap| (end + tap.delay_s - format.prefix_us() * 1e-6).max(-start - tap.delay_s).max(0.0);
        channel.taps.iter().map(|tap| tap.power * overrun_s(tap) / symbols_s).sum::<f64>()
    };
    let senders = radio.link.senders.iter().zip(devices(radio));
    let senders = senders.map(|(sender, device)| (f64::from(sender.amplitude).powi(2), outside(device)));
    let warning =
        Leakage::of_tones(channel, format.spacing_hz(), senders).warning("the grid engine", snr_db)?;
    (radio.engine == Engine::Grid).then(|| format!("{warning}; check with run.engine = \"waveform\""))
}

/// The likeliest reason for errors that more SNR does not remove.
pub(super) fn floor_cause(radio: &Radio, preambles: &Preambles, search: &Search) -> String {
    if radio.link.senders[0].amplitude == 0.0 {
        return "nothing is sent, so these are false alarms, which more SNR does not lessen".to_owned();
    }
    let otherwise = match devices(radio).skip(1).last() {
        Some(Device { pick: Pick::Any | Pick::Fixed(_), .. }) => {
            "other devices, whose preambles may meet the wanted one"
        }
        Some(_) => "the other devices, whose powers follow the signal's",
        None => "timing errors beyond link.timing_tolerance_us, from echoes, fast fading or the impairments",
    };
    beyond_search(radio, preambles, search).into_iter().next().unwrap_or(otherwise.to_owned())
}
