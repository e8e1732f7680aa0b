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
    let bytes = (len as u64).saturating_mul(size_of::<T>() as u64);
    let refusal = |left: Option<u64>| {
        let left = left.map_or("more than is left".into(), |left| {
            format!("and {} MB are left", left / 1_000_000)
        });
        Error::solver(format!(
            "it needs another {} MB of memory, {left}; solve fewer slices at once with --threads or --slices, use --reg tv, or denoise with --memory",
            bytes.div_ceil(1_000_000)
        ))
    };
    match super::memory::shortfall(bytes) {
        None => bytemuck::allocation::try_zeroed_vec(len).map_err(|()| refusal(None)),
        left => Err(refusal(left)),
    }
}
