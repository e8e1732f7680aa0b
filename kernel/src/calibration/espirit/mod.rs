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

pub(crate) use centre::{CENTRE_WORK, Centre};
use field::Field;
use subspace::Windows;

use crate::base::{
    Engine, Error, Layout, Pace, Real, Shape, at_least, at_most, block_on, check_len, product,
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

/// The samples, the basis and a vector; then what the subspace and the field use in turn.
const fn layout(shape: Shape, coils: usize, workers: usize) -> (Layout<4>, Layout<3>, Layout<7>) {
    let (sizes, workers) = (shape.zyx(), at_least(workers, 1));
    let window = centre::max_window(sizes);
    let samples = product([2, centre::max_points(sizes), coils]);
    let len = product([2, product(window), coils]);
    let rank = subspace::max_rank(window, coils);
    let lags = (2 * window[1] - 1) * (2 * window[2] - 1);
    let operator_plane = product([lags, coils, coils.saturating_add(1)]);
    let volume = (sizes[0] > 1) as usize;
    let batch = field::batch_rows(sizes[1], workers);
    let subspace = Layout([
        product([rank, len]),
        2 * rank * rank,
        Eigen::<f32>::scratch_len(rank),
    ]);
    let field = Layout([
        product([2 * window[0] - 1, operator_plane]),
        samples,
        pixels::harmonics_len(sizes[2]),
        product([volume, operator_plane]),
        product([volume, samples]) / 3,
        product([at_most(workers, batch), field::band_len(coils)]),
        product([batch, 4, coils, sizes[2]]),
    ]);
    let whole = match coils {
        0 | 1 => [0; 4],
        _ => [
            samples,
            product([rank, len]),
            len,
            at_least(subspace.len(), field.len()),
        ],
    };
    (Layout(whole), subspace, field)
}

/// The scalars of workspace that [`estimate_maps`] needs.
pub const fn maps_workspace_len(shape: Shape, coils: usize, workers: usize) -> usize {
    layout(shape, coils, workers).0.len()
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
#[inline(never)]
pub fn estimate_maps<T: Real>(
    scan: &Scan<T>,
    noise: T,
    maps: &mut [T],
    workspace: &mut [T],
    engine: Engine,
) -> Result<MapsReport, Error> {
    scan.require_grid()?;
    let (espirit, pace) = (Espirit::on(scan.shape), &Pace::unbounded());
    let found = block_on(espirit.estimate(scan, noise, [maps, workspace], engine, pace));
    found.map(|(report, _)| report)
}

/// How to estimate maps.
#[derive(Clone, Copy)]
pub(crate) struct Espirit {
    /// The points at which they are wanted, over the scan's field of view and no more than its own.
    pub grid: Shape,
    /// Whether they are zero where they explain no signal. If not, signal counts however faint it is.
    pub crops: bool,
    /// Whether to look for fold-over even without room for a second set.
    pub surveys: bool,
}

impl Espirit {
    pub fn on(grid: Shape) -> Self {
        Self {
            grid,
            crops: true,
            surveys: false,
        }
    }

    /// As [`estimate_maps`], in steps. It also says whether it found the object to fold over.
    pub async fn estimate<T: Real>(
        self,
        scan: &Scan<'_, T>,
        noise: T,
        [maps, workspace]: [&mut [T]; 2],
        engine: Engine<'_>,
        pace: &Pace,
    ) -> Result<(MapsReport, bool), Error> {
        let (sizes, coils) = (self.grid.zyx(), scan.coils);
        let set_len = product([2, coils, self.grid.points()]);
        let room = if maps.len() > set_len { 2 } else { 1 };
        check_len("maps", maps, room * set_len)?;
        require_non_negative("noise", noise)?;
        let layout = || layout(scan.shape, coils, engine.workers());
        let [samples, basis, vector, shared] = layout().0.carve(workspace)?;
        if coils == 1 {
            for number in maps[..set_len].chunks_exact_mut(2) {
                number.copy_from_slice(&[T::ONE, T::ZERO]);
            }
            return Ok((
                MapsReport {
                    sets: 1,
                    centre: [0; 3],
                },
                false,
            ));
        }

        pace.spend(CENTRE_WORK).await;
        let (centre, lanes) = (Centre::find(scan.shape.zyx(), scan.mask)?, engine.lanes());
        let samples = &mut samples[..2 * product(centre.stored()) * coils];
        let noise = smaller(noise * centre.gather(scan, samples, pace).await, T::ONE);
        let windows = Windows {
            lanes,
            pace,
            samples,
            extent: centre.stored(),
            window: centre.window(),
            coils,
        };
        let [factor, small, eigen] = layout().1.carve(shared)?;
        let faintest = FAINTEST[usize::from(!self.crops)];
        let rank = windows
            .signal_subspace(
                noise,
                T::of(faintest * faintest),
                basis,
                [factor, small, eigen, vector],
            )
            .await;
        let [
            operator,
            images,
            harmonics,
            operator_plane,
            images_plane,
            bands,
            batch,
        ] = layout().2.carve(shared)?;
        let operator = windows.pixel_operator(basis, rank, operator, vector).await;
        let (images, object_floor) = preview::coil_images(&centre, &windows, noise, images).await;
        pixels::fill_harmonics(harmonics, sizes[2], pace).await;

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
        let is_folded =
            (room == 2 || self.surveys) && coils > 2 && field.is_folded(lanes, pace).await;
        let sets = if is_folded { room } else { 1 };
        if !self.crops {
            field.whole.object_floor = -T::ONE;
        }
        field
            .write_maps(engine, &mut maps[..sets * set_len], pace)
            .await;
        Ok((
            MapsReport {
                sets,
                centre: centre.extent,
            },
            is_folded,
        ))
    }
}
