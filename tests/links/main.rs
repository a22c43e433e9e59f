//! Whole links, through the library and the command.

#[path = "../common/mod.rs"]
mod common;

mod accuracy;
#[cfg(feature = "cli")]
mod adaptive;
mod command;
mod coverage;
mod downlink;
mod edges;
#[cfg(feature = "cli")]
mod guide;
mod impairments;
mod input;
mod interferer;
mod iq;
#[cfg(feature = "cli")]
mod keys;
mod ltem;
mod ltem_rules;
mod ltem_signal;
mod mpdcch;
mod nbiot_rules;
mod nprach;
mod outdated;
mod own_stages;
#[allow(dead_code)]
mod plain;
mod power;
mod pucch;
mod receivers;
mod recordings;
mod runner;
#[cfg(all(feature = "cli", target_os = "linux"))]
mod sample_files;
mod sampling;
#[cfg(feature = "cli")]
mod scan;
mod stages;
mod starts;
mod support;
#[cfg(feature = "cli")]
mod tables;
#[cfg(feature = "cli")]
mod typed;
mod uplink;
mod warm_up;
