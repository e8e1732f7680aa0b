//! Masks, maps, pictures and blur kernels as other tools leave them.

use larmor::Axis::{Coil, X, Y, Z};
use larmor::{Array, Blur, Correction, Geometry, ReconOptions, deblur, inpaint, recon};

use crate::support::{Scratch, counting, distance, drawn, noisy, scan, uniform};

/// The inpainted values, and the corrections made.
fn inpainted(image: &Array, mask: &Array) -> (Vec<f32>, Vec<Correction>) {
    let mut options = larmor::InpaintOptions::default();
    options.run.tolerance = Some(0.5);
    let found = inpaint(image, mask, &options).unwrap();
    let corrections = found.report.items[0].corrections.clone();
    assert_eq!(found.report.warnings.len(), corrections.len());
    (found.image.to_vec(), corrections)
}

#[test]
fn a_mask_in_any_of_the_48_orientations_covers_the_same_place() {
    const AFFINE: [[f64; 4]; 3] = [
        [-1.2, 2.0, 0.0, 5.0],
        [1.6, 1.5, 0.0, -7.0],
        [0.0, 0.0, 3.0, 9.0],
    ];
    let (sizes, mut random) = ([5, 5, 7], uniform(1));
    let placed = |array: Array, affine| {
        array
            .with_axes(&[X, Y, Z])
            .unwrap()
            .with_geometry(Geometry::from_affine(affine))
    };
    let image = placed(noisy(&sizes, 0.1).noisy, AFFINE);
    let marks = Vec::from_iter((0..175).map(|_| u8::from(random() < 0.6)));
    let plain = Array::real(&sizes, marks.clone()).unwrap();
    let (truth, corrections) = inpainted(&image, &placed(plain.clone(), AFFINE));
    assert_eq!(corrections, []);

    for order in [
        [0, 1, 2],
        [0, 2, 1],
        [1, 0, 2],
        [1, 2, 0],
        [2, 0, 1],
        [2, 1, 0],
    ] {
        for flips in usize::from(order == [0, 1, 2])..8 {
            let (shape, is_flipped) = (order.map(|axis| sizes[axis]), |axis: usize| {
                flips >> axis & 1 == 1
            });
            let stored = (0..175).map(|at| {
                let own = [
                    at / shape[2] / shape[1],
                    at / shape[2] % shape[1],
                    at % shape[2],
                ];
                let index = |axis: usize| {
                    if is_flipped(axis) {
                        shape[axis] - 1 - own[axis]
                    } else {
                        own[axis]
                    }
                };
                marks[(0..3)
                    .map(|axis| index(axis) * [35, 7, 1][order[axis]])
                    .sum::<usize>()]
            });
            let affine = AFFINE.map(|row| {
                let mut turned = [row[order[0]], row[order[1]], row[order[2]], row[3]];
                for axis in (0..3).filter(|&axis| is_flipped(axis)) {
                    turned[3] += turned[axis] * (shape[axis] - 1) as f64;
                    turned[axis] *= -1.0;
                }
                turned
            });
            let mask = placed(Array::real(&shape, stored.collect()).unwrap(), affine);
            assert_eq!(
                inpainted(&image, &mask),
                (truth.clone(), vec![Correction::Orientation])
            );
        }
    }
    let unplaced = placed(plain.clone(), Geometry::from_spacing([1.0; 3]).affine());
    assert_eq!(inpainted(&image, &unplaced), (truth, vec![]));
    let moved = placed(
        plain,
        AFFINE.map(|[x, y, z, origin]| [x, y, z, origin + 2.0 * z]),
    );
    let report = inpaint(&image, &moved, &Default::default()).unwrap().report;
    assert!(report.warnings[0].contains("another grid than the array, up to 2.0 voxels"));
}

