use larmor_kernel::{Engine, Error, Real, Shape, linalg::Fft};
use proptest::prelude::*;

use crate::support::*;

fn transform<T: Real>(sizes: &[usize], data: &[f64], inverse: bool, engine: Engine) -> Vec<T> {
    let shape = Shape::new(sizes).unwrap();
    let mut workspace = dirty(Fft::<T>::workspace_len(shape, engine.workers()));
    let mut fft = Fft::new(shape, &mut workspace, engine).unwrap();
    let mut data: Vec<T> = data.iter().map(|&value| T::of(value)).collect();
    if inverse {
        fft.inverse(&mut data).unwrap();
    } else {
        fft.forward(&mut data).unwrap();
    }
    data
}

fn assert_matches_the_plain_dft(sizes: &[usize], batch: usize) {
    let len = 2 * sizes.iter().product::<usize>();
    let data = random::<f64>(batch * len, len as u64);
    for (inverse, sign) in [(false, -1.0), (true, 1.0)] {
        let truth: Vec<f64> = data
            .chunks(len)
            .flat_map(|a| plain_dft(sizes, a, sign))
            .collect();
        let single = engines().map(|engine| transform::<f32>(sizes, &data, inverse, engine));
        let double = engines().map(|engine| transform::<f64>(sizes, &data, inverse, engine));
        let errors = (
            relative_error(&single[0], &truth),
            relative_error(&double[0], &truth),
        );
        assert!(errors.0 < 4e-7 && errors.1 < 3e-15, "{sizes:?}: {errors:?}");
        assert!(
            single.iter().all(|other| bits(other) == bits(&single[0])),
            "{sizes:?}"
        );
        assert!(
            double.iter().all(|other| bits(other) == bits(&double[0])),
            "{sizes:?}"
        );
    }
}

#[test]
fn every_length_matches_the_plain_dft_along_either_axis() {
    for len in (1..=300).chain([368, 372, 640, 1021]) {
        assert_matches_the_plain_dft(&[len], 2);
        assert_matches_the_plain_dft(&[len, 2], 1);
    }
}

#[test]
fn batches_large_enough_for_threads_match_the_plain_dft() {
    assert_matches_the_plain_dft(&[46, 37], 9);
    assert_matches_the_plain_dft(&[12, 17, 20], 5);
    assert_matches_the_plain_dft(&[49], 301);
}

#[test]
fn powers_of_two_across_whole_lanes_match_the_plain_dft() {
    for len in [16, 32, 64, 128, 256, 512] {
        assert_matches_the_plain_dft(&[len, 19], 1);
    }
}

#[test]
fn single_arrays_large_enough_for_threads_match_the_plain_dft() {
    assert_matches_the_plain_dft(&[190, 181], 1);
    assert_matches_the_plain_dft(&[9, 70, 61], 1);
}

#[test]
fn a_short_workspace_or_a_ragged_batch_is_an_error() {
    let shape = Shape::plane(6, 7);
    let needed = Fft::<f32>::workspace_len(shape, 1);
    let mut workspace = dirty::<f32>(needed);
    let found = needed - 1;
    let refusal = Fft::new(shape, &mut workspace[1..], Engine::serial()).err();
    assert_eq!(refusal, Some(Error::Workspace { needed, found }));
    let mut fft = Fft::new(shape, &mut workspace, Engine::serial()).unwrap();
    assert!(matches!(
        fft.forward(&mut [0.0; 85]),
        Err(Error::Length { .. })
    ));
}

proptest! {
    #![proptest_config(seeded(40))]
    #[test]
    fn any_shape_matches_the_plain_dft(sizes in prop::collection::vec(1..20usize, 1..=3), batch in 1..3usize) {
        assert_matches_the_plain_dft(&sizes, batch);
    }
}
