//! SSE2, AVX2 and AVX-512 registers.

use core::arch::x86_64::*;

use super::register::{Register, intrinsics};

macro_rules! register {
    ($register:ty, $float:ty, $width:literal,
     [$splat:ident $load:ident $store:ident $add:ident $sub:ident $mul:ident $div:ident $sqrt:ident $max:ident $xor:ident]
     $($shuffles:tt)*) => {
        impl Register for $register {
            type Scalar = $float;
            const WIDTH: usize = $width;
            const BLOCK: usize = 16 / size_of::<$float>();

            intrinsics! {
                splat(value: $float) -> Self = $splat(value);
                load(from: *const $float) -> Self = $load(from);
                store(self: Self, to: *mut $float) = $store(to, self);
                plus(self: Self, other: Self) -> Self = $add(self, other);
                minus(self: Self, other: Self) -> Self = $sub(self, other);
                times(self: Self, other: Self) -> Self = $mul(self, other);
                over(self: Self, other: Self) -> Self = $div(self, other);
                negated(self: Self) -> Self = $xor(self, $splat(-0.0));
                square_root(self: Self) -> Self = $sqrt(self);
                greater(self: Self, other: Self) -> Self = $max(self, other);
                $($shuffles)*
            }
        }
    };
}

register! {
    __m128, f32, 4,
    [_mm_set1_ps _mm_loadu_ps _mm_storeu_ps _mm_add_ps _mm_sub_ps _mm_mul_ps _mm_div_ps _mm_sqrt_ps _mm_max_ps _mm_xor_ps]
    if_greater(self: Self, b: Self, then: Self, otherwise: Self) -> Self = {
        let mask = _mm_cmpgt_ps(self, b);
        _mm_or_ps(_mm_and_ps(mask, then), _mm_andnot_ps(mask, otherwise))
    };
    mantissa_to_exponent(self: Self) -> Self = _mm_castsi128_ps(_mm_slli_epi32::<23>(_mm_castps_si128(self)));
    exponent_to_mantissa(self: Self, b: Self) -> Self = _mm_or_ps(_mm_castsi128_ps(_mm_srli_epi32::<23>(_mm_castps_si128(self))), b);
    zip(self: Self, b: Self) -> (Self, Self) = (_mm_unpacklo_ps(self, b), _mm_unpackhi_ps(self, b));
    unzip(self: Self, b: Self) -> (Self, Self) = (_mm_shuffle_ps::<0x88>(self, b), _mm_shuffle_ps::<0xdd>(self, b));
    load_lanes(from: *const f32, first: usize, end: usize) -> Self = match (first, end) {
        (0, 4) => Self::load(from),
        _ => load_some(from, first, end),
    };
    store_lanes(self: Self, to: *mut f32, end: usize) = match end {
        4 => self.store(to),
        _ => store_some(self, to, end),
    };
}

register! {
    __m128d, f64, 2,
    [_mm_set1_pd _mm_loadu_pd _mm_storeu_pd _mm_add_pd _mm_sub_pd _mm_mul_pd _mm_div_pd _mm_sqrt_pd _mm_max_pd _mm_xor_pd]
    if_greater(self: Self, b: Self, then: Self, otherwise: Self) -> Self = {
        let mask = _mm_cmpgt_pd(self, b);
        _mm_or_pd(_mm_and_pd(mask, then), _mm_andnot_pd(mask, otherwise))
    };
    mantissa_to_exponent(self: Self) -> Self = _mm_castsi128_pd(_mm_slli_epi64::<52>(_mm_castpd_si128(self)));
    exponent_to_mantissa(self: Self, b: Self) -> Self = _mm_or_pd(_mm_castsi128_pd(_mm_srli_epi64::<52>(_mm_castpd_si128(self))), b);
    zip(self: Self, b: Self) -> (Self, Self) = (_mm_unpacklo_pd(self, b), _mm_unpackhi_pd(self, b));
    unzip(self: Self, b: Self) -> (Self, Self) = self.zip(b);
    load_lanes(from: *const f64, first: usize, end: usize) -> Self = match (first, end) {
        (0, 2) => Self::load(from),
        _ => load_some(from, first, end),
    };
    store_lanes(self: Self, to: *mut f64, end: usize) = match end {
        2 => self.store(to),
        _ => store_some(self, to, end),
    };
}

