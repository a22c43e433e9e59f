//! Importance sampling and the search, against theory and against plain trials.
//!
//! The long checks are ignored: `cargo test --release --test links sampling -- --ignored --nocapture`.

use crate::support::*;
use nblink::{Error, Folder, Options, Point, Progress, Results};
use statrs::distribution::{ChiSquared, ContinuousCDF, Normal, StudentsT};
use std::sync::Arc;

const ACK: &str = "link.type=npusch2 receiver.estimator=perfect channel.doppler_hz=0";
const TILTED: &str = "run.sampling=importance";
const BLOCKS: &str = "link.type=npdsch link.tbs=56 link.blocks=2 link.repetitions=2 harq.max_transmissions=2 \
                      channel.model=epa channel.doppler_hz=5";

/// The chance of missing an ACK, if the channel's power gain summed over antennas has this `density`.
/// With perfect knowledge, detection is a t-test on 56 real values an antenna, with noncentrality sqrt(56 SNR).
fn missed_acks(snr_db: f64, antennas: f64, density: impl Fn(f64) -> f64) -> f64 {
    let freedom = 56.0 * antennas - 1.0;
    let threshold = StudentsT::new(0.0, 1.0, freedom).unwrap().inverse_cdf(0.99);
    let noise = |index| {
        (ChiSquared::new(freedom).unwrap().inverse_cdf((f64::from(index) + 0.5) / 100.0) / freedom).sqrt()
    };
    let noises: Vec<f64> = (0..100).map(noise).collect();
    let (scale, step) = (56.0 * 10f64.powf(snr_db / 10.0), 0.02);
    let at = |shift: f64| {
        let missed: f64 = noises.iter().map(|noise| Normal::standard().cdf(threshold * noise - shift)).sum();
        missed / 100.0 * density(shift * shift / scale) * 2.0 * shift / scale * step
    };
    (0..600).map(|index| at((f64::from(index) + 0.5) * step)).sum()
}

fn rayleigh(gain: f64) -> f64 {
    (-gain).exp()
}

/// The standard deviation that a 95% interval stands for.
fn deviation((low, high): (f64, f64)) -> f64 {
    (high - low) / 3.92
}

fn first_point(settings: &str) -> Point {
    run(&scenario(settings)).curves()[0].points()[0].clone()
}

fn seeds(count: u32) -> String {
    format!("run.seed={:?}", Vec::from_iter(1..=count)).replace(' ', "")
}

fn column(results: &Results, name: &str) -> Vec<String> {
    let csv = results.to_csv();
    let place = csv.lines().next().unwrap().split(',').position(|column| column == name).unwrap();
    csv.lines().skip(1).map(|line| line.split(',').nth(place).unwrap().to_owned()).collect()
}

#[test]
fn rare_missed_acks_match_theory_with_correlated_antennas_and_a_line_of_sight() {
    let steady = nblink::phy::TapGains::new("ntn-tdl-d", 0.0, None, &[0.0]).unwrap().powers().next().unwrap();
    let rice = |gain: f64| {
        let argument = gain * steady / (1.0 - steady).powi(2);
        let terms = (1..200).scan(1.0, |term, n| {
            *term *= argument / f64::from(n * n);
            Some(*term)
        });
        (1.0 + terms.sum::<f64>()) * (-(gain + steady) / (1.0 - steady)).exp() / (1.0 - steady)
    };
    let correlated = |gain: f64| ((-gain / 1.9).exp() - (-gain / 0.1).exp()) / 1.8;
    let cases: [(_, _, _, &dyn Fn(f64) -> f64); 3] = [
        ("channel.model=rayleigh", 55.0, 1.0, &rayleigh),
        ("channel.model=rayleigh channel.rx_antennas=2 channel.correlation=high", 28.0, 2.0, &correlated),
        ("channel.model=ntn-tdl-d", 35.0, 1.0, &rice),
    ];
    for (channel, snr_db, antennas, density) in cases {
        let point = first_point(&format!("{ACK} {TILTED} {channel} run.snr_db={snr_db} run.min_errors=200"));
        let (expected, sigma) = (missed_acks(snr_db, antennas, density), deviation(point.bler_interval()));
        assert!(expected < 1e-5 && sigma < 0.05 * expected, "{channel}: {expected}, {point:?}");
        assert!(
            (point.bler() - expected).abs() < 3.5 * sigma,
            "{channel}: {} against {expected}",
            point.bler()
        );
    }
}

