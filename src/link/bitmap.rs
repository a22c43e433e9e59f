//! Keys that say which subframes are valid.

use crate::Result;
use crate::input::{Allowed, Key, Kind, Parsed, Reading, Settings, describe, keys};
use crate::schedule::calendar::Bitmap;
use toml::Value;

/// One frame or four.
pub(super) const FRAMES: Digits = Digits(&[10, 40]);

keys! {
    pub(super) KEYS = "valid-subframes";
    /// A digit for each subframe of one or four frames, such as "1111101111". Those with 0 are left out,
    /// except by a PUSCH of one subframe for each block. NB-IoT has four frames only in-band.
    pub(super) VALID_SUBFRAMES: Digits =
        Key::new("link.valid_subframes", FRAMES).by_default("all").example("\"1111101111\"");
}

/// The type of a key whose value is a bitmap, of one of these lengths.
#[derive(Clone, Copy)]
pub(super) struct Digits(pub &'static [usize]);

impl Kind for Digits {
    type Value = Bitmap;

    fn parse(&self, given: &Value) -> Parsed<Bitmap> {
        let digits = given.as_str().ok_or("must be text in quotes")?.replace([' ', '_'], "");
        let is_binary = digits.chars().all(|digit| digit == '0' || digit == '1');
        if !self.0.contains(&digits.len()) || !is_binary || !digits.contains('1') {
            return Err(format!("must be {} digits 0 and 1, with at least one 1", describe(self.0)));
        }
        Ok(Reading {
            value: Bitmap(digits.chars().map(|digit| digit == '1').collect()),
            stored: given.clone(),
        })
    }

    fn default(&self) -> Option<Reading<Bitmap>> {
        None
    }

    fn allowed(&self) -> Allowed {
        Allowed::Bits(self.0)
    }
}

/// Without the key, every subframe is valid.
pub(super) fn read_bitmap(settings: &mut Settings, key: Key<Digits>) -> Result<Bitmap> {
    Ok(settings.optional(key)?.unwrap_or_default())
}

/// A warning if the `bitmap` of an LTE-M uplink is longer than a frame.
pub(super) fn long_uplink_bitmap(key: Key<Digits>, bitmap: &Bitmap) -> Option<String> {
    let digits = bitmap.0.len();
    (digits > 10).then(|| {
        format!("{key} has {digits} digits, but an uplink has only 10 (TS 36.331 fdd-UplinkSubframeBitmapBR)")
    })
}
