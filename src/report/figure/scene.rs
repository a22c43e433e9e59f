//! What a figure is made of once it is laid out. Lengths are SVG pixels, and y points down.

use plotters::style::RGBColor;
use plotters::style::text_anchor::HPos;

use super::geometry::Xy;
use crate::Error;

pub(super) const WIDTH: f64 = 800.0;
pub(super) const INK: RGBColor = RGBColor(26, 26, 26);
pub(super) const MUTED_INK: RGBColor = RGBColor(85, 85, 85);

#[derive(Default)]
pub(super) struct Scene {
    pub(super) height: f64,
    /// From back to front.
    pub(super) shapes: Vec<Shape>,
}

pub(super) enum Shape {
    Stroke { path: Vec<Xy>, width: f64, colour: RGBColor },
    Fill { outline: Vec<Xy>, colour: RGBColor },
    Text(Text),
}

/// One line of text.
pub(super) struct Text {
    pub(super) content: String,
    /// Where `align` holds the line, at half the height of its capitals.
    pub(super) at: Xy,
    /// The em.
    pub(super) size: f64,
    pub(super) align: HPos,
    pub(super) colour: RGBColor,
    /// Reads from bottom to top.
    pub(super) upright: bool,
}

impl Text {
    pub(super) fn new(content: impl Into<String>, at: Xy, size: f64, align: HPos) -> Self {
        Self { content: content.into(), at, size, align, colour: INK, upright: false }
    }

    /// The point `along` the line of text and `down` from it, measured from `at`.
    pub(super) fn offset(&self, along: f64, down: f64) -> Xy {
        let (x, y) = self.at;
        if self.upright { (x + down, y - along) } else { (x + along, y + down) }
    }
}

impl Scene {
    pub(super) fn stroke(&mut self, path: impl Into<Vec<Xy>>, width: f64, colour: RGBColor) {
        self.shapes.push(Shape::Stroke { path: path.into(), width, colour });
    }

    pub(super) fn fill(&mut self, outline: Vec<Xy>, colour: RGBColor) {
        self.shapes.push(Shape::Fill { outline, colour });
    }

    pub(super) fn text(&mut self, text: Text) {
        self.shapes.push(Shape::Text(text));
    }
}

pub(super) fn drawing_failed(cause: impl std::fmt::Display) -> Error {
    Error::Invalid(format!("cannot draw the figure: {cause}"))
}
