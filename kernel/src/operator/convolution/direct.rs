//! Convolution tap by tap, for an open boundary and a kernel with few.
//!
//! In the solver's order a tap is one distance in memory, for all rows and channels. The blurred
//! picture comes to lie at the image's origin. What is beside it is mixed from two rows, and zeroed.

use super::extent::{Boundary, Extent, Window, gaps};
use super::factors::Factors;
use crate::base::folds::gather;
use crate::base::{Engine, Error, Lanes, Layout, MAX_WIDTH, Real, product, unroll, with_lanes};

/// With more, the FFT is faster. It does two channels for the price of one.
const MOST_TAPS: [usize; 2] = [128, 64];
/// Lanes summed side by side, to hide the latency of an addition.
const ABREAST: usize = 8;

pub(super) struct Direct<'a, T> {
    engine: Engine<'a>,
    picture: Window,
    /// The unknown image's height and width.
    outer: [usize; 2],
    channels: usize,
    /// A packed distance and a weight for each tap.
    taps: &'a [[T; 2]],
    /// Where each factor's taps end.
    ends: heapless::Vec<usize, 3>,
    /// The distance of the farthest tap.
    reach: usize,
    /// Two images, each after `reach` zeros. The first is the latest.
    buffers: [&'a mut [T]; 2],
}

/// The distance in memory across a kernel, from this place in it to its last.
const fn distance(extent: &Extent, [z, y, x]: [usize; 3]) -> usize {
    let ([_, height, width], [deep, high, wide]) =
        (extent.unknown_shape().zyx(), extent.kernel.zyx());
    let rows =
        product([deep.saturating_sub(z + 1), height]).saturating_add(high.saturating_sub(y + 1));
    product([rows, extent.channels, width]).saturating_add(wide.saturating_sub(x + 1))
}

impl<'a, T: Real> Direct<'a, T> {
    const fn layout(extent: &Extent) -> Layout<3> {
        let image = product([extent.unknown_shape().points(), extent.channels]);
        let buffer = image.saturating_add(distance(extent, [0; 3]));
        Layout([2 * MOST_TAPS[0], buffer, buffer])
    }

    pub const fn workspace_len(extent: &Extent) -> usize {
        match extent.boundary {
            Boundary::Open => Self::layout(extent).len(),
            Boundary::Periodic => 0,
        }
    }

    pub fn suits(extent: &Extent, factors: &Factors<'_, T>) -> bool {
        let mut taps = 0;
        factors.for_each_tap(&mut |_, _, _| taps += 1);
        extent.boundary == Boundary::Open
            && taps <= MOST_TAPS[usize::from(extent.channels > 1)]
            && u32::try_from(distance(extent, [0; 3])).is_ok()
    }

    /// The factors must [suit](Self::suits) it.
    pub fn new(
        extent: &Extent,
        factors: &Factors<'_, T>,
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        let [taps, first, second] = Self::layout(extent).carve(workspace)?;
        let (taps, mut ends, mut count) = (taps.as_chunks_mut().0, heapless::Vec::new(), 0);
        factors.for_each_tap(&mut |factor, place, weight| {
            taps[count] = [T::pack_index(distance(extent, place) as u32), weight];
            count += 1;
            ends.truncate(factor);
            // There is a factor for each axis at most.
            let _ = ends.push(count);
        });
        first.fill(T::ZERO);
        second.fill(T::ZERO);
        let [_, height, width] = extent.unknown_shape().zyx();
        Ok(Self {
            engine,
            picture: Window::at_origin(extent.shape),
            outer: [height, width],
            channels: extent.channels,
            taps,
            ends,
            reach: distance(extent, [0; 3]),
            buffers: [first, second],
        })
    }

    /// Adds `Aᴴ` of an interleaved picture to `out`.
    pub fn add_back_projection(&mut self, picture: &[T], known: &[u8], out: &mut [T]) {
        let (channels, len) = (self.channels, self.picture.sizes[2] * self.channels);
        self.crop(known, &|row, channel, line| {
            gather(line, &picture[row * len + channel..], channels);
        });
        self.add_adjoint(T::ONE, out);
    }

