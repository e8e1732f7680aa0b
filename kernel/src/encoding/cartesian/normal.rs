//! `AᴴA` on the grid, fused so that a coil image stays in the cache from map to map.

use core::ops::Range;

use super::columns::Columns;
use super::filter::Filter;
use super::plan::{CartesianPlan, MaskKind};
use super::stealing::WorkStealing;
use super::tasks::Tasks;
use crate::base::{
    Bands, Complex, Engine, Lanes, MAX_WIDTH, Part, Real, at_least, for_each, prefetch, product,
    with_lanes,
};
use crate::linalg::fft::strip_len;
use crate::operator::Coils;

/// A run of columns is too short for the processor to guess what comes next.
const ROWS_AHEAD: usize = 8;

/// A strip for each worker, a coil image for each band, and the tasks' sums.
const fn scratch_parts(plan: &CartesianPlan, workers: usize) -> [usize; 3] {
    let tasks = Tasks::new(*plan, workers);
    let bands = tasks.bands(tasks.at_once, workers).count();
    [
        product([at_least(workers, 1), strip_len(plan.grid())]),
        product([bands, tasks.coil_image_len()]),
        product([tasks.at_once, tasks.sum_len()]),
    ]
}

impl CartesianPlan {
    /// The scratch for so many workers to apply `AᴴA`.
    pub const fn normal_scratch_len(&self, workers: usize) -> usize {
        let [strips, coil_images, sums] = scratch_parts(self, workers);
        strips.saturating_add(coil_images).saturating_add(sums)
    }
}

/// `out ← out + gain·AᴴA·image`.
pub(super) fn add_product<T: Real>(
    engine: Engine<'_>,
    (filter, maps): (&Filter<'_, T>, Coils<'_, T>),
    gain: T,
    image: &[T],
    out: &mut [T],
    scratch: &mut [T],
) {
    let (shape, lanes, workers) = (filter.plan.shape, engine.lanes(), engine.workers());
    let tasks = Tasks::new(*filter.plan, workers);
    let lens = scratch_parts(filter.plan, workers);
    let (strips, rest) = scratch.split_at_mut(lens[0]);
    let (coil_images, all_sums) = rest.split_at_mut(lens[1]);
    let shared = &Shared {
        tasks,
        maps,
        filter,
        image,
    };
    let sum_len = tasks.sum_len();
    for first in (0..tasks.count).step_by(tasks.at_once) {
        let count = tasks.at_once.min(tasks.count - first);
        let sums = &mut all_sums[..count * sum_len];
        let parts = [
            Part::per_item(sums, sum_len),
            Part::per_band(coil_images, tasks.coil_image_len()),
            Part::per_band(strips, strip_len(filter.plan.grid())),
        ];
        let bands = tasks.bands(count, workers);
        let are_peers = tasks.plan.mask_kind == MaskKind::Points && bands.count() == count;
        let stealing = &WorkStealing::among(if are_peers { count } else { 0 });
        engine.for_each_band(bands, parts, &|band, [sums, coil_image, strip]| {
            for (task, sum) in band.items.zip(sums.chunks_exact_mut(sum_len)) {
                let keeps_last = || stealing.keeps_last(task);
                shared.run_task(first + task, keeps_last, [coil_image, strip, sum]);
            }
            if let Some(task) = stealing.claim(band.index) {
                shared.run_last_coil(first + task, Share::Filter, [coil_image, strip, &mut []]);
            }
        });
        for (task, helper) in stealing.stolen() {
            let coil_image = &mut coil_images[helper * tasks.coil_image_len()..];
            let sum = &mut sums[task * sum_len..][..sum_len];
            shared.run_last_coil(first + task, Share::Gather, [coil_image, &mut [], sum]);
        }
        let (sums, row_len) = (&*sums, out.len() / shape.rows());
        let bands = Bands::new(shape.rows(), row_len, workers);
        engine.for_each_band(bands, [Part::per_item(out, row_len)], &|band, [out]| {
            let first_row = band.items.start;
            with_lanes!(
                lanes,
                add_sums::<T, _>(tasks, first, sums, gain, first_row, out)
            );
        });
    }
}

/// What every task reads.
struct Shared<'a, T> {
    tasks: Tasks,
    maps: Coils<'a, T>,
    filter: &'a Filter<'a, T>,
    image: &'a [T],
}

/// What is done for a coil.
#[derive(Clone, Copy, PartialEq)]
enum Share {
    Whole,
    /// Only as far as the filtered coil image.
    Filter,
    /// The rest.
    Gather,
}

