//! The `_next_frame` functions that several problems have alike.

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
                    let sizes = (solver.plan().shape, solver.plan().coils);
                    let scan = read_scan(&mut claims, sizes, (kspace, kspace_len), (mask, mask_len))?;
                    solver.next_frame(&scan)?;
                }
                Ok(LARMOR_OK)
            }
        );
    };
}
