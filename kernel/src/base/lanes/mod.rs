//! The lane type that every hot loop is written over, and the kernel's only `unsafe` code.
//!
//! A loop is an `#[inline(always)]` function generic over `V: Lanes<T>`, with `#[inline(always)]`
//! closures. [`with_lanes`] compiles it once per instruction set and picks one at run time. Lanes
//! are as wide as a register: 16 `f32` on AVX-512, and 1 on a Cortex-M, where wider ones would
//! spill.
//!
//! The bits never depend on the width, because lanes offer only correctly rounded operations, none
//! fused, and because a [`Sum`] has the same 16 slots everywhere.

mod cursor;
pub(crate) mod dispatch;
mod memory;
#[cfg(all(target_arch = "aarch64", target_feature = "neon"))]
mod neon;
pub(crate) mod real;
mod register;
mod scalar;
mod sum;
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod x86;

use core::ops::{Add, Div, Mul, Neg, Sub};

pub(crate) use cursor::{At, Bundle, for_each, for_each_compactly};
pub use dispatch::Simd;
pub(crate) use dispatch::{Supported, with_lanes};
pub(crate) use memory::{Strided, as_bytes, for_each_column, for_each_turned_column, prefetch};
pub(crate) use register::{Backed, Register};
pub(crate) use sum::Sum;

use super::complex::Complex;

/// The most scalars that a lane holds on any processor.
pub(crate) const MAX_WIDTH: usize = 16;

