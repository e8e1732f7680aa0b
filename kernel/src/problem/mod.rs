//! What a user asks for: each problem ties a model to a solver.

mod blind;
pub mod calibration;
mod channels;
mod classify;
mod convex;
mod deblur;
mod denoise;
mod dictionaries;
mod dictionary_denoise;
mod dti;
mod inpaint;
mod joint;
mod phase;
mod qmri;
mod regulariser;
mod scan;
mod sense;
mod settings;

pub use blind::{Blind, BlindPlan, BlindSettings};
pub use classify::{
    Activation, Classifier, Loss, Network, Training, TrainingPlan, TrainingSettings,
};
pub use convex::{Method, NewtonCounts, NewtonForm};
pub use deblur::{Boundary, Deblur, DeblurPlan};
pub use denoise::{Denoise, DenoisePlan};
pub use dictionary_denoise::{DictionaryDenoise, DictionaryPlan};
pub use dti::{DiffusionLevels, DiffusionScan, Dti, DtiPlan, Ellipsoid, estimate_diffusion_levels};
pub use inpaint::{Inpaint, InpaintPlan};
pub use joint::{Joint, JointPlan, JointSettings};
pub use phase::{Phase, PhasePlan, PhaseSettings, velocity};
pub use qmri::{
    Preparation, Qmri, QmriMethod, QmriPlan, QmriSettings, QmriWeights, Sequence, Series,
};
pub use regulariser::{Regulariser, Residuals, TotalVariation, Weights};
pub use scan::Scan;
pub use sense::{MaskKind, Sense, SensePlan};
pub use settings::{NonlinearSettings, Settings, Start};
