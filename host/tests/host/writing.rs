//! Outputs appear whole or not at all, and never on top of an input.

use larmor::{Array, check_output};
use proptest::prelude::*;

use crate::support::{Scratch, counting, distance, json, magnitudes, seeded};

#[test]
fn a_failed_write_leaves_older_files_whole_and_nothing_else() {
    let scratch = Scratch::new();
    scratch.put("a.cfl", "older");
    std::fs::create_dir(scratch.path("a.hdr")).unwrap();
    assert_eq!(
        larmor::write(scratch.path("a.cfl"), &counting(&[3]))
            .unwrap_err()
            .exit_code(),
        1
    );
    assert_eq!(scratch.bytes("a.cfl"), b"older");
    assert_eq!(scratch.names(), ["a.cfl", "a.hdr"]);
}

#[test]
fn an_output_is_checked_without_a_trace() {
    let scratch = Scratch::new();
    scratch.write("in.img", &counting(&[3]));
    let check = |name| {
        check_output(scratch.path(name), &[&scratch.path("in")]).map_err(|error| error.exit_code())
    };
    assert_eq!(check("in.nii"), Ok(()));
    assert_eq!(check("missing/out.npy"), Err(1));
    for refused in ["./in.img", "in.cfl", "in", "out.txt", "."] {
        assert_eq!(check(refused), Err(2), "{refused}");
    }
    assert_eq!(scratch.names(), ["in.hdr", "in.img"]);
}

#[test]
#[cfg(unix)]
fn permissions_are_ordinary_and_links_are_followed() {
    let scratch = Scratch::new();
    let permissions = |name| std::fs::metadata(scratch.path(name)).unwrap().permissions();
    scratch.put("plain", "");
    scratch.write("a.npy", &counting(&[3]));
    assert_eq!(permissions("a.npy"), permissions("plain"));

    std::os::unix::fs::symlink("a.npy", scratch.path("link.npy")).unwrap();
    assert!(check_output(scratch.path("link.npy"), &[&scratch.path("a.npy")]).is_err());
    scratch.write("link.npy", &counting(&[5]));
    assert_eq!(scratch.read("a.npy").shape(), [5]);
}

#[test]
#[cfg(unix)]
fn a_write_protected_file_is_refused_before_the_work() {
    use std::os::unix::fs::PermissionsExt;
    let endless = "--tol 0 --max-iter 4000000000";
    for (protected, command) in [
        ("a.npy", "convert absent.npy a.npy".into()),
        ("a.hdr", "convert absent.npy a.cfl".into()),
        ("a.img", "join a.img absent.npy".into()),
        ("r.json", "denoise absent.npy a.npy --report r.json".into()),
        ("p.png", "recon absent.npy a.npy --preview p.png".into()),
        ("00012_a.npy", "recon absent.npy a.npy --iterates .".into()),
        ("phase.npy", format!("phase f.npy . {endless}")),
        ("truth.npy", "simulate image . --shape 0".into()),
    ] {
        let scratch = Scratch::new();
        scratch.write("f.npy", &counting(&[9, 11]));
        let path = scratch.put(protected, "older");
        std::fs::set_permissions(&path, PermissionsExt::from_mode(0o464)).unwrap();
        scratch.assert_fails(&command, 2, &format!("{protected}: is write-protected"));
        assert!(larmor::write(&path, &counting(&[3])).is_err());
        assert_eq!(
            (scratch.bytes(protected), scratch.names().len()),
            (b"older".into(), 2)
        );
    }
}

#[test]
fn a_header_is_replaced_only_by_one_of_its_own_format() {
    let scratch = Scratch::new();
    for name in ["bart.cfl", "nifti.img", "bart.cfl", "nifti.img"] {
        scratch.write(name, &counting(&[3, 5]));
    }
    scratch.put("envi.hdr", "ENVI\nsamples = 5\n");
    let names = scratch.names();
    for (output, owner) in [
        ("bart.img", "a BART pair"),
        ("nifti", "a NIfTI or Analyze pair"),
        ("nifti.hdr", "a NIfTI or Analyze pair"),
        ("envi.cfl", "another format"),
    ] {
        scratch.assert_fails(&format!("convert absent.npy {output}"), 2, owner);
        assert!(larmor::write(scratch.path(output), &counting(&[2])).is_err());
    }
    scratch.assert_fails("denoise absent.npy a.npy --report bart.hdr", 2, "BART");
    assert_eq!(scratch.names(), names);
    assert_eq!(
        scratch.round_trip("bart.img.gz", &counting(&[7])).shape(),
        [7]
    );
    assert_eq!(scratch.read("bart.cfl").shape(), [3, 5]);
}

#[test]
fn a_dash_is_standard_output_for_a_report_and_never_a_file() {
    let scratch = Scratch::new();
    scratch.write("f.npy", &counting(&[9, 11]));
    scratch.write("labels.npy", &counting(&[9]));
    for command in [
        "denoise f.npy u.npy --alpha 1",
        "classify train f.npy labels.npy m.npz --max-iter 2",
    ] {
        let report = json(scratch.run(&format!("{command} --report -")).as_bytes());
        assert!(report["stop"].is_string(), "{command}");
    }
    for command in [
        "convert f.npy -",
        "phase f.npy -",
        "demo -",
        "denoise f.npy u.npy --preview -",
        "denoise f.npy u.npy --test-vector -",
    ] {
        scratch.assert_fails(command, 2, "-: only --report can go to standard output");
    }
    assert_eq!(scratch.names(), ["f.npy", "labels.npy", "m.npz", "u.npy"]);
}

#[test]
fn arrays_that_are_written_in_many_pieces_keep_their_order() {
    let scratch = Scratch::new();
    for shape in [&[3, 50_001][..], &[50_001, 3], &[7, 151, 3, 67]] {
        let doubled = counting(&[shape, &[2]].concat()).to_vec::<f32>();
        let complex = Array::complex(shape, doubled.clone()).unwrap();
        let mut array = complex.clone();
        for name in ["a.cfl", "a.npy", "a.mat", "a.nii"] {
            array = scratch.round_trip(name, &array);
            assert!(array.to_vec::<f32>() == doubled, "{name} {shape:?}");
        }
        let picture = scratch.round_trip("a.tif", &complex).to_vec::<f64>();
        assert!(distance(&picture, &magnitudes(&complex)) < 1e-6);
    }
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn values_survive_every_lossless_format(shape in prop::collection::vec(1usize..5, 1..6), scale in -1e6f32..1e6) {
        let scratch = Scratch::new();
        let values: Vec<f32> = (0..2 * shape.iter().product::<usize>()).map(|n| n as f32 * scale).collect();
        let mut array = Array::complex(&shape, values.clone()).unwrap();
        for name in ["a.nii.gz", "a.npy", "a.cfl", "b.npy"] {
            array = scratch.round_trip(name, &array);
            prop_assert_eq!(&array.to_vec::<f32>(), &values);
        }
    }
}
