//! Signals of real transmitters. They may not be redistributed, so these tests are ignored unless asked
//! for, and read them from `../shared/captures` or the folder in `NBLINK_CAPTURES`.

use crate::support::*;
use nblink::coding::Bits;
use nblink::{Complex32, Scenario, Waveform};
use std::f32::consts::TAU;
use std::path::{Path, PathBuf};

const AMARISOFT: &str = "signal_nbiot_amari_nid0_sfn514_sib2.bin";

fn capture(name: &str) -> PathBuf {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/captures");
    std::env::var_os("NBLINK_CAPTURES").map_or_else(beside, PathBuf::from).join(name)
}

fn samples(name: &str) -> Vec<Complex32> {
    read_cf32(capture(name))
}

fn scenario_path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/recordings").join(name).with_extension("toml")
}

fn hex(bits: &str) -> String {
    bits.parse::<Bits>().unwrap().to_hex()
}

/// (scenario, recording, payload, frequency offset in Hz, MER in dB)
fn uplink_cases() -> [(&'static str, &'static str, String, f64, f32); 4] {
    [
        (
            "npusch_3_tones",
            "npusch_f1_3tones.bin",
            "03d800000bb30ef60283a6803c004f1e8a188fe70329fcbfb4ea07da".to_owned(),
            -88.0,
            26.0,
        ),
        ("npusch_6_tones", "npusch_f1_6tones.bin", format!("1f{}", "00".repeat(192)), -90.0, 26.0),
        ("npusch_12_tones", "npusch_f1_12tones.bin", format!("23021f0004{}", "00".repeat(23)), -105.0, 24.0),
        ("npusch_ack", "npusch_f2_rep8.bin", "80".to_owned(), -82.0, 31.0),
    ]
}

#[cfg(feature = "cli")]
#[test]
#[ignore = "needs the recordings"]
fn the_command_decodes_every_known_payload() {
    let decode = |scenario: &str, file: &str, flags: &[&str], payload_hex: &str| {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_nblink"));
        let output = command
            .arg("decode")
            .arg(scenario_path(scenario))
            .arg(capture(file))
            .args(flags)
            .output()
            .unwrap();
        assert!(output.status.success(), "{scenario}: {output:?}");
        let answer: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(
            (&answer["crc_ok"], &answer["payload_hex"]),
            (&true.into(), &payload_hex.into()),
            "{scenario}"
        );
        answer["frequency_offset_hz"].as_f64().unwrap()
    };
    decode("amarisoft_mib", AMARISOFT, &[], &hex("1000000000000000110000000000000000"));
    decode("amarisoft_si", AMARISOFT, &[], "000003303d040104a40c2f100000bb1006380700000000000000");
    decode(
        "amarisoft_sib1",
        AMARISOFT,
        &["--start-ms", "20", "--partial"],
        "40000081080e0004345a2010000d080200000000000000000000",
    );
    decode(
        "two_port_mib",
        "signal_nbiot_nid257_r14_sf0.bin",
        &[],
        &hex("0110100010001100100100000000000000"),
    );
    decode(
        "dci_n1",
        "signal_nbiot_dci_formatN1_nid0_tti_5461_rnti_0x89.bin",
        &[],
        &hex("10000001001100000000000"),
    );
    for (scenario, file, payload_hex, offset_hz, _) in uplink_cases() {
        assert!((decode(scenario, file, &[], &payload_hex) - offset_hz).abs() < 25.0, "{scenario}");
    }
}

#[cfg(feature = "cli")]
#[test]
#[ignore = "needs the recordings"]
fn a_scan_finds_the_base_station_however_it_was_recorded() {
    use crate::scan::radio::*;
    let (lab, whole) = (Lab::new(0), samples(AMARISOFT));
    let check = |cells: Vec<serde_json::Value>, offset_hz: f64| {
        assert_eq!((ids(&cells), &cells[0]["frame"]), (vec![0], &514.into()));
        assert_eq!(cells[0]["mib"]["payload_bits"], "1000000000000000110000000000000000");
        assert_eq!(cells[0]["mib"]["operation_mode"], "standalone");
        assert_eq!(cells[0]["sib1"]["payload_hex"], "40000081080e0004345a2010000d080200000000000000000000");
        assert_near(&cells[0], "frequency_offset_hz", offset_hz, 20.0);
        lab.assert_decodes(&cells[0], &["mib", "sib1"]);
    };
    for (cut, offset_hz) in [(0, 0.0), (1, 0.0), (1234, 0.0), (0, 20e3), (7000, -20e3)] {
        let moved = shifted(&whole[cut..], offset_hz, RATE_HZ);
        check(lab.scan(&moved), offset_hz);
        check(lab.scan_cu8(&sampled(&moved, 0.0, 2.4e6, 0.0), "--rate 2.4M"), offset_hz);
    }
}

fn waveform(name: &str, payload_hex: &str) -> Waveform {
    let scenario = Scenario::from_file(scenario_path(name)).unwrap();
    let bits = Waveform::new(&scenario, &[]).unwrap().blocks()[0].payload.len();
    Waveform::new(&scenario, &[Bits::from_hex(payload_hex, bits).unwrap()]).unwrap()
}

#[test]
#[ignore = "needs the recordings"]
fn our_downlink_samples_equal_those_of_the_base_station() {
    let theirs = samples(AMARISOFT);
    let si = transmitted(&waveform("amarisoft_si", "000003303d040104a40c2f100000bb1006380700000000000000"));
    let mib = transmitted(&waveform("amarisoft_mib", &hex("1000000000000000110000000000000000")));
    // Subframe 5 is NPSS and subframe 9 NSSS. The recording has the last symbol of NPSS negated,
    // against TS 36.211 Table 10.2.7.1.1-1.
    let sign = |n: usize| if (6 * 1920 - 137..6 * 1920).contains(&n) { -1.0 } else { 1.0 };
    for (ours, subframes) in [(si, vec![1, 2, 3, 5, 6, 7, 8, 9, 11, 12]), (mib, vec![0, 10])] {
        for n in subframes.into_iter().flat_map(|subframe| 1920 * subframe..1920 * (subframe + 1)) {
            assert!(
                (ours.antennas[0][n] - theirs[n] * sign(n) * 128f32.sqrt() / 3.188636).norm() < 1e-4,
                "sample {n}"
            );
        }
    }
}

