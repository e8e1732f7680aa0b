//! Plain HDF5, MAT v7.3, fastMRI and ISMRMRD images, whole and damaged.

use std::io::Write;
use std::path::PathBuf;

use larmor::{Array, Axis, ReadOptions};
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::support::{Scratch, counting, distance, magnitudes, outside, seeded};

/// A file that `fixtures/hdf5/make.py` wrote, and describes.
pub fn fixture(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR"))
        .join("../fixtures/hdf5")
        .join(name)
}

pub fn read(name: &str) -> Array {
    larmor::read(fixture(name)).unwrap()
}

/// A folder with a copy of one fixture.
pub fn scratch_with(name: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.put(name, std::fs::read(fixture(name)).unwrap());
    scratch
}

pub fn assert_affine(array: &Array, expected: [[f64; 4]; 3]) {
    let found = array.geometry().unwrap().affine();
    assert!(
        distance(found.as_flattened(), expected.as_flattened()) < 1e-6,
        "{found:?}"
    );
}

fn complex_counting() -> Vec<f32> {
    (0..30).flat_map(|n| [n as f32, -2.0 * n as f32]).collect()
}

#[test]
fn datasets_keep_their_values_in_any_layout() {
    let packed = read("plain.h5:packed");
    assert_eq!((packed.shape(), packed.axes()), (&[2, 3, 5][..], None));
    assert_eq!(packed.to_vec::<f32>(), counting(&[30]).to_vec::<f32>());
    assert_eq!(
        read("plain.h5:/scan/complex").to_vec::<f32>(),
        complex_counting()
    );
    assert_eq!(read("plain.h5:mask").to_vec::<u8>(), [0, 1].repeat(15));
    assert_eq!(read("plain.h5:half").to_vec::<f32>(), [-1.5, 0.25, 2048.0]);
    assert_eq!(read("plain.h5:unwritten").shape(), [300, 101, 77]);
}

#[test]
fn chunks_land_in_their_place_under_every_index_and_filter() {
    let whole = "old_tree fixed extensible tree single implicit edges scaled rows".split(' ');
    let cases = whole.map(|name| (name, 30, 0));
    for (name, written, fill) in cases.chain([("filled", 12, -7), ("attribute", 12, 0)]) {
        let array = read(&format!("layouts.h5:{name}"));
        let expected = Vec::from_iter((0..30).map(|n| if n < written { n } else { fill }));
        assert_eq!(
            (array.shape(), array.to_vec()),
            (&[5, 6][..], expected),
            "{name}"
        );
    }
}

#[test]
fn numbers_of_any_precision_and_layout_keep_their_values() {
    let values = [-96.0, -1.0, 0.0, 3.0, 80.0];
    let found = |name| read(&format!("precision.h5:{name}")).to_vec::<f64>();
    for name in ["twelve", "packed"] {
        assert_eq!(found(name), values, "{name}");
    }
    for name in ["bfloat", "biased", "long"] {
        assert_eq!(found(name), values.map(|value| value / 4.0), "{name}");
    }
    assert_eq!(
        found("complex"),
        values.map(|value| [value, -2.0 * value]).concat()
    );
    scratch_with("precision.h5").assert_fails(
        "info precision.h5:wide",
        2,
        "integers of over 64 bits",
    );
}

#[test]
fn a_missing_feature_is_named_and_spares_the_other_arrays() {
    let scratch = scratch_with("features.h5");
    for name in ["sound", "twin/sound", "alias/sound"] {
        assert_eq!(
            scratch.read(&format!("features.h5:{name}")).to_vec::<u8>(),
            [0, 1, 2]
        );
    }
    for (name, cause) in [
        ("virtual", "a virtual dataset is not supported"),
        ("link", "give other.h5:/scan"),
        ("group/link/inner", "a link to another file"),
        ("external", "external storage is not supported"),
        ("zstd", "filter id 32015"),
        ("unwritten", "nearly all are unwritten"),
    ] {
        let refusal = scratch.refusal(&format!("features.h5:{name}"));
        assert!(
            refusal.contains(cause) && !refusal.contains("damaged"),
            "{refusal}"
        );
    }
    assert!(
        scratch
            .run("info features.h5")
            .contains("virtual (a virtual dataset)")
    );
}

