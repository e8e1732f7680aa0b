use larmor_kernel::problem::{Denoise, DenoisePlan, Regulariser, Settings, Weights};
use larmor_kernel::solver::{Progress, Solver, Status, Stopping};
use larmor_kernel::{Engine, Error, Real, Shape};
use proptest::prelude::*;

use crate::reference::minimiser;
use crate::support::*;

fn solve<T: Real>(
    plan: DenoisePlan,
    weights: Weights<T>,
    stopping: Stopping<T>,
    input: &[T],
    engine: Engine,
) -> (Vec<T>, Progress<T>) {
    let (mut output, mut workspace) = (
        dirty(input.len()),
        dirty(plan.workspace_len(engine.workers())),
    );
    let mut solver = Denoise::new(
        plan,
        Settings::new(weights).with_stopping(stopping),
        input,
        &mut output,
        &mut workspace,
        engine,
    )
    .unwrap();
    let progress = solver.run();
    (solver.image().to_vec(), progress)
}

#[test]
fn a_step_shrinks_by_its_closed_form_along_every_axis() {
    for (sizes, stride) in [
        (&[8][..], 1),
        (&[8, 8, 8], 1),
        (&[8, 8, 8], 8),
        (&[8, 8, 8], 64),
    ] {
        let plan = DenoisePlan::new(Shape::new(sizes).unwrap(), Regulariser::Tv);
        let levels = |low, high| -> Vec<f64> {
            (0..plan.image_len())
                .map(|point| if point / stride % 8 < 4 { low } else { high })
                .collect()
        };
        let stopping = Stopping::new(1e-6, 10_000);
        let (image, progress) = solve(
            plan,
            Weights::new(0.4, 0.0),
            stopping,
            &levels(0.0, 1.0),
            Engine::serial(),
        );
        assert_eq!(progress.status, Status::Converged);
        assert!(relative_error(&image, &levels(0.1, 0.9)) < 1e-6);
    }
}

proptest! {
    #![proptest_config(seeded(32))]
    #[test]
    fn the_fused_sweep_finds_the_composed_minimiser_within_its_stated_error(
        sizes in prop_oneof![
            (2..50usize).prop_map(|x| vec![x]),
            (1..6usize, 2..36usize).prop_map(|(y, x)| vec![y, x]),
            prop::collection::vec(2..6usize, 3),
        ],
        channels in 1..4usize,
        regulariser in prop::sample::select(vec![Regulariser::Tv, Regulariser::Tgv]),
        damping in prop::sample::select(vec![0.0, 0.7]),
        spacing in prop::array::uniform3(1.0..3.0f64),
    ) {
        let plan = DenoisePlan::new(Shape::new(&sizes).unwrap(), regulariser).with_channels(channels);
        let weights = Weights::new(0.08, 0.12).with_damping(damping).with_spacing(spacing);
        let input = scene(plan.image_len());
        let truth = minimiser((plan.shape, channels), (regulariser, weights), None, &input);
        for tolerance in [1e-2, 2e-4] {
            let (image, progress) = solve(plan, weights, Stopping::new(tolerance, 100_000), &input, Engine::serial());
            prop_assert_eq!(progress.status, Status::Converged);
            prop_assert!(relative_error(&image, &truth) < tolerance);
        }
    }
}

fn assert_same_bits_on_every_engine<T: Real>() {
    let shapes = [
        Shape::line(1001),
        Shape::plane(203, 131),
        Shape::volume(19, 35, 41),
        Shape::volume(3, 99, 101),
    ];
    for (shape, channels) in shapes.into_iter().zip([2, 1, 3, 1]) {
        for regulariser in [Regulariser::Tv, Regulariser::Tgv] {
            let plan = DenoisePlan::new(shape, regulariser).with_channels(channels);
            let (weights, input) = (
                Weights::new(T::of(0.1), T::of(0.2)),
                scene::<T>(plan.image_len()),
            );
            let runs = engines()
                .map(|engine| solve(plan, weights, Stopping::new(T::ZERO, 10), &input, engine));
            assert_eq!(runs[0].1.status, Status::MaxIterations);
            assert!(
                runs.iter()
                    .all(|run| bits(&run.0) == bits(&runs[0].0) && run.1 == runs[0].1),
                "{plan:?}"
            );
        }
    }
}

