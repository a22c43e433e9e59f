//! Code-block groups: their signalling bit by bit, and HARQ over the simulated link against closed forms.

use nblink::groups::{Grant, GrantFormat, Grouping, Mcs, Signalling};
use nblink::{Options, Point, Results, Scenario};

const SCHEMES: [(Signalling, &str); 5] = [
    (Signalling::Adopted, "adopted"),
    (Signalling::Joint, "joint"),
    (Signalling::JointMended, "joint-mended"),
    (Signalling::SeparateNdi, "separate-ndi"),
    (Signalling::ReusedNdi, "reused-ndi"),
];

/// Four code blocks on few elements, which makes for quick trials.
const FOUR_BLOCKS: &str = "link.mcs=27 link.prbs=24 harq.max_transmissions=16 run.snr_db=50";

fn scenario(settings: &str) -> Scenario {
    let mut scenario = Scenario::from_toml("link.type = 'nr'\nrun.min_errors = 1000000").unwrap();
    for (key, value) in settings.split_whitespace().map(|setting| setting.split_once('=').unwrap()) {
        scenario.set(key, value).unwrap();
    }
    scenario
}

fn run(settings: &str) -> Results {
    nblink::run(&scenario(settings), &Options::default()).unwrap()
}

fn point(settings: &str) -> Point {
    run(settings).curves()[0].points()[0].clone()
}

/// Whether `found` is within 3.5 standard deviations of the share `expected` in `draws` independent draws.
fn agrees(found: f64, expected: f64, draws: u64) -> bool {
    (found - expected).abs() <= 3.5 * (expected * (1.0 - expected) / draws as f64).sqrt()
}

fn word(text: &str) -> u32 {
    u32::from_str_radix(&text.replace(' ', ""), 2).unwrap()
}

#[test]
fn the_first_groups_take_the_remainder() {
    let groups = |blocks, configured| Vec::from_iter(Grouping::new(blocks, configured).unwrap().groups());
    assert_eq!(groups(10, 4), [0..3, 3..6, 6..8, 8..10]);
    assert_eq!(groups(3, 8), [0..1, 1..2, 2..3]);
    assert!(Grouping::new(0, 4).is_err() && Grouping::new(4, 0).is_err() && Grouping::new(4, 9).is_err());
}

#[test]
fn words_are_those_of_the_standard_and_the_proposal() {
    use Signalling::*;
    let whole = Grant { ndi: true, groups: 0b1111, mcs: Mcs::Index(9), rv: 0, flush: false };
    let part = Grant { groups: 0b0011, mcs: Mcs::Order(6), rv: 2, ..whole };
    for (signalling, grant, text) in [
        (Adopted, whole, "01001 1 00 1111 1"),
        (Adopted, Grant { flush: true, ..part }, "11110 1 10 1100 0"),
        (Joint, whole, "1111 01001 00 0"),
        (Joint, Grant { ndi: false, ..whole }, "0000 01001 00 0"),
        (Joint, Grant { ndi: false, ..part }, "0011 11110 10 0"),
        (JointMended, part, "1100 10 00 1 10 0"),
        (JointMended, Grant { ndi: false, ..part }, "0011 10 00 0 10 0"),
        // The three rows of the proposal's Table 2.
        (SeparateNdi, whole, "1 01 1 01001 0"),
        (SeparateNdi, part, "1 10 0 1100 10"),
        (SeparateNdi, Grant { rv: 0, flush: true, ..part }, "1 00 1 1100 10"),
        (ReusedNdi, whole, "01 1 1 01001"),
        (ReusedNdi, part, "10 0 1100 10"),
    ] {
        let format = GrantFormat::new(signalling, 4).unwrap();
        assert_eq!(format!("{:01$b}", format.encode(&grant).unwrap(), format.bits()), text.replace(' ', ""));
    }
    for text in ["1 10 1 01001 0", "1 11 1 01001 1"] {
        assert_eq!(GrantFormat::new(SeparateNdi, 4).unwrap().decode(word(text), false).unwrap(), whole);
    }
}

