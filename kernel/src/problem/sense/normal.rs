//! `AᴴA` for Cartesian SENSE, fused so that a coil image stays in the cache from map to map.

use super::SensePlan;
use super::filter::{Columns, Filter};
use super::tasks::Tasks;
use crate::base::complex::Complex;
use crate::base::engine::{Bands, Engine, Part};
use crate::base::error::Error;
use crate::base::lanes::{Lanes, Supported, for_each, with_lanes};
use crate::base::real::Real;
use crate::base::vector::{Total, blend, dot};
use crate::base::workspace::{Layout, product};
use crate::linalg::fft::Plan;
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

/// What every task reads.
struct Shared<'a, T> {
    tasks: Tasks,
    lanes: Supported,
    maps: Coils<'a, T>,
    plans: &'a [Plan<'a, T>; 3],
    filter: &'a Filter<'a, T>,
    image: &'a [T],
}

impl<'a, T: Real> Normal<'a, T> {
    const fn layout(plan: SensePlan, workers: usize) -> Layout<5> {
        let tasks = Tasks::new(plan, workers);
        Layout([
            Fft::<T>::workspace_len(plan.shape, workers),
            Filter::<T>::workspace_len(plan.shape, plan.mask),
            product([
                tasks.bands(tasks.wave, workers).count(),
                tasks.coil_image_len(),
            ]),
            product([tasks.wave, tasks.sum_len()]),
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
            filter: Filter::new(plan.shape, plan.mask, weights),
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
        back_projection.fill(T::ZERO);
        for (coil, samples) in kspace.chunks_exact(coil_image.len()).enumerate() {
            coil_image.copy_from_slice(samples);
            zero_unsampled(mask, coil_image);
            energy.add(dot(lanes, coil_image, coil_image));
            self.fft.transform(coil_image, true);
            let (coil_image, sum) = (&*coil_image, &mut *back_projection);
            with_lanes!(lanes, add_coil::<T, _>(plan, maps, coil, coil_image, sum));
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
        for first in (0..tasks.count).step_by(tasks.wave) {
            let count = tasks.wave.min(tasks.count - first);
            let sums = &mut self.sums[..count * sum_len];
            let parts = [
                Part::per_item(sums, sum_len),
                Part::per_band(self.coil_images, tasks.coil_image_len()),
                Part::per_band(strips, Fft::<T>::strip_len(shape)),
            ];
            engine.for_each_band(
                tasks.bands(count, engine.workers()),
                parts,
                &|band, [sums, coil_image, strip]| {
                    for (task, sum) in
                        (first + band.items.start..).zip(sums.chunks_exact_mut(sum_len))
                    {
                        let (coil_image, strip) = (&mut *coil_image, &mut *strip);
                        with_lanes!(
                            lanes,
                            run_task::<T, _>(shared, task, coil_image, strip, sum)
                        );
                    }
                },
            );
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
        let y = if y.is_empty() { None } else { Some(y) };
        let mix = |to: &mut [T], [g, h]: [T; 2]| match y {
            Some(y) => blend(lanes, to, g, y, h),
            None => to.iter_mut().for_each(|value| *value *= g),
        };
        let difference = core::mem::take(&mut self.projected);
        difference.copy_from_slice(x);
        mix(
            difference,
            [sampled[0] - missing[0], sampled[1] - missing[1]],
        );
        mix(x, missing);
        self.add_product(T::ONE / eigenvalue, difference, x);
        self.projected = difference;
    }
}

/// Sets `sum`, which is `[row][set][lane]`, to one task's share of the product.
#[inline(always)]
fn run_task<T: Real, V: Lanes<T>>(
    shared: &Shared<'_, T>,
    task: usize,
    coil_image: &mut [T],
    strip: &mut [T],
    sum: &mut [T],
) {
    let (columns, coils) = shared.tasks.get(task);
    let SensePlan { shape, sets, .. } = shared.tasks.plan;
    let (width, row_len) = (shape.width(), columns.len().div_ceil(V::WIDTH));
    let layout = Columns {
        count: row_len,
        height: shape.zyx()[1],
    };
    let sum = &mut V::view(sum)[..shape.rows() * row_len * sets];
    for coil in coils.clone() {
        for set in 0..sets {
            let map = shared.maps.map(set, coil).chunks_exact(2 * width);
            let image = shared.image.chunks_exact(2 * width * sets);
            let points = V::view(coil_image);
            for (row, (map, image)) in map.zip(image).enumerate() {
                let row = points[layout.start(row)..]
                    .iter_mut()
                    .step_by(layout.stride());
                let (re, im) = image[2 * width * set..][..2 * width].split_at(width);
                for (point, x) in row.zip(columns.clone().step_by(V::WIDTH)) {
                    let value = Complex::new(V::load_up_to(&re[x..]), V::load_up_to(&im[x..]));
                    let seen = value * V::load_complex_up_to(&map[2 * x..]);
                    *point = if set == 0 { seen } else { *point + seen };
                }
            }
        }
        shared
            .filter
            .apply::<V>(shared.lanes, shared.plans, (coil_image, layout), strip);
        for set in 0..sets {
            let map = shared.maps.map(set, coil).chunks_exact(2 * width);
            let sum = sum.chunks_exact_mut(row_len * sets);
            let filtered = V::view(coil_image);
            for (row, (map, sum)) in map.zip(sum).enumerate() {
                let row = filtered[layout.start(row)..]
                    .iter()
                    .step_by(layout.stride());
                let points = row.zip(&mut sum[row_len * set..]);
                for ((point, sum), x) in points.zip(columns.clone().step_by(V::WIDTH)) {
                    let term = point.swap().mul_conj(V::load_complex_up_to(&map[2 * x..]));
                    *sum = if coil == coils.start {
                        term
                    } else {
                        *sum + term
                    };
                }
            }
        }
    }
}

/// Adds `gain` times the sums of the tasks from `first` on to the rows from `first_row` on.
#[inline(always)]
fn add_sums<T: Real, V: Lanes<T>>(
    tasks: Tasks,
    first: usize,
    sums: &[T],
    gain: T,
    first_row: usize,
    out: &mut [T],
) {
    let (width, gain) = (tasks.plan.shape.width(), V::splat(gain));
    for (task, sum) in (first..).zip(sums.chunks_exact(tasks.sum_len())) {
        let columns = tasks.get(task).0;
        let sum = sum.chunks_exact(2 * columns.len().next_multiple_of(V::WIDTH));
        for (pair, sum) in out
            .chunks_exact_mut(2 * width)
            .zip(sum.skip(first_row * tasks.plan.sets))
        {
            for (part, line) in pair.chunks_exact_mut(width).enumerate() {
                let lanes = line[columns.clone()].chunks_mut(V::WIDTH);
                for (values, sum) in lanes.zip(sum.chunks_exact(2 * V::WIDTH)) {
                    (V::load_up_to(values) + gain * V::load(&sum[part * V::WIDTH..]))
                        .store_up_to(values);
                }
            }
        }
    }
}

/// Adds an interleaved coil image, times the conjugate of its maps, to `sum`.
#[inline(always)]
fn add_coil<T: Real, V: Lanes<T>>(
    plan: SensePlan,
    maps: Coils<'_, T>,
    coil: usize,
    coil_image: &[T],
    sum: &mut [T],
) {
    let width = plan.shape.width();
    for set in 0..plan.sets {
        let rows = coil_image
            .chunks_exact(2 * width)
            .zip(maps.map(set, coil).chunks_exact(2 * width));
        for ((row, map), sum) in rows.zip(sum.chunks_exact_mut(2 * width * plan.sets)) {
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
