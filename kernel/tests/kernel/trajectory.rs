//! The problems and the pipeline along trajectories, on samples from the direct sum.

use larmor_kernel::calibration::estimate_scan_levels;
use larmor_kernel::pipeline::{
    Acquisition, Defects, Findings, Maps, Options, Pipeline, workspace_len,
};
use larmor_kernel::problem::*;
use larmor_kernel::solver::{Solver, Status, Stopping};
use larmor_kernel::{Engine, Error, Real, Shape};

use crate::support::*;

const SHAPE: Shape = Shape::plane(32, 30);
const NOISE: f64 = 0.01;

fn times(a: &[f64], b: &[f64]) -> Vec<f64> {
    let pairs = a.chunks(2).zip(b.chunks(2));
    pairs
        .flat_map(|(a, b)| [a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]])
        .collect()
}

fn encode(shape: Shape, points: &[f64], maps: &[f64], image: &[f64]) -> Vec<f64> {
    let coils = maps.chunks(image.len());
    coils
        .flat_map(|map| direct_sum(shape.sizes(), points, &times(map, image)))
        .collect()
}

fn narrow<T: Real>(values: &[f64]) -> Vec<T> {
    values.iter().copied().map(T::of).collect()
}

fn magnitudes<T: Real>(image: &[T]) -> Vec<f64> {
    image
        .chunks(2)
        .map(|pair| pair[0].as_f64().hypot(pair[1].as_f64()))
        .collect()
}

/// A shaded ellipse off the centre with a smooth phase, and four maps whose root sum of squares is 1.
fn scene() -> [Vec<f64>; 2] {
    let place = |at: usize| ((at / 30) as f64 / 16.0 - 1.0, (at % 30) as f64 / 15.0 - 1.0);
    let polar = |size: f64, angle: f64| [size * angle.cos(), size * angle.sin()];
    let value = |(y, x): (f64, f64)| {
        polar(
            f64::from((x - 0.1).powi(2) + y * y < 0.4) * (1.0 + 0.4 * x),
            0.6 * y,
        )
    };
    let map = |coil: usize, (y, x): (f64, f64)| {
        let along = [y, -y, x, -x];
        let norm = along
            .iter()
            .map(|along| (2.0 * along).exp())
            .sum::<f64>()
            .sqrt();
        polar(along[coil].exp() / norm, along[coil] + 0.5 * x)
    };
    [
        (0..960).flat_map(|at| value(place(at))).collect(),
        (0..4 * 960)
            .flat_map(|at| map(at / 960, place(at % 960)))
            .collect(),
    ]
}

/// The scene's samples at these points, with noise of the standard deviation [`NOISE`].
fn measure(points: &[f64]) -> Vec<f32> {
    let [image, maps] = scene();
    let samples = encode(SHAPE, points, &maps, &image);
    let noisy = samples.iter().zip(random::<f64>(samples.len(), 5));
    noisy
        .map(|(value, noise)| (value + 3f64.sqrt() * NOISE * noise) as f32)
        .collect()
}

fn solve<T: Real>(
    plan: SensePlan,
    settings: Settings<T>,
    scan: &Scan<T>,
    maps: &[T],
    engine: Engine,
) -> (Vec<T>, u32) {
    let (mut image, mut workspace) = (
        dirty(plan.image_len()),
        dirty(plan.workspace_len(engine.workers())),
    );
    let mut sense = Sense::new(
        plan,
        settings,
        scan,
        maps,
        &mut image,
        &mut workspace,
        engine,
    )
    .unwrap();
    let iterations = sense.run().iterations;
    (sense.image().to_vec(), iterations)
}

#[test]
fn least_squares_finds_the_image_of_its_samples_at_any_size_and_skips_what_the_mask_leaves_out() {
    for sizes in [&[9, 14][..], &[37, 3], &[1, 6], &[5, 6, 7], &[3, 18, 2]] {
        let shape = Shape::new(sizes).unwrap();
        let (count, len) = (5 * shape.points(), 2 * shape.points());
        let shares = random::<f64>(count * sizes.len(), 1)
            .into_iter()
            .zip(sizes.iter().cycle());
        let points: Vec<_> = shares
            .map(|(share, &size)| share * size as f64 / 2.0)
            .collect();
        let (image, maps) = (random::<f64>(len, 2), random::<f64>(3 * len, 3));
        let (mut samples, mut mask) = (encode(shape, &points, &maps, &image), vec![1; count]);
        (samples[2 * 7], mask[7]) = (100.0, 0);

        let trajectory = Trajectory::new(shape, [1, count], &points).unwrap();
        let scan = Scan::along(&trajectory, 3, &samples, &mask).unwrap();
        let plan = SensePlan::new(shape, 3, Regulariser::None).with_samples(count);
        let settings =
            Settings::new(Weights::new(0.0, 0.0)).with_stopping(Stopping::new(1e-7, 300));
        let error = relative_error(
            &solve(plan, settings, &scan, &maps, Engine::serial()).0,
            &image,
        );
        assert!(error < 1e-5, "{sizes:?}: {error:e}");
    }
}

