//! The declarations against what the readers do.

use super::catalogue::{entries, keys_of};
use super::starter::starter;
use crate::input::{Allowed, Declaration, InStarter, plain_text};
use crate::link::{self, LinkType};
use crate::scenario::{Scenario, expand};
use std::collections::{BTreeSet, VecDeque};
use toml::{Table, Value};

fn admits(allowed: &Allowed, value: &Value) -> bool {
    let within =
        |value: &Value, min: f64, max: f64| value.as_float().is_some_and(|x| (min..=max).contains(&x));
    match allowed {
        Allowed::Number { min, max } => within(value, *min, *max),
        Allowed::Whole { min, max } => value.as_integer().is_some_and(|n| (*min..=*max).contains(&n)),
        Allowed::Listed(numbers) => value.as_integer().is_some_and(|n| numbers.contains(&n)),
        Allowed::Flag => value.is_bool(),
        Allowed::Choice(names) => names.contains(&plain_text(value).as_str()),
        Allowed::Text { .. } | Allowed::Bits(_) => value.is_str(),
        Allowed::Each(one) => value.is_str() || admits(one, value),
        Allowed::Series { min, max } => match value.as_array() {
            Some(values) => values.iter().all(|value| within(value, *min, *max)),
            None => value.as_str() == Some("auto"),
        },
    }
}

/// A few values of `key`, as `--set` takes them.
fn samples(key: &Declaration) -> Vec<String> {
    let mut samples = match &key.allowed {
        Allowed::Number { min, .. } | Allowed::Series { min, .. } => vec![min.to_string()],
        Allowed::Whole { min, .. } => vec![min.to_string()],
        Allowed::Listed(numbers) => numbers.iter().take(4).map(i64::to_string).collect(),
        Allowed::Flag => vec!["true".to_owned()],
        Allowed::Choice(names) | Allowed::Text { names, .. } => {
            names.iter().map(|name| name.to_string()).collect()
        }
        Allowed::Each(one) => samples(&Declaration { allowed: (**one).clone(), ..key.clone() }),
        Allowed::Bits(lengths) => vec!["1".repeat(lengths[0])],
    };
    if let InStarter::Example(value) = key.about.in_starter {
        samples.push(value.to_owned());
    }
    samples
}

fn resolve(scenario: &Scenario) -> Option<Table> {
    Some(expand(scenario).ok()?.cases.swap_remove(0).resolved)
}

/// The first curve of the link type's starter, without the keys that it can do without.
fn least_scenario(name: &str, link: &LinkType) -> Scenario {
    let (mut scenario, keys) = (Scenario::from_toml(&starter(name, link)).unwrap(), keys_of(link));
    let is_needed = |name: &str| {
        keys.iter().any(|key| (key.name == name && key.about.needed) || key.about.rival == Some(name))
    };
    scenario.settings = expand(&scenario).unwrap().cases.swap_remove(0).given;
    scenario.settings.retain(|name, _| is_needed(name));
    scenario
}

/// The keys that are read in the scenarios around `start`. One key is changed at a time, and the search goes
/// on from each change that brings other keys into play, as a mode does.
fn keys_read(start: Scenario, keys: &[Declaration]) -> BTreeSet<String> {
    let mut read: BTreeSet<String> = resolve(&start).unwrap().keys().cloned().collect();
    let mut queue = VecDeque::from([start]);
    while let Some(scenario) = queue.pop_front() {
        for key in keys.iter().filter(|key| key.name != link::TYPE.name) {
            for value in samples(key) {
                let mut changed = scenario.clone();
                changed.set(key.name, &value).unwrap();
                let Some(resolved) = resolve(&changed) else { continue };
                for (name, value) in &resolved {
                    let declared = keys.iter().find(|key| key.name == name);
                    let declared =
                        declared.unwrap_or_else(|| panic!("{name} is in none of the link's groups"));
                    assert!(admits(&declared.allowed, value), "{name} = {value} is beyond its declaration");
                }
                if resolved.keys().any(|name| name != key.name && !read.contains(name)) {
                    queue.push_back(changed);
                } else if value == "predefined"
                    && !scenario.settings.contains_key(key.name)
                    && !read.contains(link::warm_up::WARM_UP_MS.name)
                {
                    // This precoder allows a warm-up, which has no default to show that.
                    queue.push_front(changed);
                }
                read.extend(resolved.keys().cloned());
            }
        }
    }
    read
}

#[test]
fn each_link_type_reads_the_keys_that_it_declares_and_no_others() {
    // One change at a time does not lead to a cycle of one's own.
    let own_cycle = Scenario::from_toml(include_str!("../../../examples/harq_own.toml")).unwrap();
    for (name, link) in link::TYPE.choices() {
        let keys = keys_of(link);
        let mut read = keys_read(least_scenario(name, link), &keys);
        if ["pdsch", "pusch"].contains(name) {
            read.extend(resolve(&own_cycle).unwrap().keys().cloned());
        }
        let unread: Vec<&str> = keys.iter().map(|key| key.name).filter(|key| !read.contains(*key)).collect();
        assert!(unread.is_empty(), "{name} never reads {unread:?}");
    }
}

#[test]
fn every_key_has_help_and_any_default_lies_within_its_limits() {
    for key in entries().iter().map(|entry| &entry.key) {
        assert!(key.about.help.ends_with('.') && !key.path().0.is_empty(), "{key:?}");
        assert!(key.default.iter().all(|default| admits(&key.allowed, default)), "{key:?}");
        assert!(!key.about.needed || key.default.is_none(), "{key:?}");
    }
}

#[test]
fn every_starter_is_legal_with_any_of_its_examples() {
    for (name, link) in link::TYPE.choices() {
        let text = starter(name, link);
        let scenario = Scenario::from_toml(&text).unwrap();
        assert_eq!(scenario.check().unwrap(), [""; 0], "{name}");
        let shown = keys_of(link).into_iter().filter(|key| key.about.in_starter == InStarter::WithDefault);
        for key in link.start.iter().map(|(key, _)| *key).chain(shown.map(|key| key.name)) {
            assert!(scenario.settings.contains_key(key), "{name} lacks {key}");
        }
        let is_example = |line: &&str| line.starts_with("# ") && line.split_whitespace().nth(2) == Some("=");
        for example in text.lines().filter(is_example) {
            let scenario = Scenario::from_toml(&text.replace(example, &example[2..]));
            scenario.and_then(|scenario| scenario.check()).expect(example);
        }
    }
}
