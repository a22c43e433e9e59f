//! The embedded font: the width and the outline of a line of text, in ems.

use std::sync::LazyLock;

use tiny_skia::{Path, PathBuilder, Transform};
use ttf_parser::{Face, GlyphId, OutlineBuilder};

/// Its name, which SVG viewers read as a list. Verdana has nearly the same widths.
pub(super) const FAMILY: &str = "DejaVu Sans, Verdana, sans-serif";

static FACE: LazyLock<Face> =
    LazyLock::new(|| Face::parse(dejavu::sans::regular(), 0).expect("the embedded font is valid"));

pub(super) fn width(text: &str) -> f64 {
    f64::from(set(text, |_, _| {})) / f64::from(FACE.units_per_em())
}

/// It starts on the baseline at the origin, with y pointing down. `None` if the text is blank.
pub(super) fn outline(text: &str) -> Option<Path> {
    let mut tracer = Tracer::default();
    set(text, |glyph, left| {
        tracer.left = left;
        FACE.outline_glyph(glyph, &mut tracer);
    });
    let unit = f32::from(FACE.units_per_em()).recip();
    tracer.path.finish()?.transform(Transform::from_scale(unit, -unit))
}

/// Gives `place` each glyph and where it starts, and returns where the last ends, in the font's units.
fn set(text: &str, mut place: impl FnMut(GlyphId, f32)) -> f32 {
    let kerning = FACE.tables().kern.and_then(|table| table.subtables.into_iter().next());
    let (mut x, mut previous) = (0.0, None);
    // Glyph 0 is the box that stands for a missing character.
    for glyph in text.chars().map(|character| FACE.glyph_index(character).unwrap_or(GlyphId(0))) {
        let kern = previous.and_then(|previous| kerning.as_ref()?.glyphs_kerning(previous, glyph));
        x += f32::from(kern.unwrap_or(0));
        place(glyph, x);
        x += f32::from(FACE.glyph_hor_advance(glyph).unwrap_or(0));
        previous = Some(glyph);
    }
    x
}

/// Collects glyphs into one path, each moved right by `left`.
#[derive(Default)]
struct Tracer {
    path: PathBuilder,
    left: f32,
}

impl OutlineBuilder for Tracer {
    fn move_to(&mut self, x: f32, y: f32) {
        self.path.move_to(self.left + x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.path.line_to(self.left + x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.path.quad_to(self.left + x1, y1, self.left + x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.path.cubic_to(self.left + x1, y1, self.left + x2, y2, self.left + x, y);
    }

    fn close(&mut self) {
        self.path.close();
    }
}
