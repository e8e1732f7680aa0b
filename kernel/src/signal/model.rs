//! A signal model of any kind, with its sequence.

use core::marker::PhantomData;
use core::ops::Range;

use super::rows::{Frames, PixelSystem, UnknownRow, accumulate, predict, solve};
use super::{MAX_PARAMETERS, MAX_UNKNOWNS, ModelSizes, Parameter, Signal, Table};
use crate::base::{Complex, Lanes, Real, Single, Supported, for_each_compactly, with_lanes};

/// What is compiled for each kind of model. Rows of frames are `[frame][part][x]`.
pub(crate) trait Kind<T>: Sync {
    fn parameters(&self) -> &'static [Parameter];

    fn is_physical(&self, parameters: &[T]) -> bool;

    /// Shows `visit` each frame of one tissue of unit density: the signal, and its derivatives if they
    /// are wanted.
    fn for_each_echo(
        &self,
        frames: Frames<'_, T>,
        parameters: &[T],
        derivatives: bool,
        state: &mut [T],
        visit: &mut EchoVisitor<'_, T>,
    );

    /// Sets a row of `images` to the model's, or to their derivative along a direction.
    fn predict(
        &self,
        frames: Frames<'_, T>,
        at: UnknownRow<'_, T>,
        direction: Option<UnknownRow<'_, T>>,
        state: &mut [T],
        images: &mut [T],
    );

    /// Adds the frames to a row of normal equations. Their `residuals` start so far apart.
    fn accumulate(
        &self,
        frames: Frames<'_, T>,
        at: UnknownRow<'_, T>,
        residuals: (&[T], usize),
        state: &mut [T],
        normal: &mut [T],
    );

    /// Replaces a row's right side by the step that solves its system.
    fn solve(&self, lanes: Supported, system: &PixelSystem<'_, T>, step: [&mut [T]; MAX_UNKNOWNS]);
}

type EchoVisitor<'a, T> = dyn FnMut(usize, Complex<T>, &[Complex<T>]) + 'a;

/// A kind of model and its sequence. A program links only the kinds that it constructs.
#[derive(Clone, Copy)]
pub(crate) struct SignalModel<'a, T> {
    pub kind: &'a dyn Kind<T>,
    pub sizes: ModelSizes,
    table: Table<'a, T>,
}

impl<'a, T: Real> SignalModel<'a, T> {
    pub fn new<S: Signal<N>, const N: usize>(sizes: ModelSizes, table: Table<'a, T>) -> Self {
        const { assert!(N <= MAX_PARAMETERS) };
        Self {
            kind: &Loops::<S, N>(PhantomData),
            sizes,
            table,
        }
    }

    pub fn frame_count(&self) -> usize {
        self.table.values.len() / self.sizes.table_row
    }

    /// These frames, which have these `weights` in the normal equations.
    pub fn frames(&self, lanes: Supported, range: Range<usize>, weights: &'a [T]) -> Frames<'a, T> {
        Frames {
            lanes,
            table: self.table,
            first: range.start,
            end: range.end,
            weights,
        }
    }

    /// The parameters of a typical tissue.
    pub fn typical(&self) -> [T; MAX_PARAMETERS] {
        let known = self.kind.parameters();
        core::array::from_fn(|k| known.get(k).map_or(T::ZERO, |own| T::of(own.typical)))
    }
}

struct Loops<S, const N: usize>(PhantomData<fn() -> S>);

impl<T: Real, S: Signal<N>, const N: usize> Kind<T> for Loops<S, N> {
    fn parameters(&self) -> &'static [Parameter] {
        const { &S::PARAMETERS }
    }

    fn is_physical(&self, parameters: &[T]) -> bool {
        S::is_physical(core::array::from_fn(|k| parameters[k]))
    }

    fn for_each_echo(
        &self,
        frames: Frames<'_, T>,
        parameters: &[T],
        derivatives: bool,
        state: &mut [T],
        visit: &mut EchoVisitor<'_, T>,
    ) {
        let parameters = core::array::from_fn(|k| Single::<T>::splat(parameters[k]));
        let scalar = |value: Complex<Single<T>>| Complex::new(value.re.first(), value.im.first());
        let mut visit = |frame, signal, by: [_; N]| visit(frame, scalar(signal), &by.map(scalar));
        for_each_compactly(1, |at| match derivatives {
            true => frames.simulate::<_, S, N, true>(parameters, (at, state), &mut visit),
            false => frames.simulate::<_, S, N, false>(parameters, (at, state), &mut visit),
        });
    }

    fn predict(
        &self,
        frames: Frames<'_, T>,
        at: UnknownRow<'_, T>,
        direction: Option<UnknownRow<'_, T>>,
        state: &mut [T],
        images: &mut [T],
    ) {
        let (lanes, along) = (frames.lanes, direction.unwrap_or(at));
        match direction {
            Some(_) => with_lanes!(
                lanes,
                predict::<T, _, S, N, true>(frames, at, along, state, images)
            ),
            None => with_lanes!(
                lanes,
                predict::<T, _, S, N, false>(frames, at, along, state, images)
            ),
        }
    }

    fn accumulate(
        &self,
        frames: Frames<'_, T>,
        at: UnknownRow<'_, T>,
        residuals: (&[T], usize),
        state: &mut [T],
        normal: &mut [T],
    ) {
        with_lanes!(
            frames.lanes,
            accumulate::<T, _, S, N>(frames, at, residuals, state, normal)
        );
    }

    fn solve(&self, lanes: Supported, system: &PixelSystem<'_, T>, step: [&mut [T]; MAX_UNKNOWNS]) {
        with_lanes!(lanes, solve::<T, _, S, N>(system, step));
    }
}
