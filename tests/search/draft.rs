//! A scenario with one curve while it is drawn, changed and shrunk, and the file that shows it.

use nblink::Scenario;
use nblink::internals::search::{self, Outline};
use toml::{Table, Value};

pub const MODEL: &str = "channel.model";
const PROFILE_FILE: &str = "profile.toml";

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Draft {
    /// By dotted name.
    pub keys: Table,
    /// A delay profile of its own, in place of `channel.model`.
    pub profile: Option<Profile>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    /// Whether the delays are in units of `channel.delay_spread_ns`, or in nanoseconds.
    pub is_normalised: bool,
    pub taps: Vec<Tap>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tap {
    pub delay: f64,
    pub power_db: f64,
    pub fades: bool,
}

impl Profile {
    fn table(&self) -> Table {
        let column = |field: fn(&Tap) -> f64| Value::from(self.taps.iter().map(field).collect::<Vec<_>>());
        let steady = self.taps.iter().zip(0i64..).filter(|(tap, _)| !tap.fades).map(|(_, index)| index);
        let delays = if self.is_normalised { "normalised_delays" } else { "delays_ns" };
        Table::from_iter([
            (delays.to_owned(), column(|tap| tap.delay)),
            ("powers_db".to_owned(), column(|tap| tap.power_db)),
            ("line_of_sight".to_owned(), steady.collect::<Vec<_>>().into()),
        ])
    }
}

impl Draft {
    pub fn with(&self, key: &str, value: impl Into<Value>) -> Self {
        let mut draft = self.clone();
        draft.keys.insert(key.to_owned(), value.into());
        draft.profile.take_if(|_| key == MODEL);
        draft
    }

    /// Without the keys that start with any of `starts`.
    pub fn without(&self, starts: &[&str]) -> Self {
        let mut draft = self.clone();
        draft.keys.retain(|key, _| !starts.iter().any(|start| key.starts_with(start)));
        draft
    }

    pub fn with_taps(&self, taps: Vec<Tap>) -> Self {
        Self { profile: Some(Profile { is_normalised: false, taps }), ..self.without(&[MODEL]) }
    }

    pub fn has(&self, start: &str) -> bool {
        self.keys.keys().any(|key| key.starts_with(start))
    }

    fn settings(&self, profile_file: &str) -> Table {
        let model = self.profile.as_ref().map(|_| (MODEL.to_owned(), profile_file.into()));
        self.keys.clone().into_iter().chain(model).collect()
    }

    /// Made as stored results hold it, since that form needs no file for the profile.
    pub fn scenario(&self) -> Scenario {
        let profiles: Table =
            self.profile.iter().map(|profile| (PROFILE_FILE.to_owned(), profile.table().into())).collect();
        let settings = self.settings(PROFILE_FILE);
        let stored =
            serde_json::json!({ "title": "", "settings": settings, "variants": [], "profiles": profiles });
        serde_json::from_value(stored).expect("this is the stored form of a scenario")
    }

    pub fn outline(&self) -> nblink::Result<Outline> {
        search::outline(&self.scenario())
    }
}

pub fn as_number(value: &Value) -> Option<f64> {
    value.as_float().or(value.as_integer().map(|whole| whole as f64))
}

/// The settings of a checked draft, defaults included.
pub trait Resolved {
    fn number(&self, key: &str) -> Option<f64>;
    fn is(&self, key: &str, name: &str) -> bool;
}

impl Resolved for Outline {
    fn number(&self, key: &str) -> Option<f64> {
        self.settings.get(key).and_then(as_number)
    }

    fn is(&self, key: &str, name: &str) -> bool {
        self.settings.get(key).and_then(Value::as_str) == Some(name)
    }
}

/// The names and texts of a scenario that has a variant for each of `curves`, and of its profiles.
pub fn files(stem: &str, comment: &str, curves: &[(&str, Draft)]) -> Vec<(String, String)> {
    let (mut files, mut tables) = (Vec::new(), Vec::new());
    for (_, draft) in curves {
        let first_alike = curves.iter().position(|(_, other)| other.profile == draft.profile).unwrap_or(0);
        let name = format!("{stem}-profile-{}.toml", first_alike + 1);
        tables.push(draft.settings(&name));
        files.extend(draft.profile.as_ref().map(|profile| (name, profile.table().to_string())));
    }
    files.dedup();
    let lines = |table: &Table, shared: bool| {
        let is_shared = |key: &String| tables.iter().all(|other| other.get(key) == table.get(key));
        let chosen = table.iter().filter(|(key, _)| is_shared(key) == shared);
        let mut lines: Vec<String> = chosen.map(|(key, value)| format!("{key} = {value}\n")).collect();
        lines.sort_by_key(|line| (!line.starts_with("link."), line.clone()));
        lines.concat()
    };
    let mut text: String = comment.lines().map(|line| format!("# {line}\n")).collect();
    text += &lines(&tables[0], true);
    for ((label, _), table) in curves.iter().zip(&tables).filter(|_| curves.len() > 1) {
        text += &format!("\n[[variant]]\nlabel = {label:?}\n{}", lines(table, false));
    }
    files.insert(0, (format!("{stem}.toml"), text));
    files
}
