use larmor_kernel::problem::calibration::CoilTransform;
use larmor_kernel::{Engine, Error};

use crate::simulation::{C, Gaussian, Simulation, interleave, numbers};

fn workspace(coils: usize) -> Vec<f32> {
    vec![f32::NAN; CoilTransform::<f32>::workspace_len(coils)]
}

/// The inner product of two coils' samples.
fn product(values: &[f32], coils: usize, (i, j): (usize, usize)) -> C {
    let values = numbers(values);
    let coil = |index| values.chunks(values.len() / coils).nth(index).unwrap();
    coil(i).iter().zip(coil(j)).map(|(a, b)| a * b.conj()).sum()
}

fn energy(values: &[f32]) -> f64 {
    product(values, 1, (0, 0)).re
}

#[test]
fn whitening_decorrelates_the_noise_and_keeps_the_energy() {
    let (truth, mut random) = (Simulation::new(&[17, 19], 5, 0.35), Gaussian(4));
    let mut noise: Vec<C> = (0..5 * 323).map(|_| random.complex()).collect();
    for index in 323..noise.len() {
        noise[index] = noise[index] * 2.0 + noise[index - 323] * C::new(0.5, 0.9);
    }
    for scale in [1e-12, 1e9] {
        let (mut kspace, mut noise) = (interleave(&truth.kspace, scale), interleave(&noise, scale));
        let (before, mut workspace) = (energy(&kspace), workspace(5));
        let mut whiten = CoilTransform::whitening(
            &truth.scan(&kspace),
            &noise,
            &mut workspace,
            Engine::serial(),
        )
        .unwrap();
        assert!((energy(whiten.apply(&mut kspace).unwrap()) / before - 1.0).abs() < 1e-4);
        let white = whiten.apply(&mut noise).unwrap();
        for (i, j) in (0..25).map(|n| (n / 5, n % 5)) {
            let found = product(white, 5, (i, j)) / (energy(white) / 5.0);
            assert!((found - f64::from(i == j)).norm_sqr() < 1e-8);
        }
    }
}

#[test]
fn a_singular_noise_scan_is_refused() {
    let (truth, mut random) = (Simulation::new(&[5, 7], 3, 0.35), Gaussian(5));
    let kspace = interleave(&truth.kspace, 1.0);
    let one_coil = interleave(&(0..50).map(|_| random.complex()).collect::<Vec<_>>(), 1.0);
    for noise in [
        vec![],
        vec![0.0; 60],
        one_coil.repeat(3),
        one_coil[..12].to_vec(),
    ] {
        let refusal = CoilTransform::whitening(
            &truth.scan(&kspace),
            &noise,
            &mut workspace(3),
            Engine::serial(),
        )
        .err();
        assert!(matches!(refusal, Some(Error::Parameter { .. })));
    }
}

#[test]
fn compression_to_the_rank_of_the_data_loses_nothing() {
    let mut truth = Simulation::new(&[17, 19], 3, 0.35);
    for index in 0..4 * 323 {
        let mixed = truth.kspace[index] * C::new(0.3, -0.8) + truth.kspace[index + 323];
        truth.kspace.push(mixed);
    }
    truth.coils = 7;
    let (kspace, mut workspace) = (interleave(&truth.kspace, 1e-9), workspace(7));
    let mut compress =
        CoilTransform::compression(&truth.scan(&kspace), 3, &mut workspace, Engine::serial())
            .unwrap();
    let mut two_sets = kspace.repeat(2);
    let (first, second) = compress.apply(&mut two_sets).unwrap().split_at(2 * 3 * 323);
    assert_eq!(first, second);
    assert!((energy(first) / energy(&kspace) - 1.0).abs() < 1e-5);
    assert!(
        (0..3)
            .map(|i| product(first, 3, (i, i)).re)
            .is_sorted_by(|a, b| a > b)
    );
    assert!((product(first, 3, (0, 1)) / energy(first)).norm_sqr() < 1e-10);
}
