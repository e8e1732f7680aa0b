//! Files that other programs wrote, by `fixtures/formats/make.py`.

use std::fs;
use std::path::{Path, PathBuf};

use larmor::Axis::{Channel, Coil, Frame, X, Y, Z};
use larmor::{Array, Axis, Geometry};

use crate::support::{Scratch, counting, distance, outside};

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../fixtures/formats")
        .join(name)
}

pub fn read(name: &str) -> Array {
    larmor::read(fixture(name)).unwrap()
}

#[track_caller]
pub fn assert_counts(array: &Array, shape: &[usize], axes: &[Axis]) {
    assert_eq!(
        (array.shape(), array.axes().unwrap_or_default()),
        (shape, axes)
    );
    assert_eq!(array.to_vec::<f32>(), counting(shape).to_vec::<f32>());
}

#[track_caller]
fn assert_spacing(array: &Array, spacing: [f64; 3]) {
    assert!(distance(&array.geometry().unwrap().spacing(), &spacing) < 1e-6);
}

#[test]
fn mat_files_give_up_arrays_however_they_are_kept() {
    assert_counts(&read("plain.mat"), &[3, 5], &[]);
    assert_counts(&read("big-endian.mat"), &[3, 5], &[]);
    assert_counts(&read("nested.mat:scan.echoes{2}"), &[2, 3], &[]);
    assert_eq!(read("plain.mat:tr").to_vec::<f64>(), [5.0]);
    assert_eq!(
        read("nested.mat:mask").to_vec::<u8>()[..6],
        [0, 1, 0, 1, 0, 1]
    );
    let kspace = read("nested.mat:scan.raw.kspace");
    let truth: Vec<f32> = (0..30).flat_map(|n| [n as f32, -2.0 * n as f32]).collect();
    assert_eq!((kspace.shape(), kspace.to_vec()), (&[3, 5, 2][..], truth));
    let summary = larmor::Summary::of_file(fixture("big-endian.mat")).unwrap();
    assert!(summary.to_string().contains("float64"));
}

#[test]
fn mat_v4_is_read_past_its_text_and_sparse_matrices() {
    assert_counts(&read("v4.mat:image"), &[3, 5], &[]);
    assert_counts(&read("v4-big-endian.mat"), &[3, 5], &[]);
    let truth = (0..15).flat_map(|n| [2.0 * n as f32, -4.0 * n as f32]);
    assert_eq!(read("v4.mat:kspace").to_vec::<f32>(), Vec::from_iter(truth));
    let refusal = larmor::read(fixture("v4.mat")).unwrap_err().to_string();
    assert!(refusal.contains("arrays: kspace (3×5), image (3×5);"));
}

#[test]
fn one_of_several_arrays_is_chosen_by_name() {
    assert_counts(&read("one.npz"), &[3, 5], &[]);
    let scratch = Scratch::new();
    scratch.put("two", fs::read(fixture("two.npz")).unwrap());
    assert!(
        scratch
            .run("info two")
            .contains("a (3×5)\n         b (2×3×5)")
    );
    scratch.assert_fails(
        "convert two b.npy",
        2,
        "a (3×5), b (2×3×5); choose one with --dataset",
    );
    scratch.assert_fails("info two:c", 2, "no array \"c\"; choose from a (3×5)");
    scratch.run("convert two b.npy --dataset b");
    assert_counts(&scratch.read("b.npy"), &[2, 3, 5], &[]);
    assert_counts(&scratch.read("two:a"), &[3, 5], &[]);
}

#[test]
fn kspace_in_a_mat_file_is_x_y_coil() {
    let scratch = Scratch::new();
    let ones = Array::complex(&[2, 5, 7], [1.0f32, 0.0].repeat(70)).unwrap();
    scratch.write("unnamed.mat", &ones);
    scratch.assert_fails("recon unnamed.mat a.npy --method rss", 2, "--axes coil,y,x");
    let named = scratch.round_trip("k.mat", &ones.with_axes(&[Coil, Y, X]).unwrap());
    assert_eq!(named.shape(), [7, 5, 2]);
    scratch.run("recon k.mat a.npy --method rss");
    let image = scratch.read("a.npy");
    assert_eq!(image.shape(), [7, 5]);
    let peak = image.to_vec::<f64>()[(3 * 5 + 2) * (1 + usize::from(image.is_complex()))];
    assert!((peak - 70f64.sqrt()).abs() < 1e-4);

    scratch.run("simulate coils . --shape 33,41 --centre 8 --coils 3 --format mat");
    assert_eq!(scratch.read("kspace.mat").shape(), [41, 33, 3]);
    assert_eq!(scratch.read("truth.mat").shape(), [41, 33]);
}

