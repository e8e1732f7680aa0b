//! Lines up a blur kernel with the image, whatever their formats and memory orders.

use super::Arrangement;
use crate::array::{Step, sorted};
use crate::words::{join, show_shape};
use crate::{Array, Axis, Element, Result};

impl Arrangement<'_> {
    /// The lengths and the values of a real kernel as `[spatial axes]`.
    pub fn kernel(&self, kernel: &Array) -> Result<(Vec<usize>, Vec<f64>)> {
        let followed = self.followed_by(kernel);
        let fits = |own: usize| {
            let length = kernel.shape()[own];
            length == 1
                || followed[own].is_some_and(|axis| {
                    self.spatial.contains(&axis) && length <= self.array.shape()[axis]
                })
        };
        if !(0..followed.len()).all(fits) {
            return Err(kernel.error(format!(
                "the kernel, of shape {}, is larger than the image {}, of shape {}; crop it about its centre, with no more axes than the image has in space",
                show_shape(kernel.shape()),
                self.array.name(),
                self.show_shape()
            )));
        }
        let along = |&axis: &usize| {
            let own = followed.iter().position(|&other| other == Some(axis));
            own.map_or(Step::repeat(1), |own| kernel.step(own))
        };
        let steps: Vec<Step> = self.spatial.iter().map(along).collect();
        let sizes = steps.iter().map(|step| step.length).collect();
        Ok((
            sizes,
            kernel.real_or_magnitude(&kernel.view_from(0, &steps)),
        ))
    }

    /// Whether the two spatial axes of an item are in the opposite order to the input's.
    pub fn is_transposed(&self) -> bool {
        !self.spatial.is_sorted()
    }

    /// A kernel of two `[spatial axes]` as an array in the input's axis order.
    pub fn kernel_array<T: Element>(&self, sizes: &[usize], values: Vec<T>) -> Array {
        let order = if self.is_transposed() { [1, 0] } else { [0, 1] };
        let shape = order.map(|axis| sizes[axis]).to_vec();
        let mut kernel = Array::stored(shape, &order, T::wrap(values), false);
        let names = order.map(|axis| self.roles[self.spatial[axis]]);
        kernel.axes = self.is_named.then(|| names.to_vec());
        kernel
    }

    /// A warning if one file stores x first, the other names no axes, and the order matters.
    pub fn kernel_order_warning(&self, kernel: &Array) -> Option<String> {
        let (named, names) = match (self.is_named, kernel.axes()) {
            (true, None) => (self.array, self.array.axes()?),
            (false, Some(names)) => (kernel, names),
            _ => return None,
        };
        let spatial = names.iter().filter(|name| name.is_spatial());
        let is_x_first = !spatial.rev().is_sorted();
        let long = kernel.lengths(&kernel.long_axes());
        let transposed = kernel.real_or_magnitude(&kernel.view((0..kernel.shape().len()).rev()));
        let is_symmetric = long.len() != 1
            && long.iter().eq(long.iter().rev())
            && transposed == kernel.real_or_magnitude(&kernel.view(0..kernel.shape().len()));
        (is_x_first && !is_symmetric && self.spatial.len() > 1).then(|| {
            format!(
                "{} has axes {}, and the other file names none and is read in the same order; if that transposes the kernel, give both files in one format",
                named.name(),
                join(names, ",")
            )
        })
    }

    /// The image's axis that each of the kernel's runs along: by name where both have names, and
    /// otherwise by order. A kernel with fewer axes than the image runs along x, or x and y.
    fn followed_by(&self, kernel: &Array) -> Vec<Option<usize>> {
        if let (true, Some(names)) = (self.is_named, kernel.axes()) {
            let find = |name: &Axis| self.labels().iter().position(|label| label == name);
            return names.iter().map(find).collect();
        }
        let rank = kernel.shape().len();
        let is_alike = |axis: usize| self.roles[axis].is_spatial() || kernel.shape()[axis] == 1;
        if rank == self.roles.len() && (0..rank).all(is_alike) {
            return (0..rank).map(Some).collect();
        }
        let mut own = Vec::from_iter(0..rank);
        own.retain(|&own| rank <= self.spatial.len() || kernel.shape()[own] > 1);
        let mut axes = sorted(self.spatial.clone(), |axis| self.roles[axis]);
        axes.truncate(own.len());
        let axes = sorted(axes, |axis| axis);
        let follow = |axis| {
            axes.get(own.iter().position(|&other| other == axis)?)
                .copied()
        };
        (0..rank).map(follow).collect()
    }
}
