//! Puts solved items back in the input's axis order.

use std::path::Path;

use super::{Arrangement, Content};
use crate::array::{Values, View};
use crate::{Array, Axis, Element, Error, Format, Result, io};

impl Arrangement<'_> {
    /// What each axis of [`image`](Self::image) means.
    pub fn image_axes(&self) -> Vec<Axis> {
        self.without_coil(&self.roles)
    }

    /// Refuses, before any solving, a format that cannot hold the [`image`](Self::image).
    pub fn check_image_fits(&self, path: &Path, point_bytes: usize) -> Result<()> {
        let mut shape = self.kept_shape();
        if matches!(self.content, Content::KSpace | Content::Echoes) {
            for (name, part) in &self.array.extras.crop {
                if let Some(axis) = self.labels().iter().position(|label| label == name) {
                    shape[axis] = shape[axis].min(part.len());
                }
            }
        }
        let (shape, labels) = (self.without_coil(&shape), self.image_labels());
        io::check_fits(path, &shape, labels.as_deref(), point_bytes)
    }

    /// The same for [`maps_array`](Self::maps_array).
    pub fn check_maps_fit(&self, path: &Path, point_bytes: usize) -> Result<()> {
        if let format @ (Format::Png | Format::Tiff) = Format::of_output(path)? {
            return Err(Error::output(
                path,
                format!("a {format} would lose the phase of the maps; write .npy, .cfl or NIfTI"),
            ));
        }
        io::check_fits(path, &self.kept_shape(), Some(self.labels()), point_bytes)
    }

    /// The input's shape less its coil axis, from one `[spatial axes][channel]` image per item.
    ///
    /// Geometry, full scale and opacity are the input's. Raw data's oversampling is cropped away.
    pub fn image<T: Element>(&self, items: Vec<Vec<T>>, complex: bool) -> Array {
        let mut values = concatenate(items);
        if let (true, Some(channel)) = (self.carries_alpha(), self.channel) {
            values = self.with_alpha(&values, channel);
        }
        self.image_of(T::wrap(values), complex)
    }

    /// The same from all items in one list, with their opacity.
    pub fn image_of(&self, values: Values, complex: bool) -> Array {
        let renumber = |&axis: &usize| (0..axis).filter(|&before| self.is_kept(before)).count();
        let order = [&self.batch, &self.spatial, self.channel.as_slice()].concat();
        let order: Vec<usize> = order.iter().map(renumber).collect();
        let shape = self.without_coil(&self.kept_shape());

        let mut image = self.placed(Array::stored(shape, &order, values, complex));
        image.axes = self.image_labels();
        image.has_alpha = self.carries_alpha();
        match self.content {
            Content::Image => image.full_scale = self.array.full_scale,
            Content::KSpace | Content::Echoes => image = image.cropped_for(self.array),
            Content::Series => {}
        }
        image
    }

    /// The k-space's shape, from one complex `[set][coil][spatial axes]` block per item.
    ///
    /// Several sets add a `map` axis: first in an array without names, else last, as in BART.
    pub fn maps_array<T: Element>(&self, items: Vec<Vec<T>>, sets: usize) -> Array {
        let (mut shape, mut axes) = (self.kept_shape(), self.labels().to_vec());
        let mut order = [&self.batch, self.coil.as_slice(), &self.spatial].concat();
        if sets > 1 {
            let place = self.array.axes().map_or(0, <[Axis]>::len);
            shape.insert(place, sets);
            axes.insert(place, Axis::Map);
            for axis in &mut order {
                *axis += usize::from(*axis >= place);
            }
            order.insert(self.batch.len(), place);
        }
        let values = T::wrap(concatenate(items));
        self.placed(Array::stored(shape, &order, values, true).named(&axes))
    }

    /// A plain image from a file without names has none either, so that it keeps the input's
    /// index order in every format.
    fn image_labels(&self) -> Option<Vec<Axis>> {
        let labels = self.without_coil(self.labels());
        let plain = self.array.axes().is_none() && labels.iter().all(|axis| axis.is_spatial());
        (!plain).then_some(labels)
    }

    /// Whether an image has this axis of the input.
    fn is_kept(&self, axis: usize) -> bool {
        ![self.echo, self.coil].contains(&Some(axis))
    }

    fn without_coil<T: Copy>(&self, per_axis: &[T]) -> Vec<T> {
        (0..per_axis.len())
            .filter(|&axis| self.is_kept(axis))
            .map(|axis| per_axis[axis])
            .collect()
    }

    fn with_alpha<T: Element>(&self, colours: &[T], channel: usize) -> Vec<T> {
        let opacity = self.channels() * self.array.step(channel).stride;
        let (steps, mut values) = (self.array.steps(&self.spatial), Vec::new());
        let mut pixels = colours.chunks_exact(self.channels());
        for start in self.own_starts() {
            let view = View::new(start + opacity, &steps);
            for (&alpha, colour) in self.array.values().pick(&view).iter().zip(&mut pixels) {
                values.extend_from_slice(colour);
                values.push(alpha);
            }
        }
        values
    }
}

/// Grows the first item, so that a lone one is not copied.
fn concatenate<T>(items: Vec<Vec<T>>) -> Vec<T> {
    let total: usize = items.iter().map(Vec::len).sum();
    let mut items = items.into_iter();
    let mut all = items.next().unwrap_or_default();
    all.reserve_exact(total - all.len());
    items.for_each(|item| all.extend(item));
    all
}
