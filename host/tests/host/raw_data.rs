//! ISMRMRD raw data: sorting, geometry, noise, calibration and flow.

use std::process::Command;

use larmor::{Array, Axis, ReconOptions};

use crate::hdf5::{assert_affine, read, scratch_with};
use crate::support::{Scratch, distance, json, magnitudes};

/// The RAS millimetres of a point at these distances from the fixtures' centre, along their read,
/// phase and slice directions.
fn world([read, phase, slice]: [f64; 3]) -> [f64; 3] {
    [
        -(10.0 + 0.6 * read + 0.8 * slice),
        -(-20.0 + 0.8 * read - 0.6 * slice),
        30.0 + phase,
    ]
}

/// Where the brightest voxel of an `x,y,z` image is, among those whose z passes the test.
fn brightest(image: &Array, test: impl Fn(usize) -> bool) -> [f64; 3] {
    let (values, [height, depth]) = (magnitudes(image), [1, 2].map(|axis| image.shape()[axis]));
    let voxels = (0..values.len()).filter(|at| test(at % depth));
    let at = voxels
        .max_by(|&a, &b| values[a].total_cmp(&values[b]))
        .unwrap();
    let index = [at / depth / height, at / depth % height, at % depth, 1];
    let affine = image.geometry().unwrap().affine();
    affine.map(|row| (0..4).map(|axis| row[axis] * index[axis] as f64).sum())
}

fn error_of(image: &Array, truth: &str) -> f64 {
    distance(&magnitudes(image), &read(truth).to_vec())
}

#[test]
fn readouts_go_where_their_headers_say() {
    let kspace = read("sorting.h5");
    assert_eq!(
        kspace.axes().unwrap(),
        [Axis::Echo, Axis::Coil, Axis::Y, Axis::X]
    );
    assert_eq!(kspace.shape(), [2, 1, 16, 9]);
    for (at, found) in kspace.to_vec::<f32>().chunks(2).enumerate() {
        let expected = match (at / (16 * 9), at / 9 % 16, at % 9) {
            (_, ..4, _) | (_, _, ..2) => [0, 0],
            (0, 9, _) => [2, 0],
            (contrast, row, column) => [row - 3, column - 1 + 10 * contrast],
        };
        assert_eq!(found, expected.map(|part| part as f32), "at {at}");
    }
}

/// Checks a group of `counters.h5`: its axes before the coil, the value of each image, and its warning.
fn assert_scans(name: &str, axes: &[Axis], values: &[f32], warning: Option<&str>) {
    let (scratch, file) = (scratch_with("counters.h5"), format!("counters.h5:{name}"));
    let kspace = scratch.read(&file);
    assert_eq!(
        kspace.axes().unwrap(),
        [axes, &[Axis::Coil, Axis::Y, Axis::X]].concat(),
        "{name}"
    );
    let image = |&value: &f32| (0..12).flat_map(move |at| [value, (at / 3) as f32]);
    let expected: Vec<f32> = values.iter().flat_map(image).collect();
    assert_eq!(kspace.to_vec::<f32>(), expected, "{name}");
    let said = scratch.warnings(&format!("recon {file} a.nii --method rss"));
    assert!(
        warning.map_or(said.is_empty(), |warning| said.contains(warning)),
        "{name}: {said}"
    );
}

#[test]
fn any_counter_keeps_readouts_apart() {
    for name in [
        "user_as_average",
        "whole_segments",
        "measurements",
        "diffusion",
        "early_diffusion",
    ] {
        assert_scans(name, &[Axis::Frame], &[1.0, 2.0], None);
    }
    assert_scans("user", &[Axis::Frame], &[1.5, 3.5], None);
    assert_scans(
        "running",
        &[Axis::Frame, Axis::Echo],
        &[1.0, 2.0, 3.0, 4.0],
        None,
    );
    let axes = [Axis::Extra(14), Axis::Extra(15), Axis::Frame];
    assert_scans(
        "users",
        &axes,
        &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0],
        None,
    );
}