#[test]
fn bits_depend_on_neither_bands_nor_instruction_set() {
    assert_same_bits_on_every_engine::<f32>();
    assert_same_bits_on_every_engine::<f64>();
}

#[test]
fn scale_and_offset_carry_through() {
    let plan = DenoisePlan::new(Shape::plane(23, 37), Regulariser::Tgv);
    let run = |scale: f32, offset: f32| -> Vec<f32> {
        let input: Vec<f32> = scene::<f32>(plan.image_len())
            .iter()
            .map(|v| v * scale + offset)
            .collect();
        let weights = Weights::new(0.1 * scale, 0.2 * scale);
        let (image, progress) = solve(plan, weights, Stopping::default(), &input, Engine::serial());
        assert_eq!(progress.status, Status::Converged);
        image.iter().map(|v| (v - offset) / scale).collect()
    };
    let plain = run(1.0, 0.0);
    assert!(relative_error(&run(1e-12, 0.0), &plain) < 1e-4);
    assert!(relative_error(&run(1e12, 0.0), &plain) < 1e-4);
    assert!(relative_error(&run(1.0, 100.0), &plain) < 1e-2);
}

#[test]
fn zeros_and_constants_stay_exactly() {
    let plan = DenoisePlan::new(Shape::plane(5, 19), Regulariser::Tgv);
    for level in [0.0, 0.3f32] {
        let input = vec![level; plan.image_len()];
        let (image, progress) = solve(
            plan,
            Weights::new(0.1, 0.2),
            Stopping::default(),
            &input,
            Engine::serial(),
        );
        assert_eq!((image, progress.status), (input, Status::Converged));
    }
}

#[test]
fn a_warm_start_reaches_the_next_frame_sooner() {
    let (plan, weights) = (
        DenoisePlan::new(Shape::plane(31, 33), Regulariser::Tgv),
        Weights::new(0.1, 0.2),
    );
    let first = scene::<f32>(plan.image_len());
    let second: Vec<f32> = first.iter().map(|v| v * 1.01).collect();
    let (cold_image, cold) = solve(
        plan,
        weights,
        Stopping::default(),
        &second,
        Engine::serial(),
    );
    let (mut output, mut workspace) = (dirty(first.len()), dirty(plan.workspace_len(1)));
    let mut solver = Denoise::new(
        plan,
        Settings::new(weights),
        &first,
        &mut output,
        &mut workspace,
        Engine::serial(),
    )
    .unwrap();
    solver.run();
    solver.next_frame(&second).unwrap();
    assert!(solver.run().iterations < cold.iterations);
    assert!(relative_error(solver.image(), &cold_image) < 5e-3);
}

#[test]
fn a_refilled_input_resumes_as_the_next_frame_would() {
    for channels in [1, 2] {
        let plan = DenoisePlan::new(Shape::plane(9, 21), Regulariser::Tgv).with_channels(channels);
        let (settings, engine) = (Settings::new(Weights::new(0.1f32, 0.2)), Engine::serial());
        let (mut input, second) = (scene(plan.image_len()), random(plan.image_len(), 3));
        let (mut output, mut workspace) = (dirty(input.len()), dirty(plan.workspace_len(1)));
        let mut solver =
            Denoise::new(plan, settings, &input, &mut output, &mut workspace, engine).unwrap();
        solver.run();
        solver.next_frame(&second).unwrap();
        solver.run();
        let expected = bits(solver.image());

        Denoise::new(plan, settings, &input, &mut output, &mut workspace, engine)
            .unwrap()
            .run();
        input.copy_from_slice(&second);
        let mut solver =
            Denoise::resume(plan, settings, &input, &mut output, &mut workspace, engine).unwrap();
        solver.run();
        assert_eq!(bits(solver.image()), expected);
    }
}

