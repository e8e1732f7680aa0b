//! The linearised Bregman iteration and its building blocks.

use std::f64::consts::PI;

use larmor_kernel::linalg::Dct;
use larmor_kernel::problem::{TotalVariation, Weights};
use larmor_kernel::prox::{Bounds, DctShrinkage, GroupNorm, Proximal};
use larmor_kernel::solver::*;
use larmor_kernel::{Engine, Shape};

use crate::support::{dirty, dot, random, relative_error};

/// `½‖a bᵀ − M‖²` for `a` of 5 and `b` of 7 values, which is not convex.
struct Factors(Vec<f64>);

impl Factors {
    fn new() -> Self {
        let (a, b) = (
            [2.0, 0.0, -1.0, 0.0, 0.5],
            [0.0, 1.0, 0.0, 0.0, -3.0, 0.2, 0.0],
        );
        let noise = random::<f64>(35, 1);
        Self(
            (0..35)
                .map(|k| a[k / 7] * b[k % 7] + 0.05 * noise[k])
                .collect(),
        )
    }

    fn residual(&self, x: &[f64], k: usize) -> f64 {
        x[k / 7] * x[5 + k % 7] - self.0[k]
    }
}

impl Energy<f64> for Factors {
    fn value(&mut self, x: &[f64]) -> f64 {
        (0..35).map(|k| 0.5 * self.residual(x, k).powi(2)).sum()
    }

    fn gradient(&mut self, x: &[f64], block: usize, gradient: &mut [f64]) -> f64 {
        gradient.fill(0.0);
        for k in 0..35 {
            let (own, other) = [(k / 7, 5 + k % 7), (k % 7, k / 7)][block];
            gradient[own] += self.residual(x, k) * x[other];
        }
        1.0
    }
}

/// Runs ℓ¹ Bregman steps on the factors, and shows each iterate with its subgradient and energy.
fn factorise(
    settings: BregmanSettings<f64>,
    step: f64,
    mut visit: impl FnMut(&[f64], &[f64], f64),
) -> (Progress<f64>, f64) {
    let (mut energy, [mut first, mut second]) =
        (Factors::new(), [GroupNorm::new(0.7, 1).unwrap(); 2]);
    let mut blocks = [
        Block::new(5, Update::Bregman(&mut first), step),
        Block::new(7, Update::Bregman(&mut second), step),
    ];
    let (mut x, mut workspace) = ([0.5; 12], dirty(Bregman::<f64>::workspace_len(12)));
    let mut solver =
        Bregman::new(&mut energy, &mut blocks, settings, &mut x, &mut workspace).unwrap();
    while solver.step() == Status::Running {
        visit(solver.primal(), solver.dual(), solver.energy());
    }
    (solver.progress(), blocks[0].step)
}

fn plain() -> BregmanSettings<f64> {
    BregmanSettings::new(Stopping::new(0.0, 400))
}

#[test]
fn the_surrogate_energy_falls_and_the_dual_is_a_subgradient() {
    for schedule in [Schedule::Joint, Schedule::Alternating] {
        let (mut dual_before, mut surrogates): (Option<Vec<f64>>, Vec<f64>) = (None, vec![]);
        factorise(
            plain().with_schedule(schedule).with_backtracking(false),
            0.03,
            |x, dual, energy| {
                let norm = 0.7 * x.iter().map(|value| value.abs()).sum::<f64>();
                assert!(
                    dual.iter().all(|q| q.abs() <= 0.7 + 1e-12)
                        && (dot(x, dual) - norm).abs() < 1e-12
                );
                // F(uᵏ, qᵏ⁻¹) = E + R + R* − ⟨uᵏ, qᵏ⁻¹⟩, and R* vanishes on subgradients.
                surrogates.extend(
                    dual_before
                        .replace(dual.to_vec())
                        .map(|dual| energy + norm - dot(x, &dual)),
                );
            },
        );
        assert!(
            surrogates.windows(2).all(|pair| pair[1] <= pair[0] + 1e-12),
            "{schedule:?}"
        );
        assert!(surrogates[surrogates.len() - 1] < 0.01 * surrogates[0]);
    }
}

#[test]
fn backtracking_tames_a_step_that_would_diverge() {
    let mut energies = vec![];
    let (run, step) = factorise(plain(), 10.0, |_, _, energy| energies.push(energy));
    assert!(run.status == Status::MaxIterations && step < 10.0 && energies[398] < 0.05);
    assert!(
        energies
            .windows(2)
            .all(|pair| pair[1] <= pair[0] * (1.0 + 1e-12))
    );
    assert_eq!(
        factorise(plain().with_backtracking(false), 10.0, |_, _, _| {})
            .0
            .status,
        Status::Diverged
    );
}

#[test]
fn the_discrepancy_principle_stops_at_the_first_iterate_within_the_noise() {
    let settings = plain().with_discrepancy(0.05 / 3f64.sqrt(), 35, 2.0);
    let (run, _) = factorise(settings, 0.03, |_, _, energy| {
        assert!(energy > settings.discrepancy)
    });
    assert_eq!(run.status, Status::Discrepancy);
    let (quick, _) = factorise(settings.with_inertia(0.8), 0.03, |_, _, _| {});
    assert!(quick.status == Status::Discrepancy && quick.iterations < run.iterations);
}

/// `½‖x − (3, −1, 0.2)‖²`.
struct Distance;
const TARGET: [f64; 3] = [3.0, -1.0, 0.2];

