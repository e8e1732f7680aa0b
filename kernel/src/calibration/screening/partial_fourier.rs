//! Scans that leave out one side of k-space.
//!
//! The spectrum of a real image is symmetric. So once the phase is taken out, a penalty on the imaginary
//! part fills in the missing side. Its weight follows how real the image then is where both sides were
//! sampled: on a gradient echo with a rough phase, a hard constraint does worse than none.

use super::power::steps_with;
use crate::base::{
    Complex, Engine, Error, FFT_WORK, Layout, Pace, Real, Shape, Total, fraction, insert_apart,
    larger, product, smaller,
};
use crate::calibration::grid::{Triple, flat, per_axis, positions};
use crate::encoding::Scan;
use crate::linalg::Fft;
use crate::operator::CoilMaps;

/// The fewest sampled steps that have no mirror image. A random mask may have a few.
const FEWEST_UNPAIRED: usize = 8;
/// With fewer steps past the centre, the samples cannot show the phase.
const LEAST_REACH: usize = 3;
/// The weight is this over the imaginary part's share of the energy, squared, within these limits.
const SHARE: f64 = 0.015;
const WEIGHTS: [f64; 2] = [0.01, 0.5];

/// Which sides of k-space a mask covers.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Coverage {
    Both,
    /// Along this axis one side ends early.
    Partial(usize),
    /// Along this axis it ends at the centre.
    Half(usize),
}

impl Coverage {
    #[inline(never)]
    pub fn of(shape: Shape, mask: &[u8]) -> Self {
        let (sizes, mut found) = (shape.zyx(), Self::Both);
        for axis in 0..3 {
            let (steps, centre) = (
                steps_with(sizes, axis, mask, |sampled| sampled != 0),
                sizes[axis] / 2,
            );
            let before = centre.saturating_sub(steps.clone().next().unwrap_or(0));
            let after = steps
                .clone()
                .next_back()
                .unwrap_or(0)
                .saturating_sub(centre);
            let reach = before.min(after);
            let unpaired = || steps.filter(|index| index.abs_diff(centre) > reach).count();
            if 5 * reach < 4 * before.max(after) && unpaired() >= FEWEST_UNPAIRED {
                if reach < LEAST_REACH {
                    return Self::Half(axis);
                }
                found = Self::Partial(axis);
            }
        }
        found
    }
}

/// Marks as sampled all that lies past the centre's end of half an echo.
pub(crate) fn fill_missing_half(shape: Shape, mask: &mut [u8]) {
    let sizes = shape.zyx();
    if let Coverage::Half(axis) = Coverage::of(shape, mask) {
        let steps = steps_with(sizes, axis, mask, |sampled| sampled != 0);
        let (first, last) = steps.fold((usize::MAX, 0), |(first, _), step| (first.min(step), step));
        let missing = if first + last < sizes[axis] {
            last + 1..sizes[axis]
        } else {
            0..first
        };
        for (sampled, at) in mask.iter_mut().zip(positions(sizes)) {
            *sampled |= u8::from(missing.contains(&at[axis]));
        }
    }
}

const fn layout(shape: Shape, workers: usize) -> Layout<3> {
    let image = product([2, shape.points()]);
    Layout([Fft::<f32>::workspace_len(shape, workers), image, image])
}

pub(crate) const fn workspace_len(shape: Shape, workers: usize) -> usize {
    layout(shape, workers).len()
}

/// How far a fully sampled box reaches from the centre, to both sides alike.
fn symmetric_reach(sizes: Triple, mask: &[u8]) -> Triple {
    let (mut reach, mut has_grown) = ([0; 3], true);
    while core::mem::take(&mut has_grown) {
        for axis in 0..3 {
            let faces = per_axis(|a| if a == axis { 2 } else { 2 * reach[a] + 1 });
            let is_sampled = |at: Triple| {
                let own = |a: usize| {
                    if a == axis {
                        at[a] * (2 * reach[a] + 2)
                    } else {
                        at[a] + 1
                    }
                };
                mask[flat(sizes, per_axis(|a| sizes[a] / 2 + own(a) - reach[a] - 1))] != 0
            };
            if sizes[axis] / 2 + reach[axis] + 1 < sizes[axis] && positions(faces).all(is_sampled) {
                (reach[axis], has_grown) = (reach[axis] + 1, true);
            }
        }
    }
    reach
}

