//! Which columns give the SNRs and the BLERs, and which SNR belongs to which BLER.

use super::account::{Account, Weight};
use super::cells::number;
use super::names::{Across, Name, Role};
use super::rows::Row;
use super::sections::Section;
use super::values::{Form, Scale, Source, is_rate};
use crate::{Error, Result};

/// A column of SNRs with the BLERs at them. Tables side by side have one each.
pub(super) struct Pane {
    pub snr: usize,
    pub is_linear: bool,
    pub sources: Vec<Source>,
    /// The columns that may tell its curves apart.
    pub others: Vec<usize>,
}

pub(super) struct Columns<'a> {
    section: &'a Section,
    pub names: Vec<Name>,
    pub roles: Vec<Role>,
}

impl<'a> Columns<'a> {
    pub fn of(section: &'a Section) -> Self {
        let names: Vec<Name> = section.header.0.iter().map(|heading| Name::new(&heading.meaning)).collect();
        let mut columns = Self { section, roles: names.iter().map(Name::role).collect(), names };
        let snr = (0..columns.roles.len()).find(|&column| columns.across(column).is_some());
        if let Some(snr) = snr.filter(|_| !columns.roles.contains(&Role::Bler)) {
            for column in snr + 1..columns.roles.len() {
                if columns.only_sounds_like_its_role(column, snr) {
                    columns.roles[column] = Role::Unknown;
                }
            }
        }
        columns
    }

    /// Whether `column` is a curve with a name such as "64 kbps" or "SINR 3 dB". No throughput falls with the SNR.
    fn only_sounds_like_its_role(&self, column: usize, snr: usize) -> bool {
        let point = |row: &Row| number(row.cell(snr)).zip(number(row.cell(column)));
        let points = || self.section.rows.iter().filter_map(point);
        let by_snr = |a: &(f64, f64), b: &(f64, f64)| a.0.total_cmp(&b.0);
        let falls =
            || points().min_by(by_snr).zip(points().max_by(by_snr)).is_some_and(|(low, high)| high.1 < low.1);
        match self.roles[column] {
            Role::Throughput | Role::Success => self.holds_rates(column) && falls(),
            Role::Across(_) => self.names[column].states_a_level() && self.holds_rates(column),
            _ => false,
        }
    }

    fn with_role(&self, roles: &[Role]) -> Vec<usize> {
        (0..self.roles.len()).filter(|&column| roles.contains(&self.roles[column])).collect()
    }

    fn cells(&self, column: usize) -> impl Iterator<Item = &str> {
        self.section.rows.iter().map(move |row| row.cell(column))
    }

    pub fn holds_numbers(&self, column: usize) -> bool {
        self.cells(column).any(|cell| number(cell).is_some())
    }

    /// Whether `column` has numbers, all of which could be BLERs.
    pub fn holds_rates(&self, column: usize) -> bool {
        self.cells(column).all(is_rate) && self.holds_numbers(column)
    }

    fn across(&self, column: usize) -> Option<Across> {
        if let Role::Across(across) = self.roles[column] { Some(across) } else { None }
    }

