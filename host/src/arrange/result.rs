//! Puts solved items back in the input's axis order.

use std::path::Path;

use super::{Arrangement, Content};
use crate::array::View;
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
        let renumber = |&axis: &usize| (0..axis).filter(|&before| self.is_kept(before)).count();
        let order: Vec<usize> = self
            .batch
            .iter()
            .chain(&self.spatial)
            .chain(&self.channel)
            .map(renumber)
            .collect();
        let shape = self.without_coil(&self.kept_shape());

        let mut image = Array::stored(shape, &order, T::wrap(values), complex);
        image.axes = self.image_labels();
        image.geometry = self.kept_geometry();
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
        let mut order: Vec<usize> = self
            .batch
            .iter()
            .chain(&self.coil)
            .chain(&self.spatial)
            .copied()
            .collect();
        if sets > 1 {
            let place = if self.array.axes().is_some() {
                shape.len()
            } else {
                0
            };
            shape.insert(place, sets);
            axes.insert(place, Axis::Map);
            order
                .iter_mut()
                .filter(|axis| **axis >= place)
                .for_each(|axis| *axis += 1);
            order.insert(self.batch.len(), place);
        }
        let mut maps = Array::stored(shape, &order, T::wrap(concatenate(items)), true);
        maps.axes = Some(axes);
        maps.geometry = self.kept_geometry();
        maps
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
        let pixels = self.spatial.iter().map(|&axis| self.array.step(axis));
        let of_item = |start| {
            self.array
                .values()
                .pick::<T>(&View::new(start + opacity, pixels.clone()))
        };
        let alpha = self
            .own_starts()
            .into_iter()
            .map(of_item)
            .collect::<Vec<_>>()
            .concat();
        let pixels = colours.chunks_exact(self.channels()).zip(alpha.iter());
        pixels
            .flat_map(|(colour, alpha)| colour.iter().chain([alpha]))
            .copied()
            .collect()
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