#[test]
fn every_kind_of_link_has_the_rates_of_plain_trials_from_fewer_trials() {
    for link in [
        &format!("{BLOCKS} run.snr_db=2"),
        "link.type=npdcch link.tx_ports=2 channel.model=etu channel.rx_antennas=2 channel.correlation=medium run.snr_db=2",
        "link.type=npdcch channel.model=ntn-tdl-d channel.delay_spread_ns=1000 channel.doppler_hz=100 run.snr_db=0",
        "link.type=npdsch link.tbs=16 channel.model=epa interferer.sir_db=15 run.snr_db=10",
        "link.type=npusch2 channel.model=epa run.engine=waveform run.snr_db=10",
        "link.type=pusch link.tbs=16 link.prbs=1 link.repetitions=2 link.hopping=true link.hop_interval=1 \
         channel.model=etu run.snr_db=0",
    ] {
        let plain = &points(scenario(link), 12_000)[0];
        let tilted = &points(scenario(&format!("{link} {TILTED}")), 6000)[0];
        let sigmas = [plain, tilted].map(|point| deviation(point.bler_interval()));
        let shown = format!("{link}: {} and {}, {sigmas:?}", plain.bler(), tilted.bler());
        assert!((plain.bler() - tilted.bler()).abs() < 3.5 * sigmas[0].hypot(sigmas[1]), "{shown}");
        assert!(sigmas[1] < sigmas[0] && tilted.errors() > plain.errors(), "{shown}");
    }
}

#[test]
fn throughput_and_the_rate_of_each_block_are_weighted_too() {
    for traffic in ["sporadic", "continuous"] {
        let link = format!(
            "{BLOCKS} channel.doppler_hz=0.2 harq.traffic={traffic} run.snr_db=0 run.min_errors=1000000"
        );
        let blocks = if traffic == "sporadic" { 10_000 } else { 30_000 };
        let [plain, tilted] = ["", TILTED]
            .map(|sampling| run(&scenario(&format!("{link} {sampling} run.max_blocks={blocks}"))));
        assert_eq!(column(&tilted, "sampling"), ["importance"]);
        let value = |results: &Results, name: &str| column(results, name)[0].parse::<f64>().unwrap();
        let by_block = ["bler_block_1", "bler_block_2"].map(|name| (name, "bler"));
        let by_block = by_block.into_iter().filter(|_| traffic == "sporadic");
        for (name, like) in by_block.chain([("bler", "bler"), ("throughput", "throughput")]) {
            let sigma = |results| {
                deviation((value(results, &format!("{like}_low")), value(results, &format!("{like}_high"))))
            };
            let difference = value(&plain, name) - value(&tilted, name);
            assert!(difference.abs() < 4.0 * sigma(&plain).hypot(sigma(&tilted)), "{name}\n{plain}{tilted}");
        }
    }
}

#[test]
fn a_low_floor_or_target_is_all_that_a_user_has_to_set() {
    let link = format!("{ACK} channel.model=rayleigh");
    let results = run(&scenario(&format!("{link} {TILTED} run.min_bler=1e-6 run.min_errors=20")));
    let [.., above, below] = results.curves()[0].points() else { panic!("{results}") };
    assert!(above.bler() >= 1e-6 && (3e-7..1e-6).contains(&below.bler()), "{results}");
    assert_eq!(results.warnings(), [""; 0]);

    let found = requirements(&scenario(&format!("{link} run.target_bler=1e-6 run.precision_db=0.3")))[0];
    // The rate falls by a decade in 10 dB, so its ratio to the target is the error of the SNR.
    let error_db = 10.0 * (missed_acks(found.snr_db, 1.0, rayleigh) / 1e-6).log10();
    assert!(error_db.abs() < 0.5 && found.snr_high_db - found.snr_low_db <= 0.6, "{found:?}: {error_db}");
}

