//! Dictionary learning, against its objective written out.

use larmor_kernel::problem::{DictionaryDenoise, DictionaryDenoisePlan, DictionaryDenoiseSettings};
use larmor_kernel::solver::{DictionaryLearning, Solver, Status, Stopping};
use larmor_kernel::{Engine, Shape};

use crate::support::{bits, dirty, dot, engines, random, relative_error};

/// Slanted stripes on an offset.
fn stripes(height: usize, width: usize) -> Vec<f64> {
    (0..height * width)
        .map(|at| 5.0 + (1.3 * (at % width) as f64 + 0.8 * (at / width) as f64).sin())
        .collect()
}

/// The objective, and the mean of the coded 3×3 patches.
fn written_out(
    [height, width]: [usize; 2],
    image: &[f64],
    atoms: &[f64],
    threshold: f64,
) -> (f64, Vec<f64>) {
    let (mut objective, mut mean) = (0.0, vec![0.0; image.len()]);
    for at in 0..image.len() {
        let places: Vec<usize> = (0..9)
            .map(|k| (at / width + k / 3) % height * width + (at + k % 3) % width)
            .collect();
        let patch: Vec<f64> = places.iter().map(|&place| image[place]).collect();
        for (index, atom) in atoms.chunks(9).enumerate() {
            let (coefficient, threshold) =
                (dot(atom, &patch), if index == 0 { 0.0 } else { threshold });
            let code = coefficient.signum() * (coefficient.abs() - threshold).max(0.0);
            objective += 0.5 * (code - coefficient).powi(2) + threshold * code.abs();
            places
                .iter()
                .zip(atom)
                .for_each(|(&place, entry)| mean[place] += code * entry / 9.0);
        }
    }
    (objective, mean)
}

#[test]
fn atoms_stay_orthogonal_and_the_objective_is_as_written_and_never_rises() {
    let (shape, noise) = (Shape::plane(13, 21), random::<f64>(13 * 21, 2));
    let image: Vec<f64> = stripes(13, 21)
        .iter()
        .zip(noise)
        .map(|(value, noise)| value + 0.1 * noise)
        .collect();
    let (mut workspace, mut mean) = (
        dirty(DictionaryLearning::<f64>::workspace_len(shape, 3)),
        dirty(image.len()),
    );
    let mut learning = DictionaryLearning::new(
        shape,
        3,
        0.2,
        Stopping::new(0.0, 30),
        &image,
        &mut workspace,
        Engine::serial(),
    )
    .unwrap();
    let mut objectives = vec![];
    while learning.step() == Status::Running {
        objectives.push(learning.approximate(&mut mean).unwrap());
        let (atoms, truth) = (
            learning.atoms(),
            written_out([13, 21], &image, learning.atoms(), 0.2),
        );
        assert!(
            (objectives[objectives.len() - 1] / truth.0 - 1.0).abs() < 1e-9
                && relative_error(&mean, &truth.1) < 1e-9
        );
        for (pair, a) in (0..81).map(|pair| (pair, &atoms[pair / 9 * 9..][..9])) {
            assert!(
                (dot(a, &atoms[pair % 9 * 9..][..9]) - f64::from(pair / 9 == pair % 9)).abs()
                    < 1e-12
            );
        }
    }
    assert!(
        objectives.windows(2).all(|pair| pair[1] <= pair[0])
            && objectives[28] < 0.9 * objectives[0]
    );
}

fn denoise(plan: DictionaryDenoisePlan, noisy: &[f32], threshold: f32, engine: Engine) -> Vec<f32> {
    let (mut output, mut workspace) = (
        dirty(plan.image_len()),
        dirty(plan.workspace_len(engine.workers())),
    );
    let mut solver = DictionaryDenoise::new(
        plan,
        DictionaryDenoiseSettings::new(threshold).with_stopping(Stopping::new(0.01, 12)),
        noisy,
        &mut output,
        &mut workspace,
        engine,
    )
    .unwrap();
    let mut objective = f32::INFINITY;
    while solver.step() == Status::Running {
        assert!(solver.objective() <= objective + 1e-6);
        objective = solver.objective();
    }
    solver.image().to_vec()
}

#[test]
fn denoising_keeps_stripes_and_constants_with_the_same_bits_on_every_engine() {
    let truth: Vec<f64> = stripes(29, 37)
        .into_iter()
        .flat_map(|value| [value, 2.0])
        .collect();
    let noise = random::<f64>(truth.len(), 3)
        .into_iter()
        .zip([0.3, 0.0].into_iter().cycle());
    let noisy: Vec<f32> = truth
        .iter()
        .zip(noise)
        .map(|(value, (draw, gain))| (value + gain * draw) as f32)
        .collect();
    let (plan, threshold) = (
        DictionaryDenoisePlan::new(Shape::plane(29, 37)).with_channels(2),
        DictionaryDenoiseSettings::for_noise(0.17).threshold,
    );
    let results = engines().map(|engine| denoise(plan, &noisy, threshold, engine));
    assert!(
        results
            .iter()
            .all(|result| bits(result) == bits(&results[0]))
    );
    assert!(relative_error(&results[0], &truth) < 0.8 * relative_error(&noisy, &truth));
    assert!(
        results[0]
            .iter()
            .skip(1)
            .step_by(2)
            .all(|value| (value - 2.0).abs() < 1e-4)
    );
}

#[test]
fn shapes_smaller_than_a_patch_and_a_zero_threshold_leave_the_image_alone() {
    for shape in [
        Shape::line(1),
        Shape::line(45),
        Shape::plane(2, 3),
        Shape::volume(2, 9, 1),
    ] {
        let image = random(shape.points(), 5);
        assert!(
            relative_error(
                &denoise(
                    DictionaryDenoisePlan::new(shape),
                    &image,
                    0.0,
                    Engine::serial()
                ),
                &image
            ) < 1e-4
        );
    }
}

#[test]
fn the_next_frame_starts_from_the_dictionaries_learned_so_far() {
    let (plan, engine) = (
        DictionaryDenoisePlan::new(Shape::plane(29, 37)),
        Engine::serial(),
    );
    let [first, second] = [3, 4].map(|seed| -> Vec<f64> {
        let noise = random::<f64>(plan.image_len(), seed);
        stripes(29, 37)
            .iter()
            .zip(noise)
            .map(|(value, draw)| value + 0.3 * draw)
            .collect()
    });
    let settings = DictionaryDenoiseSettings::for_noise(0.17).with_stopping(Stopping::new(0.0, 12));
    let (mut output, mut workspace) = (dirty(plan.image_len()), dirty(plan.workspace_len(1)));
    let mut cold =
        DictionaryDenoise::new(plan, settings, &second, &mut output, &mut workspace, engine)
            .unwrap();
    cold.step();
    let from_cosines = cold.objective();

    let mut solver =
        DictionaryDenoise::new(plan, settings, &first, &mut output, &mut workspace, engine)
            .unwrap();
    let ended = solver.run();
    assert!(solver.next_frame(&second[1..]).is_err() && solver.progress() == ended);
    solver.next_frame(&second).unwrap();
    assert_eq!(solver.image(), second);
    assert_eq!(solver.step(), Status::Running);
    assert!(solver.objective() < from_cosines);
}
