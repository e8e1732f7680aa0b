//! The steps of Chen, Lan and Ouyang's accelerated primal-dual method (2014, corollary 2.2).
//!
//! It takes gradient steps on the smooth part of `G`, at a point between the iterate and its running
//! average, and returns that average. The problem keeps the average, by [`Steps::averaging`].

use super::StepRule;
use super::uniform::MARGIN;
use crate::base::Real;
use crate::base::folds::sum_of_squares;
use crate::prox::steps::{Steps, Structure};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Averaged<T> {
    /// `t`, from 1.
    iteration: u32,
    norm: T,
    /// `D_Y / D_X`.
    ratio: T,
}

impl<T: Real> StepRule<T> for Averaged<T> {
    fn start(&mut self, structure: &Structure<T>) {
        let size = |blocks: [T; _]| sum_of_squares(&blocks).sqrt();
        self.iteration = 0;
        self.norm = structure.norm();
        self.ratio = size(structure.distances.dual) / size(structure.distances.primal);
    }

    fn next(&mut self, structure: &Structure<T>) -> Steps<T> {
        self.iteration += 1;
        let t = T::of_count(self.iteration as usize);
        let primal = t / (T::TWO * structure.smoothness + t * self.norm * self.ratio);
        let mut steps = Steps::uniform(primal, T::of(MARGIN) * self.ratio / self.norm)
            .extrapolated(t / (t + T::ONE));
        steps.averaging = T::TWO / (t + T::ONE);
        steps
    }
}