/// `WIDTH` scalars that every operation treats alike.
pub(crate) trait Lanes<T: Copy + Default>:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    const WIDTH: usize;
    type Register: Register<Scalar = T>;

    fn wrap(register: Self::Register) -> Self;
    fn register(self) -> Self::Register;

    #[inline(always)]
    fn splat(value: T) -> Self {
        // SAFETY: the instruction set is present (see `Wide`).
        Self::wrap(unsafe { Self::Register::splat(value) })
    }

    /// The first `WIDTH` values.
    #[inline(always)]
    fn load(values: &[T]) -> Self {
        // SAFETY: the slice has been cut to `WIDTH` values, and the instruction set is present.
        Self::wrap(unsafe { Self::Register::load(values[..Self::WIDTH].as_ptr()) })
    }

    /// Sets the first `WIDTH` values.
    #[inline(always)]
    fn store(self, values: &mut [T]) {
        // SAFETY: the slice has been cut to `WIDTH` values, and the instruction set is present.
        unsafe { self.register().store(values[..Self::WIDTH].as_mut_ptr()) }
    }

    /// Up to `WIDTH` values, then zeros.
    #[inline(always)]
    fn load_up_to(values: &[T]) -> Self {
        if values.len() >= Self::WIDTH {
            return Self::load(values);
        }
        // SAFETY: only lanes inside the slice are read, and the instruction set is present.
        Self::wrap(unsafe { Self::Register::load_lanes(values.as_ptr(), 0, values.len()) })
    }

    /// Sets up to `WIDTH` values.
    #[inline(always)]
    fn store_up_to(self, values: &mut [T]) {
        if values.len() >= Self::WIDTH {
            return self.store(values);
        }
        // SAFETY: only lanes inside the slice are written, and the instruction set is present.
        unsafe {
            self.register()
                .store_lanes(values.as_mut_ptr(), values.len());
        }
    }

    /// Up to `WIDTH` interleaved complex numbers, then zeros.
    #[inline(always)]
    fn load_complex_up_to(values: &[T]) -> Complex<Self> {
        if values.len() >= 2 * Self::WIDTH {
            return Self::load(values).deinterleave(Self::load(&values[Self::WIDTH..]));
        }
        let (low, high) = values.split_at(values.len().min(Self::WIDTH));
        Self::load_up_to(low).deinterleave(Self::load_up_to(high))
    }

    /// Sets up to `WIDTH` interleaved complex numbers.
    #[inline(always)]
    fn store_complex_up_to(numbers: Complex<Self>, values: &mut [T]) {
        let (low, high) = numbers.re.interleave(numbers.im);
        if values.len() >= 2 * Self::WIDTH {
            low.store(values);
            return high.store(&mut values[Self::WIDTH..]);
        }
        let (front, back) = values.split_at_mut(values.len().min(Self::WIDTH));
        low.store_up_to(front);
        high.store_up_to(back);
    }

    /// The value in the first lane.
    #[inline(always)]
    fn first(self) -> T {
        let mut lanes = [T::default(); MAX_WIDTH];
        self.store(&mut lanes);
        lanes[0]
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        // SAFETY: the instruction set is present.
        Self::wrap(unsafe { self.register().square_root() })
    }

    /// `if self > other { self } else { other }`, lane by lane.
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        // SAFETY: the instruction set is present.
        Self::wrap(unsafe { self.register().greater(other.register()) })
    }

    /// `if self > other { other } else { self }`, lane by lane.
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        self.select_greater(other, other, self)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self.max(-self)
    }

    /// `if self > other { then } else { otherwise }`, lane by lane.
    #[inline(always)]
    fn select_greater(self, other: Self, then: Self, otherwise: Self) -> Self {
        let (a, b) = (self.register(), other.register());
        // SAFETY: the instruction set is present.
        Self::wrap(unsafe { a.if_greater(b, then.register(), otherwise.register()) })
    }

    /// The bits, moved towards the sign by the length of the mantissa.
    #[inline(always)]
    fn mantissa_to_exponent(self) -> Self {
        // SAFETY: the instruction set is present.
        Self::wrap(unsafe { self.register().mantissa_to_exponent() })
    }

    /// The bits, moved away from the sign by the length of the mantissa, and joined with `other`'s.
    #[inline(always)]
    fn exponent_to_mantissa(self, other: Self) -> Self {
        // SAFETY: the instruction set is present.
        Self::wrap(unsafe { self.register().exponent_to_mantissa(other.register()) })
    }

    /// `a0 b0 a1 b1 …`, over two lanes.
    #[inline(always)]
    fn interleave(self, other: Self) -> (Self, Self) {
        // SAFETY: the instruction set is present.
        let (low, high) = unsafe { self.register().zip(other.register()) };
        (Self::wrap(low), Self::wrap(high))
    }

    /// Undoes [`interleave`](Self::interleave).
    #[inline(always)]
    fn deinterleave(self, high: Self) -> Complex<Self> {
        // SAFETY: the instruction set is present.
        let (even, odd) = unsafe { self.register().unzip(high.register()) };
        Complex::new(Self::wrap(even), Self::wrap(odd))
    }

    /// Transposes the square whose row `i` is `row(i)`, handing column `j` to `column(j, _)`.
    #[inline(always)]
    fn transpose(mut row: impl FnMut(usize) -> Self, mut column: impl FnMut(usize, Self)) {
        let mut square = [row(0); MAX_WIDTH];
        // Unrolled by hand: as loops, the square would live in memory instead of in registers.
        macro_rules! unrolled {
            (|$i:ident| $body:expr) => { unrolled!($i, $body, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15) };
            ($i:ident, $body:expr, $($index:literal)*) => { $({ let $i: usize = $index; $body; })* };
        }
        unrolled!(|i| if i > 0 && i < Self::WIDTH {
            square[i] = row(i);
        });
        // Zipping a square's halves, as often as it can be halved, transposes it; so does unzipping.
        // First come the small squares within blocks, and then the square of blocks.
        let block = Self::Register::BLOCK;
        let blocks = Self::WIDTH / block;
        macro_rules! shuffle_if_wider_than {
            ($($width:literal)*) => { $(if Self::WIDTH > $width {
                let before = square;
                unrolled!(|i| if i < Self::WIDTH / 2 {
                    let (from, to) = if block > $width {
                        let (first, k) = (2 * i / block * block, i % block.div_ceil(2));
                        ([first + k, first + k + block / 2], [first + 2 * k, first + 2 * k + 1])
                    } else {
                        let (k, first) = (i / block * block, i % block);
                        ([first + 2 * k, first + 2 * k + block], [first + k, first + k + blocks / 2 * block])
                    };
                    let (a, b) = (before[from[0] % MAX_WIDTH].register(), before[from[1] % MAX_WIDTH].register());
                    // SAFETY: the instruction set is present.
                    let (low, high) = unsafe { if block > $width { a.zip_in_blocks(b) } else { a.unzip_blocks(b) } };
                    (square[to[0] % MAX_WIDTH], square[to[1] % MAX_WIDTH]) = (Self::wrap(low), Self::wrap(high));
                });
            })* };
        }
        shuffle_if_wider_than!(1 2 4 8);
        unrolled!(|j| if j < Self::WIDTH {
            column(j, square[j]);
        });
    }

    /// [`transpose`](Self::transpose) of the square whose rows start `stride` apart in `rows`.
    #[inline(always)]
    fn transpose_from(rows: &[T], stride: usize, column: impl FnMut(usize, Self)) {
        let first = rows[..square_len(Self::WIDTH, stride)].as_ptr();
        Self::transpose(
            #[inline(always)]
            // SAFETY: `row < WIDTH`, and the slice has been cut to hold that many rows.
            |row| Self::wrap(unsafe { Self::Register::load(first.add(row * stride)) }),
            column,
        );
    }

    /// [`transpose`](Self::transpose) into the square whose rows start `stride` apart in `rows`.
    #[inline(always)]
    fn transpose_into(column: impl FnMut(usize) -> Self, rows: &mut [T], stride: usize) {
        let first = rows[..square_len(Self::WIDTH, stride)].as_mut_ptr();
        Self::transpose(
            column,
            #[inline(always)]
            // SAFETY: `row < WIDTH`, and the slice has been cut to hold that many rows.
            |row, lane| unsafe { lane.register().store(first.add(row * stride)) },
        );
    }

    /// Scratch, as complex lanes. Memory that a workspace layout carved is aligned and loses nothing.
    #[inline(always)]
    fn view(scratch: &mut [T]) -> &mut [Complex<Self>] {
        // SAFETY: the only implementor is a transparent register of plain floats, for which every
        // bit pattern is valid, and `Complex` is two of them without padding.
        unsafe { scratch.align_to_mut().1 }
    }
}

