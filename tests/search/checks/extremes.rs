//! What is certain far above and far below the waterfall.

use super::{estimating, is_beyond_receiver, undisturbed, within_pilots};
use crate::cost::Cost;
use crate::draft::{Draft, MODEL, Resolved, Tap};
use crate::drawing::within_limits;
use crate::lab::{
    HIGHEST_SNR_DB, LOWEST_SNR_DB, Lab, Stop, Verdict, applies_if, at_point, capacity_snr_db, failure, valid,
};
use crate::statistics::{self, SUSPECT, Sample};
use nblink::internals::search::Outline;
use nblink::{Complex32, Recording, Waveform};
use statrs::distribution::{ContinuousCDF, Normal};
use std::collections::{BTreeMap, BTreeSet};

const SENDS: &str = "link.sends";
/// How often the detector of an ACK is built to take noise for one.
const FALSE_ACKS: f64 = 0.01;

/// On a channel that neither changes nor has a null, with offsets that the receiver is built for.
fn on_static_channel(draft: &Draft, lab: &mut Lab) -> Verdict<Draft> {
    let (mut draft, outline) = (undisturbed(draft), valid(draft)?);
    if outline.is("link.type", "nprach") {
        // An echo moves the timing by more than the least tolerance.
        draft = draft.without(&[SENDS, "link.timing_tolerance_us"]);
    // Silence is taken for an ACK at the same rate at any SNR.
    } else if outline.is(SENDS, "nothing") {
        draft = draft.with(SENDS, "nack");
        // A request has no NACK.
        if draft.outline().is_err() {
            draft = draft.without(&[SENDS]);
        }
    }
    if outline.taps.len() > 1 || outline.taps[0].2 {
        let direct =
            Tap { delay: (outline.taps[0].0 * 1e9).round().min(90_000.0), power_db: 0.0, fades: false };
        let echo = Tap {
            delay: direct.delay + lab.random.between(0.0, 2000.0).round(),
            power_db: -15.0,
            fades: false,
        };
        draft = match lab.random.chance(0.3) {
            true => draft.with_taps(vec![direct, echo]).without(&["receiver.max_delay_spread_us"]),
            false => draft.with_taps(vec![direct]),
        };
    }
    let draft = within_limits(&draft, &valid(&draft)?, &mut lab.random);
    let draft = within_pilots(&draft, &valid(&draft)?);
    applies_if(!is_beyond_receiver(&valid(&draft)?))?;
    Ok(draft)
}

/// Whether some transmission brings so little of a block's codeword that even clean bits may not decode.
fn is_starved(outline: &Outline) -> bool {
    if outline.warnings.iter().any(|warning| warning.contains("falls wholly into a gap")) {
        return true;
    }
    let sizes = &outline.sizes;
    let mut parts: BTreeMap<_, BTreeMap<_, usize>> = BTreeMap::new();
    for share in sizes.shares.keys() {
        let elements =
            parts.entry((share.attempt, share.block)).or_default().entry((share.rv, share.part)).or_default();
        *elements = share.elements.max(*elements);
    }
    let elements = parts.values().map(|parts| parts.values().sum()).min().unwrap_or(sizes.block_elements);
    let rate = sizes.block_bits as f64 / (elements * sizes.bits_per_element) as f64;
    // An iterative decoder needs the systematic bits to start from, and rounds to spread what it knows.
    let is_punctured = sizes.shares.keys().map(|share| share.elements).collect::<BTreeSet<_>>().len() > 1;
    let is_handicapped = is_punctured
        || outline.number("link.rv").is_some_and(|rv| rv > 0.0)
        || outline.number("receiver.iterations").is_some_and(|iterations| iterations < 4.0);
    // Without the first redundancy version it may get none of them.
    if parts.values().any(|parts| parts.keys().all(|&(rv, _)| rv != 0)) {
        return rate > 0.33;
    }
    rate > if is_handicapped { 0.45 } else { 0.85 }
}

