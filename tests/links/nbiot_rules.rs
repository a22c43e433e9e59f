//! What the NB-IoT specifications prescribe and forbid, with values from their tables.

use crate::support::*;
use nblink::coding::Bits;
use nblink::{Complex32, Scenario, Waveform, decode};

const NPDSCH: &str = "link.type=npdsch link.tbs=56";
const SI: &str = "link.type=npdsch link.carries=si link.tbs=208";
const SIB1: &str = "link.type=npdsch link.carries=sib1";
const NPDCCH: &str = "link.type=npdcch";
const N2: &str = "link.type=npdcch link.dci_format=n2";
const NPUSCH: &str = "link.type=npusch link.tbs=56";
const ACK: &str = "link.type=npusch2";
const PDSCH: &str = "link.type=pdsch link.tbs=56";
const PUSCH: &str = "link.type=pusch link.tbs=56";

fn link(base: &str, settings: &str) -> Scenario {
    scenario(&format!("{base} {settings}"))
}

/// Asserts that each of `illegal` draws one warning, which contains `words`, and each of `legal` none.
#[track_caller]
fn assert_rule(base: &str, words: &str, illegal: &[&str], legal: &[&str]) {
    for settings in illegal {
        let warnings = link(base, settings).check().unwrap();
        assert!(warnings.len() == 1 && warnings[0].contains(words), "{base} {settings}: {warnings:?}");
    }
    for settings in legal {
        assert_eq!(link(base, settings).check().unwrap(), [""; 0], "{base} {settings}");
    }
}

/// The bits of the block, and the subframes that carry it.
fn size(base: &str, settings: &str) -> (usize, usize) {
    let waveform = Waveform::new(&link(base, settings), &[]).unwrap();
    (waveform.blocks()[0].payload.len(), waveform.units().count())
}

fn grids(base: &str, settings: &str) -> Vec<Vec<Vec<Complex32>>> {
    units(&link(base, settings)).into_iter().map(|unit| unit.grid).collect()
}

#[test]
fn the_mcs_of_sib1_is_the_scheduling_info_of_the_mib() {
    let bits = [208, 208, 208, 328, 328, 328, 440, 440, 440, 680, 680, 680];
    let repetitions = [4, 8, 16, 4, 8, 16, 4, 8, 16, 4, 8, 16];
    for info in 0..12 {
        assert_eq!(size(SIB1, &format!("link.mcs={info}")), (bits[info], 8 * repetitions[info]));
    }
    assert!(link(SIB1, "link.mcs=12").check().unwrap_err().to_string().contains("0 to 11"));
    let by_size = run(&link(SIB1, "link.tbs=440 link.repetitions=8 run.snr_db=0 run.max_blocks=1"));
    assert_eq!(by_size.curves()[0].setting("link.mcs").unwrap(), "7");
}

#[test]
fn sib1_has_the_repetitions_of_its_carrier() {
    assert_eq!(size(SIB1, "link.tbs=440"), (440, 32));
    assert_eq!(size(SIB1, "link.tbs=440 link.sib1_repetitions=16"), (440, 128));
    assert_eq!(size(SIB1, "link.tbs=440 link.sib1_repetitions=16 link.sib1_additional=true"), (440, 256));
    assert_eq!(size(SIB1, "link.mcs=8 link.sib1_additional=true"), (440, 256));
}

#[test]
fn keys_of_sib1_that_disagree_run_with_a_warning() {
    let illegal =
        ["link.mcs=3 link.repetitions=8", "link.tbs=328 link.repetitions=8 link.sib1_repetitions=16"];
    assert_rule(SIB1, "16.4.1.3", &illegal, &["link.mcs=4 link.repetitions=8 link.sib1_repetitions=8"]);
    illegal.iter().for_each(|settings| assert_eq!(size(SIB1, settings), (328, 64)));
    let both =
        Scenario::from_toml("link = { type = 'npdsch', carries = 'sib1', mcs = 2, tbs = 440 }").unwrap();
    assert!(both.check().unwrap()[0].contains("16.4.1.5.2"));
    assert_eq!(Waveform::new(&both, &[]).unwrap().blocks()[0].payload.len(), 440);
}

