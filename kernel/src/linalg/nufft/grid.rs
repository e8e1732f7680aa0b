//! The doubled grid in memory, and the transforms between it and the image.

use core::ops::Range;

use super::window::{TAPS, Window};
use crate::base::{Bands, Engine, MAX_WIDTH, Part, Real, Shape, Strided, product, row_of};
use crate::linalg::fft::{Tables, strip_len};

/// The doubled grid of an image, as *planes* along the slowest axis. In 2-D a plane is one row.
///
/// Each axis goes on into a *margin* that stands for its start, so that no window has to wrap around.
/// The margins also keep neighbouring rows from falling into the same sets of the cache.
#[derive(Clone, Copy)]
pub(crate) struct Grid {
    pub shape: Shape,
}

impl Grid {
    pub const fn new(shape: Shape) -> Self {
        Self { shape }
    }

    pub(super) const fn is_volume(&self) -> bool {
        self.shape.axes() == 3
    }

    /// The image's planes, its rows in a plane, and its width.
    pub(super) const fn image(&self) -> [usize; 3] {
        match self.shape.zyx() {
            [_, y, x] if !self.is_volume() => [y, 1, x],
            zyx => zyx,
        }
    }

    /// The same for the grid, without its margins.
    pub(super) const fn sizes(&self) -> [usize; 3] {
        Self::new(self.shape.doubled()).image()
    }

    pub(super) const fn row_len(&self) -> usize {
        product([2, self.sizes()[2].saturating_add(MAX_WIDTH)])
    }

    pub(super) const fn plane_len(&self) -> usize {
        let margin = if self.is_volume() { TAPS - 1 } else { 0 };
        product([self.sizes()[1].saturating_add(margin), self.row_len()])
    }

    pub const fn len(&self) -> usize {
        product([self.sizes()[0].saturating_add(TAPS), self.plane_len()])
    }

    /// Where the grid has each of its rows, without the margin.
    pub fn row(&self, row: usize) -> Range<usize> {
        let [_, rows, width] = self.sizes();
        let start = row / rows * self.plane_len() + row % rows * self.row_len();
        start..start + 2 * width
    }

    /// Where the image lies along each axis of the grid, so that their centres meet.
    fn inside(&self) -> [Range<usize>; 3] {
        let (image, sizes) = (self.image(), self.sizes());
        core::array::from_fn(|axis| {
            let start = sizes[axis] / 2 - image[axis] / 2;
            start..start + image[axis]
        })
    }

    pub const fn corrections_len(&self) -> usize {
        let [planes, rows, width] = self.image();
        planes.saturating_add(rows).saturating_add(width)
    }

    /// For each axis, what makes up for the window and makes the transform unitary.
    pub fn set_corrections<T: Real>(&self, mut corrections: &mut [T]) {
        let transform = Window::of::<T>().transform::<T>();
        for (len, size) in self.image().into_iter().zip(self.sizes()) {
            let own = corrections.split_off_mut(..len).unwrap_or_default();
            let (centre, count) = (len / 2, T::of_count(len));
            for index in 0..len {
                own[index] = match index.checked_sub(centre + 1) {
                    _ if size == 1 => T::ONE,
                    Some(past) => own[centre - past - 1],
                    None => {
                        T::ONE / (transform(T::of_count(centre - index) / count) * count.sqrt())
                    }
                };
            }
        }
    }

