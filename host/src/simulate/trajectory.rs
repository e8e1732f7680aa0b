//! Radial and spiral scans.

use std::f64::consts::{PI, TAU};

use larmor_kernel::linalg::Nufft;
use larmor_kernel::{Engine, Shape};

use super::coils::{check, maps, object};
use super::phantom::{polar, rounded};
use super::random::Random;
use super::{CoilsOptions, MAX_VALUES};
use crate::array::{Values, count};
use crate::{Array, Axis, Error, Result};

/// The golden ratio's fraction, and the two golden means that do its work on a sphere (Chan and others, 2009).
const GOLDEN: f64 = 0.618_033_988_749_895;
const GOLDEN_MEANS: [f64; 2] = [0.465_571_231_876_768, 0.682_327_803_828_019];

/// What [`radial`] and [`spiral`] simulate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TrajectoryOptions {
    /// The sizes along `y,x` or, for spokes, `z,y,x`. Default: 256×256.
    pub shape: Vec<usize>,
    /// The number of coils. Default: 8.
    pub coils: usize,
    /// How many times farther apart than a cell neighbouring readouts are, at the edge of k-space. Default: 4.
    pub acceleration: f64,
    /// The number of spokes or interleaves. Default: the spokes that the acceleration leaves, or 16 interleaves.
    pub readouts: Option<usize>,
    /// How many samples late the gradients of spokes are, which the trajectory does not show. Default: 0.
    pub delay: f64,
    /// The standard deviation of the noise in each real and imaginary part; the phantom's peak is 1. Default: 0.01.
    pub noise: f64,
    /// Chooses the noise. Default: 0.
    pub seed: u64,
}

impl Default for TrajectoryOptions {
    fn default() -> Self {
        let CoilsOptions {
            shape,
            coils,
            acceleration,
            noise,
            seed,
            ..
        } = CoilsOptions::default();
        Self {
            shape,
            coils,
            acceleration,
            readouts: None,
            delay: 0.0,
            noise,
            seed,
        }
    }
}

/// A simulated scan off the grid: `kspace = NUFFT(maps · truth) + noise`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TrajectoryPhantom {
    /// The measurements, as `coil,readout,sample`.
    pub kspace: Array,
    /// Their points, as `readout,sample,component`, in cycles per field of view and in the image's axis order.
    pub trajectory: Array,
    /// The coils' sensitivities, coils first. Their root sum of squares is 1 everywhere.
    pub maps: Array,
    /// The complex object.
    pub truth: Array,
}

/// The scan of [`coils`](super::coils()) along golden-angle spokes, which are oversampled twice.
///
/// # Errors
///
/// If an option is out of range.
pub fn radial(options: &TrajectoryOptions) -> Result<TrajectoryPhantom> {
    let (side, is_volume) = (side(options), options.shape.len() == 3);
    let full = 0.5 * PI * side * if is_volume { side } else { 1.0 };
    let readouts = options
        .readouts
        .unwrap_or((full / options.acceleration).ceil() as usize);
    scan(options, [readouts, 2 * side as usize], &|spoke, time| {
        let (spoke, radius) = (spoke as f64, time / (2.0 * side) - 0.5);
        let (height, angle) = match is_volume {
            true => (
                (spoke * GOLDEN_MEANS[0]).fract(),
                TAU * spoke * GOLDEN_MEANS[1],
            ),
            false => (0.0, PI * spoke * GOLDEN),
        };
        let [x, y] = polar(radius * (1.0 - height * height).sqrt(), angle);
        [radius * height, y, x]
    })
}

