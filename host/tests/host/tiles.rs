//! `denoise --memory`.

use larmor::{Array, Axis, Geometry};

use crate::support::{Scratch, counting, distance, json, noisy, times};

#[test]
fn tiles_keep_to_the_cap_and_within_a_thousandth_of_the_whole_on_any_threads() {
    let scratch = Scratch::new();
    scratch.write("f.npy", &noisy(&[203, 331], 0.1).noisy);
    scratch.run("denoise f.npy whole.npy --report whole.json");
    assert_eq!(
        scratch.warnings("denoise f.npy u.npy --memory 1M --report r.json --threads 7"),
        ""
    );
    scratch.run("denoise f.npy alone.npy --memory 1M --threads 1");

    let [whole, tiled] = ["whole.json", "r.json"].map(|name| json(&scratch.bytes(name)));
    assert!(
        tiled["workspace_bytes"].as_u64() <= Some(1 << 20) && tiled["tiles"].as_u64() > Some(1)
    );
    assert_eq!(
        (&tiled["alpha"], &tiled["stop"]),
        (&whole["alpha"], &whole["stop"])
    );
    let objectives = [tiled, whole].map(|report| report["objective"].as_f64().unwrap());
    assert!((objectives[0] / objectives[1] - 1.0).abs() < 1e-3);
    assert!(
        distance(
            &scratch.read("u.npy").to_vec(),
            &scratch.read("whole.npy").to_vec()
        ) < 1e-3
    );
    assert!(scratch.bytes("u.npy") == scratch.bytes("alone.npy"));

    scratch.run("denoise f.npy roomy.npy --memory 1G");
    assert!(scratch.bytes("roomy.npy") == scratch.bytes("whole.npy"));
}

/// `--max-size` forbids reading the array, and a preview needs it read.
#[test]
fn a_file_that_stays_on_the_disk_gives_the_values_and_geometry_of_one_in_memory() {
    let scratch = Scratch::new();
    let volume = noisy(&[20, 81, 91], 0.1).noisy;
    let counts = times(&volume, 900.0).to_vec::<i16>();
    let named = [Axis::Z, Axis::Y, Axis::X];
    let scan = Array::real(volume.shape(), counts)
        .unwrap()
        .with_axes(&named)
        .unwrap();
    scratch.write(
        "scan.nii.gz",
        &scan.with_geometry(Geometry::from_spacing([1.0, 1.5, 2.0])),
    );
    scratch.write("faint.npy", &times(&volume, 1e-20));
    scratch.write("fainter.npy", &times(&volume, 1e-60));
    let pairs = Array::complex(&[10, 81, 91], volume.to_vec::<f32>()).unwrap();
    scratch.write("complex.npy", &pairs);

    for (input, output, flags) in [
        ("scan.nii.gz", "nii.gz", ""),
        ("scan.nii.gz", "npy", ""),
        ("faint.npy", "npy", "--axes slice,y,x --slices 3:6"),
        ("fainter.npy", "npy", ""),
        ("complex.npy", "npy", ""),
        ("complex.npy", "npy", "--reg none"),
    ] {
        let flags = format!("{flags} --memory 280K --max-iter 5");
        scratch.run(&format!(
            "denoise {input} streamed.{output} {flags} --max-size 1K"
        ));
        scratch.run(&format!(
            "denoise {input} held.{output} {flags} --preview p.png"
        ));
        let [streamed, held] =
            ["streamed", "held"].map(|name| scratch.read(&format!("{name}.{output}")));
        assert_eq!(
            (streamed.shape(), streamed.geometry()),
            (held.shape(), held.geometry())
        );
        assert!(
            streamed.to_vec::<f64>() == held.to_vec::<f64>(),
            "{input} {flags}"
        );
    }
}

#[test]
fn too_little_memory_is_told_with_the_amount_that_would_do() {
    let scratch = Scratch::new();
    scratch.write("f.npy", &noisy(&[150, 160], 0.1).noisy);
    scratch.assert_fails(
        "denoise f.npy u.npy --memory 2K",
        2,
        "too small for a tile; give ",
    );
    let warning = scratch.warnings("denoise f.npy u.npy --memory 100K --reg tv");
    let enough = warning
        .split("give --memory ")
        .nth(1)
        .unwrap()
        .split(' ')
        .next()
        .unwrap();
    assert_eq!(
        scratch.warnings(&format!("denoise f.npy u.npy --memory {enough} --reg tv")),
        ""
    );
    scratch.assert_fails(
        "denoise f.npy u.npy --memory 1M --solver pdhg",
        2,
        "--solver does not go",
    );
}

#[test]
fn a_large_beta_wants_a_wider_margin_and_a_file_that_cannot_stay_on_the_disk_says_so() {
    let scratch = Scratch::new();
    scratch.write("f.npy", &noisy(&[300, 310], 0.1).noisy);
    let warnings = |rest| scratch.warnings(&format!("denoise f.npy {rest} --tol 9"));
    assert_eq!(warnings("u.npy --memory 500K"), "");
    assert!(warnings("u.npy --memory 500K --beta 5").contains("overlap less"));
    assert!(warnings("u.tif --memory 300K").contains("f.npy is read whole"));
}

#[test]
fn a_stream_that_is_cut_short_or_not_finite_leaves_no_output() {
    let scratch = Scratch::new();
    let mut values = counting(&[200, 300]).to_vec::<f32>();
    values[59_000] = f32::NAN;
    scratch.write("nan.npy", &Array::real(&[200, 300], values).unwrap());
    scratch.write("cut.nii.gz", &noisy(&[200, 300], 0.1).noisy);
    let packed = scratch.bytes("cut.nii.gz");
    scratch.put("cut.nii.gz", &packed[..packed.len() - 900]);
    scratch.assert_fails(
        "denoise nan.npy u.npy --memory 200K --no-correct unknown",
        2,
        "nan.npy: holds NaN",
    );
    scratch.assert_fails(
        "denoise cut.nii.gz u.nii --memory 200K",
        2,
        "cut.nii.gz: truncated",
    );
    assert_eq!(scratch.names(), ["cut.nii.gz", "nan.npy"]);
}
