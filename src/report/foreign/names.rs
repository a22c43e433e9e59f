//! What a column holds, going by its name.

use super::cells::number;

/// What curves are drawn against. Of several, the earliest in this list is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Across {
    Snr,
    LinearSnr,
    /// Such as "mean SNR", which beside a plain SNR is only a setting.
    QualifiedSnr,
    /// Such as "SNR gain".
    DerivedSnr,
    EbN0,
    CouplingLoss,
    /// A digitiser's `x`.
    Unnamed,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Across(Across),
    Bler,
    /// A frame or packet error rate.
    OtherErrorRate,
    /// One minus the BLER.
    Success,
    Throughput,
    Ber,
    Errors,
    Blocks,
    /// Says in so many words that it names curves.
    Label,
    /// A setting that curves usually differ in.
    Setting,
    /// Belongs to its row alone: a number, a time, a spread.
    Incidental,
    Unknown,
}

const LOW: [&str; 6] = ["low", "lower", "lo", "lb", "min", "lcl"];
const HIGH: [&str; 7] = ["high", "upper", "hi", "ub", "max", "ucl", "up"];
const SPREAD: [&str; 9] = ["std", "stdev", "stddev", "stderr", "sd", "sigma", "variance", "var", "ci"];
const DERIVED: [&str; 8] = ["gain", "gap", "margin", "offset", "step", "std", "est", "estimate"];
const ABOUT_BOUNDS: [&str; 8] = ["ci", "conf", "confidence", "interval", "bound", "limit", "95", "ci95"];
const PERCENT: [&str; 4] = ["percent", "pct", "percentage", "cent"];
const ERRORS: [&str; 13] = [
    "error",
    "err",
    "fe",
    "blockerror",
    "blkerr",
    "frameerror",
    "packeterror",
    "errorblock",
    "erroredblock",
    "failure",
    "failed",
    "failedblock",
    "crcerror",
];
const BLOCKS: [&str; 13] = [
    "block",
    "blk",
    "trblk",
    "tb",
    "frame",
    "fra",
    "trial",
    "packet",
    "total",
    "sent",
    "blockssent",
    "run",
    "transportblock",
];
const SETTINGS: [&str; 29] = [
    "fading",
    "speed",
    "profile",
    "mcs",
    "imcs",
    "tbs",
    "itbs",
    "cqi",
    "rep",
    "nrep",
    "irep",
    "channel",
    "model",
    "doppler",
    "dopplerhz",
    "receiver",
    "estimator",
    "decoder",
    "modulation",
    "mode",
    "scheme",
    "scenario",
    "config",
    "variant",
    "company",
    "source",
    "tones",
    "antennas",
    "coderate",
];
const INCIDENTAL: [&str; 18] = [
    "sampling",
    "index",
    "idx",
    "no",
    "row",
    "id",
    "point",
    "step",
    "time",
    "timestamp",
    "date",
    "elapsed",
    "seconds",
    "undetected",
    "stop",
    "note",
    "notes",
    "comment",
];

/// A column's name in the forms that are compared.
pub(super) struct Name {
    written: String,
    /// In lower case.
    words: Vec<String>,
    joined: String,
}

impl Name {
    pub fn new(written: &str) -> Self {
        let lower = written.to_lowercase().replace('₀', "0");
        let words =
            lower.split(|character: char| !character.is_alphanumeric()).filter(|word| !word.is_empty());
        let words: Vec<String> = words.map(str::to_owned).collect();
        Self { written: written.to_owned(), joined: words.concat(), words }
    }

    pub fn has_word(&self, words: &[&str]) -> bool {
        self.words.iter().any(|word| words.contains(&word.as_str()))
    }

    pub fn contains(&self, parts: &[&str]) -> bool {
        parts.iter().any(|part| self.joined.contains(part))
    }

    pub fn is(&self, name: &str) -> bool {
        self.joined == name
    }

    pub fn mentions_linear(&self) -> bool {
        (self.has_word(&["lin"]) || self.contains(&["linear", "snrlin"])) && !self.contains(&["db"])
    }

    /// As its unit, which comes last or first. "SNR (linear receiver)" is in dB.
    pub fn is_linear(&self) -> bool {
        let name = self.without(&["scale", "unit", "units", "ratio", "value"]);
        self.mentions_linear()
            && (name.ends_with("linear") || name.ends_with("lin") || name.starts_with("lin"))
    }

    /// Whether it has a number of dB in it, as the curve "SINR 3 dB" has.
    pub fn states_a_level(&self) -> bool {
        self.joined
            .match_indices("db")
            .any(|(at, _)| self.joined[..at].ends_with(|last: char| last.is_ascii_digit()))
    }

    /// That of "BLER (x1e-3)". "BLER ×10³" means the same.
    pub fn power_of_ten(&self) -> Option<f64> {
        let (_, after) = self.written.rsplit_once(['x', '×', '*'])?;
        let written = after.trim_end_matches([')', ']', ' ']);
        let factor = number(written).filter(|factor| *factor > 0.0 && written.parse::<u32>().is_err())?;
        (factor.log10().fract().abs() < 1e-9).then(|| factor.min(factor.recip()))
    }

    /// Whether it names a quantity that is no error rate, and nothing else.
    pub fn is_other_measure(&self) -> bool {
        ["evm", "mse", "nmse", "papr", "efficiency", "spectralefficiency", "capacity"]
            .contains(&self.without_unit().as_str())
    }

    /// The sign of "EVM 8%" is no unit.
    pub fn is_in_percent(&self) -> bool {
        let is_unit = |(at, _)| !self.written[..at].trim_end().ends_with(|last: char| last.is_ascii_digit());
        self.written.match_indices('%').any(is_unit) || self.has_word(&PERCENT)
    }

