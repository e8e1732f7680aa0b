//! Between a file's axes and the order that solvers work in.
//!
//! An array becomes a batch of items, one for each slice, frame and so on. An item is in C order
//! as `[echo][coil][spatial axes][channel][real, imaginary]`. Spatial axes stay in the order that they
//! have in memory, so an item is usually a borrowed piece of the array.

mod auxiliary;
mod gaps;
mod kernel;
mod names;
mod noise;
mod orientation;
mod readouts;
mod repairs;
mod result;
mod series;
mod slices;
mod soft_mask;
#[cfg(test)]
mod tests;

use std::borrow::Cow;

use std::ops::Range;
use std::sync::Mutex;

pub(crate) use auxiliary::PerItem;
pub(crate) use names::Content;
pub(crate) use slices::parse_slices;

use crate::array::{Repair, View, select};
use crate::axis::show_named_shape;
use crate::{Array, Axis, Element, Result};

/// How one array is cut into items, and how results go back.
#[derive(Debug)]
pub(crate) struct Arrangement<'a> {
    array: &'a Array,
    content: Content,
    /// What each of the array's axes means for this job.
    roles: Vec<Axis>,
    /// Whether the file or `--axes` said so, and not a default.
    is_named: bool,
    // The array's axes by the part that they play, slowest first.
    batch: Vec<usize>,
    /// The frames, where k-space has several in one item.
    echo: Option<usize>,
    /// The axis that a job consumes: the coils, or the frames of a series.
    coil: Option<usize>,
    spatial: Vec<usize>,
    channel: Option<usize>,
    spacing: Vec<f64>,
    /// The axis of the slices and those to solve, unless that is all of them.
    slices: Option<(usize, Range<usize>)>,
    /// The repairs that are turned off.
    pub forbidden: Vec<Repair>,
    /// Those made to masks and maps, each with a line for the user.
    repairs: Mutex<Vec<(Repair, String)>>,
}

impl<'a> Arrangement<'a> {
    /// `axes` and `spacing` are the flags of those names, in the file's axis order.
    ///
    /// The coils of an image and the channels of k-space join the batch.
    pub fn new(
        array: &'a Array,
        content: Content,
        axes: Option<&[Axis]>,
        spacing: Option<&[f64]>,
    ) -> Result<Self> {
        let roles = names::roles(array, content, axes)?;
        let find = |role| roles.iter().position(|&other| other == role);
        let (coil, channel) = match content {
            Content::Image => (None, find(Axis::Channel)),
            Content::KSpace | Content::Echoes => (find(Axis::Coil), None),
            Content::Series => (find(Axis::Frame), None),
        };

        let echo = find(Axis::Frame)
            .or(find(Axis::Echo))
            .filter(|_| content == Content::Echoes);

        let (mut spatial, mut batch) = (array.axes_by_stride(), array.axes_by_stride());
        spatial.retain(|&axis| roles[axis].is_spatial());
        batch.retain(|&axis| !roles[axis].is_spatial());
        batch.retain(|&axis| ![echo, coil, channel].contains(&Some(axis)));
        if spatial.iter().any(|&axis| array.shape()[axis] > 1) {
            spatial.retain(|&axis| array.shape()[axis] > 1);
        } else {
            spatial.truncate(1);
        }

        let spacing = select(&names::spacing(array, &roles, spacing)?, &spatial);
        Ok(Self {
            array,
            content,
            roles,
            is_named: axes.is_some() || array.axes().is_some(),
            batch,
            echo,
            coil,
            spatial,
            channel,
            spacing,
            slices: None,
            forbidden: Vec::new(),
            repairs: Mutex::default(),
        })
    }

    /// What each of the array's axes means, in the file's order.
    pub fn axes(&self) -> &[Axis] {
        &self.roles
    }

    /// The one to three spatial lengths, slowest first, without those of 1.
    pub fn shape(&self) -> Vec<usize> {
        self.array.lengths(&self.spatial)
    }

    /// The voxel size along each axis of [`shape`](Self::shape), in the file's units.
    pub fn spacing(&self) -> &[f64] {
        &self.spacing
    }

