//! The data term's share of an iteration, for one row of voxels.
//!
//! The signals act voxel by voxel, so one pass takes the primal step, projects it, and updates the
//! dual at its extrapolation. Each sample's dual step is σ over its squared slope. That evens out
//! `s₀` and the attenuation, and leaves a derivative whose norm is that of the gradient table.

use crate::base::{At, Lanes, Real, Sum, Supported, for_each_compactly, unroll, with_lanes};
use crate::signal::diffusion::{ENTRIES, Floor, UNKNOWNS, margin, project};
use crate::solver::Prediction;

/// What is summed along a row: the squared movement of `ln s₀` and of the data's dual, and the
/// squared size of the tensors and of that dual.
pub(super) const ROW_SUMS: usize = 4;

/// The lines of scratch: the proposed unknowns, their margin, and a slope for each volume.
pub(super) const fn scratch_lines(volumes: usize) -> usize {
    volumes.saturating_add(UNKNOWNS + 1)
}

/// What stays fixed through an iteration.
#[derive(Clone, Copy)]
pub(super) struct Rates<'a, T> {
    pub design: &'a [[T; UNKNOWNS]],
    pub floor: Floor<T>,
    /// What brings the signals to the solver's units.
    pub unit: T,
    pub ceiling: T,
    /// τ for the tensor and for `ln s₀`.
    pub primal: [T; 2],
    pub dual: T,
    pub extrapolation: T,
    pub relaxation: T,
    pub prediction: Prediction<T>,
    /// The distance between volumes in `signals`.
    pub points: usize,
}

pub(super) struct Row<'a, T> {
    /// From this row of the first volume on.
    pub signals: &'a [T],
    pub marks: &'a [T],
    pub tensor: &'a [T],
    pub baseline: &'a mut [T],
    /// The tensor and the baseline at which to linearise, unless those are the iterate's.
    pub anchor: Option<[&'a [T]; 2]>,
    /// It comes as `∇ᵀp`, and leaves as the negative gradient that takes the sweep to the new tensor in a unit step.
    pub negative_gradient: &'a mut [T],
    pub dual: &'a mut [T],
}

impl<T: Real> Row<'_, T> {
    pub fn update(
        &mut self,
        lanes: Supported,
        rates: &Rates<'_, T>,
        scratch: &mut [T],
    ) -> [T; ROW_SUMS] {
        let (width, row, proposal) = (self.marks.len(), &*self, &mut *scratch);
        with_lanes!(lanes, descend::<T, _>(rates, row, proposal));
        // Few tensors leave the cone, so those are projected one by one.
        for x in 0..width {
            if scratch[UNKNOWNS * width + x] <= T::ZERO {
                let tensor = core::array::from_fn(|k| scratch[k * width + x]);
                for (k, value) in project(tensor, rates.ceiling).into_iter().enumerate() {
                    scratch[k * width + x] = value;
                }
            }
        }
        let (row, scratch) = (self, &*scratch);
        with_lanes!(lanes, ascend::<T, _>(rates, row, scratch))
    }

    #[inline(always)]
    fn iterate_and_anchor<V: Lanes<T>>(&self, at: At<T, V>) -> [[V; UNKNOWNS]; 2] {
        let iterate = [self.tensor, &*self.baseline];
        let anchor = self.anchor.unwrap_or(iterate);
        let mut both = [[at.load(iterate[1], 0); UNKNOWNS]; 2];
        both[1][ENTRIES] = at.load(anchor[1], 0);
        unroll::<ENTRIES>(
            ENTRIES,
            #[inline(always)]
            |k| (both[0][k], both[1][k]) = (at.load(iterate[0], k), at.load(anchor[0], k)),
        );
        both
    }
}

#[inline(always)]
fn exponent<T: Real, V: Lanes<T>>(design: &[T; UNKNOWNS], unknowns: &[V; UNKNOWNS]) -> V {
    let mut sum = unknowns[ENTRIES];
    unroll::<ENTRIES>(
        ENTRIES,
        #[inline(always)]
        |k| sum = sum + V::splat(design[k]) * unknowns[k],
    );
    sum
}

