//! Where k-space keeps its samples: every row in its place, or only the rows that were sampled.

use core::ops::Range;

use crate::base::{Complex, Real};

/// The layout of each coil's samples. Those that are not stored are zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Storage<'a, T> {
    /// For each row, a packed index: its place from 1 up, or 0 if it has none. Empty if all are in order.
    slots: &'a [T],
    /// The points in a row, or in all if they are in order.
    width: usize,
    /// The points that a coil has room for.
    pub points: usize,
}

impl<'a, T: Real> Storage<'a, T> {
    pub fn dense(points: usize) -> Self {
        Self::rows(&[], points, 1)
    }

    /// With room for so many rows.
    #[inline]
    pub fn rows(slots: &'a [T], width: usize, rows: usize) -> Self {
        let points = width * rows;
        Self {
            slots,
            width: if slots.is_empty() { points } else { width },
            points,
        }
    }

    /// Where the first coil has a point of the grid.
    #[inline(always)]
    pub fn place(&self, point: usize) -> Option<usize> {
        if self.slots.is_empty() {
            return Some(point);
        }
        let slot = self.slots[point / self.width].unpack_index();
        Some(slot.checked_sub(1)? * self.width + point % self.width)
    }

    #[inline(always)]
    pub fn sample(&self, kspace: &[T], coil: usize, point: usize) -> Complex<T> {
        match self.place(point) {
            Some(place) => Complex::read(kspace, coil * self.points + place),
            None => Complex::default(),
        }
    }

    /// Every coil's sample at a point, or none if it is not stored.
    #[inline(always)]
    pub fn across<'k>(
        &self,
        kspace: &'k [T],
        point: usize,
    ) -> impl Iterator<Item = &'k [T; 2]> + use<'k, T> {
        let from = self
            .place(point)
            .map(|place| &kspace.as_chunks().0[place..]);
        from.unwrap_or_default().iter().step_by(self.points)
    }

    /// The stored runs of points: their range on the grid, and that in a coil.
    pub fn runs(self) -> impl Iterator<Item = [Range<usize>; 2]> + use<'a, T> {
        let starts = (0..self.slots.len().max(1)).map(move |row| row * self.width);
        starts.filter_map(move |start| {
            Some([start, self.place(start)?].map(|start| start..start + self.width))
        })
    }

    /// Sets `spectrum` to one coil's samples on the whole grid.
    pub fn expand(&self, coil: &[T], spectrum: &mut [T]) {
        spectrum.fill(T::ZERO);
        for [on_grid, stored] in self.runs() {
            spectrum.as_chunks_mut::<2>().0[on_grid].copy_from_slice(&coil.as_chunks().0[stored]);
        }
    }
}
