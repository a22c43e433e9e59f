//! The adaptive receiver against the practical one, which is told the channel, and against perfect knowledge.

use crate::support::*;

fn bler(link: &str, receiver: &str, snr_db: f64, blocks: u64) -> (f64, u64) {
    (blers(scenario(&format!("{link} receiver.estimator={receiver} run.snr_db={snr_db}")), blocks)[0], blocks)
}

/// At `gain_db` less than `snr_db` it does as well as the practical receiver, but no better than the perfect one.
fn assert_gains(link: &str, snr_db: f64, gain_db: f64, blocks: u64) {
    let practical = bler(link, "practical", snr_db, blocks);
    let [adaptive, perfect] =
        ["adaptive", "perfect"].map(|receiver| bler(link, receiver, snr_db - gain_db, blocks));
    assert!((0.03..0.7).contains(&practical.0), "{link}: {practical:?} is outside the waterfall");
    assert!(
        adaptive.0 < practical.0 + 2.0 * sigma(adaptive, practical),
        "{link}: {adaptive:?} against {practical:?}"
    );
    assert!(
        adaptive.0 >= perfect.0 - 2.0 * sigma(adaptive, perfect),
        "{link}: {adaptive:?} against {perfect:?}"
    );
}

#[test]
fn it_keeps_up_with_a_matched_receiver_at_any_doppler_and_profile() {
    let offsets = "channel.frequency_offset_hz=120 channel.timing_offset_us=2";
    for channel in ["channel.model=epa channel.doppler_hz=100", "channel.model=etu channel.doppler_hz=1"] {
        for (link, snr_db) in [
            ("link.type=npdsch link.tbs=256 link.subframes=3", 5.0),
            ("link.type=npusch link.tones=3 link.tbs=256 link.resource_units=2 channel.rx_antennas=2", 1.0),
            ("link.type=pdsch link.mcs=14 link.prbs=3 link.tx_ports=2", 10.0),
        ] {
            assert_gains(&format!("{link} {channel} {offsets}"), snr_db, -0.3, 1000);
        }
    }
}

#[test]
fn a_strong_signal_in_fast_fading_leaves_no_floor() {
    let link = "link.type=pdsch link.mcs=14 link.prbs=3 channel.model=epa channel.doppler_hz=200";
    for ports in [1, 2] {
        let (rate, _) = bler(&format!("{link} link.tx_ports={ports}"), "adaptive", 40.0, 2000);
        assert!(rate < 0.002, "{ports} ports: {rate}");
    }
}

#[test]
fn a_failed_second_pass_leaves_soft_bits_that_a_retransmission_can_use() {
    for (link, snr_db) in [
        ("link.type=pdsch link.mcs=0 link.prbs=1", -8.2),
        ("link.type=pdsch link.mcs=10 link.prbs=1", -2.6),
        ("link.type=pusch link.mcs=15 link.prbs=1", -0.5),
        ("link.type=npdsch link.mcs=14 link.subframes=1", 2.3),
    ] {
        assert_gains(&format!("{link} harq.max_transmissions=4"), snr_db, -0.7, 400);
    }
}

#[test]
fn weak_attempts_are_read_again_with_what_later_ones_show() {
    let link = "link.type=npdsch link.mcs=4 link.subframes=2 harq.max_transmissions=4";
    assert_gains(link, -6.2, 0.8, 600);
    // Each burst has other blocks beside those that are sent again.
    let cycle = "link.type=pdsch link.mcs=0 link.prbs=1 cycle.scheduling=per-block harq.max_transmissions=4";
    let [adaptive, practical] = ["adaptive", "practical"].map(|receiver| bler(cycle, receiver, -9.6, 2400).0);
    assert!(adaptive < 0.75 * practical, "{adaptive} against {practical}");
}

#[test]
fn rounds_that_lock_on_to_a_wrong_phase_do_not_outvote_retransmissions() {
    let link = "link.type=pdsch link.mcs=9 link.prbs=6 channel.model=epa channel.doppler_hz=30 harq.max_transmissions=8";
    let (rate, _) = bler(link, "adaptive", 10.0, 1000);
    assert!(rate < 0.005, "{rate}");
}

