//! Slices whose signal was lost to motion during the diffusion gradients.
//!
//! The logarithm of the signal is linear in the tensor, so its mean over a slice obeys the tensor model
//! too, with hardly any noise. As in RESTORE, outliers of that fit are left out and the rest is fitted
//! again. Motion only darkens, so only dark outliers count.

use super::equations::{Equations, UNKNOWNS, Unknowns};
use super::scan::{DiffusionScan, design, is_usable};
use super::voxel::{inner, logarithm};
use crate::base::folds::sum;
use crate::base::{Error, Real, larger, smaller};

/// The least loss, as a logarithm, in a slice of full size. Tissue departs from the model by less.
const LEAST_LOSS: f64 = 0.12;
/// The loss must also be this many standard deviations.
const SIGNIFICANCE: f64 = 4.0;
/// A slice needs the first number of voxels, and about the second is enough.
const VOXELS: [usize; 2] = [12, 400];
/// Among so few volumes, two outliers can put the blame on a third. So each is tried as the first.
const FEW_VOLUMES: usize = 40;

/// One darkened slice of one volume.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dropout {
    /// The volume, counted from 0.
    pub volume: usize,
    /// The axis across the slice: 0 for z, 1 for y and 2 for x.
    pub axis: usize,
    /// The index along that axis.
    pub slice: usize,
}

/// What is known of one slice in one volume.
type Entry<T> = [T; 3];
/// The mean logarithm of the signal.
const MEAN: usize = 0;
/// The variance that noise gives that mean.
const VARIANCE: usize = 1;
/// 0 while it is in the fit, 1 once it is left out, and −1 if it is missing.
const STATE: usize = 2;

/// The fit of one slice's means.
struct Fit<T> {
    unknowns: Unknowns<T>,
    /// The variance of the residuals.
    scatter: T,
    /// The misfit, and a price for each volume that is left out.
    cost: T,
}