/// Sets `phase` to the smooth phase, as complex numbers, of the image that goes with one set of `maps`.
/// Returns the weight of the imaginary part for maps of unit norm, which is 0 if the phase is too rough.
pub(crate) async fn estimate_phase<T: Real>(
    (scan, axis): (&Scan<'_, T>, usize),
    maps: &CoilMaps<'_, T>,
    [phase, workspace]: [&mut [T]; 2],
    engine: Engine<'_>,
    pace: &Pace,
) -> Result<T, Error> {
    let (sizes, points) = (scan.shape.zyx(), scan.shape.points());
    // No pass over the image below is more work than its FFT.
    let pass = || pace.spend(FFT_WORK * points);
    pace.pause().await;
    let [fft, image, spectrum] = layout(scan.shape, engine.workers()).carve(workspace)?;
    let reach = symmetric_reach(sizes, scan.mask);
    let mut place = None;
    let fft = insert_apart(&mut place, || Fft::new(scan.shape, fft, engine))?;
    // 1 at the centre, and 0 from just outside the box on.
    let nearness = |a: usize, at: Triple| {
        T::of_count((reach[a] + 1).saturating_sub(at[a].abs_diff(sizes[a] / 2)))
            / T::of_count(reach[a] + 1)
    };
    let taper = |at| nearness(0, at) * nearness(1, at) * nearness(2, at);

    image.fill(T::ZERO);
    for coil in 0..scan.coils {
        pass().await;
        for (point, at) in positions(sizes).enumerate() {
            let gain = T::of_count((taper(at) > T::ZERO).into()) / scan.peak;
            scan.sample(coil, point).scale(gain).write(spectrum, point);
        }
        pass().await;
        fft.transform(spectrum, true);
        pass().await;
        for row in 0..scan.shape.rows() {
            maps.for_each_in_row((0, coil), row, |x, map| {
                let point = row * sizes[2] + x;
                let term = Complex::read(spectrum, point).mul_conj(map);
                (Complex::read(image, point) + term).write(image, point);
            });
        }
    }

    // A triangle's point spread function is nowhere negative, so edges do not flip the phase.
    phase.copy_from_slice(image);
    pass().await;
    fft.transform(phase, false);
    pass().await;
    for (point, at) in positions(sizes).enumerate() {
        Complex::read(phase, point)
            .scale(taper(at))
            .write(phase, point);
    }
    pass().await;
    fft.transform(phase, true);
    pass().await;
    for point in 0..points {
        let value = Complex::read(phase, point);
        let unit = match value.norm_squared() {
            square if square.is_normal() => value.scale(T::ONE / square.sqrt()),
            _ => Complex::new(T::ONE, T::ZERO),
        };
        unit.write(phase, point);
        Complex::read(image, point)
            .mul_conj(unit)
            .write(image, point);
    }

    let mut energies = [Total::default(); 2];
    for (part, energy) in energies.iter_mut().enumerate() {
        pass().await;
        for (to, from) in spectrum
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(image.as_chunks::<2>().0)
        {
            *to = [from[part], T::ZERO];
        }
        fft.transform(spectrum, false);
        pass().await;
        for (point, at) in positions(sizes).enumerate() {
            if nearness(axis, at) > T::of(0.1) && nearness(axis, at) <= T::HALF {
                energy.add(Complex::read(spectrum, point).norm_squared());
            }
        }
    }
    let [real, imaginary] = energies.map(Total::value);
    let weight = fraction(T::of(SHARE) * real, larger(imaginary, T::epsilon() * real)).powi(2);
    let is_smooth = reach[axis] >= LEAST_REACH && weight >= T::of(WEIGHTS[0]);
    Ok(if is_smooth {
        smaller(weight, T::of(WEIGHTS[1]))
    } else {
        T::ZERO
    })
}
