//! Changes that must help, or at least do no harm.

use super::{AMPLIFIER, estimating, is_beyond_receiver, on_awgn};
use crate::comparison::{Claim, Comparison, FEWEST_TRIALS};
use crate::draft::{Draft, Resolved};
use crate::lab::{Lab, Stop, Verdict, applies_if, valid};
use nblink::internals::search::{self, Outline};

const REPETITIONS: &str = "link.repetitions";
const ANTENNAS: &str = "channel.rx_antennas";
const ESTIMATOR: &str = "receiver.estimator";
const TOLERANCE_DB: f64 = 0.1;

/// More noise can only take information away.
pub fn bler_does_not_rise(draft: &Draft, lab: &mut Lab) -> Verdict {
    let shift_db = lab.random.pick(&[1.0, 3.0, 10.0, 35.0]);
    // A terminal does not know which symbols were pre-empted, and trusts them more the less noise there is.
    let (draft, outline) = lab.afford(&draft.without(&["preemption."]), FEWEST_TRIALS, &[])?;
    // A receiver that has locked on the wrong offset may turn a NACK into an ACK, the more surely the less noise.
    applies_if(!is_beyond_receiver(&outline))?;
    let comparison = Comparison::new(("less SNR", draft.clone()), ("more SNR", draft), Claim::NoWorse, 0.0);
    Comparison { shift_db, ..comparison }.test(lab)
}

/// An affordable `draft` with its outline, and the same with `key` doubled.
fn doubled(draft: &Draft, key: &str, lab: &mut Lab) -> Verdict<(Draft, Outline, Draft)> {
    let (draft, outline) = lab.afford(draft, 3 * FEWEST_TRIALS / 2, &[])?;
    applies_if(!is_beyond_receiver(&outline))?;
    let value = outline.number(key).ok_or(Stop::DoesNotApply)? as i64;
    if draft.with(key, 2 * value).outline().is_ok() {
        return Ok((draft.clone(), outline, draft.with(key, 2 * value)));
    }
    applies_if(value % 2 == 0)?;
    let half = draft.with(key, value / 2);
    Ok((half.clone(), valid(&half)?, draft))
}

fn more_does_no_harm(draft: &Draft, key: &str, lab: &mut Lab) -> Verdict {
    let (fewer, outline, more) = doubled(&on_awgn(draft), key, lab)?;
    // A block size alone gets the smallest allocation that holds it, and a run with both curves warns of that.
    let changed = valid(&more)?;
    applies_if(["link.prbs", "link.mcs"].iter().all(|key| changed.number(key) == outline.number(key)))?;
    applies_if(!is_beyond_receiver(&changed))?;
    Comparison::new(("fewer", fewer), ("more", more), Claim::NoWorse, TOLERANCE_DB).test(lab)
}

pub fn more_repetitions(draft: &Draft, lab: &mut Lab) -> Verdict {
    more_does_no_harm(draft, REPETITIONS, lab)
}

pub fn more_antennas(draft: &Draft, lab: &mut Lab) -> Verdict {
    more_does_no_harm(draft, ANTENNAS, lab)
}

pub fn more_transmissions(draft: &Draft, lab: &mut Lab) -> Verdict {
    // Retransmissions make traffic continuous, if it asks for that, and so cut a warm-up short.
    more_does_no_harm(&draft.without(&["receiver.warm_up_ms"]), "harq.max_transmissions", lab)
}

/// Two copies of a signal, each with its own noise, are worth one copy with half the noise.
pub fn doubling_gains_3_db(draft: &Draft, lab: &mut Lab) -> Verdict {
    let key = lab.random.pick(&[REPETITIONS, REPETITIONS, ANTENNAS]);
    let (once, outline, twice) = doubled(&on_awgn(draft).with(ESTIMATOR, "perfect"), key, lab)?;
    // The detector of an ACK measures an angle, whose statistics change with the number of symbols.
    applies_if(outline.payload_bits > 1)?;
    if key == REPETITIONS {
        // Other redundancy versions add coding gain, and differently scrambled QAM averages its bits' strengths.
        let copies = outline.sizes.shares.iter().map(|(&share, &units)| (share, 2 * units));
        applies_if(copies.eq(valid(&twice)?.sizes.shares) && outline.sizes.bits_per_element <= 2)?;
    }
    let comparison = Comparison::new(("once", once), ("twice", twice), Claim::Same, 0.05);
    Comparison { shift_db: -10.0 * 2f64.log10(), ..comparison }.test_where(lab, |_, crosses| crosses)
}

pub fn none_beats_perfect(draft: &Draft, lab: &mut Lab) -> Verdict {
    let (drawn, outline) = lab.afford(&estimating(draft), FEWEST_TRIALS, &[])?;
    applies_if(outline.settings.contains_key(ESTIMATOR) && !outline.is(ESTIMATOR, "perfect"))?;
    // On PUCCH an interferer may pass for the link's own ACK, and a receiver that is fooled more misses fewer.
    applies_if(!outline.is("link.type", "pucch") || outline.sizes.senders == 1)?;
    let perfect = drawn.with(ESTIMATOR, "perfect");
    // Perfect knowledge is that of each element's own gain. It leaves out leakage, which pilots do see.
    let on_grid = perfect.without(&[AMPLIFIER]).with("run.engine", "grid").scenario();
    let leaks = |snr_db| {
        outline.is("run.engine", "waveform") && search::caveat(&on_grid, snr_db).is_ok_and(|it| it.is_some())
    };
    Comparison::new(("estimating", drawn), ("perfect", perfect), Claim::NoWorse, TOLERANCE_DB)
        .test_where(lab, |snr_db, _| !leaks(snr_db))
}
