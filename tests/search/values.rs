//! Draws a value for a declared key, or a delay profile. Limits are favoured, since faults gather there.

use crate::draft::{Profile, Tap};
use crate::random::Random;
use nblink::internals::search::{Allowed, DeclaredKey};
use toml::{Table, Value};

/// The share of draws that land on one of a key's two limits.
const AT_LIMITS: f64 = 0.35;

/// Text that a declaration describes only in words.
const FREE_TEXT: &[(&str, &[&str])] = &[
    (
        "cycle.timeline",
        &["0 2 6", "0 2 6; 1 3 7; 2 4 8", "0 2 8; 1 3 8; 2 4 8", "0 2-3 7", "0 4", "0 4; 1 5; 2 6"],
    ),
    ("cycle.bundles", &["1", "2", "1,1", "1,3", "2,3,3"]),
];

/// `None` for text of which nothing is known.
pub fn draw(key: &DeclaredKey, random: &mut Random) -> Option<Value> {
    Some(match &key.allowed {
        Allowed::Number { min, max } => number(*min, *max, random).into(),
        Allowed::Whole { min, max } => whole(*min, *max, random).into(),
        Allowed::Listed(list) => list[whole(0, list.len() as i64 - 1, random) as usize].into(),
        Allowed::Flag => random.chance(0.5).into(),
        Allowed::Choice(names) => random.pick(names).into(),
        Allowed::Text { names, .. } => {
            let free = FREE_TEXT.iter().filter(|(name, _)| *name == key.name).flat_map(|(_, texts)| *texts);
            let example = key.example.and_then(|value| format!("value = {value}").parse::<Table>().ok());
            let texts = names.iter().chain(free).map(|&text| Value::from(text));
            let known: Vec<Value> = texts.chain(example.map(|table| table["value"].clone())).collect();
            (!known.is_empty()).then(|| random.pick(&known))?
        }
        Allowed::Bits(lengths) => {
            let (length, ones) = (random.pick(lengths), random.pick(&[0.1, 0.5, 0.9, 0.9]));
            (0..length).map(|_| if random.chance(ones) { '1' } else { '0' }).collect::<String>().into()
        }
        Allowed::Each(one) => {
            let one = DeclaredKey { allowed: (**one).clone(), ..*key };
            let first = draw(&one, random)?;
            if random.chance(0.7) { first } else { format!("{first}, {}", draw(&one, random)?).into() }
        }
        Allowed::Series { min, max } => series(*min, *max, random),
    })
}

/// To three figures, so that a printed scenario is easy to read.
pub fn rounded(number: f64) -> f64 {
    format!("{number:.2e}").parse().expect("a printed number")
}

fn number(min: f64, max: f64, random: &mut Random) -> f64 {
    if min == max || random.chance(AT_LIMITS) {
        return random.pick(&[min, max]);
    }
    let drawn = if random.chance(0.4) || max <= 0.0 {
        random.between(min, max)
    } else {
        let sign = if min < 0.0 { random.pick(&[-1.0, 1.0]) } else { 1.0 };
        sign * random.magnitude(if min > 0.0 { min } else { max / 3000.0 }, max)
    };
    rounded(drawn).clamp(min, max)
}

fn whole(min: i64, max: i64, random: &mut Random) -> i64 {
    let count = (max - min) as f64 + 1.0;
    if random.chance(AT_LIMITS) {
        return random.pick(&[min, max]);
    }
    let is_uniform = count < 40.0 || random.chance(0.3);
    let above = if is_uniform { random.between(0.0, count) } else { random.magnitude(1.0, count) };
    min.saturating_add(above as i64).min(max)
}

fn series(min: f64, max: f64, random: &mut Random) -> Value {
    match random.below(4) {
        0 => "auto".into(),
        1 => {
            // Steps that a binary fraction cannot hold.
            let (first, step) = (random.between(min, max - 10.0).round(), random.pick(&[0.1, 0.3, 0.7]));
            format!("{first}:{step}:{:.1}", first + step * (1 + random.below(3)) as f64).into()
        }
        _ => {
            let mut list: Vec<f64> = (0..=random.below(3)).map(|_| number(min, max, random)).collect();
            list.sort_by(f64::total_cmp);
            list.dedup();
            list.into()
        }
    }
}

pub fn profile(random: &mut Random) -> Profile {
    let is_normalised = random.chance(0.2);
    let unit_ns = if is_normalised { 1000.0 } else { 1.0 };
    let common_ns = if random.chance(0.5) { 0.0 } else { random.magnitude(500.0, 70_000.0) };
    let (longest_ns, fading) = (random.magnitude(30.0, 30_000.0), random.pick(&[0.0, 0.7, 1.0]));
    let count = if random.chance(0.02) { 256 } else { random.pick(&[1, 1, 2, 2, 3, 8]) };
    let tap = |_| Tap {
        delay: (common_ns + random.between(0.0, longest_ns)).round() / unit_ns,
        power_db: -random.magnitude(1.0, 40.0).round(),
        fades: random.chance(fading),
    };
    Profile { is_normalised, taps: (0..count).map(tap).collect() }
}
