//! What every layer stands on: scalars, lanes, shapes, workspaces, the executor and errors.

pub(crate) mod blocks;
pub(crate) mod builders;
pub(crate) mod channels;
pub(crate) mod complex;
pub(crate) mod elementary;
pub(crate) mod engine;
pub(crate) mod error;
pub(crate) mod in_place;
#[allow(unsafe_code)]
pub(crate) mod lanes;
pub(crate) mod lines;
pub(crate) mod real;
pub(crate) mod shape;
pub(crate) mod store;
pub(crate) mod vector;
pub(crate) mod workspace;
