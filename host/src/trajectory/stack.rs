//! A stack of stars or spirals: one trajectory at every partition of a Cartesian z. A transform along z
//! makes it slices, which are solved one by one.

use larmor_kernel::linalg::Fft;
use larmor_kernel::{Engine, Shape};

use super::points::Points;
use crate::array::Kind;
use crate::job::Float;
use crate::words::show_shape;
use crate::{Array, Axis, Result};

/// Points that differ by less, in cells, are the same.
const SAME: f64 = 1e-3;

pub(super) struct Stack {
    /// The shape of the file's samples, and what its axes mean.
    shape: Vec<usize>,
    roles: Vec<Axis>,
    /// For each partition, its readouts among all.
    partitions: Vec<Vec<usize>>,
}

impl Stack {
    /// The stack that an axis `z` of the samples states, or that the points form. Those and the `image` then lose z.
    pub fn find(
        (kspace, roles): (&Array, &[Axis]),
        points: &mut Points,
        image: &mut Vec<(Axis, usize)>,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Self>> {
        let partitions = match roles.iter().position(|&role| role == Axis::Z) {
            Some(_)
                if image.len() == 3
                    || points.batch.iter().any(|axis| axis.0 == Axis::Z)
                    || roles.contains(&Axis::Slice) =>
            {
                return Err(kspace.error(
                    "has an axis z, which needs one trajectory of two components for all partitions, and no slices; otherwise give the partitions as further readouts, with z as a component",
                ));
            }
            Some(axis) => {
                let (depth, each) = (kspace.shape()[axis], points.readouts[0]);
                let partitions =
                    Vec::from_iter((0..depth).map(|z| Vec::from_iter(z * each..(z + 1) * each)));
                let is_empty = |z: usize| {
                    let others = Vec::from_iter((0..roles.len()).filter(|&other| other != axis));
                    let view =
                        kspace.view_from(z * kspace.step(axis).stride, &kspace.steps(&others));
                    view.pieces().all(|piece| {
                        kspace
                            .values()
                            .pick::<f64>(&piece)
                            .iter()
                            .all(|&value| value == 0.0)
                    })
                };
                if let missing @ 1.. = (0..depth).filter(|&z| is_empty(z)).count() {
                    warnings.push(format!(
                        "{missing} of its {depth} partitions are zero, and are not filled in; for that, give z as a component of the trajectory"
                    ));
                }
                partitions
            }
            None if points.names.len() == 3 && !roles.contains(&Axis::Slice) => {
                match regroup(points, image[0].1) {
                    Some(partitions) => {
                        image.remove(0);
                        partitions
                    }
                    None => return Ok(None),
                }
            }
            None => return Ok(None),
        };
        Ok(Some(Self {
            shape: kspace.shape().to_vec(),
            roles: roles.to_vec(),
            partitions,
        }))
    }

    /// The samples of each slice, and what their axes mean.
    pub fn slices(&self, kspace: &Array) -> Result<(Array, Vec<Axis>)> {
        if kspace.shape() != self.shape {
            let shapes = [kspace.shape(), &self.shape].map(show_shape);
            return Err(kspace.error(format!(
                "shape {} does not fit the stack's, {}; give the same scan",
                shapes[0], shapes[1]
            )));
        }
        match kspace.values().kind() {
            Kind::F64 => self.slices_in::<f64>(kspace),
            _ => self.slices_in::<f32>(kspace),
        }
    }

    fn slices_in<T: Float>(&self, kspace: &Array) -> Result<(Array, Vec<Axis>)> {
        kspace.check_finite::<T>()?;
        let inner = [Axis::Z, Axis::Readout, Axis::Sample];
        let find = |name: &Axis| self.roles.iter().position(|role| role == name);
        let others = Vec::from_iter(
            (0..self.roles.len()).filter(|&axis| !inner.contains(&self.roles[axis])),
        );
        let order = others.iter().copied().chain(inner.iter().filter_map(find));
        let mut values = kspace.pick::<T>(&kspace.view(order), true).into_owned();

        let (depth, readouts) = (self.partitions.len(), self.partitions[0].len());
        let len = find(&Axis::Sample).map_or(1, |axis| self.shape[axis]);
        let (mut workspace, mut lines) = (
            vec![T::ZERO; Fft::<T>::workspace_len(Shape::line(depth), 1)],
            vec![[T::ZERO; 2]; readouts * len * depth],
        );
        let failure = |cause: larmor_kernel::Error| kspace.error(cause.to_string());
        let mut fft =
            Fft::new(Shape::line(depth), &mut workspace, Engine::serial()).map_err(failure)?;
        for block in values.as_chunks_mut::<2>().0.chunks_exact_mut(lines.len()) {
            for (z, partition) in self.partitions.iter().enumerate() {
                let samples = partition
                    .iter()
                    .flat_map(|&readout| &block[readout * len..][..len]);
                lines[z..]
                    .iter_mut()
                    .step_by(depth)
                    .zip(samples)
                    .for_each(|(to, from)| *to = *from);
            }
            fft.inverse(lines.as_flattened_mut()).map_err(failure)?;
            for (z, slice) in block.chunks_exact_mut(readouts * len).enumerate() {
                slice
                    .iter_mut()
                    .zip(lines[z..].iter().step_by(depth))
                    .for_each(|(to, from)| *to = *from);
            }
        }

        // The slices stand beside the readouts, where the image will have z.
        let mut along = [
            (Axis::Slice, depth),
            (Axis::Readout, readouts),
            (Axis::Sample, len),
        ];
        if super::axes::is_x_first(&self.roles) {
            along.reverse();
        }
        let mut axes = Vec::from_iter(
            others
                .iter()
                .map(|&axis| (self.roles[axis], self.shape[axis])),
        );
        let place = others
            .iter()
            .filter(|&&axis| Some(axis) < find(&Axis::Sample))
            .count();
        axes.splice(place..place, along);
        let (roles, shape): (Vec<_>, Vec<_>) = axes.into_iter().unzip();
        let names = others.iter().map(|&axis| self.roles[axis]).chain([
            Axis::Slice,
            Axis::Readout,
            Axis::Sample,
        ]);
        let order =
            Vec::from_iter(names.filter_map(|name| roles.iter().position(|&role| role == name)));
        let mut slices = Array::stored(shape, &order, T::wrap(values), true);
        slices.origin.clone_from(&kspace.origin);
        Ok((slices, roles))
    }
}

/// The readouts of each partition, if all `depth` of them have the same off the grid. The points become one's.
fn regroup(points: &mut Points, depth: usize) -> Option<Vec<Vec<usize>>> {
    let ([readouts, len], frame_len) = (points.readouts, points.frame_len());
    let (numbers, mut partitions) = (&*points.numbers(), vec![Vec::new(); depth]);
    for (readout, values) in numbers[..frame_len].chunks_exact(3 * len).enumerate() {
        let z = usize::try_from(values[0].round() as i64 + (depth / 2) as i64).ok()?;
        partitions.get_mut(z)?.push(readout);
    }
    let each = readouts / depth;
    let (mut first, mut is_on_grid) = (Vec::new(), true);
    for frame in numbers.chunks_exact(frame_len) {
        let readout = |index: usize| frame[3 * len * index..][..3 * len].chunks_exact(3);
        for (z, partition) in partitions.iter().enumerate() {
            let height = z as f64 - (depth / 2) as f64;
            let agree = |(a, b): (&[f64], &[f64])| {
                [a[0] - height, a[1] - b[1], a[2] - b[2]]
                    .iter()
                    .all(|gap| gap.abs() < SAME)
            };
            let mut pairs = partition.iter().zip(&partitions[0]);
            if partition.len() != each
                || !pairs.all(|(&own, &other)| readout(own).zip(readout(other)).all(agree))
            {
                return None;
            }
        }
        for point in partitions[0].iter().flat_map(|&index| readout(index)) {
            is_on_grid &= point
                .iter()
                .all(|value| (value - value.round()).abs() < SAME);
            first.extend_from_slice(&point[1..]);
        }
    }
    // On the grid it is a volume, as it would be without a trajectory.
    (!is_on_grid).then(|| {
        (*points.numbers(), points.readouts[0]) = (first, each);
        points.names.remove(0);
        partitions
    })
}
