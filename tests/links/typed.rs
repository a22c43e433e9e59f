//! Settings, payloads and paths as people type them.

use crate::command::{exits_with, nblink, read, workplace_with};
use crate::support::*;
use nblink::Scenario;

const LINK: &str = "link.type=npdsch link.tbs=56 channel.model=tdl-c run.snr_db=0 run.max_blocks=30";

fn checked(settings: &str) -> Result<String, String> {
    let mut scenario = scenario(LINK);
    let mut pairs = settings.split_whitespace().filter_map(|setting| setting.split_once('='));
    let warnings =
        pairs.try_for_each(|(key, value)| scenario.set(key, value)).and_then(|()| scenario.check());
    warnings.map(|warnings| warnings.join("\n")).map_err(|error| error.to_string())
}

#[test]
fn units_lists_and_named_channels_give_what_the_plain_forms_give() {
    let pairs = [
        ("channel.doppler_hz=5Hz,0.07kHz", "channel.doppler_hz=[5,70]"),
        ("channel.delay_spread_ns=0.3us,1e-6s", "channel.delay_spread_ns=[300,1000]"),
        ("channel.timing_offset_us=-500ns,1\u{b5}s", "channel.timing_offset_us=[-0.5,1]"),
        ("run.target_bler=7%,10%", "run.target_bler=[0.07,0.1]"),
        ("impairments.evm_percent=5%,8", "impairments.evm_percent=[5,8]"),
        ("link.tbs=7bytes,120bit", "link.tbs=[56,120]"),
        ("run.snr_db=-3dB,0:1:2db", "run.snr_db=[-3,0,1,2]"),
        ("link.repetitions=\"1,4\" channel.model=epa,ETU", "link.repetitions=[1,4] channel.model=[epa,etu]"),
        (
            "link.type=npusch link.tones=1 link.spacing_khz=15kHz,3750Hz",
            "link.type=npusch link.tones=1 link.spacing_khz=[15,3.75]",
        ),
        ("link.valid_subframes=1111111111,0111111111", "link.valid_subframes=['1111111111','0111111111']"),
        ("channel.model=EVA70", "channel.model=eva channel.doppler_hz=70"),
        ("channel.doppler_hz=300 channel.model=ETU-1.5Hz", "channel.model=etu channel.doppler_hz=1.5"),
        ("channel.model=TDLC300-100", "channel.model=tdlc300 channel.doppler_hz=100"),
    ];
    for (typed, plain) in pairs {
        let csv = |settings| run(&scenario(&format!("{LINK} {settings}"))).to_csv();
        assert_eq!(csv(typed), csv(plain), "{typed}");
    }
    let bundles =
        "link.type=pdsch link.mcs=2 link.blocks=4 cycle.scheduling=one-grant run.snr_db=0 run.max_blocks=1";
    let curves = |value| run(&scenario(&format!("{bundles} cycle.bundles={value}"))).curves().len();
    assert_eq!([curves("2,1,1"), curves("none,standard-01")], [1, 2]);
}

#[test]
fn every_key_whose_name_has_a_unit_names_it_when_given_another() {
    let units = [
        ("_hz", "Hz"),
        ("_khz", "kHz"),
        ("_mhz", "MHz"),
        ("_db", "dB"),
        ("_dbm", "dBm"),
        ("_ms", "ms"),
        ("_us", "µs"),
        ("_ns", "ns"),
    ];
    let place = workplace_with("command");
    let schema: serde_json::Value = serde_json::from_str(&nblink(&place, "keys --schema")).unwrap();
    for key in nblink::internals::keys() {
        let Some((_, unit)) = units.iter().find(|(ending, _)| key.ends_with(ending)) else { continue };
        let description = schema["definitions"][&key]["description"].as_str().unwrap();
        assert!([".", ";"].iter().any(|end| description.contains(&format!(" {unit}{end}"))), "{key}");
        // A key that this link does not read is refused or warned of for that.
        let said = checked(&format!("{key}=1kg")).unwrap_or_else(|error| error);
        let causes = [&format!("must be in {unit}"), "does not apply", "no effect", "is missing"];
        assert!(causes.iter().any(|cause| said.contains(cause)), "{key}: {said}");
    }
}

