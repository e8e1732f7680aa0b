//! Building a large solver where it will stay, to spare the stack.

use super::error::Error;

/// Runs `work` in a frame of its own, so that its copies leave the stack before the next work begins.
#[inline(never)]
pub(crate) fn apart<R>(work: impl FnOnce() -> R) -> R {
    work()
}

/// Puts what `prepare` gives in `place`, [`apart`].
#[inline(always)]
pub(crate) fn insert_apart<S>(
    place: &mut Option<S>,
    prepare: impl FnOnce() -> Result<S, Error>,
) -> Result<&mut S, Error> {
    apart(|| prepare().map(|solver| place.insert(solver)))
}

/// Defines a constructor that returns a solver, and its twin that builds it in place. Both run the
/// statements, `prepare` the solver without data, and then `start` it.
macro_rules! constructors {
    (
        $(#[$doc:meta])*
        pub fn $new:ident, $new_in:ident($($argument:ident: $kind:ty),* $(,)?) {
            $(let $name:ident = $value:expr;)*
            prepare: $prepare:expr,
            start: |$solver:ident| $start:expr $(,)?
        }
    ) => {
        $(#[$doc])*
        // Inlined, the solver is built where it will stay, and not copied from frame to frame of stack.
        #[inline(always)]
        pub fn $new($($argument: $kind),*) -> Result<Self, Error> {
            $(let $name = $value;)*
            let mut $solver = $prepare?;
            $start?;
            Ok($solver)
        }

        #[doc = concat!("As [`", stringify!($new), "`](Self::", stringify!($new), "), but builds the solver in `place`,")]
        /// such as a static. That takes less stack than returning it.
        ///
        /// # Errors
        /// The same.
        #[allow(clippy::too_many_arguments)]
        #[inline(always)]
        pub fn $new_in<'p>(
            place: &'p mut core::mem::MaybeUninit<Self>,
            $($argument: $kind),*
        ) -> Result<&'p mut Self, Error> {
            $(let $name = $value;)*
            let $solver = $crate::base::in_place::apart(|| $prepare.map(|solver| place.write(solver)))?;
            $crate::base::in_place::apart(|| $start)?;
            Ok($solver)
        }
    };
}

pub(crate) use constructors;
