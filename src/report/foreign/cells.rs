//! Numbers as people write them in a cell.

const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻";

/// `text` without the full-width digits and signs that East Asian keyboards type.
pub(super) fn with_plain_digits(text: &str) -> String {
    const FULL_WIDTH_OFFSET: u32 = '０' as u32 - '0' as u32;
    let plain = |character| match character {
        '０'..='９' | '．' | '－' | '＋' | '％' => {
            char::from((character as u32 - FULL_WIDTH_OFFSET) as u8)
        }
        _ => character,
    };
    text.chars().map(plain).collect()
}

/// A number with a decimal point or comma, a power of ten, "dB" or a percent sign.
pub(super) fn number(cell: &str) -> Option<f64> {
    let value = cell.parse().ok().or_else(|| {
        let cell = with_plain_exponent(&cell.to_lowercase().replace(',', ".").replace([' ', '\''], ""));
        match cell.strip_suffix('%') {
            Some(percent) => Some(percent.parse::<f64>().ok()? / 100.0),
            None => cell.trim_end_matches("db").parse().ok(),
        }
    })?;
    value.is_finite().then_some(value + 0.0)
}

/// `2×10^-3`, `2·10⁻³` and `10^-3`, written with an `e`.
fn with_plain_exponent(cell: &str) -> String {
    let marked = |character| character == '^' || SUPERSCRIPTS.contains(character);
    let Some((before, exponent)) = cell.find(marked).map(|start| cell.split_at(start)) else {
        return cell.to_owned();
    };
    let factor = match before.strip_suffix("10") {
        Some("") => Some("1"),
        factor => factor.and_then(|factor| factor.strip_suffix(['×', 'x', '*', '·', '⋅'])),
    };
    let lowered = |character| {
        let pair = SUPERSCRIPTS.chars().zip("0123456789-".chars()).find(|(raised, _)| *raised == character);
        pair.map_or(character, |(_, plain)| plain)
    };
    let exponent: String = exponent.trim_matches(['^', '(', ')', '{', '}']).chars().map(lowered).collect();
    factor.map_or(cell.to_owned(), |factor| format!("{factor}e{exponent}"))
}

/// Whether `cell` could be a whole number with its thousands parted, as `1,000` and `20.000` could.
pub(super) fn looks_grouped(cell: &str) -> bool {
    let mut groups = cell.split([',', '.']);
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let leads = |group: &str| (1..=3).contains(&group.len()) && digits(group) && !group.starts_with('0');
    let has_one_mark = cell.contains(',') != cell.contains('.');
    has_one_mark && groups.next().is_some_and(leads) && groups.all(|group| group.len() == 3 && digits(group))
}

/// A whole number that is not negative, or why `cell` is none.
pub(super) fn count(cell: &str) -> Result<f64, &'static str> {
    let whole = number(cell).filter(|count| *count >= 0.0 && count.fract() == 0.0);
    match (whole, looks_grouped(cell)) {
        (Some(_), true) => Err("could have decimals or thousands; write counts without a separator"),
        (Some(count), false) => Ok(count),
        (None, true) => number(&cell.replace([',', '.'], "")).ok_or("must be a count"),
        (None, false) => Err("must be a count"),
    }
}

pub(super) fn is_blank(cell: &str) -> bool {
    const BLANKS: [&str; 11] = ["", "-", "--", "---", "\u{2014}", "na", "n/a", "#n/a", "nan", "null", "none"];
    BLANKS.iter().any(|blank| blank.eq_ignore_ascii_case(cell))
}