    pub fn panes(&self, account: &mut Account) -> Result<Vec<Pane>> {
        let mut all: Vec<usize> =
            (0..self.roles.len()).filter(|&column| self.across(column).is_some()).collect();
        let best = all.iter().filter_map(|&column| self.across(column)).min().max(Some(Across::LinearSnr));
        let mut snrs: Vec<usize> =
            all.iter().copied().filter(|&column| self.across(column) <= best).collect();
        let Some(&first) = snrs.first() else { return Err(Error::Invalid("no column holds an SNR".into())) };
        let sources = self.sources(first, account)?;
        let alternate = |snrs: &[usize]| {
            let mut marks: Vec<_> = snrs.iter().map(|&snr| (snr, true)).collect();
            marks.extend(sources.iter().map(|source| (source.column, false)));
            marks.sort_unstable();
            snrs.len() == sources.len() && marks.windows(2).all(|pair| pair[0].1 != pair[1].1)
        };
        all.retain(|&column| {
            self.across(column) != Some(Across::DerivedSnr)
                && sources.iter().all(|source| source.column != column)
        });
        // After a BLER, "their SNR" begins a table of its own.
        let is_later = |column: &usize| {
            best < Some(Across::QualifiedSnr)
                && self.across(*column) == Some(Across::QualifiedSnr)
                && sources.first().is_some_and(|source| source.column < *column)
        };
        snrs.extend(all.iter().copied().filter(is_later));
        let paired = [&all, &snrs].into_iter().find(|snrs| alternate(snrs));
        let qualifiers: Vec<String> = snrs.iter().map(|&snr| self.names[snr].qualifier()).collect();
        let mut panes: Vec<Pane> = Vec::new();
        let (mut previous, mut refusals) = (None, Vec::new());
        for (index, source) in sources.iter().enumerate() {
            let qualifier = Some(self.names[source.column].qualifier()).filter(|text| !text.is_empty());
            let namesakes = snrs.iter().zip(&qualifiers).filter(|(_, own)| Some(*own) == qualifier.as_ref());
            let since = panes.last().and_then(|pane| pane.sources.last()).map(|last| last.column);
            let before = snrs.iter().copied().filter(|&snr| Some(snr) > since && snr < source.column);
            let snr = (paired.map(|snrs| snrs[index]))
                .or(namesakes.map(|(&snr, _)| snr).min_by_key(|snr| snr.abs_diff(source.column)))
                .or(before.min_by_key(|&snr| self.across(snr)))
                .or(previous)
                .unwrap_or(first);
            previous = Some(snr);
            match panes.last_mut().filter(|pane| pane.snr == snr) {
                Some(pane) => pane.sources.push(source.clone()),
                None => match self.pane(snr, source.clone(), account) {
                    Ok(pane) => panes.push(pane),
                    Err(refusal) => refusals.push(refusal),
                },
            }
        }
        account.excuse(refusals, !panes.is_empty())?;
        self.share_out_others(&mut panes);
        Ok(panes)
    }

    fn pane(&self, snr: usize, source: Source, account: &mut Account) -> Result<Pane> {
        let name = self.section.header.shown(snr);
        let conversion = match self.across(snr) {
            Some(Across::EbN0) => Some(
                "is Eb/N0, which needs converting to the SNR of a resource element: SNR = Eb/N0 + 10 log10(bits per \
                 symbol x code rate) dB, where the code rate counts any repetitions",
            ),
            Some(Across::CouplingLoss) => Some(
                "is a coupling loss, which needs converting to an SNR: SNR = transmit power in dBm - loss + 174 - \
                 noise figure - 10 log10(bandwidth in Hz) dB",
            ),
            Some(Across::Unnamed) => {
                account.say(
                    Weight::Warning,
                    format!("{name} is taken as the SNR in dB, and what is beside it as BLER"),
                );
                None
            }
            _ => None,
        };
        if let Some(how) = conversion {
            return Err(Error::Invalid(format!("{name} {how}. Put the result in a column named SNR")));
        }
        // In "SNR_linear, BLER_linear", the word names the curve.
        let names_curve = self.names[source.column].qualifier() == self.names[snr].qualifier();
        let is_linear = self.names[snr].is_linear() && !names_curve;
        if self.names[snr].mentions_linear() && !is_linear {
            account
                .say(Weight::Warning, format!("{name} is taken to be in dB; name a ratio \"SNR (linear)\""));
        }
        Ok(Pane { snr, is_linear, sources: vec![source], others: Vec::new() })
    }

    /// A column serves every pane, unless several have its name. Then each pane gets the one in its own place.
    fn share_out_others(&self, panes: &mut [Pane]) {
        let headings = &self.section.header.0;
        let mut is_other = vec![true; headings.len()];
        for pane in panes.iter() {
            pane.sources
                .iter()
                .flat_map(Source::columns)
                .chain([pane.snr])
                .for_each(|used| is_other[used] = false);
        }
        let named =
            (0..headings.len()).filter(|&column| is_other[column] && !headings[column].name.is_empty());
        let mut by_name = std::collections::BTreeMap::<&str, Vec<usize>>::new();
        named.for_each(|column| by_name.entry(&headings[column].name).or_default().push(column));
        let count = panes.len();
        for (index, pane) in panes.iter_mut().enumerate() {
            let own =
                by_name.values().flat_map(|all| if all.len() == count { &all[index..=index] } else { all });
            pane.others = own.copied().collect();
            pane.others.sort_unstable();
        }
    }

