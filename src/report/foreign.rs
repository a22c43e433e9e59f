//! Other people's BLER curves, from CSV as spreadsheets save it.

use super::figure::{Series, Style};
use super::plots::bler_point;
use crate::input::{fold_name, text};
use crate::{Error, Result};

const MAX_ROWS: usize = 100_000;
const MAX_CURVES: usize = 1000;

/// What each column holds, going by the header.
struct Columns {
    names: Vec<String>,
    snr: usize,
    /// Several if each curve has a column.
    blers: Vec<usize>,
    interval: Option<(usize, usize)>,
    /// Columns whose values tell curves apart.
    labels: Vec<usize>,
}

impl Columns {
    fn of(names: Vec<String>) -> Option<Self> {
        let folded: Vec<String> = names.iter().map(|name| fold_name(name).replace('/', "")).collect();
        let find = |wanted: &dyn Fn(&str) -> bool| {
            (0..folded.len()).filter(|&column| wanted(&folded[column])).collect::<Vec<_>>()
        };
        let has = |name: &str, words: &[&str]| words.iter().any(|word| name.contains(word));
        let is_snr = |name: &str| ["snr", "sinr", "esn0"].iter().any(|word| name.starts_with(word));
        let snr = *find(&is_snr).first()?;
        let exactly = |wanted: &str| folded.iter().position(|name| name == wanted);
        let rates = find(&|name| !is_snr(name) && (has(name, &["bler", "blockerrorrate"]) || name == "fer"));
        let (blers, labels) = match (exactly("bler"), &rates[..]) {
            (Some(only), _) | (None, &[only]) => {
                let names_curves = find(&|name| {
                    has(name, &["curve", "label", "series", "case", "repetition", "rep.", "name"])
                        || name == "reps"
                });
                (
                    vec![only],
                    (0..folded.len())
                        .filter(|column| {
                            *column != only
                                && *column != snr
                                && (*column < snr || names_curves.contains(column))
                        })
                        .collect(),
                )
            }
            (None, []) => (
                find(&|name| !name.is_empty() && !is_snr(name))
                    .into_iter()
                    .filter(|&column| column > snr)
                    .collect(),
                Vec::new(),
            ),
            (None, _) => (rates, (0..snr).collect()),
        };
        let interval = exactly("blerlow").zip(exactly("blerhigh")).filter(|_| blers.len() == 1);
        (!blers.is_empty()).then_some(Self { names, snr, blers, interval, labels })
    }
}

/// A number with a decimal point or comma, a unit, or a percent sign.
fn number(cell: &str) -> Option<f64> {
    let cell = cell.to_lowercase().replace(',', ".").replace([' ', '\''], "");
    let value = match cell.strip_suffix('%') {
        Some(percent) => percent.parse::<f64>().ok()? / 100.0,
        None => cell.trim_end_matches("db").parse().ok()?,
    };
    value.is_finite().then_some(value)
}

fn is_blank(cell: &str) -> bool {
    ["", "-", "na", "n/a", "#n/a", "nan", "null", "none"].contains(&cell.to_lowercase().as_str())
}

/// The rows with their line numbers.
fn rows(source: &str, delimiter: u8) -> impl Iterator<Item = (u64, Vec<String>)> + '_ {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(source.as_bytes());
    let cells = |record: &csv::StringRecord| {
        record.iter().map(|cell| cell.trim().trim_matches('"').trim().to_owned()).collect()
    };
    reader
        .into_records()
        .flatten()
        .map(move |record| (record.position().map_or(0, csv::Position::line), cells(&record)))
}

/// The curves in `source`. Its header needs an SNR column, and a BLER column or one column for each curve.
pub(crate) fn read(source: &str) -> Result<Vec<Series>> {
    let source = text::plain(source);
    // A title can look like a header, so a header counts only if a row of numbers follows it.
    let header = |delimiter: u8| {
        let start: Vec<_> = rows(&source, delimiter)
            .filter(|(_, cells)| cells.iter().any(|cell| !cell.is_empty()))
            .take(100)
            .collect();
        (0..start.len()).find_map(|index| {
            let (line, names) = start[index].clone();
            let columns = Columns::of(names)?;
            let below = &start[index + 1..];
            let first = below
                .iter()
                .position(|(_, cells)| cells.get(columns.snr).is_some_and(|cell| number(cell).is_some()))?;
            let superseded = below[..first].iter().any(|(_, cells)| Columns::of(cells.clone()).is_some());
            (!superseded).then_some((delimiter, line, columns))
        })
    };
    let Some((delimiter, header_line, columns)) = b";\t,|".iter().find_map(|&delimiter| header(delimiter))
    else {
        return Err(Error::Invalid("no header row was found; it needs a column named SNR, and one named BLER or one for each curve, with numbers below".into()));
    };
    let mut curves: Vec<Series> = Vec::new();
    for (index, (line, cells)) in rows(&source, delimiter).filter(|(line, _)| *line > header_line).enumerate()
    {
        if index >= MAX_ROWS || curves.len() > MAX_CURVES {
            return Err(Error::Invalid(format!("the limits are {MAX_ROWS} rows and {MAX_CURVES} curves")));
        }
        add_row(&columns, &cells, &mut curves).map_err(|error| error.within(format!("line {line}")))?;
    }
    for curve in &mut curves {
        curve.points.sort_by(|a, b| a.x.total_cmp(&b.x));
        if let Some(pair) = curve.points.windows(2).find(|pair| pair[0].x == pair[1].x) {
            return Err(Error::Invalid(format!(
                "SNR {} comes twice in one curve; put a column that names the curves before the SNR",
                pair[0].x
            )));
        }
    }
    Ok(curves)
}

