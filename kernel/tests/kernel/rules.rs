//! The step rules, on a problem of a user's own.

use larmor_kernel::Shape;
use larmor_kernel::operator::{Gradient, LinearOperator};
use larmor_kernel::prox::{GroupNorm, Quadratic};
use larmor_kernel::solver::*;

use crate::support::*;

const STEP: [f64; 8] = [0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0];

/// A gradient that claims this norm.
struct Claiming(Gradient<f64>, f64);

impl LinearOperator<f64> for Claiming {
    fn input_len(&self) -> usize {
        self.0.input_len()
    }
    fn output_len(&self) -> usize {
        self.0.output_len()
    }
    fn norm_bound(&self) -> f64 {
        self.1
    }
    fn add_forward(&mut self, gain: f64, x: &[f64], y: &mut [f64]) {
        self.0.add_forward(gain, x, y);
    }
    fn add_adjoint(&mut self, gain: f64, y: &[f64], x: &mut [f64]) {
        self.0.add_adjoint(gain, y, x);
    }
}

fn solve(
    rule: impl StepRule<f64>,
    norm: f64,
    penalty: &mut dyn larmor_kernel::prox::Proximal<f64>,
) -> (Status, Vec<f64>) {
    let mut gradient = Claiming(Gradient::new(Shape::line(8), 1, [1.0; 3]).unwrap(), norm);
    let mut links = [Link::new(0, &mut gradient, 0)];
    let mut fit = Quadratic::around(&STEP);
    let (mut g, mut f) = ([&mut fit as _], [penalty as _]);
    let (mut x, mut workspace) = ([0.0; 8], dirty(Composed::<f64>::workspace_len(8, 8)));
    let problem = Composed::new(&mut g, &mut links, &mut f, &mut x, &mut workspace).unwrap();
    let status = PrimalDual::new(problem, rule, Stopping::new(1e-3, 100_000))
        .unwrap()
        .run()
        .status;
    (status, x.to_vec())
}

#[test]
fn every_rule_shrinks_a_step_by_its_closed_form() {
    let variation = &mut GroupNorm::new(0.4, 1).unwrap();
    let runs = [
        solve(Balanced::default(), 2.0, variation),
        solve(Constant::plain(), 2.0, variation),
        solve(Constant::relaxed(), 2.0, variation),
        solve(Adaptive::default(), 2.0, variation),
        solve(Accelerated::default(), 2.0, variation),
        solve(Partial::default(), 2.0, variation),
    ];
    for (index, (status, x)) in runs.into_iter().enumerate() {
        let error = relative_error(&x, &STEP.map(|level| 0.1 + 0.8 * level));
        assert!(
            status == Status::Converged && error < 1e-3,
            "rule {index}: {status:?}, {error}"
        );
    }
}

/// Its iterates keep circling the minimiser, so the residuals cannot show how near they are.
#[test]
fn algorithm_4_reaches_the_closed_form_without_stopping_by_itself() {
    let variation = &mut GroupNorm::new(0.4, 1).unwrap();
    let (status, x) = solve(PartialDual::new(0.5), 2.0, variation);
    assert_eq!(status, Status::MaxIterations);
    assert!(relative_error(&x, &STEP.map(|level| 0.1 + 0.8 * level)) < 1e-3);
}

#[test]
fn a_norm_bound_that_is_too_low_is_reported_as_divergence() {
    let smoothness = &mut Quadratic::damping(1e4).unwrap();
    assert_eq!(
        solve(Constant::plain(), 2.0, smoothness).0,
        Status::Converged
    );
    assert_eq!(
        solve(Constant::plain(), 0.1, smoothness).0,
        Status::Diverged
    );
}

#[test]
fn the_norm_of_tgv_is_the_published_bound() {
    let mut norms = [[0.0; MAX_BLOCKS]; MAX_BLOCKS];
    (norms[0][0], norms[0][1], norms[1][1]) = (8f64.sqrt(), 1.0, 8f64.sqrt());
    let (found, exact) = (
        Structure::new(norms).norm().powi(2),
        (17.0 + 33f64.sqrt()) / 2.0,
    );
    assert!(found >= exact - 1e-12 && found < 11.4, "{found}");
}
