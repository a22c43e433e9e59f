//! Which curves get a user's stages.

use super::Options;
use crate::input::{as_user_value, user_value};
use crate::receiver::decoder::EXACT;
use crate::receiver::settings::ESTIMATOR;
use crate::scenario::{Case, Expanded, Scenario, expand};
use crate::trial::UserStages;
use crate::{Error, Result};

const LONGEST_NAME: usize = 80;

/// For each kind of stage: its key, its noun, and the name of the one that is given.
fn roles(stages: &UserStages) -> [(&'static str, &'static str, Option<&str>); 2] {
    [
        (ESTIMATOR.name, "estimator", stages.estimator.as_ref().map(|stage| &*stage.name)),
        (EXACT.name, "decoder", stages.decoder.as_ref().map(|stage| &*stage.name)),
    ]
}

fn wanted_by<'a>(case: &'a Case, key: &str) -> Option<&'a str> {
    case.resolved.get(key).and_then(as_user_value)
}

/// `scenario` with the names of the stages in `options` written into it, and its curves.
pub(super) fn cast(scenario: &Scenario, options: &Options) -> Result<(Scenario, Expanded)> {
    let mut scenario = scenario.clone();
    for (key, noun, name) in roles(&options.stages) {
        let Some(name) = name else { continue };
        if name.trim().is_empty() || name.chars().count() > LONGEST_NAME || name.contains(char::is_control) {
            return Err(Error::Invalid(format!(
                "the {noun} is called {name:?}; a name must be one line of 1 to {LONGEST_NAME} characters"
            )));
        }
        if options.executor.is_some() {
            return Err(Error::Invalid(format!(
                "a cluster's workers cannot run the {noun} {name:?}; run it on this machine, or in shards"
            )));
        }
        scenario.add_user_stage(key, user_value(name));
    }
    let expanded = expand(&scenario)?;
    for (key, noun, name) in roles(&options.stages) {
        let given = name.map(user_value);
        let wanted: Vec<&str> = expanded.cases.iter().filter_map(|case| wanted_by(case, key)).collect();
        if let Some(missing) = wanted.iter().find(|&&value| Some(value) != given.as_deref()) {
            let found = name.map_or("none".to_owned(), |name| format!("one called {name:?}"));
            let reason =
                format!("only a program that supplies this {noun} can run it, and this one has {found}");
            return Err(Error::setting(key, format!("{missing:?}"), reason));
        }
        if let Some(name) = name.filter(|_| wanted.is_empty()) {
            return Err(Error::Invalid(format!(
                "no curve would use the {noun} {name:?}, since every variant sets {key}; add one that does not"
            )));
        }
    }
    Ok((scenario, expanded))
}

/// Those of `stages` that `case` names.
pub(super) fn stages_of(case: &Case, stages: &UserStages) -> UserStages {
    UserStages {
        estimator: wanted_by(case, ESTIMATOR.name).and(stages.estimator.clone()),
        decoder: wanted_by(case, EXACT.name).and(stages.decoder.clone()),
    }
}

impl Scenario {
    /// Like [`Self::check`], for a run with the stages in `options`.
    pub fn check_with(&self, options: &Options) -> Result<Vec<String>> {
        cast(self, options).map(|(_, expanded)| expanded.warnings)
    }
}
