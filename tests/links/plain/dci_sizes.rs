//! DCI sizes without the CRC (TS 36.212 5.3.3.1.10 to 5.3.3.1.14).
//!
//! Equal uplink and downlink bandwidths, transmission mode 1 or 2, and no optional feature configured.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DciFormat {
    F6_0A,
    F6_1A,
    F6_0B,
    F6_1B,
    F6_2,
}

/// The size on the air: the shorter of a mode's two formats is padded to the longer.
pub fn padded_size(format: DciFormat, cell_prbs: usize) -> usize {
    let size = |format| unpadded_size(format, cell_prbs);
    match format {
        DciFormat::F6_0A | DciFormat::F6_1A => size(DciFormat::F6_0A).max(size(DciFormat::F6_1A)),
        DciFormat::F6_0B | DciFormat::F6_1B => size(DciFormat::F6_0B).max(size(DciFormat::F6_1B)),
        DciFormat::F6_2 => size(DciFormat::F6_2),
    }
}

pub fn unpadded_size(format: DciFormat, cell_prbs: usize) -> usize {
    fields(format, cell_prbs).iter().map(|(_, bits)| bits).sum()
}

/// The name and width of each field, in order.
pub fn fields(format: DciFormat, cell_prbs: usize) -> Vec<(&'static str, usize)> {
    let narrowband = (cell_prbs / 6).next_power_of_two().ilog2() as usize;
    match format {
        DciFormat::F6_0A => vec![
            ("format flag", 1),
            ("frequency hopping flag", 1),
            ("resource block assignment", narrowband + 5),
            ("modulation and coding scheme", 4),
            ("repetition number", 2),
            ("HARQ process number", 3),
            ("new data indicator", 1),
            ("redundancy version", 2),
            ("TPC command", 2),
            ("CSI request", 1),
            ("SRS request", 1),
            ("DCI subframe repetition number", 2),
        ],
        DciFormat::F6_1A => vec![
            ("format flag", 1),
            ("frequency hopping flag", 1),
            ("resource block assignment", narrowband + 5),
            ("modulation and coding scheme", 4),
            ("repetition number", 2),
            ("HARQ process number", 3),
            ("new data indicator", 1),
            ("redundancy version", 2),
            ("TPC command", 2),
            ("SRS request", 1),
            ("HARQ-ACK resource offset", 2),
            ("DCI subframe repetition number", 2),
        ],
        DciFormat::F6_0B => vec![
            ("format flag", 1),
            ("resource block assignment", narrowband + 3),
            ("modulation and coding scheme", 4),
            ("repetition number", 3),
            ("HARQ process number", 1),
            ("new data indicator", 1),
            ("DCI subframe repetition number", 2),
        ],
        DciFormat::F6_1B => vec![
            ("format flag", 1),
            ("modulation and coding scheme", 4),
            ("resource block assignment", narrowband + 1),
            ("repetition number", 3),
            ("HARQ process number", 1),
            ("new data indicator", 1),
            ("HARQ-ACK resource offset", 2),
            ("DCI subframe repetition number", 2),
        ],
        DciFormat::F6_2 => vec![
            ("paging flag", 1),
            ("resource block assignment", narrowband),
            ("modulation and coding scheme", 3),
            ("repetition number", 3),
            ("DCI subframe repetition number", 2),
        ],
    }
}