/// Proposes `x − τ(∇ᵀp + K′(a)ᵀy)`.
#[inline(always)]
fn descend<T: Real, V: Lanes<T>>(rates: &Rates<'_, T>, row: &Row<'_, T>, scratch: &mut [T]) {
    for_each_compactly::<T, V>(
        row.marks.len(),
        #[inline(always)]
        |at| {
            let [iterate, anchor] = row.iterate_and_anchor(at);
            let (mut gradient, mut curvature) = ([V::splat(T::ZERO); UNKNOWNS], V::splat(T::ZERO));
            for (volume, design) in rates.design.iter().enumerate() {
                let slope = rates.floor.respond(exponent(design, &anchor)).slope;
                at.store(scratch, UNKNOWNS + 1 + volume, slope);
                let weighted = slope * at.load(row.dual, volume);
                curvature = curvature + weighted.abs();
                unroll::<UNKNOWNS>(
                    UNKNOWNS,
                    #[inline(always)]
                    |k| gradient[k] = gradient[k] + V::splat(design[k]) * weighted,
                );
            }
            // The step is explicit in the model's own curvature, `Σ y·K″`, so it must stay below that.
            let (own, shared) = (T::ONE / rates.primal[1], T::ONE / rates.primal[0]);
            let length = V::splat(T::ONE) / (V::splat(shared) + curvature);
            let mut tensor = [iterate[0]; ENTRIES];
            unroll::<ENTRIES>(
                ENTRIES,
                #[inline(always)]
                |k| {
                    let gradient = gradient[k] + at.load(row.negative_gradient, k);
                    tensor[k] = iterate[k] - length * gradient;
                    at.store(scratch, k, tensor[k]);
                },
            );
            let baseline =
                iterate[ENTRIES] - gradient[ENTRIES] / (V::splat(own) + curvature + curvature);
            at.store(scratch, ENTRIES, baseline);
            at.store(scratch, UNKNOWNS, margin(tensor, rates.ceiling));
        },
    );
}

/// Accepts the proposal, and moves the dual towards the residual at its extrapolation.
#[inline(always)]
fn ascend<T: Real, V: Lanes<T>>(
    rates: &Rates<'_, T>,
    row: &mut Row<'_, T>,
    scratch: &[T],
) -> [T; ROW_SUMS] {
    let (zero, width) = (V::splat(T::ZERO), row.marks.len());
    let (relaxation, length) = (V::splat(rates.relaxation), V::splat(rates.dual));
    let mut sums = [Sum::ZERO; ROW_SUMS];
    for_each_compactly::<T, V>(
        width,
        #[inline(always)]
        |at| {
            let ([iterate, anchor], mark) = (row.iterate_and_anchor(at), at.load(row.marks, 0));
            let (mut ahead, mut terms) = (iterate, [zero; ROW_SUMS]);
            unroll::<UNKNOWNS>(
                UNKNOWNS,
                #[inline(always)]
                |k| {
                    let change = at.load(scratch, k) - iterate[k];
                    ahead[k] = iterate[k] + V::splat(T::ONE + rates.extrapolation) * change;
                    if k < ENTRIES {
                        let negative_gradient = at.load(row.negative_gradient, k) + change;
                        at.store(row.negative_gradient, k, negative_gradient);
                        terms[2] = terms[2] + mark * iterate[k] * iterate[k];
                    } else {
                        let change = relaxation * change;
                        at.store(row.baseline, 0, iterate[k] + change);
                        terms[0] = change * change;
                    }
                },
            );
            for (volume, design) in rates.design.iter().enumerate() {
                let [predicted] = rates.prediction.of(
                    [exponent(design, &anchor)],
                    [exponent(design, &ahead)],
                    #[inline(always)]
                    |[point], [direction]| {
                        let found = rates.floor.respond(point);
                        ([found.mean], [found.slope * direction])
                    },
                );
                let sample = at.load(&row.signals[volume * rates.points..], 0);
                let old = at.load(row.dual, volume);
                let slope = at.load(scratch, UNKNOWNS + 1 + volume);
                let residual = predicted - V::splat(rates.unit) * sample;
                let change = (residual - old) * (relaxation * length / (length + slope * slope));
                // NaN is above nothing, so it too leaves the dual at zero.
                let least = V::splat(T::min_positive_value());
                let change = sample.select_greater(least, change, zero);
                let change = mark.select_greater(zero, change, zero);
                let change = V::splat(T::max_value()).select_greater(sample, change, zero);
                at.store(row.dual, volume, old + change);
                terms[1] = terms[1] + (slope * change) * (slope * change);
                terms[3] = terms[3] + (slope * old) * (slope * old);
            }
            unroll::<ROW_SUMS>(
                ROW_SUMS,
                #[inline(always)]
                |k| sums[k].add(at, terms[k]),
            );
        },
    );
    sums.each_mut().map(Sum::total)
}
