//! The fully sampled centre of k-space, and the window that slides over it.

use super::super::grid::{Triple, flat, long_axes, per_axis, positions};
use crate::base::{Error, Pace, Real, at_most, larger, product};
use crate::encoding::Scan;
use crate::linalg::dense::rescale;

/// Fewer fully sampled points along an axis do not determine the maps.
const MIN_EXTENT: usize = 6;
/// More cost time and do not improve them.
const MAX_EXTENT: usize = 32;
/// An axis this short, if whole, is continued periodically: it has too few windows otherwise.
const MAX_PERIODIC: usize = 8;
/// The work of finding it.
pub(crate) const CENTRE_WORK: usize = 8 * MAX_EXTENT * MAX_EXTENT;

/// The most points taken from the centre.
pub(super) const fn max_points(sizes: Triple) -> usize {
    let budget = if long_axes(sizes) == 3 { 4096 } else { 640 };
    let (window, mut points, mut axis) = (max_window(sizes), 1, 0);
    while axis < 3 {
        points *= at_most(sizes[axis].saturating_add(window[axis] - 1), MAX_EXTENT);
        axis += 1;
    }
    at_most(points, budget)
}

/// The largest window.
pub(super) const fn max_window(sizes: Triple) -> Triple {
    let side = if long_axes(sizes) == 3 { 4 } else { 5 };
    let [z, y, x] = sizes;
    [at_most(z, side), at_most(y, side), at_most(x, side)]
}

/// A fully sampled box around the origin of k-space.
#[derive(Clone, Copy)]
pub(crate) struct Centre {
    sizes: Triple,
    start: Triple,
    pub extent: Triple,
}

impl Centre {
    /// Grows the box a face at a time, for as long as the new face is fully sampled.
    pub fn find(sizes: Triple, mask: &[u8]) -> Result<Self, Error> {
        let mut centre = Self {
            sizes,
            start: sizes.map(|size| size / 2),
            extent: [1; 3],
        };
        if mask[flat(sizes, centre.start)] == 0 {
            return Err(Error::NoCalibration);
        }
        let mut before = [0; 3];
        while before != centre.extent {
            before = centre.extent;
            for (axis, backwards) in (0..6).map(|face| (face % 3, face < 3)) {
                centre = centre.grown(axis, backwards, mask).unwrap_or(centre);
            }
        }
        let enough = (0..3).all(|axis| centre.extent[axis] >= MIN_EXTENT.min(sizes[axis]));
        enough.then_some(centre).ok_or(Error::NoCalibration)
    }

    fn grown(mut self, axis: usize, backwards: bool, mask: &[u8]) -> Option<Self> {
        let (mut corner, mut face) = (self.start, self.extent);
        face[axis] = 1;
        if backwards {
            corner[axis] = corner[axis].checked_sub(1)?;
            self.start = corner;
        } else {
            corner[axis] += self.extent[axis];
        }
        self.extent[axis] += 1;
        let fits = corner[axis] < self.sizes[axis]
            && self.extent[axis] <= MAX_EXTENT
            && product(self.stored()) <= max_points(self.sizes);
        let sampled = |at: Triple| mask[flat(self.sizes, per_axis(|a| corner[a] + at[a]))] != 0;
        (fits && positions(face).all(sampled)).then_some(self)
    }

    fn is_periodic(&self, axis: usize) -> bool {
        self.extent[axis] == self.sizes[axis] && self.sizes[axis] <= MAX_PERIODIC
    }

    /// About a third of the box, which leaves more placements than the signal has dimensions.
    pub fn window(&self) -> Triple {
        let largest = max_window(self.sizes);
        per_axis(|axis| match self.is_periodic(axis) {
            true => largest[axis],
            false => largest[axis].min(self.extent[axis].div_ceil(3)),
        })
    }

    /// The size of the gathered box, with its periodic continuation.
    pub fn stored(&self) -> Triple {
        let window = self.window();
        per_axis(|axis| {
            self.extent[axis] + usize::from(self.is_periodic(axis)) * (window[axis] - 1)
        })
    }

    /// Where the origin of k-space lies in the box.
    pub fn origin(&self) -> Triple {
        per_axis(|axis| self.sizes[axis] / 2 - self.start[axis])
    }

    /// How far the box reaches from the origin, to both sides alike.
    pub fn reach(&self) -> Triple {
        let origin = self.origin();
        per_axis(|axis| origin[axis].min(self.extent[axis] - 1 - origin[axis]))
    }

    /// Copies the box as `[z][y][x][coil]`, scaled to a peak of 1, and returns the factor used.
    pub async fn gather<T: Real>(&self, scan: &Scan<'_, T>, samples: &mut [T], pace: &Pace) -> T {
        let mut peak = scan.peak * T::epsilon() * T::epsilon();
        for (at, coils) in positions(self.stored()).zip(samples.chunks_exact_mut(2 * scan.coils)) {
            pace.spend(4 + 3 * scan.coils).await;
            let at = per_axis(|axis| (self.start[axis] + at[axis]) % self.sizes[axis]);
            for coil in 0..scan.coils {
                scan.sample(coil, flat(self.sizes, at)).write(coils, coil);
            }
            peak = coils.iter().map(|value| value.abs()).fold(peak, larger);
        }
        pace.spend(samples.len() / 4).await;
        rescale(samples, T::ONE / peak);
        T::ONE / peak
    }
}
