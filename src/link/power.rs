//! The power of downlink data beside that of the pilots (TS 36.213 5.2, 16.2.2).
//!
//! The standard's ratios are those of one port's data element to a pilot.

use crate::Result;
use crate::input::{Key, Number, Settings, Whole, keys};
use crate::modem::downlink::{DownlinkGrid, PowerRatios};

keys! {
    pub(super) NPDSCH_KEYS = "npdsch-power";
    /// `nrs-PowerRatio` (Rel-17): one port's data over the NRS, in symbols without reference signals. The
    /// symbols with NRS get the same total power. The SNR stays that of these data.
    NRS_RATIO_DB: Number = ratio_key("link.nrs_power_ratio_db").by_default("0 with one port, -3 with two");
    /// In-band, `nrs-PowerRatioWithCRS`: the same in the symbols with LTE's CRS.
    NRS_RATIO_WITH_CRS_DB: Number =
        ratio_key("link.nrs_power_ratio_with_crs_db").by_default("`link.nrs_power_ratio_db`");
}

keys! {
    pub(super) PDSCH_KEYS = "pdsch-power";
    /// P_A, which is ρA: one port's data over the CRS, in symbols without CRS. The SNR stays that of these data.
    P_A_DB: Number = ratio_key("link.p_a_db").by_default("0 with one port, -3 with two");
    /// P_B, which gives ρB/ρA for the data in symbols with CRS: 1, 4/5, 3/5 or 2/5 with one port, and 5/4, 1,
    /// 3/4 or 1/2 with two.
    P_B: Whole<usize> = Key::whole("link.p_b", 0..=3).by_default("0 with one port, 1 with two");
}

/// The values of TS 36.331. The negative ones and those from 3 dB on are rounded names of simple fractions.
const STANDARD_DB: [f64; 8] = [-6.0, -4.77, -3.0, -1.77, 0.0, 1.0, 2.0, 3.0];
const FRACTIONS: [(f64, f64); 6] =
    [(-6.0, 0.25), (-4.77, 1.0 / 3.0), (-3.0, 0.5), (-1.77, 2.0 / 3.0), (3.0, 2.0), (4.77, 3.0)];
/// TS 36.213 Table 5.2-1, for one port and for two.
const B_OVER_A: [[f64; 4]; 2] = [[1.0, 0.8, 0.6, 0.4], [1.25, 1.0, 0.75, 0.5]];

const fn ratio_key(name: &'static str) -> Key<Number> {
    Key::number(name, -6.0..=3.0).unit("dB")
}

fn read_ratio(settings: &mut Settings, key: Key<Number>) -> Result<Option<f64>> {
    let Some(ratio_db) = settings.optional(key)? else { return Ok(None) };
    if !STANDARD_DB.contains(&ratio_db) {
        settings.forbidden(key, "it has -6, -4.77, -3, -1.77, 0, 1, 2 and 3", "TS 36.331 6.3.2, 6.7.3.2");
    }
    Ok(Some(ratio_of(ratio_db)))
}

pub(super) fn ratio_of(ratio_db: f64) -> f64 {
    let fraction = FRACTIONS.iter().find(|(name_db, _)| *name_db == ratio_db);
    fraction.map_or(libm::pow(10.0, ratio_db / 10.0), |(_, ratio)| *ratio)
}

/// Those of an NPDSCH on `grid`. Only one that `is_dedicated` to a terminal can be configured.
pub(super) fn read_npdsch(
    settings: &mut Settings,
    grid: &DownlinkGrid,
    is_dedicated: bool,
) -> Result<PowerRatios> {
    let plain = read_ratio(settings, NRS_RATIO_DB)?.unwrap_or(PowerRatios::even(grid.ports).plain);
    settings.ignore(&[NRS_RATIO_WITH_CRS_DB.name], "outside in-band mode");
    let with_crs = if grid.in_band() { read_ratio(settings, NRS_RATIO_WITH_CRS_DB)? } else { None };
    // Of each six elements of a symbol with NRS, a port has one pilot and leaves room for the other's.
    let with_nrs = (6.0 * plain - 1.0) / (6 - grid.ports) as f64;
    let ratios = PowerRatios { plain, with_nrs, with_crs: with_crs.unwrap_or(plain) };
    if !is_dedicated && ratios != PowerRatios::even(grid.ports) {
        let key = if settings.has(NRS_RATIO_DB) { NRS_RATIO_DB } else { NRS_RATIO_WITH_CRS_DB };
        settings.forbidden(key, "it is configured for one terminal, with 16QAM", "TS 36.213 16.2.2");
    }
    Ok(ratios)
}

pub(super) fn read_pdsch(settings: &mut Settings, ports: usize) -> Result<PowerRatios> {
    let plain = read_ratio(settings, P_A_DB)?.unwrap_or(PowerRatios::even(ports).plain);
    let b_over_a = settings.optional(P_B)?.map_or(1.0, |p_b| B_OVER_A[ports - 1][p_b]);
    Ok(PowerRatios { plain, with_nrs: plain, with_crs: plain * b_over_a })
}
