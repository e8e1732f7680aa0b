//! Tests on k-space for what scanners leave in it, and for data that is not what it was taken for.

pub(crate) mod axes;
pub(crate) mod coils;
pub(crate) mod echo;
pub(crate) mod filler;
pub(crate) mod low_resolution;
pub(crate) mod partial_fourier;
mod power;
pub(crate) mod spikes;

pub(crate) use power::Power;
