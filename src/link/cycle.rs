//! The `[cycle]` section: a PDSCH whose grants and HARQ-ACKs follow a half-duplex timeline.

use super::carrier::read_bitmap_at;
use super::harq::Harq;
use super::ltem::Mode;
use super::pdsch::Pdsch;
use super::{CycleTraffic, Link, RadioLink, Traffic};
use crate::Result;
use crate::input::{Settings, fold_name, plain_text};
use crate::schedule::Plan;
use crate::schedule::calendar::Subframe;
use crate::schedule::cycle::{Block, Cycle, OneGrant, PerBlock, Rules, Scheduling, SearchSpace, unroll};
use crate::schedule::timetable::Timetable;
use crate::signalling::dci::{BundleCase, BundleField, DelayField, EightBlocks, Field, MAX_BUNDLE};
use std::collections::HashMap;
use std::sync::Arc;

const COMMON_KEYS: [&str; 4] =
    ["cycle.scheduling", "cycle.uplink_valid_subframes", "cycle.timeline", "cycle.period_ms"];
const PER_BLOCK_KEYS: [&str; 3] = ["cycle.processes", "cycle.bundling", "cycle.delays"];
const ONE_GRANT_KEYS: [&str; 4] =
    ["cycle.bundles", "cycle.pucch_repetitions", "cycle.mpdcch_repetitions", "cycle.search_space_g"];
/// The MPDCCH takes at least two of a narrowband's six resource blocks.
const PRBS_BESIDE_MPDCCH: usize = 4;

pub(super) fn is_wanted(settings: &Settings) -> bool {
    COMMON_KEYS.iter().chain(&PER_BLOCK_KEYS).chain(&ONE_GRANT_KEYS).any(|key| settings.has(key))
}

pub(super) fn read(settings: &mut Settings, pdsch: &Pdsch) -> Result<Link> {
    let grant = &pdsch.schedule.grant;
    if grant.alignment > 1 || grant.block_gap > 0 {
        let key = if grant.alignment > 1 { "link.aligned_start" } else { "link.block_gap_ms" };
        return Err(settings.refuse(key, "cannot be used in a cycle, which has the standard's timing"));
    }
    let scheduling =
        match settings.optional_choice("cycle.scheduling", &[("per-block", true), ("one-grant", false)])? {
            Some(true) => Scheduling::PerBlock(read_per_block(settings, pdsch)?),
            Some(false) => Scheduling::OneGrant(read_one_grant(settings, pdsch)?),
            None => return Err(settings.refuse("cycle.scheduling", "it must be per-block or one-grant")),
        };
    let uplink = read_bitmap_at(settings, "cycle.uplink_valid_subframes")?;
    let rules = Rules { downlink: grant.bitmap.clone(), uplink, scheduling };
    let cycle = read_cycle(settings, &rules)?;
    let transmissions = Harq::read_transmissions(settings, 4)?;
    let offset_ms = pdsch.cell.origin.start.0.next_multiple_of(rules.period_ms());
    let (timetable, slots) = unroll(&cycle, &rules.scheduling, offset_ms, transmissions);

    let mut warnings = pdsch.schedule.warnings();
    let grants: Vec<usize> = cycle.blocks.iter().map(|block| cycle.place(block.mpdcch[0])).collect();
    let shared = cycle.blocks.iter().any(|block| grants.contains(&cycle.place(block.pdsch[0])));
    if shared && pdsch.format.column > PRBS_BESIDE_MPDCCH {
        warnings.push(format!(
            "link.prbs = {} leaves no room for the MPDCCH in the same subframes; at most {PRBS_BESIDE_MPDCCH} do",
            pdsch.format.column
        ));
    }
    let plan = plan(pdsch, &timetable, &slots);
    let traffic =
        CycleTraffic { rules, cycle, timetable: Arc::new(timetable), versions: pdsch.schedule.versions };
    Ok(RadioLink { warnings, ..RadioLink::downlink(plan, Traffic::Cycle(Arc::new(traffic))) }.into())
}

fn read_per_block(settings: &mut Settings, pdsch: &Pdsch) -> Result<PerBlock> {
    settings.ignore(&ONE_GRANT_KEYS, "with cycle.scheduling = \"per-block\"");
    let order = pdsch.schedule.grant.order;
    let needs = [
        ("link.ce_mode", pdsch.cell.mode == Mode::A, "a"),
        ("link.blocks", order.blocks == 1, "1"),
        ("link.repetitions", order.repetitions == 1, "1"),
    ];
    if let Some((key, _, value)) = needs.into_iter().find(|(_, holds, _)| !holds) {
        return Err(settings.refuse(key, format!("must be {value}, unless cycle.scheduling = \"one-grant\"")));
    }
    let processes = settings.listed("cycle.processes", &[8, 10, 14], 8)?;
    let bundling = settings.flag("cycle.bundling", processes > 8)?;
    // The first that remains is the default.
    let named = DelayField::NAMED.map(|(name, field)| (name, Some(field)));
    let mut fields: Vec<_> = [("fixed", None)].into_iter().filter(|_| !bundling).chain(named).collect();
    fields.retain(|(_, field)| field.is_some_and(DelayField::is_for_14_processes) == (processes == 14));
    let field = settings.choice("cycle.delays", &fields).map_err(|error| {
        error.within(format!("with cycle.processes = {processes} and cycle.bundling = {bundling}"))
    })?;
    Ok(PerBlock { processes, bundling, field })
}

