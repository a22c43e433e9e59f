//! The library's errors as Python exceptions, with the same messages.

use pyo3::exceptions::{PyKeyboardInterrupt, PyValueError};
use pyo3::prelude::*;

pub fn exception(error: nblink::Error) -> PyErr {
    let message = error.to_string();
    match error {
        nblink::Error::Interrupted => PyKeyboardInterrupt::new_err(message),
        nblink::Error::Io { source, .. } => {
            // PyO3 picks the subclass of OSError from the kind.
            let exception = PyErr::from(std::io::Error::new(source.kind(), message));
            Python::attach(|py| drop(exception.value(py).setattr("errno", source.raw_os_error())));
            exception
        }
        _ => PyValueError::new_err(message),
    }
}