#[test]
fn bookkeeping_and_motion_correction_split_no_scan() {
    assert_scans("shots", &[], &[1.5], None);
    assert_scans("numbered", &[], &[1.5], None);
    assert_scans("shared_centre", &[], &[1.0], Some("segments share"));
    assert_scans("tracked", &[], &[1.5], Some("motion correction"));
}

#[test]
fn positions_make_slices_without_their_counter() {
    assert_scans("positions", &[Axis::Slice], &[1.0, 3.0, 2.0], None);
    assert_eq!(
        read("counters.h5:positions").geometry().unwrap().spacing()[2].round(),
        7.0
    );
    assert_scans(
        "stations",
        &[Axis::Slice],
        &[1.0, 2.0],
        Some("places only the first"),
    );
}

#[test]
fn what_changes_the_meaning_of_readouts_is_named() {
    let scratch = scratch_with("counters.h5");
    for (name, cause) in [
        ("multiband", "it is multiband"),
        ("unknown_diffusion", "diffusionDimension is \"shot\""),
        ("channels", "channel_mask"),
    ] {
        scratch.assert_fails(&format!("recon counters.h5:{name} a.npy"), 2, cause);
    }
    let spokes = scratch.run("info counters.h5:spokes");
    assert!(spokes.contains("off the grid") && spokes.contains("coil,readout,sample"));
    assert_scans("one_band", &[], &[1.0], None);
    assert_scans("rows", &[], &[1.0], None);
    assert_scans(
        "wide_calibration",
        &[],
        &[1.0],
        Some("another field of view"),
    );
}

#[test]
fn oversampled_interleaved_slices_land_in_their_place() {
    let scratch = scratch_with("slices.h5");
    assert_eq!(
        scratch.warnings("recon slices.h5 a.nii.gz --method rss"),
        ""
    );
    let image = scratch.read("a.nii.gz");
    assert_eq!(image.shape(), [16, 16, 3]);
    let [x, y, z] = world([-100.0, -100.0, -7.0]);
    assert_affine(
        &image,
        [
            [-7.5, 0.0, -5.6, x],
            [-10.0, 0.0, 4.2, y],
            [0.0, 12.5, 0.0, z],
        ],
    );
    for (slice, point) in [[0.0, 0.0, -7.0], [-50.0, 62.5, 0.0], [37.5, -25.0, 7.0]]
        .into_iter()
        .enumerate()
    {
        assert!(distance(&brightest(&image, |z| z == slice), &world(point)) < 1e-5);
    }
}

#[test]
fn parts_of_a_study_join_to_the_whole() {
    let scratch = scratch_with("slices.h5");
    for output in ["whole.nii", "a.nii --slices 0:1", "b.nii --slices 1:3"] {
        scratch.run(&format!("recon slices.h5 {output} --method rss"));
    }
    scratch.run("join joined.nii a.nii b.nii");
    assert_eq!(scratch.bytes("joined.nii"), scratch.bytes("whole.nii"));
}

#[test]
fn a_volume_is_interpolated_cropped_and_placed_by_the_library_too() {
    let mut options = ReconOptions::default();
    options.method = larmor::ReconMethod::Rss;
    let image = larmor::recon(&read("volume.h5"), &options).unwrap().image;
    let image = Scratch::new().round_trip("a.nii", &image);
    assert_eq!(image.shape(), [7, 9, 5]);
    assert!(distance(&brightest(&image, |_| true), &world([10.0, -15.0, 4.0])) < 1e-5);
}

#[test]
fn separate_calibration_gives_the_maps_and_the_noise_scan_whitens() {
    let scratch = scratch_with("separate.h5");
    assert_eq!(
        scratch.warnings("recon separate.h5 white.npy --maps-out maps.npy"),
        ""
    );
    // A .npy file keeps the samples alone.
    scratch.run("convert separate.h5 bare.npy");
    scratch.assert_fails("recon bare.npy a.npy", 2, "give --maps");
    scratch.run("recon bare.npy coloured.npy --maps maps.npy");
    let [white, coloured] = ["white.npy", "coloured.npy"]
        .map(|name| error_of(&scratch.read(name), "separate.h5:truth"));
    assert!(white < 0.05 && 2.0 * white < coloured, "{white} {coloured}");
}

