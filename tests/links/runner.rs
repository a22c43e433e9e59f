//! Counts that depend on nothing but the scenario, stop rules, shards and resuming.

use crate::support::*;
use nblink::{Error, Executor, Folder, Options, Results};
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

const LINK: &str = "link.type=npdsch link.tbs=120 link.repetitions=[1,4] channel.model=epa channel.frequency_offset_hz=30 harq.max_transmissions=2";

fn options(change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    change(&mut options);
    options
}

#[test]
fn counts_do_not_depend_on_threads_other_points_or_where_trials_run() {
    for engine in ["grid", "waveform"] {
        let link = scenario(&format!("{LINK} run.snr_db=[-4,0] run.min_errors=60 run.engine={engine}"));
        let one = nblink::run(&link, &options(|options| options.threads = Some(1))).unwrap();
        assert!(one.curves().iter().flat_map(|curve| curve.points()).all(|point| point.errors() == 60));
        assert_eq!(one, nblink::run(&link, &options(|options| options.threads = Some(7))).unwrap());
        assert_eq!(
            one,
            nblink::run(&link, &options(|options| options.executor = Some(Arc::new(InPlace)))).unwrap()
        );
        let more = run(&with(link.clone(), "run.snr_db=[-6,-4,-2,0]"));
        assert_eq!(one.curves()[1].points()[1], more.curves()[1].points()[3]);
        assert_ne!(one.curves()[1].points(), run(&with(link, "run.seed=2")).curves()[1].points());
    }
}

/// Runs jobs in place, but holds back those with `held` in them until `enough` others have been run.
struct Holding {
    held: &'static str,
    enough: usize,
    others: Mutex<usize>,
    changed: Condvar,
}

const FIRST_CURVE: &str = "\"link.k\":40";

fn holding(held: &'static str, enough: usize) -> (Options, Arc<Holding>) {
    let executor = Arc::new(Holding { held, enough, others: Mutex::new(0), changed: Condvar::new() });
    (options(|options| options.executor = Some(executor.clone())), executor)
}

impl Executor for Holding {
    fn capacity(&self) -> usize {
        8
    }

    fn execute(&self, job: &str) -> nblink::Result<String> {
        let answer = nblink::run_job(job);
        let mut others = self.others.lock().unwrap();
        *others += usize::from(!job.contains(self.held));
        self.changed.notify_all();
        let is_held = |others: &mut usize| job.contains(self.held) && *others < self.enough;
        let (_guard, wait) =
            self.changed.wait_timeout_while(others, Duration::from_secs(60), is_held).unwrap();
        assert!(!wait.timed_out(), "nothing else was under way");
        answer
    }
}

#[test]
fn later_points_and_curves_run_while_the_first_waits_and_are_still_reported_in_order() {
    // Each point is one job, and each curve warns that it has no tilt.
    let three =
        "link.type=tbcc link.k=[40,48,56] run.snr_db=[-3,-2] run.max_blocks=20 run.sampling=importance";
    let (link, mut seen) = (scenario(three), Vec::new());
    let in_turn = nblink::run(&link, &options(|options| options.threads = Some(1))).unwrap();
    assert_eq!(in_turn.warnings().len(), 3);
    let spread = nblink::run_with_progress(&link, &holding(FIRST_CURVE, 2).0, |progress| {
        assert!(progress.results.warnings().len() <= progress.curve + 1);
        seen.push((progress.curve, progress.point.snr_db()));
        Ok(())
    });
    assert_eq!(spread.unwrap(), in_turn);
    seen.dedup();
    assert_eq!(seen, [(0, -3.0), (0, -2.0), (1, -3.0), (1, -2.0), (2, -3.0), (2, -2.0)]);

    let one = with(link, "link.k=40 run.sampling=plain");
    assert_eq!(nblink::run(&one, &holding("\"snr_db\":-3.0", 1).0).unwrap(), run(&one));
}

#[test]
fn a_stopped_run_saves_the_curves_that_ran_ahead() {
    // Of nine curves, each is one job.
    for sizes in ["[40,48]", "[40,48,56,64,72,80,88,96,104]"] {
        let directory = tempfile::tempdir().unwrap();
        let folder = Folder::new(directory.path());
        let link =
            scenario(&format!("link.type=tbcc link.k={sizes} run.snr_db=[-3,-2,-1] run.max_blocks=20"));
        let whole = run(&link);
        // The first curve waits until the observer, whose results a folder saves, has the others.
        let (held, executor) = holding(FIRST_CURVE, 99);
        let stopped = folder.run(&link, &held, |progress| {
            assert_eq!(progress.curve, 0);
            if progress.results.curves()[1..] != whole.curves()[1..] {
                return Ok(());
            }
            *executor.others.lock().unwrap() = 99;
            executor.changed.notify_all();
            Err(Error::Interrupted)
        });
        assert!(matches!(stopped, Err(Error::Interrupted)));
        let saved = Results::from_file(directory.path().join("results.json")).unwrap();
        for (saved, whole) in saved.curves().iter().zip(whole.curves()).skip(1) {
            assert_eq!(saved.points(), whole.points());
        }
        assert_eq!(folder.run(&link, &Options::default(), |_| Ok(())).unwrap(), whole);
    }
}