    /// The best that the table has: BLERs by name, counts, a share that got through, or a column for each curve.
    fn sources(&self, snr: usize, account: &mut Account) -> Result<Vec<Source>> {
        let after_snr = |roles: &[Role]| -> Vec<usize> {
            let is_named = |column: &usize| *column > snr && !self.section.header.0[*column].name.is_empty();
            self.with_role(roles).into_iter().filter(is_named).collect()
        };
        let (open, loose) =
            (after_snr(&[Role::Unknown, Role::Label]), self.with_role(&[Role::OtherErrorRate]));
        if self.roles.contains(&Role::Bler) {
            return Ok(self.rates(self.named_blers(), account));
        }
        if !loose.is_empty() {
            let mut columns =
                [loose, open.into_iter().filter(|&column| self.holds_rates(column)).collect()].concat();
            columns.sort_unstable();
            return Ok(self.rates(columns, account));
        }
        let counted = self.counted();
        if !counted.is_empty() {
            return Ok(counted);
        }
        let shares = self.with_role(&[Role::Success, Role::Throughput]);
        if !shares.is_empty() && !open.iter().any(|&column| self.holds_rates(column)) {
            return self.complements(&shares, account);
        }
        let columns = self.one_for_each_curve(snr, &open);
        if let Some(&ber) = self.with_role(&[Role::Ber]).first()
            && !columns.iter().any(|&column| self.holds_rates(column))
        {
            let name = self.section.header.shown(ber);
            return Err(Error::Invalid(format!(
                "{name} counts bits or symbols, and gives no BLER; add a BLER column"
            )));
        }
        for &column in columns.iter().filter(|&&column| self.names[column].is_other_measure()) {
            let name = self.section.header.shown(column);
            account.say(Weight::Warning, format!("{name} is drawn as a BLER, which it may not be"));
        }
        if columns.is_empty() {
            return Err(Error::Invalid("no column holds a BLER, or counts of errors and blocks".into()));
        }
        Ok(self.rates(columns, account))
    }

    /// The `open` columns, whose names say nothing, and any that is named otherwise but holds rates, as a curve
    /// called "x4" or "Std" would. They stand before the SNR only if none is after it.
    fn one_for_each_curve(&self, snr: usize, open: &[usize]) -> Vec<usize> {
        let is_curve = |column: &usize| match self.roles[*column] {
            Role::Ber | Role::Throughput | Role::Success => false,
            Role::Across(Across::Snr | Across::LinearSnr | Across::EbN0) => false,
            _ if open.contains(column) => self.holds_numbers(*column) || self.cells(*column).all(is_rate),
            role => role != self.roles[snr] && self.holds_rates(*column),
        };
        let named = (0..self.roles.len()).filter(|&column| !self.section.header.0[column].name.is_empty());
        let (after, before): (Vec<usize>, _) = named.filter(is_curve).partition(|&column| column > snr);
        let is_open = |column: &usize| matches!(self.roles[*column], Role::Unknown | Role::Label);
        let varies =
            |column: &usize| self.cells(*column).any(|cell| cell != self.section.rows[0].cell(*column));
        if after.is_empty() { before.into_iter().filter(is_open).filter(varies).collect() } else { after }
    }

    fn named_blers(&self) -> Vec<usize> {
        let mut columns = self.with_role(&[Role::Bler, Role::OtherErrorRate]);
        let has = |wanted: &str| self.names.iter().any(|name| name.is(wanted));
        let is_our_own = has("blerlow") && has("blerworst");
        let is_aside = |column: &usize| {
            let name = &self.names[*column];
            name.contains(&["target", "minbler"])
                || (is_our_own && name.contains(&["blerworst", "blerblock"]))
        };
        if !columns.iter().all(is_aside) {
            columns.retain(|column| !is_aside(column));
        }
        // Beside a plain BLER, a column such as "BLER count" is not worth a refusal.
        if has("bler") {
            let is_sound = |column| self.scale(column) != Scale::Plain || self.cells(column).all(is_rate);
            columns.retain(|&column| self.names[column].is("bler") || is_sound(column));
        }
        columns
    }

