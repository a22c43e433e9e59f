//! `nblink decode` on recordings as people have them.

use crate::support::*;
use nblink::{Complex32, Waveform};
use serde_json::Value;
use std::io::{Seek, SeekFrom, Write};
use std::process::Command;
use tempfile::TempDir;

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/iq");
const PAYLOAD: &str = "0123456789abcd";

/// A working folder with the files of `DATA`.
struct Place(TempDir);

impl Place {
    fn new() -> Self {
        let place = Self(tempfile::tempdir().unwrap());
        for entry in std::fs::read_dir(DATA).unwrap().flatten().filter(|entry| entry.path().is_file()) {
            std::fs::copy(entry.path(), place.0.path().join(entry.file_name())).unwrap();
        }
        place
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.0.path().join(name), bytes).unwrap();
    }

    /// Runs a shell's line with 200 MB of address space.
    fn run(&self, code: i32, line: &str) -> (String, String) {
        let line = format!("ulimit -v 200000; nblink() {{ \"$0\" \"$@\"; }}; {line}");
        let mut shell = Command::new("sh");
        let done =
            shell.current_dir(&self.0).args(["-c", &line, env!("CARGO_BIN_EXE_nblink")]).output().unwrap();
        let (stdout, stderr) =
            (String::from_utf8(done.stdout).unwrap(), String::from_utf8(done.stderr).unwrap());
        assert_eq!(done.status.code(), Some(code), "{line}\n{stdout}{stderr}");
        (stdout, stderr)
    }

    /// The SNR, and what was said.
    fn decodes(&self, arguments: &str) -> (f64, String) {
        let (stdout, stderr) = self.run(0, &format!("nblink decode link.toml {arguments}"));
        let answer: Value = serde_json::from_str(&stdout).unwrap();
        assert_eq!(answer["payload_hex"], PAYLOAD, "{arguments}");
        (answer["snr_db"].as_f64().unwrap(), stderr)
    }

    fn says(&self, code: i32, arguments: &str, expected: &str) {
        let (_, stderr) = self.run(code, &format!("nblink decode link.toml {arguments}"));
        assert!(stderr.contains(expected), "{arguments}: {stderr}");
    }
}

fn case(name: &str) -> Vec<u8> {
    std::fs::read(format!("{DATA}/{name}")).unwrap()
}

fn good() -> Vec<Complex32> {
    read_cf32(format!("{DATA}/good.cf32"))
}

fn cf32(samples: &[Complex32]) -> Vec<u8> {
    samples.iter().flat_map(|sample| [sample.re, sample.im]).flat_map(f32::to_le_bytes).collect()
}

fn moved(samples: &[Complex32], hz: f64) -> Vec<Complex32> {
    let tone = |n: usize| Complex32::cis(std::f32::consts::TAU * (n as f64 * hz / 1.92e6).fract() as f32);
    samples.iter().enumerate().map(|(n, sample)| sample * tone(n)).collect()
}

#[test]
fn every_kind_of_file_decodes_as_the_plain_one_does() {
    let place = Place::new();
    let wide = |sample: &Complex32| [sample.re, sample.im].map(|part| f64::from(part).to_le_bytes());
    place.write("numpy.cf64", good().iter().flat_map(wide).flatten().collect::<Vec<_>>());
    place.write("fast.bin", case("gqrx_20260101_120000_800000000_2400000_fc.raw"));
    let (plain_db, said) = place.decodes("good.cf32");
    assert!(said.contains("raw cf32") && said.contains("1.92 Msps is assumed"), "{said}");
    for file in [
        "header_same_name.sigmf-meta",
        "late_capture.sigmf-meta",
        "dataset.sigmf-meta",
        "dataset.raw",
        "cu8.sigmf-meta",
        "ci32.sigmf-data",
        "ci32",
        "archive.sigmf",
        "rtl.cu8",
        "hackrf.cs8",
        "sdrpp.wav",
        "text.csv",
        "c64.npy",
        "numpy.cf64",
        "matlab.mat",
        "gqrx_20260101_120000_800000000_2400000_fc.raw",
        "fast.bin --rate 2400k",
        "good.cf32 --rate 1.92M",
    ] {
        let (snr_db, said) = place.decodes(file);
        assert!((snr_db - plain_db).abs() < 0.5, "{file}: {snr_db}");
        assert!(!said.contains("warning") && !said.contains("look like"), "{file}: {said}");
    }
    assert!(place.run(0, "cat sdrpp.wav | nblink decode link.toml /dev/stdin").0.contains(PAYLOAD));
    let ltem = place.run(0, "nblink decode ltem_narrowband_6.toml ltem_narrowband_6.cf32").0;
    assert!(!ltem.contains("legacy"), "{ltem}");
    place.run(0, &format!("nblink waveform link.toml --payload {PAYLOAD} --out w"));
    place.decodes("w");
    place.says(2, ".", "several recordings");
}

