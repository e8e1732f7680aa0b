//! The settings that all problems share. Each field is a flag too, and its comment the help.

use larmor_kernel::Simd;

use super::names::INSTRUCTION_SETS;
use super::{Correction, Observer, Regulariser, Solver};
use crate::{Axis, Error, Result};

/// A larger number of threads is taken for a typing error.
const MAX_THREADS: usize = 4096;

/// What to minimise: `½‖Au − f‖² + R(u)`, in the units of the input.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Model")]
#[non_exhaustive]
pub struct ModelOptions {
    /// The regulariser. Only denoise can have a dictionary. Default: tgv, unless the method has its own
    #[arg(long = "reg", value_name = "KIND", value_enum)]
    pub regulariser: Option<Regulariser>,
    /// Multiplies the automatic weights: more than 1 smooths more
    #[arg(long, value_name = "FACTOR", allow_hyphen_values = true)]
    pub strength: Option<f64>,
    /// The weight of first derivatives, in the input's units. Default: from the noise level
    #[arg(long, allow_hyphen_values = true)]
    pub alpha: Option<f64>,
    /// TGV's weight of second derivatives. Default: twice alpha, or four times along one axis
    #[arg(long, allow_hyphen_values = true)]
    pub beta: Option<f64>,
    /// Draws TGV towards TV
    #[arg(long, allow_hyphen_values = true, default_value_t = 0.0)]
    pub damping: f64,
    /// Adds (MU/2)‖∇u‖², which rounds off edges and steps
    #[arg(
        long,
        value_name = "MU",
        allow_hyphen_values = true,
        default_value_t = 0.0
    )]
    pub smoothing: f64,
    /// The voxel size along each spatial axis, in the input's order. Default: the file's own
    #[arg(long, value_delimiter = ',', value_name = "SIZES")]
    pub spacing: Option<Vec<f64>>,
    /// The input's axes in its own order, from x y z coil channel slice frame echo readout sample
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    pub axes: Option<Vec<Axis>>,
    /// Solve only slices A up to but not including B, counted from 0. `larmor join` unites the parts
    #[arg(long, value_name = "A:B", value_parser = crate::arrange::parse_slices)]
    pub slices: Option<std::ops::Range<usize>>,
    /// Leave these as they are in the input, without a word
    #[arg(
        long = "no-correct",
        value_enum,
        value_delimiter = ',',
        value_name = "LIST"
    )]
    pub uncorrected: Vec<Correction>,
}

/// How to get to the minimiser.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Solving")]
#[non_exhaustive]
pub struct RunOptions {
    /// The algorithm
    #[arg(long, value_enum, default_value_t)]
    pub solver: Solver,
    /// The relative distance from the minimiser to accept. Default: 0.01
    #[arg(long = "tol", value_name = "TOL", allow_hyphen_values = true)]
    pub tolerance: Option<f64>,
    /// The most iterations to take. Default: 10000
    #[arg(long = "max-iter", value_name = "N", allow_negative_numbers = true)]
    pub max_iterations: Option<u32>,
    /// The type of number to compute with and return
    #[arg(long, value_enum, default_value_t)]
    pub precision: Precision,
    /// The number of threads, which never changes the result. Default: one for each core
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    pub threads: Option<usize>,
    /// The widest instruction set to use, which never changes the result. Default: what the
    /// environment variable `LARMOR_SIMD` says, or else the processor's widest.
    #[arg(skip)]
    pub simd: Option<Simd>,
    /// Whether to evaluate the objective for the report, at the cost of about an iteration.
    #[arg(skip)]
    pub objective: bool,
    /// Whether a Bregman iteration returns the [`Iterate`](crate::Iterate)s on its way.
    #[arg(skip)]
    pub keep_path: bool,
    #[arg(skip)]
    pub(crate) test_vector: bool,
    /// Is called after every iteration, and may stop the run.
    #[arg(skip)]
    pub observer: Option<Observer>,
}

/// A type of floating-point number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Precision {
    /// `f32`.
    #[default]
    #[value(help = None)]
    F32,
    /// `f64`.
    #[value(help = None)]
    F64,
}

impl ModelOptions {
    /// The regulariser asked for, or else TGV.
    pub(crate) fn chosen_regulariser(&self) -> Regulariser {
        self.regulariser.unwrap_or_default()
    }

