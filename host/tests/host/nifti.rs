//! NIfTI files, built byte by byte from the offsets in `nifti1.h`, and SPM's Analyze.

use larmor::Axis::{Channel, Coil, Frame, Slice, X, Y, Z};
use larmor::{Array, Geometry};

use crate::support::{Scratch, counting, outside};

/// A big-endian header for 3×2 `int16`, turned by 90° about z, with z flipped.
fn header(magic: &[u8; 4], offset: f32, slope: f32) -> Vec<u8> {
    let mut bytes = vec![0; 352];
    let mut put = |at: usize, field: &[u8]| bytes[at..at + field.len()].copy_from_slice(field);
    put(0, &348i32.to_be_bytes());
    put(
        40,
        [2i16, 3, 2, 0, 0, 0, 0, 0]
            .map(i16::to_be_bytes)
            .as_flattened(),
    );
    put(70, [4i16, 16].map(i16::to_be_bytes).as_flattened());
    put(
        76,
        [-1.0f32, 2.0, 3.0, 4.0]
            .map(f32::to_be_bytes)
            .as_flattened(),
    );
    put(
        108,
        [offset, slope, 100.0].map(f32::to_be_bytes).as_flattened(),
    );
    put(252, &1i16.to_be_bytes());
    put(
        256,
        [0.0, 0.0, 0.5f32.sqrt(), 7.0, 8.0, 9.0]
            .map(f32::to_be_bytes)
            .as_flattened(),
    );
    put(344, magic);
    bytes
}

fn data() -> Vec<u8> {
    [0i16, 10, 20, -1, 11, 21].map(i16::to_be_bytes).concat()
}

fn assert_placed(array: &Array, expected: [[f64; 4]; 3]) {
    let affine = array.geometry().unwrap().affine();
    let mut entries = affine.as_flattened().iter().zip(expected.as_flattened());
    assert!(
        entries.all(|(found, expected)| (found - expected).abs() < 1e-4),
        "{affine:?}"
    );
}

#[test]
fn scaling_and_the_qform_are_applied_and_survive_writing() {
    let scratch = Scratch::new();
    scratch.put(
        "a.nii",
        [header(b"n+1\0", 368.0, 0.5), vec![0xff; 16], data()].concat(),
    );
    let array = scratch.read("a.nii");
    for name in ["b.nii", "b.nii.gz", "b.img", "c.img.gz"] {
        let copy = scratch.round_trip(name, &array);
        assert_eq!(
            (copy.shape(), copy.axes().unwrap()),
            (&[3, 2][..], &[X, Y][..])
        );
        assert_eq!(
            copy.to_vec::<f64>(),
            [100.0, 99.5, 105.0, 105.5, 110.0, 110.5]
        );
        assert_placed(
            &copy,
            [
                [0.0, -3.0, 0.0, 7.0],
                [2.0, 0.0, 0.0, 8.0],
                [0.0, 0.0, -4.0, 9.0],
            ],
        );
    }
}

#[test]
fn a_pair_with_a_slope_of_zero_or_nan_is_not_scaled() {
    let scratch = Scratch::new();
    scratch.put("a.img", data());
    for (slope, name) in [(0.0, "a.hdr"), (f32::NAN, "a.img"), (0.0, "a")] {
        scratch.put("a.hdr", &header(b"ni1\0", 0.0, slope)[..348]);
        assert_eq!(scratch.read(name).to_vec::<i16>(), [0, -1, 10, 11, 20, 21]);
    }
}

#[test]
fn packed_colours_become_a_channel_axis() {
    let scratch = Scratch::new();
    let mut header = header(b"n+1\0", 352.0, 0.0);
    header[70..74].copy_from_slice(&[0, 128, 0, 24]);
    scratch.put("a.nii", [header, (0..18).collect()].concat());
    let array = scratch.read("a.nii");
    assert_eq!(array.axes().unwrap(), [X, Y, Channel]);
    assert_eq!(array.to_vec::<u8>()[..9], [0, 1, 2, 9, 10, 11, 3, 4, 5]);
}

#[test]
fn named_axes_go_to_their_dimensions_with_the_affine() {
    let scratch = Scratch::new();
    let affine = [
        [0.0, 2.0, 0.0, -5.0],
        [-1.5, 0.0, 0.0, 6.0],
        [0.0, 0.0, 3.0, 7.0],
    ];
    let series = counting(&[7, 5, 3, 2]).with_geometry(Geometry::from_affine(affine));
    for names in [[Frame, Z, Y, X], [Coil, Slice, Y, X]] {
        let copy = scratch.round_trip("a.nii", &series.clone().with_axes(&names).unwrap());
        assert_eq!(copy.shape(), [2, 3, 5, 7]);
        assert_eq!(copy.geometry().unwrap().spacing(), [1.5, 2.0, 3.0]);
        assert_placed(&copy, affine);
        let in_memory_order: Vec<u8> = (0..210).flat_map(|n| (n as f32).to_le_bytes()).collect();
        assert_eq!(scratch.bytes("a.nii")[352..], in_memory_order);
    }
}