    /// The product of the corrections across a row of the image, and those along it.
    fn corrections<'c, T: Real>(&self, corrections: &'c [T], row: usize) -> (T, &'c [T]) {
        let [planes, rows, _] = self.image();
        let across = corrections[row / rows] * corrections[planes + row % rows];
        (across, &corrections[planes + rows..])
    }

    /// Sets the grid to the corrected image, with zeros around it.
    pub(super) fn embed<T: Real>(
        &self,
        image: &[T],
        corrections: &[T],
        grid: &mut [T],
        engine: Engine<'_>,
    ) {
        let [planes, rows, columns] = &self.inside();
        engine.for_each_row(grid, self.plane_len(), &|plane, values| {
            values.fill(T::ZERO);
            if !planes.contains(&plane) {
                return;
            }
            let lines = values.chunks_exact_mut(self.row_len()).skip(rows.start);
            for (row, line) in ((plane - planes.start) * rows.len()..).zip(lines.take(rows.len())) {
                let from = row_of(image, row, 2 * columns.len());
                correct(
                    from,
                    self.corrections(corrections, row),
                    &mut line[2 * columns.start..],
                );
            }
        });
    }

    /// The adjoint of [`embed`](Self::embed).
    pub(super) fn crop<T: Real>(
        &self,
        grid: &[T],
        corrections: &[T],
        image: &mut [T],
        engine: Engine<'_>,
    ) {
        let ([planes, rows, columns], height) = (&self.inside(), self.sizes()[1]);
        engine.for_each_row(image, 2 * columns.len(), &|row, out| {
            let own = (planes.start + row / rows.len()) * height + rows.start + row % rows.len();
            let from = &grid[self.row(own)][2 * columns.start..];
            correct(from, self.corrections(corrections, row), out);
        });
    }

    /// Adds the margins to the points that they stand for, or without `adds`, copies those into them.
    pub(super) fn wrap<T: Real>(&self, grid: &mut [T], adds: bool, engine: Engine<'_>) {
        let [planes, rows, width] = self.sizes();
        let (plane_len, row_len) = (self.plane_len(), self.row_len());
        if adds {
            wrap(grid, planes * plane_len, adds);
        }
        engine.for_each_row(&mut grid[..planes * plane_len], plane_len, &|_, plane| {
            if adds {
                wrap(plane, rows * row_len, adds);
            }
            for row in plane.chunks_exact_mut(row_len).take(rows) {
                wrap(&mut row[..2 * (width + TAPS)], 2 * width, adds);
            }
            if !adds {
                wrap(plane, rows * row_len, adds);
            }
        });
        if !adds {
            wrap(grid, planes * plane_len, adds);
        }
    }

    /// The unscaled centred DFT of the grid. If it `prunes`, the forward one skips the lines that
    /// [`embed`](Self::embed) left zero, and the inverse those that [`crop`](Self::crop) does not read.
    pub fn transform<T: Real>(
        &self,
        fft: &Tables<'_, T>,
        (inverse, prunes): (bool, bool),
        grid: &mut [T],
        (engine, strips): (Engine<'_>, &mut [T]),
    ) {
        let ([planes, height, width], row_len) = (self.sizes(), self.row_len());
        let [_, rows, columns] = match prunes {
            true => self.inside(),
            false => self.sizes().map(|size| 0..size),
        };
        let columns =
            |row: usize| row * row_len + 2 * columns.start..row * row_len + 2 * columns.end;
        let grid = &mut grid[..planes * self.plane_len()];
        let across_planes = |grid: &mut [T], strips: &mut [T]| {
            for row in rows.clone() {
                let block = &mut Strided::new(grid, planes).only(columns(row));
                fft.across(3 - self.shape.axes(), block, inverse, (engine, strips));
            }
        };
        if !inverse {
            across_planes(grid, strips);
        }
        let gap = row_len - 2 * width;
        if self.is_volume() {
            let parts = [
                Part::per_item(grid, self.plane_len()),
                Part::per_band(strips, strip_len(fft.shape)),
            ];
            let bands = Bands::new(planes, self.plane_len(), engine.workers());
            engine.for_each_band(bands, parts, &|_, [own, strip]| {
                let alone = engine.limited_to(1);
                for plane in own.chunks_exact_mut(self.plane_len()) {
                    let plane = &mut plane[..height * row_len];
                    for is_along in [inverse, !inverse] {
                        if is_along {
                            fft.along(plane, gap, inverse, (alone, strip));
                        } else {
                            let block = &mut Strided::new(plane, height).only(columns(0));
                            fft.across(1, block, inverse, (alone, strip));
                        }
                    }
                }
            });
        } else {
            fft.along(grid, gap, inverse, (engine, strips));
        }
        if inverse {
            across_planes(grid, strips);
        }
    }
}

fn correct<T: Real>(from: &[T], (across, along): (T, &[T]), to: &mut [T]) {
    let pairs = to
        .as_chunks_mut::<2>()
        .0
        .iter_mut()
        .zip(from.as_chunks::<2>().0);
    for ((to, from), &along) in pairs.zip(along) {
        *to = from.map(|part| part * (across * along));
    }
}

/// The values from `period` on are a margin, which may be several periods long.
fn wrap<T: Real>(values: &mut [T], period: usize, adds: bool) {
    let (start, margin) = values.split_at_mut(period);
    for margin in margin.chunks_mut(period) {
        match adds {
            true => start
                .iter_mut()
                .zip(margin)
                .for_each(|(sum, term)| *sum += *term),
            false => margin.copy_from_slice(&start[..margin.len()]),
        }
    }
}
