//! Short ways to write scenarios and to compare their results.

use nblink::{Complex32, Options, Point, Recording, Requirement, Results, Scenario, UnitStages, Waveform};

/// A scenario from `KEY=VALUE` words.
pub fn scenario(settings: &str) -> Scenario {
    with(Scenario::default(), settings)
}

pub fn with(mut scenario: Scenario, settings: &str) -> Scenario {
    for setting in settings.split_whitespace() {
        let (key, value) = setting.split_once('=').unwrap();
        scenario.set(key, value).unwrap();
    }
    scenario
}

pub fn example(name: &str, settings: &str) -> Scenario {
    with(
        Scenario::from_file(format!("{}/examples/{name}.toml", env!("CARGO_MANIFEST_DIR"))).unwrap(),
        settings,
    )
}

pub fn run(scenario: &Scenario) -> Results {
    nblink::run(scenario, &Options::default()).unwrap()
}

/// The first point of each curve, from exactly `blocks` blocks.
pub fn points(scenario: Scenario, blocks: u64) -> Vec<Point> {
    let results = run(&with(scenario, &format!("run.max_blocks={blocks} run.min_errors=1000000000")));
    results.curves().iter().map(|curve| curve.points()[0].clone()).collect()
}

pub fn blers(scenario: Scenario, blocks: u64) -> Vec<f64> {
    points(scenario, blocks).iter().map(Point::bler).collect()
}

pub fn requirements(scenario: &Scenario) -> Vec<Requirement> {
    let results = nblink::coverage(scenario, &Options::default()).unwrap();
    results.curves().iter().map(|curve| curve.requirement().unwrap()).collect()
}

/// The standard deviation of the difference of two independent error rates.
pub fn sigma(a: (f64, u64), b: (f64, u64)) -> f64 {
    (a.0 * (1.0 - a.0) / a.1 as f64 + b.0 * (1.0 - b.0) / b.1 as f64).sqrt()
}

/// Asserts that two curves, each with `blocks` blocks in the waterfall, differ by no more than chance.
pub fn assert_same_bler(scenario: Scenario, blocks: u64) {
    let [a, b] = blers(scenario.clone(), blocks)[..] else { panic!("there must be two curves") };
    assert!(a > 0.03 && a < 0.9, "{a} is not in the waterfall: {scenario:?}");
    assert!((a - b).abs() < 3.5 * sigma((a, blocks), (b, blocks)), "{a} against {b}: {scenario:?}");
}

pub fn units(scenario: &Scenario) -> Vec<UnitStages> {
    Waveform::new(scenario, &[]).unwrap().units().collect()
}

fn collect(
    channels: usize,
    produce: impl FnOnce(&mut dyn FnMut(&[Complex32]) -> nblink::Result<()>) -> nblink::Result<()>,
) -> Recording {
    let mut recording = Recording::new(Vec::new(), Waveform::SAMPLE_RATE_HZ);
    recording.antennas = vec![Vec::new(); channels];
    produce(&mut |samples| {
        samples
            .iter()
            .enumerate()
            .for_each(|(index, sample)| recording.antennas[index % channels].push(*sample));
        Ok(())
    })
    .unwrap();
    recording
}

pub fn read_cf32(path: impl AsRef<std::path::Path>) -> Vec<Complex32> {
    let part = |bytes: &[u8]| f32::from_le_bytes(bytes.try_into().unwrap());
    let sample = |bytes: &[u8]| Complex32::new(part(&bytes[..4]), part(&bytes[4..]));
    std::fs::read(path).unwrap().chunks(8).map(sample).collect()
}

pub fn transmitted(waveform: &Waveform) -> Recording {
    collect(waveform.ports(), |sink| waveform.transmit(sink))
}

pub fn received(waveform: &Waveform, snr_db: Option<f64>) -> Recording {
    collect(waveform.antennas(), |sink| waveform.propagate(snr_db, sink))
}

/// The elements of a 15 kHz carrier's subframe by a direct DFT, `early` samples into each prefix.
pub fn demodulate(subframe: &[Complex32], early: usize) -> Vec<Complex32> {
    let element = |index: usize| {
        let (symbol, tone) = (index / 12, (index % 12) as f32 - 5.5);
        let start = 960 * (symbol / 7) + 10 + 137 * (symbol % 7) - early;
        let term = |n: usize| {
            subframe[start + n]
                * Complex32::cis(-std::f32::consts::TAU * tone * (n as f32 - early as f32) / 128.0)
        };
        (0..128).map(term).sum::<Complex32>() / 128f32.sqrt()
    };
    (0..168).map(element).collect()
}

/// An executor that runs each job on the thread that asks for it.
pub struct InPlace;

impl nblink::Executor for InPlace {
    fn capacity(&self) -> usize {
        3
    }
    fn execute(&self, job: &str) -> nblink::Result<String> {
        nblink::run_job(job)
    }
}
