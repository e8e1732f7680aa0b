//! An array of numbers with what its file said about it.

mod edit;
mod extras;
mod turn;
mod values;
mod view;

use std::borrow::Cow;
use std::cmp::{Ordering, Reverse};
use std::path::PathBuf;

pub(crate) use extras::{Encoded, Extras, Note, Repair, SETS, UNWEIGHTED, Weighting};
pub use values::Element;
pub(crate) use values::{Kind, Stored, Values, with_list};
pub(crate) use view::{Step, View};

use crate::axis::fit_names;
use crate::words::{join, show_shape};
use crate::{Axis, Error, Geometry, Result};

/// Real or complex numbers on a grid, with the names of its axes and its geometry where known.
///
/// Numbers keep the type and the memory order that they came in, so reading a file neither rounds
/// nor transposes. The shape is in the file's own order: what NumPy, nibabel or BART shows.
///
/// ```
/// use larmor::{Array, Axis};
///
/// let image = Array::real(&[2, 3], vec![1u8, 2, 3, 4, 5, 6])?.with_axes(&[Axis::Y, Axis::X])?;
/// assert_eq!(image.shape(), [2, 3]);
/// assert_eq!(image.to_vec::<f32>()[3], 4.0);
/// # Ok::<(), larmor::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Array {
    shape: Vec<usize>,
    /// The distance between neighbours along each axis, in stored numbers.
    strides: Vec<usize>,
    values: Values,
    complex: bool,
    pub(crate) axes: Option<Vec<Axis>>,
    pub(crate) geometry: Option<Geometry>,
    /// The value of white, if the numbers are or stem from an integer picture.
    pub(crate) full_scale: Option<u16>,
    /// Whether the last channel is opacity.
    pub(crate) has_alpha: bool,
    /// Whether the channels are the lower triangle of a 3×3 tensor, which NIfTI can state.
    pub(crate) is_symmetric_matrix: bool,
    /// Whether it came from a MAT file, where k-space has `x` first.
    pub(crate) is_from_matlab: bool,
    /// The file that was read, for messages.
    pub(crate) origin: Option<PathBuf>,
    pub(crate) extras: Box<Extras>,
}

impl Array {
    /// A real array from values in C order: the last index runs fastest.
    ///
    /// # Errors
    ///
    /// If there are no values, or not as many as the shape holds.
    pub fn real<T: Element>(shape: &[usize], values: Vec<T>) -> Result<Self> {
        Self::checked(shape, T::wrap(values), false)
    }

    /// A complex array from pairs of real and imaginary parts in C order. Integers become `f64`.
    ///
    /// # Errors
    ///
    /// If there are no values, or not twice as many as the shape holds.
    pub fn complex<T: Element>(shape: &[usize], interleaved: Vec<T>) -> Result<Self> {
        let values = match T::wrap(interleaved) {
            floats @ (Values::F32(_) | Values::F64(_)) => floats,
            integers => Values::F64(integers.all().into_owned()),
        };
        Self::checked(shape, values, true)
    }

    fn checked(shape: &[usize], values: Values, complex: bool) -> Result<Self> {
        let needed = count(shape).and_then(|count| count.checked_mul(1 + usize::from(complex)));
        let (shown, given) = (show_shape(shape), values.len());
        match needed {
            Some(0) => Err(Error::argument(format!(
                "shape {shown} is empty; give every axis a length"
            ))),
            Some(needed) if needed == given => Ok(Self::row_major(shape.to_vec(), values, complex)),
            _ => Err(Error::argument(format!(
                "{given} numbers do not fill a {} array of shape {shown}",
                if complex { "complex" } else { "real" }
            ))),
        }
    }

    /// The last index runs fastest.
    pub(crate) fn row_major(shape: Vec<usize>, values: Values, complex: bool) -> Self {
        let order: Vec<usize> = (0..shape.len()).collect();
        Self::stored(shape, &order, values, complex)
    }

    /// The first index runs fastest.
    pub(crate) fn column_major(shape: Vec<usize>, values: Values, complex: bool) -> Self {
        let order: Vec<usize> = (0..shape.len()).rev().collect();
        Self::stored(shape, &order, values, complex)
    }

    /// Rows of pixels, with an axis for their channels if there are several.
    pub(crate) fn picture(sizes: [usize; 3], values: Values) -> Self {
        let rank = if sizes[2] == 1 { 2 } else { 3 };
        Self::row_major(sizes[..rank].to_vec(), values, false)
            .named(&[Axis::Y, Axis::X, Axis::Channel][..rank])
    }

