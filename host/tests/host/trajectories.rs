//! Samples off the grid: their files, units, frames and stacks.

use std::f64::consts::{PI, TAU};

use larmor::{Array, ReconMethod, ReconOptions};

use crate::support::{Scratch, distance, json, magnitudes, outside, times};

const RECON: &str = "recon kspace.npy a.npy --trajectory";

/// With a radial scan of 36×30 points by 4 coils.
fn scanned(flags: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.run(&format!(
        "simulate radial . --shape 36,30 --coils 4 {flags}"
    ));
    scratch
}

fn error(scratch: &Scratch, found: &str, wanted: &str) -> f64 {
    distance(
        &magnitudes(&scratch.read(found)),
        &magnitudes(&scratch.read(wanted)),
    )
}

/// The same values in C order, with another shape.
fn reshaped(array: &Array, shape: &[usize]) -> Array {
    match array.is_complex() {
        true => Array::complex(shape, array.to_vec::<f32>()),
        false => Array::real(shape, array.to_vec::<f32>()),
    }
    .unwrap()
}

#[test]
fn every_format_gives_one_image_in_its_own_axis_order() {
    let scratch = scanned("--acceleration 1.5");
    assert_eq!(
        scratch.warnings(&format!("{RECON} trajectory.npy --maps-out m.npy")),
        ""
    );
    assert!(error(&scratch, "a.npy", "truth.npy") < 0.03);
    assert!(scratch.read("m.npy").shape().ends_with(&[4, 36, 30]));
    let (image, turned) = (scratch.read("a.npy").to_vec::<f32>(), |at: usize| {
        at / 2 % 36 * 60 + at / 72 * 2 + at % 2
    });
    for format in ["cfl", "mat"] {
        scratch.run(&format!(
            "simulate radial . --shape 36,30 --coils 4 --acceleration 1.5 --format {format}"
        ));
        scratch.run(&format!(
            "recon kspace.{format} b.{format} --trajectory trajectory.{format} --shape 30,36"
        ));
        let found = scratch.read(&format!("b.{format}"));
        assert_eq!(found.shape(), [30, 36]);
        assert_eq!(
            found.to_vec::<f32>(),
            Vec::from_iter((0..image.len()).map(|at| image[turned(at)]))
        );
    }
    // BART's trajectory names its components, and a complex one is x + iy.
    let points = scratch.read("trajectory.npy");
    let swapped = points
        .to_vec::<f32>()
        .chunks(2)
        .flat_map(|point| [point[1], point[0]])
        .collect();
    scratch.write(
        "complex.npy",
        &Array::complex(&points.shape()[..2], swapped).unwrap(),
    );
    for trajectory in ["trajectory.cfl", "complex.npy"] {
        scratch.run(&format!("{RECON} {trajectory}"));
        assert_eq!(scratch.read("a.npy").to_vec::<f32>(), image, "{trajectory}");
    }
}

#[test]
fn a_trajectory_that_does_not_fit_is_refused_with_its_shape_or_its_range() {
    let scratch = scanned("--readouts 72");
    let points = scratch.read("trajectory.npy");
    let refuses = |points: &Array, flags: &str, cause: &str| {
        scratch.write("t.npy", points);
        scratch.assert_fails(&format!("{RECON} t.npy {flags}"), 2, cause);
    };
    refuses(
        &reshaped(&points, &[36, 144, 2]),
        "",
        "shape 36×144×2 does not fit kspace.npy, of shape 4×72×72",
    );
    refuses(&times(&points, f64::NAN), "", "t.npy: holds NaN");
    refuses(&times(&points, 0.0), "", "does not span an image");
    refuses(
        &points,
        "--shape 24,24",
        "from -15 to 14.99 along x, beyond the k-space of an image of 24×24",
    );
    refuses(&points, "--shape 30,36", "it needs one of 36×30");
    refuses(&points, "--shape 8,36,30", "it has 2 components");
    refuses(&points, "--shape 0,30", "--shape");
    refuses(&points, "--low-memory", "does not go with a trajectory");
    refuses(&points, "--axes readout,coil,x,z", "4");
    refuses(&times(&points, 1e5), "", "needs an image of");
    let values = points.to_vec::<f32>();
    let transposed = (0..values.len()).map(|at| values[at / 2 % 72 * 144 + at / 144 * 2 + at % 2]);
    refuses(
        &Array::real(&[72, 72, 2], transposed.collect()).unwrap(),
        "",
        "would be scrambled",
    );
    scratch.assert_fails(
        "recon kspace.npy a.npy --shape 36,30",
        2,
        "give --trajectory",
    );
    assert!(
        scratch
            .warnings("recon kspace.npy a.npy --method rss")
            .contains("give --trajectory")
    );

    scratch.run("recon kspace.npy b.npy --trajectory trajectory.npy --method rss");
    for (unit, turn) in [("normalised", 1.0), ("radians", TAU)] {
        let scaled = values
            .iter()
            .zip([36.0, 30.0].iter().cycle())
            .map(|(&cycles, size)| turn * f64::from(cycles) / size);
        let scaled = Array::real(points.shape(), scaled.collect()).unwrap();
        for flags in ["", "--shape 36,30"] {
            refuses(&scaled, flags, &format!("--trajectory-unit {unit}"));
        }
        scratch.run(&format!(
            "{RECON} t.npy --shape 36,30 --method rss --trajectory-unit {unit}"
        ));
        assert!(error(&scratch, "a.npy", "b.npy") < 1e-4);
    }
}

