//! `½ Σⱼ ‖E(bⱼ u) − fⱼ‖²` and its gradients, on any encoding, with the coils shared among the workers.
//!
//! The unknowns are the maps' coefficients and then the image. All images are `[row][part][x]`.

use super::cosines::{self, Cosines};
use crate::base::{
    Bands, Engine, Error, Layout, Part, Real, Stage, Total, add_conjugate_product, add_squares,
    larger, padded, peak, product, row_of, row_of_mut, split_channels,
};
use crate::calibration::typical_magnitude;
use crate::encoding::{CoilImage, Dimensions, Encoding, Scan};
use crate::linalg::dense::rescale;
use crate::solver::Energy;

pub(super) struct JointEnergy<'w, T, E> {
    sizes: Dimensions,
    engine: Engine<'w>,
    encoding: E,
    cosines: Cosines<'w, T>,
    /// `fⱼ`, as the encoding stores it.
    samples: &'w mut [T],
    /// `bⱼ`, and the coefficients that they were made from.
    pub maps: &'w mut [T],
    coefficients: &'w mut [T],
    /// `Eᴴ` of each coil's residual, and the residual's squared norm.
    residuals: &'w mut [T],
    energies: &'w mut [T],
    /// A value for each point.
    pub squares: &'w mut [T],
    /// For each band: the encoding's, and then the cosines'.
    scratch: &'w mut [T],
}

const fn coil_bands(sizes: &Dimensions, workers: usize) -> Bands {
    Bands::new(sizes.coils, sizes.image_len(), workers)
}

const fn band_scratch_len(sizes: &Dimensions) -> usize {
    sizes
        .scratch_len
        .saturating_add(padded(cosines::scratch_len(sizes.shape)))
}

pub(super) const fn layout(sizes: &Dimensions, workers: usize) -> Layout<8> {
    Layout([
        cosines::workspace_len(sizes.shape),
        product([sizes.coils, sizes.stored_len]),
        sizes.maps_len(),
        product([sizes.coils, cosines::coefficients_len(sizes.shape)]),
        sizes.maps_len(),
        sizes.coils,
        sizes.shape.points(),
        product([coil_bands(sizes, workers).count(), band_scratch_len(sizes)]),
    ])
}

impl<'w, T: Real, E: Encoding<T>> JointEnergy<'w, T, E> {
    /// `encoding` is lent scratch to make itself. There is no data until [`take_frame`](Self::take_frame).
    #[inline(never)]
    pub fn new(
        sizes: Dimensions,
        encoding: impl FnOnce(&mut [T]) -> Result<E, Error>,
        workspace: &'w mut [T],
        engine: Engine<'w>,
    ) -> Result<Self, Error> {
        let [
            cosines,
            samples,
            maps,
            coefficients,
            residuals,
            energies,
            squares,
            scratch,
        ] = layout(&sizes, engine.workers()).carve(workspace)?;
        Ok(Self {
            sizes,
            engine,
            encoding: encoding(scratch)?,
            cosines: Cosines::new(sizes.shape, cosines, engine.lanes())?,
            samples,
            maps,
            coefficients,
            residuals,
            energies,
            squares,
            scratch,
        })
    }

    /// Adopts the scan, divided by the typical magnitude of its back-projection, and returns that. It
    /// also returns how many samples the scan on the grid has that is worth as much, and its repeats.
    pub fn take_frame(&mut self, scan: &Scan<'_, T>) -> (T, usize, T) {
        let mut share = [T::ZERO];
        let repeats = self
            .encoding
            .set_masks(scan.sampling(), &mut share, self.scratch);
        let samples = match scan.trajectory {
            Some(_) => (share[0] * T::of_count(self.sizes.shape.points()))
                .to_usize()
                .unwrap_or(0),
            None => scan.sampled().count(),
        };
        let images = self.residuals.chunks_exact_mut(self.sizes.image_len());
        let stored = self.samples.chunks_exact_mut(self.sizes.stored_len);
        for ((samples, image), stored) in scan.each_coil().zip(images).zip(stored) {
            self.encoding.back_project(samples, image, self.scratch);
            self.encoding
                .store(0, samples, T::ONE, stored, self.scratch);
        }
        split_channels(self.sizes.shape.width(), 2, self.residuals, self.maps);
        self.sum_squares_of_maps();
        self.squares
            .iter_mut()
            .for_each(|square| *square = square.sqrt());
        let level = typical_magnitude(self.squares);
        let level = if level > T::ZERO { level } else { T::ONE };
        rescale(self.samples, T::ONE / level);
        self.coefficients.fill(T::nan());
        (level, samples, repeats)
    }