#[test]
fn tgv_in_two_dimensions_takes_seven_floats_a_pixel_and_some_rows() {
    for (height, width) in [(128, 128), (301, 419), (512, 768)] {
        let len = DenoisePlan::new(Shape::plane(height, width), Regulariser::Tgv).workspace_len(1);
        assert!(len <= 7 * height * width + 17 * width + 7 * height, "{len}");
    }
}

#[test]
fn bad_input_is_refused_by_name() {
    let plan = DenoisePlan::new(Shape::plane(2, 3), Regulariser::Tgv);
    let refusal = |plan: DenoisePlan, weights, input: &[f32], spare: isize| {
        let mut workspace = dirty(plan.workspace_len(1).min(9999).saturating_add_signed(spare));
        Denoise::new(
            plan,
            Settings::new(weights),
            input,
            &mut [0.0; 6],
            &mut workspace,
            Engine::serial(),
        )
        .err()
    };
    let (weights, ones) = (Weights::new(0.1, 0.2), [1.0; 6]);
    assert_eq!(refusal(plan, weights, &ones, 0), None);
    assert!(matches!(
        refusal(plan, weights, &ones, -1),
        Some(Error::Workspace { .. })
    ));
    assert!(matches!(
        refusal(plan, weights, &ones[1..], 0),
        Some(Error::Length { name: "input", .. })
    ));
    assert_eq!(
        refusal(plan, weights, &[0.0, 0.0, 0.0, 0.0, 0.0, f32::NAN], 0),
        Some(Error::NotFinite { name: "input" })
    );
    assert_eq!(
        refusal(plan, weights, &[1e30; 6], 0),
        Some(Error::Scale { name: "input" })
    );
    for (weights, name) in [
        (Weights::new(-0.1, 0.2), "alpha"),
        (Weights::new(0.1, f32::NAN), "beta"),
        (weights.with_damping(-1.0), "damping"),
        (weights.with_spacing([1.0, 0.0, 1.0]), "spacing"),
    ] {
        assert!(
            matches!(refusal(plan, weights, &ones, 0), Some(Error::Parameter { name: found, .. }) if found == name)
        );
    }
    for shape in [Shape::plane(0, 3), Shape::volume(usize::MAX, usize::MAX, 2)] {
        assert_eq!(
            refusal(DenoisePlan::new(shape, Regulariser::Tv), weights, &ones, 0),
            Some(Error::Shape)
        );
    }
}

/// Inpainting with nothing missing takes the same steps, but always one sweep at a time.
#[test]
fn large_images_whose_steps_are_put_off_get_the_bits_of_single_sweeps() {
    use larmor_kernel::problem::InpaintPlan;
    for (sizes, channels) in [(&[301, 297][..], 2), (&[41, 55, 54], 1)] {
        let shape = Shape::new(sizes).unwrap();
        let plan = DenoisePlan::new(shape, Regulariser::Tgv).with_channels(channels);
        let input = scene::<f32>(plan.image_len());
        let settings = Settings::new(Weights::new(0.1, 0.2)).with_stopping(Stopping::new(0.0, 19));
        assert!(plan.ample_workspace_len(2) > plan.workspace_len(2));
        let single = InpaintPlan::new(shape, Regulariser::Tgv).with_channels(channels);
        let truth = crate::restore::inpaint(single, settings, &input, &[], Engine::serial())
            .unwrap()
            .0;
        for engine in engines() {
            let (mut output, mut workspace) = (
                dirty(input.len()),
                dirty(plan.ample_workspace_len(engine.workers())),
            );
            let mut solver =
                Denoise::new(plan, settings, &input, &mut output, &mut workspace, engine).unwrap();
            let mut seen = vec![];
            while solver.step() == Status::Running {
                if (9..12).contains(&solver.progress().iterations) {
                    seen.push(solver.image().to_vec());
                }
            }
            assert!(seen[0] != seen[1] && seen[1] != seen[2]);
            assert!(bits(solver.image()) == bits(&truth), "{sizes:?}");
        }
    }
}
