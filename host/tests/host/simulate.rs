//! Phantoms.

use std::f64::consts::TAU;

use larmor::simulate::{self, CoilsOptions, ImageOptions, Sampling};

fn scan_options(shape: &[usize], sampling: Sampling) -> CoilsOptions {
    let mut options = CoilsOptions::default();
    (options.shape, options.sampling) = (shape.to_vec(), sampling);
    (options.coils, options.centre, options.noise) = (3, 3, 0.0);
    options
}

/// FNV-1a over the bits of the values.
fn fingerprint(array: &larmor::Array) -> u64 {
    let mix =
        |hash: u64, value: &f32| (hash ^ u64::from(value.to_bits())).wrapping_mul(0x100_0000_01b3);
    array
        .to_vec::<f32>()
        .iter()
        .fold(0xcbf2_9ce4_8422_2325, mix)
}

#[test]
fn noise_has_the_stated_level_and_follows_the_seed() {
    let mut options = ImageOptions::default();
    options.shape = vec![101, 133];
    let image = simulate::image(&options).unwrap();
    let (truth, noisy) = (image.truth.to_vec::<f64>(), image.noisy.to_vec::<f64>());
    assert!(truth.iter().all(|value| (0.0..=1.0).contains(value)));
    let moment = |power| {
        noisy
            .iter()
            .zip(&truth)
            .map(|(a, b)| ((a - b) / 0.1).powi(power))
            .sum::<f64>()
            / truth.len() as f64
    };
    assert!(
        moment(1).abs() < 0.03 && (moment(2) - 1.0).abs() < 0.04 && (moment(4) - 3.0).abs() < 0.3
    );

    assert_eq!(
        fingerprint(&image.noisy),
        4_056_674_000_435_855_000,
        "the bits must not depend on the machine"
    );
    options.seed = 1;
    assert_ne!(
        fingerprint(&simulate::image(&options).unwrap().noisy),
        fingerprint(&image.noisy)
    );
}

#[test]
fn kspace_is_the_masked_centred_dft_of_the_coil_images() {
    for (shape, sampling) in [([1, 9, 14], Sampling::Points), ([5, 6, 7], Sampling::Lines)] {
        let scan = simulate::coils(&scan_options(&shape, sampling)).unwrap();
        let [kspace, maps, truth, mask] =
            [scan.kspace, scan.maps, scan.truth, scan.mask].map(|a| a.to_vec::<f64>());
        let points = mask.len();
        let centred = |at: usize| {
            let index = [
                at / (shape[1] * shape[2]),
                at / shape[2] % shape[1],
                at % shape[2],
            ];
            [0, 1, 2].map(|axis| index[axis] as f64 - (shape[axis] / 2) as f64)
        };
        for (at, found) in kspace.chunks(2).enumerate() {
            let (coil, k) = (at / points, at % points);
            let mut sum = [0.0; 2];
            for point in 0..points {
                let (map, object) = (&maps[2 * (coil * points + point)..], &truth[2 * point..]);
                let turns: f64 = (0..3)
                    .map(|axis| centred(k)[axis] * centred(point)[axis] / shape[axis] as f64)
                    .sum();
                let angle = map[1].atan2(map[0]) + object[1].atan2(object[0]) - TAU * turns;
                let size = mask[k] * map[0].hypot(map[1]) * object[0].hypot(object[1])
                    / (points as f64).sqrt();
                sum = [sum[0] + size * angle.cos(), sum[1] + size * angle.sin()];
            }
            assert!(
                (sum[0] - found[0]).hypot(sum[1] - found[1]) < 1e-5,
                "{shape:?} at {at}"
            );
        }
        let energy: f64 = maps.iter().map(|part| part * part).sum();
        assert!((energy / points as f64 - 1.0).abs() < 1e-6);
    }
}

#[test]
fn masks_have_the_stated_density_and_a_full_centre() {
    for sampling in [Sampling::Lines, Sampling::Points] {
        let mut options = scan_options(&[44, 31], sampling);
        options.centre = 6;
        let mask = simulate::coils(&options).unwrap().mask.to_vec::<u8>();
        assert_eq!(
            mask.iter().filter(|&&measured| measured == 1).count(),
            11 * 31
        );
        assert!((19..25).all(|y| (12..18).all(|x| mask[31 * y + x] == 1)));
        assert_eq!(
            mask.chunks(31).all(|row| row == [row[0]; 31]),
            sampling == Sampling::Lines
        );
    }
}

#[test]
fn impossible_options_are_refused() {
    let changes: [fn(&mut CoilsOptions); 7] = [
        |options| options.shape = vec![9],
        |options| options.shape = vec![9, 0],
        |options| options.shape = vec![usize::MAX, 2],
        |options| options.coils = 0,
        |options| options.coils = usize::MAX,
        |options| options.acceleration = f64::NAN,
        |options| options.noise = -1.0,
    ];
    for change in changes {
        let mut options = scan_options(&[5, 7], Sampling::Lines);
        change(&mut options);
        assert_eq!(simulate::coils(&options).unwrap_err().exit_code(), 2);
    }
}
