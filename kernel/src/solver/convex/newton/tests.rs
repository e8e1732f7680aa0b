//! The Newton matrix against differences of the gradient, and the preconditioner against the matrix.
//! A run would converge with either wrong, only more slowly.

extern crate std;

use std::vec;
use std::vec::Vec;

use super::super::{Convex, DataTerm, Method, Settings, State};
use super::iterate::Iterate;
use crate::base::{Engine, Shape};
use crate::linalg::{LinearSystem, Preconditioned, SymmetricOperator};
use crate::prior::variation::{Geometry, Regulariser, Weights};

struct Identity;

impl SymmetricOperator<f64> for Identity {
    fn add_product(&mut self, gain: f64, x: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(x).for_each(|(out, x)| *out += gain * x);
    }
}

impl DataTerm<f64> for Identity {
    fn diagonal(&self, points: &mut [f64]) {
        points.fill(1.0);
    }
}

fn chirp(len: usize, rate: f64) -> Vec<f64> {
    (0..len)
        .map(|index| libm::sin(rate * (index * index) as f64))
        .collect()
}

/// Runs `check` a few Newton steps into small problems of every order.
fn on_each_problem(check: fn(&mut Iterate<'_, f64>)) {
    for (shape, channels) in [
        (Shape::plane(35, 3), 1),
        (Shape::plane(3, 10), 2),
        (Shape::volume(3, 4, 3), 2),
    ] {
        for regulariser in [Regulariser::Tv, Regulariser::Tgv] {
            let geometry = Geometry::new(shape, channels, regulariser, 1);
            let settings = Settings::new(
                Weights::new(0.5, 0.3)
                    .with_damping(0.2)
                    .with_spacing([2.0, 1.0, 1.5]),
            );
            let workspace =
                &mut vec![f64::NAN; Convex::<f64>::workspace_len(&geometry, Method::Newton)];
            let mut convex = Convex::new(
                &geometry,
                Method::Newton,
                &settings,
                1.0,
                workspace,
                Engine::serial(),
            )
            .unwrap();
            convex
                .fit
                .back_projection
                .copy_from_slice(&chirp(geometry.image_len(), 0.7));
            convex.fit.guess_back_projection();
            convex.start(&mut Identity, false).unwrap();
            (0..2).for_each(|_| _ = convex.step(&mut Identity));
            let State::Newton(newton) = &mut convex.state else {
                unreachable!()
            };
            newton.with_iterate(&mut Identity, &mut convex.fit, &|_, iterate| {
                iterate.linearise();
                check(iterate);
                None
            });
        }
    }
}

fn assert_close(a: &[f64], b: &[f64], tolerance: f64) {
    for (a, b) in a.iter().zip(b) {
        assert!((a - b).abs() < tolerance, "{a} against {b}");
    }
}

#[test]
fn where_the_dual_is_the_projection_the_matrix_is_the_derivative_of_the_gradient() {
    on_each_problem(|iterate| {
        let (len, step) = (iterate.memory.solution.len(), 1e-8);
        iterate.dual.copy_from_slice(iterate.memory.projection);
        iterate.shift = 0.0;
        let (direction, mut products) = (chirp(len, 0.3), [vec![0.0; len], vec![0.0; len]]);
        for (symmetric, product) in [false, true].into_iter().zip(&mut products) {
            iterate.preconditioned = symmetric;
            iterate.system().0.apply(&direction, product);
        }
        iterate.pose();
        let before = iterate.memory.krylov[..len].to_vec();
        let x = iterate.image.iter_mut().chain(&mut *iterate.slope);
        x.zip(&direction).for_each(|(x, d)| *x += step * d);
        iterate.linearise();
        iterate.pose();
        let after = iterate.memory.krylov.iter();
        let rates: Vec<f64> = after.zip(before).map(|(a, b)| (a - b) / step).collect();
        products
            .iter()
            .for_each(|product| assert_close(product, &rates, 1e-4));
    });
}

#[test]
fn the_preconditioner_inverts_the_matrix_within_each_line() {
    on_each_problem(|iterate| {
        iterate.begin_solving(1.0);
        let geometry = iterate.operators.passes.grid.geometry;
        let len = iterate.memory.solution.len();
        let (width, height) = (geometry.shape.width(), geometry.shape.zyx()[1]);
        let line_of = |index: usize| {
            let bundle = match index.checked_sub(geometry.image_len()) {
                None => index / width,
                Some(index) => index / width / geometry.order.slope(),
            };
            let row = bundle / geometry.channels;
            (
                index % width,
                bundle % geometry.channels,
                row / height,
                row / super::lines::SEGMENT,
            )
        };
        let (mut system, ..) = iterate.system();
        for index in 0..len {
            let [mut unit, mut column, mut back] = [(); 3].map(|()| vec![0.0; len]);
            unit[index] = 1.0;
            system.apply(&unit, &mut column);
            let outside = (0..len).filter(|&other| line_of(other) != line_of(index));
            outside.for_each(|other| column[other] = 0.0);
            system.precondition(&column, &mut back);
            assert_close(&back, &unit, 1e-10);
        }
    });
}
