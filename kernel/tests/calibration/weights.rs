use larmor_kernel::problem::Settings;
use larmor_kernel::problem::calibration::estimate_image_levels;
use larmor_kernel::problem::{Denoise, DenoisePlan, Regulariser, Weights};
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
