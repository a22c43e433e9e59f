//! What a figure shows, in the units of its data.

/// One set of axes with its curves. The legend lists as many as it can, and counts the rest.
#[derive(Clone, Debug, Default)]
pub(crate) struct Figure {
    pub(crate) title: String,
    /// The settings, in small type under the title. Wraps, and breaks at `\n`.
    pub(crate) subtitle: String,
    pub(crate) x: Axis,
    pub(crate) y: Axis,
    pub(crate) right: Option<LinkedAxis>,
    pub(crate) series: Vec<Series>,
    pub(crate) guides: Vec<Guide>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Axis {
    pub(crate) label: String,
    pub(crate) scale: Scale,
    /// `None` fits the data, to round limits. So does an end that the scale cannot show, such as NaN.
    pub(crate) range: Option<(f64, f64)>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Scale {
    #[default]
    Linear,
    /// Ticks at powers of ten, with a minor grid.
    Log10,
    /// Ticks at 1, 2, 4, ...
    Log2,
}

/// A second y scale on the right: `right = offset + slope * left`.
#[derive(Clone, Debug, Default)]
pub(crate) struct LinkedAxis {
    pub(crate) label: String,
    pub(crate) offset: f64,
    pub(crate) slope: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Series {
    /// An empty label keeps the series out of the legend.
    pub(crate) label: String,
    /// Joined in the order given.
    pub(crate) points: Vec<Point>,
    pub(crate) style: Style,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Style {
    /// A line with markers and error bars.
    #[default]
    Measured,
    /// Markers and error bars, with no line.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    Scatter,
    /// A bare line, for thousands of points.
    Line,
    /// A thin grey dashed line, such as an ideal slope.
    Reference,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Point {
    pub(crate) x: f64,
    pub(crate) y: f64,
    /// The ends of a vertical error bar.
    pub(crate) interval: Option<(f64, f64)>,
    /// `y` is only an upper bound: drawn as a hollow arrow, apart from the line and with no error bar.
    pub(crate) upper_bound: bool,
}

/// A horizontal target line, labelled in place if the curves leave room and in the legend if not.
#[derive(Clone, Debug, Default)]
pub(crate) struct Guide {
    pub(crate) y: f64,
    pub(crate) label: String,
}
