//! Denoising through the library.

use std::ops::ControlFlow;

use larmor::Axis::{Slice, X, Y};
use larmor::{Array, DenoiseOptions, Denoised, Observer, Precision, Regulariser, Stop, denoise};

use crate::support::{distance, noisy, times};

fn with(input: &Array, change: impl FnOnce(&mut DenoiseOptions)) -> Denoised {
    let mut options = DenoiseOptions::default();
    change(&mut options);
    denoise(input, &options).unwrap()
}

fn automatic(input: &Array) -> Vec<f64> {
    with(input, |_| ()).image.to_vec()
}

#[test]
fn a_step_shrinks_by_alpha_over_its_width_along_any_axis() {
    for (shape, stride) in [
        (&[8][..], 1),
        (&[8, 3, 5], 15),
        (&[3, 8, 5], 5),
        (&[3, 5, 8], 1),
    ] {
        let step = |levels: [f64; 2]| {
            (0..shape.iter().product())
                .map(|at: usize| levels[at / stride % 8 / 4])
                .collect::<Vec<_>>()
        };
        let found = with(&Array::real(shape, step([0.0, 1.0])).unwrap(), |options| {
            (options.model.regulariser, options.model.alpha) = (Some(Regulariser::Tv), Some(0.4));
            (options.run.precision, options.run.tolerance) = (Precision::F64, Some(1e-5));
        });
        assert!(
            distance(&found.image.to_vec(), &step([0.1, 0.9])) < 1e-5,
            "{shape:?}"
        );
    }
}

#[test]
fn the_result_and_the_report_follow_the_scale_of_the_input() {
    let input = noisy(&[37, 45], 0.1).noisy;
    let run = |factor| {
        with(&times(&input, factor), |options| {
            options.run.objective = true
        })
    };
    let plain = run(1.0);
    for factor in [1e-150, 1e-30, 1e-6, 1e6, 1e30, 1e150] {
        let scaled = run(factor);
        assert!(
            distance(
                &scaled.image.to_vec(),
                &times(&plain.image, factor).to_vec()
            ) < 1e-4,
            "{factor}"
        );
        let (found, expected) = (&scaled.report.items[0], &plain.report.items[0]);
        for ratio in [
            found.alpha / expected.alpha,
            found.noise.unwrap() / expected.noise.unwrap(),
            (found.objective.unwrap() / expected.objective.unwrap()).sqrt(),
        ] {
            assert!((ratio / factor - 1.0).abs() < 1e-3, "{factor}: {ratio}");
        }
        assert_eq!(
            scaled.report.precision == Precision::F64,
            factor.log10().abs() > 100.0
        );
    }
}

#[test]
fn bit_depth_changes_only_the_units() {
    let bytes: Vec<u8> = times(&noisy(&[37, 45], 0.05).noisy, 200.0).to_vec();
    let words: Vec<u16> = bytes.iter().map(|&value| 257 * u16::from(value)).collect();
    let (bytes, words) = (
        Array::real(&[37, 45], bytes).unwrap(),
        Array::real(&[37, 45], words).unwrap(),
    );
    let expected = automatic(&times(&bytes, 1.0 / 255.0));
    for (picture, white) in [(bytes, 255.0), (words, 65535.0)] {
        let found = times(&with(&picture, |_| ()).image, 1.0 / white);
        assert!(distance(&found.to_vec(), &expected) < 1e-4);
    }
}

#[test]
fn constants_stay_and_a_lone_pixel_stays_finite() {
    for alpha in [None, Some(1e-30), Some(0.3), Some(1e30)] {
        let run = |values| {
            with(&Array::real(&[5, 7], values).unwrap(), |options| {
                options.model.alpha = alpha
            })
        };
        for level in [0.0, 3.5] {
            let found = run(vec![level; 35]);
            assert_eq!(found.image.to_vec::<f64>(), [level; 35]);
            assert_eq!(found.report.stop(), Stop::Converged);
        }
        let spike = run((0..35).map(|at| f64::from(at == 17)).collect())
            .image
            .to_vec::<f64>();
        assert!((spike.iter().sum::<f64>() - 1.0).abs() < 1e-3, "{alpha:?}");
    }
}