#[test]
fn the_mcs_of_an_si_message_counts_through_its_sizes() {
    for (mcs, expected) in [(0, (56, 2)), (1, (120, 2)), (2, (208, 8)), (4, (328, 8)), (7, (680, 8))] {
        assert_eq!(size(SI, &format!("link.mcs={mcs}")), expected);
    }
}

#[test]
fn paging_has_quarter_turns_on_a_non_anchor_carrier_and_sc_mcch_on_any() {
    for (base, clause) in [(NPDSCH, "10.2.3.4"), (N2, "10.2.5.5")] {
        for (case, turned) in [
            ("link.rnti=65534 link.carrier=non-anchor", true),
            ("link.rnti=65534", false),
            ("link.rnti=65531", true),
        ] {
            let [right, wrong] =
                [turned, !turned].map(|on| format!("{case} link.interference_randomisation={on}"));
            assert_eq!(grids(base, case), grids(base, &right));
            assert_ne!(grids(base, case), grids(base, &wrong));
            assert_rule(base, clause, &[&wrong], &[case, &right]);
        }
    }
    let unicast = "link.carrier=non-anchor";
    assert_eq!(
        grids(NPDSCH, unicast),
        grids(NPDSCH, &format!("{unicast} link.interference_randomisation=false"))
    );
}

#[test]
fn paging_has_one_qpsk_block() {
    let legal = ["link.mcs=13 link.rnti=65534", "link.mcs=14 link.blocks=2"];
    assert_rule(NPDSCH, "16.4.1", &["link.rnti=65534 link.mcs=14", "link.rnti=65534 link.blocks=2"], &legal);
}

#[test]
fn format_2_has_the_tones_of_the_ack_resources() {
    assert_rule(ACK, "Table 16.4.2-2", &["link.first_tone=4"], &["", "link.first_tone=3"]);
    let narrow = format!("{ACK} link.spacing_khz=3.75");
    let illegal = ["", "link.first_tone=37", "link.first_tone=46"];
    assert_rule(
        &narrow,
        "Table 16.4.2-1",
        &illegal,
        &["link.first_tone=[38,45]", "link.ack_resource=[0,15]"],
    );
    let samples =
        |base, settings: String| transmitted(&Waveform::new(&link(base, &settings), &[]).unwrap()).antennas;
    for (base, resource, tone) in
        [(ACK, 3, 3), (ACK, 13, 1), (&narrow, 0, 38), (&narrow, 7, 45), (&narrow, 12, 42)]
    {
        let by_tone = samples(base, format!("link.first_tone={tone}"));
        assert!(samples(base, format!("link.ack_resource={resource}")) == by_tone, "{base} {resource}");
    }
    assert!(samples(&narrow, String::new()) == samples(&narrow, "link.first_tone=0".into()));
    let both = Scenario::from_toml("link = { type = 'npusch2', ack_resource = 5, first_tone = 2 }").unwrap();
    assert!(both.check().unwrap_err().to_string().contains("must be 1 with link.ack_resource = 5"));
}

#[test]
fn one_ncce_has_half_of_the_carriers_power() {
    let settings = "link.ncce=[both,0,1] budget.tx_power_dbm=35 run.snr_db=0 run.max_blocks=1";
    for curve in run(&link(NPDCCH, settings)).curves() {
        assert!((curve.coupling_loss_db(0.0).unwrap() - 151.45).abs() < 0.005);
    }
}

#[test]
fn only_an_in_band_carrier_has_a_long_bitmap() {
    let long = format!("link.valid_subframes='{}0'", "1".repeat(39));
    let legal = [&format!("{long} link.mode=in-band"), "link.valid_subframes='1111111110'"];
    for base in [NPDSCH, NPDCCH] {
        assert_rule(base, "DL-Bitmap-NB", &[&long, &format!("{long} link.mode=guard-band")], &legal);
    }
}

