//! The tensors and `s₀` of all voxels: their start, and their way out.

use super::scan::{DiffusionScan, UNKNOWNS};
use super::signal::Floor;
use super::tensor::{ENTRIES, project, to_entries};
use super::voxel::{Unknowns, Voxel, logarithm};
use crate::base::elementary::exp;
use crate::base::engine::{Engine, Part};
use crate::base::lanes::{Lanes, Single};
use crate::base::real::{Real, larger, smaller};
use crate::base::vector::Total;
use crate::problem::Regulariser;
use crate::problem::regulariser::Geometry;

pub(super) struct Field<'w, T> {
    pub scan: DiffusionScan<'w, T>,
    pub geometry: Geometry,
    pub engine: Engine<'w>,
    pub noise: T,
    /// `[row][coordinate][x]`.
    pub tensors: &'w mut [T],
    /// `ln s₀`, in the solver's units.
    pub baselines: &'w mut [T],
    /// 1 where a voxel has a fit of its own, and 0 elsewhere.
    pub marks: &'w mut [T],
    pub fitted: usize,
    /// What brings the signals to the solver's units, in which the data term's curvature is about 1.
    pub unit: T,
    /// The largest eigenvalue allowed.
    pub ceiling: T,
}

impl<'w, T: Real> Field<'w, T> {
    /// Fits every voxel on its own: to the end without a regulariser, and otherwise log-linearly.
    pub fn fit(
        scan: DiffusionScan<'w, T>,
        noise: T,
        geometry: Geometry,
        [tensors, baselines, marks]: [&'w mut [T]; 3],
        engine: Engine<'w>,
    ) -> Self {
        let (width, slab) = (geometry.shape.width(), geometry.slab_rows);
        let ceiling = ceiling(&scan, noise);
        let constrain = |[a, b, c, d, e, f, baseline]: Unknowns<T>| {
            let [a, b, c, d, e, f] = project([a, b, c, d, e, f], ceiling);
            [a, b, c, d, e, f, baseline]
        };
        let parts = [
            Part::per_item(tensors, slab * width * ENTRIES),
            Part::per_item(baselines, slab * width),
            Part::per_item(marks, slab * width),
        ];
        engine.for_each_band(geometry.bands, parts, &|band, parts| {
            let [tensors, baselines, marks] = parts;
            for own in 0..marks.len() {
                let index = band.items.start * slab * width + own;
                let voxel = scan.covers(index).then(|| Voxel::new(&scan, index));
                let found = voxel.and_then(|voxel| {
                    let start = voxel.log_linear_fit()?;
                    let mut found = match geometry.regulariser {
                        Regulariser::None => voxel.refine(voxel.floor(noise), start, &constrain),
                        _ => constrain(start),
                    };
                    found[ENTRIES] += logarithm(voxel.peak);
                    Some(found)
                });
                marks[own] = found.map_or(T::ZERO, |_| T::ONE);
                let found = found.unwrap_or_default();
                (0..ENTRIES).for_each(|k| tensors[place(width, own, k)] = found[k]);
                baselines[own] = found[ENTRIES];
            }
        });
        let mut field = Self {
            scan,
            geometry,
            engine,
            noise,
            fitted: marks.iter().filter(|&&mark| mark > T::ZERO).count(),
            tensors,
            baselines,
            marks,
            unit: T::ONE,
            ceiling,
        };
        field.settle_around_the_mean();
        field
    }

    /// Takes the units from the mean voxel, and starts the voxels without a fit from it.
    fn settle_around_the_mean(&mut self) {
        let (width, count) = (self.geometry.shape.width(), self.fitted.max(1));
        let mut totals = [Total::default(); UNKNOWNS];
        for voxel in self.fitted_voxels() {
            let terms = totals.iter_mut().zip(self.unknowns(voxel));
            terms.for_each(|(total, term)| total.add(term));
        }
        let mut mean = totals.map(|total| total.value() / T::of_count(count));
        let mut log_unit = -core::mem::take(&mut mean[ENTRIES]);
        if let Some(voxel) = self.fitted_voxels().next() {
            let quality = Voxel::new(&self.scan, voxel).quality(Floor::new(T::ZERO), &mean);
            log_unit -= T::HALF * logarithm(larger(quality.curvature, T::of(1e-4)));
        }
        self.unit = exp(Single::<T>::splat(log_unit)).first();
        for voxel in 0..self.marks.len() {
            if self.marks[voxel] > T::ZERO {
                self.baselines[voxel] += log_unit;
            } else {
                (0..ENTRIES).for_each(|k| self.tensors[place(width, voxel, k)] = mean[k]);
            }
        }
    }

    fn fitted_voxels(&self) -> impl Iterator<Item = usize> {
        (0..self.marks.len()).filter(|&voxel| self.marks[voxel] > T::ZERO)
    }

    fn unknowns(&self, voxel: usize) -> Unknowns<T> {
        let width = self.geometry.shape.width();
        core::array::from_fn(|k| match k {
            ENTRIES => self.baselines[voxel],
            _ => self.tensors[place(width, voxel, k)],
        })
    }

    /// Half the sum of squared residuals, in the scan's units.
    pub fn misfit(&self) -> T {
        let mut total = Total::default();
        for index in self.fitted_voxels() {
            let (voxel, mut unknowns) = (Voxel::new(&self.scan, index), self.unknowns(index));
            unknowns[ENTRIES] -= logarithm(voxel.peak * self.unit);
            let quality = voxel.quality(voxel.floor(self.noise), &unknowns);
            total.add(quality.misfit * voxel.peak * voxel.peak);
        }
        T::HALF * total.value()
    }

    /// Over-relaxation leaves the iterate a little outside the cone, so it is projected once more.
    pub fn deliver(&self, output: &mut [T]) {
        output.fill(T::ZERO);
        for voxel in self.fitted_voxels() {
            let [coordinates @ .., _] = self.unknowns(voxel);
            let entries = to_entries(project(coordinates, self.ceiling));
            output[voxel * ENTRIES..][..ENTRIES]
                .copy_from_slice(&entries.map(|entry| entry / self.scan.largest_b));
        }
    }
}

/// Where a voxel's coordinate lies among rows of lines.
fn place(width: usize, voxel: usize, coordinate: usize) -> usize {
    (voxel / width * ENTRIES + coordinate) * width + voxel % width
}

/// Where samples lie under the noise floor, the misfit falls for ever as the tensor grows. So no
/// eigenvalue may pass that at which the lowest shell takes the brightest voxel down to the noise,
/// or to a twentieth if that is less.
fn ceiling<T: Real>(scan: &DiffusionScan<'_, T>, noise: T) -> T {
    let peaks = scan.voxels().map(|voxel| Voxel::new(scan, voxel).peak);
    let peak = peaks.fold(T::min_positive_value(), larger);
    let range = larger(-logarithm(larger(noise / peak, T::of(1e-7))), T::of(3.0));
    let shells = (scan.gradients.iter())
        .map(|&[x, y, z, b]| b * (x * x + y * y + z * z) / scan.largest_b)
        .filter(|&share| share > T::of(0.06));
    range / shells.fold(T::ONE, smaller)
}
