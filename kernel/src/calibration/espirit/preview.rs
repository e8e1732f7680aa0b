//! Low-resolution coil images, which start the eigenvector iteration and set the maps' phase.

use super::super::grid::{flat, per_axis, positions};
use super::centre::Centre;
use super::series::Series;
use super::subspace::Windows;
use crate::base::{Real, dot, larger, product};

/// The highest frequency used. More would carry noise and fine anatomy into the maps' phase.
pub(super) const MAX_REACH: usize = 11;

/// A pixel is part of the object above this share of the images' root mean square…
const OBJECT_SHARE: f64 = 0.1;
/// …if it is also this many times their noise.
const OBJECT_OVER_NOISE: f64 = 2.0;

/// The coil images, and the squared norm over coils above which a pixel shows the object.
///
/// The taper is triangular. Its point spread function is nowhere negative, so that edges do not
/// ring through zero and flip the phase.
pub(super) async fn coil_images<'a, T: Real>(
    centre: &Centre,
    windows: &Windows<'_, T>,
    noise: T,
    terms: &'a mut [T],
) -> (Series<'a, T>, T) {
    let (origin, entries) = (centre.origin(), 2 * windows.coils);
    let reach = centre.reach().map(|reach| reach.min(MAX_REACH));
    let counts = reach.map(|reach| 2 * reach + 1);
    let terms = &mut terms[..product(counts) * entries];
    let highest = T::of_count(product(reach.map(|reach| reach + 1)));
    let mut noise_gain = T::ZERO;
    for (at, term) in positions(counts).zip(terms.chunks_exact_mut(entries)) {
        windows.pace.spend(8 + entries).await;
        let heights = per_axis(|axis| reach[axis] + 1 - at[axis].abs_diff(reach[axis]));
        let taper = T::of_count(product(heights)) / highest;
        let place = per_axis(|axis| origin[axis] + at[axis] - reach[axis]);
        let point = flat(windows.extent, place);
        for (term, &sample) in term.iter_mut().zip(&windows.samples[point * entries..]) {
            *term = taper * sample;
        }
        noise_gain += taper * taper;
    }
    windows.pace.spend(terms.len() / 2).await;
    let noise_energy = noise * noise * noise_gain * T::of_count(entries);
    let object_floor = larger(
        dot(windows.lanes, terms, terms) * T::of(OBJECT_SHARE * OBJECT_SHARE),
        noise_energy * T::of(OBJECT_OVER_NOISE * OBJECT_OVER_NOISE),
    );
    (
        Series::from_fourier(terms, reach, windows.pace).await,
        object_floor,
    )
}