#[test]
fn a_failed_crc_comes_with_the_flags_that_mend_it() {
    let place = Place::new();
    let faint: Vec<_> = good()[..1920].iter().rev().map(|sample| sample * 0.03).collect();
    let swapped: Vec<_> = good().iter().map(|sample| Complex32::new(sample.im, sample.re)).collect();
    for (bytes, flags) in [
        (cf32(&[faint, good()].concat()), "--skip-ms 1"),
        (cf32(&moved(&good(), 25e3)), "--shift-hz -25000"),
        (cf32(&moved(&good(), 3e3)), "--shift-hz -3000"),
        (cf32(&swapped), "--conjugate"),
        (cf32(&moved(&swapped, -400e3)), "--shift-hz 400000 --conjugate"),
        (case("gqrx_20260101_120000_800000000_2400000_fc.raw"), "--rate 2.4M"),
    ] {
        place.write("a.bin", bytes);
        place.says(1, "a.bin", &format!("the CRC passes with {flags}\n"));
        place.decodes(&format!("a.bin {}", flags.replace("5000", "5k")));
    }
    place.write("a.bin", cf32(&moved(&good(), 300e3)));
    place.says(1, "a.bin --set link.rnti=9", "try --shift-hz -");
    place.write("a.bin", cf32(&[vec![Complex32::ZERO; 9600], good()].concat()));
    place.says(2, "a.bin", "passes with --skip-ms 5\n");
    place.write("a.bin", case("rtl.cu8"));
    place.says(2, "a.bin", "try --format cu8");
    place.says(2, "good.cf32 --skip-ms 2", "end, at 1.104 ms");
    place.says(2, "good.cf32 --shift-hz 806M", "half the sample rate");
}

