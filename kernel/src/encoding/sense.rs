//! The SENSE operator `A = ES` on any encoding, as a data term.

use super::scan::Scan;
use super::{Encoding, Sampled, Samples};
use crate::base::{Engine, Real, Total, blend, dot, row_of};
use crate::linalg::SymmetricOperator;
use crate::operator::{CoilMaps, DataTerm, Gains, Spectral};

/// Acts on images that are `[row][set][part][x]`.
pub(crate) struct SenseOperator<'a, T, E> {
    pub encoding: E,
    /// A bound on `‖A‖`.
    pub norm: T,
    maps_norm: T,
    /// One on `‖AP^½‖`, if the encoding has a preconditioner `P`.
    preconditioned_norm: T,
    engine: Engine<'a>,
    pub maps: CoilMaps<'a, T>,
    /// The encoding's.
    scratch: &'a mut [T],
    /// With one coil whose map has one magnitude, its square: `AᴴA` is then that times a projection.
    flat_gain: Option<T>,
    /// An image, if there is one coil or a preconditioner, or the maps are coarse.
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
        (maps, norm): (CoilMaps<'a, T>, T),
        [scratch, projected]: [&'a mut [T]; 2],
        engine: Engine<'a>,
    ) -> Self {
        Self {
            norm: norm * encoding.norm(),
            maps_norm: norm,
            preconditioned_norm: norm,
            flat_gain: match maps {
                CoilMaps::Full(maps, _) if encoding.is_projection() => maps.flat_gain(),
                _ => None,
            },
            encoding,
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
        let mut energy = Total::default();
        self.begin_frame(scan.sampling(), back_projection);
        if let Some(measure) = self.encoding.preconditioning() {
            // The bounds on the factors of `PAᴴA` are loose. With no samples any norm will do.
            let largest = measure(self.engine, self, [back_projection, spare]);
            let or_maps = |norm: T| if norm > T::ZERO { norm } else { self.maps_norm };
            self.preconditioned_norm = or_maps(largest.sqrt());
            self.norm = or_maps(self.maps_norm * self.encoding.norm());
        }
        for (coil, samples) in scan.each_coil().enumerate() {
            energy.add(self.back_project(coil, samples, back_projection, spare));
        }
        energy.value()
    }

    /// The first part of that: adopts the mask, and clears `back_projection`.
    pub fn begin_frame(&mut self, sampled: Sampled<'_, T>, back_projection: &mut [T]) {
        self.encoding.set_masks(
            sampled,
            core::slice::from_mut(&mut self.diagonal),
            self.scratch,
        );
        self.engine
            .for_each_block([back_projection], &|_, [block]| block.fill(T::ZERO));
    }

    /// The rest, for one coil.
    pub fn back_project(
        &mut self,
        coil: usize,
        samples: Samples<'_, T>,
        back_projection: &mut [T],
        spare: &mut [T],
    ) -> T {
        let coil_image = &mut spare[..2 * self.maps.shape().points()];
        let energy = self
            .encoding
            .back_project(samples, coil_image, self.scratch);
        self.maps
            .gather(self.engine, coil, coil_image, back_projection);
        energy
    }

    /// `‖A·image − f‖²`, from the residual itself. `spare` is an image.
    pub fn misfit(&mut self, scan: &Scan<'_, T>, image: &[T], spare: &mut [T]) -> T {
        let (shape, mut total) = (self.maps.shape(), Total::default());
        let coil_image = &mut spare[..2 * shape.points()];
        for (coil, samples) in scan.each_coil().enumerate() {
            self.maps.spread(self.engine, coil, image, coil_image);
            total.add(self.encoding.misfit(samples, coil_image, self.scratch));
        }
        for imaginary in image
            .chunks_exact(shape.width())
            .skip(1)
            .step_by(2 * self.maps.sets())
        {
            total.add(self.realness * dot(self.engine.lanes(), imaginary, imaginary));
        }
        total.value()
    }
}

impl<T: Real, E: Encoding<T>> SymmetricOperator<T> for SenseOperator<'_, T, E> {
    fn add_product(&mut self, gain: T, image: &[T], out: &mut [T]) {
        if let CoilMaps::Full(maps, _) = self.maps {
            self.encoding
                .add_normal(maps, gain, image, out, self.scratch);
        } else {
            // Slower than the encoding's fused product, but it holds only one coil's image.
            for coil in 0..self.maps.coils() {
                self.maps.spread(self.engine, coil, image, self.projected);
                self.encoding
                    .apply_normal(gain, self.projected, self.scratch);
                self.maps.gather(self.engine, coil, self.projected, out);
            }
        }
        if self.realness > T::ZERO {
            let (lanes, width) = (self.engine.lanes(), self.maps.shape().width());
            let lines = 2 * self.maps.sets();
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

    fn precondition(&mut self, x: &[T]) -> Option<&mut [T]> {
        self.encoding.preconditioning().map(|_| {
            self.encoding.precondition(x, self.projected, self.scratch);
            &mut *self.projected
        })
    }
}

impl<T: Real, E: Encoding<T>> DataTerm<T> for SenseOperator<'_, T, E> {
    fn spectral(&mut self) -> Option<&mut dyn Spectral<T>> {
        self.flat_gain.map(|_| self as _)
    }

    fn is_redundant(&self) -> bool {
        self.maps.coils() > self.maps.sets()
    }

    fn preconditioned_norm(&self) -> Option<T> {
        self.encoding
            .preconditioning()
            .map(|_| self.preconditioned_norm)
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
