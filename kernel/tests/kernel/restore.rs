//! Deblurring and inpainting, and every first-order method.

use larmor_kernel::operator::{Gradient, LinearOperator};
use larmor_kernel::problem::*;
use larmor_kernel::solver::{Progress, Solver, Status, Stopping};
use larmor_kernel::{Engine, Error, Real, Shape};
use proptest::prelude::*;

use crate::reference::minimiser;
use crate::support::*;

const FIRST_ORDER: [Method; 7] = [
    Method::Auto,
    Method::Pdhg,
    Method::Relaxed,
    Method::Adaptive,
    Method::Partial,
    Method::PartialDual,
    Method::Clo,
];

/// A matrix, as `(row, column, value)`, that acts on each of the interleaved channels.
struct Sparse {
    entries: Vec<(usize, usize, f64)>,
    rows: usize,
    columns: usize,
    channels: usize,
}

impl LinearOperator<f64> for Sparse {
    fn input_len(&self) -> usize {
        self.columns * self.channels
    }
    fn output_len(&self) -> usize {
        self.rows * self.channels
    }
    fn norm_bound(&self) -> f64 {
        let sums = |side: fn(&(usize, usize, f64)) -> usize| {
            let mut sums = vec![0.0; self.rows.max(self.columns)];
            self.entries
                .iter()
                .for_each(|entry| sums[side(entry)] += entry.2.abs());
            sums.into_iter().fold(0.0, f64::max)
        };
        (sums(|entry| entry.0) * sums(|entry| entry.1)).sqrt()
    }
    fn add_forward(&mut self, gain: f64, x: &[f64], y: &mut [f64]) {
        for &(row, column, value) in &self.entries {
            (0..self.channels).for_each(|c| {
                y[row * self.channels + c] += gain * value * x[column * self.channels + c]
            });
        }
    }
    fn add_adjoint(&mut self, gain: f64, y: &[f64], x: &mut [f64]) {
        for &(row, column, value) in &self.entries {
            (0..self.channels).for_each(|c| {
                x[column * self.channels + c] += gain * value * y[row * self.channels + c]
            });
        }
    }
}

fn position(mut point: usize, sizes: &[usize]) -> Vec<usize> {
    let mut position = vec![0; sizes.len()];
    for (index, size) in position.iter_mut().zip(sizes).rev() {
        (*index, point) = (point % size, point / size);
    }
    position
}

/// The deblurred picture, with the convolution written out from its definition.
pub fn deblurred_by_definition(
    plan: DeblurPlan,
    weights: Weights<f64>,
    input: &[f64],
    kernel: &[f64],
) -> Vec<f64> {
    let (sizes, reach, open) = (
        plan.shape.sizes(),
        plan.kernel.sizes(),
        plan.boundary == Boundary::Open,
    );
    let outer: Vec<usize> = sizes
        .iter()
        .zip(reach)
        .map(|(n, k)| if open { n + k - 1 } else { *n })
        .collect();
    let source = |point: usize, tap: &[usize]| {
        (0..sizes.len()).fold(0, |index, axis| {
            let margin = if open {
                (reach[axis] - 1) / 2
            } else {
                outer[axis]
            };
            index * outer[axis]
                + (position(point, sizes)[axis] + margin + reach[axis] / 2 - tap[axis])
                    % outer[axis]
        })
    };
    let taps = |point| {
        kernel
            .iter()
            .enumerate()
            .map(move |(tap, &value)| (point, source(point, &position(tap, reach)), value))
    };
    let unknown = Shape::new(&outer).unwrap();
    let (rows, channels) = (plan.shape.points(), plan.channels);
    let mut blur = Sparse {
        entries: (0..rows).flat_map(taps).collect(),
        rows,
        columns: unknown.points(),
        channels,
    };
    let whole = minimiser(
        (unknown, channels),
        (plan.regulariser, weights),
        Some(&mut blur),
        input,
    );
    let centre: Vec<usize> = reach.iter().map(|k| k / 2).collect();
    (0..rows)
        .flat_map(|point| whole[source(point, &centre) * channels..][..channels].to_vec())
        .collect()
}

