//! What the public `Estimator` trait costs: our practical estimator through it, as a share of the speed of the
//! same estimator built in. Both make every resource element, on one thread, and take turns.

use nblink::internals::element_runner;
use nblink::phy::{BuiltInEstimator, EstimatorLimits};
use nblink::{Options, Scenario};
use std::time::Instant;

/// Each workload, and its trials in a turn. A turn is short, so that the best of them has had the core to itself.
const WORKLOADS: [(&str, u64); 7] = [
    ("npdcch-64", 128),
    ("npdsch-1", 256),
    ("npdsch-256", 8),
    ("npusch-12tone-128", 8),
    ("npusch-1tone-16", 32),
    ("pdsch-32", 32),
    ("pusch-32", 64),
];
const TURNS: usize = 200;

fn main() -> nblink::Result<()> {
    // Those that the workloads' channel gives by default.
    let mut limits = EstimatorLimits::new(1.0, 1.1);
    limits.max_frequency_offset_hz = 100.0;
    let through_trait = Options::default().with_estimator(BuiltInEstimator::practical(limits));
    let filter = std::env::args().skip(1).find(|word| !word.starts_with('-')).unwrap_or_default();
    println!("{:<20}{:>22}{:>22}{:>8}", "workload", "built in, blocks/s", "through the trait", "share");
    for (name, trials) in WORKLOADS.into_iter().filter(|(name, _)| name.contains(&filter)) {
        let scenario =
            Scenario::from_file(format!("{}/benches/workloads/{name}.toml", env!("CARGO_MANIFEST_DIR")))?;
        let mut runners =
            [element_runner(&scenario, &Options::default())?, element_runner(&scenario, &through_trait)?];
        let mut best = [0f64; 2];
        for _ in 0..TURNS {
            for (run, best) in runners.iter_mut().zip(&mut best) {
                let start = Instant::now();
                run(trials)?;
                *best = best.max(trials as f64 / start.elapsed().as_secs_f64());
            }
        }
        println!("{name:<20}{:>22.0}{:>22.0}{:>8.2}", best[0], best[1], best[1] / best[0]);
    }
    Ok(())
}
