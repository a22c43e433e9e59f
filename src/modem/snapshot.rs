//! Pilots close enough in time to count as one look at the channel.

#[derive(Clone, Debug)]
pub(crate) struct Snapshot {
    /// For each port, its pilot elements on rising subcarriers. They are evenly spaced, at least within each
    /// resource block.
    pub elements: Vec<Vec<usize>>,
}

impl Snapshot {
    /// Each as (port, element).
    pub fn pilots(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        let ports = self.elements.iter().enumerate();
        ports.flat_map(|(port, elements)| elements.iter().map(move |&element| (port, element)))
    }
}
