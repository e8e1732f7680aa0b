//! `½ Σₖ ‖Eₖ S (ρ·sₖ(θ)) − fₖ‖²` for any encoding and signal model. The frames pass in batches, so no
//! Jacobian is stored.

use core::ops::Range;

use super::plan::QmriPlan;
use super::series::Series;
use super::unknowns::Unknowns;
use crate::base::{
    Bands, Engine, Error, Layout, Part, Real, Shape, Stage, Total, add_conjugate_product,
    add_squares, at_least, blend, padded, product, row_of, row_of_mut, split_channels,
};
use crate::encoding::{CoilImage, Dimensions, Encoding};
use crate::linalg::Matrix;
use crate::linalg::dense::rescale;
use crate::signal::{ModelSizes, RANK, SignalModel};

/// The frames in a batch.
const BATCH: usize = 8;

pub(super) struct DataFit<'w, T, E> {
    pub sizes: Dimensions,
    pub unknowns: Unknowns,
    pub engine: Engine<'w>,
    pub model: SignalModel<'w, T>,
    encoding: E,
    /// The diagonal of each frame's `EᴴE`: on the grid, the share of k-space that it samples.
    pub diagonals: &'w mut [T],
    /// The encoding's: the samples have as little noise as the mean of so many.
    pub repeats: T,
    /// `Σ|S|²` at each point.
    pub coverage: &'w [T],
    /// `[coil][row][part][x]`.
    maps: &'w [T],
    /// `[frame][coil]`, as the encoding stores them.
    pub samples: &'w mut [T],
    /// The model's, for the images and for the normal equations.
    pub states: [&'w mut [T]; 2],
    /// `[row][frame][part][x]`.
    images: &'w mut [T],
    /// `[frame][row][part][x]`.
    residuals: &'w mut [T],
    energies: &'w mut [T],
    scratch: &'w mut [T],
}