    pub fn role(&self) -> Role {
        let is_bler = |word: &String| word.contains("bler") && !word.contains("mbler");
        let has_bler = self.words.iter().any(is_bler) || self.contains(&["blockerrorra", "blockerrorprob"]);
        match self.across() {
            Some(across) if !has_bler || self.starts_as_snr() => return Role::Across(across),
            _ => {}
        }
        let is_complement = self.written.replace(' ', "").starts_with("1-");
        let count = self.as_count().0;
        match () {
            _ if has_bler && is_complement && self.words.len() == 2 => Role::Success,
            _ if has_bler && self.has_word(&SPREAD) && self.bound().is_none() => Role::Incidental,
            _ if has_bler || self.is("fer") => Role::Bler,
            _ if self.has_word(&["fer", "wer"]) || self.is_packet_error_rate() => Role::OtherErrorRate,
            _ if self.has_word(&["ber", "ser"]) || self.contains(&["biterror", "symbolerror"]) => Role::Ber,
            _ if self.is_throughput() => Role::Throughput,
            _ if self.contains(&["success"]) && !self.contains(&["successive"]) => Role::Success,
            _ if SETTINGS.contains(&self.joined.as_str()) => Role::Setting,
            _ if ERRORS.contains(&count) => Role::Errors,
            _ if BLOCKS.contains(&count) => Role::Blocks,
            _ if self.names_curves() => Role::Label,
            _ if [&INCIDENTAL[..], &SPREAD].concat().contains(&self.joined.as_str()) => Role::Incidental,
            _ => Role::Unknown,
        }
    }

    fn starts_as_snr(&self) -> bool {
        ["snr", "sinr", "esn0", "esno"].iter().any(|start| self.joined.starts_with(start))
    }

    fn across(&self) -> Option<Across> {
        let has_snr =
            self.contains(&["snr", "sinr", "esn0", "signaltonoise"]) || self.has_word(&["cnr", "esno"]);
        Some(match () {
            _ if self.contains(&["ebn0", "ebno", "snrperbit"]) => Across::EbN0,
            _ if has_snr && self.has_word(&DERIVED) => Across::DerivedSnr,
            _ if self.starts_as_snr() && self.is_linear() => Across::LinearSnr,
            _ if self.starts_as_snr() => Across::Snr,
            _ if has_snr || self.is("cn") || self.is("cndb") => Across::QualifiedSnr,
            _ if self.has_word(&["mcl"]) || self.contains(&["couplingloss", "pathloss"]) => {
                Across::CouplingLoss
            }
            _ if self.joined.trim_end_matches(|last: char| last.is_ascii_digit()) == "x" => Across::Unnamed,
            _ => return None,
        })
    }

    fn is_throughput(&self) -> bool {
        let has_unit = ["b/s", "bit/s", "bits/s"].iter().any(|unit| self.written.contains(unit));
        has_unit
            || self.contains(&["throughput", "goodput", "bitpers"])
            || self.has_word(&["tput", "bps", "kbps", "mbps"])
    }

    /// The word "per" alone is more often the preposition.
    fn is_packet_error_rate(&self) -> bool {
        self.is("per")
            || (self.has_word(&["per"]) && self.written.contains("PER"))
            || self.contains(&["frameerrorra", "packeterrorra"])
    }

    fn names_curves(&self) -> bool {
        self.contains(&["curve", "label", "series", "case", "repetition", "name"])
            || self.written.to_lowercase().contains("rep.")
            || self.is("reps")
    }

    /// The thing counted, in the singular, and the number that pairs `err1` with `trials1`.
    pub fn as_count(&self) -> (&str, &str) {
        let thing = self.joined.trim_end_matches(|last: char| last.is_ascii_digit());
        let number = &self.joined[thing.len()..];
        let bare =
            ["numberof", "noof", "num", "total", "n"].iter().find_map(|start| thing.strip_prefix(start));
        let thing = bare.filter(|bare| !bare.is_empty()).unwrap_or(thing);
        let thing = thing.strip_suffix("count").unwrap_or(thing);
        (thing.strip_suffix('s').unwrap_or(thing), number)
    }

    /// Whether this may be the upper end of an interval or the lower, and of what.
    pub fn bound(&self) -> Option<(bool, String)> {
        let is_high =
            match (self.has_word(&LOW) || self.is("blerlow"), self.has_word(&HIGH) || self.is("blerhigh")) {
                (low, high) if low != high => high,
                _ => return None,
            };
        let dropped = [&LOW[..], &HIGH, &ABOUT_BOUNDS, &PERCENT, &["blerlow", "blerhigh"]].concat();
        Some((is_high, self.without(&dropped)))
    }

    /// The name as [`Self::bound`] would give it.
    pub fn without_unit(&self) -> String {
        self.without(&PERCENT)
    }

    /// What pairs `SNR_rep1` with `BLER_rep1`.
    pub fn qualifier(&self) -> String {
        ["sinr", "snr", "bler", "db"].iter().fold(self.without_unit(), |rest, part| rest.replace(part, ""))
    }

    fn without(&self, dropped: &[&str]) -> String {
        self.words.iter().map(String::as_str).filter(|word| !dropped.contains(word)).collect()
    }
}

/// Whether a cell under a name gives its unit.
pub(super) fn is_unit(cell: &str) -> bool {
    const UNITS: [&str; 12] =
        ["db", "indb", "dbm", "linear", "lin", "log10", "percent", "ratio", "bits", "kbits", "kbps", "mbs"];
    let is_bracketed = cell.starts_with(['(', '[']) && cell.ends_with([')', ']']);
    is_bracketed || ["%", "-", "in %"].contains(&cell) || UNITS.contains(&Name::new(cell).joined.as_str())
}
