//! Draws a scene as PNG.

use plotters::style::RGBColor;
use plotters::style::text_anchor::HPos;
use tiny_skia::{Color, FillRule, LineJoin, Paint, Path, PathBuilder, Pixmap, Stroke, Transform};

use super::geometry::Xy;
use super::scene::{Scene, Shape, Text, WIDTH, drawing_failed};
use super::{font, text};
use crate::Result;

/// Pixels for each unit of the scene.
const DENSITY: f64 = 2.0;

pub(super) fn png(scene: &Scene) -> Result<Vec<u8>> {
    let mut canvas = Pixmap::new((WIDTH * DENSITY) as u32, (scene.height.floor() * DENSITY) as u32)
        .ok_or_else(|| drawing_failed("it is empty or too large"))?;
    canvas.fill(Color::WHITE);
    for shape in &scene.shapes {
        match shape {
            Shape::Stroke { path, width, colour } => stroke(&mut canvas, path, *width, *colour),
            Shape::Fill { outline, colour } => fill(&mut canvas, polyline(outline), *colour),
            Shape::Text(label) => fill(&mut canvas, lettering(label), label.colour),
        }
    }
    encode(&canvas).map_err(drawing_failed)
}

fn paint(RGBColor(red, green, blue): RGBColor) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, u8::MAX);
    paint
}

fn to_pixels() -> Transform {
    Transform::from_scale(DENSITY as f32, DENSITY as f32)
}

fn fill(canvas: &mut Pixmap, outline: Option<Path>, colour: RGBColor) {
    if let Some(outline) = outline {
        canvas.fill_path(&outline, &paint(colour), FillRule::Winding, to_pixels(), None);
    }
}

fn stroke(canvas: &mut Pixmap, path: &[Xy], width: f64, colour: RGBColor) {
    // A level or upright line moves onto whole pixels, so that it is sharp and as dark as its neighbours.
    let whole = |length: f64| (length * DENSITY).round() / DENSITY;
    let snap = |middle: f64| whole(middle - width / 2.0) + whole(width) / 2.0;
    let (path, width) = match *path {
        [(x, from), (other, to)] if x == other => (polyline(&[(snap(x), from), (snap(x), to)]), whole(width)),
        [(from, y), (to, other)] if y == other => (polyline(&[(from, snap(y)), (to, snap(y))]), whole(width)),
        _ => (polyline(path), width),
    };
    if let Some(path) = path {
        let stroke = Stroke { width: width as f32, line_join: LineJoin::Round, ..Stroke::default() };
        canvas.stroke_path(&path, &paint(colour), &stroke, to_pixels(), None);
    }
}

/// `None` if there is nothing to draw.
fn polyline(points: &[Xy]) -> Option<Path> {
    let (&(x, y), rest) = points.split_first()?;
    let mut path = PathBuilder::new();
    path.move_to(x as f32, y as f32);
    rest.iter().for_each(|&(x, y)| path.line_to(x as f32, y as f32));
    path.finish()
}

fn lettering(label: &Text) -> Option<Path> {
    let start = match label.align {
        HPos::Left => 0.0,
        HPos::Center => -text::width(&label.content, label.size) / 2.0,
        HPos::Right => -text::width(&label.content, label.size),
    };
    let (x, y) = label.offset(start, text::BASELINE_EM * label.size);
    let placing = Transform::from_scale(label.size as f32, label.size as f32)
        .post_rotate(if label.upright { -90.0 } else { 0.0 })
        .post_translate(x as f32, y as f32);
    font::outline(&label.content)?.transform(placing)
}

fn encode(canvas: &Pixmap) -> std::result::Result<Vec<u8>, png::EncodingError> {
    // All is opaque, so the file needs no alpha.
    let pixels: Vec<[u8; 3]> =
        canvas.pixels().iter().map(|pixel| [pixel.red(), pixel.green(), pixel.blue()]).collect();
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, canvas.width(), canvas.height());
    encoder.set_color(png::ColorType::Rgb);
    // Flat colours compress best, and fastest, as they are.
    encoder.set_filter(png::Filter::NoFilter);
    encoder.set_deflate_compression(png::DeflateCompression::Level(4));
    let mut writer = encoder.write_header()?;
    writer.write_image_data(pixels.as_flattened())?;
    writer.finish()?;
    Ok(file)
}
