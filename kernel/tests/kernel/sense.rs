use larmor_kernel::operator::{Chain, Coils, LinearOperator, Sampling};
use larmor_kernel::problem::{
    MaskKind, Method, Regulariser, Scan, Sense, SensePlan, Settings, Weights,
};
use larmor_kernel::solver::{Progress, Solver, Status, Stopping};
use larmor_kernel::{Engine, Error, Real, Shape};
use proptest::prelude::*;

use crate::reference::minimiser;
use crate::support::*;

/// Random maps and samples, with a mask that varies only along the axes flagged.
struct Case<T> {
    plan: SensePlan,
    kspace: Vec<T>,
    maps: Vec<T>,
    mask: Vec<u8>,
}

impl<T: Real> Case<T> {
    fn new(plan: SensePlan, varies: [bool; 3]) -> Self {
        let (sizes, draws) = (plan.shape.sizes(), random::<f64>(plan.shape.points(), 5));
        let representative = |mut point: usize| {
            let (mut kept, mut stride) = (0, 1);
            for (&size, varies) in sizes.iter().rev().zip(varies) {
                kept += point % size * stride * usize::from(varies);
                (point, stride) = (point / size, stride * size);
            }
            kept
        };
        let sampled = |point| point == 0 || draws[point] > -0.3;
        let mask: Vec<u8> = (0..plan.shape.points())
            .map(|point| 7 * u8::from(sampled(representative(point))))
            .collect();
        Self {
            plan: plan.with_mask_kind(MaskKind::of(plan.shape, &mask)),
            kspace: random(plan.kspace_len(), 1),
            maps: random(plan.maps_len(), 2),
            mask,
        }
    }

    fn frame(&self) -> Scan<'_, T> {
        Scan::new(self.plan.shape, self.plan.coils, &self.kspace, &self.mask).unwrap()
    }

    fn with_solver<R>(
        &self,
        weights: Weights<T>,
        stopping: Stopping<T>,
        engine: Engine,
        work: impl FnOnce(Result<Sense<T>, Error>) -> R,
    ) -> R {
        let (mut output, mut workspace) = (
            dirty(self.plan.image_len()),
            dirty(self.plan.workspace_len(engine.workers())),
        );
        work(Sense::new(
            self.plan,
            Settings::new(weights).with_stopping(stopping),
            &self.frame(),
            &self.maps,
            &mut output,
            &mut workspace,
            engine,
        ))
    }

    fn solve(
        &self,
        weights: Weights<T>,
        stopping: Stopping<T>,
        engine: Engine,
    ) -> (Vec<T>, Progress<T>, T) {
        self.with_solver(weights, stopping, engine, |solver| {
            let mut solver = solver.unwrap();
            let progress = solver.run();
            (solver.image().to_vec(), progress, solver.objective())
        })
    }
}

fn with_encoding<R>(scan: &Case<f64>, work: impl FnOnce(&mut dyn LinearOperator<f64>) -> R) -> R {
    let SensePlan {
        shape,
        coils,
        map_sets: sets,
        ..
    } = scan.plan;
    let (mut workspace, mut between) = (
        dirty(Sampling::<f64>::workspace_len(shape, 1)),
        dirty(scan.kspace.len()),
    );
    let sampling =
        Sampling::new(shape, coils, &scan.mask, &mut workspace, Engine::serial()).unwrap();
    work(
        &mut Chain::new(
            Coils::new(shape, coils, sets, &scan.maps).unwrap(),
            sampling,
            &mut between,
        )
        .unwrap(),
    )
}

fn small_shapes() -> impl Strategy<Value = Shape> {
    prop_oneof![
        (2..40usize).prop_map(Shape::line),
        (2..8usize, 2..20usize).prop_map(|(y, x)| Shape::plane(y, x)),
        Just(Shape::plane(37, 3)),
        (2..5usize, 2..5usize, 2..6usize).prop_map(|(z, y, x)| Shape::volume(z, y, x)),
    ]
}

