//! From samples to the finished result, with nothing given and without a heap.
//!
//! | Stage | Does |
//! |---|---|
//! | check | finds where k-space was sampled, clears the rest, and scales it into the solvers' range |
//! | screen | puts right the [`Defects`] that it can, and notes the others |
//! | calibrate | estimates the noise and the coil maps, or takes given maps |
//! | whiten, compress | mixes the coils, and their maps alike |
//! | weigh | chooses the weights that were not given |
//! | solve | runs a [`problem`](crate::problem), a [`step`](Solver::step) at a time |
//! | combine | joins the images of several sets of maps, and restores the input's units |
//!
//! A [`Pipeline`]'s constructor chooses the problem, and runs the stages before it. The `larmor` command
//! and the C library both come this way, and so give the same bytes.
//!
//! ```
//! use larmor_kernel::pipeline::{Acquisition, Options, Pipeline, workspace_len};
//! use larmor_kernel::problem::{Regulariser, SensePlan};
//! use larmor_kernel::solver::Solver;
//! use larmor_kernel::{Engine, Shape};
//!
//! const PLAN: SensePlan = SensePlan::new(Shape::plane(4, 4), 1, Regulariser::Tgv);
//! let (mut workspace, mut image) = ([0.0; workspace_len(&PLAN, 1)], [0.0; 32]);
//! let mut kspace = [[0.0f32; 2]; 16];
//! kspace[2 * 4 + 2] = [4e20, 0.0]; // only the centre is sampled
//!
//! let scan = Acquisition::new(PLAN.shape, 1, kspace.as_flattened());
//! let memory = &mut &mut workspace[..];
//! let mut pipeline = Pipeline::sense(&scan, &Options::default(), &mut image, memory, Engine::serial())?;
//! pipeline.run();
//! assert!((pipeline.image()?[0] / 1e20 - 1.0).abs() < 1e-3);
//! # Ok::<(), larmor_kernel::Error>(())
//! ```

mod acquisition;
mod defects;
mod estimators;
mod joint;
mod kind;
mod maps;
mod memory;
mod off_grid;
mod options;
mod oversampling;
mod partial_fourier;
mod phase;
mod qmri;
mod samples;
mod screening;
mod sense;
mod shared_maps;
mod stages;
mod stream;
mod units;

use stages::Stages;

use crate::base::{Complex, Engine, Error, Real, Shape, check_len};
use crate::calibration::screening::echo;
use crate::encoding::Scan;
use crate::prior::variation::Weights;
use crate::solver::convex::Settings;
use crate::solver::{Progress, Solver, Status};

pub use crate::base::pace::step;
pub use acquisition::{Acquisition, Maps};
pub use defects::{Defects, Screening};
pub use memory::Memory;
pub use options::{Findings, Options};
pub use sense::workspace_len;
pub use shared_maps::shared_maps;
pub use stream::{Frame, Readout, Role, Stream, StreamPlan};
pub use units::{Scale, Units};

/// A reconstruction by the problem `P`, with all that comes before and after it.
pub struct Pipeline<'a, T, P> {
    /// There is none if the samples or the maps are all zero. The result is then zero too.
    solver: Option<P>,
    posed: Posed<'a, T>,
    findings: Findings,
    output: &'a mut [T],
}

/// What the solver was given, after every stage before it. A test vector is made of this.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Posed<'a, T> {
    /// What the data and the maps were multiplied by.
    pub units: Units,
    /// Scaled, and of the mixed coils.
    pub kspace: &'a [T],
    /// Not zero where it was sampled.
    pub mask: &'a [u8],
    /// The points of a trajectory, with its delays put right. On the grid there are none.
    pub points: &'a [T],
    /// Those that go with it, or none.
    pub maps: &'a [T],
    /// Where a problem chooses its own weights, α is their strength.
    pub settings: Settings<T>,
    /// The noise level, for a problem that takes one.
    pub noise: T,
    /// The weight of the magnitude's TV, for [`Phase`](crate::problem::Phase).
    pub magnitude_weight: T,
    estimated_maps: &'a [T],
    /// Whether the maps took the image's smooth phase, and that phase unless they are coarse.
    is_phase_in_maps: bool,
    phase: &'a [T],
    /// The grid of the samples as they came, and how far their peak lay from its centre.
    acquired: Shape,
    shift: [isize; 3],
    /// The largest part of a sample.
    peak: T,
    are_maps_given: bool,
}