impl Energy<f64> for Distance {
    fn value(&mut self, x: &[f64]) -> f64 {
        x.iter()
            .zip(TARGET)
            .map(|(x, target)| 0.5 * (x - target).powi(2))
            .sum()
    }

    fn gradient(&mut self, x: &[f64], _: usize, gradient: &mut [f64]) -> f64 {
        (0..3).for_each(|k| gradient[k] = x[k] - TARGET[k]);
        1.0
    }
}

/// `Σ x ln x − x`, which keeps `x` positive.
struct Entropy;

impl Mirror<f64> for Entropy {
    fn subgradient(&mut self, x: &mut [f64]) {
        x.iter_mut().for_each(|x| *x = x.ln());
    }

    fn minimise(&mut self, p: &mut [f64]) {
        p.iter_mut().for_each(|p| *p = p.exp());
    }
}

#[test]
fn each_update_reaches_its_own_closed_form() {
    let ([mut added, mut steering], mut bounds) = (
        [GroupNorm::new(0.5, 1).unwrap(); 2],
        Bounds::new(0.0, 2.0).unwrap(),
    );
    for (update, truth) in [
        (Update::Gradient, TARGET),
        (Update::Proximal(&mut bounds), [2.0, 0.0, 0.2]),
        (Update::Proximal(&mut added), [2.5, -0.5, 0.0]),
        (Update::Bregman(&mut steering), TARGET),
        (Update::Mirror(&mut Entropy), [3.0, 0.0, 0.2]),
    ] {
        let (mut x, mut workspace) = ([1.0; 3], dirty(Bregman::<f64>::workspace_len(3)));
        let (mut blocks, settings) = (
            [Block::new(3, update, 0.3)],
            plain().with_backtracking(false),
        );
        Bregman::new(&mut Distance, &mut blocks, settings, &mut x, &mut workspace)
            .unwrap()
            .run();
        assert!(relative_error(&x, &truth) < 1e-8, "{x:?}");
    }
}

#[test]
fn the_tv_prox_converges_over_warm_calls_and_keeps_the_mean() {
    let (shape, mut workspace) = (
        Shape::line(8),
        dirty(TotalVariation::<f64>::workspace_len(Shape::line(8), 1, 1)),
    );
    let mut prox = TotalVariation::new(
        shape,
        1,
        Weights::new(0.2, 0.0),
        3,
        &mut workspace,
        Engine::serial(),
    )
    .unwrap();
    let errors: Vec<f64> = (0..60)
        .map(|_| {
            let mut x = [0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0];
            prox.apply(2.0, &mut x);
            assert!((x.iter().sum::<f64>() - 4.0).abs() < 1e-12);
            relative_error(&x, &[0.1, 0.1, 0.1, 0.1, 0.9, 0.9, 0.9, 0.9])
        })
        .collect();
    assert!(errors[0] > 1e-2 && errors[59] < 1e-6, "{errors:?}");
}

/// The orthonormal DCT-II of an interleaved array, by its definition.
fn plain_dct(sizes: [usize; 3], data: &[f64]) -> Vec<f64> {
    let index = |point: usize| {
        [
            point / (sizes[1] * sizes[2]),
            point / sizes[2] % sizes[1],
            point % sizes[2],
        ]
    };
    let entry = |order: [usize; 3], at: [usize; 3]| -> f64 {
        let along = |axis: usize| {
            let (len, gain) = (sizes[axis] as f64, if order[axis] == 0 { 1.0 } else { 2.0 });
            (gain / len).sqrt() * (PI * (at[axis] as f64 + 0.5) * order[axis] as f64 / len).cos()
        };
        (0..3).map(along).product()
    };
    let sum = |out: usize| {
        (0..data.len() / 2)
            .map(|point| entry(index(out / 2), index(point)) * data[2 * point + out % 2])
            .sum()
    };
    (0..data.len()).map(sum).collect()
}

#[test]
fn the_dct_and_its_shrinkage_follow_the_definition() {
    for sizes in [[1, 1, 37], [1, 6, 5], [3, 4, 7]] {
        let shape = Shape::new(&sizes).unwrap();
        let (data, mut workspace) = (
            random::<f64>(2 * shape.points(), 4),
            dirty(Dct::<f64>::workspace_len(shape, 1)),
        );
        let (mut dct, truth, mut found) = (
            Dct::new(shape, &mut workspace, Engine::serial()).unwrap(),
            plain_dct(sizes, &data),
            data.clone(),
        );
        dct.forward(&mut found).unwrap();
        assert!(relative_error(&found, &truth) < 1e-13);
        dct.inverse(&mut found).unwrap();
        assert!(relative_error(&found, &data) < 1e-13);

        let weights: Vec<f64> = (0..shape.points()).map(|k| 0.02 * k as f64).collect();
        DctShrinkage::new(dct, &weights)
            .unwrap()
            .apply(2.0, &mut found);
        let shrunk = truth
            .as_chunks()
            .0
            .iter()
            .zip(&weights)
            .flat_map(|(&[re, im], weight)| {
                [re, im].map(|part: f64| part * (1.0 - 2.0 * weight / re.hypot(im)).max(0.0))
            });
        assert!(relative_error(&plain_dct(sizes, &found), &shrunk.collect::<Vec<_>>()) < 1e-13);
    }
}
