//! `nblink scan`, and the cells that `nblink waveform --cell` writes for it.

pub mod radio;

use crate::support::{scenario, transmitted};
use nblink::coding::Bits;
use nblink::{Complex32, Waveform};
use radio::*;
use serde_json::json;

fn hex(bits: &str) -> String {
    bits.replace(' ', "").parse::<Bits>().unwrap().to_hex()
}

#[test]
fn a_cell_has_the_subframes_of_its_two_links_and_a_mib_that_counts() {
    let lab = Lab::new(0);
    let (common, sib1) = ("link.cell_id=77 link.tx_ports=2", "a5".repeat(41));
    let mib = hex("1111 01 0101 00011 0 11 00000 0 0 000 000000");
    let flags = format!("--payload {mib} --sib1 {sib1} link.frame=1020 link.frames=3 link.periods=2");
    assert!(lab.run(&format!("waveform cell.toml --cell --out cell {common} {flags}")).status.success());
    let cell = crate::support::read_cf32(lab.path().join("cell/waveform.sigmf-data"));
    let compare = |link: &str, payload: &str, bits: usize, late: usize, subframes: &[usize]| {
        let payload = Bits::from_hex(payload, bits).unwrap();
        let alone = transmitted(&Waveform::new(&scenario(&format!("{common} {link}")), &[payload]).unwrap());
        for n in subframes.iter().flat_map(|subframe| 1920 * subframe..1920 * (subframe + 1)) {
            for port in 0..2 {
                assert!((cell[2 * (late + n) + port] - alone.antennas[port][n]).norm() < 1e-5, "{link}: {n}");
            }
        }
    };
    compare("link.type=npbch link.frame=1020", &mib, 34, 0, &[0, 1, 4, 5, 9, 10, 19, 30]);
    let next = hex("0000 10 0101 00011 0 11 00000 0 0 000 000000");
    compare("link.type=npbch link.frames=2", &next, 34, 4 * FRAME, &[0, 5, 9, 10]);
    compare("link.type=npdsch link.carries=sib1 link.mcs=5", &sib1, 328, 4 * FRAME, &[14, 34, 154, 174]);

    for (flags, named) in [
        (format!("--payload {mib}"), "960 to 1023"),
        (format!("--payload {mib} link.frame=960 link.mode=in-band"), "standalone"),
        (format!("--payload {}", hex("0000 00 1100 00000 0 11 00000 0 0 000 000000")), "0 to 11"),
        ("--sib1 00".into(), "208 bits"),
        ("link.type=npdcch".into(), "npbch"),
    ] {
        let refusal = lab.run(&format!("waveform cell.toml --cell {flags}"));
        assert!(String::from_utf8_lossy(&refusal.stderr).contains(named), "{refusal:?}");
    }
}

#[test]
fn each_mode_gives_its_fields_and_settings_that_decode_takes() {
    let in_band = "link.mode=in-band link.frame=641";
    for (settings, bits, fields) in [
        (
            format!("{in_band} link.tx_ports=2"),
            "1010 11 1011 10110 1 00 11000 1 0 110 000101",
            json!({
                "system_frame_number_msb": 10, "hyper_sfn_lsb": 3, "scheduling_info_sib1": 11,
                "system_info_value_tag": 22, "ab_enabled": true, "operation_mode": "in-band-same-pci",
                "raster_offset_khz": -2.5, "eutra_crs_sequence_info": 24, "eutra_prb_from_middle": 10,
                "eutra_num_crs_ports": null, "additional_transmission_sib1": true, "ab_enabled_5gc": false,
                "earfcn_lsb": 2, "spare": 5,
            }),
        ),
        (
            format!("{in_band} link.crs_ports=4 link.release=early-13"),
            "1010 00 0010 00001 0 01 11100 0 1 000 000000",
            json!({
                "operation_mode": "in-band-different-pci", "eutra_num_crs_ports": "four", "raster_offset_khz": 7.5,
                "eutra_crs_sequence_info": null, "ab_enabled_5gc": true, "earfcn_lsb": null,
            }),
        ),
        // The MIB of a real cell, but for the frame and the repetitions of SIB1-NB.
        (
            "link.mode=guard-band link.frame=641 link.tx_ports=2".into(),
            "1010 10 0001 00110 0 10 01000 0 0 000 000000",
            json!({ "operation_mode": "guard-band", "raster_offset_khz": -2.5, "system_info_value_tag": 6 }),
        ),
    ] {
        let mut lab = Lab::new(1);
        let cell = lab.cell(&format!("link.cell_id=257 link.frames=34 {settings} --payload {}", hex(bits)));
        let heard =
            if settings.contains("in-band") { sum(&cell, &lte(&mut lab, 257, 34), 0.0) } else { cell };
        let heard = lab.noisy(&shifted(&sampled(&heard, 5000.3, RATE_HZ, 20.0), -25_500.0, RATE_HZ), 10.0);
        let cells = lab.scan(&heard);
        assert_eq!(ids(&cells), [257], "{settings}");
        assert_eq!((&cells[0]["frame"], &cells[0]["mib"]["payload_hex"]), (&json!(641), &json!(hex(bits))));
        for (name, value) in fields.as_object().unwrap() {
            assert_eq!(cells[0]["mib"].get(name), Some(value), "{name}");
        }
        assert_near(&cells[0], "frequency_offset_hz", -25_500.0, 20.0);
        assert_near(&cells[0], "frame_start_ms", -5000.3 / 1920.0, 0.001);
        assert_near(&cells[0], "clock_offset_ppm", 20.0, 1.0);
        assert_near(&cells[0], "snr_db", 10.0, 1.0);
        lab.assert_decodes(&cells[0], &["mib", "sib1"]);
    }
}

