//! Samples along a trajectory: which axis is which, the unit, and the image that they are of.
//!
//! A job runs on an *outline*: an array without values, shaped as the same scan on the grid would be. So
//! maps, slices and results are arranged as ever, and only the samples and their points come from here.

mod axes;
mod options;
mod plausible;
mod points;
mod stack;
mod units;

use std::borrow::Cow;

pub use options::{TrajectoryOptions, TrajectoryUnit};

use crate::arrange::{Arrangement, Content, PerItem};
use crate::array::{Extras, Values, sorted};
use crate::job::Float;
use crate::{Array, Axis, Correction, Geometry, ModelOptions, Result};
use points::Points;

/// K-space as a job takes it, on the grid or off it.
pub(crate) struct KSpace<'a> {
    /// The k-space itself, or the outline.
    pub array: Cow<'a, Array>,
    /// With the axes of that.
    pub model: Cow<'a, ModelOptions>,
    pub off_grid: Option<OffGrid<'a>>,
    content: Content,
}

pub(crate) struct OffGrid<'a> {
    pub samples: Cow<'a, Array>,
    /// What each of their axes means.
    roles: Vec<Axis>,
    points: Points,
    /// How they were made from the file's, if that is a stack.
    stack: Option<stack::Stack>,
}

impl<'a> KSpace<'a> {
    pub fn new(
        kspace: &'a Array,
        content: Content,
        options: &TrajectoryOptions,
        model: &'a ModelOptions,
    ) -> Result<Self> {
        let own = kspace.extras.trajectory.as_ref();
        let Some(trajectory) = options.points.as_ref().or(own) else {
            options.check_on_grid(kspace, model)?;
            return Ok(Self {
                array: Cow::Borrowed(kspace),
                model: Cow::Borrowed(model),
                off_grid: None,
                content,
            });
        };
        let mut roles = axes::roles(kspace, trajectory, content, model.axes.as_deref())?;
        let is_x_first = kspace.extras.encoded.is_none() && axes::is_x_first(&roles);
        let mut points = Points::read(trajectory, (kspace, &roles), is_x_first)?;
        let (mut warnings, options) = (
            Vec::new(),
            &without_partitions(options, (kspace, &roles), is_x_first),
        );
        let mut image =
            units::to_cycles(&mut points, (trajectory, kspace), options, &mut warnings)?;
        let stack = stack::Stack::find((kspace, &roles), &mut points, &mut image, &mut warnings)?;
        let mut samples = Cow::Borrowed(kspace);
        if let Some(stack) = &stack {
            let slices;
            (slices, roles) = stack.slices(kspace)?;
            samples = Cow::Owned(slices);
        }
        let off_grid = OffGrid {
            samples,
            roles,
            points: points.narrowed(),
            stack,
        };
        let (mut array, axes) = off_grid.outline(kspace, &image, is_x_first);
        array.extras.warnings.append(&mut warnings);
        let scan = Self {
            array: Cow::Owned(array),
            model: Cow::Owned(ModelOptions {
                axes: Some(axes),
                ..model.clone()
            }),
            off_grid: Some(off_grid),
            content,
        };
        if let (Some(off_grid), true) = (&scan.off_grid, model.corrects(Correction::Axes)) {
            plausible::check_peak(
                off_grid,
                &off_grid.arrange(&off_grid.samples, content, model)?,
                trajectory,
            )?;
        }
        Ok(scan)
    }

    pub fn arrange(&self) -> Result<Arrangement<'_>> {
        self.model.arrange(&self.array, self.content)
    }

    /// The array that holds the samples, if that is not the job's own input.
    pub fn readouts(&self) -> Option<&Array> {
        Some(&self.off_grid.as_ref()?.samples)
    }

    /// How that is cut into items.
    pub fn arrange_samples(&self) -> Result<Option<Arrangement<'_>>> {
        let off_grid = self.off_grid.as_ref();
        off_grid
            .map(|own| own.arrange(&own.samples, self.content, &self.model))
            .transpose()
    }

    /// A second scan along the same trajectory, cut into slices if the first was.
    pub fn companion<'o>(&self, other: &'o Array) -> Result<Cow<'o, Array>> {
        match self
            .off_grid
            .as_ref()
            .and_then(|off_grid| off_grid.stack.as_ref())
        {
            Some(stack) => Ok(Cow::Owned(stack.slices(other)?.0)),
            None => Ok(Cow::Borrowed(other)),
        }
    }
}

