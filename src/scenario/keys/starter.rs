//! The commented scenario that `nblink init` writes.

use super::catalogue::keys_of;
use crate::channel::{DOPPLER_HZ, MODEL};
use crate::input::{Allowed, Declaration, InStarter, plain_text, wrap};
use crate::link::{self, LinkType, Medium};
use crate::scenario::run_settings::{MAX_BLOCKS, SNR_DB};
use toml::Value;

const COMMENT_COLUMN: usize = 36;
const COMMENT_WIDTH: usize = 80;
const INTRODUCTION: &str = "\
# Any value can be a list, which gives one curve for each item. Remove the # before a key to use it.
# These are the usual keys; `nblink keys` lists all of them.";

/// Starting values beside those of the link type.
fn start_of(medium: Medium) -> &'static [(&'static str, &'static str)] {
    match medium {
        Medium::Radio | Medium::Preamble => &[(MODEL.name, "\"epa\""), (DOPPLER_HZ.name, "5")],
        // A slot takes long to decode, so the first run is kept short.
        Medium::Slot => &[(SNR_DB.name, "\"2:2:16\""), (MAX_BLOCKS.name, "200")],
        Medium::Awgn => &[],
    }
}

/// A scenario that runs as it is, for the link type called `name`.
pub(crate) fn starter(name: &str, link: &LinkType) -> String {
    let (keys, quoted_name) = (keys_of(link), Value::from(name).to_string());
    let start = [&[(link::TYPE.name, quoted_name.as_str())], link.start, start_of(link.medium)].concat();
    let mut text = format!("{INTRODUCTION}\n\ntitle = {}\n", Value::from(link.title));
    for section in sections(&keys) {
        let in_section = keys.iter().filter(|key| key.path().0 == section);
        let mut lines: Vec<_> = in_section.filter_map(|key| Some((setting(key, &start)?, key))).collect();
        lines.sort_by_key(|((place, _), _)| *place);
        if !lines.is_empty() {
            text += &format!("\n[{section}]\n");
        }
        text.extend(lines.iter().map(|((_, setting), key)| commented(setting, key)));
    }
    text
}

/// In the order of their last keys, which puts `[link]` first and `[run]` last.
fn sections(keys: &[Declaration]) -> Vec<&'static str> {
    let mut sections = Vec::new();
    for (section, _) in keys.iter().map(Declaration::path) {
        sections.retain(|known| *known != section);
        sections.push(section);
    }
    sections
}

/// The line that sets `key`, if it has one, and its place: starting values, then defaults, then examples.
fn setting(key: &Declaration, start: &[(&str, &str)]) -> Option<(usize, String)> {
    let (_, name) = key.path();
    if let Some(place) = start.iter().position(|(started, _)| *started == key.name) {
        return Some((place, format!("{name} = {}", start[place].1)));
    }
    match key.about.in_starter {
        InStarter::Absent => None,
        InStarter::WithDefault => {
            let default = key.default.as_ref()?;
            let value = if default.is_str() { default.to_string() } else { plain_text(default) };
            Some((start.len(), format!("{name} = {value}")))
        }
        InStarter::Example(value) => Some((start.len() + 1, format!("# {name} = {value}"))),
    }
}

/// `setting` with the key's help and values beside it. Unless both fit one line, each starts its own.
fn commented(setting: &str, key: &Declaration) -> String {
    if key.name == link::TYPE.name {
        return format!("{setting}\n");
    }
    let values = match key.allowed {
        Allowed::Flag => String::new(),
        _ => format!("Values: {}.", key.values_in_words("\"")),
    };
    let mut comment = wrap(&format!("{} {values}", key.about.help), COMMENT_WIDTH);
    if comment.len() > 1 {
        comment = [key.about.help, &values].iter().flat_map(|text| wrap(text, COMMENT_WIDTH)).collect();
    }
    let margins = [setting].into_iter().chain(std::iter::repeat(""));
    let line = |(margin, comment)| format!("{margin:width$} # {comment}\n", width = COMMENT_COLUMN - 1);
    margins.zip(comment).map(line).collect()
}
