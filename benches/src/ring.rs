//! The velocity phantom of Valkonen (2014, section 5.1), as he samples it.

use std::f64::consts::TAU;

use larmor_kernel::linalg::Fft;
use larmor_kernel::problem::{Phase, PhasePlan, PhaseSettings, Regulariser, Scan, Weights};
use larmor_kernel::solver::{NonlinearMethod, Stopping};
use larmor_kernel::{Engine, Real, Shape};

use crate::random;

/// 15% of the k-space of a ring, with noise of 0.2 in each part.
pub struct Ring {
    shape: Shape,
    /// The true phase, where the magnitude is 1 and not 0.
    truth: Vec<Option<f64>>,
    kspace: Vec<f64>,
    mask: Vec<u8>,
}

impl Ring {
    /// On a square of this size.
    pub fn new(size: usize) -> Self {
        let (shape, half) = (Shape::plane(size, size), (size / 2) as f64);
        let offsets = |point: usize| [point % size, point / size].map(|index| index as f64 - half);
        let truth: Vec<_> = (0..shape.points())
            .map(|point| offsets(point).map(|offset| (offset + 0.5) / half))
            .map(|[x, y]| (0.3..0.9).contains(&x.hypot(y)).then(|| x / x.hypot(y)))
            .collect();
        let value =
            |phase: &Option<f64>| phase.map_or([0.0; 2], |phase| [phase.cos(), phase.sin()]);
        let mut kspace: Vec<f64> = truth.iter().flat_map(value).collect();
        transform(shape, &mut kspace, false);

        let uniform: Vec<f64> = (random(3 * shape.points()).into_iter())
            .map(|value| 0.5 * f64::from(value) + 0.5 + 1e-9)
            .collect();
        let draws = uniform.as_chunks::<3>().0;
        // The largest log-densities plus Gumbel noise are a draw without replacement.
        let rank = |point: usize| match offsets(point) {
            [x, y] if x.hypot(y) < 4.0 => f64::INFINITY,
            [x, y] => -(-draws[point][0].ln()).ln() - 0.5 * (x.hypot(y) / (0.15 * half)).powi(2),
        };
        let mut ranks: Vec<f64> = (0..shape.points()).map(rank).collect();
        ranks.sort_by(f64::total_cmp);
        let least = ranks[shape.points() * 85 / 100];
        let mask: Vec<u8> = (0..shape.points())
            .map(|point| (rank(point) >= least).into())
            .collect();
        for ((sample, [_, radius, turn]), &sampled) in
            kspace.as_chunks_mut().0.iter_mut().zip(draws).zip(&mask)
        {
            let (noise, [re, im]) = (0.2 * (-2.0 * radius.ln()).sqrt(), *sample);
            let noisy = [
                re + noise * (TAU * turn).cos(),
                im + noise * (TAU * turn).sin(),
            ];
            *sample = noisy.map(|part| part * f64::from(sampled));
        }
        Self {
            shape,
            truth,
            kspace,
            mask,
        }
    }

    /// One coil, and TGV.
    pub fn plan(&self) -> PhasePlan {
        PhasePlan::new(self.shape, 1, Regulariser::Tgv)
    }

    /// At the paper's weights, on one thread.
    pub fn solver<'a, T: Real>(
        &self,
        method: NonlinearMethod<T>,
        stopping: Stopping<T>,
        output: &'a mut [T],
        workspace: &'a mut [T],
    ) -> Phase<'a, T> {
        let kspace: Vec<T> = self.kspace.iter().copied().map(T::of).collect();
        let scan = Scan::new(self.shape, 1, &kspace, &self.mask).expect("a valid scan");
        let weights = Weights::new(T::of(0.15), T::of(0.2));
        let settings = PhaseSettings::new(T::ONE, weights)
            .with_method(method)
            .with_stopping(stopping);
        Phase::new(
            self.plan(),
            settings,
            &scan,
            &[],
            output,
            workspace,
            Engine::serial(),
        )
        .expect("a valid plan")
    }

    /// The magnitudes and then the phases of the zero-filled image.
    pub fn back_projection(&self) -> Vec<f64> {
        let mut image = self.kspace.clone();
        transform(self.shape, &mut image, true);
        let points = image.as_chunks::<2>().0.iter();
        let magnitudes = points.clone().map(|[re, im]| re.hypot(*im));
        magnitudes
            .chain(points.map(|[re, im]| im.atan2(*re)))
            .collect()
    }

    /// The PSNR of the magnitude, and of the phase inside the ring, both for a peak of 1.
    pub fn psnr(&self, found: &[f64]) -> [f64; 2] {
        let (magnitudes, phases) = found.split_at(self.truth.len());
        let decibels = |errors: Vec<f64>| {
            -10.0
                * (errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64)
                    .log10()
        };
        let sizes = magnitudes.iter().zip(&self.truth);
        let angles = phases.iter().zip(&self.truth);
        [
            decibels(
                sizes
                    .map(|(found, truth)| found - f64::from(truth.is_some()))
                    .collect(),
            ),
            decibels(
                angles
                    .filter_map(|(found, truth)| Some(found - (*truth)?))
                    .collect(),
            ),
        ]
    }
}

fn transform(shape: Shape, values: &mut [f64], inverse: bool) {
    let mut workspace = vec![0.0; Fft::<f64>::workspace_len(shape, 1)];
    let mut fft = Fft::new(shape, &mut workspace, Engine::serial()).expect("a valid shape");
    let done = if inverse {
        fft.inverse(values)
    } else {
        fft.forward(values)
    };
    done.expect("a whole array");
}
