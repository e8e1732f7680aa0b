//! `larmor dti`: tables, frames, masks and maps.

use std::process::Command;

use larmor::simulate::{self, DtiPhantom};
use larmor::{Array, Axis, DtiOptions, Geometry, Gradients, dti};

use crate::support::{Scratch, distance, json, outside, times};

const ORDER: [Axis; 4] = [Axis::Frame, Axis::Z, Axis::Y, Axis::X];

fn phantom(noise: f64) -> DtiPhantom {
    let mut options = simulate::DtiOptions::default();
    (options.shape, options.directions, options.noise) = (vec![5, 21, 26], 12, noise);
    simulate::dti(&options).unwrap()
}

fn simulated() -> Scratch {
    let scratch = Scratch::new();
    scratch.run("simulate dti . --shape 3,13,11 --directions 9");
    scratch
}

fn values(scratch: &Scratch, name: &str) -> Vec<f64> {
    scratch.read(&format!("{name}.nii.gz")).to_vec()
}

fn text(rows: impl IntoIterator<Item = Vec<f64>>, gap: &str) -> String {
    let line = |row: Vec<f64>| row.iter().map(f64::to_string).collect::<Vec<_>>().join(gap) + "\n";
    rows.into_iter().map(line).collect()
}

#[test]
fn the_default_finds_the_mask_and_gains_on_the_voxel_wise_fit_at_any_scale() {
    let scan = phantom(0.08);
    let (truth, inside) = (scan.tensor.to_vec::<f64>(), scan.mask.to_vec::<u8>());
    let fit = |scale, regulariser| {
        let mut options = DtiOptions::default();
        (options.model.axes, options.model.regulariser) = (Some(ORDER.into()), regulariser);
        let maps = dti(&times(&scan.dwi, scale), &scan.gradients, &options).unwrap();
        let found = maps.mask.to_vec::<u8>();
        assert!(found.iter().zip(&inside).filter(|(a, b)| a != b).count() < 8);
        let entries = maps.tensor.to_vec::<f64>().into_iter();
        let kept = entries.zip(inside.iter().cycle());
        (kept.map(|(entry, &mark)| entry * f64::from(mark))).collect::<Vec<_>>()
    };
    let (found, alone) = (
        fit(1.0, Default::default()),
        fit(1.0, Some(larmor::Regulariser::None)),
    );
    assert!(distance(&found, &truth) < 0.6 * distance(&alone, &truth));
    for scale in [1e-20, 1e-6, 1e6] {
        assert!(distance(&fit(scale, Default::default()), &found) < 5e-3);
    }
}

/// One fibre along (2, 3, 6)/7 of the scanner, under an oblique affine of either handedness.
/// Returns the fibre along the image's axes.
fn put_oblique_fibre(scratch: &Scratch, handedness: f64) -> [f64; 3] {
    let fibre = [2.0 / 7.0, 3.0 / 7.0, 6.0 / 7.0];
    let first = [0.8, 0.6, 0.0].map(|part| part * handedness);
    let axes = [first, [-0.576, 0.768, 0.28], [0.168, -0.224, 0.96]];
    let dot = |a: &[f64], b: &[f64]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
    let affine = [0, 1, 2].map(|i| [2.0 * axes[0][i], 2.0 * axes[1][i], 3.5 * axes[2][i], 9.0]);
    let table = phantom(0.0).gradients;
    let rows = table.rows();
    let signal = |row: &[f64; 4]| (-row[3] * (3e-4 + 14e-4 * dot(row, &fibre).powi(2))).exp();
    let signals = rows.iter().flat_map(|row| [signal(row); 24]).collect();
    let dwi = Array::real(&[13, 2, 3, 4], signals).unwrap();
    let dwi = dwi.with_axes(&ORDER).unwrap();
    scratch.write(
        "dwi.nii.gz",
        &dwi.with_geometry(Geometry::from_affine(affine)),
    );
    let signs = [-handedness, 1.0, 1.0];
    let along = |k: usize| {
        rows.iter()
            .map(|row| signs[k] * dot(row, &axes[k]))
            .collect()
    };
    scratch.put("dwi.bvec", text([0, 1, 2].map(along), " "));
    scratch.put(
        "dwi.bval",
        text([rows.iter().map(|row| row[3]).collect()], " "),
    );
    scratch.put("dwi.b", text(rows.iter().map(|row| row.to_vec()), " "));
    axes.map(|axis| dot(&axis, &fibre))
}

