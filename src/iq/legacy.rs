//! The settings that give what the first release wrote, where a default or a meaning has since been corrected.

use crate::input::plain_text;
use crate::scenario::Case;
use toml::Table;

/// What the first release made of `case`, if that may differ. The names are those of that release.
pub(super) fn legacy_settings(case: &Case) -> Option<Table> {
    let is = |key: &str, value: &str| case.resolved.get(key).is_some_and(|own| plain_text(own) == value);
    let mut settings = case.given.clone();
    if is("link.interference_randomisation", "true") {
        // Paging had no quarter turns by default.
        settings.entry("link.interference_randomisation").or_insert(false.into());
    }
    if is("link.carries", "sib1") {
        // The MCS was an index into the sizes, and nothing but `link.repetitions` set the repetitions.
        const SIZES: [i64; 4] = [208, 328, 440, 680];
        let index = settings.remove("link.mcs").and_then(|_| case.resolved["link.mcs"].as_integer());
        if let Some(index) = index {
            settings.insert("link.tbs".to_owned(), (*SIZES.get(index as usize)?).into());
        }
        settings.remove("link.sib1_repetitions");
    }
    let is_retransmitted = !is("harq.max_transmissions", "1");
    if is("link.type", "pdsch") && is("link.ce_mode", "b") && is_retransmitted {
        settings.entry("harq.gap_ms").or_insert(7.into());
    }
    // No key gives these schedules any more; their readers ask `Settings::is_legacy`.
    let is_postponed = is("link.type", "pusch") && settings.contains_key("link.valid_subframes");
    if is("link.hopping_mend", "shift") || is("link.hopping_mend", "rotate") || is_postponed {
        return Some(settings);
    }
    let resolves_alike = |(key, value): (&String, &toml::Value)| {
        case.given.contains_key(key) || case.resolved.get(key) == Some(value)
    };
    let has_same_repetitions = !is("link.carries", "sib1")
        || settings.contains_key("link.repetitions")
        || is("link.repetitions", "4");
    let is_same = has_same_repetitions && settings.iter().all(resolves_alike);
    (!is_same).then_some(settings)
}
