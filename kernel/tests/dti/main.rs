//! Diffusion tensors, against the tensors that the signals were made from.

mod scene;
#[path = "../kernel/support.rs"]
#[allow(dead_code)]
mod support;

use larmor_kernel::problem::*;
use larmor_kernel::solver::Variant;
use larmor_kernel::{Engine, Shape};
use scene::{Choices, FROBENIUS, Fit, Scene, attenuation, table};
use support::{bits, engines, random, relative_error};

const CLINICAL: &[(f64, usize)] = &[(0.0, 2), (1000.0, 12)];

fn fit(scene: &Scene, choices: Choices) -> Fit<f32> {
    scene.fit(choices, Engine::serial())
}

fn voxel_wise() -> Choices {
    Choices {
        regulariser: Regulariser::None,
        ..Choices::default()
    }
}

#[test]
fn an_ellipsoid_has_orthonormal_axes_that_rebuild_its_tensor() {
    let special = [
        0., 0., 0., 0., 0., 0., 1., 0., 0., 1., 0., 1., 1., 1., 1., 1., 1., 1.,
    ];
    for (index, entries) in [&special[..], &random(600, 3)]
        .concat()
        .chunks(6)
        .enumerate()
    {
        let scale = [1e-30, 1.0, 1e30][index % 3];
        let axes = Ellipsoid::of(std::array::from_fn(|k| (scale * entries[k]) as f32));
        assert!(axes.diffusivities.is_sorted_by(|a, b| a >= b));
        let places = [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)];
        for ((i, j), entry) in places.into_iter().zip(entries) {
            let outer = axes.directions.map(|axis| f64::from(axis[i] * axis[j]));
            let terms = (0..3).map(|k| f64::from(axes.diffusivities[k]) * outer[k]);
            assert!((terms.sum::<f64>() / scale - entry).abs() < 3e-6);
            assert!((outer.iter().sum::<f64>() - f64::from(i == j)).abs() < 3e-6);
        }
    }
}

#[test]
fn clean_signals_give_their_tensors_at_any_scale_and_with_any_shells() {
    let shells: [&[_]; 3] = [
        CLINICAL,
        &[(5.0, 1), (700.0, 6)],
        &[(500.0, 7), (2500.0, 9)],
    ];
    for (shells, scale) in shells.into_iter().zip([1e-7, 1.0, 1e6]) {
        let scene = Scene::new([3, 7, 5], shells, 0.0).times(scale);
        let choices = Choices {
            noise: Some(0.0),
            ..voxel_wise()
        };
        assert!(relative_error(&fit(&scene, choices).tensors, &scene.truth) < 1e-4);
    }
}

#[test]
fn the_automatic_fit_finds_the_noise_and_gains_under_many_protocols() {
    let cases: [(&[_], f64); 4] = [
        (CLINICAL, 0.02),
        (CLINICAL, 0.15),
        (&[(0.0, 1), (700.0, 10), (2500.0, 20)], 0.08),
        (&[(0.0, 1), (2000.0, 20)], 0.05),
    ];
    for (shells, noise) in cases {
        let scene = Scene::new([5, 11, 19], shells, noise);
        let (alone, found) = (fit(&scene, voxel_wise()), fit(&scene, Choices::default()));
        assert!((f64::from(found.levels.noise) / noise - 1.0).abs() < 0.1);
        let errors = [&alone, &found].map(|fit| relative_error(&fit.tensors, &scene.truth));
        assert!(errors[1] < 0.5 * errors[0], "{noise}: {errors:?}");
        for tensor in [alone.tensors, found.tensors].concat().as_chunks().0 {
            assert!(Ellipsoid::of(*tensor).diffusivities[2] > -1e-9);
        }
    }
}

#[test]
fn seven_volumes_give_a_noise_level_too() {
    let mut scene = Scene::new([5, 11, 19], &[(0.0, 1), (1000.0, 6)], 0.0);
    let noise = random::<f64>(scene.signals.len(), 2);
    scene.signals = noise.iter().map(|noise| 1.0 + 0.1 * noise).collect();
    let found = fit(&scene, voxel_wise()).levels.noise;
    assert!((found * 3f32.sqrt() / 0.1 - 1.0).abs() < 0.15, "{found}");
}

#[test]
fn allowing_for_the_floor_removes_the_bias_at_high_b() {
    let scene = Scene::new([5, 5, 19], &[(0.0, 4), (2500.0, 30)], 0.1);
    let bias = |noise| {
        let choices = Choices {
            noise,
            ..Choices::default()
        };
        let tensors = fit(&scene, choices).tensors;
        let traces = tensors.chunks(6).map(|d| d[0] + d[3] + d[5]);
        (traces.sum::<f32>() / scene.shape.points() as f32 / 2.3e-3 - 1.0).abs()
    };
    let biases = [bias(None), bias(Some(0.0))];
    assert!(biases[0] < 0.03 && biases[1] > 0.06, "{biases:?}");
}

/// The objective with TV and no floor, at the best `s₀`.
fn plain_objective(scene: &Scene, tensors: &[f64], alpha: f64, spacing: [f64; 3]) -> f64 {
    let (points, sizes) = (scene.shape.points(), scene.shape.sizes());
    let strides = [sizes[1] * sizes[2], sizes[2], 1];
    let at_voxel = |at: usize| {
        let [mut data, mut cross, mut model, mut change] = [0.0; 4];
        for (volume, gradient) in scene.gradients.iter().enumerate() {
            let share = attenuation(gradient, &tensors[6 * at..]);
            let sample = scene.signals[volume * points + at];
            data += sample * sample;
            cross += sample * share;
            model += share * share;
        }
        for axis in (0..3).filter(|&axis| at / strides[axis] % sizes[axis] + 1 < sizes[axis]) {
            for k in 0..6 {
                let step = tensors[6 * (at + strides[axis]) + k] - tensors[6 * at + k];
                change += FROBENIUS[k] * (1000.0 * step / spacing[axis]).powi(2);
            }
        }
        0.5 * (data - cross * cross / model) + alpha * f64::sqrt(change)
    };
    (0..points).map(at_voxel).sum()
}

