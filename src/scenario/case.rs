//! From a scenario to its curves: one checked case for each combination of the axes.

use super::budget::read_budget;
use super::file::{Scenario, VARIANT, remove_with_rival};
use super::memory::{Memory, read_memory};
use super::run_settings::{RunSettings, SNR_DB};
use crate::channel::Profiles;
use crate::input::{Settings, plain_text};
use crate::link;
use crate::link::tbs::{PRBS, TBS};
use crate::link::{CycleTraffic, Link, Traffic};
use crate::receiver::settings::{MAX_DELAY_SPREAD_US, MAX_DOPPLER_HZ};
use crate::schedule::Plan;
use crate::schedule::termination::EarlyAck;
use crate::trial::{Experiment, Facts, compile, compile_radio};
use crate::{Error, Result};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use toml::{Table, Value};

const MAX_CURVES: usize = 10_000;

/// One curve, checked.
pub(crate) struct Case {
    /// Its value on each axis.
    pub axes: Table,
    /// Single values, as given.
    pub given: Table,
    pub resolved: Table,
    pub run: RunSettings,
    pub facts: Facts,
    pub loss_at_0_db: Option<f64>,
    pub memory: Memory,
}

impl Case {
    /// The curve with the single values `given`, without the checks and warnings of a whole scenario.
    pub fn alone(given: Table, profiles: &Profiles) -> Result<(Self, Box<dyn Experiment>)> {
        let mut settings = Settings::new(given.clone());
        let experiment = compile(&mut settings, profiles)?;
        let (facts, run) = (experiment.facts(), RunSettings::read(&mut settings)?);
        let (memory, _) = read_memory(&mut settings, &facts)?;
        let (axes, resolved) = (Table::new(), settings.resolved().clone());
        Ok((Self { axes, given, resolved, run, facts, loss_at_0_db: None, memory }, experiment))
    }
}

pub(crate) struct Expanded {
    pub axes: Vec<String>,
    pub cases: Vec<Case>,
    pub warnings: Vec<String>,
}

/// The settings of a scenario that must have one curve, as `command` needs.
pub(crate) fn only_curve(scenario: &Scenario, command: &str) -> Result<Case> {
    let mut expanded = expand(scenario)?;
    match expanded.axes.iter().find(|&axis| {
        expanded.cases.iter().any(|case| case.axes.get(axis) != expanded.cases[0].axes.get(axis))
    }) {
        Some(axis) => Err(Error::Invalid(format!(
            "{command} needs one curve, but {axis} has several values; choose one with --set {axis}=VALUE"
        ))),
        None => Ok(expanded.cases.swap_remove(0)),
    }
}

/// For each curve, its place on the axes and its single values.
fn combinations(scenario: &Scenario) -> Result<Vec<(Table, Table)>> {
    let plain = [(String::new(), Table::new())];
    let mut all = Vec::new();
    for (label, overrides) in if scenario.variants.is_empty() { &plain[..] } else { &scenario.variants } {
        let mut settings = scenario.settings.clone();
        overrides.keys().for_each(|key| remove_with_rival(&mut settings, key));
        settings.extend(overrides.clone());
        let named =
            (!scenario.variants.is_empty()).then(|| (VARIANT.to_owned(), Value::from(label.as_str())));
        let mut curves = vec![(named.into_iter().collect::<Table>(), settings.clone())];
        for (key, list) in settings.iter().filter(|(key, _)| *key != SNR_DB.name) {
            let Some(values) = list.as_array() else { continue };
            if values.is_empty() {
                return Err(Error::setting(key, list, "a list needs at least one value"));
            }
            if all.len() + curves.len() * values.len() > MAX_CURVES {
                return Err(Error::Invalid(format!("the lists up to {key} make over {MAX_CURVES} curves")));
            }
            let mut seen = BTreeSet::new();
            if let Some(twice) = values.iter().find(|value| !seen.insert(plain_text(value))) {
                return Err(Error::setting(key, list, format!("has {twice} twice")));
            }
            let with = |(axes, given): &(Table, Table), value: &Value| {
                [axes, given]
                    .map(|table| {
                        table.clone().into_iter().chain([(key.clone(), value.clone())]).collect::<Table>()
                    })
                    .into()
            };
            curves = curves.iter().flat_map(|curve| values.iter().map(|value| with(curve, value))).collect();
        }
        all.extend(curves);
    }
    Ok(all)
}

