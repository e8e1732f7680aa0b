//! Magnitude and phase, against the same problem composed from plain parts.

use std::f64::consts::{PI, TAU};

use larmor_kernel::operator::{
    Chain, Coils, Gradient, LinearOperator, NonlinearOperator, Sampling,
};
use larmor_kernel::problem::calibration::{estimate_phase_levels, zero_filled_workspace_len};
use larmor_kernel::problem::*;
use larmor_kernel::prox::{Bounds, GroupNorm, Quadratic};
use larmor_kernel::solver::*;
use larmor_kernel::{Engine, Error, Real, Shape};

use crate::nonlinear::VARIANTS;
use crate::support::{bits, dirty, engines, plain_dft, random, relative_error};

struct Case {
    shape: Shape,
    coils: usize,
    kspace: Vec<f64>,
    mask: Vec<u8>,
    maps: Vec<f64>,
}

fn turned(magnitude: f64, phase: f64) -> [f64; 2] {
    [magnitude * phase.cos(), magnitude * phase.sin()]
}

/// Two plateaus under this phase of x and y, three quarters sampled, with noise.
fn case(shape: Shape, coils: usize, phase: impl Fn(f64, f64) -> f64) -> Case {
    let (points, width) = (shape.points(), *shape.sizes().last().unwrap());
    let mut mask: Vec<u8> = random::<f64>(points, 3)
        .iter()
        .map(|&draw| (draw > -0.5).into())
        .collect();
    mask[points / 3..2 * points / 3].fill(1);
    let (mut kspace, mut maps) = (vec![], vec![]);
    for coil in 0..coils {
        let map = |point: usize| {
            (
                1.0 / (coils as f64).sqrt(),
                0.2 * (coil * (point % width)) as f64,
            )
        };
        maps.extend((0..points).flat_map(|point| turned(map(point).0, map(point).1)));
        let image = (0..points).flat_map(|point| {
            let (x, y) = ((point % width) as f64, (point / width) as f64);
            turned(
                map(point).0 * if x < 4.0 { 1.0 } else { 1.5 },
                map(point).1 + phase(x, y),
            )
        });
        kspace.extend(plain_dft(shape.sizes(), &image.collect::<Vec<_>>(), -1.0));
    }
    let noise = random::<f64>(kspace.len(), 5);
    kspace
        .iter_mut()
        .zip(noise)
        .for_each(|(sample, noise)| *sample += 0.05 * noise);
    Case {
        shape,
        coils,
        kspace,
        mask,
        maps,
    }
}

fn settings<T: Real>(variant: Variant, tolerance: f64, limit: u32) -> PhaseSettings<T> {
    PhaseSettings::new(T::of(0.03), Weights::new(T::of(0.04), T::of(0.08)))
        .with_method(NonlinearMethod::new(variant))
        .with_stopping(Stopping::new(T::of(tolerance), limit))
}

/// The output and the objective.
fn solve<T: Real>(
    case: &Case,
    regulariser: Regulariser,
    settings: PhaseSettings<T>,
    engine: Engine,
) -> Result<(Vec<T>, T), Error> {
    let plan = PhasePlan::new(case.shape, case.coils, regulariser);
    let [kspace, maps] = [&case.kspace, &case.maps]
        .map(|values| values.iter().copied().map(T::of).collect::<Vec<_>>());
    let (mut output, mut workspace) = (
        dirty(plan.image_len()),
        dirty(plan.workspace_len(engine.workers())),
    );
    let scan = Scan::new(case.shape, case.coils, &kspace, &case.mask)?;
    let mut solver = Phase::new(
        plan,
        settings,
        &scan,
        &maps,
        &mut output,
        &mut workspace,
        engine,
    )?;
    assert_ne!(solver.run().status, Status::Diverged);
    Ok((solver.image().to_vec(), solver.objective()))
}

/// `A(r·e^{iφ})`, for all magnitudes and then all phases.
struct Polar<A>(A);