#[test]
fn doubtful_values_are_warned_of_and_wrong_ones_refused() {
    for (settings, warning) in [
        ("channel.delay_spread_ns=300e-9", "is in ns, which is next to nothing; if you mean s,"),
        ("channel.delay_spread_ns=0.3", "write \"0.3µs\""),
        ("channel.timing_offset_us=2e-6", "is in µs"),
        ("channel.doppler_hz=7 channel.model=EPA5", "5 Hz, which is used in place of channel.doppler_hz = 7"),
    ] {
        assert!(checked(settings).unwrap().contains(warning), "{settings}");
    }
    for settings in [
        "channel.delay_spread_ns=1ns",
        "channel.delay_spread_ns=0",
        "channel.model=EPA5 channel.doppler_hz=5",
    ] {
        assert_eq!(checked(settings).unwrap(), "");
    }
    for (settings, cause) in [
        ("channel.doppler_hz=3km/h", "must be in Hz (or in kHz, MHz or GHz), not in km/h"),
        ("channel.doppler_hz=5kHz", "from 0 to 2000"),
        ("channel.doppler_hz=1,000", "thousands without a mark"),
        ("run.snr_db=0:1:3dBm", "must be in dB, not in dBm"),
        ("run.target_bler=10dB", "such as 0.1 or 10%"),
        ("link.repetitions=4ms", "has no unit"),
        ("channel.model=TU", "did you mean tu12?"),
        ("channel.model=TU50", "must be the path"),
        ("channel.model=ETU9000", "at most 2000 Hz"),
    ] {
        assert!(checked(settings).unwrap_err().contains(cause), "{settings}");
    }
    assert!(Scenario::from_toml("link = { type = 'tbcc', k = '40,48' }").unwrap().check().is_err());
    let place = workplace_with("command");
    std::fs::write(place.path().join("micro.toml"), "delays_ns = [0, 2.3, 5]\npowers_db = [0, -5, -7]")
        .unwrap();
    for (code, line, said) in [
        (0, "run small.toml --out a --set channel.model=seconds.toml", "if they are seconds"),
        (0, "run small.toml --out b --set channel.model=micro.toml", "if they are microseconds"),
        (0, "run small.toml --out c --set channel.doppler_hz=2,5", "is taken as two values"),
        (2, "init NPUSCH1", "did you mean npusch?"),
    ] {
        assert!(exits_with(code, &place, line).1.contains(said), "{line}");
    }
}

#[test]
fn a_grant_keeps_its_meaning_from_command_to_command() {
    // 0a9618 without its last bit, which is padding.
    const BITS: &str = "00001010100101100001100";
    let place = workplace_with("command");
    let grant = nblink(&place, &format!("dci decode n0 {BITS}"));
    for payload in ["0a9618", BITS] {
        nblink(&place, &format!("waveform dci.toml --payload {payload} --out w"));
        let decoded = nblink(&place, "decode dci.toml w/waveform.sigmf-meta");
        assert!(decoded.contains("\"0a9618\"") && decoded.contains(BITS));
    }
    assert_eq!(exits_with(0, &place, "dci decode n0 0a9618"), (grant.clone(), String::new()));
    assert_eq!(exits_with(0, &place, "dci decode n0 0x54b0c"), (grant, String::new()));
    for (code, line, said) in [
        (0, "dci decode n0 0x0a9618", "leave out the 0x"),
        (2, "dci decode n1 0x826000", "leave out the 0x"),
        (0, "waveform dci.toml --payload 0x0a9618 --out w", "not as a number"),
        (2, "waveform dci.toml --payload 0x54b0c --out w", "is written 0a9618"),
        (2, "dci decode alt-1 10", "must be 7 binary digits"),
    ] {
        assert!(exits_with(code, &place, line).1.contains(said), "{line}");
    }
}

#[test]
fn a_folder_stands_for_its_results_and_force_removes_only_our_stale_figures() {
    let place = workplace_with("command");
    let has = |file: &str| place.path().join(file).exists();
    nblink(&place, "run small.toml --out plain");
    for overwrite in ["run small.toml", "merge plain"] {
        nblink(&place, "run small.toml --out o --set harq.max_transmissions=2 --force");
        std::fs::write(place.path().join("o/saving.png"), "mine").unwrap();
        assert!(has("o/throughput.png") && has("o/throughput.svg"));
        nblink(&place, &format!("{overwrite} --out o --force"));
        assert!(
            !has("o/throughput.png") && !has("o/throughput.svg") && has("o/bler.png") && has("o/saving.png")
        );
    }
    nblink(&place, "run o");
    assert_eq!(read(&place, "results/o/results.csv"), read(&place, "plain/results.csv"));
    for line in
        ["timeline o", "run o --shard 1/2 --out s/shard-1", "run o --shard 2/2 --out s/shard-2", "merge s"]
    {
        nblink(&place, line);
    }
    assert!(!exits_with(0, &place, "timeline o --out t --set link.repetitions=1,2").1.contains("also holds"));
    assert!(exits_with(0, &place, "timeline o --out t").1.contains("such as timeline-1.csv"));
    assert!(exits_with(2, &place, "run s").1.contains("a folder with no results.json"));
}
