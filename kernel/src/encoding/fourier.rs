//! The encoding that the problems hold: on the grid or off it, as their scan is.
//!
//! It names the data of both kinds, but the code for trajectories only through their [`Kind`].

use super::cartesian::{Cartesian, CartesianPlan, MaskKind};
use super::trajectory::{Kind, OffGrid, OffGridPlan, Purpose, Trajectory};
use super::{CoilImage, Dimensions, Encoding, Sampled, Samples, Scan, SenseOperator};
use crate::base::{Engine, Error, Layout, Real, at_least, product, require};
use crate::linalg::LargestEigenvalue;
use crate::linalg::fft::strip_len;
use crate::operator::{CoilMaps, Coils};

/// Everything that the size of a [`Fourier`] depends on.
#[derive(Clone, Copy)]
pub(crate) struct FourierPlan {
    pub grid: CartesianPlan,
    /// The samples of a frame along a trajectory, or 0 on the grid.
    pub samples: usize,
    /// Only a trajectory has one.
    pub purpose: Purpose,
}

impl FourierPlan {
    const fn off_grid(&self) -> Option<OffGridPlan> {
        match self.samples {
            0 => None,
            samples => Some(OffGridPlan {
                coils: self.grid.coils,
                map_sets: self.grid.map_sets,
                ..OffGridPlan::new(self.grid.shape, samples, self.purpose)
            }),
        }
    }

    #[inline(never)]
    const fn convolution(&self) -> CartesianPlan {
        match self.off_grid() {
            Some(plan) => plan.convolution(),
            None => self.grid,
        }
    }

    /// The scalars in a frame of k-space.
    pub const fn kspace_len(&self) -> usize {
        product([self.grid.coils, self.stored_len()])
    }

    const fn stored_len(&self) -> usize {
        product([
            2,
            if self.samples > 0 {
                self.samples
            } else {
                self.grid.shape.points()
            },
        ])
    }

    const fn is_preconditioned(&self) -> bool {
        self.samples > 0 && matches!(self.purpose, Purpose::Preconditioned)
    }

    #[inline(never)]
    pub const fn workspace_len(&self) -> usize {
        match self.off_grid() {
            Some(plan) => plan.workspace_len(),
            None => Cartesian::<f32>::workspace_len(&self.grid),
        }
    }

    #[inline(never)]
    pub const fn dimensions(&self) -> Dimensions {
        let mut dimensions = self.grid.dimensions();
        if let Some(plan) = self.off_grid() {
            (dimensions.stored_len, dimensions.scratch_len) =
                (self.stored_len(), plan.scratch_len(1));
        }
        dimensions
    }

    /// The scratch for so many workers to run any method together.
    const fn shared_scratch_len(&self, workers: usize) -> usize {
        let others = match self.off_grid() {
            Some(plan) => plan.scratch_len(workers),
            None => 0,
        };
        let grid = self.convolution();
        match grid.coarse_maps {
            true => product([at_least(workers, 1), strip_len(grid.shape)]),
            false => at_least(grid.normal_scratch_len(workers), others),
        }
    }

    /// Refuses a scan that is not as planned.
    pub fn check<T: Real>(&self, scan: &Scan<'_, T>) -> Result<(), Error> {
        let is_planned = (scan.image(), scan.coils) == (self.grid.shape, self.grid.coils);
        require(is_planned, "the scan", "of the planned shape and coils")?;
        self.check_sampling(scan.sampling())
    }

    /// The same for where any number of frames were sampled.
    pub fn check_sampling<T: Real>(&self, sampled: Sampled<'_, T>) -> Result<(), Error> {
        let is_planned = sampled.trajectory.map_or(0, Trajectory::samples) == self.samples;
        require(is_planned, "the trajectory", "as long as planned")?;
        let CartesianPlan {
            shape, mask_kind, ..
        } = self.grid;
        let is_free = self.samples > 0 || mask_kind == MaskKind::Points;
        let suits = is_free || MaskKind::of(shape, sampled.masks) == MaskKind::Lines;
        require(suits, "the mask", "whole lines, as planned")
    }
}

/// On the grid there is no kind, and the convolution is the whole encoding. An enum would be copied
/// while it is made, which costs firmware a kilobyte of stack.
pub(crate) struct Fourier<'w, T> {
    parts: OffGrid<'w, T>,
    kind: Option<fn() -> Kind<T>>,
}