#[test]
#[ignore = "needs the recordings"]
fn our_nrs_equals_that_of_the_base_station_in_subframes_without_our_data() {
    let mib = transmitted(&waveform("amarisoft_mib", &hex("1000000000000000110000000000000000")));
    let theirs = samples(AMARISOFT);
    for subframe in [1, 2, 3, 4, 6, 7, 8] {
        let [ours, theirs] =
            [&mib.antennas[0], &theirs].map(|samples| demodulate(&samples[1920 * subframe..], 0));
        let pilots: Vec<_> = ours.iter().zip(theirs).filter(|(ours, _)| ours.norm() > 0.1).collect();
        assert_eq!(pilots.len(), 8);
        assert!(
            pilots.iter().all(|(ours, theirs)| (*ours - theirs * 128f32.sqrt() / 3.188636).norm() < 1e-3)
        );
    }
}

#[test]
#[ignore = "needs the recordings"]
fn our_uplink_waveforms_match_the_device_to_its_own_mer() {
    for (name, file, payload_hex, offset_hz, listed_db) in uplink_cases() {
        let elements = |samples: &[Complex32]| {
            samples.chunks(1920).flat_map(|subframe| demodulate(subframe, 4)).collect::<Vec<_>>()
        };
        let ours = elements(&transmitted(&waveform(name, &payload_hex)).antennas[0]);
        let centred: Vec<_> = samples(file)
            .iter()
            .enumerate()
            .map(|(n, sample)| sample * Complex32::cis(-TAU * offset_hz as f32 * n as f32 / 1.92e6))
            .collect();
        let theirs = elements(&centred);
        assert_eq!(ours.len(), theirs.len());
        // Three tones or more can all but cancel on one subcarrier, so the allocation is found by mean energy.
        let allocated: Vec<bool> = (0..12)
            .map(|k| ours.iter().skip(k).step_by(12).map(Complex32::norm_sqr).sum::<f32>() > 1.0)
            .collect();
        let mer_db = |delay: f32| {
            let delayed = |(index, value): (usize, &Complex32)| {
                value * Complex32::cis(-TAU * (index % 12) as f32 * delay / 128.0)
            };
            let pairs = ours
                .iter()
                .enumerate()
                .map(delayed)
                .zip(&theirs)
                .enumerate()
                .filter(|(index, _)| allocated[index % 12]);
            let pairs: Vec<(Complex32, &Complex32)> = pairs.map(|(_, pair)| pair).collect();
            let energy: f32 = pairs.iter().map(|(a, _)| a.norm_sqr()).sum();
            let gain = pairs.iter().map(|(a, b)| *b * a.conj()).sum::<Complex32>() / energy;
            10.0 * (energy * gain.norm_sqr()
                / pairs.iter().map(|(a, b)| (*b - a * gain).norm_sqr()).sum::<f32>())
            .log10()
        };
        let found_db = (-20..=20).map(|step| mer_db(step as f32 / 20.0)).fold(f32::MIN, f32::max);
        println!("{name}: MER {found_db:.1} dB, listed as {listed_db}");
        assert!(found_db > listed_db - 3.0, "{name}: {found_db}");
    }
}

#[test]
#[ignore = "needs the recordings"]
fn the_devices_preamble_is_found_hops_as_ours_does_and_is_our_waveform() {
    let (theirs, scenario) =
        (samples("nprach_preamble.bin"), Scenario::from_file(scenario_path("nprach")).unwrap());
    let reception = nblink::decode(&scenario, &nblink::Recording::new(theirs.clone(), 1.92e6)).unwrap();
    let [found] = reception.preambles[..] else { panic!("{reception:?}") };
    assert!(found.preamble == 7 && found.timing_offset_us.abs() < 0.3, "{found:?}");
    assert!((found.frequency_offset_hz + 78.0).abs() < 1.0, "{found:?}");

    let ours = transmitted(&waveform("nprach", "07")).antennas.remove(0);
    let strongest_subcarrier = |group: &[Complex32]| {
        let back = |k: usize, n: usize| Complex32::cis(-TAU * (k as f32 - 23.5) * n as f32 / 512.0);
        let level = |k: usize| (0..512).map(|n| group[1024 + n] * back(k, n)).sum::<Complex32>().norm();
        (0..48).max_by(|&a, &b| level(a).total_cmp(&level(b))).unwrap()
    };
    let [our_hops, their_hops] =
        [&ours, &theirs].map(|all| Vec::from_iter(all.chunks(2688).map(strongest_subcarrier)));
    assert_eq!((our_hops.len(), &our_hops), (32, &their_hops));

    let offset = |n: usize| Complex32::cis(TAU * (found.frequency_offset_hz * n as f64 / 1.92e6) as f32);
    let overlap: Complex32 = (0..ours.len()).map(|n| theirs[n] * (ours[n] * offset(n)).conj()).sum();
    let energy = |all: &[Complex32]| all.iter().map(|sample| f64::from(sample.norm_sqr())).sum::<f64>();
    let explained = f64::from(overlap.norm_sqr()) / (energy(&ours) * energy(&theirs));
    println!("explained: {explained}");
    assert!((0.99..=1.0).contains(&explained), "{explained}");
}
