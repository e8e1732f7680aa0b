//! Deblurring, through the library and the command.

use larmor::Axis::{Channel, Slice, X, Y};
use larmor::{
    Array, Blur, Boundary, DeblurOptions, Deblurred, Precision, Regulariser, Stop, deblur,
};

use crate::support::{Scratch, counting, distance, noisy, times};

/// Lopsided and of even width, so that any flip, shift or transpose shows.
const STREAK: [u8; 12] = [4, 1, 0, 0, 0, 2, 6, 0, 0, 0, 1, 2];

fn streak() -> Array {
    Array::real(&[3, 4], STREAK.into()).unwrap()
}

fn with(input: &Array, blur: Blur, change: impl FnOnce(&mut DeblurOptions)) -> Deblurred {
    let mut options = DeblurOptions::default();
    change(&mut options);
    deblur(input, blur, &options).unwrap()
}

fn automatic(input: &Array, kernel: &Array) -> Vec<f64> {
    with(input, Blur::Kernel(kernel), |_| ()).image.to_vec()
}

/// A 31×37 cut from a larger scene that the streak has blurred, and the same cut of the scene.
fn photograph(scene: impl Fn(usize, usize) -> f64) -> (Array, Vec<f64>) {
    let cut = |value: &dyn Fn(usize, usize) -> f64| -> Vec<f64> {
        (0..31 * 37)
            .map(|at| value(5 + at / 37, 5 + at % 37))
            .collect()
    };
    let blurred = cut(&|y, x| {
        let tap = |at: usize| f64::from(STREAK[at]) / 16.0 * scene(y + 1 - at / 4, x + 2 - at % 4);
        (0..12).map(tap).sum()
    });
    (Array::real(&[31, 37], blurred).unwrap(), cut(&scene))
}

fn phantom() -> (Array, Vec<f64>) {
    let scene = noisy(&[41, 47], 0.0).truth.to_vec::<f64>();
    photograph(|y, x| scene[y * 47 + x])
}

#[test]
fn a_noiseless_photograph_is_sharpened_with_no_flags() {
    let (blurred, truth) = phantom();
    let error = distance(&automatic(&blurred, &streak()), &truth);
    assert!(
        error < 0.25 * distance(&blurred.to_vec(), &truth),
        "{error}"
    );
}

#[test]
fn a_cut_ramp_rings_only_if_it_is_said_to_wrap_around() {
    let (blurred, truth) = photograph(|y, x| (2 * x + y) as f64 / 128.0);
    let worst = |boundary| {
        let found = with(&blurred, Blur::Kernel(&streak()), |options| {
            options.boundary = boundary
        });
        let errors = found.image.to_vec::<f64>().into_iter().zip(&truth);
        errors.fold(0.0, |worst, (found, truth)| {
            (found - truth).abs().max(worst)
        })
    };
    assert!(worst(Boundary::Open) < 0.02 && worst(Boundary::Periodic) > 0.1);
}

#[test]
fn the_result_follows_the_scales_of_the_input_and_of_the_kernel() {
    let blurred = phantom().0;
    let run = |data: f64, gain: f64, smoothing: f64| {
        let kernel = times(&streak(), gain / 16.0);
        let blur = Blur::Kernel(&kernel);
        let found = with(&times(&blurred, data), blur, |options| {
            options.model.smoothing = smoothing * gain * gain;
            options.run.tolerance = Some(1e-3);
        });
        let warned = found
            .report
            .warnings
            .iter()
            .any(|line| line.contains("sums to"));
        assert_eq!(warned, gain != 1.0);
        times(&found.image, gain / data).to_vec()
    };
    assert!(distance(&run(1.0, 1.0, 0.2), &run(1.0, 1.0, 0.0)) > 0.05);
    for smoothing in [0.0, 0.2] {
        let plain = run(1.0, 1.0, smoothing);
        for (data, gain) in [
            (1e-6, 1.0),
            (1e30, 1.0),
            (1e-150, 1.0),
            (255.0, 3.0),
            (1.0, 1e-12),
        ] {
            assert!(
                distance(&run(data, gain, smoothing), &plain) < 3e-3,
                "{data} {gain}"
            );
        }
    }
}

