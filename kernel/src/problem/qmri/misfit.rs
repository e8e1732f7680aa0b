//! `½ Σ ‖Mₖ F S (pd·sₖ(T1, T2)) − fₖ‖²` over the frames, streamed in waves so that no Jacobian is stored.

use super::bloch::{Pulse, pulse};
use super::waves::{NORMAL_LINES, SPIN_LINES, Wave, predict, pull_back};
use super::{QmriPlan, Series};
use crate::base::engine::{Bands, Engine, Part, Stage};
use crate::base::error::Error;
use crate::base::lanes::with_lanes;
use crate::base::real::Real;
use crate::base::vector::{Total, blend, dot};
use crate::base::workspace::{Layout, padded, product};
use crate::linalg::{Fft, Matrix};
use crate::operator::zero_unsampled;
use crate::problem::channels::split_channels;
use crate::problem::regulariser::row_of;
use crate::problem::sense::{CoilImages, Columns, Filter, add_conjugate_product, add_squares};

/// The frames in a wave.
const WAVE: usize = 8;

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

pub(super) struct Misfit<'w, T> {
    plan: QmriPlan,
    engine: Engine<'w>,
    fft: Fft<'w, T>,
    pub pulses: &'w [Pulse<T>],
    pub start: T,
    /// The share of k-space that each frame samples.
    pub shares: &'w [T],
    /// `Σ|S|²` at each point.
    pub coverage: &'w [T],
    filters: &'w [T],
    /// `[coil][row][part][x]`, as are the `zero_filled` coil images of each frame.
    maps: &'w [T],
    pub zero_filled: &'w mut [T],
    /// For the images, and for their derivatives.
    spins: [&'w mut [T]; 2],
    /// `[row][frame][part][x]`.
    images: &'w mut [T],
    /// `[frame][row][part][x]`.
    residuals: &'w mut [T],
    energies: &'w mut [T],
    scratch: &'w mut [T],
}

/// The four lines of a row of the unknowns, which are `[line][point]`.
pub(super) fn lines_of<T>(unknowns: &[T], row: usize, width: usize) -> [&[T]; 4] {
    core::array::from_fn(|line| row_of(&unknowns[line * (unknowns.len() / 4)..], row, width))
}

const fn frame_bands(plan: &QmriPlan, frames: usize, workers: usize) -> Bands {
    Bands::new(frames, product([plan.coils, plan.frame_len()]), workers)
}

/// For a band: a coil image in columns, and one in rows.
const fn scratch_lens(plan: &QmriPlan) -> [usize; 2] {
    [
        Columns::image_len(plan.shape, plan.shape.width()),
        padded(
            product([super::matching::RANK, 2, plan.shape.width()])
                .saturating_add(plan.frame_len()),
        ),
    ]
}

const fn layout(plan: &QmriPlan, workers: usize) -> Layout<13> {
    let (points, [columns, rows]) = (plan.shape.points(), scratch_lens(plan));
    Layout([
        Fft::<f32>::workspace_len(plan.shape, workers),
        product([plan.frames, 11]),
        plan.frames,
        points,
        product([
            plan.frames,
            Filter::<f32>::workspace_len(plan.shape, plan.mask),
        ]),
        plan.maps_len(),
        plan.kspace_len(),
        product([
            if plan.has_exact_hessian() {
                SPIN_LINES
            } else {
                3
            },
            points,
        ]),
        product([SPIN_LINES, points]),
        product([WAVE, plan.frame_len()]),
        product([WAVE, plan.frame_len()]),
        WAVE,
        product([workers, columns.saturating_add(rows)]),
    ])
}

impl<'w, T: Real> Misfit<'w, T> {
    pub const fn workspace_len(plan: &QmriPlan, workers: usize) -> usize {
        layout(plan, workers).len()
    }

