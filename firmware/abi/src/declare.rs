//! Macros that define an item of the ABI together with its C declaration, so that the two agree.

/// A function that returns a code. With `<T>` there is one for `_f32` and one for `_f64`.
macro_rules! export {
    ($(#[doc = $doc:literal])* fn $name:ident<$T:ident>($($argument:ident: $kind:ty),* $(,)?) -> Outcome $body:block) => {
        #[allow(clippy::too_many_arguments)]
        unsafe fn $name<$T: $crate::settings::Scalar>($($argument: $kind),*) -> Outcome $body
        export!(@symbol $name "_f32" [$T = f32] $($argument: $kind),*);
        export!(@symbol $name "_f64" [$T = f64] $($argument: $kind),*);

        #[cfg(test)]
        pub(crate) mod $name {
            pub fn declare() -> std::string::String {
                #[allow(unused_imports)]
                use super::*;
                use $crate::header::{CType, comment, prototype};
                fn at<$T: CType + $crate::settings::Scalar>() -> std::string::String {
                    prototype(stringify!($name), $T::SUFFIX, &[$((<$kind>::name(), stringify!($argument))),*])
                }
                comment(&[$($doc),*], "") + &at::<f32>() + &at::<f64>()
            }
        }
    };
    ($(#[doc = $doc:literal])* fn $name:ident($($argument:ident: $kind:ty),* $(,)?) -> Outcome $body:block) => {
        unsafe fn $name($($argument: $kind),*) -> Outcome $body
        export!(@symbol $name "" [] $($argument: $kind),*);

        #[cfg(test)]
        pub(crate) mod $name {
            pub fn declare() -> std::string::String {
                #[allow(unused_imports)]
                use super::*;
                use $crate::header::{CType, comment, prototype};
                comment(&[$($doc),*], "") + &prototype(stringify!($name), "", &[$((<$kind>::name(), stringify!($argument))),*])
            }
        }
    };
    (@symbol $name:ident $suffix:literal [$($T:ident = $float:ty)?] $($argument:ident: $kind:ty),*) => {
        // The header's test needs no code, and compiling every solver for it takes minutes.
        // The firmware's checks compile only what they run, with `--cfg only_some --cfg name="suffix"`.
        #[cfg(all(not(test), any(not(only_some), $name = $suffix)))]
        const _: () = {
            $(type $T = $float;)?
            #[unsafe(export_name = concat!(stringify!($name), $suffix))]
            unsafe extern "C" fn symbol($($argument: $kind),*) -> i32 {
                // SAFETY: the header passes the function's contract on to the C caller.
                match unsafe { $name$(::<$T>)?($($argument),*) } {
                    Ok(code) | Err($crate::code::Refusal(code)) => code,
                }
            }
        };
    };
}

/// A function that answers a workspace query with the scalars that `$len` gives for the plan.
macro_rules! workspace_query {
    ($(#[doc = $doc:literal])* fn $name:ident<$T:ident>($plan:ident: $kind:ty) = $len:expr) => {
        export!(
            $(#[doc = $doc])*
            fn $name<$T>(plan: *const $kind, need: *mut larmor_need) -> Outcome {
                // SAFETY: the caller's promise.
                let $plan = unsafe { Growable::read(plan)? };
                let len = $len;
                // SAFETY: the caller's promise.
                unsafe { state_need::<$T>(need, len) }
            }
        );
    };
}

/// A C struct. With `<T>` there is one for `_f32` and one for `_f64`.
///
/// A `growable` one implements `Growable`. Its first release ended before the field in `added`.
macro_rules! record {
    ($(#[doc = $doc:literal])* growable $((added $added:ident))? struct $name:ident $(<$T:ident>)? { $($(#[doc = $note:literal])* $field:ident: $kind:ty,)* }) => {
        record!($(#[doc = $doc])* struct $name $(<$T>)? { $($(#[doc = $note])* $field: $kind,)* });

        // SAFETY: the bounds show that every field consists of integers and floats.
        unsafe impl$(<$T: Scalar>)? Growable for $name $(<$T>)? where $($kind: $crate::buffers::Plain,)* {
            $(const FIRST_SIZE: usize = core::mem::offset_of!(Self, $added);)?
        }
    };
    ($(#[doc = $doc:literal])* struct $name:ident $(<$T:ident>)? { $($(#[doc = $note:literal])* $field:ident: $kind:ty,)* }) => {
        #[repr(C)]
        #[derive(Clone, Copy)]
        pub(crate) struct $name $(<$T>)? { $(pub $field: $kind,)* }

        #[cfg(test)]
        impl$(<$T: $crate::header::CType>)? $crate::header::CType for $name $(<$T>)? {
            fn name() -> std::string::String {
                [stringify!($name) $(, $T::SUFFIX)?].concat()
            }

            fn declare() -> std::string::String {
                use $crate::header::{comment, variable};
                let fields = [$(comment(&[$($note),*], "    ") + "    " + &variable(&<$kind>::name(), stringify!($field)) + ";\n"),*];
                std::format!("{}typedef struct {{\n{}}} {};\n", comment(&[$($doc),*], ""), fields.concat(), Self::name())
            }
        }
    };
}

/// Named numbers, as a C `enum` without a tag. Fields and results keep their fixed-width types.
macro_rules! constants {
    ($(#[doc = $doc:literal])* $group:ident: $kind:ty { $($(#[doc = $note:literal])* $name:ident = $value:literal,)* }) => {
        $(pub(crate) const $name: $kind = $value;)*

        #[cfg(test)]
        pub(crate) fn $group() -> std::string::String {
            use $crate::header::comment;
            let entries = [$(std::format!("{}    {} = {},\n", comment(&[$($note),*], "    "), stringify!($name), $name)),*];
            std::format!("{}enum {{\n{}}};\n", comment(&[$($doc),*], ""), entries.concat())
        }
    };
}