#[test]
fn constants_stay_and_a_lone_pixel_stays_finite() {
    // The second is far wider than the image, and is cut to fit.
    for blur in [
        Blur::Kernel(&streak()),
        Blur::Gaussian(50.0),
        Blur::Gaussian(1e-300),
    ] {
        let run = |values| with(&Array::real(&[6, 7], values).unwrap(), blur, |_| ());
        for level in [0.0, 3.5] {
            let found = run(vec![level; 42]);
            assert!(
                found
                    .image
                    .to_vec::<f64>()
                    .iter()
                    .all(|value| (value - level).abs() <= 1e-3 * level)
            );
            assert_eq!(found.report.stop(), Stop::Converged, "{blur:?}");
        }
        let spike = run((0..42).map(|at| f64::from(at == 17)).collect());
        assert!(
            spike
                .image
                .to_vec::<f64>()
                .iter()
                .all(|value| value.is_finite())
        );
    }
}

#[test]
fn a_permuted_volume_gives_the_permuted_result() {
    let rotate = |array: &Array| {
        let (values, &[z, y, x]) = (array.to_vec::<f64>(), array.shape()) else {
            unreachable!()
        };
        let rotated = (0..values.len()).map(|at| values[at % z * y * x + at / z]);
        Array::real(&[y, x, z], rotated.collect()).unwrap()
    };
    let run = |input: &Array, kernel: Array| {
        let found = with(input, Blur::Kernel(&kernel), |options| {
            (options.model.alpha, options.run.precision) = (Some(0.02), Precision::F64);
            (options.run.tolerance, options.run.max_iterations) = (Some(0.0), Some(50));
        });
        found.image
    };
    let (volume, kernel) = (
        noisy(&[5, 7, 11], 0.1).noisy,
        times(&counting(&[2, 3, 4]), 1.0 / 276.0),
    );
    let turned = run(&rotate(&volume), rotate(&kernel));
    assert!(distance(&turned.to_vec(), &rotate(&run(&volume, kernel)).to_vec()) < 1e-3);
}

#[test]
fn slices_channels_and_complex_parts_share_the_kernel() {
    let (blurred, truth) = phantom();
    let (values, alone) = (blurred.to_vec::<f64>(), automatic(&blurred, &streak()));
    let stack = Array::real(&[2, 31, 37], values.repeat(2)).unwrap();
    assert_eq!(
        automatic(&stack.with_axes(&[Slice, Y, X]).unwrap(), &streak()),
        alone.repeat(2)
    );

    let pairs = |values: &[f64]| -> Vec<f64> {
        values
            .iter()
            .flat_map(|&value| [value, -0.5 * value])
            .collect()
    };
    let colour = Array::real(&[31, 37, 2], pairs(&values)).unwrap();
    let found = automatic(&colour.with_axes(&[Y, X, Channel]).unwrap(), &streak());
    assert!(distance(&found, &pairs(&truth)) < 0.25 * distance(&values, &truth));
    assert_eq!(
        automatic(
            &Array::complex(&[31, 37], pairs(&values)).unwrap(),
            &streak()
        ),
        found
    );
}

#[test]
fn a_gaussian_is_the_sampled_bell() {
    let bell: Vec<f64> = (-6..=6).map(|x| (-f64::from(x * x) / 4.5).exp()).collect();
    let kernel = times(
        &Array::real(&[13], bell.clone()).unwrap(),
        1.0 / bell.iter().sum::<f64>(),
    );
    let run = |blur| {
        let found = with(&noisy(&[61], 0.05).noisy, blur, |options| {
            options.model.regulariser = Some(Regulariser::Tv)
        });
        found.image.to_vec()
    };
    assert!(distance(&run(Blur::Gaussian(1.5)), &run(Blur::Kernel(&kernel))) < 1e-5);
}

