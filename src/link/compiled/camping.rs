//! The pilots that a cell sends whether or not it serves the link, which a camped device hears.

use crate::link::origin::Origin;
use crate::modem::Layout;
use crate::modem::downlink::DownlinkGrid;
use crate::schedule::calendar::Subframe;
use crate::schedule::hopping::narrowband_start;
use num_complex::Complex32;

pub(in crate::link) struct Camping {
    /// That of each sender.
    pub cells: Vec<CellPilots>,
    /// Whether the device may assume its own cell's pilots in a subframe.
    pub has_pilots: Box<dyn Fn(Subframe) -> bool + Send + Sync>,
    /// In how many of those before a transmission it may, if they are only sent for that transmission.
    pub most_subframes: Option<usize>,
    /// For how long after a transmission it does not listen, since it acknowledges and turns around.
    pub deaf_ms: u64,
}

pub(in crate::link) struct CellPilots {
    pub origin: Origin,
    pub grid: DownlinkGrid,
    /// The width of the cell: 1 for an NB-IoT carrier.
    pub prbs: usize,
}

impl Camping {
    pub fn new(
        origin: Origin,
        grid: &DownlinkGrid,
        prbs: usize,
        has_pilots: impl Fn(Subframe) -> bool + Send + Sync + 'static,
    ) -> Self {
        let cells = vec![CellPilots { origin, grid: grid.clone(), prbs }];
        Self { cells, has_pilots: Box::new(has_pilots), most_subframes: None, deaf_ms: 0 }
    }
}

impl CellPilots {
    pub fn values(&self, layout: &Layout, subframe: Subframe, narrowband: usize) -> Vec<Complex32> {
        let first_prb = if self.prbs == 1 { 0 } else { narrowband_start(self.prbs, narrowband) };
        self.grid.pilots(layout, self.origin.numbered(subframe).number(), first_prb, self.prbs)
    }
}
