//! The parts of plans and settings that all problems share.

use larmor_kernel::problem::{Method, Regulariser, Settings, Weights};
use larmor_kernel::solver::{Stopping, Variant};
use larmor_kernel::{Real, Shape};

use crate::buffers::{Growable, bytes_of, check_pointer};
use crate::code::*;

/// A precision of the ABI.
pub(crate) trait Scalar: Real {
    fn to_float(self) -> f32;
}

impl Scalar for f32 {
    fn to_float(self) -> f32 {
        self
    }
}

impl Scalar for f64 {
    fn to_float(self) -> f32 {
        self as f32
    }
}

constants! {
    /// Regularisers.
    regularisers: u32 {
        LARMOR_TGV = 0,
        LARMOR_TV = 1,
        LARMOR_UNREGULARISED = 2,
    }
}

/// A count whose default is 1.
pub(crate) fn or_one(count: u32) -> usize {
    count.max(1) as usize
}

pub(crate) fn regulariser(code: u32) -> Result<Regulariser, Refusal> {
    match code {
        LARMOR_TGV => Ok(Regulariser::Tgv),
        LARMOR_TV => Ok(Regulariser::Tv),
        LARMOR_UNREGULARISED => Ok(Regulariser::None),
        _ => Err(Refusal(LARMOR_ERROR_PARAMETER)),
    }
}

constants! {
    /// Solvers, which all reach the same minimiser. One that does not suit the problem is refused
    /// with `LARMOR_ERROR_PARAMETER`, as is any but the first without a regulariser.
    methods: u32 {
        LARMOR_METHOD_AUTO = 0,
        LARMOR_METHOD_PDHG = 1,
        LARMOR_METHOD_RELAXED = 2,
        LARMOR_METHOD_ADAPTIVE = 3,
        /// This and the next allow no open boundary, smoothing or coil maps.
        LARMOR_METHOD_PARTIAL = 4,
        LARMOR_METHOD_PARTIAL_DUAL = 5,
        LARMOR_METHOD_CLO = 6,
        /// It needs complete data and, for TGV, damping.
        LARMOR_METHOD_ACCELERATED = 7,
        /// This and the next are for the `_f64` functions only.
        LARMOR_METHOD_NEWTON = 8,
        /// It needs what the partial methods and the accelerated one do.
        LARMOR_METHOD_NEWTON_DUAL = 9,
        /// This and the rest are for the non-linear problems only, whose default it is.
        LARMOR_METHOD_EXACT = 10,
        LARMOR_METHOD_LINEARISED = 11,
        LARMOR_METHOD_INTERPOLATED = 12,
        LARMOR_METHOD_GAUSS_NEWTON = 13,
    }
}

pub(crate) fn method<T>(code: u32) -> Result<Method, Refusal> {
    // Newton's linear systems are too ill-conditioned for single precision.
    let is_double = size_of::<T>() == size_of::<f64>();
    match code {
        LARMOR_METHOD_AUTO => Ok(Method::Auto),
        LARMOR_METHOD_PDHG => Ok(Method::Pdhg),
        LARMOR_METHOD_RELAXED => Ok(Method::Relaxed),
        LARMOR_METHOD_ADAPTIVE => Ok(Method::Adaptive),
        LARMOR_METHOD_PARTIAL => Ok(Method::Partial),
        LARMOR_METHOD_PARTIAL_DUAL => Ok(Method::PartialDual),
        LARMOR_METHOD_CLO => Ok(Method::Clo),
        LARMOR_METHOD_ACCELERATED => Ok(Method::Accelerated),
        LARMOR_METHOD_NEWTON if is_double => Ok(Method::Newton),
        LARMOR_METHOD_NEWTON_DUAL if is_double => Ok(Method::NewtonDual),
        _ => Err(Refusal(LARMOR_ERROR_PARAMETER)),
    }
}

pub(crate) fn variant(code: u32) -> Result<Variant, Refusal> {
    match code {
        LARMOR_METHOD_AUTO | LARMOR_METHOD_EXACT => Ok(Variant::Exact),
        LARMOR_METHOD_LINEARISED => Ok(Variant::Linearised),
        LARMOR_METHOD_INTERPOLATED => Ok(Variant::Interpolated),
        LARMOR_METHOD_GAUSS_NEWTON => Ok(Variant::GaussNewton),
        _ => Err(Refusal(LARMOR_ERROR_PARAMETER)),
    }
}

