//! Typed keys, and the `keys!` block that declares them beside the code that reads them.

use super::declaration::{About, Allowed, Declaration, Declared, InStarter};
use super::units::Unit;
use super::words::plain_text;
use std::fmt::{self, Display};
use toml::Value;

/// Declares keys as constants, and a [`Group`](super::Group) that lists them. A key's doc comment is its help.
///
/// ```text
/// keys! {
///     pub(super) KEYS = "gaps";
///     /// How often the gap comes.
///     PERIOD_MS: Whole<u32> = Key::listed("gaps.period_ms", &[64, 128]).or(64).unit("ms");
/// }
/// ```
///
/// A link type on which a key has other values or another meaning says so in its own block, starting
/// from the first constant: `MCS: Whole<usize> = tbs::MCS.within(0..=9)`.
macro_rules! keys {
    (
        $group_visibility:vis $group:ident = $group_name:literal;
        $($(#[doc = $help:literal])+ $visibility:vis $key:ident: $kind:ty = $declaration:expr;)+
    ) => {
        $($visibility const $key: $crate::input::Key<$kind> = $declaration.help(concat!($($help),+));)+
        $group_visibility const $group: &$crate::input::Group =
            &$crate::input::Group { name: $group_name, keys: &[$(&$key),+] };
    };
}

pub(crate) use keys;

/// A value for the reader, and the same as the resolved scenario holds it.
pub(crate) struct Reading<T> {
    pub value: T,
    pub stored: Value,
}

/// A reading, or why the value is refused: "must be ...".
pub(crate) type Parsed<T> = Result<Reading<T>, String>;

/// A type of value, with its limits and its default.
pub(crate) trait Kind: Copy {
    type Value;

    fn parse(&self, given: &Value) -> Parsed<Self::Value>;

    fn default(&self) -> Option<Reading<Self::Value>>;

    fn allowed(&self) -> Allowed;
}

/// One key. It is shown as its name.
#[derive(Clone, Copy)]
pub(crate) struct Key<K> {
    pub name: &'static str,
    pub(super) kind: K,
    about: About,
}

impl<K: Copy> Key<K> {
    pub const fn new(name: &'static str, kind: K) -> Self {
        let about = About {
            help: "",
            unit: None,
            dependent_default: None,
            needed: false,
            rival: None,
            in_starter: InStarter::Absent,
        };
        Self { name, kind, about }
    }

    pub(super) const fn with_kind<L>(self, kind: L) -> Key<L> {
        Key { name: self.name, kind, about: self.about }
    }

    pub const fn help(mut self, help: &'static str) -> Self {
        self.about.help = help.trim_ascii();
        self
    }

    pub const fn unit(mut self, unit: &'static str) -> Self {
        self.about.unit = Some(unit);
        self
    }

    /// Describes a default that the reader works out from other keys.
    pub const fn by_default(mut self, words: &'static str) -> Self {
        self.about.dependent_default = Some(words);
        self
    }

    /// A scenario must give this key.
    pub const fn needed(mut self) -> Self {
        self.about.needed = true;
        self
    }

    /// This key and `rival` say the same thing in two ways.
    pub const fn instead_of(mut self, rival: &'static str) -> Self {
        self.about.rival = Some(rival);
        self
    }

    /// `nblink init` writes this key with its default.
    pub const fn shown(mut self) -> Self {
        self.about.in_starter = InStarter::WithDefault;
        self
    }

    /// `nblink init` offers this key in a comment, with the TOML `value`.
    pub const fn example(mut self, value: &'static str) -> Self {
        self.about.in_starter = InStarter::Example(value);
        self
    }
}

impl<K: Kind> Key<K> {
    /// The unit that a number for this key may be written in, unless its values are no numbers.
    fn written_unit(&self) -> Option<Unit> {
        Unit::of(self.about.unit, &self.kind.allowed())
    }

    /// Reads `given`, after converting any unit that it has into the key's.
    pub(super) fn parse(&self, given: &Value) -> Parsed<K::Value> {
        match given.as_str().and_then(|text| self.written_unit()?.convert(text)) {
            Some(number) => self.kind.parse(&number?.into()),
            None => self.kind.parse(given),
        }
    }

    /// A warning if `given` has no unit, and looks as if it was meant in another than the key's.
    pub(super) fn doubt_of_unit(&self, given: &Value) -> Option<String> {
        let (unit, text) = (self.about.unit?, plain_text(given));
        let meant = Unit::Named(unit).likelier(text.trim().parse().ok()?)?;
        Some(format!(
            "{self} = {text} is in {unit}, which is next to nothing; if you mean {meant}, write \"{text}{meant}\""
        ))
    }
}

impl<K: Kind + Sync> Declared for Key<K> {
    fn declaration(&self) -> Declaration {
        let default = self.kind.default().map(|reading| reading.stored);
        Declaration { name: self.name, allowed: self.kind.allowed(), default, about: self.about }
    }
}

impl<K> AsRef<str> for Key<K> {
    fn as_ref(&self) -> &str {
        self.name
    }
}

impl<K> Display for Key<K> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name)
    }
}