#[test]
fn every_table_gives_every_format_in_its_own_frame() {
    for handedness in [1.0, -1.0] {
        let scratch = Scratch::new();
        let image = put_oblique_fibre(&scratch, handedness);
        let fsl = [-handedness * image[0], image[1], image[2]];
        let formats = [
            ("fsl", fsl, [0, 1, 2, 4, 5, 8]),
            (
                "mrtrix",
                [2.0 / 7.0, 3.0 / 7.0, 6.0 / 7.0],
                [0, 4, 8, 1, 2, 5],
            ),
            ("nifti", image, [0, 1, 4, 2, 5, 8]),
        ];
        for (format, fibre, places) in formats {
            let entry = |at: usize| {
                14e-4 * fibre[at / 3] * fibre[at % 3] + 3e-4 * f64::from(at.is_multiple_of(4))
            };
            for table in ["", "--grad dwi.b"] {
                scratch.run(&format!(
                    "dti dwi.nii.gz out --tensor-format {format} {table}"
                ));
                assert!(distance(&values(&scratch, "out/tensor")[..6], &places.map(entry)) < 1e-4);
                let v1 = values(&scratch, "out/v1");
                assert!((0..3).map(|k| v1[k] * fibre[k]).sum::<f64>().abs() > 0.9999);
            }
        }
        for (name, truth) in [
            ("fa", 0.79902),
            ("md", 23e-4 / 3.0),
            ("ad", 17e-4),
            ("rd", 3e-4),
        ] {
            assert!(distance(&values(&scratch, &format!("out/{name}")), &[truth; 24]) < 1e-4);
        }
        let (dwi, fa) = (scratch.read("dwi.nii.gz"), scratch.read("out/fa.nii.gz"));
        assert_eq!(
            (fa.shape(), fa.geometry()),
            (&[4, 3, 2][..], dwi.geometry())
        );
        scratch.run("dti dwi.nii.gz plain --tensor-format nifti --format nii");
        assert_eq!(scratch.read("plain/tensor.nii").shape(), [4, 3, 2, 1, 6]);
        assert_eq!(
            scratch.bytes("plain/tensor.nii")[68..70],
            1005i16.to_le_bytes()
        );
    }
}

/// A slice of 3×4 equal pixels, as DICOM without a preamble or explicit types.
fn dicom_slice(instance: usize, position: [f64; 3], orientation: &[f64], value: u16) -> Vec<u8> {
    let numbers = |values: &[f64]| {
        let words = text([values.to_vec()], "\\").replace('\n', " ");
        words.as_bytes()[..words.len() / 2 * 2].to_vec()
    };
    let elements: [(u16, u16, Vec<u8>); 8] = [
        (0x08, 0x08, b"ORIGINAL".into()),
        (0x20, 0x13, numbers(&[instance as f64])),
        (0x20, 0x32, numbers(&position)),
        (0x20, 0x37, numbers(orientation)),
        (0x28, 0x10, vec![3, 0]),
        (0x28, 0x11, vec![4, 0]),
        (0x28, 0x100, vec![16, 0]),
        (0x7fe0, 0x10, value.to_le_bytes().repeat(12)),
    ];
    let encode = |(group, number, value): (u16, u16, Vec<u8>)| {
        let len = (value.len() as u32).to_le_bytes();
        [
            &group.to_le_bytes()[..],
            &number.to_le_bytes(),
            &len,
            &value,
        ]
        .concat()
    };
    elements.map(encode).concat()
}

#[test]
fn the_bvec_of_a_dicom_series_is_that_of_dcm2niix() {
    let (scratch, table) = (Scratch::new(), phantom(0.0).gradients);
    let dot = |a: &[f64], b: &[f64]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
    // All in DICOM's patient axes: along a row, down a column, and through the slices.
    let axes = [
        [0.8, 0.6, 0.0],
        [-0.576, 0.768, 0.28],
        [0.168, -0.224, 0.96],
    ];
    let fibre = [2.0 / 7.0, 3.0 / 7.0, 6.0 / 7.0];
    std::fs::create_dir(scratch.path("dwi")).unwrap();
    for (volume, row) in table.rows().iter().enumerate() {
        let signal = 6e4 * (-row[3] * (3e-4 + 14e-4 * dot(row, &fibre).powi(2))).exp();
        for slice in [0, 1] {
            let (instance, position) =
                (2 * volume + slice, axes[2].map(|part| part * slice as f64));
            let file = dicom_slice(instance, position, axes[..2].as_flattened(), signal as u16);
            scratch.put(&format!("dwi/{instance}.dcm"), file);
        }
    }
    let rows = || table.rows().iter();
    let along = |(k, sign): (usize, f64)| rows().map(|row| sign * dot(row, &axes[k])).collect();
    scratch.put(
        "dwi.bvec",
        text([(0, 1.0), (1, -1.0), (2, 1.0)].map(along), " "),
    );
    scratch.put("dwi.bval", text([rows().map(|row| row[3]).collect()], " "));

    let warnings =
        scratch.warnings("dti dwi out --reg none --tensor-format mrtrix --format nii.gz");
    assert!(warnings.contains("dcm2niix"), "{warnings}");
    let in_scanner = [-fibre[0], -fibre[1], fibre[2]];
    assert!(dot(&values(&scratch, "out/v1"), &in_scanner).abs() > 0.9999);
}

