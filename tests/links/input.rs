//! Scenarios and profiles as people write them, right and wrong.

use crate::support::*;
use nblink::{Options, Scenario};
use proptest::prelude::*;

fn refusal(settings: &str) -> String {
    let mut scenario = Scenario::default();
    let set = settings.split_whitespace().try_for_each(|setting| {
        let (key, value) = setting.split_once('=').unwrap();
        scenario.set(key, value)
    });
    set.and_then(|()| scenario.check()).expect_err(settings).to_string()
}

#[test]
fn bad_settings_are_refused_with_the_key_the_value_and_what_is_allowed() {
    let cases = [
        ("link.repetitons=4", "unknown key link.repetitons; did you mean link.repetitions?"),
        ("link.doppler_hz=4", "did you mean channel.doppler_hz?"),
        (
            "link.tbs=681 link.subframes=5",
            "link.tbs = 681: is not a transport block size with link.subframes = 5; the nearest legal values are 680 and 776",
        ),
        (
            "link.tbs=680 link.subframes=3 link.mode=in-band link.tx_ports=2",
            "link.tbs = 680: gives a code rate above 1 with link.subframes = 3 (704 bits with the CRC in 624 coded bits); the nearest legal values are 504",
        ),
        ("link.repetitions=[4,100]", "the nearest legal values are 64 and 128"),
        ("link.mcs=15 link.repetitions=2", "link.repetitions = 2: must be 1"),
        ("link.mcs=18 link.mode=in-band", "link.mcs = 18: must be 0, 1,"),
        ("link.mode=inbnad", "must be standalone, guard-band or in-band; did you mean in-band?"),
        ("link.cell_id=1.5", "link.cell_id = 1.5: must be a whole number from 0 to 503"),
        ("link.tones=3", "link.tones = 3: does not apply"),
        ("link.valid_subframes=1000010000", "leaves no subframe"),
        ("link.repetitions=[]", "needs at least one value"),
        ("channel.model=eppa", "did you mean epa?"),
        ("channel.model=missing.toml", "missing.toml"),
        ("channel.doppler_hz=nan", "channel.doppler_hz = nan: must be a number from 0 to 2000"),
        ("run.snr_db=inf", "must be from -80 to 100 dB"),
        ("run.snr_db=0:0:5", "step"),
        ("run.snr_db=5:1:0", "step"),
        ("run.snr_db=0:1e-9:5", "over 1000 points"),
        ("run.snr_db=[]", "at least one value"),
        ("run.backend=vax", "portable"),
    ];
    for (settings, expected) in cases {
        let found = refusal(&format!("link.type=npdsch link.tbs=56 {settings}"));
        assert!(found.contains(expected), "{settings}: {found}");
    }
    assert!(refusal("link.tbs=56").starts_with("link.type is missing: it must be npdsch,"));
    assert!(refusal("link.type=npdsch").starts_with("link.tbs is missing"));
    let many = format!("{:?}", (0..200).collect::<Vec<_>>()).replace(' ', "");
    assert!(
        refusal(&format!("link.type=npdsch link.tbs=56 link.cell_id={many} link.frame={many}"))
            .contains("over 10000 curves")
    );
}

#[test]
fn a_key_without_effect_is_a_warning() {
    let warnings = example("npdsch_tu", "link.mode=standalone").check().unwrap();
    assert_eq!(warnings[0], "link.crs_ports has no effect outside in-band mode");
    assert!(example("npdsch_tu", "link.mode=[standalone,in-band]").check().unwrap().is_empty());
}

#[test]
fn encodings_letter_case_and_number_forms_do_not_change_the_result() {
    let directory = tempfile::tempdir().unwrap();
    let csv = |scenario: &[u8], profile: &[u8]| {
        std::fs::write(directory.path().join("link.toml"), scenario).unwrap();
        std::fs::write(directory.path().join("own.toml"), profile).unwrap();
        run(&Scenario::from_file(directory.path().join("link.toml")).unwrap()).to_csv()
    };
    let plain = "[link]\ntype = \"npdsch\"\nmode = \"in-band\"\ntbs = 56\n[channel]\nmodel = \"epa\"\ndoppler_hz = 5.0\n[run]\nsnr_db = -2\n";
    let profile = include_str!("../../channel_models/epa.toml");
    let (expected, own) = (csv(plain.as_bytes(), b""), plain.replace("epa", "own.toml"));
    let encodings: [fn(&str) -> Vec<u8>; 7] = [
        |text| text.into(),
        |text| format!("\u{feff}{text}").into(),
        |text| text.replace('\n', "\r\n").into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| text.replace(" -", " \u{2212}").into(),
        |text| [b"# 2.6 \xb5s in Latin-1\n", text.as_bytes()].concat(),
    ];
    for encode in encodings {
        assert_eq!(csv(&encode(&own), &encode(profile)), expected);
    }
    let shouted = plain
        .replace("epa", "EPA")
        .replace("in-band", "In-Band")
        .replace("[link]", "[Link]")
        .replace("tbs", "TBS");
    assert_eq!(csv(shouted.replace("5.0", "5").replace("56", "56.0").as_bytes(), b""), expected);
}

