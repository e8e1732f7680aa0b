//! fastMRI's k-space: sorted already, with an ISMRMRD header that says how to crop.

use hdf5_reader::Dataset;

use super::file::File;
use super::ismrmrd::Header;
use super::numbers;
use crate::{Array, Axis, Geometry, Result};

pub(super) fn read(file: &File, kspace: &Dataset, header: &Dataset) -> Result<Array> {
    let header = Header::read(file, header)?;
    let mut array = numbers::read(file, kspace)?;
    let shape = array.shape().to_vec();
    array.axes = Some(match shape.len() {
        3 => vec![Axis::Slice, Axis::X, Axis::Y],
        _ => vec![Axis::Slice, Axis::Coil, Axis::X, Axis::Y],
    });

    let recon = &header.encoding(0).recon;
    let lengths = &shape[shape.len() - 2..];
    for (index, axis) in [Axis::X, Axis::Y].into_iter().enumerate() {
        if let Some(kept) = recon[index].matrix.filter(|&kept| kept < lengths[index]) {
            // The data set's own targets round this way.
            let start = (lengths[index] - kept) / 2;
            array.extras.crop.push((axis, start..start + kept));
        }
    }
    if let [Some(x), Some(y), z] = recon.map(|extent| extent.pixel()) {
        array.geometry = Some(Geometry::from_spacing([x, y, z.unwrap_or(1.0)]));
    }
    Ok(array)
}
