//! What flags and reports call the values of enums.

use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use larmor_kernel::Simd;
use larmor_kernel::problem::{Activation, Boundary, Loss, MaskKind, Preparation, QmriMethod};

use crate::words::key_of;

/// Names for the values of a type that cannot derive `ValueEnum` here, such as the kernel's enums.
pub(crate) struct Names<T: 'static>(&'static [(&'static str, T)]);

pub(crate) const QMRI_METHODS: Names<QmriMethod> = Names(&[
    ("dictionary", QmriMethod::Dictionary),
    ("one-step", QmriMethod::OneStep),
    ("lm", QmriMethod::LevenbergMarquardt),
    ("blip", QmriMethod::Blip),
    ("match", QmriMethod::Match),
]);

pub(crate) const PREPARATIONS: Names<Preparation> = Names(&[
    ("inverted", Preparation::Inverted),
    ("equilibrium", Preparation::Equilibrium),
]);

/// Whether the proton density is real.
pub(crate) const DENSITIES: Names<bool> = Names(&[("complex", false), ("real", true)]);

/// Whether the Hessian is exact.
pub(crate) const HESSIANS: Names<bool> = Names(&[("approximate", false), ("exact", true)]);

pub(crate) const MASK_KINDS: Names<MaskKind> =
    Names(&[("points", MaskKind::Points), ("lines", MaskKind::Lines)]);

pub(crate) const BOUNDARIES: Names<Boundary> =
    Names(&[("open", Boundary::Open), ("periodic", Boundary::Periodic)]);

pub(super) const INSTRUCTION_SETS: Names<Simd> = Names(&[
    ("baseline", Simd::Baseline),
    ("avx2", Simd::Avx2),
    ("avx512", Simd::Avx512),
]);

pub(crate) const ACTIVATIONS: Names<Activation> = Names(&[
    ("rectifier", Activation::Rectifier),
    ("smooth-max", Activation::SmoothMax),
    ("soft-max", Activation::SoftMax),
]);

pub(crate) const LOSSES: Names<Loss> = Names(&[
    ("cross-entropy", Loss::CrossEntropy),
    ("squared", Loss::Squared),
]);

/// The name of a value of one of the host's own enums.
pub(super) fn name_of(value: impl ValueEnum) -> String {
    value
        .to_possible_value()
        .map_or(String::new(), |value| value.get_name().into())
}

impl<T: Copy + PartialEq + Send + Sync> Names<T> {
    pub fn name(&self, value: T) -> &'static str {
        key_of(self.0, value).unwrap_or("unknown")
    }

    pub fn value(&self, name: &str) -> Option<T> {
        let found = self.0.iter().find(|pair| pair.0.eq_ignore_ascii_case(name));
        found.map(|pair| pair.1)
    }

    pub fn parser(&'static self) -> impl TypedValueParser<Value = T> {
        PossibleValuesParser::new(self.0.iter().map(|pair| pair.0))
            .try_map(|name| self.value(&name).ok_or("unknown name"))
    }
}
