//! Where a pipeline gets its memory.

use super::units::Scale;
use crate::base::{Engine, Error, Pace, Real, as_bytes};

/// Memory that a pipeline takes as it learns from the data how much it needs. It may hold anything.
///
/// A slice of [`workspace_len`](super::workspace_len) scalars is such memory. A host can instead
/// allocate each request, and so hold no more than a scan needs. Each method gives exactly `len`
/// scalars, or else [`Error::Workspace`].
#[allow(clippy::missing_errors_doc)]
pub trait Memory<'a, T> {
    /// Scalars that last as long as the pipeline.
    fn keep(&mut self, len: usize) -> Result<&'a mut [T], Error>;

    /// Scratch for one stage.
    fn scratch(&mut self, len: usize) -> Result<&mut [T], Error>;

    /// The solver's workspace. It is the last request, and may reuse the scratch.
    fn workspace(&mut self, len: usize) -> Result<&'a mut [T], Error> {
        self.keep(len)
    }
}

impl<'a, 'm: 'a, T> Memory<'a, T> for &'m mut [T] {
    fn keep(&mut self, len: usize) -> Result<&'a mut [T], Error> {
        let found = self.len();
        self.split_off_mut(..len)
            .ok_or(Error::Workspace { needed: len, found })
    }

    fn scratch(&mut self, len: usize) -> Result<&mut [T], Error> {
        let found = self.len();
        self.get_mut(..len)
            .ok_or(Error::Workspace { needed: len, found })
    }
}

/// What a stage works with.
pub(super) struct Resources<'s, 'a, T> {
    pub memory: &'s mut dyn Memory<'a, T>,
    pub engine: Engine<'s>,
    pub pace: &'s Pace,
}

/// Values are passed over this many at a time.
pub(super) const BLOCK: usize = 1024;

/// The scalars, of either precision, that hold a mask.
pub(super) const fn mask_len(points: usize) -> usize {
    points.div_ceil(size_of::<f32>())
}

/// A mask of zeros.
pub(super) fn keep_mask<'a, T: Real>(
    memory: &mut dyn Memory<'a, T>,
    points: usize,
) -> Result<&'a mut [u8], Error> {
    let mask = &mut as_bytes(memory.keep(mask_len(points))?)[..points];
    mask.fill(0);
    Ok(mask)
}

/// Values that are copied only if a stage changes them.
pub(super) enum CopyOnWrite<'a, T> {
    Shared(&'a [T]),
    Own(&'a mut [T]),
}

impl<'a, T: Real> CopyOnWrite<'a, T> {
    pub fn get(&self) -> &[T] {
        match self {
            Self::Shared(values) => values,
            Self::Own(values) => values,
        }
    }

    /// The values for good. A later change makes a copy.
    pub fn share(&mut self) -> &'a [T] {
        let values = match core::mem::replace(self, Self::Shared(&[])) {
            Self::Shared(values) => values,
            Self::Own(values) => values,
        };
        *self = Self::Shared(values);
        values
    }

    /// Takes the values out, to be changed and put back as [`Own`](Self::Own).
    pub async fn take<'m: 'a>(
        &mut self,
        with: &mut Resources<'_, 'm, T>,
    ) -> Result<&'a mut [T], Error> {
        match core::mem::replace(self, Self::Shared(&[])) {
            Self::Own(values) => Ok(values),
            Self::Shared(values) => {
                let own = with.memory.keep(values.len())?;
                copy(own, values, with.pace).await;
                Ok(own)
            }
        }
    }

    pub async fn to_mut<'m: 'a>(
        &mut self,
        with: &mut Resources<'_, 'm, T>,
    ) -> Result<&mut [T], Error> {
        *self = Self::Own(self.take(with).await?);
        Ok(match self {
            Self::Own(values) => values,
            Self::Shared(_) => &mut [],
        })
    }

    pub async fn scale<'m: 'a>(
        &mut self,
        scale: Scale,
        with: &mut Resources<'_, 'm, T>,
    ) -> Result<(), Error> {
        if scale != Scale::default() {
            for block in self.to_mut(with).await?.chunks_mut(BLOCK) {
                with.pace.spend(8 * BLOCK).await;
                scale.apply(block);
            }
        }
        Ok(())
    }
}

pub(super) async fn copy<T: Real>(to: &mut [T], from: &[T], pace: &Pace) {
    for (to, from) in to.chunks_mut(BLOCK).zip(from.chunks(BLOCK)) {
        pace.spend(BLOCK / 2).await;
        to.copy_from_slice(from);
    }
}
