//! Image and coil maps together, through the library and the command.

use std::ops::ControlFlow::Break;

use larmor::Axis::{Coil, Slice, X, Y};
use larmor::simulate::{self, CoilsOptions, Sampling};
use larmor::{Array, Observer, ReconMethod, Stop};

use crate::recon::with;
use crate::support::{Scratch, distance, json, magnitudes, scan, times};

#[test]
fn it_needs_no_calibration_region_and_beats_gradient_descent_at_any_scale() {
    let mut options = CoilsOptions::default();
    (options.shape, options.coils, options.centre) = (vec![63, 70], 6, 2);
    (options.sampling, options.acceleration) = (Sampling::Points, 2.0);
    let scan = simulate::coils(&options).unwrap();
    let error = |scale: f64, strength: f64| {
        let found = with(&times(&scan.kspace, scale), |options| {
            (options.method, options.model.strength) = (ReconMethod::Bregman, Some(strength))
        });
        assert!(found.report.stop() < Stop::MaxIterations);
        distance(
            &magnitudes(&found.image),
            &magnitudes(&times(&scan.truth, scale)),
        )
    };
    let errors = [error(1.0, 1.0), error(1e-9, 1.0), error(1.0, 0.0)];
    assert!(
        errors[0] < 0.1 && (errors[1] - errors[0]).abs() < 1e-3 && errors[2] > 1.3 * errors[0],
        "{errors:?}"
    );
}

#[test]
fn the_command_keeps_the_path_and_the_maps_and_stops_at_a_given_noise() {
    let scratch = Scratch::new();
    scratch.run("simulate coils in --shape 40,33 --coils 3 --acceleration 2 --centre 8");
    scratch.run(
        "recon in/kspace.npy u.npy --method bregman --noise-level 0.02 --maps-out b.npy \
         --iterates path --strip strip.png --report r.json",
    );
    let report = json(&scratch.bytes("r.json"));
    assert_eq!(
        (
            report["stop"].as_str(),
            report["noise"].as_f64().map(|noise| noise as f32)
        ),
        (Some("discrepancy"), Some(0.02))
    );
    let last = format!("path/{:05}_u.npy", report["iterations"].as_u64().unwrap());
    assert_eq!(scratch.bytes(&last), scratch.bytes("u.npy"));
    assert_ne!(scratch.bytes("path/00003_u.npy"), scratch.bytes("u.npy"));
    let energy: f64 = scratch
        .read("b.npy")
        .to_vec::<f64>()
        .iter()
        .map(|part| part * part)
        .sum();
    assert!((energy / (40.0 * 33.0) - 1.0).abs() < 1e-4);
    assert!(scratch.read("strip.png").shape()[1] > 3 * scratch.read("strip.png").shape()[0]);

    for (flags, cause) in [
        ("--method bregman --maps in/maps.npy", "--maps"),
        ("--method bregman --solver pdhg", "--method bregman"),
        (
            "--method bregman --maps-out c.npy --virtual-coils 2",
            "--maps-out",
        ),
        ("--method bregman --noise-level -1", "not negative"),
        ("--method bregman --reg dictionary", "denoise alone"),
        ("--strip s.png", "--method bregman"),
        ("--noise-level 1", "--method bregman"),
    ] {
        scratch.assert_fails(&format!("recon in/kspace.npy v.npy {flags}"), 2, cause);
    }
    assert!(
        scratch
            .warnings("recon in/kspace.npy v.npy --method bregman --alpha 1")
            .contains("--alpha has no effect")
    );
}

#[test]
fn tgv_given_outright_is_warned_of() {
    let scratch = Scratch::new();
    scratch.run("simulate coils in --shape 20,24 --coils 3 --centre 8");
    let warns = |flags: &str| {
        let command = format!("recon in/kspace.npy u.npy --method bregman --max-iter 2 {flags}");
        scratch.warnings(&command).contains("--reg")
    };
    assert_eq!(
        ["--reg tgv", "--reg tv", ""].map(warns),
        [true, false, false]
    );
}

#[test]
fn a_slice_that_was_not_begun_is_zero_filled() {
    let slice = scan(&[40, 33], 2.0).kspace.to_vec::<f32>();
    let study = Array::complex(&[2, 6, 40, 33], slice.repeat(2)).unwrap();
    let study = study.with_axes(&[Slice, Coil, Y, X]).unwrap();
    let stopped = with(&study, |options| {
        (options.method, options.run.threads) = (ReconMethod::Bregman, Some(1));
        options.run.observer = Some(Observer::new(|_| Break(())));
    });
    let plain = with(&study, |options| options.method = ReconMethod::Rss);
    let second = &stopped.report.items[1];
    assert_eq!((second.stop, second.iterations), (Stop::Interrupted, 0));
    let [found, expected] = [stopped.image, plain.image].map(|image| magnitudes(&image));
    assert_eq!(found[40 * 33..], expected[40 * 33..]);
}
