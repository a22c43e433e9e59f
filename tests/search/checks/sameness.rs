//! Changes that must not matter.

use super::{AMPLIFIER, estimating, is_beyond_receiver, on_awgn};
use crate::comparison::{Claim, Comparison, FEWEST_TRIALS, Measure};
use crate::cost::Cost;
use crate::draft::{Draft, Resolved, Tap};
use crate::drawing::{keys_of, within_limits};
use crate::lab::{Lab, Verdict, applies_if, valid};
use crate::values;
use nblink::internals::search::{self, Outline};

const ENGINE: &str = "run.engine";
const TRAFFIC: &str = "harq.traffic";
const TRANSMISSIONS: &str = "harq.max_transmissions";
const REPETITIONS: &str = "link.repetitions";
/// The 0.15 dB from which a run warns of leakage, which is itself an estimate.
const ENGINES_DB: f64 = 0.25;

/// A value for `key`, if the draft's link type has that key.
fn redrawn(draft: &Draft, key: &str, lab: &mut Lab) -> Draft {
    let declared = keys_of(draft).iter().find(|declared| declared.name == key);
    declared
        .and_then(|key| values::draw(key, &mut lab.random))
        .map_or(draft.clone(), |value| draft.with(key, value))
}

pub fn engines_agree(draft: &Draft, lab: &mut Lab) -> Verdict {
    let draft = draft.without(&[AMPLIFIER]);
    // The trials on the grid cost next to nothing.
    let (waveform, outline) = lab.afford(&draft.with(ENGINE, "waveform"), FEWEST_TRIALS / 2, &[ENGINE])?;
    applies_if(outline.is(ENGINE, "waveform") && !is_beyond_receiver(&outline))?;
    let grid = waveform.with(ENGINE, "grid");
    let scenario = grid.scenario();
    // A run warns of a floor, and of leakage that matters where there are errors.
    let is_unwarned = |snr_db, crosses| crosses && matches!(search::caveat(&scenario, snr_db), Ok(None));
    Comparison::new(("grid", grid), ("waveform", waveform), Claim::Same, ENGINES_DB)
        .test_where(lab, is_unwarned)
}

/// Where no short stretch of the signal tells the receiver its offsets. Few drawn scenarios get there.
pub fn engines_agree_deep(draft: &Draft, lab: &mut Lab) -> Verdict {
    // Time goes to one long transmission, on a channel whose steep waterfall shows a small loss.
    let others = ["harq.", "cycle.", "link.blocks", "channel.rx_antennas", "run.backend"];
    let mut deep = estimating(&on_awgn(draft)).without(&others).with(ENGINE, "waveform");
    deep.keys.retain(|key, _| !key.starts_with("receiver.") || key == "receiver.estimator");
    for offset in ["channel.timing_offset_us", "channel.frequency_offset_hz"] {
        deep = redrawn(&deep, offset, lab);
    }
    let deep = within_limits(&deep, &valid(&deep)?, &mut lab.random);
    let fits = |draft: &Draft| {
        draft.outline().is_ok_and(|outline| Cost::of(&outline).of_trials(FEWEST_TRIALS / 2) <= lab.budget_us)
    };
    let deepest =
        [2048, 1024, 512, 256, 128].into_iter().map(|count| deep.with(REPETITIONS, count)).find(fits);
    deepest.map_or(applies_if(false), |draft| engines_agree(&draft, lab))
}

