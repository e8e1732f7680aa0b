//! The solving commands, as a user runs them.

use larmor::Array;

use crate::support::{Scratch, counting, distance, json, times};

#[test]
fn threads_and_instruction_sets_change_no_bit() {
    let scratch = Scratch::new();
    scratch.run("simulate image . --shape 151,173");
    scratch.run("simulate coils . --shape 111,87 --coils 4");
    for job in [
        "denoise noisy.npy",
        "recon kspace.npy",
        "deblur noisy.npy --gaussian 1",
        "inpaint truth.npy --mask mask.npy",
    ] {
        let run = |threads, simd| {
            let mut command = scratch.command(&format!(
                "{job} u.npy --max-iter 12 --threads {threads} --report r.json"
            ));
            assert!(
                command
                    .env("LARMOR_SIMD", simd)
                    .output()
                    .unwrap()
                    .status
                    .success()
            );
            scratch.bytes("u.npy")
        };
        assert!(run(3, "avx512") == run(2, "avx2") && run(2, "") == run(1, "baseline"));
        assert_eq!(json(&scratch.bytes("r.json"))["simd"], "baseline");
        assert!(run(3, "") == run(1, ""));
    }
    let output = scratch
        .command("denoise noisy.npy u.npy")
        .env("LARMOR_SIMD", "sse9")
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(2));
}

#[test]
fn the_report_accounts_for_one_image_and_for_a_batch() {
    let scratch = Scratch::new();
    scratch.run("simulate image . --shape 5,37,45");
    assert_eq!(
        scratch.warnings("denoise noisy.npy u.npy --report r.json --preview p.png --threads 3"),
        ""
    );
    let report = json(&scratch.bytes("r.json"));
    assert!(report["stop"] == "converged" && report["threads"] == 3 && report["reg"] == "tgv");
    assert!((report["noise"].as_f64().unwrap() - 0.1).abs() < 0.02);
    assert!(report["workspace_bytes"].as_u64().unwrap() > 12 * 4 * 5 * 37 * 45);
    let last = report["history"].as_array().unwrap().last().unwrap();
    assert!(last["iteration"] == report["iterations"] && last["error"].as_f64().unwrap() <= 0.01);
    let picture = scratch.read("p.png");
    assert!(picture.shape()[1] > 2 * picture.shape()[0]);

    let text = scratch
        .warnings("denoise noisy.npy u.npy --report r.json --axes frame,y,x --max-iter 2 --tol 0");
    assert!(
        text.starts_with("warning: 5 of 5 items") && text.contains("--max-iter"),
        "{text}"
    );
    let report = json(&scratch.bytes("r.json"));
    assert!(report["stop"] == "max_iterations" && report["items"][4]["position"]["frame"] == 4);
}

#[test]
fn flags_without_effect_are_pointed_out() {
    let scratch = Scratch::new();
    scratch.write("a.npy", &counting(&[5, 7]));
    for (arguments, warning) in [
        (
            "denoise --reg tv --alpha 1 --beta 1",
            "--beta has no effect with --reg tv",
        ),
        (
            "denoise --alpha 1 --strength 2",
            "--strength has no effect with --alpha",
        ),
        (
            "recon --method rss --alpha 1",
            "--alpha has no effect with --method rss",
        ),
    ] {
        assert!(
            scratch
                .warnings(&format!("{arguments} a.npy u.npy"))
                .contains(warning),
            "{arguments}"
        );
    }
}

