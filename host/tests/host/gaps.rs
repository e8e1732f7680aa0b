//! NaN and transparency as "unknown".

use larmor::Array;

use crate::support::{Scratch, distance, drawn, json, noisy, uniform};

const SIZES: [usize; 2] = [45, 53];

/// Outside a disc, and at scattered points.
fn is_gap(y: usize, x: usize) -> bool {
    y.abs_diff(22).pow(2) + x.abs_diff(26).pow(2) > 400 || (7 * y + 3 * x).is_multiple_of(19)
}

fn with_gaps(image: &[f64], filling: f64) -> Array {
    drawn(SIZES, |y, x| {
        if is_gap(y, x) {
            filling
        } else {
            image[y * SIZES[1] + x]
        }
    })
}

/// The error at the known points of a command's result, with the input whole and then with gaps.
fn errors(command: &str, input: &[f64], truth: &[f64]) -> [f64; 2] {
    let scratch = Scratch::new();
    scratch.write("whole.npy", &Array::real(&SIZES, input.to_vec()).unwrap());
    scratch.write("gaps.npy", &with_gaps(input, f64::NAN));
    [("whole", false), ("gaps", true)].map(|(name, has_gaps)| {
        let told = scratch.warnings(&format!("{command} {name}.npy u.npy --report r.json"));
        assert_eq!(told.contains("unknown"), has_gaps, "{command}: {told}");
        assert_eq!(
            json(&scratch.bytes("r.json"))["corrections"][0] == "unknown",
            has_gaps
        );
        let found = scratch.read("u.npy").to_vec::<f64>();
        for (at, value) in found.iter().enumerate() {
            assert_eq!(
                value.is_nan(),
                has_gaps && is_gap(at / SIZES[1], at % SIZES[1])
            );
        }
        distance(
            &with_gaps(&found, 0.0).to_vec(),
            &with_gaps(truth, 0.0).to_vec(),
        )
    })
}

#[test]
fn denoising_keeps_nan_and_does_as_well_beside_it() {
    let image = noisy(&SIZES, 0.05);
    // On a pedestal, so that gaps taken as zero would show.
    let [input, truth] = [image.noisy, image.truth]
        .map(|image| Vec::from_iter(image.to_vec::<f64>().iter().map(|value| value + 5.0)));
    for flags in ["", "--reg dictionary --alpha 0.008", "--solver pdhg"] {
        let [whole, gaps] = errors(&format!("denoise {flags}"), &input, &truth);
        assert!(gaps < 1.3 * whole, "{flags}: {gaps} {whole}");
    }
}

#[test]
fn deblurring_leaves_nan_out_of_the_misfit() {
    let mut random = uniform(1);
    let scene = |y: usize, x: usize| 2.0 + f64::from((y % 45 / 8 + x % 53 / 7).is_multiple_of(2));
    let bell = [-2.0f64, -1.0, 0.0, 1.0, 2.0].map(|at| (-at * at / 0.72).exp());
    let blurred = drawn(SIZES, |y, x| {
        let tap = |at: usize| bell[at / 5] * bell[at % 5] * scene(y + 43 + at / 5, x + 51 + at % 5);
        (0..25).map(tap).sum::<f64>() / bell.iter().sum::<f64>().powi(2) + 0.01 * (random() - 0.5)
    });
    let (blurred, truth) = (blurred.to_vec::<f64>(), drawn(SIZES, scene).to_vec::<f64>());
    for boundary in ["open", "periodic"] {
        let [_, gaps] = errors(
            &format!("deblur --gaussian 0.6 --reg tv --boundary {boundary}"),
            &blurred,
            &truth,
        );
        assert!(
            gaps < 0.2 * distance(&blurred, &truth),
            "{boundary}: {gaps}"
        );
    }
}

#[test]
fn what_transparency_hides_has_no_effect_and_inpaint_fills_it_without_a_mask() {
    let scratch = Scratch::new();
    let (mut random, ramp) = (
        uniform(2),
        drawn(SIZES, |y, x| (40 + y + 2 * x) as f64).to_vec::<f64>(),
    );
    let input = Vec::from_iter(ramp.iter().map(|value| value + 8.0 * (random() - 0.5)));
    let opacity = with_gaps(&vec![255.0; ramp.len()], 0.0).to_vec::<u8>();
    for command in ["denoise", "deblur --gaussian 0.6", "inpaint"] {
        let results = [0.0, 255.0].map(|hidden| {
            let pixels = with_gaps(&input, hidden)
                .to_vec::<u8>()
                .into_iter()
                .zip(opacity.clone());
            scratch.write(
                "f.png",
                &Array::real(&[45, 53, 2], pixels.flat_map(<[u8; 2]>::from).collect()).unwrap(),
            );
            assert!(
                scratch
                    .warnings(&format!("{command} f.png u.png"))
                    .contains("fully transparent")
            );
            let found = scratch.read("u.png").to_vec::<f64>();
            for (pixel, &given) in found.chunks(2).zip(&opacity) {
                assert_eq!(
                    pixel[1],
                    if command == "inpaint" {
                        255.0
                    } else {
                        given.into()
                    }
                );
            }
            with_gaps(&Vec::from_iter(found.into_iter().step_by(2)), 0.0).to_vec::<f64>()
        });
        assert_eq!(results[0], results[1], "{command}");
    }
    let scattered = drawn(SIZES, |y, x| {
        if (y + x) % 5 == 2 {
            f64::NAN
        } else {
            ramp[y * 53 + x]
        }
    });
    scratch.write("f.npy", &scattered);
    assert!(
        scratch
            .warnings("inpaint f.npy u.npy")
            .contains("and filled")
    );
    assert!(distance(&scratch.read("u.npy").to_vec(), &ramp) < 0.01);
    scratch.assert_fails("inpaint u.npy v.npy", 2, "give --mask");
    scratch.assert_fails("denoise f.npy v.npy --no-correct unknown", 2, "holds NaN");
}

#[test]
fn tiles_and_empty_slices_keep_their_nan() {
    let (scratch, image) = (
        Scratch::new(),
        noisy(&[150, 170], 0.1).noisy.to_vec::<f64>(),
    );
    let holed = drawn([150, 170], |y, x| {
        if y < 50 || x == 90 {
            f64::NAN
        } else {
            image[y * 170 + x]
        }
    });
    scratch.write("f.npy", &holed);
    let [whole, tiled] = ["", "--memory 190K"].map(|flags| {
        scratch.run(&format!("denoise f.npy u.npy {flags}"));
        Vec::from_iter(
            scratch
                .read("u.npy")
                .to_vec::<f64>()
                .into_iter()
                .filter(|value| !value.is_nan()),
        )
    });
    assert_eq!(whole.len(), 100 * 169);
    assert!(distance(&tiled, &whole) < 0.01);
    scratch.write(
        "f.npy",
        &Array::real(&[3, 50, 170], holed.to_vec::<f32>()).unwrap(),
    );
    scratch.run("denoise f.npy u.npy --axes slice,y,x");
    assert!(
        scratch.read("u.npy").to_vec::<f32>()[..50 * 170]
            .iter()
            .all(|value| value.is_nan())
    );
}
