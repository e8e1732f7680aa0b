//! The loops of one product with `AᴴA`: through a coil's maps, the filter, and back.

use core::ops::Range;

use super::SensePlan;
use super::columns::Columns;
use super::filter::Filter;
use super::tasks::Tasks;
use crate::base::complex::Complex;
use crate::base::lanes::{Lanes, MAX_WIDTH, Supported, for_each, prefetch, with_lanes};
use crate::base::real::Real;
use crate::linalg::fft::Plan;
use crate::operator::Coils;

/// A run of columns is too short for the processor to guess what comes next.
const ROWS_AHEAD: usize = 8;

/// What every task reads.
pub(super) struct Shared<'a, T> {
    pub tasks: Tasks,
    pub lanes: Supported,
    pub maps: Coils<'a, T>,
    pub plans: &'a [Plan<'a, T>; 3],
    pub filter: &'a Filter<'a, T>,
    pub image: &'a [T],
}

/// What is done for a coil.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Share {
    Whole,
    /// Only as far as the filtered coil image.
    Filter,
    /// The rest.
    Gather,
}

impl<T: Real> Shared<'_, T> {
    /// Sets `sum`, which is `[row][set][lane]`, to one task's share of the product. The last coil is
    /// left out unless, when its turn comes, the task `keeps_last`.
    pub fn run_task(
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

    pub fn run_last_coil(&self, task: usize, share: Share, buffers: [&mut [T]; 3]) {
        let (columns, coils) = self.tasks.get(task);
        self.run_coil(columns, coils.end - 1, share, buffers);
    }

    fn run_coil(&self, columns: Range<usize>, coil: usize, share: Share, buffers: [&mut [T]; 3]) {
        let shared = self;
        with_lanes!(
            self.lanes,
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
    let layout = Columns {
        count: columns.len().div_ceil(V::WIDTH),
        height: plan.shape.zyx()[1],
    };
    let run = Run {
        plan,
        columns,
        layout,
    };
    if share != Share::Gather {
        for set in 0..plan.map_sets {
            let map = shared.maps.map(set, coil);
            run.see::<T, V>(map, set, shared.image, V::view(coil_image));
        }
        shared
            .filter
            .apply::<V>(shared.lanes, shared.plans, (coil_image, layout), strip);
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
    plan: SensePlan,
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
    fn see<T: Real, V: Lanes<T>>(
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
pub(super) fn add_sums<T: Real, V: Lanes<T>>(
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