#[test]
fn the_kernel_lines_up_in_every_pair_of_formats() {
    let (scratch, (blurred, truth)) = (Scratch::new(), phantom());
    let (limit, unit) = (
        0.3 * distance(&blurred.to_vec(), &truth),
        times(&streak(), 1.0 / 16.0),
    );
    let named = |array: &Array| array.clone().with_axes(&[Y, X]).unwrap();
    let truth = Array::real(&[31, 37], truth).unwrap();
    for format in ["npy", "nii", "cfl"] {
        for (name, array) in [("f", &blurred), ("k", &unit), ("truth", &truth)] {
            scratch.write(&format!("{name}.{format}"), &named(array));
        }
    }
    scratch.write("k.png", &streak());
    let in_colour = STREAK.iter().flat_map(|&value| [value; 3]).collect();
    scratch.write("rgb.png", &Array::real(&[3, 4, 3], in_colour).unwrap());
    // Without names, these keep their index order in every format.
    scratch.write("order.nii", &unit);
    scratch.write("order.npy", &times(&scratch.read("k.nii"), 1.0));
    for (format, kernel, is_certain) in [
        ("npy", "k.npy", true),
        ("npy", "k.png", true),
        ("npy", "rgb.png", true),
        ("npy", "k.cfl --axes y,x", true),
        ("npy", "order.nii", false),
        ("nii", "k.png", true),
        ("nii", "k.cfl", true),
        ("nii", "order.npy", false),
        ("cfl", "k.nii", true),
    ] {
        let text = scratch.warnings(&format!("deblur f.{format} u.{format} --psf {kernel}"));
        assert_eq!(text.is_empty(), is_certain, "{format} {kernel}: {text}");
        let [found, truth] =
            ["u", "truth"].map(|name| scratch.read(&format!("{name}.{format}")).to_vec());
        assert!(distance(&found, &truth) < limit, "{format} {kernel}");
    }
}

#[test]
fn bad_blurs_fail_in_one_line() {
    let scratch = Scratch::new();
    scratch.write("f.npy", &counting(&[9, 11]));
    scratch.write("zero.npy", &times(&streak(), 0.0));
    scratch.write("wide.npy", &counting(&[3, 12]));
    scratch.write("deep.npy", &counting(&[3, 3, 3]));
    scratch.write("colour.png", &counting(&[3, 3, 3]));
    scratch.write("nan.npy", &Array::real(&[2], vec![1.0, f32::NAN]).unwrap());
    scratch.write(
        "complex.npy",
        &Array::complex(&[1], vec![1.0, 1.0]).unwrap(),
    );
    scratch.write("edge.npy", &Array::real(&[2], vec![1, -1]).unwrap());
    for (flags, cause) in [
        ("", "--psf FILE or --gaussian SIGMA"),
        ("--psf f.npy --gaussian 1", "--psf FILE or --gaussian SIGMA"),
        ("--gaussian -1", "must be positive"),
        ("--gaussian nan", "must be positive"),
        ("--psf zero.npy", "zero.npy: the kernel is all zero"),
        (
            "--psf wide.npy",
            "3×12, is larger than the image f.npy, of shape 9×11",
        ),
        ("--psf deep.npy", "3×3×3, is larger than the image"),
        ("--psf colour.png", "differs between channels"),
        ("--psf nan.npy", "nan.npy: holds NaN"),
        ("--psf complex.npy", "imaginary"),
        ("--psf edge.npy", "sum to 0"),
    ] {
        scratch.assert_fails(&format!("deblur f.npy u.npy {flags}"), 2, cause);
    }
    assert!(!scratch.path("u.npy").exists());
}