#[test]
fn what_the_first_release_decoded_gets_a_warning_at_most() {
    let place = Place::new();
    for name in ["a.cu8", "a.cf64", "a.npy", "a.csv", "gqrx_1_2_3_2400000_fc.raw"] {
        place.write(name, case("good.cf32"));
        assert!(place.decodes(name).1.contains("warning"), "{name}");
    }
    place.write("a.sigmf-data", case("good.cf32"));
    for (global, capture, said) in [
        (r#""core:extensions": [{"name": "mine", "optional": false}]"#, "", "requires \"mine\""),
        (r#""core:dataset": "renamed.bin""#, "", "core:dataset"),
        (r#""core:offset": 0"#, r#""core:sample_start": 1000"#, "whole dataset"),
    ] {
        let meta =
            format!(r#"{{"global": {{"core:datatype": "cf32_le", {global}}}, "captures": [{{{capture}}}]}}"#);
        place.write("a.sigmf-meta", meta);
        let (_, stderr) = place.decodes("a.sigmf-meta");
        assert!(stderr.contains("warning") && stderr.contains(said), "{stderr}");
    }
}

#[test]
fn a_carrier_comes_cleanly_out_from_between_stronger_ones() {
    let place = Place::new();
    // Tones between the subcarriers, each with 30 dB more power than the carrier.
    let level = (good().iter().map(Complex32::norm_sqr).sum::<f32>() / 2120.0 * 1e3).sqrt();
    let padded = [&[Complex32::ZERO; 384][..], &good(), &[Complex32::ZERO; 16]].concat();
    let clean_db = place.decodes("good.cf32").0;
    // A filter that stops close by also cuts off the carrier's own sidelobes.
    for (neighbours_hz, loss_db) in [([-150e3, 243e3], 6.5), ([-410e3, 593e3], 1.0)] {
        let tones = neighbours_hz.map(|hz| moved(&[Complex32::new(level, 0.0); 2520], hz));
        let sum: Vec<_> = (0..2520).map(|n| padded[n] + tones[0][n] + tones[1][n]).collect();
        place.write("a.cf32", cf32(&moved(&sum, 500e3)));
        let crowded_db = place.decodes("a.cf32 --skip-ms 0.2 --shift-hz -500k").0;
        assert!(crowded_db > clean_db - loss_db, "{crowded_db} against {clean_db}");
    }
}

#[test]
fn a_recording_of_many_gigabytes_takes_little_memory() {
    let place = Place::new();
    let mut file = std::fs::File::create(place.0.path().join("long.cu8")).unwrap();
    file.seek(SeekFrom::Start(2 * 1920 * 3_000_000)).unwrap();
    file.write_all(&case("rtl.cu8")).unwrap();
    file.set_len(20 << 30).unwrap();
    place.decodes("long.cu8 --skip-ms 3e6");
    // All of this transmission would take 126 MB.
    let link = "link.type=npusch link.tones=1 link.tbs=88 link.resource_units=4 link.repetitions=128";
    let sent = transmitted(&Waveform::new(&scenario(link), &[]).unwrap()).antennas.remove(0);
    let twice = |sample: &Complex32| [[sample.re, sample.im].map(|part| (part * 500.0) as i8 as u8); 2];
    place.write("a.sigmf-data", sent.iter().flat_map(twice).flatten().collect::<Vec<_>>());
    place.write("a.sigmf-meta", r#"{"global": {"core:datatype": "ci8", "core:num_channels": 2}}"#);
    place.write("empty.toml", "");
    place.run(
        0,
        &format!("ulimit -v 130000; nblink decode empty.toml a --set {}", link.replace(' ', " --set ")),
    );
}

#[test]
fn a_header_that_claims_too_much_is_refused_under_a_memory_cap() {
    let place = Place::new();
    let patched = |mut bytes: Vec<u8>, at: usize, new: &[u8]| {
        bytes[at..at + new.len()].copy_from_slice(new);
        bytes
    };
    let find =
        |bytes: &[u8], mark: &[u8]| bytes.windows(mark.len()).position(|window| window == mark).unwrap();
    let (npy, mat, npz) = (case("c64.npy"), case("matlab.mat"), case("ramps/packed.npz"));
    // A zlib stream with one stored block, which has the tag of an array of 4 GB.
    let bomb = b"\x0f\0\0\0\x0f\0\0\0\x78\x01\x00\x08\x00\xf7\xff\x0e\0\0\0\xf8\xff\xff\xff";
    for (bytes, said) in [
        (patched(npy.clone(), find(&npy, b"(2120"), b"(99999999999,)}"), "should take 799999999992 bytes"),
        (patched(npy.clone(), 6, b"\x02\0\xff\xff\xff\xff"), "claims 4294967295 bytes"),
        (patched(mat.clone(), 160, b"\xff\xff\xff\x7f\xff\xff\xff\x7f"), "an array claims"),
        (patched(mat.clone(), 132, b"\xf8\xff\xff\xff"), "should take"),
        (patched(mat.clone(), 124, b"\0\x02"), "'-v7'"),
        ([&mat[..128], bomb].concat(), "more than 1 GiB"),
        (patched(npz.clone(), find(&npz, b"PK\x01\x02") + 24, b"\xf0\xff\xff\xff"), "more than 1 GiB"),
        (patched(npz.clone(), find(&npz, b"PK\x01\x02") + 24, b"\x10\0\0\0"), "damaged"),
        (patched(case("sdrpp.wav"), 16, b"\xf0\xff\xff\xff"), "the fmt chunk"),
        (patched(case("sdrpp.wav"), 22, b"\xfe\xff"), "WAV channels = 65534"),
        (patched(case("sdrpp.wav"), 24, b"\xff\xff\xff\xff"), "sample rate = 4294967295"),
        (case("archive.sigmf")[..9000].to_vec(), "should take 16960 bytes"),
        (b"1,2 ".repeat(1 << 16), "one sample to a line"),
    ] {
        place.write("claims", bytes);
        place.says(2, "claims", said);
    }
    place.write("a.sigmf-meta", format!(r#"{{"global": {{"x": [{}0]}}}}"#, "0,".repeat(1 << 22)));
    place.says(2, "a.sigmf-meta", "global is larger than 1 MiB");
}
