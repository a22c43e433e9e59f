//! The minimum-performance points of TS 36.101 and TS 36.104, as scenarios.

use super::file::Scenario;
use crate::input::{plain_text, text};
use crate::{Error, Result};
use toml::Value;

/// The points that are compiled in.
pub(crate) const BUILT_IN: [&str; 5] = [
    include_str!("nbiot-downlink.toml"),
    include_str!("nbiot-uplink.toml"),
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
