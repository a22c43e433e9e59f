//! The `[cycle]` section: an LTE-M link whose grants, blocks and feedback follow a half-duplex timeline.

pub(super) mod downlink;
mod shared;
pub(super) mod uplink;

pub(super) use downlink::{ONE_GRANT_KEYS, PER_BLOCK_KEYS};
pub(crate) use shared::SCHEDULING;
pub(super) use shared::{DOWNLINK_KEYS, KEYS, SEARCH_SPACE_KEYS, UPLINK_KEYS};

use crate::input::Settings;

pub(super) fn is_wanted(settings: &Settings) -> bool {
    let groups = [KEYS, DOWNLINK_KEYS, UPLINK_KEYS, SEARCH_SPACE_KEYS, PER_BLOCK_KEYS, ONE_GRANT_KEYS];
    groups.iter().flat_map(|group| group.names()).any(|key| settings.has(key))
}
