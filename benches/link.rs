//! Noise, fading, estimation and the whole chain, on the TU example at 256 repetitions.
//! Throughputs are subframes per second on one thread.

use criterion::{Criterion, Throughput};
use nblink::internals::{Stage, noise_runner, stage_runner};
use nblink::{Backend, Options, Scenario};

const SUBFRAMES: u64 = 256 * 5;
const SNR_DB: f64 = -17.0;

fn example(engine: &str, blocks: u64) -> Scenario {
    let mut scenario =
        Scenario::from_toml(include_str!("../examples/npdsch_tu.toml")).expect("the example is valid");
    let settings = [
        ("link.repetitions", "256".to_owned()),
        ("run.snr_db", SNR_DB.to_string()),
        ("run.engine", engine.to_owned()),
        ("run.max_blocks", blocks.to_string()),
    ];
    settings.iter().for_each(|(key, value)| scenario.set(key, value).expect("the key exists"));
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
    group.throughput(Throughput::Elements(SUBFRAMES));
    for stage in [Stage::Fading, Stage::Propagation, Stage::Estimation, Stage::Combining] {
        let mut run = stage_runner(&example("grid", 1), SNR_DB, stage).expect("the example is valid");
        group.bench_function(format!("{stage:?}").to_lowercase(), |bencher| bencher.iter(&mut run));
    }
    group.finish();

    let mut options = Options::default();
    options.threads = Some(1);
    let mut group = criterion.benchmark_group("chain");
    for (engine, blocks) in [("grid", 256), ("waveform", 16)] {
        let scenario = example(engine, blocks);
        group.throughput(Throughput::Elements(blocks * SUBFRAMES));
        group.bench_function(engine, |bencher| {
            bencher.iter(|| nblink::run(&scenario, &options).expect("the example is valid"))
        });
    }
    group.finish();
    criterion.final_summary();
}
