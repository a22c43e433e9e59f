//! Noise, the stages of a trial, and whole trials of the links in `workloads/`, all on one thread.
//! Throughputs are values, subframes and blocks per second.

use criterion::{Criterion, Throughput};
use nblink::internals::{Stage, noise_runner, stage_runner};
use nblink::{Backend, Options, Scenario};

/// The workload whose stages are timed, with its subframes and its SNR.
const STAGED: (&str, u64, f64) = ("npdsch-256", 256 * 5, -17.0);
/// Each workload, and the blocks that `grid` runs at a time. `waveform` runs a fiftieth.
const WORKLOADS: &[(&str, u64)] = &[
    ("mpdcch-32", 2000),
    ("npdcch-64", 20_000),
    ("npdsch-1", 30_000),
    ("npdsch-256", 2000),
    ("nprach-8", 10_000),
    ("npusch-12tone-128", 2000),
    ("npusch-1tone-16", 3000),
    ("pdsch-32", 2000),
    ("pusch-32", 5000),
    ("pucch-32", 10_000),
];

fn workload(name: &str, engine: &str, blocks: u64) -> Scenario {
    let path = format!("{}/benches/workloads/{name}.toml", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read_to_string(path).expect("the workload exists");
    let mut scenario = Scenario::from_toml(&text).expect("the workload is valid");
    let blocks = blocks.to_string();
    for (key, value) in [("run.engine", engine), ("run.max_blocks", &blocks), ("run.min_errors", &blocks)] {
        scenario.set(key, value).expect("the key exists");
    }
    scenario
}

fn main() {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    let mut group = criterion.benchmark_group("noise");
    group.throughput(Throughput::Elements(4096));
    for backend in Backend::available() {
        let mut draw = noise_runner(backend, 4096);
        group.bench_function(backend.name(), |bencher| bencher.iter(&mut draw));
    }
    group.finish();

    let mut group = criterion.benchmark_group("stage");
    let (name, subframes, snr_db) = STAGED;
    group.throughput(Throughput::Elements(subframes));
    for stage in [Stage::Fading, Stage::Propagation, Stage::Estimation, Stage::Combining] {
        let mut run = stage_runner(&workload(name, "grid", 1), snr_db, stage).expect("the workload is valid");
        group.bench_function(format!("{stage:?}").to_lowercase(), |bencher| bencher.iter(&mut run));
    }
    group.finish();

    let mut options = Options::default();
    options.threads = Some(1);
    for (engine, divisor) in [("grid", 1), ("waveform", 50)] {
        let mut group = criterion.benchmark_group(engine);
        for &(name, blocks) in WORKLOADS {
            let scenario = workload(name, engine, blocks / divisor);
            group.throughput(Throughput::Elements(blocks / divisor));
            group.bench_function(name, |bencher| {
                bencher.iter(|| nblink::run(&scenario, &options).expect("the workload is valid"))
            });
        }
        group.finish();
    }
    criterion.final_summary();
}
