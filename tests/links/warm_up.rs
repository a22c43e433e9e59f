//! The pilots that a downlink receiver hears before a transmission.

use crate::support::*;
use nblink::{Complex32, Waveform};

const NPDCCH: &str = "link.type=npdcch channel.model=epa channel.doppler_hz=1";

#[test]
fn a_long_warm_up_brings_every_downlink_close_to_perfect_knowledge() {
    let links = [
        ("link.type=npdcch link.tx_ports=2 link.cell_id=7 run.snr_db=-6", 1500),
        ("link.type=npdcch link.frame=1023 link.subframe=7 run.snr_db=-6.5 run.engine=waveform", 250),
        ("link.type=npbch link.frames=1 link.tx_ports=2 run.snr_db=-3.5", 1500),
        (
            "link.type=npdsch link.tbs=16 link.tx_ports=2 harq.max_transmissions=2 harq.gap_ms=200 run.snr_db=-10.5",
            1000,
        ),
        (
            "link.type=pdsch link.tbs=152 link.prbs=6 link.narrowband=3 link.tx_ports=2 run.snr_db=-5.3 run.engine=waveform",
            250,
        ),
    ];
    for (link, blocks) in links {
        let bler =
            |receiver: &str| blers(scenario(&format!("{link} channel.model=awgn {receiver}")), blocks)[0];
        let [cold, warm, perfect] = ["", "receiver.warm_up_ms=100", "receiver.estimator=perfect"].map(bler);
        let doubt = sigma((warm, blocks), (perfect, blocks));
        assert!(perfect > 0.01 && cold > perfect + 3.0 * doubt, "{link}: {cold} {perfect}");
        assert!(warm > perfect - 3.0 * doubt, "{link}: {warm} beats {perfect}");
        assert!(warm - perfect < 0.25 * (cold - perfect) + 2.0 * doubt, "{link}: {cold} {warm} {perfect}");
    }
}

#[test]
fn tilted_trials_agree_with_plain_ones() {
    let link = scenario(&format!("{NPDCCH} receiver.warm_up_ms=60 run.snr_db=10"));
    let plain = blers(link.clone(), 20_000)[0];
    let tilted = run(&with(link, "run.sampling=importance run.min_errors=400"));
    let point = &tilted.curves()[0].points()[0];
    assert!(point.blocks() < 5000, "{} trials", point.blocks());
    let doubt = (plain / 20_000.0 + plain * plain / 400.0).sqrt();
    assert!((point.bler() - plain).abs() < 3.5 * doubt, "{} against {plain}", point.bler());
}

#[test]
fn waveforms_and_throughput_leave_the_warm_up_out() {
    let both = ["", "receiver.warm_up_ms=30"].map(|warm_up| {
        scenario(&format!(
            "link.type=npdsch link.tbs=56 channel.model=etu harq.max_transmissions=2 run.snr_db=60 {warm_up}"
        ))
    });
    let [cold, warm] =
        both.clone().map(|link| received(&Waveform::new(&link, &[]).unwrap(), Some(3.0)).antennas);
    assert!(cold == warm);
    let [cold, warm] = both.map(|link| {
        let results = run(&with(link, "run.max_blocks=20"));
        results.to_csv()
    });
    assert_eq!(cold, warm);
}

#[test]
fn a_warm_up_that_cannot_be_had_is_reported() {
    let cases = [
        ("link.type=npusch link.tbs=56", "no effect on an uplink"),
        ("link.type=npdcch receiver.estimator=perfect", "no effect with perfect knowledge"),
        ("link.type=pdsch link.tbs=328 link.prbs=4 cycle.scheduling=per-block", "no effect in a cycle"),
        ("link.type=npdsch link.tbs=56 harq.max_transmissions=2 harq.traffic=continuous", "cut to 5 ms"),
        ("link.type=pdsch link.tbs=328 harq.max_transmissions=2 harq.traffic=continuous", "cut to 2 ms"),
        ("link.type=npdcch link.dci_format=n2 link.carrier=non-anchor", "no more than 10 subframes"),
    ];
    for (link, expected) in cases {
        let warnings = scenario(&format!("{link} receiver.warm_up_ms=40")).check().unwrap();
        assert!(warnings.iter().any(|warning| warning.contains(expected)), "{link}: {warnings:?}");
    }
}

#[test]
fn decode_uses_earlier_pilots_and_does_not_need_them() {
    let link = "link.type=npdcch link.mode=in-band link.tx_ports=2 channel.model=awgn receiver.max_frequency_offset_hz=20";
    // This waveform has NRS from its start, and its bitmap postpones the DCI by 39 ms.
    let sent = format!("{link} link.frame=1020 link.valid_subframes='{}1'", "0".repeat(39));
    let decoded = |warm_up_ms: u32, silent_ms: usize| {
        let expected = scenario(&format!(
            "{link} link.frame=1023 link.subframe=9 link.valid_subframes='0000000001' receiver.warm_up_ms={warm_up_ms}"
        ));
        let passes = |seed: &u32| {
            let waveform = Waveform::new(&scenario(&format!("{sent} run.seed={seed}")), &[]).unwrap();
            let mut recording = received(&waveform, Some(-5.0));
            recording.antennas[0][..silent_ms * 1920].fill(Complex32::ZERO);
            recording.early_ms = 39;
            nblink::decode(&expected, &recording).unwrap().blocks[0].crc_ok
        };
        (0..40).filter(passes).count()
    };
    let cold = decoded(0, 0);
    assert!(cold > 0 && decoded(100, 0) >= cold + 4, "{cold}");
    assert!(decoded(100, 38) >= cold);
}
