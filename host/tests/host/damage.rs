//! Damaged files get an error or an array, never a panic or a huge allocation.

use std::io::Write;

use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::formats::fixture;
use crate::support::{Scratch, counting, seeded};

/// Files that we write, named `a`, and fixtures. After a colon comes the array to read.
pub const SAMPLES: [&str; 27] = [
    "a.npy",
    "a.hdr",
    "a.nii",
    "a.nii.gz",
    "a.png",
    "a.mat",
    "a.tif",
    "a.idx",
    "two-big-endian.nii.gz",
    "one.npz",
    "two.npz:b",
    "plain.mat",
    "big-endian.mat",
    "v4.mat:kspace",
    "nested.mat:scan.raw.kspace",
    "stack.tif",
    "tiled.tif",
    "alpha.tif",
    "palette.tif",
    "imagej.tif",
    "white.tif",
    "ome-series.tif:0",
    "grey.jpg",
    "colour.jpg",
    "enhanced.dcm",
    "series/1.dcm",
    "series/2.dcm",
];

pub fn sample(name: &str) -> Vec<u8> {
    let file = name.split(':').next().unwrap();
    if file == "a.idx" {
        [&[0, 0, 8, 2, 0, 0, 0, 3, 0, 0, 0, 5][..], &[7; 15]].concat()
    } else if file.starts_with("a.") {
        let scratch = Scratch::new();
        scratch.write(file, &counting(&[3, 5]));
        scratch.bytes(file)
    } else {
        std::fs::read(fixture(file)).unwrap()
    }
}

/// Reads bytes in place of a sample, beside the numbers that a BART header needs.
fn read_as(name: &str, bytes: &[u8]) -> larmor::Result<larmor::Summary> {
    let scratch = Scratch::new();
    scratch.put("b.cfl", [0; 120]);
    let mut options = larmor::ReadOptions::default();
    options.dataset = name.split_once(':').map(|parts| parts.1.into());
    larmor::Summary::of_file_with(scratch.put("b.hdr", bytes), &options)
}

#[test]
fn every_truncation_is_refused_or_harmless() {
    for name in SAMPLES {
        let read = |bytes| read_as(name, bytes).map(|found| found.array.to_vec::<f32>());
        let bytes = sample(name);
        let intact = read(&bytes).unwrap();
        for length in 0..bytes.len() {
            match read(&bytes[..length]) {
                // A MAT file cut between variables is a whole one with fewer.
                Ok(found) if name == "plain.mat" && found == [5.0] => {}
                Ok(found) => assert_eq!(found, intact, "{name} cut to {length}"),
                Err(error) => assert_eq!(error.exit_code(), 2),
            }
        }
    }
    let scratch = Scratch::new();
    scratch.write("c.cfl", &counting(&[3, 5]));
    scratch.put("c.cfl", [0; 119]);
    assert!(scratch.refusal("c.cfl").contains("truncated"));
}

#[test]
fn a_compressed_header_cannot_claim_terabytes() {
    let scratch = Scratch::new();
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer
        .write_all(&crate::npy::file(
            1,
            "'<f8'",
            "False",
            "(1000000, 1000000)",
            &[0; 4096],
        ))
        .unwrap();
    scratch.put("a.npy.gz", packer.finish().unwrap());
    assert!(scratch.refusal("a.npy.gz").contains("ends too early"));
}

#[test]
fn endless_nesting_is_refused_before_the_stack_ends() {
    let cell = |name: &[u8; 8]| {
        let words = [14u32, 48, 6, 8, 1, 0, 5, 8, 1, 1, 1, 8];
        [words.map(u32::to_le_bytes).as_flattened(), name].concat()
    };
    let mut cells = cell(b"nested\0\0").repeat(50_000);
    let length = cells.len() as u32 - 8;
    cells[4..8].copy_from_slice(&length.to_le_bytes());
    let mat = [&sample("a.mat")[..128], &cells].concat();
    let sequences = b"\x08\0\x06\0\xff\xff\xff\xff\xfe\xff\0\xe0\xff\xff\xff\xff".repeat(50_000);
    for (bytes, cause) in [(mat, "no MATLAB array"), (sequences, "DICOM element")] {
        let message = read_as("nested", &bytes).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_wrong_checksum_is_noticed() {
    let scratch = Scratch::new();
    scratch.write("a.nii.gz", &counting(&[41, 43]));
    let mut bytes = scratch.bytes("a.nii.gz");
    *bytes.iter_mut().nth_back(6).unwrap() ^= 1;
    scratch.put("a.nii.gz", bytes);
    assert!(scratch.refusal("a.nii.gz").contains("damaged"));
}

#[test]
fn formats_are_told_by_content() {
    let scratch = Scratch::new();
    scratch.write("a.nii.gz", &counting(&[3, 5]));
    scratch.put("b.png", scratch.bytes("a.nii.gz"));
    assert_eq!(
        larmor::Summary::of_file(scratch.path("b.png"))
            .unwrap()
            .format,
        larmor::Format::Nifti
    );
    scratch.put("c.npy", b"\x89HDF\r\n\x1a\n");
    assert!(scratch.refusal("c.npy").contains("HDF5"));
}

proptest! {
    #![proptest_config(seeded(6000))]

    #[test]
    fn changed_bytes_give_an_array_or_a_one_line_error(
        name in select(&SAMPLES[..]),
        changes in prop::collection::vec((any::<Index>(), prop_oneof![any::<u8>(), 0..4u8, Just(255)]), 1..6),
    ) {
        let mut bytes = sample(name);
        for (at, byte) in changes {
            *at.get_mut(&mut bytes) = byte;
        }
        match read_as(name, &bytes) {
            Ok(summary) => prop_assert!(summary.to_string().contains("shape")),
            Err(error) => prop_assert_eq!((error.exit_code(), error.to_string().lines().count()), (2, 1)),
        }
    }
}