#[test]
fn a_dead_coil_does_not_stop_the_noise_scan_from_whitening() {
    let scratch = scratch_with("dead_coil.h5");
    scratch.run("recon dead_coil.h5 raw.npy");
    scratch.run("convert dead_coil.h5 bare.npy");
    scratch.run("recon bare.npy white.npy --noise dead_coil.h5:noise");
    scratch.run("recon bare.npy coloured.npy");
    assert_eq!(scratch.bytes("raw.npy"), scratch.bytes("white.npy"));
    assert_ne!(scratch.bytes("raw.npy"), scratch.bytes("coloured.npy"));
}

#[test]
fn conjugation_mirrors_the_image_with_its_calibration() {
    let scratch = scratch_with("separate.h5");
    scratch.run("recon separate.h5 a.npy --conjugate");
    let (found, truth) = (
        magnitudes(&scratch.read("a.npy")),
        read("separate.h5:truth").to_vec::<f64>(),
    );
    let mirrored: Vec<f64> = (0..26 * 21)
        .map(|at| truth[(26 - at / 21) % 26 * 21 + 20 - at % 21])
        .collect();
    assert!(distance(&found, &mirrored) < 0.05);
}

#[test]
fn interleaved_frames_calibrate_together() {
    let image = larmor::recon(&read("interleaved.h5"), &ReconOptions::default())
        .unwrap()
        .image;
    assert_eq!(image.axes().unwrap(), [Axis::Frame, Axis::Y, Axis::X]);
    assert!(error_of(&image, "interleaved.h5:truth") < 0.05);
}

#[test]
fn flow_sets_give_a_velocity_each() {
    let scratch = scratch_with("flow.h5");
    scratch.run("phase flow.h5 out --venc 100 --preview look.png");
    let (velocity, object) = (
        scratch.read("out/velocity.npy"),
        read("flow.h5:truth").to_vec::<f32>(),
    );
    assert_eq!(velocity.shape(), [2, 15, 13]);
    for (set, truth) in velocity.to_vec::<f32>().chunks(15 * 13).zip([30.0, -45.0]) {
        let mut inside = set.iter().zip(&object).filter(|pair| *pair.1 > 0.0);
        assert!(
            inside.all(|(found, _)| (found - truth).abs() < 1.5),
            "{set:?}"
        );
    }
    scratch_with("volume.h5").assert_fails("phase volume.h5 out --venc 100", 2, "no flow sets");
}

#[test]
fn a_wrong_centre_and_lost_lines_get_warnings() {
    let warnings = scratch_with("off_centre.h5").warnings("recon off_centre.h5 a.npy --method rss");
    assert!(
        warnings.contains("peaks at y = 12") && warnings.contains("5.9% of its samples"),
        "{warnings}"
    );
}

#[test]
fn readouts_off_the_grid_bring_their_trajectory_in_any_unit() {
    let is_near = |found: [f64; 3], wanted| distance(&found, &world(wanted)) < 1e-5;
    let scratch = scratch_with("spiral.h5");
    let facts = scratch.run("info spiral.h5");
    assert!(
        facts.contains("spiral") && facts.contains("echo,coil,readout,sample"),
        "{facts}"
    );
    assert_eq!(scratch.warnings("recon spiral.h5 a.npy --method rss"), "");
    let echoes = magnitudes(&scratch.read("a.npy"));
    let doubled: Vec<_> = echoes[..64].iter().map(|value| 2.0 * value).collect();
    assert!(distance(&echoes[64..], &doubled) < 1e-5);
    assert!(echoes[..64].iter().all(|&value| value <= echoes[3 * 8 + 6]));
    scratch.assert_fails(
        "recon spiral.h5 a.npy --trajectory-unit cycles",
        2,
        "from -50 to 50 along x",
    );
    assert!(
        scratch
            .warnings("convert spiral.h5 a.npy")
            .contains("not their trajectory")
    );

    let scratch = scratch_with("stars.h5");
    for (flags, shape) in [("", [8, 8, 4]), ("--shape 4,16,16", [16, 16, 4])] {
        scratch.run(&format!(
            "recon stars.h5 a.nii --reg tv --alpha 0.01 --report r.json {flags}"
        ));
        let image = scratch.read("a.nii");
        assert_eq!(image.shape(), shape);
        assert!(
            is_near(brightest(&image, |_| true), [20.0, -10.0, 5.0]),
            "{flags}"
        );
        assert_eq!(
            json(&scratch.bytes("r.json"))["items"]
                .as_array()
                .unwrap()
                .len(),
            4
        );
    }
}

