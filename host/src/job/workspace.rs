//! Memory for the kernel, kept from one item to the next.

use super::Float;
use crate::{Error, Result};

#[derive(Default)]
pub(crate) struct Workspace<T>(Vec<T>);

impl<T: Float> Workspace<T> {
    /// This many values, which may hold anything.
    pub fn take(&mut self, len: usize) -> Result<&mut [T]> {
        if len > self.0.len() {
            // Freed first, so that the old and the new are never held together.
            self.0 = Vec::new();
            self.0 = zeros(len)?;
        }
        Ok(&mut self.0[..len])
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }
}

/// Zeros that cost nothing until they are touched.
pub(crate) fn zeros<T: Float>(len: usize) -> Result<Vec<T>> {
    bytemuck::allocation::try_zeroed_vec(len).map_err(|()| {
        Error::Solver(format!(
            "no memory for another {:.0} MB; solve fewer slices at once with --threads, or use --reg tv",
            len as f64 * size_of::<T>() as f64 / 1e6
        ))
    })
}
