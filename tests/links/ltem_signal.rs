//! LTE-M's samples against the whole cell's signal of TS 36.211 5.6 and 6.12, summed tone by tone.

use crate::support::*;
use nblink::{Complex32, Recording, Scenario, UnitStages, Waveform, decode};
use num_complex::Complex64;
use std::f64::consts::TAU;

/// (MHz, resource blocks, the first of each narrowband), from 6.2.7.
const CELLS: [(&str, i32, &[i32]); 6] = [
    ("1.4", 6, &[0]),
    ("3", 15, &[1, 8]),
    ("5", 25, &[0, 6, 13, 19]),
    ("10", 50, &[1, 7, 13, 19, 25, 31, 37, 43]),
    ("15", 75, &[1, 7, 13, 19, 25, 31, 38, 44, 50, 56, 62, 68]),
    ("20", 100, &[2, 8, 14, 20, 26, 32, 38, 44, 50, 56, 62, 68, 74, 80, 86, 92]),
];

struct Cell {
    uplink: bool,
    prbs: i32,
    /// Samples for each at 1.92 Msps.
    oversampling: usize,
    /// Whether the rest of the cell carries other users' data.
    loaded: bool,
}

impl Cell {
    fn new(link: &str, prbs: i32) -> Self {
        Self { uplink: link.contains("pusch"), prbs, oversampling: 1, loaded: false }
    }

    /// The frequency of the cell's subcarrier `index`, in half subcarriers.
    fn half_tone(&self, index: i32) -> i64 {
        let k = i64::from(index - 6 * self.prbs);
        if self.uplink { 2 * k + 1 } else { 2 * (k + i64::from(k >= 0)) }
    }

    /// One port's subframe, whose grid starts at subcarrier `lowest`, after a mixer at the centre of
    /// the narrowband from `first_prb`. The mixer has run since the start of frame 0.
    fn subframe(&self, unit: &UnitStages, port: usize, first_prb: i32, lowest: i32) -> Vec<Complex32> {
        let (size, width) = (128 * self.oversampling as i64, unit.grid[port].len() / 14);
        let circle: Vec<_> =
            (0..2 * size).map(|n| Complex64::cis(TAU * n as f64 / (2 * size) as f64)).collect();
        let tone = |half_tone: i64, time: i64| circle[(half_tone * time).rem_euclid(2 * size) as usize];
        let centre = (self.half_tone(12 * first_prb) + self.half_tone(12 * first_prb + 71)) / 2;
        let start = i64::from(10 * unit.frame + unit.subframe) * 15 * size;
        let mut samples = Vec::new();
        for (symbol, own) in unit.grid[port].chunks(width).enumerate() {
            let element = |index: i32| {
                let others =
                    self.loaded.then(|| Complex32::cis((index * index * (symbol as i32 + 1)) as f32));
                let value = own.get((index - lowest) as usize).copied().or(others)?;
                Some((self.half_tone(index), Complex64::new(value.re.into(), value.im.into())))
            };
            let elements: Vec<_> = (0..12 * self.prbs).filter_map(element).collect();
            let prefix = size * if symbol % 7 == 0 { 160 } else { 144 } / 2048;
            for time in -prefix..size {
                let sum: Complex64 =
                    elements.iter().map(|&(half_tone, value)| value * tone(half_tone, time)).sum();
                let mixed = sum * tone(-centre, start + samples.len() as i64) / 128f64.sqrt();
                samples.push(Complex32::new(mixed.re as f32, mixed.im as f32));
            }
        }
        samples
    }

    /// The ports of `waveform`, whose units are in the narrowbands from `first_prbs`. Its grid starts
    /// `prbs_up` into them.
    fn record(&self, waveform: &Waveform, first_prbs: &[i32], prbs_up: i32) -> Recording {
        let mut recording = Recording::new(Vec::new(), 1.92e6 * self.oversampling as f64);
        recording.antennas = vec![Vec::new(); waveform.ports()];
        assert_eq!(waveform.units().count(), first_prbs.len());
        for (unit, &first_prb) in waveform.units().zip(first_prbs) {
            for (port, samples) in recording.antennas.iter_mut().enumerate() {
                samples.resize(unit.sample as usize * self.oversampling, Complex32::ZERO);
                samples.extend(self.subframe(&unit, port, first_prb, 12 * (first_prb + prbs_up)));
            }
        }
        recording
    }
}

fn largest_difference(a: &Recording, b: &Recording) -> f32 {
    let (a, b) = (a.antennas.concat(), b.antennas.concat());
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).norm()).fold(0.0, f32::max)
}

fn assert_decodes_cleanly(link: &Scenario, waveform: &Waveform, recording: &Recording) {
    let reception = decode(link, recording).unwrap();
    assert!(
        reception.blocks[0].crc_ok && reception.blocks[0].payload == waveform.blocks()[0].payload,
        "{link:?}"
    );
    assert!(!reception.legacy_signal && reception.snr_db > 25.0, "{link:?} {reception:?}");
    assert!(reception.frequency_offset_hz.abs() < 10.0, "{link:?} {reception:?}");
}