    /// Takes the data over its peak, and the maps times `gain`. Without maps there is one of ones.
    #[inline(never)]
    pub fn new(
        plan: QmriPlan,
        series: &Series<'_, T>,
        (given, gain): (&[T], T),
        workspace: &'w mut [T],
        engine: Engine<'w>,
    ) -> Result<Self, Error> {
        let [
            fft,
            pulses,
            shares,
            coverage,
            filters,
            maps,
            zero_filled,
            first,
            second,
            images,
            residuals,
            energies,
            scratch,
        ] = layout(&plan, engine.workers()).carve(workspace)?;
        let (mut fft, lanes) = (Fft::new(plan.shape, fft, engine)?, engine.lanes());
        let (points, width, len) = (plan.shape.points(), plan.shape.width(), plan.frame_len());
        let pulses = pulses.as_chunks_mut().0;
        pulses
            .iter_mut()
            .zip(series.sequence.pulses)
            .for_each(|(made, row)| *made = pulse(row));

        for (line, values) in maps.chunks_exact_mut(width).enumerate() {
            values.fill(if line % 2 == 0 { T::ONE } else { T::ZERO });
        }
        split_channels(width, 2, given, maps);
        maps.iter_mut().for_each(|part| *part *= gain);
        coverage.fill(T::ZERO);
        maps.chunks_exact(len)
            .for_each(|map| add_squares(lanes, width, map, coverage));

        let (masks, filter_len) = (
            series.masks.chunks_exact(points),
            filters.len() / plan.frames,
        );
        for ((mask, share), weights) in masks
            .zip(&mut *shares)
            .zip(filters.chunks_exact_mut(filter_len))
        {
            *share = T::of_count(mask.iter().filter(|&&sampled| sampled != 0).count())
                / T::of_count(points);
            Filter::store(plan.shape, plan.mask, mask, fft.parts().0, weights);
        }
        let start = series.sequence.start;
        Ok(Self {
            plan,
            engine,
            fft,
            pulses,
            start,
            shares,
            coverage,
            filters,
            maps,
            zero_filled,
            spins: [first, second],
            images,
            residuals,
            energies,
            scratch,
        })
    }

    /// How often a point of k-space is sampled over all frames, on average.
    pub fn sampled(&self) -> T {
        self.shares.iter().fold(T::ZERO, |sum, &share| sum + share)
    }

    /// Keeps the zero-filled image of each frame and coil.
    #[inline(never)]
    pub fn take_samples(&mut self, series: &Series<'_, T>) {
        let (plan, lanes) = (self.plan, self.engine.lanes());
        let (points, width, len) = (plan.shape.points(), plan.shape.width(), plan.frame_len());
        let coil_image = &mut self.images[..len];
        coil_image.fill(T::ZERO);
        for (index, (samples, out)) in series
            .kspace
            .chunks_exact(len)
            .zip(self.zero_filled.chunks_exact_mut(len))
            .enumerate()
        {
            blend(lanes, coil_image, T::ZERO, samples, T::ONE / series.peak);
            zero_unsampled(row_of(series.masks, index / plan.coils, points), coil_image);
            self.fft.transform(coil_image, true);
            split_channels(width, 2, coil_image, out);
        }
    }

    /// Passes over all frames at these unknowns, and returns the misfit.
    pub fn sweep(&mut self, unknowns: &[T], outcome: Outcome<'_, T>, out: &mut [T]) -> T {
        self.engine.enter(Stage::Data);
        let (mut total, pulses, shares) = (Total::default(), self.pulses, self.shares);
        for (index, (pulses, shares)) in pulses.chunks(WAVE).zip(shares.chunks(WAVE)).enumerate() {
            let (wave, first) = (
                Wave {
                    pulses,
                    shares,
                    start: (index == 0).then_some(self.start),
                },
                WAVE * index,
            );
            self.predict(wave, unknowns, outcome);
            self.compare(
                first,
                pulses.len(),
                !matches!(outcome, Outcome::Curvature(_)),
            );
            self.energies[..pulses.len()]
                .iter()
                .for_each(|&energy| total.add(energy));
            match outcome {
                Outcome::Projection { basis, step } => {
                    self.project(first, pulses.len(), basis, step, out)
                }
                _ => self.pull_back(wave, unknowns, out),
            }
        }
        T::HALF * total.value()
    }

    fn row_bands(&self) -> Bands {
        Bands::new(
            self.plan.shape.rows(),
            WAVE * self.plan.shape.width(),
            self.engine.workers(),
        )
    }

    fn predict(&mut self, wave: Wave<'_, T>, unknowns: &[T], outcome: Outcome<'_, T>) {
        let (width, lanes, bands) = (
            self.plan.shape.width(),
            self.engine.lanes(),
            self.row_bands(),
        );
        let (state_len, frames_len) = (
            self.spins[0].len() / self.plan.shape.rows(),
            2 * WAVE * width,
        );
        let parts = [
            Part::per_item(self.spins[0], state_len),
            Part::per_item(self.images, frames_len),
        ];
        self.engine
            .for_each_band(bands, parts, &|band, [states, images]| {
                for (row, (state, frames)) in band.items.zip(
                    states
                        .chunks_exact_mut(state_len)
                        .zip(images.chunks_exact_mut(frames_len)),
                ) {
                    let own = lines_of(unknowns, row, width);
                    if let Outcome::Curvature(direction) = outcome {
                        let direction = lines_of(direction, row, width);
                        with_lanes!(
                            lanes,
                            predict::<T, _, 3>(wave, own, direction, state, frames)
                        );
                    } else {
                        let unused = own;
                        with_lanes!(lanes, predict::<T, _, 1>(wave, own, unused, state, frames));
                    }
                }
            });
    }