pub fn filled_by_definition(
    plan: InpaintPlan,
    weights: Weights<f64>,
    input: &[f64],
    mask: &[u8],
) -> Vec<f64> {
    let (rows, channels) = (mask.len(), plan.channels);
    let entries = (0..rows)
        .filter(|&point| mask[point] != 0)
        .map(|point| (point, point, 1.0))
        .collect();
    let mut known = Sparse {
        entries,
        rows,
        columns: rows,
        channels,
    };
    minimiser(
        (plan.shape, channels),
        (plan.regulariser, weights),
        Some(&mut known),
        input,
    )
}

pub fn deblur<T: Real>(
    plan: DeblurPlan,
    settings: Settings<T>,
    input: &[T],
    kernel: &[T],
    engine: Engine,
) -> Result<(Vec<T>, Progress<T>), Error> {
    let (mut output, mut workspace) = (
        dirty(input.len()),
        dirty(plan.workspace_len(engine.workers())),
    );
    let mut solver = Deblur::new(
        plan,
        settings,
        input,
        kernel,
        &mut output,
        &mut workspace,
        engine,
    )?;
    let progress = solver.run();
    Ok((solver.image().to_vec(), progress))
}

pub fn inpaint<T: Real>(
    plan: InpaintPlan,
    settings: Settings<T>,
    input: &[T],
    mask: &[u8],
    engine: Engine,
) -> Result<(Vec<T>, Progress<T>), Error> {
    let (mut output, mut workspace) = (
        dirty(input.len()),
        dirty(plan.workspace_len(engine.workers())),
    );
    let mut solver = Inpaint::new(
        plan,
        settings,
        input,
        mask,
        &mut output,
        &mut workspace,
        engine,
    )?;
    let progress = solver.run();
    Ok((solver.image().to_vec(), progress))
}

pub fn to<T: Real>(weights: Weights<T>, tolerance: f64, max_iterations: u32) -> Settings<T> {
    Settings::new(weights).with_stopping(Stopping::new(T::of(tolerance), max_iterations))
}

pub fn lopsided_kernel<T: Real>(len: usize) -> Vec<T> {
    let taps: Vec<f64> = random::<f64>(len, 9)
        .iter()
        .map(|tap| 0.02 + tap.powi(4))
        .collect();
    taps.iter()
        .map(|tap| T::of(tap / taps.iter().sum::<f64>()))
        .collect()
}

pub fn holes(points: usize) -> Vec<u8> {
    random::<f64>(points, 4)
        .iter()
        .enumerate()
        .map(|(point, &draw)| u8::from(point == 0 || draw > -0.5))
        .collect()
}

/// The values at the known points, and the total variation.
fn what_tv_determines(plan: InpaintPlan, image: &[f64], mask: &[u8]) -> Vec<Vec<f64>> {
    let mut gradient = Gradient::new(plan.shape, plan.channels, [1.0; 3]).unwrap();
    let mut slopes = vec![0.0; gradient.output_len()];
    gradient.add_forward(1.0, image, &mut slopes);
    let variation = slopes
        .chunks(slopes.len() / mask.len())
        .map(|slope| dot(slope, slope).sqrt())
        .sum();
    let known = image
        .chunks(plan.channels)
        .zip(mask)
        .filter(|pair| *pair.1 != 0);
    vec![
        known.flat_map(|pair| pair.0.to_vec()).collect(),
        vec![variation],
    ]
}

pub fn regularisers() -> impl Strategy<Value = Regulariser> {
    prop::sample::select(vec![Regulariser::Tv, Regulariser::Tgv])
}