#[test]
fn a_dci_must_be_a_candidate_of_its_search_space() {
    let rows: [(&str, usize, &[usize]); 9] = [
        (NPDCCH, 1, &[1]),
        (NPDCCH, 4, &[1, 2, 4]),
        (NPDCCH, 16, &[2, 4, 8, 16]),
        (NPDCCH, 2048, &[256, 512, 1024, 2048]),
        (N2, 128, &[1, 2, 4, 8, 16, 32, 64, 128]),
        (N2, 256, &[1, 4, 8, 16, 32, 64, 128, 256]),
        (N2, 512, &[1, 4, 16, 32, 64, 128, 256, 512]),
        (N2, 1024, &[1, 8, 32, 64, 128, 256, 512, 1024]),
        (N2, 2048, &[1, 8, 64, 128, 256, 512, 1024, 2048]),
    ];
    for (base, r_max, levels) in rows {
        let is_legal = |repetitions: &usize| {
            let warnings = link(base, &format!("link.r_max={r_max} link.repetitions={repetitions}")).check();
            !warnings.unwrap().iter().any(|warning| warning.contains("TS 36.213 16.6"))
        };
        assert_eq!(
            (0..12).map(|power| 1 << power).filter(is_legal).collect::<Vec<_>>(),
            levels,
            "{base} {r_max}"
        );
    }
    // Without `r_max`, any that brings the gaps will do.
    let illegal = [
        "link.repetitions=2",
        "link.repetitions=16 link.gap_threshold=256",
        "link.r_max=16 link.repetitions=64",
    ];
    assert_rule(&format!("{NPDCCH} link.gap_period_ms=64"), "16.6", &illegal, &["link.repetitions=[4,2048]"]);
}

#[test]
fn one_ncce_is_only_for_short_ue_specific_search_spaces() {
    assert_rule(N2, "Table 16.6-2", &["link.ncce=0", "link.ncce=1"], &[""]);
    let illegal = ["link.gap_period_ms=64 link.r_max=4", "link.gap_period_ms=64"];
    let legal = ["", "link.gap_period_ms=64 link.r_max=2"];
    assert_rule(&format!("{NPDCCH} link.ncce=1"), "Table 16.6-1", &illegal, &legal);
}

#[test]
fn n2_has_no_extra_bits() {
    assert_rule(
        N2,
        "6.4.3.3",
        &["link.dci_extra_bits=1"],
        &["link.dci_format=[n0,n1] link.dci_extra_bits=3"],
    );
}

#[test]
fn an_rnti_must_fit_its_use() {
    let terminal: &[u32] = &[1, 0xfff3];
    let any_grant: &[u32] = &[1, 0xfff3, 0xfffb, 0xfffe];
    let uses = [
        (NPDSCH, any_grant),
        (PDSCH, any_grant),
        (NPDCCH, terminal),
        (NPUSCH, terminal),
        (ACK, terminal),
        (PUSCH, terminal),
        (N2, &[0xfffb, 0xfffe]),
        (SI, &[0xffff]),
    ];
    for (base, legal) in uses {
        for rnti in [0, 1].into_iter().chain(0xfff3..=0xffff) {
            let setting = format!("link.rnti={rnti}");
            match legal.contains(&rnti) {
                true => assert_rule(base, "", &[], &[&setting]),
                false => assert_rule(base, "TS 36.321 Table 7.1-1", &[&setting], &[]),
            }
        }
    }
    let disturbed = format!("{NPDSCH} interferer.sir_db=0");
    assert_rule(&disturbed, "interferer.rnti = 0", &["interferer.rnti=0"], &["link.rnti=1"]);
}

#[test]
fn an_si_message_must_fit_a_window() {
    let illegal = ["link.subframe=1", "link.repetitions=2", "link.repetitions=11 link.si_period_frames=16"];
    let legal =
        ["", "link.repetitions=10 link.si_period_frames=16", "link.repetitions=80 link.si_period_frames=2"];
    assert_rule(SI, "5.2.3a", &illegal, &legal);
}

#[test]
fn a_retransmission_needs_time_for_feedback_and_a_grant() {
    for (base, shortest, clause) in
        [(NPDSCH, 22, "16.4.2"), (NPUSCH, 12, "16.5.1"), (PDSCH, 7, "10.2"), (PUSCH, 7, "8.0")]
    {
        let [short, enough] = [shortest - 1, shortest].map(|ms| format!("harq.gap_ms={ms}"));
        assert_rule(base, clause, &[&short], &[&enough, "harq.max_transmissions=2"]);
    }
}

