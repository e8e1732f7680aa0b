//! A readout where it passes the centre of k-space. Vectors have x first.

use core::f64::consts::PI;

use crate::base::folds::argmax;
use crate::base::{Complex, Lanes, Real, Single, cis, fraction, row_of};
use crate::calibration::off_grid::Frames;
use crate::encoding::Trajectory;

/// The entries of the matrix of delays, as axes counted back from x. A plane has the first three.
pub(super) const ENTRIES: [(usize, usize); 6] = [(0, 0), (1, 1), (0, 1), (2, 2), (0, 2), (1, 2)];
/// The largest delay that is looked for, and the least that matters, in cells.
pub(super) const LONGEST: usize = 3;
pub(super) const SHORTEST: f64 = 0.02;
/// A spoke is interpolated from so many samples to each side.
const TAPS: usize = 12;

pub(super) struct Spoke<T> {
    /// Its readout among all frames', and its sample nearest the centre.
    readout: usize,
    pub middle: usize,
    /// That sample's point.
    centre: [T; 3],
    pub step: [T; 3],
    /// The length of that, in cells.
    pub pitch: T,
}

pub(super) fn inner<T: Real>(a: [T; 3], b: [T; 3]) -> T {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn point<T: Real>(points: &[T], axes: usize, index: usize) -> [T; 3] {
    core::array::from_fn(|back| {
        if back < axes {
            points[(index + 1) * axes - 1 - back]
        } else {
            T::ZERO
        }
    })
}

fn points<'a, T: Real>(trajectory: &Trajectory<'a, T>, readout: usize) -> &'a [T] {
    row_of(
        trajectory.points,
        readout,
        trajectory.shape.axes() * trajectory.readouts().width(),
    )
}

impl<T: Real> Spoke<T> {
    /// Any readout, taken as a spoke.
    pub fn of(trajectory: &Trajectory<'_, T>, readout: usize) -> Self {
        let (points, axes) = (points(trajectory, readout), trajectory.shape.axes());
        let nearness = |index| -inner(point(points, axes, index), point(points, axes, index));
        Self::at(trajectory, readout, argmax(points.len() / axes, nearness))
    }

    pub fn at(trajectory: &Trajectory<'_, T>, readout: usize, middle: usize) -> Self {
        let (points, axes) = (points(trajectory, readout), trajectory.shape.axes());
        let (first, last) = (
            middle.saturating_sub(2),
            (middle + 2).min(points.len() / axes - 1),
        );
        let (from, to) = (point(points, axes, first), point(points, axes, last));
        let step =
            core::array::from_fn(|back| fraction(to[back] - from[back], T::of_count(last - first)));
        Self {
            readout,
            middle,
            centre: point(points, axes, middle),
            step,
            pitch: inner(step, step).sqrt(),
        }
    }

    /// Whether it goes straight and evenly through the centre, and on for some cells to both sides.
    pub fn is_straight(&self, frames: &Frames<'_, T>) -> bool {
        let (points, middle) = (points(frames.trajectory, self.readout), self.middle);
        let mask = row_of(
            frames.masks,
            self.readout,
            frames.trajectory.readouts().width(),
        );
        let (axes, reach) = (
            points.len() / mask.len(),
            fraction(T::of_count(LONGEST + 1), self.pitch),
        );
        let Some(reach) = reach
            .to_usize()
            .filter(|&reach| reach <= middle && reach < mask.len() - middle)
        else {
            return false;
        };
        self.pitch < T::of(1.1)
            && inner(self.centre, self.centre) < T::ONE
            && (middle - reach..=middle + reach).all(|index| {
                let (found, past) = (
                    point(points, axes, index),
                    T::of_count(index) - T::of_count(middle),
                );
                let error = core::array::from_fn(|back| {
                    found[back] - self.centre[back] - past * self.step[back]
                });
                mask[index] != 0 && inner(error, error) < T::of(SHORTEST * SHORTEST)
            })
    }

    /// How far these [`ENTRIES`] of delays move it.
    pub fn shift(&self, delays: &[T]) -> [T; 3] {
        let mut shift = [T::ZERO; 3];
        for (&(row, column), &delay) in ENTRIES.iter().zip(delays) {
            shift[row] += delay * self.step[column];
            if row != column {
                shift[column] += delay * self.step[row];
            }
        }
        shift
    }

    /// The place that lies so many cells `along` it from the true centre, and the sample there, with its fraction.
    pub fn place(&self, delays: &[T], along: T) -> ([T; 3], T) {
        let shift = self.shift(delays);
        let centre: [T; 3] = core::array::from_fn(|back| self.centre[back] + shift[back]);
        let past = (along - inner(centre, self.step) / self.pitch) / self.pitch;
        (
            core::array::from_fn(|back| centre[back] + past * self.step[back]),
            T::of_count(self.middle) + past,
        )
    }

    /// Its samples by a coil.
    pub fn samples<'a>(&self, frames: &Frames<'a, T>, coil: usize) -> &'a [T] {
        let [_, readouts, len] = frames.trajectory.readouts().zyx();
        row_of(
            frames.samples(self.readout / readouts, coil),
            self.readout % readouts,
            2 * len,
        )
    }

    /// Its value between samples, over the scan's peak, as a function of the coil.
    pub fn interpolate(&self, frames: &Frames<'_, T>, at: T) -> impl Fn(usize) -> Complex<T> {
        let first = at.to_usize().unwrap_or(0).saturating_sub(TAPS - 1);
        let weights = sinc_weights(at - T::of_count(first));
        move |coil| {
            let terms = self
                .samples(frames, coil)
                .chunks_exact(2)
                .skip(first)
                .zip(weights);
            let sum = terms.fold(Complex::default(), |sum, (sample, weight)| {
                sum + Complex::read(sample, 0).scale(weight)
            });
            sum.scale(T::ONE / frames.peak)
        }
    }
}

/// The windowed sinc that interpolates samples from 0 on at this place.
fn sinc_weights<T: Real>(at: T) -> [T; 2 * TAPS] {
    // The sine is taken of the distance from the nearest sample, which keeps its digits there.
    let nearest = (at + T::HALF).to_usize().unwrap_or(0);
    let sine = cis(Single::<T>::splat(T::of(PI) * (at - T::of_count(nearest))))
        .im
        .first();
    core::array::from_fn(|tap| {
        let distance = at - T::of_count(tap);
        let window = (T::ONE - (distance / T::of_count(TAPS)).powi(2))
            .max(T::ZERO)
            .powi(2);
        match distance == T::ZERO {
            true => T::ONE,
            false => {
                window
                    * if (tap ^ nearest).is_multiple_of(2) {
                        sine
                    } else {
                        -sine
                    }
                    / (T::of(PI) * distance)
            }
        }
    })
}