#[test]
fn tiff_is_read_in_its_many_layouts() {
    assert_counts(&read("stack.tif"), &[2, 3, 5], &[Z, Y, X]);
    assert_counts(&read("tiled.tif"), &[17, 19], &[Y, X]);
    assert_counts(&read("half.tif"), &[3, 5], &[Y, X]);
    assert_counts(&read("planar.tif"), &[2, 5, 3], &[Y, X, Channel]);
    assert_counts(&read("noted-planes.tif"), &[3, 2, 5], &[]);
    assert_counts(&read("cut.tif"), &[17, 19], &[Y, X]);
    assert_spacing(&read("micro.tif"), [2e-3, 3e-3, 2e-3]);
    assert_counts(&read("unlisted.tif"), &[2, 3, 5], &[Z, Y, X]);
    assert_counts(&read("alpha.tif"), &[3, 5, 4], &[Y, X, Channel]);
    assert_counts(&read("palette.tif"), &[3, 5, 3], &[Y, X, Channel]);
    assert_counts(&read("imagej.tif"), &[3, 2, 3, 5], &[Z, Channel, Y, X]);
    assert_counts(&read("ome.tif"), &[3, 2, 3, 5], &[Frame, Z, Y, X]);
    assert_spacing(&read("imagej.tif"), [0.5e-3, 0.25e-3, 3e-3]);
    assert_spacing(&read("ome.tif"), [0.5e-3, 0.25e-3, 3e-3]);
    assert_eq!(
        read("bilevel.tif").to_vec::<u8>(),
        [0, 255].repeat(17)[..33]
    );
    let summary = larmor::Summary::of_file(fixture("alpha.tif")).unwrap();
    assert!(summary.to_string().contains("alpha"));
}

#[test]
fn tiff_and_mat_come_back_as_written() {
    let scratch = Scratch::new();
    for shape in [&[3, 5][..], &[1, 5], &[5, 7, 3], &[2, 3, 5], &[2, 3, 5, 7]] {
        for name in ["a.tif", "a.mat"] {
            let found = scratch.round_trip(name, &counting(shape));
            assert_counts(&found, shape, found.axes().unwrap_or_default());
        }
    }
    let axes = [Frame, Z, Y, X, Channel];
    let named = counting(&[2, 3, 5, 7, 2]).with_axes(&axes).unwrap();
    let found = scratch.round_trip(
        "a.tiff",
        &named.with_geometry(Geometry::from_spacing([0.3, 0.7, 4.0])),
    );
    assert_counts(&found, &[2, 3, 5, 7, 2], &axes);
    assert_spacing(&found, [0.3, 0.7, 4.0]);
}

#[test]
fn jpeg_is_read_to_within_its_loss() {
    for (name, channels) in [("grey.jpg", 1), ("colour.jpg", 3), ("cmyk.jpg", 3)] {
        let picture = read(name);
        assert_eq!(picture.shape(), &[11, 19, 3][..2 + channels / 3]);
        for (at, found) in picture.to_vec::<u64>().into_iter().enumerate() {
            let (pixel, channel) = (at / channels, at % channels);
            let truth = 4 * (pixel % 19) + 7 * (pixel / 19) + 20 * channel;
            assert!(
                found.abs_diff(truth as u64) <= 3,
                "{name}: {found} for {truth}"
            );
        }
    }
}

#[test]
fn nifti_two_is_read_big_endian_and_as_a_gzipped_pair() {
    for name in [
        "two-big-endian.nii.gz",
        "pair.img.gz",
        "pair.hdr.gz",
        "pair",
    ] {
        assert_counts(&read(name), &[2, 3, 5], &[X, Y, Z]);
        assert_spacing(&read(name), [2.0, 3.0, 4.0]);
    }
}

