//! The vendors' kinds of DICOM series, from `fixtures/dicom/make.py`, against what dcm2niix makes of them.

use std::fs;
use std::io::{Cursor, Read};
use std::path::Path;

use larmor::Axis::{Echo, Frame, X, Y, Z};
use larmor::{Array, Gradients};

use crate::support::{Scratch, distance};

/// The pixels of one volume.
const VOLUME: usize = 3 * 4 * 6;

/// One group of the fixtures.
fn unpack(group: &str) -> Scratch {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures/dicom/series.zip.gz");
    let (scratch, mut bytes) = (Scratch::new(), Vec::new());
    let mut packed = flate2::read::GzDecoder::new(fs::File::open(path).unwrap());
    packed.read_to_end(&mut bytes).unwrap();
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).unwrap();
    for index in 0..archive.len() {
        let (mut file, mut bytes) = (archive.by_index(index).unwrap(), Vec::new());
        file.read_to_end(&mut bytes).unwrap();
        if let Ok(name) = file.enclosed_name().unwrap().strip_prefix(group) {
            let name = name.to_str().unwrap();
            fs::create_dir_all(scratch.path(name).parent().unwrap()).unwrap();
            scratch.put(name, bytes);
        }
    }
    scratch
}

/// Each series, with the stem of the files that dcm2niix wrote for it.
fn series(scratch: &Scratch) -> Vec<(String, String)> {
    let folders = scratch
        .names()
        .into_iter()
        .filter(|name| scratch.path(name).is_dir());
    let with_stem = |name: String| (name.clone(), name.rsplit(".as-").next().unwrap().into());
    folders.map(with_stem).collect()
}

/// Of a NIfTI image, each value with its volume and its place in the world, in the order of the values.
fn in_the_world(image: &Array) -> Vec<[f64; 5]> {
    let (shape, affine) = (image.shape(), image.geometry().unwrap().affine());
    let volumes = shape.get(3).unwrap_or(&1);
    let point = |(at, value): (usize, f64)| {
        let (voxel, volume) = (at / volumes, at % volumes);
        let index = [
            voxel / shape[2] / shape[1],
            voxel / shape[2] % shape[1],
            voxel % shape[2],
            1,
        ];
        let [x, y, z] = affine.map(|row| (0..4).map(|i| row[i] * index[i] as f64).sum());
        [value, volume as f64, x, y, z]
    };
    let mut points = Vec::from_iter(image.to_vec().into_iter().enumerate().map(point));
    points.sort_by(|a, b| a[0].total_cmp(&b[0]));
    points
}

fn assert_as_dcm2niix(scratch: &Scratch, name: &str, stem: &str) -> String {
    let warnings = scratch.warnings(&format!("convert {name} ours.nii"));
    let names = ["ours.nii".into(), format!("{stem}.nii")];
    let [ours, theirs] = names
        .each_ref()
        .map(|name| in_the_world(&scratch.read(name)));
    assert_eq!(ours.len(), theirs.len(), "{name}");
    for (ours, theirs) in ours.iter().zip(&theirs) {
        let is_near = (0..5).all(|i| (ours[i] - theirs[i]).abs() < 1e-3);
        assert!(is_near, "{name}: {ours:?} is not {theirs:?}");
    }
    let headers = names.map(|name| scratch.bytes(&name));
    let [ours, theirs] = headers.map(|bytes| {
        (
            f32::from_le_bytes(bytes[92..96].try_into().unwrap()),
            bytes[123],
        )
    });
    assert!(
        (ours.0 - theirs.0).abs() < 1e-4 && ours.1 == theirs.1,
        "{name}: time step {ours:?}, not {theirs:?}"
    );
    warnings
}

/// What a job says of the series.
fn said(scratch: &Scratch, name: &str) -> String {
    let summary = scratch.run(&format!("info {name}"));
    summary
        .lines()
        .filter(|line| line.starts_with("warning"))
        .collect()
}