#[test]
fn what_cannot_be_tilted_has_plain_counts_and_warns_only_if_asked() {
    for (link, reason) in [
        ("link.type=tbcc link.k=40 run.snr_db=0", "physical channels"),
        ("link.type=npdcch run.snr_db=-5", "does not fade"),
        (
            "link.type=npdcch link.repetitions=32 channel.model=epa channel.doppler_hz=2000 receiver.estimator=perfect run.snr_db=-20",
            "too often",
        ),
    ] {
        let link = format!("{link} run.min_errors=20 run.precision_db=1");
        let (plain, asked) = (run(&scenario(&link)), run(&scenario(&format!("{link} {TILTED}"))));
        assert_eq!(plain.curves()[0].points(), asked.curves()[0].points());
        assert_eq!(column(&asked, "sampling"), ["plain"]);
        assert!(asked.warnings()[0].contains("falls back to plain") && asked.warnings()[0].contains(reason));
        let searched = nblink::coverage(&scenario(&link), &Options::default()).unwrap();
        assert!(!searched.warnings().concat().contains("run.sampling"));
    }
    // False alarms are a floor that no fade explains.
    let floor =
        run(&scenario(&format!("{ACK} {TILTED} channel.model=rayleigh link.sends=nothing run.snr_db=10")));
    assert_eq!(column(&floor, "sampling"), ["plain"]);
    assert!(floor.warnings()[0].contains("no fades that explain the errors"), "{:?}", floor.warnings());
}

#[test]
fn weighted_counts_do_not_depend_on_threads_jobs_shards_or_resuming() {
    let link =
        scenario(&format!("{BLOCKS} {TILTED} run.snr_db=[4,12] run.max_blocks=1000 run.min_errors=1000000"));
    let run_with = |change: &dyn Fn(&mut Options)| {
        let mut options = Options::default();
        change(&mut options);
        nblink::run(&link, &options).unwrap()
    };
    let whole = run_with(&|options| options.threads = Some(1));
    assert_eq!(column(&whole, "sampling"), ["importance"; 2]);
    assert_eq!(whole, run_with(&|options| options.threads = Some(5)));
    assert_eq!(whole, run_with(&|options| options.executor = Some(Arc::new(InPlace))));
    let shards = [2, 3, 1].map(|index| run_with(&|options| options.shard = Some((index, 3))).to_json());
    let shards = shards.map(|json| Results::from_json(&json).unwrap());
    assert_eq!(whole.curves()[0].points(), Results::merge(&shards).unwrap().curves()[0].points());

    let directory = tempfile::tempdir().unwrap();
    let resume = |settings| {
        Folder::new(directory.path()).run(&with(link.clone(), settings), &Options::default(), |_| Ok(()))
    };
    resume("run.snr_db=12 run.max_blocks=300").unwrap();
    assert_eq!(whole, resume("").unwrap());
    assert!(resume("run.sampling=plain").unwrap_err().to_string().contains("run.sampling"));
    // The first release reads only format 1, and would take weighted counts for plain ones.
    assert!(whole.to_json().contains("\"format\": 2"));
    assert!(run(&with(link.clone(), "run.sampling=auto")).to_json().contains("\"format\": 1"));
}

#[test]
fn a_search_gives_the_same_answer_whatever_its_folder_held() {
    for sampling in ["plain", "importance"] {
        let link = scenario(&format!(
            "{ACK} channel.model=rayleigh run.sampling={sampling} link.repetitions=[1,2] run.precision_db=0.8"
        ));
        let fresh = nblink::coverage(&link, &Options::default()).unwrap();
        let directory = tempfile::tempdir().unwrap();
        let search = |settings: &str, mut reports: usize| {
            let observer = |_: &Progress| {
                reports = reports.checked_sub(1).ok_or(Error::Interrupted)?;
                Ok(())
            };
            Folder::new(directory.path()).coverage(
                &with(link.clone(), settings),
                &Options::default(),
                observer,
            )
        };
        assert!(search("", 12).is_err());
        search("run.precision_db=0.4", usize::MAX).unwrap();
        assert_eq!(search("", usize::MAX).unwrap().to_csv(), fresh.to_csv());
        assert_eq!(search("", 0).unwrap().to_csv(), fresh.to_csv());
    }
}

#[test]
fn the_steps_of_a_search_do_not_depend_on_an_earlier_target() {
    // A bisection step stops at 4 errors for the first target, and at 3 for the second.
    let link = scenario(&format!("link.type=tbcc link.k=40 run.precision_db=0.5 {}", seeds(24)));
    let directory = tempfile::tempdir().unwrap();
    let search =
        |link| Folder::new(directory.path()).coverage(link, &Options::default(), |_| Ok(())).unwrap();
    let [first, second] = [0.11, 0.1].map(|bler| with(link.clone(), &format!("run.target_bler={bler}")));
    search(&first);
    let (resumed, fresh) = (search(&second), nblink::coverage(&second, &Options::default()).unwrap());
    for (resumed, fresh) in resumed.curves().iter().zip(fresh.curves()) {
        assert_eq!(resumed.points(), fresh.points());
    }
}