#[test]
fn tables_are_read_as_scanners_and_tools_write_them() {
    let (scratch, scan) = (Scratch::new(), phantom(0.0));
    scratch.write("dwi.nii.gz", &scan.dwi);
    let mut rows = scan.gradients.rows().to_vec();
    rows[0] = [f64::NAN, f64::NAN, f64::NAN, 5.0];
    let [x, y, z, b] = rows[3];
    rows[3] = [x / 2.0, y / 2.0, z / 2.0, 4.0 * b];
    let directions = text(rows.iter().map(|row| row[..3].to_vec()), ",\t");
    scratch.put("bvecs", format!("\u{feff}# x y z\r\n{directions}\n"));
    let weights = format!("\u{feff}{}", text(rows.iter().map(|row| vec![row[3]]), ""));
    let wide = weights.encode_utf16().flat_map(u16::to_le_bytes);
    scratch.put("bvals", wide.collect::<Vec<_>>());
    assert_eq!(scratch.warnings("dti dwi.nii.gz out --reg none"), "");
    scratch.write("truth.nii.gz", &scan.tensor);
    assert!(distance(&values(&scratch, "out/tensor"), &values(&scratch, "truth")) < 1e-4);

    // A trace-weighted volume has a b and no direction.
    rows[12] = [0.0, 0.0, 0.0, 1000.0];
    let maps = dti(
        &scan.dwi,
        &Gradients::fsl(&rows).unwrap(),
        &Default::default(),
    )
    .unwrap();
    assert!(maps.report.warnings[0].contains("left out: 12"));
    assert!(distance(&maps.tensor.to_vec(), &scan.tensor.to_vec()) < 1e-4);
}

#[test]
fn damaged_voxels_are_counted_and_every_map_is_finite() {
    let scan = phantom(0.03);
    let (mut signals, points) = (scan.dwi.to_vec::<f32>(), 5 * 21 * 26);
    let [zero, negative, lost] = [4, 7, 19].map(|x| (2 * 21 + 10) * 26 + x);
    (0..13).for_each(|volume| signals[volume * points + zero] = 0.0);
    (signals[3 * points + negative], signals[lost]) = (-40.0, f32::NAN);
    let damaged = Array::real(scan.dwi.shape(), signals).unwrap();
    let fit = |dwi| dti(dwi, &scan.gradients, &Default::default()).unwrap();
    let damaged = damaged.with_axes(&ORDER).unwrap();
    let (before, found) = (fit(&scan.dwi), fit(&damaged));
    assert_eq!((before.damaged_voxels, found.damaged_voxels), (0, 3));
    assert!(found.report.warnings[0].contains("3 voxels"));
    let pairs = before
        .md
        .to_vec::<f64>()
        .into_iter()
        .zip(found.md.to_vec::<f64>());
    for (voxel, (before, found)) in pairs.enumerate() {
        match [zero, lost].contains(&voxel) {
            true => assert_eq!(found, 0.0),
            false => assert!((found - before).abs() <= 0.05 * before, "{voxel}"),
        }
    }
    let nothing = times(&scan.dwi, 0.0).with_axes(&ORDER).unwrap();
    assert!(fit(&nothing).fa.to_vec::<f64>().iter().all(|&fa| fa == 0.0));
}

#[test]
fn a_mask_confines_the_fit_and_permuted_axes_permute_it() {
    let scratch = simulated();
    let marks = (0..11 * 13 * 3).map(|at| u8::from(at / 39 > 2 && at % 3 > 0));
    let marks: Vec<u8> = marks.collect();
    scratch.write(
        "part.npy",
        &Array::real(&[11, 13, 3], marks.clone()).unwrap(),
    );
    scratch.write("dwi.npy", &times(&scratch.read("dwi.nii.gz"), 1.0));
    let flags = "--mask part.npy --spacing 1,1.5,3 --alpha 0.02 --noise-floor 0.05 --tol 1e-3";
    scratch.run(&format!(
        "dti dwi.nii.gz out {flags} --report r.json --preview p.png"
    ));
    scratch.run(&format!("dti dwi.npy other --axes x,y,z,frame {flags}"));
    let md = values(&scratch, "out/md");
    assert!(
        md.iter()
            .zip(&marks)
            .all(|(&md, &mark)| mark == 1 || md == 0.0)
    );
    assert!(distance(&scratch.read("other/md.npy").to_vec(), &md) < 5e-3);
    assert_eq!(scratch.read("other/tensor.npy").shape(), [11, 13, 3, 6]);
    let report = json(&scratch.bytes("r.json"));
    assert_eq!(
        (&report["stop"], &report["alpha"]),
        (&"converged".into(), &0.02.into())
    );
}

