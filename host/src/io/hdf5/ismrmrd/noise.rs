//! The noise scan.

use larmor_kernel::calibration::CoilTransform;
use larmor_kernel::problem::Scan;
use larmor_kernel::{Engine, Shape};

use super::readout::Readout;
use crate::array::Values;
use crate::io::hdf5::file::File;
use crate::{Array, Axis, Result};

/// With fewer samples for each coil, the covariance's own error outweighs what whitening gains.
const FEWEST_PER_COIL: usize = 8;

/// The samples as `coil,x` at the bandwidth of `image`, if they are fit to whiten it by.
pub(super) fn samples(file: &File, readouts: &[Readout], image: &Readout) -> Result<Option<Array>> {
    let mut coils = vec![Vec::new(); image.coils];
    for readout in readouts.iter().filter(|one| one.coils == image.coils) {
        // The variance of noise goes with the inverse of the dwell time.
        let gain = (readout.dwell_time / image.dwell_time).sqrt() as f32;
        let gain = if gain.is_normal() { gain } else { 1.0 };
        let samples = readout.samples(file)?;
        for (coil, line) in samples.chunks_exact(readout.length.max(1)).enumerate() {
            let parts = line[readout.kept.clone()].as_flattened();
            coils[coil].extend(parts.iter().map(|part| gain * part));
        }
    }
    let (shape, noise) = (vec![image.coils, coils[0].len() / 2], coils.concat());
    if shape[1] < FEWEST_PER_COIL * image.coils || !can_whiten(&noise, &live_coils(file, image)?) {
        return Ok(None);
    }
    let array = Array::row_major(shape, Values::F32(noise), true);
    Ok(Some(array.named(&[Axis::Coil, Axis::X])))
}

/// For each coil, a sample that is zero if the whole readout is. A dead coil needs no noise.
fn live_coils(file: &File, image: &Readout) -> Result<Vec<[f32; 2]>> {
    let is_live = |line: &[[f32; 2]]| {
        [
            f32::from(line.iter().any(|&sample| sample != [0.0; 2])),
            0.0,
        ]
    };
    Ok(image
        .samples(file)?
        .chunks_exact(image.length.max(1))
        .map(is_live)
        .collect())
}

fn can_whiten(noise: &[f32], coils: &[[f32; 2]]) -> bool {
    let mut workspace = vec![0.0; CoilTransform::<f32>::workspace_len(coils.len())];
    // A first readout that is empty says nothing of any coil.
    let ones = vec![[1.0, 0.0]; coils.len()];
    let coils = if coils.contains(&[1.0, 0.0]) {
        coils
    } else {
        &ones
    };
    Scan::new(Shape::plane(1, 1), coils.len(), coils.as_flattened(), &[1]).is_ok_and(|scan| {
        CoilTransform::whitening(&scan, noise, &mut workspace, Engine::serial()).is_ok()
    })
}