proptest! {
    #![proptest_config(seeded(24))]
    #[test]
    fn the_fused_path_finds_the_composed_minimiser(
        shape in small_shapes(),
        coils in 3..6usize,
        sets in 1..3usize,
        varies in any::<[bool; 3]>(),
        regulariser in prop::sample::select(vec![Regulariser::Tv, Regulariser::Tgv]),
    ) {
        let scan = Case::<f64>::new(SensePlan::new(shape, coils, regulariser).with_map_sets(sets), varies);
        let weights = Weights::new(0.2, 0.3);
        let truth = with_encoding(&scan, |encoding| minimiser((shape, 2 * sets), (regulariser, weights), Some(encoding), &scan.kspace));
        for tolerance in [1e-2, 2e-4] {
            let (image, progress, _) = scan.solve(weights, Stopping::new(tolerance, 100_000), Engine::serial());
            prop_assert_eq!(progress.status, Status::Converged);
            prop_assert!(relative_error(&image, &truth) < tolerance);
        }
    }

    #[test]
    fn without_a_regulariser_the_normal_equations_hold(shape in small_shapes(), varies in any::<[bool; 3]>()) {
        let mut scan = Case::<f64>::new(SensePlan::new(shape, 5, Regulariser::None), varies);
        let (image, progress, objective) = scan.solve(Weights::new(0.0, 0.0), Stopping::new(1e-10, 1000), Engine::serial());
        prop_assert_eq!(progress.status, Status::Converged);
        for (index, sample) in scan.kspace.iter_mut().enumerate() {
            *sample *= f64::from(scan.mask[index / 2 % shape.points()].min(1));
        }
        let (mut misfit, mut gradient) = (scan.kspace.clone(), vec![0.0; image.len()]);
        with_encoding(&scan, |encoding| {
            encoding.add_forward(-1.0, &image, &mut misfit);
            encoding.add_adjoint(1.0, &misfit, &mut gradient);
        });
        prop_assert!(dot(&gradient, &gradient) < 1e-16);
        prop_assert!((objective - dot(&misfit, &misfit) / 2.0).abs() < 1e-10);
    }
}

#[test]
fn full_sampling_with_one_flat_coil_is_the_plain_inverse_dft() {
    for size in [6, 7, 8, 10] {
        let mut scan = Case::<f64>::new(
            SensePlan::new(Shape::plane(size, size + 3), 1, Regulariser::None),
            [false; 3],
        );
        scan.maps = [1.0, 0.0].repeat(scan.mask.len());
        let (image, ..) = scan.solve(
            Weights::new(0.0, 0.0),
            Stopping::default(),
            Engine::serial(),
        );
        assert!(relative_error(&image, &plain_dft(&[size, size + 3], &scan.kspace, 1.0)) < 1e-14);
    }
}

#[test]
fn bits_depend_on_neither_workers_nor_instruction_set() {
    for (shape, coils, sets) in [
        (Shape::plane(111, 83), 7, 1),
        (Shape::volume(9, 22, 45), 19, 2),
    ] {
        for (varies, regulariser) in [
            ([true; 3], Regulariser::Tgv),
            ([false, true, true], Regulariser::Tv),
            ([true, false, true], Regulariser::None),
        ] {
            let scan = Case::<f32>::new(
                SensePlan::new(shape, coils, regulariser).with_map_sets(sets),
                varies,
            );
            let runs = engines()
                .map(|engine| scan.solve(Weights::new(0.2, 0.3), Stopping::new(0.0, 6), engine));
            assert!(runs[0].0.iter().all(|value| value.is_finite()));
            assert!(
                runs.iter().all(|run| bits(&run.0) == bits(&runs[0].0)
                    && (run.1, run.2) == (runs[0].1, runs[0].2))
            );
        }
    }
}

#[test]
fn the_scales_of_data_and_maps_carry_through() {
    let plan = SensePlan::new(Shape::plane(13, 21), 4, Regulariser::Tgv);
    let run = |data: f32, maps: f32| {
        let mut scan = Case::<f32>::new(plan, [true; 3]);
        scan.kspace.iter_mut().for_each(|value| *value *= data);
        scan.maps.iter_mut().for_each(|value| *value *= maps);
        let (image, progress, _) = scan.solve(
            Weights::new(0.2 * data * maps, 0.3 * data * maps),
            Stopping::default(),
            Engine::serial(),
        );
        (
            image
                .iter()
                .map(|value| value * maps / data)
                .collect::<Vec<_>>(),
            progress.iterations,
        )
    };
    let plain = run(1.0, 1.0);
    for (data, maps) in [(1e-10, 1.0), (1e10, 1.0), (1.0, 1e4), (1e-6, 1e-4)] {
        let scaled = run(data, maps);
        assert!(
            scaled.1 == plain.1 && relative_error(&scaled.0, &plain.0) < 1e-4,
            "{data} {maps}"
        );
    }
}

