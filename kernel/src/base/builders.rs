//! The `with_` methods of plans and settings.

/// Defines, for each `with_field(field: Type)`, a copy of `self` with that field replaced.
macro_rules! builders {
    ($($name:ident($field:ident: $kind:ty)),* $(,)?) => { $(
        #[doc = concat!("The same, with [`", stringify!($field), "`](Self::", stringify!($field), ") replaced.")]
        #[must_use]
        pub const fn $name(self, $field: $kind) -> Self {
            Self { $field, ..self }
        }
    )* };
}
pub(crate) use builders;
