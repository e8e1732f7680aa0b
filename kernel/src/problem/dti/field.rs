//! The tensors and `s₀` of all voxels: their first guess, and their conversion for output.

use crate::base::{Engine, Lanes, Part, Real, Single, Total, exp, larger, smaller};
use crate::prior::variation::{Geometry, Regulariser};
use crate::signal::diffusion::{
    DiffusionScan, ENTRIES, Floor, UNKNOWNS, Unknowns, Voxel, logarithm, project, to_entries,
};

/// How far the start is extended past the fitted voxels.
const LAYERS: usize = 8;

pub(super) struct Field<'w, T> {
    pub scan: DiffusionScan<'w, T>,
    pub geometry: Geometry,
    pub engine: Engine<'w>,
    pub noise: T,
    /// `[row][coordinate][x]`.
    pub tensors: &'w mut [T],
    /// `ln s₀`, in the solver's units.
    pub baselines: &'w mut [T],
    /// 0 where a voxel has no fit of its own. Elsewhere its share in the error, up to 1.
    pub marks: &'w mut [T],
    pub fitted: usize,
    /// What brings the signals to the solver's units, in which the data term's curvature is about 1.
    pub unit: T,
    /// The largest eigenvalue allowed.
    pub ceiling: T,
}

impl<'w, T: Real> Field<'w, T> {
    /// Fits every voxel on its own: to the end without a regulariser, and otherwise log-linearly.
    #[inline(never)]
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
        field.normalise_by_the_mean();
        if geometry.regulariser != Regulariser::None {
            field.extend_outwards();
            field.weigh_by_curvature();
        }
        field
    }

    /// Takes the units from the mean voxel, and starts the voxels without a fit from it.
    fn normalise_by_the_mean(&mut self) {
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

    /// The regulariser carries the field on past the fitted voxels, but slowly. So the first few
    /// layers there start from the mean of their inner neighbours.
    fn extend_outwards(&mut self) {
        let [depth, height, width] = self.geometry.shape.zyx();
        let axes = [(1, width), (width, height), (width * height, depth)];
        // Meanwhile the marks count down from 1 by layers.
        let mut inner = T::ONE;
        for _ in 0..LAYERS {
            for voxel in 0..self.marks.len() {
                if self.marks[voxel] > T::ZERO {
                    continue;
                }
                let (mut sum, mut count) = ([T::ZERO; ENTRIES], T::ZERO);
                for (stride, size) in axes {
                    let at = voxel / stride % size;
                    let before = (at > 0).then(|| voxel - stride);
                    let beside = [before, (at + 1 < size).then(|| voxel + stride)];
                    let others = beside.into_iter().flatten();
                    for other in others.filter(|&other| self.marks[other] == inner) {
                        (0..ENTRIES).for_each(|k| sum[k] += self.tensors[place(width, other, k)]);
                        count += T::ONE;
                    }
                }
                if count > T::ZERO {
                    (0..ENTRIES)
                        .for_each(|k| self.tensors[place(width, voxel, k)] = sum[k] / count);
                    self.marks[voxel] = T::HALF * inner;
                }
            }
            inner *= T::HALF;
        }
        let layers = self.marks.iter_mut().filter(|mark| **mark < T::ONE);
        layers.for_each(|mark| *mark = T::ZERO);
    }

    /// Where the data barely determine a tensor, it drifts for long and to no purpose. So a voxel
    /// counts in the error by its data term's curvature, up to that of the mean voxel.
    fn weigh_by_curvature(&mut self) {
        for index in 0..self.marks.len() {
            if self.marks[index] > T::ZERO {
                let voxel = Voxel::new(&self.scan, index);
                let quality = voxel.quality(Floor::new(T::ZERO), &self.unknowns(index));
                self.marks[index] = larger(smaller(quality.curvature, T::ONE), T::of(1e-3));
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
/// or by `e⁻⁸` if that is more: a fibre shows in oblique directions when it is lost along itself.
fn ceiling<T: Real>(scan: &DiffusionScan<'_, T>, noise: T) -> T {
    let peaks = scan.voxels().map(|voxel| Voxel::new(scan, voxel).peak);
    let peak = peaks.fold(T::min_positive_value(), larger);
    let range = larger(-logarithm(larger(noise / peak, T::of(1e-7))), T::of(8.0));
    let shells = (scan.gradients.iter())
        .map(|&[x, y, z, b]| b * (x * x + y * y + z * z) / scan.largest_b)
        .filter(|&share| share > T::of(0.06));
    range / shells.fold(T::ONE, smaller)
}
