//! Memory for the kernel, kept from one item to the next.

use std::marker::PhantomData;

use larmor_kernel::pipeline::Memory;
use memmap2::MmapMut;
use typed_arena::Arena;

use super::{Float, KernelResult};
use crate::shutdown::fallibly;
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

/// Memory for a pipeline, allocated as it asks.
pub(crate) struct Heap<'a, T> {
    kept: &'a Arena<Vec<T>>,
    workspace: Option<&'a mut Workspace<T>>,
    /// Why a request failed.
    pub failure: Option<Error>,
}

impl<'a, T: Float> Heap<'a, T> {
    pub fn new(kept: &'a Arena<Vec<T>>, workspace: &'a mut Workspace<T>) -> Self {
        Self {
            kept,
            workspace: Some(workspace),
            failure: None,
        }
    }
}

/// Keeps the reason for a failure, which the kernel's error has no room for.
fn noting<M>(
    failure: &mut Option<Error>,
    needed: usize,
    outcome: Option<Result<M>>,
) -> KernelResult<M> {
    let memory = outcome.and_then(|outcome| outcome.map_err(|cause| *failure = Some(cause)).ok());
    memory.ok_or(larmor_kernel::Error::Workspace { needed, found: 0 })
}

impl<'a, T: Float> Memory<'a, T> for Heap<'a, T> {
    fn keep(&mut self, len: usize) -> KernelResult<&'a mut [T]> {
        let values = noting(&mut self.failure, len, Some(zeros(len)))?;
        Ok(self.kept.alloc(values))
    }

    fn scratch(&mut self, len: usize) -> KernelResult<&mut [T]> {
        let values = self.workspace.as_mut().map(|workspace| workspace.take(len));
        noting(&mut self.failure, len, values)
    }

    fn workspace(&mut self, len: usize) -> KernelResult<&'a mut [T]> {
        let values = self.workspace.take().map(|workspace| workspace.take(len));
        noting(&mut self.failure, len, values)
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
        None => fallibly(request).ok_or_else(|| refusal(None)),
        left => Err(refusal(left)),
    }
}
