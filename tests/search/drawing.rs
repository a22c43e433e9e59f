//! Draws valid scenarios from the declared keys. A refused draw is repaired by what its error says.

use crate::draft::{Draft, MODEL, Resolved, as_number};
use crate::random::Random;
use crate::values;
use nblink::internals::search::{self, Allowed, DeclaredKey, Outline};
use std::collections::BTreeMap;
use std::sync::LazyLock;
use toml::Value;

pub const TYPE: &str = "link.type";
/// Any other section turns a feature on, and most scenarios must be without it.
const USUAL_SECTIONS: [&str; 4] = ["link", "channel", "receiver", "run"];
const MOST_REPAIRS: usize = 60;
/// After this many refusals of one key, the cause probably lies with another.
const MOST_REDRAWS: usize = 3;

pub static LINK_TYPES: LazyLock<Vec<(&str, Vec<DeclaredKey>)>> = LazyLock::new(search::link_types);

pub fn keys_of(draft: &Draft) -> &'static [DeclaredKey] {
    let link_type = draft.keys[TYPE].as_str();
    &LINK_TYPES.iter().find(|(name, _)| Some(*name) == link_type).expect("a declared link type").1
}

fn section(key: &str) -> &str {
    key.split_once('.').map_or(key, |(section, _)| section)
}

/// A draft that may still be refused. A link type with more keys has more combinations, and comes more often.
pub fn first_draft(random: &mut Random) -> Draft {
    let tickets: Vec<&str> =
        LINK_TYPES.iter().flat_map(|(name, keys)| std::iter::repeat_n(*name, keys.len())).collect();
    let mut draft = Draft::default().with(TYPE, random.pick(&tickets));
    let density = random.pick(&[0.15, 0.35, 0.6]);
    let mut densities = BTreeMap::new();
    for key in keys_of(&draft).iter().filter(|key| key.name != TYPE) {
        let density = *densities.entry(section(key.name)).or_insert_with(|| match section(key.name) {
            usual if USUAL_SECTIONS.contains(&usual) => density,
            _ => random.pick(&[0.0, 0.0, 0.0, 0.4, 0.7]),
        });
        // Nearly every link spends its time on a channel other than the default one.
        let density = if key.name == MODEL { 0.75 } else { density };
        if random.chance(density) || (key.needed && density > 0.0) {
            redraw(&mut draft, key, random);
        }
    }
    draft
}

fn redraw(draft: &mut Draft, key: &DeclaredKey, random: &mut Random) {
    if key.name == MODEL && matches!(key.allowed, Allowed::Text { .. }) && random.chance(0.3) {
        draft.keys.remove(MODEL);
        draft.profile = Some(values::profile(random));
    } else if let Some(value) = values::draw(key, random) {
        set(draft, key, value);
    }
}

fn set(draft: &mut Draft, key: &DeclaredKey, value: Value) {
    for rival in
        keys_of(draft).iter().filter(|other| other.rival == Some(key.name) || key.rival == Some(other.name))
    {
        draft.keys.remove(rival.name);
    }
    *draft = draft.with(key.name, value);
}

/// Changes `draft` until it is accepted. `draft` always holds what was last tried, in case that panics.
pub fn repair(draft: &mut Draft, random: &mut Random) -> Option<Outline> {
    let mut refusals: BTreeMap<&str, usize> = BTreeMap::new();
    for _ in 0..MOST_REPAIRS {
        let error = match draft.outline() {
            Ok(outline) => return Some(outline),
            Err(error) => error.to_string(),
        };
        let named = named_keys(keys_of(draft), &error);
        let count = refusals.entry(named.first().map_or("", |key| key.name)).or_default();
        *count += 1;
        match named[..] {
            [key, ..] if error.contains("does not apply") => drop(draft.keys.remove(key.name)),
            [key, ..] if *count <= MOST_REDRAWS || random.chance(0.3) => match hint(key, &error, random) {
                Some(value) => set(draft, key, value),
                None => redraw(draft, key, random),
            },
            _ => change_another(draft, &named, random),
        }
    }
    None
}

/// In the order in which `error` names them.
fn named_keys(keys: &'static [DeclaredKey], error: &str) -> Vec<&'static DeclaredKey> {
    let words = error.split(|c: char| !(c.is_alphanumeric() || "._".contains(c)));
    let find =
        |word: &str| keys.iter().find(|key| key.name == word.trim_end_matches('.') && key.name != TYPE);
    words.filter_map(find).collect()
}

/// One of the numbers that `error` offers. Few draws would hit a table of sizes by chance.
fn hint(key: &DeclaredKey, error: &str, random: &mut Random) -> Option<Value> {
    let words = error.split_once(": ")?.1.split([' ', ',', ';']);
    let offered: Vec<f64> = words.filter_map(|word| word.parse().ok()).collect();
    let number = (!offered.is_empty() && random.chance(0.75)).then(|| random.pick(&offered))?;
    match key.allowed {
        Allowed::Number { .. } => Some(number.into()),
        Allowed::Whole { .. } | Allowed::Listed(_) => Some((number as i64).into()),
        _ => None,
    }
}

/// Redraws or drops one of the keys that an error has `named`, or now and then any key of the link.
fn change_another(draft: &mut Draft, named: &[&'static DeclaredKey], random: &mut Random) {
    let is_suspect = |key: &&DeclaredKey| {
        let is_near =
            named.first().is_none_or(|first| [section(first.name), "link"].contains(&section(key.name)));
        key.name != TYPE && is_near && draft.keys.contains_key(key.name)
    };
    let suspects: Vec<_> = keys_of(draft).iter().filter(is_suspect).collect();
    let key = match (named, &suspects[..]) {
        ([], []) => return,
        ([_, ..], []) => random.pick(named),
        ([_, ..], _) if random.chance(0.6) => random.pick(named),
        _ => random.pick(&suspects),
    };
    if random.chance(0.6) && draft.keys.remove(key.name).is_some() {
        return;
    }
    redraw(draft, key, random);
}

/// Brings each `channel.X` that is beyond `receiver.max_X` to that limit, or somewhere within it.
pub fn within_limits(draft: &Draft, outline: &Outline, random: &mut Random) -> Draft {
    let mut within = draft.clone();
    for (key, value) in &draft.keys {
        let limit_key = key.replace("channel.", "receiver.max_");
        let (Some(value), Some(limit)) = (as_number(value), outline.number(&limit_key)) else { continue };
        if limit_key != *key && value.abs() > limit {
            let share = if random.chance(0.4) { 1.0 } else { random.between(0.0, 1.0).sqrt() };
            within = within.with(key, values::rounded(share * limit).min(limit).copysign(value));
        }
    }
    within
}

/// Leaves a valid scenario in `draft`.
pub fn draw(draft: &mut Draft, random: &mut Random) {
    loop {
        *draft = first_draft(random);
        let Some(outline) = repair(draft, random) else { continue };
        // Far beyond its limits a receiver gets nothing, which hides every other fault.
        let within = within_limits(draft, &outline, random);
        if within != *draft && random.chance(0.85) && within.outline().is_ok() {
            *draft = within;
        }
        return;
    }
}