#[test]
fn a_weight_of_zero_changes_nothing() {
    let input = noisy(&[9, 11], 0.1).noisy;
    for found in [
        with(&input, |options| options.model.alpha = Some(0.0)),
        with(&input, |options| options.model.strength = Some(0.0)),
        with(&input, |options| {
            options.model.regulariser = Some(Regulariser::None)
        }),
    ] {
        assert_eq!(found.image.to_vec::<f32>(), input.to_vec::<f32>());
        assert_eq!(found.report.items[0].regulariser, Regulariser::None);
    }
}

#[test]
fn strength_multiplies_the_weights_and_alpha_alone_keeps_their_ratio() {
    for shape in [&[301][..], &[19, 23]] {
        let input = noisy(shape, 0.1).noisy;
        let plain = &with(&input, |_| ()).report.items[0];
        let strong = with(&input, |options| options.model.strength = Some(2.0));
        let given = with(&input, |options| {
            options.model.alpha = Some(2.0 * plain.alpha)
        });
        assert_eq!(strong.report.items[0].beta, 2.0 * plain.beta);
        assert_eq!(strong.image.to_vec::<f32>(), given.image.to_vec::<f32>());
    }
}

#[test]
fn a_permuted_volume_gives_the_permuted_result() {
    let rotate = |values: Vec<f64>| {
        (0..385)
            .map(|at| values[at % 5 * 77 + at / 5])
            .collect::<Vec<_>>()
    };
    let run = |input: &Array, spacing: [f64; 3]| {
        let found = with(input, |options| {
            (options.model.alpha, options.model.spacing) = (Some(0.1), Some(spacing.into()));
            (options.run.precision, options.run.tolerance) = (Precision::F64, Some(1e-4));
        });
        found.image.to_vec()
    };
    let volume = noisy(&[5, 7, 11], 0.1).noisy;
    let rotated = Array::real(&[7, 11, 5], rotate(volume.to_vec())).unwrap();
    assert!(
        distance(
            &run(&rotated, [1.0, 1.5, 2.0]),
            &rotate(run(&volume, [2.0, 1.0, 1.5]))
        ) < 2e-4
    );
}

fn stack() -> (Vec<Array>, Array) {
    let slice = |noise, factor| times(&noisy(&[19, 23], noise).noisy, factor);
    let slices = vec![slice(0.05, 1.0), slice(0.1, 0.0), slice(0.2, 1e-20)];
    let values = slices.iter().flat_map(Array::to_vec::<f64>).collect();
    (
        slices,
        Array::real(&[3, 19, 23], values)
            .unwrap()
            .with_axes(&[Slice, Y, X])
            .unwrap(),
    )
}

#[test]
fn a_slice_gives_the_same_bits_alone_and_in_a_batch() {
    let (slices, stack) = stack();
    let expected: Vec<f64> = slices.iter().flat_map(automatic).collect();
    for threads in [1, 2, 7] {
        let found = with(&stack, |options| options.run.threads = Some(threads));
        assert_eq!(found.image.to_vec::<f64>(), expected);
        assert_eq!(found.report.items[2].position, [(Slice, 2)]);
        assert!(found.report.warnings.is_empty());
    }
}

#[test]
fn an_observer_stops_the_whole_batch() {
    let (slices, stack) = stack();
    let found = with(&stack, |options| {
        options.run.threads = Some(1);
        options.run.observer = Some(Observer::new(|_| ControlFlow::Break(())));
    });
    let iterations: Vec<_> = found
        .report
        .items
        .iter()
        .map(|item| item.iterations)
        .collect();
    assert_eq!(
        (found.report.stop(), iterations),
        (Stop::Interrupted, vec![1, 0, 0])
    );
    assert_eq!(
        found.image.to_vec::<f32>()[2 * 19 * 23..],
        slices[2].to_vec::<f32>()
    );
}
