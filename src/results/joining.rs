//! Joining results: an earlier run with the one that resumes it, and shards with each other.

use super::{Curve, Kind, Results, Stop};
use crate::channel::MODEL;
use crate::input::describe;
use crate::scenario::run_settings::{
    IMPORTANCE, MAX_BLOCKS, MAX_SECONDS, PRECISION_DB, SAMPLING, SEED, TARGET_BLER, TARGET_THROUGHPUT,
};
use crate::scenario::{expand, push_new};
use crate::trial::ENGINE;
use crate::{Error, Result};
use std::collections::{BTreeMap, HashMap};

type Identity = BTreeMap<String, String>;

/// For each curve, the settings that decide what a trial gives; the others only decide which trials are run.
///
/// They are resolved afresh, so that results from before a key existed get its default. An outdated
/// curve is known by the fresh settings alone, since the correction may have changed a default.
fn identities(results: &Results) -> Vec<Identity> {
    let fresh = expand(&results.scenario).map(|expanded| expanded.cases).unwrap_or_default();
    let identity = |(index, curve): (usize, &Curve)| {
        let is_sent_once = curve.setting("harq.max_transmissions").is_some_and(|count| count == "1");
        let decides = |key: &str| {
            let is_unused_gap = is_sent_once && key == "harq.gap_ms";
            [SEED.name, ENGINE.name].contains(&key)
                || !(key.starts_with("run.") || key.starts_with("budget.") || is_unused_gap)
        };
        let resolved = fresh.get(index).map(|case| &case.resolved);
        let stored =
            (resolved.is_none() || results.correction_of(curve).is_none()).then_some(&curve.settings);
        let settings = stored.into_iter().chain(resolved).flatten();
        let mut identity = Identity::new();
        // A run setting that is an axis tells curves apart too.
        for (key, value) in settings.filter(|(key, _)| decides(key) || curve.axes.contains_key(*key)) {
            identity.entry(key.clone()).or_insert_with(|| value.to_string());
        }
        // A search only takes up the steps that it would make itself, however they were sampled.
        if results.kind == Kind::Run && curve.asks_for_importance() {
            identity.insert(SAMPLING.name.to_owned(), format!("{IMPORTANCE:?}"));
        }
        if let Some(profile) =
            curve.setting(MODEL.name).and_then(|model| results.scenario.profiles.get(&model))
        {
            identity.insert(MODEL.name.to_owned(), serde_json::json!(profile).to_string());
        }
        identity
    };
    results.curves.iter().enumerate().map(identity).collect()
}

/// Says how a curve differs from the closest of `others`.
fn difference(own: &Identity, others: &[Identity]) -> String {
    let changes = |other: &Identity| {
        let keys = own.keys().chain(other.keys().filter(|key| !own.contains_key(*key)));
        let value = |table: &Identity, key: &str| table.get(key).cloned().unwrap_or("unset".to_owned());
        let differing = keys.filter(|key| own.get(*key) != other.get(*key));
        differing
            .map(|key| format!("{key} is {} there and {} here", value(own, key), value(other, key)))
            .collect::<Vec<_>>()
    };
    let closest = others.iter().map(changes).min_by_key(Vec::len).unwrap_or_default();
    closest.into_iter().take(3).collect::<Vec<_>>().join(", ")
}

fn shard_name(shard: Option<(u64, u64)>) -> String {
    shard.map_or("a whole run".to_owned(), |(index, count)| format!("shard {index}/{count}"))
}

/// A later version may have corrected a model, so counts of two versions must not be pooled in silence.
fn note_versions(other: &Results, results: &mut Results) {
    const NOTE: &str = "some counts are from";
    let fresh = (other.program != results.program)
        .then(|| format!("{NOTE} {}, and others from {}", other.program, results.program));
    for warning in other.warnings.iter().filter(|warning| warning.starts_with(NOTE)).cloned().chain(fresh) {
        push_new(&mut results.warnings, warning);
    }
}

/// Records that `results` also holds counts from the back ends of `other`.
fn note_backends(other: &Results, results: &mut Results) {
    let mut names = Vec::new();
    results
        .backend
        .split(", ")
        .chain(other.backend.split(", "))
        .for_each(|name| push_new(&mut names, name.to_owned()));
    results.backend = names.join(", ");
}

/// Whether the search of `stored` came to its end, and was the one that `wanted` asks for.
fn has_answer_for(stored: &Curve, wanted: &Curve) -> bool {
    let keys = [TARGET_BLER.name, TARGET_THROUGHPUT.name, PRECISION_DB.name, MAX_BLOCKS.name];
    let is_sampled_alike = match stored.setting(SAMPLING.name) {
        None => !wanted.asks_for_importance(),
        sampling => sampling == wanted.setting(SAMPLING.name),
    };
    is_sampled_alike
        && keys.iter().all(|key| stored.setting(key) == wanted.setting(key))
        && stored.points.iter().all(|point| point.stop != Stop::Unfinished)
}

/// Moves the points of `earlier` into `results`, but for those that are outdated. Fails if any others
/// would be lost.
pub(crate) fn carry_over(earlier: &Results, results: &mut Results) -> Result<()> {
    if earlier.shard != results.shard {
        return Err(Error::Invalid(format!(
            "it holds {}, not {}",
            shard_name(earlier.shard),
            shard_name(results.shard)
        )));
    }
    note_versions(earlier, results);
    let (stored, identities) = (identities(earlier), identities(results));
    let mut free: HashMap<_, Vec<usize>> = HashMap::new();
    identities
        .iter()
        .enumerate()
        .rev()
        .for_each(|(index, identity)| free.entry(identity).or_default().push(index));
    for (curve, own) in earlier.curves.iter().zip(&stored).filter(|(curve, _)| curve.has_points()) {
        let Some(index) = free.get_mut(own).and_then(Vec::pop) else {
            return Err(Error::Invalid(format!(
                "it holds results of a different scenario ({})",
                difference(own, &identities)
            )));
        };
        if earlier.correction_of(curve).is_none() {
            let own = &mut results.curves[index];
            (own.points, own.spare_points) = (curve.points.clone(), curve.spare_points.clone());
            if has_answer_for(curve, own) {
                (own.requirement, own.findings) = (curve.requirement, curve.findings);
            }
            results.format = results.format.max(earlier.format);
            note_backends(earlier, results);
        }
    }
    Ok(())
}

