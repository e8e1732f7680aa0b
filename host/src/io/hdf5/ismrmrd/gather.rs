//! Sorts readouts into k-space.

use super::grid::Grid;
use super::readout::Readout;
use super::stack::Stack;
use crate::array::{Values, count};
use crate::io::hdf5::file::File;
use crate::words::show_shape;
use crate::{Array, Axis, Result};

/// No scan measures less than one point in this many, so a header that says so is damaged.
const SPARSEST: usize = 4096;

/// Returns k-space with the stack's axes and then `coil`, `z` for a volume, `y` and `x`, and the
/// share of the samples that lay outside the grid.
///
/// Averages what is measured more than once. `readouts` are not empty, and have the same coils.
pub(super) fn gather(
    file: &File,
    readouts: &[Readout],
    stack: &Stack,
    grid: &Grid,
    centre: [usize; 2],
) -> Result<(Array, f64)> {
    let (coils, [width, height, depth]) = (readouts[0].coils, grid.sizes);
    let (axes, shape) = image_axes(stack.axes(), Some(coils), grid.sizes);
    let measured: usize = readouts.iter().map(|readout| readout.kept.len()).sum();
    // Reading one readout proves its number of coils before memory is set aside for them.
    readouts[0].samples(file)?;
    if count(&shape).is_none_or(|points| points / coils / SPARSEST > measured) {
        return Err(file.damaged(format!(
            "its headers describe k-space of shape {}, but it has only {} readouts",
            show_shape(&shape),
            readouts.len()
        )));
    }
    let mut sums: Vec<[f32; 2]> = file.zeros(&shape, size_of::<[f32; 2]>())?;
    let mut visits: Vec<u32> = file.zeros(&[sums.len() / coils], size_of::<u32>())?;

    let (points, mut outside) = (width * height * depth, 0);
    for readout in readouts {
        let Some(image) = stack.position(readout.counters) else {
            continue;
        };
        let y = place(readout.steps[0], centre[0], height);
        let z = place(readout.steps[1], centre[1], depth);
        let middle = grid.centre_sample(readout);
        let first = readout.kept.start.max(middle.saturating_sub(width / 2));
        let inside = first..readout.kept.end.min(middle + width.div_ceil(2));
        let (Some(y), Some(z), false) = (y, z, inside.is_empty()) else {
            outside += readout.kept.len();
            continue;
        };
        outside += readout.kept.len() - inside.len();
        let start = (z * height + y) * width + first + width / 2 - middle;
        for (coil, line) in readout
            .samples(file)?
            .chunks_exact(readout.length)
            .enumerate()
        {
            let row = &mut sums[(image * coils + coil) * points + start..];
            for (sum, sample) in row.iter_mut().zip(&line[inside.clone()]) {
                *sum = [sum[0] + sample[0], sum[1] + sample[1]];
            }
        }
        visits[image * points + start..][..inside.len()]
            .iter_mut()
            .for_each(|visits| *visits += 1);
    }
    for (index, coil) in sums.chunks_exact_mut(points).enumerate() {
        let pairs = coil.iter_mut().zip(&visits[index / coils * points..]);
        for (sum, &visits) in pairs.filter(|pair| *pair.1 > 1) {
            *sum = [sum[0] / visits as f32, sum[1] / visits as f32];
        }
    }

    let kspace = Array::row_major(shape, Values::F32(sums.into_flattened()), true);
    Ok((kspace.named(&axes), outside as f64 / measured as f64))
}

/// The names and lengths of a stack of images of these sizes along x, y and z.
pub(super) fn image_axes(
    mut stack: Vec<(Axis, usize)>,
    coils: Option<usize>,
    [width, height, depth]: [usize; 3],
) -> (Vec<Axis>, Vec<usize>) {
    stack.extend(coils.map(|coils| (Axis::Coil, coils)));
    stack.extend((depth != 1).then_some((Axis::Z, depth)));
    stack
        .into_iter()
        .chain([(Axis::Y, height), (Axis::X, width)])
        .unzip()
}

fn place(step: usize, centre: usize, size: usize) -> Option<usize> {
    (step + size / 2)
        .checked_sub(centre)
        .filter(|&index| index < size)
}

/// A warning if the signal peaks far from the stated centre of k-space.
pub(super) fn doubt_about_centre(
    kspace: &Array,
    [width, height, depth]: [usize; 3],
) -> Option<String> {
    let Values::F32(values) = kspace.values() else {
        return None;
    };
    let mut energy = vec![0.0; width * height * depth];
    for coil in values.as_chunks::<2>().0.chunks_exact(energy.len()) {
        for (energy, sample) in energy.iter_mut().zip(coil) {
            let (real, imaginary) = (f64::from(sample[0]), f64::from(sample[1]));
            *energy += real * real + imaginary * imaginary;
        }
    }
    let peak = (0..energy.len()).max_by(|&a, &b| energy[a].total_cmp(&energy[b]))?;
    let sampled = energy.iter().filter(|&&energy| energy > 0.0).count() as f64;
    let stands_out = energy[peak] * sampled > 10.0 * energy.iter().sum::<f64>();
    let places = [
        ("x", peak % width, width),
        ("y", peak / width % height, height),
        ("z", peak / width / height, depth),
    ];
    let (axis, index, size) = places
        .into_iter()
        .find(|&(_, index, size)| stands_out && index.abs_diff(size / 2) > (size / 32).max(2))?;
    Some(format!(
        "k-space peaks at {axis} = {index}, but its headers put the centre at {}; check center_sample and the encoding limits",
        size / 2
    ))
}