    /// One factor, forwards, replacing its destination.
    fn pass(&self, factor: usize) -> Pass<'a, T> {
        let start = factor.checked_sub(1).map_or(0, |before| self.ends[before]);
        Pass {
            taps: &self.taps[start..self.ends[factor]],
            back_from: None,
            gain: None,
        }
    }

    /// Shows `inside` each row and channel of the picture, and zeroes all but its known points.
    fn crop(&mut self, known: &[u8], inside: &(dyn Fn(usize, usize, &mut [T]) + Sync)) {
        let (picture, channels, [height, width]) = (self.picture, self.channels, self.outer);
        let image = &mut self.buffers[0][self.reach..];
        self.engine.for_each_row(image, width, &|index, line| {
            let Some(row) = picture.row_at(index / channels, height) else {
                return line.fill(T::ZERO);
            };
            let (kept, rest) = line.split_at_mut(picture.sizes[2]);
            rest.fill(T::ZERO);
            inside(row, index % channels, kept);
            gaps(known, row, kept.len()).for_each(|x| kept[x] = T::ZERO);
        });
    }

    /// Adds `gain` times the adjoint convolution of the latest image to `out`.
    fn add_adjoint(&mut self, gain: T, out: &mut [T]) {
        for factor in (0..self.ends.len()).rev() {
            let (mut pass, [latest, next]) = (self.pass(factor), &mut self.buffers);
            (pass.back_from, pass.gain) = (Some(self.reach), (factor == 0).then_some(gain));
            let to = match factor {
                0 => &mut *out,
                _ => &mut next[self.reach..],
            };
            apply(self.engine, pass, latest, to);
            self.buffers.swap(0, 1);
        }
    }

    /// Adds `gain·AᴴA·x` to `out`.
    pub fn add_product(&mut self, gain: T, x: &[T], known: &[u8], out: &mut [T]) {
        for factor in 0..self.ends.len() {
            let (pass, [latest, next]) = (self.pass(factor), &mut self.buffers);
            let from = match factor {
                0 => x,
                _ => &latest[self.reach..],
            };
            apply(self.engine, pass, from, &mut next[self.reach..]);
            self.buffers.swap(0, 1);
        }
        self.crop(known, &|_, _, _| {});
        self.add_adjoint(gain, out);
    }
}

/// One factor, or its adjoint.
#[derive(Clone, Copy)]
struct Pass<'a, T> {
    taps: &'a [[T; 2]],
    /// For the adjoint, the offset from which distances count backwards.
    back_from: Option<usize>,
    /// If given, so much of the result is added, and it replaces nothing.
    gain: Option<T>,
}

fn apply<T: Real>(engine: Engine<'_>, pass: Pass<'_, T>, from: &[T], to: &mut [T]) {
    engine.for_each_block([to], &|at, [to]| {
        let from = &from[at.start..];
        with_lanes!(engine.lanes(), correlate::<T, _>(pass, from, to));
    });
}

/// Past the end of `from` it reads zeros.
#[inline(always)]
fn correlate<T: Real, V: Lanes<T>>(pass: Pass<'_, T>, from: &[T], to: &mut [T]) {
    let (len, mut last) = (ABREAST * V::WIDTH, [T::ZERO; ABREAST * MAX_WIDTH]);
    for (index, to) in to.chunks_mut(len).enumerate() {
        let mut sums = [V::splat(T::ZERO); ABREAST];
        for [distance, weight] in pass.taps {
            let distance = distance.unpack_index();
            let start = index * len + pass.back_from.map_or(distance, |far| far - distance);
            let run = match from.get(start..start + len) {
                Some(run) => run,
                None => pad(from.get(start..).unwrap_or_default(), &mut last[..len]),
            };
            let (run, weight) = (&run[..len], V::splat(*weight));
            unroll::<ABREAST>(
                ABREAST,
                #[inline(always)]
                |lane| sums[lane] = sums[lane] + weight * V::load(&run[lane * V::WIDTH..]),
            );
        }
        unroll::<ABREAST>(
            ABREAST,
            #[inline(always)]
            |lane| {
                let to = to.get_mut(lane * V::WIDTH..).unwrap_or_default();
                match pass.gain {
                    Some(gain) => V::load_up_to(to) + V::splat(gain) * sums[lane],
                    None => sums[lane],
                }
                .store_up_to(to);
            },
        );
    }
}

#[cold]
fn pad<'a, T: Real>(values: &[T], padded: &'a mut [T]) -> &'a [T] {
    padded.fill(T::ZERO);
    padded[..values.len()].copy_from_slice(values);
    padded
}