fn run_tool(scratch: &Scratch, line: &str) {
    let mut words = line.split_whitespace();
    let mut tool = Command::new(words.next().unwrap());
    assert!(
        tool.args(words)
            .current_dir(scratch.path(""))
            .output()
            .unwrap()
            .status
            .success()
    );
}

#[test]
#[ignore = "needs ismrmrd-tools"]
fn rss_agrees_with_the_reference_reconstruction() {
    let scratch = Scratch::new();
    run_tool(
        &scratch,
        "ismrmrd_generate_cartesian_shepp_logan -m 46 -c 3 -o a.h5",
    );
    run_tool(&scratch, "ismrmrd_recon_cartesian_2d a.h5");
    assert_eq!(scratch.warnings("recon a.h5 a.npy --method rss"), "");
    // The tool's transform is not normalised.
    let scale = f64::sqrt(92.0 * 46.0);
    let ours: Vec<f64> = magnitudes(&scratch.read("a.npy"))
        .iter()
        .map(|value| value * scale)
        .collect();
    let difference = distance(&ours, &scratch.read("a.h5:cpp").to_vec());
    assert!(difference < 1e-5, "{difference}");
}

#[test]
#[ignore = "needs ismrmrd-tools"]
fn an_accelerated_scan_from_the_reference_writer_needs_no_flags() {
    let scratch = Scratch::new();
    run_tool(
        &scratch,
        "ismrmrd_generate_cartesian_shepp_logan -m 48 -c 4 -n 0 -C -o full.h5",
    );
    run_tool(
        &scratch,
        "ismrmrd_generate_cartesian_shepp_logan -m 48 -c 4 -n 0.01 -C -a 2 -w 16 -o fast.h5",
    );
    assert!(
        scratch
            .warnings("recon full.h5 truth.npy --method rss")
            .contains("not whitened")
    );
    assert_eq!(scratch.warnings("recon fast.h5 a.npy"), "");
    let (found, truth) = (
        scratch.read("a.npy"),
        magnitudes(&scratch.read("truth.npy")),
    );
    assert_eq!(found.shape(), [2, 48, 48]);
    let error = distance(&magnitudes(&found), &truth.repeat(2));
    assert!(error < 0.05, "{error}");
}

#[test]
fn the_peak_of_a_reversed_echo_decides_how_its_centre_counts() {
    for (at, found) in read("bipolar.h5").to_vec::<f64>().chunks(2).enumerate() {
        let (line, k) = ((at / 18 % 4) as f64, (at % 18) as f64 - 9.0);
        let gain = f64::from(k >= -3.0) / (1.0 + k * k);
        assert!(
            (found[0] - gain * (line + 1.0)).hypot(found[1] - gain) < 1e-6,
            "at {at}"
        );
    }
    let (scratch, command) = (
        scratch_with("bipolar.h5"),
        "recon bipolar.h5 u.npy --method rss",
    );
    assert!(scratch.warnings(command).contains("reversed readouts"));
    let uncorrected = scratch.warnings(&format!("{command} --no-correct reversed-echoes"));
    assert_eq!(uncorrected, "");
}
