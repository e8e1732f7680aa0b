//! A trajectory from any file, in the kernel's order.

use crate::array::{Kind, Step, Values, View};
use crate::axis::show_named_shape;
use crate::words::show_shape;
use crate::{Array, Axis, Result};

pub(super) struct Points {
    /// `[batch][readout][sample][component]`.
    pub values: Values,
    /// The axes of the samples along which the points change, slowest first, with their lengths.
    pub batch: Vec<(Axis, usize)>,
    pub readouts: [usize; 2],
    /// The image's axis for each component, slowest first.
    pub names: Vec<Axis>,
    /// Whether the file's components, and so `--shape`, have x first.
    pub is_x_first: bool,
    is_single: bool,
}

/// For each axis of the samples, the trajectory's that follows it.
type Pairing = Vec<Option<usize>>;

impl Points {
    pub fn read(
        trajectory: &Array,
        (kspace, roles): (&Array, &[Axis]),
        is_x_first: bool,
    ) -> Result<Self> {
        let (components, pairing) = pair(trajectory, (kspace, roles)).ok_or_else(|| {
            trajectory.error(format!(
                "shape {} does not fit {}, of shape {}; a trajectory is [frame,]readout,sample,component with 2 or 3 components, or in BART's files 3×samples×readouts",
                show_shape(trajectory.shape()),
                kspace.name(),
                show_named_shape(kspace.shape(), Some(roles)),
            ))
        })?;
        trajectory.check_finite::<f64>()?;
        let find = |name| roles.iter().position(|&role| role == name);
        let step = |axis: Option<usize>| {
            axis.and_then(|axis| pairing[axis])
                .map_or(Step::run(1), |own| trajectory.step(own))
        };
        let along = [Axis::Readout, Axis::Sample];
        let mut batch = Vec::from_iter(
            (0..roles.len())
                .filter(|&axis| step(Some(axis)).length > 1 && !along.contains(&roles[axis])),
        );
        // The frames of a series lie together.
        batch.sort_by_key(|&axis| roles[axis] == Axis::Frame);
        let mut steps = Vec::from_iter(batch.iter().map(|&axis| step(Some(axis))));
        let readouts = along.map(|name| step(find(name)));
        steps.extend(readouts);
        // A complex number is x + iy.
        let across = components.map_or(Step::run(2), |axis| trajectory.step(axis));
        steps.push(across);

        let mut values = trajectory
            .values()
            .pick::<f64>(&View::new(0, &steps))
            .into_owned();
        if is_x_first || components.is_none() || trajectory.axes().is_some() {
            values
                .chunks_exact_mut(across.length)
                .for_each(<[f64]>::reverse);
        }
        Ok(Self {
            values: Values::F64(values),
            batch: batch
                .iter()
                .map(|&axis| (roles[axis], kspace.shape()[axis]))
                .collect(),
            readouts: readouts.map(|step| step.length),
            names: Axis::spatial(across.length).unwrap_or_default().to_vec(),
            is_x_first,
            is_single: trajectory.values().kind() == Kind::F32,
        })
    }

    /// The numbers, until they are [`narrowed`](Self::narrowed).
    pub fn numbers(&mut self) -> &mut Vec<f64> {
        match &mut self.values {
            Values::F64(numbers) => numbers,
            _ => unreachable!("points are narrowed last"),
        }
    }

    pub fn frame_len(&self) -> usize {
        self.readouts[0] * self.readouts[1] * self.names.len()
    }

    /// The least and the largest of each component.
    pub fn ranges(&mut self) -> Vec<[f64; 2]> {
        let mut ranges = vec![[f64::INFINITY, f64::NEG_INFINITY]; self.names.len()];
        for point in self.numbers().chunks_exact(ranges.len()) {
            for (range, &value) in ranges.iter_mut().zip(point) {
                *range = [range[0].min(value), range[1].max(value)];
            }
        }
        ranges
    }

