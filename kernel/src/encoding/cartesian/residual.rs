//! One coil's residual on the grid, back in the image.

use super::columns::Columns;
use super::filter::Filter;
use crate::base::{Lanes, Real, for_each_compactly, with_lanes};
use crate::encoding::CoilImage;

/// `residual ← FᴴMF(map·image) − zero_filled`. The scratch is a coil image in [`Columns`], and a strip.
pub(super) fn back_project<T: Real>(
    filter: &Filter<'_, T>,
    seen: &CoilImage<'_, T>,
    zero_filled: Option<&[T]>,
    residual: &mut [T],
    scratch: &mut [T],
) {
    with_lanes!(
        filter.lanes,
        run::<T, _>(filter, seen, zero_filled, residual, scratch)
    );
}

#[inline(always)]
fn run<T: Real, V: Lanes<T>>(
    filter: &Filter<'_, T>,
    seen: &CoilImage<'_, T>,
    zero_filled: Option<&[T]>,
    residual: &mut [T],
    scratch: &mut [T],
) {
    let shape = filter.plan.shape;
    let (coil_image, strip) =
        scratch.split_at_mut(Columns::image_len(filter.plan.grid(), shape.width()));
    let width = shape.width();
    let layout = filter.columns(width.div_ceil(V::WIDTH));
    let points = V::view(coil_image);
    let rows = seen.image.chunks(seen.stride).take(shape.rows());
    for (row, (image, mut at_column)) in rows.zip(layout.starts()).enumerate() {
        for_each_compactly::<T, V>(
            width,
            #[inline(always)]
            |at| {
                let value = at.load_split(image, 0);
                points[at_column] = if seen.map.is_empty() {
                    value
                } else {
                    at.load_split(seen.map, row) * value
                };
                at_column += layout.stride();
            },
        );
    }
    filter.apply::<V>((coil_image, layout), strip);
    let (points, rows) = (V::view(coil_image), residual.chunks_exact_mut(2 * width));
    for (row, (residual, mut at_column)) in rows.zip(layout.starts()).enumerate() {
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