#[test]
fn time_series_have_the_values_order_geometry_and_time_step_of_dcm2niix() {
    let scratch = unpack("time_series");
    assert_eq!(series(&scratch).len(), 12);
    for (name, stem) in series(&scratch) {
        assert_as_dcm2niix(&scratch, &name, &stem);
        let said = said(&scratch, &name);
        match &*name {
            "mosaic-moving" => assert!(said.contains("1.7 mm apart"), "{said}"),
            _ => assert_eq!(said, "", "{name}"),
        }
    }
    assert!(scratch.run("info inversions").contains("100, 200, 300 ms"));
}

#[test]
fn every_vendors_gradients_are_those_of_dcm2niix() {
    let scratch = unpack("diffusion");
    assert_eq!(series(&scratch).len(), 16);
    for (name, stem) in series(&scratch) {
        assert_as_dcm2niix(&scratch, &name, &stem);
        assert_eq!(
            said(&scratch, &name).contains("7-trace"),
            name == "philips-trace"
        );
        let ours = Gradients::of_dicom(&scratch.read(&name)).unwrap();
        let [bval, bvec] = ["bval", "bvec"].map(|kind| scratch.path(&format!("{stem}.{kind}")));
        let theirs = Gradients::read_fsl(bval, bvec).unwrap();
        let image = scratch.read(&format!("{stem}.nii"));
        let (affine, spacing) = (
            image.geometry().unwrap().affine(),
            image.geometry().unwrap().spacing(),
        );
        let minor = |i: usize| {
            affine[1][(i + 1) % 3] * affine[2][(i + 2) % 3]
                - affine[1][(i + 2) % 3] * affine[2][(i + 1) % 3]
        };
        let handedness = (0..3)
            .map(|i| affine[0][i] * minor(i))
            .sum::<f64>()
            .signum();
        assert_eq!(ours.rows().len(), theirs.rows().len(), "{name}");
        for (ours, &[x, y, z, b]) in ours.rows().iter().zip(theirs.rows()) {
            let along_voxels = [-handedness * x, y, z];
            let in_scanner = affine.map(|row| {
                (0..3)
                    .map(|i| row[i] / spacing[i] * along_voxels[i])
                    .sum::<f64>()
            });
            let cosine: f64 = (0..3).map(|i| ours[i] * in_scanner[i]).sum();
            let is_same = (ours[3] - b).abs() < 0.1 && (b == 0.0 || cosine.abs() > 0.99999);
            assert!(is_same, "{name}: {ours:?} is not {in_scanner:?} at {b}");
        }
    }
    assert_counts_from(&scratch.read("philips-trace:trace"), 7 * VOLUME);
}

#[test]
fn dti_takes_its_table_from_the_tags_or_says_why_not() {
    let scratch = unpack("diffusion");
    fs::rename(scratch.path("siemens-mosaic"), scratch.path("scan")).unwrap();
    let flags = "--reg none --noise-floor 0 --tensor-format mrtrix --format nii";
    scratch.write("all.npy", &Array::real(&[5, 4, 6], vec![1u8; 120]).unwrap());
    scratch.run(&format!("dti scan ours --mask all.npy {flags}"));
    scratch.write("all.npy", &Array::real(&[6, 4, 5], vec![1u8; 120]).unwrap());
    scratch.run(&format!(
        "dti siemens-mosaic.nii theirs --mask all.npy {flags}"
    ));
    let [ours, theirs] = ["ours", "theirs"].map(|name| {
        let mut values = scratch.read(&format!("{name}/tensor.nii")).to_vec::<f64>();
        values.sort_by(f64::total_cmp);
        values
    });
    assert!(distance(&ours, &theirs) < 1e-3);

    unpack("mixed").assert_fails("dti philips-gains out", 2, "state no b-values");
    for name in fs::read_dir(scratch.path("siemens-implicit")).unwrap() {
        let (path, tag) = (name.unwrap().path(), b"\x19\0\x0e\x10");
        let mut bytes = fs::read(&path).unwrap();
        let at = bytes.windows(4).position(|four| four == tag).unwrap();
        bytes[at + 2] = 0x0f;
        fs::write(path, bytes).unwrap();
    }
    fs::rename(scratch.path("siemens-implicit"), scratch.path("stripped")).unwrap();
    scratch.assert_fails("dti stripped out", 2, "no directions that can be read");
}

