//! Numbers kept in the type that they came in.

use std::borrow::Cow;

use super::{Step, View};
use crate::shutdown::fallibly;

/// The numbers that are converted at a time, which stay in the cache.
const RUN: usize = 2048;

/// A type of number that an [`Array`](crate::Array) can hold: `f32`, `f64`, and the integers of 8
/// to 64 bits.
pub trait Element: Stored {}

/// The workings of [`Element`], out of reach of other crates.
pub trait Stored: bytemuck::Pod + Send + Sync {
    fn widen(self) -> f64;
    /// The nearest value; an integer saturates.
    fn narrow(value: f64) -> Self;
    fn wrap(values: Vec<Self>) -> Values;
    fn slice_of(values: &Values) -> Option<&[Self]>;
}

macro_rules! element_types {
    ($($variant:ident $type:ident $name:literal $round:path,)*) => {
        #[derive(Clone, Debug)]
        pub enum Values {
            Bool(Vec<u8>),
            $($variant(Vec<$type>),)*
        }

        /// The type of a stored number, or of each part of a complex one.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Kind {
            Bool,
            $($variant,)*
        }

        impl Kind {
            pub fn bytes(self) -> usize {
                match self {
                    Self::Bool => 1,
                    $(Self::$variant => size_of::<$type>(),)*
                }
            }

            /// NumPy's name for the type.
            pub fn name(self) -> &'static str {
                match self {
                    Self::Bool => "bool",
                    $(Self::$variant => $name,)*
                }
            }

            /// An empty list of this type.
            pub fn empty(self) -> Values {
                match self {
                    Self::Bool => Values::Bool(Vec::new()),
                    $(Self::$variant => Values::$variant(Vec::new()),)*
                }
            }
        }

        impl Values {
            pub(crate) fn kind(&self) -> Kind {
                match self {
                    Self::Bool(_) => Kind::Bool,
                    $(Self::$variant(_) => Kind::$variant,)*
                }
            }
        }

        $(
            impl Element for $type {}

            impl Stored for $type {
                #[inline]
                fn widen(self) -> f64 {
                    self as f64
                }

                #[inline]
                fn narrow(value: f64) -> Self {
                    $round(value) as $type
                }

                fn wrap(values: Vec<Self>) -> Values {
                    Values::$variant(values)
                }

                fn slice_of(values: &Values) -> Option<&[Self]> {
                    if let Values::$variant(values) = values { Some(values) } else { None }
                }
            }
        )*
    };
}

element_types! {
    U8 u8 "uint8" f64::round,
    I8 i8 "int8" f64::round,
    U16 u16 "uint16" f64::round,
    I16 i16 "int16" f64::round,
    U32 u32 "uint32" f64::round,
    I32 i32 "int32" f64::round,
    U64 u64 "uint64" f64::round,
    I64 i64 "int64" f64::round,
    F32 f32 "float32" std::convert::identity,
    F64 f64 "float64" std::convert::identity,
}

/// Evaluates `$body` with `$list` bound to the vector inside, whatever its type.
macro_rules! with_list {
    ($values:expr, $list:ident => $body:expr) => {{
        use $crate::array::Values;
        match $values {
            Values::Bool($list) | Values::U8($list) => $body,
            Values::I8($list) => $body,
            Values::U16($list) => $body,
            Values::I16($list) => $body,
            Values::U32($list) => $body,
            Values::I32($list) => $body,
            Values::U64($list) => $body,
            Values::I64($list) => $body,
            Values::F32($list) => $body,
            Values::F64($list) => $body,
        }
    }};
}
pub(crate) use with_list;

impl Values {
    pub(crate) fn len(&self) -> usize {
        with_list!(self, list => list.len())
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        with_list!(self, list => bytemuck::cast_slice(list))
    }

    pub(crate) fn bytes_mut(&mut self) -> &mut [u8] {
        with_list!(self, list => bytemuck::cast_slice_mut(list))
    }

    pub(crate) fn into_bytes(self) -> Vec<u8> {
        match self {
            Self::U8(bytes) => bytes,
            other => other.bytes().to_vec(),
        }
    }

    /// Pads with zeros to this length, unless memory runs out.
    pub(crate) fn try_grow(&mut self, len: usize) -> Option<()> {
        with_list!(self, list => if list.is_empty() {
            *list = fallibly(|| bytemuck::try_zeroed_vec(len)).ok()?;
        } else {
            fallibly(|| list.try_reserve_exact(len - list.len())).ok()?;
            list.resize(len, Default::default());
        });
        Some(())
    }

    /// Overwrites every `stride`th number from `start` on with the nearest to each of `numbers`.
    pub(crate) fn put(&mut self, start: usize, stride: usize, numbers: &[f64]) {
        with_list!(self, list => for (index, &number) in numbers.iter().enumerate() {
            list[start + index * stride] = Stored::narrow(number);
        });
    }

    /// `slope · value + intercept` for each number.
    pub(crate) fn scaled(&self, [slope, intercept]: [f64; 2]) -> Vec<f64> {
        with_list!(self, list => list.iter().map(|value| slope * value.widen() + intercept).collect())
    }

    /// All the numbers as `T`, in the order that they lie in.
    pub(crate) fn all<T: Element>(&self) -> Cow<'_, [T]> {
        let convert = || self.pick(&View::new(0, &[Step::run(self.len())]));
        T::slice_of(self).map_or_else(convert, Cow::Borrowed)
    }

    /// The same as `f64` and a run at a time, each with its start. No run splits a complex value.
    pub(crate) fn widened_runs(&self) -> impl Iterator<Item = (usize, Cow<'_, [f64]>)> {
        let run = |start| View::new(start, &[Step::run(RUN.min(self.len() - start))]);
        let starts = (0..self.len()).step_by(RUN);
        starts.map(move |start| (start, self.pick(&run(start))))
    }

    /// The numbers that `view` visits, in their own type. Booleans become bytes.
    pub(crate) fn reordered(&self, view: &View) -> Self {
        with_list!(self, list => Stored::wrap(view.pick(list).into_owned()))
    }

    /// The numbers that `view` visits, borrowed if neither their type nor their order changes.
    pub(crate) fn pick<T: Element>(&self, view: &View) -> Cow<'_, [T]> {
        match T::slice_of(self) {
            Some(same) => view.pick(same),
            None => with_list!(self, list => view.map(list, |v| T::narrow(v.widen())).into()),
        }
    }

    /// How many numbers would be NaN or infinite as a `T`.
    pub(crate) fn count_not_finite<T: Element>(&self) -> usize {
        // Narrow counters let the comparison fill whole vector registers.
        fn count<S: Element, T: Element>(list: &[S]) -> usize {
            let bad = |value: &S| u32::from(!T::narrow(value.widen()).widen().is_finite());
            list.chunks(1 << 20)
                .map(|chunk| chunk.iter().map(bad).sum::<u32>() as usize)
                .sum()
        }
        match self {
            Self::F32(list) => count::<f32, T>(list),
            Self::F64(list) => count::<f64, T>(list),
            _ => 0,
        }
    }
}