/// A failure is excused only if the code rate explains it, and the ideal receiver on AWGN fails too.
fn unless_undecodable(draft: &Draft, lab: &mut Lab, trials: u64, fault: Stop) -> Verdict {
    let ideal =
        draft.without(&["channel.", "run.engine"]).with(MODEL, "awgn").with("receiver.estimator", "perfect");
    let mut ideal = lab.curve(&ideal)?;
    let fails_too = lab.run(&mut ideal, 60.0, 0..4 * trials)?.iter().any(|trial| trial.errors > 0);
    Err(if fails_too && is_starved(&ideal.outline) { Stop::DoesNotApply } else { fault })
}

pub fn no_error_at_high_snr(draft: &Draft, lab: &mut Lab) -> Verdict {
    let snr_db = lab.random.pick(&[40.0, 60.0, HIGHEST_SNR_DB]);
    let draft = on_static_channel(draft, lab)?;
    let mut curve = lab.curve(&draft)?;
    let trials = lab.count(curve.cost.trial, 2..32);
    let counts = lab.run(&mut curve, snr_db, 0..trials)?;
    let (errors, blocks) =
        counts.iter().fold((0, 0), |sum, trial| (sum.0 + trial.errors, sum.1 + trial.blocks));
    if errors == 0 && blocks > 0 {
        return Ok(());
    }
    let shown = at_point(&draft, &curve.outline, snr_db, trials);
    unless_undecodable(
        &draft,
        lab,
        trials,
        failure(&shown, format!("{errors} errors in {blocks} blocks at {snr_db} dB")),
    )
}

/// Fails if more than the share `most` of the blocks arrive at `snr_db`.
fn arrive_at_most(draft: &Draft, lab: &mut Lab, snr_db: f64, most: f64, fewest_trials: u64) -> Verdict {
    let mut curve = lab.curve(draft)?;
    let first_look = lab.count(curve.cost.trial, fewest_trials..64);
    let arrivals = |lab: &mut Lab, curve: &mut _, trials| -> Verdict<Vec<Sample>> {
        let counts = lab.run(curve, snr_db, 0..trials)?;
        Ok(counts.iter().map(|trial| ((trial.blocks - trial.errors) as f64, trial.blocks as f64)).collect())
    };
    let mut seen = arrivals(lab, &mut curve, first_look)?;
    if seen.iter().all(|&(_, blocks)| blocks == 0.0) {
        return Err(failure(&at_point(draft, &curve.outline, snr_db, first_look), "no block is counted"));
    }
    if statistics::excess_over(&seen, most) < SUSPECT {
        return Ok(());
    }
    let mut curve = lab.reseeded(&curve)?;
    let is_confirmed = statistics::confirm(first_look, |trials| {
        seen = arrivals(lab, &mut curve, trials)?;
        Ok(statistics::excess_over(&seen, most))
    })?;
    let figures =
        format!("{:.4} of the blocks arrive at {snr_db} dB, where {most:.2e} can", statistics::share(&seen));
    let shown = at_point(&curve.draft, &curve.outline, snr_db, seen.len() as u64);
    if is_confirmed { Err(failure(&shown, figures)) } else { Ok(()) }
}