#[test]
fn keys_without_effect_say_so_unless_a_curve_needs_them() {
    assert_rule(SI, "link.gap_period_ms has no effect", &["link.gap_period_ms=64"], &[]);
    let idle = ["link.gap_period_ms=64", "link.valid_subframes='1111011111'"];
    assert_rule(&format!("{SIB1} link.mcs=0"), "has no effect", &idle, &[]);
    for (base, most_in_vain) in [(NPDSCH, 4), (NPUSCH, 4), (&format!("{NPUSCH} link.tones=1"), 1)] {
        let [few, enough] =
            [most_in_vain, 2 * most_in_vain].map(|count| format!("link.blocks=2 link.repetitions={count}"));
        let illegal = ["link.repetitions=16", &few, &format!("{few} link.interleaved=[false,true]")];
        let legal = [&enough, "link.interleaved=false", "link.blocks=[1,2] link.repetitions=[1,16]"];
        assert_rule(
            &format!("{base} link.interleaved=true"),
            "link.interleaved has no effect",
            &illegal,
            &legal,
        );
    }
}

#[test]
fn four_crs_ports_leave_npbch_alone_and_puncture_npss() {
    let base = "link.type=npbch link.mode=in-band link.frames=2";
    assert_eq!(grids(base, "link.crs_ports=4"), grids(base, ""));
    let empty_tones = |settings| {
        let samples = transmitted(&Waveform::new(&link(base, settings), &[]).unwrap()).antennas.remove(0);
        let npss = demodulate(&samples[5 * 1920..], 0);
        (0..11).filter(|tone| npss[8 * 12 + tone].norm() < 0.01).collect::<Vec<_>>()
    };
    // Ports 2 and 3 have the second symbol of each slot (TS 36.211 6.10.1.2).
    assert_eq!(empty_tones("link.crs_ports=4"), [0, 3, 6, 9]);
    assert_eq!(empty_tones(""), [0; 0]);
    assert!(link(base, "link.crs_ports=2").check().is_err());
}

#[test]
fn the_second_ack_of_a_grant_is_what_a_lone_one_would_be_in_its_slots() {
    for (spacing, later) in [("15", "link.subframe=4"), ("3.75", "link.frame=1 link.subframe=6")] {
        let base =
            format!("{ACK} link.spacing_khz={spacing} link.ack_resource=1 link.repetitions=2 link.cell_id=9");
        let send = |settings, bits: &[bool]| {
            let payloads: Vec<Bits> = bits.iter().map(|&bit| Bits::from_iter([bit])).collect();
            Waveform::new(&link(&base, settings), &payloads).unwrap()
        };
        for bits in [[true, false], [false, true], [true, true]] {
            let both = send("link.blocks=2", &bits);
            let halves = [send("", &bits[..1]), send(later, &bits[1..])]
                .map(|half| transmitted(&half).antennas.remove(0));
            assert!(transmitted(&both).antennas[0] == halves.concat(), "{spacing} kHz");
            let heard = decode(&link(&base, "link.blocks=2"), &received(&both, Some(10.0))).unwrap();
            assert_eq!(heard.blocks.iter().map(|block| block.crc_ok).collect::<Vec<_>>(), bits);
        }
    }
}

#[test]
fn each_of_two_acks_is_detected_as_well_and_as_falsely_as_one() {
    assert_same_bler(link(ACK, "link.blocks=[1,2] receiver.estimator=perfect run.snr_db=-6"), 10_000);
    let rate = blers(link(ACK, "link.blocks=2 link.sends=nothing run.snr_db=0"), 20_000)[0];
    assert!((rate - 0.01).abs() < 3.8 * (0.01f64 / 20_000.0).sqrt(), "{rate}");
}

#[test]
fn no_example_is_outside_the_standard_by_accident() {
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|extension| extension == "toml") {
            for warning in Scenario::from_file(&path).unwrap().check().unwrap() {
                let is_mistake =
                    ["outside the standard", "has no effect"].iter().any(|words| warning.contains(words));
                assert!(!is_mistake, "{path:?}: {warning}");
            }
        }
    }
}
