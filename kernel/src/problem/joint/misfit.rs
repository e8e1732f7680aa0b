//! `E(b, u) = ½ Σⱼ ‖M F (bⱼ u) − fⱼ‖²` and its gradients, with the coils shared among the workers.
//!
//! The unknowns are the maps' coefficients and then the image. All images are `[row][part][x]`.

use super::JointPlan;
use super::cosines::{self, Cosines};
use crate::base::engine::{Bands, Engine, Part, Stage};
use crate::base::error::Error;
use crate::base::real::{Real, larger};
use crate::base::vector::{Total, blend, dot, peak};
use crate::base::workspace::{Layout, at_least, padded, product};
use crate::linalg::Fft;
use crate::operator::zero_unsampled;
use crate::problem::Scan;
use crate::problem::calibration::typical_magnitude;
use crate::problem::channels::split_channels;
use crate::problem::regulariser::row_of;
use crate::problem::sense::{CoilImages, Columns, Filter, add_conjugate_product, add_squares};
use crate::solver::Energy;

pub(super) struct Misfit<'w, T> {
    plan: JointPlan,
    engine: Engine<'w>,
    fft: Fft<'w, T>,
    filter: Filter<'w, T>,
    cosines: Cosines<'w, T>,
    /// `Fᴴfⱼ`.
    zero_filled: &'w mut [T],
    /// `bⱼ`, and the coefficients that they were made from.
    pub maps: &'w mut [T],
    coefficients: &'w mut [T],
    /// `Fᴴ` of each coil's residual, which has the residual's norm.
    residuals: &'w mut [T],
    energies: &'w mut [T],
    /// A value for each point.
    pub squares: &'w mut [T],
    scratch: &'w mut [T],
}

const fn coil_bands(plan: &JointPlan, workers: usize) -> Bands {
    Bands::new(plan.coils, plan.image_len(), workers)
}

/// For a band: a coil image in columns, and then the cosines' scratch.
const fn scratch_lens(plan: &JointPlan) -> [usize; 2] {
    let columns = Columns::image_len(plan.shape, plan.shape.width());
    [
        at_least(columns, padded(plan.image_len())),
        padded(cosines::scratch_len(plan.shape)),
    ]
}

const fn layout(plan: &JointPlan, workers: usize) -> Layout<10> {
    let [image, cosines] = scratch_lens(plan);
    Layout([
        Fft::<f32>::workspace_len(plan.shape, workers),
        Filter::<f32>::workspace_len(plan.shape, plan.mask_kind),
        cosines::workspace_len(plan.shape),
        plan.kspace_len(),
        plan.kspace_len(),
        plan.coefficients_len(),
        plan.kspace_len(),
        plan.coils,
        plan.shape.points(),
        product([
            coil_bands(plan, workers).count(),
            image.saturating_add(cosines),
        ]),
    ])
}

impl<'w, T: Real> Misfit<'w, T> {
    pub const fn workspace_len(plan: &JointPlan, workers: usize) -> usize {
        layout(plan, workers).len()
    }

    /// It has no data until [`take_frame`](Self::take_frame).
    #[inline(never)]
    pub fn new(plan: JointPlan, workspace: &'w mut [T], engine: Engine<'w>) -> Result<Self, Error> {
        let [
            fft,
            weights,
            cosines,
            zero_filled,
            maps,
            coefficients,
            residuals,
            energies,
            squares,
            scratch,
        ] = layout(&plan, engine.workers()).carve(workspace)?;
        Ok(Self {
            plan,
            engine,
            fft: Fft::new(plan.shape, fft, engine)?,
            filter: Filter::new(plan.shape, plan.mask_kind, weights),
            cosines: Cosines::new(plan.shape, cosines, engine.lanes())?,
            zero_filled,
            maps,
            coefficients,
            residuals,
            energies,
            squares,
            scratch,
        })
    }

    /// Adopts the scan, divided by its typical magnitude, and returns that.
    pub fn take_frame(&mut self, scan: &Scan<'_, T>) -> T {
        let (len, width) = (self.plan.image_len(), self.plan.shape.width());
        self.filter.set_mask(scan.mask, self.fft.parts().0);
        self.residuals.copy_from_slice(scan.kspace);
        self.residuals
            .chunks_exact_mut(len)
            .for_each(|coil| zero_unsampled(scan.mask, coil));
        self.fft.transform(self.residuals, true);
        split_channels(width, 2, self.residuals, self.maps);
        self.sum_squares_of_maps();
        self.squares
            .iter_mut()
            .for_each(|square| *square = square.sqrt());
        let level = typical_magnitude(self.squares);
        let level = if level > T::ZERO { level } else { T::ONE };
        self.zero_filled.fill(T::ZERO);
        blend(
            self.engine.lanes(),
            self.zero_filled,
            T::ZERO,
            self.maps,
            T::ONE / level,
        );
        self.coefficients.fill(T::nan());
        level
    }

