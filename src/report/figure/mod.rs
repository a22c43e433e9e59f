//! Line plots for papers, as SVG and PNG.
//!
//! A [`Figure`] is laid out once into a scene of strokes, fills and text, which either back end then
//! draws. Values that cannot be placed (NaN, infinite, not positive on a log axis) leave a gap.

#[cfg(feature = "cli")]
mod chart;
mod content;
mod curve;
mod font;
mod geometry;
mod layout;
mod legend;
mod pen;
mod raster;
mod scale;
mod scene;
#[cfg(test)]
mod tests;
mod text;
mod vector;

#[cfg(feature = "cli")]
pub(crate) use chart::{Chart, ChartBox};
pub(crate) use content::{Axis, Figure, Guide, LinkedAxis, Point, Scale, Series, Style};
