//! Tests of the library and the command from outside. They are one binary, so that they link once.

mod blind;
mod bregman;
mod cfl;
mod classify;
mod command;
mod compare;
mod damage;
mod deblur;
mod denoise;
mod dti;
mod firmware;
mod inpaint;
mod jobs;
mod nifti;
mod npy;
mod phase;
mod png;
mod qmri;
mod recon;
mod recon_coils;
mod reliability;
mod simulate;
mod slices;
mod solvers;
mod support;
mod writing;
