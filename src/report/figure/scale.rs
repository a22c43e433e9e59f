//! The limits and ticks of an axis.

use super::content::{Axis, LinkedAxis, Scale};

/// Values are clamped to this size so that differences and round limits stay finite.
const LARGEST: f64 = 1e300;
const MAX_LINEAR_STEPS: f64 = 11.0;
const MAX_LOG_STEPS: f64 = 14.0;
/// Keeps a limit that misses a tick only by rounding from gaining or losing one.
const SLACK: f64 = 1e-6;

/// An axis with settled limits. These are coordinates: exponents, on a log scale.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ruler {
    scale: Scale,
    low: f64,
    high: f64,
}

#[derive(Debug)]
pub(super) struct Tick {
    /// From 0 at the low end of the axis to 1 at the high end.
    pub(super) fraction: f64,
    pub(super) label: String,
}

impl Scale {
    fn coordinate(self, value: f64) -> Option<f64> {
        let clamped = value.clamp(1.0 / LARGEST, LARGEST);
        match self {
            _ if !value.is_finite() => None,
            Self::Linear => Some(value.clamp(-LARGEST, LARGEST)),
            Self::Log10 => (value > 0.0).then(|| clamped.log10()),
            Self::Log2 => (value > 0.0).then(|| clamped.log2()),
        }
    }

    fn value(self, coordinate: f64) -> f64 {
        match self {
            Self::Linear => coordinate,
            Self::Log10 => 10_f64.powf(coordinate),
            Self::Log2 => coordinate.exp2(),
        }
    }
}

impl Ruler {
    pub(super) fn fit(axis: &Axis, values: impl Iterator<Item = f64>) -> Self {
        let scale = axis.scale;
        let (given_low, given_high) =
            axis.range.map_or((None, None), |(low, high)| (scale.coordinate(low), scale.coordinate(high)));
        let extent = values
            .filter_map(|value| scale.coordinate(value))
            .chain(given_low)
            .chain(given_high)
            .map(|at| (at, at))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (least, most) = extent.unwrap_or((0.0, 1.0));
        let (a, b) = (given_low.unwrap_or(least), given_high.unwrap_or(most));
        let exact = Self { scale, low: a.min(b), high: a.max(b) };
        if exact.is_point() {
            return exact.widened().rounded();
        }
        let rounded = exact.rounded();
        Self {
            scale,
            low: if given_low.is_some() { exact.low } else { rounded.low },
            high: if given_high.is_some() { exact.high } else { rounded.high },
        }
    }

    fn is_point(&self) -> bool {
        let resolution = if self.scale == Scale::Linear { 1.0 / LARGEST } else { 1e-9 };
        self.high - self.low <= resolution.max(1e-9 * self.high.abs())
    }

    fn widened(self) -> Self {
        let relative = self.scale == Scale::Linear && self.high.abs() > 1e-200;
        let by = if relative { 0.1 * self.high.abs() } else { 0.5 };
        // An error rate stuck at 1 should not get an axis that reaches 10.
        let above = if self.scale == Scale::Log10 { 0.0 } else { by };
        Self { low: self.low - by, high: self.high + above, ..self }
    }

    fn rounded(self) -> Self {
        let step = if self.scale == Scale::Log2 { 1.0 } else { self.step() };
        // Data on a Log2 axis sits on the ticks, so its end markers would sit on the frame.
        let margin = if self.scale == Scale::Log2 { 0.03 * (self.high - self.low).max(1.0) } else { 0.0 };
        let low = (self.low / step + SLACK).floor() * step - margin;
        let high = (self.high / step - SLACK).ceil() * step + margin;
        if low < high { Self { low, high, ..self } } else { self }
    }

    /// The distance between labelled ticks: 1, 2 or 5 times a power of ten.
    fn step(&self) -> f64 {
        let span = self.high - self.low;
        let least = match self.scale {
            Scale::Linear => span / MAX_LINEAR_STEPS,
            Scale::Log10 | Scale::Log2 => (span / MAX_LOG_STEPS).max(1.0),
        };
        let power = 10_f64.powf(least.log10().floor());
        power * [1.0, 2.0, 5.0].into_iter().find(|m| m * power >= least * (1.0 - SLACK)).unwrap_or(10.0)
    }

    fn multiples(&self, step: f64) -> impl Iterator<Item = f64> + use<> {
        let (first, last) = ((self.low / step - SLACK).ceil(), (self.high / step + SLACK).floor());
        (first as i64..=last as i64).map(move |n| n as f64 * step)
    }

    /// Where a value falls, from 0 to 1 within the limits; `None` if the scale has no place for it.
    pub(super) fn fraction(&self, value: f64) -> Option<f64> {
        // Far enough out to look the same as further, and near enough to clip accurately.
        const FAR: f64 = 1e6;
        Some(((self.scale.coordinate(value)? - self.low) / (self.high - self.low)).clamp(-FAR, FAR))
    }

    pub(super) fn ticks(&self) -> Vec<Tick> {
        self.place(self.labels())
    }

    /// The ticks of a second scale along this axis. There are none if the link is degenerate.
    pub(super) fn linked_ticks(&self, link: &LinkedAxis) -> Vec<Tick> {
        let scale = if link.offset == 0.0 && link.slope > 0.0 { self.scale } else { Scale::Linear };
        let end = |at| scale.coordinate(link.offset + link.slope * self.scale.value(at));
        let (Some(a), Some(b)) = (end(self.low), end(self.high)) else { return Vec::new() };
        let labels = Self { scale, low: a.min(b), high: a.max(b) }.labels();
        self.place(labels.into_iter().map(|(value, label)| ((value - link.offset) / link.slope, label)))
    }

