//! Arranges a figure from top to bottom: heading, axes, legend.

use plotters::style::RGBColor;
use plotters::style::text_anchor::HPos;

use super::content::{Figure, Scale, Style};
use super::curve::Plot;
use super::geometry::{Rect, Xy};
use super::legend::{self, Entry, Key};
use super::pen::Pen;
use super::scale::{Ruler, Tick};
use super::scene::{INK, MUTED_INK, Scene, Text, WIDTH};
use super::text::{self, LINE_SPACING_EM};
use super::{raster, vector};
use crate::Result;

const MARGIN: f64 = 16.0;
const FRAME_HEIGHT: f64 = 420.0;
const TITLE_SIZE: f64 = 17.0;
const SUBTITLE_SIZE: f64 = 11.5;
const LABEL_SIZE: f64 = 14.0;
const TICK_SIZE: f64 = 13.0;
const TICK_LENGTH: f64 = 4.0;
/// From the frame to a tick's label.
const TICK_GAP: f64 = 8.0;
const MAJOR_GRID: RGBColor = RGBColor(208, 208, 208);
const MINOR_GRID: RGBColor = RGBColor(231, 231, 231);

impl Figure {
    /// An SVG document whose labels stay text.
    pub(crate) fn svg(&self) -> Result<String> {
        vector::svg(&compose(self))
    }

    /// A PNG file, 1600 pixels wide.
    pub(crate) fn png(&self) -> Result<Vec<u8>> {
        raster::png(&compose(self))
    }
}

pub(super) fn compose(figure: &Figure) -> Scene {
    let mut scene = Scene::default();
    let (plot, bottom) = draw_axes(&mut scene, figure);
    let (series, notes) = draw_data(&mut scene, figure, &plot);
    // Centred under the frame, and as wide as the page then allows.
    let middle = plot.across(0.5);
    let reach = middle.min(WIDTH - middle) - MARGIN;
    let bottom = legend::draw(&mut scene, &series, &notes, (middle - reach, middle + reach), bottom + 10.0);
    scene.height = (bottom + MARGIN / 2.0).ceil();
    scene
}

fn fit_rulers(figure: &Figure) -> (Ruler, Ruler) {
    let points = || figure.series.iter().flat_map(|series| &series.points);
    // On a log scale an error bar can reach decades past any data, so it is clipped instead.
    let bar_ends = points()
        .filter_map(|point| point.interval.filter(|_| figure.y.scale == Scale::Linear))
        .flat_map(|(low, high)| [low, high]);
    let heights =
        points().map(|point| point.y).chain(bar_ends).chain(figure.guides.iter().map(|guide| guide.y));
    (Ruler::fit(&figure.x, points().map(|point| point.x)), Ruler::fit(&figure.y, heights))
}

/// Draws all but the data and the legend. Also returns the bottom of what it drew.
pub(super) fn draw_axes(scene: &mut Scene, figure: &Figure) -> (Plot, f64) {
    let (x, y) = fit_rulers(figure);
    let x_ticks = x.ticks();
    let left = Side::new(&figure.y.label, y.ticks());
    let right = figure.right.as_ref().map(|link| Side::new(&link.label, y.linked_ticks(link)));
    let overhang = widest(&x_ticks) / 2.0;
    let frame_left = (MARGIN + left.width().max(overhang)).round();
    let frame_right = (WIDTH - MARGIN - right.as_ref().map_or(0.0, Side::width).max(overhang)).round();
    let centred = |scene: &mut Scene, content: &str, size: f64, colour, max_lines, top: f64| {
        text::wrap(content, size, frame_right - frame_left, max_lines).into_iter().fold(top, |top, line| {
            let at = ((frame_left + frame_right) / 2.0, top + size * LINE_SPACING_EM / 2.0);
            scene.text(Text { colour, ..Text::new(line, at, size, HPos::Center) });
            top + size * LINE_SPACING_EM
        })
    };

    let top = centred(scene, &figure.title, TITLE_SIZE, INK, 3, MARGIN / 2.0);
    let top = (centred(scene, &figure.subtitle, SUBTITLE_SIZE, MUTED_INK, 8, top + 2.0) + 11.0).round();
    let frame = Rect { left: frame_left, top, right: frame_right, bottom: top + FRAME_HEIGHT };
    let plot = Plot { frame, x, y };

    draw_grid(scene, &plot, x.minor_ticks(), y.minor_ticks(), MINOR_GRID);
    let fractions = |ticks: &[Tick]| ticks.iter().map(|tick| tick.fraction).collect();
    draw_grid(scene, &plot, fractions(&x_ticks), fractions(&left.ticks), MAJOR_GRID);
    draw_frame(scene, frame);
    draw_x_ticks(scene, &plot, &x_ticks);
    left.draw(scene, &plot, frame.left, -1.0);
    if let Some(right) = right {
        right.draw(scene, &plot, frame.right, 1.0);
    }
    let bottom =
        centred(scene, &figure.x.label, LABEL_SIZE, INK, 2, frame.bottom + TICK_GAP + TICK_SIZE + 5.0);
    (plot, bottom)
}