impl<A: LinearOperator<f64>> NonlinearOperator<f64> for Polar<A> {
    fn input_len(&self) -> usize {
        self.0.input_len()
    }
    fn output_len(&self) -> usize {
        self.0.output_len()
    }
    fn derivative_bound(&mut self, at: &[f64]) -> f64 {
        self.0.norm_bound() * at[..at.len() / 2].iter().copied().fold(1.0, f64::max)
    }
    fn add_value(&mut self, gain: f64, x: &[f64], y: &mut [f64]) {
        let n = x.len() / 2;
        self.0.add_forward(
            gain,
            &(0..n)
                .flat_map(|k| turned(x[k], x[n + k]))
                .collect::<Vec<_>>(),
            y,
        );
    }
    fn add_derivative(&mut self, _: f64, _: &[f64], _: &[f64], _: &mut [f64]) {
        unreachable!("the exact variant takes no derivative forwards");
    }
    fn add_adjoint(&mut self, gain: f64, at: &[f64], y: &[f64], x: &mut [f64]) {
        let (n, mut image) = (at.len() / 2, vec![0.0; at.len()]);
        self.0.add_adjoint(gain, y, &mut image);
        for (k, [re, im]) in image.as_chunks().0.iter().enumerate() {
            let (sin, cos) = at[n + k].sin_cos();
            x[k] += re * cos + im * sin;
            x[n + k] += at[k] * (im * cos - re * sin);
        }
    }
}

/// The gradient of one half of the unknowns.
struct Half(Gradient<f64>, usize);

impl LinearOperator<f64> for Half {
    fn input_len(&self) -> usize {
        2 * self.0.input_len()
    }
    fn output_len(&self) -> usize {
        self.0.output_len()
    }
    fn norm_bound(&self) -> f64 {
        self.0.norm_bound()
    }
    fn add_forward(&mut self, gain: f64, x: &[f64], y: &mut [f64]) {
        self.0
            .add_forward(gain, x.chunks(x.len() / 2).nth(self.1).unwrap(), y);
    }
    fn add_adjoint(&mut self, gain: f64, y: &[f64], x: &mut [f64]) {
        self.0
            .add_adjoint(gain, y, x.chunks_mut(x.len() / 2).nth(self.1).unwrap());
    }
}

/// The minimiser with TV on both and its objective, by the composed path from a flat start.
fn composed(case: &Case) -> Result<(Vec<f64>, f64), Error> {
    let (shape, n) = (case.shape, case.shape.points());
    let (mut between, mut for_fft) = (
        dirty(case.kspace.len()),
        dirty(Sampling::<f64>::workspace_len(shape, 1)),
    );
    let sampling = Sampling::new(
        shape,
        case.coils,
        &case.mask,
        &mut for_fft,
        Engine::serial(),
    )?;
    let mut polar = Polar(Chain::new(
        Coils::new(shape, case.coils, 1, &case.maps)?,
        sampling,
        &mut between,
    )?);
    let sampled = case
        .kspace
        .iter()
        .enumerate()
        .map(|(k, value)| value * f64::from(case.mask[k / 2 % n]));
    let data: Vec<f64> = sampled.collect();
    let [mut first, mut second] =
        [0, 1].map(|half| Half(Gradient::new(shape, 1, [1.0; 3]).unwrap(), half));
    let mut x = [vec![1.0; n], vec![0.0; n]].concat();
    {
        let (mut free, mut fit) = (Bounds::new(-10.0, 10.0)?, Quadratic::around(&data));
        let (mut on_magnitude, mut on_phase) = (GroupNorm::new(0.03, 2)?, GroupNorm::new(0.04, 2)?);
        let (mut g, mut f) = (
            [&mut free as _],
            [&mut on_magnitude as _, &mut on_phase as _, &mut fit as _],
        );
        let mut links = [Link::new(0, &mut first, 0), Link::new(0, &mut second, 1)];
        let mut curves = [NonlinearLink::new(0, &mut polar, 2)];
        let mut workspace = dirty(NonlinearComposed::<f64>::workspace_len(
            2 * n,
            4 * n + data.len(),
        ));
        let problem = NonlinearComposed::new(
            &mut g,
            &mut links,
            &mut curves,
            &mut f,
            &mut x,
            &mut workspace,
        )?;
        NonlinearPrimalDual::new(
            problem,
            NonlinearMethod::default(),
            Stopping::new(1e-6, 5000),
        )?
        .run();
    }
    let mut residual = data.clone();
    polar.add_value(-1.0, &x, &mut residual);
    let variation = |half: &mut Half| {
        let mut gradient = vec![0.0; 2 * n];
        half.add_forward(1.0, &x, &mut gradient);
        gradient
            .as_chunks()
            .0
            .iter()
            .map(|&[a, b]| f64::hypot(a, b))
            .sum::<f64>()
    };
    let misfit = 0.5 * residual.iter().map(|value| value * value).sum::<f64>();
    let objective = misfit + 0.03 * variation(&mut first) + 0.04 * variation(&mut second);
    Ok((x, objective))
}