impl Results {
    /// Fails unless `newer` has every point of these results, with at least as many trials.
    pub(crate) fn check_superseded_by(&self, newer: &Self) -> Result<()> {
        let mut kept = newer.clone();
        kept.curves.iter_mut().for_each(|curve| curve.points.clear());
        carry_over(self, &mut kept)?;
        let covers = |curve: &Curve, old: &super::Point| {
            curve.points.iter().any(|new| new.snr_db == old.snr_db && new.counts.trials >= old.counts.trials)
        };
        if kept
            .curves
            .iter()
            .zip(&newer.curves)
            .all(|(old, new)| old.points.iter().all(|point| covers(new, point)))
        {
            return Ok(());
        }
        Err(Error::Invalid("it holds more trials than these results".into()))
    }

    /// Joins the shards of one run. Missing shards are named in the warnings.
    ///
    /// Different scenarios and trials that were run twice are refused.
    pub fn merge(shards: &[Self]) -> Result<Self> {
        let mut shards: Vec<&Self> = shards.iter().collect();
        shards.sort_by_key(|results| results.shard);
        let Some(&first) = shards.first() else {
            return Err(Error::Invalid("there are no results to merge".into()));
        };
        if shards.iter().any(|results| results.kind != Kind::Run) {
            return Err(Error::Invalid("only the results of `run` can be merged".into()));
        }

        let is_behind = |results: &&&Self| shards.iter().any(|other| other.revision > results.revision);
        if let Some(shard) = shards.iter().filter(is_behind).find(|results| !results.outdated("").is_empty())
        {
            let reasons = shard.outdated("and cannot be joined with newer ones; run that shard again");
            return Err(Error::Invalid(format!("{}: {}", shard_name(shard.shard), reasons[0])));
        }
        let (expected, count) = (identities(first), first.shard.map_or(1, |(_, count)| count));
        let mut merged = Self::clone(first);
        for (previous, &next) in shards.iter().zip(&shards[1..]) {
            let found = identities(next);
            if found != expected {
                let odd = found.iter().find(|own| !expected.contains(own));
                let detail =
                    odd.map_or("they have different curves".to_owned(), |own| difference(own, &expected));
                return Err(Error::Invalid(format!(
                    "{} is of a different scenario: {detail}",
                    shard_name(next.shard)
                )));
            }
            if next.shard == previous.shard || next.shard.map_or(1, |(_, count)| count) != count {
                return Err(Error::Invalid(format!(
                    "the trials of {} and {} overlap",
                    shard_name(previous.shard),
                    shard_name(next.shard)
                )));
            }
            merged.finished &= next.finished;
            merged.format = merged.format.max(next.format);
            merged.revision = merged.revision.max(next.revision);
            note_versions(next, &mut merged);
            note_backends(next, &mut merged);
            next.warnings.iter().for_each(|warning| push_new(&mut merged.warnings, warning.clone()));
        }
        for (index, curve) in merged.curves.iter_mut().enumerate() {
            let mut points: Vec<_> =
                shards.iter().flat_map(|results| &results.curves[index].points).collect();
            points.sort_by(|a, b| a.snr_db.total_cmp(&b.snr_db).then(a.first_trial.cmp(&b.first_trial)));
            curve.points = points.chunk_by(|a, b| a.snr_db == b.snr_db).map(join).collect::<Result<_>>()?;
        }
        let missing = (1..=count)
            .filter(|&index| count > 1 && shards.iter().all(|results| results.shard != Some((index, count))));
        let missing: Vec<String> = missing.take(50).map(|index| format!("{index}/{count}")).collect();
        if !missing.is_empty() {
            merged.warnings.push(format!("missing shards: {}", describe(&missing).replace(" or ", " and ")));
        }
        for unfinished in shards.iter().filter(|results| !results.finished) {
            merged.warnings.push(format!("{} has not finished", shard_name(unfinished.shard)));
        }
        merged.shard = None;
        Ok(merged)
    }
}

/// One point from its parts, which come in trial order.
fn join(parts: &[&super::Point]) -> Result<super::Point> {
    let mut point = parts[0].clone();
    for (previous, part) in parts.iter().zip(&parts[1..]) {
        if part.first_trial < previous.first_trial.saturating_add(previous.counts.trials) {
            return Err(Error::Invalid(format!(
                "trials overlap at {} dB; were the shards run with different run.max_blocks?",
                point.snr_db
            )));
        }
        if part.counts.weighted.is_some() != point.counts.weighted.is_some() {
            return Err(Error::Invalid(format!(
                "only some shards used importance sampling at {} dB; did {MAX_SECONDS} cut a pilot run short?",
                point.snr_db
            )));
        }
        if part.first_trial == point.first_trial.saturating_add(point.unbroken_trials) {
            point.unbroken_trials = point.unbroken_trials.saturating_add(part.unbroken_trials);
        }
        point.counts.merge(&part.counts);
        point.is_provisional |= part.is_provisional;
        if point.stop != Stop::Unfinished {
            point.stop = part.stop;
        }
    }
    Ok(point)
}
