//! The regulariser `Σ ½‖Pu − DC‖² + β‖C‖₁` over several channels, each with a dictionary of its own.

mod codes;
mod learner;
mod patches;

pub(crate) use learner::Learner;

use super::{Assessment, DataGradient, Measured, Prior};
use crate::base::{Bands, Engine, Error, Layout, Part, Real, Shape, Stage, Total, product, row_of};
use crate::prox::steps::{Blocks, Steps};

/// The images are the channels of one, and are shared among the workers.
pub(crate) struct Dictionaries<'w, T> {
    learner: Learner,
    shape: Shape,
    engine: Engine<'w>,
    bands: Bands,
    atoms: &'w mut [T],
    costs: &'w mut [T],
    scratch: &'w mut [T],
    /// `[channel][point]`: the mean of the coded patches at each point. For fixed codes the regulariser is a quadratic
    /// around it.
    pub target: &'w mut [T],
}

impl<'w, T: Real> Dictionaries<'w, T> {
    const fn layout(shape: Shape, images: usize, side: usize, workers: usize) -> Layout<4> {
        let learner = Learner::new(shape, side);
        let bands = Self::bands(shape, images, workers);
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
            shape,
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
        let (learner, lanes, points) = (self.learner, self.engine.lanes(), self.shape.points());
        let (width, channels) = (self.shape.width(), self.costs.len());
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
                    let image = (&images[index * width..], channels * width);
                    let threshold = threshold(index);
                    for _ in 0..most_rounds {
                        if learner.learn(lanes, threshold, image, atoms, scratch) <= accuracy {
                            break;
                        }
                    }
                    *cost = learner.approximate(lanes, threshold, image, atoms, target, scratch)
                        / T::of_count(learner.patch_len());
                }
            },
        );
        self.costs
    }
}

/// The dictionaries as a prior, `coupling` times their cost for a point. A step takes a round of
/// learning, and then the best image for those codes.
pub(crate) struct DictionaryPrior<'w, T> {
    dictionaries: Dictionaries<'w, T>,
    coupling: T,
    threshold: T,
    /// After the last step.
    value: T,
    moved: T,
}

impl<'w, T: Real> DictionaryPrior<'w, T> {
    pub fn new(dictionaries: Dictionaries<'w, T>, coupling: T, threshold: T) -> Self {
        Self {
            dictionaries,
            coupling,
            threshold,
            value: T::infinity(),
            moved: T::ZERO,
        }
    }
}

impl<T: Real> Prior<T> for DictionaryPrior<'_, T> {
    /// What has been learned is kept, since it is as good a start as any.
    fn clear(&mut self) {
        self.value = T::infinity();
    }

    fn weight(&self) -> T {
        self.coupling * self.threshold
    }

    fn step(
        &mut self,
        image: &mut [T],
        ahead: &mut [T],
        data: DataGradient<'_, T>,
        steps: &Steps<T>,
        _: Measured<'_, T>,
    ) {
        let (own, threshold) = (&mut self.dictionaries, self.threshold);
        let costs = own.adapt(image, &|_| threshold, 1, T::ZERO);
        let cost = costs.iter().fold(T::ZERO, |sum, &cost| sum + cost);

        // The prior, the data and the step's own term are all quadratics now.
        let (inertia, relaxation) = (T::ONE / steps.lengths.primal[0], steps.relaxation);
        let share = T::ONE / (data.curvature + inertia + self.coupling);
        let of_target = T::ONE - share * (data.curvature + inertia);
        let (width, channels, mut sums) =
            (own.shape.width(), own.costs.len(), [Total::default(); 2]);
        for (line, values) in image.chunks_exact_mut(width).enumerate() {
            let target = row_of(
                own.target,
                line % channels * own.shape.rows() + line / channels,
                width,
            );
            let (mut gain, mut moved) = (T::ZERO, T::ZERO);
            for (at, (value, &target)) in (line * width..).zip(values.iter_mut().zip(target)) {
                let (old, right_side) = (*value, data.field[at] + inertia * *value);
                let best = of_target * target + share * right_side;
                if let Some(ahead) = ahead.get_mut(at) {
                    *ahead = best + steps.extrapolation * (best - old);
                }
                *value = best + (relaxation - T::ONE) * (best - old);
                gain += (*value - target).powi(2) - (old - target).powi(2);
                moved += (*value - old).powi(2);
            }
            sums[0].add(gain);
            sums[1].add(moved);
        }
        self.value = self.coupling * (cost + T::HALF * sums[0].value());
        self.moved = sums[1].value().sqrt();
    }

    fn movement(&self) -> Blocks<T> {
        let mut movement = Blocks::default();
        movement.primal[0] = self.moved;
        movement
    }

    /// With the codes of the last step.
    fn assess(&mut self, _: &[T], _: DataGradient<'_, T>) -> Assessment<T> {
        Assessment {
            value: self.value,
            ..Assessment::default()
        }
    }
}
