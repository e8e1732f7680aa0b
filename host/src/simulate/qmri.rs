//! A train of undersampled frames of a head, for `qmri`.

use std::f64::consts::PI;

use larmor_kernel::problem::{self, Preparation};

use super::coils::{Scanner, check};
use super::{CoilsOptions, Grid};
use crate::array::Values;
use crate::{Array, Axis, Error, Result, Sequence};

/// What [`qmri`] simulates.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct QmriOptions {
    /// The sizes along `y,x` or `z,y,x`. Default: 256×256.
    pub shape: Vec<usize>,
    /// The pulses, after an inversion. Default: 100 at a TR of 15 ms, whose flip angles alternate in
    /// sign and swing between 10° and 60°.
    pub sequence: Option<Sequence>,
    /// The number of coils. Default: 1, whose sensitivity is 1.
    pub coils: usize,
    /// Each frame has one line in this many, and the next frame other ones. Default: 16.
    pub acceleration: usize,
    /// The standard deviation of the noise in each part of a sample; water's density is 1. Default: 0.02.
    pub noise: f64,
    /// Chooses the noise. Default: 0.
    pub seed: u64,
}

impl Default for QmriOptions {
    fn default() -> Self {
        Self {
            shape: vec![256, 256],
            sequence: None,
            coils: 1,
            acceleration: 16,
            noise: 0.02,
            seed: 0,
        }
    }
}

/// Simulated frames with their truth, which is 0 outside the head.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct QmriPhantom {
    /// Frames first, and then coils if there are several; zero where nothing was measured.
    pub kspace: Array,
    /// The pulses.
    pub sequence: Sequence,
    /// The coils' sensitivities.
    pub maps: Array,
    /// The real proton density.
    pub density: Array,
    /// In milliseconds.
    pub t1: Array,
    /// In milliseconds.
    pub t2: Array,
}

/// The density, T1 and T2 of a head: scalp, skull, fluid, folded grey and white matter, ventricles.
fn tissue([x, y, z]: [f64; 3]) -> [f64; 3] {
    let within = |[cx, cy]: [f64; 2], [rx, ry]: [f64; 2]| {
        libm::hypot(libm::hypot((x - cx) / rx, (y - cy) / ry), 0.6 * z)
    };
    let radius = within([0.0; 2], [0.75, 0.92]);
    let fold = libm::sin(13.0 * libm::atan2(y, x));
    let fluid = [1.0, 2600.0, 330.0];
    match radius {
        1.0.. => [0.0; 3],
        0.93.. => [0.95, 350.0, 70.0],
        0.87.. => [0.0; 3],
        _ if radius > 0.82 - 0.2 * (fold - 0.7).max(0.0) => fluid,
        _ if radius > 0.66 - 0.08 * fold => [0.86, 1000.0, 90.0],
        _ if within([0.12f64.copysign(x), -0.05], [0.08, 0.27]) < 1.0 => fluid,
        _ if within([0.2, 0.35], [0.07; 2]) < 1.0 => [0.9, 1400.0, 160.0],
        _ => [0.75, 600.0, 65.0],
    }
}

fn default_sequence() -> Result<Sequence> {
    let pulse = |index: usize| {
        let flip = 10.0 + 50.0 * libm::sin(index as f64 * PI / 50.0).abs();
        let flip = if index.is_multiple_of(2) { flip } else { -flip };
        [flip, 0.0, 15.0, 15.0]
    };
    Sequence::new(&(0..100).map(pulse).collect::<Vec<_>>())
}

/// Cartesian frames of a head phantom, as in Dong, Hintermüller and Sirotenko (2024, section 4).
///
/// # Errors
///
/// If an option is out of range.
pub fn qmri(options: &QmriOptions) -> Result<QmriPhantom> {
    let (shape, coils, every) = (options.shape.clone(), options.coils, options.acceleration);
    let scan = CoilsOptions {
        shape,
        coils,
        acceleration: every as f64,
        noise: options.noise,
        seed: options.seed,
        ..CoilsOptions::default()
    };
    let sequence = options.sequence.clone().map_or_else(default_sequence, Ok)?;
    let (grid, frames) = (check(&scan)?, sequence.pulses.len());
    Grid::new(grid.shape, coils.saturating_mul(frames))?;
    let model = problem::Sequence::new(&sequence.pulses, Preparation::Inverted)
        .map_err(|cause| Error::argument(cause.to_string()))?;
    let truth: Vec<[f64; 3]> = grid.positions().map(tissue).collect();
    // There are only a few tissues, so each one's echoes are computed once.
    let mut echoes = vec![([0.0; 3], vec![[0.0; 2]; frames])];
    let train_of = |&tissue: &[f64; 3]| {
        echoes
            .iter()
            .position(|known| known.0 == tissue)
            .unwrap_or_else(|| {
                let [density, t1, t2] = tissue;
                let signal =
                    |[signal, ..]: [[f64; 2]; 3]| signal.map(|part| (density * part) as f32);
                echoes.push((tissue, model.echoes(t1, t2).map(signal).collect()));
                echoes.len() - 1
            })
    };
    let trains: Vec<usize> = truth.iter().map(train_of).collect();

    let (mut scanner, mut samples) = (Scanner::new(&grid, &scan), Vec::new());
    scanner.make_single_coil_uniform();
    // A shift that is coprime to the spacing makes successive frames sample every line.
    let is_coprime = |shift: usize| {
        (2..=shift).all(|factor| !shift.is_multiple_of(factor) || !every.is_multiple_of(factor))
    };
    let shift = (every.min(4096) * 2 / 5..)
        .find(|&shift| shift > 0 && is_coprime(shift))
        .unwrap_or(1);
    for frame in 0..frames {
        scanner.mask = grid
            .indices()
            .map(|[_, y, z]| (y + 3 * z + shift * frame).is_multiple_of(every))
            .collect();
        let object: Vec<_> = trains.iter().map(|&at| echoes[at].1[frame]).collect();
        samples.extend(scanner.measure(&object)?.to_vec::<f32>());
    }
    let leading = [(Axis::Frame, frames), (Axis::Coil, coils)];
    let leading = &leading[..if coils > 1 { 2 } else { 1 }];
    let map = |index: usize| grid.image(truth.iter().map(|tissue| tissue[index]));
    Ok(QmriPhantom {
        kspace: grid.array(leading, Values::F32(samples), true),
        maps: scanner.maps(),
        sequence,
        density: map(0),
        t1: map(1),
        t2: map(2),
    })
}
