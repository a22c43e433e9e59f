//! Timelines: labelled boxes in rows, along a time axis that wraps onto further lines.

use super::scene::{INK, MUTED_INK, Scene, Text, WIDTH};
use super::{raster, text, vector};
use crate::Result;
use plotters::style::RGBColor;
use plotters::style::text_anchor::HPos;

/// Light enough for dark labels, and of varied lightness so that neighbours differ in grey too.
const FILLS: [RGBColor; 8] = [
    RGBColor(134, 188, 230),
    RGBColor(255, 221, 168),
    RGBColor(102, 194, 165),
    RGBColor(245, 205, 228),
    RGBColor(232, 140, 96),
    RGBColor(247, 241, 150),
    RGBColor(172, 158, 216),
    RGBColor(215, 215, 215),
];
const RULE: RGBColor = RGBColor(225, 225, 225);
const MARGIN: f64 = 16.0;
const ROW_HEIGHT: f64 = 20.0;
const SMALL: f64 = 10.0;
/// Milliseconds on a line while labels still fit, and the most lines.
const LINE_MS: u64 = 40;
const MAX_LINES: u64 = 8;

#[derive(Clone, Debug, Default)]
pub(crate) struct Chart {
    pub title: String,
    pub subtitle: String,
    /// From the top.
    pub rows: Vec<String>,
    /// What each colour stands for.
    pub legend: Vec<String>,
    pub boxes: Vec<ChartBox>,
    pub axis_label: String,
}

#[derive(Clone, Debug)]
pub(crate) struct ChartBox {
    pub row: usize,
    pub ms: std::ops::Range<u64>,
    /// Index into the legend.
    pub colour: usize,
    /// Left out where it does not fit.
    pub label: String,
}

fn corners(left: f64, top: f64, right: f64, bottom: f64) -> Vec<(f64, f64)> {
    vec![(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]
}

fn muted(content: String, at: (f64, f64), align: HPos) -> Text {
    Text { colour: MUTED_INK, ..Text::new(content, at, SMALL, align) }
}

impl Chart {
    pub fn svg(&self) -> Result<String> {
        vector::svg(&self.compose())
    }

    pub fn png(&self) -> Result<Vec<u8>> {
        raster::png(&self.compose())
    }

    fn compose(&self) -> Scene {
        let (mut scene, mut y) = (Scene::default(), MARGIN);
        for (content, size, colour) in [(&self.title, 16.0, INK), (&self.subtitle, 11.0, MUTED_INK)] {
            for line in text::wrap(content, size, WIDTH - 2.0 * MARGIN, 4) {
                scene.text(Text {
                    colour,
                    ..Text::new(line, (WIDTH / 2.0, y + size / 2.0), size, HPos::Center)
                });
                y += size * text::LINE_SPACING_EM;
            }
        }
        let end = self.boxes.iter().map(|item| item.ms.end).max().unwrap_or(1);
        let line_ms = if end <= LINE_MS {
            end
        } else {
            LINE_MS * end.div_ceil(LINE_MS * MAX_LINES).next_power_of_two()
        };
        for start in (0..end).step_by(line_ms as usize) {
            y = self.draw_line(&mut scene, y + 10.0, start..start + line_ms);
        }
        scene.text(Text::new(self.axis_label.as_str(), (WIDTH / 2.0, y + 10.0), 12.0, HPos::Center));
        let (mut x, mut y) = (MARGIN, y + 34.0);
        for (colour, name) in self.legend.iter().enumerate() {
            let width = 34.0 + text::width(name, 11.0);
            if x > MARGIN && x + width > WIDTH - MARGIN {
                (x, y) = (MARGIN, y + 18.0);
            }
            scene.fill(corners(x, y - 6.0, x + 14.0, y + 6.0), FILLS[colour % FILLS.len()]);
            scene.text(Text::new(name.as_str(), (x + 19.0, y), 11.0, HPos::Left));
            x += width;
        }
        scene.height = y + MARGIN + 4.0;
        scene
    }

    /// Draws the part `ms` of the time axis from `top` down, and returns where it ends.
    fn draw_line(&self, scene: &mut Scene, top: f64, ms: std::ops::Range<u64>) -> f64 {
        let left = MARGIN + 6.0 + self.rows.iter().map(|row| text::width(row, SMALL)).fold(0.0, f64::max);
        let (right, bottom) = (WIDTH - 1.5 * MARGIN, top + ROW_HEIGHT * self.rows.len() as f64);
        let x = |time: u64| {
            left + (right - left) * (time.clamp(ms.start, ms.end) - ms.start) as f64
                / (ms.end - ms.start) as f64
        };
        for (index, row) in self.rows.iter().enumerate() {
            let y = top + ROW_HEIGHT * index as f64;
            scene.stroke(corners(left, y, right, y + ROW_HEIGHT), 0.6, RULE);
            scene.text(muted(row.clone(), (left - 6.0, y + ROW_HEIGHT / 2.0), HPos::Right));
        }
        let length = ms.end - ms.start;
        for time in (ms.start..=ms.end).step_by(if length <= 24 { 1 } else { length.div_ceil(10) as usize }) {
            scene.stroke([(x(time), top), (x(time), bottom + 3.0)], 0.6, RULE);
            scene.text(muted(time.to_string(), (x(time), bottom + 10.0), HPos::Center));
        }
        for item in self.boxes.iter().filter(|item| item.ms.start < ms.end && item.ms.end > ms.start) {
            let (from, to, y) = (x(item.ms.start), x(item.ms.end), top + ROW_HEIGHT * item.row as f64);
            let outline = corners(from, y + 1.5, to, y + ROW_HEIGHT - 1.5);
            scene.fill(outline.clone(), FILLS[item.colour % FILLS.len()]);
            if to - from > 4.0 {
                scene.stroke(outline, 0.5, MUTED_INK);
            }
            if let Some(size) =
                [SMALL, 7.5].into_iter().find(|&size| text::width(&item.label, size) + 1.5 < to - from)
            {
                scene.text(Text::new(
                    item.label.as_str(),
                    ((from + to) / 2.0, y + ROW_HEIGHT / 2.0),
                    size,
                    HPos::Center,
                ));
            }
        }
        bottom + 16.0
    }
}
