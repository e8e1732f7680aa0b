//! Blind deconvolution: the experiment of Benning et al., section 6.2, and camera shake.
//!
//! `blind_experiment paper PICTURE` or `blind_experiment shake PICTURE...`

use std::error::Error;
use std::time::Instant;

use larmor::{Array, Blur, DeblurOptions};
use larmor_benches::{Picture, random};
use larmor_kernel::linalg::Fft;
use larmor_kernel::problem::{TotalVariation, Weights};
use larmor_kernel::prox::Simplex;
use larmor_kernel::solver::{Block, Bregman, BregmanSettings, Energy, Solver, Stopping, Update};
use larmor_kernel::{Engine, Shape};
use rustfft::num_complex::Complex64;

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

fn main() -> Outcome {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.split_first() {
        Some((part, [path])) if part == "paper" => paper(path),
        Some((part, paths)) if part == "shake" && !paths.is_empty() => shake(paths),
        _ => Err("usage: blind_experiment paper PICTURE | shake PICTURE...".into()),
    }
}

/// The kernel of a path at steady speed that takes these headings, filling most of its box.
fn streak(size: usize, headings: &[f64]) -> Picture {
    let walk = |along: fn(f64) -> f64| {
        let places = headings.iter().scan(0.0, |place, &heading| {
            *place += along(heading);
            Some(*place)
        });
        let places: Vec<f64> = places.collect();
        let mean = places.iter().sum::<f64>() / places.len() as f64;
        places.iter().map(|place| place - mean).collect::<Vec<_>>()
    };
    let (ys, xs) = (walk(f64::sin), walk(f64::cos));
    let reach = ys
        .iter()
        .chain(&xs)
        .fold(0.0, |reach, place| place.abs().max(reach));
    let mut values = vec![0.0; size * size];
    for (y, x) in ys.into_iter().zip(xs) {
        let [y, x] =
            [y, x].map(|place| (size / 2) as f64 + place / reach * (size as f64 / 2.0 - 2.0));
        for (row, outer) in [(y as usize, 1.0 - y.fract()), (y as usize + 1, y.fract())] {
            values[row * size + x as usize] += outer * (1.0 - x.fract());
            values[row * size + x as usize + 1] += outer * x.fract();
        }
    }
    Picture {
        width: size,
        values,
    }
    .times(1.0 / headings.len() as f64)
}

/// Headings whose rate of turning wanders.
fn random_headings(seed: usize) -> Vec<f64> {
    let draws = random(400 * (seed + 1)).split_off(400 * seed);
    let (mut heading, mut turning) = (3.0 * f64::from(draws[0]), 0.0);
    let next = |&draw: &f32| {
        turning = 0.98 * turning + 0.003 * f64::from(draw);
        heading += turning;
        heading
    };
    draws.iter().map(next).collect()
}

/// The part of these sizes in the middle.
fn middle(picture: &Picture, height: usize, width: usize) -> Picture {
    let (top, left) = (
        (picture.shape().sizes()[0] - height) / 2,
        (picture.width - width) / 2,
    );
    let rows = picture.values.chunks(picture.width).skip(top).take(height);
    Picture {
        width,
        values: rows
            .flat_map(|row| &row[left..left + width])
            .copied()
            .collect(),
    }
}

/// In dB, at the best whole-pixel shift, which no blind method can know.
fn gain(found: &[f64], blurred: &Picture, truth: &Picture) -> f64 {
    const REACH: usize = 4;
    let [height, width] = [truth.shape().sizes()[0], truth.width].map(|size| size - 2 * REACH);
    let inner = middle(truth, height, width).values;
    let error = |image: &[f64]| {
        let at_shift = |shift: usize| {
            let rows = image.chunks(truth.width).skip(shift / (2 * REACH + 1));
            let values = rows.flat_map(|row| &row[shift % (2 * REACH + 1)..][..width]);
            values
                .zip(&inner)
                .map(|(a, b)| (a - b).powi(2))
                .sum::<f64>()
        };
        (0..(2 * REACH + 1).pow(2))
            .map(at_shift)
            .fold(f64::INFINITY, f64::min)
    };
    10.0 * (error(&blurred.values) / error(found)).log10()
}

