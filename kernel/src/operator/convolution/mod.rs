//! The data term of deblurring, by whichever convolution is cheaper.

mod direct;
mod extent;
mod factors;
mod fourier;

pub use extent::Boundary;
pub(crate) use extent::Extent;

use direct::Direct;
use factors::Factors;
use fourier::Fourier;

use super::data_term::{DataTerm, Spectral};
use crate::base::folds::sum_of_squares;
use crate::base::{Engine, Error, Real, at_least};
use crate::linalg::SymmetricOperator;

pub(crate) struct Blur<'a, T> {
    convolution: Convolution<'a, T>,
    /// `Σ kernel²`.
    energy: T,
    /// A bound on `‖A‖`.
    pub norm: T,
    /// A byte for each point of the picture, zero where it is unknown. Empty if none is.
    pub known: &'a [u8],
}

// Without a heap there is no box to put the larger variant in.
#[allow(clippy::large_enum_variant)]
enum Convolution<'a, T> {
    Direct(Direct<'a, T>),
    Fourier(Fourier<'a, T>),
}

impl<'a, T: Real> Blur<'a, T> {
    pub const fn workspace_len(extent: &Extent, workers: usize) -> usize {
        at_least(
            Fourier::<T>::workspace_len(extent, workers),
            Direct::<T>::workspace_len(extent),
        )
    }

    /// Leaves the kernel's spectrum in the workspace, and returns a bound on `‖A‖`. It comes before
    /// [`new`](Self::new) and apart, because the transform and the large values each need much stack.
    #[inline(never)]
    pub fn transform_kernel(
        extent: &Extent,
        kernel: &[T],
        workspace: &mut [T],
        engine: Engine<'_>,
    ) -> Result<T, Error> {
        Ok(Fourier::new(extent, workspace, engine)?.set_kernel(extent.kernel.zyx(), kernel))
    }

    /// The workspace and the norm are as [`transform_kernel`](Self::transform_kernel) left them.
    #[inline(always)]
    pub fn new(
        extent: &Extent,
        (kernel, norm): (&[T], T),
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        let factors = Factors::of(extent.kernel.zyx(), kernel);
        let convolution = if Direct::suits(extent, &factors) {
            Convolution::Direct(Direct::new(extent, &factors, workspace, engine)?)
        } else {
            Convolution::Fourier(Fourier::new(extent, workspace, engine)?)
        };
        Ok(Self {
            convolution,
            energy: sum_of_squares(kernel),
            norm,
            known: &[],
        })
    }

    /// Sets `out` to `Aᴴ` of an interleaved picture.
    pub fn back_project(&mut self, picture: &[T], out: &mut [T]) {
        out.fill(T::ZERO);
        match &mut self.convolution {
            Convolution::Direct(direct) => direct.add_back_projection(picture, self.known, out),
            Convolution::Fourier(fourier) => fourier.add_back_projection(picture, self.known, out),
        }
    }
}

impl<T: Real> SymmetricOperator<T> for Blur<'_, T> {
    fn add_product(&mut self, gain: T, x: &[T], out: &mut [T]) {
        match &mut self.convolution {
            Convolution::Direct(direct) => direct.add_product(gain, x, self.known, out),
            Convolution::Fourier(fourier) => fourier.add_product(gain, x, self.known, out),
        }
    }
}

impl<T: Real> DataTerm<T> for Blur<'_, T> {
    fn spectral(&mut self) -> Option<&mut dyn Spectral<T>> {
        match &mut self.convolution {
            Convolution::Fourier(fourier) if fourier.is_periodic && self.known.is_empty() => {
                Some(fourier)
            }
            _ => None,
        }
    }

    fn diagonal(&self, points: &mut [T]) {
        points.fill(self.energy);
    }
}