proptest! {
    #![proptest_config(seeded(16))]
    #[test]
    fn deblurring_finds_the_minimiser_of_the_written_out_convolution(
        axes in prop_oneof![
            prop::collection::vec((9..40usize, 1..6usize), 1),
            prop::collection::vec((5..12usize, 1..5usize), 2),
            prop::collection::vec((3..6usize, 1..4usize), 3),
        ],
        channels in 1..4usize,
        boundary in prop::sample::select(vec![Boundary::Open, Boundary::Periodic]),
        regulariser in regularisers(),
    ) {
        let (sizes, reach): (Vec<_>, Vec<_>) = axes.into_iter().unzip();
        let plan = DeblurPlan::new(Shape::new(&sizes).unwrap(), Shape::new(&reach).unwrap(), regulariser).with_channels(channels).with_boundary(boundary);
        let (input, kernel, weights) = (scene(plan.image_len()), lopsided_kernel(plan.kernel.points()), Weights::new(0.03, 0.05));
        let truth = deblurred_by_definition(plan, weights, &input, &kernel);
        for tolerance in [1e-2, 5e-4] {
            let (image, progress) = deblur(plan, to(weights, tolerance, 100_000), &input, &kernel, Engine::serial()).unwrap();
            prop_assert_eq!(progress.status, Status::Converged);
            prop_assert!(relative_error(&image, &truth) < tolerance, "{}", relative_error(&image, &truth));
        }
    }

    #[test]
    fn inpainting_finds_the_composed_minimiser_whatever_the_holes_hold(
        sizes in prop_oneof![prop::collection::vec(5..20usize, 2), prop::collection::vec(3..6usize, 3)],
        channels in 1..3usize,
        regulariser in regularisers(),
    ) {
        let plan = InpaintPlan::new(Shape::new(&sizes).unwrap(), regulariser).with_channels(channels);
        let (mut input, mask, weights) = (scene(plan.image_len()), holes(plan.shape.points()), Weights::new(0.03, 0.05));
        let truth = filled_by_definition(plan, weights, &input, &mask);
        (0..input.len()).filter(|index| mask[index / channels] == 0).for_each(|index| input[index] = f64::NAN);
        for tolerance in [1e-2, 5e-4] {
            let (image, progress) = inpaint(plan, to(weights, tolerance, 100_000), &input, &mask, Engine::serial()).unwrap();
            prop_assert_eq!(progress.status, Status::Converged);
            // TV has many minimisers in a hole, which agree on the known points and in their variation.
            let (found, expected) = match regulariser {
                Regulariser::Tv => (what_tv_determines(plan, &image, &mask), what_tv_determines(plan, &truth, &mask)),
                _ => (vec![image], vec![truth.clone()]),
            };
            for (found, expected) in found.iter().zip(&expected) {
                prop_assert!(relative_error(found, expected) < tolerance, "{}", relative_error(found, expected));
            }
        }
    }
}

#[test]
fn every_method_stops_within_its_tolerance_on_each_kind_of_projection() {
    let (shape, weights) = (Shape::plane(13, 18), Weights::new(0.03, 0.05));
    let (input, kernel, mask) = (
        scene(shape.points()),
        lopsided_kernel(12),
        holes(shape.points()),
    );
    let whole = InpaintPlan::new(shape, Regulariser::Tgv);
    let blurred = DeblurPlan::new(shape, Shape::plane(3, 4), Regulariser::Tv)
        .with_boundary(Boundary::Periodic);
    let truths = [
        minimiser((shape, 1), (Regulariser::Tgv, weights), None, &input),
        filled_by_definition(whole, weights, &input, &mask),
        deblurred_by_definition(blurred, weights, &input, &kernel),
    ];
    for method in FIRST_ORDER {
        let (settings, engine) = (to(weights, 1e-2, 100_000), Engine::serial());
        let runs = [
            inpaint(whole.with_method(method), settings, &input, &[], engine),
            inpaint(whole.with_method(method), settings, &input, &mask, engine),
            deblur(
                blurred.with_method(method),
                settings,
                &input,
                &kernel,
                engine,
            ),
        ];
        for (index, (run, truth)) in runs.into_iter().zip(&truths).enumerate() {
            let (image, progress) = run.unwrap();
            let error = relative_error(&image, truth);
            assert!(
                progress.status == Status::Converged && error < 1e-2,
                "{method:?} on {index}: {error}, {progress:?}"
            );
        }
    }
}

