//! What flags and reports call the values of enums.

use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use larmor_kernel::Simd;
use larmor_kernel::problem::{Activation, Boundary, Loss, QmriMethod};

const QMRI_METHODS: Names<QmriMethod, 5> = Names([
    ("dictionary", QmriMethod::Dictionary),
    ("one-step", QmriMethod::OneStep),
    ("lm", QmriMethod::LevenbergMarquardt),
    ("blip", QmriMethod::Blip),
    ("match", QmriMethod::Match),
]);

const BOUNDARIES: Names<Boundary, 2> =
    Names([("open", Boundary::Open), ("periodic", Boundary::Periodic)]);

const INSTRUCTION_SETS: Names<Simd, 3> = Names([
    ("baseline", Simd::Baseline),
    ("avx2", Simd::Avx2),
    ("avx512", Simd::Avx512),
]);

const ACTIVATIONS: Names<Activation, 3> = Names([
    ("rectifier", Activation::Rectifier),
    ("smooth-max", Activation::SmoothMax),
    ("soft-max", Activation::SoftMax),
]);

const LOSSES: Names<Loss, 2> = Names([
    ("cross-entropy", Loss::CrossEntropy),
    ("squared", Loss::Squared),
]);

/// The name of a value of one of the host's own enums.
pub(super) fn name_of(value: impl ValueEnum) -> String {
    value
        .to_possible_value()
        .map_or(String::new(), |value| value.get_name().into())
}

/// Whether the second of two words was given.
pub(crate) fn either(words: [&'static str; 2]) -> impl TypedValueParser<Value = bool> {
    PossibleValuesParser::new(words).map(move |word| word == words[1])
}

pub(crate) fn activation_parser() -> impl TypedValueParser<Value = Activation> {
    ACTIVATIONS.parser()
}

pub(crate) fn loss_parser() -> impl TypedValueParser<Value = Loss> {
    LOSSES.parser()
}

pub(crate) fn qmri_method_parser() -> impl TypedValueParser<Value = QmriMethod> {
    QMRI_METHODS.parser()
}

pub(crate) fn boundary_parser() -> impl TypedValueParser<Value = Boundary> {
    BOUNDARIES.parser()
}

pub(super) fn simd_named(name: &str) -> Option<Simd> {
    INSTRUCTION_SETS.value(name)
}

pub(super) fn simd_name(simd: Simd) -> &'static str {
    INSTRUCTION_SETS.name(simd)
}

/// What users call the values of one of the kernel's enums.
struct Names<T, const N: usize>([(&'static str, T); N]);

impl<T: Copy + PartialEq + Send + Sync + 'static, const N: usize> Names<T, N> {
    fn name(&self, value: T) -> &'static str {
        let found = self.0.iter().find(|pair| pair.1 == value);
        found.map_or("unknown", |pair| pair.0)
    }

    fn value(&self, name: &str) -> Option<T> {
        let found = self.0.iter().find(|pair| pair.0.eq_ignore_ascii_case(name));
        found.map(|pair| pair.1)
    }

    fn parser(&'static self) -> impl TypedValueParser<Value = T> {
        PossibleValuesParser::new(self.0.map(|pair| pair.0))
            .try_map(|name| self.value(&name).ok_or("unknown name"))
    }
}