#[test]
fn a_resumed_search_of_several_blocks_keeps_no_step_twice() {
    let link = scenario(&format!("{BLOCKS} run.sampling=plain run.precision_db=1.5 {}", seeds(2)));
    let fresh = nblink::coverage(&link, &Options::default()).unwrap();
    let directory = tempfile::tempdir().unwrap();
    let folder = Folder::new(directory.path());
    let stop = |progress: &Progress| {
        if progress.results.curves()[1].points().len() < 4 { Ok(()) } else { Err(Error::Interrupted) }
    };
    assert!(folder.coverage(&link, &Options::default(), stop).is_err());
    assert_eq!(folder.coverage(&link, &Options::default(), |_| Ok(())).unwrap(), fresh);
}

#[test]
fn a_few_weighted_trials_have_an_interval_that_holds_the_truth() {
    let link = "link.type=npdsch link.tbs=16 harq.max_transmissions=2 harq.traffic=continuous channel.model=epa \
                channel.doppler_hz=0.1 run.snr_db=2";
    let truth = blers(scenario(link), 20_000)[0];
    for blocks in [1, 2, 5] {
        let results = run(&scenario(&format!("{link} {TILTED} run.max_blocks={blocks} {}", seeds(4))));
        assert_eq!(column(&results, "sampling")[3], "importance");
        // Not one plain block's worth, which would leave 0.025 to 1, or 0 to 0.975.
        let (low, high) = results.curves()[3].points()[0].bler_interval();
        assert!(low < truth && high > 0.975, "{truth}: {results}");
    }
}

#[test]
fn a_point_whose_pilot_run_met_a_deadline_says_so_and_is_replaced_later() {
    let link = scenario(&format!(
        "link.type=npdcch channel.model=epa channel.doppler_hz=1 {TILTED} run.snr_db=50 run.max_blocks=3000"
    ));
    let fresh = run(&link);
    assert_eq!(column(&fresh, "sampling"), ["importance"]);
    // On most machines, these end in the first rounds and in a later one.
    for seconds in ["0.001", "0.01"] {
        let directory = tempfile::tempdir().unwrap();
        let go = |link: &nblink::Scenario| {
            Folder::new(directory.path()).run(link, &Options::default(), |_| Ok(())).unwrap()
        };
        let warnings = go(&with(link.clone(), &format!("run.max_seconds={seconds}"))).warnings().concat();
        assert!(!warnings.contains("no fades"), "{warnings}");
        assert!(seconds != "0.001" || warnings.contains("run.max_seconds cut the pilot run"), "{warnings}");
        assert_eq!(go(&link), fresh);
    }
}

/// The intervals of the searches of `settings` with the first `count` seeds.
fn search_intervals(settings: &str, count: u32) -> Vec<Option<(f64, f64)>> {
    let results =
        nblink::coverage(&scenario(&format!("{settings} {}", seeds(count))), &Options::default()).unwrap();
    let interval =
        |curve: &nblink::Curve| curve.requirement().map(|found| (found.snr_low_db, found.snr_high_db));
    results.curves().iter().map(interval).collect()
}

#[test]
fn a_search_finds_no_crossing_on_the_flat_stretch_above_a_floor() {
    let link = "link.type=npdsch link.tbs=56 channel.model=epa interferer.sir_db=10 run.precision_db=1";
    // Plain runs give 0.0797 at 14.7 dB, and a floor of 0.061.
    for interval in search_intervals(&format!("{link} run.target_bler=0.08"), 8) {
        let (low, high) = interval.unwrap();
        assert!(low < 15.7 && high > 13.7 && high - low <= 2.001, "{low} to {high}");
    }
    for (low, high) in search_intervals(&format!("{link} run.target_bler=0.055 run.max_blocks=3000"), 8)
        .into_iter()
        .flatten()
    {
        assert!(high >= 50.0 || high - low > 4.0, "{low} to {high}");
    }
}

