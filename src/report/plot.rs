//! The figures of results, in memory.

use super::figure::Figure;
use super::plots::figures;
use crate::Result;
use crate::results::Results;

/// One of the figures that a [`Folder`](crate::Folder) saves.
pub struct Plot {
    name: &'static str,
    figure: Figure,
}

impl Results {
    /// `bler`, then `throughput` and `saving` where they apply; or `coverage` after a search.
    pub fn plots(&self) -> Vec<Plot> {
        figures(self).into_iter().map(|(name, figure)| Plot { name, figure }).collect()
    }
}

impl Plot {
    /// The stem of its files.
    pub fn name(&self) -> &str {
        self.name
    }

    /// The text of an SVG file.
    pub fn to_svg(&self) -> Result<String> {
        self.figure.svg()
    }

    /// The bytes of a PNG file.
    pub fn to_png(&self) -> Result<Vec<u8>> {
        self.figure.png()
    }
}

impl std::fmt::Debug for Plot {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Plot").field("name", &self.name).finish_non_exhaustive()
    }
}
