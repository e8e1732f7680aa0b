//! Shares transforms among threads: whole arrays if there are enough, and else rows and columns.

use super::axis::{Pass, across_rows, along_rows};
use crate::base::{Bands, Engine, MAX_WIDTH, Part, Real, Strided, with_lanes};

/// Within a smaller array, passing its values from core to core costs more than it saves.
const WORTH_CUTTING: usize = 1 << 16;

pub(super) type Batch<'a, T> = dyn Fn(Engine<'_>, &mut [T], &mut [T]) + Sync + 'a;

/// Calls `work` with runs of arrays that are `len` long, and the workers and strips for each run.
pub(super) fn in_batches<T: Real>(
    engine: Engine<'_>,
    data: &mut [T],
    len: usize,
    (strips, strip_len): (&mut [T], usize),
    work: &Batch<'_, T>,
) {
    let (count, workers) = (data.len() / len, engine.workers());
    if len >= WORTH_CUTTING && count < 4 * workers && !count.is_multiple_of(workers) {
        return work(engine, data, strips);
    }
    let parts = [Part::per_item(data, len), Part::per_band(strips, strip_len)];
    let bands = Bands::new(count, len, workers);
    engine.for_each_band(bands, parts, &|_, [arrays, strip]| {
        work(engine.limited_to(1), arrays, strip);
    });
}

pub(super) fn along<T: Real>(
    engine: Engine<'_>,
    pass: Pass<'_, T>,
    rows: &mut [T],
    strips: &mut [T],
) {
    let group = (2 * pass.plan.len() + pass.gap) * MAX_WIDTH;
    let bands = Bands::new(rows.len().div_ceil(group), group, engine.workers());
    let parts = [
        Part::per_item(rows, group),
        Part::per_band(strips, pass.strip_len),
    ];
    engine.for_each_band(bands, parts, &|_, [rows, strip]| {
        with_lanes!(pass.lanes, along_rows::<T, _>(pass, rows, strip));
    });
}

pub(super) fn across<T: Real>(
    engine: Engine<'_>,
    pass: Pass<'_, T>,
    block: &mut Strided<'_, T>,
    strips: &mut [T],
) {
    let (lanes, workers) = (block.width().div_ceil(2 * MAX_WIDTH), engine.workers());
    if workers == 1 || lanes < 2 {
        return with_lanes!(pass.lanes, across_rows::<T, _>(pass, block, strips));
    }
    let [mut left, mut right] = block.split_at(lanes * (workers / 2) / workers * 2 * MAX_WIDTH);
    let (front, back) = strips.split_at_mut(workers / 2 * pass.strip_len);
    engine.halve(
        &mut |engine| across(engine, pass, &mut left, front),
        &mut |engine| across(engine, pass, &mut right, back),
    );
}
