//! Quantitative maps and dictionary denoising, through the library and the command.

use larmor::simulate::{self, QmriPhantom};
use larmor::{Array, Axis, QmriOptions, Sequence, qmri};

use crate::support::{Scratch, distance, json, magnitudes, times};

fn scan(coils: usize) -> QmriPhantom {
    let mut options = simulate::QmriOptions::default();
    (
        options.shape,
        options.coils,
        options.acceleration,
        options.noise,
    ) = (vec![33, 28], coils, 5, 0.005);
    simulate::qmri(&options).unwrap()
}

fn error_in_head(scan: &QmriPhantom, found: Vec<f64>, truth: &Array) -> f64 {
    let inside = found
        .into_iter()
        .zip(scan.density.to_vec::<f64>())
        .map(|(value, density)| if density > 0.0 { value } else { 0.0 });
    distance(&inside.collect::<Vec<_>>(), &truth.to_vec())
}

#[test]
fn maps_come_back_with_one_coil_or_several_at_any_scale() {
    for (coils, given, scale) in [(1, false, 1e-9), (3, true, 1.0), (3, false, 1e7)] {
        let (scan, mut options) = (scan(coils), QmriOptions::default());
        options.model.axes = scan.kspace.axes().map(<[Axis]>::to_vec);
        (options.maps, options.run.max_iterations) = (given.then(|| scan.maps.clone()), Some(30));
        let found = qmri(&times(&scan.kspace, scale), &scan.sequence, &options).unwrap();
        let errors = [
            error_in_head(
                &scan,
                magnitudes(&found.density),
                &times(&scan.density, scale),
            ),
            error_in_head(&scan, found.t1.to_vec(), &scan.t1),
            error_in_head(&scan, found.t2.to_vec(), &scan.t2),
        ];
        assert!(
            errors[0] < 0.06 && errors[1] < 0.06 && errors[2] < 0.12,
            "{coils} coils, {given}: {errors:?}"
        );
        assert!((found.report.items[0].noise.unwrap() / (0.005 * scale) - 1.0).abs() < 0.3);
    }
}

#[test]
fn a_table_reads_the_same_however_a_spreadsheet_saved_it() {
    let (scratch, truth) = (
        Scratch::new(),
        [
            [10.5, 0.0, 15.0, 15.0],
            [-20.0, 0.0, 12.25, 12.25],
            [30.0, 0.0, 15.0, 15.0],
        ],
    );
    let wide: Vec<u8> = "\u{feff}flip_deg\ttr_ms\r\n10.5\t15\r\n-20\t12.25\r\n30\t15"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for table in [
        &b"flip_deg,tr_ms\n10.5,15\n-20,12.25\n30,15\n"[..],
        b"sep=;\rMy train;;\r\rTR (ms);\"Flip deg\";note\r15;10,5;a\r12,25;-20;\"b;c\"\r;;\r15;30;\r",
        b"flip_deg tr_ms\n# by hand\n10.5  15\n-20 12.25\n3e1 15\n",
        &wide,
    ] {
        assert_eq!(Sequence::read(scratch.put("train.csv", table)).unwrap().pulses(), truth);
    }
    for (table, cause) in [
        ("flip_deg,tr_ms\n10,0.015\n20,0.015\n30,0.015", "seconds"),
        (
            "flip_deg,tr_ms\n10,5,15\n20,15\n30,15",
            "line 2 has more cells",
        ),
        ("flip_deg,tr_ms\n10,15\n20,\n30,15", "line 3: tr_ms"),
        (
            "flip_deg,tr_ms,phase\n10,15,0",
            "\"phase\" may be phase_deg",
        ),
        (
            "flip_deg,tr_ms,te_ms\n10,15,5\n10,15,16\n10,15,5",
            "pulse 2",
        ),
        ("10,15\n20,15", "no header"),
    ] {
        let message = Sequence::read(scratch.put("train.csv", table))
            .unwrap_err()
            .to_string();
        assert!(
            message.contains("train.csv") && message.contains(cause),
            "{message}"
        );
    }
}

#[test]
fn the_command_runs_every_method_and_says_what_does_not_fit() {
    let scratch = Scratch::new();
    scratch.run("simulate qmri in --shape 14,11 --acceleration 3 --noise 0.005");
    let command = "qmri in/kspace.npy out --sequence in/sequence.csv";
    for method in ["dictionary", "one-step", "lm", "blip", "match"] {
        scratch.run(&format!(
            "{command} --method {method} --pd real --max-iter 4 --report r.json --preview p.png"
        ));
        let (report, density) = (json(&scratch.bytes("r.json")), scratch.read("out/pd.npy"));
        assert_eq!(
            report["thresholds"].as_array().unwrap().len() == 3,
            method.len() > 5
        );
        assert!(!density.is_complex() && scratch.read("out/t2.npy").shape() == [14, 11]);
        assert!(
            method == "match"
                || distance(&density.to_vec(), &scratch.read("in/pd.npy").to_vec()) < 0.2,
            "{method}"
        );
    }
    scratch.put("short.csv", "flip_deg,tr_ms\n10,15\n20,15\n30,15");
    scratch.assert_fails(
        "qmri in/kspace.npy out --sequence short.csv",
        2,
        "has 100 frames, but short.csv has 3 pulses",
    );
    scratch.assert_fails(&format!("{command} --solver exact"), 2, "--method");
    scratch.assert_fails(&format!("{command} --reg tv"), 2, "--method lm");
}

#[test]
fn a_dictionary_denoises_and_suits_no_other_command() {
    let scratch = Scratch::new();
    scratch.run("simulate image in --shape 81,70");
    scratch.run("denoise in/noisy.npy u.npy --reg dictionary");
    let error = |name| {
        distance(
            &scratch.read(name).to_vec(),
            &scratch.read("in/truth.npy").to_vec(),
        )
    };
    assert!(error("u.npy") < 0.75 * error("in/noisy.npy"));
    scratch.assert_fails(
        "denoise in/noisy.npy u.npy --reg dictionary --solver pdhg",
        2,
        "--reg dictionary",
    );
    scratch.assert_fails(
        "deblur in/noisy.npy u.npy --gaussian 1 --reg dictionary",
        2,
        "--reg dictionary is for denoise alone",
    );
}