#[test]
fn the_preconditioner_keeps_the_minimiser_and_reaches_it_soon() {
    let points = spokes::<f64>(16, 60, 0.5);
    let (samples, maps) = (
        Vec::from_iter(measure(&points).into_iter().map(f64::from)),
        &scene()[1],
    );
    let trajectory = Trajectory::new(SHAPE, [16, 60], &points).unwrap();
    let scan = Scan::along(&trajectory, 4, &samples, &[1; 960]).unwrap();
    let plan = SensePlan::new(SHAPE, 4, Regulariser::Tv).with_samples(960);
    let run = |method, stopping| {
        let settings = Settings::new(Weights::new(0.02, 0.0)).with_stopping(stopping);
        solve(
            plan.with_method(method),
            settings,
            &scan,
            maps,
            Engine::serial(),
        )
    };
    // The averaged method takes plain gradient steps.
    let minimiser = run(Method::Clo, Stopping::new(0.0, 3000)).0;
    assert!(relative_error(&run(Method::Auto, Stopping::new(0.0, 300)).0, &minimiser) < 1e-3);
    let (image, iterations) = run(Method::Auto, Stopping::default());
    assert!(
        relative_error(&image, &minimiser) < 0.01 && iterations < 80,
        "{iterations}"
    );
}

/// In dirty memory of the stated size, and without an allocation.
fn reconstruct(
    scan: &Acquisition<f32>,
    options: &Options,
    engine: Engine,
) -> Result<(Vec<f32>, Findings), Error> {
    let plan = SensePlan::new(SHAPE, 4, Regulariser::Tgv)
        .with_map_sets(2)
        .with_samples(scan.kspace.len() / 8);
    let (mut image, mut memory) = (
        dirty(2 * 960),
        dirty(workspace_len(&plan, engine.workers())),
    );
    let mut findings = Err(Error::Shape);
    let allocations = allocation_counter::measure(|| {
        findings = Pipeline::sense(scan, options, &mut image, &mut &mut memory[..], engine).map(
            |mut pipeline| {
                assert_eq!(pipeline.run().status, Status::Converged);
                pipeline.image().unwrap();
                *pipeline.findings()
            },
        );
    });
    assert_eq!(allocations.count_total, 0);
    Ok((image, findings?))
}

fn error_of(image: &[f32]) -> f64 {
    relative_error(&magnitudes(image), &magnitudes(&scene()[0]))
}

#[test]
fn spokes_alone_give_the_image_with_the_same_bits_on_every_engine() {
    let points = spokes::<f64>(26, 60, 0.5);
    let (samples, points) = (measure(&points), narrow(&points));
    let scan = Acquisition::along(
        Trajectory::new(SHAPE, [26, 60], &points).unwrap(),
        4,
        &samples,
    );
    let found = engines().map(|engine| reconstruct(&scan, &Options::default(), engine).unwrap());
    assert!(
        found
            .iter()
            .all(|other| bits(&other.0) == bits(&found[0].0))
    );
    let (image, findings) = &found[0];
    assert!(error_of(image) < 0.06, "{}", error_of(image));
    // On so small a grid, the object's sharp edge adds to what reads as noise.
    assert!(
        (0.9..1.4).contains(&(findings.noise.unwrap() / NOISE)),
        "{findings:?}"
    );
    assert_eq!(findings.screening.defects, Defects::NONE);
}

