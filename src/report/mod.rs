//! Tables, files and plots.
