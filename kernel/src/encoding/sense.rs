//! The SENSE operator `A = ES` on any encoding, as a data term.

use super::Encoding;
use super::scan::Scan;
use crate::base::{
    Bands, Engine, Lanes, Part, Real, Shape, Supported, Total, blend, dot, for_each, row_of,
    with_lanes,
};
use crate::linalg::SymmetricOperator;
use crate::operator::{Coils, DataTerm, Gains, Spectral};

/// Acts on images that are `[row][set][part][x]`.
pub(crate) struct SenseOperator<'a, T, E> {
    pub encoding: E,
    /// A bound on `‖A‖`.
    pub norm: T,
    shape: Shape,
    engine: Engine<'a>,
    maps: Coils<'a, T>,
    /// The encoding's.
    scratch: &'a mut [T],
    /// With one coil whose map has one magnitude, its square: `AᴴA` is then that times a projection.
    flat_gain: Option<T>,
    /// An image, if there is one coil.
    projected: &'a mut [T],
    /// That of `EᴴE`.
    diagonal: T,
    /// λ in a further term `(λ/2)‖Im u‖²`.
    realness: T,
}

impl<'a, T: Real, E: Encoding<T>> SenseOperator<'a, T, E> {
    /// `norm` is that of the maps. There is no mask until [`take_frame`](Self::take_frame).
    #[inline(always)]
    pub fn new(
        encoding: E,
        shape: Shape,
        (maps, norm): (Coils<'a, T>, T),
        [scratch, projected]: [&'a mut [T]; 2],
        engine: Engine<'a>,
    ) -> Self {
        Self {
            norm: norm * encoding.norm(),
            flat_gain: maps.flat_gain().filter(|_| encoding.is_projection()),
            encoding,
            shape,
            engine,
            maps,
            scratch,
            projected,
            diagonal: T::ONE,
            realness: T::ZERO,
        }
    }

    /// Adds `(weight/2)‖Im u‖²` to the data term, for the image of the first set of maps.
    pub fn penalise_imaginary_part(&mut self, weight: T) {
        (self.realness, self.flat_gain) = (weight, None);
        self.norm = (self.norm * self.norm + weight).sqrt();
    }

    /// Sets `marks` to 1 at the points that any coil sees, and to 0 elsewhere.
    pub fn mark_seen(&self, marks: &mut [T]) {
        self.maps.mark_seen(self.engine, marks);
    }

    /// Adopts the scan's mask, sets `back_projection` to `Aᴴf`, and returns `‖f‖²`. `spare` is an image.
    pub fn take_frame(
        &mut self,
        scan: &Scan<'_, T>,
        back_projection: &mut [T],
        spare: &mut [T],
    ) -> T {
        self.diagonal = self.encoding.set_mask(0, scan.mask);
        let (engine, maps, shape) = (self.engine, self.maps, self.shape);
        let (coil_image, mut energy) = (&mut spare[..2 * shape.points()], Total::default());
        let row_len = back_projection.len() / shape.rows();
        let bands = Bands::new(shape.rows(), row_len, engine.workers());
        engine.for_each_block([back_projection], &|_, [block]| block.fill(T::ZERO));
        for (coil, samples) in scan.each_coil().enumerate() {
            energy.add(
                self.encoding
                    .back_project(samples, coil_image, self.scratch),
            );
            let parts = [Part::per_item(back_projection, row_len)];
            engine.for_each_band(bands, parts, &|band, [sum]| {
                let place = (coil, band.items.start);
                add_coil(engine.lanes(), shape.width(), maps, place, coil_image, sum);
            });
        }
        energy.value()
    }

    /// `‖A·image − f‖²`, from the residual itself. `spare` is an image.
    pub fn misfit(&mut self, scan: &Scan<'_, T>, image: &[T], spare: &mut [T]) -> T {
        let (width, maps, mut total) = (self.shape.width(), self.maps, Total::default());
        let coil_image = &mut spare[..2 * self.shape.points()];
        for (coil, samples) in scan.each_coil().enumerate() {
            self.engine
                .for_each_row(coil_image, 2 * width, &|row, out| {
                    out.fill(T::ZERO);
                    for set in 0..maps.sets {
                        let map = row_of(maps.map(set, coil), row, 2 * width).as_chunks().0;
                        let (re, im) =
                            row_of(image, row * maps.sets + set, 2 * width).split_at(width);
                        let terms = map.iter().zip(re).zip(im);
                        for (out, ((&[a, b], &re), &im)) in
                            out.as_chunks_mut().0.iter_mut().zip(terms)
                        {
                            *out = [out[0] + (a * re - b * im), out[1] + (a * im + b * re)];
                        }
                    }
                });
            total.add(self.encoding.misfit(samples, coil_image, self.scratch));
        }
        for imaginary in image.chunks_exact(width).skip(1).step_by(2 * maps.sets) {
            total.add(self.realness * dot(self.engine.lanes(), imaginary, imaginary));
        }
        total.value()
    }
}

impl<T: Real, E: Encoding<T>> SymmetricOperator<T> for SenseOperator<'_, T, E> {
    fn add_product(&mut self, gain: T, image: &[T], out: &mut [T]) {
        self.encoding
            .add_normal(self.maps, gain, image, out, self.scratch);
        if self.realness > T::ZERO {
            let (lanes, width) = (self.engine.lanes(), self.shape.width());
            let lines = 2 * self.maps.sets;
            self.engine.for_each_row(out, lines * width, &|row, out| {
                let imaginary = row_of(image, lines * row + 1, width);
                blend(
                    lanes,
                    &mut out[width..2 * width],
                    T::ONE,
                    imaginary,
                    gain * self.realness,
                );
            });
        }
    }
}

impl<T: Real, E: Encoding<T>> DataTerm<T> for SenseOperator<'_, T, E> {
    fn spectral(&mut self) -> Option<&mut dyn Spectral<T>> {
        self.flat_gain.map(|_| self as _)
    }

