//! An interferer on every planned link.

use crate::support::*;
use nblink::{Complex32, Waveform};

/// Each with an SNR in its waterfall.
const LINKS: [(&str, f64); 9] = [
    ("link.type=npdcch link.repetitions=16 link.interference_randomisation=true", -18.0),
    ("link.type=npbch link.frames=16", -15.5),
    ("link.type=npusch link.tbs=144 link.tones=3 link.resource_units=4", -5.0),
    ("link.type=npusch link.tbs=56 link.spacing_khz=3.75 link.resource_units=2 link.modulation=qpsk", -3.5),
    (
        "link.type=pdsch link.tbs=152 link.prbs=6 link.repetitions=4 link.hopping=true link.hop_interval=2",
        -12.5,
    ),
    ("link.type=pdsch link.tbs=144 link.prbs=4 cycle.scheduling=per-block harq.max_transmissions=1", -4.0),
    ("link.type=pusch link.tbs=152 link.prbs=6 harq.max_transmissions=2", -9.5),
    ("link.type=pusch link.tones=6 link.resource_units=4 link.mcs=0 link.repetitions=8", -1.8),
    (
        "link.type=pusch link.tbs=152 link.prbs=6 link.repetitions=4 link.blocks=2 link.interleaved=true \
         link.block_gap_ms=8 harq.early_termination=true",
        -12.5,
    ),
];

#[test]
fn with_perfect_knowledge_a_strong_interferer_acts_as_noise_of_its_power() {
    for (link, snr_db) in LINKS {
        let bler = |air: String| {
            blers(scenario(&format!("{link} channel.model=awgn receiver.estimator=perfect {air}")), 600)[0]
        };
        let [worse, better] = [-1.0, 1.0].map(|shift_db| bler(format!("run.snr_db={}", snr_db + shift_db)));
        // Sequences from identities that differ in few bits are far from independent.
        let jammed = bler(format!("interferer.sir_db={snr_db} interferer.cell_id=333 run.snr_db=60"));
        assert!(worse > jammed && jammed > better, "{link}: {worse} {jammed} {better}");
    }
}

#[test]
fn in_flat_fading_the_floor_follows_the_sir() {
    // The ratio of two Rayleigh powers is below t with the chance t / (t + SIR).
    let link = "link.type=npusch link.tbs=144 link.tones=3 link.resource_units=4 receiver.estimator=perfect";
    let needed = requirements(&scenario(&format!("{link} channel.model=awgn run.target_bler=0.5")));
    let threshold = 10f64.powf(needed[0].snr_db / 10.0);
    let faded =
        format!("{link} channel.model=rayleigh channel.doppler_hz=0 run.snr_db=80 interferer.sir_db=[0,10]");
    for (found, sir) in blers(scenario(&faded), 6000).into_iter().zip([1.0, 10.0]) {
        let expected = threshold / (threshold + sir);
        assert!(
            (found - expected).abs() < 0.1 * expected + 3.5 * (expected / 6000.0).sqrt(),
            "{found} {expected}"
        );
    }
}

#[test]
fn the_interferer_is_the_signal_of_its_own_cell_terminal_and_time() {
    // Without a payload of its own, it can be compared with a link that has those identities.
    let ack = "link.type=npusch2 link.repetitions=4 channel.model=awgn channel.rx_antennas=1";
    let data = "link.type=pusch link.tbs=56 link.prbs=2 link.repetitions=4 link.group_hopping=true channel.model=awgn channel.rx_antennas=1";
    let tones = "link.type=npusch link.tbs=56 link.tones=6 link.group_hopping=true channel.model=awgn channel.rx_antennas=1";
    let symbol_3 = |slot: usize| 960 * slot + 430..960 * slot + 540;
    for (link, slots, is_known) in [(ack, 16, true), (data, 8, false), (tones, 4, false)] {
        let air = |keys: &str| {
            received(&Waveform::new(&scenario(&format!("{link} {keys}")), &[]).unwrap(), None)
                .antennas
                .remove(0)
        };
        let other =
            "interferer.sir_db=0 interferer.cell_id=40 interferer.rnti=77 interferer.subframe_offset=13";
        let added: Vec<Complex32> = air(other).iter().zip(air("")).map(|(both, own)| both - own).collect();
        let expected = air("link.cell_id=40 link.rnti=77 link.frame=1 link.subframe=3");
        // The pilots; and for an ACK, whose one bit only gives its data a sign, also the data of symbol 0.
        let symbol_0 = |slot: usize| 960 * slot + 20..960 * slot + 130;
        let mut places: Vec<Vec<usize>> = vec![(0..slots).flat_map(symbol_3).collect()];
        places.extend(is_known.then(|| (0..slots).flat_map(symbol_0).collect()));
        for samples in places {
            let product = |a: &[Complex32], b: &[Complex32]| {
                samples.iter().map(|&n| a[n] * b[n].conj()).sum::<Complex32>().norm()
            };
            let likeness = product(&added, &expected) / product(&expected, &expected);
            assert!((likeness - 1.0).abs() < 0.01, "{link}: {likeness}");
        }
    }
}

#[test]
fn a_link_without_a_plan_refuses_an_interferer() {
    for link in ["link.type=turbo link.k=40", "link.type=nr link.prbs=4 link.mcs=4"] {
        let error = scenario(&format!("{link} interferer.sir_db=3")).check().unwrap_err().to_string();
        assert!(
            error.contains("interferer.sir_db") && error.contains("does not apply to this link"),
            "{error}"
        );
    }
}

#[test]
fn it_drifts_with_the_link_after_a_warm_up() {
    // Its pilots are on the link's, and stronger. Only a difference in frequency could average them out.
    let link = "link.type=npdsch link.tbs=120 link.subframes=1 link.repetitions=16 run.snr_db=10 interferer.sir_db=-6 \
                interferer.cell_id=6 channel.frequency_drift_hz_per_s=1000 receiver.warm_up_ms=100";
    assert!(blers(scenario(link), 50)[0] > 0.5);
}

#[test]
fn missed_acks_come_with_a_warning_about_false_ones() {
    let warnings = scenario("link.type=npusch2 run.snr_db=0 interferer.sir_db=0").check().unwrap();
    assert!(warnings.iter().any(|warning| warning.contains("false ACKs")), "{warnings:?}");
}