#[test]
#[ignore = "takes a few minutes"]
fn five_unlike_links_agree_with_long_plain_runs_near_1e_4() {
    for link in [
        "link.type=npusch2 channel.model=epa channel.doppler_hz=5 channel.rx_antennas=2 run.snr_db=13",
        "link.type=npdcch link.tx_ports=2 channel.model=etu channel.frequency_offset_hz=50 run.snr_db=15",
        "link.type=npdcch channel.model=ntn-tdl-d channel.doppler_hz=10 run.snr_db=20",
        "link.type=npdsch link.tbs=56 link.blocks=2 harq.max_transmissions=2 harq.gap_ms=40 channel.model=epa \
         channel.doppler_hz=5 run.snr_db=17",
        "link.type=pusch link.tbs=16 link.prbs=1 link.repetitions=2 link.hopping=true link.hop_interval=1 \
         channel.model=etu channel.rx_antennas=2 channel.correlation=medium run.snr_db=6",
    ] {
        let plain = first_point(&format!("{link} run.min_errors=250 run.max_blocks=100000000"));
        let tilted = first_point(&format!("{link} {TILTED} run.min_errors=1000 run.max_blocks=1000000"));
        let sigmas = [&plain, &tilted].map(|point| deviation(point.bler_interval()));
        println!("{link}");
        for (point, sigma) in [&plain, &tilted].into_iter().zip(sigmas) {
            println!(
                "  {:.2e} \u{b1} {:.0}% from {} blocks",
                point.bler(),
                196.0 * sigma / point.bler(),
                point.blocks()
            );
        }
        assert!((3e-5..3e-4).contains(&plain.bler()));
        assert!((plain.bler() - tilted.bler()).abs() < 3.0 * sigmas[0].hypot(sigmas[1]));
    }
}

/// Asserts that at least 92% of `intervals` hold `truth`.
fn assert_held(name: &str, truth: f64, intervals: Vec<(f64, f64)>) {
    let held = intervals.iter().filter(|(low, high)| (low..=high).contains(&&truth)).count();
    println!("{name}: {held} of {} intervals hold {truth:.4e}", intervals.len());
    assert!(100 * held >= 92 * intervals.len());
}

#[test]
#[ignore = "takes a minute"]
fn intervals_of_points_hold_the_truth() {
    let ack = format!("{ACK} {TILTED} channel.model=rayleigh run.snr_db=53");
    let control = format!("link.type=npdcch link.tx_ports=2 channel.model=etu {TILTED} run.snr_db=13");
    let long = first_point(&format!("{control} run.seed=0 run.min_errors=1000000 run.max_blocks=1000000"));
    for (link, truth) in [(ack, missed_acks(53.0, 1.0, rayleigh)), (control, long.bler())] {
        let results = run(&scenario(&format!("{link} {}", seeds(200))));
        assert_held(
            &link,
            truth,
            results.curves().iter().map(|curve| curve.points()[0].bler_interval()).collect(),
        );
    }
}

#[test]
#[ignore = "takes a minute"]
fn intervals_of_searches_hold_the_truth() {
    let harq = "link.type=npdsch link.tbs=56 harq.max_transmissions=4 run.target_throughput=0.7";
    for (link, precision_db) in [
        ("link.type=tbcc link.k=40", 0.15),
        ("link.type=npdcch channel.model=rayleigh run.sampling=plain", 1.0),
        (harq, 0.2),
        // Just above a stair of the throughput, and just above a floor.
        (&format!("{harq} link.tbs=680 run.target_throughput=0.53"), 0.15),
        ("link.type=npdsch link.tbs=56 channel.model=rayleigh interferer.sir_db=11 run.sampling=plain", 1.5),
        ("link.type=npdcch link.tx_ports=2 channel.model=etu channel.rx_antennas=2", 0.3),
        ("link.type=npdsch link.tbs=56 channel.model=epa interferer.sir_db=12", 1.0),
        (&format!("{harq} channel.model=epa channel.doppler_hz=5"), 0.5),
        ("link.type=npdcch link.tx_ports=2 channel.model=epa run.target_bler=1e-6", 0.5),
    ] {
        let truth =
            format!("{link} run.seed=0 run.precision_db={} run.max_blocks=100000000", precision_db / 12.0);
        let found =
            requirements(&scenario(&format!("{link} run.precision_db={precision_db} {}", seeds(200))));
        let intervals = found.iter().map(|found| (found.snr_low_db, found.snr_high_db)).collect();
        assert_held(link, requirements(&scenario(&truth))[0].snr_db, intervals);
    }
}