#[test]
fn gridding_has_the_units_of_the_object_and_unsampled_points_do_not_count() {
    let scratch = Scratch::new();
    scratch
        .run("simulate spiral . --shape 40,40 --coils 2 --acceleration 1 --readouts 4 --noise 0");
    scratch.run(&format!("{RECON} trajectory.npy --method rss"));
    // Turns that are a cell apart leave the corners aliased.
    let [found, truth] = ["a.npy", "truth.npy"].map(|name| magnitudes(&scratch.read(name)));
    let middle = 12 * 40..28 * 40;
    let apart = distance(&found[middle.clone()], &truth[middle]);
    assert!(apart < 0.12, "{apart}");

    let kspace = scratch.read("kspace.npy");
    let (mut values, len) = (kspace.to_vec::<f32>(), kspace.shape()[2]);
    values[2 * len - 20..2 * len].fill(f32::NAN);
    scratch.write("gaps.npy", &Array::complex(kspace.shape(), values).unwrap());
    let mask = (0..4 * len).map(|at| u8::from(!(len - 10..len).contains(&at)));
    scratch.write("mask.npy", &Array::real(&[4, len], mask.collect()).unwrap());
    scratch.run(&format!(
        "{RECON} trajectory.npy --method rss --mask mask.npy"
    ));
    assert!(
        scratch
            .warnings("recon gaps.npy b.npy --trajectory trajectory.npy --method rss")
            .contains("10 points")
    );
    assert_eq!(scratch.bytes("a.npy"), scratch.bytes("b.npy"));

    scratch.run("simulate spiral . --shape 40,40 --coils 2 --acceleration 200 --readouts 4");
    scratch.assert_fails(&format!("{RECON} trajectory.npy"), 2, "--method bregman");
}

#[test]
fn frames_of_a_few_spokes_share_their_maps_and_their_delays() {
    let scratch = scanned("--readouts 42 --delay 0.8");
    let (kspace, points) = (scratch.read("kspace.npy"), scratch.read("trajectory.npy"));
    scratch.write("kspace.npy", &reshaped(&kspace, &[4, 6, 7, 72]));
    scratch.write("t.npy", &reshaped(&points, &[6, 7, 72, 2]));
    let flags = "--axes coil,frame,readout,sample --reg tv --tol 0.05 --report r.json";
    assert!(
        scratch
            .warnings(&format!("{RECON} t.npy {flags}"))
            .contains("gradient delays")
    );
    for item in json(&scratch.bytes("r.json"))["items"].as_array().unwrap() {
        let delays = Vec::from_iter(
            item["gradient_delays"]
                .as_array()
                .unwrap()
                .iter()
                .filter_map(|delay| delay.as_f64()),
        );
        assert!(distance(&delays, &[-0.8, -0.8, 0.0]) < 0.05, "{delays:?}");
    }
    let (frames, truth) = (
        magnitudes(&scratch.read("a.npy")),
        magnitudes(&scratch.read("truth.npy")),
    );
    assert_eq!(frames.len(), 6 * truth.len());
    assert!(
        frames
            .chunks(truth.len())
            .all(|frame| distance(frame, &truth) < 0.35)
    );
}