/// What a pass over the frames makes of their residuals, `Aᴴ(Ax − f)`.
#[derive(Clone, Copy)]
pub(super) enum Outcome<'a, T> {
    /// The normal equations, `[row][line][x]`.
    Normal,
    /// In the lines of the gradient, the exact Hessian of Gauss-Newton times this direction.
    Curvature(&'a [T]),
    /// `x − step·residual`, projected on a basis `[frame][vector]`, as `[row][vector][part][x]`.
    Projection { basis: &'a [T], step: T },
}

/// For a worker: the encoding's, and then an image or a row of coefficients.
const fn worker_scratch_len(sizes: &Dimensions) -> usize {
    let own = at_least(product([RANK, 2, sizes.shape.width()]), sizes.image_len());
    sizes.scratch_len.saturating_add(padded(own))
}

/// Only the exact Hessian needs the derivatives of the images.
pub(super) const fn layout(
    sizes: &Dimensions,
    model: ModelSizes,
    exact_hessian: bool,
    workers: usize,
) -> Layout<10> {
    let (points, batch) = (sizes.shape.points(), product([BATCH, sizes.image_len()]));
    Layout([
        sizes.frames,
        points,
        sizes.maps_len(),
        product([sizes.frames, sizes.coils, sizes.stored_len]),
        product([model.state_len(exact_hessian), points]),
        product([model.state_len(true), points]),
        batch,
        batch,
        BATCH,
        product([workers, worker_scratch_len(sizes)]),
    ])
}

impl<'w, T: Real, E: Encoding<T>> DataFit<'w, T, E> {
    /// Takes the maps times `gain`; without maps there is one of ones. `encoding` is lent scratch to
    /// make itself. There is no data until [`take_samples`](Self::take_samples).
    #[inline(never)]
    pub fn new(
        plan: &QmriPlan,
        encoding: impl FnOnce(&mut [T]) -> Result<E, Error>,
        model: SignalModel<'w, T>,
        (given, gain): (&[T], T),
        workspace: &'w mut [T],
        engine: Engine<'w>,
    ) -> Result<Self, Error> {
        let (sizes, width) = (plan.encoding().dimensions(), plan.shape.width());
        let exact_hessian = plan.has_exact_hessian();
        let [
            diagonals,
            coverage,
            maps,
            samples,
            first,
            second,
            images,
            residuals,
            energies,
            scratch,
        ] = layout(&sizes, model.sizes, exact_hessian, engine.workers()).carve(workspace)?;
        for (line, values) in maps.chunks_exact_mut(width).enumerate() {
            values.fill(if line % 2 == 0 { T::ONE } else { T::ZERO });
        }
        split_channels(width, 2, given, maps);
        rescale(maps, gain);
        coverage.fill(T::ZERO);
        for map in maps.chunks_exact(sizes.image_len()) {
            add_squares(engine.lanes(), width, map, coverage);
        }
        Ok(Self {
            sizes,
            unknowns: plan.unknowns(),
            engine,
            model,
            encoding: encoding(scratch)?,
            diagonals,
            repeats: T::ONE,
            coverage,
            maps,
            samples,
            states: [first, second],
            images,
            residuals,
            energies,
            scratch,
        })
    }

    /// Keeps the samples, over their peak.
    #[inline(never)]
    pub fn take_samples(&mut self, series: &Series<'_, T>) {
        self.repeats = self
            .encoding
            .set_masks(series.sampling(), self.diagonals, self.scratch);
        let mut stored = self.samples.chunks_exact_mut(self.sizes.stored_len);
        for (frame, scan) in series.frames().enumerate() {
            for (samples, stored) in scan.each_coil().zip(&mut stored) {
                self.encoding
                    .store(frame, samples, T::ONE / series.peak, stored, self.scratch);
            }
        }
    }

    /// How often a point of k-space is sampled over all frames, on average.
    pub fn sampled(&self) -> T {
        self.diagonals
            .iter()
            .fold(T::ZERO, |sum, &share| sum + share)
    }

    /// Passes over all frames at these unknowns, and returns the misfit.
    pub fn evaluate(&mut self, at: &[T], outcome: Outcome<'_, T>, out: &mut [T]) -> T {
        self.engine.enter(Stage::Data);
        let mut total = Total::default();
        let direction = match outcome {
            Outcome::Curvature(direction) => Some(direction),
            _ => None,
        };
        for first in (0..self.sizes.frames).step_by(BATCH) {
            let batch = first..self.sizes.frames.min(first + BATCH);
            self.predict(batch.clone(), at, direction);
            self.find_residuals(batch.clone(), direction.is_none());
            self.energies[..batch.len()]
                .iter()
                .for_each(|&energy| total.add(energy));
            match outcome {
                Outcome::Projection { basis, step } => self.project(batch, basis, step, out),
                _ => self.accumulate(batch, at, out),
            }
        }
        T::HALF * total.value()
    }

    fn predict(&mut self, batch: Range<usize>, at: &[T], direction: Option<&[T]>) {
        let (engine, kind, unknowns) = (self.engine, self.model.kind, &self.unknowns);
        let frames = self.model.frames(engine.lanes(), batch, &[]);
        let fields = [&mut *self.states[0], self.images, &mut []];
        for_each_row(engine, unknowns.shape, fields, &|row, [state, out, _]| {
            let direction = direction.map(|direction| unknowns.row(direction, row));
            kind.predict(frames, unknowns.row(at, row), direction, state, out);
        });
    }

    /// From a batch's images to their residuals and energies.
    fn find_residuals(&mut self, batch: Range<usize>, with_data: bool) {
        let (sizes, engine) = (&self.sizes, self.engine);
        let (width, len) = (sizes.shape.width(), sizes.image_len());
        let parts = [
            Part::per_item(self.residuals, len),
            Part::per_item(self.energies, 1),
            Part::per_band(self.scratch, worker_scratch_len(sizes)),
        ];
        let bands = Bands::new(batch.len(), sizes.maps_len(), engine.workers());
        engine.for_each_band(bands, parts, &|band, [residuals, energies, scratch]| {
            let (scratch, of_coil) = scratch.split_at_mut(sizes.scratch_len);
            let of_coil = &mut of_coil[..len];
            let results = residuals.chunks_exact_mut(len).zip(energies);
            for (index, (residual, energy)) in band.items.zip(results) {
                let (frame, image) = (batch.start + index, &self.images[2 * width * index..]);
                residual.fill(T::ZERO);
                *energy = T::ZERO;
                for (coil, map) in self.maps.chunks_exact(len).enumerate() {
                    let seen = CoilImage {
                        frame,
                        map,
                        image,
                        stride: 2 * BATCH * width,
                    };
                    let samples =
                        row_of(self.samples, frame * sizes.coils + coil, sizes.stored_len);
                    let samples = with_data.then_some(samples);
                    *energy += self.encoding.residual(seen, samples, of_coil, scratch);
                    add_conjugate_product(engine.lanes(), width, of_coil, map, residual);
                }
            }
        });
    }

    fn accumulate(&mut self, batch: Range<usize>, at: &[T], normal: &mut [T]) {
        let (engine, kind, unknowns) = (self.engine, self.model.kind, &self.unknowns);
        let weights = &self.diagonals[batch.clone()];
        let frames = self.model.frames(engine.lanes(), batch, weights);
        let (line, stride) = (2 * unknowns.shape.width(), self.sizes.image_len());
        let fields = [&mut *self.states[1], normal, &mut []];
        for_each_row(engine, unknowns.shape, fields, &|row, [state, out, _]| {
            let residuals = (&self.residuals[line * row..], stride);
            kind.accumulate(frames, unknowns.row(at, row), residuals, state, out);
        });
    }

    fn project(&mut self, batch: Range<usize>, basis: &[T], step: T, out: &mut [T]) {
        let (engine, shape, len) = (self.engine, self.sizes.shape, self.sizes.image_len());
        let (lanes, line) = (engine.lanes(), 2 * shape.width());
        let basis = Matrix::new(&basis[batch.start * RANK..batch.end * RANK], RANK).transposed();
        let out = &mut out[..RANK * len];
        if batch.start == 0 {
            out.fill(T::ZERO);
        }
        let fields = [&mut *self.images, out, self.scratch];
        for_each_row(engine, shape, fields, &|row, [images, out, scratch]| {
            let residuals = self.residuals.chunks_exact(len).take(batch.len());
            for (image, residual) in images.chunks_exact_mut(line).zip(residuals) {
                blend(lanes, image, T::ONE, row_of(residual, row, line), -step);
            }
            basis.multiply(lanes, images, &mut scratch[..out.len()]);
            blend(lanes, out, T::ONE, scratch, T::ONE);
        });
    }
}

/// Calls `work` with each row of two fields, and its worker's share of `scratch`.
fn for_each_row<T: Real>(
    engine: Engine<'_>,
    shape: Shape,
    [first, second, scratch]: [&mut [T]; 3],
    work: &(dyn Fn(usize, [&mut [T]; 3]) + Sync),
) {
    let lens = [first.len(), second.len()].map(|len| len / shape.rows());
    let scratch_len = scratch.len() / engine.workers();
    let parts = [
        Part::per_item(first, lens[0]),
        Part::per_item(second, lens[1]),
        Part::per_band(scratch, scratch_len),
    ];
    let bands = Bands::new(shape.rows(), BATCH * shape.width(), engine.workers());
    engine.for_each_band(bands, parts, &|band, [first, second, scratch]| {
        for (own, row) in band.items.enumerate() {
            let first = row_of_mut(first, own, lens[0]);
            work(row, [first, row_of_mut(second, own, lens[1]), scratch]);
        }
    });
}
