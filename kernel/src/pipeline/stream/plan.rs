//! The sizes of a stream, and its memory.

use crate::base::{Error, Layout, Shape, at_least, at_most, builders, product, require};
use crate::calibration::Covariance;
use crate::encoding::SenseOperator;
use crate::encoding::cartesian::MaskKind;
use crate::operator::CoarseMaps;
use crate::pipeline::memory::mask_len;
use crate::pipeline::sense::scratch_len;
use crate::prior::variation::Regulariser;
use crate::problem::SensePlan;
use crate::solver::convex::Method;

/// Everything that the size of a [`Stream`](super::Stream)'s workspace depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StreamPlan {
    /// The two or three axes of the image. Readouts run along the last.
    pub shape: Shape,
    /// The receiver's coils.
    pub coils: usize,
    /// The samples in a whole readout: the image's width, or more if they are oversampled.
    pub samples: usize,
    /// The most different lines that a frame has for its image. Default: all.
    pub lines: usize,
    /// The same for a calibration scan of its own. Default: none.
    pub calibration_lines: usize,
    /// Compress to this many coils, if there are more.
    pub virtual_coils: usize,
    /// The most sets of maps, 1 or 2. Default: 2, which unfolds an object that is larger than the field of view.
    pub map_sets: usize,
    /// As in [`Options`](crate::pipeline::Options). There is then one set of maps.
    pub low_memory: bool,
    /// Whether there is room to keep the maps from frame to frame.
    pub keeps_maps: bool,
    /// The regulariser.
    pub regulariser: Regulariser,
    /// The solver.
    pub method: Method,
}

impl StreamPlan {
    /// The C interface keeps a stream, its future and its frame in so many more bytes of workspace.
    #[doc(hidden)]
    pub const STATE_BYTES: usize = 12 << 10;

    /// That of the command with no flags.
    pub const fn new(shape: Shape, coils: usize) -> Self {
        Self {
            shape,
            coils,
            samples: shape.width(),
            lines: shape.rows(),
            calibration_lines: 0,
            virtual_coils: coils,
            map_sets: 2,
            low_memory: false,
            keeps_maps: false,
            regulariser: Regulariser::Tgv,
            method: Method::Auto,
        }
    }

    builders! {
        with_samples(samples: usize),
        with_lines(lines: usize),
        with_calibration_lines(calibration_lines: usize),
        with_virtual_coils(virtual_coils: usize),
        with_map_sets(map_sets: usize),
        with_low_memory(low_memory: bool),
        with_keeps_maps(keeps_maps: bool),
        with_regulariser(regulariser: Regulariser),
        with_method(method: Method),
    }

    /// The scalars in the complex image. A preview has half as many.
    pub const fn image_len(&self) -> usize {
        product([2, self.shape.points()])
    }

    /// The scalars of workspace for an engine with this many workers. They hold the samples and the maps too.
    pub const fn workspace_len(&self, workers: usize) -> usize {
        self.layout(workers).len()
    }

    /// Refuses sizes that no scan has.
    ///
    /// # Errors
    /// With the name of the first.
    pub fn check(&self) -> Result<(), Error> {
        self.shape.check()?;
        self.grid().check()?;
        require(self.shape.rows() > 1, "the shape", "of more than one line")?;
        require(
            self.coils.min(self.virtual_coils) > 0,
            "coils",
            "at least 1",
        )?;
        require(
            self.samples >= self.shape.width(),
            "the samples of a readout",
            "at least the image's width",
        )?;
        let (most, need) = (
            self.shape.rows().min(u32::MAX as usize),
            "at most those of the image, and at least 1",
        );
        require(
            (1..=most).contains(&self.lines) && self.calibration_lines <= most,
            "the lines",
            need,
        )?;
        let needs_one_coil = matches!(
            self.method,
            Method::Partial | Method::PartialDual | Method::NewtonDual | Method::Accelerated
        );
        require(
            self.coils == 1 || !needs_one_coil,
            "the method",
            "one that suits coil maps",
        )?;
        require(matches!(self.map_sets, 1 | 2), "map sets", "1 or 2")
    }

    /// That of the samples.
    pub(super) const fn grid(&self) -> Shape {
        let [z, y, _] = self.shape.zyx();
        self.shape.resized([z, y, self.samples])
    }