impl<T: Real> DiffusionScan<'_, T> {
    /// Tells `found` of each slice that is much darker than the other volumes predict. Setting its
    /// samples to zero leaves it out of the fit, and leaves enough for a tensor.
    ///
    /// `axis` is that across the slices, as in [`Dropout`]. A volume may have been reoriented, so a severe
    /// loss counts along the others too. `noise` is the level that `estimate_diffusion_levels` finds. The
    /// workspace has 3 scalars for each volume.
    ///
    /// # Errors
    /// If the workspace is too short.
    #[inline(never)]
    pub fn find_dropouts(
        &self,
        axis: usize,
        noise: T,
        workspace: &mut [T],
        found: &mut dyn FnMut(Dropout),
    ) -> Result<(), Error> {
        let short = Error::Workspace {
            needed: 3 * self.gradients.len(),
            found: workspace.len(),
        };
        let entries = workspace.as_chunks_mut().0;
        let entries = entries.get_mut(..self.gradients.len()).ok_or(short)?;
        let (axes, usual) = if self.shape.axes() == 3 {
            (0..3, axis)
        } else {
            (0..1, 0)
        };
        let caution = |axis| T::of(if axis == usual { 1.0 } else { 3.0 });
        // One dark slice dims those that cross it, so only the axis with the clearest loss is taken.
        let (mut worst, mut across) = (T::ZERO, None);
        for axis in axes {
            self.search((axis, caution(axis)), noise, entries, &mut |_, loss| {
                if loss > worst * caution(axis).sqrt() {
                    (worst, across) = (loss / caution(axis).sqrt(), Some(axis));
                }
            });
        }
        if let Some(axis) = across {
            self.search((axis, T::ONE), noise, entries, &mut |dropout, _| {
                found(dropout)
            });
        }
        Ok(())
    }

    /// `caution` multiplies the least loss.
    fn search(
        &self,
        (axis, caution): (usize, T),
        noise: T,
        entries: &mut [Entry<T>],
        found: &mut dyn FnMut(Dropout, T),
    ) {
        let slices = 0..self.shape.zyx()[axis];
        let size = |slice| self.voxels_of(axis, slice).count();
        let largest = slices.clone().map(size).fold(0, usize::max);
        for slice in slices {
            let size = size(slice);
            let voxels = self.voxels_of(axis, slice).step_by((size / VOXELS[1]) | 1);
            let count = self.average(voxels, noise, entries);
            if count < VOXELS[0] {
                continue;
            }
            // A small slice is at the object's edge, where a slight shift changes the signal too.
            let edge = smaller(T::of_count(largest) / T::of_count(size), T::of(10.0));
            // The noise floor bends the logarithm by about the square of the noise over the signal.
            let variance =
                sum(entries.iter().map(|entry| entry[VARIANCE])) / T::of_count(entries.len());
            let least = T::of(LEAST_LOSS) * caution * edge + variance * T::of_count(count);
            let Some(fit) = self.robust_fit(entries, least) else {
                continue;
            };
            for (volume, entry) in entries.iter().enumerate() {
                if entry[STATE] > T::ZERO {
                    let loss = self.loss_in_shell(entries, &fit.unknowns, volume);
                    let chance = T::of(SIGNIFICANCE) * larger(fit.scatter, entry[VARIANCE]).sqrt();
                    if loss > larger(least, chance) {
                        found(
                            Dropout {
                                volume,
                                axis,
                                slice,
                            },
                            loss,
                        );
                    }
                }
            }
        }
    }

    fn voxels_of(&self, axis: usize, slice: usize) -> impl Iterator<Item = usize> + Clone {
        let sizes = self.shape.zyx();
        let stride = [sizes[1] * sizes[2], sizes[2], 1][axis];
        let starts = (slice * stride..self.shape.points()).step_by(stride * sizes[axis]);
        (starts.flat_map(move |start| start..start + stride)).filter(|&voxel| self.covers(voxel))
    }

    /// Fills in the entries, and returns from how many voxels. Every volume has the same ones.
    fn average(
        &self,
        voxels: impl Iterator<Item = usize> + Clone,
        noise: T,
        entries: &mut [Entry<T>],
    ) -> usize {
        let volumes = || self.signals.chunks_exact(self.shape.points());
        let (all, mut count) = (voxels.clone().count(), 0);
        for (entry, volume) in entries.iter_mut().zip(volumes()) {
            let usable = voxels.clone().filter(|&voxel| is_usable(volume[voxel]));
            *entry = [T::ZERO; 3];
            if 4 * usable.count() < 3 * all {
                entry[STATE] = -T::ONE;
            }
        }
        for voxel in voxels {
            let samples = || volumes().map(|volume| volume[voxel]);
            let is_lost =
                |(entry, value): (&Entry<T>, T)| entry[STATE] == T::ZERO && !is_usable(value);
            if entries.iter().zip(samples()).any(is_lost) {
                continue;
            }
            count += 1;
            for (entry, value) in entries.iter_mut().zip(samples()) {
                if entry[STATE] == T::ZERO {
                    // The logarithm of noise alone has a standard deviation of 0.64.
                    let spread = smaller(noise / value, T::of(0.64));
                    entry[MEAN] += logarithm(value);
                    entry[VARIANCE] += spread * spread;
                }
            }
        }
        let share = T::ONE / T::of_count(count.max(1));
        for entry in entries {
            entry[MEAN] *= share;
            entry[VARIANCE] *= share * share;
        }
        count
    }

    /// The best fit without the dark volumes, which it marks. `None` if there are none.
    fn robust_fit(&self, entries: &mut [Entry<T>], least: T) -> Option<Fit<T>> {
        let greedy = self.fit_without_the_dark(entries, least, None)?;
        if entries.iter().all(|entry| entry[STATE] <= T::ZERO) {
            return None;
        } else if entries.len() > FEW_VOLUMES {
            return Some(greedy);
        }
        let mut best = (greedy.cost, None);
        for first in (0..entries.len()).map(Some) {
            let fit = self.fit_without_the_dark(entries, least, first);
            if let Some(fit) = fit.filter(|fit| fit.cost < best.0) {
                best = (fit.cost, first);
            }
        }
        self.fit_without_the_dark(entries, least, best.1)
    }

    /// Leaves out `first`, and then the darkest volume, again and again, while that has lost more than `least`.
    fn fit_without_the_dark(
        &self,
        entries: &mut [Entry<T>],
        least: T,
        first: Option<usize>,
    ) -> Option<Fit<T>> {
        let row = |volume: usize| design(&self.gradients[volume], self.largest_b);
        for entry in entries.iter_mut() {
            entry[STATE] = smaller(entry[STATE], T::ZERO);
        }
        let mut left_out = 0;
        loop {
            let kept = || (0..entries.len()).filter(|&volume| entries[volume][STATE] == T::ZERO);
            let (mut matrix, mut equations) = (Equations::default(), Equations::default());
            for volume in kept() {
                matrix.add(&row(volume), T::ONE, T::ZERO);
                equations.add(&row(volume), T::ONE, entries[volume][MEAN]);
            }
            let (unknowns, spare) = (equations.solve()?, kept().count().saturating_sub(UNKNOWNS));
            let (mut misfit, mut darkest, mut score) = (T::ZERO, None, T::ZERO);
            for volume in kept() {
                let (row, mut unit) = (row(volume), matrix.clone());
                let residual = inner(&row, &unknowns) - entries[volume][MEAN];
                misfit += residual * residual;
                unit.add(&row, T::ZERO, T::ONE);
                // One less the leverage. Near 0, the other volumes cannot predict this one.
                let free = T::ONE - inner(&row, &unit.solve()?);
                let is_darkest = match first.filter(|_| left_out == 0) {
                    Some(first) => volume == first,
                    None => residual > least * free && residual > score * free.sqrt(),
                };
                if free > T::of(0.05) && is_darkest {
                    (darkest, score) = (Some(volume), residual / free.sqrt());
                }
            }
            // With a single spare volume, a fault shows but not whose it is.
            let Some(volume) = darkest.filter(|_| spare > 1 && 2 * left_out < entries.len()) else {
                let is_bright = |at: usize| {
                    entries[at][STATE] > T::ZERO && entries[at][MEAN] > inner(&row(at), &unknowns)
                };
                return (!first.is_some_and(is_bright)).then(|| Fit {
                    unknowns,
                    scatter: misfit / T::of_count(spare.max(1)),
                    cost: misfit + T::of_count(left_out) * T::HALF * least * least,
                });
            };
            (entries[volume][STATE], left_out) = (T::ONE, left_out + 1);
        }
    }

    /// How much darker a volume is than the fit, less what its whole shell is: that is no motion.
    fn loss_in_shell(&self, entries: &[Entry<T>], fit: &Unknowns<T>, volume: usize) -> T {
        let loss = |at: usize| {
            inner(&design(&self.gradients[at], self.largest_b), fit) - entries[at][MEAN]
        };
        let is_peer = |&at: &usize| {
            let apart = (self.gradients[at][3] - self.gradients[volume][3]).abs();
            at != volume && entries[at][STATE] >= T::ZERO && apart < T::of(0.05) * self.largest_b
        };
        let shared = (0..entries.len()).filter(is_peer).map(loss).reduce(smaller);
        loss(volume) - larger(shared.unwrap_or(T::ZERO), T::ZERO)
    }
}
