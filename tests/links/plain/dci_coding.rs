//! From a DCI to its rate-matched bits (TS 36.212 5.3.3.2 to 5.3.3.4).

pub fn encode(dci: &[u8], rnti: u16, length: usize) -> Vec<u8> {
    rate_match(&convolve(&attach_crc(dci, rnti)), length)
}

/// TS 36.212 5.1.1 with D^16 + D^12 + D^5 + 1 by long division, then the RNTI, MSB first (5.3.3.2).
pub fn attach_crc(dci: &[u8], rnti: u16) -> Vec<u8> {
    let mut remainder = [dci, &[0; 16]].concat();
    for k in 0..dci.len() {
        if remainder[k] == 1 {
            for power in [16, 12, 5, 0] {
                remainder[k + 16 - power] ^= 1;
            }
        }
    }
    let parity = (0..16).map(|k| remainder[dci.len() + k] ^ ((rnti >> (15 - k)) & 1) as u8);
    dci.iter().copied().chain(parity).collect()
}

/// The three streams of the tail-biting code (TS 36.212 5.1.3.1). A generator's MSB taps the newest bit.
pub fn convolve(c: &[u8]) -> [Vec<u8>; 3] {
    [0o133, 0o171, 0o165].map(|generator: u8| {
        let term = |k: usize, delay: usize| (generator >> (6 - delay)) & c[(k + c.len() - delay) % c.len()];
        (0..c.len()).map(|k| (0..=6).map(|delay| term(k, delay)).sum::<u8>() % 2).collect()
    })
}

/// TS 36.212 5.1.4.2.2: round and round the three interleaved streams, skipping <NULL>.
pub fn rate_match(streams: &[Vec<u8>; 3], length: usize) -> Vec<u8> {
    let buffer: Vec<Option<u8>> = streams.iter().flat_map(|stream| interleave(stream)).collect();
    buffer.into_iter().cycle().flatten().take(length).collect()
}

/// TS 36.212 5.1.4.2.1, with `None` for <NULL>.
fn interleave(stream: &[u8]) -> Vec<Option<u8>> {
    const COLUMNS: [usize; 32] = [
        1, 17, 9, 25, 5, 21, 13, 29, 3, 19, 11, 27, 7, 23, 15, 31, 0, 16, 8, 24, 4, 20, 12, 28, 2, 18, 10,
        26, 6, 22, 14, 30,
    ];
    let rows = stream.len().div_ceil(32);
    let mut y = vec![None; 32 * rows - stream.len()];
    y.extend(stream.iter().copied().map(Some));
    COLUMNS.iter().flat_map(|column| (0..rows).map(move |row| 32 * row + column)).map(|k| y[k]).collect()
}