impl<T: Real> Shared<'_, T> {
    /// Sets `sum`, which is `[row][set][lane]`, to one task's share of the product. The last coil is
    /// left out unless, when its turn comes, the task `keeps_last`.
    fn run_task(
        &self,
        task: usize,
        keeps_last: impl Fn() -> bool,
        [coil_image, strip, sum]: [&mut [T]; 3],
    ) {
        // Another core has just read it. Stores that follow each other win it back many times faster.
        sum.fill(T::ZERO);
        let (columns, coils) = self.tasks.get(task);
        for coil in coils.clone() {
            if coil + 1 < coils.end || keeps_last() {
                self.run_coil(
                    columns.clone(),
                    coil,
                    Share::Whole,
                    [coil_image, strip, sum],
                );
            }
        }
    }

    fn run_last_coil(&self, task: usize, share: Share, buffers: [&mut [T]; 3]) {
        let (columns, coils) = self.tasks.get(task);
        self.run_coil(columns, coils.end - 1, share, buffers);
    }

    fn run_coil(&self, columns: Range<usize>, coil: usize, share: Share, buffers: [&mut [T]; 3]) {
        let shared = self;
        with_lanes!(
            self.filter.lanes,
            run_coil::<T, _>(shared, columns, coil, share, buffers)
        );
    }
}

#[inline(always)]
fn run_coil<T: Real, V: Lanes<T>>(
    shared: &Shared<'_, T>,
    columns: Range<usize>,
    coil: usize,
    share: Share,
    [coil_image, strip, sum]: [&mut [T]; 3],
) {
    let plan = shared.tasks.plan;
    let layout = shared.filter.columns(columns.len().div_ceil(V::WIDTH));
    let run = Run {
        plan,
        columns,
        layout,
    };
    if share != Share::Gather {
        for set in 0..plan.map_sets {
            let map = shared.maps.map(set, coil);
            run.spread::<T, V>(map, set, shared.image, V::view(coil_image));
        }
        shared.filter.apply::<V>((coil_image, layout), strip);
    }
    if share != Share::Filter {
        for set in 0..plan.map_sets {
            let map = shared.maps.map(set, coil);
            run.gather::<T, V>(map, set, V::view(coil_image), V::view(sum));
        }
    }
}

/// A task's columns.
struct Run {
    plan: CartesianPlan,
    columns: Range<usize>,
    layout: Columns,
}

impl Run {
    /// For each row, where a coil image has its first lane, and this run of `map`.
    #[inline(always)]
    fn rows<'a, T>(&self, map: &'a [T]) -> impl Iterator<Item = (usize, &'a [T])> {
        let rows = map.chunks_exact(2 * self.plan.shape.width());
        let (start, end) = (2 * self.columns.start, 2 * self.columns.end);
        self.layout
            .starts()
            .zip(rows.map(move |row| &row[start..end]))
    }

    /// Asks for the like of `run` in a later row, unless whole rows follow each other.
    #[inline(always)]
    fn prefetch<T>(&self, run: &[T], row_len: usize) {
        if self.columns.len() < self.plan.shape.width() {
            prefetch(run, ROWS_AHEAD * row_len, run.len() + MAX_WIDTH);
        }
    }

    /// Adds a set's image times its map to the coil image, which the first set overwrites.
    #[inline(always)]
    fn spread<T: Real, V: Lanes<T>>(
        &self,
        map: &[T],
        set: usize,
        image: &[T],
        points: &mut [Complex<V>],
    ) {
        let width = self.plan.shape.width();
        let image = image.chunks_exact(2 * width * self.plan.map_sets);
        for ((mut place, map), image) in self.rows(map).zip(image) {
            let [re, im] =
                [0, 1].map(|part| &image[(2 * set + part) * width..][self.columns.clone()]);
            self.prefetch(map, 2 * width);
            self.prefetch(re, 2 * width * self.plan.map_sets);
            self.prefetch(im, 2 * width * self.plan.map_sets);
            for_each::<T, V>(
                self.columns.len(),
                #[inline(always)]
                |at| {
                    let seen =
                        Complex::new(at.load(re, 0), at.load(im, 0)) * at.load_interleaved(map);
                    points[place] = if set == 0 { seen } else { points[place] + seen };
                    place += self.layout.stride();
                },
            );
        }
    }

    /// Adds the filtered coil image times the map's conjugate to a set's sum.
    #[inline(always)]
    fn gather<T: Real, V: Lanes<T>>(
        &self,
        map: &[T],
        set: usize,
        filtered: &[Complex<V>],
        sum: &mut [Complex<V>],
    ) {
        let sum = sum.chunks_exact_mut(self.layout.count * self.plan.map_sets);
        for ((mut place, map), sum) in self.rows(map).zip(sum) {
            self.prefetch(map, 2 * self.plan.shape.width());
            let mut lane = self.layout.count * set;
            for_each::<T, V>(
                self.columns.len(),
                #[inline(always)]
                |at| {
                    let term = filtered[place].swap().mul_conj(at.load_interleaved(map));
                    sum[lane] = sum[lane] + term;
                    (place, lane) = (place + self.layout.stride(), lane + 1);
                },
            );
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
            .zip(sum.skip(first_row * tasks.plan.map_sets))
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
