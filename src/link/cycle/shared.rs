//! What the cycles of both directions share: their keys, and the way from rules to a plan.

use crate::Result;
use crate::input::{Choice, Key, Settings, Text, Whole, keys};
use crate::link::bitmap::{Digits, FRAMES};
use crate::link::compiled::CycleTraffic;
use crate::link::grant::REPETITIONS;
use crate::link::harq::MAX_TRANSMISSIONS;
use crate::link::ltem::{ALIGNED_START, BLOCK_GAP_MS, BLOCKS, CE_MODE, Mode, Schedule};
use crate::link::uplink::TONES;
use crate::schedule::calendar::Subframe;
use crate::schedule::cycle::{Cycle, OneGrant, Rules, Scheduling, SearchSpace, unroll};
use crate::schedule::{Plan, Unit};
use std::sync::Arc;

pub(super) const WITH_PER_BLOCK: &str = "with cycle.scheduling = \"per-block\"";

keys! {
    pub(in crate::link) KEYS = "cycle";
    /// With `per-block` each block has its own grant, in mode A without repetition. With `one-grant` a grant
    /// schedules `link.blocks` blocks, and the next follows once the base station knows how they fared.
    pub(crate) SCHEDULING: Choice<bool> =
        Key::choice("cycle.scheduling", &[("per-block", true), ("one-grant", false)])
            .without_default()
            .by_default("none; a cycle must give it");
    /// A cycle of your own, in place of the scheduler's.
    TIMELINE: Text = Key::text("cycle.timeline", Vec::new, "text in the notation of docs/signalling.md");
    /// The time after which `cycle.timeline` repeats.
    PERIOD_MS: Whole<u64> = Key::whole("cycle.period_ms", 1..=20_480).unit("ms");
}

keys! {
    pub(in crate::link) DOWNLINK_KEYS = "cycle-downlink";
    /// The subframes that HARQ-ACKs may use, written like `link.valid_subframes`.
    pub(super) UPLINK_VALID_SUBFRAMES: Digits = Key::new("cycle.uplink_valid_subframes", FRAMES).by_default("all");
}

keys! {
    pub(in crate::link) UPLINK_KEYS = "cycle-uplink";
    /// The subframes that grants may use, written like `link.valid_subframes`.
    pub(super) DOWNLINK_VALID_SUBFRAMES: Digits =
        Key::new("cycle.downlink_valid_subframes", FRAMES).by_default("all");
}

keys! {
    pub(in crate::link) SEARCH_SPACE_KEYS = "cycle-search-space";
    /// The r_max of the search space, which the MPDCCH fills.
    MPDCCH_REPETITIONS: Whole<usize> =
        Key::listed("cycle.mpdcch_repetitions", &[1, 2, 4, 8, 16, 32, 64, 128, 256]).or(1);
    /// G: a search space starts every r_max G subframes.
    DOUBLE_G: Choice<u64> = Key::choice(
        "cycle.search_space_g",
        &[("1", 2), ("1.5", 3), ("2", 4), ("2.5", 5), ("4", 8), ("5", 10), ("8", 16), ("10", 20)],
    )
    .numeric();
}

/// Whether each block has a grant of its own. Refuses a link that cannot be scheduled as it asks.
pub(super) fn is_per_block(settings: &mut Settings, schedule: &Schedule) -> Result<bool> {
    let (grant, order) = (&schedule.grant, schedule.grant.order);
    if grant.alignment > 1 || grant.block_gap > 0 {
        let key = if grant.alignment > 1 { ALIGNED_START.name } else { BLOCK_GAP_MS.name };
        return Err(settings.refuse(key, "cannot be used in a cycle, which has the standard's timing"));
    }
    if !settings.get(SCHEDULING)? {
        return Ok(false);
    }
    settings.ignore(&SEARCH_SPACE_KEYS.names(), WITH_PER_BLOCK);
    let needs = [
        (CE_MODE.name, schedule.cell.mode == Mode::A, "a"),
        (BLOCKS.name, order.blocks == 1, "1"),
        (TONES.name, order.parts == 1, "left out"),
        (REPETITIONS.name, order.repetitions == 1, "1"),
    ];
    if let Some((key, _, value)) = needs.into_iter().find(|(_, holds, _)| !holds) {
        return Err(settings.refuse(key, format!("must be {value}, unless cycle.scheduling = \"one-grant\"")));
    }
    Ok(true)
}

