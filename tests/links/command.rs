//! The command, as a user runs it.

use std::path::Path;
use std::process::{Command, Output, Stdio};
use std::time::Duration;
use tempfile::TempDir;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// An empty working folder with a copy of `examples/`.
fn workplace() -> TempDir {
    let directory = tempfile::tempdir().unwrap();
    std::fs::create_dir(directory.path().join("examples")).unwrap();
    for entry in std::fs::read_dir(format!("{ROOT}/examples"))
        .unwrap()
        .flatten()
        .filter(|entry| entry.path().is_file())
    {
        std::fs::copy(entry.path(), directory.path().join("examples").join(entry.file_name())).unwrap();
    }
    directory
}

fn command(place: &TempDir, line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nblink"));
    command.current_dir(place).args(line.split_whitespace().map(|word| word.trim_matches('\'')));
    command
}

pub fn exits_with(code: i32, place: &TempDir, line: &str) -> (String, String) {
    let Output { status, stdout, stderr } = command(place, line).output().unwrap();
    let (stdout, stderr) = (String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap());
    assert_eq!(status.code(), Some(code), "nblink {line}\n{stdout}{stderr}");
    (stdout, stderr)
}

pub fn nblink(place: &TempDir, line: &str) -> String {
    exits_with(0, place, line).0
}

pub fn read(place: &TempDir, file: &str) -> String {
    std::fs::read_to_string(place.path().join(file)).unwrap()
}

/// Runs a documented command at a small size.
fn run_small(place: &TempDir, line: &str) {
    let line = line.split('#').next().unwrap();
    let (line, target) = line.split_once('>').map_or((line, None), |(line, file)| (line, Some(file.trim())));
    let small = match line.split_whitespace().next().unwrap() {
        "run" => "--set run.max_blocks=2 --set run.snr_db=[-10,10] --force",
        "coverage" => "--set run.max_blocks=2 --force",
        "conformance" => "--set run.precision_db=2",
        "bench" => "--k 40 --backend portable",
        _ => "",
    };
    let output = nblink(place, &format!("{line} {small}"));
    target.into_iter().for_each(|file| std::fs::write(place.path().join(file), &output).unwrap());
}

#[test]
fn every_command_in_the_readme_runs() {
    let (place, readme) = (workplace(), std::fs::read_to_string(format!("{ROOT}/README.md")).unwrap());
    let lines: Vec<&str> = readme
        .lines()
        .filter_map(|line| line.strip_prefix("nblink ").or(line.strip_prefix("cargo run --release -- ")))
        .collect();
    assert!(lines.len() > 8);
    lines.into_iter().for_each(|line| run_small(&place, line));
    for file in ["results.csv", "results.json", "bler.png", "bler.svg"] {
        assert!(place.path().join("results/npdsch_tu").join(file).metadata().unwrap().len() > 100);
    }
}

#[test]
fn every_example_runs_with_the_commands_in_its_comments() {
    let place = workplace();
    for entry in std::fs::read_dir(place.path().join("examples")).unwrap().flatten() {
        let name = format!("examples/{}", entry.file_name().to_string_lossy());
        if name.ends_with(".toml") {
            let source = read(&place, &name);
            let own: Vec<&str> = source.lines().filter_map(|line| line.strip_prefix("# nblink ")).collect();
            if own.is_empty() {
                run_small(&place, &format!("run {name}"));
            }
            own.into_iter().for_each(|line| run_small(&place, line));
        }
    }
    assert!(nblink(&place, "plot examples/other_curves.csv").contains("Repetitions = 256     -17"));
}

