//! The scalars that a lane can hold.

use core::fmt::Debug;

use num_traits::{NumAssign, float::FloatCore};

use super::register::Backed;

/// `f32` or `f64`.
///
/// It builds on [`FloatCore`], not `Float`, whose elementary functions switch to the platform's
/// own, and so change their last bits, as soon as any crate in a build turns on `std`.
pub trait Real: FloatCore + NumAssign + Default + Debug + Send + Sync + Backed + 'static {
    /// 0.
    const ZERO: Self;
    /// 1/2.
    const HALF: Self;
    /// 1.
    const ONE: Self;
    /// 2.
    const TWO: Self;

    /// The nearest value. A constant is converted when compiling, so it costs no `f64` code.
    fn of(value: f64) -> Self;
    /// The value nearest to a count.
    fn of_count(count: usize) -> Self;
    /// The same value, exactly.
    fn as_f64(self) -> f64;
    /// The correctly rounded square root, by the processor's instruction where it has one.
    fn sqrt(self) -> Self;
}

macro_rules! real {
    ($float:ty) => {
        impl Real for $float {
            const ZERO: Self = 0.0;
            const HALF: Self = 0.5;
            const ONE: Self = 1.0;
            const TWO: Self = 2.0;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as Self
            }
            #[inline(always)]
            fn of_count(count: usize) -> Self {
                count as Self
            }
            #[inline(always)]
            fn as_f64(self) -> f64 {
                self.into()
            }
            #[inline(always)]
            fn sqrt(self) -> Self {
                self.root()
            }
        }
    };
}

real!(f32);
real!(f64);

/// The larger of two values. Unlike `max`, it is one comparison and links no library routine.
#[inline(always)]
pub(crate) fn larger<T: Real>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

/// The smaller of two values.
#[inline(always)]
pub(crate) fn smaller<T: Real>(a: T, b: T) -> T {
    if a < b { a } else { b }
}

/// `part / whole`, where nothing out of nothing is 0.
pub(crate) fn fraction<T: Real>(part: T, whole: T) -> T {
    if part == T::ZERO { part } else { part / whole }
}
