//! An undersampled multi-coil scan, for reconstruction.

use std::f64::consts::TAU;

use larmor_kernel::linalg::Fft;
use larmor_kernel::{Engine, Shape};

use super::phantom::{self, polar, rounded};
use super::random::Random;
use super::{Grid, Sampling, check_noise};
use crate::array::Values;
use crate::geometry::{difference, dot};
use crate::{Array, Axis, Error, Result};

/// What [`coils`] simulates.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CoilsOptions {
    /// The sizes along `y,x` or `z,y,x`. Default: 256×256.
    pub shape: Vec<usize>,
    /// The number of coils. Default: 8.
    pub coils: usize,
    /// One point in this many is measured, unless the centre alone is more. Default: 4.
    pub acceleration: f64,
    /// The pattern of undersampling. Default: lines.
    pub sampling: Sampling,
    /// The width of the fully sampled centre along each axis. Default: 24.
    pub centre: usize,
    /// The standard deviation of the noise in each real and imaginary part of k-space; the
    /// phantom's peak is 1. Default: 0.01.
    pub noise: f64,
    /// Chooses the noise and the sampled points. Default: 0.
    pub seed: u64,
}

impl Default for CoilsOptions {
    fn default() -> Self {
        Self {
            shape: vec![256, 256],
            coils: 8,
            acceleration: 4.0,
            sampling: Sampling::Lines,
            centre: 24,
            noise: 0.01,
            seed: 0,
        }
    }
}

/// A simulated scan: `kspace = mask · (FFT(maps · truth) + noise)`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CoilsPhantom {
    /// The measurements, coils first; zero where nothing was measured.
    pub kspace: Array,
    /// The coils' sensitivities, coils first. Their root sum of squares is 1 everywhere.
    pub maps: Array,
    /// True where k-space was measured.
    pub mask: Array,
    /// The complex object.
    pub truth: Array,
}

/// A Cartesian scan of a phantom with a smooth phase, by a ring of coils.
///
/// ```
/// use larmor::simulate::{self, CoilsOptions};
///
/// let mut options = CoilsOptions::default();
/// options.shape = vec![63, 45];
/// assert_eq!(simulate::coils(&options)?.kspace.shape(), [8, 63, 45]);
/// # Ok::<(), larmor::Error>(())
/// ```
///
/// # Errors
///
/// If an option is out of range.
pub fn coils(options: &CoilsOptions) -> Result<CoilsPhantom> {
    let grid = check(options)?;
    let truth = object(&grid);
    let mut scanner = Scanner::new(&grid, options);
    Ok(CoilsPhantom {
        kspace: scanner.measure(&truth)?,
        maps: scanner.maps(),
        mask: scanner.mask(),
        truth: grid.array(&[], Values::F32(truth.into_flattened()), true),
    })
}

/// The phantom, with its smooth phase.
pub(super) fn object(grid: &Grid) -> Vec<[f32; 2]> {
    let value = |at| rounded(polar(phantom::intensity(at), phantom::phase(at)));
    grid.positions().map(value).collect()
}

/// Coils and a mask, through which objects can be measured.
pub(super) struct Scanner<'a> {
    grid: &'a Grid<'a>,
    options: &'a CoilsOptions,
    maps: Vec<[f32; 2]>,
    pub mask: Vec<bool>,
    random: Random,
}

impl<'a> Scanner<'a> {
    pub fn new(grid: &'a Grid, options: &'a CoilsOptions) -> Self {
        let mut random = Random::new(options.seed);
        Self {
            grid,
            options,
            maps: maps(grid, options.coils),
            mask: (options.sampling).mask(grid, options.acceleration, options.centre, &mut random),
            random,
        }
    }

    /// Gives a single coil a sensitivity of 1, so that it needs no map.
    pub fn make_single_coil_uniform(&mut self) {
        if self.options.coils == 1 {
            self.maps.fill([1.0, 0.0]);
        }
    }