#[test]
fn every_variant_reaches_the_composed_minimiser() {
    for coils in [1, 3] {
        let case = case(Shape::plane(7, 11), coils, |x, y| 0.1 * x - 0.15 * y);
        let (truth, objective) = composed(&case).unwrap();
        for variant in VARIANTS {
            let found = solve::<f64>(
                &case,
                Regulariser::Tv,
                settings(variant, 1e-6, 20_000),
                Engine::serial(),
            )
            .unwrap();
            assert!(
                relative_error(&found.0, &truth) < 1e-4,
                "{coils} coils, {variant:?}"
            );
            assert!((found.1 / objective - 1.0).abs() < 1e-5);
        }
    }
}

#[test]
fn turning_the_data_turns_the_phase_and_leaves_no_scar() {
    let ramp = |x: f64, y: f64| 0.5 * x + 0.02 * x * y;
    let plain = case(Shape::plane(13, 21), 1, ramp);
    let mut shifted = case(plain.shape, 1, ramp);
    let turn = |&[re, im]: &[f64; 2]| turned(re.hypot(im), im.atan2(re) + 2.0);
    shifted.kspace = plain.kspace.as_chunks().0.iter().flat_map(turn).collect();
    let [a, b] = [plain, shifted].map(|case| {
        solve::<f64>(
            &case,
            Regulariser::Tgv,
            settings(Variant::Exact, 1e-4, 5000),
            Engine::serial(),
        )
        .unwrap()
        .0
    });
    let (n, apart) = (13 * 21, |a: f64, b: f64| {
        ((a - b + PI).rem_euclid(TAU) - PI).abs()
    });
    assert!(relative_error(&a[..n], &b[..n]) < 1e-4);
    for k in 0..n {
        assert!(apart(a[n + k] + 2.0, b[n + k]) < 1e-3 && a[n + k].abs() <= PI);
        assert!(apart(a[n + k], ramp((k % 21) as f64, (k / 21) as f64)) < 0.3);
    }
}

#[test]
fn every_engine_gives_the_same_bits() {
    let mut wide = case(Shape::volume(3, 4, 5), 2, |x, _| x);
    wide.shape = Shape::volume(9, 45, 67);
    (wide.kspace, wide.maps) = (
        random(4 * wide.shape.points(), 1),
        random(4 * wide.shape.points(), 2),
    );
    wide.mask = (0..wide.shape.points())
        .map(|point| (point % 7 < 4).into())
        .collect();
    for variant in [Variant::Interpolated, Variant::GaussNewton] {
        let results = engines().map(|engine| {
            bits(
                &solve::<f32>(&wide, Regulariser::Tgv, settings(variant, 0.0, 10), engine)
                    .unwrap()
                    .0,
            )
        });
        assert!(results.iter().all(|result| *result == results[0]));
    }
}

#[test]
fn automatic_weights_follow_the_scale_of_the_data() {
    let run = |scale: f64| {
        let mut case = case(Shape::plane(19, 23), 1, |x, y| 0.3 * x - 0.1 * y);
        case.kspace.iter_mut().for_each(|sample| *sample *= scale);
        let kspace: Vec<f32> = case.kspace.iter().map(|&sample| sample as f32).collect();
        let scan = Scan::new(case.shape, 1, &kspace, &case.mask).unwrap();
        let mut workspace = dirty(zero_filled_workspace_len(case.shape, 1));
        let settings = estimate_phase_levels(&scan, &mut workspace, Engine::serial())
            .unwrap()
            .settings();
        let mut found = solve(&case, Regulariser::Tgv, settings, Engine::serial())
            .unwrap()
            .0;
        found[..19 * 23]
            .iter_mut()
            .for_each(|magnitude| *magnitude /= scale as f32);
        found
    };
    for scale in [1e-6, 1e6] {
        assert!(relative_error(&run(scale), &run(1.0)) < 1e-3);
    }
}

#[test]
fn zeros_stay_zeros_and_no_regulariser_is_refused() {
    let mut empty = case(Shape::line(9), 1, |_, _| 0.0);
    empty.kspace.fill(0.0);
    let run = |regulariser| {
        solve::<f32>(
            &empty,
            regulariser,
            settings(Variant::Exact, 0.01, 100),
            Engine::serial(),
        )
    };
    assert!(
        run(Regulariser::Tgv).unwrap().0[..9]
            .iter()
            .all(|&magnitude| magnitude == 0.0)
    );
    assert!(matches!(
        run(Regulariser::None),
        Err(Error::Parameter { .. })
    ));
}

#[test]
fn velocity_takes_the_shorter_way_round() {
    assert!((velocity(-3.0, 3.0, 100.0) - 100.0 * (TAU - 6.0) / PI).abs() < 1e-12);
}
