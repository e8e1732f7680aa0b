//! The factors of Cartesian MRI encoding: coil sensitivities, then Fourier sampling.

use super::LinearOperator;
use crate::base::{
    Complex, Engine, Error, Layout, Real, Shape, check_len, checked_peak, larger, product, require,
};
use crate::linalg::Fft;

/// Multiplies by coil maps and sums over their sets: from `[point][set]` to `[coil][point]`, complex.
#[derive(Clone, Copy, Debug)]
pub struct Coils<'a, T> {
    maps: &'a [T],
    points: usize,
    pub(crate) coils: usize,
    pub(crate) sets: usize,
}

impl<'a, T: Real> Coils<'a, T> {
    /// `maps` is `[set][coil][point]`, complex.
    ///
    /// # Errors
    /// If a count is zero or `maps` has another length.
    pub fn new(shape: Shape, coils: usize, sets: usize, maps: &'a [T]) -> Result<Self, Error> {
        shape.check()?;
        require(coils > 0, "coils", "at least 1")?;
        require(sets > 0, "map sets", "at least 1")?;
        check_len("maps", maps, product([sets, coils, shape.points(), 2]))?;
        Ok(Self {
            maps,
            points: shape.points(),
            coils,
            sets,
        })
    }

    /// One coil's map in one set.
    pub(crate) fn map(&self, set: usize, coil: usize) -> &'a [T] {
        &self.maps[2 * (set * self.coils + coil) * self.points..][..2 * self.points]
    }

    /// The operator and the bound on its norm, if the maps are finite, of a usable size, and not all zero.
    pub(crate) fn checked(
        shape: Shape,
        coils: usize,
        sets: usize,
        maps: &'a [T],
        engine: Engine<'_>,
    ) -> Result<(Self, T), Error> {
        let coils = Self::new(shape, coils, sets, maps)?;
        coils.checked_norm(engine).map(|norm| (coils, norm))
    }

    pub(crate) fn checked_norm(&self, engine: Engine<'_>) -> Result<T, Error> {
        let (mut peak, mut norm) = (Ok(T::ZERO), T::ZERO);
        engine.halve(&mut |_| norm = self.norm_bound(), &mut |_| {
            peak = checked_peak(engine.lanes(), "maps", self.maps)
        });
        require(peak? > T::ZERO, "maps", "other than zero").map(|()| norm)
    }

    /// Whether any map of a set is not zero at a point.
    #[inline]
    pub(crate) fn sees(&self, set: usize, point: usize) -> bool {
        let maps = self.maps.as_chunks().0[set * self.coils * self.points + point..].iter();
        maps.step_by(self.points)
            .take(self.coils)
            .any(|&map| map != [T::ZERO; 2])
    }

    /// Sets `marks` to 1 at the points where any map is not zero, and to 0 elsewhere.
    pub(crate) fn mark_seen(&self, engine: Engine<'_>, marks: &mut [T]) {
        engine.for_each_block([marks], &|at, [marks]| {
            marks.fill(T::ZERO);
            for map in self.maps.as_chunks().0.chunks_exact(self.points) {
                for (mark, &[re, im]) in marks.iter_mut().zip(&map[at.clone()]) {
                    let is_seen = (re != T::ZERO) | (im != T::ZERO);
                    *mark = if is_seen { T::ONE } else { *mark };
                }
            }
        });
    }

    /// Sets a value for each point to the squared norm of a set's maps there, averaged over the sets.
    pub(crate) fn energy(&self, points: &mut [T]) {
        points.fill(T::ZERO);
        self.for_each_entry(|_, index, map| {
            points[index / self.sets] += map.norm_squared() / T::of_count(self.sets)
        });
    }

    /// The squared magnitude of the map, if there is only one and that is the same everywhere.
    pub(crate) fn flat_gain(&self) -> Option<T> {
        let gain = |point| Complex::read(self.maps, point).norm_squared();
        let is_like_the_first =
            |point| (gain(point) - gain(0)).abs() <= T::of(8.0) * T::epsilon() * gain(0);
        (self.coils * self.sets == 1 && (1..self.points).all(is_like_the_first)).then(|| gain(0))
    }

    fn for_each_entry(&self, mut visit: impl FnMut(usize, usize, Complex<T>)) {
        for (index, map) in self.maps.chunks_exact(2 * self.points).enumerate() {
            let (set, coil) = (index / self.coils, index % self.coils);
            for point in 0..self.points {
                let entry = Complex::read(map, point);
                visit(coil * self.points + point, point * self.sets + set, entry);
            }
        }
    }
}

