//! What goes inside the frame: curves, error bars and guides.

use plotters::style::WHITE;
use plotters::style::text_anchor::HPos;

use super::content::{Point, Series, Style};
use super::geometry::{Rect, Xy, distance, thinned};
use super::pen::{Pen, upper_bound_arrow};
use super::scale::Ruler;
use super::scene::{MUTED_INK, Scene, Shape, Text};
use super::text;

/// The frame and the scales along it.
pub(super) struct Plot {
    pub(super) frame: Rect,
    pub(super) x: Ruler,
    pub(super) y: Ruler,
}

impl Plot {
    pub(super) fn across(&self, fraction: f64) -> f64 {
        self.frame.left + fraction * (self.frame.right - self.frame.left)
    }

    pub(super) fn up(&self, fraction: f64) -> f64 {
        self.frame.bottom - fraction * (self.frame.bottom - self.frame.top)
    }

    fn locate(&self, point: &Point) -> Option<Xy> {
        Some((self.across(self.x.fraction(point.x)?), self.up(self.y.fraction(point.y)?)))
    }

    pub(super) fn visible(&self, point: &Point) -> Option<Xy> {
        self.locate(point).filter(|&at| self.frame.contains(at))
    }

    pub(super) fn draw_series(&self, scene: &mut Scene, series: &Series, pen: &Pen) {
        for run in series.points.split(|point| point.upper_bound || self.locate(point).is_none()) {
            self.join(scene, run, pen);
        }
        for pair in series.points.windows(2).filter(|pair| pair.iter().any(|point| point.upper_bound)) {
            self.join(scene, pair, &pen.leader());
        }
        for point in &series.points {
            if matches!(series.style, Style::Measured | Style::Scatter) && !point.upper_bound {
                self.error_bar(scene, point, pen);
            }
            match self.visible(point) {
                Some(at) if point.upper_bound => upper_bound_arrow(scene, at, pen.colour),
                Some(at) => pen.marker(scene, at),
                None => {}
            }
        }
    }

    fn join(&self, scene: &mut Scene, points: &[Point], pen: &Pen) {
        let path = thinned(&points.iter().filter_map(|point| self.locate(point)).collect::<Vec<_>>());
        match path[..] {
            [at] if self.frame.contains(at) => pen.dot(scene, at),
            _ => self.frame.clip(&path).iter().for_each(|piece| pen.line(scene, piece)),
        }
    }

    fn error_bar(&self, scene: &mut Scene, point: &Point, pen: &Pen) -> Option<()> {
        const WIDTH: f64 = 1.0;
        const HALF_CAP: f64 = 2.5;
        let x = self.across(self.x.fraction(point.x)?);
        // An infinite end, or zero on a log scale, runs off the frame.
        let end = |value: f64| {
            let beyond = if value > 0.0 { 2.0 } else { -1.0 };
            (!value.is_nan()).then(|| (x, self.up(self.y.fraction(value).unwrap_or(beyond))))
        };
        let (low, high) = point.interval?;
        let ends = [end(low)?, end(high)?];
        // The caps of a bar that hides behind its marker would only blur the marker's shape.
        if distance(ends[0], ends[1]) < 7.0 {
            return None;
        }
        let (from, to) = self.frame.clip_segment(ends[0], ends[1])?;
        scene.stroke([from, to], WIDTH, pen.colour);
        for (x, y) in ends.into_iter().filter(|&end| self.frame.contains(end)) {
            scene.stroke([(x - HALF_CAP, y), (x + HALF_CAP, y)], WIDTH, pen.colour);
        }
        Some(())
    }

    /// Writes a label along the line at height `y`, clear of all that `scene` holds. False if it cannot.
    pub(super) fn label_guide(&self, scene: &mut Scene, y: f64, label: &str) -> bool {
        const SIZE: f64 = 11.5;
        const POSITIONS: u32 = 24;
        let Rect { left, right, .. } = self.frame.grown(-8.0);
        let Ok([label]) = <[String; 1]>::try_from(text::wrap(label, SIZE, right - left, 2)) else {
            return false;
        };
        let width = text::width(&label, SIZE);
        let slot = |position: u32, middle: f64| {
            let left = left + (right - left - width) * f64::from(position) / f64::from(POSITIONS);
            Rect { left, top: middle - SIZE / 2.0, right: left + width, bottom: middle + SIZE / 2.0 }
        };
        let free = [POSITIONS, 0]
            .into_iter()
            .chain((1..POSITIONS).rev())
            .flat_map(|position| [slot(position, y - SIZE), slot(position, y + SIZE)])
            .filter(|slot| slot.top > self.frame.top && slot.bottom < self.frame.bottom)
            .find(|slot| !scene.shapes.iter().any(|shape| touches(shape, &slot.grown(4.0))));
        if let Some(slot) = free {
            // Keeps the grid out of the letters.
            let Rect { left, top, right, bottom } = slot.grown(1.0);
            scene.fill(vec![(left, top), (right, top), (right, bottom), (left, bottom)], WHITE);
            let at = (slot.left, slot.top + SIZE / 2.0);
            scene.text(Text { colour: MUTED_INK, ..Text::new(label, at, SIZE, HPos::Left) });
        }
        free.is_some()
    }
}

/// Text counts as its middle line from `at` rightward, as that is how guide labels are set.
fn touches(shape: &Shape, area: &Rect) -> bool {
    match shape {
        Shape::Stroke { path, .. } | Shape::Fill { outline: path, .. } => {
            path.windows(2).any(|pair| area.clip_segment(pair[0], pair[1]).is_some())
        }
        Shape::Text(label) => {
            let end = label.offset(text::width(&label.content, label.size), 0.0);
            area.grown(label.size / 2.0).clip_segment(label.at, end).is_some()
        }
    }
}
