//! How a scenario names a stage that a program supplies in place of a built-in one.
//!
//! The name is the value of the stage's key, so labels, tables and the rules of resuming treat it as any setting.

use super::Settings;
use toml::Value;

/// No built-in stage begins so.
const PREFIX: &str = "user:";

/// The value that stands for a user's stage called `name`.
pub(crate) fn user_value(name: &str) -> String {
    format!("{PREFIX}{name}")
}

pub(crate) fn as_user_value(value: &Value) -> Option<&str> {
    value.as_str().filter(|text| text.starts_with(PREFIX))
}

impl Settings {
    /// Whether `key` names a user's stage. If so, it has now been read.
    pub fn read_user_stage(&mut self, key: impl AsRef<str> + Copy) -> bool {
        let value = self.raw(key).and_then(as_user_value).map(str::to_owned);
        value.map(|value| self.record(key, value)).is_some()
    }
}
