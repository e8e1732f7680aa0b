//! AArch64's NEON registers. Those of 32-bit Arm flush subnormals, so it uses scalars instead.

use core::arch::aarch64::*;

use super::register::{Register, intrinsics};

macro_rules! register {
    ($register:ty, $float:ty, $width:literal,
     [$splat:ident $load:ident $store:ident $add:ident $sub:ident $mul:ident $div:ident $neg:ident $sqrt:ident]
     [$select:ident $greater:ident $zip1:ident $zip2:ident $unzip1:ident $unzip2:ident]
     [$mantissa:literal $bits:ident $float_of:ident $left:ident $right:ident $or:ident]) => {
        impl Register for $register {
            type Scalar = $float;
            const WIDTH: usize = $width;

            intrinsics! {
                splat(value: $float) -> Self = $splat(value);
                load(from: *const $float) -> Self = $load(from);
                store(self: Self, to: *mut $float) = $store(to, self);
                plus(self: Self, other: Self) -> Self = $add(self, other);
                minus(self: Self, other: Self) -> Self = $sub(self, other);
                times(self: Self, other: Self) -> Self = $mul(self, other);
                over(self: Self, other: Self) -> Self = $div(self, other);
                negated(self: Self) -> Self = $neg(self);
                square_root(self: Self) -> Self = $sqrt(self);
                // NEON's own maximum treats signed zeros and NaN unlike the other processors.
                greater(self: Self, other: Self) -> Self = $select($greater(self, other), self, other);
                if_greater(self: Self, b: Self, then: Self, otherwise: Self) -> Self = $select($greater(self, b), then, otherwise);
                mantissa_to_exponent(self: Self) -> Self = $float_of($left::<$mantissa>($bits(self)));
                exponent_to_mantissa(self: Self, b: Self) -> Self = $float_of($or($right::<$mantissa>($bits(self)), $bits(b)));
                zip(self: Self, b: Self) -> (Self, Self) = ($zip1(self, b), $zip2(self, b));
                unzip(self: Self, b: Self) -> (Self, Self) = ($unzip1(self, b), $unzip2(self, b));
            }
        }
    };
}

register! {
    float32x4_t, f32, 4,
    [vdupq_n_f32 vld1q_f32 vst1q_f32 vaddq_f32 vsubq_f32 vmulq_f32 vdivq_f32 vnegq_f32 vsqrtq_f32]
    [vbslq_f32 vcgtq_f32 vzip1q_f32 vzip2q_f32 vuzp1q_f32 vuzp2q_f32]
    [23 vreinterpretq_u32_f32 vreinterpretq_f32_u32 vshlq_n_u32 vshrq_n_u32 vorrq_u32]
}

register! {
    float64x2_t, f64, 2,
    [vdupq_n_f64 vld1q_f64 vst1q_f64 vaddq_f64 vsubq_f64 vmulq_f64 vdivq_f64 vnegq_f64 vsqrtq_f64]
    [vbslq_f64 vcgtq_f64 vzip1q_f64 vzip2q_f64 vuzp1q_f64 vuzp2q_f64]
    [52 vreinterpretq_u64_f64 vreinterpretq_f64_u64 vshlq_n_u64 vshrq_n_u64 vorrq_u64]
}
