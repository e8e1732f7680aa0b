//! The iteration over all blocks: its schedule, its backtracking and its stopping.

use core::ops::Range;

use super::{Block, BregmanSettings, Energy, Schedule};
use crate::base::folds::sum;
use crate::base::{
    Error, Layout, Real, Supported, blend, check_len, distance_squared, dot, fraction, require,
    require_non_negative, require_positive, smaller,
};
use crate::solver::{Monitor, Progress, Status};

/// The most times that one step is shortened, by three quarters each: to about a millionth.
const MOST_BACKTRACKS: u32 = 48;

/// The solver without its energy and its blocks, for problems that put those together at each step.
pub(crate) struct Descent<'w, T> {
    lanes: Supported,
    pub settings: BregmanSettings<T>,
    monitor: Monitor<T>,
    pub x: &'w mut [T],
    pub dual: &'w mut [T],
    gradient: &'w mut [T],
    /// The sum of the gradients so far, each faded by the inertia.
    momentum: &'w mut [T],
    /// `x` and `dual` before the step, to go back to.
    before: [&'w mut [T]; 2],
    /// At `x`.
    pub energy: T,
    /// Whether backtracking has failed. The steps are then so short that they seem to have converged.
    has_failed: bool,
}

impl<'w, T: Real> Descent<'w, T> {
    const fn layout(len: usize) -> Layout<5> {
        Layout([len; 5])
    }

    pub const fn workspace_len(len: usize) -> usize {
        Self::layout(len).len()
    }

    /// It must be [`start`](Self::start)ed.
    pub fn new(
        settings: BregmanSettings<T>,
        x: &'w mut [T],
        workspace: &'w mut [T],
        lanes: Supported,
    ) -> Result<Self, Error> {
        require_non_negative("the discrepancy level", settings.discrepancy)?;
        let is_in_range = (T::ZERO..T::ONE).contains(&settings.inertia);
        require(is_in_range, "the inertia", "from 0 to below 1")?;
        let [dual, gradient, momentum, x_before, dual_before] =
            Self::layout(x.len()).carve(workspace)?;
        Ok(Self {
            lanes,
            settings,
            monitor: Monitor::new(settings.stopping)?,
            x,
            dual,
            gradient,
            momentum,
            before: [x_before, dual_before],
            energy: T::ZERO,
            has_failed: false,
        })
    }

    /// Begins a run from `x`.
    pub fn start(
        &mut self,
        energy: &mut dyn Energy<T>,
        blocks: &mut [Block<'_, T>],
    ) -> Result<(), Error> {
        let total = blocks
            .iter()
            .fold(0, |sum: usize, block| sum.saturating_add(block.len));
        check_len("x", self.x, total)?;
        for (range, block) in ranges(blocks, 0) {
            let fits = block.len > 0 && block.update.accepts(block.len);
            require(fits, "each block", "of a length that its function takes")?;
            require_positive("each block's step", block.step)?;
            block
                .update
                .start(&self.x[range.clone()], &mut self.dual[range]);
        }
        self.energy = energy.value(self.x);
        self.momentum.fill(T::ZERO);
        self.monitor.restart();
        self.has_failed = false;
        require(self.energy.is_finite(), "the energy at the start", "finite")
    }

    pub fn step(&mut self, energy: &mut dyn Energy<T>, blocks: &mut [Block<'_, T>]) -> Status {
        if let Some(status) = self.monitor.stopped() {
            return status;
        }
        let together = match self.settings.schedule {
            Schedule::Alternating => 1,
            Schedule::Joint => blocks.len().max(1),
        };
        let (mut offset, mut moved) = (0, T::ZERO);
        for (index, group) in blocks.chunks_mut(together).enumerate() {
            let span = offset..offset + group.iter().map(|block| block.len).sum::<usize>();
            offset = span.end;
            moved += self.advance(energy, group, index * together, span);
        }
        let error = fraction(moved, dot(self.lanes, self.x, self.x)).sqrt();
        let is_finite = self.energy.is_finite();
        self.monitor
            .count(Some(if is_finite { error } else { T::nan() }));
        if self.has_failed {
            self.monitor.distrust();
        }
        if self.settings.discrepancy > T::ZERO && self.energy <= self.settings.discrepancy {
            self.monitor.end(Status::Discrepancy);
        }
        self.monitor.progress().status
    }

    /// Ends the run for a reason of the problem's own.
    pub fn end(&mut self, status: Status) {
        self.monitor.end(status);
    }

    pub fn progress(&self) -> Progress<T> {
        self.monitor.progress()
    }

    /// Steps blocks from one gradient, and returns the squared length of the step.
    fn advance(
        &mut self,
        energy: &mut dyn Energy<T>,
        group: &mut [Block<'_, T>],
        first: usize,
        span: Range<usize>,
    ) -> T {
        for (index, (range, block)) in (first..).zip(ranges(group, span.start)) {
            block.unit = energy.gradient(self.x, index, &mut self.gradient[range]);
        }
        if self.settings.inertia > T::ZERO {
            let age = T::of_count(self.progress().iterations as usize);
            let inertia = smaller(age / (age + T::of(3.0)), self.settings.inertia);
            let gradient = &mut self.gradient[span.clone()];
            let momentum = &mut self.momentum[span.clone()];
            blend(self.lanes, momentum, inertia, gradient, T::ONE);
            blend(self.lanes, gradient, T::ONE, momentum, inertia);
        }
        self.before[0][span.clone()].copy_from_slice(&self.x[span.clone()]);
        self.before[1][span.clone()].copy_from_slice(&self.dual[span.clone()]);
        let allowed = self.energy + T::of(64.0) * T::epsilon() * self.energy.abs();
        for backtracks in 0..=MOST_BACKTRACKS {
            for (range, block) in ranges(group, span.start) {
                let (u, dual) = (&mut self.x[range.clone()], &mut self.dual[range.clone()]);
                block
                    .update
                    .apply(block.step * block.unit, &self.gradient[range], u, dual);
            }
            self.energy = energy.value(self.x);
            if self.energy <= allowed
                || !self.settings.backtracking
                || backtracks == MOST_BACKTRACKS
            {
                break;
            }
            group.iter_mut().for_each(|block| block.step *= T::of(0.75));
            self.x[span.clone()].copy_from_slice(&self.before[0][span.clone()]);
            self.dual[span.clone()].copy_from_slice(&self.before[1][span.clone()]);
        }
        if self.energy > allowed {
            self.momentum[span.clone()].fill(T::ZERO);
            self.has_failed |= self.settings.backtracking;
        }
        let moved = |(range, block): (Range<usize>, &mut Block<'_, T>)| {
            let (gradient, step) = (&self.gradient[range.clone()], block.step * block.unit);
            match block.update.has_dual() {
                true => step * step * dot(self.lanes, gradient, gradient),
                false => {
                    distance_squared(self.lanes, &self.x[range.clone()], &self.before[0][range])
                }
            }
        };
        sum(ranges(group, span.start).map(moved))
    }
}

/// Each block with its place in `x`.
fn ranges<'b, 'a, T>(
    blocks: &'b mut [Block<'a, T>],
    mut offset: usize,
) -> impl Iterator<Item = (Range<usize>, &'b mut Block<'a, T>)> {
    blocks.iter_mut().map(move |block| {
        offset += block.len;
        (offset - block.len..offset, block)
    })
}
