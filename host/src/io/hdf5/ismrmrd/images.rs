//! A series of ISMRMRD images.

use hdf5_reader::group::Group;

use super::gather::image_axes;
use super::header::Extent;
use super::placement::{Pose, Slices};
use super::stack::{self, Stack};
use crate::array::{Stored, count, with_list};
use crate::io::hdf5::file::{File, shape};
use crate::io::hdf5::numbers;
use crate::io::hdf5::table::Table;
use crate::{Array, Axis, Result};

pub(in crate::io::hdf5) fn read_images(file: &File, group: &Group) -> Result<Array> {
    let data = file.accept(group.dataset("data"))?;
    let table = Table::load(file, file.accept(group.dataset("header"))?)?;
    let (counters, pose) = (stack::reader(&table, true)?, Pose::reader(&table, "")?);
    let records: Vec<&[u8]> = table.records().collect();
    let (coils, sizes) = match shape(&data)[..] {
        [images, coils, depth, height, width] if images == records.len() && images > 0 => {
            (coils, [width, height, depth])
        }
        _ => return Err(file.damaged("its images do not match their headers")),
    };
    let (mut values, is_complex) = numbers::values(file, &data)?;
    if count(&shape(&data)) != Some(values.len() / (1 + usize::from(is_complex))) {
        return Err(file.damaged("its pixels are arrays"));
    }

    let read = |record: &&[u8]| (counters(record), pose(record));
    let (counters, poses): (Vec<_>, Vec<_>) = records.iter().map(read).unzip();
    let (stack, slices) = Slices::sort(&counters, &poses);
    let stack_axes = match order(&stack, &counters) {
        Some(order) => {
            values = with_list!(&values, list => {
                let length = list.len() / order.len();
                let images: Vec<_> = order.iter().map(|image| &list[image * length..][..length]).collect();
                Stored::wrap(images.concat())
            });
            stack.axes()
        }
        None => vec![(Axis::Frame, records.len())],
    };

    let (axes, shape) = image_axes(stack_axes, (coils > 1).then_some(coils), sizes);
    let mut array = Array::row_major(shape, values, is_complex).named(&axes);
    let field = table.column("field_of_view", 3)?.reals::<3>(records[0]);
    let spacing =
        std::array::from_fn(|axis| Extent::new(Some(sizes[axis]), Some(field[axis])).pixel());
    if axes.contains(&Axis::Slice) || stack.values[stack::SLICE].len() == 1 {
        array.geometry = slices.geometry(sizes, spacing, &mut array.extras.warnings);
    }

    Ok(array)
}

/// Which image goes to each place in the stack, if they fill it exactly.
fn order(stack: &Stack, images: &[stack::Counters]) -> Option<Vec<usize>> {
    let places =
        count(&stack.values.each_ref().map(Vec::len)).filter(|&places| places == images.len())?;
    let mut order = vec![None; places];
    for (image, &counters) in images.iter().enumerate() {
        order[stack.position(counters)?] = Some(image);
    }
    order.into_iter().collect()
}