/// Without fading every transmission is like any other, whenever it is made.
pub fn traffic_does_not_matter(draft: &Draft, lab: &mut Lab) -> Verdict {
    let measure = lab.random.pick(&[Measure::Bler, Measure::Waste]);
    // The sign of an offset holds for a whole trial, so it is a frozen channel, whose states the traffic weighs.
    let frozen = ["channel.frequency_offset_hz", "channel.timing_offset_us"];
    // Continuous traffic leaves less time for a warm-up, and a run warns of that.
    let others = ["cycle.", "receiver.warm_up_ms"];
    let mut continuous = on_awgn(draft).without(&frozen).without(&others).with(TRAFFIC, "continuous");
    // The adaptive receiver learns from the blocks before, which only continuous traffic has.
    applies_if(!valid(&continuous)?.is("receiver.estimator", "adaptive"))?;
    if valid(&continuous)?.sizes.transmissions == 1 {
        continuous = redrawn(&continuous, TRANSMISSIONS, lab);
    }
    // The more transmissions, the more a trial's ends can bias it, so they are the last thing to be lowered.
    let (continuous, outline) = lab
        .afford(&continuous, FEWEST_TRIALS, &[TRAFFIC, TRANSMISSIONS])
        .or_else(|_| lab.afford(&continuous, FEWEST_TRIALS, &[TRAFFIC]))?;
    applies_if(outline.is(TRAFFIC, "continuous") && outline.sizes.transmissions > 1)?;
    let sporadic = continuous.with(TRAFFIC, "sporadic");
    let comparison = Comparison::new(("sporadic", sporadic), ("continuous", continuous), Claim::Same, 0.0);
    Comparison { measure, ..comparison }.test(lab)
}

/// A receiver takes its time from the signal that arrives.
pub fn common_delay_does_not_matter(draft: &Draft, lab: &mut Lab) -> Verdict {
    const LONGEST_NS: f64 = 100_000.0;
    let share = if lab.random.chance(0.3) { 1.0 } else { lab.random.magnitude(0.01, 1.0) };
    let (draft, outline) = lab.afford(draft, FEWEST_TRIALS, &[])?;
    let delays_ns = || outline.taps.iter().map(|&(delay_s, ..)| (delay_s * 1e9).round());
    let (first_ns, last_ns) = (delays_ns().fold(f64::MAX, f64::min), delays_ns().fold(0.0, f64::max));
    let starting_at = |start_ns: f64| {
        let tap = |(delay_ns, &(_, power, fades)): (f64, &(f64, f64, bool))| Tap {
            delay: delay_ns - first_ns + start_ns,
            power_db: values::rounded(10.0 * power.log10()),
            fades,
        };
        draft.with_taps(delays_ns().zip(&outline.taps).map(tap).collect())
    };
    let delayed = starting_at((share * (LONGEST_NS - (last_ns - first_ns))).floor());
    Comparison::new(("at once", starting_at(0.0)), ("delayed", delayed), Claim::Same, 0.05).test(lab)
}

pub fn identities_do_not_matter(draft: &Draft, lab: &mut Lab) -> Verdict {
    // How an interferer's pilots and scrambling meet ours does depend on both identities.
    let (draft, outline) = lab.afford(&draft.without(&["interferer."]), FEWEST_TRIALS, &[])?;
    let mut other = redrawn(&redrawn(&draft, "link.cell_id", lab), "link.rnti", lab);
    // The cell id modulo 3 moves the downlink's pilots. Data at the carrier's edge may then lie beyond the
    // last of them, which costs any estimator up to a dB, so an estimator keeps its pilots where they are.
    let cell_id = |outline: &Outline| outline.number("link.cell_id").map(|cell_id| cell_id as i64);
    if let (Some(own), Some(drawn)) = (cell_id(&outline), cell_id(&valid(&other)?))
        && !outline.is("receiver.estimator", "perfect")
    {
        other = other.with("link.cell_id", drawn - drawn % 3 + own % 3);
    }
    applies_if(other != draft && !is_beyond_receiver(&outline))?;
    // It decides how widely a preamble hops, and so how well it can be timed.
    applies_if(!outline.is("link.type", "nprach"))?;
    // The cell id also decides when SIB1-NB is sent, which in fading changes the diversity.
    let fades = outline.taps.iter().any(|&(_, _, fades)| fades);
    let changed = valid(&other)?;
    applies_if(!fades || changed.sizes.span_s == outline.sizes.span_s)?;
    Comparison::new(("drawn", draft), ("other identities", other), Claim::Same, 0.1)
        .test_where(lab, |_, crosses| crosses)
}
