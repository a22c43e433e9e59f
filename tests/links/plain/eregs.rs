//! EREGs (6.2.4A) and the ECCEs that are made of them (6.8A.1).

pub const EREGS_PER_ECCE: usize = 4;
pub const ECCES_PER_PRB: usize = 16 / EREGS_PER_ECCE;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Transmission {
    Localized,
    Distributed,
}

/// The nine (subcarrier in the PRB, symbol) of an EREG, in the order in which they are numbered.
/// Only the DMRS is skipped: the CRS and the control region are numbered too.
pub fn ereg_positions(ereg: usize) -> Vec<(usize, usize)> {
    let is_dmrs = |k, l| [0, 1, 5, 6, 10, 11].contains(&k) && [5, 6, 12, 13].contains(&l);
    let numbered = (0..14).flat_map(|l| (0..12).map(move |k| (k, l))).filter(|&(k, l)| !is_dmrs(k, l));
    numbered.skip(ereg).step_by(16).collect()
}

/// The four (PRB index within the set, EREG) of ECCE `n`.
pub fn ecce_eregs(n: usize, set_prbs: usize, transmission: Transmission) -> Vec<(usize, usize)> {
    assert!(n < ECCES_PER_PRB * set_prbs);
    (0..EREGS_PER_ECCE)
        .map(|j| match transmission {
            Transmission::Localized => (n / ECCES_PER_PRB, n % ECCES_PER_PRB + j * ECCES_PER_PRB),
            Transmission::Distributed => {
                ((n + j * (set_prbs / EREGS_PER_ECCE).max(1)) % set_prbs, n / set_prbs + j * ECCES_PER_PRB)
            }
        })
        .collect()
}