#[test]
fn acceleration_needs_strong_convexity_and_partial_acceleration_a_diagonal_data_term() {
    let (shape, weights, engine) = (
        Shape::plane(9, 11),
        Weights::new(0.05, 0.08),
        Engine::serial(),
    );
    let (input, plan) = (
        scene(99),
        InpaintPlan::new(shape, Regulariser::Tgv).with_method(Method::Accelerated),
    );
    let damped = weights.with_damping(1.0);
    let (image, _) = inpaint(plan, to(damped, 1e-3, 100_000), &input, &[], engine).unwrap();
    assert!(
        relative_error(
            &image,
            &minimiser((shape, 1), (Regulariser::Tgv, damped), None, &input)
        ) < 1e-3
    );

    let blamed = |outcome: Result<_, Error>| match outcome {
        Err(Error::Parameter { name, .. }) => name,
        _ => "nothing",
    };
    assert_eq!(
        blamed(inpaint(plan, Settings::new(weights), &input, &[], engine)),
        "the problem"
    );
    assert_eq!(
        blamed(inpaint(
            plan,
            Settings::new(damped),
            &input,
            &holes(99),
            engine
        )),
        "the problem"
    );
    let open =
        DeblurPlan::new(shape, Shape::plane(3, 3), Regulariser::Tv).with_method(Method::Partial);
    assert_eq!(
        blamed(deblur(
            open,
            Settings::new(weights),
            &input,
            &[0.1; 9],
            engine
        )),
        "the data term"
    );
    assert_eq!(
        blamed(deblur(
            open,
            Settings::new(weights),
            &input,
            &[0.0; 9],
            engine
        )),
        "the kernel"
    );
    let vast = DeblurPlan::new(shape, Shape::plane(10, 1), Regulariser::Tv);
    assert_eq!(
        blamed(deblur(
            vast,
            Settings::new(weights),
            &input,
            &[0.1; 10],
            engine
        )),
        "the kernel"
    );
    assert_eq!(
        blamed(inpaint(
            plan,
            Settings::new(damped),
            &input,
            &[0; 99],
            engine
        )),
        "the mask"
    );
}

#[test]
fn smoothing_alone_damps_a_cosine_by_its_closed_form() {
    let (rows, columns, mu) = (6, 9, 0.7);
    let wave =
        |index: usize, len: usize| (std::f64::consts::PI * (index as f64 + 0.5) / len as f64).cos();
    let input: Vec<f64> = (0..rows * columns)
        .map(|point| wave(point / columns, rows) * wave(point % columns, columns))
        .collect();
    let eigenvalue = |len: usize| 2.0 - 2.0 * (std::f64::consts::PI / len as f64).cos();
    let gain = 1.0 / (1.0 + mu * (eigenvalue(rows) / 4.0 + eigenvalue(columns)));
    let plan = DeblurPlan::new(
        Shape::plane(rows, columns),
        Shape::plane(1, 1),
        Regulariser::None,
    );
    let settings = to(
        Weights::new(0.0, 0.0).with_spacing([2.0, 1.0, 1.0]),
        1e-10,
        100,
    )
    .with_smoothing(mu);
    let (image, _) = deblur(plan, settings, &input, &[1.0], Engine::serial()).unwrap();
    assert!(
        relative_error(
            &image,
            &input.iter().map(|value| gain * value).collect::<Vec<_>>()
        ) < 1e-10
    );
}

#[test]
fn the_pseudo_gap_bounds_the_excess_of_the_objective_and_vanishes() {
    let plan = InpaintPlan::new(Shape::plane(11, 14), Regulariser::Tgv).with_method(Method::Pdhg);
    let (input, mask, settings) = (
        scene::<f64>(154),
        holes(154),
        to(Weights::new(0.03, 0.05), 0.0, 20_000),
    );
    let (mut output, mut workspace) = (dirty(154), dirty(plan.workspace_len(1)));
    let mut solver = Inpaint::new(
        plan,
        settings,
        &input,
        &mask,
        &mut output,
        &mut workspace,
        Engine::serial(),
    )
    .unwrap();
    let mut path = vec![];
    while solver.step() == Status::Running {
        if solver.progress().iterations.is_power_of_two() {
            path.push((solver.objective(), solver.pseudo_gap().unwrap()));
        }
    }
    let least = solver.objective();
    assert!(
        path[4..]
            .iter()
            .all(|&(objective, gap)| gap >= objective - least),
        "{path:?}"
    );
    assert!(solver.pseudo_gap().unwrap() < 1e-5 * least);
}