#[test]
fn a_cheap_radio_with_a_spur_a_neighbour_and_swapped_wires_gives_the_cell() {
    let (mut lab, sib1) = (Lab::new(2), "3c".repeat(26));
    let cell =
        lab.cell(&format!("link.cell_id=503 link.frame=50 link.frames=4 link.periods=2 --sib1 {sib1}"));
    let cell = &cell[..40 * FRAME];
    let spur = shifted(&vec![Complex32::ONE; cell.len()], 33_333.0, RATE_HZ);
    let neighbour = shifted(&sampled(cell, 777.0, RATE_HZ, 0.0), 300e3, RATE_HZ);
    let air = lab.noisy(&sum(&sum(cell, &spur, 5.0), &neighbour, 30.0), 0.0);
    let recorded = shifted(&sampled(&air, 0.0, 2.4e6, -20.0), 55_500.0, 2.4e6);
    let mirrored: Vec<_> = recorded.iter().map(Complex32::conj).collect();
    let flags = "--rate 2.4M --shift-hz 30k --skip-ms 12.5";
    let cells = lab.scan_cu8(&mirrored, &format!("{flags} --conjugate"));
    assert_eq!(ids(&cells), [503]);
    assert_eq!((&cells[0]["frame"], &cells[0]["sib1"]["payload_hex"]), (&json!(51), &json!(sib1)));
    assert_near(&cells[0], "frequency_offset_hz", 25_500.0, 20.0);
    assert_near(&cells[0], "clock_offset_ppm", -20.0, 2.0);
    lab.assert_decodes(&cells[0], &["mib", "sib1"]);
    let (cells, notes) = lab.scan_file(&format!("iq.cu8 {flags}"));
    assert!(cells.is_empty() && notes.contains("add --conjugate"), "{notes}");
}

#[test]
fn several_cells_are_listed_once_each_and_a_clean_one_has_no_ghost() {
    let mut lab = Lab::new(3);
    let cell =
        |id: u32, frame: u32| lab.cell(&format!("link.cell_id={id} link.frame={frame} link.frames=30"));
    // The first three have the same root in NSSS.
    let [strong, twin, cousin, other] =
        [(262, 0), (388, 0), (136, 2), (41, 5)].map(|(id, frame)| cell(id, frame));
    for offset_hz in [0.0, 14_000.0, -25_500.0] {
        assert_eq!(
            ids(&lab.scan(&shifted(&sampled(&strong, 0.5, RATE_HZ, 20.0), offset_hz, RATE_HZ))),
            [262]
        );
    }
    let fading = lab.cell("link.cell_id=262 link.frames=30 channel.model=etu channel.doppler_hz=300");
    assert_eq!(ids(&lab.scan(&fading)), [262]);
    let distorted = lab.cell("link.cell_id=262 link.frames=9 impairments.amplifier_backoff_db=3");
    assert_eq!(ids(&lab.scan(&distorted)), [262]);

    let synchronous = sum(&sum(&strong, &twin, -10.0), &sampled(&cousin, 30.0, RATE_HZ, 0.0), -14.0);
    let apart = shifted(&sampled(&other, 7000.0, RATE_HZ, 0.0), -5000.0, RATE_HZ);
    let heard = lab.noisy(&shifted(&sum(&synchronous, &apart, -18.0), 9000.0, RATE_HZ), 20.0);
    let cells = lab.scan(&heard);
    assert_eq!(ids(&cells), [262, 388, 136, 41]);
    for (cell, (level_db, frame, offset_hz)) in
        cells.iter().zip([(0.0, 0, 9000.0), (-10.0, 0, 9000.0), (-14.0, 2, 9000.0), (-18.0, 5, 4000.0)])
    {
        assert_near(cell, "level_db", level_db, 2.0);
        assert_near(cell, "frequency_offset_hz", offset_hz, 150.0);
        assert_eq!(cell["frame_mod_8"], frame);
    }
}

#[test]
fn synchronous_cells_keep_their_own_frequencies_and_lost_samples_are_told() {
    let mut lab = Lab::new(8);
    let [host, guest] = [145, 261].map(|id| lab.cell(&format!("link.cell_id={id} link.frames=30")));
    for (offset_hz, level_db) in [(209.0, -6.0), (-85.0, -2.0), (330.0, -3.0)] {
        let heard = lab.noisy(&sum(&host, &shifted(&guest, offset_hz, RATE_HZ), level_db), 20.0);
        let cells = lab.scan(&heard);
        assert_eq!(ids(&cells), [145, 261], "{offset_hz}");
        assert_near(&cells[1], "frequency_offset_hz", offset_hz, 50.0);
        assert_near(&cells[1], "level_db", level_db.into(), 1.0);
    }
    lab.write(&[&host[..12 * FRAME], &host[12 * FRAME + 5000..]].concat());
    assert!(lab.scan_file("iq.cf32").1.contains("cell 145 has two timings"));
}