impl<T: Real> LinearOperator<T> for Coils<'_, T> {
    fn input_len(&self) -> usize {
        2 * self.points * self.sets
    }
    fn output_len(&self) -> usize {
        2 * self.points * self.coils
    }

    /// Gershgorin's bound on the Gram matrix of the sets, at the worst point. It is exact for one
    /// set and for orthogonal ones.
    fn norm_bound(&self) -> T {
        const BLOCK: usize = 16;
        let mut worst = T::ZERO;
        for start in (0..self.points).step_by(BLOCK) {
            let block = |set, coil| self.map(set, coil)[2 * start..].as_chunks::<2>().0;
            for set in 0..self.sets {
                let mut row_sums = [T::ZERO; BLOCK];
                for other in 0..self.sets {
                    let mut entries = [Complex::default(); BLOCK];
                    for coil in 0..self.coils {
                        let pairs = block(set, coil).iter().zip(block(other, coil));
                        for (entry, (a, b)) in entries.iter_mut().zip(pairs) {
                            *entry = *entry + Complex::read(a, 0).mul_conj(Complex::read(b, 0));
                        }
                    }
                    for (sum, entry) in row_sums.iter_mut().zip(entries) {
                        *sum += entry.re.abs() + entry.im.abs();
                    }
                }
                worst = row_sums.into_iter().fold(worst, larger);
            }
        }
        worst.sqrt()
    }

    fn add_forward(&mut self, gain: T, x: &[T], y: &mut [T]) {
        self.for_each_entry(|to, from, map| {
            (Complex::read(y, to) + (Complex::read(x, from) * map).scale(gain)).write(y, to);
        });
    }
    fn add_adjoint(&mut self, gain: T, y: &[T], x: &mut [T]) {
        self.for_each_entry(|from, to, map| {
            (Complex::read(x, to) + Complex::read(y, from).mul_conj(map).scale(gain)).write(x, to);
        });
    }
}

/// The centred unitary DFT of each of several complex arrays, zeroed where a mask is.
pub struct Sampling<'a, T> {
    fft: Fft<'a, T>,
    mask: &'a [u8],
    arrays: usize,
    spectrum: &'a mut [T],
}

impl<'a, T: Real> Sampling<'a, T> {
    const fn layout(shape: Shape, workers: usize) -> Layout<2> {
        let fft = Fft::<T>::workspace_len(shape, workers);
        Layout([fft, product([2, shape.points()])])
    }

    /// The scalars of workspace that [`new`](Self::new) needs.
    pub const fn workspace_len(shape: Shape, workers: usize) -> usize {
        Self::layout(shape, workers).len()
    }

    /// `mask` has a byte for each point, not zero where it is sampled.
    ///
    /// # Errors
    /// If the mask has another length or the workspace is too short.
    pub fn new(
        shape: Shape,
        arrays: usize,
        mask: &'a [u8],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        check_len("mask", mask, shape.points())?;
        let [fft, spectrum] = Self::layout(shape, engine.workers()).carve(workspace)?;
        Ok(Self {
            fft: Fft::new(shape, fft, engine)?,
            mask,
            arrays,
            spectrum,
        })
    }

    /// The operator, or its adjoint, on one array.
    pub(crate) fn transform(&mut self, array: &[T], adjoint: bool) -> &[T] {
        self.spectrum.copy_from_slice(array);
        if !adjoint {
            self.fft.transform(self.spectrum, false);
        }
        zero_unsampled(self.mask, self.spectrum);
        if adjoint {
            self.fft.transform(self.spectrum, true);
        }
        self.spectrum
    }

    fn add(&mut self, adjoint: bool, gain: T, from: &[T], to: &mut [T]) {
        let len = self.spectrum.len();
        for (from, to) in from.chunks_exact(len).zip(to.chunks_exact_mut(len)) {
            for (to, &value) in to.iter_mut().zip(self.transform(from, adjoint)) {
                *to += gain * value;
            }
        }
    }
}

/// Zeroes the points of one complex array that `mask` leaves out.
pub(crate) fn zero_unsampled<T: Real>(mask: &[u8], spectrum: &mut [T]) {
    for (point, &sampled) in spectrum.as_chunks_mut().0.iter_mut().zip(mask) {
        *point = if sampled == 0 { [T::ZERO; 2] } else { *point };
    }
}

impl<T: Real> LinearOperator<T> for Sampling<'_, T> {
    fn input_len(&self) -> usize {
        product([self.arrays, self.spectrum.len()])
    }
    fn output_len(&self) -> usize {
        self.input_len()
    }
    fn norm_bound(&self) -> T {
        T::ONE
    }
    fn add_forward(&mut self, gain: T, x: &[T], y: &mut [T]) {
        self.add(false, gain, x, y);
    }
    fn add_adjoint(&mut self, gain: T, y: &[T], x: &mut [T]) {
        self.add(true, gain, y, x);
    }
}
