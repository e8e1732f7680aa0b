//! `larmor classify`, its model file, and IDX.

use std::io::Write;

use flate2::{Compression, write::GzEncoder};
use larmor::Array;
use larmor::classify::{self, Model, TrainOptions};

use crate::support::{Scratch, counting, json};

fn with_fixtures() -> Scratch {
    let scratch = Scratch::new();
    for name in [
        "samples.npy",
        "labels.npy",
        "version-1.npz",
        "version-2.npz",
    ] {
        let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../fixtures/classify");
        scratch.put(name, std::fs::read(format!("{folder}/{name}")).unwrap());
    }
    scratch
}

fn assert_predicts_the_labels(scratch: &Scratch, model: &str) {
    scratch.run(&format!("classify predict {model} samples.npy found.npy"));
    assert_eq!(
        scratch.read("found.npy").to_vec::<i64>(),
        scratch.read("labels.npy").to_vec::<i64>()
    );
}

#[test]
fn the_command_learns_labels_of_any_value_and_reports_rising_ranks() {
    let scratch = with_fixtures();
    let shown = scratch.warnings("classify train samples.npy labels.npy m.npz --hidden 9 --max-iter 300 --report r.json --validate samples.npy labels.npy");
    assert!(
        shown.contains("100.0% of unseen") && !shown.contains("warning"),
        "{shown}"
    );
    assert_predicts_the_labels(&scratch, "m.npz");
    let stages = &json(&scratch.bytes("r.json"))["stages"];
    assert_eq!(stages[0]["ranks"][0], 1);
    assert!(stages[10]["ranks"][0].as_u64() > Some(1) && stages[10]["accuracy"] == 1.0);
}

#[test]
fn a_model_of_version_1_opens_and_a_later_one_is_refused() {
    let scratch = with_fixtures();
    assert_predicts_the_labels(&scratch, "version-1.npz");
    scratch.assert_fails(
        "classify predict version-2.npz samples.npy found.npy",
        2,
        "version 2",
    );
}

#[test]
fn a_model_survives_its_file_in_either_precision() {
    let scratch = with_fixtures();
    for precision in [larmor::Precision::F32, larmor::Precision::F64] {
        let mut options = TrainOptions::default();
        (options.hidden, options.max_iterations, options.precision) =
            (vec![11, 4], Some(50), precision);
        let trained = classify::train(
            &scratch.read("samples.npy"),
            &scratch.read("labels.npy"),
            &options,
        )
        .unwrap();
        trained.model.write(scratch.path("m.npz")).unwrap();
        assert_eq!(Model::read(scratch.path("m.npz")).unwrap(), trained.model);
    }
}

#[test]
fn bad_input_is_named() {
    let scratch = with_fixtures();
    scratch.write("short.npy", &counting(&[7]));
    scratch.write("same.npy", &Array::real(&[60], vec![3u8; 60]).unwrap());
    scratch.write("halves.npy", &Array::real(&[60], vec![0.5f32; 60]).unwrap());
    scratch.write("nan.npy", &Array::real(&[60], vec![f32::NAN; 60]).unwrap());
    scratch.put("cut.npz", &scratch.bytes("version-1.npz")[..300]);
    for (arguments, cause) in [
        ("train samples.npy short.npy m.npz", "one label for each"),
        ("train samples.npy same.npy m.npz", "different labels is 1"),
        ("train samples.npy halves.npy m.npz", "whole numbers"),
        ("train nan.npy labels.npy m.npz", "nan.npy"),
        ("train samples.npy labels.npy m.npy", "end its name in .npz"),
        (
            "train samples.npy labels.npy m.npz --hidden 4,0",
            "--hidden",
        ),
        (
            "predict version-1.npz short.npy out.npy",
            "the model takes 5",
        ),
        ("predict cut.npz samples.npy out.npy", "damaged"),
    ] {
        scratch.assert_fails(&format!("classify {arguments}"), 2, cause);
    }
}

#[test]
fn idx_is_read_plain_and_gzipped() {
    let (scratch, bytes) = (
        Scratch::new(),
        [0, 0, 0x0b, 2, 0, 0, 0, 1, 0, 0, 0, 2, 1, 2, 0xff, 0xfe],
    );
    let mut packed = GzEncoder::new(Vec::new(), Compression::fast());
    packed.write_all(&bytes).unwrap();
    scratch.put("plain", bytes);
    scratch.put("packed.gz", packed.finish().unwrap());
    for array in ["plain", "packed.gz"].map(|name| scratch.read(name)) {
        assert_eq!(
            (array.shape(), array.to_vec::<i16>()),
            (&[1, 2][..], vec![258, -2])
        );
    }
    scratch.put("cut", &bytes[..15]);
    assert!(scratch.refusal("cut").contains("truncated"));
}
