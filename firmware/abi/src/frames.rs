//! Reading a frame of data, and the `_next_frame` functions that several problems have alike.

/// Claims k-space and its mask, for any plan that has a shape, coils and samples, along a trajectory if there is one.
///
/// # Safety
/// As for `Claims::input`.
macro_rules! read_scan {
    ($claims:expr, $plan:expr, $kspace:ident, $kspace_len:ident, $mask:ident, $mask_len:ident) => {
        read_scan!($claims, $plan, None, $kspace, $kspace_len, $mask, $mask_len)
    };
    ($claims:expr, $plan:expr, $trajectory:expr, $kspace:ident, $kspace_len:ident, $mask:ident, $mask_len:ident) => {
        $crate::sense::read_scan(
            &mut $claims,
            ($plan.shape, $plan.coils, $plan.samples),
            $trajectory,
            ($kspace, $kspace_len),
            ($mask, $mask_len),
        )
    };
}

/// Exports a function on the grid, and its twin that takes `points` where the arguments have a semicolon. The
/// body gets its trajectory, or none, from `$read(claims, sizes, frames)`.
macro_rules! export_along {
    (
        $(#[doc = $doc:literal])*
        fn $name:ident, $along:ident<$T:ident>($($before:ident: $first:ty),*; $($after:ident: $last:ty),* $(,)?)
        |$read:ident| $body:block
    ) => {
        export!(
            $(#[doc = $doc])*
            fn $name<$T>($($before: $first,)* $($after: $last),*) -> Outcome {
                let $read = $crate::trajectory::none::<$T>;
                $body
            }
        );
        export!(
            /// The same along a trajectory, whose points are read only during this call.
            fn $along<$T>($($before: $first,)* points: *const $T, points_len: usize, $($after: $last),*) -> Outcome {
                let $read = |claims: &mut $crate::buffers::Claims, sizes, frames| {
                    // SAFETY: the caller's promise.
                    unsafe { $crate::trajectory::read(claims, sizes, frames, (points, points_len)) }.map(Some)
                };
                $body
            }
        );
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
    ($(#[doc = $doc:literal])* fn $name:ident, $along:ident($solver:ident, scan)) => {
        export_along!(
            $(#[doc = $doc])*
            fn $name, $along<T>(
                solver: *mut larmor_solver;
                kspace: *const T,
                kspace_len: usize,
                mask: *const u8,
                mask_len: usize,
            ) |read| {
                // SAFETY: the caller's promise.
                unsafe {
                    let (solver, mut claims) = $crate::solver::open_as::<$solver<'static, T>>(solver)?;
                    let plan = solver.plan();
                    let trajectory = read(&mut claims, (plan.shape, [1, plan.samples]), 1)?;
                    let scan = read_scan!(claims, plan, trajectory.as_ref(), kspace, kspace_len, mask, mask_len)?;
                    solver.next_frame(&scan)?;
                }
                Ok(LARMOR_OK)
            }
        );
    };
}
