//! Grey levels against the platform's root and angle.

use std::f64::consts::PI;

use larmor_kernel::display::{Window, magnitude, phase};
use larmor_kernel::{Error, Real};

use crate::support::random;

fn polar<T: Real>(image: &[T]) -> impl Iterator<Item = (f64, f64)> {
    let points = image.as_chunks().0.iter().map(|point| point.map(T::as_f64));
    points.map(|[re, im]| (re.hypot(im), im.atan2(re)))
}

fn errors_are_as_stated<T: Real>(scale: f64) {
    let image: Vec<T> = random(20_000, 3)
        .iter()
        .map(|v: &f64| T::of(v * scale))
        .collect();
    let peak = polar(&image).map(|point| point.0).fold(0.0, f64::max);
    let (mut fine, mut coarse) = (vec![0u16; 10_000], vec![0u8; 10_000]);
    magnitude(&image, None, &mut fine).unwrap();
    magnitude(&image, None, &mut coarse).unwrap();
    for ((&fine, &coarse), (length, _)) in fine.iter().zip(&coarse).zip(polar(&image)) {
        let share = length / peak;
        assert!((f64::from(fine) - 65535.0 * share).abs() <= 0.03 * 65535.0 * share + 0.51);
        assert!((f64::from(coarse) - 255.0 * share).abs() <= 0.03 * 255.0 * share + 0.51);
    }
    phase(&image, None, &mut fine).unwrap();
    for (&level, (_, angle)) in fine.iter().zip(polar(&image)) {
        let shown = (f64::from(level) / 65535.0 * 2.0 - 1.0) * PI;
        assert!(
            (shown - angle).abs() < 0.003,
            "{shown} for {angle} at {scale}"
        );
    }
}

#[test]
fn magnitudes_are_within_three_percent_and_phases_three_milliradians_at_any_scale() {
    for scale in [1e-37, 1e-20, 1e-10, 1.0, 3e4, 7e14, 1e20, 2e38] {
        errors_are_as_stated::<f32>(scale);
    }
    for scale in [1e-300, 1e-42, 1.0, 1e300] {
        errors_are_as_stated::<f64>(scale);
    }
}

#[test]
fn a_window_clips_and_a_ramp_never_falls() {
    let ramp: Vec<f32> = (0..=400).flat_map(|at| [0.0, at as f32]).collect();
    let mut pixels = [0u8; 401];
    magnitude(&ramp, Some(Window::new(100.0, 300.0)), &mut pixels).unwrap();
    assert!(pixels.is_sorted());
    assert_eq!((pixels[96], pixels[310], pixels[400]), (0, 255, 255));
    assert!(pixels[200].abs_diff(128) <= 8 && pixels[290] < 255);
}

#[test]
fn points_that_are_not_finite_spoil_no_others() {
    let (nan, infinity, mut pixels) = (f32::NAN, f32::INFINITY, [9u8; 5]);
    let image = [nan, 1.0, 1.0, nan, -infinity, 0.0, 2.0, 0.0, 0.0, 0.0];
    magnitude(&image, None, &mut pixels).unwrap();
    assert!(matches!(pixels, [0, 0, 255, 248..=255, 0]), "{pixels:?}");
    phase(&image, Some(Window::new(-1.0, 4.0)), &mut pixels).unwrap();
    assert_eq!(pixels, [0, 0, 0, 51, 51]);
    for (value, level) in [(0.0, 0), (1e-45, 0), (nan, 0), (f32::MAX, 255)] {
        magnitude(&[value; 10], None, &mut pixels).unwrap();
        assert_eq!(pixels, [level; 5]);
    }
}

#[test]
fn a_bad_window_or_length_is_refused() {
    let (image, mut pixels) = ([1.0f32; 4], [0u8; 2]);
    for (black, white) in [
        (1.0, 1.0),
        (2.0, 1.0),
        (f32::NAN, 1.0),
        (0.0, f32::INFINITY),
    ] {
        let window = Some(Window::new(black, white));
        for show in [magnitude, phase] {
            assert!(matches!(
                show(&image, window, &mut pixels),
                Err(Error::Parameter { .. })
            ));
        }
    }
    assert!(magnitude(&image, Some(Window::new(-2.0, -1.0)), &mut pixels).is_err());
    assert!(matches!(
        phase(&image[1..], None, &mut pixels),
        Err(Error::Length { .. })
    ));
}
