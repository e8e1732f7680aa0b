//! Compiles the kernel for `f32` and `f64` here, so that the crates that use it need not.
//!
//! Generic code is compiled by the crate that first names its types, and the compiler links later
//! crates to that copy: always for an `#[inline(never)]` function, as every lane loop is, and for
//! all others too below optimisation level 2. Nothing calls these, so the linker drops what a
//! program does not use.

use core::hint::black_box;

use crate::Real;
use crate::calibration::*;
use crate::linalg::{Dct, Fft, Nufft};
use crate::pipeline::{Frame, Options, Pipeline, Stream};
use crate::problem::*;
use crate::solver::Solver;

/// Takes the address of each function.
macro_rules! instantiate {
    ($($function:expr),* $(,)?) => { $(black_box($function as *const ());)* };
}

/// The same for each solver's constructor, step and objective, and the further methods named.
macro_rules! solvers {
    ($($solver:ty: $($method:ident)*;)*) => { $(
        instantiate!(<$solver>::new, <$solver>::step, <$solver>::objective $(, <$solver>::$method)*);
    )* };
}

macro_rules! pipelines {
    ($($problem:ident: $constructor:ident),*) => { $(
        instantiate!(Pipeline::<T, _>::$constructor, Pipeline::<T, $problem<T>>::image, Pipeline::<T, $problem<T>>::objective);
    )* };
}

/// A future has no function to name.
fn calibrate<'f, T: Real>(stream: &'f mut Stream<T>, frame: &mut Frame<'f, T>) -> bool {
    crate::base::block_on(stream.calibrate(frame)).is_ok()
}

fn entry_points<T: Real>() {
    solvers! {
        Denoise<T>: image;
        DictionaryDenoise<T>: image;
        Deblur<T>: image leave_out;
        Inpaint<T>: image weighted;
        Blind<T>: kernel;
        Sense<T>: image pseudo_gap residuals;
        Joint<T>: image maps;
        Phase<T>: image;
        Qmri<T>: image;
        Dti<T>: image;
        Training<T>: model;
    }
    pipelines!(Sense: sense, Joint: joint, Phase: phase, Qmri: qmri);
    instantiate! {
        crate::pipeline::root_sum_of_squares::<T>,
        crate::pipeline::shared_maps::<T>,
        Stream::<T>::new,
        Stream::<T>::push::<i16>,
        Stream::<T>::preview,
        Frame::<T>::image,
        calibrate::<T>,
        Trajectory::<T>::new,
        crate::pipeline::Acquisition::<T>::along,
        Pipeline::<T, Sense<T>>::unexplained,
        Options::settings::<T>,
        Fft::<T>::forward,
        Nufft::<T>::new,
        Nufft::<T>::forward,
        Nufft::<T>::adjoint,
        Nufft::<T>::density_weights,
        Dct::<T>::forward,
        Classifier::<T>::predict,
        CoilTransform::<T>::whitening,
        CoilTransform::<T>::compression,
        CoilTransform::<T>::apply,
        estimate_maps::<T>,
        estimate_phase_levels::<T>,
        estimate_image_levels::<T>,
        estimate_stored_levels::<T>,
        estimate_restoration_levels::<T>,
        estimate_uneven_levels::<T>,
        estimate_diffusion_levels::<T>,
        DiffusionScan::<T>::find_dropouts,
        // `TiledDenoise` is generic over the caller's store too, so only its loop can be compiled here.
        crate::prior::variation::Variation::<T>::value_along,
    }
}

/// A function without type parameters is compiled where it stands, with all that it names.
#[inline(never)]
pub fn both_precisions() {
    entry_points::<f32>();
    entry_points::<f64>();
}
