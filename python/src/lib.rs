//! The native half of the Python package. The Python half shapes and types the arrays that come here.

mod arrays;
mod caller;
mod decoding;
mod encoding;
mod errors;
mod estimation;
mod ldpc;
mod radio;
mod results;
mod signalling;
mod simulation;
mod soft_buffers;
mod stages;

#[pyo3::pymodule]
mod _native {
    use pyo3::prelude::*;
    use std::ffi::OsString;
    use std::process::ExitCode;

    #[pymodule_export]
    use crate::decoding::{decode_bytes, decode_floats};
    #[pymodule_export]
    use crate::encoding::{crc_parity, encode, gold_sequence, rate_matching_order};
    #[pymodule_export]
    use crate::estimation::{BuiltInEstimator, Pilots, Trials};
    #[pymodule_export]
    use crate::radio::{TapGains, demap, map};
    #[pymodule_export]
    use crate::results::Results;
    #[pymodule_export]
    use crate::simulation::{Scenario, run_job, simulate};

    #[pymodule_export]
    use crate::ldpc::Ldpc;
    #[pymodule_export]
    use crate::signalling::{code_block_groups, dci_bits, dci_decode, dci_encode, dci_names, dci_share};
    #[pymodule_export]
    use crate::stages::{Channel, Combiner, Ofdm, PhaseRotation, ResourceGrid, Scrambler, add_noise};

    /// Runs the `nblink` command, and returns its exit status.
    #[pyfunction]
    fn command(py: Python, arguments: Vec<OsString>) -> u8 {
        let code = py.detach(|| nblink::cli::main_with(arguments));
        // An `ExitCode` can only be compared.
        (0..=u8::MAX).find(|&status| ExitCode::from(status) == code).unwrap_or(1)
    }
}
