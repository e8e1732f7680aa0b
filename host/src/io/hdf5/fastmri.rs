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
    let mut kept = [recon[0].matrix, recon[1].matrix];
    if kept[1].is_some_and(|width| width > lengths[1]) {
        // The data set's own code cuts a square from k-space that is too narrow.
        kept = [Some(lengths[1]); 2];
    }
    for (index, axis) in [Axis::X, Axis::Y].into_iter().enumerate() {
        if let Some(kept) = kept[index].filter(|&kept| kept < lengths[index]) {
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
