//! The order of blocks, repetitions and codeword parts within a grant.

/// How a grant's units are ordered. Every NB-IoT and LTE-M data channel is a case of it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Order {
    pub blocks: usize,
    pub repetitions: usize,
    /// Units that one codeword fills.
    pub parts: usize,
    /// Times that each part is sent before the next. One pass over all parts is a *cycle*.
    pub copies: usize,
    /// Units sent of one block before it is the next block's turn; `None` sends each block whole.
    pub interleaving: Option<usize>,
}

/// One unit of a grant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub block: usize,
    /// Earlier units of the same block.
    pub index: usize,
    /// Earlier cycles of the same block.
    pub cycle: usize,
    pub part: usize,
}

impl Order {
    pub fn block_units(&self) -> usize {
        self.repetitions * self.parts
    }

    pub fn cycle_units(&self) -> usize {
        self.copies * self.parts
    }

    /// Units in each turn of a block.
    pub fn turn_units(&self) -> usize {
        self.interleaving.map_or(self.block_units(), |units| units.min(self.block_units()))
    }

    /// The units in the order in which they are sent.
    pub fn places(self) -> impl Iterator<Item = Place> {
        self.places_rotated(|_| 0)
    }

    /// Like [`Self::places`], but round `r` of turns starts with block `first_block(r)`.
    pub fn places_rotated(self, first_block: impl Fn(usize) -> usize) -> impl Iterator<Item = Place> {
        let (total, turn) = (self.block_units(), self.turn_units());
        (0..total.div_ceil(turn)).flat_map(move |round| {
            let first = first_block(round);
            (first..first + self.blocks).flat_map(move |block| {
                (round * turn..total.min((round + 1) * turn)).map(move |index| Place {
                    block: block % self.blocks,
                    index,
                    cycle: index / self.cycle_units(),
                    part: index / self.copies % self.parts,
                })
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(order: Order) -> String {
        order.places().map(|place| char::from([b'a', b'A'][place.block] + place.part as u8)).collect()
    }

    #[test]
    fn orders_match_the_examples_of_the_standard() {
        let npdsch = Order { blocks: 1, repetitions: 8, parts: 2, copies: 4, interleaving: None };
        assert_eq!(written(npdsch), "aaaabbbbaaaabbbb");
        assert_eq!(written(Order { copies: 1, repetitions: 3, ..npdsch }), "ababab");
        let two = Order { blocks: 2, copies: 2, repetitions: 4, ..npdsch };
        assert_eq!(written(two), "aabbaabbAABBAABB");
        assert_eq!(written(Order { interleaving: Some(4), ..two }), "aabbAABBaabbAABB");
        assert_eq!(written(Order { interleaving: Some(6), ..two }), "aabbaaAABBAAbbBB");
    }
}
