//! Scans as scanners leave them, through the library and the command: what is said, and what turns it off.

use larmor::{Array, Axis, Correction, ReconMethod, Stop};

use crate::recon::with;
use crate::support::{Scratch, distance, json, magnitudes, scan};

const SHAPE: [usize; 2] = [47, 44];
const FRAMES: [Axis; 4] = [Axis::Frame, Axis::Coil, Axis::Y, Axis::X];

fn frames(count: usize, values: Vec<f32>) -> Array {
    Array::complex(&[count, 6, SHAPE[0], SHAPE[1]], values).unwrap()
}

#[test]
fn a_correction_has_one_line_a_switch_and_an_entry_in_the_report() {
    let (scratch, clean) = (Scratch::new(), scan(&SHAPE, 2.0).kspace);
    let mut values = clean.to_vec::<f32>();
    values
        .iter_mut()
        .filter(|value| **value == 0.0)
        .for_each(|value| *value = f32::NAN);
    scratch.write("clean.npy", &clean);
    scratch.write("nan.npy", &Array::complex(clean.shape(), values).unwrap());
    for method in ["sense", "rss", "bregman"] {
        let run = |name| {
            scratch.warnings(&format!(
                "recon {name}.npy {name}.cfl --method {method} --report r.json"
            ))
        };
        assert_eq!(run("clean"), "");
        assert_eq!(
            json(&scratch.bytes("r.json"))["corrections"].to_string(),
            "[]"
        );
        let said = run("nan");
        assert!(
            said.lines().count() == 1
                && said.contains("unsampled")
                && said.contains("--no-correct filler"),
            "{said}"
        );
        assert_eq!(json(&scratch.bytes("r.json"))["corrections"][0], "filler");
        assert_eq!(scratch.bytes("nan.cfl"), scratch.bytes("clean.cfl"));
    }
    scratch.assert_fails("recon nan.npy u.npy --no-correct filler", 2, "holds NaN");
    scratch.assert_fails("phase nan.npy out --no-correct all", 2, "holds NaN");
    assert!(scratch.warnings("phase nan.npy out").contains("unsampled"));
}

#[test]
fn the_phase_between_frames_survives_only_with_shared_maps() {
    let first = scan(&SHAPE, 1.0).kspace.to_vec::<f32>();
    let turned = first.chunks(2).flat_map(|z| [-0.5 * z[1], 0.5 * z[0]]);
    let both = frames(2, first.iter().copied().chain(turned).collect());
    let turn = |uncorrected: Vec<Correction>| {
        let found = with(&both, |options| {
            (options.model.axes, options.model.uncorrected) = (Some(FRAMES.into()), uncorrected)
        });
        assert!(found.report.warnings.is_empty());
        let images = found.image.to_vec::<f64>();
        let (a, b) = images.split_at(images.len() / 2);
        let products = a
            .chunks(2)
            .zip(b.chunks(2))
            .map(|(a, b)| [a[0] * b[0] + a[1] * b[1], a[0] * b[1] - a[1] * b[0]]);
        let [re, im] = products.fold([0.0; 2], |sum, z| [sum[0] + z[0], sum[1] + z[1]]);
        im.atan2(re)
    };
    assert!((turn(vec![]) - std::f64::consts::FRAC_PI_2).abs() < 1e-3);
    assert!(turn(vec![Correction::SharedMaps]).abs() < 1e-3);
}

#[test]
fn frames_that_only_together_have_a_centre_get_maps() {
    let whole = scan(&SHAPE, 1.0);
    let values = whole.kspace.to_vec::<f32>();
    let frame = |own: usize| {
        values
            .iter()
            .enumerate()
            .map(move |(at, &value)| value * f32::from(at / 88 % 47 % 2 == own))
    };
    let found = with(&frames(2, frame(0).chain(frame(1)).collect()), |options| {
        options.model.axes = Some(FRAMES.into())
    });
    let truth = magnitudes(&whole.truth);
    for (image, item) in magnitudes(&found.image)
        .chunks(truth.len())
        .zip(&found.report.items)
    {
        assert!(distance(image, &truth) < 0.06 && item.corrections == [Correction::SharedMaps]);
    }
}

#[test]
fn only_coils_that_nobody_named_are_doubted() {
    let one = scan(&SHAPE, 1.0).kspace.to_vec::<f32>()[..2 * 47 * 44].repeat(4);
    let scratch = Scratch::new();
    scratch.write("k.npy", &Array::complex(&[4, 47, 44], one).unwrap());
    assert!(scratch.warnings("recon k.npy u.npy").contains("--axes"));
    assert_eq!(scratch.warnings("recon k.npy u.npy --axes coil,y,x"), "");
}

#[test]
fn a_plateau_above_the_tolerance_is_stalled_and_is_mentioned_if_that_was_asked_for() {
    let kspace = scan(&SHAPE, 2.0).kspace;
    for tolerance in [None, Some(1e-6)] {
        let report = with(&kspace, |options| {
            (options.method, options.noise_level) = (ReconMethod::Bregman, Some(0.0));
            options.run.tolerance = tolerance;
        })
        .report;
        assert!(report.stop() == Stop::Stalled && report.error() > 1e-3);
        assert_eq!(report.warnings.len(), usize::from(tolerance.is_some()));
    }
}

#[test]
fn a_run_cut_off_above_its_start_gives_the_start() {
    // With so large a weight the first over-relaxed steps overshoot.
    let (scratch, mut replaced) = (Scratch::new(), 0);
    scratch.write("k.npy", &scan(&SHAPE, 2.0).kspace);
    for flags in [
        "--alpha 1e-6",
        "--alpha 0.01",
        "--alpha 10",
        "--alpha 10 --solver pdhg",
    ] {
        let objective = |iterations: u32| {
            let said = scratch.warnings(&format!(
                "recon k.npy {iterations}.npy {flags} --max-iter {iterations} --report r.json"
            ));
            (
                json(&scratch.bytes("r.json"))["objective"]
                    .as_f64()
                    .unwrap(),
                said.contains("above its start"),
            )
        };
        let start = objective(0).0;
        for iterations in 2..5 {
            let (end, is_the_start) = objective(iterations);
            assert!(
                end <= 1.002 * start,
                "{flags}: {end} after {iterations}, from {start}"
            );
            assert_eq!(
                is_the_start,
                scratch.bytes(&format!("{iterations}.npy")) == scratch.bytes("0.npy")
            );
            replaced += usize::from(is_the_start);
        }
    }
    assert!(replaced > 0);
}