    pub(super) fn check(&self) -> Result<()> {
        check_non_negative("--strength", self.strength)?;
        check_non_negative("--alpha", self.alpha)?;
        check_non_negative("--beta", self.beta)?;
        check_non_negative("--damping", Some(self.damping))?;
        check_non_negative("--smoothing", Some(self.smoothing))?;
        if self.beta == Some(0.0)
            && self.chosen_regulariser() == Regulariser::Tgv
            && self.alpha != Some(0.0)
        {
            return Err(Error::argument(
                "--beta must be above 0; for first derivatives alone use --reg tv".into(),
            ));
        }
        Ok(())
    }

    /// The flag that leaves neither TV nor TGV, if there is one.
    pub(crate) fn unregularised_by(&self) -> Option<&'static str> {
        match (self.chosen_regulariser(), self.alpha, self.strength) {
            (Regulariser::None, ..) => Some("--reg none"),
            (_, Some(0.0), _) => Some("--alpha 0"),
            (_, None, Some(0.0)) => Some("--strength 0"),
            _ => None,
        }
    }

    /// The flags that were given, each with the reason why it has no effect, if there is one.
    pub(super) fn ignored_flags(&self, unregularised: Option<&'static str>) -> Vec<(&str, &str)> {
        let is = |kind| self.chosen_regulariser() == kind;
        let no_model = unregularised.or(is(Regulariser::None).then_some("--reg none"));
        let no_tgv = no_model.or(is(Regulariser::Tv).then_some("--reg tv"));
        let no_tgv = no_tgv.or(is(Regulariser::Dictionary).then_some("--reg dictionary"));
        let no_derivatives = unregularised.or(no_model.filter(|_| self.smoothing == 0.0));
        let not_automatic = no_model.or(self.alpha.map(|_| "--alpha"));
        [
            (
                "--reg",
                self.regulariser.is_some() && !is(Regulariser::None),
                unregularised,
            ),
            ("--strength", self.strength.is_some(), not_automatic),
            ("--alpha", self.alpha.is_some(), no_model),
            ("--beta", self.beta.is_some(), no_tgv),
            ("--damping", self.damping != 0.0, no_tgv),
            ("--smoothing", self.smoothing != 0.0, unregularised),
            ("--spacing", self.spacing.is_some(), no_derivatives),
        ]
        .into_iter()
        .filter_map(|(flag, given, reason)| Some((flag, reason.filter(|_| given)?)))
        .collect()
    }
}

impl RunOptions {
    pub(super) fn check(&self) -> Result<()> {
        check_non_negative("--tol", self.tolerance)?;
        let threads = self.threads.unwrap_or(1);
        let rule = format!("from 1 to {MAX_THREADS}; leave it out to use every core");
        let is_valid = (1..=MAX_THREADS).contains(&threads);
        Error::check(is_valid, "--threads", threads, &rule)
    }

    pub(super) fn simd_cap(&self) -> Result<Option<Simd>> {
        let set = std::env::var_os("LARMOR_SIMD").filter(|name| !name.is_empty());
        let (None, Some(name)) = (self.simd, set) else {
            return Ok(self.simd);
        };
        let found = INSTRUCTION_SETS.value(&name.to_string_lossy());
        found.map(Some).ok_or_else(|| {
            Error::argument(format!(
                "LARMOR_SIMD={name:?} is not an instruction set; choose baseline, avx2 or avx512"
            ))
        })
    }
}

pub(crate) fn check_non_negative(flag: &str, value: Option<f64>) -> Result<()> {
    let value = value.unwrap_or(0.0);
    let is_valid = (0.0..f64::INFINITY).contains(&value);
    Error::check(is_valid, flag, value, "finite and not negative")
}

/// Evaluates `$body` with `$T` as the type of number that `$precision` names.
macro_rules! with_precision {
    ($precision:expr, $T:ident => $body:expr) => {
        match $precision {
            $crate::Precision::F32 => {
                type $T = f32;
                $body
            }
            $crate::Precision::F64 => {
                type $T = f64;
                $body
            }
        }
    };
}
pub(crate) use with_precision;

impl Precision {
    /// The size of a scalar.
    pub(crate) fn bytes(self) -> usize {
        with_precision!(self, T => size_of::<T>())
    }
}
