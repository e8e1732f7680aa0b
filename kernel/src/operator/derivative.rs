//! The gradient and the symmetrised gradient.

use core::f64::consts::FRAC_1_SQRT_2;

use super::LinearOperator;
use crate::base::folds::sum_of_squares;
use crate::base::{Error, Real, Shape, product, require, require_positive, smaller};

/// Forward differences on a grid, zero at each axis's last index.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Derivatives<T> {
    shape: Shape,
    /// Along z, y and x: the smallest spacing over the axis's own; 0 where nothing can differ.
    inverse_spacing: [T; 3],
}

impl<T: Real> Derivatives<T> {
    /// `spacing` starts with the slowest axis.
    pub fn new(shape: Shape, spacing: [T; 3]) -> Result<Self, Error> {
        shape.check()?;
        let used = spacing.get(..shape.axes()).unwrap_or_default();
        used.iter()
            .try_for_each(|&distance| require_positive("spacing", distance))?;
        let least = used.iter().copied().fold(T::infinity(), smaller);
        let mut inverse_spacing = [T::ZERO; 3];
        for (axis, &distance) in (3 - used.len()..3).zip(used) {
            if shape.zyx()[axis] > 1 {
                inverse_spacing[axis] = least / distance;
            }
        }
        Ok(Self {
            shape,
            inverse_spacing,
        })
    }

    pub fn inverse_spacing(&self) -> [T; 3] {
        self.inverse_spacing
    }

    /// Bounds the norm of the gradient, and of the symmetrised gradient.
    pub fn norm_bound(&self) -> T {
        T::TWO * sum_of_squares(&self.inverse_spacing).sqrt()
    }

    /// Adds a map from `inputs` to `outputs` components a point, or its adjoint. The derivative of
    /// each input along each axis adds to the output that `target(input, axis)` names, with its gain.
    fn add(
        &self,
        [inputs, outputs]: [usize; 2],
        target: &dyn Fn(usize, usize) -> (usize, T),
        adjoint: bool,
        from: &[T],
        to: &mut [T],
    ) {
        let sizes = self.shape.sizes();
        for (input, axis) in (0..inputs * sizes.len()).map(|k| (k / sizes.len(), k % sizes.len())) {
            let (output, gain) = target(input, axis);
            let factor = gain * self.inverse_spacing[3 - sizes.len() + axis];
            let stride: usize = sizes[axis + 1..].iter().product();
            for block in (0..self.shape.points()).step_by(stride * sizes[axis]) {
                for point in block..block + stride * (sizes[axis] - 1) {
                    let (here, result) = (point * inputs + input, point * outputs + output);
                    let ahead = here + stride * inputs;
                    if adjoint {
                        to[ahead] += factor * from[result];
                        to[here] -= factor * from[result];
                    } else {
                        to[result] += factor * (from[ahead] - from[here]);
                    }
                }
            }
        }
    }
}

/// `∇`, from `[point][channel]` to `[point][channel][axis]`.
#[derive(Clone, Copy, Debug)]
pub struct Gradient<T> {
    derivatives: Derivatives<T>,
    channels: usize,
}

impl<T: Real> Gradient<T> {
    /// `spacing` starts with the slowest axis. A derivative is divided by its axis's spacing over
    /// the smallest.
    ///
    /// # Errors
    /// If the shape is empty, there is no channel, or a spacing is not positive.
    pub fn new(shape: Shape, channels: usize, spacing: [T; 3]) -> Result<Self, Error> {
        require(channels > 0, "channels", "at least 1")?;
        Ok(Self {
            derivatives: Derivatives::new(shape, spacing)?,
            channels,
        })
    }

    /// The symmetrised gradient of the fields that this gradient produces.
    pub fn symmetrised(&self) -> SymmetrisedGradient<T> {
        SymmetrisedGradient(*self)
    }

    fn len(&self, components: usize) -> usize {
        product([self.derivatives.shape.points(), self.channels, components])
    }

    fn add(&self, adjoint: bool, gain: T, from: &[T], to: &mut [T]) {
        let (channels, axes) = (self.channels, self.derivatives.shape.axes());
        let target = |channel, axis| (channel * axes + axis, gain);
        let components = [channels, channels * axes];
        self.derivatives.add(components, &target, adjoint, from, to);
    }
}

impl<T: Real> LinearOperator<T> for Gradient<T> {
    fn input_len(&self) -> usize {
        self.len(1)
    }
    fn output_len(&self) -> usize {
        self.len(self.derivatives.shape.axes())
    }
    fn norm_bound(&self) -> T {
        self.derivatives.norm_bound()
    }
    fn add_forward(&mut self, gain: T, x: &[T], y: &mut [T]) {
        self.add(false, gain, x, y);
    }
    fn add_adjoint(&mut self, gain: T, y: &[T], x: &mut [T]) {
        self.add(true, gain, y, x);
    }
}

/// `Ew = (∇w + ∇wᵀ)/2`, from `[point][channel][axis]` to `[point][channel][entry]`.
///
/// The entries are the lower triangle, row by row. Those off the diagonal are multiplied by √2, so
/// that their Euclidean norm is the tensor's Frobenius norm.
#[derive(Clone, Copy, Debug)]
pub struct SymmetrisedGradient<T>(Gradient<T>);

impl<T: Real> SymmetrisedGradient<T> {
    fn entries(&self) -> usize {
        let axes = self.0.derivatives.shape.axes();
        axes * (axes + 1) / 2
    }

    fn add(&self, adjoint: bool, gain: T, from: &[T], to: &mut [T]) {
        let (derivatives, channels, entries) =
            (&self.0.derivatives, self.0.channels, self.entries());
        let (axes, off_diagonal) = (derivatives.shape.axes(), gain * T::of(FRAC_1_SQRT_2));
        let target = |input: usize, axis: usize| {
            let (row, column) = (axis.max(input % axes), axis.min(input % axes));
            let output = input / axes * entries + row * (row + 1) / 2 + column;
            (output, if row == column { gain } else { off_diagonal })
        };
        let components = [channels * axes, channels * entries];
        derivatives.add(components, &target, adjoint, from, to);
    }
}

impl<T: Real> LinearOperator<T> for SymmetrisedGradient<T> {
    fn input_len(&self) -> usize {
        self.0.output_len()
    }
    fn output_len(&self) -> usize {
        self.0.len(self.entries())
    }
    fn norm_bound(&self) -> T {
        self.0.norm_bound()
    }
    fn add_forward(&mut self, gain: T, x: &[T], y: &mut [T]) {
        self.add(false, gain, x, y);
    }
    fn add_adjoint(&mut self, gain: T, y: &[T], x: &mut [T]) {
        self.add(true, gain, y, x);
    }
}
