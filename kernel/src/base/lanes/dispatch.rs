//! The choice of instruction set at run time.

/// An instruction set, from the narrowest up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Simd {
    /// What the target always has: SSE2 on x86-64, NEON on AArch64, otherwise scalars.
    Baseline,
    /// AVX2.
    Avx2,
    /// AVX-512 F and DQ.
    Avx512,
}

/// An instruction set that this processor is known to have.
#[derive(Clone, Copy)]
pub(crate) struct Supported(Simd);

impl Supported {
    /// It needs no question to the processor, which is slow in a virtual machine.
    pub fn baseline() -> Self {
        Self(Simd::Baseline)
    }

    pub fn capped_at(self, cap: Simd) -> Self {
        Self(self.0.min(cap))
    }

    pub fn simd(self) -> Simd {
        self.0
    }
}

/// A loop, kept out of its caller so that it is compiled once and has the registers to itself.
///
/// These are methods of the closure because the compiler files a method under its type's module.
/// As free functions, all loops would make one unit, built on one core and again after any edit.
trait Loop<A, R>: FnOnce(A) -> R + Sized {
    #[inline(never)]
    fn baseline(self, arguments: A) -> R {
        self(arguments)
    }

    /// # Safety
    /// The processor must have AVX2.
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2", not(baseline_only)))]
    #[inline(never)]
    #[target_feature(enable = "avx2")]
    unsafe fn avx2(self, arguments: A) -> R {
        self(arguments)
    }

    /// # Safety
    /// The processor must have AVX-512 F and DQ.
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2", not(baseline_only)))]
    #[inline(never)]
    #[target_feature(enable = "avx512f,avx512dq")]
    unsafe fn avx512(self, arguments: A) -> R {
        self(arguments)
    }
}

impl<A, R, F: FnOnce(A) -> R> Loop<A, R> for F {}

core::cfg_select! {
    all(target_arch = "x86_64", target_feature = "sse2", not(baseline_only)) => {
        /// The instruction sets that a loop is compiled for. Each costs as much build time as the others.
        pub(crate) trait Sets<T> {
            const WIDEST: Simd;
        }

        /// A loop that the default precision spends its time in.
        pub(crate) struct Hot;
        /// One of Newton's, which need `f64`.
        pub(crate) struct Double;
        /// One that runs a few times in a run.
        pub(crate) struct Seldom;

        impl<T> Sets<T> for Hot {
            const WIDEST: Simd = if size_of::<T>() == 4 { Simd::Avx512 } else { Simd::Avx2 };
        }

        impl<T> Sets<T> for Double {
            const WIDEST: Simd = if size_of::<T>() == 8 { Simd::Avx512 } else { Simd::Baseline };
        }

        impl<T> Sets<T> for Seldom {
            const WIDEST: Simd = Simd::Baseline;
        }

        impl Supported {
            pub fn detect() -> Self {
                use core::arch::x86_64::{__cpuid, __cpuid_count, _xgetbv};
                const XSAVE_ENABLED_AND_AVX: u32 = 1 << 27 | 1 << 28;
                const AVX2: u32 = 1 << 5;
                const AVX512_F_AND_DQ: u32 = 1 << 16 | 1 << 17;
                const SAVES_YMM: u32 = 0x06;
                const SAVES_ZMM: u32 = 0xe6;

                let has = |bits: u32, wanted: u32| bits & wanted == wanted;
                if __cpuid(0).eax < 7 || !has(__cpuid(1).ecx, XSAVE_ENABLED_AND_AVX) {
                    return Self(Simd::Baseline);
                }
                // SAFETY: CPUID has just shown that XGETBV is enabled.
                let saved = unsafe { _xgetbv(0) } as u32;
                let features = __cpuid_count(7, 0).ebx;
                Self(if has(features, AVX2 | AVX512_F_AND_DQ) && has(saved, SAVES_ZMM) {
                    Simd::Avx512
                } else if has(features, AVX2) && has(saved, SAVES_YMM) {
                    Simd::Avx2
                } else {
                    Simd::Baseline
                })
            }

            /// Runs the closure for this instruction set, compiled for it, as far as `S` has that.
            #[inline(always)]
            pub fn choose<S: Sets<T>, T, A, R>(
                self,
                arguments: A,
                narrow: impl FnOnce(A) -> R,
                wide: impl FnOnce(A) -> R,
                widest: impl FnOnce(A) -> R,
            ) -> R {
                // What a constant condition rules out is not compiled.
                if const { S::WIDEST as u8 >= Simd::Avx512 as u8 } && self.0 == Simd::Avx512 {
                    // SAFETY: `detect` found AVX-512 F and DQ.
                    unsafe { widest.avx512(arguments) }
                } else if const { S::WIDEST as u8 >= Simd::Avx2 as u8 } && self.0 != Simd::Baseline {
                    // SAFETY: `detect` found AVX2, and a cap only lowers the level.
                    unsafe { wide.avx2(arguments) }
                } else {
                    narrow.baseline(arguments)
                }
            }
        }

        /// `with_lanes!(lanes, f::<T, _>(a, b))` calls `f::<T, V>(a, b)` with the chosen lanes `V`.
        /// The arguments are plain names, and further generic arguments may follow the `_`. A loop that
        /// does not need every instruction set begins with its [`Sets`], as in `with_lanes!(Seldom: lanes, …)`.
        macro_rules! with_lanes {
            ($sets:ident: $lanes:expr, $f:ident::<$T:ty, _ $(, $more:tt)*>($($argument:ident),*)) => {
                $lanes.choose::<$crate::base::lanes::dispatch::$sets, $T, _, _>(
                    ($($argument,)*),
                    #[inline(always)]
                    |($($argument,)*)| $f::<$T, $crate::base::lanes::Wide<<$T as $crate::base::lanes::Backed>::Baseline> $(, $more)*>($($argument),*),
                    #[inline(always)]
                    |($($argument,)*)| $f::<$T, $crate::base::lanes::Wide<<$T as $crate::base::lanes::Backed>::Avx2> $(, $more)*>($($argument),*),
                    #[inline(always)]
                    |($($argument,)*)| $f::<$T, $crate::base::lanes::Wide<<$T as $crate::base::lanes::Backed>::Avx512> $(, $more)*>($($argument),*),
                )
            };
            ($($call:tt)*) => { $crate::base::with_lanes!(Hot: $($call)*) };
        }
    }
    _ => {
        impl Supported {
            pub fn detect() -> Self {
                Self(Simd::Baseline)
            }

            #[inline(always)]
            pub fn choose<R>(self, work: impl FnOnce(()) -> R) -> R {
                work.baseline(())
            }
        }

        macro_rules! with_lanes {
            ($sets:ident: $($call:tt)*) => { $crate::base::with_lanes!($($call)*) };
            ($lanes:expr, $f:ident::<$T:ty, _ $(, $more:tt)*>($($argument:ident),*)) => {
                $lanes.choose(
                    #[inline(always)]
                    |()| $f::<$T, $crate::base::lanes::Wide<<$T as $crate::base::lanes::Backed>::Baseline> $(, $more)*>($($argument),*),
                )
            };
        }
    }
}

pub(crate) use with_lanes;