    /// Sets `squares` to `Σⱼ |bⱼ|²`.
    pub fn sum_squares_of_maps(&mut self) {
        let (lanes, width) = (self.engine.lanes(), self.sizes.shape.width());
        self.squares.fill(T::ZERO);
        for map in self.maps.chunks_exact(self.sizes.image_len()) {
            add_squares(lanes, width, map, self.squares);
        }
    }

    fn gradient_in_coefficients(&mut self, image: &[T], gradient: &mut [T]) {
        let (sizes, engine) = (&self.sizes, self.engine);
        let (len, width) = (sizes.image_len(), sizes.shape.width());
        let own_len = cosines::coefficients_len(sizes.shape);
        let parts = [
            Part::per_item(gradient, own_len),
            Part::per_band(self.scratch, band_scratch_len(sizes)),
        ];
        let bands = coil_bands(sizes, engine.workers());
        engine.for_each_band(bands, parts, &|band, [gradient, scratch]| {
            let (product, scratch) = scratch.split_at_mut(sizes.scratch_len);
            for (coil, gradient) in band.items.zip(gradient.chunks_exact_mut(own_len)) {
                let (residual, product) = (row_of(self.residuals, coil, len), &mut product[..len]);
                product.fill(T::ZERO);
                add_conjugate_product(engine.lanes(), width, residual, image, product);
                self.cosines.analyse(product, scratch, gradient);
            }
        });
        self.squares.fill(T::ZERO);
        add_squares(engine.lanes(), width, image, self.squares);
    }

    fn gradient_in_image(&mut self, gradient: &mut [T]) {
        let (engine, shape, len) = (self.engine, self.sizes.shape, self.sizes.image_len());
        let (lanes, width) = (engine.lanes(), shape.width());
        let parts = [
            Part::per_item(gradient, 2 * width),
            Part::per_item(self.squares, width),
        ];
        let bands = Bands::new(shape.rows(), self.sizes.coils * width, engine.workers());
        engine.for_each_band(bands, parts, &|band, [gradient, squares]| {
            let span = 2 * width * band.items.start..2 * width * band.items.end;
            gradient.fill(T::ZERO);
            squares.fill(T::ZERO);
            for coil in 0..self.sizes.coils {
                let map = &row_of(self.maps, coil, len)[span.clone()];
                let residual = &row_of(self.residuals, coil, len)[span.clone()];
                add_conjugate_product(lanes, width, residual, map, gradient);
                add_squares(lanes, width, map, squares);
            }
        });
    }
}

impl<T: Real, E: Encoding<T>> Energy<T> for JointEnergy<'_, T, E> {
    fn value(&mut self, x: &[T]) -> T {
        let (sizes, engine, len) = (&self.sizes, self.engine, self.sizes.image_len());
        engine.enter(Stage::Data);
        let (coefficients, image) = x.split_at(self.coefficients.len());
        let have_changed = coefficients != self.coefficients;
        self.coefficients.copy_from_slice(coefficients);
        let own_len = cosines::coefficients_len(sizes.shape);
        let stride = 2 * sizes.shape.width();
        let parts = [
            Part::per_item(self.maps, len),
            Part::per_item(self.residuals, len),
            Part::per_item(self.energies, 1),
            Part::per_band(self.scratch, band_scratch_len(sizes)),
        ];
        let bands = coil_bands(sizes, engine.workers());
        engine.for_each_band(bands, parts, &|band, parts| {
            let [maps, residuals, energies, scratch] = parts;
            let (scratch, for_cosines) = scratch.split_at_mut(sizes.scratch_len);
            for (own, coil) in band.items.enumerate() {
                let (map, out) = (row_of_mut(maps, own, len), row_of_mut(residuals, own, len));
                if have_changed {
                    let coefficients = row_of(coefficients, coil, own_len);
                    self.cosines.synthesise(coefficients, for_cosines, map);
                }
                let seen = CoilImage {
                    frame: 0,
                    map,
                    image,
                    stride,
                };
                let samples = row_of(self.samples, coil, sizes.stored_len);
                energies[own] = self.encoding.residual(seen, Some(samples), out, scratch);
            }
        });
        let mut total = Total::default();
        self.energies.iter().for_each(|&energy| total.add(energy));
        T::HALF * total.value()
    }

    fn gradient(&mut self, x: &[T], block: usize, gradient: &mut [T]) -> T {
        match block {
            0 => self.gradient_in_coefficients(&x[self.coefficients.len()..], gradient),
            _ => self.gradient_in_image(gradient),
        }
        // Each block's curvature is at most `‖E‖²` times the largest square of the other factor.
        let largest = peak(self.engine.lanes(), self.squares).unwrap_or(T::ONE);
        T::ONE / (self.encoding.norm().powi(2) * larger(largest, T::of(1e-6)))
    }
}
