//! Damaged files get an error or an array, never a panic or a huge allocation.

use std::io::Write;

use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::support::{Scratch, counting, seeded};

const NAMES: [&str; 6] = ["a.npy", "a.cfl", "a.hdr", "a.nii", "a.nii.gz", "a.png"];

#[test]
fn every_truncation_is_refused_or_harmless() {
    let (scratch, array) = (Scratch::new(), counting(&[3, 5]));
    for name in NAMES {
        let intact = scratch.round_trip(name, &array).to_vec::<f32>();
        let bytes = scratch.bytes(name);
        for length in 0..bytes.len() {
            match larmor::read(scratch.put(name, &bytes[..length])) {
                Ok(found) => assert_eq!(found.to_vec::<f32>(), intact, "{name} cut to {length}"),
                Err(error) => assert_eq!(error.exit_code(), 2),
            }
        }
    }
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
    assert!(scratch.refusal("a.npy.gz").contains("--max-size"));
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
    #![proptest_config(seeded(600))]

    #[test]
    fn changed_bytes_give_an_array_or_a_one_line_error(
        name in select(&NAMES[..]),
        changes in prop::collection::vec(any::<(Index, u8)>(), 1..6),
    ) {
        let scratch = Scratch::new();
        scratch.write(name, &counting(&[3, 5]));
        let mut bytes = scratch.bytes(name);
        for (at, byte) in changes {
            *at.get_mut(&mut bytes) = byte;
        }
        match larmor::Summary::of_file(scratch.put(name, bytes)) {
            Ok(summary) => prop_assert!(summary.to_string().contains("shape")),
            Err(error) => prop_assert_eq!((error.exit_code(), error.to_string().lines().count()), (2, 1)),
        }
    }
}