#[test]
fn a_broken_file_is_refused_with_its_line() {
    let directory = tempfile::tempdir().unwrap();
    let refusal = |scenario: &[u8], profile: &str| {
        std::fs::write(directory.path().join("link.toml"), scenario).unwrap();
        std::fs::write(directory.path().join("own.toml"), profile).unwrap();
        Scenario::from_file(directory.path().join("link.toml")).unwrap_err().to_string()
    };
    assert!(refusal(b"[channel]\ntiming_offset_us = 2,6\n", "").contains("line 2"));
    assert!(refusal(b"\n\ntitle = \"2.6 \xb5s\"\n", "").contains("line 3 is not UTF-8"));
    assert!(refusal(&vec![b'#'; 2 << 20], "").contains("larger than 1 MiB"));
    let own = b"channel.model = 'own.toml'";
    assert!(
        refusal(own, "delays_ns = [0, 10]\npowers_db = [0]")
            .contains("delays_ns has 2 values but powers_db has 1")
    );
    assert!(refusal(own, "delays_ns = [-5]\npowers_db = [0]").contains("delays_ns has -5"));
    assert!(refusal(own, "delay_ns = [0]\npowers_db = [0]").contains("did you mean delays_ns?"));
}

#[test]
fn labels_stay_text_in_the_csv() {
    let source = "link = { type = 'tbcc', k = 40 }\nrun.snr_db = -3\n[[variant]]\nlabel = '=1+1, \"x\"'";
    assert!(run(&Scenario::from_toml(source).unwrap()).to_csv().contains("\n\"'=1+1, \"\"x\"\"\",-3,"));
}

const STARTS: [&str; 13] = [
    "link.type=npdsch link.mcs=2",
    "link.type=npdcch",
    "link.type=npbch link.frames=2",
    "link.type=npusch link.mcs=1",
    "link.type=npusch2",
    "link.type=pdsch link.mcs=2",
    "link.type=pusch link.mcs=2 link.hopping=true",
    "link.type=tbcc link.k=40",
    "link.type=turbo link.k=40",
    "link.type=ldpc link.k=100",
    "link.type=nr link.mcs=4 link.prbs=4",
    "link.type=pdsch link.mcs=2 cycle.scheduling=per-block",
    "link.type=pdsch link.mcs=2 cycle.scheduling=one-grant",
];

const VALUES: [&str; 30] = [
    "0",
    "1",
    "2",
    "3",
    "4",
    "6",
    "8",
    "16",
    "64",
    "3.75",
    "0.1",
    "-1",
    "1e9",
    "nan",
    "true",
    "true",
    "false",
    "''",
    "[]",
    "[1,2]",
    "etu",
    "rotate",
    "b",
    "si",
    "sib1",
    "in-band",
    "waveform",
    "perfect",
    "0100000000",
    "codeword",
];

/// Starts from a legal link, and keeps each arbitrary setting that leaves it legal.
fn arbitrary_scenario() -> impl Strategy<Value = Scenario> {
    let settings = proptest::collection::vec(
        (proptest::sample::select(nblink::internals::keys()), proptest::sample::select(&VALUES[..])),
        0..120,
    );
    (proptest::sample::select(&STARTS[..]), settings).prop_map(|(start, settings)| {
        let mut scenario = scenario(start);
        for (key, value) in
            settings.into_iter().filter(|(key, value)| !key.starts_with("run.") || *value == "waveform")
        {
            let mut changed = scenario.clone();
            if changed.set(&key, value).and_then(|()| changed.check()).is_ok() {
                scenario = changed;
            }
        }
        scenario
    })
}

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..ProptestConfig::default()
    }
}

proptest! {
    #![proptest_config(seeded(250))]

    #[test]
    fn a_scenario_that_is_accepted_runs(scenario in arbitrary_scenario()) {
        let results = nblink::run(&with(scenario, "run.snr_db=[-80,100] run.max_blocks=1"), &Options::default()).unwrap();
        prop_assert!(results.curves().iter().all(|curve| curve.points().len() == 2 && curve.points()[1].blocks() > 0));
        prop_assert_eq!(nblink::Results::from_json(&results.to_json()).unwrap().to_csv(), results.to_csv());
    }

    #[test]
    fn arbitrary_text_is_refused_or_read(text in "(\\[link\\]|\\[\\[variant\\]\\]|type|tbs|label| = |\n|\"npdsch\"|\\[|\\]|\\{|\\}|,|16|\\PC){0,24}") {
        if let Err(error) = Scenario::from_toml(&text).and_then(|scenario| scenario.check()) {
            prop_assert!(!error.to_string().is_empty());
        }
    }

    #[test]
    fn arbitrary_samples_never_pass_for_a_block(
        start in proptest::sample::select(&STARTS[..]),
        pattern in proptest::collection::vec(prop_oneof![any::<f32>(), -1f32..1.0, Just(0.0)], 2..400),
        length in 0..40_000usize,
        rate_hz in proptest::sample::select(&[1.92e6, 1.92e6, 1.92e6, 1.5e6, 0.0, f64::NAN][..]),
        partial: bool,
    ) {
        let samples = (0..length).map(|n| nblink::Complex32::new(pattern[n % pattern.len()], pattern[n * 7 % (pattern.len() - 1)]));
        let mut recording = nblink::Recording::new(samples.collect(), rate_hz);
        recording.partial = partial;
        if let Ok(reception) = nblink::decode(&scenario(start), &recording) {
            prop_assert!(start.contains("npusch2") || !reception.blocks[0].crc_ok);
        }
    }
}
