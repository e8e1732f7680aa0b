//! The core with a prior that is only a shrinkage, which no released problem has.

use super::*;
use crate::prior::{Assessment, Measured};
use crate::prox::steps::{Blocks, Steps};
use crate::solver::Stopping;

/// `‖u‖₁`, with the length of its last step.
struct Lasso(Blocks<f64>);

impl Prior<f64> for Lasso {
    fn clear(&mut self) {}

    fn weight(&self) -> f64 {
        1.0
    }

    fn step(
        &mut self,
        image: &mut [f64],
        ahead: &mut [f64],
        data: DataGradient<f64>,
        steps: &Steps<f64>,
        _: Measured<f64>,
    ) {
        let (length, moved) = (steps.lengths.primal[0], &mut self.0.primal[0]);
        *moved = 0.0;
        for ((value, ahead), field) in image.iter_mut().zip(ahead).zip(data.field) {
            let free = *value + length * field;
            let change = free - free.clamp(-length, length) - *value;
            *moved = libm::hypot(*moved, change);
            *ahead = *value + (1.0 + steps.extrapolation) * change;
            *value += steps.relaxation * change;
        }
    }

    fn movement(&self) -> Blocks<f64> {
        self.0
    }

    fn assess(&mut self, _: &[f64], _: DataGradient<f64>) -> Assessment<f64> {
        Assessment::default()
    }
}

/// `AᴴA` is the diagonal 1, 2, 3, 4.
struct Diagonal;

impl SymmetricOperator<f64> for Diagonal {
    fn add_product(&mut self, gain: f64, x: &[f64], out: &mut [f64]) {
        (0..4).for_each(|k| out[k] += gain * (k + 1) as f64 * x[k]);
    }
}

impl DataTerm<f64> for Diagonal {
    fn diagonal(&self, points: &mut [f64]) {
        points.copy_from_slice(&[1.0, 2.0, 3.0, 4.0]);
    }
}

#[test]
fn a_shrinkage_alone_reaches_the_soft_threshold() {
    let settings = Settings::new(crate::prior::variation::Weights::new(1.0, 0.0))
        .with_stopping(Stopping::new(0.0, 500));
    let [a, b, c, seen, image] = &mut [[0.0; 4]; 5];
    let (iterate, back_projection) = (
        Iterate::new([a, b, c, &mut []], Method::Pdhg),
        &mut [3.0, 0.5, -7.0, 2.0],
    );
    let mut convex = Convex {
        fit: Fit::new(2.0, [seen, back_projection, image], Engine::serial()),
        smoothing: Smoothing::new(crate::Shape::line(4), 1, 0.0, [1.0; 3]).unwrap(),
        start: Start::Zero,
        state: State::first_order(Lasso(Blocks::default()), iterate, &settings).unwrap(),
    };
    convex.start(&mut Diagonal, false).unwrap();
    while convex.step(&mut Diagonal) == Status::Running {}
    for (found, exact) in convex.fit.image.iter().zip([2.0, 0.0, -2.0, 0.25]) {
        assert!((found - exact).abs() < 1e-9, "{found} for {exact}");
    }
}
