//! The DFT of one length on a strip: mixed radix where it can, Bluestein's method otherwise.

use super::stages::{SCRAMBLE, Stages, UNSCRAMBLE, root_of_unity};
use crate::base::{
    Complex, Error, Lanes, Layout, MAX_WIDTH, Real, Supported, at_most, padded, product, with_lanes,
};

/// Longer axes would overflow the tables' sizes on a 32-bit target.
const LONGEST: usize = 1 << 27;

/// Unscaled forward DFTs of one length, on a strip of scratch that holds one per lane.
///
/// Spectra stay in the order that costs least, which [`slot`](Self::slot) describes: a transform
/// followed by its inverse never needs them sorted.
pub(crate) struct Plan<'w, T> {
    len: usize,
    pub(super) stages: Stages<'w, T>,
    slots: &'w [T],
    /// `exp(−πi·j²/len)`, or nothing where the length needs no Bluestein convolution.
    chirp: &'w [T],
    /// The scaled spectrum of the conjugate chirp.
    chirp_spectrum: &'w [T],
}

impl<'w, T: Real> Plan<'w, T> {
    /// The length that the stages transform.
    const fn stage_len(len: usize) -> usize {
        if len > LONGEST || Stages::<T>::tables_len(len).is_some() {
            return len;
        }
        let least = 2 * len - 1;
        let threes = 3 * least.div_ceil(3).next_power_of_two();
        let fives = 5 * least.div_ceil(5).next_power_of_two();
        at_most(least.next_power_of_two(), at_most(threes, fives))
    }

    const fn layout(len: usize) -> Layout<4> {
        let stage_len = Self::stage_len(len);
        if len > LONGEST {
            return Layout([usize::MAX; 4]);
        }
        let Some(tables) = Stages::<T>::tables_len(stage_len) else {
            return Layout([usize::MAX; 4]);
        };
        let chirped = if stage_len == len { 0 } else { 2 };
        Layout([tables, len, chirped * len, chirped * stage_len])
    }

    pub const fn workspace_len(len: usize) -> usize {
        Self::layout(len).len()
    }

    /// The scalars in a strip. There is room to transpose whole squares past `len`.
    pub const fn strip_len(len: usize) -> usize {
        product([padded(Self::stage_len(len)), 2, MAX_WIDTH])
    }

    /// `strip` is scratch.
    pub fn new(
        len: usize,
        workspace: &'w mut [T],
        lanes: Supported,
        strip: &mut [T],
    ) -> Result<Self, Error> {
        let [tables, slots, chirp, chirp_spectrum] = Self::layout(len).carve(workspace)?;
        let stages = Stages::new(Self::stage_len(len), tables);
        for (index, slot) in slots.iter_mut().enumerate() {
            let frequency = uncentred(index, len);
            let at = if chirp.is_empty() {
                stages.slot(frequency)
            } else {
                frequency
            };
            *slot = T::pack_index(at as u32);
        }
        if !chirp.is_empty() {
            let mut square = 0;
            for j in 0..len {
                root_of_unity(square, 2 * len).write(chirp, j);
                square = (square + 2 * j + 1) % (2 * len);
            }
            let (stages, chirp, spectrum) = (&stages, &*chirp, &mut *chirp_spectrum);
            with_lanes!(
                lanes,
                transform_chirp::<T, _>(lanes, stages, chirp, strip, spectrum)
            );
        }
        Ok(Self {
            len,
            stages,
            slots,
            chirp,
            chirp_spectrum,
        })
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether a strip need hold no more than `len` points.
    pub fn works_in_place(&self) -> bool {
        self.chirp.is_empty()
    }

    /// Where a strip holds the frequency at `index` of a centred spectrum.
    #[inline(always)]
    pub fn slot(&self, index: usize) -> usize {
        self.slots[index].unpack_index()
    }

    /// `count` slots from `index` on, as packed indices.
    #[inline(always)]
    pub fn slots(&self, index: usize, count: usize) -> &[T] {
        &self.slots[index..][..count]
    }

    /// From samples in order to a spectrum in slots.
    pub fn to_slots(&self, lanes: Supported, strip: &mut [T]) {
        if self.chirp.is_empty() {
            self.stages.run::<SCRAMBLE>(lanes, strip);
        } else {
            let plan = self;
            with_lanes!(lanes, bluestein::<T, _>(lanes, plan, strip));
        }
    }

    /// The same forward DFT, from slots to natural order.
    pub fn out_of_slots(&self, lanes: Supported, strip: &mut [T]) {
        if self.chirp.is_empty() {
            self.stages.run::<UNSCRAMBLE>(lanes, strip);
        } else {
            self.to_slots(lanes, strip);
        }
    }
}

/// Where `index` of an axis centred on `⌊len/2⌋` lies on one that starts at its centre.
#[inline(always)]
fn uncentred(index: usize, len: usize) -> usize {
    index.checked_sub(len / 2).unwrap_or(index + len - len / 2)
}

#[inline(always)]
fn splat<T: Real, V: Lanes<T>>(table: &[T], index: usize) -> Complex<V> {
    Complex::new(V::splat(table[2 * index]), V::splat(table[2 * index + 1]))
}

#[inline(always)]
fn transform_chirp<T: Real, V: Lanes<T>>(
    lanes: Supported,
    stages: &Stages<'_, T>,
    chirp: &[T],
    strip: &mut [T],
    spectrum: &mut [T],
) {
    let len = stages.len();
    strip.fill(T::ZERO);
    let points = V::view(strip);
    for j in 0..chirp.len() / 2 {
        let Complex { re, im } = splat::<T, V>(chirp, j);
        points[j] = Complex::new(re, -im);
        points[(len - j) % len] = points[j];
    }
    stages.run::<SCRAMBLE>(lanes, strip);
    for (value, first_lane) in spectrum.iter_mut().zip(strip.iter().step_by(V::WIDTH)) {
        *value = *first_lane / T::of_count(len);
    }
}

/// The DFT as a convolution with a chirp, done at a length that the stages can take.
#[inline(always)]
fn bluestein<T: Real, V: Lanes<T>>(lanes: Supported, plan: &Plan<'_, T>, strip: &mut [T]) {
    let (len, stage_len) = (plan.len, plan.stages.len());
    let zero = V::splat(T::ZERO);
    let (signal, padding) = V::view(strip)[..stage_len].split_at_mut(len);
    for (j, point) in signal.iter_mut().enumerate() {
        *point = *point * splat(plan.chirp, j);
    }
    padding.fill(Complex::new(zero, zero));
    plan.stages.run::<SCRAMBLE>(lanes, strip);
    for (k, point) in V::view(strip)[..stage_len].iter_mut().enumerate() {
        *point = (*point * splat(plan.chirp_spectrum, k)).swap();
    }
    plan.stages.run::<UNSCRAMBLE>(lanes, strip);
    for (j, point) in V::view(strip)[..len].iter_mut().enumerate() {
        *point = point.swap() * splat(plan.chirp, j);
    }
}

/// The least length from `len` on whose only prime factors are 2, 3 and 5.
pub(crate) const fn fast_len(len: usize) -> usize {
    let mut best = len.saturating_mul(2);
    let mut threes = 1usize;
    while threes < best {
        let mut odd = threes;
        while odd < best {
            if let Some(twos) = len.div_ceil(odd).checked_next_power_of_two()
                && twos.saturating_mul(odd) < best
            {
                best = twos * odd;
            }
            odd = odd.saturating_mul(5);
        }
        threes = threes.saturating_mul(3);
    }
    best
}
