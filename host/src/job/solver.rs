//! The choice of algorithm, and what to say when it does not fit.

use clap::ValueEnum;
use larmor_kernel::problem::Method;
use larmor_kernel::solver::Variant;

use super::Precision;
use super::names::name_of;
use crate::{Error, Result};

/// Whether a problem's data depends linearly on its unknowns.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Linearity {
    Linear,
    Nonlinear,
}

/// An algorithm. All that suit a problem reach the same minimiser.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Solver {
    /// Whichever suits the problem.
    #[default]
    Auto,
    /// Plain primal-dual hybrid gradient.
    Pdhg,
    /// PDHG with over-relaxation.
    Relaxed,
    /// PDHG with steps that balance its residuals.
    Adaptive,
    /// Partial acceleration: algorithm 3 of Valkonen and Pock.
    Partial,
    /// Partial acceleration: their algorithm 4.
    PartialDual,
    /// The averaged method of Chen, Lan and Ouyang.
    Clo,
    /// Chambolle and Pock's method for strongly convex problems.
    Accelerated,
    /// Sun's semismooth Newton method, for high accuracy. It computes in f64.
    Newton,
    /// The same, with steps in the dual.
    NewtonDual,
    /// For phase and dti, and their default: Valkonen's non-linear PDHG.
    Exact,
    /// The same, with the operator linearised at every step.
    Linearised,
    /// The same, with the operator's values extrapolated.
    Interpolated,
    /// For phase and dti: Gauss-Newton, with PDHG inside.
    GaussNewton,
}

impl Solver {
    pub(crate) fn method(self) -> Method {
        match self {
            Self::Pdhg => Method::Pdhg,
            Self::Relaxed => Method::Relaxed,
            Self::Adaptive => Method::Adaptive,
            Self::Partial => Method::Partial,
            Self::PartialDual => Method::PartialDual,
            Self::Clo => Method::Clo,
            Self::Accelerated => Method::Accelerated,
            Self::Newton => Method::Newton,
            Self::NewtonDual => Method::NewtonDual,
            _ => Method::Auto,
        }
    }

    pub(crate) fn variant(self) -> Variant {
        match self {
            Self::Linearised => Variant::Linearised,
            Self::Interpolated => Variant::Interpolated,
            Self::GaussNewton => Variant::GaussNewton,
            _ => Variant::Exact,
        }
    }

    /// Refuses a solver for the other kind of problem.
    pub(crate) fn check_suits(self, model: Linearity) -> Result<()> {
        let reason = match (self.method(), model) {
            (Method::Auto, Linearity::Linear) => "it is for the non-linear problems, phase and dti",
            (Method::Auto, _) | (_, Linearity::Linear) => return Ok(()),
            _ => {
                "it is for convex problems, and this one needs exact, linearised, interpolated or gauss-newton"
            }
        };
        self.check_is_auto(reason)
    }

    /// The precision to compute in. Newton's linear systems are too ill-conditioned for `f32`.
    pub(crate) fn precision(self, asked: Precision) -> Precision {
        match self {
            Self::Newton | Self::NewtonDual => Precision::F64,
            _ => asked,
        }
    }

    /// What `--solver` calls it.
    pub(crate) fn name(self) -> String {
        name_of(self)
    }

    fn refusal(self, reason: &str) -> String {
        format!(
            "--solver {} does not fit, because {reason}; use --solver auto",
            self.name()
        )
    }

    /// Refuses any but the automatic solver, since `flag` leaves it no regulariser to work on.
    pub(crate) fn check_needs_no_regulariser(self, flag: &str) -> Result<()> {
        self.check_is_auto(&format!("it needs TV or TGV, and {flag} has neither"))
    }

    /// Refuses any but the automatic solver, for this `reason`.
    pub(crate) fn check_is_auto(self, reason: &str) -> Result<()> {
        match self {
            Self::Auto => Ok(()),
            _ => Err(Error::argument(self.refusal(reason))),
        }
    }

    /// The message for a solver that the kernel refuses, with the flags that may help.
    pub(super) fn unsuited(self, cause: larmor_kernel::Error) -> String {
        let otherwise = match self {
            Self::Partial | Self::PartialDual => {
                ", or leave out --smoothing and deblur with --boundary periodic"
            }
            Self::Accelerated | Self::NewtonDual => ", or for complete data --reg tv or --damping",
            _ => "",
        };
        self.refusal(&cause.to_string()) + otherwise
    }
}
