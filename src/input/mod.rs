//! Reading what users write: text files and typed settings.

mod settings;
pub(crate) mod stored;
pub(crate) mod text;

pub(crate) use settings::{Settings, describe, fold_name, nearest, plain_text, suggestion};