/// Whether JSON can hold `value`. Settings that are read have been checked more strictly.
fn is_storable(value: &Value) -> bool {
    value.is_str() || value.is_bool() || value.is_integer() || value.as_float().is_some_and(f64::is_finite)
}

pub(crate) fn expand(scenario: &Scenario) -> Result<Expanded> {
    scenario.profiles.values().try_for_each(|profile| profile.check())?;
    let combinations = combinations(scenario)?;
    let mut axes: Vec<String> = Vec::new();
    combinations.iter().flat_map(|(place, _)| place.keys()).for_each(|key| push_new(&mut axes, key.clone()));
    let (mut cases, mut warnings, mut unread) = (Vec::new(), Vec::new(), Vec::new());
    let mut used = BTreeSet::new();
    for (place, given) in combinations {
        let mut settings = Settings::new(given.clone());
        let in_curve = |error: Error| {
            if place.is_empty() {
                error
            } else {
                Error::Invalid(format!("{error} (in the curve with {})", label(&place, true)))
            }
        };
        let experiment = compile(&mut settings, &scenario.profiles).map_err(in_curve)?;
        let facts = experiment.facts();
        let loss_at_0_db = read_budget(&mut settings, &facts)?;
        let run = RunSettings::read(&mut settings)?;
        let (memory, too_large) = read_memory(&mut settings, &facts).map_err(in_curve)?;
        experiment
            .warnings()
            .into_iter()
            .chain(too_large)
            .for_each(|warning| push_new(&mut warnings, warning));
        settings.warnings().iter().for_each(|warning| push_new(&mut warnings, warning.clone()));
        let resolved = settings.resolved().clone();
        for key in given.keys() {
            if let Some((reason, value)) = settings.idle(key).zip(resolved.get(key)) {
                // Switching off what has no effect misleads nobody.
                unread.extend((value.as_bool() != Some(false)).then(|| (key.clone(), Ok(reason))));
            } else if resolved.contains_key(key) {
                used.insert(key.clone());
            } else if !is_storable(&given[key]) {
                return Err(settings.refuse(key, "must be a finite number, text, true or false"));
            } else {
                let link_type = resolved.get(link::TYPE.name).map(Value::to_string).unwrap_or_default();
                unread.push((
                    key.clone(),
                    settings.ignored(key).ok_or_else(|| {
                        settings.refuse(key, format!("does not apply to this link (link.type = {link_type})"))
                    }),
                ));
            }
        }
        let value = |key: &String| Some((key.clone(), resolved.get(key).or(place.get(key))?.clone()));
        cases.push(Case {
            axes: axes.iter().filter_map(value).collect(),
            given,
            resolved,
            run,
            facts,
            loss_at_0_db,
            memory,
        });
    }
    // A key only has to matter to one curve, so that the link's type or mode can be an axis.
    for (key, reason) in unread.into_iter().filter(|(key, _)| !used.contains(key)) {
        push_new(&mut warnings, format!("{key} has no effect {}", reason?));
    }
    warnings.extend(several_receivers(&cases).into_iter().chain(several_allocations(&cases)));
    Ok(Expanded { axes, cases, warnings })
}

/// A warning if one block size gets different allocations that the scenario did not ask for. It gets the
/// smallest that holds it, and more repetitions bring more redundancy versions.
fn several_allocations(cases: &[Case]) -> Option<String> {
    let mut allocations: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    for case in cases.iter().filter(|case| !case.given.contains_key(PRBS.name)) {
        let value = |key: &str| case.resolved.get(key).map(plain_text);
        allocations.entry((value(link::TYPE.name), value(TBS.name))).or_default().extend(value(PRBS.name));
    }
    let differ = allocations.values().any(|prbs| prbs.len() > 1);
    differ.then(|| {
        format!(
            "the curves send one block size on different numbers of resource blocks; set {PRBS} to fix it"
        )
    })
}

