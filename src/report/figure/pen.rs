//! The colour, dashes and marker of each series.

use std::f64::consts::TAU;

use plotters::style::{RGBColor, WHITE};

use super::content::Style;
use super::geometry::{Xy, dashes};
use super::scene::{MUTED_INK, Scene};

/// From the colour-blind-safe sets of Okabe and Ito and of Tol, without those too pale for white paper.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(34, 34, 34),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(136, 34, 85),
    RGBColor(86, 180, 233),
];
/// The counts of colours, dashes and markers are coprime, so no two of 56 series share any two of them.
const DASHES: [&[f64]; 7] = [
    &[],
    &[7.0, 3.0],
    &[9.0, 2.5, 2.0, 2.5],
    &[2.0, 2.0],
    &[14.0, 3.5],
    &[7.0, 2.0, 2.0, 2.0, 2.0, 2.0],
    &[4.0, 4.0],
];
const MARKERS: [(Outline, bool); 11] = [
    (Outline::Circle, true),
    (Outline::Square, true),
    (Outline::Triangle, true),
    (Outline::Diamond, true),
    (Outline::Circle, false),
    (Outline::Square, false),
    (Outline::Triangle, false),
    (Outline::Diamond, false),
    (Outline::Star, true),
    (Outline::Cross, true),
    (Outline::Plus, true),
];
const REFERENCE_DASHES: [&[f64]; 3] = [&[5.0, 3.5], &[1.5, 2.5], &[10.0, 3.0, 1.5, 3.0]];
const GUIDE_DASHES: [&[f64]; 3] = [&[12.0, 4.0], &[3.0, 3.0], &[12.0, 3.0, 3.0, 3.0]];

#[derive(Clone, Copy)]
enum Outline {
    Circle,
    Square,
    Triangle,
    Diamond,
    Star,
    Cross,
    Plus,
}

impl Outline {
    /// Sized to look equally heavy.
    fn around(self, (x, y): Xy) -> Vec<Xy> {
        // Corners are evenly spaced from `turn` past straight up, and take their radii in rotation.
        let (corners, turn, radii): (usize, f64, &[f64]) = match self {
            Self::Circle => (20, 0.0, &[3.1]),
            Self::Square => (4, 0.125, &[3.9]),
            Self::Triangle => (3, 0.0, &[4.1]),
            Self::Diamond => (4, 0.0, &[4.2, 3.3]),
            Self::Star => (10, 0.0, &[4.4, 1.7]),
            Self::Cross => (8, 0.125, &[4.6, 1.0]),
            Self::Plus => (8, 0.0, &[4.6, 1.0]),
        };
        let corner = |n: usize| {
            let (sin, cos) = (TAU * (turn + n as f64 / corners as f64)).sin_cos();
            (x + radii[n % radii.len()] * sin, y - radii[n % radii.len()] * cos)
        };
        (0..corners).map(corner).collect()
    }
}

#[derive(Clone, Copy)]
pub(super) struct Pen {
    pub(super) colour: RGBColor,
    /// Zero for no line.
    width: f64,
    dashes: &'static [f64],
    /// The outline, and whether it is solid.
    marker: Option<(Outline, bool)>,
}

impl Pen {
    /// References are counted apart from other series, so that adding one changes no colour.
    pub(super) fn series(style: Style, index: usize) -> Self {
        let (colour, dashes) = (COLOURS[index % COLOURS.len()], DASHES[index % DASHES.len()]);
        match style {
            Style::Measured => {
                Self { colour, width: 1.5, dashes, marker: Some(MARKERS[index % MARKERS.len()]) }
            }
            Style::Scatter => Self { width: 0.0, ..Self::series(Style::Measured, index) },
            Style::Line => Self { colour, width: 1.2, dashes, marker: None },
            Style::Reference => {
                Self::thin(RGBColor(128, 128, 128), REFERENCE_DASHES[index % REFERENCE_DASHES.len()])
            }
        }
    }

    pub(super) fn guide(index: usize) -> Self {
        Self::thin(MUTED_INK, GUIDE_DASHES[index % GUIDE_DASHES.len()])
    }

    /// Faint dots that say which curve an upper bound belongs to.
    pub(super) fn leader(&self) -> Self {
        Self { width: 0.8, ..Self::thin(self.colour, &[0.9, 2.8]) }
    }

    fn thin(colour: RGBColor, dashes: &'static [f64]) -> Self {
        Self { colour, width: 1.0, dashes, marker: None }
    }

    pub(super) fn line(&self, scene: &mut Scene, path: &[Xy]) {
        if self.width == 0.0 {
            return;
        }
        for dash in dashes(path, self.dashes) {
            scene.stroke(dash, self.width, self.colour);
        }
    }

    pub(super) fn marker(&self, scene: &mut Scene, at: Xy) {
        if let Some((outline, solid)) = self.marker {
            symbol(scene, outline.around(at), if solid { self.colour } else { WHITE }, self.colour);
        }
    }

    /// Stands in for a line that has only one point.
    pub(super) fn dot(&self, scene: &mut Scene, (x, y): Xy) {
        let outline = Outline::Circle.around((0.0, 0.0));
        scene.fill(outline.iter().map(|at| (x + at.0 / 2.0, y + at.1 / 2.0)).collect(), self.colour);
    }
}

pub(super) fn upper_bound_arrow(scene: &mut Scene, (x, y): Xy, colour: RGBColor) {
    let outline = [(-1.8, -6.0), (1.8, -6.0), (1.8, 0.0), (4.8, 0.0), (0.0, 6.0), (-4.8, 0.0), (-1.8, 0.0)];
    symbol(scene, outline.map(|(dx, dy)| (x + dx, y + dy)).to_vec(), WHITE, colour);
}

fn symbol(scene: &mut Scene, mut outline: Vec<Xy>, fill: RGBColor, edge: RGBColor) {
    scene.fill(outline.clone(), fill);
    // Repeating the first side closes the outline with a proper corner.
    outline.extend_from_within(..2);
    scene.stroke(outline, 1.1, edge);
}
