//! The NUFFT against the sum that defines it.

use larmor_kernel::linalg::Nufft;
use larmor_kernel::{Engine, Error, Real, Shape};

use crate::support::{
    bits, direct_sum, dirty, dot, engines, plain_dft, random, relative_error, spokes,
};

const SHAPES: [&[usize]; 8] = [
    &[16, 16],
    &[9, 14],
    &[37, 5],
    &[1, 7],
    &[2, 1],
    &[5, 6, 7],
    &[3, 20, 2],
    &[12, 1, 9],
];

/// At random, and then on each edge of k-space, just inside it, beyond it, at the centre, and twice the same.
fn points<T: Real>(sizes: &[usize], count: usize) -> Vec<T> {
    let mut shares = random::<f64>(count * sizes.len(), 3);
    for share in [-1.0, 1.0, 1.0 - 1e-7, 1.3, -2.7, 0.0, 0.0, 0.37, 0.37] {
        shares.extend(sizes.iter().map(|_| share));
    }
    let scaled = shares.iter().zip(sizes.iter().cycle());
    scaled
        .map(|(share, &size)| T::of(share * size as f64 / 2.0))
        .collect()
}

/// The transform of a random image and the adjoint of random samples, after those two.
fn both_ways<T: Real>(sizes: &[usize], points: &[T], engine: Engine) -> [Vec<T>; 4] {
    let (shape, count) = (Shape::new(sizes).unwrap(), points.len() / sizes.len());
    let mut workspace = dirty(Nufft::<T>::workspace_len(shape, count, engine.workers()));
    let mut nufft = Nufft::new(shape, points, &mut workspace, engine).unwrap();
    let (image, samples) = (random(2 * shape.points(), 1), random(2 * count, 2));
    let (mut forward, mut adjoint) = (dirty(samples.len()), dirty(image.len()));
    nufft.forward(&image, &mut forward).unwrap();
    nufft.adjoint(&samples, &mut adjoint).unwrap();
    [image, samples, forward, adjoint]
}

fn check_accuracy<T: Real>(limit: f64) {
    for sizes in SHAPES {
        let points = points::<T>(sizes, 150);
        let [image, samples, forward, adjoint] = both_ways(sizes, &points, Engine::serial());
        let error = relative_error(&forward, &direct_sum(sizes, &points, &image));
        assert!(error < limit, "{sizes:?}: {error:e}");
        let size = (dot(&forward, &forward) * dot(&samples, &samples)).sqrt();
        let mismatch = (dot(&forward, &samples) - dot(&image, &adjoint)).abs() / size;
        assert!(
            mismatch < 10.0 * T::epsilon().as_f64(),
            "{sizes:?}: {mismatch:e}"
        );
    }
}

#[test]
fn it_is_the_direct_sum_to_the_stated_accuracy_and_the_adjoint_is_exact() {
    check_accuracy::<f32>(3e-5);
    check_accuracy::<f64>(5e-7);
}

#[test]
fn points_of_the_grid_give_the_centred_dft_and_weights_of_one() {
    let (sizes, shape) = ([7, 10], Shape::plane(7, 10));
    let points: Vec<_> = (0..70)
        .flat_map(|at| [f64::from(at / 10 - 3), f64::from(at % 10 - 5)])
        .collect();
    let [image, _, forward, _] = both_ways(&sizes, &points, Engine::serial());
    assert!(relative_error(&forward, &plain_dft(&sizes, &image, -1.0)) < 5e-7);

    let (mut workspace, mut weights) =
        (dirty(Nufft::<f64>::workspace_len(shape, 70, 1)), [0.0; 70]);
    let mut nufft = Nufft::new(shape, &points, &mut workspace, Engine::serial()).unwrap();
    nufft.density_weights(&mut weights).unwrap();
    assert!(relative_error(&weights, &[1.0; 70]) < 0.02);
}

#[test]
fn the_weights_of_spokes_are_the_areas_of_their_rings() {
    let (shape, points) = (Shape::plane(32, 32), spokes::<f32>(64, 64, 0.5));
    let (mut workspace, mut weights) = (
        dirty(Nufft::<f32>::workspace_len(shape, 4096, 1)),
        dirty(4096),
    );
    let mut nufft = Nufft::new(shape, &points, &mut workspace, Engine::serial()).unwrap();
    nufft.density_weights(&mut weights).unwrap();
    for sample in (6..29).chain(36..58) {
        let ring: f32 = weights[sample..].iter().step_by(64).sum();
        let area = std::f32::consts::PI * 0.25 * (sample as f32 - 32.0).abs();
        assert!(
            (ring / area - 1.0).abs() < 0.04,
            "{sample}: {ring} for {area}"
        );
    }
}

#[test]
fn every_engine_gives_the_same_bits() {
    fn check<T: Real>(sizes: &[usize]) {
        let points = points::<T>(sizes, 6000);
        let found = engines().map(|engine| bits(&both_ways(sizes, &points, engine).concat()));
        assert!(found.iter().all(|other| *other == found[0]), "{sizes:?}");
    }
    check::<f32>(&[67, 50]);
    check::<f32>(&[21, 10, 13]);
    check::<f64>(&[21, 10, 13]);
}

#[test]
fn bad_points_and_lengths_are_refused() {
    let (shape, engine) = (Shape::plane(4, 4), Engine::serial());
    let workspace = &mut dirty::<f32>(Nufft::<f32>::workspace_len(shape, 1, 1));
    let mut refusal = |shape, points: &[f32]| Nufft::new(shape, points, workspace, engine).err();
    assert!(matches!(
        refusal(shape, &[0.0, f32::NAN]),
        Some(Error::NotFinite { .. })
    ));
    assert!(matches!(
        refusal(shape, &[0.0; 200]),
        Some(Error::Workspace { .. })
    ));
    for (shape, points) in [
        (shape, &[][..]),
        (shape, &[0.0; 3]),
        (shape, &[0.0, 1e9]),
        (Shape::line(4), &[0.0]),
    ] {
        assert!(matches!(
            refusal(shape, points),
            Some(Error::Parameter { .. })
        ));
    }
    let mut nufft = Nufft::new(shape, &[0.0; 2], workspace, engine).unwrap();
    assert!(nufft.forward(&[0.0; 32], &mut [0.0; 4]).is_err());
    assert!(nufft.adjoint(&[0.0; 2], &mut [0.0; 30]).is_err());
}
