//! What an instruction set must supply.

use super::MAX_WIDTH;

/// The primitives of one kind of register.
///
/// # Safety
/// Every method needs the register's instruction set, and each pointer must be valid for the lanes
/// that the method touches.
#[allow(clippy::missing_safety_doc)]
pub trait Register: Copy {
    type Scalar: Copy + Default;
    const WIDTH: usize;
    /// The scalars in a block. Shuffles within blocks, and of whole blocks, are the cheap ones.
    const BLOCK: usize = Self::WIDTH;

    unsafe fn splat(value: Self::Scalar) -> Self;
    unsafe fn load(from: *const Self::Scalar) -> Self;
    unsafe fn store(self, to: *mut Self::Scalar);
    unsafe fn plus(self, other: Self) -> Self;
    unsafe fn minus(self, other: Self) -> Self;
    unsafe fn times(self, other: Self) -> Self;
    unsafe fn over(self, other: Self) -> Self;
    unsafe fn negated(self) -> Self;
    unsafe fn square_root(self) -> Self;
    /// `if self > other { self } else { other }`.
    unsafe fn greater(self, other: Self) -> Self;
    /// `if self > other { then } else { otherwise }`.
    unsafe fn if_greater(self, other: Self, then: Self, otherwise: Self) -> Self;
    /// The bits, moved towards the sign by the length of the mantissa.
    unsafe fn mantissa_to_exponent(self) -> Self;
    /// The bits, moved away from the sign by the length of the mantissa, and joined with `other`'s.
    unsafe fn exponent_to_mantissa(self, other: Self) -> Self;
    unsafe fn zip(self, other: Self) -> (Self, Self);
    unsafe fn unzip(self, high: Self) -> (Self, Self);

    /// [`zip`](Self::zip) in each block apart.
    #[inline(always)]
    unsafe fn zip_in_blocks(self, other: Self) -> (Self, Self) {
        // SAFETY: the contract is the same.
        unsafe { self.zip(other) }
    }

    /// The even blocks of both registers, and the odd ones.
    #[inline(always)]
    unsafe fn unzip_blocks(self, high: Self) -> (Self, Self) {
        (self, high)
    }

    /// Reads lanes `first..end`, where `end ≤ WIDTH`, and zeroes the others without touching them.
    #[inline(always)]
    unsafe fn load_lanes(from: *const Self::Scalar, first: usize, end: usize) -> Self {
        let mut lanes = [Self::Scalar::default(); MAX_WIDTH];
        for (index, lane) in lanes.iter_mut().enumerate().take(Self::WIDTH) {
            if first <= index && index < end {
                // SAFETY: the caller vouches for these lanes.
                *lane = unsafe { from.wrapping_add(index).read() };
            }
        }
        // SAFETY: the array holds at least `WIDTH` values.
        unsafe { Self::load(lanes.as_ptr()) }
    }

    /// Writes lanes `..end`, where `end ≤ WIDTH`.
    #[inline(always)]
    unsafe fn store_lanes(self, to: *mut Self::Scalar, end: usize) {
        let mut lanes = [Self::Scalar::default(); MAX_WIDTH];
        // SAFETY: the array holds at least `WIDTH` values.
        unsafe { self.store(lanes.as_mut_ptr()) };
        for (index, lane) in lanes.iter().enumerate().take(Self::WIDTH) {
            if index < end {
                // SAFETY: the caller vouches for these lanes.
                unsafe { to.add(index).write(*lane) };
            }
        }
    }
}

/// The registers that hold a scalar type. Being out of users' reach, it also seals `Real`.
pub trait Backed: Sized {
    type Single: Register<Scalar = Self>;
    type Baseline: Register<Scalar = Self>;
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    type Avx2: Register<Scalar = Self>;
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    type Avx512: Register<Scalar = Self>;

    /// The correctly rounded square root.
    #[doc(hidden)]
    fn root(self) -> Self;
    /// Keeps an index in a scalar's bits, so that index tables can live in the workspace.
    #[doc(hidden)]
    fn pack_index(index: u32) -> Self;
    #[doc(hidden)]
    fn unpack_index(self) -> usize;
}

/// Implements [`Register`]'s methods, each from one expression of intrinsics.
#[cfg(any(
    all(target_arch = "x86_64", target_feature = "sse2"),
    all(target_arch = "aarch64", target_feature = "neon")
))]
macro_rules! intrinsics {
    ($($name:ident($($argument:ident: $kind:ty),*) $(-> $result:ty)? = $body:expr;)*) => { $(
        #[inline(always)]
        unsafe fn $name($($argument: $kind),*) $(-> $result)? {
            // SAFETY: the trait's contract is that of the intrinsics.
            unsafe { $body }
        }
    )* };
}
#[cfg(any(
    all(target_arch = "x86_64", target_feature = "sse2"),
    all(target_arch = "aarch64", target_feature = "neon")
))]
pub(super) use intrinsics;