/// The same along spirals from the centre out, whose turns are a cell apart there and spread evenly.
///
/// # Errors
///
/// If an option is out of range, the shape is a volume's, or there is a delay.
pub fn spiral(options: &TrajectoryOptions) -> Result<TrajectoryPhantom> {
    if options.shape.len() == 3 || options.delay != 0.0 {
        return Err(Error::argument(
            "a spiral has two sizes and no delay; for a volume, simulate radial".into(),
        ));
    }
    let (edge, arms) = (side(options) / 2.0, options.readouts.unwrap_or(16));
    // The gap between turns is 1 + widening·radius² cells.
    let root = ((options.acceleration - 1.0).max(1e-9)).sqrt() / edge;
    let turns = |radius: f64| libm::atan(root * radius) / root / arms as f64;
    let len = (2.0 * edge * (2.0 + TAU * turns(edge))).ceil();
    scan(options, [arms, len as usize], &|arm, time| {
        // This makes the speed about even.
        let radius = edge * ((time / len * 99.0 + 1.0).sqrt() - 1.0) / 9.0;
        let [x, y] = polar(
            0.5 * radius / edge,
            TAU * (turns(radius) + arm as f64 / arms as f64),
        );
        [0.0, y, x]
    })
}

fn side(options: &TrajectoryOptions) -> f64 {
    options.shape.iter().copied().fold(1, usize::max) as f64
}

/// `path` gives z, y and x in cycles per pixel, for a readout and a time in samples.
fn scan(
    options: &TrajectoryOptions,
    [readouts, len]: [usize; 2],
    path: &dyn Fn(usize, f64) -> [f64; 3],
) -> Result<TrajectoryPhantom> {
    let TrajectoryOptions {
        coils,
        acceleration,
        noise,
        ..
    } = *options;
    let on_grid = CoilsOptions {
        shape: options.shape.clone(),
        coils,
        acceleration,
        noise,
        ..CoilsOptions::default()
    };
    let (grid, sizes) = (check(&on_grid)?, &options.shape);
    Error::check(
        options.delay.abs() <= 100.0,
        "--delay",
        options.delay,
        "within 100 samples",
    )?;
    let is_moderate =
        count(&[coils, readouts, len]).is_some_and(|all| (1..=MAX_VALUES).contains(&all));
    Error::check(
        is_moderate,
        "--readouts",
        readouts,
        "at least 1, and few enough for memory",
    )?;
    let points = |delay: f64| {
        let mut points = Vec::with_capacity(readouts * len * sizes.len());
        for index in 0..readouts * len {
            let point = path(index / len, (index % len) as f64 - delay);
            points.extend(
                point[3 - sizes.len()..]
                    .iter()
                    .zip(sizes)
                    .map(|(share, &size)| (share * size as f64) as f32),
            );
        }
        points
    };

    let (truth, maps, mut random) = (object(&grid), maps(&grid, coils), Random::new(options.seed));
    let mut kspace = vec![[0.0f32; 2]; coils * readouts * len];
    let mut measure = || {
        let shape = Shape::new(sizes)?;
        let mut workspace = vec![0.0; Nufft::<f32>::workspace_len(shape, readouts * len, 1)];
        let mut nufft = Nufft::new(
            shape,
            &points(options.delay),
            &mut workspace,
            Engine::serial(),
        )?;
        for (map, samples) in maps
            .chunks_exact(grid.points)
            .zip(kspace.chunks_exact_mut(readouts * len))
        {
            let seen = map
                .iter()
                .zip(&truth)
                .map(|(a, b)| [a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]]);
            nufft.forward(
                Vec::from_iter(seen).as_flattened(),
                samples.as_flattened_mut(),
            )?;
        }
        Ok(())
    };
    measure().map_err(|cause: larmor_kernel::Error| Error::argument(cause.to_string()))?;
    for sample in &mut kspace {
        let noise = rounded(random.normal_pair(noise));
        *sample = [sample[0] + noise[0], sample[1] + noise[1]];
    }
    Ok(TrajectoryPhantom {
        kspace: Array::row_major(
            vec![coils, readouts, len],
            Values::F32(kspace.into_flattened()),
            true,
        )
        .named(&[Axis::Coil, Axis::Readout, Axis::Sample]),
        trajectory: Array::row_major(
            vec![readouts, len, sizes.len()],
            Values::F32(points(0.0)),
            false,
        ),
        maps: grid.array(
            &[(Axis::Coil, coils)],
            Values::F32(maps.into_flattened()),
            true,
        ),
        truth: grid.array(&[], Values::F32(truth.into_flattened()), true),
    })
}