impl<'a, T: Real> Posed<'a, T> {
    fn empty() -> Self {
        Self {
            units: Units::default(),
            kspace: &[],
            mask: &[],
            points: &[],
            maps: &[],
            estimated_maps: &[],
            is_phase_in_maps: false,
            phase: &[],
            acquired: Shape::line(1),
            shift: [0; 3],
            settings: Settings::new(Weights::new(T::ZERO, T::ZERO)),
            noise: T::ZERO,
            magnitude_weight: T::ZERO,
            peak: T::ONE,
            are_maps_given: false,
        }
    }

    /// The phase that the shift stands for, at each point of the middle `columns`.
    fn ramp(&self, columns: usize) -> impl Iterator<Item = Complex<T>> {
        echo::ramp(self.acquired, self.shift, columns)
    }

    /// Gives it back to a complex image.
    #[inline(never)]
    fn restore_shift(&self, image: &mut [T]) {
        let ramp = self.ramp(image.len() / (2 * self.acquired.rows()));
        for (value, factor) in image.chunks_exact_mut(2).zip(ramp) {
            (Complex::read(value, 0) * factor).write(value, 0);
        }
    }

    /// The samples, as one frame on this grid.
    fn scan(&self, shape: Shape) -> Scan<'a, T> {
        Scan::checked(shape, self.kspace, self.mask, self.peak)
    }
}

impl<'a, T: Real, P> Pipeline<'a, T, P> {
    /// Without a solver, and with an output that must be so long.
    #[inline(always)]
    fn idle(output: &'a mut [T], len: usize) -> Result<Self, Error> {
        check_len("output", output, len)?;
        Ok(Self {
            solver: None,
            posed: Posed::empty(),
            findings: Findings::default(),
            output,
        })
    }

    /// What was estimated and chosen, in the input's units.
    pub fn findings(&self) -> &Findings {
        &self.findings
    }

    /// The estimated maps of the coils as they were acquired, if [`Options::keep_maps`] asked for them.
    pub fn estimated_maps(&self) -> &'a [T] {
        self.posed.estimated_maps
    }

    /// The solver and what it was given, unless there was nothing to solve.
    pub fn solver(&mut self) -> Option<(&mut P, &Posed<'a, T>)> {
        Some((self.solver.as_mut()?, &self.posed))
    }
}

impl<T: Real, P: Solver<T>> Solver<T> for Pipeline<'_, T, P> {
    fn step(&mut self) -> Status {
        self.solver.as_mut().map_or(Status::Converged, P::step)
    }

    fn progress(&self) -> Progress<T> {
        self.solver.as_ref().map_or(Progress::SOLVED, P::progress)
    }
}

/// Sets a value for each point to the root sum of squares of the zero-filled coil images, after
/// the stages that need no maps.
///
/// # Errors
/// As [`Pipeline::sense`], and if the result is beyond the range of `T`.
#[inline(never)]
pub fn root_sum_of_squares<'a, T: Real>(
    acquisition: &Acquisition<'a, T>,
    options: &Options,
    image: &mut [T],
    memory: &mut dyn Memory<'a, T>,
    engine: Engine<'_>,
) -> Result<Screening, Error> {
    check_len("output", image, acquisition.shape.points())?;
    image.fill(T::ZERO);
    let mut found = Screening::default();
    Stages::run((acquisition, 1), options, (memory, engine), &mut |stages| {
        stages.require_whole_grid()?;
        stages.compare_and_mix()?;
        stages.root_sum_of_squares(image)?;
        found = stages.samples.found;
        stages.units().restore(image)
    })?;
    Ok(found)
}
