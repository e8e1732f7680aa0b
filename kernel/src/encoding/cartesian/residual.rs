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
    let (coil_image, strip) = scratch.split_at_mut(Columns::image_len(shape, shape.width()));
    let [_, height, width] = shape.zyx();
    let layout = Columns {
        count: width.div_ceil(V::WIDTH),
        height,
    };
    let points = V::view(coil_image);
    let rows = seen
        .map
        .chunks_exact(2 * width)
        .zip(seen.image.chunks(seen.stride));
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
    filter.apply::<V>((coil_image, layout), strip);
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
