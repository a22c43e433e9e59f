//! Loads the known answers from `tests/data/vectors`, or from the folder in `NBLINK_VECTORS`.

// Each test crate uses its own part of this module.
#![allow(dead_code)]

use nblink::coding::Bits;
use serde_json::Value;
use std::path::PathBuf;

/// The text of one file of known answers.
pub fn read(file: &str) -> String {
    let folder = std::env::var_os("NBLINK_VECTORS")
        .map_or_else(|| PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/data/vectors"), PathBuf::from);
    let path = folder.join(file);
    std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// The cases of `name.jsonl`. There is at least one.
pub fn cases(name: &str) -> Vec<Value> {
    let text = read(&format!("{name}.jsonl"));
    let lines = text.lines().filter(|line| !line.trim().is_empty());
    let cases: Vec<Value> = lines.map(|line| serde_json::from_str(line).expect("a line is JSON")).collect();
    assert!(!cases.is_empty(), "{name} has no cases");
    cases
}

/// A field that holds text.
pub fn text<'a>(case: &'a Value, key: &str) -> &'a str {
    case[key].as_str().unwrap_or_else(|| panic!("{key} is not text"))
}

/// A field that holds a whole number.
pub fn number(case: &Value, key: &str) -> usize {
    case[key].as_u64().unwrap_or_else(|| panic!("{key} is not a whole number")) as usize
}

/// A field that holds a bit string.
pub fn bits(case: &Value, key: &str) -> Bits {
    text(case, key).parse().unwrap_or_else(|error| panic!("{key}: {error}"))
}

/// A row of a table of error rates.
#[derive(Clone, Copy, serde::Deserialize)]
pub struct Point {
    pub k: usize,
    pub esn0_db: f64,
    pub blocks: f64,
    pub errors: f64,
}

pub fn points(file: &str) -> Vec<Point> {
    csv::Reader::from_reader(read(file).as_bytes()).deserialize().map(Result::unwrap).collect()
}
