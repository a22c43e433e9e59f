//! `nblink keys`.

use std::process::{Command, Output};

fn keys(arguments: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_nblink")).arg("keys").args(arguments).output().unwrap()
}

fn listing(arguments: &[&str]) -> String {
    let output = keys(arguments);
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn keys_are_found_by_name_or_help_in_any_letter_case() {
    let found = listing(&["DOPPLER"]);
    assert!(found.starts_with("channel.doppler_hz") && found.contains("0 to 2000 Hz"), "{found}");
    assert!(!found.contains("link.tbs"), "{found}");
    assert!(listing(&["Transmit Diversity"]).starts_with("link.tx_ports"));
}

#[test]
fn a_search_without_a_match_suggests_a_key() {
    let output = keys(&["dopler_hz"]);
    assert_eq!(output.status.code(), Some(2));
    assert!(
        String::from_utf8_lossy(&output.stderr).contains("did you mean channel.doppler_hz?"),
        "{output:?}"
    );
}

#[test]
fn the_listing_and_the_schema_have_every_key() {
    let all = listing(&[]);
    let schema: serde_json::Value = serde_json::from_str(&listing(&["--schema"])).unwrap();
    for key in nblink::internals::keys() {
        assert!(all.lines().any(|line| line.split(' ').next() == Some(&key)), "{key}");
        assert!(schema["definitions"][&key]["description"].is_string(), "{key}");
    }
}