register! {
    __m256, f32, 8,
    [_mm256_set1_ps _mm256_loadu_ps _mm256_storeu_ps _mm256_add_ps _mm256_sub_ps _mm256_mul_ps _mm256_div_ps _mm256_sqrt_ps _mm256_max_ps _mm256_xor_ps]
    if_greater(self: Self, b: Self, then: Self, otherwise: Self) -> Self = _mm256_blendv_ps(otherwise, then, _mm256_cmp_ps::<_CMP_GT_OQ>(self, b));
    mantissa_to_exponent(self: Self) -> Self = _mm256_castsi256_ps(_mm256_slli_epi32::<23>(_mm256_castps_si256(self)));
    exponent_to_mantissa(self: Self, b: Self) -> Self = _mm256_or_ps(_mm256_castsi256_ps(_mm256_srli_epi32::<23>(_mm256_castps_si256(self))), b);
    zip_in_blocks(self: Self, b: Self) -> (Self, Self) = (_mm256_unpacklo_ps(self, b), _mm256_unpackhi_ps(self, b));
    unzip_blocks(self: Self, b: Self) -> (Self, Self) = (_mm256_permute2f128_ps::<0x20>(self, b), _mm256_permute2f128_ps::<0x31>(self, b));
    zip(self: Self, b: Self) -> (Self, Self) = {
        let (low, high) = self.zip_in_blocks(b);
        low.unzip_blocks(high)
    };
    unzip(self: Self, b: Self) -> (Self, Self) = {
        let (low, high) = self.unzip_blocks(b);
        (_mm256_shuffle_ps::<0x88>(low, high), _mm256_shuffle_ps::<0xdd>(low, high))
    };
    load_lanes(from: *const f32, first: usize, end: usize) -> Self = _mm256_maskload_ps(from, word_mask(first, end));
    // Up to Zen 3, AMD's masked store takes many times as long as a plain one.
    store_lanes(self: Self, to: *mut f32, end: usize) = match end {
        8 => self.store(to),
        _ => _mm256_maskstore_ps(to, word_mask(0, end), self),
    };
}

register! {
    __m256d, f64, 4,
    [_mm256_set1_pd _mm256_loadu_pd _mm256_storeu_pd _mm256_add_pd _mm256_sub_pd _mm256_mul_pd _mm256_div_pd _mm256_sqrt_pd _mm256_max_pd _mm256_xor_pd]
    if_greater(self: Self, b: Self, then: Self, otherwise: Self) -> Self = _mm256_blendv_pd(otherwise, then, _mm256_cmp_pd::<_CMP_GT_OQ>(self, b));
    mantissa_to_exponent(self: Self) -> Self = _mm256_castsi256_pd(_mm256_slli_epi64::<52>(_mm256_castpd_si256(self)));
    exponent_to_mantissa(self: Self, b: Self) -> Self = _mm256_or_pd(_mm256_castsi256_pd(_mm256_srli_epi64::<52>(_mm256_castpd_si256(self))), b);
    zip_in_blocks(self: Self, b: Self) -> (Self, Self) = (_mm256_unpacklo_pd(self, b), _mm256_unpackhi_pd(self, b));
    unzip_blocks(self: Self, b: Self) -> (Self, Self) = (_mm256_permute2f128_pd::<0x20>(self, b), _mm256_permute2f128_pd::<0x31>(self, b));
    zip(self: Self, b: Self) -> (Self, Self) = {
        let (low, high) = self.zip_in_blocks(b);
        low.unzip_blocks(high)
    };
    unzip(self: Self, b: Self) -> (Self, Self) = {
        let (low, high) = self.unzip_blocks(b);
        low.zip_in_blocks(high)
    };
    load_lanes(from: *const f64, first: usize, end: usize) -> Self = _mm256_maskload_pd(from, word_mask(2 * first, 2 * end));
    store_lanes(self: Self, to: *mut f64, end: usize) = match end {
        4 => self.store(to),
        _ => _mm256_maskstore_pd(to, word_mask(0, 2 * end), self),
    };
}

register! {
    __m512, f32, 16,
    [_mm512_set1_ps _mm512_loadu_ps _mm512_storeu_ps _mm512_add_ps _mm512_sub_ps _mm512_mul_ps _mm512_div_ps _mm512_sqrt_ps _mm512_max_ps _mm512_xor_ps]
    if_greater(self: Self, b: Self, then: Self, otherwise: Self) -> Self = _mm512_mask_blend_ps(_mm512_cmp_ps_mask::<_CMP_GT_OQ>(self, b), otherwise, then);
    mantissa_to_exponent(self: Self) -> Self = _mm512_castsi512_ps(_mm512_slli_epi32::<23>(_mm512_castps_si512(self)));
    exponent_to_mantissa(self: Self, b: Self) -> Self = _mm512_or_ps(_mm512_castsi512_ps(_mm512_srli_epi32::<23>(_mm512_castps_si512(self))), b);
    zip_in_blocks(self: Self, b: Self) -> (Self, Self) = (_mm512_unpacklo_ps(self, b), _mm512_unpackhi_ps(self, b));
    unzip_blocks(self: Self, b: Self) -> (Self, Self) = (_mm512_shuffle_f32x4::<0x88>(self, b), _mm512_shuffle_f32x4::<0xdd>(self, b));
    zip(self: Self, b: Self) -> (Self, Self) = (
        _mm512_permutex2var_ps(self, _mm512_setr_epi32(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23), b),
        _mm512_permutex2var_ps(self, _mm512_setr_epi32(8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31), b),
    );
    unzip(self: Self, b: Self) -> (Self, Self) = (
        _mm512_permutex2var_ps(self, _mm512_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30), b),
        _mm512_permutex2var_ps(self, _mm512_setr_epi32(1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31), b),
    );
    load_lanes(from: *const f32, first: usize, end: usize) -> Self = _mm512_maskz_loadu_ps(bit_mask(first, end), from);
    store_lanes(self: Self, to: *mut f32, end: usize) = _mm512_mask_storeu_ps(to, bit_mask(0, end), self);
}