#[test]
fn a_stack_of_stars_is_solved_slice_by_slice_however_it_is_given() {
    let scratch = scanned("--readouts 20");
    let (kspace, points) = (
        scratch.read("kspace.npy").to_vec::<f64>(),
        scratch.read("trajectory.npy").to_vec::<f32>(),
    );
    // Of three slices, the last alone holds the object.
    let turned = |values: &[f64], z: usize| {
        let (sin, cos) = (-TAU * (z as f64 - 1.0) / 3.0).sin_cos();
        let pairs = values
            .chunks(2)
            .flat_map(|pair| [pair[0] * cos - pair[1] * sin, pair[0] * sin + pair[1] * cos]);
        Vec::from_iter(pairs.map(|part| (part / 3f64.sqrt()) as f32))
    };
    let stacked = |len: usize, order: [usize; 3]| {
        Vec::from_iter(
            kspace
                .chunks(len)
                .flat_map(|run| order.map(|z| turned(run, z)).concat()),
        )
    };
    scratch.write(
        "stack.npy",
        &Array::complex(&[4, 3, 20, 72], stacked(20 * 144, [0, 1, 2])).unwrap(),
    );
    scratch.write(
        "mixed.npy",
        &Array::complex(&[4, 60, 72], stacked(144, [1, 2, 0])).unwrap(),
    );
    let raised = |spoke: &[f32], z: f32| {
        Vec::from_iter(spoke.chunks(2).flat_map(|point| [z, point[0], point[1]]))
    };
    let raised = points
        .chunks(144)
        .flat_map(|spoke| [0.0, 1.0, -1.0].map(|z| raised(spoke, z)).concat());
    scratch.write(
        "t.npy",
        &Array::real(&[60, 72, 3], raised.collect()).unwrap(),
    );

    scratch.run(&format!("{RECON} trajectory.npy --method rss"));
    let slice = magnitudes(&scratch.read("a.npy"));
    let wanted = [vec![0.0; 2 * slice.len()], slice].concat();
    for inputs in [
        "stack.npy b.npy --trajectory trajectory.npy --axes coil,z,readout,sample",
        "mixed.npy b.npy --trajectory t.npy --shape 3,36,30",
    ] {
        scratch.run(&format!("recon {inputs} --method rss --report r.json"));
        assert_eq!(scratch.read("b.npy").shape(), [3, 36, 30]);
        assert!(
            distance(&magnitudes(&scratch.read("b.npy")), &wanted) < 1e-4,
            "{inputs}"
        );
        assert_eq!(
            json(&scratch.bytes("r.json"))["items"]
                .as_array()
                .unwrap()
                .len(),
            3
        );
    }
}

#[test]
fn spokes_through_a_volume_give_it_with_their_delay() {
    let scratch = Scratch::new();
    scratch.run("simulate radial . --shape 14,16,18 --coils 3 --acceleration 2 --delay -0.6");
    let warnings = scratch.warnings(&format!("{RECON} trajectory.npy --reg tv --tol 0.05"));
    assert!(
        warnings.contains("0.60 along x, 0.60 along y, 0.59 along z"),
        "{warnings}"
    );
    assert!(
        error(&scratch, "a.npy", "truth.npy") < 0.3,
        "{}",
        error(&scratch, "a.npy", "truth.npy")
    );
}

#[test]
fn phase_and_qmri_take_a_trajectory_too() {
    let scratch = scanned("--readouts 30");
    let kspace = scratch.read("kspace.npy");
    let turned = kspace
        .to_vec::<f32>()
        .chunks(2)
        .flat_map(|pair| [-pair[1], pair[0]])
        .collect();
    scratch.write("flow.npy", &Array::complex(kspace.shape(), turned).unwrap());
    scratch.run("phase flow.npy out --trajectory trajectory.npy --reference kspace.npy --venc 100 --max-iter 60 --preview p.png");
    assert!((scratch.read("out/velocity.npy").to_vec::<f32>()[18 * 30 + 15] - 50.0).abs() < 1.0);

    // Points of the grid, given as a trajectory, have density weights of nearly 1.
    scratch.run("simulate qmri . --shape 10,12 --acceleration 1 --noise 0.002");
    let grid = (0..120).flat_map(|at| [at / 12 - 5, at % 12 - 6]);
    scratch.write(
        "t.npy",
        &Array::real(&[10, 12, 2], grid.map(f64::from).collect()).unwrap(),
    );
    scratch.run("qmri kspace.npy off --sequence sequence.csv --method lm --trajectory t.npy");
    scratch.run("qmri kspace.npy on --sequence sequence.csv --method lm");
    let [off, on] =
        ["off/t1.npy", "on/t1.npy"].map(|name| scratch.read(name).to_vec::<f32>()[5 * 12 + 4]);
    assert!((off / on - 1.0).abs() < 0.01, "{off} {on}");
}

