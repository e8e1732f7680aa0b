//! Reconstruction through the library: maps, whitening and compression.

use larmor::{Array, ReconMethod, ReconOptions, recon};

use crate::recon::with;
use crate::support::{distance, magnitudes, noisy, scan, times};

#[test]
fn kept_maps_give_the_same_image_where_they_see() {
    let scan = scan(&[31, 33], 1.5);
    let first = with(&scan.kspace, |options| options.keep_maps = true);
    assert!(distance(&magnitudes(&first.image), &magnitudes(&scan.truth)) < 0.1);
    let again = with(&scan.kspace, |options| options.maps = first.maps);
    let pairs = again
        .image
        .to_vec::<f64>()
        .into_iter()
        .zip(first.image.to_vec::<f64>());
    let (again, first): (Vec<_>, Vec<_>) = pairs.filter(|pair| pair.1 != 0.0).unzip();
    assert!(distance(&again, &first) < 1e-4);
}

#[test]
fn an_object_larger_than_the_field_of_view_does_not_fold_into_the_middle() {
    // Every other line of a tall scan has half its field of view.
    let (rows, columns) = (63, 45);
    let tall = scan(&[2 * rows, columns], 1.0).kspace.to_vec::<f32>();
    let lines = tall.chunks(2 * columns).skip(1).step_by(2);
    let folded = Array::complex(&[6, rows, columns], lines.flatten().copied().collect()).unwrap();
    let truth = magnitudes(&with(&folded, |options| options.method = ReconMethod::Rss).image);

    let lines = (0..rows).map(|line| u8::from(line % 2 == 1 || line.abs_diff(rows / 2) < 10));
    let mask = Array::real(&[rows, 1], lines.collect()).unwrap();
    let run = |sets| {
        let found = with(&folded, |options| {
            (options.mask, options.map_sets) = (Some(mask.clone()), sets)
        });
        let middle = 21 * columns..42 * columns;
        (
            found.report.items[0].map_sets,
            distance(&magnitudes(&found.image)[middle.clone()], &truth[middle]),
        )
    };
    let (automatic, one) = (run(None), run(Some(1)));
    assert_eq!((automatic.0, one.0), (Some(2), Some(1)));
    assert!(
        automatic.1 < 0.1 && automatic.1 < 0.5 * one.1,
        "{automatic:?} {one:?}"
    );
}

#[test]
fn given_sets_combine_with_the_phase_of_the_first() {
    // Each of two coils sees one set, whose images are the constants 3i and 4.
    let (points, root) = (35, 35f64.sqrt());
    let mut kspace = vec![0.0; 4 * points];
    (kspace[2 * 17 + 1], kspace[2 * (points + 17)]) = (3.0 * root, 4.0 * root);
    let maps = [1.0, 0.0, 0.0, 1.0]
        .iter()
        .flat_map(|&gain| vec![gain; points]);
    let found = with(&Array::complex(&[2, 5, 7], kspace).unwrap(), |options| {
        options.maps = Some(Array::real(&[2, 2, 5, 7], maps.collect()).unwrap());
        options.model.alpha = Some(0.0);
    });
    assert!(distance(&found.image.to_vec(), &[0.0, 5.0].repeat(points)) < 1e-5);
}

#[test]
fn whitening_discounts_a_noisy_coil() {
    let scan = scan(&[31, 33], 1.0);
    let len = 2 * 31 * 33;
    let draws: Vec<f64> = noisy(&[12 * len], 1e4).noisy.to_vec();
    let level = |at: usize| if at / len % 6 == 2 { 5e-5 } else { 1e-6 };
    let noise: Vec<f64> = draws
        .iter()
        .enumerate()
        .map(|(at, draw)| level(at) * draw)
        .collect();
    let values = scan
        .kspace
        .to_vec::<f64>()
        .into_iter()
        .zip(&noise)
        .map(|(a, b)| a + b);
    let kspace = Array::complex(&[6, 31, 33], values.collect()).unwrap();
    let error = |noise| {
        let found = with(&kspace, |options| {
            (options.maps, options.noise) = (Some(scan.maps.clone()), noise);
            options.model.alpha = Some(0.0);
            options.model.uncorrected = vec![larmor::Correction::NoisyCoils];
        });
        distance(&found.image.to_vec(), &scan.truth.to_vec())
    };
    let samples = Array::complex(&[6, 31 * 33], noise[6 * len..].to_vec()).unwrap();
    assert!(error(Some(times(&samples, 1e-20))) < 0.25 * error(None));
}

#[test]
fn virtual_coils_keep_the_image_and_the_real_coils_maps() {
    let scan = scan(&[63, 45], 2.0);
    let found = with(&scan.kspace, |options| {
        (options.virtual_coils, options.keep_maps) = (Some(4), true)
    });
    let plain = with(&scan.kspace, |options| options.keep_maps = true);
    let change = distance(&found.image.to_vec(), &plain.image.to_vec());
    assert!(change > 0.0 && change < 0.03, "{change}");
    assert_eq!(
        found.maps.unwrap().to_vec::<f32>(),
        plain.maps.unwrap().to_vec::<f32>()
    );
}

#[test]
fn a_missing_centre_is_named_with_its_slice_and_the_way_out() {
    let mut values = scan(&[31, 33], 1.0).kspace.to_vec::<f32>().repeat(2);
    let lines = values.chunks_mut(2 * 33).skip(6 * 31).enumerate();
    lines
        .filter(|(line, _)| line % 31 % 2 == 0)
        .for_each(|(_, line)| line.fill(0.0));
    let mut options = ReconOptions::default();
    options.model.axes = ["slice", "coil", "y", "x"]
        .iter()
        .map(|name| name.parse().ok())
        .collect();
    let error = recon(&Array::complex(&[2, 6, 31, 33], values).unwrap(), &options).unwrap_err();
    let message = error.to_string();
    assert!(
        ["slice 1", "centre", "--maps"]
            .iter()
            .all(|part| message.contains(part)),
        "{message}"
    );
    assert_eq!(error.exit_code(), 2);
}
