//! Coil maps by ESPIRiT (Uecker and others, 2014).
//!
//! Windows of k-space lie in a small subspace. Projecting every window onto it changes nothing, and
//! in the image that projection is a matrix at each pixel: the maps are its eigenvectors of
//! eigenvalue 1.

mod centre;
mod field;
mod pixels;
mod preview;
mod series;
mod subspace;

pub(crate) use centre::Centre;
use field::Field;
use subspace::Windows;

use crate::base::{
    Engine, Error, Layout, Real, Shape, at_least, at_most, check_len, product,
    require_non_negative, smaller,
};
use crate::encoding::Scan;
use crate::linalg::eigen::Eigen;

/// Singular values below this share of the largest count as model error, however low the noise: usually,
/// and for dim anatomy.
const FAINTEST: [f64; 2] = [0.015, 0.002];

/// What [`estimate_maps`] found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MapsReport {
    /// The sets of maps written: 2 if the object folds over, otherwise 1.
    pub sets: usize,
    /// The size of the fully sampled centre that was used, along z, y and x.
    pub centre: [usize; 3],
}

/// The samples, the basis and the series; then scratch for the subspace, and memory for the field.
const fn layout(shape: Shape, coils: usize, workers: usize) -> Layout<13> {
    if coils < 2 {
        return Layout([0; 13]);
    }
    let (sizes, workers) = (shape.zyx(), at_least(workers, 1));
    let window = centre::max_window(sizes);
    let samples = product([2, centre::max_points(sizes), coils]);
    let len = product([2, product(window), coils]);
    let rank = subspace::max_rank(window, coils);
    let lags = (2 * window[1] - 1) * (2 * window[2] - 1);
    let operator_plane = product([lags, coils, coils.saturating_add(1)]);
    let volume = (sizes[0] > 1) as usize;
    let batch = field::batch_rows(sizes[1], workers);
    Layout([
        samples,
        product([rank, len]),
        product([2 * window[0] - 1, operator_plane]),
        samples,
        len,
        product([rank, len]),
        2 * rank * rank,
        Eigen::<f32>::scratch_len(rank),
        pixels::harmonics_len(sizes[2]),
        product([volume, operator_plane]),
        product([volume, samples]) / 3,
        product([at_most(workers, batch), field::band_len(coils)]),
        product([batch, 4, coils, sizes[2]]),
    ])
}

/// The scalars of workspace that [`estimate_maps`] needs.
pub const fn maps_workspace_len(shape: Shape, coils: usize, workers: usize) -> usize {
    layout(shape, coils, workers).len()
}

/// Estimates coil maps from the fully sampled centre of a scan.
///
/// `maps` is `[set][coil][z][y][x]`, interleaved complex, with room for one set or for two. A second
/// set is written only if there is room, there are three coils or more, and the object is larger
/// than the field of view. `noise` is the standard deviation of a real component of k-space, as
/// [`estimate_scan_levels`](super::estimate_scan_levels) finds it.
///
/// At each pixel a set has unit norm over the coils, or is zero where it explains no signal. The
/// first set carries the object's smooth phase, so that the image is nearly real. One coil gets a
/// map of ones.
///
/// # Errors
/// [`Error::NoCalibration`] if fewer than 6 points along an axis are fully sampled around the centre
/// of k-space; otherwise only for a wrong length or a `noise` that is negative or not finite.
pub fn estimate_maps<T: Real>(
    scan: &Scan<T>,
    noise: T,
    maps: &mut [T],
    workspace: &mut [T],
    engine: Engine,
) -> Result<MapsReport, Error> {
    estimate_maps_with(Cropping::Usual, scan, noise, maps, workspace, engine)
}

/// Where maps are zero.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Cropping {
    /// Where they explain no signal.
    Usual,
    /// Nowhere, and signal counts however faint it is beside the rest.
    Nowhere,
}

#[inline(never)]
pub(crate) fn estimate_maps_with<T: Real>(
    cropping: Cropping,
    scan: &Scan<T>,
    noise: T,
    maps: &mut [T],
    workspace: &mut [T],
    engine: Engine,
) -> Result<MapsReport, Error> {
    let (sizes, coils, set_len) = (scan.shape.zyx(), scan.coils, scan.kspace.len());
    let room = if maps.len() > set_len { 2 } else { 1 };
    check_len("maps", maps, room * set_len)?;
    require_non_negative("noise", noise)?;
    let [samples, basis, operator, images, vector, rest @ ..] =
        layout(scan.shape, coils, engine.workers()).carve(workspace)?;
    let [factor, small, eigen, harmonics, rest @ ..] = rest;
    let [operator_plane, images_plane, bands, batch] = rest;
    if coils == 1 {
        for number in maps[..set_len].chunks_exact_mut(2) {
            number.copy_from_slice(&[T::ONE, T::ZERO]);
        }
        return Ok(MapsReport {
            sets: 1,
            centre: [0; 3],
        });
    }

    let (centre, lanes) = (Centre::find(sizes, scan.mask)?, engine.lanes());
    let samples = &mut samples[..2 * product(centre.stored()) * coils];
    let noise = smaller(noise * centre.gather(scan, samples), T::ONE);
    let windows = Windows {
        lanes,
        samples,
        extent: centre.stored(),
        window: centre.window(),
        coils,
    };
    let faintest = FAINTEST[usize::from(cropping == Cropping::Nowhere)];
    let rank = windows.signal_subspace(
        noise,
        T::of(faintest * faintest),
        basis,
        [factor, small, eigen, vector],
    );
    let operator = windows.pixel_operator(basis, rank, operator, vector);
    let (images, object_floor) = preview::coil_images(&centre, &windows, noise, images);
    pixels::fill_harmonics(harmonics, sizes[2]);

    let whole = pixels::Row {
        operator,
        images,
        harmonics,
        width: sizes[2],
        object_floor,
        is_survey: false,
    };
    let mut field = Field {
        whole,
        sizes,
        coils,
        planes: [operator_plane, images_plane],
        bands,
        batch,
    };
    // Two sets would span everything that two coils can see, and leave nothing to unfold with.
    let sets = 1 + usize::from(room == 2 && coils > 2 && field.is_folded(lanes));
    if cropping == Cropping::Nowhere {
        field.whole.object_floor = -T::ONE;
    }
    field.write_maps(engine, &mut maps[..sets * set_len]);
    Ok(MapsReport {
        sets,
        centre: centre.extent,
    })
}
