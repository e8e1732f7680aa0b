//! The tasks of one product with `AᴴA`.

use core::ops::Range;

use super::filter::Columns;
use super::{MaskKind, SensePlan};
use crate::base::engine::Bands;
use crate::base::lanes::MAX_WIDTH;
use crate::base::workspace::{at_least, at_most, product};

/// How the product is cut into tasks, by the plan alone. Each sums its coils into an image of its
/// own, and those are added up in task order, so the number of workers changes nothing.
///
/// With whole lines the columns are independent, and a task is a narrow run of them for all coils.
/// Otherwise it is the whole image for a few coils.
#[derive(Clone, Copy)]
pub(super) struct Tasks {
    pub plan: SensePlan,
    pub count: usize,
    columns: usize,
    coils: usize,
    /// The tasks whose sums are held at once.
    pub wave: usize,
}

impl Tasks {
    pub const fn new(plan: SensePlan, workers: usize) -> Self {
        let width = plan.shape.width();
        let (columns, coils) = match plan.mask {
            MaskKind::Lines => (MAX_WIDTH, at_least(plan.coils, 1)),
            MaskKind::Points => (at_least(width, 1), at_least(2, plan.coils.div_ceil(8))),
        };
        let count = product([width.div_ceil(columns), plan.coils.div_ceil(coils)]);
        let wave = match plan.mask {
            MaskKind::Lines => count,
            MaskKind::Points => at_most(count, at_least(workers, 1)),
        };
        Self {
            plan,
            count,
            columns,
            coils,
            wave,
        }
    }

    pub const fn coil_image_len(&self) -> usize {
        Columns::image_len(self.plan.shape, self.columns)
    }

    pub const fn sum_len(&self) -> usize {
        product([self.plan.sets, self.coil_image_len()])
    }

    pub const fn bands(&self, tasks: usize, workers: usize) -> Bands {
        Bands::new(tasks, product([self.coils, self.coil_image_len()]), workers)
    }

    /// The columns and the coils of a task.
    pub fn get(&self, task: usize) -> (Range<usize>, Range<usize>) {
        let width = self.plan.shape.width();
        let runs = width.div_ceil(self.columns);
        let (column, coil) = (task % runs * self.columns, task / runs * self.coils);
        (
            column..width.min(column + self.columns),
            coil..self.plan.coils.min(coil + self.coils),
        )
    }
}
