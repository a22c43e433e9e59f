//! Which candidates the NPDCCH search spaces have (TS 36.213 16.6).

use super::carrier::{GAP_PERIOD_MS, GAP_THRESHOLD, POWERS_OF_TWO, R_MAX};
use super::grant::REPETITIONS;
use crate::input::{Settings, describe};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum SearchSpace {
    /// That of N0 and N1. The common ones of type 2 have no candidate that this one lacks.
    UeSpecific,
    /// That of N2.
    Type1Common,
}

impl SearchSpace {
    fn table(self) -> &'static str {
        match self {
            Self::UeSpecific => "TS 36.213 16.6, Table 16.6-1",
            Self::Type1Common => "TS 36.213 16.6, Table 16.6-2",
        }
    }

    /// The repetitions of its candidates.
    fn levels(self, r_max: usize) -> Vec<usize> {
        let from = |least| POWERS_OF_TWO.into_iter().filter(move |level| (least..=r_max).contains(level));
        let sparse_levels: &[usize] = match (self, r_max) {
            (Self::UeSpecific, _) => return from(r_max / 8).collect(),
            (Self::Type1Common, ..=128) => return from(1).collect(),
            (Self::Type1Common, 256 | 512) => &[1, 4],
            (Self::Type1Common, _) => &[1, 8],
        };
        sparse_levels.iter().copied().chain(from(r_max / 32)).collect()
    }

    /// Warns if no search space that the settings leave open has a candidate with `repetitions`.
    pub fn check_repetitions(self, settings: &mut Settings, repetitions: usize) {
        let (r_maxes, which) = possible_r_maxes(settings);
        if r_maxes.iter().any(|&r_max| self.levels(r_max).contains(&repetitions)) {
            return;
        }
        let rule = match r_maxes[..] {
            [r_max] => format!("with {which}, a candidate has {}", describe(&self.levels(r_max))),
            _ => format!("with {which}, a candidate has at least {}", self.levels(r_maxes[0])[0]),
        };
        settings.forbidden(REPETITIONS, rule, self.table());
    }

    /// The same for a candidate on the one NCCE that `key` selects.
    pub fn check_single_ncce(self, settings: &mut Settings, key: &str) {
        let (r_maxes, which) = possible_r_maxes(settings);
        if self == Self::Type1Common {
            settings.forbidden(key, "DCI N2 takes both NCCEs", self.table());
        } else if r_maxes[0] > 2 {
            settings.forbidden(key, format!("with {which}, a candidate takes both NCCEs"), self.table());
        }
    }
}

/// The values that R_max may have, in rising order, and the same in words. Left out, it is any that brings
/// the gaps that were asked for.
fn possible_r_maxes(settings: &Settings) -> (Vec<usize>, String) {
    if let Some(r_max) = settings.peek(R_MAX).filter(|_| settings.has(R_MAX)) {
        return (vec![r_max], format!("{R_MAX} = {r_max}"));
    }
    let least = settings.peek(GAP_THRESHOLD).filter(|_| settings.has(GAP_PERIOD_MS)).unwrap_or(1);
    let r_maxes = POWERS_OF_TWO.into_iter().filter(|&r_max| r_max >= least).collect();
    (r_maxes, format!("the {R_MAX} of {least} or more that gaps need"))
}
