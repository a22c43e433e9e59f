//! The start value `c_init` of each channel's scrambling sequence (TS 36.211). That of NPBCH is the cell's identity.

/// NPDSCH and NPUSCH (10.2.3.1, 10.1.3.1).
pub(crate) fn narrowband_c_init(rnti: u32, frame: u32, subframe: u32, cell_id: u32) -> u32 {
    (rnti << 14) + ((frame % 2) << 13) + (subframe << 9) + cell_id
}

/// NPDSCH that carries the BCCH (10.2.3.1).
pub(crate) fn bcch_c_init(rnti: u32, frame: u32, cell_id: u32) -> u32 {
    (rnti << 15) + (cell_id + 1) * (frame % 61 + 1)
}

/// NPDCCH and MPDCCH (10.2.5.2, 6.8B.2).
pub(crate) fn control_c_init(subframe: u32, cell_id: u32) -> u32 {
    (subframe << 9) + cell_id
}

/// LTE-M's PUSCH and PDSCH (5.3.1, 6.3.1).
pub(crate) fn ltem_c_init(rnti: u32, subframe: u32, cell_id: u32) -> u32 {
    (rnti << 14) + (subframe << 9) + cell_id
}

/// PUCCH format 2 (5.4.2).
pub(crate) fn pucch_c_init(rnti: u32, subframe: u32, cell_id: u32) -> u32 {
    (((subframe + 1) * (2 * cell_id + 1)) << 16) + rnti
}
