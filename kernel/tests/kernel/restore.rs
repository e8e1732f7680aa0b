//! Deblurring and inpainting.

use larmor_kernel::operator::{Gradient, LinearOperator};
use larmor_kernel::problem::*;
use larmor_kernel::solver::{Progress, Solver, Status, Stopping};
use larmor_kernel::{Engine, Error, Real, Shape};
use proptest::prelude::*;

use crate::support::*;
use crate::written_out::{deblurred_by_definition, filled_by_definition};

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

/// The setting that a refusal names.
pub fn blamed<R>(outcome: Result<R, Error>) -> &'static str {
    match outcome {
        Err(Error::Parameter { name, .. }) => name,
        _ => "nothing",
    }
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
fn a_zero_or_oversized_kernel_and_an_empty_mask_are_refused() {
    let (shape, engine) = (Shape::plane(9, 11), Engine::serial());
    let (input, settings) = (scene(99), Settings::new(Weights::new(0.05, 0.08)));
    for (reach, value) in [(Shape::plane(3, 3), 0.0), (Shape::plane(10, 1), 0.1)] {
        let plan = DeblurPlan::new(shape, reach, Regulariser::Tv);
        let kernel = vec![value; plan.kernel_len()];
        assert_eq!(
            blamed(deblur(plan, settings, &input, &kernel, engine)),
            "the kernel"
        );
    }
    let plan = InpaintPlan::new(shape, Regulariser::Tgv);
    assert_eq!(
        blamed(inpaint(plan, settings, &input, &[0; 99], engine)),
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

/// Taps of next to nothing change no result, but make a kernel too long to apply tap by tap.
#[test]
fn few_taps_and_a_product_of_factors_agree_with_the_fft_on_every_engine() {
    for (sizes, reach, channels) in [
        (&[150, 231][..], &[17, 18][..], 1),
        (&[40, 33], &[12, 13], 3),
        (&[9, 14, 12], &[6, 7, 8], 1),
    ] {
        let (shape, reach) = (Shape::new(sizes).unwrap(), Shape::new(reach).unwrap());
        let plan = DeblurPlan::new(shape, reach, Regulariser::Tgv).with_channels(channels);
        let sparse = lopsided_kernel::<f64>(reach.points())
            .into_iter()
            .enumerate();
        let sparse: Vec<_> = sparse
            .map(|(at, tap)| if at % 7 == 3 { tap } else { 0.0 })
            .collect();
        let product = reach.sizes().iter().fold(vec![1.0], |outer, &size| {
            let factor = lopsided_kernel::<f64>(size);
            outer
                .iter()
                .flat_map(|a| factor.iter().map(move |b| a * b))
                .collect()
        });
        for kernel in [sparse, product] {
            let (input, settings) = (
                scene(plan.image_len()),
                to(Weights::new(0.01, 0.02), 0.0, 6),
            );
            let solve =
                |kernel: &[f64], engine| deblur(plan, settings, &input, kernel, engine).unwrap().0;
            let dust = random::<f64>(kernel.len(), 3);
            let dusty: Vec<_> = kernel
                .iter()
                .zip(dust)
                .map(|(tap, dust)| tap + 1e-13 * dust)
                .collect();
            let [direct, fourier] = [&kernel, &dusty].map(|kernel| {
                let found = engines().map(|engine| solve(kernel, engine));
                assert!(found.iter().all(|other| bits(other) == bits(&found[0])));
                found[0].clone()
            });
            assert!(relative_error(&direct, &fourier) < 1e-8, "{sizes:?}");
        }
    }
}
