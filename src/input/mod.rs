//! Reading what users write: text files, and keys that are declared once.

mod declaration;
mod each;
mod key;
mod kinds;
mod settings;
pub(crate) mod stored;
pub(crate) mod text;
mod units;
mod user_stage;
mod words;

pub use declaration::Allowed;
pub(crate) use declaration::{About, Declaration, Group, InStarter};
pub(crate) use each::Each;
pub(crate) use key::{Key, Kind, Parsed, Reading, keys};
pub(crate) use kinds::{Choice, Flag, Number, Text, Whole};
pub(crate) use settings::Settings;
pub(crate) use units::Unit;
pub(crate) use user_stage::{as_user_value, user_value};
pub(crate) use words::{describe, fold_key, fold_name, nearest, plain_text, suggestion, wrap};
