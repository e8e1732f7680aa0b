//! Readouts that are not on the grid, with the coordinates that they carry.

use super::header::{Encoding, Extent};
use super::placement::Slices;
use super::readout::Readout;
use super::stack::{Counters, SET, Stack};
use crate::array::{Encoded, Extras, Values, count};
use crate::io::hdf5::file::File;
use crate::words::show_shape;
use crate::{Array, Axis, Result};

/// Padding to more than this many times the samples means that the counters are damaged.
const MOST_PADDING: usize = 64;

/// Returns the samples with the stack's axes and then `coil`, `readout` and `sample`. Averages and segments
/// are further readouts. Where an image has fewer or shorter ones than another, the rest is zero: unsampled.
pub(super) fn read(
    file: &File,
    encoding: &Encoding,
    readouts: &[Readout],
    diffusion: Option<usize>,
    extras: &mut Extras,
) -> Result<Array> {
    let makes_axis = |at: usize| at >= SET || Some(at) == diffusion;
    let counters =
        Vec::from_iter(readouts.iter().map(|one| {
            std::array::from_fn(|at| if makes_axis(at) { one.counters[at] } else { 0 })
        }));
    let (stack, slices) = Slices::sort(
        &counters,
        &Vec::from_iter(readouts.iter().map(|one| one.pose)),
    );
    let (coils, measured) = (
        readouts[0].coils,
        readouts.iter().map(|one| one.kept.len()).sum::<usize>(),
    );
    let len = readouts
        .iter()
        .map(|one| one.kept.len())
        .fold(0, usize::max);
    let (mut names, mut shape): (Vec<_>, Vec<_>) = stack.axes().into_iter().unzip();
    let is_sound = |all: Option<usize>| all.is_some_and(|all| all / MOST_PADDING <= measured);
    let damaged = |shape: &[usize]| {
        file.damaged(format!(
            "its counters describe {} images, but it has only {} readouts",
            show_shape(shape),
            readouts.len()
        ))
    };
    // Reading one readout proves its number of coils before memory is set aside for them.
    readouts[0].samples(file)?;
    let images = count(&shape)
        .filter(|&images| is_sound(images.checked_mul(len)))
        .ok_or_else(|| damaged(&shape))?;
    let (places, each) = places(&stack, &counters, images);
    if !is_sound(count(&[images, each, len])) {
        return Err(damaged(&shape));
    }

    let mut samples: Vec<[f32; 2]> =
        file.zeros(&[images, coils, each, len], size_of::<[f32; 2]>())?;
    for (readout, &(image, row)) in readouts.iter().zip(&places) {
        for (coil, line) in readout
            .samples(file)?
            .chunks_exact(readout.length)
            .enumerate()
        {
            samples[((image * coils + coil) * each + row) * len..][..readout.kept.len()]
                .copy_from_slice(&line[readout.kept.clone()]);
        }
    }

    let paths = Vec::from_iter(readouts.iter().map(Readout::path));
    let encoded = encoded(encoding, readouts, &paths);
    if paths.iter().all(|path| !path.is_empty()) {
        let axes = 2 + usize::from(encoded.matrix[2] > 1);
        let mut points: Vec<f32> = file.zeros(&[images, each, len, axes], size_of::<f32>())?;
        let centre = encoding.centre[1]
            .filter(|&centre| centre > 0)
            .unwrap_or(encoded.matrix[2] / 2);
        for ((readout, path), &(image, row)) in readouts.iter().zip(&paths).zip(&places) {
            for (to, &[x, y, z]) in points[(image * each + row) * len * axes..]
                .chunks_exact_mut(axes)
                .zip(path)
            {
                let z = if encoded.counts_partitions {
                    readout.steps[1] as f32 - centre as f32
                } else {
                    z
                };
                to.copy_from_slice(&[x, y, z][..axes]);
            }
        }
        let (mut names, mut shape, frame_len) = (names.clone(), shape.clone(), each * len * axes);
        if points
            .chunks_exact(frame_len)
            .all(|frame| frame == &points[..frame_len])
        {
            (names, shape) = Default::default();
            points.truncate(frame_len);
        }
        names.extend([Axis::Readout, Axis::Sample, Axis::X]);
        shape.extend([each, len, axes]);
        let mut trajectory = Array::row_major(shape, Values::F32(points), false).named(&names);
        trajectory.origin = Some(file.path().into());
        extras.trajectory = Some(trajectory);
    }

    names.extend([Axis::Coil, Axis::Readout, Axis::Sample]);
    shape.extend([coils, each, len]);
    let mut kspace =
        Array::row_major(shape, Values::F32(samples.into_flattened()), true).named(&names);
    extras
        .notes
        .extend(stack.describe().map(|text| ("counters", text)));
    if encoded.matrix[..2].iter().all(|&size| size > 1) {
        let spacing =
            std::array::from_fn(|axis| Some(encoded.field[axis]? / encoded.matrix[axis] as f64));
        kspace.geometry = slices.geometry(encoded.matrix, spacing, &mut extras.warnings);
        extras.encoded = Some(encoded);
    }
    Ok(kspace)
}