#[test]
fn a_ramp_cut_from_a_blurred_ramp_does_not_ring() {
    let plan = DeblurPlan::new(Shape::plane(21, 34), Shape::plane(5, 7), Regulariser::Tgv);
    let ramp: Vec<f32> = (0..714)
        .map(|point| 0.02 * (point / 34) as f32 + 0.03 * (point % 34) as f32)
        .collect();
    let settings = Settings::new(Weights::new(1e-3, 2e-3));
    let worst = |plan| {
        let (image, _) =
            deblur(plan, settings, &ramp, &[1.0 / 35.0; 35], Engine::serial()).unwrap();
        image.iter().zip(&ramp).fold(0.0, |worst, (found, truth)| {
            (found - truth).abs().max(worst)
        })
    };
    assert!(worst(plan) < 0.02, "{}", worst(plan));
    assert!(worst(plan.with_boundary(Boundary::Periodic)) > 0.5);
}

#[test]
fn bits_depend_on_neither_workers_nor_instruction_set() {
    let shape = Shape::plane(101, 93);
    let (input, kernel, mask) = (
        scene::<f32>(3 * shape.points()),
        lopsided_kernel(20),
        holes(shape.points()),
    );
    let settings = to(Weights::new(0.03, 0.05), 0.0, 6);
    for method in FIRST_ORDER {
        let boundary = if method == Method::Auto {
            Boundary::Open
        } else {
            Boundary::Periodic
        };
        let blurred = DeblurPlan::new(shape, Shape::plane(4, 5), Regulariser::Tgv)
            .with_channels(3)
            .with_boundary(boundary)
            .with_method(method);
        let holed = InpaintPlan::new(shape, Regulariser::Tv)
            .with_channels(3)
            .with_method(method);
        let runs = engines().map(|engine| {
            let runs = [
                deblur(blurred, settings, &input, &kernel, engine),
                inpaint(holed, settings, &input, &mask, engine),
            ];
            runs.map(|run| {
                run.map(|(image, progress)| (bits(&image), progress))
                    .unwrap()
            })
        });
        assert!(runs.iter().all(|run| run == &runs[0]), "{method:?}");
    }
}

#[test]
fn the_next_frame_reaches_its_own_minimiser() {
    let (shape, settings, engine) = (
        Shape::plane(12, 17),
        to(Weights::new(0.03f32, 0.05), 2e-3, 100_000),
        Engine::serial(),
    );
    let (first, second, kernel, mask) =
        (random(204, 1), scene(204), lopsided_kernel(9), holes(204));
    let plan = DeblurPlan::new(shape, Shape::plane(3, 3), Regulariser::Tv);
    let (mut output, mut workspace) = (dirty(204), dirty(plan.workspace_len(1)));
    let mut solver = Deblur::new(
        plan,
        settings,
        &first,
        &kernel,
        &mut output,
        &mut workspace,
        engine,
    )
    .unwrap();
    solver.run();
    solver.next_frame(&second).unwrap();
    solver.run();
    assert!(
        relative_error(
            solver.image(),
            &deblur(plan, settings, &second, &kernel, engine).unwrap().0
        ) < 4e-3
    );

    let plan = InpaintPlan::new(shape, Regulariser::Tv);
    let mut solver = Inpaint::new(
        plan,
        settings,
        &first,
        &[],
        &mut output,
        &mut workspace,
        engine,
    )
    .unwrap();
    solver.run();
    solver.next_frame(&second, &mask).unwrap();
    solver.run();
    assert!(
        relative_error(
            solver.image(),
            &inpaint(plan, settings, &second, &mask, engine).unwrap().0
        ) < 4e-3
    );
}
