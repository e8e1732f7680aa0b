//! `AᴴA` for Cartesian SENSE, fused so that a coil image stays in the cache from map to map.

use super::filter::Filter;
use super::handover::Handover;
use super::product::{Share, Shared, add_sums};
use super::tasks::Tasks;
use super::{MaskKind, SensePlan};
use crate::base::engine::{Bands, Engine, Part};
use crate::base::error::Error;
use crate::base::lanes::{Lanes, for_each, with_lanes};
use crate::base::real::Real;
use crate::base::vector::{Total, blend};
use crate::base::workspace::{Layout, product};
use crate::linalg::{Fft, SymmetricOperator};
use crate::operator::{Coils, zero_unsampled};
use crate::problem::convex::{DataTerm, Gains, Spectral};

/// Acts on images that are `[row][set][part][x]`.
pub(crate) struct Normal<'a, T> {
    tasks: Tasks,
    engine: Engine<'a>,
    maps: Coils<'a, T>,
    fft: Fft<'a, T>,
    filter: Filter<'a, T>,
    coil_images: &'a mut [T],
    sums: &'a mut [T],
    /// With one coil whose map has one magnitude, its square: `AᴴA` is then that times a projection.
    flat_gain: Option<T>,
    /// An image, if there is one coil.
    projected: &'a mut [T],
    /// The share of k-space that is sampled.
    sampled: T,
}

impl<'a, T: Real> Normal<'a, T> {
    const fn layout(plan: SensePlan, workers: usize) -> Layout<5> {
        let tasks = Tasks::new(plan, workers);
        Layout([
            Fft::<T>::workspace_len(plan.shape, workers),
            Filter::<T>::workspace_len(plan.shape, plan.mask_kind),
            product([
                tasks.bands(tasks.at_once, workers).count(),
                tasks.coil_image_len(),
            ]),
            product([tasks.at_once, tasks.sum_len()]),
            if plan.coils == 1 { plan.image_len() } else { 0 },
        ])
    }

    pub const fn workspace_len(plan: SensePlan, workers: usize) -> usize {
        Self::layout(plan, workers).len()
    }

    /// The operator has no mask until [`take_frame`](Self::take_frame).
    #[inline(never)]
    pub fn new(
        plan: SensePlan,
        maps: Coils<'a, T>,
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        let [fft, weights, coil_images, sums, projected] =
            Self::layout(plan, engine.workers()).carve(workspace)?;
        Ok(Self {
            tasks: Tasks::new(plan, engine.workers()),
            engine,
            maps,
            fft: Fft::new(plan.shape, fft, engine)?,
            filter: Filter::new(plan.shape, plan.mask_kind, weights),
            coil_images,
            sums,
            flat_gain: maps.flat_gain(),
            projected,
            sampled: T::ONE,
        })
    }

    /// Adopts `mask`, sets `back_projection` to `Aᴴf`, and returns `‖f‖²`.
    pub fn take_frame(
        &mut self,
        kspace: &[T],
        mask: &[u8],
        back_projection: &mut [T],
        scratch: &mut [T],
    ) -> T {
        let (plan, lanes, maps) = (self.tasks.plan, self.engine.lanes(), self.maps);
        self.filter.set_mask(mask, self.fft.parts().0);
        self.sampled = T::of_count(mask.iter().filter(|&&sampled| sampled != 0).count())
            / T::of_count(mask.len());
        let coil_image = &mut scratch[..2 * plan.shape.points()];
        let mut energy = Total::default();
        let (engine, row_len) = (self.engine, back_projection.len() / plan.shape.rows());
        let bands = Bands::new(plan.shape.rows(), row_len, engine.workers());
        engine.for_each_block([back_projection], &|_, [block]| block.fill(T::ZERO));
        for (coil, samples) in kspace.chunks_exact(coil_image.len()).enumerate() {
            engine.for_each_block([coil_image], &|at, [block]| {
                block.copy_from_slice(&samples[at.clone()]);
                zero_unsampled(&mask[at.start / 2..], block);
            });
            energy.add(engine.dot(coil_image, coil_image));
            self.fft.transform(coil_image, true);
            let parts = [Part::per_item(back_projection, row_len)];
            engine.for_each_band(bands, parts, &|band, [sum]| {
                let (coil_image, first) = (&*coil_image, band.items.start);
                with_lanes!(
                    lanes,
                    add_coil::<T, _>(plan, maps, coil, coil_image, first, sum)
                );
            });
        }
        energy.value()
    }
}

