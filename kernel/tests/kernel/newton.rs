//! The augmented Lagrangian method with semismooth Newton, in both orders and every form.

use larmor_kernel::problem::*;
use larmor_kernel::solver::{Solver, Status};
use larmor_kernel::{Engine, Error, Real, Shape};
use proptest::prelude::*;

use crate::reference::minimiser;
use crate::restore::*;
use crate::support::*;
use crate::written_out::*;

const VARIANTS: [(Method, NewtonForm); 5] = [
    (Method::Newton, NewtonForm::Fastest),
    (Method::Newton, NewtonForm::Unpreconditioned),
    (Method::Newton, NewtonForm::Published),
    (Method::NewtonDual, NewtonForm::Fastest),
    (Method::NewtonDual, NewtonForm::Published),
];

fn tgv(shape: Shape) -> InpaintPlan {
    InpaintPlan::new(shape, Regulariser::Tgv).with_method(Method::Newton)
}

fn with_denoiser<T: Real, R>(
    plan: InpaintPlan,
    settings: Settings<T>,
    input: &[T],
    work: impl FnOnce(&mut Inpaint<T>) -> R,
) -> R {
    let (mut output, mut workspace) = (dirty(input.len()), dirty(plan.workspace_len(1)));
    let engine = Engine::serial();
    work(
        &mut Inpaint::new(
            plan,
            settings,
            input,
            &[],
            &mut output,
            &mut workspace,
            engine,
        )
        .unwrap(),
    )
}

proptest! {
    #![proptest_config(seeded(16))]
    #[test]
    fn every_variant_denoises_to_within_its_tolerance(
        sizes in prop_oneof![prop::collection::vec(1..50usize, 1), prop::collection::vec(1..19usize, 2), prop::collection::vec(1..6usize, 3)],
        channels in 1..4usize,
        regulariser in regularisers(),
        spacing in prop::array::uniform3(1.0..3.0),
    ) {
        let plan = InpaintPlan::new(Shape::new(&sizes).unwrap(), regulariser).with_channels(channels);
        let (input, weights) = (scene(plan.image_len()), Weights::new(0.08, 0.12).with_damping(0.5).with_spacing(spacing));
        let truth = minimiser((plan.shape, channels), (regulariser, weights), None, &input);
        for (method, form) in VARIANTS {
            for tolerance in [1e-2, 5e-4] {
                let settings = to(weights, tolerance, 2000).with_newton(form);
                let (image, progress) = inpaint(plan.with_method(method), settings, &input, &[], Engine::serial()).unwrap();
                prop_assert_eq!(progress.status, Status::Converged);
                prop_assert!(relative_error(&image, &truth) < tolerance, "{method:?}, {form:?}");
            }
        }
    }

    #[test]
    fn the_primal_order_needs_no_convexity(
        sizes in prop_oneof![prop::collection::vec(5..14usize, 2), prop::collection::vec(3..6usize, 3)],
        channels in 1..3usize,
        regulariser in regularisers(),
    ) {
        let (shape, weights, engine) = (Shape::new(&sizes).unwrap(), Weights::new(0.03, 0.05), Engine::serial());
        let holed = InpaintPlan::new(shape, regulariser).with_channels(channels).with_method(Method::Newton);
        let reach = Shape::new(&[2, 3, 2][..sizes.len()]).unwrap();
        let blurred = DeblurPlan::new(shape, reach, regulariser).with_channels(channels).with_method(Method::Newton);
        let (input, mask, kernel) = (scene(holed.image_len()), holes(shape.points()), lopsided_kernel(reach.points()));
        let truths = [filled_by_definition(holed, weights, &input, &mask), deblurred_by_definition(blurred, weights, &input, &kernel)];
        for tolerance in [1e-2, 5e-4] {
            let settings = to(weights, tolerance, 2000);
            let runs = [inpaint(holed, settings, &input, &mask, engine), deblur(blurred, settings, &input, &kernel, engine)];
            for ((image, progress), truth) in runs.map(Result::unwrap).iter().zip(&truths) {
                prop_assert_eq!(progress.status, Status::Converged);
                prop_assert!(relative_error(image, truth) < tolerance, "{}", relative_error(image, truth));
            }
        }
    }
}

#[test]
fn a_weak_regulariser_still_fills_a_large_hole() {
    let ramp: Vec<f32> = (0..30 * 21).map(|point| (point / 21) as f32).collect();
    // Whole rows are missing, so the first guess for them is the mean.
    let mask: Vec<u8> = (0..30 * 21)
        .map(|point| u8::from(!(3..12).contains(&(point / 21))))
        .collect();
    let settings = Settings::new(Weights::new(1e-3, 1e-3));
    let (image, progress) = inpaint(
        tgv(Shape::plane(30, 21)),
        settings,
        &ramp,
        &mask,
        Engine::serial(),
    )
    .unwrap();
    assert_eq!(progress.status, Status::Converged);
    assert!(relative_error(&image, &ramp) < 1e-2);
}

#[test]
fn a_tight_run_stops_by_itself_with_small_residuals_and_the_least_objective() {
    let (plan, input) = (tgv(Shape::plane(9, 13)), scene::<f64>(117));
    let settings = to(Weights::new(0.08, 0.12).with_damping(1.0), 1e-9, 10_000);
    let least = with_denoiser(plan.with_method(Method::Auto), settings, &input, |solver| {
        solver.run();
        assert!(solver.residuals().unwrap().sum() < 1e-6 && solver.newton_counts().is_none());
        solver.objective()
    });
    for method in [Method::Newton, Method::NewtonDual] {
        with_denoiser(plan.with_method(method), settings, &input, |solver| {
            assert_eq!(solver.run().status, Status::Converged);
            assert!(solver.residuals().unwrap().sum() < 1e-8);
            assert!((solver.objective() / least - 1.0).abs() < 1e-7);
        });
    }
}

