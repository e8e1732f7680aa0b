//! What a user asks for: each problem ties a model to a solver.
//!
//! A problem `X` has these parts:
//!
//! | Part | Does |
//! |---|---|
//! | `XPlan` | holds all that sizes depend on, and gives the length of each buffer by a `const fn` |
//! | `XSettings` | holds the other choices. The convex problems share [`Settings`] |
//! | `X::new(plan, settings, data.., output, workspace, engine)` | checks everything, and starts a run |
//! | [`Solver`](crate::solver::Solver) | steps, and says how far the run has come |
//! | `image()` | brings the output, of `image_len()`, up to date. [`Blind`] has `kernel()`, and [`Training`] `model()` |
//! | `plan()`, `objective()` | give the plan, and the value that is being minimised |
//! | `next_frame(data..)` | begins a run on new data, in the same memory |
//!
//! Plans and settings take what has no default in `new`, and the rest by `with_` methods.
//!
//! A frame that is refused changes nothing. A run that would start from the last result starts afresh
//! if that is not finite, or is over a hundred times as large as the new frame.
//!
//! [`TiledDenoise`] has a [`Store`] in place of its data and its output.
//! [`Dti`], [`Qmri`] and [`Training`] have no `next_frame`: each takes a whole series at once, and
//! chooses its start and its units from that, so call `new` again. Only [`Denoise`] has
//! [`resume`](Denoise::resume), because only it goes on borrowing its frame. [`Deblur`] and the
//! problems that read k-space are large values, and have a [`new_in`](Sense::new_in) for small stacks.

mod blind;
mod classify;
mod convex;
mod deblur;
mod denoise;
mod dictionary_denoise;
mod dti;
mod inpaint;
mod joint;
mod phase;
mod qmri;
mod sense;

pub use blind::{Blind, BlindPlan, BlindSettings};
pub use classify::{
    Activation, Classifier, Loss, Network, Training, TrainingPlan, TrainingSettings,
};
pub use deblur::{Deblur, DeblurPlan};
pub use denoise::{Denoise, DenoisePlan, TiledDenoise, TiledDenoisePlan};
pub use dictionary_denoise::{DictionaryDenoise, DictionaryDenoisePlan, DictionaryDenoiseSettings};
pub use dti::{Dti, DtiPlan, DtiSettings};
pub use inpaint::{Inpaint, InpaintPlan};
pub use joint::{Joint, JointPlan, JointSettings};
pub use phase::{Phase, PhasePlan, PhaseSettings, velocity};
pub use qmri::{Qmri, QmriMethod, QmriPlan, QmriSettings, QmriWeights, Series};
pub use sense::{Sense, SensePlan};

// What the problems take and give, from the layers below.
pub use crate::base::store::Store;
pub use crate::calibration;
pub use crate::encoding::cartesian::MaskKind;
pub use crate::encoding::{Scan, Trajectory};
pub use crate::operator::convolution::Boundary;
pub use crate::prior::variation::{Regulariser, Residuals, TotalVariation, Weights};
pub use crate::signal::balanced::{Preparation, Sequence};
pub use crate::signal::diffusion::{DiffusionScan, Dropout, Ellipsoid};
pub use crate::solver::convex::{Method, NewtonCounts, NewtonForm, Settings, Start};
