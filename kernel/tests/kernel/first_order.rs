//! Every first-order method, on deblurring and inpainting.

use larmor_kernel::problem::*;
use larmor_kernel::solver::{Solver, Status};
use larmor_kernel::{Engine, Shape};

use crate::reference::minimiser;
use crate::restore::{blamed, deblur, holes, inpaint, lopsided_kernel, to};
use crate::support::*;
use crate::written_out::{deblurred_by_definition, filled_by_definition};

const FIRST_ORDER: [Method; 7] = [
    Method::Auto,
    Method::Pdhg,
    Method::Relaxed,
    Method::Adaptive,
    Method::Partial,
    Method::PartialDual,
    Method::Clo,
];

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
