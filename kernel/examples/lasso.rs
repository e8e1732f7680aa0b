//! Poses a problem of one's own, the Lasso: `min over x of λ‖x‖₁ + ½‖Mx − b‖²`.
//!
//! Run it with `cargo run --example lasso`.

use larmor_kernel::Error;
use larmor_kernel::operator::LinearOperator;
use larmor_kernel::prox::{GroupNorm, Quadratic};
use larmor_kernel::solver::{Balanced, Composed, Link, PrimalDual, Solver, Stopping};

const ROWS: usize = 24;
const COLUMNS: usize = 64;
const WEIGHT: f64 = 0.01;

struct Matrix([[f64; COLUMNS]; ROWS]);

impl LinearOperator<f64> for Matrix {
    fn input_len(&self) -> usize {
        COLUMNS
    }

    fn output_len(&self) -> usize {
        ROWS
    }

    /// Any upper bound will do, such as the Frobenius norm. A tighter one gives longer steps.
    fn norm_bound(&self) -> f64 {
        self.0
            .as_flattened()
            .iter()
            .map(|m| m * m)
            .sum::<f64>()
            .sqrt()
    }

    fn add_forward(&mut self, gain: f64, x: &[f64], y: &mut [f64]) {
        for (row, y) in self.0.iter().zip(y) {
            *y += gain * row.iter().zip(x).map(|(m, x)| m * x).sum::<f64>();
        }
    }

    fn add_adjoint(&mut self, gain: f64, y: &[f64], x: &mut [f64]) {
        for (row, y) in self.0.iter().zip(y) {
            x.iter_mut().zip(row).for_each(|(x, m)| *x += gain * m * y);
        }
    }
}

fn lasso(matrix: &mut Matrix, measured: &[f64; ROWS]) -> Result<[f64; COLUMNS], Error> {
    // G acts on x itself, and F on Mx.
    let (mut sparsity, mut misfit) = (GroupNorm::new(WEIGHT, 1)?, Quadratic::around(measured));
    let (mut g, mut f) = ([&mut sparsity as _], [&mut misfit as _]);
    let mut links = [Link::new(0, matrix, 0)];

    let mut x = [0.0; COLUMNS];
    let mut workspace = [0.0; Composed::<f64>::workspace_len(COLUMNS, ROWS)];
    let problem = Composed::new(&mut g, &mut links, &mut f, &mut x, &mut workspace)?;
    PrimalDual::new(problem, Balanced::default(), Stopping::new(1e-8, 100_000))?.run();
    Ok(x)
}

/// A scrambled matrix, and what it makes of three spikes.
fn experiment() -> (Matrix, [f64; ROWS]) {
    let entry = |row: usize, column: usize| ((row * COLUMNS + column).pow(2) as f64).sin() / 4.0;
    let matrix = Matrix(std::array::from_fn(|row| {
        std::array::from_fn(|column| entry(row, column))
    }));
    let measured = matrix.0.map(|row| row[5] - 2.0 * row[20] + 0.5 * row[47]);
    (matrix, measured)
}

fn main() -> Result<(), Error> {
    let (mut matrix, measured) = experiment();
    for (index, value) in lasso(&mut matrix, &measured)?.iter().enumerate() {
        if *value != 0.0 {
            println!("x[{index}] = {value:.3}");
        }
    }
    Ok(())
}

#[test]
fn the_result_meets_the_conditions_of_optimality() {
    let (mut matrix, measured) = experiment();
    let x = lasso(&mut matrix, &measured).unwrap();
    let (mut residual, mut correlation) = (measured, [0.0; COLUMNS]);
    matrix.add_forward(-1.0, &x, &mut residual);
    matrix.add_adjoint(1.0 / WEIGHT, &residual, &mut correlation);
    for (x, correlation) in x.iter().zip(correlation) {
        assert!(
            correlation.abs() < 1.0 + 1e-5
                && (*x == 0.0 || (correlation - x.signum()).abs() < 1e-5)
        );
    }
    assert!((x[20] + 2.0).abs() < 0.05);
}
