//! The receivers that are told nothing about the channel.

use crate::support::*;
use nblink::{Waveform, decode};

const UNTOLD: &[&str] = &["basic", "adaptive"];

const LINKS: [&str; 10] = [
    "link.type=npdsch link.tbs=328 link.mode=in-band link.tx_ports=2 link.repetitions=4 link.blocks=2",
    "link.type=npdcch link.repetitions=8",
    "link.type=npbch link.frames=9 link.tx_ports=2",
    "link.type=npusch link.tones=12 link.modulation=16qam link.tbs=280",
    "link.type=npusch link.spacing_khz=3.75 link.mcs=4",
    "link.type=npusch2 link.repetitions=4",
    "link.type=mpdcch link.tx_ports=2 link.repetitions=4",
    "link.type=pdsch link.tbs=968 link.prbs=3 link.modulation=64qam link.tx_ports=2",
    "link.type=pusch link.tbs=256 link.prbs=3 link.repetitions=4 link.hopping=true link.hop_interval=1 harq.max_transmissions=2",
    "link.type=pusch link.tones=2 link.tbs=88 link.repetitions=2",
];

#[test]
fn each_decodes_the_same_samples_alike_whatever_the_channel_says() {
    let channels = [
        "",
        "channel.model=etu channel.doppler_hz=200 channel.frequency_offset_hz=200 channel.timing_offset_us=4",
        "channel.model=epa channel.doppler_hz=1 channel.rx_antennas=4 channel.correlation=high",
    ];
    for link in LINKS {
        let sent = scenario(&format!(
            "{link} channel.model=eva channel.rx_antennas=2 channel.frequency_offset_hz=40"
        ));
        // So noisy that a payload tells of the last bit of the estimates.
        let recording = received(&Waveform::new(&sent, &[]).unwrap(), Some(-3.0));
        let readings = |receiver: &str| {
            channels.map(|channel| {
                let told = scenario(&format!("{link} {channel} receiver.estimator={receiver}"));
                format!("{:?}", decode(&told, &recording).unwrap())
            })
        };
        let practical = readings("practical");
        assert_ne!(practical[0], practical[1], "{link}");
        for receiver in UNTOLD {
            let [first, others @ ..] = readings(receiver);
            assert!(others.iter().all(|other| *other == first), "{receiver}: {link}");
            assert_ne!(first, practical[0], "{receiver}: {link}");
        }
    }
}

#[test]
fn decode_reads_perfect_as_practical_however_it_is_spelt() {
    let link = scenario(LINKS[1]);
    let recording = received(&Waveform::new(&link, &[]).unwrap(), Some(5.0));
    let reading = |name| {
        format!(
            "{:?}",
            decode(&with(link.clone(), &format!("receiver.estimator={name}")), &recording).unwrap()
        )
    };
    assert_eq!(reading("Perfect"), reading("practical"));
}

#[test]
fn each_receives_every_link_in_both_engines_and_from_a_recording() {
    for (receiver, link) in UNTOLD.iter().flat_map(|receiver| LINKS.map(|link| (receiver, link))) {
        let link = scenario(&format!(
            "{link} receiver.estimator={receiver} channel.frequency_offset_hz=100 channel.timing_offset_us=1.5 run.snr_db=30"
        ));
        assert_eq!(blers(with(link.clone(), "run.engine=[grid,waveform]"), 8), [0.0; 2], "{link:?}");
        let waveform = Waveform::new(&link, &[]).unwrap();
        let reception = decode(&link, &received(&waveform, Some(30.0))).unwrap();
        assert!(
            reception
                .blocks
                .iter()
                .zip(waveform.blocks())
                .all(|(found, sent)| found.crc_ok && found.payload == sent.payload)
        );
        assert!((reception.frequency_offset_hz.abs() - 100.0).abs() < 15.0, "{reception:?}");
    }
}

#[test]
fn each_takes_noise_for_an_ack_one_time_in_a_hundred() {
    let blocks = 20_000;
    for receiver in UNTOLD {
        let silence = format!(
            "link.type=npusch2 link.sends=nothing link.repetitions=[1,8] run.snr_db=0 receiver.estimator={receiver}"
        );
        for rate in blers(scenario(&silence), blocks) {
            assert!((rate - 0.01).abs() < 3.5 * (0.01 / blocks as f64).sqrt(), "{receiver}: {rate}");
        }
    }
}

#[test]
fn basic_warns_of_what_it_ignores_and_of_what_it_cannot_follow() {
    let warnings = |settings: &str| {
        let link = format!("link.type=npusch link.mcs=2 run.snr_db=-10 receiver.estimator=basic {settings}");
        scenario(&link).check().unwrap().join("\n")
    };
    assert_eq!(
        warnings("link.tones=12 channel.model=etu channel.doppler_hz=200 channel.frequency_offset_hz=300"),
        ""
    );
    for (settings, expected) in [
        ("receiver.window_ms=4", "with the basic receiver"),
        ("channel.model=epa channel.doppler_hz=300", "channel.doppler_hz = 300 is beyond the 250 Hz"),
        ("link.spacing_khz=3.75 channel.frequency_offset_hz=200", "= 200 is beyond the 125 Hz"),
        ("link.tones=3 channel.timing_offset_us=9", "is beyond the 7"),
    ] {
        assert!(warnings(settings).contains(expected), "{settings}: {}", warnings(settings));
    }
    let late = "link.type=npdcch receiver.estimator=basic channel.timing_offset_us=6 run.snr_db=-10 run.max_blocks=20";
    assert!(run(&scenario(late)).warnings().iter().any(|warning| warning.contains("no FFT window")));
}
