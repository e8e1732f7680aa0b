//! Reading a frame of data, and the `_next_frame` functions that several problems have alike.

/// Claims k-space and its mask, for any plan that has a shape and coils.
///
/// # Safety
/// As for `Claims::input`.
macro_rules! read_scan {
    ($claims:expr, $plan:expr, $kspace:ident, $kspace_len:ident, $mask:ident, $mask_len:ident) => {
        $crate::sense::read_scan(
            &mut $claims,
            ($plan.shape, $plan.coils),
            ($kspace, $kspace_len),
            ($mask, $mask_len),
        )
    };
}

/// Exports `next_frame` of a solver whose frame is an `image` or a `scan`.
macro_rules! next_frame {
    ($(#[doc = $doc:literal])* fn $name:ident($solver:ident, image)) => {
        export!(
            $(#[doc = $doc])*
            fn $name<T>(solver: *mut larmor_solver, input: *const T, input_len: usize) -> Outcome {
                // SAFETY: the caller's promise, which lasts for as long as the solver reads the input.
                unsafe {
                    let (solver, mut claims) = $crate::solver::open_as::<$solver<'static, T>>(solver)?;
                    solver.next_frame(claims.input(input, input_len, solver.plan().image_len())?)?;
                }
                Ok(LARMOR_OK)
            }
        );
    };
    ($(#[doc = $doc:literal])* fn $name:ident($solver:ident, scan)) => {
        export!(
            $(#[doc = $doc])*
            fn $name<T>(
                solver: *mut larmor_solver,
                kspace: *const T,
                kspace_len: usize,
                mask: *const u8,
                mask_len: usize,
            ) -> Outcome {
                // SAFETY: the caller's promise.
                unsafe {
                    let (solver, mut claims) = $crate::solver::open_as::<$solver<'static, T>>(solver)?;
                    let scan = read_scan!(claims, solver.plan(), kspace, kspace_len, mask, mask_len)?;
                    solver.next_frame(&scan)?;
                }
                Ok(LARMOR_OK)
            }
        );
    };
}