fn assert_counts_from(array: &Array, first: usize) {
    let values = array.to_vec::<f64>();
    assert_eq!(
        values,
        Vec::from_iter((first..first + values.len()).map(|n| n as f64))
    );
}

#[test]
fn echoes_are_an_axis_beside_the_frames() {
    let scratch = unpack("mixed");
    let series = scratch.read("echoes");
    assert_eq!(
        (series.shape(), series.axes().unwrap()),
        (&[2, 3, 3, 4, 6][..], &[Echo, Frame, Z, Y, X][..])
    );
    assert_counts_from(&series, 0);
    assert!(scratch.run("info echoes").contains("9.5, 30 ms"));
}

#[test]
fn kinds_of_image_in_one_series_are_kept_apart() {
    let scratch = unpack("mixed");
    for (name, kinds) in [
        ("ge-parts", &["magnitude", "phase", "real", "imaginary"][..]),
        ("philips-parts", &["magnitude", "phase-map", "t2"]),
        ("enhanced-parts/7-37", &["magnitude", "phase"]),
    ] {
        for (index, kind) in kinds.iter().enumerate() {
            scratch.assert_fails(
                &format!("convert {name} a.npy"),
                2,
                &format!("7-{kind} (3×4×6)"),
            );
            for wanted in [kind.to_string(), format!("7-{kind}")] {
                let found = scratch.read(&format!("{name}:{wanted}"));
                assert_eq!(found.shape(), [3, 4, 6]);
                assert_counts_from(&found, index * VOLUME);
            }
        }
    }
    scratch.assert_fails(
        "convert echoes a.npy --dataset phase",
        2,
        "has no series \"phase\"",
    );
    assert_counts_from(&scratch.read("localiser:1-coronal"), 24);
    assert_counts_from(&scratch.read("ge-in-turn:magnitude"), VOLUME);
    assert_eq!(
        scratch.read("ge-in-turn:reversed").to_vec::<u8>()[5..7],
        [23, 12]
    );
    assert_eq!(scratch.read("guessed-mosaic").shape(), [4, 6, 6]);
    assert!(said(&scratch, "guessed-mosaic").contains("may be mirrored"));
    assert!(said(&scratch, "mapped").contains("mapping (0040,9096) is not applied"));
    assert!(said(&scratch, "philips-gains").contains("cannot be compared"));
    assert!(
        scratch
            .refusal("bare-mosaic")
            .contains("mosaic of tiled slices")
    );
}

