//! Reconstruction through the library: transforms, scales, masks and batches.

use std::f64::consts::TAU;

use larmor::Axis::{Coil, Slice, X, Y};
use larmor::{Array, ReconMethod, ReconOptions, Reconstruction, Regulariser, recon};

use crate::support::{distance, magnitudes, noisy, outside, scan, times};

pub fn with(kspace: &Array, change: impl FnOnce(&mut ReconOptions)) -> Reconstruction {
    let mut options = ReconOptions::default();
    change(&mut options);
    recon(kspace, &options).unwrap()
}

#[test]
fn ones_give_one_real_peak_at_the_centre() {
    let mut expected = [0.0; 70];
    expected[2 * (2 * 7 + 3)] = 35f64.sqrt();
    for method in [ReconMethod::Sense, ReconMethod::Rss] {
        let found = with(&Array::real(&[5, 7], vec![1u8; 35]).unwrap(), |options| {
            options.method = method
        });
        assert!(
            distance(&found.image.to_vec(), &expected) < 1e-5,
            "{method:?}"
        );
    }
}

#[test]
fn full_sampling_gives_the_direct_centred_transform() {
    for (rows, columns) in [(6, 7), (7, 8), (8, 10), (10, 6)] {
        let samples: Vec<f64> = noisy(&[rows, 2 * columns], 1.0).noisy.to_vec();
        let centred = |index: usize, size: usize| index as f64 - (size / 2) as f64;
        let turns = |a: usize, b: usize, size| centred(a, size) * centred(b, size) / size as f64;
        let pixel = |at: usize| {
            let terms = samples.chunks(2).enumerate();
            let sum = terms.fold([0.0; 2], |sum, (k, value)| {
                let angle = turns(at / columns, k / columns, rows)
                    + turns(at % columns, k % columns, columns);
                let (sin, cos) = (TAU * angle).sin_cos();
                [
                    sum[0] + value[0] * cos - value[1] * sin,
                    sum[1] + value[0] * sin + value[1] * cos,
                ]
            });
            sum.map(|part| part / ((rows * columns) as f64).sqrt())
        };
        let expected: Vec<f64> = (0..rows * columns).flat_map(pixel).collect();
        let kspace = Array::complex(&[rows, columns], samples).unwrap();
        let found = with(&kspace, |options| {
            options.model.regulariser = Some(Regulariser::None)
        });
        assert!(
            distance(&found.image.to_vec(), &expected) < 1e-5,
            "{rows}×{columns}"
        );
    }
}

#[test]
fn no_flags_give_one_good_image_at_any_scale() {
    let scan = scan(&[63, 45], 2.5);
    let (plain, truth) = (with(&scan.kspace, |_| ()).image, magnitudes(&scan.truth));
    let zero_filled = with(&scan.kspace, |options| options.method = ReconMethod::Rss).image;
    assert!(
        distance(&magnitudes(&plain), &truth) < 0.5 * distance(&magnitudes(&zero_filled), &truth)
    );
    for factor in [1e-200, 1e-30, 1e-6, 1e6, 1e30, 1e200] {
        let found = with(&times(&scan.kspace, factor), |_| ()).image;
        assert!(
            distance(&found.to_vec(), &times(&plain, factor).to_vec()) < 1e-3,
            "{factor}"
        );
    }
}

#[test]
fn the_scale_of_given_maps_divides_the_image() {
    let scan = scan(&[31, 33], 1.5);
    for given_weights in [false, true] {
        let run = |factor: f64| {
            let found = with(&scan.kspace, |options| {
                options.maps = Some(times(&scan.maps, factor));
                options.model.alpha = given_weights.then_some(0.01 * factor);
                options.model.damping = factor * factor;
                options.run.tolerance = Some(1e-3);
            });
            times(&found.image, factor).to_vec()
        };
        let plain = run(1.0);
        assert!(distance(&plain, &scan.truth.to_vec()) < 0.1);
        for factor in [1e-25, 7.0, 1e25] {
            assert!(distance(&run(factor), &plain) < 2e-3, "{factor}");
        }
    }
}

#[test]
fn a_result_beyond_the_precision_is_refused() {
    let scan = scan(&[31, 33], 1.5);
    for factor in [1e-25, 1e25] {
        let mut options = ReconOptions::default();
        options.maps = Some(times(&scan.maps, 1.0 / factor));
        let error = recon(&times(&scan.kspace, factor), &options).unwrap_err();
        assert!(error.to_string().contains("--precision f64"), "{error}");
    }
}

#[test]
fn a_mask_rules_out_samples_of_any_size() {
    let scan = scan(&[31, 33], 1.5);
    let values = scan.kspace.to_vec::<f32>().into_iter();
    let spoilt = values.map(|value| if value == 0.0 { 1e30 } else { value });
    let spoilt = Array::complex(&[6, 31, 33], spoilt.collect()).unwrap();
    for method in [ReconMethod::Sense, ReconMethod::Rss] {
        let found = with(&spoilt, |options| {
            (options.method, options.mask) = (method, Some(scan.mask.clone()))
        });
        let expected = with(&scan.kspace, |options| options.method = method);
        assert_eq!(found.image.to_vec::<f32>(), expected.image.to_vec::<f32>());
    }
}

#[test]
fn a_slice_gives_the_same_bits_alone_and_in_a_batch() {
    let slice = |acceleration, factor| times(&scan(&[31, 33], acceleration).kspace, factor);
    let slices = [slice(1.5, 1.0), slice(1.0, 0.0), slice(1.2, 1e9)];
    let alone = slices
        .each_ref()
        .map(|slice| with(slice, |options| options.keep_maps = true));
    let values = slices.iter().flat_map(Array::to_vec::<f64>).collect();
    let study = Array::complex(&[3, 6, 31, 33], values)
        .unwrap()
        .with_axes(&[Slice, Coil, Y, X])
        .unwrap();
    let expected: Vec<f32> = alone
        .iter()
        .flat_map(|slice| slice.image.to_vec())
        .collect();
    assert!(
        magnitudes(&alone[1].image)
            .iter()
            .all(|&value| value == 0.0)
    );
    for threads in [1, 2, 6] {
        let found = with(&study, |options| {
            (options.run.threads, options.keep_maps) = (Some(threads), true)
        });
        assert_eq!(found.image.to_vec::<f32>(), expected);
        assert!(found.maps.unwrap().shape().starts_with(study.shape()));
    }
}

#[test]
#[ignore = "needs LARMOR_DATA"]
fn a_real_brain_is_recovered_from_every_fourth_line() {
    let kspace = larmor::read(outside("kspace/brain_16c_128x128.npy")).unwrap();
    let lines = (0..128).map(|line| u8::from(line % 4 == 0 || (56..72).contains(&line)));
    let mask = Array::real(&[128, 1], lines.collect()).unwrap();
    let truth = magnitudes(&with(&kspace, |options| options.method = ReconMethod::Rss).image);
    let found = magnitudes(&with(&kspace, |options| options.mask = Some(mask)).image);
    let floor = 0.1 * truth.iter().copied().fold(0.0, f64::max);
    let (found, truth): (Vec<_>, Vec<_>) = found
        .into_iter()
        .zip(truth)
        .filter(|pair| pair.1 > floor)
        .unzip();
    assert!(distance(&found, &truth) < 0.064);
}
