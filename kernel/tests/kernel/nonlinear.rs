//! The non-linear method on a user's own operator.

use larmor_kernel::operator::{Gradient, NonlinearOperator};
use larmor_kernel::prox::{GroupNorm, Quadratic};
use larmor_kernel::solver::*;
use larmor_kernel::{Error, Shape};

use crate::support::{dirty, relative_error};

pub const VARIANTS: [Variant; 4] = [
    Variant::Exact,
    Variant::Linearised,
    Variant::Interpolated,
    Variant::GaussNewton,
];

/// `exp(x)`, point by point.
struct Exponential(usize);

impl NonlinearOperator<f64> for Exponential {
    fn input_len(&self) -> usize {
        self.0
    }
    fn output_len(&self) -> usize {
        self.0
    }
    fn derivative_bound(&mut self, at: &[f64]) -> f64 {
        at.iter().fold(0.0, |most: f64, x| most.max(x.exp()))
    }
    fn add_value(&mut self, gain: f64, x: &[f64], y: &mut [f64]) {
        self.add_derivative(gain, x, &vec![1.0; x.len()], y);
    }
    fn add_derivative(&mut self, gain: f64, at: &[f64], direction: &[f64], y: &mut [f64]) {
        (0..at.len()).for_each(|k| y[k] += gain * at[k].exp() * direction[k]);
    }
    fn add_adjoint(&mut self, gain: f64, at: &[f64], y: &[f64], x: &mut [f64]) {
        self.add_derivative(gain, at, y, x);
    }
}

const DATA: [f64; 7] = [1.0, 1.0, 1.0, 5.0, 5.0, 5.0, 5.0];

/// `½‖exp(x) − DATA‖² + 0.3 TV(x)` from a flat start: the run, the result and the linearisations.
fn solve(
    method: NonlinearMethod<f64>,
    start: f64,
    limit: u32,
) -> Result<(Progress<f64>, Vec<f64>, u32), Error> {
    let (mut free, mut fit, mut norm) = (
        Quadratic::damping(0.0)?,
        Quadratic::around(&DATA),
        GroupNorm::new(0.3, 1)?,
    );
    let (mut gradient, mut exponential) =
        (Gradient::new(Shape::line(7), 1, [1.0; 3])?, Exponential(7));
    let mut links = [Link::new(0, &mut gradient, 1)];
    let mut curves = [NonlinearLink::new(0, &mut exponential, 0)];
    let (mut g, mut f) = ([&mut free as _], [&mut fit as _, &mut norm as _]);
    let (mut x, mut workspace) = (
        [start; 7],
        dirty(NonlinearComposed::<f64>::workspace_len(7, 14)),
    );
    let problem = NonlinearComposed::new(
        &mut g,
        &mut links,
        &mut curves,
        &mut f,
        &mut x,
        &mut workspace,
    )?;
    let mut solver = NonlinearPrimalDual::new(problem, method, Stopping::new(1e-8, limit))?;
    Ok((
        solver.run(),
        solver.primal().to_vec(),
        solver.linearisations(),
    ))
}

#[test]
fn every_variant_and_stepping_reaches_the_closed_form() {
    // A plateau of n points at level v has n·v·(v − datum) = ±0.3.
    let level =
        |datum: f64, force: f64| (0.5 * (datum + (datum * datum + 4.0 * force).sqrt())).ln();
    let truth = [
        [level(1.0, 0.3 / 3.0); 3].as_slice(),
        &[level(5.0, -0.3 / 4.0); 4],
    ]
    .concat();
    for variant in VARIANTS {
        for stepping in [
            Stepping::Balanced,
            Stepping::Fixed {
                primal: 0.5,
                dual: 1.9,
            },
        ] {
            let (run, x, linearisations) = solve(
                NonlinearMethod::new(variant).with_stepping(stepping),
                0.0,
                200_000,
            )
            .unwrap();
            assert_eq!(run.status, Status::Converged, "{variant:?} {stepping:?}");
            assert!(
                relative_error(&x, &truth) < 1e-6,
                "{variant:?} {stepping:?}: {x:?}"
            );
            assert_eq!(
                linearisations < run.iterations / 3,
                variant == Variant::GaussNewton
            );
        }
    }
}

#[test]
fn the_variants_take_different_steps() {
    let early = VARIANTS.map(|variant| solve(NonlinearMethod::new(variant), 0.0, 4).unwrap().1);
    for (index, one) in early.iter().enumerate() {
        assert!(early[..index].iter().all(|other| other != one));
    }
}

#[test]
fn a_smaller_inner_gap_takes_fewer_linearisations_an_iteration() {
    let outer = |gap| {
        solve(
            NonlinearMethod::new(Variant::GaussNewton).with_inner_gap(gap),
            0.0,
            100,
        )
        .unwrap()
        .2
    };
    assert!(outer(1e-6) < outer(10.0));
}

#[test]
fn a_start_out_of_reach_ends_as_diverged() {
    for variant in VARIANTS {
        for start in [-3.0, -5.0, -9.0] {
            let (run, x, _) = solve(NonlinearMethod::new(variant), start, 50_000).unwrap();
            let is_right = (x[6].exp() - 5.0).abs() < 0.1;
            assert_eq!(
                run.status != Status::Diverged,
                is_right,
                "{variant:?} {start}: {run:?} {x:?}"
            );
            assert!(start > -9.0 || !is_right);
        }
    }
}

#[test]
fn a_flat_start_and_inadmissible_steps_are_refused() {
    let method = NonlinearMethod::new(Variant::Exact);
    assert!(matches!(
        solve(method, -1e3, 1),
        Err(Error::Parameter { .. })
    ));
    let long = method.with_stepping(Stepping::Fixed {
        primal: 1.0,
        dual: 1.1,
    });
    assert!(matches!(solve(long, 0.0, 1), Err(Error::Parameter { .. })));
}
