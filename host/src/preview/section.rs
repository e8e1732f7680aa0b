//! The one plane or line of an array that a panel shows.

use std::ops::Range;

use crate::array::sorted;
use crate::{Array, Axis};

/// A picture's longer side is enlarged towards the first and reduced to the second.
const SIDE: Range<f64> = 512.0..1024.0;

pub(super) struct Section {
    /// Rows from the top, as `[row][column][channel]`; magnitudes if the array is complex.
    pub values: Vec<f64>,
    pub width: usize,
    height: usize,
    /// 3 for colour, else 1.
    pub channels: usize,
    /// The value of white, where it is known.
    pub white: Option<u16>,
    /// A pixel's width and height.
    pixel: [f64; 2],
}

impl Section {
    /// The first two spatial axes that are longer than 1, through the middle of all others.
    pub fn of(array: &Array, axes: Option<&[Axis]>) -> Self {
        let shape = array.shape();
        let names = axes
            .or(array.axes())
            .map_or_else(|| default_names(shape), <[Axis]>::to_vec);
        let mut shown = sorted(array.long_axes(), |axis| names[axis]);
        shown.retain(|&axis| names[axis].is_spatial());
        shown.truncate(2);
        let length = |place: usize| shown.get(place).map_or(1, |&axis| shape[axis]);
        let (width, height) = (length(0), length(1));
        let spacing = |place: usize| {
            let index = array.axes().unwrap_or(&names)[*shown.get(place)?].voxel_index()?;
            Some(array.geometry()?.spacing()[index])
        };
        let pixel = [0, 1].map(|place| spacing(place).unwrap_or(1.0));

        let channel = names.iter().position(|&name| name == Axis::Channel);
        let is_colour = channel.is_some_and(|axis| matches!(shape[axis], 3 | 4));
        let channels = if is_colour { 3 } else { 1 };
        let hidden =
            (0..shape.len()).filter(|&axis| !shown.contains(&axis) && Some(axis) != channel);
        let start = hidden
            .map(|axis| shape[axis] / 2 * array.step(axis).stride)
            .sum();
        shown.reverse();
        let mut steps = array.steps(&shown);
        steps.extend(channel.map(|axis| array.step(axis).cut_to(channels)));
        let mut values = array.real_or_magnitude(&array.view_from(start, &steps));
        if array.geometry().is_some() {
            // Scans are viewed with the second index running up, pictures with it running down.
            values = Vec::from_iter(values.rchunks_exact(width * channels)).concat();
        }

        let white = array.full_scale.filter(|_| channels == 3);
        Self {
            values,
            width,
            height,
            channels,
            white,
            pixel,
        }
    }

    pub fn is_line(&self) -> bool {
        self.height == 1
    }

    /// Width and height on the page, in true proportion.
    pub fn display_size(&self) -> [usize; 2] {
        let finest = self.pixel[0].min(self.pixel[1]);
        let extent = [
            self.width as f64 * (self.pixel[0] / finest),
            self.height as f64 * (self.pixel[1] / finest),
        ];
        let longer = extent[0].max(extent[1]);
        // Enlarging by a whole factor keeps all pixels the same size.
        let zoom = if longer > SIDE.end {
            SIDE.end / longer
        } else {
            (SIDE.start / longer).round().max(1.0)
        };
        extent.map(|side| ((side * zoom).round() as usize).max(1))
    }

    /// The mean of the values that one pixel covers on a page of this `size`.
    pub fn sample(&self, size: [usize; 2], column: usize, row: usize, channel: usize) -> f64 {
        let covered = |at: usize, own: usize, page: usize| {
            let first = at * own / page;
            first..((at + 1) * own / page).max(first + 1)
        };
        let columns = covered(column, self.width, size[0]);
        let rows = covered(row, self.height, size[1]);
        let count = columns.len() * rows.len();
        let pixels =
            rows.flat_map(|row| columns.clone().map(move |column| row * self.width + column));
        pixels
            .map(|pixel| self.values[pixel * self.channels + channel])
            .sum::<f64>()
            / count as f64
    }
}

/// The last axes are z, y and x, unless the shape is plainly that of a colour picture.
fn default_names(shape: &[usize]) -> Vec<Axis> {
    if matches!(*shape, [rows, columns, 3 | 4] if rows.min(columns) > 4) {
        return vec![Axis::Y, Axis::X, Axis::Channel];
    }
    let mut names = vec![Axis::X, Axis::Y, Axis::Z];
    names.resize(shape.len(), Axis::Frame);
    names.reverse();
    names
}