#[test]
fn coil_maps_may_be_flipped_and_hold_nan_outside() {
    let phantom = scan(&[24, 20], 2.0);
    let placed = |values: Vec<f32>, step: f64, origin: f64| {
        let affine = [
            [step, 0.0, 0.0, origin],
            [0.0, 2.0, 0.0, 0.0],
            [0.0, 0.0, 2.0, 0.0],
        ];
        let array = Array::complex(&[6, 24, 20], values)
            .unwrap()
            .with_axes(&[Coil, Y, X]);
        array.unwrap().with_geometry(Geometry::from_affine(affine))
    };
    let solve = |maps| {
        let mut options = ReconOptions::default();
        options.maps = Some(maps);
        let found = recon(&placed(phantom.kspace.to_vec(), 2.0, 0.0), &options).unwrap();
        (
            found.image.to_vec::<f32>(),
            found.report.items[0].corrections.clone(),
        )
    };
    let mut maps = phantom.maps.to_vec::<f32>();
    maps[..6].fill(0.0);
    let truth = solve(placed(maps.clone(), 2.0, 0.0)).0;
    maps[..6].fill(f32::NAN);
    maps.as_chunks_mut::<2>()
        .0
        .chunks_mut(20)
        .for_each(<[_]>::reverse);
    let (found, corrections) = solve(placed(maps, -2.0, 38.0));
    assert_eq!(found, truth);
    assert_eq!(
        corrections[..2],
        [Correction::Unknown, Correction::Orientation]
    );
}

#[test]
fn nearly_binary_masks_are_cut_at_half_and_labels_are_not() {
    let (sizes, mut random) = ([31, 37], uniform(3));
    let image = noisy(&sizes, 0.1).noisy;
    let depth = |y: usize, x: usize| 12.2 - (y as f64 - 15.0).hypot(x as f64 - 18.0);
    let truth = inpainted(&image, &drawn(sizes, |y, x| f64::from(depth(y, x) > 0.0))).0;
    let smooth = drawn(sizes, |y, x| (0.5 + depth(y, x) / 2.0).clamp(0.0, 1.0));
    let ringing = drawn(sizes, |y, x| {
        (255.0 * f64::from(depth(y, x) > 0.0) + 20.0 * (random() - 0.5))
            .clamp(0.0, 255.0)
            .round()
    });
    for mask in [smooth, ringing] {
        assert_eq!(
            inpainted(&image, &mask),
            (truth.clone(), vec![Correction::SoftMask])
        );
    }
    let inside = |value: &mut dyn FnMut(usize) -> f64| {
        drawn(sizes, |y, x| if depth(y, x) > 0.0 { value(x) } else { 0.0 })
    };
    for mask in [
        inside(&mut |x| (1 + x % 3) as f64),
        inside(&mut |x| [1.0, 2.0, 255.0, 255.0][x / 10]),
        inside(&mut |x| (85 * (1 + x / 13)) as f64),
        inside(&mut |_| 0.01 + random()),
    ] {
        assert_eq!(inpainted(&image, &mask), (truth.clone(), vec![]));
    }
    let outside_nan = drawn(sizes, |y, x| if depth(y, x) > 0.0 { 1.0 } else { f64::NAN });
    assert_eq!(
        inpainted(&image, &outside_nan),
        (truth, vec![Correction::Unknown])
    );
}