    /// The object's k-space, with new noise at every call.
    pub fn measure(&mut self, object: &[[f32; 2]]) -> Result<Array> {
        let mut kspace = self.maps.clone();
        for coil in kspace.chunks_mut(object.len()) {
            for (a, b) in coil.iter_mut().zip(object) {
                *a = [a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]];
            }
        }
        transform(self.grid.shape, kspace.as_flattened_mut())
            .map_err(|cause| Error::solver(cause.to_string()))?;
        for (sample, &measured) in kspace.iter_mut().zip(self.mask.iter().cycle()) {
            *sample = if measured {
                let noise = rounded(self.random.normal_pair(self.options.noise));
                [sample[0] + noise[0], sample[1] + noise[1]]
            } else {
                [0.0; 2]
            };
        }
        Ok(self.per_coil(kspace))
    }

    pub fn maps(&self) -> Array {
        self.per_coil(self.maps.clone())
    }

    pub fn mask(&self) -> Array {
        let bytes = self.mask.iter().copied().map(u8::from).collect();
        self.grid.array(&[], Values::Bool(bytes), false)
    }

    fn per_coil(&self, pairs: Vec<[f32; 2]>) -> Array {
        let values = Values::F32(pairs.into_flattened());
        self.grid
            .array(&[(Axis::Coil, self.options.coils)], values, true)
    }
}

pub(super) fn check(options: &CoilsOptions) -> Result<Grid<'_>> {
    let (shape, coils, acceleration) = (&options.shape, options.coils, options.acceleration);
    if !(2..=3).contains(&shape.len()) {
        return Err(Error::argument(
            "a scan has two or three sizes, as in --shape 128,96".into(),
        ));
    }
    if coils == 0 {
        return Err(Error::argument("--coils must be at least 1".into()));
    }
    let rule = "finite and at least 1";
    let is_valid = (1.0..f64::INFINITY).contains(&acceleration);
    Error::check(is_valid, "--acceleration", acceleration, rule)?;
    check_noise(options.noise)?;
    Grid::new(shape, coils)
}

/// Each coil's field falls off like that of a loop, and its phase turns with distance.
pub(super) fn maps(grid: &Grid, coils: usize) -> Vec<[f32; 2]> {
    let place = |coil: usize| {
        let angle = TAU * (coil as f64 + 0.25) / coils as f64;
        let [x, y] = polar(1.4, angle);
        // Staggered rings let the coils of a volume tell its planes apart.
        let z = if grid.sizes()[2] > 1 {
            [0.6, -0.6][coil % 2]
        } else {
            0.0
        };
        ([x, y, z], angle)
    };
    let places: Vec<_> = (0..coils).map(place).collect();

    let mut maps = vec![[0.0; 2]; coils * grid.points];
    let mut fields = vec![[0.0; 2]; coils];
    for (point, position) in grid.positions().enumerate() {
        let mut energy = 0.0;
        for (coil, &(centre, angle)) in places.iter().enumerate() {
            let offset = difference(position, centre);
            let reach = (0.5 + dot(offset, offset)).sqrt();
            let [real, imaginary] = polar(1.0 / (reach * reach * reach), angle + 1.2 * reach);
            energy = energy + real * real + imaginary * imaginary;
            fields[coil] = [real, imaginary];
        }
        let norm = f64::sqrt(energy);
        for (coil, [real, imaginary]) in fields.iter().enumerate() {
            maps[coil * grid.points + point] = rounded([real / norm, imaginary / norm]);
        }
    }
    maps
}

fn transform(sizes: &[usize], images: &mut [f32]) -> std::result::Result<(), larmor_kernel::Error> {
    let shape = Shape::new(sizes)?;
    let mut workspace = vec![0.0; Fft::<f32>::workspace_len(shape, 1)];
    Fft::new(shape, &mut workspace, Engine::serial())?.forward(images)
}