    /// With a name for each axis.
    pub(crate) fn named(mut self, axes: &[Axis]) -> Self {
        self.axes = Some(axes.to_vec());
        self
    }

    /// `order` lists the axes from slowest to fastest; it may leave out those of length 1.
    pub(crate) fn stored(
        shape: Vec<usize>,
        order: &[usize],
        values: Values,
        complex: bool,
    ) -> Self {
        let mut strides = vec![0; shape.len()];
        let mut stride = 1 + usize::from(complex);
        for &axis in order.iter().rev() {
            strides[axis] = stride;
            stride *= shape[axis];
        }
        // The outline of a stream has no values.
        debug_assert!([stride, 0].contains(&values.len()));
        let full_scale = match values.kind() {
            Kind::U8 => Some(u8::MAX.into()),
            Kind::U16 => Some(u16::MAX),
            _ => None,
        };
        Self {
            shape,
            strides,
            values,
            complex,
            axes: None,
            geometry: None,
            full_scale,
            has_alpha: false,
            is_symmetric_matrix: false,
            is_from_matlab: false,
            origin: None,
            extras: Box::default(),
        }
    }

    /// Names the axes, in the order of [`shape`](Self::shape). Those of length 1 may be left out.
    ///
    /// Formats that name their axes then store each in its own place. Giving a spatial axis
    /// another direction drops the geometry, which would no longer be true.
    ///
    /// # Errors
    ///
    /// If a name is repeated, or there are too many or too few.
    pub fn with_axes(mut self, axes: &[Axis]) -> Result<Self> {
        let new = self.fit_names(axes)?;
        if let Some(old) = &self.axes {
            let mut changes = (0..new.len())
                .filter(|&axis| self.shape[axis] > 1)
                .map(|axis| (old[axis], new[axis]));
            if changes
                .clone()
                .any(|(old, new)| new.is_spatial() && old.voxel_index() != new.voxel_index())
            {
                self.geometry = None;
            }
            if changes.clone().any(|(old, new)| old != new) {
                // They know the axes by their old names.
                self.extras = Box::default();
            }
            self.has_alpha &= changes.any(|change| change == (Axis::Channel, Axis::Channel));
        }
        Ok(self.named(&new))
    }

    /// Places the array in the world.
    pub fn with_geometry(mut self, geometry: Geometry) -> Self {
        self.geometry = Some(geometry);
        self
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// What each axis means, if the file or [`with_axes`](Self::with_axes) said.
    pub fn axes(&self) -> Option<&[Axis]> {
        self.axes.as_deref()
    }

    /// Where the voxels are, if known.
    pub fn geometry(&self) -> Option<&Geometry> {
        self.geometry.as_ref()
    }

    /// Whether each value has a real and an imaginary part.
    pub fn is_complex(&self) -> bool {
        self.complex
    }

    /// The values in C order, complex ones as pairs. Conversion to integers rounds and saturates.
    pub fn to_vec<T: Element>(&self) -> Vec<T> {
        self.values
            .pick(&self.view(0..self.shape.len()))
            .into_owned()
    }

    pub(crate) fn values(&self) -> &Values {
        &self.values
    }

    /// The stored numbers in a value: 2 if it is complex, and otherwise 1.
    pub(crate) fn parts(&self) -> usize {
        1 + usize::from(self.complex)
    }

    /// The axis of this name.
    pub(crate) fn find(&self, name: Axis) -> Option<usize> {
        self.axes()?.iter().position(|&other| other == name)
    }

    /// The axes that are longer than 1.
    pub(crate) fn long_axes(&self) -> Vec<usize> {
        let axes = 0..self.shape.len();
        axes.filter(|&axis| self.shape[axis] > 1).collect()
    }

    /// The lengths of these axes.
    pub(crate) fn lengths(&self, axes: &[usize]) -> Vec<usize> {
        select(&self.shape, axes)
    }

    /// Their names, if there are any.
    pub(crate) fn names(&self, axes: &[usize]) -> Option<Vec<Axis>> {
        self.axes().map(|names| select(names, axes))
    }

    /// All axes, from the slowest in memory to the fastest.
    pub(crate) fn axes_by_stride(&self) -> Vec<usize> {
        sorted(0..self.shape.len(), |axis| Reverse(self.strides[axis]))
    }

    pub(crate) fn step(&self, axis: usize) -> Step {
        Step {
            length: self.shape[axis],
            stride: self.strides[axis],
        }
    }

    pub(crate) fn steps(&self, axes: &[usize]) -> Vec<Step> {
        axes.iter().map(|&axis| self.step(axis)).collect()
    }

    /// A walk over whole values along these axes, slowest first.
    pub(crate) fn view(&self, order: impl IntoIterator<Item = usize>) -> View {
        self.view_from(0, &self.steps(&Vec::from_iter(order)))
    }

    /// A walk over whole values: both parts of a complex one are visited.
    pub(crate) fn view_from(&self, start: usize, steps: &[Step]) -> View {
        View::new(start, &[steps, &[Step::run(self.parts())]].concat())
    }

    /// The values that `view` visits, with zero imaginary parts added if they must be `complex`.
    pub(crate) fn pick<T: Element>(&self, view: &View, complex: bool) -> Cow<'_, [T]> {
        let values = self.values.pick::<T>(view);
        if self.complex || !complex {
            return values;
        }
        let pairs = Vec::from_iter(values.iter().map(|&real| [real, T::zeroed()]));
        pairs.into_flattened().into()
    }

