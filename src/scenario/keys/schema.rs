//! A JSON Schema of scenarios, for completion and spell checking in an editor.
//!
//! It holds each key to the values that some link type allows. Rules between keys are left to the readers.
//! `properties` and `enum` have the proper spellings, which editors offer. Patterns admit the other
//! spellings that a scenario may use.

use super::catalogue::{Entry, entries};
use crate::input::{Allowed, Declaration, Unit, fold_name};
use crate::scenario::file::{LABEL, TITLE, VARIANT};
use serde_json::{Map, Value, json};

/// A number in quotes.
const NUMBER_PATTERN: &str = r"^\s*[-+−–]?[0-9.]+([eE][-+−–]?[0-9]+)?\s*$";
/// The same, or up to three of them parted by colons.
const RANGE_PATTERN: &str = r"^[-+−–0-9.eE\s]+(:[-+−–0-9.eE\s]+){0,2}$";

/// A number or a range that ends in a unit.
const UNIT_PATTERN: &str = r"^[-+−–0-9.eE\s:dB]*[0-9.]\s*[a-zA-Zµμ%/]+\s*$";

/// In draft 7, which editors support best.
pub(crate) fn schema() -> Value {
    let mut definitions = Map::new();
    let (mut scenario, mut variant) = (Table::default(), Table::default());
    scenario.add(TITLE, json!({ "description": "Shown on the plots." }));
    variant.add(LABEL, json!({ "description": "Names the variant in tables and plots." }));

    for in_section in entries().chunk_by(|a, b| a.key.path().0 == b.key.path().0) {
        let mut section = Table::default();
        for of_key in in_section.chunk_by(|a, b| a.key.name == b.key.name) {
            let key = &of_key[0].key;
            definitions.insert(key.name.to_owned(), key_schema(of_key));
            section.add(key.path().1, reference(key.name));
            // A dotted key in quotes stays outside its section.
            scenario.admit(key.name, reference(key.name));
            variant.admit(key.name, reference(key.name));
        }
        let (name, _) = in_section[0].key.path();
        definitions.insert(name.to_owned(), section.into_schema());
        scenario.add(name, reference(name));
        variant.add(name, reference(name));
    }

    let description = "Labelled sets of changes. Each gives a curve, or a family of curves.";
    let variants = json!({ "description": description, "type": "array", "items": variant.into_schema() });
    definitions.insert(VARIANT.to_owned(), variants);
    scenario.add(VARIANT, reference(VARIANT));

    let mut schema = scenario.into_schema();
    schema["$schema"] = json!("http://json-schema.org/draft-07/schema#");
    schema["title"] = json!("An nblink scenario");
    schema["definitions"] = definitions.into();
    schema
}

/// A TOML table that has no keys but those added.
#[derive(Default)]
struct Table {
    properties: Map<String, Value>,
    patterns: Map<String, Value>,
}

impl Table {
    fn add(&mut self, name: &str, schema: Value) {
        self.properties.insert(name.to_owned(), schema.clone());
        self.admit(name, schema);
    }

    /// Accepts `name` in any letter case and with hyphens, without offering it.
    fn admit(&mut self, name: &str, schema: Value) {
        let pattern: String = name.chars().map(any_spelling).collect();
        self.patterns.insert(format!("^{pattern}$"), schema);
    }

    fn into_schema(self) -> Value {
        json!({
            "type": "object",
            "properties": self.properties,
            "patternProperties": self.patterns,
            "additionalProperties": false,
        })
    }
}

fn reference(definition: &str) -> Value {
    json!({ "$ref": format!("#/definitions/{definition}") })
}

