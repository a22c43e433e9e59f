//! What tells apart two transmissions of the same plan.

/// For each block of the plan.
#[derive(Clone, Default)]
pub(crate) struct Blocks {
    /// How far its redundancy version is ahead of the plan's.
    pub rv_steps: Vec<usize>,
    /// Which of the circular buffers is its own.
    pub buffers: Vec<usize>,
}

impl Blocks {
    /// As the plan has them.
    pub fn planned(count: usize) -> Self {
        Self { rv_steps: vec![0; count], buffers: (0..count).collect() }
    }

    /// Unlike a derived `clone_from`, this keeps its memory.
    pub fn copy_from(&mut self, other: &Self) {
        self.rv_steps.clone_from(&other.rv_steps);
        self.buffers.clone_from(&other.buffers);
    }
}
