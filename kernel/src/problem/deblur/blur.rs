//! The data term of deblurring, by whichever convolution is cheaper.

use super::DeblurPlan;
use super::direct::Direct;
use super::factors::Factors;
use super::fourier::Fourier;
use crate::base::engine::Engine;
use crate::base::error::Error;
use crate::base::real::Real;
use crate::base::workspace::at_least;
use crate::linalg::SymmetricOperator;
use crate::problem::convex::{DataTerm, Spectral};

pub(super) struct Blur<'a, T> {
    convolution: Convolution<'a, T>,
    /// `Σ kernel²`.
    energy: T,
    /// A bound on `‖A‖`.
    pub norm: T,
}

// Without a heap there is no box to put the larger variant in.
#[allow(clippy::large_enum_variant)]
enum Convolution<'a, T> {
    Direct(Direct<'a, T>),
    Fourier(Fourier<'a, T>),
}

impl<'a, T: Real> Blur<'a, T> {
    pub const fn workspace_len(plan: &DeblurPlan, workers: usize) -> usize {
        at_least(
            Fourier::<T>::workspace_len(plan, workers),
            Direct::<T>::workspace_len(plan),
        )
    }

    #[inline(never)]
    pub fn new(
        plan: &DeblurPlan,
        kernel: &[T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        let sizes = plan.kernel.zyx();
        let factors = Factors::of(sizes, kernel);
        let (norm, convolution) = if Direct::suits(plan, &factors) {
            let norm = Fourier::new(plan, workspace, engine)?.set_kernel(sizes, kernel);
            (
                norm,
                Convolution::Direct(Direct::new(plan, &factors, workspace, engine)?),
            )
        } else {
            let mut fourier = Fourier::new(plan, workspace, engine)?;
            (
                fourier.set_kernel(sizes, kernel),
                Convolution::Fourier(fourier),
            )
        };
        Ok(Self {
            convolution,
            energy: kernel
                .iter()
                .fold(T::ZERO, |sum, &value| sum + value * value),
            norm,
        })
    }

    /// Sets `out` to `Aᴴ` of an interleaved picture.
    pub fn back_project(&mut self, picture: &[T], out: &mut [T]) {
        out.fill(T::ZERO);
        match &mut self.convolution {
            Convolution::Direct(direct) => direct.add_back_projection(picture, out),
            Convolution::Fourier(fourier) => fourier.add_back_projection(picture, out),
        }
    }
}

impl<T: Real> SymmetricOperator<T> for Blur<'_, T> {
    fn add_product(&mut self, gain: T, x: &[T], out: &mut [T]) {
        match &mut self.convolution {
            Convolution::Direct(direct) => direct.add_product(gain, x, out),
            Convolution::Fourier(fourier) => fourier.add_product(gain, x, out),
        }
    }
}

impl<T: Real> DataTerm<T> for Blur<'_, T> {
    fn spectral(&mut self) -> Option<&mut dyn Spectral<T>> {
        match &mut self.convolution {
            Convolution::Fourier(fourier) if fourier.is_periodic() => Some(fourier),
            _ => None,
        }
    }

    fn diagonal(&self, points: &mut [T]) {
        points.fill(self.energy);
    }
}
