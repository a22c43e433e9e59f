//! The fields of `nblink dci`, with their keys and values as text.

use crate::errors::exception;
use nblink::cli::dci_fields as fields;
use nblink::groups::Grouping;
use pyo3::prelude::*;

#[pyfunction]
pub fn dci_names() -> Vec<(&'static str, &'static str)> {
    fields::names()
}

#[pyfunction]
pub fn dci_bits(name: &str, pairs: Vec<String>) -> PyResult<u32> {
    fields::bits(name, &pairs).map_err(exception)
}

#[pyfunction]
pub fn dci_share(name: &str, pairs: Vec<String>) -> PyResult<(usize, usize)> {
    fields::share(name, &pairs).map(|share| (share.expressed, share.total)).map_err(exception)
}

#[pyfunction]
pub fn dci_encode(name: &str, pairs: Vec<String>, values: Vec<String>) -> PyResult<u32> {
    fields::encode(name, &pairs, &values).map_err(exception)
}

#[pyfunction]
pub fn dci_decode(name: &str, pairs: Vec<String>, code: u32) -> PyResult<Vec<(&'static str, String)>> {
    fields::decode(name, &pairs, code).map_err(exception)
}

/// The first code block of each group, and the one after its last.
#[pyfunction]
pub fn code_block_groups(blocks: usize, configured: usize) -> PyResult<Vec<(usize, usize)>> {
    let grouping = Grouping::new(blocks, configured).map_err(exception)?;
    Ok(grouping.groups().map(|blocks| (blocks.start, blocks.end)).collect())
}