/// Returns the legend's entries for the series, and its notes.
fn draw_data<'a>(scene: &mut Scene, figure: &'a Figure, plot: &Plot) -> (Vec<Entry<'a>>, Vec<Entry<'a>>) {
    // A scene of its own, so that guide labels avoid the curves but not the grid.
    let mut data = Scene::default();
    let mut guides = Vec::new();
    for guide in &figure.guides {
        let Some(y) = plot.y.fraction(guide.y).map(|fraction| plot.up(fraction)) else { continue };
        if plot.frame.contains((plot.frame.left, y)) {
            let pen = Pen::guide(guides.len());
            pen.line(&mut data, &[(plot.frame.left, y), (plot.frame.right, y)]);
            guides.push((y, pen, guide.label.as_str()));
        }
    }

    let mut entries = Vec::new();
    let mut curves = Scene::default();
    let (mut curve_count, mut reference_count) = (0, 0);
    for series in &figure.series {
        // References go behind the other curves.
        let (layer, count) = match series.style {
            Style::Reference => (&mut data, &mut reference_count),
            Style::Measured | Style::Scatter | Style::Line => (&mut curves, &mut curve_count),
        };
        let pen = Pen::series(series.style, *count);
        *count += 1;
        plot.draw_series(layer, series, &pen);
        if !series.label.is_empty() {
            entries.push(Entry { key: Key::Line(pen), label: &series.label });
        }
    }
    data.shapes.append(&mut curves.shapes);

    let mut notes = Vec::new();
    let mut points = figure.series.iter().flat_map(|series| &series.points);
    if points.any(|point| point.upper_bound && plot.visible(point).is_some()) {
        notes.push(Entry { key: Key::UpperBound, label: legend::UPPER_BOUND });
    }
    for (y, pen, label) in guides {
        if !label.is_empty() && !plot.label_guide(&mut data, y, label) {
            notes.push(Entry { key: Key::Line(pen), label });
        }
    }
    scene.shapes.append(&mut data.shapes);
    (entries, notes)
}

fn draw_grid(scene: &mut Scene, plot: &Plot, across: Vec<f64>, up: Vec<f64>, colour: RGBColor) {
    let Rect { left, top, right, bottom } = plot.frame;
    for x in across.into_iter().map(|fraction| plot.across(fraction)) {
        scene.stroke([(x, top), (x, bottom)], 0.6, colour);
    }
    for y in up.into_iter().map(|fraction| plot.up(fraction)) {
        scene.stroke([(left, y), (right, y)], 0.6, colour);
    }
}

fn draw_frame(scene: &mut Scene, Rect { left, top, right, bottom }: Rect) {
    // The level sides overhang by half a line, to fill the corners.
    for y in [top, bottom] {
        scene.stroke([(left - 0.5, y), (right + 0.5, y)], 1.0, INK);
    }
    for x in [left, right] {
        scene.stroke([(x, top), (x, bottom)], 1.0, INK);
    }
}

fn draw_x_ticks(scene: &mut Scene, plot: &Plot, ticks: &[Tick]) {
    let bottom = plot.frame.bottom;
    let pitch = widest(ticks) + 6.0;
    let mut labelled = f64::NEG_INFINITY;
    for tick in ticks {
        let x = plot.across(tick.fraction);
        scene.stroke([(x, bottom), (x, bottom + TICK_LENGTH)], 1.0, INK);
        if x - labelled >= pitch {
            scene.text(Text::new(
                &tick.label,
                (x, bottom + TICK_GAP + TICK_SIZE / 2.0),
                TICK_SIZE,
                HPos::Center,
            ));
            labelled = x;
        }
    }
}

fn widest(ticks: &[Tick]) -> f64 {
    ticks.iter().map(|tick| text::width(&tick.label, TICK_SIZE)).fold(0.0, f64::max)
}

/// The ticks and name of a vertical axis.
struct Side {
    name: Vec<String>,
    ticks: Vec<Tick>,
}

impl Side {
    const LINE: f64 = LABEL_SIZE * LINE_SPACING_EM;

    fn new(name: &str, ticks: Vec<Tick>) -> Self {
        Self { name: text::wrap(name, LABEL_SIZE, FRAME_HEIGHT, 2), ticks }
    }

    fn width(&self) -> f64 {
        TICK_GAP + widest(&self.ticks) + 6.0 + self.name.len() as f64 * Self::LINE
    }

    /// `outward` is −1 on the left of the frame and 1 on the right.
    fn draw(&self, scene: &mut Scene, plot: &Plot, edge: f64, outward: f64) {
        let out = |by: f64, y: f64| -> Xy { (edge + outward * by, y) };
        let align = if outward < 0.0 { HPos::Right } else { HPos::Left };
        let mut labelled = f64::INFINITY;
        for tick in &self.ticks {
            let y = plot.up(tick.fraction);
            scene.stroke([(edge, y), out(TICK_LENGTH, y)], 1.0, INK);
            if (y - labelled).abs() > TICK_SIZE {
                scene.text(Text::new(&tick.label, out(TICK_GAP, y), TICK_SIZE, align));
                labelled = y;
            }
        }
        let depth = self.name.len() as f64 * Self::LINE;
        let (middle, y) = out(self.width() - depth / 2.0, plot.up(0.5));
        for (row, line) in self.name.iter().enumerate() {
            let x = middle - depth / 2.0 + (row as f64 + 0.5) * Self::LINE;
            scene.text(Text { upright: true, ..Text::new(line, (x, y), LABEL_SIZE, HPos::Center) });
        }
    }
}