#[test]
fn the_residuals_of_a_single_jump_have_their_closed_form() {
    // At the start `u = f` and all else is zero, so only `p` is wrong: by the jump, cut to α.
    let (plan, input) = (
        tgv(Shape::line(2)).with_channels(2),
        [0.0, 0.0, 3.0, 4.0f64],
    );
    for (alpha, expected) in [(2.0, 2.0), (7.0, 5.0)] {
        let found = with_denoiser(
            plan,
            to(Weights::new(alpha, 1.0), 0.0, 1),
            &input,
            |solver| solver.residuals().unwrap(),
        );
        assert!((found.first_dual - expected).abs() < 1e-14);
        assert_eq!(found.sum(), found.first_dual);
    }
}

#[test]
fn the_preconditioner_halves_the_products() {
    let (plan, input) = (tgv(Shape::plane(40, 37)), scene::<f64>(40 * 37));
    let settings = to(Weights::new(0.08, 0.12).with_damping(1.0), 1e-5, 10_000);
    let [with, without] = [NewtonForm::Fastest, NewtonForm::Unpreconditioned].map(|form| {
        with_denoiser(plan, settings.with_newton(form), &input, |solver| {
            assert_eq!(solver.run().status, Status::Converged);
            solver.newton_counts().unwrap().products
        })
    });
    assert!(2 * with < without, "{with} against {without}");
}

#[test]
fn single_precision_ends_near_the_minimiser_at_any_scale_and_claims_no_more() {
    let (shape, input) = (Shape::plane(11, 14), scene::<f64>(154));
    let weights = Weights::new(0.08, 0.12).with_damping(1.0);
    let truth = minimiser((shape, 1), (Regulariser::Tgv, weights), None, &input);
    for (method, form) in VARIANTS {
        for scale in [1e-12, 1.0, 1e12] {
            let input: Vec<f32> = input.iter().map(|value| (value * scale) as f32).collect();
            let weights = Weights::new(0.08 * scale as f32, 0.12 * scale as f32).with_damping(1.0);
            let (plan, settings) = (
                tgv(shape).with_method(method),
                to(weights, 1e-10, 1000).with_newton(form),
            );
            let (image, progress) = inpaint(plan, settings, &input, &[], Engine::serial()).unwrap();
            let image: Vec<f64> = image
                .iter()
                .map(|&value| f64::from(value) / scale)
                .collect();
            let error = relative_error(&image, &truth);
            assert!(
                [Status::Stalled, Status::MaxIterations].contains(&progress.status) && error < 5e-4,
                "{method:?}, {form:?}, {scale}: {error}, {progress:?}"
            );
        }
    }
}

#[test]
fn a_flat_image_is_its_own_minimiser() {
    for level in [0.0, 3.0f32] {
        let (plan, settings) = (
            tgv(Shape::plane(4, 5)),
            Settings::new(Weights::new(0.1, 0.2)),
        );
        let (image, progress) =
            inpaint(plan, settings, &[level; 20], &[], Engine::serial()).unwrap();
        assert_eq!(
            (image, progress.status),
            (vec![level; 20], Status::Converged)
        );
    }
}

#[test]
fn the_dual_order_says_what_it_cannot_invert() {
    let (plan, weights) = (
        tgv(Shape::plane(6, 7)).with_method(Method::NewtonDual),
        Weights::new(0.1, 0.2),
    );
    let blamed = |weights, mask: &[u8]| match inpaint(
        plan,
        Settings::new(weights),
        &scene::<f64>(42),
        mask,
        Engine::serial(),
    ) {
        Err(Error::Parameter { name, .. }) => name,
        _ => "nothing",
    };
    assert_eq!(blamed(weights, &[]), "damping");
    assert_eq!(
        blamed(weights.with_damping(1.0), &holes(42)),
        "the data term"
    );
}

#[test]
fn bits_depend_on_neither_workers_nor_instruction_set() {
    let settings = to(Weights::new(0.03f32, 0.05).with_damping(1.0), 0.0, 5);
    for (shape, channels) in [(Shape::plane(101, 93), 3), (Shape::volume(21, 27, 45), 1)] {
        let input = scene(channels * shape.points());
        for (method, form) in [VARIANTS[0], VARIANTS[2], VARIANTS[3]] {
            let plan = tgv(shape).with_channels(channels).with_method(method);
            let runs = engines().map(|engine| {
                let (image, progress) =
                    inpaint(plan, settings.with_newton(form), &input, &[], engine).unwrap();
                (bits(&image), progress)
            });
            assert!(
                runs[0].0 != bits(&input) && runs.iter().all(|run| run == &runs[0]),
                "{method:?}, {form:?}"
            );
        }
    }
}

#[test]
fn a_similar_frame_starts_warm_and_reaches_its_own_minimiser() {
    let (plan, weights, first) = (
        tgv(Shape::plane(12, 17)),
        Weights::new(0.08, 0.12),
        scene::<f64>(204),
    );
    let second: Vec<f64> = first
        .iter()
        .zip(random::<f64>(204, 3))
        .map(|(value, noise)| value + 2e-3 * noise)
        .collect();
    let truth = minimiser((plan.shape, 1), (Regulariser::Tgv, weights), None, &second);
    with_denoiser(plan, to(weights, 1e-3, 1000), &first, |solver| {
        solver.run();
        let cold = solver.newton_counts().unwrap().products;
        solver.next_frame(&second, &[]).unwrap();
        assert_eq!(solver.run().status, Status::Converged);
        assert!(relative_error(solver.image(), &truth) < 1e-3);
        assert!(solver.newton_counts().unwrap().products < cold);
    });
}