#[test]
fn a_run_that_was_stopped_with_nothing_left_tells_of_its_last_curve_when_resumed() {
    let directory = tempfile::tempdir().unwrap();
    let link = scenario("link.type=tbcc link.k=[40,48] run.snr_db=-2 run.max_blocks=20");
    let mut stopped: serde_json::Value = serde_json::from_str(&run(&link).to_json()).unwrap();
    stopped["finished"] = false.into();
    std::fs::write(directory.path().join("results.json"), stopped.to_string()).unwrap();
    for expected in [&[1][..], &[]] {
        let mut told = Vec::new();
        let resumed = Folder::new(directory.path()).run(&link, &Options::default(), |progress| {
            told.push(progress.curve);
            Ok(())
        });
        assert_eq!((resumed.unwrap(), &told[..]), (run(&link), expected));
    }
}

#[test]
fn searches_side_by_side_equal_searches_in_turn() {
    let link = scenario("link.type=tbcc link.k=[40,48,56,64,72,80,88,96,104] run.precision_db=0.3");
    let search = |options: Options| nblink::coverage(&link, &options).unwrap();
    let in_turn = search(options(|options| options.threads = Some(1)));
    assert_eq!(search(options(|options| options.threads = Some(3))), in_turn);
    assert_eq!(search(holding(FIRST_CURVE, 2).0), in_turn);
}

#[test]
fn curves_that_are_opened_elsewhere_equal_those_run_here() {
    /// One job at a time, so that every curve is opened. It counts them.
    struct Counting(Mutex<usize>);
    impl Executor for Counting {
        fn capacity(&self) -> usize {
            1
        }
        fn execute(&self, job: &str) -> nblink::Result<String> {
            *self.0.lock().unwrap() += 1;
            nblink::run_job(job)
        }
    }
    let executor = Arc::new(Counting(Mutex::new(0)));
    let (here, elsewhere) =
        (Options::default(), options(|options| options.executor = Some(executor.clone())));
    let small = scenario(
        "link.type=tbcc link.k=[40,48,56] run.min_errors=5 run.min_bler=0.1 run.sampling=importance",
    );
    let results = nblink::run(&small, &elsewhere).unwrap();
    assert_eq!(results, run(&small));
    let points: usize = results.curves().iter().map(|curve| curve.points().len()).sum();
    assert!(*executor.0.lock().unwrap() < points);
    let tilted = scenario(
        "link.type=npdsch link.tbs=56 link.repetitions=[1,2] channel.model=epa run.precision_db=0.5",
    );
    assert_eq!(nblink::coverage(&tilted, &elsewhere).unwrap(), nblink::coverage(&tilted, &here).unwrap());
}

#[test]
fn a_float_step_keeps_the_last_point() {
    let results = run(&scenario("link.type=tbcc link.k=40 run.snr_db=0:0.1:0.3 run.max_blocks=1"));
    assert_eq!(
        results.curves()[0].points().iter().map(|point| point.snr_db()).collect::<Vec<_>>(),
        [0.0, 0.1, 0.2, 0.3]
    );
}