#[test]
fn delays_and_gains_of_spokes_are_found_and_put_right() {
    let (nominal, [xx, yy, xy]) = (spokes::<f64>(26, 60, 0.5), [-1.3, 0.4, 0.2]);
    let moved = nominal.chunks(120).flat_map(|spoke| {
        let (y, x) = (spoke[2] - spoke[0], spoke[3] - spoke[1]);
        spoke
            .chunks(2)
            .flat_map(move |point| [point[0] + yy * y + xy * x, point[1] + xx * x + xy * y])
    });
    let (mut samples, points) = (measure(&moved.collect::<Vec<_>>()), narrow(&nominal));
    let (trajectory, mut options) = (
        Trajectory::new(SHAPE, [26, 60], &points).unwrap(),
        Options::default(),
    );
    let run = |samples: &[f32], options: &Options| {
        let (image, findings) = reconstruct(
            &Acquisition::along(trajectory, 4, samples),
            options,
            Engine::serial(),
        )
        .unwrap();
        (error_of(&image), findings.screening)
    };
    let (error, found) = run(&samples, &options);
    let delays = found.delays.map(|parts| f64::from(parts) / 1e3);
    assert!(
        relative_error(&delays, &[xx, yy, xy, 0.0, 0.0, 0.0]) < 0.02,
        "{delays:?}"
    );
    assert!(
        error < 0.06 && found.defects == Defects::GRADIENT_DELAYS,
        "{error}"
    );

    // The first spokes come before the steady state.
    for (index, spoke) in samples.chunks_mut(120).enumerate() {
        spoke
            .iter_mut()
            .for_each(|value| *value *= 1.0 + 0.2 * 0.5f32.powi(index as i32 % 26));
    }
    let (error, found) = run(&samples, &options);
    assert!(
        error < 0.08 && found.gain_spread.abs_diff(42) < 10,
        "{error} {found:?}"
    );
    (options.screening, options.tolerance) = (Defects::NONE, Some(0.3));
    assert!(run(&samples, &options).0 > 0.2);
}

/// Four arms whose turns are two cells apart.
fn thin_spiral() -> Vec<f64> {
    let point = |at: usize| {
        let radius = 15.0 * ((at % 150) as f64 / 150.0).sqrt();
        let (sin, cos) =
            (std::f64::consts::TAU * (radius / 8.0 + (at / 150) as f64 / 4.0)).sin_cos();
        [radius * sin, radius * cos]
    };
    (0..600).flat_map(point).collect()
}

#[test]
fn a_thin_spiral_has_no_centre_for_maps_and_the_bregman_iteration_needs_none() {
    let (samples, points) = (measure(&thin_spiral()), narrow(&thin_spiral()));
    let scan = Acquisition::along(
        Trajectory::new(SHAPE, [4, 150], &points).unwrap(),
        4,
        &samples,
    );
    let options = &Options::default();
    assert_eq!(
        reconstruct(&scan, options, Engine::serial()).err(),
        Some(Error::NoCalibration)
    );
    let found = [engines()[0], engines()[2]].map(|engine| {
        let (mut image, mut memory) = (dirty(2 * 960), dirty(1 << 19));
        let mut pipeline =
            Pipeline::joint(&scan, options, &mut image, &mut &mut memory[..], engine).unwrap();
        pipeline.run();
        pipeline.image().unwrap().to_vec()
    });
    assert_eq!(bits(&found[0]), bits(&found[1]));
    assert!(error_of(&found[0]) < 0.15, "{}", error_of(&found[0]));
}

#[test]
fn magnitude_and_phase_come_from_spokes_and_the_objective_has_the_plain_misfit() {
    let (exact, [truth, maps]) = (spokes::<f64>(16, 60, 0.5), scene());
    let (samples, points, given) = (measure(&exact), narrow(&exact), narrow(&maps));
    let scan = Acquisition::along(
        Trajectory::new(SHAPE, [16, 60], &points).unwrap(),
        4,
        &samples,
    )
    .with_maps(Maps::Given(&given));
    let run = |options: &Options| {
        let (mut polar, mut memory) = (dirty(2 * 960), dirty(1 << 19));
        let mut pipeline = Pipeline::phase(
            &scan,
            options,
            &mut polar,
            &mut &mut memory[..],
            Engine::serial(),
        )
        .unwrap();
        let (status, objective) = (pipeline.run().status, pipeline.objective());
        let (sizes, phases) = pipeline.image().unwrap().split_at(960);
        let pairs = sizes
            .iter()
            .zip(phases)
            .flat_map(|(size, phase)| [size * phase.cos(), size * phase.sin()]);
        (pairs.map(f64::from).collect::<Vec<_>>(), status, objective)
    };
    let mut options = Options::default();
    let (image, status, _) = run(&options);
    assert!(
        status == Status::Converged && relative_error(&image, &truth) < 0.05,
        "{}",
        relative_error(&image, &truth)
    );

    (options.strength, options.max_iterations) = (0.0, Some(20));
    let (image, _, objective) = run(&options);
    let misfit = relative_error(&encode(SHAPE, &exact, &maps, &image), &samples).powi(2)
        * dot(&samples, &samples);
    assert!(
        (2.0 * objective / misfit - 1.0).abs() < 0.01,
        "{objective} {misfit}"
    );
}