/// One value or a list of them, from the entries of one key.
fn key_schema(entries: &[Entry]) -> Value {
    let mut forms: Vec<Value> = Vec::new();
    for form in
        entries.iter().flat_map(|entry| forms_of(&entry.key.allowed).into_iter().chain(with_unit(&entry.key)))
    {
        if !forms.contains(&form) {
            forms.push(form);
        }
    }
    let list = json!({ "type": "array", "minItems": 1, "items": { "anyOf": forms } });
    forms.push(list);
    let descriptions: Vec<String> = entries.iter().map(description).collect();
    let mut schema = json!({ "description": descriptions.join("\n\n"), "anyOf": forms });

    let fixed_default =
        |entry: &Entry| entry.key.default.clone().filter(|_| entry.key.about.dependent_default.is_none());
    if let Some(default) = fixed_default(&entries[0])
        && entries.iter().all(|entry| fixed_default(entry).as_ref() == Some(&default))
    {
        schema["default"] = json!(default);
    }
    schema
}

fn description(entry: &Entry) -> String {
    let key = &entry.key;
    let links = if entry.is_for_every_link() {
        String::new()
    } else {
        format!(" For {}.", entry.link_types.join(", "))
    };
    format!(
        "{} Values: {}. Default: {}.{links}",
        key.about.help,
        key.values_in_words("`"),
        key.default_in_words("`")
    )
}

/// The ways to write one value.
fn forms_of(allowed: &Allowed) -> Vec<Value> {
    match allowed {
        Allowed::Number { min, max } => {
            vec![json!({ "type": "number", "minimum": min, "maximum": max }), matching(NUMBER_PATTERN)]
        }
        Allowed::Whole { min, max } => {
            vec![json!({ "type": "integer", "minimum": min, "maximum": max }), matching(NUMBER_PATTERN)]
        }
        Allowed::Listed(numbers) => vec![json!({ "enum": numbers }), matching(NUMBER_PATTERN)],
        Allowed::Flag => vec![json!({ "type": "boolean" }), any_of_names(&["true", "false"])],
        Allowed::Choice(names) => {
            // A name that is a number needs no quotes.
            let bare = |name: &&str| name.parse().map_or(json!(name), Value::Number);
            vec![json!({ "enum": names.iter().map(bare).collect::<Vec<_>>() }), any_of_names(names)]
        }
        Allowed::Text { names, .. } => {
            let offered = (!names.is_empty()).then(|| json!({ "enum": names }));
            offered.into_iter().chain([json!({ "type": ["string", "integer"] })]).collect()
        }
        Allowed::Bits(lengths) => {
            lengths.iter().map(|length| matching(&format!("^[ _]*([01][ _]*){{{length}}}$"))).collect()
        }
        Allowed::Each(one) => [forms_of(one), vec![matching("^[^,]+(,[^,]+)+$")]].concat(),
        Allowed::Series { min, max } => vec![
            json!({ "enum": ["auto"] }),
            json!({ "type": "number", "minimum": min, "maximum": max }),
            matching(RANGE_PATTERN),
            any_of_names(&["auto"]),
        ],
    }
}

/// A number with its unit, if the key has one. Which units convert is left to the reader.
fn with_unit(key: &Declaration) -> Option<Value> {
    let unit = Unit::of(key.about.unit, &key.allowed).filter(|unit| !matches!(unit, Unit::None));
    unit.map(|_| matching(UNIT_PATTERN))
}

fn matching(pattern: &str) -> Value {
    json!({ "type": "string", "pattern": pattern })
}

/// Text that is one of `names` but for letter case, spaces, hyphens and underscores.
fn any_of_names(names: &[&str]) -> Value {
    const FILLER: &str = "[ _−–-]*";
    let spelt = |name: &&str| fold_name(name).chars().map(any_spelling).collect::<Vec<_>>().join(FILLER);
    matching(&format!("^{FILLER}({}){FILLER}$", names.iter().map(spelt).collect::<Vec<_>>().join("|")))
}

/// The pattern of one character of a name. JSON Schema has no flag that ignores letter case.
fn any_spelling(character: char) -> String {
    match character {
        'a'..='z' => format!("[{character}{}]", character.to_ascii_uppercase()),
        '_' => "[_-]".to_owned(),
        '.' => "[.]".to_owned(),
        _ => character.to_string(),
    }
}