/// A warning if the curves have different receivers that the scenario did not ask for.
fn several_receivers(cases: &[Case]) -> Option<String> {
    let differs = |key: &&str| {
        let defaulted = cases.iter().filter(|case| !case.given.contains_key(*key));
        let limits: BTreeSet<String> =
            defaulted.filter_map(|case| case.resolved.get(*key)).map(plain_text).collect();
        limits.len() > 1
    };
    let limits = [MAX_DOPPLER_HZ, MAX_DELAY_SPREAD_US];
    let keys: Vec<&str> = limits.iter().map(|key| key.name).filter(differs).collect();
    (!keys.is_empty()).then(|| {
        format!(
            "each curve has a receiver of its own, built for its channel, which flatters the milder channels; \
             to compare them with one receiver, set {}, or use \
             receiver.estimator = \"adaptive\", which is told nothing about the channel",
            keys.join(" and ")
        )
    })
}

impl Scenario {
    /// Checks every curve without simulating any, and returns the warnings.
    pub fn check(&self) -> Result<Vec<String>> {
        expand(self).map(|expanded| expanded.warnings)
    }

    /// The plan of a scenario with one curve.
    pub(crate) fn plan(&self, command: &str) -> Result<Arc<Plan>> {
        Ok(Arc::clone(
            compile_radio(Settings::new(only_curve(self, command)?.given), &self.profiles, command)?
                .link
                .granted_plan(),
        ))
    }

    /// The half-duplex cycle of a scenario with one curve and the bits in each block, if it has a cycle.
    pub(crate) fn cycle(&self, command: &str) -> Result<Option<(Arc<CycleTraffic>, usize)>> {
        let Link::Radio(link) = Link::read(&mut Settings::new(only_curve(self, command)?.given))? else {
            return Ok(None);
        };
        let Traffic::Cycle(traffic) = &link.traffic else { return Ok(None) };
        Ok(Some((Arc::clone(traffic), link.plan().code.payload_bits)))
    }

    /// The chances that a scenario with one curve has to stop a block early.
    pub(crate) fn early_acks(&self, command: &str) -> Result<Vec<EarlyAck>> {
        if let Link::Radio(link) = Link::read(&mut Settings::new(only_curve(self, command)?.given))?
            && let Traffic::Stoppable(traffic) = &link.traffic
        {
            return Ok(traffic.acks.clone());
        }
        Ok(Vec::new())
    }

    /// A labelled scenario for each curve, of which there may be `most`.
    pub(crate) fn split(&self, most: usize) -> Result<Vec<(String, Self)>> {
        let Expanded { axes, cases, .. } = expand(self)?;
        if cases.len() > most {
            let axes = crate::input::describe(&axes);
            return Err(Error::Invalid(format!(
                "{} curves are too many here, where the limit is {most}; fix {axes} with --set",
                cases.len()
            )));
        }
        let single = |case: Case| {
            // Keys that only other curves use would now be refused.
            let settings =
                case.given.into_iter().filter(|(key, _)| case.resolved.contains_key(key)).collect();
            (label(&case.axes, false), Self { settings, variants: Vec::new(), ..self.clone() })
        };
        Ok(cases.into_iter().map(single).collect())
    }
}

pub(crate) fn push_new(list: &mut Vec<String>, item: String) {
    if !list.contains(&item) {
        list.push(item);
    }
}

/// Names a curve by its place on the axes, with dotted keys or with their last part.
pub(crate) fn label(axes: &Table, dotted: bool) -> String {
    let part = |(key, value): (&String, &Value)| match key.split_once('.') {
        Some((_, name)) => format!("{} = {}", if dotted { key } else { name }, plain_text(value)),
        None => plain_text(value),
    };
    axes.iter().map(part).collect::<Vec<_>>().join(", ")
}
