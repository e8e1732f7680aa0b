use larmor_kernel::problem::Settings;
use larmor_kernel::problem::calibration::estimate_image_levels;
use larmor_kernel::problem::{Denoise, DenoisePlan, Inpaint, InpaintPlan, Regulariser, Weights};
use larmor_kernel::solver::{Solver, Stopping};
use larmor_kernel::{Engine, Shape};

use crate::simulation::{Gaussian, Simulation};

#[test]
fn denoising_weights_beat_a_third_and_three_times_as_much() {
    for (sizes, channels) in [
        (&[120][..], 1),
        (&[61, 50], 1),
        (&[40, 45], 3),
        (&[13, 20, 17], 2),
    ] {
        let (shape, mut random) = (Shape::new(sizes).unwrap(), Gaussian(6));
        let grid = Simulation::new(sizes, 0, 0.0);
        let clean: Vec<f32> = (0..shape.points() * channels)
            .map(|index| {
                let [z, y, x] = grid.position(index / channels);
                (f64::from(z * z + y * y + x * x < 0.1) + 0.3 * (9.0 * x + 5.0 * y).sin()) as f32
            })
            .collect();
        let noisy: Vec<f32> = clean
            .iter()
            .map(|v| v + 0.1 * random.complex().re as f32)
            .collect();
        let chosen = estimate_image_levels(shape, channels, &noisy)
            .unwrap()
            .weights()
            .unwrap();
        let [weak, automatic, strong] = [1.0 / 3.0, 1.0, 3.0].map(|strength| {
            let plan = DenoisePlan::new(shape, Regulariser::Tgv).with_channels(channels);
            let weights = Weights::new(chosen.alpha * strength, chosen.beta * strength);
            let (mut output, mut workspace) = (clean.clone(), vec![0.0; plan.workspace_len(1)]);
            let (stopping, engine) = (Stopping::default(), Engine::serial());
            let mut denoise = Denoise::new(
                plan,
                Settings::new(weights).with_stopping(stopping),
                &noisy,
                &mut output,
                &mut workspace,
                engine,
            )
            .unwrap();
            denoise.run();
            denoise
                .image()
                .iter()
                .zip(&clean)
                .map(|(a, b)| (a - b).powi(2))
                .sum::<f32>()
        });
        assert!(
            automatic < weak.min(strong),
            "{sizes:?}: {weak} {automatic} {strong}"
        );
    }
}

#[test]
fn a_constant_and_silence_get_no_weights() {
    let constant = estimate_image_levels(Shape::plane(9, 7), 1, &[2.5f32; 63]).unwrap();
    assert_eq!(constant.weights(), None);
    let silence = Simulation::new(&[9, 7], 2, 0.35).levels::<f32>(0.0, Engine::serial());
    assert_eq!(silence.weights(), None);
}

#[test]
fn undersampling_needs_a_weight_without_noise_and_it_scales_with_the_data() {
    let full = || Simulation::new(&[40, 45], 8, 0.35);
    let sparse = full().masked(|point, [_, y, _]| point / 45 % 3 == 0 || y.abs() < 0.1);
    let alpha = |scan: &Simulation, scale| {
        f64::from(
            scan.levels::<f32>(scale, Engine::serial())
                .weights()
                .unwrap()
                .alpha,
        ) / scale
    };
    assert!(alpha(&sparse, 1.0) > 5.0 * alpha(&full(), 1.0));
    for scale in [1e-13, 1e10] {
        assert!((alpha(&sparse, scale) / alpha(&sparse, 1.0) - 1.0).abs() < 1e-2);
    }
}

/// α for one coil's scan of a small object, after a Hamming window if it `is_filtered`.
fn one_coil_alpha(noise: f64, is_filtered: bool) -> f64 {
    let mut scan = Simulation::new(&[80, 72], 1, 0.2).noisy(noise);
    for point in (0..scan.mask.len()).filter(|_| is_filtered) {
        let window = scan
            .position(point)
            .map(|at| 0.54 + 0.46 * (std::f64::consts::TAU * at).cos());
        scan.kspace[point] *= window[1] * window[2];
    }
    scan.levels::<f64>(1.0, Engine::serial())
        .weights()
        .unwrap()
        .alpha
}

#[test]
fn a_noisy_scan_is_smoothed_more_than_in_proportion() {
    assert!(one_coil_alpha(0.3, false) / 0.3 > 1.6 * one_coil_alpha(0.02, false) / 0.02);
}

#[test]
fn a_filter_on_kspace_does_not_hide_the_noise() {
    // The window keeps about half of the noise in the middle band, and a twentieth at the edge.
    let kept = one_coil_alpha(0.05, true) / one_coil_alpha(0.05, false);
    assert!((0.3..0.8).contains(&kept), "{kept}");
}

#[test]
fn a_point_of_half_the_weight_is_smoothed_as_by_twice_the_alpha() {
    // TV moves each side of a step by α over the sum of that side's weights.
    let plan = InpaintPlan::new(Shape::line(8), Regulariser::Tv);
    let settings = Settings::new(Weights::new(0.4, 0.0)).with_stopping(Stopping::new(1e-7, 20_000));
    let (step, weights) = (
        [0., 0., 0., 0., 1., 1., 1., 1.],
        [1., 1., 1., 1., 0.5, 0.5, 0.5, 0.5],
    );
    let (mut output, mut workspace) = ([0.0f64; 8], vec![f64::NAN; plan.workspace_len(1)]);
    let mut solver = Inpaint::weighted(
        plan,
        settings,
        &step,
        &weights,
        &mut output,
        &mut workspace,
        Engine::serial(),
    )
    .unwrap();
    solver.run();
    for (found, step) in solver.image().iter().zip(step) {
        assert!((found - (0.1 + 0.7 * step)).abs() < 1e-5, "{found}");
    }
    assert!((solver.objective() - (0.02 + 0.04 + 0.28)).abs() < 1e-5);
}
