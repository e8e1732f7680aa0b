//! Headers that claim more than their file or the limit holds, read with little memory.
#![cfg(target_os = "linux")]

use std::io::Write;
use std::process::Command;

use crate::damage::{SAMPLES, sample};
use crate::support::Scratch;

/// The one line with which `larmor info` refuses these bytes, given 100 MB of address space.
fn capped_refusal(bytes: &[u8], flags: &str) -> String {
    let scratch = Scratch::new();
    scratch.put("a.cfl", [0; 120]);
    let output = Command::new("sh")
        .args([
            "-c",
            &format!("ulimit -v 100000 && exec \"$0\" info \"$1\" {flags}"),
        ])
        .arg(env!("CARGO_BIN_EXE_larmor"))
        .arg(scratch.put("a.hdr", bytes))
        .output()
        .unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!(
        (output.status.code(), message.lines().count()),
        (Some(2), 1),
        "{message}"
    );
    message
}

/// A sample with `new` written `offset` bytes from the start of the first `mark`.
fn patched(name: &str, mark: &[u8], offset: usize, new: &[u8]) -> Vec<u8> {
    let mut bytes = sample(name);
    let at = bytes.windows(mark.len()).position(|found| found == mark);
    bytes[at.expect(name) + offset..][..new.len()].copy_from_slice(new);
    bytes
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

#[test]
fn gigabytes_that_the_file_lacks_are_never_allocated() {
    let side = 30_000u32;
    let (little, big) = (side.to_le_bytes(), side.to_be_bytes());
    let npy = crate::npy::file(1, "'<f4'", "False", "(30000, 30000)", &[0; 60]);
    let mut npz = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    npz.start_file("a.npy", zip::write::SimpleFileOptions::default())
        .unwrap();
    npz.write_all(&npy).unwrap();
    let mut png = Vec::new();
    let mut writer = png::Encoder::new(&mut png, side, side)
        .write_header()
        .unwrap();
    writer.write_chunk(png::chunk::IDAT, &[0; 60]).unwrap();
    drop(writer);
    let mut mat = patched(
        "a.mat",
        b"\x03\0\0\0\x05\0\0\0",
        0,
        &[little, little].concat(),
    );
    mat[188..192].copy_from_slice(&(4 * side * side).to_le_bytes());

    for (name, bytes) in [
        ("npy", npy.clone()),
        ("gzipped npy", gzipped(&npy)),
        ("npz", npz.finish().unwrap().into_inner()),
        ("cfl", b"# Dimensions\n30000 30000\n".to_vec()),
        (
            "NIfTI",
            patched("a.nii", b"\x02\0\x03\0\x05\0", 2, &little[..2].repeat(2)),
        ),
        ("IDX", [[0, 0, 8, 2], big, big, [0; 4]].concat()),
        ("PNG", png),
        ("MAT", mat),
        (
            "TIFF",
            patched(
                "a.tif",
                b"\0\x01\x04\0\x01\0\0\0",
                8,
                &(side * 10_000).to_le_bytes(),
            ),
        ),
        (
            "JPEG",
            patched("grey.jpg", b"\xff\xc0", 5, &big[2..].repeat(2)),
        ),
        (
            "DICOM",
            patched(
                "enhanced.dcm",
                b"\x28\0\x10\0US\x02\0\x03",
                8,
                b"\x30\x75\x28\0\x11\0US\x02\0\x30\x75",
            ),
        ),
    ] {
        let message = capped_refusal(&bytes, "");
        assert!(
            message.contains("damaged") && message.contains("0000"),
            "{name}: {message}"
        );
    }
    for bytes in [
        patched(
            "a.tif",
            b"\x11\x01\x04\0\x01\0\0\0",
            4,
            &7_000_000u32.to_le_bytes(),
        ),
        patched(
            "enhanced.dcm",
            b"\xe0\x7f\x10\0OW",
            8,
            &(side * side).to_le_bytes(),
        ),
    ] {
        assert!(capped_refusal(&bytes, "").contains("damaged"));
    }
}

#[test]
fn every_reader_obeys_the_limit() {
    for name in SAMPLES {
        let flags = format!(
            "--max-size 10 --dataset {}",
            name.split_once(':').map_or("a", |parts| parts.1)
        );
        let flags = if name.contains(':') {
            &flags
        } else {
            "--max-size 10"
        };
        let message = capped_refusal(&sample(name), flags);
        assert!(message.contains("raise --max-size"), "{name}: {message}");
    }
}

#[test]
fn an_honest_file_too_large_for_memory_says_how_much_it_needs() {
    let header = gzipped(&crate::npy::file(
        1,
        "'|u1'",
        "False",
        "(200, 1048576)",
        &[],
    ));
    let bomb = [header, gzipped(&[0; 1 << 20]).repeat(200)].concat();
    assert!(capped_refusal(&bomb, "--max-size 150M").contains("raise --max-size"));
    assert!(capped_refusal(&bomb, "").contains("needs 200 MiB"));
}
