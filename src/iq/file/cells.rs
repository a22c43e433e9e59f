//! The numbers in one line of text.

#[derive(Clone, Copy)]
pub(super) struct Cell {
    pub real: f64,
    pub imaginary: Option<f64>,
}

/// The cells of `line`. A semicolon or a tab between them leaves the comma for decimals.
pub(super) fn split(line: &str) -> Vec<&str> {
    // C++ and Python write a pair as (I,Q). Brackets round a single number may stand for a minus sign.
    let inside = line.strip_prefix(['(', '[']).and_then(|rest| rest.strip_suffix([')', ']']));
    let line = inside.filter(|inside| !inside.contains([')', ']'])).unwrap_or(line);
    let separator = [';', '\t', '|', ','].into_iter().find(|&separator| line.contains(separator));
    let mut quoted = false;
    let cells = line.split(|letter: char| {
        quoted ^= letter == '"';
        !quoted && separator.map_or(letter.is_whitespace(), |separator| letter == separator)
    });
    let is_wrapping = |letter: char| letter.is_whitespace() || "\"'".contains(letter);
    let cells = cells.map(|cell| cell.trim_matches(is_wrapping).trim_end_matches(','));
    let mut cells: Vec<&str> = cells.filter(|cell| separator.is_some() || !cell.is_empty()).collect();
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    cells
}

/// A real number, or a complex one as NumPy and MATLAB write it.
pub(super) fn parse(cell: &str) -> Option<Cell> {
    let real = |text: &str| text.parse().ok().or_else(|| text.replace(',', ".").parse().ok());
    let Some(both) = cell.trim_start_matches('(').trim_end_matches(')').strip_suffix(['i', 'j']) else {
        return Some(Cell { real: real(cell)?, imaginary: None });
    };
    let both = both.replace(' ', "").replace("+-", "-");
    let is_between = |&(at, _): &(usize, &str)| at > 0 && !both[..at].ends_with(['e', 'E']);
    let (first, second) =
        both.rmatch_indices(['+', '-']).find(is_between).map_or(("0", &*both), |(at, _)| both.split_at(at));
    Some(Cell { real: real(first)?, imaginary: Some(real(second)?) })
}

/// Watches for whole numbers with their thousands marked, as in 1,234 beside 987, which read as fractions.
#[derive(Default)]
pub(super) struct Thousands {
    example: Option<String>,
    has_whole_hundreds: bool,
    has_fractions: bool,
}

impl Thousands {
    pub fn watch(&mut self, cell: &str) {
        let digits = cell.trim_start_matches(['-', '+']);
        match digits.split_once(['.', ',']) {
            None => self.has_whole_hundreds |= digits.len() == 3,
            Some((whole, rest)) if (1..=3).contains(&whole.len()) && whole != "0" && rest.len() == 3 => {
                self.example.get_or_insert_with(|| cell.to_owned());
            }
            Some(_) => self.has_fractions = true,
        }
    }

    pub fn example(&self) -> Option<&str> {
        self.example.as_deref().filter(|_| self.has_whole_hundreds && !self.has_fractions)
    }
}