register! {
    __m512d, f64, 8,
    [_mm512_set1_pd _mm512_loadu_pd _mm512_storeu_pd _mm512_add_pd _mm512_sub_pd _mm512_mul_pd _mm512_div_pd _mm512_sqrt_pd _mm512_max_pd _mm512_xor_pd]
    if_greater(self: Self, b: Self, then: Self, otherwise: Self) -> Self = _mm512_mask_blend_pd(_mm512_cmp_pd_mask::<_CMP_GT_OQ>(self, b), otherwise, then);
    mantissa_to_exponent(self: Self) -> Self = _mm512_castsi512_pd(_mm512_slli_epi64::<52>(_mm512_castpd_si512(self)));
    exponent_to_mantissa(self: Self, b: Self) -> Self = _mm512_or_pd(_mm512_castsi512_pd(_mm512_srli_epi64::<52>(_mm512_castpd_si512(self))), b);
    zip_in_blocks(self: Self, b: Self) -> (Self, Self) = (_mm512_unpacklo_pd(self, b), _mm512_unpackhi_pd(self, b));
    unzip_blocks(self: Self, b: Self) -> (Self, Self) = (_mm512_shuffle_f64x2::<0x88>(self, b), _mm512_shuffle_f64x2::<0xdd>(self, b));
    zip(self: Self, b: Self) -> (Self, Self) = (
        _mm512_permutex2var_pd(self, _mm512_setr_epi64(0, 8, 1, 9, 2, 10, 3, 11), b),
        _mm512_permutex2var_pd(self, _mm512_setr_epi64(4, 12, 5, 13, 6, 14, 7, 15), b),
    );
    unzip(self: Self, b: Self) -> (Self, Self) = (
        _mm512_permutex2var_pd(self, _mm512_setr_epi64(0, 2, 4, 6, 8, 10, 12, 14), b),
        _mm512_permutex2var_pd(self, _mm512_setr_epi64(1, 3, 5, 7, 9, 11, 13, 15), b),
    );
    load_lanes(from: *const f64, first: usize, end: usize) -> Self = _mm512_maskz_loadu_pd(bit_mask(first, end) as u8, from);
    store_lanes(self: Self, to: *mut f64, end: usize) = _mm512_mask_storeu_pd(to, bit_mask(0, end) as u8, self);
}

/// SSE2 has no masked load. Written out at every edge, it was most of that instruction set's build time.
///
/// # Safety
/// `from` must be valid for lanes `first..end`.
#[cold]
#[inline(never)]
unsafe fn load_some<R: Register>(from: *const R::Scalar, first: usize, end: usize) -> R {
    let mut lanes = [R::Scalar::default(); 4];
    for (index, lane) in lanes.iter_mut().enumerate().take(end).skip(first) {
        // SAFETY: the caller vouches for these lanes.
        *lane = unsafe { from.wrapping_add(index).read() };
    }
    // SAFETY: SSE2 is present, and its registers have at most 4 lanes.
    unsafe { R::load(lanes.as_ptr()) }
}

/// # Safety
/// `to` must be valid for lanes `..end` of an SSE2 register.
#[cold]
#[inline(never)]
unsafe fn store_some<R: Register>(register: R, to: *mut R::Scalar, end: usize) {
    // SAFETY: a register is its lanes in order, and the caller vouches for these.
    unsafe { to.copy_from_nonoverlapping((&raw const register).cast(), end) }
}

/// Bits `first..end`.
#[inline(always)]
fn bit_mask(first: usize, end: usize) -> u16 {
    (((1u32 << end) - 1) & (u32::MAX << first)) as u16
}

/// Ones in the 32-bit words `first..end`.
#[inline]
#[target_feature(enable = "avx2")]
fn word_mask(first: usize, end: usize) -> __m256i {
    let word = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
    let below = |limit: usize| _mm256_cmpgt_epi32(_mm256_set1_epi32(limit as i32), word);
    _mm256_andnot_si256(below(first), below(end))
}
