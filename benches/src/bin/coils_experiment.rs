//! The parallel MRI experiment of Benning et al. (section 6.1): Bregman against gradient descent.
//!
//! usage: `coils_experiment [KSPACE.npy]`, fully sampled, as (coil, y, x). Default: a simulated scan.

use std::error::Error;
use std::f64::consts::TAU;

use larmor::simulate::{self, CoilsOptions};
use larmor::{Array, CompareOptions, ReconMethod, ReconOptions, compare, recon};

/// A spiral on the grid that covers about a quarter of it, more densely at the centre.
fn spiral(height: usize, width: usize) -> larmor::Result<Array> {
    let (mut mask, turns) = (vec![0u8; height * width], 0.17 * height.min(width) as f64);
    for step in 0..=1_000_000 {
        let time = f64::from(step) / 1e6;
        let (radius, (sin, cos)) = (0.72 * time.powf(1.5), (TAU * turns * time).sin_cos());
        let index = |len: usize, along: f64| {
            ((len / 2) as f64 + len as f64 * radius * along).round() as isize
        };
        if let (Ok(y), Ok(x)) = (
            usize::try_from(index(height, sin)),
            usize::try_from(index(width, cos)),
        ) && y < height
            && x < width
        {
            mask[y * width + x] = 1;
        }
    }
    Array::real(&[height, width], mask)
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut full = CoilsOptions::default();
    (full.coils, full.acceleration) = (4, 1.0);
    let kspace = match std::env::args().nth(1) {
        Some(path) => larmor::read(path)?,
        None => simulate::coils(&full)?.kspace,
    };
    let &[_, height, width] = kspace.shape() else {
        return Err("the k-space must be (coil, y, x)".into());
    };
    let mut options = ReconOptions::default();
    options.method = ReconMethod::Rss;
    let truth = recon(&kspace, &options)?.image;
    let mut magnitudes = CompareOptions::default();
    (magnitudes.magnitude, magnitudes.fit_scale) = (true, true);
    let error = |image: &Array| compare(image, &truth, &magnitudes).map(|found| found.nrmse);

    let mask = spiral(height, width)?;
    println!(
        "Sampled: {:.0}%",
        100.0 * mask.to_vec::<f64>().iter().sum::<f64>() / (height * width) as f64
    );
    options.mask = Some(mask);
    println!(
        "Zero-filled: {:.3}\n",
        error(&recon(&kspace, &options)?.image)?
    );
    println!(
        "| Method | Stops at | Error there | Best of 1,024 at | Error there |\n|---|---|---|---|---|"
    );
    for (name, strength) in [("Bregman", 1.0), ("gradient descent", 0.0)] {
        let mut options = options.clone();
        (options.method, options.model.strength) = (ReconMethod::Bregman, Some(strength));
        let own = recon(&kspace, &options)?;
        (options.noise_level, options.run.tolerance) = (Some(0.0), Some(0.0));
        (options.run.max_iterations, options.run.keep_path) = (Some(1024), true);
        let mut best = (f64::INFINITY, 0);
        for iterate in recon(&kspace, &options)?.path {
            best = std::cmp::min_by(best, (error(&iterate.image)?, iterate.iteration), |a, b| {
                a.0.total_cmp(&b.0)
            });
        }
        println!(
            "| {name} | {} | {:.3} | {} | {:.3} |",
            own.report.iterations(),
            error(&own.image)?,
            best.1,
            best.0
        );
    }
    Ok(())
}
