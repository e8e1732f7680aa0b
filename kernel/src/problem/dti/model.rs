//! The regularised fit as a saddle-point problem.

use super::field::Field;
use super::update::{ROW_SUMS, Rates, Row, scratch_lines};
use crate::base::folds::{sum, total};
use crate::base::{
    Error, Layout, Part, Real, Stage, dot, fraction, larger, padded, product, row_of, row_of_mut,
    smaller,
};
use crate::prior::variation::{Geometry, Variation, Weights};
use crate::prior::{DataGradient, Measured, Prior};
use crate::signal::diffusion::{ENTRIES, Floor, UNKNOWNS, design};
use crate::solver::{
    Blocks, Checkpoint, Linearisable, Measurement, SaddlePoint, Steps, Structure, Variant,
};

/// The primal block of `ln s₀` and the dual block of the data, each after the regulariser's two.
const OWN: usize = 2;

/// The variables besides the [`Field`].
pub(super) struct Coupling<'w, T> {
    variation: Variation<'w, T>,
    variant: Variant,
    design: &'w [[T; UNKNOWNS]],
    /// A bound on the norm of the design's columns for the tensor.
    design_norm: T,
    negative_gradient: &'w mut [T],
    dual: &'w mut [T],
    /// Only Gauss-Newton touches it.
    anchor: [&'w mut [T]; 2],
    row_sums: &'w mut [T],
    scratch: &'w mut [T],
}

pub(super) struct Model<'m, 'w, T> {
    pub field: &'m mut Field<'w, T>,
    pub coupling: &'m mut Coupling<'w, T>,
}

impl<'w, T: Real> Coupling<'w, T> {
    const fn scratch_len(geometry: &Geometry, volumes: usize) -> usize {
        padded(product([scratch_lines(volumes), geometry.shape.width()]))
    }

    const fn layout(geometry: &Geometry, volumes: usize) -> Layout<8> {
        let points = geometry.shape.points();
        Layout([
            Variation::<T>::workspace_len(geometry),
            product([volumes, UNKNOWNS]),
            geometry.image_len(),
            product([volumes, points]),
            geometry.image_len(),
            points,
            product([geometry.shape.rows(), ROW_SUMS]),
            product([geometry.bands.count(), Self::scratch_len(geometry, volumes)]),
        ])
    }

    pub const fn workspace_len(geometry: &Geometry, volumes: usize) -> usize {
        Self::layout(geometry, volumes).len()
    }

    /// `weights` are in the scan's units.
    pub fn new(
        field: &Field<'w, T>,
        mut weights: Weights<T>,
        variant: Variant,
        workspace: &'w mut [T],
    ) -> Result<Self, Error> {
        let (scan, geometry) = (&field.scan, field.geometry);
        let [variation, table, negative_gradient, dual, rest @ ..] =
            Self::layout(&geometry, scan.gradients.len()).carve(workspace)?;
        let [tensor, baseline, row_sums, scratch] = rest;
        for weight in [&mut weights.alpha, &mut weights.beta, &mut weights.damping] {
            *weight = *weight * field.unit * field.unit;
        }
        let mut variation = Variation::new(geometry, weights, variation, field.engine)?;
        variation.clear();
        dual.fill(T::ZERO);
        row_sums.fill(T::ZERO);
        let table = table.as_chunks_mut().0;
        for (row, gradient) in table.iter_mut().zip(scan.gradients) {
            *row = design(gradient, scan.largest_b);
        }
        // The Frobenius norm of the Gram matrix bounds its largest eigenvalue.
        let gram = |at: usize| {
            sum(table
                .iter()
                .map(|row| row[at / ENTRIES] * row[at % ENTRIES]))
        };
        let squares = sum((0..ENTRIES * ENTRIES).map(gram).map(|entry| entry * entry));
        Ok(Self {
            variation,
            variant,
            design: table,
            design_norm: squares.sqrt().sqrt(),
            negative_gradient,
            dual,
            anchor: [tensor, baseline],
            row_sums,
            scratch,
        })
    }

    /// The regulariser's value, in the solver's units.
    pub fn penalty(&mut self, tensors: &[T]) -> T {
        let data = DataGradient::against(tensors);
        self.variation.assess(tensors, data).value
    }

    /// The roots of the sums of the last iteration.
    fn norms(&self) -> [T; ROW_SUMS] {
        let rows = self.row_sums.as_chunks::<ROW_SUMS>().0;
        core::array::from_fn(|slot| total(rows.iter().map(|row| row[slot])).sqrt())
    }
}

