//! Tests of the library and the command from outside. They are one binary, so that they link once.

mod cfl;
mod command;
mod compare;
mod damage;
mod nifti;
mod npy;
mod png;
mod simulate;
mod support;
mod writing;