/// Both directions, and the plain channel.
fn assert_is_the_cells_signal(settings: &str, cell_prbs: i32, first_prbs: &[i32], prbs_up: i32) {
    let link = scenario(settings);
    let waveform = Waveform::new(&link, &[]).unwrap();
    let mut expected = Cell::new(settings, cell_prbs).record(&waveform, first_prbs, prbs_up);
    assert!(largest_difference(&transmitted(&waveform), &expected) < 1e-4, "{settings}");
    expected.antennas = vec![sum_of_ports(&expected)];
    assert_decodes_cleanly(&link, &waveform, &expected);
    let mut heard = received(&waveform, None);
    assert_decodes_cleanly(&link, &waveform, &heard);
    if waveform.ports() == 1 && first_prbs.iter().all(|first| *first == first_prbs[0]) {
        // Even AWGN has a phase of its own.
        let pairs = expected.antennas[0].iter().zip(&heard.antennas[0]);
        let back = Complex32::cis(pairs.map(|(a, b)| a * b.conj()).sum::<Complex32>().arg());
        heard.antennas[0].iter_mut().for_each(|sample| *sample *= back);
        assert!(largest_difference(&heard, &expected) < 1e-4, "{settings}");
    }
}

fn sum_of_ports(recording: &Recording) -> Vec<Complex32> {
    (0..recording.antennas[0].len()).map(|n| recording.antennas.iter().map(|port| port[n]).sum()).collect()
}

#[test]
fn every_narrowband_of_every_bandwidth_is_written_and_read_as_part_of_its_cell() {
    for (mhz, prbs, narrowbands) in CELLS {
        for (narrowband, &first_prb) in narrowbands.iter().enumerate() {
            let place = format!(
                "link.bandwidth_mhz={mhz} link.narrowband={narrowband} link.frame=1023 link.subframe={} link.repetitions=2 link.mcs=4",
                (narrowband + 9) % 10
            );
            let downlink =
                format!("link.type=pdsch {place} link.prbs=6 link.tx_ports={}", 1 + narrowband % 2);
            assert_is_the_cells_signal(&downlink, prbs, &[first_prb; 2], 0);
            let uplink = format!("link.type=pusch {place} link.prbs=3 link.first_prb={}", narrowband % 4);
            assert_is_the_cells_signal(&uplink, prbs, &[first_prb; 2], narrowband as i32 % 4);
        }
    }
}

#[test]
fn the_samples_follow_hops_across_dc() {
    for (mhz, prbs, narrowbands) in &CELLS[1..] {
        let (last, offset) = (narrowbands.len() - 1, narrowbands.len() / 2);
        let (high, low) = (narrowbands[last], narrowbands[offset - 1]);
        for kind in ["pdsch", "pusch"] {
            let link = format!(
                "link.type={kind} link.bandwidth_mhz={mhz} link.narrowband={last} link.mcs=4 link.prbs=6 link.repetitions=4 link.hopping=true link.hop_interval=1 link.hop_offset={offset} link.subframe=2"
            );
            assert_is_the_cells_signal(&link, *prbs, &[high, low, high, low], 0);
        }
    }
}

#[test]
fn a_wide_recording_of_a_loaded_cell_decodes() {
    for (mhz, prbs, narrowband, first_prb) in [("1.4", 6, 0, 0), ("5", 25, 1, 6), ("5", 25, 2, 13)] {
        let link = scenario(&format!(
            "link.type=pdsch link.bandwidth_mhz={mhz} link.narrowband={narrowband} link.subframe=3 link.mcs=13 link.prbs=3 link.first_prb=2"
        ));
        let waveform = Waveform::new(&link, &[]).unwrap();
        let cell = Cell { oversampling: 4, loaded: true, ..Cell::new("pdsch", prbs) };
        assert_decodes_cleanly(&link, &waveform, &cell.record(&waveform, &[first_prb], 0));
    }
}

#[test]
fn a_late_signal_is_timed_and_decoded_on_both_sides_of_the_dc_gap() {
    let link = scenario(
        "link.type=pdsch link.bandwidth_mhz=1.4 link.subframe=3 link.mcs=15 link.prbs=3 link.first_prb=2",
    );
    let waveform = Waveform::new(&link, &[]).unwrap();
    let on_time = Cell::new("pdsch", 6).record(&waveform, &[0], 0).antennas.remove(0);
    let late = Recording::new([vec![Complex32::ZERO; 12], on_time].concat(), 1.92e6);
    assert_decodes_cleanly(&link, &waveform, &late);
    let found_us = decode(&link, &late).unwrap().timing_offset_us;
    assert!((found_us - 6.25).abs() < 0.2, "{found_us}");
}

#[test]
fn the_stored_signal_of_clause_6_12_decodes_and_equals_ours() {
    let stem = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/waveforms/ltem_narrowband_6");
    let link = Scenario::from_file(format!("{stem}.toml")).unwrap();
    let stored = Recording::new(read_cf32(format!("{stem}.cf32")), 1.92e6);
    let reception = decode(&link, &stored).unwrap();
    assert!(reception.blocks[0].crc_ok && !reception.legacy_signal);
    let ours = transmitted(&Waveform::new(&link, &[reception.blocks[0].payload.clone()]).unwrap());
    assert!(largest_difference(&ours, &stored) < 1e-4);
}
