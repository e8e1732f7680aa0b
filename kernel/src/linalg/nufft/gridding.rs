//! Between the grid and the samples: interpolation, and its adjoint, spreading.

use core::ops::Range;

use super::grid::Grid;
use super::points::{Points, SLAB};
use super::window::{BATCH, Stencils, TAPS, Window};
use crate::base::{
    Bands, Engine, Lanes, MAX_WIDTH, Part, Real, Supported, at_least, padded, product, with_lanes,
};
use crate::linalg::fft::{Tables, strip_len};

/// Fewer points are not worth a second thread.
const FEWEST_SHARED: usize = 1024;

/// The NUFFT of one shape, for any [`Points`]. Samples are interleaved complex, in the points' order.
/// It runs on as many workers as its scratch allows for.
pub(crate) struct Gridding<'a, T> {
    pub grid: Grid,
    pub fft: &'a Tables<'a, T>,
    corrections: &'a [T],
}

/// What a loop over points needs to know.
#[derive(Clone, Copy)]
struct Walk<'a, T> {
    lanes: Supported,
    window: Window,
    plane_len: usize,
    /// That of a row, unless a plane is one.
    row_len: Option<usize>,
    points: Points<'a, T>,
}

impl<'a, T: Real> Gridding<'a, T> {
    /// `fft` is that of the doubled shape.
    pub fn new(grid: Grid, fft: &'a Tables<'a, T>, corrections: &'a [T]) -> Self {
        Self {
            grid,
            fft,
            corrections,
        }
    }

    /// A worker's strip, or its stencils.
    const fn worker_len(grid: Grid) -> usize {
        at_least(strip_len(grid.shape.doubled()), Stencils::<T>::LEN)
    }

    pub const fn scratch_len(grid: Grid, workers: usize) -> usize {
        padded(grid.len()).saturating_add(product([at_least(workers, 1), Self::worker_len(grid)]))
    }

    /// The grid, and the workers with their scratch.
    pub fn split<'s>(&self, scratch: &'s mut [T]) -> (&'s mut [T], Engine<'a>, &'s mut [T]) {
        let (grid, rest) = scratch.split_at_mut(padded(self.grid.len()));
        let engine = self
            .fft
            .engine
            .limited_to(rest.len() / Self::worker_len(self.grid));
        (&mut grid[..self.grid.len()], engine, rest)
    }

    #[inline(never)]
    pub fn forward(
        &self,
        points: Points<'_, T>,
        image: &[T],
        samples: &mut [T],
        scratch: &mut [T],
    ) {
        let (grid, engine, own) = self.split(scratch);
        self.grid.embed(image, self.corrections, grid, engine);
        self.grid
            .transform(self.fft, (false, true), grid, (engine, own));
        self.grid.wrap(grid, false, engine);
        self.interpolate(Window::of::<T>(), points, samples, scratch);
    }

    #[inline(never)]
    pub fn adjoint(
        &self,
        points: Points<'_, T>,
        samples: &[T],
        image: &mut [T],
        scratch: &mut [T],
    ) {
        self.spread(Window::of::<T>(), points, samples, true, scratch);
        let (grid, engine, own) = self.split(scratch);
        self.grid.wrap(grid, true, engine);
        self.grid
            .transform(self.fft, (true, true), grid, (engine, own));
        self.grid.crop(grid, self.corrections, image, engine);
    }

    fn walk<'p>(&self, window: Window, points: Points<'p, T>) -> Walk<'p, T> {
        Walk {
            lanes: self.fft.engine.lanes(),
            window,
            plane_len: self.grid.plane_len(),
            row_len: self.grid.is_volume().then_some(self.grid.row_len()),
            points,
        }
    }

    /// Sets the samples from the grid in `scratch`.
    pub(super) fn interpolate(
        &self,
        window: Window,
        points: Points<'_, T>,
        samples: &mut [T],
        scratch: &mut [T],
    ) {
        let ((grid, engine, own), walk) = (self.split(scratch), &self.walk(window, points));
        let parts = [
            Part::per_item(&mut samples[..2 * points.len()], 2 * BATCH),
            Part::per_band(own, Stencils::<T>::LEN),
        ];
        let bands = Bands::new(points.len().div_ceil(BATCH), BATCH * TAPS, engine.workers());
        let grid = &*grid;
        engine.for_each_band(bands, parts, &|band, [samples, own]| {
            let first = BATCH * band.items.start;
            with_lanes!(
                walk.lanes,
                interpolate::<T, _>(walk, grid, first, samples, own)
            );
        });
    }

    /// Adds the samples to the grid in `scratch`, which it first `clears` or not.
    pub(super) fn spread(
        &self,
        window: Window,
        points: Points<'_, T>,
        samples: &[T],
        clears: bool,
        scratch: &mut [T],
    ) {
        let ((grid, engine, own), walk) = (self.split(scratch), self.walk(window, points));
        walk.share(engine, 0..points.slabs(), (samples, clears), grid, own);
    }
}