#[test]
fn only_rv_3_with_the_flush_bit_is_the_fallback_indicator() {
    let whole = Grant { ndi: true, groups: 0b1111, mcs: Mcs::Index(9), rv: 0, flush: false };
    for (signalling, pattern) in
        [(Signalling::SeparateNdi, "1 xxx 01001 0"), (Signalling::ReusedNdi, "xxx 1 01001")]
    {
        let format = GrantFormat::new(signalling, 4).unwrap();
        let with = |rv_and_flush| word(&pattern.replace("xxx", rv_and_flush));
        assert_eq!(format.encode_fallback(&whole).unwrap(), with("11 1"));
        assert_eq!(format.decode(with("11 1"), false).unwrap(), whole);
        let others = ["01 1", "10 1", "00 1", "11 0"];
        assert!(
            format.is_fallback(with("11 1")) && !others.iter().any(|bits| format.is_fallback(with(bits)))
        );
        assert!(format.encode_fallback(&Grant { mcs: Mcs::Order(2), ..whole }).is_err());
    }
    for (signalling, _) in &SCHEMES[..3] {
        let format = GrantFormat::new(*signalling, 4).unwrap();
        assert!(
            format.encode_fallback(&whole).is_err() && !(0..1 << 13).any(|word| format.is_fallback(word))
        );
    }
}

#[test]
fn every_grant_is_read_back_or_refused_by_its_rule() {
    for (signalling, count) in SCHEMES.iter().flat_map(|scheme| (1..=8).map(|count| (scheme.0, count))) {
        let (format, all) = (GrantFormat::new(signalling, count).unwrap(), u8::MAX >> (8 - count));
        let choices = (0..28).map(Mcs::Index).chain([2, 4, 6, 8].map(Mcs::Order));
        for (mcs, groups) in choices.flat_map(|mcs| (1..=all).map(move |groups| (mcs, groups))) {
            for rest in 0..16 {
                let grant = Grant { ndi: rest & 8 != 0, flush: rest & 4 != 0, rv: rest & 3, groups, mcs };
                let (is_whole, has_index) = (groups == all, matches!(mcs, Mcs::Index(_)));
                let (fits, tells_ndi) = match signalling {
                    Signalling::Adopted => (true, true),
                    Signalling::Joint => (true, is_whole),
                    Signalling::JointMended => (is_whole || !has_index, true),
                    _ if has_index => (is_whole && grant.rv == 0 && !grant.flush, true),
                    _ => (grant.rv == 0 || !grant.flush, signalling == Signalling::SeparateNdi),
                };
                let encoded = format.encode(&grant);
                assert_eq!(encoded.is_ok(), fits, "{format:?} {grant:?}");
                if let Ok(word) = encoded {
                    assert_eq!(format.decode(word, grant.ndi).unwrap(), grant);
                    assert_eq!(format.decode(word, !grant.ndi).unwrap() == grant, tells_ndi);
                }
            }
        }
        // Words with reserved bits set are read like others.
        for grant in (0..1 << format.bits()).filter_map(|word| format.decode(word, true).ok()) {
            if let Ok(word) = format.encode(&grant) {
                assert_eq!(format.decode(word, grant.ndi).unwrap(), grant);
            }
        }
        assert!(format.decode(1 << format.bits(), true).is_err());
    }
}

#[test]
fn after_a_missed_grant_joint_coding_takes_a_new_block_for_the_old_unless_mended() {
    // The terminal last saw NDI 0 and missed the grant 1111. Its silence was taken for an ACK of group 0.
    let sent = Grant { ndi: true, groups: 0b1110, mcs: Mcs::Order(2), rv: 2, flush: false };
    let read = |signalling| {
        let format = GrantFormat::new(signalling, 4).unwrap();
        format.decode(format.encode(&sent).unwrap(), false).unwrap()
    };
    assert_eq!(read(Signalling::Joint), Grant { ndi: false, groups: 0b0001, ..sent });
    assert_eq!(read(Signalling::JointMended), sent);

    // Over a clean link, with every silence misread as one of the 15 reports that have an ACK:
    let (missed, all_ack, trials) = (0.2, 1.0 / 15.0, 600);
    // a terminal that never learns a block's NDI also loses the next block.
    let confused = 2.0 * missed / (1.0 + missed);
    // One that is told the NDI asks for the whole block, which is lost only to a false ACK of all groups.
    let never_learns = missed * all_ack / (1.0 - missed * (1.0 - all_ack));
    let lost = missed * all_ack / (1.0 - missed * (1.0 - all_ack) * (2.0 - missed));
    let told = (lost + never_learns) / (1.0 + never_learns);
    for ((_, name), expected) in SCHEMES.iter().zip([told, confused, told, told, confused]) {
        let found = point(&format!(
            "{FOUR_BLOCKS} harq.groups=4 harq.signalling={name} harq.missed_grant_rate={missed} \
             harq.dtx_to_ack_rate=1 run.max_blocks={trials}"
        ));
        // Errors come in pairs, which halves the number of draws.
        assert!(agrees(found.bler(), expected, trials / 2), "{name}: {} against {expected}", found.bler());
    }
}

