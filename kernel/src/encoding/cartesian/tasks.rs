//! The tasks of one product with `AᴴA`.

use core::ops::Range;

use super::MaskKind;
use super::columns::Columns;
use super::plan::CartesianPlan;
use crate::base::{Bands, MAX_WIDTH, at_least, at_most, product};

/// How the product is cut into tasks. Each sums its coils into an image of its own, and those are
/// added up in task order. Coils are grouped by the plan alone, so the workers change no bit.
///
/// With whole lines the columns are independent, and a task is a run of them for all coils.
/// Otherwise it is the whole image for a few coils.
#[derive(Clone, Copy)]
pub(super) struct Tasks {
    pub plan: CartesianPlan,
    pub count: usize,
    /// The runs that the columns are cut into.
    runs: usize,
    coils: usize,
    /// The tasks whose sums are held at once.
    pub at_once: usize,
}

/// Longer runs stream better, as long as so many complex lanes hold a coil's share of one.
const CACHED_LANES: usize = 2048;
/// Every task's sum is one more image that passes between cores.
const LEAST_COILS: usize = 4;
pub(super) const MOST_GROUPS: usize = 8;

impl Tasks {
    pub const fn new(plan: CartesianPlan, workers: usize) -> Self {
        let (workers, all) = (at_least(workers, 1), at_least(plan.coils, 1));
        let (runs, coils) = match plan.mask_kind {
            MaskKind::Lines => {
                let lanes = at_least(plan.shape.width().div_ceil(MAX_WIDTH), 1);
                let widest = at_least(CACHED_LANES / at_least(plan.shape.rows(), 1), 1);
                let rounds = at_least(lanes.div_ceil(widest), 4).div_ceil(workers);
                (at_most(rounds.saturating_mul(workers), lanes), all)
            }
            MaskKind::Points => {
                let least = at_most(LEAST_COILS, all.div_ceil(2));
                (1, at_least(least, all.div_ceil(MOST_GROUPS)))
            }
        };
        let count = product([runs, all.div_ceil(coils)]);
        let at_once = match plan.mask_kind {
            MaskKind::Lines => count,
            MaskKind::Points => at_most(count, workers),
        };
        Self {
            plan,
            count,
            runs,
            coils,
            at_once,
        }
    }

    const fn lanes(&self) -> usize {
        self.plan.shape.width().div_ceil(MAX_WIDTH)
    }

    const fn widest(&self) -> usize {
        product([self.lanes().div_ceil(self.runs), MAX_WIDTH])
    }

    pub const fn coil_image_len(&self) -> usize {
        Columns::image_len(self.plan.grid(), self.widest())
    }

    pub const fn sum_len(&self) -> usize {
        product([
            self.plan.map_sets,
            Columns::image_len(self.plan.shape, self.widest()),
        ])
    }

    pub const fn bands(&self, tasks: usize, workers: usize) -> Bands {
        Bands::new(tasks, product([self.coils, self.coil_image_len()]), workers)
    }

    /// The columns and the coils of a task.
    pub fn get(&self, task: usize) -> (Range<usize>, Range<usize>) {
        let (lanes, width) = (self.lanes(), self.plan.shape.width());
        let start = |run| {
            width.min(
                (run * (lanes / self.runs) + run * (lanes % self.runs) / self.runs) * MAX_WIDTH,
            )
        };
        let (run, coil) = (task % self.runs, task / self.runs * self.coils);
        (
            start(run)..start(run + 1),
            coil..self.plan.coils.min(coil + self.coils),
        )
    }
}
