//! Quantitative MRI, on frames made by a plain rotation and a plain DFT.

use larmor_kernel::problem::{
    MaskKind, Preparation, Qmri, QmriMethod, QmriPlan, QmriSettings, Sequence, Series,
};
use larmor_kernel::solver::{Solver, Status};
use larmor_kernel::{Engine, Error, Real, Shape};
use num_complex::Complex64;

use crate::support::{bits, dirty, engines, plain_dft, random, relative_error};

fn polar(size: f64, angle: f64) -> Complex64 {
    Complex64::new(size * angle.cos(), size * angle.sin())
}

/// 45 pulses in which everything varies.
fn pulses() -> Vec<[f64; 4]> {
    let pulse = |k: f64| {
        [
            35.0 + 30.0 * (k / 4.0).sin(),
            180.0 * k + 9.0 * (k / 7.0).cos(),
            30.0 + k % 5.0,
            8.0 + k % 3.0,
        ]
    };
    (0..45).map(|k| pulse(f64::from(k))).collect()
}

/// Turns to the pulse's axis, flips, and turns back.
fn plain_echoes(t1: f64, t2: f64, mut z: f64) -> Vec<Complex64> {
    let mut across = Complex64::ZERO;
    let echo = |[flip, phase, tr, te]: [f64; 4]| {
        let (axis, (sin, cos)) = (polar(1.0, phase.to_radians()), flip.to_radians().sin_cos());
        let own = across / axis;
        let flipped = Complex64::new(own.re, own.im * cos + z * sin) * axis;
        (across, z) = (
            flipped * (-tr / t2).exp(),
            1.0 + (z * cos - own.im * sin - 1.0) * (-tr / t1).exp(),
        );
        flipped * (-te / t2).exp()
    };
    pulses().into_iter().map(echo).collect()
}

#[test]
fn echoes_and_their_derivatives_match_the_plain_model() {
    let pulses = pulses();
    for (preparation, z, t1, t2) in [
        (Preparation::Inverted, -1.0, 5900.0, 2400.0),
        (Preparation::Equilibrium, 1.0, 250.0, 12.0),
    ] {
        let found: Vec<_> = Sequence::new(&pulses, preparation)
            .unwrap()
            .echoes(t1, t2)
            .collect();
        let flat = |echoes: Vec<Complex64>| {
            echoes
                .iter()
                .flat_map(|echo| [echo.re, echo.im])
                .collect::<Vec<_>>()
        };
        let slope = |d1: f64, d2: f64| {
            let pairs = plain_echoes(t1 + d1, t2 + d2, z)
                .into_iter()
                .zip(plain_echoes(t1 - d1, t2 - d2, z));
            flat(
                pairs
                    .map(|(more, less)| (more - less) / (2.0 * (d1 + d2)))
                    .collect(),
            )
        };
        for (order, truth) in [
            flat(plain_echoes(t1, t2, z)),
            slope(1e-5 * t1, 0.0),
            slope(0.0, 1e-5 * t2),
        ]
        .iter()
        .enumerate()
        {
            assert!(
                relative_error(
                    &found
                        .iter()
                        .flat_map(|echo| echo[order])
                        .collect::<Vec<_>>(),
                    truth
                ) < 1e-8
            );
        }
    }
    assert!(Sequence::new(&[[10.0, 0.0, 5.0, 6.0]], Preparation::Inverted).is_err());
}

struct Case {
    plan: QmriPlan,
    kspace: Vec<f64>,
    masks: Vec<u8>,
    maps: Vec<f64>,
    /// As the output.
    truth: Vec<f64>,
}

/// Three tissues in bands, of which one point in `every` is sampled, at a scale of 1e-6.
fn case(shape: Shape, coils: usize, every: usize, run: usize, noise: f64) -> Case {
    let (n, width) = (shape.points(), *shape.sizes().last().unwrap());
    let tissue = |at: usize| {
        [
            [0.7, 600.0, 60.0],
            [1.0, 4000.0, 1500.0],
            [0.9, 1200.0, 110.0],
        ][at % width * 3 / width]
    };
    let density = |at: usize| polar(1e-6 * tissue(at)[0], 0.02 * at as f64);
    let map = |coil: usize, at: usize| polar(2.0, 0.3 * (coil * (at / width)) as f64);
    let echoes: Vec<_> = (0..n)
        .map(|at| plain_echoes(tissue(at)[1], tissue(at)[2], -1.0))
        .collect();
    let mut kspace = vec![];
    for (frame, coil) in (0..45 * coils).map(|index| (index / coils, index % coils)) {
        let image = (0..n).map(|at| density(at) * map(coil, at) * echoes[at][frame]);
        kspace.extend(plain_dft(
            shape.sizes(),
            &image
                .flat_map(|value| [value.re, value.im])
                .collect::<Vec<_>>(),
            -1.0,
        ));
    }
    let draws = random::<f64>(kspace.len(), 9);
    kspace
        .iter_mut()
        .zip(draws)
        .for_each(|(sample, draw)| *sample += 1e-6 * noise * draw);
    let masks: Vec<u8> = (0..45 * n)
        .map(|index| (index % n / run + index / n).is_multiple_of(every).into())
        .collect();
    let plan = QmriPlan::new(shape, coils, 45).with_mask_kind(MaskKind::of(shape, &masks));
    let times = [1, 2]
        .into_iter()
        .flat_map(|which| (0..n).map(move |at| tissue(at)[which]));
    Case {
        plan,
        kspace,
        masks,
        maps: (0..coils * n)
            .map(|index| map(index / n, index % n))
            .flat_map(|value| [value.re, value.im])
            .collect(),
        truth: (0..n)
            .flat_map(|at| [density(at).re, density(at).im])
            .chain(times)
            .collect(),
    }
}

