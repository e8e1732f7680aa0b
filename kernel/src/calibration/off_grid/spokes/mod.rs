//! What is wrong with spokes, from where they cross the centre of k-space.
//!
//! With gradient delays, a spoke that advances by `v` a sample lies `Sv` from where it should, for one symmetric
//! matrix `S` (Rosenzweig, Holme and Uecker, 2019). Within half a cell of the centre each coil's k-space is a low
//! polynomial, so the right `S` is that under which one polynomial fits all spokes. Their own method compares only
//! the crossing points, which the eddy currents' phase misleads. Here that phase is fitted too.
//!
//! What then sets a spoke apart from the polynomial is its *gain*: that phase, and a signal that has not settled.

mod delays;
mod polynomial;
mod spoke;

use super::Frames;
use crate::base::folds::sum_of_squares;
use crate::base::{Complex, Engine, Error, Layout, Real, Total, fraction, row_of_mut};
use crate::encoding::Trajectory;
use polynomial::{Polynomial, UNKNOWNS};
use spoke::{ENTRIES, Spoke};

/// The entries xx, yy, xy, zz, xz and yz of `S`, in samples.
pub(crate) type Delays<T> = [T; ENTRIES.len()];

/// Gains count if they differ by this much, and by so many times what noise could account for.
const LEAST_SPREAD: f64 = 0.005;
const ABOVE_NOISE: f64 = 3.0;
/// A gain farther than this from the mean is no small error, and then none is used.
const FARTHEST: f64 = 0.6;
/// The samples at a spoke's end, which are taken as noise.
const OUTERMOST: usize = 4;

const fn layout(axes: usize) -> Layout<2> {
    Layout([
        Polynomial::<f32>::workspace_len(axes),
        delays::scratch_len(axes),
    ])
}

pub(crate) const fn workspace_len(axes: usize) -> usize {
    layout(axes).len()
}

/// The delays, unless they are `known`, if the readouts are spokes that clearly have any. It also sets each of a frame's
/// complex `gains`, unless that is empty, and returns their spread if they clearly differ.
#[inline(never)]
pub(crate) fn estimate<T: Real>(
    frames: &Frames<'_, T>,
    (known, gains): (Option<Delays<T>>, &mut [T]),
    workspace: &mut [T],
    engine: Engine<'_>,
) -> Result<(Option<Delays<T>>, Option<T>), Error> {
    let [own, scratch] = layout(frames.trajectory.shape.axes()).carve(workspace)?;
    let Some(polynomial) = &mut Polynomial::new(frames, own, engine.lanes())? else {
        return Ok((None, None));
    };
    let found = known
        .is_none()
        .then(|| delays::estimate(polynomial, scratch))
        .flatten();
    let mut unknowns = [T::ZERO; UNKNOWNS];
    unknowns[..ENTRIES.len()].copy_from_slice(&known.unwrap_or_default());
    let unknowns = found.unwrap_or(unknowns);
    polynomial.fit(&unknowns, &mut scratch[..polynomial.residual_len()]);
    let delays = core::array::from_fn(|entry| unknowns[entry]);
    Ok((
        found.map(|_| delays),
        measure_gains(polynomial, &delays, gains),
    ))
}

/// Compares each spoke with the polynomial where it is nearest the centre. The mean gain is 1.
fn measure_gains<T: Real>(
    polynomial: &Polynomial<'_, T>,
    delays: &Delays<T>,
    gains: &mut [T],
) -> Option<T> {
    let (frames, count) = (polynomial.frames, gains.len() / 2);
    let [mut re, mut im, mut noise] = [Total::default(); 3];
    for readout in 0..count {
        let spoke = Some(Spoke::of(frames.trajectory, readout))
            .filter(|spoke| spoke.is_straight(frames))?;
        let (place, at) = spoke.place(delays, T::ZERO);
        let (value, mut overlap, mut energy, mut outer) = (
            spoke.interpolate(frames, at),
            Complex::default(),
            T::ZERO,
            T::ZERO,
        );
        for (coil, expected) in polynomial.coils().zip(polynomial.at(place)) {
            (overlap, energy) = (
                overlap + value(coil).mul_conj(expected),
                energy + expected.norm_squared(),
            );
            let samples = spoke.samples(frames, coil);
            outer += sum_of_squares(&samples[samples.len() - 2 * OUTERMOST..])
                / (frames.peak * frames.peak);
        }
        let gain = overlap.scale(T::ONE / energy);
        gain.write(gains, readout);
        re.add(gain.re);
        im.add(gain.im);
        noise.add(outer / (T::of_count(OUTERMOST * polynomial.coils().len()) * energy));
    }
    let mean = Complex::new(re.value(), im.value());
    let (unit, mut squares) = (T::of_count(count) / mean.norm_squared(), Total::default());
    for gain in gains.chunks_exact_mut(2) {
        Complex::read(gain, 0)
            .mul_conj(mean)
            .scale(unit)
            .write(gain, 0);
        let square = Complex::new(gain[0] - T::ONE, gain[1]).norm_squared();
        squares.add(Some(square).filter(|&square| square < T::of(FARTHEST * FARTHEST))?);
    }
    let spread = fraction(squares.value(), T::of_count(count)).sqrt();
    (spread > T::of(LEAST_SPREAD)
        && squares.value() > T::of(ABOVE_NOISE * ABOVE_NOISE) * noise.value())
    .then_some(spread)
}

/// Moves each readout of `points`, which are a copy of the trajectory's, by the delays.
pub(crate) fn correct<T: Real>(
    trajectory: &Trajectory<'_, T>,
    delays: &Delays<T>,
    points: &mut [T],
) {
    let (axes, len) = (trajectory.shape.axes(), trajectory.readouts().width());
    for readout in 0..points.len() / (axes * len) {
        let shift = Spoke::of(trajectory, readout).shift(delays);
        for point in row_of_mut(points, readout, axes * len).chunks_exact_mut(axes) {
            point
                .iter_mut()
                .rev()
                .zip(shift)
                .for_each(|(cycles, shift)| *cycles += shift);
        }
    }
}
