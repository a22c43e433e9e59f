//! Rates and frequencies as people type them.

use crate::input::text::plain;

/// From a number with an optional k, M or G and an optional Hz, sps or S/s, in any letter case.
pub(crate) fn hertz(text: &str) -> Option<f64> {
    let text = plain(text).to_lowercase().replace([' ', '_'], "");
    let bare = ["hz", "sps", "sa/s", "s/s"].iter().find_map(|unit| text.strip_suffix(unit)).unwrap_or(&text);
    // An exponent keeps 1.92M exact, which a product need not be.
    let prefixed = |(prefix, exponent)| Some(format!("{}e{exponent}", bare.strip_suffix(prefix)?));
    let number = [('k', 3), ('m', 6), ('g', 9)].into_iter().find_map(prefixed).unwrap_or(bare.to_owned());
    number.parse().ok().filter(|hz: &f64| hz.is_finite())
}
