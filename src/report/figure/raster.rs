//! Draws a scene as PNG: larger than needed, then averaged down, which smooths every edge.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::convert::Infallible;

use plotters::prelude::{BitMapBackend, Color, DrawingBackend, RGBColor};
use plotters::style::text_anchor::HPos;

use super::geometry::{Xy, distance};
use super::scene::{Scene, Shape, Text, WIDTH, drawing_failed, on_grid};
use super::text;
use crate::Result;

/// Pixels for each unit of the scene.
const DENSITY: usize = 2;
/// Samples along each side of a pixel.
const SAMPLES: usize = 3;
const ZOOM: f64 = (DENSITY * SAMPLES) as f64;
const RGB: usize = 3;

pub(super) fn png(scene: &Scene) -> Result<Vec<u8>> {
    let (width, height) = (WIDTH as usize * DENSITY, scene.height as usize * DENSITY);
    let mut samples = vec![u8::MAX; width * height * SAMPLES * SAMPLES * RGB];
    let mut canvas =
        BitMapBackend::with_buffer(&mut samples, ((width * SAMPLES) as u32, (height * SAMPLES) as u32));
    let mut glyphs = Glyphs::default();
    for shape in &scene.shapes {
        match shape {
            Shape::Stroke { path, width, colour } => stroke(&mut canvas, path, *width, *colour)?,
            Shape::Fill { outline, colour } => fill(&mut canvas, outline, *colour)?,
            Shape::Text(label) => glyphs.write(&mut canvas, label)?,
        }
    }
    drop(canvas);
    encode(&average_down(&samples, width), width, height).map_err(drawing_failed)
}

fn fill(canvas: &mut BitMapBackend, outline: &[Xy], colour: RGBColor) -> Result<()> {
    // A sample's coordinates name its corner, and the fill takes them for its centre.
    let corners = outline.iter().map(|&(x, y)| on_grid((x - 0.5 / ZOOM, y - 0.5 / ZOOM), ZOOM));
    canvas.fill_polygon(corners, &colour).map_err(drawing_failed)
}

/// Segment by segment, because the library's thick paths leave holes where they overlap themselves.
fn stroke(canvas: &mut BitMapBackend, path: &[Xy], width: f64, colour: RGBColor) -> Result<()> {
    if let &[from, to] = path
        && (from.0 == to.0 || from.1 == to.1)
    {
        return rule(canvas, from, to, width, colour);
    }
    // The fill includes its boundary, which adds one sample to the width.
    let half = (width - 1.0 / ZOOM) / 2.0;
    for (index, pair) in path.windows(2).enumerate() {
        let (from, to) = (pair[0], pair[1]);
        let length = distance(from, to).max(f64::EPSILON);
        let (dx, dy) = ((to.0 - from.0) * half / length, (to.1 - from.1) * half / length);
        let mut outline = vec![(from.0 + dy, from.1 - dx), (to.0 + dy, to.1 - dx)];
        if index + 2 < path.len() {
            // Half an octagon passes for a round join.
            let (a, b) = ((dx + dy) * 0.707, (dy - dx) * 0.707);
            outline.extend([(to.0 + a, to.1 + b), (to.0 + dx, to.1 + dy), (to.0 - b, to.1 + a)]);
        }
        outline.extend([(to.0 - dy, to.1 + dx), (from.0 - dy, from.1 + dx)]);
        fill(canvas, &outline, colour)?;
    }
    Ok(())
}

/// A level or upright line, moved onto whole pixels so that it is sharp and as dark as its neighbours.
fn rule(canvas: &mut BitMapBackend, from: Xy, to: Xy, width: f64, colour: RGBColor) -> Result<()> {
    let along = |a: f64, b: f64| ((a.min(b) * ZOOM).round() as i32, (a.max(b) * ZOOM).round() as i32);
    let across = |middle: f64| {
        let start = ((middle - width / 2.0) * DENSITY as f64).round() as i32 * SAMPLES as i32;
        (start, start + (width * DENSITY as f64).round() as i32 * SAMPLES as i32)
    };
    let (x, y) = if from.0 == to.0 {
        (across(from.0), along(from.1, to.1))
    } else {
        (along(from.0, to.0), across(from.1))
    };
    canvas.draw_rect((x.0, y.0), (x.1, y.1), &colour, true).map_err(drawing_failed)
}