#[test]
fn relaxation_times_come_from_two_spokes_a_frame() {
    let (shape, frames) = (Shape::plane(12, 12), 60);
    let pulse = |index: usize| {
        [
            (20.0 + 0.7 * index as f32) * [1.0, -1.0][index % 2],
            0.0,
            20.0,
            20.0,
        ]
    };
    let pulses: Vec<_> = (0..frames).map(pulse).collect();
    let sequence = Sequence::new(&pulses, Preparation::Inverted).unwrap();
    let t1 = |at: usize| if at % 12 < 6 { 600.0 } else { 1200.0 };
    let is_inside = |at: usize| (2..10).contains(&(at / 12)) && (2..10).contains(&(at % 12));
    let echoes: Vec<Vec<_>> = (0..144)
        .map(|at| sequence.echoes(t1(at), 80.0).map(|echo| echo[0]).collect())
        .collect();
    let points = spokes::<f32>(2 * frames, 24, 0.5);
    let frame = |(frame, points): (usize, &[f32])| {
        let image = (0..144).flat_map(|at| {
            if is_inside(at) {
                echoes[at][frame]
            } else {
                [0.0; 2]
            }
        });
        narrow::<f32>(&direct_sum(
            shape.sizes(),
            points,
            &image.collect::<Vec<_>>(),
        ))
    };
    let samples: Vec<_> = points.chunks(96).enumerate().flat_map(frame).collect();

    let (trajectory, masks) = (
        Trajectory::new(shape, [2, 24], &points).unwrap(),
        vec![1; 48 * frames],
    );
    let series = Series::along(&trajectory, 1, sequence, &samples, &masks).unwrap();
    let plan = QmriPlan::new(shape, 1, frames).with_samples(48);
    let (mut output, mut workspace) = (dirty(plan.image_len()), dirty(plan.workspace_len(1)));
    let settings = QmriSettings::default()
        .with_noise(1e-3)
        .with_stopping(Stopping::new(0.01, 30));
    let mut qmri = Qmri::new(
        plan,
        settings,
        &series,
        &[],
        &mut output,
        &mut workspace,
        Engine::serial(),
    )
    .unwrap();
    qmri.run();
    for at in [5 * 12 + 3, 6 * 12 + 8] {
        let found = qmri.image()[2 * 144 + at];
        assert!((found / t1(at) - 1.0).abs() < 0.1, "{found}");
    }
}

#[test]
fn a_scan_must_be_of_the_kind_that_was_planned() {
    let (shape, points, engine) = (Shape::plane(4, 4), random::<f32>(32, 1), Engine::serial());
    assert!(
        Trajectory::new(shape, [3, 5], &points).is_err()
            && Trajectory::new(shape, [0, 16], &points).is_err()
    );
    let (trajectory, samples) = (
        Trajectory::new(shape, [1, 16], &points).unwrap(),
        random::<f32>(32, 2),
    );
    let two_frames = Trajectory::new(shape, [1, 8], &points).unwrap();
    assert!(Scan::along(&two_frames, 1, &samples[..16], &[1; 8]).is_err());
    let scans = [
        Scan::new(shape, 1, &samples, &[1; 16]).unwrap(),
        Scan::along(&trajectory, 1, &samples, &[1; 16]).unwrap(),
    ];
    assert!(estimate_scan_levels(&scans[1], &mut dirty(1 << 16), engine).is_err());

    let settings = Settings::new(Weights::new(0.1, 0.1));
    for (planned, own) in [(0, Some(0)), (16, Some(1)), (15, None)] {
        let plan = SensePlan::new(shape, 1, Regulariser::Tv).with_samples(planned);
        let (mut image, mut workspace) = (dirty(32), dirty(plan.workspace_len(1)));
        for (kind, scan) in scans.iter().enumerate() {
            match Sense::new(
                plan,
                settings,
                scan,
                &samples,
                &mut image,
                &mut workspace,
                engine,
            ) {
                Ok(mut sense) => {
                    assert!(own == Some(kind) && sense.next_frame(&scans[1 - kind]).is_err())
                }
                Err(_) => assert_ne!(own, Some(kind)),
            }
        }
    }
}