    /// The values that `view` visits, or their magnitudes if they are complex.
    pub(crate) fn real_or_magnitude(&self, view: &View) -> Vec<f64> {
        let values = self.values.pick::<f64>(view);
        if self.complex {
            magnitudes(&values)
        } else {
            values.into_owned()
        }
    }

    pub(crate) fn fit_names(&self, axes: &[Axis]) -> Result<Vec<Axis>> {
        fit_names(&self.shape, axes, self.axes.is_some()).map_err(|problem| self.error(problem))
    }

    /// The file's name, for messages.
    pub(crate) fn name(&self) -> String {
        self.origin
            .as_ref()
            .map_or("the array".into(), |path| path.display().to_string())
    }

    /// An error that names this array's file.
    pub(crate) fn error(&self, problem: impl Into<String>) -> Error {
        Error::input(self.name().as_ref(), problem)
    }

    /// Refuses values that are NaN or infinite, or would be as a `T`.
    pub(crate) fn check_finite<T: Element>(&self) -> Result<()> {
        if self.values.count_not_finite::<T>() == 0 {
            return Ok(());
        }
        let values = self.to_vec::<f64>();
        let Some(first) = values.iter().position(|value| !value.is_finite()) else {
            return Err(self.error("values are too large for f32; use --precision f64"));
        };
        let mut rest = first / self.parts();
        let mut index = self.shape.clone();
        for place in index.iter_mut().rev() {
            (*place, rest) = (rest % *place, rest / *place);
        }
        Err(self.error(format!(
            "holds NaN or infinity ({} in all, the first at index [{}]); replace them with finite values",
            self.values.count_not_finite::<f64>(),
            join(&index, ", ")
        )))
    }
}

/// How many values a shape holds, unless that overflows.
pub(crate) fn count(shape: &[usize]) -> Option<usize> {
    shape
        .iter()
        .try_fold(1usize, |count, &length| count.checked_mul(length))
}

/// The items at these indices.
pub(crate) fn select<T: Copy>(items: &[T], indices: &[usize]) -> Vec<T> {
    indices.iter().map(|&index| items[index]).collect()
}

/// Indices in the order of their keys. Those with equal keys keep their order.
pub(crate) fn sorted<K: Ord>(
    indices: impl IntoIterator<Item = usize>,
    key: impl Fn(usize) -> K,
) -> Vec<usize> {
    sorted_by(Vec::from_iter(indices), &|a, b| key(a).cmp(&key(b)))
}

/// The same by a comparison. It takes `dyn`, because each copy of a sort is kilobytes of code.
pub(crate) fn sorted_by(
    mut indices: Vec<usize>,
    compare: &dyn Fn(usize, usize) -> Ordering,
) -> Vec<usize> {
    indices.sort_by(|&a, &b| compare(a, b));
    indices
}

pub(crate) fn magnitudes(interleaved: &[f64]) -> Vec<f64> {
    interleaved
        .chunks_exact(2)
        .map(|pair| libm::hypot(pair[0], pair[1]))
        .collect()
}

/// The values below which these fractions of the finite `values` lie, if there are any.
pub(crate) fn quantiles<const N: usize>(values: &[f64], fractions: [f64; N]) -> Option<[f64; N]> {
    let mut finite = Vec::with_capacity(values.len());
    for &value in values {
        if value.is_finite() {
            finite.push(value);
        }
    }
    let last = finite.len().checked_sub(1)? as f64;
    Some(fractions.map(|fraction| nth_least(&mut finite, (fraction * last).round() as usize)))
}

/// The value that sorting would put at `index`.
pub(crate) fn nth_least(values: &mut [f64], index: usize) -> f64 {
    *values.select_nth_unstable_by(index, f64::total_cmp).1
}
