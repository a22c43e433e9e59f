//! Whole links, through the library and the command.

#[path = "../common/mod.rs"]
mod common;

mod accuracy;
mod coverage;
mod downlink;
mod input;
mod iq;
mod ltem;
mod recordings;
mod runner;
mod support;
mod uplink;
