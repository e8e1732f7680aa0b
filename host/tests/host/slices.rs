//! A study that is split among runs, and joined again.

use larmor::{Array, Axis, Geometry};

use crate::support::{Scratch, noisy, scan, times};

/// Runs `command` whole and in parts, and checks that joining gives the same file.
fn assert_joins(scratch: &Scratch, command: &str, ending: &str, ranges: &[&str], flags: &str) {
    scratch.run(&command.replace("OUT", &format!("whole.{ending}")));
    let mut parts = String::new();
    for (index, range) in ranges.iter().enumerate() {
        scratch.run(&format!(
            "{} --slices {range}",
            command.replace("OUT", &format!("{index}.{ending}"))
        ));
        parts += &format!(" {index}.{ending}");
    }
    scratch.run(&format!("join joined.{ending}{parts}{flags}"));
    assert!(
        scratch.bytes(&format!("joined.{ending}")) == scratch.bytes(&format!("whole.{ending}")),
        "{command} {ending}"
    );
}

#[test]
fn joined_reconstructions_have_the_bytes_of_one_run_in_every_format() {
    let (scratch, scan) = (Scratch::new(), scan(&[19, 22], 1.2));
    let stack = |array: &Array| {
        let values = [1.0, 2.5, -0.3]
            .map(|gain| times(array, gain).to_vec::<f32>())
            .concat();
        Array::complex(&[3, 6, 19, 22], values).unwrap()
    };
    scratch.write("k.npy", &stack(&scan.kspace));
    scratch.write("maps.npy", &stack(&scan.maps));
    let command = "recon k.npy OUT --axes slice,coil,y,x --maps maps.npy --max-iter 5";
    assert_joins(
        &scratch,
        command,
        "npy",
        &["0:1", "1:"],
        " --axes slice,y,x",
    );
    assert_joins(&scratch, command, "cfl", &[":1", "1:2", "2:9"], "");
    assert_joins(&scratch, command, "nii", &["0:1", "1:3"], "");
    for ending in ["cfl", "nii"] {
        let command = "recon k.cfl OUT --max-iter 5";
        scratch.run("convert k.npy k.cfl --axes slice,coil,y,x");
        assert_joins(&scratch, command, ending, &["0:1", "1:2", "2:3"], "");
        assert_joins(&scratch, command, ending, &["0:2", "2:4"], "");
        assert_joins(
            &scratch,
            command,
            ending,
            &["0:1", "1:"],
            " --axes x,y,slice",
        );
    }
    scratch.assert_fails("join all.npy 0.npy 1.npy", 2, "--axes slice,y,x");
    scratch.assert_fails("join all.npy 0.npy k.npy --axes slice,y,x", 2, "k.npy");
    scratch.assert_fails(
        "recon k.npy u.npy --axes slice,coil,y,x --slices 3:5",
        2,
        "has 3 slices",
    );
    scratch.assert_fails(
        "recon k.npy u.npy --axes frame,coil,y,x --slices 0:1",
        2,
        "needs a slice axis",
    );
}

#[test]
fn a_part_lies_where_its_slices_do_and_parts_out_of_order_are_refused() {
    let (scratch, affine) = (
        Scratch::new(),
        [
            [0.0, 2.0, 0.5, 7.0],
            [1.0, 0.0, 0.0, -3.0],
            [0.0, 0.0, 4.0, 1.0],
        ],
    );
    let volume = times(&noisy(&[9, 11, 5], 0.1).noisy, 1.0)
        .with_axes(&[Axis::X, Axis::Y, Axis::Z])
        .unwrap();
    scratch.write(
        "f.nii",
        &volume.with_geometry(Geometry::from_affine(affine)),
    );
    assert_joins(
        &scratch,
        "denoise f.nii OUT --axes x,y,slice",
        "nii.gz",
        &["0:2", "2:3", "3:5"],
        "",
    );
    assert_eq!(
        scratch
            .read("1.nii.gz")
            .geometry()
            .unwrap()
            .affine()
            .map(|row| row[3]),
        [8.0, -3.0, 9.0]
    );
    scratch.assert_fails(
        "join all.nii 0.nii.gz 2.nii.gz 1.nii.gz",
        2,
        "does not start at slice 2",
    );
}

#[test]
fn slices_are_not_taken_for_frames() {
    let (scratch, command) = (Scratch::new(), "denoise f.nii OUT --axes x,y,slice,frame");
    let values = noisy(&[9, 11, 8], 0.1).noisy.to_vec::<f32>();
    let study = Array::real(&[9, 11, 4, 2], values).unwrap();
    scratch.write(
        "f.nii",
        &study.with_geometry(Geometry::from_spacing([1.0, 2.0, 3.0])),
    );
    assert_joins(&scratch, command, "nii", &[":2", "2:"], "");
    scratch.assert_fails("join all.nii 0.nii 0.nii", 2, "--axes");
}

#[test]
fn a_damaged_slice_stops_only_the_run_that_has_it() {
    let (scratch, mut values) = (Scratch::new(), vec![1.0f32; 24]);
    values[20] = f32::INFINITY;
    scratch.write("f.npy", &Array::real(&[2, 3, 4], values).unwrap());
    scratch.run("denoise f.npy u.npy --axes slice,y,x --slices 0:1");
    scratch.assert_fails(
        "denoise f.npy u.npy --axes slice,y,x --slices 1:2",
        2,
        "NaN",
    );
}
