//! Cells from `nblink waveform --cell`, and what a cheap radio makes of them.

use crate::support::read_cf32;
use nblink::Complex32;
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};
use serde_json::Value;
use std::f64::consts::{PI, TAU};
use std::path::Path;
use std::process::{Command, Output};
use tempfile::TempDir;

pub const RATE_HZ: f64 = 1.92e6;
pub const FRAME: usize = 19_200;

/// A folder to run the command in, and random numbers.
pub struct Lab {
    folder: TempDir,
    random: Xoshiro256PlusPlus,
}

impl Lab {
    pub fn new(seed: u64) -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("cell.toml"), "link.type = 'npbch'").unwrap();
        Self { folder, random: Xoshiro256PlusPlus::seed_from_u64(seed) }
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    pub fn uniform(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * ((self.random.next_u64() >> 11) as f64 + 0.5) / (1u64 << 53) as f64
    }

    /// Words with a `=` are settings.
    pub fn run(&self, line: &str) -> Output {
        let words = line
            .split_whitespace()
            .flat_map(|word| word.contains('=').then_some("--set").into_iter().chain([word]));
        Command::new(env!("CARGO_BIN_EXE_nblink")).current_dir(self.path()).args(words).output().unwrap()
    }

    /// The samples after the channel, without noise.
    pub fn cell(&self, arguments: &str) -> Vec<Complex32> {
        let output = self.run(&format!("waveform cell.toml --cell --channel --out cell {arguments}"));
        assert!(output.status.success(), "{output:?}");
        read_cf32(self.path().join("cell/waveform.sigmf-data"))
    }

    /// With noise for an element of energy 1.
    pub fn noisy(&mut self, samples: &[Complex32], snr_db: f32) -> Vec<Complex32> {
        let variance = 10f32.powf(-snr_db / 10.0);
        let mut noise = || {
            let power = -variance * (self.uniform(0.0, 1.0) as f32).ln();
            Complex32::from_polar(power.sqrt(), self.uniform(0.0, TAU) as f32)
        };
        samples.iter().map(|sample| sample + noise()).collect()
    }

    pub fn write(&self, samples: &[Complex32]) {
        std::fs::write(self.path().join("iq.cf32"), bytemuck::cast_slice(samples)).unwrap();
    }

    /// The cells, and standard error.
    pub fn scan_file(&self, arguments: &str) -> (Vec<Value>, String) {
        let output = self.run(&format!("scan {arguments}"));
        assert!(output.status.success(), "{output:?}");
        let answer: Value = serde_json::from_slice(&output.stdout).unwrap();
        (answer["cells"].as_array().unwrap().clone(), String::from_utf8(output.stderr).unwrap())
    }

    pub fn scan(&self, samples: &[Complex32]) -> Vec<Value> {
        self.write(samples);
        self.scan_file("iq.cf32").0
    }

    /// As an RTL-SDR writes them, with its DC spike.
    pub fn scan_cu8(&self, samples: &[Complex32], flags: &str) -> Vec<Value> {
        let rms = (samples.iter().map(Complex32::norm_sqr).sum::<f32>() / samples.len() as f32).sqrt();
        let parts = samples
            .iter()
            .map(|sample| sample * 15.0 / rms)
            .flat_map(|level| [level.re + 20.0, level.im - 9.0]);
        let bytes: Vec<u8> = parts.map(|part| (part + 127.5).round() as u8).collect();
        std::fs::write(self.path().join("iq.cu8"), bytes).unwrap();
        self.scan_file(&format!("iq.cu8 {flags}")).0
    }

    /// Runs the commands that a scan has printed for `cell`.
    pub fn assert_decodes(&self, cell: &Value, blocks: &[&str]) {
        for block in blocks {
            let line = cell["decode"][block].as_str().unwrap_or_else(|| panic!("no {block}: {cell:#}"));
            let output = self.run(&line.strip_prefix("nblink ").unwrap().replace("--set ", ""));
            assert!(output.status.success(), "{line}\n{output:?}");
            let answer: Value = serde_json::from_slice(&output.stdout).unwrap();
            assert_eq!(answer["payload_hex"], cell[block]["payload_hex"], "{line}");
        }
    }
}

/// `samples` from `start` on, taken at `rate_hz` by a clock that is `ppm` fast.
pub fn sampled(samples: &[Complex32], start: f64, rate_hz: f64, ppm: f64) -> Vec<Complex32> {
    let step = RATE_HZ / rate_hz / (1.0 + ppm * 1e-6);
    // The carrier fills a tenth of the band, so a straight line is good to 40 dB.
    let at = |index: usize| {
        let time = start + index as f64 * step;
        let (before, share) = (time as usize, (time - (time as usize) as f64) as f32);
        Some(samples.get(before)? * (1.0 - share) + samples.get(before + 1)? * share)
    };
    (0..).map_while(at).collect()
}

pub fn shifted(samples: &[Complex32], offset_hz: f64, rate_hz: f64) -> Vec<Complex32> {
    let turned = |(index, sample): (usize, &Complex32)| {
        let turns = offset_hz / rate_hz * index as f64;
        sample * Complex32::cis((TAU * (turns - turns as i64 as f64)) as f32)
    };
    samples.iter().enumerate().map(turned).collect()
}

/// `other` is `level_db` stronger than it was.
pub fn sum(samples: &[Complex32], other: &[Complex32], level_db: f32) -> Vec<Complex32> {
    let gain = 10f32.powf(level_db / 20.0);
    samples.iter().zip(other).map(|(own, other)| own + other * gain).collect()
}

/// Frames of a busy LTE cell of nine resource blocks, whose middle one is left to NB-IoT but for the control
/// region and two ports of boosted CRS. Unlike real data, its own repeat with the frame, which is the harder case.
pub fn lte(lab: &mut Lab, cell_id: i32, frames: usize) -> Vec<Complex32> {
    let mut frame = Vec::new();
    for symbol in 0..140 {
        let amplitude = |k: i32| match symbol % 14 {
            0 | 4 | 7 | 11 if (k - cell_id).rem_euclid(3) == 0 => 1.4,
            3.. if (0..12).contains(&k) => 0.0,
            _ => 1.0,
        };
        let tones: Vec<_> =
            (-48..60).map(|k| (k, (lab.uniform(0.0, 4.0).floor() + 0.5) * PI / 2.0)).collect();
        for n in if symbol % 7 == 0 { -10..128 } else { -9..128 } {
            let tone = |&(k, phase): &(i32, f64)| {
                Complex32::from_polar(
                    amplitude(k),
                    (phase + TAU * (f64::from(k) - 5.5) * f64::from(n) / 128.0) as f32,
                )
            };
            frame.push(tones.iter().map(tone).sum::<Complex32>() / 128f32.sqrt());
        }
    }
    frame.repeat(frames)
}

pub fn ids(cells: &[Value]) -> Vec<u64> {
    cells.iter().map(|cell| cell["cell_id"].as_u64().unwrap()).collect()
}

#[track_caller]
pub fn assert_near(cell: &Value, key: &str, expected: f64, tolerance: f64) {
    assert!((cell[key].as_f64().unwrap() - expected).abs() <= tolerance, "{key} is not {expected}: {cell:#}");
}
