//! A diffusion-weighted scan of fibres, tissue and fluid.

use super::random::Random;
use super::{Grid, check_noise, phantom::polar};
use crate::array::Values;
use crate::{Array, Axis, Error, Geometry, Gradients, Result};

/// How to simulate [`dti`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DtiOptions {
    /// The sizes, slowest axis first.
    pub shape: Vec<usize>,
    /// The b-value of each shell, in s/mm².
    pub shells: Vec<f64>,
    /// The directions in each shell. One volume with b = 0 comes before them all.
    pub directions: usize,
    /// The noise's standard deviation in each real and imaginary part; unweighted tissue is 1.
    pub noise: f64,
    /// The same seed gives the same scan.
    pub seed: u64,
}

impl Default for DtiOptions {
    fn default() -> Self {
        Self {
            shape: vec![16, 64, 64],
            shells: vec![1000.0],
            directions: 20,
            noise: 0.05,
            seed: 0,
        }
    }
}

/// The result of [`dti`], in voxels of 2 mm. The axes of FSL's frame are those of the image.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DtiPhantom {
    /// The magnitudes, with the frames first.
    pub dwi: Array,
    /// A gradient for each frame.
    pub gradients: Gradients,
    /// The true tensors in FSL's format, with their entries first.
    pub tensor: Array,
    /// 1 in the object, which touches every face of the grid.
    pub mask: Array,
}

/// Simulates a ring of fibres and a straight bundle in tissue, around a core of fluid.
///
/// # Errors
///
/// If the shape or the noise is out of range, or the gradients do not determine a tensor.
pub fn dti(options: &DtiOptions) -> Result<DtiPhantom> {
    let weighted = options.directions.saturating_mul(options.shells.len());
    let grid = Grid::new(&options.shape, weighted.saturating_add(7))?;
    check_noise(options.noise)?;
    let mut rows = vec![[0.0; 4]];
    for (shell, &b) in options.shells.iter().enumerate() {
        // A spiral by the golden angle covers the hemisphere evenly.
        rows.extend((0..options.directions).map(|index| {
            let z = (index as f64 + 0.5) / options.directions as f64;
            let [x, y] = polar(
                (1.0 - z * z).sqrt(),
                2.399_963 * index as f64 + shell as f64,
            );
            [x, y, z, b]
        }));
    }
    let gradients = Gradients::fsl(&rows)
        .map_err(|cause| Error::argument(format!("{cause}; change --directions or --shells")))?;

    let voxels: Vec<(f64, [f64; 6])> = grid.positions().map(tissue).collect();
    let (mut random, mut dwi) = (Random::new(options.seed), Vec::new());
    for [x, y, z, b] in rows {
        dwi.extend(voxels.iter().map(|&(density, [xx, xy, xz, yy, yz, zz])| {
            let diagonal = xx * x * x + yy * y * y + zz * z * z;
            let along = diagonal + 2.0 * (xy * x * y + xz * x * z + yz * y * z);
            let [real, imaginary] = random.normal_pair(options.noise);
            libm::hypot(density * libm::exp(-b * along) + real, imaginary) as f32
        }));
    }
    let entries = (0..6).flat_map(|k| voxels.iter().map(move |voxel| voxel.1[k] as f32));
    let inside = voxels.iter().map(|voxel| u8::from(voxel.0 > 0.0));
    let array = |frames: Option<usize>, values| {
        let frames = frames.map(|count| (Axis::Frame, count));
        let array = grid.array(frames.as_slice(), values, false);
        let left_handed = [
            [-2.0, 0.0, 0.0, 0.0],
            [0.0, 2.0, 0.0, 0.0],
            [0.0, 0.0, 2.0, 0.0],
        ];
        array.with_geometry(Geometry::from_affine(left_handed))
    };
    Ok(DtiPhantom {
        dwi: array(Some(weighted + 1), Values::F32(dwi)),
        gradients,
        tensor: array(Some(6), Values::F32(entries.collect())),
        mask: array(None, Values::U8(inside.collect())),
    })
}

/// `s₀` and the tensor at a point.
fn tissue([x, y, z]: [f64; 3]) -> (f64, [f64; 6]) {
    let radius = libm::hypot(x, y);
    let (density, across, excess, [a, b, c]) = match radius {
        _ if radius * radius + 0.2 * z * z > 1.0 => (0.0, 0.0, 0.0, [0.0; 3]),
        _ if radius * radius + 0.05 * z * z < 0.06 => (2.0, 3e-3, 0.0, [0.0; 3]),
        0.42..0.66 => (0.9, 3e-4, 14e-4, [-y / radius, x / radius, 0.0]),
        _ if libm::hypot(x.abs() - 0.82, y) < 0.13 => (0.9, 4e-4, 10e-4, [0.0, 0.0, 1.0]),
        _ => (1.0, 8e-4 + 1e-4 * y, 0.0, [0.0; 3]),
    };
    let [xx, xy, xz, yy, yz, zz] = [a * a, a * b, a * c, b * b, b * c, c * c].map(|p| excess * p);
    (density, [xx + across, xy, xz, yy + across, yz, zz + across])
}
