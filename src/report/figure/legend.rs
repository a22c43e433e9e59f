//! The legend, in columns under the axes.

use plotters::style::text_anchor::HPos;

use super::pen::{Pen, upper_bound_arrow};
use super::scene::{INK, MUTED_INK, Scene, Text};
use super::text;

/// Series past this count are drawn, and counted in a note.
pub(super) const MAX_ENTRIES: usize = 48;
pub(super) const UPPER_BOUND: &str = "95% upper bound (no errors seen)";

const SIZE: f64 = 12.0;
const LINE: f64 = SIZE * text::LINE_SPACING_EM;
const ROW_GAP: f64 = 2.0;
const COLUMN_GAP: f64 = 22.0;
/// Long enough to show a whole dash pattern on each side of the marker.
const SAMPLE: f64 = 42.0;
const INDENT: f64 = SAMPLE + 7.0;

pub(super) enum Key {
    Line(Pen),
    UpperBound,
    Remark,
}

pub(super) struct Entry<'a> {
    pub(super) key: Key,
    pub(super) label: &'a str,
}

struct Cell<'a> {
    key: &'a Key,
    lines: Vec<String>,
    width: f64,
}

/// Draws the series and then the notes from `top` down, between `left` and `right`. Returns the bottom.
pub(super) fn draw(
    scene: &mut Scene,
    series: &[Entry],
    notes: &[Entry],
    (left, right): (f64, f64),
    top: f64,
) -> f64 {
    let room = right - left;
    let left_out = series.len().saturating_sub(MAX_ENTRIES) + notes.len().saturating_sub(MAX_ENTRIES);
    let remark =
        Entry { key: Key::Remark, label: &format!("… and {left_out} more, left out of this legend") };
    let series = cells(series.iter().take(MAX_ENTRIES), room);
    let notes =
        cells((left_out > 0).then_some(&remark).into_iter().chain(notes.iter().take(MAX_ENTRIES)), room);
    // Notes have their own rows, since their length would otherwise set the width of a column.
    [series, notes].iter().fold(top, |top, cells| draw_table(scene, cells, left, room, top) + ROW_GAP)
}

fn cells<'a>(entries: impl Iterator<Item = &'a Entry<'a>>, room: f64) -> Vec<Cell<'a>> {
    let cell = |entry: &'a Entry| {
        let lines = text::wrap(entry.label, SIZE, room - INDENT, 3);
        let width = INDENT + lines.iter().map(|line| text::width(line, SIZE)).fold(0.0, f64::max);
        Cell { key: &entry.key, lines, width }
    };
    entries.map(cell).collect()
}

fn column_width(column: &[Cell]) -> f64 {
    column.iter().map(|cell| cell.width).fold(0.0, f64::max) + COLUMN_GAP
}

/// Centres the cells in as few rows as fit, reading down each column.
fn draw_table(scene: &mut Scene, cells: &[Cell], left: f64, room: f64, top: f64) -> f64 {
    let width = |rows| cells.chunks(rows).map(column_width).sum::<f64>() - COLUMN_GAP;
    let rows = (1..cells.len()).find(|&rows| width(rows) <= room).unwrap_or(cells.len().max(1));
    let mut x = left + (room - width(rows)) / 2.0;
    let mut bottom = top;
    for column in cells.chunks(rows) {
        let mut y = top;
        for cell in column {
            draw_cell(scene, cell, x, y + LINE / 2.0);
            y += cell.lines.len().max(1) as f64 * LINE + ROW_GAP;
        }
        bottom = bottom.max(y);
        x += column_width(column);
    }
    bottom
}

fn draw_cell(scene: &mut Scene, cell: &Cell, x: f64, y: f64) {
    match cell.key {
        Key::Line(pen) => {
            pen.line(scene, &[(x, y), (x + SAMPLE, y)]);
            pen.marker(scene, (x + SAMPLE / 2.0, y));
        }
        Key::UpperBound => upper_bound_arrow(scene, (x + SAMPLE - 5.0, y), MUTED_INK),
        Key::Remark => {}
    }
    let colour = if matches!(cell.key, Key::Line(_)) { INK } else { MUTED_INK };
    for (row, line) in cell.lines.iter().enumerate() {
        scene.text(Text { colour, ..Text::new(line, (x + INDENT, y + row as f64 * LINE), SIZE, HPos::Left) });
    }
}