#[test]
fn bad_input_exits_with_2_and_writes_nothing() {
    let place = workplace();
    let cases = [
        ("run examples/npdsch_tu.toml --set link.tbs=681", "nearest legal values are 680 and 776"),
        ("run examples/npdsch_tu.toml --set nonsense", "KEY=VALUE"),
        ("run examples/npdsch_tu.toml --threads 0", "threads = 0"),
        ("run examples/npdsch_tu.toml --shard 4/3", "shard = 4/3"),
        ("run examples/npdsch_tu.toml --out examples/npdsch_tu.toml/below", "below"),
        ("run missing.toml", "missing.toml"),
        ("coverage examples/npdsch_tu.toml --mcl 164", "budget.tx_power_dbm"),
        ("conformance --filter pbcch", "matches no id"),
        ("waveform examples/npdsch_tu.toml --payload 12", "--payload"),
        ("init npdshc", "did you mean npdsch?"),
        ("plot examples/npdsch_tu.toml", "no header row"),
    ];
    for (line, expected) in cases {
        let (_, stderr) = exits_with(2, &place, line);
        assert!(stderr.contains(expected), "{line}: {stderr}");
    }
    assert!(!place.path().join("results").exists());
}

#[test]
fn coverage_names_the_fewest_repetitions_or_says_that_none_will_do() {
    let place = workplace();
    let output = nblink(
        &place,
        "coverage examples/npdsch_repetitions.toml --set link.repetitions=[4,16,64] --set run.precision_db=1 --mcl 152 --mcl 170",
    );
    assert!(
        output.contains("16 repetitions are the fewest that reach 152 dB")
            && output.contains("none of the repetition counts tried reaches 170 dB"),
        "{output}"
    );
    assert!(
        read(&place, "results/npdsch_repetitions/coverage.csv")
            .starts_with("link.repetitions,required_snr_db,snr_low_db,snr_high_db,mcl_db,")
    );
}

#[test]
fn conformance_fails_a_receiver_that_misses_a_point() {
    let place = workplace();
    let line = "conformance --filter npdsch-nb2 --set run.precision_db=0.7 --out out";
    nblink(&place, &format!("{line} --perfect"));
    assert!(read(&place, "out/conformance.csv").starts_with("id,required_snr_db,achieved_snr_db,margin_db,"));
    assert!(exits_with(1, &place, &format!("{line} --set interferer.sir_db=3")).0.contains("FAIL"));
}

#[test]
fn conformance_shows_receivers_side_by_side() {
    let place = workplace();
    let line = "conformance --filter npusch1-a16-5-r16 --filter npbch-1 --set run.precision_db=0.4 --out out";
    let table = nblink(&place, &format!("{line} --receiver Basic,practical --receiver perfect"));
    let header: Vec<_> = table.lines().next().unwrap().split_whitespace().collect();
    assert_eq!(header[2..], ["basic_margin_db", "practical_margin_db", "perfect_margin_db", "result"]);
    for row in table.lines().skip(1) {
        let margins: Vec<f64> = row.split_whitespace().skip(2).filter_map(|word| word.parse().ok()).collect();
        assert!((0.5..5.5).contains(&margins[0]) && margins.is_sorted(), "{table}");
    }
    let csv = read(&place, "out/conformance.csv");
    assert!(csv.contains(",perfect_snr_db,result,source,basic_snr_db,basic_margin_db,"), "{csv}");
    assert!(read(&place, "out/margins.svg").contains("<svg"));

    let fast = "conformance --filter npusch1-a16-5-r16 --set run.precision_db=1 --set channel.frequency_offset_hz=800";
    assert!(exits_with(1, &place, &format!("{fast} --receiver perfect,basic")).0.contains("FAIL (basic)"));
    assert!(exits_with(2, &place, &format!("{line} --receiver cheap")).1.contains("--receiver"));
}

