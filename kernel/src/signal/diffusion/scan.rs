//! Diffusion-weighted volumes and their gradients, checked once.

use super::equations::{Equations, UNKNOWNS};
use super::tensor::{ENTRIES, PLACES, to_coordinates};
use crate::base::{Error, Real, Shape, check_len, check_scale, larger, product, require};

/// Magnitude images of one object under several diffusion gradients.
#[derive(Clone, Copy, Debug)]
pub struct DiffusionScan<'a, T> {
    pub(crate) shape: Shape,
    pub(crate) signals: &'a [T],
    pub(crate) gradients: &'a [[T; 4]],
    mask: &'a [u8],
    pub(crate) largest_b: T,
}

impl<'a, T: Real> DiffusionScan<'a, T> {
    /// `signals` is `[volume][z][y][x]`. A sample that is not positive and finite counts as missing.
    /// `gradients` has x, y, z and b for each volume; a direction that is not of unit length scales
    /// b by its square. `mask` has a byte for each voxel, zero where nothing is to be fitted; an
    /// empty one leaves none out.
    ///
    /// # Errors
    /// If a length does not match, a gradient is not finite or has a negative b, the gradients do
    /// not determine a tensor and `s₀`, or the signals are too far from 1 to be squared.
    pub fn new(
        shape: Shape,
        signals: &'a [T],
        gradients: &'a [[T; 4]],
        mask: &'a [u8],
    ) -> Result<Self, Error> {
        shape.check()?;
        let len = product([gradients.len(), shape.points()]);
        check_len("signals", signals, len)?;
        if !mask.is_empty() {
            check_len("mask", mask, shape.points())?;
        }
        let largest_b = Self::check_gradients(gradients)?;
        let usable = signals.iter().copied().filter(|&value| is_usable(value));
        check_scale("signals", usable.fold(T::ZERO, larger))?;
        Ok(Self {
            shape,
            signals,
            gradients,
            mask,
            largest_b,
        })
    }

    /// Returns the largest b of a gradient table that [`new`](Self::new) would accept.
    ///
    /// # Errors
    /// As [`new`](Self::new), for the gradients.
    pub fn check_gradients(gradients: &[[T; 4]]) -> Result<T, Error> {
        let mut largest_b = T::ZERO;
        for &[x, y, z, b] in gradients {
            let weighting = b * (x * x + y * y + z * z);
            if !weighting.is_finite() {
                return Err(Error::NotFinite { name: "gradients" });
            }
            require(b >= T::ZERO, "b", "at least 0")?;
            largest_b = larger(weighting, largest_b);
        }
        check_scale("b", largest_b)?;
        let mut equations = Equations::default();
        if largest_b > T::ZERO {
            for gradient in gradients {
                equations.add(&design(gradient, largest_b), T::ONE, T::ZERO);
            }
        }
        // Tables are rounded to a few digits, which must not pass for independence.
        let independent = equations.factorise(T::of(1e-3));
        let (name, directions) = ("the gradients", "along six or more independent directions");
        require(independent >= ENTRIES, name, directions)?;
        let shells = "of two or more b-values, such as 0 and 1000";
        require(independent == UNKNOWNS, name, shells)?;
        Ok(largest_b)
    }

    /// The voxels in the mask that have a missing sample.
    pub fn damaged_voxels(&self) -> usize {
        let is_damaged = |&voxel: &usize| self.samples(voxel).count() < self.gradients.len();
        self.voxels().filter(is_damaged).count()
    }

    pub(crate) fn covers(&self, voxel: usize) -> bool {
        self.mask.get(voxel) != Some(&0)
    }

    pub(crate) fn voxels(&self) -> impl Iterator<Item = usize> {
        (0..self.shape.points()).filter(|&voxel| self.covers(voxel))
    }

    /// The samples of a voxel that are not missing, each with its gradient.
    pub(crate) fn samples(&self, voxel: usize) -> impl Iterator<Item = (&[T; 4], T)> {
        let values = self.signals[voxel..].iter().step_by(self.shape.points());
        let all = self.gradients.iter().zip(values.copied());
        all.filter(|&(_, value)| is_usable(value))
    }
}

pub(crate) fn is_usable<T: Real>(sample: T) -> bool {
    sample > T::min_positive_value() && sample < T::max_value()
}

/// The row whose product with the unknowns is the logarithm of the signal: `ln s₀ − b·gᵀDg`.
pub(crate) fn design<T: Real>(gradient: &[T; 4], largest_b: T) -> [T; UNKNOWNS] {
    let gain = -gradient[3] / largest_b;
    let outer = PLACES.map(|[row, column]| gain * gradient[row] * gradient[column]);
    let [a, b, c, d, e, f] = to_coordinates(outer);
    [a, b, c, d, e, f, T::ONE]
}
