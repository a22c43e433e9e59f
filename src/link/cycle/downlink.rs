//! A PDSCH in a cycle: its processes, delays and HARQ-ACKs.

use super::shared::{self, DOWNLINK_VALID_SUBFRAMES, UPLINK_VALID_SUBFRAMES};
use crate::Result;
use crate::input::{Choice, Flag, Key, Settings, Text, Whole, fold_name, keys, plain_text};
use crate::link::bitmap::{long_uplink_bitmap, read_bitmap};
use crate::link::compiled::{Link, RadioLink, Traffic};
use crate::link::ltem::{BLOCKS, Mode, Schedule};
use crate::schedule::calendar::Subframe;
use crate::schedule::cycle::{Direction, OneGrant, PerBlock, Rules, Scheduling};
use crate::schedule::{Plan, Unit};
use crate::signalling::dci::{BundleCase, BundleField, DelayField, EightBlocks, Field, MAX_BUNDLE};

/// The MPDCCH takes at least two of a narrowband's six resource blocks.
const PRBS_BESIDE_MPDCCH: usize = 4;

keys! {
    pub(in crate::link) PER_BLOCK_KEYS = "cycle-per-block";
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
    pub(in crate::link) ONE_GRANT_KEYS = "cycle-one-grant";
    /// How a grant's blocks share HARQ-ACKs. The case of the proposed patterns follows from the link.
    BUNDLES: Text = Key::text("cycle.bundles", bundle_names, "any sizes, such as \"2,3,3\"").or(NAMED_BUNDLES[0].0);
    /// How often a HARQ-ACK is sent: up to 8 in mode A, and from 4 in mode B.
    PUCCH_REPETITIONS: Whole<usize> =
        Key::listed("cycle.pucch_repetitions", &[1, 2, 4, 8, 16, 32, 64, 128]).by_default("the least");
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

/// `plan` has no attempts yet. `units` makes those of a grant on `prbs` resource blocks from its first subframe.
pub(in crate::link) fn read(
    settings: &mut Settings,
    schedule: &Schedule,
    prbs: usize,
    mut plan: Plan,
    units: impl FnMut(&mut Plan, Subframe) -> Vec<Unit>,
) -> Result<Link> {
    settings.ignore(&[DOWNLINK_VALID_SUBFRAMES.name], "on a downlink, where link.valid_subframes says that");
    let scheduling = if shared::is_per_block(settings, schedule)? {
        Scheduling::PerBlock(read_per_block(settings)?)
    } else {
        Scheduling::OneGrant(read_one_grant(settings, schedule)?)
    };
    let (downlink, uplink) = (schedule.grant.bitmap.clone(), read_bitmap(settings, UPLINK_VALID_SUBFRAMES)?);
    let rules = Rules { direction: Direction::Downlink, downlink, uplink, scheduling };
    let mut warnings = shared::warnings(schedule, &rules);
    warnings.extend(long_uplink_bitmap(UPLINK_VALID_SUBFRAMES, &rules.uplink));
    let traffic = shared::read_traffic(settings, schedule, rules, &mut plan, units)?;

    let cycle = &traffic.cycle;
    let grants: Vec<usize> = cycle.blocks.iter().map(|block| cycle.place(block.mpdcch[0])).collect();
    let beside_mpdcch = cycle.blocks.iter().any(|block| grants.contains(&cycle.place(block.data[0])));
    if beside_mpdcch && prbs > PRBS_BESIDE_MPDCCH {
        warnings.push(format!(
            "link.prbs = {prbs} leaves no room for the MPDCCH in the same subframes; at most {PRBS_BESIDE_MPDCCH} do"
        ));
    }
    Ok(RadioLink { warnings, ..RadioLink::downlink(plan, Traffic::Cycle(traffic)) }.into())
}

fn read_per_block(settings: &mut Settings) -> Result<PerBlock> {
    settings.ignore(&ONE_GRANT_KEYS.names(), shared::WITH_PER_BLOCK);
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

fn read_one_grant(settings: &mut Settings, schedule: &Schedule) -> Result<OneGrant> {
    settings.ignore(&PER_BLOCK_KEYS.names(), "with cycle.scheduling = \"one-grant\"");
    let (grant, mode_a) = (&schedule.grant, schedule.cell.mode == Mode::A);
    let allowed = schedule.cell.mode.pucch_repetitions();
    let pucch_repetitions = settings.get(PUCCH_REPETITIONS.among(allowed).or(allowed[0]))?;
    let case = BundleCase::of(grant.order.repetitions, grant.order.interleaving.is_some(), pucch_repetitions);
    let bundles = read_bundles(settings, grant.order.blocks, case)?;
    if !mode_a && bundles.len() < grant.order.blocks {
        return Err(settings.refuse(BUNDLES, "must be \"none\" in CE mode B"));
    }
    Ok(OneGrant { bundles, pucch_repetitions, ..shared::read_one_grant(settings, schedule)? })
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
