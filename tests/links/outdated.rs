//! Stored counts that a correction has outdated, and the back ends that joined counts come from.

use crate::support::*;
use nblink::{Backend, Folder, Options, Results, Scenario};
use std::path::PathBuf;

fn stored(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/data/formats/1").join(name)
}

fn shard(link: &Scenario, index: u64) -> Results {
    let mut options = Options::default();
    options.shard = Some((index, 2));
    nblink::run(link, &options).unwrap()
}

#[test]
fn outdated_counts_open_with_a_warning_are_run_again_and_are_kept() {
    let (file, directory) = (stored("continuous.json"), tempfile::tempdir().unwrap());
    let (old, link) = (Results::from_file(&file).unwrap(), Scenario::from_file(&file).unwrap());
    assert!(matches!(old.warnings(), [only] if only.starts_with("traffic = continuous: the stored counts")));
    assert_eq!(old.curves()[1].points().len(), 2);

    std::fs::copy(&file, directory.path().join("results.json")).unwrap();
    let (folder, mut curves_run) = (Folder::new(directory.path()), Vec::new());
    let resumed = folder.run(&link, &Options::default(), |progress| {
        curves_run.push(progress.curve);
        Ok(())
    });
    let resumed = resumed.unwrap();
    assert!(curves_run.iter().all(|&curve| curve == 1));
    assert_eq!(resumed.curves()[0].points(), old.curves()[0].points());
    assert_eq!(resumed.curves()[1].points(), run(&link).curves()[1].points());
    assert_ne!(resumed.curves()[1].points(), old.curves()[1].points());
    assert!(
        matches!(resumed.warnings(), [only] if only.ends_with("run again; results.outdated-1.json keeps them"))
    );
    let kept = std::fs::read(directory.path().join("results.outdated-1.json")).unwrap();
    assert_eq!(kept, std::fs::read(&file).unwrap());
    assert_eq!(
        folder.run(&link, &Options::default(), |_| panic!("nothing is left")).unwrap().warnings(),
        [""; 0]
    );
}

#[test]
fn an_outdated_shard_is_not_joined_with_a_new_one() {
    let file = stored("continuous-shard.json");
    let (old, link) = (Results::from_file(&file).unwrap(), Scenario::from_file(&file).unwrap());
    let refusal = Results::merge(&[old.clone(), shard(&link, 2)]).unwrap_err().to_string();
    assert!(refusal.starts_with("shard 1/2") && refusal.contains("run that shard again"), "{refusal}");
    assert!(Results::merge(&[old]).unwrap().warnings()[0].contains("may be wrong"));
}

#[test]
fn merged_and_resumed_counts_record_every_back_end() {
    let best = Backend::best().name();
    let link = |settings: &str| {
        scenario(&format!("link.type=tbcc link.k=40 run.snr_db=0 run.max_blocks=40 {settings}"))
    };
    let names = |results: Results| {
        let json: serde_json::Value = serde_json::from_str(&results.to_json()).unwrap();
        json["backend"].as_str().unwrap().split(", ").map(str::to_owned).collect::<Vec<_>>()
    };
    let merged = Results::merge(&[shard(&link("run.backend=portable"), 1), shard(&link(""), 2)]).unwrap();
    let directory = tempfile::tempdir().unwrap();
    let resume =
        |settings| Folder::new(directory.path()).run(&link(settings), &Options::default(), |_| Ok(()));
    resume("run.backend=portable run.max_blocks=20").unwrap();
    for found in [merged, resume("").unwrap()].map(names) {
        assert!(found.contains(&best.to_owned()) && found.contains(&"portable".to_owned()), "{found:?}");
    }
}

#[test]
fn each_correction_knows_the_settings_whose_counts_it_changed() {
    let is_outdated = |settings: &str| {
        let results = run(&scenario(&format!("{settings} run.snr_db=0 run.max_blocks=1")));
        let as_released = results.to_json().replace("\"revision\": 1,", "");
        Results::from_json(&as_released)
            .unwrap()
            .warnings()
            .iter()
            .any(|warning| warning.contains("may be wrong"))
    };
    let changed = [
        "link.type=npdcch channel.frequency_offset_hz=760",
        "link.type=pusch link.tones=2 link.resource_units=1 link.mcs=0 channel.frequency_offset_hz=400",
        "link.type=npdcch link.repetitions=128 run.engine=waveform",
        "link.type=pdsch link.mcs=0 link.prbs=1 cycle.scheduling=one-grant run.engine=waveform",
        "link.type=npdcch link.ncce=0 budget.noise_figure_db=5",
    ];
    changed.into_iter().for_each(|settings| assert!(is_outdated(settings), "{settings}"));
    for settings in [
        "link.type=npdcch channel.frequency_offset_hz=50",
        "link.type=npdcch link.ncce=0 run.engine=waveform",
    ] {
        assert!(!is_outdated(settings), "{settings}");
    }
}
