//! The number that the adopted fields give to a set of HARQ processes (TS 36.213 7.1.7.2 and 8.0).
//!
//! The standard's formula counts processes from 1, and the rest of the standard from 0. Only with s as the
//! process plus 1 does the index cover the range that the clause states.

/// The number of ways to choose `count` of `total`, which is 0 if there are too few.
fn binomial(total: u32, count: u32) -> u32 {
    (0..count).fold(1, |ways, chosen| ways * total.saturating_sub(chosen) / (chosen + 1))
}

/// The index of the rising `ids` among `processes`. A single process is sent as its own number.
pub(super) fn index_of(ids: &[u32], processes: u32) -> u32 {
    if let [only] = ids {
        return *only;
    }
    let blocks = ids.len() as u32;
    (0..).zip(ids).map(|(i, id)| binomial(processes - (id + 1), blocks - i)).sum()
}

/// The rising ids of the `blocks` processes that have `index`, if there are such.
pub(super) fn ids_of(index: u32, blocks: u32, processes: u32) -> Option<Vec<u32>> {
    let sets = (0..1u32 << processes).filter(|set| set.count_ones() == blocks);
    sets.map(|set| (0..processes).filter(|id| set >> id & 1 == 1).collect::<Vec<_>>())
        .find(|ids| index_of(ids, processes) == index)
}
