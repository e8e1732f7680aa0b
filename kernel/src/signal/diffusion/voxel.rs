//! The fit of one voxel on its own.

use super::equations::{Equations, Unknowns};
use super::rician::{Floor, Response};
use super::scan::{DiffusionScan, design};
use super::tensor::ENTRIES;
use crate::base::{Lanes, Real, Single, exp, larger, ln, smaller};

/// The most Gauss-Newton steps after the log-linear fit.
const REFINEMENTS: usize = 12;

/// One voxel's samples, in units of the largest.
pub(crate) struct Voxel<'s, 'a, T> {
    scan: &'s DiffusionScan<'a, T>,
    index: usize,
    pub peak: T,
}

/// How well some unknowns explain a voxel, in its units.
#[derive(Default)]
pub(crate) struct Quality<T> {
    pub samples: usize,
    /// The sum of squared residuals.
    pub misfit: T,
    /// The sum of the samples' variances, over σ².
    pub spread: T,
    /// The data term's mean second derivative in a coordinate of the tensor.
    pub curvature: T,
}

impl<'s, 'a, T: Real> Voxel<'s, 'a, T> {
    pub fn new(scan: &'s DiffusionScan<'a, T>, index: usize) -> Self {
        let values = scan.samples(index).map(|sample| sample.1);
        let peak = values.fold(T::min_positive_value(), larger);
        Self { scan, index, peak }
    }

    /// The model for this noise level, in the scan's units.
    pub fn floor(&self, noise: T) -> Floor<T> {
        Floor::new(smaller(noise / self.peak, T::of(1e3)))
    }

    fn for_each_sample(&self, visit: &mut dyn FnMut(&Unknowns<T>, T)) {
        for (gradient, value) in self.scan.samples(self.index) {
            visit(&design(gradient, self.scan.largest_b), value / self.peak);
        }
    }

    /// Fits the logarithms, weighted by the squares of the signals that an unweighted fit predicts.
    /// There is no fit if too many samples are missing.
    #[inline(never)]
    pub fn log_linear_fit(&self) -> Option<Unknowns<T>> {
        let fit = |guess: Option<Unknowns<T>>| {
            let mut equations = Equations::default();
            self.for_each_sample(&mut |row, value| {
                let weight = guess.map_or(T::ONE, |guess| {
                    let exponent = T::TWO * smaller(inner(row, &guess), T::ONE);
                    exp(Single::<T>::splat(exponent)).first()
                });
                equations.add(row, weight, weight * logarithm(value));
            });
            equations.solve()
        };
        let unweighted = fit(None)?;
        fit(Some(unweighted)).or(Some(unweighted))
    }

    /// Minimises the misfit of the signals themselves by Gauss-Newton steps, each passed through
    /// `constrain` and halved until it gains.
    #[inline(never)]
    pub fn refine(
        &self,
        floor: Floor<T>,
        start: Unknowns<T>,
        constrain: &dyn Fn(Unknowns<T>) -> Unknowns<T>,
    ) -> Unknowns<T> {
        let mut best = constrain(start);
        let mut misfit = self.quality(floor, &best).misfit;
        for _ in 0..REFINEMENTS {
            let mut equations = Equations::default();
            self.for_each_sample(&mut |row, value| {
                let Response { mean, slope, .. } = floor.respond_once(inner(row, &best));
                equations.add(row, slope * slope, slope * (value - mean));
            });
            let Some(step) = equations.solve() else { break };
            let mut trials = [T::ONE, T::HALF, T::of(0.25)].into_iter().map(|share| {
                let trial = constrain(core::array::from_fn(|k| best[k] + share * step[k]));
                (trial, self.quality(floor, &trial).misfit)
            });
            let Some((trial, found)) = trials.find(|trial| trial.1 < misfit) else {
                break;
            };
            let is_settled = found > T::of(0.999) * misfit;
            (best, misfit) = (trial, found);
            if is_settled {
                break;
            }
        }
        best
    }

    #[inline(never)]
    pub fn quality(&self, floor: Floor<T>, unknowns: &Unknowns<T>) -> Quality<T> {
        let mut quality = Quality::default();
        self.for_each_sample(&mut |row, value| {
            let found = floor.respond_once(inner(row, unknowns));
            quality.samples += 1;
            quality.misfit += (value - found.mean) * (value - found.mean);
            quality.spread += T::ONE - found.excess;
            quality.curvature += found.slope * found.slope * (inner(row, row) - T::ONE);
        });
        quality.curvature /= T::of_count(ENTRIES);
        quality
    }

    /// The squared distance between the signals of two fits, once the second is scaled to suit.
    pub fn contrast(&self, floor: Floor<T>, own: &Unknowns<T>, other: &Unknowns<T>) -> T {
        let [mut squares, mut products, mut weights] = [T::ZERO; 3];
        self.for_each_sample(&mut |row, _| {
            let slope = floor.respond_once(inner(row, own)).slope;
            let change = slope * (inner(row, other) - inner(row, own));
            squares += change * change;
            products += change * slope;
            weights += slope * slope;
        });
        squares - products * products / weights
    }
}

pub(super) fn inner<T: Real>(a: &Unknowns<T>, b: &Unknowns<T>) -> T {
    a.iter().zip(b).fold(T::ZERO, |sum, (&a, &b)| sum + a * b)
}

#[inline(never)]
pub(crate) fn logarithm<T: Real>(value: T) -> T {
    ln(Single::<T>::splat(value)).first()
}
