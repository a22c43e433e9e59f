//! Tables that depend on an offset, which usually takes only two values: one for each sign.

pub(super) struct Memo<T>(Vec<(f64, T)>);

impl<T> Memo<T> {
    pub fn new() -> Self {
        Self(Vec::with_capacity(2))
    }

    /// The table for `offset`, made anew unless it is one of the last two that were made.
    pub fn get(&mut self, offset: f64, make: impl FnOnce() -> T) -> &T {
        let place = self.0.iter().position(|(known, _)| *known == offset).unwrap_or_else(|| {
            self.0.truncate(1);
            self.0.insert(0, (offset, make()));
            0
        });
        &self.0[place].1
    }
}