#[test]
fn stored_waveforms_decode_and_only_new_ones_are_marked() {
    let place = workplace();
    for file in std::fs::read_dir(Path::new(ROOT).join("tests/data/waveforms")).unwrap().flatten() {
        std::fs::copy(file.path(), place.path().join(file.file_name())).unwrap();
    }
    let write = |name: &str, text: String| std::fs::write(place.path().join(name), text).unwrap();
    let copy = |from: &str, to: &str| std::fs::copy(place.path().join(from), place.path().join(to)).unwrap();
    let payload = "0123456789abcd";
    let is_legacy = |link: &str, file: &str| {
        let (stdout, stderr) = exits_with(0, &place, &format!("decode {link}.toml {file}"));
        let answer: serde_json::Value = serde_json::from_str(&stdout).unwrap();
        assert_eq!(answer["payload_hex"], payload);
        assert_eq!(answer["legacy_signal"] == true, stderr.contains("earlier nblink"));
        answer["legacy_signal"] == true
    };
    assert!(!is_legacy("npdsch", "npdsch.sigmf-meta"));
    for link in ["paging", "postponed", "shifted"] {
        assert!(is_legacy(link, &format!("{link}.sigmf-meta")));
    }
    for link in ["pdsch", "pusch"] {
        let meta = read(&place, &format!("{link}.sigmf-meta"));
        write("other.sigmf-meta", meta.replace("nblink", "another recorder"));
        copy(&format!("{link}.sigmf-data"), "other.sigmf-data");
        copy(&format!("{link}.sigmf-data"), "raw.cf32");
        for file in [&format!("{link}.sigmf-meta"), "other.sigmf-meta", "raw.cf32"] {
            assert!(is_legacy(link, file), "{link} {file}");
        }
    }
    nblink(&place, &format!("waveform pdsch.toml --payload {payload} --out ."));
    copy("waveform.sigmf-data", "other.sigmf-data");
    assert!(!is_legacy("pdsch", "waveform.sigmf-meta") && !is_legacy("pdsch", "other.sigmf-meta"));
    let marked = read(&place, "waveform.sigmf-meta");
    write("waveform.sigmf-meta", marked.replace("signal_version\": 2", "signal_version\": 3"));
    assert!(exits_with(2, &place, "decode pdsch.toml waveform.sigmf-meta").1.contains("later nblink"));
}

#[test]
fn written_files_decode_as_sigmf_and_as_raw_integers_at_another_rate() {
    let (place, link) = (workplace(), "examples/npdsch_tu.toml --set link.repetitions=2 --set link.tbs=120");
    let payload = "0123456789abcdef0123456789abcd";
    nblink(&place, &format!("waveform {link} --payload {payload} --snr-db 20 --out out"));
    let stages: serde_json::Value = serde_json::from_str(&read(&place, "out/stages.json")).unwrap();
    assert_eq!(
        (&stages["blocks"][0]["payload_hex"], stages["subframes"].as_array().unwrap().len()),
        (&payload.into(), 10)
    );
    let data = std::fs::read(place.path().join("out/waveform.sigmf-data")).unwrap();
    let integer =
        |bytes: &[u8]| ((f32::from_le_bytes(bytes.try_into().unwrap()) * 2000.0) as i16).to_le_bytes();
    let thinned: Vec<u8> =
        data.chunks(8).step_by(4).flat_map(|sample| sample.chunks(4).flat_map(integer)).collect();
    let files = [
        ("raw.bin", &thinned[..]),
        ("cut.bin", &data[..data.len() - 3]),
        ("short.bin", &data[..80_000]),
        ("empty.bin", &[]),
    ];
    files.iter().for_each(|(name, bytes)| std::fs::write(place.path().join(name), bytes).unwrap());
    for file in ["out/waveform.sigmf-meta", "out/waveform.sigmf-data", "raw.bin --format ci16 --rate 480e3"] {
        let answer: serde_json::Value =
            serde_json::from_str(&nblink(&place, &format!("decode {link} {file}"))).unwrap();
        assert_eq!((&answer["crc_ok"], &answer["payload_hex"]), (&true.into(), &payload.into()));
    }
    for (file, expected) in [("cut.bin", "truncated"), ("short.bin", "too short"), ("empty.bin", "empty")] {
        assert!(exits_with(2, &place, &format!("decode {link} {file}")).1.contains(expected));
    }
    assert!(
        exits_with(1, &place, &format!("decode {link} out/waveform.sigmf-meta --set link.rnti=9"))
            .0
            .contains("\"crc_ok\": false")
    );
}

