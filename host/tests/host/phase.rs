//! Magnitude, phase and velocity, through the library and the command.

use larmor::simulate::{self, Sampling, VelocityOptions, VelocityPhantom};
use larmor::{Array, PhaseOptions, Stop, phase};

use crate::support::{Scratch, distance, json, times};

fn flow(coils: usize) -> VelocityPhantom {
    let mut options = VelocityOptions::default();
    (options.scan.shape, options.scan.coils) = (vec![61, 50], coils);
    (options.scan.sampling, options.scan.acceleration) = (Sampling::Points, 2.5);
    (options.scan.centre, options.scan.noise) = (16, 0.05);
    simulate::velocity(&options).unwrap()
}

/// The relative error of a map inside the ring.
fn error_in_ring(flow: &VelocityPhantom, found: &Array, truth: &Array) -> f64 {
    let inside = |map: &Array| {
        let pairs = map
            .to_vec::<f64>()
            .into_iter()
            .zip(flow.magnitude.to_vec::<f64>());
        pairs.map(|(value, ring)| value * ring).collect::<Vec<_>>()
    };
    distance(&inside(found), &inside(truth))
}

#[test]
fn velocity_comes_back_with_one_coil_or_several_at_any_scale() {
    for (coils, scale) in [(1, 1.0), (1, 1e-9), (4, 1e6)] {
        let flow = flow(coils);
        let mut options = PhaseOptions::default();
        (options.reference, options.venc) = (Some(times(&flow.reference, scale)), Some(100.0));
        let found = phase(&times(&flow.kspace, scale), &options).unwrap();
        assert_eq!(found.report.stop(), Stop::Converged);
        let errors = [
            error_in_ring(&flow, &found.velocity.unwrap(), &flow.velocity),
            error_in_ring(&flow, &found.magnitude, &times(&flow.magnitude, scale)),
        ];
        assert!(
            errors[0] < 0.04 && errors[1] < 0.05,
            "{coils} coils, {scale}: {errors:?}"
        );
    }
}

#[test]
fn the_gain_of_given_maps_changes_only_the_magnitude() {
    let flow = flow(3);
    let [unit, strong] = [1.0, 300.0].map(|gain| {
        let mut options = PhaseOptions::default();
        options.maps = Some(times(&flow.maps, gain));
        phase(&flow.kspace, &options).unwrap()
    });
    assert!(error_in_ring(&flow, &times(&strong.magnitude, 300.0), &unit.magnitude) < 1e-2);
    let cosine = |map: &Array| {
        Array::real(
            map.shape(),
            map.to_vec::<f64>().into_iter().map(f64::cos).collect(),
        )
        .unwrap()
    };
    assert!(error_in_ring(&flow, &cosine(&strong.phase), &cosine(&flow.phase)) < 0.03);
}

#[test]
fn with_full_sampling_and_no_weights_the_image_is_the_inverse_transform() {
    let scratch = Scratch::new();
    scratch.run("simulate velocity in --shape 31,26 --acceleration 1 --noise 0");
    scratch.run("phase in/kspace.npy out --reference in/reference.npy --venc 100 --strength 0 --format nii.gz");
    let (found, truth) = (
        scratch.read("out/magnitude.nii.gz"),
        scratch.read("in/magnitude.npy"),
    );
    assert!(distance(&found.to_vec(), &truth.to_vec()) < 1e-3);
}

#[test]
fn the_command_writes_its_maps_and_reports_every_solver() {
    let scratch = Scratch::new();
    scratch.run("simulate velocity in --shape 33,40 --acceleration 2 --centre 8 --noise 0.05");
    let objectives = ["exact", "linearised", "interpolated", "gauss-newton"].map(|solver| {
        scratch.run(&format!(
            "phase in/kspace.npy a/b --solver {solver} --alpha-magnitude 0.05 --alpha 0.1 --report r.json --preview p.png"
        ));
        let report = json(&scratch.bytes("r.json"));
        assert_eq!((report["alpha_magnitude"].as_f64(), report["beta"].as_f64()), (Some(0.05), Some(0.2)));
        report["objective"].as_f64().unwrap()
    });
    assert!(
        objectives
            .iter()
            .all(|objective| (objective / objectives[0] - 1.0).abs() < 0.03),
        "{objectives:?}"
    );
    assert_eq!(scratch.read("a/b/phase.npy").shape(), [33, 40]);
    assert!(!scratch.path("a/b/velocity.npy").exists());
}

#[test]
fn bad_requests_say_why_and_leave_no_folder() {
    let scratch = Scratch::new();
    scratch.run("simulate velocity in --shape 20,24");
    scratch.run("simulate velocity other --shape 24,21");
    for (flags, cause) in [
        ("--solver pdhg", "for convex problems"),
        ("--smoothing 1", "--smoothing"),
        ("--alpha-magnitude -1", "not negative"),
        ("--reference in/reference.npy --venc 0", "--venc"),
        (
            "--reference other/reference.npy --venc 1",
            "the reference needs the same",
        ),
    ] {
        scratch.assert_fails(&format!("phase in/kspace.npy out/deep {flags}"), 2, cause);
    }
    scratch.assert_fails(
        "recon in/kspace.npy out.npy --solver exact",
        2,
        "non-linear",
    );
    scratch.assert_fails("phase in/kspace.npy in/mask.npy", 2, "name a folder");
    assert!(!scratch.path("out").exists());
}

#[test]
fn strength_is_idle_only_once_both_weights_are_given() {
    let scratch = Scratch::new();
    scratch.run("simulate velocity in --shape 20,24 --centre 8");
    let warns = |flags: &str| {
        let command = format!("phase in/kspace.npy out --max-iter 2 --strength 2 {flags}");
        scratch
            .warnings(&command)
            .contains("--strength has no effect")
    };
    assert!(!warns("--alpha 0.1") && !warns("--alpha-magnitude 0.1"));
    assert!(warns("--alpha 0.1 --alpha-magnitude 0.1"));
}
