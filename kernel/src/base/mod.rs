//! What every layer stands on: scalars, lanes, shapes, workspaces, the executor and errors.

pub(crate) mod blocks;
pub(crate) mod builders;
pub(crate) mod channels;
pub(crate) mod complex;
pub(crate) mod elementary;
pub(crate) mod engine;
pub(crate) mod error;
pub(crate) mod folds;
pub(crate) mod in_place;
#[allow(unsafe_code)]
pub(crate) mod lanes;
pub(crate) mod lines;
pub(crate) mod pace;
pub(crate) mod shape;
pub(crate) mod store;
pub(crate) mod vector;
pub(crate) mod workspace;

pub(crate) use builders::builders;
pub(crate) use channels::{join_channels, row_of, row_of_mut, split_channels};
pub(crate) use complex::{Complex, Ring};
pub(crate) use elementary::{angle, cis, exp, ln, wrap_angle};
pub(crate) use engine::{Bands, Engine, Part, Stage};
pub(crate) use error::{
    Error, check_len, is_positive, require, require_non_negative, require_positive,
};
pub(crate) use in_place::{apart, constructors, insert_apart};
pub(crate) use lanes::real::{Real, fraction, larger, smaller};
pub(crate) use lanes::{
    At, Bundle, Lanes, MAX_WIDTH, Single, Strided, Sum, Supported, as_bytes, for_each,
    for_each_column, for_each_compactly, for_each_turned_column, prefetch, unroll, with_lanes,
};
pub(crate) use lines::{add_conjugate_product, add_squares};
pub(crate) use pace::{FFT_WORK, Pace, SINE_WORK, await_apart, block_on};
pub(crate) use shape::Shape;
pub(crate) use vector::{
    Total, blend, check_data_scale, check_scale, checked_peak, copy_line, distance_squared, dot,
    peak, sum_line,
};
pub(crate) use workspace::{Layout, at_least, at_most, padded, product};