impl<'w, T: Real> Fourier<'w, T> {
    /// Of the kind that a `trajectory`, or none, calls for. It has no masks yet. `scratch` is as its methods need it.
    #[inline(always)]
    pub fn new(
        plan: &FourierPlan,
        trajectory: Option<&Trajectory<'_, T>>,
        workspace: &'w mut [T],
        scratch: &mut [T],
        engine: Engine<'w>,
    ) -> Result<Self, Error> {
        require(
            trajectory.is_some() == (plan.samples > 0),
            "the trajectory",
            "as long as planned",
        )?;
        let grid = &plan.convolution();
        Ok(Self {
            parts: OffGrid::around(
                grid,
                (plan.samples, plan.purpose),
                workspace,
                scratch,
                engine,
            )?,
            kind: trajectory.map(|trajectory| trajectory.kind),
        })
    }

    /// [`new`](Self::new), for a problem that owns the scratch.
    #[inline(always)]
    pub fn maker(
        plan: &FourierPlan,
        trajectory: Option<&Trajectory<'_, T>>,
        workspace: &'w mut [T],
        engine: Engine<'w>,
    ) -> impl FnOnce(&mut [T]) -> Result<Self, Error> {
        move |scratch| Self::new(plan, trajectory, workspace, scratch, engine)
    }
}

impl<'a, T: Real> SenseOperator<'a, T, Fourier<'a, T>> {
    #[inline(never)]
    const fn layout(plan: &FourierPlan, workers: usize) -> Layout<3> {
        let (grid, scratch) = (&plan.grid, plan.shared_scratch_len(workers));
        let has_image = grid.coils == 1 || grid.coarse_maps || plan.is_preconditioned();
        let image = product([grid.map_sets, 2, grid.shape.points(), has_image as usize]);
        Layout([plan.workspace_len(), scratch, image])
    }

    pub const fn workspace_len(plan: &FourierPlan, workers: usize) -> usize {
        Self::layout(plan, workers).len()
    }

    /// The operator of a plan, for maps that come with their norm.
    #[inline(never)]
    pub fn planned(
        plan: &FourierPlan,
        trajectory: Option<&Trajectory<'_, T>>,
        maps: (CoilMaps<'a, T>, T),
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        let [tables, scratch, projected] = Self::layout(plan, engine.workers()).carve(workspace)?;
        let encoding = Fourier::new(plan, trajectory, tables, scratch, engine)?;
        Ok(Self::new(encoding, maps, [scratch, projected], engine))
    }
}

/// Calls a method of either kind. On the grid the call is direct, so that unused methods are not linked.
macro_rules! either {
    ($fourier:expr, $access:ident, $method:ident($($argument:expr),*)) => {
        match $fourier {
            Fourier { parts, kind: None } => parts.convolution.$method($($argument),*),
            Fourier { parts, kind: Some(kind) } => (kind().$access)(parts).$method($($argument),*),
        }
    };
}

impl<T: Real> Encoding<T> for Fourier<'_, T> {
    fn norm(&self) -> T {
        either!(self, shared, norm())
    }

    fn is_projection(&self) -> bool {
        self.kind.is_none()
    }

    fn preconditioning(&self) -> Option<LargestEigenvalue<T>> {
        either!(self, shared, preconditioning())
    }

    fn set_masks(&mut self, sampled: Sampled<'_, T>, diagonals: &mut [T], scratch: &mut [T]) -> T {
        either!(self, unique, set_masks(sampled, diagonals, scratch))
    }

    fn back_project(&self, samples: Samples<'_, T>, image: &mut [T], scratch: &mut [T]) -> T {
        either!(self, shared, back_project(samples, image, scratch))
    }

    fn add_normal(
        &self,
        maps: Coils<'_, T>,
        gain: T,
        image: &[T],
        out: &mut [T],
        scratch: &mut [T],
    ) {
        either!(self, shared, add_normal(maps, gain, image, out, scratch));
    }

    fn apply_normal(&self, gain: T, image: &mut [T], scratch: &mut [T]) {
        either!(self, shared, apply_normal(gain, image, scratch));
    }

    fn precondition(&self, image: &[T], out: &mut [T], scratch: &mut [T]) {
        either!(self, shared, precondition(image, out, scratch));
    }

    fn misfit(&self, samples: Samples<'_, T>, image: &mut [T], scratch: &mut [T]) -> T {
        either!(self, shared, misfit(samples, image, scratch))
    }

    fn store(
        &self,
        frame: usize,
        samples: Samples<'_, T>,
        gain: T,
        stored: &mut [T],
        scratch: &mut [T],
    ) {
        either!(self, shared, store(frame, samples, gain, stored, scratch));
    }

    fn residual(
        &self,
        image: CoilImage<'_, T>,
        stored: Option<&[T]>,
        out: &mut [T],
        scratch: &mut [T],
    ) -> T {
        either!(self, shared, residual(image, stored, out, scratch))
    }
}