fn shake(paths: &[String]) -> Outcome {
    let array = |picture: &Picture| Array::real(picture.shape().sizes(), picture.values.clone());
    println!(
        "| Picture | Size | Kernel | Gain, dB | With the true kernel | Seconds |\n|---|---|---|---|---|---|"
    );
    for (index, path) in paths.iter().enumerate() {
        let whole = Picture::read_grey(path)?;
        let scene = whole.shrunk((whole.shape().sizes()[0].min(whole.width) / 200).max(1));
        for (turn, size) in [15, 23, 31].into_iter().enumerate() {
            let kernel = streak(size, &random_headings(3 * index + turn));
            // Cut from the blurred scene, so that light has come in from beyond the edges.
            let [height, width] = [scene.shape().sizes()[0], scene.width]
                .map(|side| side.saturating_sub(size - 1).min(256));
            let blurred = middle(&scene.wrapped_convolution(&kernel), height, width).noisy(0.01);
            let (options, start) = (DeblurOptions::default(), Instant::now());
            let found = larmor::deblur_blind(&array(&blurred)?, [size; 2], &options)?.image;
            let seconds = start.elapsed().as_secs_f64();
            let known =
                larmor::deblur(&array(&blurred)?, Blur::Kernel(&array(&kernel)?), &options)?.image;
            let [found, known] = [found, known]
                .map(|image| gain(&image.to_vec(), &blurred, &middle(&scene, height, width)));
            let name = path.rsplit('/').next().unwrap_or(path);
            println!(
                "| {name} | {height}×{width} | {size}×{size} | {found:.1} | {known:.1} | {seconds:.1} |"
            );
        }
    }
    Ok(())
}

/// The paper's `½‖u ∗ h − f‖²` on a periodic grid, in the blocks `u` and `h`.
struct Convolution<'a> {
    fft: Fft<'a, f64>,
    shape: Shape,
    /// Where the kernel's points lie on the grid.
    taps: Vec<usize>,
    /// The spectra of `f`, of `u` and `h`, and of the residual.
    data: Vec<Complex64>,
    factors: [Vec<Complex64>; 2],
    residual: Vec<Complex64>,
}

impl Convolution<'_> {
    fn spectrum(&mut self, points: impl Iterator<Item = (usize, f64)>) -> Vec<Complex64> {
        let mut grid = vec![[0.0; 2]; self.shape.points()];
        points.for_each(|(point, value)| grid[point][0] = value);
        self.fft
            .forward(grid.as_flattened_mut())
            .expect("one whole array");
        grid.into_iter()
            .map(|[re, im]| Complex64::new(re, im))
            .collect()
    }

    fn unitary(&self) -> f64 {
        (self.shape.points() as f64).sqrt()
    }
}

impl Energy<f64> for Convolution<'_> {
    fn value(&mut self, x: &[f64]) -> f64 {
        let (image, kernel) = x.split_at(self.shape.points());
        self.factors = [
            self.spectrum(image.iter().copied().enumerate()),
            self.spectrum(self.taps.clone().into_iter().zip(kernel.iter().copied())),
        ];
        let (terms, unitary) = (
            self.factors[0].iter().zip(&self.factors[1]).zip(&self.data),
            self.unitary(),
        );
        self.residual = terms.map(|((u, h), f)| unitary * u * h - f).collect();
        0.5 * self.residual.iter().map(Complex64::norm_sqr).sum::<f64>()
    }

    fn gradient(&mut self, _: &[f64], block: usize, gradient: &mut [f64]) -> f64 {
        let (other, unitary) = (&self.factors[1 - block], self.unitary());
        let products = other
            .iter()
            .zip(&self.residual)
            .map(|(a, r)| unitary * a.conj() * r);
        let mut grid: Vec<[f64; 2]> = products.map(|value| [value.re, value.im]).collect();
        self.fft
            .inverse(grid.as_flattened_mut())
            .expect("one whole array");
        for (index, value) in gradient.iter_mut().enumerate() {
            *value = grid[if block == 0 { index } else { self.taps[index] }][0];
        }
        // The floor keeps the kernel from leaping while the image is still nearly zero.
        let largest = other.iter().map(Complex64::norm_sqr).fold(0.0, f64::max);
        1.0 / (unitary * unitary * largest).max(1.0)
    }
}

