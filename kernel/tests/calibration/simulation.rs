//! Scans with a known truth, made with a plain DFT.

use std::f64::consts::TAU;

use larmor_kernel::problem::Scan;
use larmor_kernel::problem::calibration::{
    ScanLevels, estimate_scan_levels, scan_levels_workspace_len,
};
use larmor_kernel::{Engine, Real, Shape};
pub use num_complex::Complex64 as C;

pub fn turn(angle: f64) -> C {
    C::new(angle.cos(), angle.sin())
}

/// Seeded standard normal numbers.
pub struct Gaussian(pub u64);

impl Gaussian {
    fn uniform(&mut self) -> f64 {
        self.0 = self
            .0
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        ((self.0 >> 11) as f64 + 0.5) / (1u64 << 53) as f64
    }

    pub fn complex(&mut self) -> C {
        turn(TAU * self.uniform()) * (-2.0 * self.uniform().ln()).sqrt()
    }
}

pub fn interleave<T: Real>(numbers: &[C], scale: f64) -> Vec<T> {
    numbers
        .iter()
        .flat_map(|z| [z.re, z.im])
        .map(|part| T::of(part * scale))
        .collect()
}

pub fn numbers<T: Real>(values: &[T]) -> Vec<C> {
    values
        .chunks(2)
        .map(|z| C::new(z[0].as_f64(), z[1].as_f64()))
        .collect()
}

pub struct Simulation {
    pub shape: Shape,
    pub coils: usize,
    pub images: Vec<C>,
    pub kspace: Vec<C>,
    pub mask: Vec<u8>,
}

impl Simulation {
    /// An ellipsoid with a dim core, `radius` fields of view long along y. Above 0.5 it folds over.
    pub fn new(sizes: &[usize], coils: usize, radius: f64) -> Self {
        let shape = Shape::new(sizes).unwrap();
        let mut scan = Self {
            shape,
            coils,
            images: vec![],
            kspace: vec![],
            mask: vec![1; shape.points()],
        };
        for (coil, point) in (0..coils).flat_map(|c| (0..shape.points()).map(move |p| (c, p))) {
            let [z, y, x] = scan.position(point);
            let layers = [y - 1.0, y, y + 1.0].map(|y| {
                let distance = (z / 0.4).powi(2) + (y / radius).powi(2) + (x / 0.33).powi(2);
                let level = if distance < 0.1 {
                    0.2
                } else {
                    f64::from(distance < 1.0)
                };
                let angle = TAU * coil as f64 / coils as f64;
                let slope = x * angle.cos() + y * angle.sin() + z * (2.0 * angle).cos();
                turn(angle + slope + 3.0 * x + 4.0 * y * y) * (2.0 * slope).exp() * level
            });
            scan.images.push(layers.iter().sum());
        }
        scan.kspace = scan.images.clone();
        let mut stride = 1;
        for &size in sizes.iter().rev() {
            let wave = |k: usize, x: usize| (k + size - size / 2) * (x + size - size / 2) % size;
            let waves: Vec<C> = (0..size)
                .map(|n| turn(-TAU * n as f64 / size as f64) / (size as f64).sqrt())
                .collect();
            let before = scan.kspace.clone();
            for (index, sample) in scan.kspace.iter_mut().enumerate() {
                let k = index / stride % size;
                *sample = (0..size)
                    .map(|x| before[index - k * stride + x * stride] * waves[wave(k, x)])
                    .sum();
            }
            stride *= size;
        }
        scan
    }

    /// z, y and x from the centre, in fields of view.
    pub fn position(&self, mut point: usize) -> [f64; 3] {
        let mut position = [0.0; 3];
        for (at, &size) in position
            .iter_mut()
            .rev()
            .zip(self.shape.sizes().iter().rev())
        {
            *at = ((point % size) as f64 - (size / 2) as f64) / size as f64;
            point /= size;
        }
        position
    }

    pub fn noisy(mut self, noise: f64) -> Self {
        let mut random = Gaussian(1);
        self.kspace
            .iter_mut()
            .for_each(|sample| *sample += random.complex() * noise);
        self
    }

    /// Keeps the points that `keep` accepts, given their index and position, and spoils the rest.
    pub fn masked(mut self, keep: impl Fn(usize, [f64; 3]) -> bool) -> Self {
        self.mask = (0..self.mask.len())
            .map(|p| keep(p, self.position(p)).into())
            .collect();
        let samples = self.kspace.iter_mut().zip(self.mask.iter().cycle());
        samples
            .filter(|(_, kept)| **kept == 0)
            .for_each(|(sample, _)| *sample = C::new(9.0, 9.0));
        self
    }

    pub fn scan<'a, T: Real>(&'a self, kspace: &'a [T]) -> Scan<'a, T> {
        Scan::new(self.shape, self.coils, kspace, &self.mask).unwrap()
    }

    pub fn levels<T: Real>(&self, scale: f64, engine: Engine) -> ScanLevels<T> {
        let (kspace, mut workspace) = (
            interleave(&self.kspace, scale),
            vec![T::nan(); scan_levels_workspace_len()],
        );
        estimate_scan_levels(&self.scan(&kspace), &mut workspace, engine).unwrap()
    }
}