#[test]
fn a_jpeg_is_read_as_its_exif_orientation_shows_it() {
    let (scratch, file) = (
        Scratch::new(),
        include_bytes!("../../../fixtures/formats/colour.jpg"),
    );
    let stored = larmor::read(scratch.put("stored.jpg", file)).unwrap();
    let (pixels, [height, width]) = (
        stored.to_vec::<u8>(),
        [0, 1].map(|axis| stored.shape()[axis]),
    );
    for turn in 1..=8u8 {
        let exif = [
            b"\xff\xe1\0\x22Exif\0\0MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0",
            &[turn][..],
            &[0; 6],
        ]
        .concat();
        let found =
            larmor::read(scratch.put("f.jpg", [&file[..2], &exif, &file[2..]].concat())).unwrap();
        let columns = if turn < 5 { width } else { height };
        assert_eq!(found.shape()[1], columns);
        for (at, pixel) in found.to_vec::<u8>().chunks(3).enumerate() {
            let (y, x, bottom, right) = (at / columns, at % columns, height - 1, width - 1);
            // The standard says along which side the first row and the first column are shown.
            let (row, column) = match turn {
                1 => (y, x),
                2 => (y, right - x),
                3 => (bottom - y, right - x),
                4 => (bottom - y, x),
                5 => (x, y),
                6 => (bottom - x, y),
                7 => (bottom - x, right - y),
                _ => (x, right - y),
            };
            assert_eq!(pixel, &pixels[3 * (row * width + column)..][..3]);
        }
        assert_eq!(
            scratch.warnings("convert f.jpg u.png").contains("upright"),
            turn > 1
        );
    }
    let warnings = scratch.warnings("denoise f.jpg u.png --reg none");
    assert_eq!(warnings.matches("upright").count(), 1);
    assert_eq!(
        scratch.warnings("denoise f.jpg u.png --reg none --no-correct orientation"),
        ""
    );
    assert_eq!(scratch.read("u.png").to_vec::<u8>(), pixels);

    // A mask that was drawn over the stored pixels turns with them.
    assert_ne!(height, width);
    scratch.write("stored.png", &counting(&[height, width]));
    assert!(
        scratch
            .warnings("inpaint f.jpg u.png --mask stored.png --tol 9")
            .contains("upright with it")
    );
}

#[test]
fn a_kernel_in_the_corner_or_on_an_offset_is_put_right_and_others_are_left() {
    let (image, mut random) = (noisy(&[33, 39], 0.05).noisy, uniform(4));
    let sharpened = |kernel: &Array| {
        let sum: f64 = kernel.to_vec::<f64>().iter().sum();
        let kernel = crate::support::times(kernel, 1.0 / sum);
        let found = deblur(&image, Blur::Kernel(&kernel), &Default::default()).unwrap();
        (
            found.image.to_vec::<f64>(),
            found.report.items[0].corrections.clone(),
        )
    };
    let radius = |y: usize, x: usize| (y as f64 - 5.0).hypot(x as f64 - 6.0);
    let bell = |y: usize, x: usize| {
        (-radius(y, x).powi(2) / 1.5).exp() + 0.3 * f64::from((y, x) == (6, 7))
    };
    let (truth, corrections) = sharpened(&drawn([11, 12], bell));
    assert_eq!(corrections, []);
    let cornered = |y, x| bell((y + 5) % 11, (x + 6) % 12);
    for (kernel, expected) in [
        (drawn([11, 12], cornered), &[Correction::KernelCentre][..]),
        (
            drawn([11, 12], |y, x| 100.0 + 900.0 * bell(y, x) + 2.0 * random()),
            &[Correction::KernelOffset],
        ),
        (
            drawn([11, 12], |y, x| 0.1 + cornered(y, x)),
            &[Correction::KernelCentre, Correction::KernelOffset],
        ),
    ] {
        let (found, corrections) = sharpened(&kernel);
        assert_eq!(corrections, expected);
        assert!(distance(&found, &truth) < 0.01);
    }
    for kernel in [
        drawn([7, 7], |_, _| 1.0),
        drawn([11, 12], |y, x| 1.0 / (1.0 + radius(y, x).powi(2))),
        drawn([11, 12], |y, x| (-radius(y, x).powi(2) / 50.0).exp()),
        drawn([11, 12], |y, x| {
            f64::from((4.0..5.5).contains(&radius(y, x)))
        }),
        drawn([1, 9], |_, x| 0.7f64.powi(x as i32)),
        drawn([9, 9], |y, x| {
            f64::from(y == x) / (17.0 - (x as f64 - 4.0).powi(2)).sqrt()
        }),
    ] {
        assert_eq!(sharpened(&kernel).1, [], "{:?}", kernel.to_vec::<f32>());
    }
}