    /// The fractions of the unlabelled grid lines.
    pub(super) fn minor_ticks(&self) -> Vec<f64> {
        if self.scale != Scale::Log10 || self.high - self.low > 9.0 || !self.has_two_ticks() {
            return Vec::new();
        }
        (self.low.floor() as i32..self.high.ceil() as i32)
            .flat_map(|decade| (2..10).map(move |n| f64::from(n) * 10_f64.powi(decade)))
            .filter_map(|value| self.fraction(value))
            .filter(|fraction| (0.0..=1.0).contains(fraction))
            .collect()
    }

    fn has_two_ticks(&self) -> bool {
        self.multiples(self.step()).nth(1).is_some()
    }

    fn place(&self, labels: impl IntoIterator<Item = (f64, String)>) -> Vec<Tick> {
        labels
            .into_iter()
            .filter_map(|(value, label)| Some(Tick { fraction: self.fraction(value)?, label }))
            .filter(|tick| (-SLACK..=1.0 + SLACK).contains(&tick.fraction))
            .collect()
    }

    fn labels(&self) -> Vec<(f64, String)> {
        if self.is_point() {
            return Vec::new();
        }
        let Self { scale, low, high } = *self;
        if scale != Scale::Linear && !self.has_two_ticks() {
            return Self { scale: Scale::Linear, low: scale.value(low), high: scale.value(high) }.labels();
        }
        let step = self.step();
        let label = |at: f64| match (scale, at.round() as i32) {
            (Scale::Linear, _) => decimal(at, step, low.abs().max(high.abs())),
            (Scale::Log10, exponent) => format!("10{}", superscript(exponent)),
            (Scale::Log2, exponent @ 0..=16) => (1 << exponent).to_string(),
            (Scale::Log2, exponent @ -6..0) => format!("1/{}", 1 << -exponent),
            (Scale::Log2, exponent) => format!("2{}", superscript(exponent)),
        };
        self.multiples(step).map(|at| (scale.value(at), label(at))).collect()
    }
}

/// Just enough digits to tell ticks `step` apart, in one notation for an axis that reaches `largest`.
fn decimal(value: f64, step: f64, largest: f64) -> String {
    let exponent_of = |number: f64| (number.log10() + SLACK).floor() as i32;
    let exponent = if (1e-3..1e6).contains(&largest) { 0 } else { exponent_of(largest) };
    let decimals = (exponent - exponent_of(step)).max(0) as usize;
    let digits = format!("{:.decimals$}", value / 10_f64.powi(exponent)).replace('-', "−");
    match exponent {
        0 => digits,
        _ if value == 0.0 => "0".to_owned(),
        _ => format!("{digits}×10{}", superscript(exponent)),
    }
}

fn superscript(number: i32) -> String {
    const DIGITS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    number.to_string().chars().map(|c| c.to_digit(10).map_or('⁻', |digit| DIGITS[digit as usize])).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fit(scale: Scale, range: Option<(f64, f64)>, values: &[f64]) -> Ruler {
        Ruler::fit(&Axis { scale, range, ..Axis::default() }, values.iter().copied())
    }

    fn labels(ticks: &[Tick]) -> String {
        ticks.iter().map(|tick| tick.label.as_str()).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn data_is_fitted_to_round_ticks() {
        for (scale, values, expected) in [
            (Scale::Linear, [-22.0, 18.0], "−25 −20 −15 −10 −5 0 5 10 15 20"),
            (Scale::Linear, [-0.3, 0.3], "−0.3 −0.2 −0.1 0.0 0.1 0.2 0.3"),
            (Scale::Linear, [0.0, 2.5e7], "0 0.5×10⁷ 1.0×10⁷ 1.5×10⁷ 2.0×10⁷ 2.5×10⁷"),
            (Scale::Log10, [0.002, 1.0], "10⁻³ 10⁻² 10⁻¹ 10⁰"),
            (Scale::Log10, [1.0, 0.0], "10⁻¹ 10⁰"),
            (Scale::Log2, [1.0, 2048.0], "1 2 4 8 16 32 64 128 256 512 1024 2048"),
        ] {
            assert_eq!(labels(&fit(scale, None, &values).ticks()), expected);
        }
    }

    #[test]
    fn a_given_limit_is_exact_and_an_impossible_one_is_fitted() {
        let ruler = fit(Scale::Log10, Some((0.0, 0.5)), &[0.02, 0.9]);
        assert_eq!((ruler.fraction(0.01), ruler.fraction(0.5)), (Some(0.0), Some(1.0)));
    }

    #[test]
    fn less_than_a_decade_still_has_ticks() {
        assert_eq!(
            labels(&fit(Scale::Log10, Some((0.2, 0.5)), &[]).ticks()),
            "0.20 0.25 0.30 0.35 0.40 0.45 0.50"
        );
    }

    #[test]
    fn a_linked_axis_has_its_own_round_ticks() {
        let link = LinkedAxis { offset: 151.5, slope: -1.0, ..LinkedAxis::default() };
        let ticks = fit(Scale::Linear, Some((-20.0, 5.0)), &[]).linked_ticks(&link);
        assert_eq!(labels(&ticks), "150 155 160 165 170");
        assert!((ticks[0].fraction - 21.5 / 25.0).abs() < 1e-12);
    }
}
