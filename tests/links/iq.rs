//! Written waveforms, and decoding them.

use crate::support::*;
use nblink::{Complex32, Recording, Waveform, decode};

pub const LINKS: [&str; 12] = [
    "link.type=npdsch link.tbs=328 link.mode=in-band link.tx_ports=2 link.repetitions=4 link.blocks=2 link.frame=1023 link.subframe=8",
    "link.type=npdsch link.carries=sib1 link.tbs=440 link.cell_id=3 link.repetitions=16 link.sib1_additional=true",
    "link.type=npdcch link.repetitions=8 link.dci_format=n2",
    "link.type=npbch link.frames=9 link.tx_ports=2 link.cell_id=300",
    "link.type=npusch link.tones=6 link.first_tone=6 link.tbs=1000 link.repetitions=8 link.group_hopping=true",
    "link.type=npusch link.spacing_khz=3.75 link.first_tone=31 link.mcs=4 link.subframe=3 link.repetitions=2",
    "link.type=npusch2 link.first_tone=2 link.repetitions=4",
    "link.type=pdsch link.tbs=504 link.prbs=6 link.repetitions=8 link.hopping=true link.blocks=2 link.interleaved=true",
    "link.type=pusch link.tbs=256 link.prbs=3 link.first_prb=1 link.repetitions=4 harq.max_transmissions=2",
    "link.type=pusch link.tones=2 link.tbs=88 link.repetitions=32 link.cell_id=5",
    "link.type=mpdcch link.tx_ports=2 link.repetitions=8 link.hopping=true link.narrowband=3",
    "link.type=mpdcch link.tx_ports=2 link.precoding=predefined link.transmission=localized link.bandwidth_mhz=1.4 link.repetitions=4",
];

fn assert_decodes(link: &nblink::Scenario, waveform: &Waveform, recording: &Recording) -> nblink::Reception {
    let reception = decode(link, recording).unwrap();
    for (found, sent) in reception.blocks.iter().zip(waveform.blocks()) {
        assert!(found.crc_ok && found.payload == sent.payload, "{link:?}");
    }
    reception
}

#[test]
fn every_link_decodes_as_sent_and_after_a_channel() {
    for link in LINKS {
        let link = scenario(&format!(
            "{link} channel.model=epa channel.rx_antennas=2 channel.frequency_offset_hz=70"
        ));
        let waveform = Waveform::new(&link, &[]).unwrap();
        assert_decodes(&link, &waveform, &transmitted(&waveform));
        let reception = assert_decodes(&link, &waveform, &received(&waveform, Some(20.0)));
        assert!((reception.frequency_offset_hz.abs() - 70.0).abs() < 8.0, "{reception:?}");
    }
}

#[test]
fn the_measured_snr_is_the_requested_one_for_every_port_and_tone_count() {
    let links = [
        ("link.type=npdsch link.carrier=non-anchor link.mcs=5 link.subframes=10 link.repetitions=4", 12),
        (
            "link.type=npdsch link.carrier=non-anchor link.mcs=5 link.subframes=10 link.repetitions=4 link.tx_ports=2",
            12,
        ),
        ("link.type=npusch link.tones=12 link.mcs=5 link.resource_units=10 link.repetitions=4", 12),
        ("link.type=npusch link.tones=3 link.mcs=5 link.resource_units=10", 3),
        ("link.type=npusch link.tones=1 link.mcs=5 link.resource_units=5", 1),
    ];
    for (link, tones) in links {
        let waveform = Waveform::new(&scenario(link), &[]).unwrap();
        let energy = |samples: &[Complex32]| {
            samples
                .chunks(1920)
                .flat_map(|subframe| demodulate(subframe, 4))
                .map(|value| value.norm_sqr())
                .sum::<f32>()
                / (40.0 * 14.0)
        };
        // Each link has unit gain, so the ports' energies add.
        let signal: f32 =
            transmitted(&waveform).antennas.iter().map(|port| energy(port)).sum::<f32>() / tones as f32;
        let (noisy, clean) = (received(&waveform, Some(7.0)), received(&waveform, None));
        let noise: Vec<Complex32> =
            noisy.antennas[0].iter().zip(&clean.antennas[0]).map(|(a, b)| a - b).collect();
        let snr_db = 10.0 * (signal / (energy(&noise) / 12.0)).log10();
        // The noise is measured on 6720 elements: 0.053 dB.
        assert!((snr_db - 7.0).abs() < 0.21, "{link}: {snr_db}");
    }
}

#[test]
fn a_recording_may_start_off_the_boundary_and_have_any_gain() {
    let link = scenario("link.type=npdsch link.tbs=680 link.subframes=3 link.subframe=1");
    let waveform = Waveform::new(&link, &[]).unwrap();
    let samples = &received(&waveform, Some(15.0)).antennas[0];
    for (late, gain) in [(-150isize, 1e-30), (-9, 1.0), (14, 1e30), (100, 3e4)] {
        let moved = (0..samples.len()).map(|n| {
            n.checked_add_signed(-late)
                .and_then(|n| samples.get(n))
                .map_or(Complex32::ZERO, |sample| sample * gain)
        });
        assert_decodes(&link, &waveform, &Recording::new(moved.collect(), 1.92e6));
    }
}

#[test]
fn bad_recordings_get_a_clear_message_and_noise_does_not_pass() {
    let link = scenario("link.type=npdsch link.tbs=120 link.subframes=2 link.repetitions=2 link.subframe=1");
    let waveform = Waveform::new(&link, &[]).unwrap();
    let good = transmitted(&waveform).antennas.remove(0);
    let refusal = |samples: Vec<Complex32>, rate_hz| {
        decode(&link, &Recording::new(samples, rate_hz)).unwrap_err().to_string()
    };
    assert!(refusal(vec![Complex32::ZERO; good.len()], 1.92e6).contains("silent"));
    assert!(refusal(good[..6000].to_vec(), 1.92e6).contains("too short"));
    assert!(
        refusal([&good[..5], &[Complex32::new(f32::NAN, 0.0)], &good[6..]].concat(), 1.92e6)
            .contains("sample 5 is NaN")
    );
    assert!(refusal(good.clone(), 48e3).contains("sample rate = 48000"));
    let mut cut = Recording::new(good[..6000].to_vec(), 1.92e6);
    cut.partial = true;
    assert_decodes(&link, &waveform, &cut);
    for hopeless in
        [received(&waveform, Some(-60.0)), Recording::new(vec![Complex32::ONE; good.len()], 1.92e6)]
    {
        assert!(!decode(&link, &hopeless).unwrap().blocks[0].crc_ok);
    }
}

#[test]
fn sib1_as_the_first_release_read_its_keys_still_decodes() {
    let sib1 = |keys: &str| scenario(&format!("link.type=npdsch link.carries=sib1 {keys}"));
    // That release sent 328 bits four times for either.
    let recording = transmitted(&Waveform::new(&sib1("link.tbs=328 link.repetitions=4"), &[]).unwrap());
    for keys in ["link.mcs=1", "link.tbs=328 link.sib1_repetitions=16"] {
        let reception = nblink::decode(&sib1(keys), &recording).unwrap();
        assert!(reception.legacy_signal && reception.blocks[0].crc_ok, "{keys}");
    }
    assert!(!nblink::decode(&sib1("link.mcs=3"), &recording).unwrap().legacy_signal);
}
