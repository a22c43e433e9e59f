//! What must hold whatever the link. A check changes the drawn scenario as far as its property needs.

mod counts;
mod extremes;
mod gains;
mod resources;
mod sameness;

use crate::draft::{Draft, MODEL, Resolved};
use crate::lab::{Lab, Verdict};
use nblink::internals::search::Outline;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Usual,
    /// It takes seconds, and is left out of the short round.
    Costly,
    /// It measures the whole process, so nothing may run beside it. It gets the scenario at its full size.
    Alone,
    /// The same, but it reads the clock, and is left out of the short round.
    Timed,
}

pub struct Check {
    pub name: &'static str,
    /// The share of scenarios on which it is tried.
    pub share: f64,
    pub budget_ms: f64,
    pub kind: Kind,
    pub run: fn(&Draft, &mut Lab) -> Verdict,
}

const fn check(
    name: &'static str,
    share: f64,
    budget_ms: f64,
    run: fn(&Draft, &mut Lab) -> Verdict,
) -> Check {
    Check { name, share, budget_ms, kind: Kind::Usual, run }
}

pub const CHECKS: &[Check] = &[
    check("no error at a very high SNR", 1.0, 12.0, extremes::no_error_at_high_snr),
    check("only errors at a very low SNR", 0.5, 5.0, extremes::only_errors_at_low_snr),
    check("nothing beats capacity", 0.3, 12.0, extremes::nothing_beats_capacity),
    check("decode returns what waveform sent", 0.3, 15.0, extremes::decode_returns_payload),
    check("BLER does not rise with SNR", 0.12, 40.0, gains::bler_does_not_rise),
    check("more repetitions do no harm", 0.06, 40.0, gains::more_repetitions),
    check("more antennas do no harm", 0.05, 40.0, gains::more_antennas),
    check("more transmissions do no harm", 0.08, 40.0, gains::more_transmissions),
    check("doubling gains 3 dB", 0.1, 40.0, gains::doubling_gains_3_db),
    check("no receiver beats perfect", 0.1, 40.0, gains::none_beats_perfect),
    check("the engines agree", 0.12, 120.0, sameness::engines_agree),
    Check {
        kind: Kind::Costly,
        ..check("the engines agree in deep coverage", 0.06, 2500.0, sameness::engines_agree_deep)
    },
    check("traffic does not matter on AWGN", 0.25, 100.0, sameness::traffic_does_not_matter),
    check("a common delay does not matter", 0.08, 25.0, sameness::common_delay_does_not_matter),
    check("cell id and RNTI do not matter", 0.1, 50.0, sameness::identities_do_not_matter),
    check("every point appears, rightly counted", 0.2, 15.0, counts::every_point_appears),
    check("a coverage interval holds its estimate", 0.04, 40.0, counts::coverage_holds_its_estimate),
    check("threads give the same counts", 0.1, 20.0, counts::threads_agree),
    check("merged shards give the same counts", 0.1, 20.0, counts::shards_agree),
    check("resuming gives the same counts", 0.1, 20.0, counts::resuming_agrees),
    Check {
        kind: Kind::Alone,
        ..check("memory stays within what is stated", 0.12, 150.0, resources::memory)
    },
    Check {
        kind: Kind::Timed,
        ..check("a deadline and a stop act in time", 0.008, 400.0, resources::deadlines)
    },
];

/// The keys that `grid` refuses.
const AMPLIFIER: &str = "impairments.amplifier";

/// Whether the scenario is warned that its channel is beyond what the receiver can follow, or the receiver
/// beyond what its pilots can.
fn is_beyond_receiver(outline: &Outline) -> bool {
    outline.warnings.iter().any(|warning| {
        ["channel.", "receiver."].iter().any(|start| warning.starts_with(start)) && warning.contains("beyond")
    })
}

/// With the drawn receiver, or the default one in place of perfect knowledge.
fn estimating(draft: &Draft) -> Draft {
    let is_perfect = draft.outline().is_ok_and(|outline| outline.is("receiver.estimator", "perfect"));
    if is_perfect { draft.with("receiver.estimator", "practical") } else { draft.clone() }
}

/// With noise as the only thing that comes at random: no fading, other cell, other traffic or lost grant.
fn on_awgn(draft: &Draft) -> Draft {
    undisturbed(draft).with(MODEL, "awgn")
}

/// Without the causes of errors that do not fall with the noise.
fn undisturbed(draft: &Draft) -> Draft {
    draft.without(&[
        "interferer.",
        "devices.",
        "preemption.",
        "harq.missed_grant_rate",
        "impairments.",
        "channel.frequency_drift",
        "channel.timing_drift",
    ])
}

/// A receiver that expects the channel to change between its pilots cannot interpolate them, and takes the
/// signal for noise. Well before that, its estimates are too rough for 64QAM. This keeps what it expects to
/// well within what the pilots sample.
fn within_pilots(draft: &Draft, outline: &Outline) -> Draft {
    let (rate_hz, hertz) = (outline.sizes.pilot_rate_hz, |key| outline.number(key).unwrap_or(0.0).abs());
    // Nor may the Doppler band around the far end of its search reach the alias of the true offset.
    let to_alias_hz =
        rate_hz - hertz("receiver.max_frequency_offset_hz") - hertz("channel.frequency_offset_hz");
    let limits = [
        ("receiver.max_doppler_hz", (to_alias_hz / 1.5).clamp(1.0, (0.1 * rate_hz).max(1.0))),
        ("receiver.max_delay_spread_us", 0.25 * outline.sizes.largest_delay_us),
    ];
    let too_wide = limits.into_iter().filter(|&(key, most)| outline.number(key) > Some(most));
    too_wide.fold(draft.clone(), |draft, (key, most)| draft.with(key, most.floor()))
}
