//! One set of coil maps, kept on a coarse grid and interpolated wherever it is used.
//!
//! Maps are smooth, and ESPIRiT's are periodic. So the grid need not grow with the image, and it wraps around.

use crate::base::{Complex, Real, Shape, at_most, product, row_of, row_of_mut};

/// The most nodes along an axis.
const SIDE: usize = 36;
/// Nodes cancel where the maps' common phase turns around a point, and are zero past the edge of what the coils
/// see. What is left below this norm has lost its direction, and the nearest node serves better.
const LEAST_NORM: f64 = 0.75;
/// The magnitude of the factor at such a point, which is far below that of any other.
const NEAREST: f64 = 0.25;

/// Cubic interpolation between the nodes, times a factor for each point.
#[derive(Clone, Copy)]
pub(crate) struct CoarseMaps<'a, T> {
    pub shape: Shape,
    /// `[coil][node]`, complex.
    pub nodes: &'a [T],
    /// The [`Taps`] of each column.
    pub columns: &'a [T],
    /// Complex. They restore the unit norm that interpolation loses, and are zero where no coil sees.
    pub factors: &'a [T],
}

/// Four weights, and the index of the first of their nodes, which lies one before the point's cell.
type Taps<T> = [T; 5];

/// Lagrange's weights for a point of an axis. Both grids are centred on index `⌊N/2⌋`.
fn taps<T: Real>(index: usize, size: usize) -> Taps<T> {
    let nodes = size.min(SIDE);
    let place = (index + size - size / 2) * nodes + nodes / 2 * size;
    let t = T::of_count(place % size) / T::of_count(size);
    let ([a, b, c, d], sixth) = ([t + T::ONE, t, t - T::ONE, t - T::TWO], T::of(1.0 / 6.0));
    let first = T::pack_index(((place / size + nodes - 1) % nodes) as u32);
    [
        -b * c * d * sixth,
        a * c * d * T::HALF,
        -a * b * d * T::HALF,
        a * b * c * sixth,
        first,
    ]
}

type Line<T> = [Complex<T>; SIDE + 3];

#[inline(always)]
fn interpolate<T: Real>(line: &Line<T>, &[a, b, c, d, first]: &Taps<T>) -> Complex<T> {
    let nodes = &line[first.unpack_index()..][..4];
    nodes[0].scale(a) + nodes[1].scale(b) + nodes[2].scale(c) + nodes[3].scale(d)
}

#[inline(always)]
fn nearest<T: Real>(taps: &Taps<T>, nodes: usize) -> usize {
    (taps[4].unpack_index() + 1 + usize::from(taps[2] > taps[1])) % nodes
}

impl<'a, T: Real> CoarseMaps<'a, T> {
    /// The nodes for an image.
    pub const fn grid(shape: Shape) -> Shape {
        let [z, y, x] = shape.zyx();
        shape.resized([at_most(z, SIDE), at_most(y, SIDE), at_most(x, SIDE)])
    }

    pub const fn columns_len(shape: Shape) -> usize {
        product([5, shape.width()])
    }

    pub fn set_columns(columns: &mut [T]) {
        let width = columns.len() / 5;
        for (x, column) in columns.as_chunks_mut().0.iter_mut().enumerate() {
            *column = taps(x, width);
        }
    }

    pub fn coils(&self) -> usize {
        self.nodes.len() / (2 * Self::grid(self.shape).points())
    }

    /// The node that is nearest to a point of an image.
    pub fn nearest(shape: Shape, point: usize) -> usize {
        let ([depth, height, width], [_, rows, columns]) = (shape.zyx(), Self::grid(shape).zyx());
        let along = |index, size: usize| nearest(&taps::<T>(index, size), size.min(SIDE));
        let row =
            along(point / width / height, depth) * rows + along(point / width % height, height);
        row * columns + along(point % width, width)
    }

    /// A coil's nodes along x for a row: interpolated and continued periodically into `line`, and the nearest.
    #[inline(never)]
    fn nodes_of_row(&self, coil: usize, row: usize, line: &mut Line<T>) -> &'a [T] {
        let ([depth, height, _], [planes, rows, width]) =
            (self.shape.zyx(), Self::grid(self.shape).zyx());
        let (on_z, on_y): (Taps<T>, Taps<T>) =
            (taps(row / height, depth), taps(row % height, height));
        let nodes = |z: usize, y: usize| {
            row_of(
                self.nodes,
                (coil * planes + z % planes) * rows + y % rows,
                2 * width,
            )
        };
        for z in (0..4).filter(|&z| on_z[z] != T::ZERO) {
            for y in (0..4).filter(|&y| on_y[y] != T::ZERO) {
                let nodes = nodes(on_z[4].unpack_index() + z, on_y[4].unpack_index() + y);
                for (sum, &[re, im]) in line.iter_mut().zip(nodes.as_chunks().0) {
                    *sum = *sum + Complex::new(re, im).scale(on_z[z] * on_y[y]);
                }
            }
        }
        (0..3).for_each(|x| line[width + x] = line[x]);
        nodes(nearest(&on_z, planes), nearest(&on_y, rows))
    }

    /// Calls `visit` with each column of a row, and a coil's map there.
    #[inline(always)]
    pub fn for_each_in_row(
        &self,
        coil: usize,
        row: usize,
        mut visit: impl FnMut(usize, Complex<T>),
    ) {
        let line = &mut [Complex::default(); _];
        let nodes = self.nodes_of_row(coil, row, line);
        let factors = row_of(self.factors, row, 2 * self.shape.width())
            .as_chunks()
            .0;
        for (x, (taps, &[re, im])) in self.columns.as_chunks().0.iter().zip(factors).enumerate() {
            let factor = Complex::new(re, im);
            let map = match factor.norm_squared() > T::of(2.0 * NEAREST * NEAREST) {
                true => interpolate(line, taps),
                false => {
                    Complex::read(nodes, nearest(taps, nodes.len() / 2)).scale(T::of(1.0 / NEAREST))
                }
            };
            visit(x, map * factor);
        }
    }

    /// Sets a value for each point of a row to the squared norm of the maps there.
    #[inline(never)]
    pub fn energy(&self, row: usize, points: &mut [T]) {
        points.fill(T::ZERO);
        for coil in 0..self.coils() {
            self.for_each_in_row(coil, row, |x, map| points[x] += map.norm_squared());
        }
    }

    /// Sets the `factors` of a row, which it does not read.
    #[inline(never)]
    pub fn normalise(&self, row: usize, factors: &mut [T]) {
        let factors = row_of_mut(factors, row, 2 * self.shape.width())
            .as_chunks_mut::<2>()
            .0;
        factors.fill([T::ZERO; 2]);
        for coil in 0..self.coils() {
            let line = &mut [Complex::default(); _];
            let nodes = self.nodes_of_row(coil, row, line);
            for (taps, [between, at_node]) in self.columns.as_chunks().0.iter().zip(&mut *factors) {
                *between += interpolate(line, taps).norm_squared();
                *at_node += Complex::read(nodes, nearest(taps, nodes.len() / 2)).norm_squared();
            }
        }
        for factor in factors {
            let gain = match *factor {
                [between, _] if between >= T::of(LEAST_NORM * LEAST_NORM) => {
                    T::ONE / between.sqrt()
                }
                [_, at_node] if at_node > T::ZERO => T::of(NEAREST),
                _ => T::ZERO,
            };
            *factor = [gain, T::ZERO];
        }
    }
}