    /// Sets `squares` to `Σⱼ |bⱼ|²`.
    pub fn sum_squares_of_maps(&mut self) {
        self.squares.fill(T::ZERO);
        for map in self.maps.chunks_exact(self.plan.image_len()) {
            add_squares(
                self.engine.lanes(),
                self.plan.shape.width(),
                map,
                self.squares,
            );
        }
    }

    fn by_coefficients(&mut self, image: &[T], gradient: &mut [T]) {
        let (plan, lanes, cosines, residuals) = (
            &self.plan,
            self.engine.lanes(),
            &self.cosines,
            &*self.residuals,
        );
        let ([image_room, rest], len, width) =
            (scratch_lens(plan), plan.image_len(), plan.shape.width());
        let own_len = cosines::coefficients_len(plan.shape);
        let parts = [
            Part::per_item(gradient, own_len),
            Part::per_band(self.scratch, image_room + rest),
        ];
        self.engine
            .for_each_band(
                coil_bands(plan, self.engine.workers()),
                parts,
                &|band, [gradient, scratch]| {
                    let (product, scratch) = scratch.split_at_mut(image_room);
                    for (coil, gradient) in band.items.zip(gradient.chunks_exact_mut(own_len)) {
                        let (residual, out) = (row_of(residuals, coil, len), &mut product[..len]);
                        out.fill(T::ZERO);
                        add_conjugate_product(lanes, width, residual, image, out);
                        cosines.analyse(&product[..len], scratch, gradient);
                    }
                },
            );
        self.squares.fill(T::ZERO);
        add_squares(self.engine.lanes(), width, image, self.squares);
    }

    fn by_image(&mut self, gradient: &mut [T]) {
        let (engine, lanes, shape) = (self.engine, self.engine.lanes(), self.plan.shape);
        let (width, len, maps, residuals) = (
            shape.width(),
            self.plan.image_len(),
            &*self.maps,
            &*self.residuals,
        );
        let parts = [
            Part::per_item(gradient, 2 * width),
            Part::per_item(self.squares, width),
        ];
        let bands = Bands::new(shape.rows(), self.plan.coils * width, engine.workers());
        engine.for_each_band(bands, parts, &|band, [gradient, squares]| {
            let span = 2 * width * band.items.start..2 * width * band.items.end;
            gradient.fill(T::ZERO);
            squares.fill(T::ZERO);
            for (map, residual) in maps.chunks_exact(len).zip(residuals.chunks_exact(len)) {
                let (map, residual, out) =
                    (&map[span.clone()], &residual[span.clone()], &mut *gradient);
                add_conjugate_product(lanes, width, residual, map, out);
                add_squares(lanes, width, map, squares);
            }
        });
    }
}

impl<T: Real> Energy<T> for Misfit<'_, T> {
    fn value(&mut self, x: &[T]) -> T {
        self.engine.enter(Stage::Data);
        let (plan, lanes, cosines, zero_filled) = (
            &self.plan,
            self.engine.lanes(),
            &self.cosines,
            &*self.zero_filled,
        );
        let (coefficients, image) = x.split_at(plan.coefficients_len());
        let have_changed = coefficients != self.coefficients;
        self.coefficients.copy_from_slice(coefficients);
        let ([image_room, rest], len, (plans, strips)) =
            (scratch_lens(plan), plan.image_len(), self.fft.parts());
        let coils = CoilImages {
            lanes,
            plans,
            filter: &self.filter.shared(),
            image,
            stride: 2 * plan.shape.width(),
        };
        let parts = [
            Part::per_item(self.maps, len),
            Part::per_item(self.residuals, len),
            Part::per_item(self.energies, 1),
            Part::per_band(self.scratch, image_room + rest),
            Part::per_band(strips, Fft::<T>::strip_len(plan.shape)),
        ];
        self.engine.for_each_band(
            coil_bands(plan, self.engine.workers()),
            parts,
            &|band, parts| {
                let [maps, residuals, energies, scratch, strip] = parts;
                let (columns, scratch) = scratch.split_at_mut(image_room);
                let shares = maps
                    .chunks_exact_mut(len)
                    .zip(residuals.chunks_exact_mut(len))
                    .zip(energies);
                for (coil, ((map, residual), energy)) in band.items.zip(shares) {
                    if have_changed {
                        cosines.synthesise(
                            row_of(coefficients, coil, cosines::coefficients_len(plan.shape)),
                            scratch,
                            map,
                        );
                    }
                    coils.find_residual(
                        map,
                        Some(row_of(zero_filled, coil, len)),
                        [columns, strip],
                        residual,
                    );
                    *energy = dot(lanes, residual, residual);
                }
            },
        );
        let mut total = Total::default();
        self.energies.iter().for_each(|&energy| total.add(energy));
        T::HALF * total.value()
    }

    fn gradient(&mut self, x: &[T], block: usize, gradient: &mut [T]) -> T {
        match block {
            0 => self.by_coefficients(&x[self.plan.coefficients_len()..], gradient),
            _ => self.by_image(gradient),
        }
        // Each block's curvature is at most the largest square of the other factor.
        T::ONE
            / larger(
                peak(self.engine.lanes(), self.squares).unwrap_or(T::ONE),
                T::of(1e-6),
            )
    }
}