#[test]
fn bad_input_is_refused_with_its_cause_and_leaves_no_folder() {
    let scratch = simulated();
    scratch.put(
        "short.b",
        text(
            phantom(0.0).gradients.rows()[..8]
                .iter()
                .map(|row| row.to_vec()),
            " ",
        ),
    );
    scratch.put(
        "three.b",
        "0 0 0 0\n1 0 0 900\n0 1 0 900\n0 0 1 900\n".repeat(3),
    );
    scratch.put("lost.b", "nan 0 0 1000");
    scratch.put("words", "0 1000 b");
    scratch.write(
        "none.npy",
        &Array::real(&[11, 13, 3], vec![0u8; 429]).unwrap(),
    );
    scratch.write("dwi.npy", &times(&scratch.read("dwi.nii.gz"), 1.0));
    for (arguments, cause) in [
        (
            "dwi.nii.gz out --grad short.b",
            "10 frames, but there are 8",
        ),
        ("dwi.nii.gz out --grad three.b", "six or more independent"),
        ("dwi.nii.gz out --grad lost.b", "volume 0"),
        ("dwi.nii.gz out --grad dwi.bvec", "not x y z b"),
        ("dwi.nii.gz out --bvec short.b", "3 lines of 10"),
        ("dwi.nii.gz out --bval words", "\"b\" is not a number"),
        ("dwi.nii.gz out --mask none.npy", "all zero"),
        ("dwi.nii.gz out --solver pdhg", "does not fit"),
        ("dwi.nii.gz out --noise-floor -1", "not negative"),
        ("tensor.nii.gz out", "no tensor.bval"),
        ("dwi.npy out", "--axes x,y,z,frame"),
    ] {
        scratch.assert_fails(&format!("dti {arguments}"), 2, cause);
        assert!(!scratch.path("out").exists());
    }
}

fn assert_mrtrix_agrees(scratch: &Scratch, dwi: &str) {
    scratch.run(&format!("dti {dwi} out --tensor-format mrtrix --reg none"));
    let arguments = "out/tensor.nii.gz -fa fa.nii.gz -vector v1.nii.gz -modulate none -quiet";
    let mut tool = Command::new("tensor2metric");
    let status = tool
        .args(arguments.split(' '))
        .current_dir(scratch.path(""))
        .status();
    assert!(status.expect("MRtrix is installed").success());
    let (fa, ours, theirs) = (
        values(scratch, "out/fa"),
        values(scratch, "out/v1"),
        values(scratch, "v1"),
    );
    assert!(distance(&values(scratch, "fa"), &fa) < 1e-5);
    let (ad, rd) = (values(scratch, "out/ad"), values(scratch, "out/rd"));
    // Only a tensor that is longer than it is wide has a direction.
    for voxel in (0..fa.len()).filter(|&voxel| ad[voxel] > 2.1 * rd[voxel]) {
        let cosine: f64 = (3 * voxel..3 * voxel + 3)
            .map(|at| ours[at] * theirs[at])
            .sum();
        assert!(cosine.abs() > 0.9999);
    }
}

#[test]
#[ignore = "needs MRtrix's tensor2metric, and LARMOR_DATA"]
fn mrtrix_finds_our_anisotropy_and_directions() {
    for handedness in [1.0, -1.0] {
        let scratch = Scratch::new();
        put_oblique_fibre(&scratch, handedness);
        assert_mrtrix_agrees(&scratch, "dwi.nii.gz");
    }
    let brain = outside("dwi/philips_b1000_12dir.nii.gz");
    assert_mrtrix_agrees(&Scratch::new(), brain.to_str().unwrap());
}

#[test]
fn the_noise_level_does_not_depend_on_which_way_the_rows_run() {
    let scan = phantom(0.05);
    let shape = scan.dwi.shape();
    let (rows, rest) = (shape[1], shape[2..].iter().product());
    let mut values = scan.dwi.to_vec::<f32>();
    for column in values.chunks_mut(rows * rest) {
        let turned = column.chunks(rest).rev().collect::<Vec<_>>().concat();
        column.copy_from_slice(&turned);
    }
    let turned = Array::real(shape, values).unwrap();
    let turned = turned.with_axes(scan.dwi.axes().unwrap()).unwrap();
    let mut options = DtiOptions::default();
    options.model.regulariser = Some(larmor::Regulariser::None);
    let [straight, turned] = [&scan.dwi, &turned].map(|dwi| {
        let mut values = dti(dwi, &scan.gradients, &options)
            .unwrap()
            .md
            .to_vec::<f32>();
        values.sort_by(f32::total_cmp);
        values
    });
    assert!(straight.iter().filter(|&&md| md > 0.0).count() > 1000);
    assert_eq!(straight, turned);
}
