//! The layout of a coil image, and the way from it to a strip along x.

use crate::base::{Complex, Lanes, MAX_WIDTH, Real, Shape, padded, product};

/// How a coil image lies in memory: as `[z][column][y]`, in complex lanes of neighbouring x. So the
/// transform along y needs no copy.
#[derive(Clone, Copy)]
pub(crate) struct Columns {
    pub count: usize,
    pub height: usize,
    /// The rows of a plane that are the image's. Any others are padding.
    pub filled: usize,
}

impl Columns {
    /// The scalars that hold so many points of each row of `shape`, whatever the lanes.
    pub const fn image_len(shape: Shape, width: usize) -> usize {
        let [depth, height, _] = shape.zyx();
        product([depth, height | 1, 2, padded(width)])
    }

    /// It is odd, so that the columns of a row fall into different sets of the cache.
    #[inline(always)]
    pub const fn stride(self) -> usize {
        self.height | 1
    }

    #[inline(always)]
    pub(super) fn plane_len(self) -> usize {
        self.count * self.stride()
    }

    /// Where the first column has each row of the image, without end.
    #[inline(always)]
    pub fn starts(self) -> impl Iterator<Item = usize> {
        let (mut plane, mut row) = (0, 0);
        core::iter::repeat_with(move || {
            if row == self.filled {
                (plane, row) = (plane + self.plane_len(), 0);
            }
            row += 1;
            plane + row - 1
        })
    }

    /// Where the first column has this row, counting those of the padding.
    #[inline(always)]
    fn start(self, row: usize) -> usize {
        row / self.height * self.plane_len() + row % self.height
    }

    /// The rows from `first` on that fill so many `lanes`, or as many as `rows` leaves.
    #[inline(always)]
    pub(super) fn group(self, first: usize, rows: usize, lanes: usize) -> Group {
        let (mut starts, count) = ([0; MAX_WIDTH], lanes.min(rows - first));
        for (row, start) in (first..).zip(&mut starts[..count]) {
            *start = self.start(row);
        }
        let is_whole = lanes == 1 || starts[lanes - 1] == starts[0] + lanes - 1;
        Group {
            columns: self,
            starts,
            count,
            is_whole,
        }
    }
}

/// Rows that become the lanes of a strip.
pub(super) struct Group {
    columns: Columns,
    starts: [usize; MAX_WIDTH],
    count: usize,
    /// Whether they fill the lanes and follow each other in a column. If not, they go through a copy.
    is_whole: bool,
}

impl Group {
    /// Lanes without a row repeat a value of the first.
    #[inline(always)]
    pub fn read<T: Real, V: Lanes<T>>(&self, image: &[Complex<V>], strip: &mut [Complex<V>]) {
        let mut spare = [image[self.starts[0]]; MAX_WIDTH];
        let squares = strip.chunks_exact_mut(V::WIDTH).take(self.columns.count);
        for (column, square) in squares.enumerate() {
            let column = &image[column * self.columns.stride()..];
            let rows = if self.is_whole {
                &column[self.starts[0]..]
            } else {
                for (point, &start) in spare.iter_mut().zip(&self.starts[..self.count]) {
                    *point = column[start];
                }
                &spare
            };
            transpose(rows, square);
        }
    }

    #[inline(always)]
    pub fn write<T: Real, V: Lanes<T>>(&self, strip: &[Complex<V>], image: &mut [Complex<V>]) {
        let mut spare = [strip[0]; MAX_WIDTH];
        let squares = strip.chunks_exact(V::WIDTH).take(self.columns.count);
        for (column, square) in squares.enumerate() {
            let column = &mut image[column * self.columns.stride()..];
            if self.is_whole {
                transpose(square, &mut column[self.starts[0]..]);
                continue;
            }
            transpose(square, &mut spare);
            for (point, &start) in spare.iter().zip(&self.starts[..self.count]) {
                column[start] = *point;
            }
        }
    }
}

#[inline(always)]
fn transpose<T: Real, V: Lanes<T>>(from: &[Complex<V>], to: &mut [Complex<V>]) {
    let (from, to) = (&from[..V::WIDTH], &mut to[..V::WIDTH]);
    V::transpose(
        #[inline(always)]
        |row| from[row].re,
        #[inline(always)]
        |column, lane| to[column].re = lane,
    );
    V::transpose(
        #[inline(always)]
        |row| from[row].im,
        #[inline(always)]
        |column, lane| to[column].im = lane,
    );
}