impl<T: Real> Model<'_, '_, T> {
    fn advance(&mut self, steps: &Steps<T>, is_measured: bool) {
        let (field, own) = (&mut *self.field, &mut *self.coupling);
        let (geometry, engine, scan) = (&field.geometry, field.engine, &field.scan);
        let (width, volumes) = (geometry.shape.width(), own.design.len());
        engine.enter(Stage::Data);
        own.variation.adjoint(own.negative_gradient);
        let rates = &Rates {
            design: own.design,
            floor: Floor::new(field.noise * field.unit),
            unit: field.unit,
            ceiling: field.ceiling,
            primal: [steps.lengths.primal[0], steps.lengths.primal[OWN]],
            dual: steps.lengths.dual[OWN],
            extrapolation: steps.extrapolation,
            relaxation: steps.relaxation,
            prediction: own.variant.prediction(steps.extrapolation),
            points: geometry.shape.points(),
        };
        let slab = geometry.slab_rows;
        let parts = [
            Part::per_item(field.baselines, slab * width),
            Part::per_item(own.negative_gradient, slab * ENTRIES * width),
            Part::per_item(own.dual, slab * volumes * width),
            Part::per_item(own.row_sums, slab * ROW_SUMS),
            Part::per_band(own.scratch, Coupling::<T>::scratch_len(geometry, volumes)),
        ];
        let (marks, tensors) = (&*field.marks, &*field.tensors);
        let anchor = (own.variant == Variant::GaussNewton).then_some(&own.anchor);
        engine.for_each_band(geometry.bands, parts, &|band, parts| {
            let [baselines, negative_gradient, dual, row_sums, scratch] = parts;
            for (index, row_sums) in row_sums.as_chunks_mut().0.iter_mut().enumerate() {
                let row = band.items.start * slab + index;
                let mut row = Row {
                    signals: &scan.signals[row * width..],
                    marks: row_of(marks, row, width),
                    tensor: row_of(tensors, row, ENTRIES * width),
                    baseline: row_of_mut(baselines, index, width),
                    anchor: anchor.map(|[tensors, baselines]| {
                        let tensor = row_of(tensors, row, ENTRIES * width);
                        [tensor, row_of(baselines, row, width)]
                    }),
                    negative_gradient: row_of_mut(negative_gradient, index, ENTRIES * width),
                    dual: row_of_mut(dual, index, volumes * width),
                };
                *row_sums = row.update(engine.lanes(), rates, scratch);
            }
        });
        let mut steps = *steps;
        steps.lengths.primal[0] = T::ONE;
        let measured = match is_measured {
            true => Measured::Inside(marks),
            false => Measured::Nowhere,
        };
        let data = DataGradient::against(own.negative_gradient);
        own.variation
            .step(field.tensors, &mut [], data, &steps, measured);
    }

    /// What distances count against. With little noise the start is within 1% of the tensors' size
    /// already, so they also count against many times what the regulariser moves: α a voxel.
    fn reference_size(&self, size: T) -> T {
        let subgradient = self.subgradient();
        larger(smaller(size, T::of(40.0) * subgradient), subgradient)
    }

    /// The norm of α at every voxel: at least what rounding would hide, and at most what the data
    /// could balance.
    fn subgradient(&self) -> T {
        let alpha = larger(self.coupling.variation.weight(), T::of(1e-3));
        smaller(alpha, T::ONE) * T::of_count(self.field.fitted).sqrt()
    }
}

impl<T: Real> SaddlePoint<T> for Model<'_, '_, T> {
    fn structure(&self) -> Structure<T> {
        let own = &*self.coupling;
        // In the solver's units the data term has a curvature of about 1, as in denoising.
        let mut structure = own.variation.structure(T::ONE, T::of(0.25));
        structure.norms[OWN][0] = own.design_norm;
        structure.norms[OWN][OWN] = T::of_count(own.design.len()).sqrt();
        structure.distances.primal[OWN] = T::of(0.2);
        structure.distances.dual[OWN] = T::TWO / own.design_norm;
        structure
    }

    fn iterate(&mut self, steps: &Steps<T>) {
        self.advance(steps, false);
    }

    fn iterate_and_measure(&mut self, steps: &Steps<T>, checkpoint: Checkpoint) -> Measurement<T> {
        self.advance(steps, true);
        let mut movement = self.coupling.variation.movement();
        let size;
        [movement.primal[OWN], movement.dual[OWN], size, _] = self.coupling.norms();
        // At a rate of 1/k², the way left is k/2 steps like the last one.
        let moved = movement.primal[0];
        let way_left = T::HALF * T::of_count(checkpoint.iteration as usize) * moved;
        // While the dual settles, steps are so short that they look like convergence. Against the
        // regulariser's subgradient, α a voxel, the residual is then still large.
        let residual = fraction(moved, steps.relaxation * steps.lengths.primal[0]);
        let error = larger(
            fraction(way_left, self.reference_size(size)),
            T::HALF * residual / self.subgradient(),
        );
        Measurement::new(Some(error), movement)
    }
}

impl<T: Real> Linearisable<T> for Model<'_, '_, T> {
    fn anchor(&mut self) {
        if self.coupling.variant == Variant::GaussNewton {
            let [tensors, baselines] = &mut self.coupling.anchor;
            tensors.copy_from_slice(self.field.tensors);
            baselines.copy_from_slice(self.field.baselines);
        }
    }

    fn drift(&mut self) -> T {
        let (field, width) = (&*self.field, self.field.geometry.shape.width());
        let anchors = self.coupling.anchor[0].chunks_exact(width);
        let lines = field.tensors.chunks_exact(width).zip(anchors).enumerate();
        let squared = total(lines.map(|(line, (now, then))| {
            let marks = row_of(field.marks, line / ENTRIES, width);
            sum((0..width).map(|x| marks[x] * (now[x] - then[x]) * (now[x] - then[x])))
        }));
        let [_, _, size, _] = self.coupling.norms();
        fraction(squared.sqrt(), self.reference_size(size))
    }

    fn sizes(&mut self) -> Blocks<T> {
        let (own, lanes) = (&*self.coupling, self.field.engine.lanes());
        let [_, _, tensors, dual] = own.norms();
        let slope = dot(lanes, own.variation.slope, own.variation.slope).sqrt();
        let root = T::of_count(self.field.fitted).sqrt();
        let (alpha, beta) = (own.variation.weight(), own.variation.beta());
        Blocks {
            primal: [tensors, slope, root, T::ZERO],
            dual: [alpha * root, beta * root, dual, T::ZERO],
        }
    }
}