#[test]
fn square_companions_are_matched_by_name_or_come_with_a_warning() {
    let scratch = Scratch::new();
    for format in ["npy", "cfl", "nii"] {
        scratch.run(&format!(
            "simulate coils . --shape 33,33 --centre 8 --acceleration 2 --format {format}"
        ));
    }
    scratch.run("convert mask.cfl mask.png");
    let truth = scratch.read("truth.npy").to_vec();
    for (files, is_certain) in [
        ("kspace.npy --maps maps.npy --mask mask.npy", true),
        ("kspace.cfl --maps maps.nii --mask mask.png", true),
        ("kspace.npy --maps maps.cfl", false),
    ] {
        let text = scratch.warnings(&format!("recon {files} u.cfl"));
        assert_eq!(text.contains("transposes"), !is_certain, "{text}");
        let image = scratch.read("u.cfl");
        let upright = if files.starts_with("kspace.npy") {
            &truth
        } else {
            &scratch.read("truth.cfl").to_vec()
        };
        assert!(distance(&image.to_vec(), upright) < 0.15, "{files}");
    }
    assert!(
        scratch
            .warnings("recon kspace.cfl u.cfl --maps maps.cfl --mask mask.npy")
            .contains("transposes")
    );
}

#[test]
fn bad_requests_fail_in_one_line_and_leave_nothing() {
    let scratch = Scratch::new();
    scratch.write("k.npy", &counting(&[4, 9, 11]));
    scratch.write("last.npy", &counting(&[9, 11, 4]));
    scratch.write("zero.npy", &times(&counting(&[4, 9, 11]), 0.0));
    scratch.write("few.npy", &counting(&[4, 2]));
    scratch.write("nan.npy", &Array::real(&[2], vec![f32::NAN; 2]).unwrap());
    scratch.put("u.npy", "older");
    let before = scratch.names();
    for (arguments, status, cause) in [
        ("denoise nan.npy u.npy", 2, "nan.npy: holds NaN"),
        ("denoise k.npy u.npy --alpha -1e-3", 2, "--alpha"),
        ("denoise k.npy u.npy --beta 0", 2, "--reg tv"),
        ("denoise k.npy u.npy --tol nan", 2, "--tol"),
        ("denoise k.npy u.npy --threads 0", 2, "--threads"),
        ("denoise k.npy u.png", 2, "4×9×11"),
        ("denoise k.npy u.npy --report k.npy", 2, "overwrite"),
        (
            "denoise k.npy u.npy --report absent/r.json",
            1,
            "absent/r.json",
        ),
        ("denoise k.npy u.npy --preview p.npy", 2, ".png"),
        (
            "recon last.npy u.npy",
            2,
            "9 coils of 11×4 but looks like 4 coils of 9×11",
        ),
        (
            "recon k.npy u.npy --maps last.npy",
            2,
            "9×11×4 does not fit k.npy, of shape 4×9×11",
        ),
        (
            "recon k.npy u.npy --maps zero.npy",
            2,
            "zero.npy: the maps are all zero",
        ),
        (
            "recon k.npy u.npy --mask zero.npy",
            2,
            "zero.npy: the mask is all zero",
        ),
        ("recon k.npy u.npy --noise nan.npy", 2, "4 coils"),
        (
            "recon k.npy u.npy --noise few.npy",
            2,
            "few.npy: the noise scan",
        ),
        ("recon k.npy u.npy --virtual-coils 5", 2, "4 coils"),
        ("recon k.npy u.npy --map-sets 3", 2, "1 or 2"),
        ("recon k.npy u.npy --maps k.npy --map-sets 2", 2, "one set"),
        (
            "recon k.npy u.npy --method rss --maps-out m.npy",
            2,
            "--maps-out",
        ),
        ("recon k.npy u.npy --maps-out m.png", 2, "phase"),
        ("recon k.npy v.cfl --maps-out ./v", 2, "two outputs"),
    ] {
        scratch.assert_fails(arguments, status, cause);
    }
    assert_eq!(
        (scratch.names(), scratch.bytes("u.npy")),
        (before, b"older".to_vec())
    );
}

#[test]
fn the_demo_beats_zero_filling_and_draws_it() {
    let scratch = Scratch::new();
    let text = scratch.run("demo deep/out");
    let percent = |part: &str| part.split('%').next().unwrap().parse().unwrap();
    let errors: Vec<f64> = text.split("error ").skip(1).map(percent).collect();
    assert!(errors[1] < 0.5 * errors[0], "{text}");
    assert!(scratch.read("deep/out/demo.png").shape()[1] > 3 * 512);
}
