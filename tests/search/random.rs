//! Random choices that follow from a seed and a name.

use rand_xoshiro::SplitMix64;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

pub struct Random(SplitMix64);

impl Random {
    /// Each `purpose` has its own stream, so that a new check does not change what the others draw.
    pub fn new(seed: u64, scenario: u64, purpose: &str) -> Self {
        let words = [seed, scenario].into_iter().chain(purpose.bytes().map(u64::from));
        let state = words.fold(0, |state, word| SplitMix64::seed_from_u64(state ^ word).next_u64());
        Self(SplitMix64::seed_from_u64(state))
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * (self.0.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Every decade is as likely as any other.
    pub fn magnitude(&mut self, low: f64, high: f64) -> f64 {
        self.between(low.ln(), high.ln()).exp()
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.between(0.0, 1.0) < probability
    }

    pub fn below(&mut self, count: usize) -> usize {
        (self.0.next_u64() % count as u64) as usize
    }

    pub fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())].clone()
    }
}