impl<T: Real> Walk<'_, T> {
    /// Gives each worker some slabs of the grid, with about as many points as the others have.
    fn share(
        &self,
        engine: Engine<'_>,
        slabs: Range<usize>,
        source: (&[T], bool),
        grid: &mut [T],
        own: &mut [T],
    ) {
        let (walk, workers, slab_len) = (self, engine.workers(), SLAB * self.plane_len);
        let places = self.points.start(slabs.start.saturating_sub(1))..self.points.start(slabs.end);
        if workers == 1 || slabs.len() == 1 || places.len() < FEWEST_SHARED {
            let ((samples, clears), offset) = (source, slabs.start * slab_len);
            if clears {
                grid.fill(T::ZERO);
            }
            return with_lanes!(
                self.lanes,
                spread::<T, _>(walk, places, samples, offset, grid, own)
            );
        }
        let fair = places.start + places.len() / workers * (workers / 2);
        // Half of a slab's points have most of their window in the next.
        let done = |slab: usize| {
            self.points
                .start(slab - 1)
                .midpoint(self.points.start(slab))
        };
        let middle = (slabs.start + 1..slabs.end).min_by_key(|&slab| done(slab).abs_diff(fair));
        let middle = middle.unwrap_or(slabs.start);
        let (front, back) = grid.split_at_mut((middle - slabs.start) * slab_len);
        let (for_front, for_back) = own.split_at_mut(workers / 2 * Stencils::<T>::LEN);
        engine.halve(
            &mut |engine| self.share(engine, slabs.start..middle, source, front, for_front),
            &mut |engine| self.share(engine, middle..slabs.end, source, back, for_back),
        );
    }

    /// Calls `visit` with where each row of a point's window starts, and with the row's weight.
    #[inline(always)]
    fn for_each_row(
        &self,
        [planes, rows]: [&[[T; BATCH]]; 2],
        point: usize,
        mut visit: impl FnMut(usize, T),
    ) {
        for plane in self.window.taps() {
            let weight = planes[plane][point % BATCH];
            let Some(row_len) = self.row_len else {
                visit(plane * self.plane_len, weight);
                continue;
            };
            for row in self.window.taps() {
                visit(
                    plane * self.plane_len + row * row_len,
                    weight * rows[row][point % BATCH],
                );
            }
        }
    }
}

/// Adds these places' samples to the planes that begin `offset` into the grid, and to no others.
#[inline(always)]
fn spread<T: Real, V: Lanes<T>>(
    walk: &Walk<'_, T>,
    places: Range<usize>,
    samples: &[T],
    offset: usize,
    planes: &mut [T],
    scratch: &mut [T],
) {
    let (walk, mut stencils) = (*walk, Stencils::new(scratch));
    for (first, own, batch) in walk.points.batches(places) {
        stencils.set(walk.lanes, walk.window, batch.fractions);
        let (across, along) = stencils.parts();
        for point in own {
            let [re, im] = samples.as_chunks().0[first + point];
            let (even, odd) = V::splat(re).interleave(V::splat(im));
            let mut terms = [even; MAX_WIDTH];
            for (lane, term) in terms[..2 * TAPS / V::WIDTH].iter_mut().enumerate() {
                *term = V::load(&along[point][lane * V::WIDTH..])
                    * if lane % 2 == 0 { even } else { odd };
            }
            let corner = (2 * batch.corners[point].unpack_index()).wrapping_sub(offset);
            walk.for_each_row(
                across,
                point,
                #[inline(always)]
                |start, weight| {
                    let row = planes.get_mut(corner.wrapping_add(start)..);
                    if let Some(row) = row.and_then(|row| row.first_chunk_mut::<{ 2 * TAPS }>()) {
                        for (sums, &term) in row.chunks_exact_mut(V::WIDTH).zip(&terms) {
                            (V::load(sums) + term * V::splat(weight)).store(sums);
                        }
                    }
                },
            );
        }
    }
}

/// Sets the samples from the place `start` on.
#[inline(always)]
fn interpolate<T: Real, V: Lanes<T>>(
    walk: &Walk<'_, T>,
    grid: &[T],
    start: usize,
    samples: &mut [T],
    scratch: &mut [T],
) {
    let (walk, mut stencils) = (*walk, Stencils::new(scratch));
    let samples = samples.as_chunks_mut::<2>().0;
    for (first, own, batch) in walk.points.batches(start..start + samples.len()) {
        stencils.set(walk.lanes, walk.window, batch.fractions);
        let (across, along) = stencils.parts();
        for point in own.clone() {
            let window = &grid[2 * batch.corners[point].unpack_index()..];
            let mut sums = [V::splat(T::ZERO); MAX_WIDTH];
            walk.for_each_row(
                across,
                point,
                #[inline(always)]
                |start, weight| {
                    let row = window[start..][..2 * TAPS].chunks_exact(V::WIDTH);
                    for (values, sum) in row.zip(&mut sums) {
                        *sum = *sum + V::load(values) * V::splat(weight);
                    }
                },
            );
            for (weights, sum) in along[point].chunks_exact_mut(V::WIDTH).zip(sums) {
                (sum * V::load(weights)).store(weights);
            }
        }
        for (sample, terms) in samples[first - start..].iter_mut().zip(&along[own]) {
            let half = |at: usize| (terms[at] + terms[at + 8]) + (terms[at + 4] + terms[at + 12]);
            *sample = [half(0) + half(2), half(1) + half(3)];
        }
    }
}
