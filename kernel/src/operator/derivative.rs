//! The gradient and the symmetrised gradient.

use core::f64::consts::FRAC_1_SQRT_2;

use super::LinearOperator;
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
        let squares = self
            .inverse_spacing
            .iter()
            .fold(T::ZERO, |sum, &h| sum + h * h);
        T::TWO * squares.sqrt()
    }

    /// Lists the entries of the derivative along `axis` as `(point, next point, factor)`.
    fn for_each_difference(&self, axis: usize, mut visit: impl FnMut(usize, usize, T)) {
        let sizes = self.shape.sizes();
        let stride: usize = sizes[axis + 1..].iter().product();
        let factor = self.inverse_spacing[3 - sizes.len() + axis];
        for block in (0..self.shape.points()).step_by(stride * sizes[axis]) {
            for point in block..block + stride * (sizes[axis] - 1) {
                visit(point, point + stride, factor);
            }
        }
    }
}

/// A matrix of derivatives. `term(visit)` calls `visit(output, input, axis, weight)` for each
/// derivative of an input component that adds to an output component.
struct Terms<'a, T, F> {
    derivatives: &'a Derivatives<T>,
    /// Components at a point of the input and of the output.
    components: (usize, usize),
    terms: F,
}

impl<T: Real, F: Fn(&mut dyn FnMut(usize, usize, usize, T))> Terms<'_, T, F> {
    fn add(&self, adjoint: bool, gain: T, from: &[T], to: &mut [T]) {
        let (inputs, outputs) = self.components;
        (self.terms)(&mut |output, input, axis, weight| {
            self.derivatives
                .for_each_difference(axis, |point, next, factor| {
                    let (here, ahead) = (point * inputs + input, next * inputs + input);
                    let (result, factor) = (point * outputs + output, gain * weight * factor);
                    if adjoint {
                        to[ahead] += factor * from[result];
                        to[here] -= factor * from[result];
                    } else {
                        to[result] += factor * (from[ahead] - from[here]);
                    }
                });
        });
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
        let terms = Terms {
            derivatives: &self.derivatives,
            components: (channels, channels * axes),
            terms: |visit: &mut dyn FnMut(usize, usize, usize, T)| {
                (0..channels * axes)
                    .for_each(|output| visit(output, output / axes, output % axes, T::ONE));
            },
        };
        terms.add(adjoint, gain, from, to);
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
        let channels = self.0.channels;
        let axes = self.0.derivatives.shape.axes();
        let entries = self.entries();
        let terms = Terms {
            derivatives: &self.0.derivatives,
            components: (channels * axes, channels * entries),
            terms: |visit: &mut dyn FnMut(usize, usize, usize, T)| {
                for input in 0..channels * axes {
                    let (channel, component) = (input / axes, input % axes);
                    for axis in 0..axes {
                        let (row, column) = (axis.max(component), axis.min(component));
                        let weight = if row == column {
                            T::ONE
                        } else {
                            T::of(FRAC_1_SQRT_2)
                        };
                        visit(
                            channel * entries + row * (row + 1) / 2 + column,
                            input,
                            axis,
                            weight,
                        );
                    }
                }
            },
        };
        terms.add(adjoint, gain, from, to);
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