#[test]
fn the_next_frame_may_have_another_mask_and_a_refused_one_changes_nothing() {
    let plan = SensePlan::new(Shape::plane(14, 19), 4, Regulariser::Tv);
    let (first, mut second) = (
        Case::<f32>::new(plan, [false, true, true]),
        Case::<f32>::new(plan, [false, true, true]),
    );
    second.mask.rotate_left(3 * 19);
    let (weights, stopping) = (Weights::new(0.2, 0.0), Stopping::new(1e-3, 10_000));
    let (cold, ..) = second.solve(weights, stopping, Engine::serial());
    first.with_solver(weights, stopping, Engine::serial(), |solver| {
        let mut solver = solver.unwrap();
        let done = solver.run();
        let points = Case::<f32>::new(plan, [true; 3]);
        assert!(matches!(
            solver.next_frame(&points.frame()),
            Err(Error::Parameter {
                name: "the mask",
                ..
            })
        ));
        assert_eq!(solver.progress(), done);
        solver.next_frame(&second.frame()).unwrap();
        solver.run();
        assert!(relative_error(solver.image(), &cold) < 2e-3);
    });
}

#[test]
fn empty_data_gives_an_empty_image() {
    for regulariser in [Regulariser::None, Regulariser::Tgv] {
        let mut scan = Case::<f32>::new(
            SensePlan::new(Shape::plane(5, 7), 2, regulariser),
            [true; 3],
        );
        scan.kspace.fill(0.0);
        let (image, progress, _) = scan.solve(
            Weights::new(0.2, 0.3),
            Stopping::default(),
            Engine::serial(),
        );
        assert_eq!((image, progress.status), (vec![0.0; 70], Status::Converged));
    }
}

#[test]
fn partial_acceleration_projects_onto_the_samples_of_one_flat_coil() {
    let (shape, weights) = (Shape::plane(9, 14), Weights::new(0.2, 0.3));
    let mut scan = Case::<f64>::new(SensePlan::new(shape, 1, Regulariser::Tv), [true; 3]);
    let stopping = Stopping::new(1e-2, 100_000);
    scan.mask[4 * 14 + 7] = 1;
    scan.plan.method = Method::Partial;
    assert!(
        scan.with_solver(weights, stopping, Engine::serial(), |solver| solver
            .is_err())
    );
    scan.maps = (0..126)
        .flat_map(|point| [1.5 * f64::from(point).cos(), 1.5 * f64::from(point).sin()])
        .collect();
    let truth = with_encoding(&scan, |encoding| {
        minimiser(
            (shape, 2),
            (Regulariser::Tv, weights),
            Some(encoding),
            &scan.kspace,
        )
    });
    for method in [Method::Auto, Method::Partial, Method::PartialDual] {
        scan.plan.method = method;
        let (image, progress, _) = scan.solve(weights, stopping, Engine::serial());
        assert!(
            progress.status == Status::Converged && relative_error(&image, &truth) < 1e-2,
            "{method:?}"
        );
    }
}

#[test]
fn newton_finds_the_composed_minimiser_through_coil_maps() {
    let (shape, weights) = (Shape::plane(9, 14), Weights::new(0.2, 0.3));
    let mut scan = Case::<f64>::new(SensePlan::new(shape, 3, Regulariser::Tgv), [true; 3]);
    scan.plan.method = Method::Newton;
    let truth = with_encoding(&scan, |encoding| {
        minimiser(
            (shape, 2),
            (Regulariser::Tgv, weights),
            Some(encoding),
            &scan.kspace,
        )
    });
    for tolerance in [1e-2, 5e-4] {
        let (image, progress, _) =
            scan.solve(weights, Stopping::new(tolerance, 1000), Engine::serial());
        assert_eq!(progress.status, Status::Converged);
        assert!(relative_error(&image, &truth) < tolerance);
    }
}
