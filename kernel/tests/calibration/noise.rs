use larmor_kernel::problem::calibration::estimate_image_levels;
use larmor_kernel::{Engine, Shape};

use crate::simulation::{C, Gaussian, Simulation};

#[track_caller]
fn assert_near(found: f32, expected: f64, tolerance: f64) {
    assert!(
        (f64::from(found) / expected - 1.0).abs() < tolerance,
        "{found} for {expected}"
    );
}

fn kspace_noise(scan: &Simulation) -> f32 {
    scan.levels(1.0, Engine::serial()).noise
}

#[test]
fn kspace_noise_is_found_under_signal_for_any_mask() {
    for (coils, noise) in [(1, 0.1), (4, 0.002), (8, 0.0005), (8, 0.2), (35, 0.002)] {
        let scan = || Simulation::new(&[63, 50], coils, 0.35).noisy(noise);
        let lines = scan().masked(|point, [_, y, _]| point / 50 % 3 == 0 || y.abs() < 0.1);
        let columns = scan().masked(|point, _| point % 2 == 0);
        let points =
            scan().masked(|point, [_, y, x]| point * point % 17 < 2 || y.abs().max(x.abs()) < 0.2);
        for scan in [scan(), lines, columns, points] {
            // In `f32`, the weakest of these noises is below the rounding of the centre's covariance.
            let found = scan.levels::<f64>(1.0, Engine::serial()).noise;
            assert_near(found as f32, noise, if coils == 1 { 0.3 } else { 0.2 });
        }
    }
    assert_near(
        kspace_noise(&Simulation::new(&[11, 16, 19], 5, 0.35).noisy(0.01)),
        0.01,
        0.2,
    );
}

#[test]
fn padding_and_silent_coils_are_not_quiet_samples() {
    let mut scan = Simulation::new(&[64, 60], 4, 0.35).noisy(0.05);
    for index in 0..scan.kspace.len() {
        let [_, y, x] = scan.position(index % scan.mask.len());
        if y.abs().max(x.abs()) > 0.3 || index < scan.mask.len() {
            scan.kspace[index] = C::default();
        }
    }
    assert_near(kspace_noise(&scan), 0.05, 0.15);
}

#[test]
fn levels_scale_with_the_data() {
    let scan = Simulation::new(&[31, 33], 4, 0.35).noisy(0.01);
    let energy: f64 = scan.images.iter().map(C::norm_sqr).sum();
    for scale in [1e-13, 1e10] {
        let levels = scan.levels::<f32>(scale, Engine::serial());
        assert_near(levels.noise, f64::from(kspace_noise(&scan)) * scale, 1e-3);
        assert_near(levels.signal, (energy / 1023.0).sqrt() * scale, 0.01);
    }
    let silent = scan.levels::<f32>(0.0, Engine::serial());
    assert_eq!(
        (silent.noise, silent.signal, silent.sampled),
        (0.0, 0.0, 1.0)
    );
}

/// Steps on a ramp, with fine texture over the first third.
fn picture(shape: Shape, channels: usize, noise: f64) -> Vec<f32> {
    let (mut random, width) = (Gaussian(2), *shape.sizes().last().unwrap());
    let value = |index: usize| {
        let (point, x) = (index / channels, index / channels % width);
        let texture = if 3 * point < shape.points() {
            (point * point % 7) as f64 / 7.0
        } else {
            0.0
        };
        (3 * x / width) as f64 + 0.001 * x as f64 + texture + noise * random.complex().re
    };
    (0..shape.points() * channels)
        .map(value)
        .map(|value| value as f32)
        .collect()
}

#[test]
fn image_noise_is_found_among_edges_and_texture_at_any_scale() {
    for (shape, channels) in [
        (Shape::line(5001), 1),
        (Shape::plane(101, 77), 3),
        (Shape::volume(21, 30, 25), 2),
    ] {
        for (noise, scale) in [(0.01, 1.0), (0.05, 1e-13), (1.0, 1e10)] {
            let image: Vec<f32> = picture(shape, channels, noise)
                .iter()
                .map(|v| v * scale)
                .collect();
            assert_near(
                estimate_image_levels(shape, channels, &image)
                    .unwrap()
                    .noise
                    / scale,
                noise,
                0.1,
            );
        }
    }
}

#[test]
fn backgrounds_clipping_and_a_hot_pixel_are_left_out() {
    let shape = Shape::plane(150, 131);
    let image = picture(shape, 1, 0.05);
    let masked = image
        .iter()
        .enumerate()
        .map(|(i, &v)| if i % 131 < 85 { 0.0 } else { v })
        .collect();
    let clipped = image.iter().map(|v| v.clamp(0.0, 2.1)).collect();
    let mut hot = image.clone();
    hot[9000] = 1e5;
    for image in [masked, clipped, hot] {
        assert_near(
            estimate_image_levels(shape, 1, &image).unwrap().noise,
            0.05,
            0.1,
        );
    }
}

#[test]
fn clean_and_tiny_images_have_sensible_noise() {
    let line = |values: &[f32]| {
        estimate_image_levels(Shape::line(values.len()), 1, values)
            .unwrap()
            .noise
    };
    for clean in [
        &[3.0; 40][..],
        &[0.0; 9],
        &[1.0, 2.0],
        &[0., 0., 0., 0., 1., 1., 1., 1.],
    ] {
        assert_eq!(line(clean), 0.0);
    }
    let mut random = Gaussian(3);
    let noise: Vec<f32> = (0..35).map(|_| random.complex().re as f32).collect();
    assert_near(
        estimate_image_levels(Shape::plane(5, 7), 1, &noise)
            .unwrap()
            .noise,
        1.0,
        0.6,
    );
}

#[test]
fn image_noise_does_not_depend_on_the_order_of_the_axes() {
    let image = picture(Shape::volume(5, 7, 11), 1, 0.1);
    let turned: Vec<f32> = (0..385).map(|i| image[i % 35 * 11 + i / 35]).collect();
    let expected = estimate_image_levels(Shape::volume(5, 7, 11), 1, &image)
        .unwrap()
        .noise;
    assert_near(
        estimate_image_levels(Shape::volume(11, 5, 7), 1, &turned)
            .unwrap()
            .noise,
        expected.into(),
        1e-5,
    );
}