#[test]
fn an_axis_too_long_for_version_one_takes_version_two() {
    let scratch = Scratch::new();
    let long = counting(&[300_001]);
    assert_eq!(
        scratch.round_trip("a.nii.gz", &long).to_vec::<f32>(),
        long.to_vec::<f32>()
    );
    scratch.write("a.nii", &long);
    let bytes = scratch.bytes("a.nii");
    assert_eq!(bytes[..12], *b"\x1c\x02\0\0n+2\0\r\n\x1a\n");
    assert_eq!(bytes[24..32], 300_001i64.to_le_bytes());
}

/// What `fixtures/analyze/make.py` wrote.
fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!(
        "{}/../fixtures/analyze/{name}",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap()
}

#[test]
fn freesurfers_long_axis_is_read() {
    let scratch = Scratch::new();
    scratch.put("a.nii.gz", fixture("long.nii.gz"));
    let array = scratch.read("a.nii.gz");
    assert_eq!(array.shape(), [40_000, 1, 1]);
    assert_eq!(
        array.to_vec::<u32>(),
        Vec::from_iter((0..40_000).map(|n| n % 7))
    );
}

/// 2×3×4 voxels of 2×3×4 mm that count from 0, with these bytes in the header.
fn analyze(fields: &[(usize, &[u8])]) -> Scratch {
    let (scratch, mut header) = (Scratch::new(), fixture("turned.hdr"));
    for (at, field) in fields {
        header[*at..][..field.len()].copy_from_slice(field);
    }
    scratch.put("a.hdr", header);
    scratch.put("a.img", fixture("turned.img"));
    scratch
}

#[test]
fn analyze_is_placed_by_its_origin_or_else_its_middle() {
    let middle = [1.0, -3.0, -6.0];
    for (origin, [x, y, z]) in [
        ([2, 1, -1], [2.0, 0.0, 8.0]),
        ([0; 3], middle),
        ([2, 1, 8], middle),
    ] {
        let scratch = analyze(&[(253, origin.map(i16::to_le_bytes).as_flattened())]);
        let expected = [[-2.0, 0.0, 0.0, x], [0.0, 3.0, 0.0, y], [0.0, 0.0, 4.0, z]];
        assert_placed(
            &scratch.round_trip("b.nii", &scratch.read("a.img")),
            expected,
        );
        assert!(!scratch.run("info a.img").contains("warning"));
    }
    assert!(
        analyze(&[(252, &[2])])
            .run("info a.img")
            .contains("orient code is 2")
    );
}

#[test]
fn spms_mat_places_analyze_and_is_never_overwritten() {
    let scratch = analyze(&[]);
    for (name, differs) in [
        ("turned.mat", false),
        ("old.mat", false),
        ("series.mat", true),
    ] {
        scratch.put("a.mat", fixture(name));
        let expected = [
            [0.0, -3.0, 0.0, 10.0],
            [2.0, 0.0, 0.0, -20.0],
            [0.0, 0.0, 4.0, 30.0],
        ];
        assert_placed(&scratch.read("a.hdr"), expected);
        assert_eq!(
            scratch.run("info a.img").contains("warning"),
            differs,
            "{name}"
        );
    }
    scratch.assert_fails("convert a.img a.mat", 2, "input");
    scratch.put("a.mat", "1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n");
    assert!(scratch.run("info a.img").contains("a.mat has no readable"));
}

#[test]
fn analyze_is_scaled_by_spms_factor_or_else_by_its_ranges() {
    let calibrated = [30f32, 10.0].map(f32::to_le_bytes).concat();
    let stored = [12i32, 2].map(i32::to_le_bytes).concat();
    for (slope, expected) in [(0.5f32, [0.0, 0.5]), (0.0, [6.0, 8.0])] {
        let scratch = analyze(&[
            (112, &slope.to_le_bytes()),
            (124, &calibrated),
            (140, &stored),
        ]);
        assert_eq!(scratch.read("a.img").to_vec::<f64>()[..2], expected);
    }
}

#[test]
#[ignore = "needs LARMOR_DATA"]
fn real_files_read_as_in_nibabel() {
    // Shape, then the sum of each value times its position in C order, from nibabel.
    let cases: [(&str, &[usize], f64); 4] = [
        (
            "formats/nifti/anatomical.nii",
            &[33, 41, 25],
            4.78705085509e12,
        ),
        (
            "formats/nifti/functional.nii",
            &[17, 21, 3, 20],
            8.31455606114e11,
        ),
        (
            "formats/nifti/example_nifti2.nii.gz",
            &[32, 20, 12, 2],
            5.38261643560e10,
        ),
        (
            "dwi/philips_b1000_12dir.nii.gz",
            &[112, 112, 32, 17],
            3.69843550215e15,
        ),
    ];
    for (name, shape, expected) in cases {
        let array = larmor::read(outside(name)).unwrap();
        assert_eq!(array.shape(), shape);
        let sum: f64 = array
            .to_vec::<f64>()
            .iter()
            .enumerate()
            .map(|(at, value)| at as f64 * value)
            .sum();
        assert!((sum / expected - 1.0).abs() < 1e-9, "{name}: {sum}");
    }
}
