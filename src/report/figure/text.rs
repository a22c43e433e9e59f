//! Measuring and wrapping text.

use super::font;

/// From the middle of a capital down to the baseline.
pub(super) const BASELINE_EM: f64 = 0.365;
pub(super) const LINE_SPACING_EM: f64 = 1.35;

pub(super) fn width(text: &str, size: f64) -> f64 {
    font::width(text) * size
}

/// Breaks text into lines that fit, ending in an ellipsis if it needs more than `max_lines`.
pub(super) fn wrap(text: &str, size: f64, max_width: f64, max_lines: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for paragraph in text.lines().map(printable) {
        let mut rest = paragraph.as_str();
        while !rest.is_empty() {
            if lines.len() == max_lines {
                if let Some(last) = lines.last_mut() {
                    last.truncate(fitting_prefix(last, size, max_width - width("…", size)));
                    last.push('…');
                }
                return lines;
            }
            let (line, tail) = rest.split_at(line_break(rest, size, max_width));
            lines.push(line.trim_end().to_owned());
            rest = tail.trim_start();
        }
    }
    lines
}

/// Prefers to break after a comma, which keeps a `key = value` pair on one line.
fn line_break(text: &str, size: f64, max_width: f64) -> usize {
    let end = fitting_prefix(text, size, max_width);
    if end == text.len() {
        return end;
    }
    let line = &text[..end];
    let after_comma = line.rfind([',', ';']).map(|at| at + 1).filter(|&at| text[at..].starts_with(' '));
    after_comma.filter(|&at| at > end / 2).or(line.rfind(' ')).unwrap_or(end)
}

/// The length in bytes of the longest start that fits, but at least one character.
fn fitting_prefix(text: &str, size: f64, max_width: f64) -> usize {
    // No line holds more, unless its characters have no width.
    const MAX_CHARACTERS: usize = 300;
    let ends: Vec<_> = text.char_indices().take(MAX_CHARACTERS).map(|(at, c)| at + c.len_utf8()).collect();
    let fitting = ends.partition_point(|&end| width(&text[..end], size) <= max_width);
    ends.get(fitting.saturating_sub(1)).copied().unwrap_or(0)
}

/// Removes what XML forbids, collapses spaces as SVG will, and gives negative numbers a true minus sign.
fn printable(text: &str) -> String {
    let blank = |c: char| c.is_whitespace() || c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    let words: Vec<_> = text.split(blank).filter(|word| !word.is_empty()).collect();
    let characters: Vec<char> = words.join(" ").chars().collect();
    let is_minus = |at: usize| {
        characters[at] == '-'
            && characters.get(at + 1).is_some_and(char::is_ascii_digit)
            && (at == 0 || " =([,:".contains(characters[at - 1]))
    };
    (0..characters.len()).map(|at| if is_minus(at) { '−' } else { characters[at] }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_negative_numbers_get_a_minus_sign() {
        assert_eq!(printable("-3 dB,\tin-band\0 Rel-13, x=-1e-3"), "−3 dB, in-band Rel-13, x=−1e-3");
    }

    #[test]
    fn lines_fit_and_break_between_settings() {
        let room = width("tbs = 680, repetitions = ", 10.0);
        assert_eq!(
            wrap("tbs = 680, rv = 2, tones = 12", 10.0, room, 9),
            ["tbs = 680, rv = 2,", "tones = 12"]
        );
        let cut = wrap(&"é".repeat(1000), 10.0, 100.0, 2);
        assert!(cut.len() == 2 && cut[1].ends_with('…'));
        assert!(cut.iter().all(|line| width(line, 10.0) <= 100.0));
    }
}
