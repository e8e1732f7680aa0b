//! A pass over the frames, streamed in waves so that no Jacobian is stored.

use super::{Misfit, WAVE, lines_of, scratch_lens};
use crate::base::engine::{Bands, Part, Stage};
use crate::base::lanes::with_lanes;
use crate::base::real::Real;
use crate::base::vector::{Total, blend, dot};
use crate::base::workspace::product;
use crate::linalg::{Fft, Matrix};
use crate::problem::QmriPlan;
use crate::problem::qmri::waves::{NORMAL_LINES, SPIN_LINES, Wave, predict, pull_back};
use crate::problem::regulariser::row_of;
use crate::problem::sense::{CoilImages, Filter, add_conjugate_product};

/// What a pass over the frames makes of their residuals, `Aᴴ(Ax − f)`.
#[derive(Clone, Copy)]
pub(crate) enum Outcome<'a, T> {
    /// The normal equations, `[row][line][x]`.
    Normal,
    /// In the lines of the gradient, the exact Hessian of Gauss-Newton times this direction.
    Curvature(&'a [T]),
    /// `x − step·residual`, projected on a basis `[frame][vector]`, as `[row][vector][part][x]`.
    Projection { basis: &'a [T], step: T },
}

const fn frame_bands(plan: &QmriPlan, frames: usize, workers: usize) -> Bands {
    Bands::new(frames, product([plan.coils, plan.frame_len()]), workers)
}

impl<T: Real> Misfit<'_, T> {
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
                        plan.mask_kind,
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
