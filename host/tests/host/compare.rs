//! Measures of error.

use larmor::Axis::{X, Y};
use larmor::{Array, CompareOptions, compare};

use crate::support::{Scratch, counting};

#[test]
fn figures_are_those_of_scikit_image() {
    let volume = |value: &dyn Fn(i32, i32, i32) -> i32| {
        Array::real(
            &[8, 9, 11],
            (0..792)
                .map(|at| value(at / 99, at / 11 % 9, at % 11))
                .collect(),
        )
        .unwrap()
    };
    let clean = |z, y, x| (x * x + 3 * y + 5 * z) % 17;
    let noisy = volume(&|z, y, x| clean(z, y, x) + (7 * x + y * y + z) % 5 - 2);
    let found = compare(&noisy, &volume(&clean), &CompareOptions::default()).unwrap();
    assert!((found.nrmse - 0.151_083_773_201).abs() < 1e-10);
    assert!((found.psnr - 21.077_586_677_397).abs() < 1e-10);
    assert!((found.ssim.unwrap() - 0.959_512_639_240).abs() < 1e-10);
}

#[test]
fn named_axes_are_matched_and_signs_kept() {
    let scratch = Scratch::new();
    let image = Array::real(&[7, 9], (-30..33).collect())
        .unwrap()
        .with_axes(&[Y, X])
        .unwrap();
    let found = compare(
        &scratch.round_trip("a.cfl", &image),
        &image,
        &CompareOptions::default(),
    )
    .unwrap();
    assert_eq!((found.nrmse, found.psnr), (0.0, f64::INFINITY));
    assert!((found.ssim.unwrap() - 1.0).abs() < 1e-12);
}

#[test]
fn phase_and_scale_count_unless_waived() {
    let reference = Array::complex(&[2], vec![3.0, 4.0, 0.0, 1.0]).unwrap();
    let image = Array::complex(&[2], vec![-6.0, -8.0, 0.0, -2.0]).unwrap();
    let mut options = CompareOptions::default();
    assert_eq!(compare(&image, &reference, &options).unwrap().nrmse, 3.0);
    options.magnitude = true;
    assert_eq!(compare(&image, &reference, &options).unwrap().nrmse, 1.0);
    options.fit_scale = true;
    let found = compare(&image, &reference, &options).unwrap();
    assert_eq!((found.nrmse, found.scale, found.ssim), (0.0, 0.5, None));
}

#[test]
fn different_shapes_are_both_named() {
    let message = compare(
        &counting(&[3, 5]),
        &counting(&[5, 3]),
        &CompareOptions::default(),
    )
    .unwrap_err()
    .to_string();
    assert!(
        message.contains("3×5") && message.contains("5×3"),
        "{message}"
    );
}
