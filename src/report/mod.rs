//! Tables, files and plots.

pub(crate) mod figure;