#[test]
fn with_any_rv_the_two_layout_schemes_keep_incremental_redundancy() {
    // 7.4 bits an element need 22 dB by Shannon. Two equal copies therefore need 19 dB, and two RVs about 11.
    let errors = |more: &str| {
        let link = "harq.groups=4 harq.max_transmissions=2 run.snr_db=18.5 run.max_blocks=8";
        point(&format!("{FOUR_BLOCKS} {link} {more}")).errors()
    };
    for name in ["separate-ndi", "reused-ndi"] {
        let readings = ["", "harq.whole_block_rv=zero", "harq.whole_block_rv=any"];
        assert_eq!(readings.map(|reading| errors(&format!("harq.signalling={name} {reading}"))), [8, 8, 0]);
    }
    // Then a separate NDI loses nothing to the adopted scheme, even when the terminal misses a block's size.
    let counts = |more: &str| {
        let found = point(&format!(
            "{FOUR_BLOCKS} harq.groups=4 harq.max_transmissions=4 harq.missed_grant_rate=0.3 harq.dtx_to_ack_rate=0.5 \
             run.snr_db=18.5 run.max_blocks=40 {more}"
        ));
        (found.blocks(), found.errors(), found.throughput())
    };
    assert_eq!(counts("harq.signalling=separate-ndi harq.whole_block_rv=any"), counts(""));
}

#[test]
fn a_fallback_gets_one_bit_for_the_first_transmission() {
    let link = format!("{FOUR_BLOCKS} harq.groups=4 harq.signalling=separate-ndi");
    // Every slot loses one code block of four. After a NACK of all, four are sent again in place of one.
    let spoilt =
        "preemption.rate=1 preemption.symbols=1 harq.flush=true harq.max_transmissions=2 run.max_blocks=20";
    for (fallback, code_blocks_sent) in [(false, 5.0), (true, 8.0)] {
        let found = point(&format!("{link} {spoilt} harq.fallback={fallback}"));
        let expected = (1.0 - found.bler()) * 4.0 / code_blocks_sent;
        assert!(expected > 0.0 && (found.throughput() - expected).abs() < 1e-9, "{}", found.throughput());
    }
    // A misread silence is now always an ACK of the whole block, which loses it and the next.
    let (missed, trials) = (0.2, 300);
    let found = point(&format!(
        "{link} harq.fallback=true harq.missed_grant_rate={missed} harq.dtx_to_ack_rate=1 run.max_blocks={trials}"
    ));
    assert!(agrees(found.bler(), 2.0 * missed / (1.0 + missed), trials / 2), "{}", found.bler());
    let warnings = scenario(&format!("{link} harq.signalling=joint harq.fallback=true")).check().unwrap();
    assert!(warnings[0].starts_with("harq.fallback has no effect"), "{warnings:?}");
}

#[test]
fn a_missed_grant_that_is_noticed_costs_only_its_air_time() {
    let found = point(&format!(
        "{FOUR_BLOCKS} harq.groups=4 harq.signalling=joint harq.missed_grant_rate=0.3 run.max_blocks=400"
    ));
    assert_eq!(found.errors(), 0);
    assert!(agrees(found.throughput(), 0.7, 400), "{}", found.throughput());
}

#[test]
fn flushing_recovers_what_preemption_spoils_and_groups_resend_less() {
    let with = |more: &str| point(&format!("{FOUR_BLOCKS} preemption.rate=0.4 run.max_blocks=300 {more}"));
    // Without noise, the foreign symbols are as sure as the right ones, and one more copy cannot outvote them.
    let kept = with("preemption.symbols=12 harq.max_transmissions=2");
    assert!(agrees(kept.bler(), 0.4, 300), "{}", kept.bler());
    let flushed = with("preemption.symbols=12 harq.max_transmissions=2 harq.flush=true");
    assert!(agrees(flushed.bler(), 0.4 * 0.4, 300), "{}", flushed.bler());
    // One symbol spoils one of the four code blocks, and a later burst hits that block one time in four.
    let resent = 0.4 / (1.0 - 0.4 / 4.0);
    for (groups, share) in [(1, 1.0), (4, 0.25)] {
        let found = with(&format!("preemption.symbols=1 harq.flush=true harq.groups={groups}")).throughput();
        // The number of retransmissions has a standard deviation of 0.59.
        let measured = (1.0 / found - 1.0) / share;
        assert!((measured - resent).abs() < 3.5 * 0.59 / 300f64.sqrt(), "{groups} groups: {measured}");
    }
}