/// A grant of all blocks, without HARQ-ACKs.
pub(super) fn read_one_grant(settings: &mut Settings, schedule: &Schedule) -> Result<OneGrant> {
    let search_space =
        SearchSpace { repetitions: settings.get(MPDCCH_REPETITIONS)?, double_g: settings.get(DOUBLE_G)? };
    let order = schedule.grant.slots(Subframe(0)).iter().map(|slot| slot.place.block).collect();
    Ok(OneGrant { order, bundles: Vec::new(), pucch_repetitions: 0, search_space })
}

/// What no cell can configure.
pub(super) fn warnings(schedule: &Schedule, rules: &Rules) -> Vec<String> {
    let mut warnings = schedule.warnings();
    if let Scheduling::OneGrant(OneGrant { search_space, .. }) = &rules.scheduling {
        let double_period = search_space.repetitions as u64 * search_space.double_g;
        if !double_period.is_multiple_of(2) {
            warnings.push(format!(
                "{MPDCCH_REPETITIONS} times {DOUBLE_G} is {}, but TS 36.213 9.1.5 allows only whole numbers; \
                 search spaces start every {double_period} ms here",
                double_period as f64 / 2.0
            ));
        }
    }
    warnings
}

/// Gives `plan` an attempt for each burst, whose blocks are numbered in the order of their data. `units` makes
/// those of one grant from its first subframe.
pub(super) fn read_traffic(
    settings: &mut Settings,
    schedule: &Schedule,
    rules: Rules,
    plan: &mut Plan,
    mut units: impl FnMut(&mut Plan, Subframe) -> Vec<Unit>,
) -> Result<Arc<CycleTraffic>> {
    let cycle = read_cycle(settings, &rules)?;
    let transmissions = settings.get(MAX_TRANSMISSIONS.or(4))?;
    let offset_ms = schedule.cell.origin.start.0.next_multiple_of(rules.period_ms());
    let (timetable, slots) = unroll(&cycle, &rules.scheduling, offset_ms, transmissions);
    plan.blocks = timetable.bursts().map(<[usize]>::len).max().unwrap_or(1);
    for burst in timetable.bursts() {
        let mut sent = Vec::new();
        for (place, &slot) in burst.iter().enumerate().step_by(schedule.grant.order.blocks) {
            let mut grant = units(plan, Subframe(slots[slot].data[0]));
            grant.iter_mut().flat_map(|unit| &mut unit.content).for_each(|content| content.block += place);
            sent.extend(grant);
        }
        plan.push_attempt(sent);
    }
    Ok(Arc::new(CycleTraffic { rules, cycle, timetable: Arc::new(timetable), versions: schedule.versions }))
}

/// The user's own cycle, or else the scheduler's.
fn read_cycle(settings: &mut Settings, rules: &Rules) -> Result<Cycle> {
    let Some(text) = settings.optional(TIMELINE)? else {
        settings.ignore(&[PERIOD_MS.name], "without cycle.timeline");
        return Cycle::schedule(rules);
    };
    let step = rules.period_ms();
    let period_ms = settings
        .optional(PERIOD_MS)?
        .ok_or_else(|| settings.refuse(PERIOD_MS, "give the time after which cycle.timeline repeats"))?;
    if !period_ms.is_multiple_of(step) {
        let allowed =
            format!("must be a multiple of {step}, after which valid subframes and search spaces repeat");
        return Err(settings.refuse(PERIOD_MS, allowed));
    }
    let checked =
        Cycle::parse(&text, period_ms, rules.direction).and_then(|cycle| cycle.check(rules).map(|()| cycle));
    checked.map_err(|error| error.within(TIMELINE))
}
