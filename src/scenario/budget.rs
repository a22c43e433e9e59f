//! The `[budget]` section, which turns an SNR into a coupling loss.

use crate::Result;
use crate::input::{Key, Number, Settings, keys};
use crate::trial::Facts;

keys! {
    pub(super) KEYS = "budget";
    /// The transmit power within the allocated bandwidth, which in the NB-IoT downlink is the whole carrier.
    /// Giving it adds the coupling loss to the results.
    pub(crate) TX_POWER_DBM: Number = Key::number("budget.tx_power_dbm", -100.0..=100.0)
        .unit("dBm")
        .by_default("35 in the downlink, 23 in the uplink")
        .example("23");
    /// The receiver's noise figure. Giving it adds the coupling loss to the results.
    pub(crate) NOISE_FIGURE_DB: Number = Key::number("budget.noise_figure_db", 0.0..=50.0)
        .unit("dB")
        .by_default("5 in the downlink, 3 in the uplink")
        .example("5");
}

/// The coupling loss at which the SNR is 0 dB, if the scenario has a budget.
pub(super) fn read_budget(settings: &mut Settings, facts: &Facts) -> Result<Option<f64>> {
    let given = settings.has(TX_POWER_DBM) || settings.has(NOISE_FIGURE_DB);
    let Some(bandwidth_hz) = facts.bandwidth_hz.filter(|_| given) else { return Ok(None) };
    // The defaults are those of TR 45.820, with the base station's power that of a boosted in-band carrier.
    let (power_dbm, noise_figure_db) = if facts.uplink { (23.0, 3.0) } else { (35.0, 5.0) };
    let power_dbm = settings.get(TX_POWER_DBM.or(power_dbm))?;
    let noise_figure_db = settings.get(NOISE_FIGURE_DB.or(noise_figure_db))?;
    Ok(Some(power_dbm - facts.mean_energy_db - (-174.0 + 10.0 * bandwidth_hz.log10() + noise_figure_db)))
}
