//! K-space with a frame for each pulse, checked once.

use crate::base::{
    Complex, Error, Real, Shape, Supported, check_len, checked_peak, product, require,
};
use crate::encoding::cartesian::MaskKind;
use crate::encoding::{Sampled, Scan, Trajectory};
use crate::signal::balanced::Sequence;

/// K-space from one or more coils, with a frame and a mask for each pulse of a sequence.
#[derive(Clone, Copy, Debug)]
pub struct Series<'a, T> {
    /// That of a coil's samples in a frame.
    shape: Shape,
    pub(super) trajectory: Option<&'a Trajectory<'a, T>>,
    pub(super) coils: usize,
    pub(super) sequence: Sequence<'a, T>,
    pub(super) kspace: &'a [T],
    pub(super) masks: &'a [u8],
    /// The largest magnitude of a real or imaginary part, or 1 if all are zero.
    pub(super) peak: T,
}

impl<'a, T: Real> Series<'a, T> {
    /// `kspace` is `[frame][coil][point]` and `masks` is `[frame][point]`, each frame as for a
    /// [`Scan`](crate::problem::Scan).
    ///
    /// # Errors
    /// If a length does not match, nothing is sampled, or the data is not finite or too far from 1
    /// to be squared.
    pub fn new(
        shape: Shape,
        coils: usize,
        sequence: Sequence<'a, T>,
        kspace: &'a [T],
        masks: &'a [u8],
    ) -> Result<Self, Error> {
        shape.check()?;
        require(coils > 0, "coils", "at least 1")?;
        let samples = product([sequence.pulses.len(), shape.points()]);
        check_len("k-space", kspace, product([2, coils, samples]))?;
        check_len("masks", masks, samples)?;
        require(
            masks.iter().any(|&sampled| sampled != 0),
            "the masks",
            "other than zero",
        )?;
        let peak = checked_peak(Supported::detect(), "k-space", kspace)?;
        Ok(Self {
            shape,
            trajectory: None,
            coils,
            sequence,
            kspace,
            masks,
            peak: if peak > T::ZERO { peak } else { T::ONE },
        })
    }

    /// Along a `trajectory` of one frame or of all, each as for [`Scan::along`].
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn along(
        trajectory: &'a Trajectory<'a, T>,
        coils: usize,
        sequence: Sequence<'a, T>,
        kspace: &'a [T],
        masks: &'a [u8],
    ) -> Result<Self, Error> {
        trajectory.check_frames(sequence.pulses.len())?;
        Ok(Self {
            trajectory: Some(trajectory),
            ..Self::new(trajectory.readouts(), coils, sequence, kspace, masks)?
        })
    }

    pub(super) fn image(&self) -> Shape {
        self.trajectory.map_or(self.shape, Trajectory::shape)
    }

    pub(super) fn sampling(&self) -> Sampled<'a, T> {
        Sampled {
            masks: self.masks,
            trajectory: self.trajectory,
        }
    }

    /// The signal of a typical tissue in each frame.
    pub(crate) fn typical_echoes(&self) -> impl Iterator<Item = Complex<T>> {
        let echoes = self.sequence.echoes(T::of(900.0), T::of(80.0));
        echoes.map(|[[re, im], ..]| Complex::new(re, im))
    }

    /// The narrowest kind that describes every mask.
    pub fn mask_kind(&self) -> MaskKind {
        MaskKind::of(self.shape, self.masks)
    }

    pub(super) fn frames(&self) -> impl Iterator<Item = Scan<'a, T>> {
        let (shape, peak) = (self.shape, self.peak);
        let frames = self.kspace.chunks_exact(2 * self.coils * shape.points());
        let frames = frames.zip(self.masks.chunks_exact(shape.points()));
        frames.map(move |(kspace, mask)| Scan::checked(shape, kspace, mask, peak))
    }

    /// Makes one scan of all frames, from which to estimate coil maps: at each point, the multiple of
    /// a typical tissue's echoes that fits its samples best. A plain mean would cancel where pulses
    /// alternate.
    ///
    /// # Errors
    /// If `kspace` or `mask` is not as long as one frame's, or the series is not on the grid.
    pub fn merge(&self, kspace: &mut [T], mask: &mut [u8]) -> Result<(), Error> {
        let points = self.shape.points();
        require(self.trajectory.is_none(), "the series", "on the grid")?;
        check_len("k-space", kspace, 2 * self.coils * points)?;
        check_len("mask", mask, points)?;
        kspace.fill(T::ZERO);
        // A block of points at a time, so that their weights fit on the stack.
        for (block, mask) in mask.chunks_mut(256).enumerate() {
            let (first, mut energies) = (256 * block, [T::ZERO; 256]);
            for (frame, echo) in self.typical_echoes().enumerate() {
                let sampled = &self.masks[frame * points + first..][..mask.len()];
                for at in (0..mask.len()).filter(|&at| sampled[at] != 0) {
                    energies[at] += echo.norm_squared();
                    for place in (first + at..self.coils * points).step_by(points) {
                        let sample =
                            Complex::read(self.kspace, frame * self.coils * points + place);
                        (Complex::read(kspace, place) + sample.mul_conj(echo)).write(kspace, place);
                    }
                }
            }
            for (at, (sampled, &energy)) in mask.iter_mut().zip(&energies).enumerate() {
                *sampled = u8::from(energy > T::epsilon());
                let gain = if *sampled == 0 {
                    T::ZERO
                } else {
                    T::ONE / energy
                };
                for place in (first + at..self.coils * points).step_by(points) {
                    Complex::read(kspace, place)
                        .scale(gain)
                        .write(kspace, place);
                }
            }
        }
        Ok(())
    }
}