#[test]
fn every_variant_reaches_a_minimiser_of_the_stated_objective() {
    let scene = Scene::new([2, 7, 3], CLINICAL, 0.03).times(300.0);
    let (alpha, spacing) = (900.0, [2.5, 1.0, 1.5]);
    for variant in [
        Variant::Exact,
        Variant::Linearised,
        Variant::Interpolated,
        Variant::GaussNewton,
    ] {
        let choices = Choices {
            regulariser: Regulariser::Tv,
            variant,
            noise: Some(0.0),
            alpha: Some(alpha),
            tolerance: Some(1e-6),
            spacing: Some(spacing),
        };
        let mut found = scene.fit::<f64>(choices, Engine::serial());
        let least = plain_objective(&scene, &found.tensors, alpha, spacing);
        assert!((found.objective / least - 1.0).abs() < 1e-6, "{variant:?}");
        for at in 0..found.tensors.len() {
            for nudge in [1e-7, -2e-7] {
                found.tensors[at] += nudge;
                assert!(plain_objective(&scene, &found.tensors, alpha, spacing) > least);
            }
            found.tensors[at] += 1e-7;
        }
    }
}

#[test]
fn the_default_tolerance_is_met_at_any_scale() {
    let mut scene = Scene::new([3, 9, 13], CLINICAL, 0.08);
    scene.mask = (0..3 * 9 * 13).map(|at| u8::from(at % 13 > 3)).collect();
    let tight = Choices {
        tolerance: Some(5e-4),
        ..Choices::default()
    };
    let minimiser = fit(&scene, tight).tensors;
    for scale in [1e-6, 1.0, 1e6] {
        let found = fit(&scene.clone().times(scale), Choices::default());
        assert!(relative_error(&found.tensors, &minimiser) < 0.01);
    }
}

#[test]
fn every_engine_gives_the_same_bits() {
    let mut scene = Scene::new([7, 19, 37], CLINICAL, 0.2);
    scene.mask = (0..7 * 19 * 37).map(|at| u8::from(at % 37 > 2)).collect();
    scene.signals[5000] = f64::NAN;
    let choices = Choices {
        tolerance: Some(0.1),
        ..Choices::default()
    };
    let found = engines().map(|engine| bits(&scene.fit::<f32>(choices, engine).tensors));
    assert!(found.iter().all(|bits| *bits == found[0]));
}

#[test]
fn damaged_voxels_are_counted_and_harm_no_neighbour() {
    let whole = Scene::new([5, 7, 11], CLINICAL, 0.03);
    let (mut scene, points) = (whole.clone(), whole.shape.points());
    let (zero, lost) = (100, 250);
    for volume in 0..14 {
        scene.signals[volume * points + zero] = 0.0;
        scene.signals[volume * points + lost] = f64::NAN;
    }
    for (voxel, value) in [(30, -1e6), (170, f64::NAN), (300, f64::INFINITY)] {
        scene.signals[4 * points + voxel] = value;
    }
    for choices in [Choices::default(), voxel_wise()] {
        let (before, found) = (fit(&whole, choices), fit(&scene, choices));
        assert_eq!((before.damaged, found.damaged), (0, 5));
        let pairs = found.tensors.chunks(6).zip(before.tensors.chunks(6));
        for (voxel, (found, before)) in pairs.enumerate() {
            match [zero, lost].contains(&voxel) {
                true => assert_eq!(found, [0.0; 6]),
                false => assert!(relative_error(found, before) < 0.08, "{voxel}"),
            }
        }
    }
}

#[test]
fn zeros_stay_zeros_and_pure_noise_stays_finite() {
    let mut scene = Scene::new([3, 5, 7], CLINICAL, 30.0);
    let found = fit(&scene, Choices::default());
    assert!(found.tensors.iter().all(|entry| entry.abs() < 0.01));
    scene = scene.times(0.0);
    let found = fit(&scene, Choices::default());
    assert!(found.levels.weights().is_none());
    assert!(found.tensors.iter().all(|&entry| entry == 0.0));
}

#[test]
fn gradients_that_leave_the_tensor_open_are_refused() {
    let refusal = |gradients: &[[f64; 4]]| {
        let signals = vec![1.0; gradients.len()];
        let scan = DiffusionScan::new(Shape::line(1), &signals, gradients, &[]);
        scan.unwrap_err().to_string()
    };
    let five = table(&[(0.0, 1), (1000.0, 5)]);
    let opposed = five.iter().map(|&[x, y, z, b]| [-x, -y, -z, b]);
    let flat = table(CLINICAL)
        .into_iter()
        .map(|[x, y, _, b]| [x, y, 0.0, b]);
    assert!(refusal(&opposed.chain(five.clone()).collect::<Vec<_>>()).contains("six or more"));
    assert!(refusal(&flat.collect::<Vec<_>>()).contains("six or more"));
    assert!(refusal(&[]).contains("six or more"));
    assert!(refusal(&table(&[(1000.0, 30)])).contains("b-values"));
    assert!(refusal(&[[f64::NAN; 4]]).contains("NaN"));
}
