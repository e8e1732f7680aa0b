//! The iterates of a Bregman iteration, from coarse to fine.

use super::{Float, Job};
use crate::Array;

/// The image after some iteration.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Iterate {
    /// The iterations taken until then.
    pub iteration: u32,
    /// Like the result.
    pub image: Array,
}

/// One item's images, each with its iteration.
pub(crate) type Snapshots<T> = Vec<(u32, Vec<T>)>;

/// Iterations 1, 2, 3, 4, 6, 8, 12, 16 and so on. The gaps grow, because later iterates change less.
pub(super) fn is_milestone(iteration: u32) -> bool {
    iteration > 0 && iteration >> iteration.trailing_zeros() <= 3
}

impl Job<'_> {
    /// The snapshots of the only item, as arrays like the result.
    pub fn path<T: Float>(&self, snapshots: Snapshots<T>, complex: bool) -> Vec<Iterate> {
        let iterate = |(iteration, image)| Iterate {
            iteration,
            image: self.image(vec![image], complex),
        };
        snapshots.into_iter().map(iterate).collect()
    }
}
