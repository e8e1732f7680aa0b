//! From samples to the finished image, with nothing given.

use larmor_kernel::pipeline::{Acquisition, Maps, Options, Pipeline, workspace_len};
use larmor_kernel::problem::{Regulariser, SensePlan};
use larmor_kernel::solver::{Solver, Status};
use larmor_kernel::{Engine, Error, Real, Shape};

use crate::support::*;

const PLAN: SensePlan = SensePlan::new(Shape::plane(45, 38), 4, Regulariser::Tgv).with_map_sets(2);
const POINTS: usize = PLAN.shape.points();

/// A shaded ellipse, and each coil's map. Their root sum of squares is 1.
fn object(point: usize) -> (f64, [[f64; 2]; 4]) {
    let (y, x) = (
        (point / 38) as f64 / 22.0 - 1.0,
        (point % 38) as f64 / 19.0 - 1.0,
    );
    let gains = [y, -y, x, -x].map(|along| (along.exp(), along + 0.5 * x));
    let norm = gains.iter().map(|gain| gain.0 * gain.0).sum::<f64>().sqrt();
    let maps = gains.map(|(gain, angle)| [angle.cos(), angle.sin()].map(|part| part * gain / norm));
    (f64::from(x * x + y * y < 0.4) * (1.0 + 0.4 * x), maps)
}

fn is_sampled(point: usize) -> bool {
    (point / 38).is_multiple_of(2) || (point / 38).abs_diff(22) < 9
}

/// The samples of a complex image, by a plain DFT.
fn encode(image: &[f64], maps: &[f64]) -> Vec<f64> {
    let coil = |map: &[f64]| {
        let pairs = image.chunks(2).zip(map.chunks(2));
        let seen = pairs.flat_map(|(u, s)| [u[0] * s[0] - u[1] * s[1], u[0] * s[1] + u[1] * s[0]]);
        let spectrum = plain_dft(PLAN.shape.sizes(), &seen.collect::<Vec<_>>(), -1.0);
        (0..2 * POINTS).map(move |at| spectrum[at] * f64::from(is_sampled(at / 2)))
    };
    maps.chunks(2 * POINTS).flat_map(coil).collect()
}

/// Noisy k-space, and the maps.
fn scan<T: Real>(scale: f64) -> [Vec<T>; 2] {
    let image: Vec<_> = (0..POINTS).flat_map(|at| [object(at).0, 0.0]).collect();
    let maps: Vec<_> = (0..4 * POINTS)
        .flat_map(|at| object(at % POINTS).1[at / POINTS])
        .collect();
    let noisy = encode(&image, &maps)
        .into_iter()
        .zip(random::<f64>(maps.len(), 1));
    let noisy =
        noisy.map(|(value, noise)| scale * (value + 0.01 * noise * f64::from(value != 0.0)));
    [
        noisy.map(T::of).collect(),
        maps.into_iter().map(T::of).collect(),
    ]
}

/// In dirty memory of the stated size, and without an allocation.
fn reconstruct(scan: &Acquisition<f32>, engine: Engine) -> Vec<f32> {
    let len = workspace_len(&PLAN, engine.workers()) + scan.noise.len();
    let (mut image, mut memory, options) = (dirty(2 * POINTS), dirty(len), Options::default());
    let allocations = allocation_counter::measure(|| {
        let memory = &mut &mut memory[..];
        let mut pipeline = Pipeline::sense(scan, &options, &mut image, memory, engine).unwrap();
        assert_eq!(pipeline.run().status, Status::Converged);
        pipeline.image().unwrap();
    });
    assert_eq!(allocations.count_total, 0);
    image
}

#[test]
fn samples_alone_give_the_object_with_the_same_bits_on_every_engine() {
    let ([kspace, _], noise) = (scan(1.0), random(4 * 2 * 500, 2));
    let plain = Acquisition::new(PLAN.shape, 4, &kspace);
    for scan in [plain, plain.with_noise(&noise).with_virtual_coils(3)] {
        let images = engines().map(|engine| reconstruct(&scan, engine));
        assert!(images.iter().all(|image| bits(image) == bits(&images[0])));
        let found: Vec<_> = images[0].chunks(2).map(|z| z[0].hypot(z[1])).collect();
        let truth: Vec<_> = (0..POINTS).map(|point| object(point).0).collect();
        let error = relative_error(&found, &truth);
        assert!(error < 0.03, "{error}");
    }
}