    /// From a wave's images to their residuals and energies.
    fn compare(&mut self, first: usize, count: usize, with_data: bool) {
        let (plan, lanes, [columns_len, rest]) =
            (&self.plan, self.engine.lanes(), scratch_lens(&self.plan));
        let (width, len, (plans, strips)) =
            (plan.shape.width(), plan.frame_len(), self.fft.parts());
        let (images, maps, filters, zero_filled) =
            (&*self.images, self.maps, self.filters, &*self.zero_filled);
        let parts = [
            Part::per_item(&mut self.residuals[..count * len], len),
            Part::per_item(self.energies, 1),
            Part::per_band(self.scratch, columns_len + rest),
            Part::per_band(strips, Fft::<T>::strip_len(plan.shape)),
        ];
        self.engine.for_each_band(
            frame_bands(plan, count, self.engine.workers()),
            parts,
            &|band, [residuals, energies, scratch, strip]| {
                let (columns, own) = scratch.split_at_mut(columns_len);
                for (index, (residual, energy)) in band
                    .items
                    .zip(residuals.chunks_exact_mut(len).zip(energies))
                {
                    let filter = &Filter::stored(
                        plan.shape,
                        plan.mask,
                        row_of(filters, first + index, filters.len() / plan.frames),
                    );
                    let coils = CoilImages {
                        lanes,
                        plans,
                        filter,
                        image: &images[2 * width * index..],
                        stride: 2 * WAVE * width,
                    };
                    residual.fill(T::ZERO);
                    *energy = T::ZERO;
                    for (coil, map) in maps.chunks_exact(len).enumerate() {
                        let measured = with_data
                            .then(|| row_of(zero_filled, (first + index) * plan.coils + coil, len));
                        let own = &mut own[..len];
                        coils.find_residual(map, measured, [columns, strip], own);
                        *energy += dot(lanes, own, own);
                        add_conjugate_product(lanes, width, own, map, residual);
                    }
                }
            },
        );
    }

    fn pull_back(&mut self, wave: Wave<'_, T>, unknowns: &[T], normal: &mut [T]) {
        let (width, lanes, bands) = (
            self.plan.shape.width(),
            self.engine.lanes(),
            self.row_bands(),
        );
        let (residuals, stride) = (&*self.residuals, self.plan.frame_len());
        let parts = [
            Part::per_item(self.spins[1], SPIN_LINES * width),
            Part::per_item(normal, NORMAL_LINES * width),
        ];
        self.engine
            .for_each_band(bands, parts, &|band, [states, normals]| {
                for (row, (state, normal)) in band.items.zip(
                    states
                        .chunks_exact_mut(SPIN_LINES * width)
                        .zip(normals.chunks_exact_mut(NORMAL_LINES * width)),
                ) {
                    let (own, residuals) = (
                        lines_of(unknowns, row, width),
                        (&residuals[2 * width * row..], stride),
                    );
                    with_lanes!(
                        lanes,
                        pull_back::<T, _>(wave, own, residuals, state, normal)
                    );
                }
            });
    }

    fn project(&mut self, first: usize, count: usize, basis: &[T], step: T, out: &mut [T]) {
        let (line, lanes, bands) = (
            2 * self.plan.shape.width(),
            self.engine.lanes(),
            self.row_bands(),
        );
        let (rank, residuals, len) = (
            basis.len() / self.plan.frames,
            &*self.residuals,
            self.plan.frame_len(),
        );
        let basis = Matrix::new(&basis[first * rank..][..count * rank], rank).transposed();
        if first == 0 {
            out.fill(T::ZERO);
        }
        let [columns, rest] = scratch_lens(&self.plan);
        let parts = [
            Part::per_item(self.images, WAVE * line),
            Part::per_item(out, rank * line),
            Part::per_band(self.scratch, columns + rest),
        ];
        self.engine
            .for_each_band(bands, parts, &|band, [images, out, scratch]| {
                for (row, (frames, out)) in band.items.zip(
                    images
                        .chunks_exact_mut(WAVE * line)
                        .zip(out.chunks_exact_mut(rank * line)),
                ) {
                    for (frame, image) in frames.chunks_exact_mut(line).take(count).enumerate() {
                        blend(
                            lanes,
                            image,
                            T::ONE,
                            &residuals[frame * len + row * line..],
                            -step,
                        );
                    }
                    basis.multiply(lanes, frames, &mut scratch[..rank * line]);
                    blend(lanes, out, T::ONE, scratch, T::ONE);
                }
            });
    }
}
