//! Files with known numbers. Those in `tests/data/iq/ramps` come from NumPy, SciPy and libsndfile.

mod sigmf;
mod spoiled;
mod text;

use super::{Baseband, ReadOptions, hertz};
use crate::modem::ofdm::turn;
use crate::{Complex32, Result};
use std::path::{Path, PathBuf};

const RAMPS: [(&str, usize); 7] = [
    ("fortran.npy", 2),
    ("plain.npz", 1),
    ("packed.npz", 1),
    ("plain.mat", 1),
    ("packed.mat", 2),
    ("rf64.wav", 1),
    ("extensible.wav", 1),
];

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/iq").join(name)
}

/// Writes `files`, and opens the first.
fn opened(files: &[(&str, &[u8])], options: &ReadOptions) -> Result<Baseband> {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).unwrap());
    Baseband::open(&folder.path().join(files[0].0), options)
}

fn all(baseband: &Baseband) -> Vec<Vec<Complex32>> {
    baseband.read(0..baseband.len()).unwrap()
}

fn cf32(samples: impl Iterator<Item = Complex32>) -> Vec<u8> {
    samples.flat_map(|sample| [sample.re, sample.im]).flat_map(f32::to_le_bytes).collect()
}

#[test]
fn containers_give_their_numbers_and_their_rate_under_any_name() {
    for (name, antennas) in RAMPS {
        let bytes = std::fs::read(fixture("ramps").join(name)).unwrap();
        let baseband = opened(&[("samples.cf32", &bytes)], &ReadOptions::default()).unwrap();
        assert_eq!(baseband.rate_hz(), if name == "fortran.npy" { 1.92e6 } else { 2.4e6 }, "{name}");
        let ramp = |gain: usize| -> Vec<_> {
            (0..128).map(|n| Complex32::new(n as f32, -(n % 7) as f32) * gain as f32).collect()
        };
        let unresampled = baseband.read_as(&ReadOptions { rate_hz: Some(1.92e6), ..ReadOptions::default() });
        assert_eq!(all(&unresampled.unwrap()), (1..=antennas).map(ramp).collect::<Vec<_>>(), "{name}");
    }
}

#[test]
fn an_extension_gives_the_format_in_any_letter_case() {
    let floats = [(-1.5f64).to_le_bytes(), 2f64.to_le_bytes()].concat();
    for (names, bytes, i, q) in [
        ("cu8 CU8 complex16u", &[0, 128][..], -127.5, 0.5),
        ("cs8 Ci8 c8 sc8", &[0x80, 1], -128.0, 1.0),
        ("cs16 C16 sc16 ci16", &[0, 0x80, 1, 2], -32768.0, 513.0),
        ("ci16_be", &[0x80, 0, 2, 1], -32768.0, 513.0),
        ("cu16", &[0, 0, 0, 0x80], -32767.5, 0.5),
        ("cs32", &[0xff, 0xff, 0xff, 0xff, 0, 0, 1, 0], -1.0, 65536.0),
        ("cu32", &[0, 0, 0, 0x80, 0xfe, 0xff, 0xff, 0x7f], 0.5, -1.5),
        ("cf32 CFILE fc32 bin", &[0, 0, 0xc0, 0xbf, 0, 0, 0, 0x40], -1.5, 2.0),
        ("cf64 FC64", &floats, -1.5, 2.0),
    ] {
        for name in names.split(' ') {
            let baseband = opened(&[(&format!("a.{name}"), bytes)], &ReadOptions::default()).unwrap();
            assert_eq!(all(&baseband), [[Complex32::new(i, q)]], "{name}");
        }
    }
}

#[test]
fn rates_are_read_as_typed_and_from_names() {
    for text in ["2400000", "2.4e6", "2400k", "2.4M", "2.4Msps", "2.4 MS/s", "2.4mhz", "0.0024G", "2_400_000"]
    {
        assert_eq!(hertz(text), Some(2.4e6), "{text}");
    }
    assert_eq!(hertz("\u{2212}25kHz"), Some(-25e3));
    for text in ["", "M", "2,4M", "inf", "nan", "1e999", "2.4T"] {
        assert_eq!(hertz(text), None, "{text}");
    }
    for (name, rate_hz) in [
        ("my_GQRX_20260101_120000_800000000_1800000_fc.raw", 1.8e6),
        ("cell_806MHz_2.048Msps.cu8", 2.048e6),
        ("qpsk_4sps.cf32", 1.92e6),
    ] {
        assert_eq!(opened(&[(name, &[1; 64])], &ReadOptions::default()).unwrap().rate_hz(), rate_hz);
    }
}

#[test]
fn any_part_is_skipped_then_shifted_then_mirrored() {
    for (rate_hz, conjugate) in [(1.92e6, false), (2.4e6, true), (640e3, false), (30.72e6, true)] {
        let (tone_hz, shift_hz, skip_ms) = (0.3 * rate_hz + 40e3, -0.3 * rate_hz, 0.3125);
        // The second tone is 40 dB stronger, and would alias onto the first.
        let neighbour = if rate_hz > 8e6 { 100.0 } else { 0.0 };
        let sample = |seconds: f64| turn(seconds * tone_hz) + turn(seconds * (tone_hz - 1.92e6)) * neighbour;
        let bytes = cf32((0..100_000).map(|n| sample(f64::from(n) / rate_hz)));
        let options =
            ReadOptions { rate_hz: Some(rate_hz), skip_ms, shift_hz, conjugate, ..ReadOptions::default() };
        let baseband = opened(&[("a.cf32", &bytes)], &options).unwrap();
        assert_eq!(baseband.len(), (1e5 * 1.92e6 / rate_hz) as usize - 600);
        for part in [0..baseband.len() - 100, 1234..1237] {
            for (n, sample) in part.clone().zip(&baseband.read(part).unwrap()[0]) {
                let sent = turn(skip_ms / 1e3 * tone_hz + n as f64 * 40e3 / 1.92e6);
                let error = sample - if conjugate { sent.conj() } else { sent };
                assert!(error.norm() < 3e-3, "{rate_hz} {n}: {error}");
            }
        }
    }
}

#[test]
fn samples_in_the_wrong_format_are_told_by_their_bytes() {
    let formats = ["cu8", "ci8", "ci16", "ci32", "cf32"];
    let files = ["rtl.cu8", "hackrf.cs8", "dataset.raw", "ci32.sigmf-data", "good.cf32"];
    for (format, file) in formats.iter().zip(files) {
        let bytes = std::fs::read(fixture(file)).unwrap();
        for used in formats.iter().chain(&["cf64", "ci16_be"]) {
            let baseband = opened(&[(&format!("a.{used}"), &bytes)], &ReadOptions::default()).unwrap();
            let doubt = baseband.notes().iter().find_map(|note| note.split_once("try --format "));
            assert_eq!(
                doubt.map(|(_, format)| format),
                (used != format).then_some(*format),
                "{file} as {used}"
            );
        }
    }
}
