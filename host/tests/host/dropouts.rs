//! Diffusion scans with darkened slices, or with shells beyond the tensor model.

use larmor::{Array, Axis, Correction, DtiOptions, Gradients, Regulariser, TensorMaps, dti};

use crate::support::uniform;

const SIZES: [usize; 3] = [4, 9, 11];

/// Isotropic tissue of diffusivity 0.8·10⁻³ mm²/s, with two unweighted volumes and so many directions on each
/// shell. `gain` multiplies the signal, given the volume, its b and the voxel's indices.
fn fit(
    shells: &[f64],
    directions: usize,
    off: &[Correction],
    gain: impl Fn(usize, f64, [usize; 3]) -> f64,
) -> TensorMaps {
    let (mut rows, mut random, mut signals) = (vec![[0.0; 4]; 2], uniform(1), Vec::new());
    for (&b, at) in shells
        .iter()
        .flat_map(|b| (0..directions).map(move |at| (b, at as f64)))
    {
        let (z, (sine, cosine)) = ((at + 0.5) / directions as f64, (2.4 * at).sin_cos());
        rows.push([
            cosine * (1.0 - z * z).sqrt(),
            sine * (1.0 - z * z).sqrt(),
            z,
            b,
        ]);
    }
    for (volume, &[.., b]) in rows.iter().enumerate() {
        for at in 0..4 * 99 {
            let clean =
                100.0 * (-0.8e-3 * b).exp() * gain(volume, b, [at / 99, at / 11 % 9, at % 11]);
            signals.push(clean + random() - 0.5);
        }
    }
    let dwi = Array::real(&[&[rows.len()], &SIZES[..]].concat(), signals).unwrap();
    let mut options = DtiOptions::default();
    options.model.axes = Some(vec![Axis::Frame, Axis::Z, Axis::Y, Axis::X]);
    (options.model.regulariser, options.model.uncorrected) = (Some(Regulariser::None), off.into());
    dti(&dwi, &Gradients::fsl(&rows).unwrap(), &options).unwrap()
}

/// The greatest FA, and the greatest relative error of MD.
fn errors(maps: &TensorMaps) -> (f64, f64) {
    let md = maps
        .md
        .to_vec::<f64>()
        .into_iter()
        .map(|md| (md / 0.8e-3 - 1.0).abs());
    (
        maps.fa.to_vec::<f64>().into_iter().fold(0.0, f64::max),
        md.fold(0.0, f64::max),
    )
}

#[test]
fn darkened_slices_are_left_out_along_any_axis() {
    for (directions, volumes, left, axis) in [
        (30, &[5, 11, 20][..], 0.2, 0),
        (30, &[3, 4, 9, 12, 17, 25, 28], 0.7, 0),
        (12, &[4, 9], 0.4, 0),
        (12, &[0], 0.5, 0),
        (20, &[6, 13], 0.3, 2),
    ] {
        let gain = |volume, _, at: [usize; 3]| {
            if at[axis] == 2 && volumes.contains(&volume) {
                left
            } else {
                1.0
            }
        };
        let maps = fit(&[1000.0], directions, &[], gain);
        let (fa, md) = errors(&maps);
        assert!(fa < 0.05 && md < 0.03, "{volumes:?}: {fa} {md}");
        assert_eq!(maps.report.items[0].corrections, [Correction::Dropouts]);
        assert!(maps.report.warnings[0].contains(&format!("{} in all", volumes.len())));
        assert!(errors(&fit(&[1000.0], directions, &[Correction::Dropouts], gain)).1 > 0.08);
    }
    for directions in [6, 7, 12, 30] {
        let clean = fit(&[700.0, 1500.0], directions, &[], |_, _, _| 1.0);
        assert_eq!(clean.report.warnings, [""; 0]);
    }
}

#[test]
fn high_shells_are_left_out_if_a_lower_one_suffices() {
    let slow = |_, b: f64, _| if b > 2000.0 { 2.0 } else { 1.0 };
    let maps = fit(&[1000.0, 3000.0], 12, &[], slow);
    assert!(errors(&maps).1 < 0.03 && maps.report.warnings[0].contains("12 volumes"));
    assert_eq!(maps.report.items[0].corrections, [Correction::HighShells]);
    let all = fit(&[1000.0, 3000.0], 12, &[Correction::HighShells], slow);
    assert!(errors(&all).1 > 0.1 && all.report.warnings.is_empty());
    for shells in [&[3000.0][..], &[100.0, 3000.0]] {
        assert!(fit(shells, 12, &[], slow).report.warnings[0].contains("no lower shell"));
    }
}
