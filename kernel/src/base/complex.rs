//! Complex arithmetic on scalars and lanes alike.

use core::ops::{Add, Mul, Neg, Sub};

/// What complex arithmetic needs of its parts.
pub(crate) trait Ring:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Neg<Output = Self>
{
}

impl<V> Ring for V where
    V: Copy + Add<Output = V> + Sub<Output = V> + Mul<Output = V> + Neg<Output = V>
{
}

/// One complex number, or a lane of them with the real and imaginary parts apart.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C)]
pub(crate) struct Complex<V> {
    pub re: V,
    pub im: V,
}

impl<V: Ring> Complex<V> {
    #[inline(always)]
    pub fn new(re: V, im: V) -> Self {
        Self { re, im }
    }

    /// Number `index` of an interleaved slice.
    #[inline(always)]
    pub fn read(values: &[V], index: usize) -> Self {
        Self::new(values[2 * index], values[2 * index + 1])
    }

    /// Sets number `index` of an interleaved slice.
    #[inline(always)]
    pub fn write(self, values: &mut [V], index: usize) {
        values[2 * index] = self.re;
        values[2 * index + 1] = self.im;
    }

    #[inline(always)]
    pub fn scale(self, factor: V) -> Self {
        Self::new(self.re * factor, self.im * factor)
    }

    /// Exchanges the parts. Doing so before and after a forward DFT makes it the inverse.
    #[inline(always)]
    pub fn swap(self) -> Self {
        Self::new(self.im, self.re)
    }

    /// `self · conj(other)`.
    #[inline(always)]
    pub fn mul_conj(self, other: Self) -> Self {
        Self::new(
            self.re * other.re + self.im * other.im,
            self.im * other.re - self.re * other.im,
        )
    }

    /// `self − i·other` and `self + i·other`.
    #[inline(always)]
    pub fn minus_plus_i(self, other: Self) -> (Self, Self) {
        (
            Self::new(self.re + other.im, self.im - other.re),
            Self::new(self.re - other.im, self.im + other.re),
        )
    }

    #[inline(always)]
    pub fn norm_squared(self) -> V {
        self.re * self.re + self.im * self.im
    }
}

impl<V: Ring> Add for Complex<V> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::new(self.re + other.re, self.im + other.im)
    }
}

impl<V: Ring> Sub for Complex<V> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::new(self.re - other.re, self.im - other.im)
    }
}

impl<V: Ring> Mul for Complex<V> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::new(
            self.re * other.re - self.im * other.im,
            self.re * other.im + self.im * other.re,
        )
    }
}