#[test]
fn a_timeline_warns_of_blocks_that_never_hop_or_never_get_rv_0() {
    let place = workplace();
    let timeline = |settings: &str| {
        exits_with(0, &place, &format!("timeline examples/ltem_hopping_mends.toml {settings}"))
    };
    let (strip, warnings) = timeline("--set variant=standard --set link.rv_cycling=per-grant");
    assert!(strip.contains("narrowband 0 A0B2. . A0B2"), "{strip}");
    assert!(
        warnings.contains("block A never hops")
            && warnings.contains("block B never gets RV 0")
            && !warnings.contains("block A never gets")
    );
    assert!(!timeline("--set link.hopping_mend=rotate").1.contains("warning"));
}

#[test]
fn shards_merge_and_a_run_killed_at_any_moment_resumes_to_the_same_counts() {
    let place = workplace();
    let run = "run examples/npdsch_tu.toml --set link.repetitions=[1,16] --set run.snr_db=[-4,0,8] --set run.max_blocks=12000 --set run.min_errors=99999";
    let started = std::time::Instant::now();
    nblink(&place, &format!("{run} --out whole"));
    let whole = started.elapsed();
    for shard in 1..=3 {
        nblink(&place, &format!("{run} --shard {shard}/3 --out {shard}"));
    }
    assert!(exits_with(0, &place, "merge 1 3 --out merged").1.contains("missing shards: 2/3"));
    nblink(&place, "merge 1 2 3 --out merged");
    assert_eq!(read(&place, "merged/results.csv"), read(&place, "whole/results.csv"));
    // The moments only vary what is tested; the counts must be the same wherever they fall.
    for share in [0.01, 0.43, 0.17, 0.61, 0.29] {
        let mut child = command(&place, &format!("{run} --threads 1 --out killed"))
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        std::thread::sleep(whole.mul_f64(share) + Duration::from_secs_f64(share));
        child.kill().unwrap();
        child.wait().unwrap();
    }
    nblink(&place, &format!("{run} --out killed"));
    assert_eq!(read(&place, "killed/results.csv"), read(&place, "whole/results.csv"));
}

#[test]
fn stored_files_of_every_format_open_resume_and_plot() {
    let samples = Path::new(ROOT).join("tests/data/formats");
    for version in std::fs::read_dir(samples).unwrap().flatten().filter(|entry| entry.path().is_dir()) {
        let place = workplace();
        for file in std::fs::read_dir(version.path()).unwrap().flatten() {
            std::fs::copy(file.path(), place.path().join(file.file_name())).unwrap();
        }
        for (verb, stem) in [("run", "results"), ("coverage", "coverage")] {
            let stored = read(&place, &format!("{stem}.csv"));
            nblink(&place, &format!("plot {stem}.json"));
            nblink(&place, &format!("{verb} {stem}.json --out ."));
            nblink(&place, &format!("{verb} scenario.toml --out ."));
            assert_eq!(read(&place, &format!("{stem}.csv")), stored);
        }
    }
}

#[test]
fn plot_warns_of_outdated_counts_and_a_deadline_fails_no_conformance_point() {
    let place = workplace();
    std::fs::copy(
        Path::new(ROOT).join("tests/data/formats/1/continuous.json"),
        place.path().join("old.json"),
    )
    .unwrap();
    assert!(
        exits_with(0, &place, "plot old.json")
            .1
            .contains("old.json: traffic = continuous: the stored counts")
    );
    let (table, _) = exits_with(1, &place, "conformance --filter npdsch-ib-3 --set run.max_seconds=0.001");
    assert!(table.contains("unfinished") && !table.contains("FAIL"), "{table}");
}

/// A working folder with a copy of a folder in `tests/data`.
pub fn workplace_with(data: &str) -> TempDir {
    let directory = tempfile::tempdir().unwrap();
    for entry in std::fs::read_dir(format!("{ROOT}/tests/data/{data}")).unwrap().flatten() {
        std::fs::copy(entry.path(), directory.path().join(entry.file_name())).unwrap();
    }
    directory
}