impl<T: Real> SymmetricOperator<T> for Normal<'_, T> {
    fn add_product(&mut self, gain: T, image: &[T], out: &mut [T]) {
        let (tasks, engine, lanes) = (self.tasks, self.engine, self.engine.lanes());
        let (shape, sum_len) = (tasks.plan.shape, tasks.sum_len());
        let (plans, strips) = self.fft.parts();
        let shared = &Shared {
            tasks,
            lanes,
            maps: self.maps,
            plans,
            filter: &self.filter,
            image,
        };
        for first in (0..tasks.count).step_by(tasks.at_once) {
            let count = tasks.at_once.min(tasks.count - first);
            let sums = &mut self.sums[..count * sum_len];
            let parts = [
                Part::per_item(sums, sum_len),
                Part::per_band(self.coil_images, tasks.coil_image_len()),
                Part::per_band(strips, Fft::<T>::strip_len(shape)),
            ];
            let bands = tasks.bands(count, engine.workers());
            let are_peers = tasks.plan.mask_kind == MaskKind::Points && bands.count() == count;
            let handover = &Handover::among(if are_peers { count } else { 0 });
            engine.for_each_band(bands, parts, &|band, [sums, coil_image, strip]| {
                for (task, sum) in band.items.zip(sums.chunks_exact_mut(sum_len)) {
                    let keeps_last = || handover.keeps_last(task);
                    shared.run_task(first + task, keeps_last, [coil_image, strip, sum]);
                }
                if let Some(task) = handover.claim(band.index) {
                    shared.run_last_coil(first + task, Share::Filter, [coil_image, strip, &mut []]);
                }
            });
            for (task, helper) in handover.handed_over() {
                let coil_image = &mut self.coil_images[helper * tasks.coil_image_len()..];
                let sum = &mut sums[task * sum_len..][..sum_len];
                shared.run_last_coil(first + task, Share::Gather, [coil_image, &mut [], sum]);
            }
            let (sums, row_len) = (&*sums, out.len() / shape.rows());
            let bands = Bands::new(shape.rows(), row_len, engine.workers());
            engine.for_each_band(bands, [Part::per_item(out, row_len)], &|band, [out]| {
                let first_row = band.items.start;
                with_lanes!(
                    lanes,
                    add_sums::<T, _>(tasks, first, sums, gain, first_row, out)
                );
            });
        }
    }
}

impl<T: Real> DataTerm<T> for Normal<'_, T> {
    fn spectral(&mut self) -> Option<&mut dyn Spectral<T>> {
        self.flat_gain.map(|_| self as _)
    }

    fn is_redundant(&self) -> bool {
        self.tasks.plan.coils > self.tasks.plan.map_sets
    }

    fn diagonal(&self, points: &mut [T]) {
        self.maps.energy(points);
        points.iter_mut().for_each(|point| *point *= self.sampled);
    }
}

impl<T: Real> Spectral<T> for Normal<'_, T> {
    fn least(&self) -> T {
        T::ZERO
    }

    fn least_above(&self, _: T) -> T {
        self.flat_gain.unwrap_or(T::ZERO)
    }

    fn combine(&mut self, gains: &Gains<T>, x: &mut [T], y: &[T]) {
        let (lanes, eigenvalue) = (self.engine.lanes(), self.least_above(T::ZERO));
        let (missing, sampled) = (gains.at(T::ZERO), gains.at(eigenvalue));
        let difference = core::mem::take(&mut self.projected);
        self.engine
            .for_each_block([x, difference], &|at, [x, difference]| {
                let mix = |to: &mut [T], [g, h]: [T; 2]| match y.get(at.clone()) {
                    Some(y) => blend(lanes, to, g, y, h),
                    None => to.iter_mut().for_each(|value| *value *= g),
                };
                difference.copy_from_slice(x);
                mix(
                    difference,
                    [sampled[0] - missing[0], sampled[1] - missing[1]],
                );
                mix(x, missing);
            });
        self.add_product(T::ONE / eigenvalue, difference, x);
        self.projected = difference;
    }
}

/// Adds an interleaved coil image, times the conjugate of its maps, to the rows from `first` on.
#[inline(always)]
fn add_coil<T: Real, V: Lanes<T>>(
    plan: SensePlan,
    maps: Coils<'_, T>,
    coil: usize,
    coil_image: &[T],
    first: usize,
    sum: &mut [T],
) {
    let width = plan.shape.width();
    for set in 0..plan.map_sets {
        let rows = coil_image
            .chunks_exact(2 * width)
            .zip(maps.map(set, coil).chunks_exact(2 * width))
            .skip(first);
        for ((row, map), sum) in rows.zip(sum.chunks_exact_mut(2 * width * plan.map_sets)) {
            for_each::<T, V>(
                width,
                #[inline(always)]
                |at| {
                    let term = at.load_interleaved(row).mul_conj(at.load_interleaved(map));
                    at.store_split(sum, set, at.load_split(sum, set) + term);
                },
            );
        }
    }
}