#[test]
fn sizes_match_the_reference_channels_of_ts_38_101() {
    // TS 38.101-1 Tables A.2.2.2-1, A.2.2.9-1, A.3.2.2-1 and A.3.2.4-1.
    for (mcs, prbs, symbols, bits) in [
        (1, 1, 11, 48),
        (1, 64, 11, 3240),
        (20, 5, 11, 3496),
        (20, 12, 11, 8456),
        (20, 53, 11, 36_896),
        (2, 25, 9, 1672),
        (2, 79, 9, 5120),
        (2, 270, 9, 17_424),
        (23, 270, 9, 180_376),
    ] {
        let results = run(&format!(
            "link.mcs={mcs} link.prbs={prbs} link.symbols={symbols} run.snr_db=50 run.max_blocks=1"
        ));
        let json: serde_json::Value = serde_json::from_str(&results.to_json()).unwrap();
        assert_eq!(json["curves"][0]["facts"]["payload_bits"], bits);
    }
}

#[test]
fn every_mcs_is_error_free_without_noise_and_never_right_without_signal() {
    let all: Vec<String> = (0..28).map(|mcs| mcs.to_string()).collect();
    let settings =
        format!("link.mcs=[{}] link.prbs=[1,9] run.snr_db=[-80,100] run.max_blocks=2", all.join(","));
    for curve in run(&settings).curves() {
        let counts: Vec<_> =
            curve.points().iter().map(|point| (point.errors(), point.undetected())).collect();
        assert_eq!(counts, [(2, 0), (0, 0)], "{}", curve.label());
    }
}

#[test]
fn each_modulation_works_a_little_above_capacity_and_combines_below_it() {
    for (mcs, bits_per_element) in [(3, 0.877), (8, 2.1602), (15, 3.9023), (22, 5.8906)] {
        let capacity_db = 10.0 * (f64::exp2(bits_per_element) - 1.0).log10();
        let throughput = |snr_db: f64| {
            let settings = "link.prbs=12 harq.max_transmissions=2 run.max_blocks=10";
            point(&format!("{settings} link.mcs={mcs} run.snr_db={snr_db}")).throughput()
        };
        assert_eq!([0.0, 3.3].map(|above| throughput(capacity_db + above)), [0.5, 1.0], "MCS {mcs}");
    }
}

#[test]
fn flat_fading_gives_the_outage_of_the_awgn_threshold() {
    let link = "link.mcs=3 link.prbs=8";
    let search = scenario(&format!("{link} run.target_bler=0.5 run.precision_db=0.1"));
    let threshold_db =
        nblink::coverage(&search, &Options::default()).unwrap().curves()[0].requirement().unwrap().snr_db;
    // At that mean SNR, the power of one antenna is below 1 with probability 1 - 1/e, and that of two with 1 - 2/e.
    for antennas in [1, 2] {
        let channel = format!("channel.model=rayleigh channel.rx_antennas={antennas}");
        let found = point(&format!("{link} {channel} run.snr_db={threshold_db} run.max_blocks=1500")).bler();
        assert!(agrees(found, 1.0 - f64::from(antennas) / std::f64::consts::E, 1500), "{antennas}: {found}");
    }
}

#[test]
fn counts_do_not_depend_on_threads_or_other_points() {
    let settings = "link.mcs=20 link.prbs=24 channel.model=tdlc300 channel.doppler_hz=100 harq.groups=2 \
                    harq.max_transmissions=3 harq.flush=true harq.signalling=joint harq.missed_grant_rate=0.2 \
                    harq.dtx_to_ack_rate=0.5 preemption.rate=0.3 run.max_blocks=60";
    let last_point = |threads, snrs: &str| {
        let mut options = Options::default();
        options.threads = Some(threads);
        let results = nblink::run(&scenario(&format!("{settings} run.snr_db={snrs}")), &options).unwrap();
        let point = results.curves()[0].points().last().unwrap();
        (point.blocks(), point.errors(), point.throughput())
    };
    assert_eq!(last_point(1, "20"), last_point(3, "[15,20]"));
}

#[test]
fn bad_settings_are_named() {
    for (setting, allowed) in [
        ("link.mcs=28", "0 to 27"),
        ("link.prbs=0", "1 to 275"),
        ("harq.groups=9", "1 to 8"),
        ("harq.signalling=joint", "harq.groups"),
        ("harq.signalling=mended", "joint-mended"),
        ("preemption.symbols=13", "1 to 12"),
        ("channel.frequency_offset_hz=50", "must be 0"),
        ("receiver.estimator=practical", "perfect"),
    ] {
        let message = scenario(&format!("link.mcs=5 {setting}")).check().unwrap_err().to_string();
        assert!(
            message.contains(setting.split('=').next().unwrap()) && message.contains(allowed),
            "{message}"
        );
    }
}
