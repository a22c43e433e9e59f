//! What the random search in `tests/search/` needs: the declared keys, a curve's sizes, and its single trials.

use crate::channel::ChannelSettings;
use crate::coding::Family;
use crate::input::{InStarter, Settings};
use crate::link::warm_up::WARM_UP_MS;
use crate::link::{self, Link, RadioLink, Traffic};
use crate::modem::SAMPLE_RATE_HZ;
use crate::receiver::Limits;
use crate::results::Kind;
use crate::runner::Run;
use crate::scenario::{RunSettings, expand, keys, only_curve};
use crate::trial::{UserStages, Worker, compile};
use crate::{Options, Result, Results, Scenario};
use std::collections::BTreeMap;
use std::ops::Range;
use toml::Table;

pub use crate::input::Allowed;

/// A key as one link type declares it.
pub struct DeclaredKey {
    pub name: &'static str,
    pub allowed: Allowed,
    pub needed: bool,
    /// The key that says the same thing another way.
    pub rival: Option<&'static str>,
    /// The TOML value that `nblink init` offers.
    pub example: Option<&'static str>,
}

/// Every link type, with the keys that it takes.
pub fn link_types() -> Vec<(&'static str, Vec<DeclaredKey>)> {
    let declared = |key: crate::input::Declaration| DeclaredKey {
        name: key.name,
        allowed: key.allowed,
        needed: key.about.needed,
        rival: key.about.rival,
        example: if let InStarter::Example(value) = key.about.in_starter { Some(value) } else { None },
    };
    let types = link::TYPE.choices().iter();
    types.map(|&(name, link)| (name, keys::keys_of(link).into_iter().map(declared).collect())).collect()
}

/// A scenario with one curve, checked but not run.
pub struct Outline {
    /// Every setting, defaults included.
    pub settings: Table,
    pub warnings: Vec<String>,
    /// The most blocks that a trial counts.
    pub blocks: usize,
    pub payload_bits: usize,
    pub shared_bytes: usize,
    pub thread_bytes: usize,
    /// Each has a delay in seconds, a power, and whether it fades.
    pub taps: Vec<(f64, f64, bool)>,
    pub sizes: Sizes,
}

/// How much a link sends.
#[derive(Default)]
pub struct Sizes {
    /// The payload and its CRC.
    pub block_bits: usize,
    pub is_iterative: bool,
    pub bits_per_element: usize,
    /// The most data elements in one transmission of one block.
    pub block_elements: usize,
    /// Their mean energy.
    pub data_energy: f64,
    /// The most times that a block is sent.
    pub transmissions: usize,
    /// The most bursts in a trial, and the blocks and units in each.
    pub bursts: usize,
    pub burst_blocks: usize,
    pub burst_units: usize,
    /// Pilots included.
    pub unit_elements: usize,
    pub unit_ms: f64,
    /// How often the pilots look at the channel, and the longest delay that they can tell.
    pub pilot_rate_hz: f64,
    pub largest_delay_us: f64,
    /// The attempts that the plan holds.
    pub attempts: usize,
    pub ports: usize,
    pub senders: usize,
    /// The time within which a trial lies.
    pub span_s: f64,
    /// How many units carry each share of a codeword.
    pub shares: BTreeMap<Share, usize>,
}

/// What a unit carries of a codeword.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Share {
    pub attempt: usize,
    pub block: usize,
    pub rv: u8,
    pub part: usize,
    /// The data elements that are neither muted nor punctured.
    pub elements: usize,
}

pub fn outline(scenario: &Scenario) -> Result<Outline> {
    let mut expanded = expand(scenario)?;
    let case = expanded.cases.swap_remove(0);
    let mut settings = Settings::new(case.given);
    let once = Sizes {
        data_energy: 1.0,
        attempts: 1,
        ports: 1,
        senders: 1,
        burst_blocks: 1,
        burst_units: 1,
        ..Sizes::default()
    };
    let sizes = match Link::read(&mut settings)? {
        Link::Radio(link) if link.plan().device.is_some() => {
            let (plan, numerology) = (link.plan(), link.plan().layout.numerology);
            Sizes {
                block_bits: plan.code.payload_bits,
                bits_per_element: 1,
                block_elements: plan.attempts[0].units.len() * numerology.unit_symbols(),
                transmissions: 1,
                bursts: 1,
                burst_units: plan.attempts[0].units.len(),
                unit_elements: plan.layout.elements(),
                unit_ms: numerology.unit_samples() as f64 * 1e3 / SAMPLE_RATE_HZ,
                pilot_rate_hz: numerology.spacing_hz(),
                senders: link.senders.len(),
                span_s: plan.span() / SAMPLE_RATE_HZ,
                ..once
            }
        }
        Link::Radio(mut link) => {
            if case.resolved.contains_key(WARM_UP_MS.name) {
                link.read_warm_up(&mut settings)?;
            }
            radio_sizes(&link)
        }
        Link::Bare(code) => Sizes {
            block_bits: code.block_bits(),
            is_iterative: code.family != Family::TailBiting,
            bits_per_element: 2,
            block_elements: code.buffer_len().div_ceil(2),
            unit_elements: code.buffer_len().div_ceil(2),
            transmissions: 1,
            bursts: 1,
            ..once
        },
        Link::Nr(link) => Sizes {
            block_bits: link.segmentation.blocks() * link.segmentation.part_code().block_bits(),
            is_iterative: true,
            bits_per_element: link.modulation.bits(),
            block_elements: link.slot.elements(),
            unit_elements: link.slot.elements(),
            transmissions: link.harq.transmissions,
            bursts: link.harq.transmissions,
            span_s: (link.harq.transmissions * link.harq.round_trip_slots) as f64 * link.slot.duration_s(),
            ..once
        },
    };
    let taps = ChannelSettings::read(&mut settings, &scenario.profiles)?.taps;
    Ok(Outline {
        settings: case.resolved,
        warnings: expanded.warnings,
        blocks: case.facts.blocks,
        payload_bits: case.facts.payload_bits,
        shared_bytes: case.facts.shared_bytes,
        thread_bytes: case.facts.thread_bytes,
        taps: taps.iter().map(|tap| (tap.delay_s, tap.power, tap.fades)).collect(),
        sizes,
    })
}