/// Each readout's image and its row there, and the most rows of any.
fn places(stack: &Stack, counters: &[Counters], images: usize) -> (Vec<(usize, usize)>, usize) {
    let mut rows = vec![0; images];
    let place = |&counters| {
        let image = stack.position(counters).unwrap_or(0);
        rows[image] += 1;
        (image, rows[image] - 1)
    };
    (
        counters.iter().map(place).collect(),
        rows.into_iter().fold(0, usize::max),
    )
}

/// What the header says of the image. In the plane that is its `reconSpace`; along z, all that was encoded.
fn encoded(encoding: &Encoding, readouts: &[Readout], paths: &[Vec<[f32; 3]>]) -> Encoded {
    let steps = readouts.iter().map(|readout| readout.steps[1]);
    let partitions = steps.clone().max().unwrap_or(0) + 1;
    let is_stacked = steps.min() != Some(partitions - 1);
    // In a plane the third value is 0, or a density weight, which is never negative.
    let heights = || paths.iter().flatten().map(|point| point[2]);
    let is_level = |path: &Vec<[f32; 3]>| path.iter().all(|point| point[2] == path[0][2]);
    let has_z = heights().any(|z| z < 0.0) && !(is_stacked && paths.iter().all(is_level));
    let space = |axis: usize| {
        let (recon, encoded) = (encoding.recon[axis], encoding.encoded[axis]);
        match recon.matrix {
            Some(2..) if axis < 2 || has_z => {
                Extent::new(recon.matrix, recon.field.or(encoded.field))
            }
            _ => encoded,
        }
    };
    let mut spaces = [0, 1, 2].map(space);
    match spaces[2].matrix {
        _ if !has_z && !is_stacked => {
            spaces[2] = Extent::new(Some(1), encoding.recon[2].pixel().or(spaces[2].pixel()))
        }
        None | Some(1) if has_z => spaces[2] = spaces[0],
        None | Some(1) => spaces[2].matrix = Some(partitions),
        _ => {}
    }
    let matrix = spaces.map(|space| space.matrix.unwrap_or(1));
    // The encoded matrix may count readouts along y and z, so only x tells the resolution and the oversampling.
    let finer = spaces[0]
        .pixel()
        .zip(encoding.encoded[0].pixel())
        .map_or(1.0, |(image, encoded)| image / encoded);
    let finer = if (0.45..1.05).contains(&finer) {
        finer
    } else {
        1.0
    };
    let wider = encoding.encoded[0]
        .field
        .zip(spaces[0].field)
        .map_or(1.0, |(encoded, image)| encoded / image);
    let kept = encoding.recon[2]
        .pixel()
        .zip(spaces[2].pixel())
        .filter(|(recon, encoded)| (recon / encoded - 1.0).abs() < 0.02);
    let kept = kept
        .and(encoding.recon[2].matrix)
        .filter(|&kept| kept > 1 && kept < matrix[2]);
    Encoded {
        matrix,
        field: spaces.map(|space| space.field),
        resolved: matrix.map(|size| size as f64 * finer),
        oversampling: wider,
        counts_partitions: is_stacked && !has_z,
        kept_slices: kept.map(|kept| matrix[2] / 2 - kept / 2..matrix[2] / 2 - kept / 2 + kept),
    }
}
