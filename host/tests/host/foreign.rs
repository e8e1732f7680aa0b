//! Sound files that are not read: the message says what they are, and how to convert them.

use std::io::Write;

use crate::damage::sample;
use crate::formats::{fixture, read};
use crate::support::Scratch;

fn assert_names(message: &str, cause: &str) {
    assert!(
        message.contains(cause) && !message.contains("damaged"),
        "{message}"
    );
}

fn at(offset: usize, bytes: &[u8]) -> Vec<u8> {
    [&vec![0; offset], bytes].concat()
}

#[test]
fn a_vendors_raw_data_names_its_converter_as_a_file_and_as_a_folder() {
    // Bare samples may start as any format does; these do as DICOM.
    let samples = b"\x08\0\0\0".repeat(9);
    let protocol = at(10_248, b"Config\0\x99\x99\0\0<XProtocol>");
    for (names, bytes, converter) in [
        (&["meas.dat"][..], &protocol, "siemens_to_ismrmrd"),
        (&["P01234.7"], &at(40, b"?"), "ge_to_ismrmrd"),
        (&["renamed"], &at(34, b"GE_MED_NMR"), "ge_to_ismrmrd"),
        (&["a.raw", "a.lab", "a.sin"], &samples, "philips_to_ismrmrd"),
        (&["A.DATA", "A.LIST"], &samples, "as .data and .list"),
        (&["fid", "acqp"], &samples, "bruker_to_ismrmrd"),
        (&["rawdata.job0", "acqp"], &samples, "bruker_to_ismrmrd"),
    ] {
        let scratch = Scratch::new();
        for name in names {
            scratch.put(name, bytes);
        }
        for name in names.iter().chain(&["."]) {
            assert_names(&scratch.refusal(name), converter);
        }
    }
}

#[test]
fn formats_built_on_hdf5_are_named_unless_an_array_is_asked_for() {
    for (name, cause) in [("ScanArchive.h5", "ge_to_ismrmrd"), ("minc.mnc", "MINC 2")] {
        assert_names(&larmor::read(fixture(name)).unwrap_err().to_string(), cause);
    }
    assert_eq!(read("ScanArchive.h5:Data/Frames").shape(), [3, 5]);
}

#[test]
fn other_formats_and_codings_are_named() {
    let zipped = |name| {
        let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
        let options = zip::write::SimpleFileOptions::default();
        archive.start_file(name, options).unwrap();
        archive.write_all(&sample("a.npy")).unwrap();
        archive.finish().unwrap().into_inner()
    };
    let changed = |mut bytes: Vec<u8>, mark: &[u8], offset: usize, new: &[u8]| {
        let start = bytes.windows(mark.len()).position(|found| found == mark);
        bytes[start.unwrap() + offset..][..new.len()].copy_from_slice(new);
        bytes
    };
    let jpeg = |offset, new| changed(sample("grey.jpg"), b"\xff\xc0", offset, new);
    let npz = |offset, new| changed(zipped("a.npy"), b"PK\x01\x02", offset, new);
    let scratch = Scratch::new();
    for (name, bytes, cause) in [
        ("a.nii", at(0, b"\xfd7zXZ\0"), "compressed with xz"),
        ("a", at(257, b"ustar\0"), "tar archive"),
        ("a", at(0, b"NRRD0004\n"), "NRRD"),
        ("a.mgh", at(3, b"\x01"), "mri_convert"),
        ("a.csv", at(0, b"1,2\r\n3,4\r\n"), "is text"),
        ("a", at(9, b"?"), "not a format"),
        ("a.zip", zipped("a.dcm"), "ZIP archive without .npy"),
        ("a.npz", npz(10, &[12]), "another method than deflate"),
        ("a.npz", npz(8, &[1]), "Password"),
        ("a.jpg", jpeg(1, &[0xc3]), "lossless JPEG"),
        ("a.jpg", jpeg(1, &[0xc9]), "arithmetic"),
        ("a.jpg", jpeg(4, &[12]), "12-bit"),
        (
            "a.png",
            changed(sample("a.png"), b"IHDR", 0, b"CgBI"),
            "Apple",
        ),
    ] {
        scratch.put(name, bytes);
        assert_names(&scratch.refusal(name), cause);
    }
    for (name, cause) in [
        ("v4.mat:few", "\"few\" is a sparse matrix"),
        ("plain.mat:note", "\"note\" is text"),
        ("one.npz:note", "\"note\" is text"),
        ("sparse.mat", "\"few\" is a sparse matrix"),
    ] {
        assert_names(&larmor::read(fixture(name)).unwrap_err().to_string(), cause);
    }
}
