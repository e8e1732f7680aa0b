//! Tests of the library and the command from outside. They are one binary, so that they link once.

mod cfl;
mod command;
mod compare;
mod damage;
mod denoise;
mod firmware;
mod jobs;
mod nifti;
mod npy;
mod png;
mod recon;
mod recon_coils;
mod simulate;
mod support;
mod writing;