/// One scale, periodic, from a zero image and a flat kernel, to the discrepancy level.
fn paper(path: &str) -> Outcome {
    const SIZE: usize = 11;
    let whole = Picture::read_grey(path)?;
    let mut truth = whole.shrunk((whole.shape().sizes()[0].min(whole.width) / 128).max(1));
    let (shape, width, points) = (truth.shape(), truth.width, truth.values.len());
    let mean = truth.values.iter().sum::<f64>() / points as f64;
    truth.values.iter_mut().for_each(|value| *value -= mean);
    let norm = truth
        .values
        .iter()
        .map(|value| value * value)
        .sum::<f64>()
        .sqrt();
    // The paper's noise, relative to its picture of 424×640 pixels and norm 1.
    let (truth, noise) = (
        truth.times(1.0 / norm),
        1e-4 * (424.0 * 640.0 / points as f64).sqrt(),
    );
    let blurred = truth
        .wrapped_convolution(&streak(SIZE, &[0.26; 400]))
        .noisy(noise);

    let corner = (shape.sizes()[0] / 2 - SIZE / 2) * width + width / 2 - SIZE / 2;
    let mut tables = vec![0.0; Fft::<f64>::workspace_len(shape, 1)];
    let mut energy = Convolution {
        fft: Fft::new(shape, &mut tables, Engine::serial())?,
        shape,
        taps: (0..SIZE * SIZE)
            .map(|tap| corner + tap / SIZE * width + tap % SIZE)
            .collect(),
        data: Vec::new(),
        factors: Default::default(),
        residual: Vec::new(),
    };
    energy.data = energy.spectrum(blurred.values.iter().copied().enumerate());

    println!("| Method | α | Iterations | Gain, dB |\n|---|---|---|---|");
    for (method, alpha) in [
        ("projected", 0.0),
        ("proximal", 3e-4),
        ("proximal", 1e-4),
        ("proximal", 5e-5),
        ("Bregman", 0.1),
    ] {
        let mut inner = vec![0.0; TotalVariation::<f64>::workspace_len(shape, 1, 1)];
        let weights = Weights::new(if alpha > 0.0 { alpha } else { 1.0 }, 0.0);
        let (mut variation, mut simplex) = (
            TotalVariation::new(shape, 1, weights, 10, &mut inner, Engine::serial())?,
            Simplex,
        );
        let update = match method {
            "projected" => Update::Gradient,
            "proximal" => Update::Proximal(&mut variation),
            _ => Update::Bregman(&mut variation),
        };
        let mut blocks = [
            Block::new(points, update, 1.0),
            // The bound is that of a kernel as large as the image, and far too cautious for this one.
            Block::new(SIZE * SIZE, Update::Proximal(&mut simplex), 300.0),
        ];
        let mut x = [
            vec![0.0; points],
            vec![1.0 / (SIZE * SIZE) as f64; SIZE * SIZE],
        ]
        .concat();
        let mut workspace = vec![0.0; Bregman::<f64>::workspace_len(x.len())];
        let settings = BregmanSettings::new(Stopping::new(0.0, 3000))
            .with_backtracking(false)
            .with_discrepancy(noise, points, 1.0);
        let iterations = Bregman::new(&mut energy, &mut blocks, settings, &mut x, &mut workspace)?
            .run()
            .iterations;
        println!(
            "| {method} | {alpha} | {iterations} | {:.1} |",
            gain(&x[..points], &blurred, &truth)
        );
    }
    Ok(())
}