    /// The largest problem that a frame can pose.
    const fn solver(&self) -> SensePlan {
        let coils = at_most(self.coils, self.virtual_coils);
        let shape = if self.low_memory {
            self.shape
        } else {
            self.grid()
        };
        let mut plan = SensePlan::new(shape, coils, self.regulariser).with_method(self.method);
        plan.map_sets = if self.low_memory || coils <= 2 {
            1
        } else {
            self.map_sets
        };
        plan.coarse_maps = self.low_memory && self.coils > 1;
        plan
    }

    /// The same for either kind of mask: a spike leaves a hole in one of lines.
    const fn solvers(&self) -> [SensePlan; 2] {
        [self.solver().with_mask_kind(MaskKind::Lines), self.solver()]
    }

    /// The work in a step before the solver: a little over half that of an iteration with whole lines.
    pub(super) const fn step_work(&self) -> usize {
        let solver = self.solver();
        let prior = if matches!(self.regulariser, Regulariser::None) {
            1
        } else {
            4
        };
        product([
            solver.shape.points(),
            product([6, solver.coils]).saturating_add(prior),
        ])
    }

    /// The scalars in the maps of the receiver's coils.
    const fn maps_len(&self) -> usize {
        let solver = self.solver();
        let grid = if solver.coarse_maps {
            CoarseMaps::<f32>::grid(solver.shape)
        } else {
            solver.shape
        };
        product([solver.map_sets, self.coils, 2, grid.points()])
    }

    /// The slots, the visits and the sums of a scan with room for so many lines.
    pub(super) const fn lines_layout(&self, room: usize) -> Layout<3> {
        let (slots, points) = (
            if room == 0 { 0 } else { self.shape.rows() },
            product([room, self.samples]),
        );
        Layout([slots, points, product([2, self.coils, points])])
    }

    /// The lines of the image, those of the calibration, and scratch for the stages. The solver has all afterwards.
    pub(super) const fn stages(&self, workers: usize) -> Layout<3> {
        let [of_lines, of_points] = self.solvers();
        Layout([
            self.lines_layout(self.lines).len(),
            self.lines_layout(self.calibration_lines).len(),
            at_least(
                scratch_len(self.grid(), self.coils, workers),
                at_least(
                    back_projection_layout(&of_lines, workers).len(),
                    back_projection_layout(&of_points, workers).len(),
                ),
            ),
        ])
    }

    /// What the stages keep for the solver.
    const fn kept_len(&self) -> usize {
        let (solver, [grid, image]) = (self.solver(), [self.grid().points(), self.shape.points()]);
        let (points, scans) = (
            solver.shape.points(),
            1 + (self.calibration_lines > 0) as usize,
        );
        Layout([
            product([scans, mask_len(grid)]),
            if points < grid {
                product([scans, mask_len(points)])
            } else {
                0
            },
            // For half an echo, and for the solver.
            product([2, mask_len(points)]),
            self.coils,
            self.maps_len(),
            // The factors of coarse maps, or the phase of partial Fourier.
            product([2, points]),
            CoarseMaps::<f32>::columns_len(solver.shape),
            // The back-projection, unless it can wait in the output.
            if solver.map_sets == 1 && points == image {
                0
            } else {
                solver.image_len()
            },
        ])
        .len()
    }

    /// The noise that is coming in and that in use; the maps of the last frame; what a frame keeps; and what it shares.
    pub(super) const fn layout(&self, workers: usize) -> Layout<7> {
        let [of_lines, of_points] = self.solvers();
        let solver = at_least(
            of_lines.workspace_len(workers),
            of_points.workspace_len(workers),
        );
        let [sums, strip, line] = Covariance::<f32>::layout(self.coils).0;
        Layout([
            sums,
            strip,
            line,
            sums,
            if self.keeps_maps { self.maps_len() } else { 0 },
            self.kept_len(),
            at_least(self.stages(workers).len(), solver),
        ])
    }
}

/// A coil's samples on the whole grid, its image, and the operator.
pub(super) const fn back_projection_layout(plan: &SensePlan, workers: usize) -> Layout<3> {
    let image = product([2, plan.shape.points()]);
    Layout([
        image,
        image,
        SenseOperator::<f32, _>::workspace_len(&plan.encoding(), workers),
    ])
}
