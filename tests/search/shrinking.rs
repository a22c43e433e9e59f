//! Makes a failing scenario as small as it will go while it still fails.

use crate::draft::{Draft, MODEL, Profile};
use crate::drawing::TYPE;
use toml::Value;

/// `fails` says whether a draft still shows the fault.
pub fn shrink(draft: &Draft, mut fails: impl FnMut(&Draft) -> bool) -> Draft {
    let mut draft = draft.clone();
    let mut adopt = |draft: &mut Draft, simpler: Draft| {
        let is_better = simpler != *draft && simpler.outline().is_ok() && fails(&simpler);
        if is_better {
            *draft = simpler;
        }
        is_better
    };
    // Many keys at a time at first, since most have nothing to do with the fault. Single keys go twice,
    // since one may be needed only by another.
    for size in [16, 4, 1, 1] {
        let keys: Vec<String> = draft.keys.keys().filter(|key| *key != TYPE).cloned().collect();
        for dropped in keys.chunks(size) {
            let mut simpler = draft.clone();
            simpler.keys.retain(|key, _| !dropped.iter().any(|dropped| dropped == key));
            adopt(&mut draft, simpler);
        }
    }
    while draft.profile.is_some()
        && simpler_channels(&draft).into_iter().any(|simpler| adopt(&mut draft, simpler))
    {}
    for key in draft.keys.clone().keys() {
        while smaller(&draft.keys[key]).into_iter().any(|value| {
            let simpler = draft.with(key, value);
            adopt(&mut draft, simpler)
        }) {}
    }
    draft
}

fn simpler_channels(draft: &Draft) -> Vec<Draft> {
    let Some(profile) = &draft.profile else { return Vec::new() };
    let (early, late) = profile.taps.split_at(profile.taps.len() / 2);
    let halves = [early, late].into_iter().filter(|_| !early.is_empty());
    let with_half = halves
        .map(|taps| Draft { profile: Some(Profile { taps: taps.to_vec(), ..*profile }), ..draft.clone() });
    [draft.with(MODEL, "awgn"), draft.with(MODEL, "rayleigh")].into_iter().chain(with_half).collect()
}

fn smaller(value: &Value) -> Vec<Value> {
    match *value {
        Value::Integer(whole) if whole > 1 => vec![1.into(), (whole / 2).into()],
        Value::Float(number) if number.abs() >= 2.0 => vec![(number / 2.0).trunc().into()],
        _ => Vec::new(),
    }
}