impl OffGrid<'_> {
    fn arrange<'s>(
        &self,
        samples: &'s Array,
        content: Content,
        model: &ModelOptions,
    ) -> Result<Arrangement<'s>> {
        Arrangement::of_readouts(samples, content, &self.roles)?.with_slices(model.slices.clone())
    }

    /// The readouts of a frame, and the samples of each.
    pub fn readouts(&self) -> [usize; 2] {
        self.points.readouts
    }

    pub fn is_stack(&self) -> bool {
        self.stack.is_some()
    }

    /// Each item's points, as the kernel takes them.
    pub fn points<T: Float>(&self, samples: &Arrangement) -> Result<PerItem<'_, T>> {
        samples.trajectory(
            &self.points.values,
            &self.points.batch,
            self.points.frame_len(),
        )
    }

    /// The outline for an image of these axes and lengths, slowest first, and what its axes mean.
    fn outline(
        &self,
        kspace: &Array,
        image: &[(Axis, usize)],
        is_x_first: bool,
    ) -> (Array, Vec<Axis>) {
        let samples = &*self.samples;
        let is_along =
            |axis: usize| matches!(self.roles[axis], Axis::Sample | Axis::Readout | Axis::X);
        let mut axes = Vec::new();
        for axis in 0..self.roles.len() {
            if !is_along(axis) {
                // Slower axes come first in memory, as they do among the samples.
                let speed = samples
                    .axes_by_stride()
                    .iter()
                    .position(|&other| other == axis);
                axes.push((self.roles[axis], samples.shape()[axis], speed.unwrap_or(0)));
            } else if !(0..axis).any(is_along) {
                let first = axes.len();
                axes.extend(
                    image
                        .iter()
                        .zip(self.roles.len()..)
                        .map(|(&(name, len), speed)| (name, len, speed)),
                );
                if is_x_first {
                    axes[first..].reverse();
                }
            }
        }
        let roles = Vec::from_iter(axes.iter().map(|axis| axis.0));
        let order = sorted(0..axes.len(), |axis| axes[axis].2);
        let mut outline = Array::stored(
            axes.iter().map(|axis| axis.1).collect(),
            &order,
            Values::F32(Vec::new()),
            true,
        );
        let label = |&role: &Axis| {
            if role == Axis::Slice && self.is_stack() {
                Axis::Z
            } else {
                role
            }
        };
        outline.axes = kspace.axes().map(|_| roles.iter().map(label).collect());
        outline.origin.clone_from(&kspace.origin);
        *outline.extras = Extras {
            noise: kspace.extras.noise.clone(),
            warnings: kspace.extras.warnings.clone(),
            ..Extras::default()
        };
        if let (Some(geometry), Some(encoded)) = (kspace.geometry(), &kspace.extras.encoded) {
            let size = |name| {
                axes.iter()
                    .find(|axis| label(&axis.0) == name)
                    .map(|axis| axis.1)
            };
            let sizes = [Axis::X, Axis::Y, Axis::Z].map(size);
            outline.geometry = Some(resampled(geometry, encoded.matrix, sizes));
            if let Some(kept) = encoded
                .kept_slices
                .clone()
                .filter(|_| sizes[2] == Some(encoded.matrix[2]))
            {
                outline.extras.crop.push((Axis::Z, kept));
            }
        }
        (outline, roles)
    }
}

/// The options with the shape of one slice, where they have that of a whole stack.
fn without_partitions<'o>(
    options: &'o TrajectoryOptions,
    (kspace, roles): (&Array, &[Axis]),
    is_x_first: bool,
) -> Cow<'o, TrajectoryOptions> {
    let (mut options, z) = (Cow::Borrowed(options), if is_x_first { 2 } else { 0 });
    let depth = roles
        .iter()
        .position(|&role| role == Axis::Z)
        .map(|axis| kspace.shape()[axis]);
    if options
        .shape
        .as_ref()
        .is_some_and(|sizes| sizes.len() == 3 && Some(sizes[z]) == depth)
    {
        options.to_mut().shape.as_mut().map(|sizes| sizes.remove(z));
    }
    options
}

/// The geometry of the same field of view with other `sizes` along x, y and z. The centre stays at `⌊N/2⌋`.
fn resampled(geometry: &Geometry, matrix: [usize; 3], sizes: [Option<usize>; 3]) -> Geometry {
    let mut rows = geometry.affine();
    let changed = Vec::from_iter(
        (0..3).filter_map(|axis| Some((axis, sizes[axis].filter(|&size| size != matrix[axis])?))),
    );
    if changed.is_empty() {
        return geometry.clone();
    }
    for row in &mut rows {
        for &(axis, size) in &changed {
            let step = row[axis] * matrix[axis] as f64 / size as f64;
            row[3] += row[axis] * (matrix[axis] / 2) as f64 - step * (size / 2) as f64;
            row[axis] = step;
        }
    }
    let mut resampled = Geometry::from_affine(rows);
    resampled.sform.code = resampled.sform.code.min(geometry.sform.code.max(1));
    resampled
}
