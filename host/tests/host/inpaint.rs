//! Inpainting, through the library and the command.

use larmor::Axis::{Slice, X, Y};
use larmor::{Array, InpaintOptions, Inpainted, Stop, inpaint};

use crate::support::{Scratch, counting, distance, noisy, times};

/// About this share of the points, at random.
fn random_mask(shape: &[usize], share: f64) -> Array {
    let mut state = 1u32;
    let known = (0..shape.iter().product()).map(|_: usize| {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        u8::from(f64::from(state) < share * f64::from(u32::MAX))
    });
    Array::real(shape, known.collect()).unwrap()
}

fn automatic(input: &Array, mask: &Array) -> Inpainted {
    inpaint(input, mask, &InpaintOptions::default()).unwrap()
}

fn with_gaps(image: &Array, mask: &Array, filling: f64) -> Array {
    let pairs = image.to_vec::<f64>().into_iter().zip(mask.to_vec::<u8>());
    let values = pairs.map(|(value, known)| if known == 0 { filling } else { value });
    Array::real(image.shape(), values.collect()).unwrap()
}

#[test]
fn unknown_points_may_hold_anything() {
    let (image, mask) = (noisy(&[31, 37], 0.05).noisy, random_mask(&[31, 37], 0.5));
    let expected = automatic(&image, &mask).image.to_vec::<f32>();
    for filling in [f64::NAN, f64::INFINITY, -1e300, 0.0] {
        let found = automatic(&with_gaps(&image, &mask, filling), &mask);
        assert_eq!(found.image.to_vec::<f32>(), expected);
        assert!(found.report.warnings.is_empty());
    }
}

#[test]
fn noise_is_found_among_a_fifth_of_the_points() {
    for shape in [&[4001][..], &[101, 123], &[41, 45, 51]] {
        let (image, mask) = (noisy(shape, 0.1), random_mask(shape, 0.2));
        let found = automatic(&image.noisy, &mask);
        let noise = found.report.items[0].noise.unwrap();
        assert!((noise - 0.1).abs() < 0.025, "{shape:?}: {noise}");
    }
}

#[test]
fn a_noiseless_picture_keeps_its_known_points() {
    let truth = noisy(&[61, 75], 0.0).truth;
    for share in [0.2, 0.9] {
        let mask = random_mask(&[61, 75], share);
        let found = automatic(&truth, &mask).image;
        let known = |image| with_gaps(image, &mask, 0.0).to_vec();
        assert!(distance(&known(&found), &known(&truth)) < 0.01, "{share}");
        assert!(
            distance(&found.to_vec(), &truth.to_vec())
                < 0.5 * distance(&known(&truth), &truth.to_vec())
        );
    }
}

#[test]
fn the_result_follows_the_scale_of_the_input() {
    let mask = random_mask(&[31, 37], 0.6);
    for noise in [0.0, 0.1] {
        let image = noisy(&[31, 37], noise).noisy;
        let plain = automatic(&image, &mask).image;
        for factor in [1e-150, 1e-6, 255.0, 1e30] {
            let scaled = automatic(&times(&image, factor), &mask).image;
            assert!(
                distance(&scaled.to_vec(), &times(&plain, factor).to_vec()) < 1e-3,
                "{factor}"
            );
        }
    }
}

#[test]
fn a_constant_or_a_lone_known_point_fills_everything() {
    let lone = Array::real(&[5, 7], (0..35).map(|at| u8::from(at == 17)).collect()).unwrap();
    for mask in [lone, random_mask(&[5, 7], 0.5)] {
        for level in [0.0, 3.5] {
            let found = automatic(&Array::real(&[5, 7], vec![level; 35]).unwrap(), &mask);
            assert!(
                found
                    .image
                    .to_vec::<f64>()
                    .iter()
                    .all(|value| (value - level).abs() <= 1e-5 * level)
            );
            assert_eq!(found.report.stop(), Stop::Converged);
        }
    }
}

