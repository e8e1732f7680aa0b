use larmor_kernel::problem::calibration::{estimate_maps, maps_workspace_len};
use larmor_kernel::{Engine, Error, Executor, Real, Simd};
use proptest::prelude::*;

use crate::simulation::{C, Simulation, interleave, numbers};

fn estimate<T: Real>(truth: &Simulation, scale: f64, engine: Engine) -> Result<Vec<C>, Error> {
    let kspace = interleave::<T>(&truth.kspace, scale);
    let mut maps = vec![T::nan(); 2 * kspace.len()];
    let mut workspace =
        vec![T::nan(); maps_workspace_len(truth.shape, truth.coils, engine.workers())];
    let noise = truth.levels(scale, engine).noise;
    let report = estimate_maps(
        &truth.scan(&kspace),
        noise,
        &mut maps,
        &mut workspace,
        engine,
    )?;
    Ok(numbers(&maps[..report.sets * kspace.len()]))
}

/// The true coil images projected on each set of maps.
fn combine(truth: &Simulation, maps: &[C]) -> Vec<C> {
    let points = truth.mask.len();
    let pixel = |set: &[C], p: usize| -> C {
        (p..set.len())
            .step_by(points)
            .map(|i| set[i].conj() * truth.images[i])
            .sum()
    };
    maps.chunks(truth.images.len())
        .flat_map(|set| (0..points).map(move |p| pixel(set, p)))
        .collect()
}

/// The relative norm of what the maps cannot explain of the true coil images.
fn unexplained(truth: &Simulation, maps: &[C]) -> f64 {
    let energy = |values: &[C]| values.iter().map(C::norm_sqr).sum::<f64>();
    (1.0 - energy(&combine(truth, maps)) / energy(&truth.images))
        .abs()
        .sqrt()
}

fn assert_unit_or_zero(truth: &Simulation, maps: &[C]) {
    for set in maps.chunks(truth.images.len()) {
        for point in 0..truth.mask.len() {
            let norm: f64 = set[point..]
                .iter()
                .step_by(truth.mask.len())
                .map(C::norm_sqr)
                .sum();
            assert!(
                norm == 0.0 || (norm - 1.0).abs() < 1e-4,
                "{norm} at {point}"
            );
        }
    }
}

#[test]
fn one_set_explains_an_object_inside_the_field_of_view() {
    let cases: [(&[usize], usize); 7] = [
        (&[31, 33], 4),
        (&[48, 37], 2),
        (&[20, 18], 64),
        (&[5, 7], 3),
        (&[13, 16, 19], 6),
        (&[3, 24, 21], 5),
        (&[41], 4),
    ];
    for (sizes, coils) in cases {
        let truth = Simulation::new(sizes, coils, 0.33).noisy(0.005);
        for maps in [estimate::<f32>, estimate::<f64>].map(|f| f(&truth, 1.0, Engine::serial())) {
            let maps = maps.unwrap();
            assert_eq!(maps.len(), truth.images.len(), "{sizes:?}");
            assert_unit_or_zero(&truth, &maps);
            let error = unexplained(&truth, &maps);
            assert!(error < 0.03, "{sizes:?}: {error}");
        }
    }
}

#[test]
fn undersampled_maps_cover_the_object_and_leave_it_nearly_real() {
    let truth = Simulation::new(&[60, 45], 8, 0.35)
        .noisy(0.02)
        .masked(|point, [_, y, _]| point / 45 % 4 == 0 || y.abs() < 0.12);
    let maps = estimate::<f32>(&truth, 1.0, Engine::serial()).unwrap();
    assert!(unexplained(&truth, &maps) < 0.03);
    for (pixel, first_coil) in combine(&truth, &maps).iter().zip(&truth.images) {
        assert!(first_coil.norm_sqr() == 0.0 || pixel.re > 3.0 * pixel.im.abs());
    }
    assert_eq!(maps[0], C::default(), "the empty corner is cropped");
}

#[test]
fn a_folded_object_gets_a_second_set() {
    let truth = Simulation::new(&[40, 35], 8, 0.65).noisy(0.005);
    let maps = estimate::<f32>(&truth, 1.0, Engine::serial()).unwrap();
    assert_eq!(maps.len(), 2 * truth.images.len());
    assert_unit_or_zero(&truth, &maps);
    let (both, first) = (
        unexplained(&truth, &maps),
        unexplained(&truth, &maps[..truth.images.len()]),
    );
    assert!(both < 0.02 && first > 3.0 * both, "{both} and {first}");
}

#[test]
fn the_scale_of_the_data_does_not_matter() {
    let truth = Simulation::new(&[31, 33], 4, 0.35).noisy(0.01);
    let plain = estimate::<f32>(&truth, 1.0, Engine::serial()).unwrap();
    for scale in [1e-13, 3e10] {
        let scaled = estimate::<f32>(&truth, scale, Engine::serial()).unwrap();
        assert!(
            plain
                .iter()
                .zip(&scaled)
                .all(|(a, b)| (a - b).norm_sqr() < 1e-5)
        );
    }
}

struct Backwards(usize);

impl Executor for Backwards {
    fn workers(&self) -> usize {
        self.0
    }

    fn join(&self, first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
        second();
        first();
    }
}

#[test]
fn every_engine_gives_the_same_bits() {
    let truth = Simulation::new(&[53, 35], 7, 0.6).noisy(0.01);
    let expected = interleave::<f64>(
        &estimate::<f32>(&truth, 1.0, Engine::serial()).unwrap(),
        1.0,
    );
    for (workers, simd) in [(1, Simd::Baseline), (2, Simd::Avx2), (5, Simd::Avx512)] {
        let found = estimate::<f32>(
            &truth,
            1.0,
            Engine::new(&Backwards(workers)).capped_at(simd),
        );
        let found = interleave::<f64>(&found.unwrap(), 1.0);
        assert!(
            found
                .iter()
                .map(|v| v.to_bits())
                .eq(expected.iter().map(|v| v.to_bits()))
        );
    }
}

#[test]
fn no_centre_is_an_error_unless_there_is_one_coil() {
    let sparse =
        |coils| Simulation::new(&[24, 20], coils, 0.35).masked(|point, _| point / 20 % 2 == 0);
    assert_eq!(
        estimate::<f32>(&sparse(4), 1.0, Engine::serial()),
        Err(Error::NoCalibration)
    );
    assert_eq!(
        estimate::<f32>(&sparse(1), 1.0, Engine::serial()),
        Ok(vec![C::new(1.0, 0.0); 480])
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: prop::test_runner::RngSeed::Fixed(0), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_shape_and_even_silence_give_unit_or_zero_maps(
        sizes in prop::collection::vec(1..13usize, 1..=3),
        coils in 1..6usize,
        scale in prop::sample::select(vec![0.0, 1.0, 1e-9]),
    ) {
        let truth = Simulation::new(&sizes, coils, 0.4).noisy(0.01);
        assert_unit_or_zero(&truth, &estimate::<f32>(&truth, scale, Engine::serial()).unwrap());
    }
}