fn add_row(columns: &Columns, cells: &[String], curves: &mut Vec<Series>) -> Result<()> {
    let cell = |column: usize| cells.get(column).map_or("", String::as_str);
    let refuse = |column: usize, allowed: &str| {
        Error::setting(&columns.names[column], format!("{:?}", cell(column)), allowed)
    };
    // Empty rows, notes, units and totals have no SNR to plot against.
    let has_rate = columns.blers.iter().any(|&column| number(cell(column)).is_some());
    if cell(0).starts_with('#')
        || !(has_rate || number(cell(columns.snr)).is_some())
        || cells.iter().any(|cell| ["total", "sum", "mean", "average"].contains(&fold_name(cell).as_str()))
    {
        return Ok(());
    }
    if cells.iter().skip(columns.names.len()).any(|cell| !cell.is_empty()) {
        return Err(Error::Invalid(
            "there are more cells than column names; with decimal commas, separate the cells by semicolons"
                .into(),
        ));
    }
    let snr_db = number(cell(columns.snr)).ok_or_else(|| refuse(columns.snr, "must be a number"))?;
    for &column in columns.blers.iter().filter(|&&column| !is_blank(cell(column))) {
        let in_percent = columns.names[column].contains('%') && !cell(column).contains('%');
        let bler = number(cell(column))
            .map(|value| if in_percent { value / 100.0 } else { value })
            .filter(|bler| (0.0..=1.0).contains(bler));
        let bler =
            bler.ok_or_else(|| refuse(column, "must be from 0 to 1; for percentages put % in the header"))?;
        let interval = columns.interval.and_then(|(low, high)| number(cell(low)).zip(number(cell(high))));
        let part = |&column: &usize| match number(cell(column)) {
            Some(value) => {
                format!("{} = {value}", columns.names[column].rsplit('.').next().unwrap_or_default())
            }
            None => cell(column).to_owned(),
        };
        let named = columns
            .labels
            .iter()
            .filter(|&&column| !cell(column).is_empty() && !columns.names[column].is_empty());
        let label = named
            .map(part)
            .chain((columns.blers.len() > 1).then(|| columns.names[column].clone()))
            .collect::<Vec<_>>()
            .join(", ");
        let place = curves.iter().position(|curve| curve.label == label).unwrap_or_else(|| {
            curves.push(Series { label, points: Vec::new(), style: Style::Measured });
            curves.len() - 1
        });
        curves[place].points.push(bler_point(snr_db, bler, interval));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn curves(source: &str) -> Vec<(String, Vec<(f64, f64)>)> {
        read(source)
            .unwrap()
            .into_iter()
            .map(|curve| (curve.label, curve.points.iter().map(|point| (point.x, point.y)).collect()))
            .collect()
    }

    #[test]
    fn spreadsheet_forms_give_the_same_curve() {
        let forms = [
            "snr_db,bler\n-1.5,0.25\n2,0.005\n",
            "SNR, BLER of our modem;;\n;;\nSNR [dB];BLER;\n\u{2212}1,5;0,25;\n;;\n2;5,00E-03;\nMeasured in May;;\n",
            "sep=,\n\"Es/N0\",\"BLER (%)\"\n\"2\",\"0,5\"\n\"-1,5\",25\n",
            "SNR\tBLER\n-1.5 dB\t25 %\n1\tn/a\n2 dB\t0.5%\n",
        ];
        for form in forms {
            assert_eq!(curves(form), [(String::new(), vec![(-1.5, 0.25), (2.0, 0.005)])], "{form}");
        }
    }

    #[test]
    fn curves_come_from_a_label_column_or_from_several_columns() {
        let long = curves("link.repetitions,snr_db,bler,bler_low,bler_high\n1,0,0.5,0.4,0.6\n4,0,0,0,0.01\n");
        assert_eq!(
            long,
            [
                ("repetitions = 1".to_owned(), vec![(0.0, 0.5)]),
                ("repetitions = 4".to_owned(), vec![(0.0, 0.01)])
            ]
        );
        assert_eq!(
            curves("SNR;A;B\n0;0,5;\n1;0,1;0,2\n"),
            [("A".to_owned(), vec![(0.0, 0.5), (1.0, 0.1)]), ("B".to_owned(), vec![(1.0, 0.2)])]
        );
    }

    #[test]
    fn ambiguous_files_are_refused_with_the_line() {
        let refusal = |source| read(source).unwrap_err().to_string();
        assert!(refusal("snr,bler\n1,0.5\n1,5,0,25\n").starts_with("line 3: there are more cells"));
        assert!(refusal("snr,bler\n1,25\n").starts_with("line 2: bler = \"25\": must be from 0 to 1"));
        assert!(refusal("1,0.5\n2,0.1\n").contains("no header"));
        assert!(refusal("snr,bler\n1,0.5\n1,0.2\n").contains("twice"));
    }
}