#[test]
fn what_is_no_cell_gives_an_empty_list_and_one_without_npbch_no_mib() {
    let mut lab = Lab::new(4);
    let cell = lab.cell("link.cell_id=9 link.frame=3 link.frames=20");
    let (zeros, ones) = (vec![Complex32::ZERO; 20 * FRAME], vec![Complex32::ONE; 20 * FRAME]);
    let (tone, lte) = (shifted(&ones, 22_500.0, RATE_HZ), lte(&mut lab, 9, 20));
    for samples in
        [&zeros[..], &ones, &tone, &tone[..FRAME / 2], &lte, &cell[..1], &cell[..2000], &cell[..FRAME]]
    {
        assert!(lab.scan(samples).is_empty());
    }
    let blanked = |(n, sample): (usize, &Complex32)| if n % FRAME < 1920 { Complex32::ZERO } else { *sample };
    let heard = lab.noisy(&cell.iter().enumerate().map(blanked).collect::<Vec<_>>(), 10.0);
    let cells = lab.scan(&heard);
    assert_eq!(ids(&cells), [9]);
    assert!(cells[0]["mib"].is_null() && cells[0]["frame"].is_null() && cells[0]["frame_mod_8"] == 3);
}

#[test]
fn a_long_recording_shows_progress_and_a_cell_that_comes_late() {
    let mut lab = Lab::new(5);
    let mut samples = vec![Complex32::ZERO; 250 * FRAME];
    samples.extend(lab.cell("link.cell_id=300 link.frame=200 link.frames=30"));
    let heard = lab.noisy(&sampled(&samples, 0.0, RATE_HZ, -20.0), 0.0);
    lab.write(&heard);
    let (cells, notes) = lab.scan_file("iq.cf32");
    assert!(notes.contains("scanned 1.4 of 2.8 s"), "{notes}");
    assert_eq!((ids(&cells), &cells[0]["frame"]), (vec![300], &json!(1024 + 200 - 250)));
    lab.assert_decodes(&cells[0], &["mib", "sib1"]);
}

/// Of `trials` recordings of 2 s with random cells and offsets: those that gave the cell, and its frame and MIB.
fn found_at(snr_db: f32, channel: &str, trials: u64) -> (u64, u64) {
    let (mut found, mut read) = (0, 0);
    for seed in 0..trials {
        let mut lab = Lab::new(100 + seed);
        let (id, frame) = (lab.uniform(0.0, 504.0) as u64, lab.uniform(0.0, 1024.0) as u64);
        let (start, offset_hz) = (lab.uniform(0.0, FRAME as f64 - 300.0), lab.uniform(-25_500.0, 25_500.0));
        let settings =
            format!("link.cell_id={id} link.frame={frame} link.frames=1 link.periods=5 run.seed={seed}");
        let cell = lab.cell(&format!("{settings} {channel}"));
        let recorded =
            &sampled(&cell, start, RATE_HZ, if seed % 2 == 0 { 20.0 } else { -20.0 })[..200 * FRAME];
        let heard = lab.noisy(&shifted(recorded, offset_hz, RATE_HZ), snr_db);
        let cells = lab.scan(&heard);
        let Some(cell) = cells.first() else { continue };
        assert_eq!(ids(&cells), [id], "seed {seed}");
        assert_near(cell, "frequency_offset_hz", offset_hz, 200.0);
        found += 1;
        if !cell["mib"].is_null() {
            assert_eq!(cell["frame"], frame, "seed {seed}");
            assert_eq!(cell["mib"]["payload_bits"].as_str().unwrap()[6..], *"0010000000110000000000000000");
            read += 1;
        }
    }
    (found, read)
}

fn assert_no_cell_in_noise(files: u64, frames: usize) {
    for seed in 0..files {
        let mut lab = Lab::new(seed);
        let noise = lab.noisy(&vec![Complex32::ZERO; frames * FRAME], 0.0);
        assert!(lab.scan(&noise).is_empty(), "seed {seed}");
    }
}

const TU: &str = "channel.model=tu12 channel.doppler_hz=1";

#[test]
fn a_cell_is_found_in_deep_coverage_and_none_in_noise() {
    assert_eq!([found_at(-12.6, "", 1), found_at(-12.6, TU, 1)], [(1, 1); 2]);
    assert_no_cell_in_noise(10, 20);
}

#[test]
#[ignore = "takes minutes"]
fn nine_cells_in_ten_are_found_at_the_lowest_snr_and_none_in_a_hundred_files_of_noise() {
    for channel in ["channel.model=awgn", TU] {
        let (found, read) = found_at(-12.6, channel, 100);
        println!("{channel}: {found} cells and {read} MIBs of 100");
        assert!(found >= 90);
    }
    assert_no_cell_in_noise(100, 200);
}
