//! The counting rule against renewal theory, on a link whose blocks fare as it is told.

use super::*;
use crate::Result;
use crate::channel::random::{Purpose, Trial};
use crate::results::Counts;
use crate::schedule::timetable::Timetable;
use crate::trial::Worker;
use crate::trial::outcome::Delivery;
use std::sync::Arc;

/// `needed` gives the transmissions that a block needs, from its trial and its first slot.
struct Scripted<F> {
    needed: F,
    arrived: [bool; 4],
}

impl<F: Fn(Trial, usize) -> usize + Send> Carrier for Scripted<F> {
    fn lanes(&self) -> usize {
        1
    }

    fn send(&mut self, _: usize, burst: &Burst) -> Result<()> {
        for block in burst.blocks {
            self.arrived[block.process] = block.attempt + 1 >= (self.needed)(burst.trial, block.first_slot);
        }
        Ok(())
    }

    fn report(&self, _: usize, process: usize) -> Report {
        let acknowledged = self.arrived[process];
        let delivery = if acknowledged { Delivery::Right } else { Delivery::Lost };
        Report { acknowledged, delivery, air_time: 1, out_of_step: false }
    }
}

fn count(timetable: Timetable, trials: u64, needed: impl Fn(Trial, usize) -> usize + Send) -> Counts {
    let (mut outcomes, mut counts) = (Vec::new(), Counts::default());
    let mut worker = HarqWorker::new(&Arc::new(timetable), Scripted { needed, arrived: [false; 4] }, 5);
    worker.run(0.0, 0..trials, &mut outcomes, &|| false).unwrap();
    outcomes.iter().for_each(|outcome| counts.push(outcome));
    counts
}

#[test]
fn independent_blocks_give_the_same_rates_under_either_traffic() {
    for (blocks, limit) in [(1, 2), (1, 5), (1, 16), (3, 4), (2, 8)] {
        // A block needs from 1 to limit + 1 transmissions, all equally likely.
        let needed = |trial: Trial, slot| {
            1 + (trial.stream(Purpose::Payload, slot).uniform() * (limit + 1) as f64) as usize
        };
        let bler = 1.0 / (limit + 1) as f64;
        let mean_transmissions = (limit * (limit + 1) / 2 + limit) as f64 * bler;
        let waste = 1.0 - (1.0 - bler) / mean_transmissions;
        for timetable in [Timetable::sporadic(blocks, limit, 1), Timetable::continuous(blocks, limit)] {
            let counts = count(timetable, 20_000, needed);
            for (ratio, expected) in [(counts.errors, bler), (counts.waste, waste)] {
                // Twice the half-width of the 95% interval is four standard deviations.
                let (low, high) = ratio.interval(counts.trials);
                assert!((ratio.share() - expected).abs() < high - low, "{blocks}, {limit}: {ratio:?}");
            }
        }
    }
}

#[test]
fn a_link_that_loses_every_block_counts_whole_blocks_in_every_trial() {
    for limit in 2..=16 {
        let counts = count(Timetable::continuous(1, limit), 200, |_, _| usize::MAX);
        assert!(counts.errors.total >= 3 * counts.trials && counts.errors.share() == 1.0);
        assert_eq!(counts.waste.events, limit as u64 * counts.errors.total);
    }
}

#[test]
fn a_block_that_only_fills_its_grant_is_not_counted_again() {
    let counts = count(Timetable::sporadic(3, 4, 1), 1, |_, slot| [1, 9, 3][slot]);
    assert_eq!((counts.errors.events, counts.errors.total), (1, 3));
    assert_eq!((counts.waste.events, counts.waste.total), (4 + 2, 1 + 4 + 3));
    assert_eq!(counts.errors_by_block, [0, 1]);
}
