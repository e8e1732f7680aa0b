//! Lanes of one scalar, for processors without vectors, and each scalar's choice of registers.

use super::register::{Backed, Register};

macro_rules! scalar {
    ($float:ty, $root:ident, $neon:ident, $sse2:ident, $avx2:ident, $avx512:ident) => {
        impl Backed for $float {
            type Single = Self;
            core::cfg_select! {
                all(target_arch = "x86_64", target_feature = "sse2") => {
                    type Baseline = core::arch::x86_64::$sse2;
                    type Avx2 = core::arch::x86_64::$avx2;
                    type Avx512 = core::arch::x86_64::$avx512;
                }
                all(target_arch = "aarch64", target_feature = "neon") => {
                    type Baseline = core::arch::aarch64::$neon;
                }
                _ => {
                    type Baseline = Self;
                }
            }

            #[inline(always)]
            fn root(self) -> Self {
                $root(self)
            }
            #[inline(always)]
            fn pack_index(index: u32) -> Self {
                Self::from_bits(index.into())
            }
            #[inline(always)]
            fn unpack_index(self) -> usize {
                self.to_bits() as usize
            }
        }

        impl Register for $float {
            type Scalar = Self;
            const WIDTH: usize = 1;

            #[inline(always)]
            unsafe fn splat(value: Self) -> Self {
                value
            }
            #[inline(always)]
            unsafe fn load(from: *const Self) -> Self {
                // SAFETY: the caller vouches for the pointer.
                unsafe { from.read() }
            }
            #[inline(always)]
            unsafe fn store(self, to: *mut Self) {
                // SAFETY: the caller vouches for the pointer.
                unsafe { to.write(self) }
            }
            #[inline(always)]
            unsafe fn load_lanes(from: *const Self, first: usize, end: usize) -> Self {
                if first < end {
                    // SAFETY: the caller vouches for the lane.
                    unsafe { from.read() }
                } else {
                    0.0
                }
            }
            #[inline(always)]
            unsafe fn plus(self, other: Self) -> Self {
                self + other
            }
            #[inline(always)]
            unsafe fn minus(self, other: Self) -> Self {
                self - other
            }
            #[inline(always)]
            unsafe fn times(self, other: Self) -> Self {
                self * other
            }
            #[inline(always)]
            unsafe fn over(self, other: Self) -> Self {
                self / other
            }
            #[inline(always)]
            unsafe fn negated(self) -> Self {
                -self
            }
            #[inline(always)]
            unsafe fn square_root(self) -> Self {
                self.root()
            }
            #[inline(always)]
            unsafe fn greater(self, other: Self) -> Self {
                if self > other { self } else { other }
            }
            #[inline(always)]
            unsafe fn if_greater(self, other: Self, then: Self, otherwise: Self) -> Self {
                if self > other { then } else { otherwise }
            }
            #[inline(always)]
            unsafe fn mantissa_to_exponent(self) -> Self {
                Self::from_bits(self.to_bits() << (Self::MANTISSA_DIGITS - 1))
            }
            #[inline(always)]
            unsafe fn exponent_to_mantissa(self, other: Self) -> Self {
                Self::from_bits(self.to_bits() >> (Self::MANTISSA_DIGITS - 1) | other.to_bits())
            }
            #[inline(always)]
            unsafe fn zip(self, other: Self) -> (Self, Self) {
                (self, other)
            }
            #[inline(always)]
            unsafe fn unzip(self, high: Self) -> (Self, Self) {
                (self, high)
            }
        }
    };
}

scalar!(f32, root_f32, float32x4_t, __m128, __m256, __m512);
scalar!(f64, root_f64, float64x2_t, __m128d, __m256d, __m512d);

/// `libm` uses the processor's instruction on x86 and AArch64 only.
#[inline(always)]
fn root_f32(value: f32) -> f32 {
    core::cfg_select! {
        all(target_arch = "arm", target_abi = "eabihf") => {
            // Rust lets only double-precision FPUs pass operands in their registers.
            let mut bits = value.to_bits();
            // SAFETY: the hard-float ABI implies the instructions, and they touch only what is named.
            unsafe {
                core::arch::asm!(
                    "vmov s15, {0}", "vsqrt.f32 s15, s15", "vmov {0}, s15",
                    inout(reg) bits, out("s15") _, options(pure, nomem, nostack, preserves_flags),
                );
            }
            f32::from_bits(bits)
        }
        riscv_with_fpu => {
            let root;
            // SAFETY: the target has the F extension, and the instruction touches only its operands.
            unsafe { core::arch::asm!("fsqrt.s {}, {}", lateout(freg) root, in(freg) value, options(pure, nomem, nostack)) };
            root
        }
        _ => {
            libm::sqrtf(value)
        }
    }
}

#[inline(always)]
fn root_f64(value: f64) -> f64 {
    libm::sqrt(value)
}
