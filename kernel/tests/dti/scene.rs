//! Scans with known tensors, written without any of the kernel's mathematics.

use larmor_kernel::problem::calibration::{DiffusionLevels, estimate_diffusion_levels};
use larmor_kernel::problem::*;
use larmor_kernel::solver::{NonlinearMethod, Solver, Status, Stopping, Variant};
use larmor_kernel::{Engine, Real, Shape};

use crate::support::{dirty, random};

pub type Tensor = [f64; 6];
pub const FROBENIUS: Tensor = [1.0, 2.0, 2.0, 1.0, 2.0, 1.0];

/// A spiral of directions for each `(b, count)`.
pub fn table(shells: &[(f64, usize)]) -> Vec<[f64; 4]> {
    let shell = |&(b, count): &(f64, usize)| {
        (0..count).map(move |index| {
            let (z, turn) = ((index as f64 + 0.5) / count as f64, 2.4 * index as f64 + b);
            let radius = (1.0 - z * z).sqrt();
            [radius * turn.cos(), radius * turn.sin(), z, b]
        })
    };
    shells.iter().flat_map(shell).collect()
}

pub fn attenuation(&[x, y, z, b]: &[f64; 4], tensor: &[f64]) -> f64 {
    let row = [x * x, x * y, x * z, y * y, y * z, z * z];
    let terms = (0..6).map(|k| FROBENIUS[k] * row[k] * tensor[k]);
    (-b * terms.sum::<f64>()).exp()
}

/// A fibre that turns along x, beside isotropic tissue.
fn tensor_at(x: usize, y: usize) -> Tensor {
    let (sin, cos) = (0.3 + 0.05 * x as f64).sin_cos();
    let [a, b, c] = [0.8 * cos, 0.8 * sin, 0.6];
    let (across, along) = if y < 5 { (3e-4, 14e-4) } else { (9e-4, 0.0) };
    let outer = [a * a, a * b, a * c, b * b, b * c, c * c];
    std::array::from_fn(|k| along * outer[k] + across * (2.0 - FROBENIUS[k]))
}

#[derive(Clone)]
pub struct Scene {
    pub shape: Shape,
    pub gradients: Vec<[f64; 4]>,
    pub truth: Vec<f64>,
    pub signals: Vec<f64>,
    pub mask: Vec<u8>,
}

/// What to change from the automatic fit.
#[derive(Clone, Copy, Default)]
pub struct Choices {
    pub regulariser: Regulariser,
    pub variant: Variant,
    pub noise: Option<f64>,
    pub alpha: Option<f64>,
    pub tolerance: Option<f64>,
    pub spacing: Option<[f64; 3]>,
}

pub struct Fit<T> {
    pub tensors: Vec<T>,
    pub levels: DiffusionLevels<T>,
    pub objective: f64,
    pub damaged: usize,
}

impl Scene {
    /// `s₀` runs from `scale` to one and a half times that, and `noise` is relative to `scale`.
    pub fn new([depth, height, width]: [usize; 3], shells: &[(f64, usize)], noise: f64) -> Self {
        let (shape, gradients) = (Shape::volume(depth, height, width), table(shells));
        let tensors = (0..shape.points()).map(|at| tensor_at(at % width, at / width % height));
        let truth: Vec<f64> = tensors.flatten().collect();
        let uniform = random::<f64>(24 * gradients.len() * shape.points(), 1);
        // Twelve numbers between −1 and 1 add up to a variance of 4.
        let mut normal = (uniform.chunks(12)).map(|terms| 0.5 * noise * terms.iter().sum::<f64>());
        let mut signals = Vec::new();
        for gradient in &gradients {
            for (at, tensor) in truth.chunks(6).enumerate() {
                let signal = (1.0 + 0.05 * (at % 11) as f64) * attenuation(gradient, tensor);
                signals.push((signal + normal.next().unwrap()).hypot(normal.next().unwrap()));
            }
        }
        Self {
            shape,
            gradients,
            truth,
            signals,
            mask: Vec::new(),
        }
    }

    pub fn times(mut self, factor: f64) -> Self {
        self.signals.iter_mut().for_each(|value| *value *= factor);
        self
    }

    pub fn fit<T: Real>(&self, choices: Choices, engine: Engine) -> Fit<T> {
        let signals: Vec<T> = self.signals.iter().map(|&value| T::of(value)).collect();
        let gradients: Vec<_> = self.gradients.iter().map(|row| row.map(T::of)).collect();
        let scan = DiffusionScan::new(self.shape, &signals, &gradients, &self.mask).unwrap();
        let levels = estimate_diffusion_levels(&scan);
        let given = |alpha| Weights::new(T::of(alpha), T::of(2.0 * alpha));
        let weights = choices.alpha.map(given).or(levels.weights());
        let spacing = choices.spacing.unwrap_or([1.0; 3]).map(T::of);
        let stopping = Stopping::new(T::of(choices.tolerance.unwrap_or(0.01)), 20_000);
        let settings = DtiSettings::new(weights.unwrap_or(given(0.0)).with_spacing(spacing))
            .with_noise(choices.noise.map_or(levels.noise, T::of))
            .with_method(NonlinearMethod::new(choices.variant))
            .with_stopping(stopping);
        let plan = DtiPlan::new(self.shape, gradients.len(), choices.regulariser);
        let mut workspace = dirty(plan.workspace_len(engine.workers()));
        let mut tensors = dirty(plan.image_len());
        let dti = Dti::new(plan, settings, &scan, &mut tensors, &mut workspace, engine);
        let mut dti = dti.unwrap();
        assert_eq!(dti.run().status, Status::Converged);
        dti.image();
        Fit {
            objective: dti.objective().as_f64(),
            tensors,
            levels,
            damaged: scan.damaged_voxels(),
        }
    }
}
