//! Recordings that start off the boundary, and the figures that `decode` gives for them.

use crate::iq::LINKS;
use crate::support::*;
use nblink::{Complex32, Reception, Recording, Waveform, decode};

const SAMPLES_PER_US: f64 = 1.92;
const SINGLE_TONES: [&str; 4] = [
    "link.type=npusch link.tones=1 link.first_tone=11 link.mcs=10 link.resource_units=1",
    "link.type=npusch link.tones=1 link.mcs=0 link.resource_units=2",
    "link.type=npusch2 link.repetitions=2",
    "link.type=npusch2 link.repetitions=2 link.spacing_khz=3.75 link.first_tone=40",
];

/// With the signal `late` by so many samples. What an early one loses at its start is gone.
fn moved(recording: &Recording, late: isize) -> Recording {
    let mut moved = recording.clone();
    for samples in &mut moved.antennas {
        samples.splice(..late.min(0).unsigned_abs(), vec![Complex32::ZERO; late.max(0) as usize]);
    }
    moved
}

/// Four standard deviations, in dB, of a noise that is measured on the link's data elements.
fn snr_tolerance_db(waveform: &Waveform, snr_db: f64) -> f64 {
    let is_sent = |value: &&Complex32| **value != Complex32::ZERO;
    let elements: usize = waveform.units().map(|unit| unit.grid[0].iter().filter(is_sent).count()).sum();
    // Retransmissions go unused, and the fit takes up to half of the rest.
    4.0 * 4.34 * ((4.0 + 2.0 / 10f64.powf(snr_db / 10.0)) / elements as f64).sqrt()
}

fn assert_figures(reception: &Reception, waveform: &Waveform, (snr_db, late): (f64, isize), about: &str) {
    let about = format!("{about}, {late} samples late: {reception:?}");
    assert!((reception.snr_db - snr_db).abs() < snr_tolerance_db(waveform, snr_db), "{about}");
    assert!((reception.timing_offset_us - late as f64 / SAMPLES_PER_US).abs() < 1.0, "{about}");
}

#[test]
fn any_start_within_100_us_gives_the_bits_the_snr_and_the_timing_on_every_link() {
    let receivers = ["practical", "basic", "adaptive"].into_iter().cycle();
    for (link, receiver) in LINKS.into_iter().chain(SINGLE_TONES).zip(receivers) {
        // A precoder over two ports changes the SNR that arrives.
        let ports = if link.contains("mpdcch") { "link.tx_ports=1" } else { "" };
        let keys = format!("{link} {ports} receiver.estimator={receiver}");
        let link = scenario(&keys);
        let waveform = Waveform::new(&link, &[]).unwrap();
        let on_time = received(&waveform, Some(20.0));
        for late in [-192, -61, 0, 38, 115, 192] {
            let reception = decode(&link, &moved(&on_time, late)).unwrap();
            for (found, sent) in reception.blocks.iter().zip(waveform.blocks()) {
                assert!(found.crc_ok && found.payload == sent.payload, "{keys}, {late} samples late");
            }
            assert_figures(&reception, &waveform, (20.0, late), &keys);
        }
    }
}

#[test]
fn a_late_nack_is_no_ack_and_is_measured() {
    let link = scenario("link.type=npusch2 link.repetitions=2 link.sends=nack");
    let waveform = Waveform::new(&link, &[]).unwrap();
    for late in (-192..=192).step_by(32) {
        let reception = decode(&link, &moved(&received(&waveform, Some(20.0)), late)).unwrap();
        assert!(!reception.blocks[0].crc_ok, "{late}");
        assert_figures(&reception, &waveform, (20.0, late), "a NACK");
    }
}

#[test]
fn the_search_for_the_start_adds_no_false_acks_and_noise_has_no_figures() {
    const TRIALS: usize = 600;
    let (mut acks, mut with_figures) = (0, 0);
    for seed in 0..TRIALS {
        let link = scenario(&format!("link.type=npusch2 run.seed={seed}"));
        let reception = decode(&link, &received(&Waveform::new(&link, &[]).unwrap(), Some(-80.0))).unwrap();
        acks += usize::from(reception.blocks[0].crc_ok);
        with_figures += usize::from(!reception.frequency_offset_hz.is_nan());
    }
    // 1% is 6, with a standard deviation of 2.4.
    assert!(acks <= 15 && with_figures <= 6, "{acks} {with_figures}");
}

#[test]
fn a_failed_crc_leaves_the_figures_that_pilots_give() {
    let keys = "link.type=npusch link.tones=12 link.resource_units=10";
    let waveform = Waveform::new(&scenario(&format!("{keys} link.mcs=4")), &[]).unwrap();
    let other_size = scenario(&format!("{keys} link.mcs=5"));
    let heard = decode(&other_size, &moved(&received(&waveform, Some(10.0)), 96)).unwrap();
    // The noise is measured on 240 pilots: 0.3 dB.
    assert!(!heard.blocks[0].crc_ok && (heard.snr_db - 10.0).abs() < 1.2, "{heard:?}");
    assert!(heard.timing_offset_us.is_nan() && heard.frequency_offset_hz.abs() < 10.0, "{heard:?}");
    let noise = decode(&other_size, &received(&waveform, Some(-80.0))).unwrap();
    assert!(noise.snr_db.is_nan() && noise.frequency_offset_hz.is_nan(), "{noise:?}");
}

#[test]
fn an_offset_beyond_the_range_of_the_pilots_does_not_invert_an_answer() {
    for (keys, offsets_hz) in
        [("", [1100.0, -3000.0, 6500.0]), ("link.spacing_khz=3.75", [300.0, -500.0, 900.0])]
    {
        for (sends, offset_hz) in
            ["ack", "nack"].into_iter().flat_map(|sends| offsets_hz.map(|hz| (sends, hz)))
        {
            let link = scenario(&format!("link.type=npusch2 link.sends={sends} {keys}"));
            let mut recording = received(&Waveform::new(&link, &[]).unwrap(), Some(20.0));
            for (n, sample) in recording.antennas[0].iter_mut().enumerate() {
                *sample *=
                    Complex32::cis(std::f32::consts::TAU * (offset_hz * n as f64 / 1.92e6).fract() as f32);
            }
            let reception = decode(&link, &moved(&recording, 70)).unwrap();
            assert_eq!(reception.blocks[0].crc_ok, sends == "ack", "{keys} {offset_hz}");
            assert!(
                (reception.frequency_offset_hz - offset_hz).abs() < 20.0,
                "{keys} {offset_hz} {reception:?}"
            );
        }
    }
}

#[test]
fn a_start_beyond_the_search_gives_no_wrong_timing() {
    for keys in SINGLE_TONES {
        let link = scenario(keys);
        let on_time = received(&Waveform::new(&link, &[]).unwrap(), Some(30.0));
        for late in [230, 250, 270, 300, 340] {
            let error_us = decode(&link, &moved(&on_time, late)).unwrap().timing_offset_us
                - late as f64 / SAMPLES_PER_US;
            assert!(error_us.is_nan() || error_us.abs() < 1.0, "{keys} {late} {error_us}");
        }
    }
}
