//! The root sum of squares of zero-filled coil images.

use larmor_kernel::linalg::Fft;

use super::{Coils, Inputs};
use crate::Result;
use crate::job::{Float, Task, Workspace, zeros};

pub(super) fn solve<T: Float>(
    inputs: &Inputs<T>,
    mut coils: Coils<T>,
    task: &mut Task,
    workspace: &mut Workspace<T>,
) -> Result<Vec<T>> {
    coils.mix(inputs, task, workspace)?;
    let (shape, len) = (task.job.shape, 2 * task.job.shape.points());
    let needed = len + Fft::<T>::workspace_len(shape, task.engine.workers());
    let (coil_image, for_fft) = workspace.take(needed)?.split_at_mut(len);
    let mut fft = task.accept(Fft::new(shape, for_fft, task.engine))?;

    let mut image = zeros::<T>(len)?;
    let pixels = image.as_chunks_mut::<2>().0;
    for coil in coils.kspace.chunks_exact(len) {
        coil_image.copy_from_slice(coil);
        task.accept(fft.inverse(coil_image))?;
        for ([sum, _], &[re, im]) in pixels.iter_mut().zip(coil_image.as_chunks().0) {
            *sum += re * re + im * im;
        }
    }
    for [sum, _] in pixels {
        *sum = sum.sqrt();
    }
    task.restore(image)
}
