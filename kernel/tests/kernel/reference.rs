//! The problems posed from plain operators and proximal maps, as the fused paths' reference.

use larmor_kernel::Shape;
use larmor_kernel::operator::{Gradient, Identity, LinearOperator};
use larmor_kernel::problem::{Regulariser, Weights};
use larmor_kernel::prox::{GroupNorm, Proximal, Quadratic};
use larmor_kernel::solver::{Balanced, Composed, Link, PrimalDual, Solver, Status, Stopping};

use crate::support::dirty;

/// The minimiser of `½‖Au − f‖² + R(u)`; without an operator, `A` is the identity.
pub fn minimiser(
    (shape, channels): (Shape, usize),
    (regulariser, weights): (Regulariser, Weights<f64>),
    forward: Option<&mut dyn LinearOperator<f64>>,
    data: &[f64],
) -> Vec<f64> {
    let mut gradient = Gradient::new(shape, channels, weights.spacing).unwrap();
    let mut symmetrised = gradient.symmetrised();
    let (image_len, slope_len) = (gradient.input_len(), gradient.output_len());
    let dual_len = slope_len + symmetrised.output_len() + data.len();
    let group = |len: usize| len / shape.points();
    let mut first = GroupNorm::new(weights.alpha, group(slope_len)).unwrap();
    let mut second = GroupNorm::new(weights.beta, group(symmetrised.output_len())).unwrap();
    let (mut fit, mut free) = (Quadratic::around(data), Quadratic::damping(0.0).unwrap());
    let mut damping = Quadratic::damping(weights.damping).unwrap();
    let mut minus = Identity::times(-1.0, slope_len);

    let mut functions: Vec<&mut dyn Proximal<f64>> = vec![];
    let mut penalties: Vec<&mut dyn Proximal<f64>> = vec![&mut first];
    let mut links = vec![Link::new(0, &mut gradient, 0)];
    if let Some(operator) = forward {
        functions.push(&mut free);
        penalties.push(&mut fit);
        links.push(Link::new(0, operator, 1));
    } else {
        functions.push(&mut fit);
    }
    let mut x = vec![0.0; image_len];
    if regulariser == Regulariser::Tgv {
        x.resize(image_len + slope_len, 0.0);
        functions.push(&mut damping);
        links.push(Link::new(1, &mut minus, 0));
        links.push(Link::new(1, &mut symmetrised, penalties.len()));
        penalties.push(&mut second);
    }
    let mut workspace = dirty(Composed::<f64>::workspace_len(x.len(), dual_len));
    let problem = Composed::new(
        &mut functions,
        &mut links,
        &mut penalties,
        &mut x,
        &mut workspace,
    )
    .unwrap();
    let mut solver =
        PrimalDual::new(problem, Balanced::default(), Stopping::new(1e-4, 100_000)).unwrap();
    assert_eq!(solver.run().status, Status::Converged);
    solver.problem().primal()[..image_len].to_vec()
}
