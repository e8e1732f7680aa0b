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
//! [`TiledDenoise`] has a [`Store`] in place of its data and its output.
//! [`Dti`], [`Qmri`] and [`Training`] have no `next_frame`: each takes a whole series at once, and
//! chooses its start and its units from that, so call `new` again. Only [`Denoise`] has
//! [`resume`](Denoise::resume), because only it goes on borrowing its frame. [`Deblur`] and the
//! problems that read k-space are large values, and have a [`new_in`](Sense::new_in) for small stacks.

mod blind;
mod builders;
pub mod calibration;
mod channels;
mod classify;
mod convex;
mod deblur;
mod denoise;
mod dictionaries;
mod dictionary_denoise;
mod dti;
mod in_place;
mod inpaint;
mod joint;
mod phase;
mod qmri;
mod regulariser;
mod scan;
mod sense;
mod settings;
mod store;

pub use blind::{Blind, BlindPlan, BlindSettings};
pub use classify::{
    Activation, Classifier, Loss, Network, Training, TrainingPlan, TrainingSettings,
};
pub use convex::{Method, NewtonCounts, NewtonForm};
pub use deblur::{Boundary, Deblur, DeblurPlan};
pub use denoise::{Denoise, DenoisePlan, TiledDenoise, TiledDenoisePlan};
pub use dictionary_denoise::{DictionaryDenoise, DictionaryDenoisePlan, DictionaryDenoiseSettings};
pub use dti::{DiffusionScan, Dti, DtiPlan, DtiSettings, Ellipsoid};
pub use inpaint::{Inpaint, InpaintPlan};
pub use joint::{Joint, JointPlan, JointSettings};
pub use phase::{Phase, PhasePlan, PhaseSettings, velocity};
pub use qmri::{
    Preparation, Qmri, QmriMethod, QmriPlan, QmriSettings, QmriWeights, Sequence, Series,
};
pub use regulariser::{Regulariser, Residuals, TotalVariation, Weights};
pub use scan::Scan;
pub use sense::{MaskKind, Sense, SensePlan};
pub use settings::{Settings, Start};
pub use store::Store;
