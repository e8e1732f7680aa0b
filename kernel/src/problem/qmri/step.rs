//! The quadratic model of a step at each pixel, with approximation 76 for its Hessian, over a box.

use super::misfit::lines_of;
use super::waves::NORMAL_LINES;
use crate::base::complex::Complex;
use crate::base::engine::{Bands, Engine, Part};
use crate::base::lanes::{Lanes, for_each_compactly, with_lanes};
use crate::base::real::Real;
use crate::base::shape::Shape;
use crate::problem::regulariser::row_of;

/// The logarithms of 30 to 6,000 ms for T1, and of 3 to 2,500 ms for T2.
pub(super) const LOG_RANGES: [[f64; 2]; 2] = [
    [3.401_197_381_662_155, 8.699_514_748_210_191],
    [1.098_612_288_668_11, 7.824_046_010_856_292],
];
/// ln T1 and ln T2 of a typical tissue: about 900 and 80 ms.
pub(super) const TYPICAL: [f64; 2] = [6.8, 4.4];
/// The most that a logarithm changes in one step. Without it, pixels of mere noise would take steps
/// far beyond their linearisation, and backtracking would then hold back all the others too.
pub(super) const REACH: f64 = 0.4;

pub(super) fn planes<T>(unknowns: &mut [T]) -> [&mut [T]; 4] {
    let (density, times) = unknowns.split_at_mut(unknowns.len() / 2);
    let ((re, im), (t1, t2)) = (
        density.split_at_mut(density.len() / 2),
        times.split_at_mut(times.len() / 2),
    );
    [re, im, t1, t2]
}

/// The Hessian's block at each pixel.
#[derive(Clone, Copy)]
pub(super) struct Blocks<'a, T> {
    pub engine: Engine<'a>,
    pub shape: Shape,
    pub unknowns: &'a [T],
    pub normal: &'a [T],
    pub coverage: &'a [T],
    /// 1 if the density has an imaginary part, and otherwise 0.
    pub imaginary: T,
    /// What is added to the diagonal for the density, T1 and T2. It is positive.
    pub diagonal: [T; 3],
}

impl<T: Real> Blocks<'_, T> {
    /// Replaces a right side by the step that minimises the model, within the box if `boxed`.
    pub fn solve(&self, boxed: bool, step: &mut [T]) {
        let (blocks, width, lanes) = (self, self.shape.width(), self.engine.lanes());
        let bands = Bands::new(self.shape.rows(), 4 * width, self.engine.workers());
        let parts = planes(step).map(|plane| Part::per_item(plane, width));
        self.engine
            .for_each_band(bands, parts, &|band, mut planes| {
                for (index, row) in band.items.enumerate() {
                    let step = planes
                        .each_mut()
                        .map(|plane| &mut plane[index * width..][..width]);
                    with_lanes!(lanes, solve_row::<T, _>(blocks, row, boxed, step));
                }
            });
    }
}

/// The density has no bounds and its block is a multiple of the identity, so it is eliminated. That
/// leaves two unknowns in a rectangle, which three clamped minimisations settle.
#[inline(always)]
fn solve_row<T: Real, V: Lanes<T>>(
    blocks: &Blocks<'_, T>,
    row: usize,
    boxed: bool,
    step: [&mut [T]; 4],
) {
    let (width, [re, im, first, second]) = (blocks.shape.width(), step);
    let (own, normal) = (
        lines_of(blocks.unknowns, row, width),
        row_of(blocks.normal, row, NORMAL_LINES * width),
    );
    let (coverage, imaginary) = (
        row_of(blocks.coverage, row, width),
        V::splat(blocks.imaginary),
    );
    for_each_compactly::<T, V>(
        width,
        #[inline(always)]
        |at| {
            let (seen, density) = (
                at.load(coverage, 0),
                Complex::new(at.load(own[0], 0), at.load(own[1], 0)),
            );
            let inverse =
                V::splat(T::ONE) / (seen * at.load(normal, 4) + V::splat(blocks.diagonal[0]));
            let mut a = density.scale(seen) * Complex::new(at.load(normal, 5), at.load(normal, 6));
            let mut b = density.scale(seen) * Complex::new(at.load(normal, 7), at.load(normal, 8));
            (a.im, b.im) = (a.im * imaginary, b.im * imaginary);
            let pull = Complex::new(at.load(re, 0), at.load(im, 0) * imaginary);

            // The margin keeps rounding from making the reduced matrix indefinite.
            let weight = seen * density.norm_squared();
            let margin = weight * V::splat(T::ONE + T::of(64.0) * T::epsilon());
            let aa = margin * at.load(normal, 9) - inverse * a.norm_squared()
                + V::splat(blocks.diagonal[1]);
            let ab = weight * at.load(normal, 10) - inverse * a.mul_conj(b).re;
            let bb = margin * at.load(normal, 11) - inverse * b.norm_squared()
                + V::splat(blocks.diagonal[2]);
            let on_a = at.load(first, 0) - inverse * pull.mul_conj(a).re;
            let on_b = at.load(second, 0) - inverse * pull.mul_conj(b).re;

            let mut t1 = (bb * on_a - ab * on_b) / (aa * bb - ab * ab);
            let mut t2 = (on_b - ab * t1) / bb;
            if boxed {
                let (log_t1, log_t2) = (at.load(own[2], 0), at.load(own[3], 0));
                t1 = clamp(t1, log_t1, const { LOG_RANGES[0] });
                t2 = clamp((on_b - ab * t1) / bb, log_t2, const { LOG_RANGES[1] });
                t1 = clamp((on_a - ab * t2) / aa, log_t1, const { LOG_RANGES[0] });
            }
            let rest = (pull - a.scale(t1) - b.scale(t2)).scale(inverse);
            at.store(re, 0, rest.re);
            at.store(im, 0, rest.im);
            at.store(first, 0, t1);
            at.store(second, 0, t2);
        },
    );
}

/// The part of a step in a logarithm that is within reach, and keeps it within its range.
#[inline(always)]
pub(super) fn clamp<T: Real, V: Lanes<T>>(step: V, from: V, [low, high]: [f64; 2]) -> V {
    let reach = V::splat(T::of(REACH));
    step.min(reach.min(V::splat(T::of(high)) - from))
        .max((-reach).max(V::splat(T::of(low)) - from))
}
