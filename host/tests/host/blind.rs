//! Blind deblurring, through the command.

use larmor::Array;

use crate::support::{Scratch, distance};

/// Coloured discs on 40×51 pixels, smeared along x over an odd `length` of them.
fn discs(length: usize) -> Vec<f64> {
    let scene = |y: usize, x: usize, channel: usize| {
        let distance = ((y % 17) as f64 - 8.0).hypot((x % 21) as f64 - 10.0);
        if distance < 6.5 {
            0.5 + 0.2 * channel as f64
        } else {
            0.1
        }
    };
    let value = |index: usize| {
        let seen = (0..length).map(|tap| {
            scene(
                index / 153,
                index / 3 % 51 + 9 + tap - length / 2,
                index % 3,
            )
        });
        seen.sum::<f64>() / length as f64
    };
    (0..40 * 153).map(value).collect()
}

#[test]
fn a_colour_picture_is_sharpened_and_its_kernel_and_path_are_kept() {
    let scratch = Scratch::new();
    scratch.write("f.npy", &Array::real(&[40, 51, 3], discs(7)).unwrap());
    scratch.run("deblur f.npy u.npy --axes y,x,channel --alpha 0.005 --blind 5x11 --psf-out h.npy --iterates path --strip strip.png");
    let (image, kernel) = (scratch.read("u.npy").to_vec::<f64>(), scratch.read("h.npy"));
    let errors = [distance(&image, &discs(1)), distance(&discs(7), &discs(1))];
    // Much of what is left is a shift by a part of a pixel, which the data does not determine.
    assert!(errors[0] < 0.85 * errors[1], "{errors:?}");
    assert_eq!(kernel.shape(), [5, 11]);
    let taps = kernel.to_vec::<f64>();
    let column = |x: usize| taps[x..].iter().step_by(11).sum::<f64>();
    assert!(
        (2..8).all(|x| (column(x) - 1.0 / 7.0).abs() < 0.04),
        "{taps:?}"
    );
    assert!(distance(&scratch.read("path/00001_u.npy").to_vec(), &discs(1)) > errors[0]);
    assert!(scratch.read("strip.png").shape()[1] > 5 * 51);

    // The box and the kernel are in the file's order, whatever its axes are called.
    scratch.run("deblur f.npy v.npy --axes x,y,channel --alpha 0.005 --blind 5x11 --psf-out g.npy");
    assert!(distance(&scratch.read("g.npy").to_vec(), &kernel.to_vec()) < 0.2);
    scratch.run("deblur f.npy w.npy --axes x,y,channel --alpha 0.005 --psf g.npy");
    assert!(
        distance(
            &scratch.read("w.npy").to_vec(),
            &scratch.read("v.npy").to_vec()
        ) < 1e-5
    );
}

#[test]
fn a_sharp_picture_is_kept_and_misuse_is_explained() {
    let scratch = Scratch::new();
    scratch.write("f.npy", &Array::real(&[40, 51, 3], discs(1)).unwrap());
    let deblur = |flags: &str| format!("deblur f.npy u.npy --axes y,x,channel {flags}");
    assert!(scratch.warnings(&deblur("--blind 7")).contains("no blur"));
    assert!(distance(&scratch.read("u.npy").to_vec(), &discs(1)) < 0.02);
    for (flags, cause) in [
        ("--blind 21x5", "at most 20x25"),
        ("--blind 5x5 --gaussian 1", "one blur"),
        ("--gaussian 1 --psf-out h.npy", "go with --blind"),
    ] {
        scratch.assert_fails(&deblur(flags), 2, cause);
    }
    scratch.assert_fails("deblur f.npy u.npy --blind 5x5", 2, "two spatial axes");
    assert_eq!(
        scratch.attempt(&deblur("--blind 0x5")).status.code(),
        Some(2)
    );
    scratch.assert_fails("plan blind --shape 40,51 --kernel 21,5", 2, "half as long");
}
