//! The `[cycle]` section: a PDSCH whose grants and HARQ-ACKs follow a half-duplex timeline.

use super::plan::Pdsch;
use crate::Result;
use crate::input::{Choice, Flag, Key, Settings, Text, Whole, fold_name, keys, plain_text};
use crate::link::bitmap::{Subframes, long_uplink_bitmap, read_bitmap};
use crate::link::compiled::{CycleTraffic, Link, RadioLink, Traffic};
use crate::link::grant::REPETITIONS;
use crate::link::harq::MAX_TRANSMISSIONS;
use crate::link::ltem::{ALIGNED_START, BLOCK_GAP_MS, BLOCKS, CE_MODE, Mode};
use crate::schedule::Plan;
use crate::schedule::calendar::Subframe;
use crate::schedule::cycle::{Block, Cycle, OneGrant, PerBlock, Rules, Scheduling, SearchSpace, unroll};
use crate::schedule::timetable::Timetable;
use crate::signalling::dci::{BundleCase, BundleField, DelayField, EightBlocks, Field, MAX_BUNDLE};
use std::collections::HashMap;
use std::sync::Arc;

/// The MPDCCH takes at least two of a narrowband's six resource blocks.
const PRBS_BESIDE_MPDCCH: usize = 4;

keys! {
    pub(super) KEYS = "cycle";
    /// With `per-block` each block has its own grant, in mode A without repetition. With `one-grant` a grant
    /// schedules `link.blocks` blocks, and the next follows their last HARQ-ACK.
    pub(crate) SCHEDULING: Choice<bool> =
        Key::choice("cycle.scheduling", &[("per-block", true), ("one-grant", false)])
            .without_default()
            .by_default("none; a cycle must give it");
    /// The subframes that HARQ-ACKs may use, written like `link.valid_subframes`.
    UPLINK_VALID_SUBFRAMES: Subframes = Key::new("cycle.uplink_valid_subframes", Subframes).by_default("all");
    /// A cycle of your own, in place of the scheduler's.
    TIMELINE: Text = Key::text("cycle.timeline", Vec::new, "text in the notation of docs/signalling.md");
    /// The time after which `cycle.timeline` repeats.
    PERIOD_MS: Whole<u64> = Key::whole("cycle.period_ms", 1..=20_480).unit("ms");
}

keys! {
    pub(super) PER_BLOCK_KEYS = "cycle-per-block";
    /// How many HARQ processes the terminal has.
    PROCESSES: Whole<usize> = Key::listed("cycle.processes", &[8, 10, 14]).or(8);
    /// Whether one HARQ-ACK bit stands for up to four blocks.
    BUNDLING: Flag = Key::flag("cycle.bundling").by_default("true above 8 processes");
    /// The field that signals the delays to the data and to its HARQ-ACK. `fixed` is 2 and 4 subframes, without
    /// bundling. The `alt` fields are those for 14 processes.
    DELAYS: Choice<Option<DelayField>> =
        Key::choice("cycle.delays", &DELAY_FIELDS).by_default("the first that fits");
}

keys! {
    pub(super) ONE_GRANT_KEYS = "cycle-one-grant";
    /// How a grant's blocks share HARQ-ACKs. The case of the proposed patterns follows from the link.
    BUNDLES: Text = Key::text("cycle.bundles", bundle_names, "any sizes, such as \"2,3,3\"").or(NAMED_BUNDLES[0].0);
    /// How often a HARQ-ACK is sent: up to 8 in mode A, and from 4 in mode B.
    PUCCH_REPETITIONS: Whole<usize> =
        Key::listed("cycle.pucch_repetitions", &[1, 2, 4, 8, 16, 32, 64, 128]).by_default("the least");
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

/// Fixed delays, which need no field, and then every field.
const DELAY_FIELDS: [(&str, Option<DelayField>); 1 + DelayField::NAMED.len()] = {
    let mut fields = [("fixed", None); _];
    let mut index = 0;
    while index < DelayField::NAMED.len() {
        let (name, field) = DelayField::NAMED[index];
        index += 1;
        fields[index] = (name, Some(field));
    }
    fields
};

#[derive(Clone, Copy)]
enum Bundles {
    /// A code of the standard's field, in which 0 is no bundling.
    Standard(u32),
    Proposed(EightBlocks),
}

const NAMED_BUNDLES: [(&str, Bundles); 7] = [
    ("none", Bundles::Standard(0)),
    ("standard-00", Bundles::Standard(0)),
    ("standard-01", Bundles::Standard(1)),
    ("standard-10", Bundles::Standard(2)),
    ("standard-11", Bundles::Standard(3)),
    ("proposed", Bundles::Proposed(EightBlocks::SmallFirst)),
    ("proposed-small-last", Bundles::Proposed(EightBlocks::SmallLast)),
];

fn bundle_names() -> Vec<&'static str> {
    NAMED_BUNDLES.map(|(name, _)| name).to_vec()
}

pub(super) fn is_wanted(settings: &Settings) -> bool {
    [KEYS, PER_BLOCK_KEYS, ONE_GRANT_KEYS].iter().flat_map(|group| group.names()).any(|key| settings.has(key))
}

