//! The choice of regulariser.

use clap::ValueEnum;
use larmor_kernel::problem;

use crate::{Error, Result};

/// The kind of regulariser `R(u)`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Regulariser {
    /// Total generalised variation of second order:
    /// `min over w of α Σ |∇u − w| + β Σ |Ew| + (a/2)‖w‖²`, with `Ew = (∇w + ∇wᵀ)/2`.
    #[default]
    #[value(help = None)]
    Tgv,
    /// Total variation: `α Σ |∇u|`.
    #[value(help = None)]
    Tv,
    /// Sparsity of patches in a learned dictionary. Only [`denoise`](crate::denoise()) and
    /// [`qmri`](crate::qmri()) have it.
    #[value(help = None)]
    Dictionary,
    /// 0.
    #[value(help = None)]
    None,
}

impl Regulariser {
    pub(crate) fn of_plan(regulariser: problem::Regulariser) -> Self {
        let is_it = |own: &&Self| own.for_plan().is_ok_and(|kind| kind == regulariser);
        *Self::value_variants()
            .iter()
            .find(is_it)
            .unwrap_or(&Self::None)
    }

    /// What the kernel's plans call it. A dictionary is a problem of its own there.
    pub(crate) fn for_plan(self) -> Result<problem::Regulariser> {
        match self {
            Self::Tgv => Ok(problem::Regulariser::Tgv),
            Self::Tv => Ok(problem::Regulariser::Tv),
            Self::None => Ok(problem::Regulariser::None),
            Self::Dictionary => Err(Error::argument(
                "--reg dictionary is for denoise alone; use --reg tgv or --reg tv".into(),
            )),
        }
    }
}
