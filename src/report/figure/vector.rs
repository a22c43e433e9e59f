//! Draws a scene as SVG.

use plotters::prelude::{Color, DrawingBackend, FontTransform, IntoFont, SVGBackend, WHITE};
use plotters::style::text_anchor::{Pos, VPos};

use super::geometry::Xy;
use super::scene::{Scene, Shape, WIDTH, drawing_failed};
use super::{font, text};
use crate::Result;

/// The back end takes whole coordinates, so it draws on a grid this many times finer than the scene's.
const ZOOM: f64 = 10.0;
/// The SVG back end divides every font size by this.
const FONT_DIVISOR: f64 = 1.24;
/// It puts the baseline of centred text this far down: half the height of an x.
const CENTRED_BASELINE_EM: f64 = 0.273;

pub(super) fn svg(scene: &Scene) -> Result<String> {
    let mut document = String::new();
    let (width, height) = on_grid((WIDTH, scene.height));
    let mut backend = SVGBackend::with_string(&mut document, (width as u32, height as u32));
    backend.draw_rect((0, 0), (width, height), &WHITE, true).map_err(drawing_failed)?;
    for shape in &scene.shapes {
        match shape {
            Shape::Stroke { path, width, colour } => {
                let style = colour.stroke_width((width * ZOOM).round() as u32);
                backend.draw_path(path.iter().map(|&at| on_grid(at)), &style)
            }
            Shape::Fill { outline, colour } => {
                backend.fill_polygon(outline.iter().map(|&at| on_grid(at)), colour)
            }
            Shape::Text(label) => {
                let turn = if label.upright { FontTransform::Rotate270 } else { FontTransform::None };
                let font = (font::FAMILY, label.size * ZOOM * FONT_DIVISOR).into_font().transform(turn);
                let style = font.color(&label.colour).pos(Pos::new(label.align, VPos::Center));
                let at = label.offset(0.0, (text::BASELINE_EM - CENTRED_BASELINE_EM) * label.size);
                backend.draw_text(&label.content, &style, on_grid(at))
            }
        }
        .map_err(drawing_failed)?;
    }
    backend.present().map_err(drawing_failed)?;
    drop(backend);

    // The fine grid stays in the view box only. Mitred corners would exaggerate the peaks of a spectrum.
    let zoomed = format!(r#"<svg width="{width}" height="{height}""#);
    let natural = format!(r#"<svg width="{WIDTH}" height="{}" stroke-linejoin="round""#, scene.height);
    Ok(document.replacen(&zoomed, &natural, 1))
}

fn on_grid((x, y): Xy) -> (i32, i32) {
    ((x * ZOOM).round() as i32, (y * ZOOM).round() as i32)
}
