//! `recon --low-memory`, and the stream's plan and test vector.

use larmor::Array;
use larmor_kernel::Shape;
use larmor_kernel::pipeline::StreamPlan;

use crate::hdf5::scratch_with;
use crate::recon::with;
use crate::support::{Scratch, distance, magnitudes, outside, scan};

#[test]
#[ignore = "needs LARMOR_DATA"]
fn on_real_scans_the_error_is_within_five_percent_of_the_default() {
    for name in ["brain_16c_128x128", "phantom_16c_128x128"] {
        let kspace = larmor::read(outside(&format!("kspace/{name}.npy"))).unwrap();
        let lines = (0..128).map(|line| u8::from(line % 4 == 0 || (56..72).contains(&line)));
        let mask = Array::real(&[128, 1], lines.collect()).unwrap();
        let truth =
            magnitudes(&with(&kspace, |options| options.method = larmor::ReconMethod::Rss).image);
        let floor = 0.1 * truth.iter().copied().fold(0.0, f64::max);
        let [usual, low] = [false, true].map(|low_memory| {
            let found = with(&kspace, |options| {
                (options.mask, options.low_memory) = (Some(mask.clone()), low_memory)
            });
            let pairs = magnitudes(&found.image)
                .into_iter()
                .zip(truth.iter().copied());
            let (found, truth): (Vec<_>, Vec<_>) = pairs.filter(|pair| pair.1 > floor).unzip();
            distance(&found, &truth)
        });
        assert!(low < 1.05 * usual, "{name}: {low} against {usual}");
    }
}

#[test]
fn oversampled_raw_data_keeps_its_size_and_its_place() {
    let scratch = scratch_with("slices.h5");
    scratch.run("recon slices.h5 usual.nii --reg none");
    scratch.run("recon slices.h5 low.nii --reg none --low-memory");
    let [usual, low] = ["usual.nii", "low.nii"].map(|name| scratch.read(name));
    assert_eq!(
        (usual.shape(), usual.geometry()),
        (low.shape(), low.geometry())
    );
    assert!(distance(&low.to_vec(), &usual.to_vec()) < 1e-5);
}

#[test]
fn frames_share_their_coarse_maps() {
    let (scratch, kspace) = (Scratch::new(), scan(&[70, 62], 2.0).kspace.to_vec::<f32>());
    let turned = kspace.chunks(2).flat_map(|z| [-0.5 * z[1], 0.5 * z[0]]);
    let frames: Vec<_> = kspace.iter().copied().chain(turned).collect();
    scratch.write("k.npy", &Array::complex(&[2, 6, 70, 62], frames).unwrap());
    scratch.run("recon k.npy u.npy --axes frame,coil,y,x --low-memory");
    let images = scratch.read("u.npy").to_vec::<f64>();
    let (first, second) = images.split_at(images.len() / 2);
    let turned: Vec<_> = first
        .chunks(2)
        .flat_map(|z| [-0.5 * z[1], 0.5 * z[0]])
        .collect();
    assert!(distance(second, &turned) < 0.01);
}

#[test]
fn what_does_not_go_with_it_is_named() {
    let scratch = Scratch::new();
    scratch.run("simulate coils . --shape 30,28 --coils 4");
    for (flags, cause) in [
        ("--low-memory --method bregman", "--method"),
        ("--low-memory --maps maps.npy", "--maps"),
        ("--low-memory --maps-out m.npy", "--maps-out"),
        ("--low-memory --map-sets 2", "--map-sets 2"),
        (
            "--stream --test-vector v.h --mask mask.npy",
            "leave out --mask",
        ),
    ] {
        scratch.assert_fails(&format!("recon kspace.npy u.npy {flags}"), 2, cause);
    }
    for words in [
        "stream --shape 8,8 --lines 9",
        "stream --shape 8,8 --readout 7",
        "stream --shape 8",
        "sense --shape 8,8 --low-memory",
    ] {
        scratch.assert_fails(&format!("plan {words}"), 2, "");
    }
}

#[test]
fn a_vector_has_the_lines_that_were_sampled_in_the_narrowest_format() {
    let (scratch, kspace) = (Scratch::new(), scan(&[30, 28], 1.3).kspace.to_vec::<f32>());
    let lines = kspace[..2 * 30 * 28]
        .chunks(2 * 28)
        .filter(|line| line[0] != 0.0)
        .count();
    let plan = StreamPlan::new(Shape::plane(30, 28), 6)
        .with_lines(lines)
        .with_low_memory(true);
    let bytes = 4 * plan.workspace_len(1) + StreamPlan::STATE_BYTES;
    let planned = scratch.run(&format!(
        "plan stream --shape 30,28 --coils 6 --lines {lines} --low-memory"
    ));
    assert_eq!(planned.trim(), bytes.to_string());
    let peak = kspace
        .iter()
        .fold(0.0f32, |peak, value| peak.max(value.abs()));
    for (top, offset, format) in [
        (3e4, 0.0, "INT16"),
        (3e6, 0.0, "INT32"),
        (3e4, 0.5, "FLOAT"),
    ] {
        let scaled = kspace
            .iter()
            .map(|&value| (top / peak * value).round() + offset * f32::from(value != 0.0));
        scratch.write(
            "k.npy",
            &Array::complex(&[6, 30, 28], scaled.collect()).unwrap(),
        );
        scratch.run("recon k.npy u.npy --low-memory --max-iter 2 --test-vector v.h");
        let header = String::from_utf8(scratch.bytes("v.h")).unwrap();
        assert_eq!(
            header
                .matches(&format!("LARMOR_ROLE_IMAGE, LARMOR_FORMAT_{format},"))
                .count(),
            lines
        );
        assert!(header.contains(&format!("#define V_WORKSPACE_BYTES {bytes}\n")));
    }
}