/// The output, and the objective before and after each step.
fn solve<T: Real>(
    case: &Case,
    plan: QmriPlan,
    limit: u32,
    engine: Engine,
) -> Result<(Vec<T>, Vec<T>), Error> {
    let [kspace, maps] = [&case.kspace, &case.maps]
        .map(|values| values.iter().copied().map(T::of).collect::<Vec<_>>());
    let pulses: Vec<_> = pulses().into_iter().map(|pulse| pulse.map(T::of)).collect();
    let series = Series::new(
        plan.shape,
        plan.coils,
        Sequence::new(&pulses, Preparation::Inverted)?,
        &kspace,
        &case.masks,
    )?;
    let (mut output, mut workspace) = (
        dirty(plan.image_len()),
        dirty(plan.workspace_len(engine.workers())),
    );
    let mut settings = QmriSettings::default();
    settings.stopping.max_iterations = limit;
    let mut solver = Qmri::new(
        plan,
        settings,
        &series,
        &maps,
        &mut output,
        &mut workspace,
        engine,
    )?;
    let mut objectives = vec![solver.objective()];
    while solver.progress().status == Status::Running {
        assert_ne!(solver.step(), Status::Diverged);
        objectives.push(solver.objective());
    }
    Ok((solver.image().to_vec(), objectives))
}

/// In the density, T1 and T2.
fn errors<T: Real>(case: &Case, found: &[T]) -> [f64; 3] {
    let n = case.plan.shape.points();
    [0..2 * n, 2 * n..3 * n, 3 * n..4 * n]
        .map(|range| relative_error(&found[range.clone()], &case.truth[range]))
}

#[test]
fn noiseless_full_sampling_gives_the_maps_back_to_a_thousandth() {
    for (shape, coils) in [(Shape::plane(7, 9), 1), (Shape::volume(2, 3, 6), 2)] {
        let case = case(shape, coils, 1, 1, 0.0);
        let found = errors(
            &case,
            &solve::<f32>(&case, case.plan, 100, Engine::serial())
                .unwrap()
                .0,
        );
        assert!(
            found.iter().all(|&error| error < 1e-3),
            "{shape:?}: {found:?}"
        );
    }
}

#[test]
fn no_objective_rises_and_the_dictionary_beats_the_rest() {
    let case = case(Shape::plane(15, 18), 2, 5, 18, 0.1);
    let methods = [
        QmriMethod::Match,
        QmriMethod::Blip,
        QmriMethod::LevenbergMarquardt,
        QmriMethod::OneStep,
        QmriMethod::Dictionary,
    ];
    let run = |method, exact_hessian| {
        let mut plan = case.plan;
        (plan.method, plan.exact_hessian) = (method, exact_hessian);
        let (found, objectives) = solve::<f64>(&case, plan, 25, Engine::serial()).unwrap();
        assert!(
            objectives
                .windows(2)
                .all(|pair| pair[1] <= pair[0] * (1.0 + 1e-12)),
            "{method:?}: {objectives:?}"
        );
        (errors(&case, &found), objectives[objectives.len() - 1])
    };
    let [matched, blip, plain, one_step, nested] = methods.map(|method| run(method, false));
    assert!(blip.1 < matched.1 && plain.1 < blip.1 && (nested.1 / one_step.1 - 1.0).abs() < 0.05);
    assert!(
        (0..2).all(|map| nested.0[map] < 0.8 * plain.0[map].min(blip.0[map])),
        "{nested:?} {plain:?} {blip:?}"
    );
    assert!((run(QmriMethod::Dictionary, true).1 / nested.1 - 1.0).abs() < 0.05);
}

#[test]
fn the_exact_hessian_takes_a_longer_stride_where_aliasing_is_coherent() {
    let mut case = case(Shape::plane(8, 9), 1, 3, 1, 0.0);
    case.plan.method = QmriMethod::LevenbergMarquardt;
    let [approximate, exact] = [false, true].map(|exact_hessian| {
        case.plan.exact_hessian = exact_hessian;
        *solve::<f64>(&case, case.plan, 12, Engine::serial())
            .unwrap()
            .1
            .last()
            .unwrap()
    });
    assert!(exact < approximate, "{exact} {approximate}");
}

#[test]
fn every_engine_gives_the_same_bits() {
    let mut case = case(Shape::plane(3, 4), 1, 4, 1, 0.0);
    let (shape, n) = (Shape::plane(59, 71), 59 * 71);
    (case.plan.shape, case.kspace, case.maps) = (shape, random(2 * 45 * n, 1), random(2 * n, 2));
    case.masks = (0..45 * n).map(|index| (index % 7 < 2).into()).collect();
    let results =
        engines().map(|engine| bits(&solve::<f32>(&case, case.plan, 1, engine).unwrap().0));
    assert!(results.iter().all(|result| *result == results[0]));
}

#[test]
fn zeros_give_a_zero_density_and_finite_times() {
    let mut case = case(Shape::line(5), 1, 2, 1, 0.0);
    case.kspace.fill(0.0);
    let found = solve::<f32>(&case, case.plan, 10, Engine::serial())
        .unwrap()
        .0;
    assert!(
        found[..10].iter().all(|&part| part == 0.0)
            && found[10..].iter().all(|time| (3.0..6000.0).contains(time))
    );
}
