//! Takes scenarios through the checks on all cores, and reports every failure.

use crate::checks::{CHECKS, Check, Kind};
use crate::draft::{self, Draft, Resolved};
use crate::lab::{Failure, Lab, Stop, Verdict, failure};
use crate::random::Random;
use crate::tally::Tally;
use crate::{cost, drawing, shrinking};
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Mutex;
use std::time::Instant;

/// What the set-up and two trials of a scenario may cost. One scenario in 30 may be 20 times as large.
const USUAL_COST_US: f64 = 12e3;
/// Shrinking looks harder than the search, so that it does not lose a fault by chance.
const SHRINKING_EFFORT: f64 = 3.0;
const SHRINKING_US: f64 = 30e6;
/// Later failures of a check are mostly the same fault again, and are printed as they were drawn.
const MOST_SHRUNK: usize = 8;
const MOST_DRAWS: usize = 1000;

pub struct Round {
    pub seed: u64,
    pub scenarios: Range<u64>,
    pub is_long: bool,
    /// Only checks with this in their name are run.
    pub filter: String,
    /// A key, and the name that it has as its value in every scenario.
    pub fixed: Option<(String, String)>,
}

#[derive(Default)]
pub struct Findings {
    pub tally: Tally,
    /// A line for each failure.
    pub failures: Vec<String>,
}

/// A panic is a failure of the `draft` that `work` leaves.
fn guarded<T>(draft: &mut Draft, work: impl FnOnce(&mut Draft) -> Verdict<T>) -> Verdict<T> {
    catch_unwind(AssertUnwindSafe(|| work(draft))).unwrap_or_else(|panic| {
        let message =
            panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(failure(draft, format!("panic: {}", message.unwrap_or_default())))
    })
}

impl Round {
    pub fn run(&self) -> Findings {
        let (findings, waiting) = (Mutex::default(), Mutex::new(self.scenarios.clone()));
        let next = || waiting.lock().unwrap().next();
        std::thread::scope(|scope| {
            for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
                scope.spawn(|| {
                    std::iter::from_fn(next).for_each(|number| self.search(number, false, &findings))
                });
            }
        });
        self.scenarios.clone().for_each(|number| self.search(number, true, &findings));
        findings.into_inner().unwrap()
    }

    /// Runs those checks of one scenario that must run `alone`, or the others.
    fn search(&self, number: u64, alone: bool, findings: &Mutex<Findings>) {
        let is_due = |check: &&Check| {
            let is_drawn =
                Random::new(self.seed, number, &format!("whether {}", check.name)).chance(check.share);
            let fits_round = self.is_long || matches!(check.kind, Kind::Usual | Kind::Alone);
            let runs_alone = matches!(check.kind, Kind::Alone | Kind::Timed);
            is_drawn && fits_round && runs_alone == alone && check.name.contains(&self.filter)
        };
        let checks: Vec<&Check> = CHECKS.iter().filter(is_due).collect();
        if checks.is_empty() {
            return;
        }
        match guarded(&mut Draft::default(), |draft| Ok(self.draw(draft, number, alone))) {
            Ok(draft) => {
                if !alone {
                    findings.lock().unwrap().tally.add_scenario(&draft);
                }
                checks.into_iter().for_each(|check| self.apply(check, number, &draft, findings));
            }
            Err(Stop::Failed(failure)) => {
                self.report("a scenario is accepted or refused", number, &failure, findings)
            }
            Err(Stop::DoesNotApply) => {}
        }
    }

    fn draw(&self, draft: &mut Draft, number: u64, at_full_size: bool) -> Draft {
        let mut random = Random::new(self.seed, number, "scenario");
        let budget_us = USUAL_COST_US * if random.chance(1.0 / 30.0) { 20.0 } else { 1.0 };
        for _ in 0..MOST_DRAWS {
            drawing::draw(draft, &mut random);
            if let Some((key, name)) = &self.fixed {
                *draft = draft.with(key, name.as_str());
                if !draft.outline().is_ok_and(|outline| outline.is(key, name)) {
                    continue;
                }
            }
            if at_full_size {
                return draft.clone();
            }
            if let Some((light, _)) = cost::lighten(draft, (2, budget_us), &[], &mut random) {
                return light;
            }
        }
        panic!("no scenario takes {:?}", self.fixed)
    }

    /// The verdict, and its estimated cost.
    fn judge(&self, check: &Check, number: u64, draft: &Draft, effort: f64) -> (Verdict, f64) {
        let random = Random::new(self.seed, number, check.name);
        let mut lab = Lab { random, budget_us: effort * check.budget_ms * 1e3, spent_us: 0.0 };
        (guarded(&mut draft.clone(), |draft| (check.run)(draft, &mut lab)), lab.spent_us)
    }

    fn apply(&self, check: &Check, number: u64, draft: &Draft, findings: &Mutex<Findings>) {
        let started = Instant::now();
        let (verdict, _) = self.judge(check, number, draft, 1.0);
        let mut shared = findings.lock().unwrap();
        let tally = shared.tally.checks.entry(check.name).or_default();
        tally.seconds += started.elapsed().as_secs_f64();
        match verdict {
            Ok(()) => tally.passed += 1,
            Err(Stop::DoesNotApply) => tally.did_not_apply += 1,
            Err(Stop::Failed(failure)) => {
                tally.failed += 1;
                let is_shrunk = tally.failed <= MOST_SHRUNK;
                drop(shared);
                let failure = if is_shrunk { self.shrunk(check, number, failure) } else { failure };
                self.report(check.name, number, &failure, findings);
            }
        }
    }

    /// It starts from the curve as the check ran it, which may be much lighter than the one drawn.
    fn shrunk(&self, check: &Check, number: u64, mut smallest: Failure) -> Failure {
        let effort = if check.kind == Kind::Usual { SHRINKING_EFFORT } else { 1.0 };
        let mut left_us = SHRINKING_US;
        shrinking::shrink(&smallest.curves[0].1.clone(), |simpler| {
            if left_us <= 0.0 {
                return false;
            }
            let (verdict, spent_us) = self.judge(check, number, simpler, effort);
            left_us -= spent_us;
            let Err(Stop::Failed(failure)) = verdict else { return false };
            smallest = failure;
            true
        });
        smallest
    }

    fn report(&self, property: &str, number: u64, failure: &Failure, findings: &Mutex<Findings>) {
        let heading = format!("Scenario {number} of seed {} breaks \"{property}\"", self.seed);
        let stem =
            format!("{}-{number}-{}", self.seed, property.to_lowercase().replace(',', "").replace(' ', "-"));
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("search");
        std::fs::create_dir_all(&folder).unwrap();
        let mut findings = findings.lock().unwrap();
        for (name, text) in draft::files(&stem, &format!("{heading}:\n{}", failure.figures), &failure.curves)
        {
            std::fs::write(folder.join(&name), &text).unwrap();
            println!("==> {} <==\n{text}", folder.join(name).display());
        }
        findings.failures.push(format!("{heading}: {}", failure.figures.lines().next().unwrap_or_default()));
    }
}
