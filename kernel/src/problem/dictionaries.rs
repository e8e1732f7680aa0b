//! The regulariser `Σ ½‖Pu − DC‖² + β‖C‖₁` over several images, each with a dictionary of its own.

use crate::base::engine::{Bands, Engine, Part, Stage};
use crate::base::error::Error;
use crate::base::real::Real;
use crate::base::shape::Shape;
use crate::base::workspace::{Layout, product};
use crate::solver::Learner;

/// The images lie end to end, and are shared among the workers.
pub(super) struct Dictionaries<'w, T> {
    learner: Learner,
    engine: Engine<'w>,
    bands: Bands,
    atoms: &'w mut [T],
    costs: &'w mut [T],
    scratch: &'w mut [T],
    /// The mean of the coded patches at each point. For fixed codes the regulariser is a quadratic
    /// around it.
    pub target: &'w mut [T],
}

impl<'w, T: Real> Dictionaries<'w, T> {
    const fn layout(shape: Shape, images: usize, side: usize, workers: usize) -> Layout<4> {
        let (learner, bands) = (
            Learner::new(shape, side),
            Self::bands(shape, images, workers),
        );
        Layout([
            product([images, learner.atoms_len()]),
            images,
            product([bands.count(), learner.scratch_len()]),
            product([images, shape.points()]),
        ])
    }

    const fn bands(shape: Shape, images: usize, workers: usize) -> Bands {
        Bands::new(images, product([shape.points(), 16]), workers)
    }

    pub const fn workspace_len(shape: Shape, images: usize, side: usize, workers: usize) -> usize {
        Self::layout(shape, images, side, workers).len()
    }

    pub fn new(
        shape: Shape,
        images: usize,
        side: usize,
        workspace: &'w mut [T],
        engine: Engine<'w>,
    ) -> Result<Self, Error> {
        let [atoms, costs, scratch, target] =
            Self::layout(shape, images, side, engine.workers()).carve(workspace)?;
        let learner = Learner::new(shape, side);
        atoms
            .chunks_exact_mut(learner.atoms_len())
            .for_each(|atoms| learner.start(atoms));
        Ok(Self {
            learner,
            engine,
            bands: Self::bands(shape, images, engine.workers()),
            atoms,
            costs,
            scratch,
            target,
        })
    }

    /// Takes rounds of learning on each image until its atoms move by at most `accuracy`, and sets
    /// the target. Returns each image's cost, for a point and not for a patch.
    pub fn adapt(
        &mut self,
        images: &[T],
        threshold: &(dyn Fn(usize) -> T + Sync),
        most_rounds: u32,
        accuracy: T,
    ) -> &[T] {
        self.engine.enter(Stage::Regulariser);
        let (learner, lanes, points) = (
            self.learner,
            self.engine.lanes(),
            self.target.len() / self.costs.len(),
        );
        let parts = [
            Part::per_item(self.atoms, learner.atoms_len()),
            Part::per_item(self.costs, 1),
            Part::per_item(self.target, points),
            Part::per_band(self.scratch, learner.scratch_len()),
        ];
        self.engine.for_each_band(
            self.bands,
            parts,
            &|band, [atoms, costs, targets, scratch]| {
                let own = atoms
                    .chunks_exact_mut(learner.atoms_len())
                    .zip(costs)
                    .zip(targets.chunks_exact_mut(points));
                for (index, ((atoms, cost), target)) in band.items.zip(own) {
                    let (image, threshold) =
                        (&images[index * points..][..points], threshold(index));
                    for _ in 0..most_rounds {
                        if learner.learn(lanes, threshold, image, atoms, scratch) <= accuracy {
                            break;
                        }
                    }
                    *cost = learner.approximate(lanes, threshold, [image, atoms], target, scratch)
                        / T::of_count(learner.patch_len());
                }
            },
        );
        self.costs
    }
}