    fn is_redundant(&self) -> bool {
        self.maps.coils > self.maps.sets
    }

    fn diagonal(&self, points: &mut [T]) {
        self.maps.energy(points);
        points.iter_mut().for_each(|point| *point *= self.diagonal);
    }
}

impl<T: Real, E: Encoding<T>> Spectral<T> for SenseOperator<'_, T, E> {
    fn least(&self) -> T {
        T::ZERO
    }

    fn least_above(&self, _: T) -> T {
        self.flat_gain.unwrap_or(T::ZERO)
    }

    fn combine(&mut self, gains: &Gains<T>, x: &mut [T], y: &[T]) {
        let (lanes, eigenvalue) = (self.engine.lanes(), self.least_above(T::ZERO));
        let (missing, sampled) = (gains.at(T::ZERO), gains.at(eigenvalue));
        let difference = core::mem::take(&mut self.projected);
        self.engine
            .for_each_block([x, difference], &|at, [x, difference]| {
                let mix = |to: &mut [T], [g, h]: [T; 2]| match y.get(at.clone()) {
                    Some(y) => blend(lanes, to, g, y, h),
                    None => to.iter_mut().for_each(|value| *value *= g),
                };
                difference.copy_from_slice(x);
                mix(
                    difference,
                    [sampled[0] - missing[0], sampled[1] - missing[1]],
                );
                mix(x, missing);
            });
        self.add_product(T::ONE / eigenvalue, difference, x);
        self.projected = difference;
    }
}

/// Adds an interleaved coil image, times the conjugate of its maps, to the rows from `first` on.
fn add_coil<T: Real>(
    lanes: Supported,
    width: usize,
    maps: Coils<'_, T>,
    (coil, first): (usize, usize),
    coil_image: &[T],
    sum: &mut [T],
) {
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
    for (line, sum) in sum.chunks_exact_mut(2 * width).enumerate() {
        let (index, map) = (first + line / maps.sets, maps.map(line % maps.sets, coil));
        let row = row_of(coil_image, index, 2 * width);
        let map = row_of(map, index, 2 * width);
        with_lanes!(lanes, run::<T, _>(row, map, sum));
    }
}