#[test]
fn an_export_is_searched_below_its_top_and_lists_its_series() {
    let (source, export) = (unpack("mixed"), Scratch::new());
    let copy = |from: &str, to: &str, passes: &dyn Fn(usize) -> bool| {
        fs::create_dir_all(export.path(to)).unwrap();
        let mut names = Vec::from_iter(
            fs::read_dir(source.path(from))
                .unwrap()
                .map(|name| name.unwrap().path()),
        );
        names.sort();
        for (index, path) in names.iter().enumerate().filter(|pair| passes(pair.0)) {
            fs::copy(path, export.path(&format!("{to}/IM{index}"))).unwrap();
        }
    };
    copy("echoes", "DICOM", &|index| index < 10);
    copy("echoes", "DICOM/00000001", &|index| index >= 8);
    assert_counts_from(&export.read("."), 0);
    assert!(said(&export, ".").contains("2 files are copies"));

    copy("localiser", "DICOM/scout", &|_| true);
    export.assert_fails(
        "convert . a.npy",
        2,
        "1-axial (1×4×6, series \"Scout\"), 1-coronal",
    );
    export.assert_fails(
        "convert . a.npy",
        2,
        "7 (18×4×6); choose one with --dataset",
    );
    assert_counts_from(&export.read("DICOM"), 0);
    assert!(said(&export, "DICOM").contains("1-sagittal"));

    // A damaged file spoils only its own series, and one that ends before its pixels is skipped.
    let whole = export.bytes("DICOM/scout/IM0");
    export.put("DICOM/scout/IM0", &whole[..whole.len() - 9]);
    assert!(export.refusal(".:1").contains("IM0: truncated or damaged"));
    let whole = export.bytes("DICOM/IM0");
    export.put("DICOM/XX", &whole[..whole.len() - 12 - 2 * 24]);
    assert_counts_from(&export.read(".:7"), 0);
    assert!(said(&export, ".:7").contains("without pixels is skipped"));
    export.put("DICOM/cut", &whole[..150]);
    assert!(said(&export, ".:7").contains("unreadable: ./DICOM/cut"));
    assert!(export.refusal("DICOM/cut").contains("damaged"));
}

#[test]
fn compressed_pixels_are_those_that_were_compressed() {
    let scratch = unpack("compressed");
    let names = Vec::from_iter(
        scratch
            .names()
            .iter()
            .filter_map(|name| Some(name.strip_suffix(".dcm")?.to_owned())),
    );
    assert_eq!(names.len(), 20);
    for name in names {
        let (file, truth) = (format!("{name}.dcm"), scratch.read(&format!("{name}.npy")));
        if let Some(cause) = name.strip_prefix("refused-") {
            let message = scratch.refusal(&file).replace(&file, "");
            assert!(
                message.contains(cause) && message.contains("damaged") == (cause == "size"),
                "{message}"
            );
            continue;
        }
        let found = scratch.read(&file);
        assert_eq!(found.shape(), truth.shape(), "{name}");
        let most = if name.starts_with("lossy") { 0.01 } else { 0.0 };
        assert!(distance(&found.to_vec(), &truth.to_vec()) <= most, "{name}");
    }
}

#[test]
fn lossless_jpeg_that_would_be_decoded_wrongly_is_refused_by_name() {
    let scratch = unpack("compressed");
    let whole = scratch.bytes("jpeg-full.dcm");
    let find = |marker: &[u8]| whole.windows(4).position(|four| four == marker).unwrap();
    let mut shifted = whole.clone();
    shifted[find(b"\xff\xda\0\x08") + 9] = 1;
    scratch.put("shifted", shifted);
    assert!(scratch.refusal("shifted").contains("point transform"));
    let mut restarting = whole.clone();
    restarting[find(b"\xff\xe0\0\x10") + 1] = 0xdd;
    scratch.put("restarting", restarting);
    assert!(scratch.refusal("restarting").contains("restart markers"));
}

#[test]
fn a_wrong_word_on_whether_types_are_stated_does_no_harm() {
    let scratch = unpack("diffusion");
    let [implicit, explicit] = [b"1.2.840.10008.1.2\0\0\0", b"1.2.840.10008.1.2.1\0"];
    for (name, wrong) in [
        ("siemens-implicit/7-37", explicit),
        ("toshiba/7-37", implicit),
    ] {
        let bytes = scratch.bytes(name);
        let at = 8 + bytes
            .windows(6)
            .position(|six| six == b"\x02\0\x10\0UI")
            .unwrap();
        let rest = &bytes[at + usize::from(bytes[at - 2])..];
        scratch.put("wrong", [&bytes[..at - 2], &[20, 0], wrong, rest].concat());
        assert_counts_from(&scratch.read("wrong"), 0);
    }
}
