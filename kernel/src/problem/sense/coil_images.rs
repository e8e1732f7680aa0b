//! One coil at a time, for problems that need each coil's residual. Images are `[row][part][x]`.

use super::columns::Columns;
use super::filter::Filter;
use crate::base::complex::Complex;
use crate::base::lanes::{Lanes, Supported, for_each_compactly, with_lanes};
use crate::base::real::Real;
use crate::linalg::fft::Plan;

/// An image, and the sampling through which the coils see it.
pub(crate) struct CoilImages<'a, T> {
    pub lanes: Supported,
    pub plans: &'a [Plan<'a, T>; 3],
    pub filter: &'a Filter<'a, T, &'a [T]>,
    pub image: &'a [T],
    /// The distance between the image's rows.
    pub stride: usize,
}

impl<T: Real> CoilImages<'_, T> {
    /// `residual ← FᴴMF(map·image) − zero_filled`, which has the norm of the residual in k-space.
    /// The scratch is a coil image in [`Columns`], and a strip.
    pub fn find_residual(
        &self,
        map: &[T],
        zero_filled: Option<&[T]>,
        scratch: [&mut [T]; 2],
        residual: &mut [T],
    ) {
        let shared = self;
        with_lanes!(
            self.lanes,
            find_residual::<T, _>(shared, map, zero_filled, scratch, residual)
        );
    }
}

#[inline(always)]
fn find_residual<T: Real, V: Lanes<T>>(
    shared: &CoilImages<'_, T>,
    map: &[T],
    zero_filled: Option<&[T]>,
    [coil_image, strip]: [&mut [T]; 2],
    residual: &mut [T],
) {
    let [_, height, width] = shared.filter.shape.zyx();
    let layout = Columns {
        count: width.div_ceil(V::WIDTH),
        height,
    };
    let (points, rows) = (
        V::view(coil_image),
        map.chunks_exact(2 * width)
            .zip(shared.image.chunks(shared.stride)),
    );
    for (row, (map, image)) in rows.enumerate() {
        let mut at_column = layout.start(row);
        for_each_compactly::<T, V>(
            width,
            #[inline(always)]
            |at| {
                points[at_column] = at.load_split(map, 0) * at.load_split(image, 0);
                at_column += layout.stride();
            },
        );
    }
    shared
        .filter
        .apply::<V>(shared.lanes, shared.plans, (coil_image, layout), strip);
    let (points, rows) = (V::view(coil_image), residual.chunks_exact_mut(2 * width));
    for (row, residual) in rows.enumerate() {
        let mut at_column = layout.start(row);
        for_each_compactly::<T, V>(
            width,
            #[inline(always)]
            |at| {
                let seen = points[at_column].swap();
                at.store_split(
                    residual,
                    0,
                    match zero_filled {
                        Some(measured) => seen - at.load_split(measured, row),
                        None => seen,
                    },
                );
                at_column += layout.stride();
            },
        );
    }
}

/// `sum += a·conj(b)`.
pub(crate) fn add_conjugate_product<T: Real>(
    lanes: Supported,
    width: usize,
    a: &[T],
    b: &[T],
    sum: &mut [T],
) {
    with_lanes!(lanes, conjugate_product::<T, _>(width, a, b, sum));
}

#[inline(always)]
fn conjugate_product<T: Real, V: Lanes<T>>(width: usize, a: &[T], b: &[T], sum: &mut [T]) {
    for row in 0..sum.len() / (2 * width) {
        for_each_compactly::<T, V>(
            width,
            #[inline(always)]
            |at| {
                let term: Complex<V> = at.load_split(a, row).mul_conj(at.load_split(b, row));
                at.store_split(sum, row, at.load_split(sum, row) + term);
            },
        );
    }
}

/// `sums += |image|²`.
pub(crate) fn add_squares<T: Real>(lanes: Supported, width: usize, image: &[T], sums: &mut [T]) {
    #[inline(always)]
    fn run<T: Real, V: Lanes<T>>(width: usize, image: &[T], sums: &mut [T]) {
        for row in 0..sums.len() / width {
            for_each_compactly::<T, V>(
                width,
                #[inline(always)]
                |at| {
                    at.store(
                        sums,
                        row,
                        at.load(sums, row) + at.load_split(image, row).norm_squared(),
                    )
                },
            );
        }
    }
    with_lanes!(lanes, run::<T, _>(width, image, sums));
}
