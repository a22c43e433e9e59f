//! Results as text and as files.

use crate::errors::exception;
use pyo3::prelude::*;
use std::path::PathBuf;

#[pyclass(frozen, module = "nblink._native")]
pub struct Results(pub nblink::Results);

#[pymethods]
impl Results {
    #[staticmethod]
    fn from_file(py: Python, path: PathBuf) -> PyResult<Self> {
        py.detach(|| nblink::Results::from_file(path)).map(Self).map_err(exception)
    }

    #[staticmethod]
    fn from_json(text: &str) -> PyResult<Self> {
        nblink::Results::from_json(text).map(Self).map_err(exception)
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }

    fn to_csv(&self) -> String {
        self.0.to_csv()
    }

    fn to_text(&self) -> String {
        self.0.to_string()
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().to_vec()
    }

    fn plot_names(&self) -> Vec<String> {
        self.0.plots().iter().map(|plot| plot.name().to_owned()).collect()
    }

    /// That of this place among the names, as SVG and as PNG.
    fn plot(&self, py: Python, index: usize) -> PyResult<(String, Vec<u8>)> {
        let draw = |plot: &nblink::Plot| Ok((plot.to_svg()?, plot.to_png()?));
        py.detach(|| draw(&self.0.plots()[index])).map_err(exception)
    }

    fn save(&self, py: Python, folder: PathBuf, force: bool) -> PyResult<()> {
        py.detach(|| nblink::Folder::new(folder).force(force).save(&self.0)).map_err(exception)
    }
}
