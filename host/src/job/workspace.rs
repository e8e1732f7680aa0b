//! Memory for the kernel, kept from one item to the next.

use std::marker::PhantomData;

use memmap2::MmapMut;

use super::Float;
use crate::{Error, Result};

const HUGE_PAGE: usize = 2 << 20;

#[derive(Default)]
pub(crate) struct Workspace<T> {
    /// The pages, and the byte at which the values start.
    memory: Option<(MmapMut, usize)>,
    bytes: usize,
    values: PhantomData<T>,
}

impl<T: Float> Workspace<T> {
    /// A slice of this many values, with arbitrary contents.
    pub fn take(&mut self, len: usize) -> Result<&mut [T]> {
        let bytes = len.saturating_mul(size_of::<T>());
        if bytes > self.bytes {
            // Freed first, so that the old and the new are never held together.
            *self = Self::default();
            self.memory = Some(allocate(bytes, || pages(bytes))?);
            self.bytes = bytes;
        }
        Ok(match &mut self.memory {
            Some((pages, start)) => bytemuck::cast_slice_mut(&mut pages[*start..][..bytes]),
            None => &mut [],
        })
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }
}

/// Huge pages where the system has them: touching small ones first costs as much as several iterations.
fn pages(bytes: usize) -> Option<(MmapMut, usize)> {
    let pages = MmapMut::map_anon(bytes.checked_add(2 * HUGE_PAGE)?).ok()?;
    let start = pages.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
    #[cfg(target_os = "linux")]
    {
        // A last page that is nearly full is made huge too. If the system refuses, only time is lost.
        let whole = (bytes + HUGE_PAGE / 16) / HUGE_PAGE * HUGE_PAGE;
        let _ = pages.advise_range(memmap2::Advice::HugePage, start, whole);
    }
    Some((pages, start))
}

/// Zeros that cost nothing until they are touched.
pub(crate) fn zeros<T: Float>(len: usize) -> Result<Vec<T>> {
    allocate(len.saturating_mul(size_of::<T>()), || {
        bytemuck::allocation::try_zeroed_vec(len).ok()
    })
}

/// Allocates by `request`, or fails if the system lacks that many bytes.
fn allocate<M>(bytes: usize, request: impl FnOnce() -> Option<M>) -> Result<M> {
    let refusal = |left: Option<u64>| {
        let left = left.map_or("more than is left".into(), |left| {
            format!("and {} MB are left", left / 1_000_000)
        });
        Error::solver(format!(
            "it needs another {} MB of memory, {left}; solve fewer slices at once with --threads or --slices, use --reg tv, or denoise with --memory",
            bytes.div_ceil(1_000_000)
        ))
    };
    match super::memory::shortfall(bytes as u64) {
        None => request().ok_or_else(|| refusal(None)),
        left => Err(refusal(left)),
    }
}
