//! Lines up a scan of noise alone with the data's coils.

use std::borrow::Cow;

use super::Arrangement;
use crate::words::show_shape;
use crate::{Array, Axis, Element, Result};

impl Arrangement<'_> {
    /// Complex samples as `[coil][sample]`.
    ///
    /// The coils are on the axis of that name, or else on the first of their length.
    pub fn noise<'n, T: Element>(&self, noise: &'n Array) -> Result<Cow<'n, [T]>> {
        let (shape, coils) = (noise.shape(), self.coils());
        let axis = match noise.find(Axis::Coil).filter(|&axis| shape[axis] > 1) {
            Some(axis) => (shape[axis] == coils).then_some(axis),
            None => shape.iter().position(|&length| length == coils),
        };
        if axis.is_none() && coils > 1 {
            return Err(noise.error(format!(
                "shape {} has no axis for the {coils} coils of {}, of shape {}; give noise samples as coil,sample",
                show_shape(shape),
                self.array.name(),
                show_shape(self.array.shape()),
            )));
        }
        noise.check_finite::<T>()?;
        let others = (0..shape.len()).filter(|&other| Some(other) != axis);
        let view = noise.view(axis.into_iter().chain(others));
        Ok(noise.pick(&view, true))
    }
}
