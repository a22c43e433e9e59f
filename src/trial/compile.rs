//! From one curve's settings to the trials that they ask for.

use super::bare::BareCode;
use super::nr::NrTransport;
use super::{Experiment, Radio, RandomAccess};
use crate::Result;
use crate::channel::Profiles;
use crate::input::Settings;
use crate::link::{self, Link, Traffic, cycle};

/// Compiles one curve's settings.
pub(crate) fn compile(settings: &mut Settings, profiles: &Profiles) -> Result<Box<dyn Experiment>> {
    Ok(match Link::read(settings)? {
        Link::Bare(code) => Box::new(BareCode::read(settings, code)?),
        Link::Radio(link) => {
            let radio = Radio::read(settings, *link, profiles)?;
            match radio.link.plan().preambles() {
                Some(preambles) => Box::new(RandomAccess::read(settings, radio, preambles)?),
                None => Box::new(radio),
            }
        }
        Link::Nr(link) => Box::new(NrTransport::read(settings, *link, profiles)?),
    })
}

/// Compiles settings that must be those of a physical channel. No feedback cuts its transmissions short.
pub(crate) fn compile_radio(mut settings: Settings, profiles: &Profiles, command: &str) -> Result<Radio> {
    match Link::read(&mut settings)? {
        Link::Radio(link) if matches!(link.traffic, Traffic::Cycle(_)) => {
            Err(settings.refuse(cycle::SCHEDULING, format!("{command} needs a link without [cycle]")))
        }
        Link::Radio(link) => Radio::read(&mut settings, link.into_granted(), profiles),
        _ => Err(settings.refuse(link::TYPE, format!("{command} needs a physical channel"))),
    }
}
