//! Where the blocks of a composed problem lie.

use core::ops::Range;

use crate::base::{Error, Real, require};
use crate::prox::Proximal;
use crate::prox::steps::MAX_BLOCKS;

/// The lengths of blocks that lie end to end.
#[derive(Clone, Copy, Default)]
pub(crate) struct Partition([usize; MAX_BLOCKS]);

impl Partition {
    pub fn claim(&mut self, block: usize, blocks: usize, len: usize) -> Result<(), Error> {
        require(block < blocks, "a link's block", "one of those given")?;
        let agrees = len > 0 && [0, len].contains(&self.0[block]);
        self.0[block] = len;
        require(agrees, "the operators on one block", "of one length")
    }

    pub fn range(&self, block: usize) -> Range<usize> {
        let start = self.0[..block].iter().sum();
        start..start + self.0[block]
    }

    pub fn total(&self) -> usize {
        self.0.iter().fold(0, |sum, &len| sum.saturating_add(len))
    }

    pub fn check<T: Real>(&self, functions: &[&mut dyn Proximal<T>]) -> Result<(), Error> {
        let mut blocks = functions.iter().zip(self.0);
        let fit = blocks.all(|(function, len)| len > 0 && function.accepts(len));
        let need = "linked, and defined at its block's length";
        require(fit, "each function", need)
    }
}

/// A sum of functions, each of its own block.
pub(super) struct Separable<'a, T> {
    pub functions: &'a mut [&'a mut dyn Proximal<T>],
    pub blocks: Partition,
}

impl<T: Real> Separable<'_, T> {
    pub fn prox(&mut self, lengths: [T; MAX_BLOCKS], x: &mut [T]) {
        for (block, function) in self.functions.iter_mut().enumerate() {
            function.apply(lengths[block], &mut x[self.blocks.range(block)]);
        }
    }

    pub fn conjugate_prox(&mut self, lengths: [T; MAX_BLOCKS], y: &mut [T], scratch: &mut [T]) {
        for (block, function) in self.functions.iter_mut().enumerate() {
            let range = self.blocks.range(block);
            function.apply_conjugate(lengths[block], &mut y[range.clone()], &mut scratch[range]);
        }
    }
}