    pub fn item_count(&self) -> usize {
        self.batch
            .iter()
            .map(|&axis| self.kept(axis).len())
            .product()
    }

    /// An item's index along each axis of the batch that is longer than 1.
    pub fn position(&self, mut item: usize) -> Vec<(Axis, usize)> {
        let mut position = Vec::new();
        for &axis in self.batch.iter().rev() {
            let kept = self.kept(axis);
            if self.array.shape()[axis] > 1 {
                position.insert(0, (self.roles[axis], kept.start + item % kept.len()));
                item /= kept.len();
            }
        }
        position
    }

    /// The items, in order, whose positions differ from this one's only along these axes.
    pub fn items_along(&self, item: usize, axes: &[Axis]) -> Vec<usize> {
        let (mut items, mut stride) = (vec![item], 1);
        for &axis in self.batch.iter().rev() {
            let len = self.kept(axis).len();
            if axes.contains(&self.roles[axis]) {
                let first = item / stride % len * stride;
                let along = |step| items.iter().map(move |other| other - first + step * stride);
                items = (0..len).flat_map(along).collect();
            }
            stride *= len;
        }
        items
    }

    pub fn coils(&self) -> usize {
        self.coil.map_or(1, |axis| self.array.shape()[axis])
    }

    /// The frames in an item of [`Echoes`](Content::Echoes).
    pub fn echoes(&self) -> usize {
        self.echo.map_or(1, |axis| self.array.shape()[axis])
    }

    /// Channels in an item. Opacity is not one, and a complex channel counts once.
    pub fn channels(&self) -> usize {
        self.channel.map_or(1, |axis| {
            self.array.shape()[axis] - usize::from(self.carries_alpha())
        })
    }

    /// Whether items are complex. K-space always is, even from a real file.
    pub fn is_complex(&self) -> bool {
        self.array.is_complex() || matches!(self.content, Content::KSpace | Content::Echoes)
    }

    /// Whether the file or `--axes` says what the axes are.
    pub fn is_named(&self) -> bool {
        self.is_named
    }

    /// Every item, whatever it holds.
    pub fn unchecked_items<T: Element>(&self) -> Vec<Cow<'a, [T]>> {
        let item = |start| self.array.pick(&self.item_from(start), self.is_complex());
        self.own_starts().into_iter().map(item).collect()
    }

    /// Every item, once the array is known to be finite as `T`.
    pub fn items<T: Element>(&self) -> Result<Vec<Cow<'a, [T]>>> {
        let array = self.array;
        if self.slices.is_none() {
            array.check_finite::<T>()?;
        }
        let items = self.unchecked_items::<T>();
        // With `--slices`, only the chosen slices need be finite.
        let is_faulty = |item: &Cow<[T]>| item.iter().any(|value| !value.widen().is_finite());
        if self.slices.is_some() && items.iter().any(is_faulty) {
            array.check_finite::<T>()?;
        }
        Ok(items)
    }

    /// Where each item starts among the stored numbers, and their length, if each is one run of them.
    pub fn runs(&self) -> Option<(Vec<usize>, usize)> {
        let run = self.item_from(0).contiguous()?;
        Some((self.own_starts(), run.len()))
    }

    fn item_from(&self, start: usize) -> View {
        let axes = [self.echo.as_slice(), self.coil.as_slice(), &self.spatial].concat();
        let mut steps = self.array.steps(&axes);
        steps.extend((self.channel).map(|axis| self.array.step(axis).cut_to(self.channels())));
        self.array.view_from(start, &steps)
    }

    /// The array's shape with what its axes mean, for messages.
    fn show_shape(&self) -> String {
        show_named_shape(self.array.shape(), Some(&self.roles))
    }

    fn carries_alpha(&self) -> bool {
        let named_so = |axis: usize| self.labels()[axis] == Axis::Channel;
        self.array.has_alpha && self.channel.is_some_and(named_so)
    }

    /// The names by which other files know the axes: the file's own, which `--axes` does not move.
    fn labels(&self) -> &[Axis] {
        self.array.axes().unwrap_or(&self.roles)
    }
}