record! {
    /// One to three axes, slowest first: `{2, {rows, columns}}`.
    struct larmor_shape {
        axes: u32,
        sizes: [u32; 3],
    }
}

impl larmor_shape {
    pub fn check(&self) -> Result<Shape, Refusal> {
        let sizes = self.sizes.map(|size| size as usize);
        Ok(Shape::new(sizes.get(..self.axes as usize).unwrap_or(&[]))?)
    }
}

record! {
    /// Weights, in the units of the data, and when to stop.
    growable (added smoothing) struct larmor_settings<T> {
        size: u32,
        /// Default: 10000.
        max_iterations: u32,
        /// The relative distance from the minimiser to accept. Default: 0.01.
        tolerance: T,
        /// The weight of first derivatives. It has no default.
        alpha: T,
        /// TGV's weight of second derivatives. It has no default.
        beta: T,
        /// Draws TGV towards TV.
        damping: T,
        /// The distance between points along each axis, slowest first. Default: 1.
        spacing: [T; 3],
        /// Adds smoothing |grad u|^2 / 2. To denoise with it, inpaint without a mask.
        smoothing: T,
        /// For magnitude and phase, the weight of the magnitude's TV. It has no default.
        alpha_magnitude: T,
        /// The standard deviation of the noise. It sets the Rician floor of diffusion tensors, and
        /// where a Bregman iteration stops. Default: none.
        noise: T,
    }
}

impl<T: Scalar> larmor_settings<T> {
    pub fn to_kernel(self) -> Settings<T> {
        let or = |value: T, default: T| if value == T::ZERO { default } else { value };
        let weights = Weights::new(self.alpha, self.beta)
            .with_damping(self.damping)
            .with_spacing(self.spacing.map(|distance| or(distance, T::ONE)));
        Settings::new(weights)
            .with_stopping(self.stopping_or(Stopping::default()))
            .with_smoothing(self.smoothing)
    }

    /// What is stated, and otherwise a problem's own default.
    #[inline(always)]
    pub fn stopping_or(&self, mut stopping: Stopping<T>) -> Stopping<T> {
        if self.tolerance != T::ZERO {
            stopping.tolerance = self.tolerance;
        }
        if self.max_iterations > 0 {
            stopping.max_iterations = self.max_iterations;
        }
        stopping
    }

    /// `alpha`, for a problem that takes it as a multiple of its own weights.
    pub fn strength(&self) -> T {
        if self.alpha == T::ZERO {
            T::ONE
        } else {
            self.alpha
        }
    }

    /// As [`to_kernel`](Self::to_kernel), for a problem that has no smoothing.
    pub fn without_smoothing(self) -> Result<Settings<T>, Refusal> {
        refuse_unless(self.smoothing == T::ZERO, LARMOR_ERROR_PARAMETER)?;
        Ok(self.to_kernel())
    }

    /// Takes on estimated `weights`, writes these settings to the caller, and says whether there were any.
    ///
    /// # Safety
    /// As for [`Growable::write`].
    pub unsafe fn write_with(&mut self, weights: Option<Weights<T>>, to: *mut Self) -> Outcome {
        (self.alpha, self.beta) =
            weights.map_or((T::ZERO, T::ZERO), |found| (found.alpha, found.beta));
        // SAFETY: the caller's promise.
        unsafe { self.write(to)? };
        Ok(weights.map_or(LARMOR_NOISELESS, |_| LARMOR_OK))
    }
}

record! {
    /// The memory to set aside. It is the same on every processor, and `larmor plan` prints it too.
    /// Like `larmor_shape`, it will never grow.
    struct larmor_need {
        bytes: usize,
        alignment: usize,
    }
}

/// Answers a workspace query.
///
/// # Safety
/// `need` must be null or writable.
pub(crate) unsafe fn state_need<T>(need: *mut larmor_need, len: usize) -> Outcome {
    check_pointer(need)?;
    let answer = larmor_need {
        bytes: bytes_of::<T>(len)?,
        alignment: align_of::<T>(),
    };
    // SAFETY: the pointer is aligned and writable.
    unsafe { need.write(answer) };
    Ok(LARMOR_OK)
}