#[test]
fn slices_share_one_mask_or_have_their_own() {
    let image = noisy(&[19, 23], 0.1).noisy;
    let stack = |values: [Vec<f64>; 2]| {
        Array::real(&[2, 19, 23], values.concat())
            .unwrap()
            .with_axes(&[Slice, Y, X])
            .unwrap()
    };
    let masks = [0.3, 0.8].map(|share| random_mask(&[19, 23], share));
    let alone = masks
        .each_ref()
        .map(|mask| automatic(&image, mask).image.to_vec::<f64>());
    let slices = stack([image.to_vec(), image.to_vec()]);
    assert_eq!(
        automatic(&slices, &masks[0]).image.to_vec::<f64>(),
        alone[0].repeat(2)
    );
    let own = stack(masks.each_ref().map(Array::to_vec));
    assert_eq!(
        automatic(&slices, &own).image.to_vec::<f64>(),
        alone.concat()
    );

    let half = stack([masks[0].to_vec(), vec![0.0; 19 * 23]]);
    let error = inpaint(&slices, &half, &InpaintOptions::default()).unwrap_err();
    assert!(error.to_string().contains("slice 1: the mask is all zero"));
}

#[test]
fn a_mask_may_be_grey_in_colour_or_the_pictures_own_opacity() {
    let scratch = Scratch::new();
    let known = random_mask(&[19, 23], 0.7).to_vec::<u8>();
    let picture = |name, pixel: &dyn Fn(u8, u8) -> Vec<u8>| {
        let pixels = known
            .iter()
            .enumerate()
            .flat_map(|(at, &known)| pixel(10 * (at % 23) as u8, known));
        scratch.write(
            name,
            &Array::real(&[19, 23, pixel(0, 0).len()], pixels.collect()).unwrap(),
        );
    };
    picture("erased.png", &|x, known| {
        vec![x * known, 0, x * known, 255 * known]
    });
    picture("whole.png", &|x, _| vec![x, 0, x, 255]);
    picture("grey.png", &|_, known| vec![known]);
    picture("green.png", &|_, known| vec![0, 200 * known, 0]);
    picture("opaque.png", &|_, known| vec![255 * known, 255]);
    let results = ["grey", "green", "opaque", "erased"].map(|mask| {
        assert_eq!(
            scratch.warnings(&format!(
                "inpaint erased.png u.png --mask {mask}.png --preview p.png"
            )),
            ""
        );
        scratch.read("u.png").to_vec::<f64>()
    });
    assert!(results.iter().all(|result| result == &results[0]));
    assert!(distance(&results[0], &scratch.read("whole.png").to_vec()) < 0.01);
}

#[test]
fn bad_masks_fail_in_one_line() {
    let scratch = Scratch::new();
    let mask = random_mask(&[9, 11], 0.5);
    scratch.write("f.npy", &with_gaps(&counting(&[9, 11]), &mask, f64::NAN));
    scratch.write("mask.npy", &mask);
    scratch.write("zero.npy", &times(&mask, 0.0));
    scratch.write("all.npy", &random_mask(&[9, 11], 2.0));
    scratch.write("other.npy", &counting(&[9, 12]));
    for (flags, cause) in [
        ("zero.npy", "zero.npy: the mask is all zero"),
        (
            "other.npy",
            "other.npy: shape 9×12 does not fit f.npy, of shape 9×11",
        ),
        ("all.npy --no-correct unknown", "f.npy: holds NaN"),
        ("f.npy --no-correct unknown", "f.npy: holds NaN"),
        ("mask.npy --reg none", "nothing fills the gaps"),
        ("mask.npy --alpha 0", "nothing fills the gaps"),
        ("mask.npy --report mask.npy", "overwrite"),
    ] {
        scratch.assert_fails(&format!("inpaint f.npy u.npy --mask {flags}"), 2, cause);
    }
    assert!(!scratch.path("u.npy").exists());
}