#[test]
fn it_places_its_window_on_a_late_signal_and_takes_no_far_nack_for_an_ack() {
    let late = "link.type=npdsch link.mcs=4 link.subframes=2 channel.timing_offset_us=9 run.engine=waveform";
    assert!(bler(late, "adaptive", 3.0, 400).0 < 0.01);
    let nack = "link.type=npusch2 link.sends=nack channel.frequency_offset_hz=800";
    assert!(bler(nack, "adaptive", 0.0, 2000).0 < 0.01);
}

#[test]
fn data_act_as_pilots_in_deep_coverage() {
    assert_gains(
        "link.type=npdcch link.repetitions=32 channel.model=eva channel.doppler_hz=70",
        -16.0,
        2.0,
        500,
    );
}

#[test]
fn hopping_gains_from_returns_to_a_narrowband() {
    let link = "link.type=pusch link.ce_mode=b link.tbs=88 link.prbs=1 link.repetitions=128 link.hopping=true \
                link.hop_interval=4 channel.model=etu channel.doppler_hz=1 channel.rx_antennas=2";
    assert_gains(link, -20.0, 2.3, 300);
}

#[test]
fn an_ack_is_its_own_pilot() {
    let link =
        "link.type=npusch2 link.repetitions=8 channel.model=epa channel.doppler_hz=5 channel.rx_antennas=2";
    assert_gains(link, -11.0, 0.6, 4000);
    assert_gains("link.type=npusch2 link.repetitions=2", -8.0, 0.8, 4000);
    let nack = bler(&format!("{link} link.sends=nack"), "adaptive", 0.0, 2000);
    assert!(nack.0 < 0.003, "{nack:?}");
}

#[test]
fn what_it_has_learnt_stays_within_a_trial() {
    for link in [
        "link.type=npdsch link.tbs=56 link.repetitions=2 harq.traffic=[sporadic,continuous] run.snr_db=-10",
        "link.type=pdsch link.tbs=328 cycle.scheduling=per-block cycle.processes=14 run.snr_db=-1",
    ] {
        let link = scenario(&format!(
            "{link} harq.max_transmissions=2 channel.model=epa channel.doppler_hz=5 receiver.estimator=adaptive \
             run.max_blocks=2000 run.min_errors=2000"
        ));
        let counts = |threads| {
            let mut options = nblink::Options::default();
            options.threads = Some(threads);
            let results = nblink::run(&link, &options).unwrap();
            Vec::from_iter(
                results.curves().iter().map(|curve| (curve.points()[0].blocks(), curve.points()[0].errors())),
            )
        };
        assert_eq!(counts(1), counts(3), "{link:?}");
    }
}

#[test]
fn a_silent_attempt_in_a_recording_does_not_spoil_the_next() {
    let link = scenario(
        "link.type=npdsch link.tbs=680 link.subframes=5 harq.max_transmissions=3 harq.gap_ms=20 receiver.estimator=adaptive",
    );
    let mut recording = transmitted(&nblink::Waveform::new(&link, &[]).unwrap());
    let samples = &mut recording.antennas[0];
    let (first_data, length) =
        (samples.iter().position(|sample| sample.norm() > 0.0).unwrap(), samples.len());
    // One subframe of the first attempt is left, and the whole of the last.
    samples[first_data + 1920..length - 12 * 1920].fill(0.0.into());
    assert!(nblink::decode(&link, &recording).unwrap().blocks[0].crc_ok);
}

#[test]
fn a_sweep_over_channels_points_to_it_and_it_warns_of_what_pilots_cannot_show() {
    let warnings = |settings: &str| {
        let link = format!("link.type=npdsch link.tbs=56 run.snr_db=0 channel.model=eva {settings}");
        scenario(&link).check().unwrap().join("\n")
    };
    assert!(warnings("channel.doppler_hz=[5,70]").contains("receiver.estimator = \"adaptive\""));
    assert_eq!(warnings("channel.doppler_hz=[5,70] receiver.estimator=adaptive"), "");
    let beyond =
        warnings("channel.doppler_hz=5 channel.frequency_offset_hz=1200 receiver.estimator=adaptive");
    assert!(beyond.contains("= 1200 is beyond the 955 Hz that the adaptive receiver"), "{beyond}");
}