/// Along the line from the middle of the glyph, down from the baseline, and coverage.
type InkedSample = (i32, i32, f32);

/// The ink of each character at each height.
#[derive(Default)]
struct Glyphs(HashMap<(char, u32), Vec<InkedSample>>);

impl Glyphs {
    /// Sets text a character at a time. The library drops each glyph's left bearing, which spaces letters
    /// unevenly; centring the ink in its advance comes close to the font's design.
    fn write(&mut self, canvas: &mut BitMapBackend, label: &Text) -> Result<()> {
        // An even height puts the library's baseline, at half of it, on a whole sample.
        let height = (label.size * ZOOM * text::HEIGHT_EM / 2.0).round() as u32 * 2;
        let width = |content: &str| text::width(content, label.size);
        let start = match label.align {
            HPos::Left => 0.0,
            HPos::Center => -width(&label.content) / 2.0,
            HPos::Right => -width(&label.content),
        };
        for (at, character) in label.content.char_indices() {
            let end = at + character.len_utf8();
            let middle = start + width(&label.content[..end]) - width(&label.content[at..end]) / 2.0;
            let (x, y) = on_grid(label.offset(middle, text::BASELINE_EM * label.size), ZOOM);
            for &(along, down, coverage) in self.ink(character, height)? {
                let sample = if label.upright { (x + down, y - along) } else { (x + along, y + down) };
                let colour = label.colour.mix(f64::from(coverage)).to_backend_color();
                canvas.draw_pixel(sample, colour).map_err(drawing_failed)?;
            }
        }
        Ok(())
    }

    fn ink(&mut self, character: char, height: u32) -> Result<&[InkedSample]> {
        let slot = match self.0.entry((character, height)) {
            Entry::Occupied(known) => return Ok(known.into_mut()),
            Entry::Vacant(slot) => slot,
        };
        let mut ink = Vec::new();
        let collect = |x, y, coverage| {
            if coverage > 0.01 {
                ink.push((x, y - height as i32 / 2, coverage));
            }
            Ok::<(), Infallible>(())
        };
        let font = text::font(f64::from(height));
        let Ok(()) = font.draw(&character.to_string(), (0, 0), collect).map_err(drawing_failed)?;
        let middle = ink.iter().map(|sample| sample.0 + 1).max().unwrap_or(0) / 2;
        ink.iter_mut().for_each(|sample| sample.0 -= middle);
        Ok(slot.insert(ink))
    }
}

fn average_down(samples: &[u8], width: usize) -> Vec<u8> {
    const COUNT: u16 = (SAMPLES * SAMPLES) as u16;
    let mut pixels = Vec::with_capacity(samples.len() / usize::from(COUNT));
    let mut sums = vec![0_u16; width * SAMPLES * RGB];
    for band in samples.chunks_exact(sums.len() * SAMPLES) {
        sums.fill(0);
        for row in band.chunks_exact(sums.len()) {
            sums.iter_mut().zip(row).for_each(|(sum, &sample)| *sum += u16::from(sample));
        }
        for block in sums.chunks_exact(SAMPLES * RGB) {
            let total = |channel| (0..SAMPLES).map(|n| block[n * RGB + channel]).sum::<u16>();
            pixels.extend([0, 1, 2].map(|channel| ((total(channel) + COUNT / 2) / COUNT) as u8));
        }
    }
    pixels
}

fn encode(pixels: &[u8], width: usize, height: usize) -> std::result::Result<Vec<u8>, png::EncodingError> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgb);
    // Flat colours compress best, and fastest, as they are.
    encoder.set_filter(png::Filter::NoFilter);
    encoder.set_deflate_compression(png::DeflateCompression::Level(4));
    let mut writer = encoder.write_header()?;
    writer.write_image_data(pixels)?;
    writer.finish()?;
    Ok(file)
}