pub fn only_errors_at_low_snr(draft: &Draft, lab: &mut Lab) -> Verdict {
    // A NACK and silence are what the detector answers when it hears nothing.
    let outline = valid(&draft.without(&[SENDS]))?;
    let below_db = lab.random.pick(&[30.0, 100.0]);
    let snr_db = (capacity_snr_db(&outline, 1.0) + 20.0 - below_db).round().max(LOWEST_SNR_DB);
    if let Some(rate) = outline.number("receiver.false_alarm_rate") {
        let alone = draft.without(&[SENDS, "interferer.", "devices."]);
        return arrive_at_most(&alone, lab, snr_db, rate, 2);
    }
    // A guess may be right, and energy improves on it by no more than this (Polyanskiy, Poor and Verdu, 2011).
    let is_detected = outline.is(SENDS, "ack") || outline.is(SENDS, "request");
    let guess = if is_detected { FALSE_ACKS } else { 0.5f64.powi(outline.payload_bits.min(40) as i32) };
    let energy = 2f64.ln() * 10f64.powf((snr_db - capacity_snr_db(&outline, 1.0)) / 10.0);
    // Fading gives some blocks more than the mean energy.
    let deflection = (2.0 * 4.0 * energy).sqrt();
    let most = Normal::standard().cdf(Normal::standard().inverse_cdf(guess) + deflection);
    // Another device's ACK may pass for this one's, and a run warns of that.
    let others: &[&str] = if is_detected { &[SENDS, "interferer."] } else { &[SENDS] };
    arrive_at_most(&draft.without(others), lab, snr_db, most, 2)
}

/// At capacity about half of the blocks can arrive. Fading with a mean gain of 1 only lowers that.
pub fn nothing_beats_capacity(draft: &Draft, lab: &mut Lab) -> Verdict {
    let (draft, outline) = lab.afford(draft, 8, &[])?;
    let bits = outline.payload_bits as f64;
    // The third-order term, by which a finite block may exceed capacity. It swallows a block of a few bits.
    let bonus = (4.0 * std::f64::consts::PI * bits).log2() / 2.0;
    applies_if(bits > 0.0 && bits > 2.0 * bonus)?;
    let snr_db = (10.0 * capacity_snr_db(&outline, bits - bonus)).floor() / 10.0;
    arrive_at_most(&draft, lab, snr_db.clamp(LOWEST_SNR_DB, HIGHEST_SNR_DB), 0.5, 8)
}

pub fn decode_returns_payload(draft: &Draft, lab: &mut Lab) -> Verdict {
    // A file has every sample of the gaps too.
    const LONGEST_S: f64 = 0.4;
    let sent_once = estimating(&draft.without(&["cycle.", "harq.traffic", "harq.gap_ms"]));
    let draft = on_static_channel(&sent_once.with("run.engine", "waveform"), lab)?;
    let (draft, outline) = lab.afford(&draft, 2, &["run.engine"])?;
    applies_if(outline.settings.contains_key("run.engine") && outline.sizes.span_s < LONGEST_S)?;
    lab.spent_us += Cost::of(&outline).of_trials(2);

    let (scenario, refused) = (draft.scenario(), |error| failure(&draft, error));
    let waveform = Waveform::new(&scenario, &[]).map_err(refused)?;
    let through_channel = lab.random.chance(0.6);
    let mut recording = Recording::new(Vec::new(), Waveform::SAMPLE_RATE_HZ);
    let recorded = if through_channel {
        recording.antennas = vec![Vec::new(); waveform.antennas()];
        waveform.propagate(Some(50.0), |samples| {
            for (antenna, series) in recording.antennas.iter_mut().enumerate() {
                series.extend(samples[antenna..].iter().step_by(waveform.antennas()));
            }
            Ok(())
        })
    } else {
        waveform.transmit(|samples| {
            recording.antennas[0]
                .extend(samples.chunks(waveform.ports()).map(|ports| ports.iter().sum::<Complex32>()));
            Ok(())
        })
    };
    let reception = recorded.and_then(|()| nblink::decode(&scenario, &recording)).map_err(refused)?;
    let passes = !outline.is(SENDS, "nack");
    let mut pairs = waveform.blocks().into_iter().zip(&reception.blocks);
    let Some(block) = pairs.position(|(sent, got)| got.crc_ok != passes || got.payload != sent.payload)
    else {
        return Ok(());
    };
    let command = if through_channel { "nblink waveform --channel --snr-db 50" } else { "nblink waveform" };
    unless_undecodable(
        &draft,
        lab,
        2,
        failure(&draft, format!("block {block} of `{command}` does not decode")),
    )
}
