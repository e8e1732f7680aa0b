//! Coarse maps, and oversampling removed before the solver.

use super::*;

#[test]
fn low_memory_costs_little_accuracy_and_says_if_the_object_folds_over() {
    let solve = |plan: StreamPlan, kspace: &[[f32; 2]]| {
        let mut workspace = dirty(plan.workspace_len(1));
        let stream =
            &mut Stream::new(plan, &Options::default(), &mut workspace, Engine::serial()).unwrap();
        push(stream, Role::Image, kspace);
        finish(stream).unwrap()
    };
    let lines = accelerated();
    let points = changed(&lines, |[_, row, x], sample| {
        if (row * x) % 5 == 1 && x.abs_diff(27) > 10 {
            ZERO
        } else {
            sample
        }
    });
    let partial = changed(
        &lines,
        |[_, row, _], sample| if row < 20 { ZERO } else { sample },
    );
    for kspace in [&lines, &points, &partial] {
        let [usual, low] =
            [false, true].map(|low_memory| solve(PLAN.with_low_memory(low_memory), kspace));
        assert_eq!(usual.1.screening, low.1.screening);
        let errors = [&usual.0, &low.0].map(|image| error(image, head, 2.0));
        assert!(errors[1] < 1.05 * errors[0] + 0.002, "{errors:?}");
        assert!(relative_error(&low.0, &usual.0) < 0.05);
    }

    // Every other line alone halves the field of view.
    let even: Vec<_> = scan(head)
        .chunks(54)
        .enumerate()
        .filter(|(row, _)| row % 61 % 2 == 0)
        .flat_map(|(_, row)| row.to_vec())
        .collect();
    let folded = StreamPlan::new(Shape::plane(31, 54), 6);
    let [usual, low] =
        [false, true].map(|low_memory| solve(folded.with_low_memory(low_memory), &even).1);
    assert_eq!((usual.map_sets, low.map_sets), (Some(2), Some(1)));
    assert!(
        low.screening.defects.has(Defects::FOLDED) && !usual.screening.defects.has(Defects::FOLDED)
    );
    assert_same(folded, &even, &[], &[]);
}

#[test]
fn removing_the_oversampling_keeps_the_middle_of_the_image() {
    let thin = scan(|[y, x]| head([y, 2.2 * x]));
    let kspace = changed(
        &thin,
        |[_, row, _], sample| if is_skipped(row) { ZERO } else { sample },
    );
    let plan = StreamPlan::new(Shape::plane(61, 27), 6).with_samples(54);
    // Small integers are often zero, and an echo may start late.
    let rounded = changed(&kspace, |[.., x], sample| {
        if x < 8 {
            ZERO
        } else {
            sample.map(|part| (30.0 * part).round() / 30.0)
        }
    });
    let truth: Vec<_> = (0..61 * 27)
        .map(|at| {
            head([
                (at / 27) as f64 / 30.0 - 1.0,
                2.2 * ((at % 27 + 14) as f64 / 27.0 - 1.0),
            ])
        })
        .collect();
    let error = |plan: StreamPlan, kspace| {
        let mut workspace = dirty(plan.workspace_len(1));
        let stream =
            &mut Stream::new(plan, &Options::default(), &mut workspace, Engine::serial()).unwrap();
        push(stream, Role::Image, kspace);
        let found: Vec<_> = finish(stream)
            .unwrap()
            .0
            .chunks(2)
            .map(|z| z[0].hypot(z[1]))
            .collect();
        relative_error(&found, &truth)
    };
    let [usual, low] = [plan, plan.with_low_memory(true)]
        .map(|plan| [&kspace, &rounded].map(|kspace| error(plan, kspace)));
    assert!(
        usual.iter().chain(&low).all(|&error| error < 0.03),
        "{usual:?} {low:?}"
    );
}

#[test]
fn zeros_within_an_oversampled_readout_take_no_other_sample_with_them() {
    let kspace = changed(&scan(head)[..61 * 54], |[_, row, x], sample| {
        if x % 7 == 3 && row % 2 == 0 {
            ZERO
        } else {
            sample
        }
    });
    let plan = StreamPlan::new(Shape::plane(61, 27), 1)
        .with_samples(54)
        .with_regulariser(Regulariser::None);
    let [usual, low] = [plan, plan.with_low_memory(true)].map(|plan| {
        with_stream(plan, Engine::serial(), |stream| {
            push(stream, Role::Image, &kspace);
            finish(stream).unwrap().0
        })
    });
    assert!(relative_error(&low, &usual) < 1e-5);
}

#[test]
fn sixteen_coils_fit_in_two_and_a_half_megabytes_with_both_images() {
    let plan = StreamPlan::new(Shape::plane(128, 128), 16)
        .with_lines(44)
        .with_low_memory(true);
    let bytes = 4 * (plan.workspace_len(1) + 3 * 128 * 128) + StreamPlan::STATE_BYTES + 4096;
    assert!(bytes <= 2_500_000, "{bytes}");
}
