//! Signal models: how a tissue's parameters show in a series of frames.
//!
//! In frame `k` a pixel is its complex density times `sₖ(θ)`. A kind of model implements [`Signal`]
//! for one lane of pixels. [`SignalModel`] makes from that the loops over rows, and hides the kind
//! and the number of its parameters, so that matching and fitting are compiled once for all.
//!
//! [`diffusion`] stands apart: it is real, has no frames in k-space, and its tensor lies in a cone.

pub(crate) mod balanced;
pub(crate) mod diffusion;
mod matching;
mod model;
mod rows;
#[cfg(test)]
mod tests;

use core::ops::Range;

use crate::base::{At, Complex, Lanes, Real};

pub(crate) use matching::{Matcher, RANK};
pub(crate) use model::SignalModel;
pub(crate) use rows::{NormalLines, PixelSystem, UnknownRow, clamp_step};

/// The most parameters besides the density that a model may have.
pub(crate) const MAX_PARAMETERS: usize = 2;
/// With the density's two parts.
pub(crate) const MAX_UNKNOWNS: usize = 2 + MAX_PARAMETERS;

/// A kind of signal model with `N` parameters. Its sequence comes as a [`Table`].
pub(crate) trait Signal<const N: usize>: 'static {
    /// The parameters as they are fitted, which for a time is its logarithm.
    const PARAMETERS: [Parameter; N];

    /// Whether a tissue within the bounds can exist.
    fn is_physical<T: Real>(_parameters: [T; N]) -> bool {
        true
    }

    /// Shows `visit` the signal in each of `frames`, counted from the first of them, and its
    /// derivatives if they are wanted. Frames are asked for in order, and the lines of `state`
    /// keep what the next call needs.
    fn simulate<T: Real, V: Lanes<T>, const DERIVATIVES: bool>(
        table: Table<'_, T>,
        frames: Range<usize>,
        parameters: [V; N],
        state: (At<T, V>, &mut [T]),
        visit: impl FnMut(usize, Complex<V>, [Complex<V>; N]),
    );
}

/// What is known of a parameter before the data.
#[derive(Clone, Copy)]
pub(crate) struct Parameter {
    pub bounds: [f64; 2],
    pub typical: f64,
}

/// A sequence, in the form that its model reads.
#[derive(Clone, Copy)]
pub(crate) struct Table<'a, T> {
    /// Some numbers for each frame.
    pub values: &'a [T],
    /// The longitudinal magnetisation before the first frame.
    pub start: T,
}

/// The sizes of a model, by which a plan lays out its memory.
#[derive(Clone, Copy)]
pub(crate) struct ModelSizes {
    pub parameters: usize,
    /// The table's numbers for each frame.
    pub table_row: usize,
    /// A pixel's state, without derivatives. Each derivative takes as much again.
    pub state: usize,
}

impl ModelSizes {
    /// The density's two parts, and the parameters.
    pub const fn unknowns(&self) -> usize {
        2 + self.parameters
    }

    /// A pixel's state.
    pub const fn state_len(&self, derivatives: bool) -> usize {
        self.state * if derivatives { 1 + self.parameters } else { 1 }
    }
}