    pub fn remove(&mut self, component: usize) {
        let (count, mut index) = (self.names.len(), 0..);
        self.numbers()
            .retain(|_| index.next().is_some_and(|index| index % count != component));
        self.names.remove(component);
    }

    /// In the file's precision, which halves the memory of most.
    pub fn narrowed(mut self) -> Self {
        if self.is_single {
            self.values = Values::F32(self.values.all().into_owned());
        }
        self
    }
}

/// The trajectory's axis of components, unless those are the parts of complex numbers, and its other axes.
fn pair(
    trajectory: &Array,
    (kspace, roles): (&Array, &[Axis]),
) -> Option<(Option<usize>, Pairing)> {
    let (shape, last) = (trajectory.shape(), trajectory.shape().len().checked_sub(1)?);
    let fits = |(components, pairing): &(Option<usize>, Pairing)| {
        let length = |own: Option<usize>| own.map_or(1, |own| shape[own]);
        let agrees = |axis: usize| match roles[axis] {
            Axis::Sample | Axis::Readout => length(pairing[axis]) == kspace.shape()[axis],
            Axis::Coil => length(pairing[axis]) == 1,
            _ => [1, kspace.shape()[axis]].contains(&length(pairing[axis])),
        };
        let is_used = |own: usize| {
            shape[own] == 1 || *components == Some(own) || pairing.contains(&Some(own))
        };
        components.is_none_or(|own| matches!(shape[own], 2 | 3))
            && (0..roles.len()).all(agrees)
            && (0..=last).all(is_used)
    };
    if let Some(names) = trajectory.axes() {
        let bart = [(Axis::Sample, Axis::Y), (Axis::Readout, Axis::Z)];
        let named = |&role: &Axis| {
            let other = bart.iter().find(|pair| pair.0 == role).map(|pair| pair.1);
            let find = |name| names.iter().position(|&own| own == name);
            find(role)
                .filter(|_| !role.is_spatial())
                .or_else(|| find(other?))
        };
        return Some((
            Some(trajectory.find(Axis::X)?),
            roles.iter().map(named).collect(),
        ))
        .filter(fits);
    }

    // Its axes come in the samples' own order, with any of the batch left out. Frames are the likeliest to stay.
    let is_along = |axis: usize| matches!(roles[axis], Axis::Sample | Axis::Readout);
    let subsets: [&dyn Fn(usize) -> bool; 6] = [
        &|_| false,
        &|axis| roles[axis] == Axis::Frame,
        &|axis| roles[axis] == Axis::Echo,
        &|axis| matches!(roles[axis], Axis::Slice | Axis::Z),
        &|axis| !matches!(roles[axis], Axis::Coil | Axis::Z),
        &|axis| roles[axis] != Axis::Coil,
    ];
    let mut guesses = Vec::new();
    // Between MATLAB's order and NumPy's, the axes may also be reversed.
    let is_mixed = trajectory.is_from_matlab != super::axes::is_x_first(roles);
    for is_reversed in [false, true].into_iter().take(1 + usize::from(is_mixed)) {
        let places = [Some(last), Some(0)]
            .into_iter()
            .take(1 + usize::from(trajectory.is_from_matlab));
        for components in trajectory
            .is_complex()
            .then_some(None)
            .into_iter()
            .chain(places)
        {
            let mut own =
                Vec::from_iter((0..=last).filter(|&own| Some(own) != components && shape[own] > 1));
            if is_reversed {
                own.reverse();
            }
            for subset in subsets {
                let mut own = own.iter().copied();
                let follows = |axis| {
                    (kspace.shape()[axis] > 1 && (is_along(axis) || subset(axis)))
                        .then(|| own.next())
                };
                guesses.push((
                    components,
                    (0..roles.len()).map(follows).map(Option::flatten).collect(),
                ));
            }
        }
    }
    guesses.into_iter().find(fits)
}