#[test]
fn each_point_says_why_it_stopped_and_a_floor_ends_the_curve() {
    let stops = |settings: &str| {
        let csv = run(&scenario(&format!("link.type=tbcc link.k=144 {settings}"))).to_csv();
        assert!(csv.starts_with("snr_db,blocks,errors,bler,bler_low,bler_high,undetected,stop\n"));
        csv.lines().skip(1).map(|line| line.rsplit(',').next().unwrap().to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(stops("run.snr_db=[-1,0,2,3,4] run.min_bler=0.01"), ["errors", "errors", "floor"]);
    assert_eq!(stops("run.snr_db=[-1,3,4] run.max_blocks=1000"), ["errors", "blocks", "blocks"]);
    assert_eq!(stops("run.snr_db=9 run.max_blocks=1000000000000 run.max_seconds=0.05"), ["time"]);
}

#[test]
fn zero_errors_give_an_upper_bound() {
    let point = &points(scenario("link.type=tbcc link.k=40 run.snr_db=10"), 1000)[0];
    assert_eq!(point.errors(), 0);
    assert!((point.bler_interval().1 - 0.003682).abs() < 1e-6);
}

#[test]
fn auto_finds_each_waterfall_and_follows_it_to_the_floor() {
    let results = run(&scenario(
        "link.type=npdsch link.tbs=56 link.repetitions=[1,32] channel.model=[awgn,rayleigh] run.min_errors=30",
    ));
    for curve in results.curves() {
        let (last, rest) = curve.points().split_last().unwrap();
        assert!((4..20).contains(&rest.len()) && rest[0].bler() > 0.6 && last.bler() < 0.01, "{results}");
        assert!(rest.iter().all(|point| point.errors() == 30 && point.bler() >= 0.01));
    }
}

#[test]
fn three_shards_merge_into_the_whole_run() {
    let link = scenario(&format!("{LINK} run.snr_db=[-2,2] run.max_blocks=1000 run.min_errors=1000000"));
    let shard = |link: &nblink::Scenario, index, count| {
        nblink::run(link, &options(|options| options.shard = Some((index, count)))).unwrap()
    };
    let shards = [3, 1, 2].map(|index| shard(&link, index, 3));
    assert_eq!(Results::merge(&shards).unwrap(), run(&link));
    assert_eq!(Results::merge(&shards[..2]).unwrap().warnings(), ["missing shards: 2/3"]);
    let refusal = |other: Results| Results::merge(&[shards[1].clone(), other]).unwrap_err().to_string();
    assert!(refusal(shards[1].clone()).contains("overlap"));
    assert!(refusal(shard(&link, 2, 2)).contains("overlap"));
    assert!(refusal(shard(&with(link.clone(), "run.max_blocks=600"), 2, 3)).contains("overlap"));
    assert!(refusal(shard(&with(link.clone(), "link.cell_id=5"), 2, 3)).contains("link.cell_id is 5"));
}

#[test]
fn interrupted_and_extended_runs_equal_an_unbroken_one() {
    let directory = tempfile::tempdir().unwrap();
    let (folder, link) =
        (Folder::new(directory.path()), scenario(&format!("{LINK} run.snr_db=[-2,0,2] run.min_errors=80")));
    let smaller = with(link.clone(), "run.snr_db=[0] run.min_errors=20 link.repetitions=4");
    folder.run(&smaller, &Options::default(), |_| Ok(())).unwrap();
    assert!(matches!(
        folder.run(&link, &Options::default(), |_| Err(Error::Interrupted)),
        Err(Error::Interrupted)
    ));
    assert_eq!(folder.run(&link, &Options::default(), |_| Ok(())).unwrap(), run(&link));
    // Nothing is left to do, so there is no progress to report.
    assert_eq!(folder.run(&link, &Options::default(), |_| Err(Error::Interrupted)).unwrap(), run(&link));

    let search = with(link, "run.precision_db=0.5");
    let mut calls = 0;
    let stop_midway = |_: &nblink::Progress| {
        calls += 1;
        if calls < 12 { Ok(()) } else { Err(Error::Interrupted) }
    };
    assert!(folder.coverage(&search, &Options::default(), stop_midway).is_err());
    assert_eq!(
        folder.coverage(&search, &Options::default(), |_| Ok(())).unwrap(),
        nblink::coverage(&search, &Options::default()).unwrap()
    );
}

#[test]
fn a_folder_with_other_results_or_another_run_is_kept_unless_forced() {
    let directory = tempfile::tempdir().unwrap();
    let (folder, link) = (Folder::new(directory.path()), scenario("link.type=tbcc link.k=40 run.snr_db=0"));
    let go = |folder: &Folder, link: &nblink::Scenario| folder.run(link, &Options::default(), |_| Ok(()));
    let first = folder.run(&link, &Options::default(), |_| {
        assert!(go(&folder, &link).unwrap_err().to_string().contains("another run is using it"));
        Ok(())
    });
    let other = with(link, "link.k=48");
    assert!(go(&folder, &other).unwrap_err().to_string().contains("link.k is 40 there and 48 here"));
    assert!(folder.save(&run(&other)).is_err());
    assert_eq!(
        Results::from_file(directory.path().join("results.json")).unwrap().to_csv(),
        first.unwrap().to_csv()
    );
    assert!(go(&folder.clone().force(true), &other).is_ok());
    assert!(matches!(
        go(&Folder::new(directory.path().join("results.csv/below")), &other),
        Err(Error::Io { .. })
    ));
}