#[test]
fn dicom_is_ordered_by_position_rescaled_and_placed() {
    // The columns are 0.5 × across, 2 × down and 4 × normal, with x and y negated for RAS.
    let affine = [
        [-0.3, 0.0, 3.2, -10.0],
        [-0.4, 0.0, -2.4, -20.0],
        [0.0, -2.0, 0.0, 30.0],
    ];
    let (series, enhanced) = (read("series"), read("enhanced.dcm"));
    assert_counts(&series, &[2, 3, 3, 5], &[Frame, Z, Y, X]);
    assert_counts(&enhanced, &[3, 3, 5], &[Z, Y, X]);
    assert_counts(&read("series/2.dcm"), &[3, 5], &[Y, X]);
    assert_counts(&read("rle.dcm"), &[3, 5], &[Y, X]);
    let nifti = Scratch::new().round_trip("a.nii", &series);
    assert_eq!(nifti.shape(), [5, 3, 3, 2]);
    for array in [series, enhanced, nifti] {
        let found = array.geometry().unwrap().affine();
        assert!(distance(found.as_flattened(), affine.as_flattened()) < 1e-6);
    }
}

#[test]
fn dicom_that_is_no_single_even_stack_is_explained() {
    let scratch = Scratch::new();
    let copy = |name: &str| scratch.put(&name.replace('/', "-"), fs::read(fixture(name)).unwrap());
    scratch.put("notes.txt", "not an image");
    scratch.assert_fails("info .", 2, "is a folder without DICOM");
    for name in [
        "series/0.dcm",
        "series/1.dcm",
        "series/2.dcm",
        "series/4.dcm",
        "enhanced.dcm",
    ] {
        copy(name);
    }
    scratch.assert_fails("convert . a.npy", 2, "7 (4×3×5), 8 (3×3×5)");
    scratch.assert_fails("info .:7", 2, "some slices have more images");
    assert!(scratch.run("info . --dataset 8").contains("3×3×5"));

    fs::remove_file(scratch.path("series-0.dcm")).unwrap();
    let mut moved = scratch.bytes("series-4.dcm");
    let at = moved.windows(5).position(|text| text == b"22.4\\").unwrap();
    moved[at + 1] = b'3';
    scratch.put("series-4.dcm", moved);
    scratch.assert_fails("info .:7", 2, "unevenly spaced");
}

#[test]
#[ignore = "needs LARMOR_DATA"]
fn info_explains_every_outside_array() {
    let (scratch, mut folders, mut explained) = (Scratch::new(), vec![outside("")], 0);
    while let Some(folder) = folders.pop() {
        for path in fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path())
        {
            let ending = path.extension().unwrap_or_default().to_str().unwrap();
            if path.is_dir() {
                folders.push(path);
            } else if !["md", "txt"].contains(&ending) {
                let output = scratch.command("info").arg(&path).output().unwrap();
                let text = String::from_utf8_lossy(&output.stdout);
                assert!(
                    text.contains("shape") || text.contains("array"),
                    "{output:?}"
                );
                explained += 1;
            }
        }
    }
    assert!(explained >= 25, "{explained}");
}

#[test]
#[ignore = "needs LARMOR_DATA"]
fn real_files_read_as_in_scipy_and_pydicom() {
    let read = |name: &str| larmor::read(outside(&format!("formats/{name}"))).unwrap();
    for name in ["6.1_SOL2", "7.4_GLNX86"] {
        let cube = read(&format!("mat/test3dmatrix_{name}.mat"));
        assert_eq!(cube.shape(), [2, 3, 4]);
        assert_eq!(cube.to_vec::<u8>()[..6], [1, 7, 13, 19, 3, 9]);
    }
    let field = read("mat/teststruct_7.4_GLNX86.mat:teststruct.complexfield");
    assert_eq!(field.to_vec::<f64>()[4..], [std::f64::consts::PI; 2]);
    for name in ["", "_bigendian", "_implicit"] {
        let slice = read(&format!("dicom/MR_small{name}.dcm"));
        let values = slice.to_vec::<i64>();
        assert_eq!(
            (&values[..3], values.iter().sum()),
            (&[905, 1019, 1227][..], 2125338i64)
        );
        assert_spacing(&slice, [0.3125, 0.3125, 0.8]);
    }
}