#[test]
fn several_arrays_are_listed_and_need_a_choice() {
    let scratch = scratch_with("plain.h5");
    let listing = scratch.run("info plain.h5");
    for line in [
        "packed (2×3×5, int16)",
        "complex (2×3×5, complex float64)",
        "mask (2×3×5, bool)",
    ] {
        assert!(listing.contains(line), "{listing}");
    }
    scratch.assert_fails("convert plain.h5 a.npy", 2, "half (3, float16), packed");
    scratch.assert_fails("info plain.h5:remark", 2, r#"no array "remark""#);
    assert!(
        !listing.contains("nothing") && !listing.contains("loop"),
        "{listing}"
    );
    assert!(
        scratch
            .run("info plain.h5 --dataset packed")
            .contains("0 to 29")
    );
}

#[test]
fn matlab_arrays_have_matlabs_shape() {
    let array = read("matlab.mat");
    assert_eq!(array.shape(), [2, 3, 5]);
    assert_eq!(array.to_vec::<f32>(), complex_counting());
    assert_eq!(read("matlab.mat:settings.venc").to_vec::<f32>(), [150.0]);
    let scratch = scratch_with("matlab.mat");
    scratch.run("recon matlab.mat image.npy --method rss");
    assert_eq!(scratch.read("image.npy").shape(), [2, 3]);
}

#[test]
fn a_gzipped_file_is_read_too() {
    let scratch = scratch_with("matlab.mat");
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(&scratch.bytes("matlab.mat")).unwrap();
    scratch.put("a.gz", packer.finish().unwrap());
    assert_eq!(scratch.read("a.gz").to_vec::<f32>(), complex_counting());
}

#[test]
fn fastmri_gives_its_own_target() {
    let scratch = scratch_with("fastmri.h5");
    assert_eq!(scratch.warnings("recon fastmri.h5 a.npy --method rss"), "");
    let (image, target) = (scratch.read("a.npy"), read("fastmri.h5:reconstruction_rss"));
    assert_eq!(image.shape(), [2, 7, 5]);
    assert!(distance(&magnitudes(&image), &target.to_vec()) < 1e-5);
    assert_eq!(
        read("fastmri.h5").geometry().unwrap().spacing(),
        [2.0, 3.0, 4.0]
    );
}

#[test]
fn narrow_fastmri_is_cropped_to_a_square() {
    let scratch = scratch_with("narrow.h5");
    scratch.run("recon narrow.h5 a.npy --method rss");
    let target = read("narrow.h5:reconstruction_esc").to_vec();
    assert!(distance(&magnitudes(&scratch.read("a.npy")), &target) < 1e-5);
}

#[test]
fn images_are_sorted_and_placed() {
    let images = read("images.h5");
    assert_eq!(
        images.axes().unwrap(),
        [Axis::Echo, Axis::Slice, Axis::Y, Axis::X]
    );
    let expected = [0, 1000, 100, 1100]
        .into_iter()
        .flat_map(|first| first..first + 15);
    assert_eq!(images.to_vec::<i32>(), expected.collect::<Vec<_>>());
    // Pixel (2, 1) of the first slice is at (10, −20, 30) in LPS.
    assert_affine(
        &images,
        [
            [-1.2, 0.0, -4.8, -7.6],
            [-1.6, 0.0, 3.6, 23.2],
            [0.0, 3.0, 0.0, 27.0],
        ],
    );
}

#[test]
fn the_size_limit_holds() {
    let mut options = ReadOptions::default();
    options.max_bytes = 100;
    for name in ["matlab.mat", "fastmri.h5", "images.h5", "volume.h5"] {
        let error = larmor::read_with(fixture(name), &options).unwrap_err();
        assert!(error.to_string().contains("--max-size"), "{error}");
    }
}

#[test]
#[ignore = "needs LARMOR_DATA"]
fn info_explains_files_from_other_writers() {
    for (name, fact) in [
        ("ismrmrd/mrireco_brain_sim.h5", "shape    1×256×256"),
        ("ismrmrd/jemris_spiral_sim.h5", "spiral"),
        (
            "ismrmrd/scanner_b0mapping_images.h5",
            "image_2 (1×1×1×110×110, ISMRMRD images)",
        ),
        ("ismrmrd/scanner_b0mapping_images.h5:image_1", "echo,y,x"),
        (
            "qmri/brain_phantom_maps.h5",
            "sample/data (216×180×5, float64)",
        ),
        ("formats/mat/testhdf5_7.4_GLNX86.mat", "shape    1×9"),
    ] {
        let output = Scratch::new()
            .command("info")
            .arg(outside(name))
            .output()
            .unwrap();
        assert!(
            String::from_utf8_lossy(&output.stdout).contains(fact),
            "{output:?}"
        );
    }
}

#[test]
#[ignore = "needs LARMOR_DATA"]
fn an_early_matlab_file_has_its_values() {
    let found = larmor::read(outside("formats/mat/testhdf5_7.4_GLNX86.mat")).unwrap();
    let eighths: Vec<f64> = (0..9)
        .map(|n| f64::from(n) * std::f64::consts::FRAC_PI_4)
        .collect();
    assert!(distance(&found.to_vec(), &eighths) < 1e-15);
}

const DAMAGED: [&str; 10] = [
    "sorting.h5",
    "volume.h5",
    "separate.h5",
    "spiral.h5",
    "images.h5",
    "fastmri.h5",
    "plain.h5",
    "matlab.mat",
    "layouts.h5",
    "precision.h5",
];

/// Reads with no limit but the default one, so that a huge array would show.
fn assert_survives(name: &str, bytes: &[u8]) {
    let scratch = Scratch::new();
    let mut options = ReadOptions::default();
    options.dataset = match name {
        "plain.h5" | "precision.h5" => Some("packed".into()),
        "layouts.h5" => Some("old_tree".into()),
        _ => None,
    };
    match larmor::read_with(scratch.put(name, bytes), &options) {
        Ok(array) => assert!(array.shape().iter().product::<usize>() < 1 << 24),
        Err(error) => assert_eq!(
            (error.exit_code(), error.to_string().lines().count()),
            (2, 1),
            "{error}"
        ),
    }
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn changed_bytes_give_an_array_or_a_one_line_error(
        name in select(&DAMAGED[..]),
        changes in prop::collection::vec(any::<(Index, u8)>(), 1..6),
    ) {
        let mut bytes = std::fs::read(fixture(name)).unwrap();
        // Most of a file is padding. What matters lies next to a byte that is not zero.
        let used: Vec<usize> = (1..bytes.len()).filter(|&at| bytes[at - 1] | bytes[at] != 0).collect();
        for (at, byte) in changes {
            bytes[*at.get(&used)] = byte;
        }
        assert_survives(name, &bytes);
    }

    #[test]
    fn changed_numbers_in_the_xml_do_too(
        name in select(&DAMAGED[..3]),
        changes in prop::collection::vec((any::<Index>(), select(&b"0123456789-.e "[..])), 1..8),
    ) {
        let mut bytes = std::fs::read(fixture(name)).unwrap();
        let find = |tag: &[u8]| bytes.windows(tag.len()).position(|window| window == tag).unwrap();
        let xml = find(b"<encodedSpace>")..find(b"<trajectory>");
        let digits: Vec<usize> = xml.filter(|&at| bytes[at].is_ascii_digit() && bytes[at - 1] != b'_').collect();
        for (at, byte) in changes {
            bytes[*at.get(&digits)] = byte;
        }
        assert_survives(name, &bytes);
    }
}

#[test]
fn a_truncated_file_is_refused_or_harmless() {
    let scratch = Scratch::new();
    for name in ["sorting.h5", "images.h5", "fastmri.h5", "matlab.mat"] {
        let (bytes, intact) = (
            std::fs::read(fixture(name)).unwrap(),
            read(name).to_vec::<f32>(),
        );
        for length in (0..bytes.len()).step_by(211) {
            match larmor::read(scratch.put(name, &bytes[..length])) {
                Ok(found) => assert_eq!(found.to_vec::<f32>(), intact, "{name} cut to {length}"),
                Err(error) => assert_eq!(
                    (error.exit_code(), error.to_string().lines().count()),
                    (2, 1)
                ),
            }
        }
    }
}