pub(super) fn read(settings: &mut Settings, pdsch: &Pdsch) -> Result<Link> {
    let grant = &pdsch.schedule.grant;
    if grant.alignment > 1 || grant.block_gap > 0 {
        let key = if grant.alignment > 1 { ALIGNED_START.name } else { BLOCK_GAP_MS.name };
        return Err(settings.refuse(key, "cannot be used in a cycle, which has the standard's timing"));
    }
    let scheduling = if settings.get(SCHEDULING)? {
        Scheduling::PerBlock(read_per_block(settings, pdsch)?)
    } else {
        Scheduling::OneGrant(read_one_grant(settings, pdsch)?)
    };
    let uplink = read_bitmap(settings, UPLINK_VALID_SUBFRAMES)?;
    let rules = Rules { downlink: grant.bitmap.clone(), uplink, scheduling };
    let cycle = read_cycle(settings, &rules)?;
    let transmissions = settings.get(MAX_TRANSMISSIONS.or(4))?;
    let offset_ms = pdsch.cell.origin.start.0.next_multiple_of(rules.period_ms());
    let (timetable, slots) = unroll(&cycle, &rules.scheduling, offset_ms, transmissions);

    let mut warnings = pdsch.schedule.warnings();
    warnings.extend(forbidden(&rules));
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

/// What the rules have that no cell can configure.
fn forbidden(rules: &Rules) -> Vec<String> {
    let mut warnings = Vec::from_iter(long_uplink_bitmap(UPLINK_VALID_SUBFRAMES, &rules.uplink));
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

fn read_per_block(settings: &mut Settings, pdsch: &Pdsch) -> Result<PerBlock> {
    settings.ignore(&ONE_GRANT_KEYS.names(), "with cycle.scheduling = \"per-block\"");
    let order = pdsch.schedule.grant.order;
    let needs = [
        (CE_MODE.name, pdsch.cell.mode == Mode::A, "a"),
        (BLOCKS.name, order.blocks == 1, "1"),
        (REPETITIONS.name, order.repetitions == 1, "1"),
    ];
    if let Some((key, _, value)) = needs.into_iter().find(|(_, holds, _)| !holds) {
        return Err(settings.refuse(key, format!("must be {value}, unless cycle.scheduling = \"one-grant\"")));
    }
    let processes = settings.get(PROCESSES)?;
    let bundling = settings.get(BUNDLING.or(processes > 8))?;
    // The first that remains is the default.
    let mut fields = DELAYS.choices().to_vec();
    fields.retain(|(_, field)| field.is_some() || !bundling);
    fields.retain(|(_, field)| field.is_some_and(DelayField::is_for_14_processes) == (processes == 14));
    let field = settings.get(DELAYS.among(&fields)).map_err(|error| {
        error.within(format!("with cycle.processes = {processes} and cycle.bundling = {bundling}"))
    })?;
    Ok(PerBlock { processes, bundling, field })
}

fn read_one_grant(settings: &mut Settings, pdsch: &Pdsch) -> Result<OneGrant> {
    settings.ignore(&PER_BLOCK_KEYS.names(), "with cycle.scheduling = \"one-grant\"");
    let (grant, mode_a) = (&pdsch.schedule.grant, pdsch.cell.mode == Mode::A);
    let allowed = pdsch.cell.mode.pucch_repetitions();
    let pucch_repetitions = settings.get(PUCCH_REPETITIONS.among(allowed).or(allowed[0]))?;
    let case = BundleCase::of(grant.order.repetitions, grant.order.interleaving.is_some(), pucch_repetitions);
    let bundles = read_bundles(settings, grant.order.blocks, case)?;
    if !mode_a && bundles.len() < grant.order.blocks {
        return Err(settings.refuse(BUNDLES, "must be \"none\" in CE mode B"));
    }
    let search_space =
        SearchSpace { repetitions: settings.get(MPDCCH_REPETITIONS)?, double_g: settings.get(DOUBLE_G)? };
    let order = grant.slots(Subframe(0)).iter().map(|slot| slot.place.block).collect();
    Ok(OneGrant { order, bundles, pucch_repetitions, search_space })
}

fn read_bundles(settings: &mut Settings, blocks: usize, case: BundleCase) -> Result<Vec<usize>> {
    // One size needs no quotes.
    let text = match settings.raw(BUNDLES) {
        Some(given) => plain_text(given),
        None => settings.get(BUNDLES)?,
    };
    settings.record(BUNDLES, text.as_str());
    let named = NAMED_BUNDLES.iter().find(|(name, _)| fold_name(name) == fold_name(&text));
    let (field, code) = match named.map(|(_, bundles)| *bundles) {
        Some(Bundles::Standard(0)) => return Ok(vec![1; blocks]),
        Some(Bundles::Standard(code)) => (BundleField::standard(blocks), code),
        Some(Bundles::Proposed(eight)) => (BundleField::proposed(blocks, case, eight), 1),
        None => {
            let size = |size: &str| size.trim().parse().ok().filter(|size| (1..=MAX_BUNDLE).contains(size));
            let sizes: Option<Vec<usize>> = text.split(',').map(size).collect();
            return sizes.filter(|sizes| sizes.iter().sum::<usize>() == blocks).ok_or_else(|| {
                settings.refuse(BUNDLES, format!(
                    "must be none, standard-00 to standard-11, proposed, proposed-small-last, or sizes from 1 to \
                     {MAX_BUNDLE} in quotes, such as \"2,3,3\", that add up to {BLOCKS} = {blocks}"
                ))
            });
        }
    };
    let pattern = field.and_then(|field| field.decode(code));
    pattern.map_err(|error| {
        settings.refuse(BUNDLES, format!("has no pattern for link.blocks = {blocks} ({error})"))
    })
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
    let checked = Cycle::parse(&text, period_ms).and_then(|cycle| cycle.check(rules).map(|()| cycle));
    checked.map_err(|error| error.within(TIMELINE))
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