    fn scale(&self, column: usize) -> Scale {
        let name = &self.names[column];
        // "BLER (log scale)" tells of an axis, and its numbers are plain.
        let is_logarithm = name.contains(&["log10", "logbler", "lgbler"]) || name.has_word(&["log", "lg"]);
        let is_negative = |cell| number(cell).is_some_and(|value| value < 0.0);
        match () {
            _ if is_logarithm && self.cells(column).any(is_negative) => Scale::Log10,
            _ if name.is_in_percent() => Scale::Percent,
            _ => name.power_of_ten().map_or(Scale::Plain, Scale::Times),
        }
    }

    /// Each of `columns` with its interval, but for those that are the end of another's.
    fn rates(&self, columns: Vec<usize>, account: &mut Account) -> Vec<Source> {
        let is_bound =
            |column: &usize| matches!(self.roles[*column], Role::Bler | Role::Unknown | Role::Incidental);
        let bounds = (0..self.names.len()).filter(is_bound);
        let bounds: Vec<_> =
            bounds.filter_map(|column| Some((column, self.names[column].bound()?))).collect();
        let mut sources = Vec::new();
        for &column in &columns {
            let (stem, scale) = (self.names[column].without_unit(), self.scale(column));
            let end = |wanted: bool| {
                let is_own =
                    |of: &String| *of == stem || (of.is_empty() && ["bler", "fer"].contains(&stem.as_str()));
                let ends = bounds.iter().filter(|(_, (is_high, of))| *is_high == wanted && is_own(of));
                let end =
                    ends.map(|(end, _)| *end).min_by_key(|&end| (end < column, end.abs_diff(column)))?;
                Some((end, Some(self.scale(end)).filter(|own| *own != Scale::Plain).unwrap_or(scale)))
            };
            if scale == Scale::Log10 && !self.names[column].contains(&["log10", "lg"]) {
                let name = self.section.header.shown(column);
                account.say(Weight::Warning, format!("{name} is taken as a logarithm to base 10"));
            }
            let interval = end(false).zip(end(true)).map(<[_; 2]>::from);
            sources.push(Source { column, form: Form::Rate(scale), interval });
        }
        let ends: Vec<usize> = sources.iter().flat_map(|source| source.columns().skip(1)).collect();
        sources.retain(|source| !ends.contains(&source.column));
        sources
    }

    fn counted(&self) -> Vec<Source> {
        let totals = self.with_role(&[Role::Blocks]);
        let source = |(index, column): (usize, usize)| {
            let number = self.names[column].as_count().1;
            let alike: Vec<usize> =
                totals.iter().copied().filter(|&total| self.names[total].as_count().1 == number).collect();
            let blocks =
                *alike.get(index).or(alike.first()).or(totals.first().filter(|_| totals.len() == 1))?;
            Some(Source { column, form: Form::Errors { blocks }, interval: None })
        };
        self.with_role(&[Role::Errors]).into_iter().enumerate().filter_map(source).collect()
    }

    fn complements(&self, columns: &[usize], account: &mut Account) -> Result<Vec<Source>> {
        let is_share = |column: &usize| {
            let name = &self.names[*column];
            self.roles[*column] == Role::Success
                || name.is_in_percent()
                || name.contains(&["norm", "relative", "fraction", "share"])
                || self.cells(*column).any(|cell| cell.ends_with('%'))
        };
        let shares: Vec<usize> = columns.iter().copied().filter(is_share).collect();
        if shares.is_empty() {
            return Err(Error::Invalid(format!(
                "{} is a throughput, and its peak is not known; without retransmissions BLER = 1 - throughput / peak. \
                 Add a BLER column, or give the throughput in % of the peak",
                self.section.header.shown(columns[0])
            )));
        }
        if shares.iter().any(|&column| self.roles[column] == Role::Throughput) {
            let doubt = "throughput is converted to BLER = 1 - its share of the peak, which holds only without \
                         retransmissions";
            account.say(Weight::Warning, doubt.to_owned());
        }
        let source = |column| Source { column, form: Form::Complement(self.scale(column)), interval: None };
        Ok(shares.into_iter().map(source).collect())
    }
}
