//! Shrinkage of singular values, and the classifier.

use larmor_kernel::Engine;
use larmor_kernel::problem::{
    Activation, Classifier, Loss, Network, Training, TrainingPlan, TrainingSettings,
};
use larmor_kernel::prox::{NuclearNorm, Proximal};
use larmor_kernel::solver::{Solver, Status};

use crate::support::{bits, dirty, engines, random, relative_error};

/// A matrix with these singular values, whose singular vectors are cosines.
fn with_spectrum(rows: usize, columns: usize, spectrum: [f64; 3]) -> Vec<f64> {
    let cosine = |order: usize, at: usize, len: usize| {
        let angle = std::f64::consts::PI * (order + 1) as f64 * (at as f64 + 0.5) / len as f64;
        angle.cos() * (2.0 / len as f64).sqrt()
    };
    let term = |at: usize, k: usize| {
        spectrum[k] * cosine(k, at / columns, rows) * cosine(2 - k, at % columns, columns)
    };
    (0..rows * columns)
        .map(|at| (0..3).map(|k| term(at, k)).sum())
        .collect()
}

#[test]
fn shrinkage_lowers_each_singular_value_at_any_shape_and_scale() {
    for (rows, columns, scale) in [(37, 5, 1.0), (4, 19, 1e-25), (7, 7, 1e25)] {
        let matrix = with_spectrum(rows, columns, [5.0, 3.0, 1.0].map(|value| value * scale));
        let mut matrix: Vec<_> = matrix.into_iter().map(|entry| entry as f32).collect();
        let mut workspace = dirty(NuclearNorm::<f32>::workspace_len(rows, columns));
        let mut norm = NuclearNorm::new(
            scale as f32,
            rows,
            columns,
            &mut workspace,
            Engine::serial(),
        )
        .unwrap();
        norm.apply(2.0, &mut matrix);
        assert_eq!(norm.rank(), 2);
        assert!(
            relative_error(
                &matrix,
                &with_spectrum(rows, columns, [3.0 * scale, scale, 0.0])
            ) < 1e-5
        );
        norm.apply(4.0, &mut matrix);
        assert!(norm.rank() == 0 && matrix.iter().all(|&entry| entry == 0.0));
    }
}

/// Points in wildly different units, sorted by the quadrant that is their class.
fn quadrants(count: usize, seed: u64) -> (Vec<f32>, Vec<u32>) {
    let labels: Vec<_> = (0..count).map(|index| (4 * index / count) as u32).collect();
    let noise = random::<f32>(3 * count, seed);
    let samples = noise.chunks(3).zip(&labels).flat_map(|(noise, label)| {
        let [x, y] = [label % 2, label / 2].map(|side| 3.0 * side as f32);
        [
            1e6 * (x + noise[0] + 50.0),
            1e-6 * (y + noise[1]),
            noise[2],
            7.0,
        ]
    });
    (samples.collect(), labels)
}

/// The model, and the ranks and the objective after each step.
fn train(
    plan: TrainingPlan,
    settings: TrainingSettings<f32>,
    engine: Engine,
) -> (Vec<f32>, Vec<(Vec<u32>, f32)>) {
    let (samples, labels) = quadrants(plan.samples, 1);
    let (mut model, mut workspace) = (
        dirty(plan.network.model_len()),
        dirty(plan.workspace_len(1)),
    );
    let mut training = Training::new(
        plan,
        settings,
        &samples,
        &labels,
        &mut model,
        &mut workspace,
        engine,
    )
    .unwrap();
    let mut path = vec![(training.ranks().to_vec(), training.objective())];
    while training.step() == Status::Running {
        path.push((training.ranks().to_vec(), training.objective()));
    }
    (training.model().to_vec(), path)
}

#[test]
fn every_activation_learns_from_rank_one() {
    for activation in [
        Activation::Rectifier,
        Activation::SmoothMax,
        Activation::SoftMax,
    ] {
        let plan = TrainingPlan::new(Network::new(&[4, 13, 9, 4], activation), 203).with_batch(31);
        let (model, path) = train(plan, TrainingSettings::new(&plan), Engine::serial());
        assert_eq!(path[0].0, [1, 1, 1]);
        assert!(
            path.last().unwrap().0.iter().all(|&rank| rank > 1),
            "{activation:?}"
        );
        let mut workspace = dirty(plan.network.prediction_workspace_len());
        let mut classifier =
            Classifier::new(plan.network, &model, &mut workspace, Engine::serial()).unwrap();
        let (samples, labels) = quadrants(100, 2);
        let right = samples
            .chunks(4)
            .zip(labels)
            .filter(|(sample, label)| classifier.predict(sample) == Ok(*label));
        assert!(right.count() >= 97, "{activation:?}");
    }
}

#[test]
fn the_papers_form_never_raises_the_energy() {
    let plan =
        TrainingPlan::new(Network::new(&[4, 13, 4], Activation::Rectifier), 61).with_batch(0);
    let mut settings = TrainingSettings::new(&plan);
    (settings.loss, settings.max_iterations) = (Loss::Squared, 400);
    let path = train(plan, settings, Engine::serial()).1;
    assert!(path.windows(2).all(|pair| pair[1].1 <= pair[0].1 * 1.00001));
    assert!(path.last().unwrap().1 < 0.3 * path[0].1);
}

#[test]
fn every_engine_trains_the_same_bits() {
    let plan =
        TrainingPlan::new(Network::new(&[4, 37, 4], Activation::SmoothMax), 61).with_batch(19);
    let mut settings = TrainingSettings::new(&plan);
    settings.max_iterations = 40;
    let models = engines().map(|engine| bits(&train(plan, settings, engine).0));
    assert!(models.iter().all(|model| *model == models[0]));
}

#[test]
fn a_model_that_does_not_fit_is_refused() {
    let network = Network::new(&[1, 2], Activation::Rectifier);
    let accepts =
        |model: &[f64]| Classifier::new(network, model, &mut [0.0; 6], Engine::serial()).is_ok();
    assert!(accepts(&[1.0; 7]) && accepts(&[0.0; 3]));
    assert!(!accepts(&[1.0; 6]) && !accepts(&[]) && !accepts(&[3.0; 30]) && !accepts(&[0.5; 30]));
}