fn read_one_grant(settings: &mut Settings, pdsch: &Pdsch) -> Result<OneGrant> {
    settings.ignore(&PER_BLOCK_KEYS, "with cycle.scheduling = \"one-grant\"");
    let (grant, mode_a) = (&pdsch.schedule.grant, pdsch.cell.mode == Mode::A);
    let allowed = if mode_a { [1, 2, 4, 8] } else { [4, 8, 16, 32] };
    let pucch_repetitions = settings.listed("cycle.pucch_repetitions", &allowed, allowed[0])?;
    let case = BundleCase::of(grant.order.repetitions, grant.order.interleaving.is_some(), pucch_repetitions);
    let bundles = read_bundles(settings, grant.order.blocks, case)?;
    if !mode_a && bundles.len() < grant.order.blocks {
        return Err(settings.refuse("cycle.bundles", "must be \"none\" in CE mode B"));
    }
    let doubled = [("1", 2), ("1.5", 3), ("2", 4), ("2.5", 5), ("4", 8), ("5", 10), ("8", 16), ("10", 20)];
    let search_space = SearchSpace {
        repetitions: settings.listed("cycle.mpdcch_repetitions", &[1, 2, 4, 8, 16, 32, 64, 128, 256], 1)?,
        double_g: settings.numeric_choice("cycle.search_space_g", &doubled)?,
    };
    let order = grant.slots(Subframe(0)).iter().map(|slot| slot.place.block).collect();
    Ok(OneGrant { order, bundles, pucch_repetitions, search_space })
}

fn read_bundles(settings: &mut Settings, blocks: usize, case: BundleCase) -> Result<Vec<usize>> {
    const KEY: &str = "cycle.bundles";
    let text = settings.raw(KEY).map_or("none".to_owned(), plain_text);
    settings.record(KEY, text.as_str());
    let (field, code) = match fold_name(&text).as_str() {
        "none" | "standard00" => return Ok(vec![1; blocks]),
        "standard01" => (BundleField::standard(blocks), 1),
        "standard10" => (BundleField::standard(blocks), 2),
        "standard11" => (BundleField::standard(blocks), 3),
        "proposed" => (BundleField::proposed(blocks, case, EightBlocks::SmallFirst), 1),
        "proposedsmalllast" => (BundleField::proposed(blocks, case, EightBlocks::SmallLast), 1),
        _ => {
            let size = |size: &str| size.trim().parse().ok().filter(|size| (1..=MAX_BUNDLE).contains(size));
            let sizes: Option<Vec<usize>> = text.split(',').map(size).collect();
            return sizes.filter(|sizes| sizes.iter().sum::<usize>() == blocks).ok_or_else(|| {
                settings.refuse(KEY, format!(
                    "must be none, standard-00 to standard-11, proposed, proposed-small-last, or sizes from 1 to \
                     {MAX_BUNDLE} in quotes, such as \"2,3,3\", that add up to link.blocks = {blocks}"
                ))
            });
        }
    };
    let pattern = field.and_then(|field| field.decode(code));
    pattern
        .map_err(|error| settings.refuse(KEY, format!("has no pattern for link.blocks = {blocks} ({error})")))
}

/// The user's own cycle, or else the scheduler's.
fn read_cycle(settings: &mut Settings, rules: &Rules) -> Result<Cycle> {
    let Some(text) = settings.optional_text("cycle.timeline")? else {
        settings.ignore(&["cycle.period_ms"], "without cycle.timeline");
        return Cycle::schedule(rules);
    };
    let step = rules.period_ms();
    let period_ms = settings.optional_integer("cycle.period_ms", 1..=20_480u64)?.ok_or_else(|| {
        settings.refuse("cycle.period_ms", "give the time after which cycle.timeline repeats")
    })?;
    if !period_ms.is_multiple_of(step) {
        let allowed =
            format!("must be a multiple of {step}, after which valid subframes and search spaces repeat");
        return Err(settings.refuse("cycle.period_ms", allowed));
    }
    let checked = Cycle::parse(&text, period_ms).and_then(|cycle| cycle.check(rules).map(|()| cycle));
    checked.map_err(|error| error.within("cycle.timeline"))
}

/// Each burst is one attempt, whose blocks are numbered in the order of their PDSCHs.
fn plan(pdsch: &Pdsch, timetable: &Timetable, slots: &[Block]) -> Plan {
    let blocks = timetable.bursts().map(<[usize]>::len).max().unwrap_or(1);
    let (mut plan, mut pilot_sets) = (Plan { blocks, ..pdsch.empty_plan() }, HashMap::new());
    for burst in timetable.bursts() {
        let mut units = Vec::new();
        for (place, &slot) in burst.iter().enumerate().step_by(pdsch.schedule.grant.order.blocks) {
            let mut grant = pdsch.units(&mut plan, &mut pilot_sets, 0, Subframe(slots[slot].pdsch[0]));
            grant.iter_mut().flat_map(|unit| &mut unit.content).for_each(|content| content.block += place);
            units.extend(grant);
        }
        plan.push_attempt(units);
    }
    plan
}
