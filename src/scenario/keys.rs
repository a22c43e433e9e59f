//! Every key that a scenario may have, so that a misspelt one is caught before anything else.

use crate::input::suggestion;
use crate::{Error, Result};

const SECTIONS: &[(&str, &[&str])] = &[
    (
        "link",
        &[
            "type",
            "cell_id",
            "rnti",
            "frame",
            "subframe",
            "tbs",
            "mcs",
            "modulation",
            "repetitions",
            "blocks",
            "interleaved",
        ],
    ),
    ("link", &["k", "crc"]),
    (
        "link",
        &[
            "mode",
            "tx_ports",
            "crs_ports",
            "control_symbols",
            "carrier",
            "sib1_repetitions",
            "sib1_additional",
            "valid_subframes",
        ],
    ),
    ("link", &["gap_period_ms", "gap_eighths", "gap_threshold", "r_max", "half_subcarrier_shift"]),
    ("link", &["subframes", "carries", "si_period_frames", "release", "interference_randomisation"]),
    ("link", &["tbs_table", "repetition_order", "scrambling_period", "dtx_period_ms", "dtx_sixteenths"]),
    ("link", &["dci_format", "dci_extra_bits", "ncce", "frames", "periods"]),
    (
        "link",
        &[
            "spacing_khz",
            "tones",
            "first_tone",
            "resource_units",
            "rv",
            "sends",
            "phase_rotation",
            "symbol_counter",
        ],
    ),
    (
        "link",
        &["group_hopping", "delta_ss", "base_sequence", "cyclic_shift", "sequence_hopping", "uplink_gaps"],
    ),
    (
        "link",
        &["ce_mode", "bandwidth_mhz", "narrowband", "prbs", "first_prb", "largest_tbs", "retuning_symbols"],
    ),
    ("link", &["hopping", "hop_interval", "hop_narrowbands", "hop_offset", "hopping_mend"]),
    ("link", &["interleaving_hops", "aligned_start", "rv_cycling", "block_gap_ms", "block_gap_threshold"]),
    ("harq", &["max_transmissions", "gap_ms", "traffic"]),
    ("cycle", &["scheduling", "uplink_valid_subframes", "timeline", "period_ms"]),
    ("cycle", &["processes", "bundling", "delays"]),
    ("cycle", &["bundles", "pucch_repetitions", "mpdcch_repetitions", "search_space_g"]),
    ("link", &["base_graph", "symbols"]),
    ("harq", &["groups", "flush", "signalling", "round_trip_slots", "missed_grant_rate", "dtx_to_ack_rate"]),
    ("preemption", &["rate", "symbols"]),
    ("interferer", &["sir_db", "cell_id", "rnti", "subframe_offset"]),
    (
        "channel",
        &[
            "model",
            "delay_spread_ns",
            "doppler_hz",
            "rx_antennas",
            "correlation",
            "frequency_offset_hz",
            "timing_offset_us",
        ],
    ),
    ("receiver", &["estimator", "decoder", "list_size", "iterations", "window_ms"]),
    (
        "receiver",
        &["max_doppler_hz", "max_delay_spread_us", "max_frequency_offset_hz", "max_timing_offset_us"],
    ),
    ("budget", &["tx_power_dbm", "noise_figure_db"]),
    ("run", &["snr_db", "min_errors", "max_blocks", "max_seconds", "min_bler", "engine", "seed", "backend"]),
    ("run", &["target_bler", "target_throughput", "precision_db"]),
];

pub(crate) fn all() -> Vec<String> {
    SECTIONS
        .iter()
        .flat_map(|(section, keys)| keys.iter().map(move |key| format!("{section}.{key}")))
        .collect()
}

/// The proper spelling of `key`, which may be in any letter case and have hyphens.
pub(super) fn canonical(key: &str) -> Result<String> {
    let (folded, known) = (key.trim().to_lowercase().replace('-', "_"), all());
    if known.contains(&folded) {
        return Ok(folded);
    }
    let hint = suggestion(&folded, &known.iter().map(String::as_str).collect::<Vec<_>>());
    Err(Error::Invalid(format!(
        "unknown key {key}{}",
        if hint.is_empty() { "; docs/scenarios.md lists the keys" } else { &hint }
    )))
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_key_is_in_the_reference() {
        let reference = include_str!("../../docs/scenarios.md");
        for key in super::all() {
            let (section, name) = key.split_once('.').unwrap();
            let parts = reference
                .split("\n## ")
                .filter(|part| part.lines().next().unwrap().contains(&format!("[{section}]")));
            assert!(parts.collect::<String>().contains(&format!("`{name}`")), "{key}");
        }
    }
}