/// Calls `body` with 0, 1, … below `count`, without a loop. Arrays that it indexes then stay in
/// registers, even in a build that optimises for size. `count` is at most `MOST`, and that at most 8:
/// the compiler is handed so many copies of `body`, which is most of the kernel's build time.
#[inline(always)]
pub(crate) fn unroll<const MOST: usize>(count: usize, mut body: impl FnMut(usize)) {
    const { assert!(MOST <= 8) };
    macro_rules! each {
        ($($index:literal)*) => { $(if const { $index < MOST } {
            if $index < count { body($index); }
        })* };
    }
    each!(0 1 2 3 4 5 6 7);
}

/// The scalars from the start of a square's first row to the end of its last.
#[inline(always)]
fn square_len(width: usize, stride: usize) -> usize {
    stride.saturating_mul(width - 1).saturating_add(width)
}

/// A register whose instruction set is present.
///
/// Apart from [`Single`], only [`with_lanes`] names this type, after [`Supported`] has asked the
/// processor. That is what makes the safe operations of [`Lanes`] sound.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Wide<R>(R);

/// One scalar as a lane, for lane functions outside hot loops. It needs no instruction set.
pub(crate) type Single<T> = Wide<<T as Backed>::Single>;

impl<R: Register> Lanes<R::Scalar> for Wide<R> {
    const WIDTH: usize = R::WIDTH;
    type Register = R;

    #[inline(always)]
    fn wrap(register: R) -> Self {
        Self(register)
    }
    #[inline(always)]
    fn register(self) -> R {
        self.0
    }
}

macro_rules! operators {
    ($($Trait:ident $method:ident $primitive:ident),*) => { $(
        impl<R: Register> $Trait for Wide<R> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                // SAFETY: the instruction set is present.
                Self(unsafe { self.0.$primitive(other.0) })
            }
        }
    )* };
}

operators!(Add add plus, Sub sub minus, Mul mul times, Div div over);

impl<R: Register> Neg for Wide<R> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        // SAFETY: the instruction set is present.
        Self(unsafe { self.0.negated() })
    }
}
