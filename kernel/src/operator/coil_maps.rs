//! Coil maps in either form, between a solver's image and one coil's.

use super::Coils;
use super::coarse::CoarseMaps;
use crate::base::{Complex, Engine, Error, Lanes, Real, Shape, for_each, row_of, with_lanes};

/// A solver's image is `[row][set][part][x]`, and a coil's is interleaved.
#[derive(Clone, Copy)]
pub(crate) enum CoilMaps<'a, T> {
    /// With the image's shape.
    Full(Coils<'a, T>, Shape),
    Coarse(CoarseMaps<'a, T>),
}

impl<'a, T: Real> CoilMaps<'a, T> {
    /// Maps at every point, as [`Coils::checked`] has them.
    pub fn checked(
        shape: Shape,
        (coils, sets): (usize, usize),
        maps: &'a [T],
        engine: Engine<'_>,
    ) -> Result<(Self, T), Error> {
        let (maps, norm) = Coils::checked(shape, coils, sets, maps, engine)?;
        Ok((Self::Full(maps, shape), norm))
    }

    pub fn shape(&self) -> Shape {
        match self {
            Self::Full(_, shape) => *shape,
            Self::Coarse(maps) => maps.shape,
        }
    }

    pub fn coils(&self) -> usize {
        match self {
            Self::Full(maps, _) => maps.coils,
            Self::Coarse(maps) => maps.coils(),
        }
    }

    pub fn sets(&self) -> usize {
        match self {
            Self::Full(maps, _) => maps.sets,
            Self::Coarse(_) => 1,
        }
    }

    /// Whether any map of a set is not zero at a point.
    #[inline]
    pub fn sees(&self, set: usize, point: usize) -> bool {
        match self {
            Self::Full(maps, _) => maps.sees(set, point),
            Self::Coarse(maps) => Complex::read(maps.factors, point) != Complex::default(),
        }
    }

    /// Sets `marks` to 1 at the points that any coil sees, and to 0 elsewhere.
    pub fn mark_seen(&self, engine: Engine<'_>, marks: &mut [T]) {
        match self {
            Self::Full(maps, _) => maps.mark_seen(engine, marks),
            Self::Coarse(_) => (0..)
                .zip(marks)
                .for_each(|(point, mark)| *mark = T::of_count(self.sees(0, point).into())),
        }
    }

    /// Sets a value for each point to the squared norm of a set's maps there, averaged over the sets.
    pub fn energy(&self, points: &mut [T]) {
        match self {
            Self::Full(maps, _) => maps.energy(points),
            Self::Coarse(maps) => {
                let rows = points.chunks_exact_mut(maps.shape.width());
                rows.enumerate()
                    .for_each(|(row, points)| maps.energy(row, points));
            }
        }
    }

    /// Calls `visit` with each column of a row, and a coil's map of one set there.
    #[inline(always)]
    pub fn for_each_in_row(
        &self,
        (set, coil): (usize, usize),
        row: usize,
        mut visit: impl FnMut(usize, Complex<T>),
    ) {
        match self {
            Self::Full(maps, shape) => {
                let map = row_of(maps.map(set, coil), row, 2 * shape.width())
                    .as_chunks()
                    .0;
                (0..)
                    .zip(map)
                    .for_each(|(x, &[re, im])| visit(x, Complex::new(re, im)));
            }
            Self::Coarse(maps) => maps.for_each_in_row(coil, row, visit),
        }
    }

    /// Sets `coil_image` to what a coil sees of `image`.
    #[inline(never)]
    pub fn spread(&self, engine: Engine<'_>, coil: usize, image: &[T], coil_image: &mut [T]) {
        let (width, sets) = (self.shape().width(), self.sets());
        engine.for_each_row(coil_image, 2 * width, &|row, out| {
            out.fill(T::ZERO);
            for set in 0..sets {
                let (re, im) = row_of(image, row * sets + set, 2 * width).split_at(width);
                self.for_each_in_row((set, coil), row, |x, map| {
                    (Complex::read(out, x) + map * Complex::new(re[x], im[x])).write(out, x);
                });
            }
        });
    }

    /// The adjoint: adds `coil_image`, times the conjugate of its maps, to `sum`.
    #[inline(never)]
    pub fn gather(&self, engine: Engine<'_>, coil: usize, coil_image: &[T], sum: &mut [T]) {
        #[inline(always)]
        fn run<T: Real, V: Lanes<T>>(row: &[T], map: &[T], sum: &mut [T]) {
            for_each::<T, V>(
                sum.len() / 2,
                #[inline(always)]
                |at| {
                    let term = at.load_interleaved(row).mul_conj(at.load_interleaved(map));
                    at.store_split(sum, 0, at.load_split(sum, 0) + term);
                },
            );
        }
        let (width, sets) = (self.shape().width(), self.sets());
        engine.for_each_row(sum, 2 * width * sets, &|index, sums| {
            let row = row_of(coil_image, index, 2 * width);
            for (set, sum) in sums.chunks_exact_mut(2 * width).enumerate() {
                match self {
                    Self::Full(maps, _) => {
                        let map = row_of(maps.map(set, coil), index, 2 * width);
                        with_lanes!(engine.lanes(), run::<T, _>(row, map, sum));
                    }
                    Self::Coarse(maps) => {
                        let (re, im) = sum.split_at_mut(width);
                        maps.for_each_in_row(coil, index, |x, map| {
                            let term = Complex::read(row, x).mul_conj(map);
                            (re[x], im[x]) = (re[x] + term.re, im[x] + term.im);
                        });
                    }
                }
            }
        });
    }
}
