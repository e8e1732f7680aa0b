//! The fixtures' minimisers, `--solver` and `--smoothing`.

use std::fs;
use std::path::{Path, PathBuf};

use larmor::{Array, DenoiseOptions, Regulariser, denoise};
use serde_json::Value;

use crate::support::{Scratch, distance, json, times};

const TIGHT: &str = "--precision f64 --tol 1e-5 --max-iter 20000";

fn cases() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures/cases")
}

/// Solves a fixture. Gives the distance from its minimiser, the objective over its minimum, and the report.
fn solve(name: &str, flags: &str) -> (f64, f64, Value) {
    let (scratch, folder) = (Scratch::new(), cases().join(name));
    let case = json(&fs::read(folder.join("case.json")).unwrap());
    let mut command = scratch.command(&format!(
        "{} input.npy {flags}",
        case["command"].as_str().unwrap()
    ));
    command.current_dir(&folder).arg(scratch.path("u.npy"));
    command.args(
        case["args"]
            .as_array()
            .unwrap()
            .iter()
            .filter_map(Value::as_str),
    );
    let output = command
        .arg("--report")
        .arg(scratch.path("r.json"))
        .output()
        .unwrap();
    assert!(output.status.success(), "{name} {flags}: {output:?}");
    let (expected, report) = (
        larmor::read(folder.join("expected.npy")).unwrap(),
        json(&scratch.bytes("r.json")),
    );
    (
        distance(&scratch.read("u.npy").to_vec(), &expected.to_vec()),
        report["objective"].as_f64().unwrap() / case["objective"].as_f64().unwrap(),
        report,
    )
}

#[test]
fn the_interior_point_minimisers_are_reached() {
    let folders: Vec<_> = fs::read_dir(cases()).unwrap().collect();
    assert!(folders.len() >= 17);
    for folder in folders {
        let name = folder.unwrap().file_name().into_string().unwrap();
        assert!(solve(&name, "").0 < 1e-2, "{name}");
        let (error, objective, _) = solve(&name, TIGHT);
        assert!(
            error < 1e-4 && (objective - 1.0).abs() < 1e-3,
            "{name}: {error} {objective}"
        );
    }
}

#[test]
fn every_solver_reaches_the_same_minimiser_by_its_own_path() {
    for (name, solvers) in [
        (
            "denoise-tgv-damped",
            "pdhg relaxed adaptive partial partial-dual clo accelerated newton newton-dual",
        ),
        (
            "deblur-tv",
            "pdhg relaxed adaptive partial partial-dual clo newton",
        ),
        (
            "inpaint-tv",
            "pdhg relaxed adaptive partial partial-dual clo newton",
        ),
        ("recon-tv-lines", "pdhg relaxed adaptive clo newton"),
    ] {
        let mut errors = vec![solve(name, TIGHT).0];
        for solver in solvers.split(' ') {
            let (error, _, report) = solve(name, &format!("{TIGHT} --solver {solver}"));
            assert!(
                error < 2e-3 && !errors.contains(&error),
                "{name} {solver}: {error}"
            );
            assert_eq!(report["solver"], solver);
            errors.push(error);
        }
    }
}

#[test]
fn a_solver_that_does_not_fit_says_why_and_what_to_use() {
    let scratch = Scratch::new();
    scratch.run("simulate image . --shape 19,23");
    scratch.run("simulate coils . --shape 19,23 --coils 3 --centre 8 --acceleration 2");
    for (arguments, cause) in [
        ("denoise noisy.npy --solver accelerated", "--damping"),
        (
            "denoise noisy.npy --solver partial --smoothing 1",
            "leave out --smoothing",
        ),
        (
            "denoise noisy.npy --solver pdhg --reg none",
            "needs TV or TGV",
        ),
        (
            "deblur noisy.npy --gaussian 1 --solver partial-dual",
            "--boundary periodic",
        ),
        (
            "inpaint noisy.npy --mask mask.npy --reg tv --solver accelerated",
            "complete data",
        ),
        ("denoise noisy.npy --solver newton-dual", "--damping"),
        (
            "recon kspace.npy --solver newton-dual --reg tv",
            "coil maps",
        ),
        ("recon kspace.npy --solver partial", "coil maps"),
        ("recon kspace.npy --solver clo --method rss", "--method rss"),
    ] {
        for words in [cause, "; use --solver auto"] {
            scratch.assert_fails(&format!("{arguments} u.npy"), 2, words);
        }
    }
}

#[test]
fn newton_computes_in_f64_and_writes_the_precision_asked_for() {
    let scratch = Scratch::new();
    scratch.run("simulate image . --shape 19,23");
    let [single, double] = [("f32", "float32"), ("f64", "float64")].map(|(precision, kind)| {
        scratch.run(&format!(
            "denoise noisy.npy u.npy --solver newton --precision {precision} --report r.json"
        ));
        assert_eq!(json(&scratch.bytes("r.json"))["precision"], "f64");
        assert!(scratch.run("info u.npy").contains(kind));
        scratch.read("u.npy").to_vec::<f32>()
    });
    assert_eq!(single, double);
}

#[test]
fn smoothing_shrinks_a_step_by_its_closed_form_at_any_scale() {
    // With a jump of d between two points, the minimum is at d = (1 − 2α)/(1 + 2μ).
    let step = Array::real(&[2], vec![0.0, 1.0]).unwrap();
    for (alpha, expected) in [(0.1, [0.4, 0.6]), (0.0, [0.375, 0.625])] {
        for factor in [1e-20, 1.0, 1e20] {
            let mut options = DenoiseOptions::default();
            (options.model.regulariser, options.model.alpha) =
                (Some(Regulariser::Tv), Some(alpha * factor));
            (options.model.smoothing, options.run.tolerance) = (1.5, Some(1e-4));
            let found = denoise(&times(&step, factor), &options).unwrap().image;
            assert!(
                distance(&times(&found, 1.0 / factor).to_vec(), &expected) < 1e-3,
                "{alpha} {factor}"
            );
        }
    }
}