fn radio_sizes(link: &RadioLink) -> Sizes {
    let (plan, timetable) = (link.plan(), link.traffic.timetable(link.plan()));
    let (layout, is_in_pieces) = (&plan.layout, matches!(link.traffic, Traffic::Stoppable(_)));
    let (mut shares, mut units_of_block) = (BTreeMap::new(), BTreeMap::<_, usize>::new());
    for (attempt, transmission) in plan.attempts.iter().enumerate() {
        for group in &transmission.groups {
            let Some(content) = group.content else { continue };
            let arrives = |&&element: &&usize| !content.loses(layout, element);
            let is_whole = content.muted == 0 && content.punctured.symbols == 0;
            let elements =
                if is_whole { layout.data.len() } else { layout.data.iter().filter(arrives).count() };
            let share = Share { attempt, block: content.block, rv: content.rv, part: content.part, elements };
            *shares.entry(share).or_default() += group.units.len();
            // With early termination, the plan's attempts are pieces of the transmissions.
            let transmission = if is_in_pieces { 0 } else { attempt };
            *units_of_block.entry((transmission, content.block)).or_default() += group.units.len();
        }
    }
    Sizes {
        block_bits: plan.code.block_bits(),
        is_iterative: plan.code.family == Family::Turbo,
        bits_per_element: plan.modulation.bits(),
        block_elements: (units_of_block.into_values().max().unwrap_or(0) * layout.data.len())
            .div_ceil(if is_in_pieces { timetable.transmissions } else { 1 }),
        data_energy: layout.data.iter().map(|&element| f64::from(layout.data_energy(element))).sum::<f64>()
            / layout.data.len() as f64,
        transmissions: timetable.transmissions,
        bursts: timetable.bursts().count(),
        burst_blocks: plan.blocks,
        burst_units: plan.attempts.iter().map(|attempt| attempt.units.len()).max().unwrap_or(0),
        unit_elements: layout.elements(),
        unit_ms: layout.numerology.unit_samples() as f64 * 1e3 / SAMPLE_RATE_HZ,
        pilot_rate_hz: SAMPLE_RATE_HZ / layout.pilot_period as f64,
        largest_delay_us: Limits::largest_delay_us(layout),
        attempts: plan.attempts.len(),
        ports: layout.ports,
        senders: link.senders.len(),
        span_s: link.traffic.span(plan) / SAMPLE_RATE_HZ,
        shares,
    }
}

/// What one trial adds to a point.
#[derive(Clone, Copy, Default)]
pub struct TrialCounts {
    pub blocks: u64,
    pub errors: u64,
    /// Air time, and the part of it that delivered nothing.
    pub spent: u64,
    pub wasted: u64,
}

/// The trials of a scenario with one curve, on the calling thread.
pub struct Trials(Box<dyn Worker>);

impl Trials {
    pub fn new(scenario: &Scenario) -> Result<Self> {
        let mut settings = Settings::new(only_curve(scenario, "a search")?.given);
        let experiment = compile(&mut settings, &scenario.profiles)?;
        let run = RunSettings::read(&mut settings)?;
        Ok(Self(experiment.workers(run.seed, run.backend, 1, &UserStages::default()).swap_remove(0)))
    }

    pub fn run(&mut self, snr_db: f64, trials: Range<u64>) -> Result<Vec<TrialCounts>> {
        let mut outcomes = Vec::new();
        self.0.run(snr_db, trials, &mut outcomes, &|| false)?;
        let counts = outcomes.iter().map(|outcome| TrialCounts {
            blocks: outcome.blocks.into(),
            errors: outcome.errors.into(),
            spent: outcome.spent.into(),
            wasted: outcome.wasted.into(),
        });
        Ok(counts.collect())
    }
}

/// The warning about its model that a run gives if it has errors at `snr_db`.
pub fn caveat(scenario: &Scenario, snr_db: f64) -> Result<Option<String>> {
    let mut settings = Settings::new(only_curve(scenario, "a search")?.given);
    Ok(compile(&mut settings, &scenario.profiles)?.caveat(snr_db))
}

/// Goes on from `earlier`, as a folder does, but without its files and plots.
pub fn resume(earlier: &Results, scenario: &Scenario, options: &Options) -> Result<Results> {
    let mut run = Run::new(Kind::Run, scenario, options)?;
    run.resume(earlier)?;
    run.complete(&mut |_| Ok(()))
}
