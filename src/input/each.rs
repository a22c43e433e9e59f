//! A key that has a number for each of several things. A TOML list would make an axis, so they stand in quotes.

use super::declaration::Allowed;
use super::key::{Key, Kind, Parsed, Reading};
use super::text;
use super::words::plain_text;
use toml::Value;

/// One number of the kind `K`, or several with commas between them.
#[derive(Clone, Copy)]
pub(crate) struct Each<K>(K);

impl<K: Copy> Key<K> {
    pub const fn for_each(self) -> Key<Each<K>> {
        self.with_kind(Each(self.kind))
    }
}

impl<K: Kind> Kind for Each<K> {
    type Value = Vec<K::Value>;

    fn parse(&self, given: &Value) -> Parsed<Self::Value> {
        let items = match given.as_str() {
            Some(list) => text::plain(list).split(',').map(Value::from).collect(),
            None => vec![given.clone()],
        };
        let readings: Result<Vec<_>, _> = items.iter().map(|item| self.0.parse(item)).collect();
        let readings =
            readings.map_err(|allowed| format!("{allowed}; several stand in quotes, with commas"))?;
        let stored = match &readings[..] {
            [only] => only.stored.clone(),
            _ => Vec::from_iter(readings.iter().map(|item| plain_text(&item.stored))).join(", ").into(),
        };
        Ok(Reading { value: readings.into_iter().map(|item| item.value).collect(), stored })
    }

    fn default(&self) -> Option<Reading<Self::Value>> {
        self.0.default().map(|Reading { value, stored }| Reading { value: vec![value], stored })
    }

    fn allowed(&self) -> Allowed {
        Allowed::Each(Box::new(self.0.allowed()))
    }
}

impl super::Settings {
    /// The value of `key` for each of `count` things, if it has one. A single value holds for all.
    pub fn for_each_of<K: Kind<Value: Clone> + Sync>(
        &mut self,
        count: usize,
        key: Key<Each<K>>,
    ) -> crate::Result<Option<Vec<K::Value>>> {
        let values = if key.kind.default().is_some() { Some(self.get(key)?) } else { self.optional(key)? };
        match values {
            Some(values) if values.len() == 1 => Ok(Some(vec![values[0].clone(); count])),
            Some(values) if values.len() != count => {
                Err(self.refuse(key, format!("must be one number for all, or {count}: one for each")))
            }
            values => Ok(values),
        }
    }
}
