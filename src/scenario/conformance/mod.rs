//! The minimum-performance points of TS 36.101 and TS 36.104, as scenarios.

use super::file::Scenario;
use super::run_settings::{MAX_BLOCKS, MIN_ERRORS, SNR_DB};
use crate::input::{plain_text, text};
use crate::link::npusch::SENDS;
use crate::{Error, Result};
use toml::Value;

/// The points that are compiled in.
pub(crate) const BUILT_IN: &[&str] = &[
    include_str!("nbiot-downlink.toml"),
    include_str!("nbiot-uplink.toml"),
    include_str!("nprach.toml"),
    include_str!("ltem.toml"),
    include_str!("mpdcch.toml"),
    include_str!("pucch.toml"),
];

/// One row of a requirement table.
pub(crate) struct ConformancePoint {
    pub id: String,
    pub required_snr_db: f64,
    pub source: String,
    /// What to simulate, or why that cannot be done.
    pub scenario: std::result::Result<Scenario, String>,
}

/// Reads `[[point]]` tables: `id`, `required_snr_db`, `source`, and either `not_covered` or the keys
/// of a scenario.
pub(crate) fn parse(source: &str) -> Result<Vec<ConformancePoint>> {
    let Some(Value::Array(points)) = text::parse_toml(source)?.remove("point") else {
        return Err(Error::Invalid("there are no [[point]] tables".into()));
    };
    let point = |point: Value| {
        let mut table = point.as_table().cloned().unwrap_or_default();
        let mut text = |key: &str| table.remove(key).map(|value| plain_text(&value));
        let id = text("id").ok_or(Error::Invalid("a point has no id".into()))?;
        let required = text("required_snr_db")
            .and_then(|number| number.parse().ok())
            .filter(|snr_db: &f64| snr_db.is_finite());
        let required_snr_db =
            required.ok_or_else(|| Error::Invalid(format!("{id}: required_snr_db must be a number")))?;
        let (source, not_covered) = (text("source").unwrap_or_default(), text("not_covered"));
        let scenario = match not_covered {
            Some(reason) => Err(reason),
            None => Ok(Scenario::from_toml(&table.to_string()).map_err(|error| error.within(&id))?),
        };
        Ok(ConformancePoint { id, required_snr_db, source, scenario })
    };
    points.into_iter().map(point).collect()
}

/// A limit on how often noise alone is taken for a signal, at the threshold of each of some points.
pub(crate) struct FalseAlarmLimit {
    pub id: String,
    pub limit: f64,
    pub source: String,
    /// The id of each point, and its scenario with nothing sent.
    pub silent: Vec<(String, Scenario)>,
}

/// Reads `[[false_alarms]]` tables: `id`, `limit`, `source`, and in `of` what the ids of their `points` start with.
pub(crate) fn parse_limits(source: &str, points: &[ConformancePoint]) -> Result<Vec<FalseAlarmLimit>> {
    /// Enough to tell a rate of twice the limit.
    const EXPECTED_ALARMS: f64 = 30.0;
    let Some(Value::Array(tables)) = text::parse_toml(source)?.remove("false_alarms") else {
        return Ok(Vec::new());
    };
    let read = |table: Value| {
        let text = |key: &str| table.get(key).map(plain_text).unwrap_or_default();
        let (id, start) = (text("id"), text("of"));
        let limit = text("limit").parse().ok().filter(|limit| (1e-9..1.0).contains(limit));
        let limit: f64 =
            limit.ok_or_else(|| Error::Invalid(format!("{id}: limit must be from 1e-9 to under 1")))?;
        let (occasions, mut silent) = ((EXPECTED_ALARMS / limit).round().to_string(), Vec::new());
        for point in points.iter().filter(|point| point.id.starts_with(&start)) {
            let Ok(mut scenario) = point.scenario.clone() else { continue };
            let snr_db = point.required_snr_db.to_string();
            let settings = [
                (SENDS.name, "nothing"),
                (SNR_DB.name, &snr_db),
                (MAX_BLOCKS.name, &occasions),
                (MIN_ERRORS.name, &occasions),
            ];
            settings.into_iter().try_for_each(|(key, value)| scenario.set(key, value))?;
            silent.push((point.id.clone(), scenario));
        }
        if silent.is_empty() {
            return Err(Error::Invalid(format!("{id}: of = {start:?} is the start of no point's id")));
        }
        Ok(FalseAlarmLimit { id, limit, source: text("source"), silent })
    };
    tables.into_iter().map(read).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_point_draws_a_warning() {
        for point in super::BUILT_IN.iter().flat_map(|source| super::parse(source).unwrap()) {
            let warnings = point.scenario.map(|scenario| scenario.check().unwrap()).unwrap_or_default();
            assert_eq!(warnings, [""; 0], "{}", point.id);
        }
    }
}
