//! The kernel, tested through its public surface against independent truth.

mod allocation;
mod arbitrary;
mod blind;
mod bregman;
mod classify;
mod conditioning;
mod defects;
mod denoise;
mod dictionary;
mod fft;
mod first_order;
mod joint;
mod layers;
mod newton;
mod nonlinear;
mod operators;
mod phase;
mod pipeline;
mod qmri;
mod reference;
mod restore;
mod rules;
mod sense;
mod support;
mod tiles;
mod written_out;