#[test]
fn plan_knows_the_workspace_along_a_trajectory() {
    let scratch = scanned("--readouts 20");
    scratch.run(&format!(
        "{RECON} trajectory.npy --maps maps.npy --max-iter 2 --test-vector v.h"
    ));
    let bytes = scratch.run("plan sense --shape 36,30 --coils 4 --samples 1440");
    let vector = String::from_utf8(scratch.bytes("v.h")).unwrap();
    assert!(
        vector.contains(&format!("V_WORKSPACE_BYTES {bytes}"))
            && vector.contains("larmor_sense_along_init_f32")
    );
    scratch.assert_fails(
        "plan sense --shape 36 --samples 1440",
        2,
        "two or three sizes",
    );
}

#[test]
#[ignore = "needs LARMOR_DATA"]
fn correcting_a_scanner_s_spokes_clears_the_air_around_a_phantom() {
    let kspace = larmor::read(outside("kspace/phantom_radial_4c_256x256.npy")).unwrap();
    let point = |at: u32| {
        <[f64; 2]>::from((PI * f64::from(at / 256) / 256.0).sin_cos())
            .map(|part| part * (f64::from(at % 256) - 128.0))
    };
    let mut options = ReconOptions::default();
    options.trajectory.points =
        Some(Array::real(&[256, 256, 2], (0..1 << 16).flat_map(point).collect()).unwrap());
    (options.method, options.run.max_iterations) = (ReconMethod::Sense, Some(60));
    let [after, before] = [vec![], vec![larmor::Correction::All]].map(|uncorrected| {
        options.model.uncorrected = uncorrected;
        let image = magnitudes(&larmor::recon(&kspace, &options).unwrap().image);
        let norm = |values: &[f64]| values.iter().copied().fold(0.0, f64::hypot);
        norm(&image[..80 * 256]) / norm(&image)
    });
    assert!(after < 0.03 && before > 0.1, "{before} to {after}");
}

#[test]
fn signal_outside_the_field_of_view_is_solved_for_and_a_poor_fit_is_named() {
    // In cycles per a smaller field of view, the same samples are of the truth's middle.
    let scratch = Scratch::new();
    scratch.run("simulate radial . --shape 48,48 --coils 4 --readouts 70");
    let points = scratch.read("trajectory.npy");
    scratch.write("small.npy", &times(&points, 2.0 / 3.0));
    let truth = magnitudes(&scratch.read("truth.npy"));
    // The transform is unitary on either grid.
    let middle =
        Vec::from_iter((0..32 * 32).map(|at| truth[(at / 32 + 8) * 48 + at % 32 + 8] * 2.0 / 3.0));
    let error = || distance(&magnitudes(&scratch.read("a.npy")), &middle);
    let command =
        format!("{RECON} small.npy --shape 32,32 --no-correct gradient-delays,spoke-gains");
    assert!(
        scratch
            .warnings(&command)
            .contains("outside the field of view")
    );
    let mended = error();
    scratch.run(&format!("{command},field-of-view --max-iter 300"));
    assert!(
        mended < 0.05 && error() > 3.0 * mended,
        "{mended} {}",
        error()
    );

    let mut swapped = points.to_vec::<f32>();
    let (front, back) = swapped.split_at_mut(points.to_vec::<f32>().len() / 2);
    front.swap_with_slice(back);
    let len = swapped.len() / 70;
    swapped[..len * 20]
        .chunks_mut(2)
        .for_each(|point| point.swap(0, 1));
    scratch.write("wrong.npy", &Array::real(points.shape(), swapped).unwrap());
    assert!(
        scratch
            .warnings(&format!("{RECON} wrong.npy --shape 48,48"))
            .contains("fits no image")
    );
}