#[test]
fn the_image_has_the_units_of_the_samples_and_is_blank_without_any() {
    let scaled = |scale: f64| {
        let [kspace, _] = scan(scale);
        reconstruct(&Acquisition::new(PLAN.shape, 4, &kspace), Engine::serial())
    };
    for scale in [1e-30, 1e30] {
        let restored: Vec<_> = scaled(scale).iter().map(|&v| v as f64 / scale).collect();
        assert!(relative_error(&restored, &scaled(1.0)) < 1e-2);
    }
    assert_eq!(scaled(0.0), [0.0; 2 * POINTS]);
}

#[test]
fn short_memory_and_bad_samples_are_refused() {
    let refusal = |kspace: &[f32], len| {
        let (scan, options) = (Acquisition::new(PLAN.shape, 4, kspace), Options::default());
        let (image, memory) = (&mut dirty(2 * POINTS), &mut dirty(len));
        Pipeline::sense(
            &scan,
            &options,
            image,
            &mut &mut memory[..],
            Engine::serial(),
        )
        .err()
    };
    let ([mut kspace, _], len) = (scan(1.0), workspace_len(&PLAN, 1));
    for short in [0, len / 100, len / 10, len / 3] {
        assert!(matches!(
            refusal(&kspace, short),
            Some(Error::Workspace { .. })
        ));
    }
    kspace[7] = f32::INFINITY;
    assert!(matches!(
        refusal(&kspace, len),
        Some(Error::NotFinite { .. })
    ));
}

/// The misfit is 1e-5 of `‖f‖²`, so in `f32` its expanded form would keep two digits.
#[test]
fn the_objective_is_that_of_the_true_residual() {
    let ([kspace, maps], mut options) = (scan::<f32>(1.0), Options::default());
    (options.alpha, options.alpha_magnitude) = (Some(0.0), Some(0.0));
    options.max_iterations = Some(100);
    let wide = |values: &[f32]| values.iter().map(|&v| v as f64).collect::<Vec<_>>();
    let check = |objective: f64, image: &[f32], maps: &[f32], tolerance: f64| {
        let samples = encode(&wide(image), &wide(maps));
        let misfit = relative_error(&samples, &kspace).powi(2) * dot(&kspace, &kspace);
        assert!(
            (2.0 * objective / misfit - 1.0).abs() < tolerance,
            "{objective} for {misfit}"
        );
    };
    let scan = Acquisition::new(PLAN.shape, 4, &kspace).with_maps(Maps::Given(&maps));
    let (image, memory) = (&mut dirty(2 * POINTS), &mut dirty(1 << 20));
    let (memory, engine) = (&mut &mut memory[..], Engine::serial());

    let mut sense = Pipeline::sense(&scan, &options, image, memory, engine).unwrap();
    sense.run();
    check(sense.objective(), sense.image().unwrap(), &maps, 1e-4);

    let (image, mut found) = (&mut dirty(2 * POINTS), dirty(maps.len()));
    let (memory, polar) = (&mut dirty(1 << 20), &mut dirty(2 * POINTS));
    let memory = &mut &mut memory[..];
    let mut joint = Pipeline::joint(&scan, &options, image, memory, engine).unwrap();
    joint.run();
    joint.solver().unwrap().0.maps(&mut found).unwrap();
    check(joint.objective(), joint.image().unwrap(), &found, 1e-4);

    // The least weights that it takes still add a little.
    let mut phase = Pipeline::phase(&scan, &options, polar, memory, engine).unwrap();
    phase.run();
    let (objective, polar) = (phase.objective(), phase.image().unwrap());
    let points = polar.iter().zip(&polar[POINTS..]);
    let image: Vec<_> = points
        .flat_map(|(r, phi)| [r * phi.cos(), r * phi.sin()])
        .collect();
    check(objective, &image, &maps, 0.1);
}
