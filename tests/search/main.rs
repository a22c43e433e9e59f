//! A random search for wrong answers; `docs/validation.md` says how to run a long round.
//! This is a program of its own because it counts every thread's allocations.

mod checks;
mod comparison;
mod cost;
mod draft;
mod drawing;
mod lab;
mod random;
mod round;
mod shrinking;
mod statistics;
mod tally;
mod values;

use draft::{Draft, Resolved};
use random::Random;
use round::Round;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Tests take turns, since a round measures the memory of the whole process.
fn alone() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

fn assert_passes(round: &Round) {
    let _alone = alone();
    let findings = round.run();
    println!("{}", findings.tally);
    assert!(
        findings.failures.is_empty(),
        "{} failures:\n{}",
        findings.failures.len(),
        findings.failures.join("\n")
    );
}

#[test]
fn a_short_round_finds_nothing() {
    assert_passes(&Round { seed: 3, scenarios: 0..100, is_long: false, filter: String::new(), fixed: None });
}

#[test]
#[ignore = "takes a quarter of an hour"]
fn a_long_round_finds_nothing() {
    let number = |name: &str, default: u64| match std::env::var(name) {
        Ok(text) => text.parse().unwrap_or_else(|_| panic!("{name} = {text}: must be a whole number")),
        Err(_) => default,
    };
    let (seed, first) = (number("SEARCH_SEED", 1), number("SEARCH_FIRST", 0));
    let filter = std::env::var("SEARCH_CHECK").unwrap_or_default();
    assert!(
        checks::CHECKS.iter().any(|check| check.name.contains(&filter)),
        "no check has \"{filter}\" in its name"
    );
    assert_passes(&Round {
        seed,
        scenarios: first..first + number("SEARCH_COUNT", 10_000),
        is_long: true,
        filter,
        fixed: std::env::var("SEARCH_WITH").ok().map(|text| {
            let (key, name) = text.split_once('=').expect("SEARCH_WITH must be KEY=NAME");
            (key.to_owned(), name.to_owned())
        }),
    });
}

#[test]
fn every_key_is_drawn_into_a_valid_scenario() {
    let _alone = alone();
    let (mut tally, mut draft) = (tally::Tally::default(), Draft::default());
    // It stops as soon as it can, so the limit may be generous enough for a rare key.
    for number in 0..3000 {
        drawing::draw(&mut draft, &mut Random::new(1, number, "keys"));
        tally.add_scenario(&draft);
        if number % 50 == 0 && tally.never_drawn().is_empty() {
            return;
        }
    }
    panic!("never drawn: {:?}; free text needs samples in tests/search/values.rs", tally.never_drawn());
}

#[test]
fn a_failure_shrinks_to_its_cause_and_is_printed_as_a_scenario() {
    let _alone = alone();
    let has_fault = |draft: &Draft| {
        let outline = draft.outline().unwrap();
        outline.number("link.repetitions") >= Some(4.0) && draft.profile.is_some()
    };
    let drawn = |number| {
        let mut draft = Draft::default();
        drawing::draw(&mut draft, &mut Random::new(1, number, "shrinking"));
        draft
    };
    let large = (0..).map(drawn).find(|draft| draft.keys.len() > 20 && has_fault(draft)).unwrap();
    let small = shrinking::shrink(&large, has_fault);
    assert!(has_fault(&small) && small.keys.len() <= 6, "{small:?}");
    assert_eq!(small.profile.as_ref().unwrap().taps.len(), 1);

    let folder = tempfile::tempdir().unwrap();
    for (name, text) in draft::files("found", "Two\nlines", &[("small", small), ("large", large)]) {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    nblink::Scenario::from_file(folder.path().join("found.toml")).unwrap().check().unwrap();
}
