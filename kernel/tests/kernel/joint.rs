//! Image and coil maps together.

use std::mem::MaybeUninit;

use larmor_kernel::problem::{Joint, JointPlan, JointSettings, MaskKind, Scan};
use larmor_kernel::solver::{Solver, Stopping};
use larmor_kernel::{Engine, Real, Shape};

use crate::support::{bits, dirty, engines, plain_dft, random};

/// The image, the maps and the energy after so many iterations on random data.
fn iterate<T: Real>(
    shape: Shape,
    mask: &[u8],
    iterations: u32,
    engine: Engine,
) -> (Vec<T>, Vec<T>, T) {
    let plan = JointPlan::new(shape, 3).with_mask_kind(MaskKind::of(shape, mask));
    let (kspace, mut settings) = (random(plan.kspace_len(), 7), JointSettings::new(T::ZERO));
    settings.stopping = Stopping::new(T::ZERO, iterations);
    let (mut image, mut maps) = (dirty(plan.image_len()), dirty(plan.maps_len()));
    let mut workspace = dirty(plan.workspace_len(engine.workers()));
    let scan = Scan::new(shape, 3, &kspace, mask).unwrap();
    let mut solver = Joint::new(plan, settings, &scan, &mut image, &mut workspace, engine).unwrap();
    solver.run();
    solver.maps(&mut maps).unwrap();
    (solver.image().to_vec(), maps, solver.objective())
}

#[test]
fn the_energy_is_that_of_the_returned_image_and_maps_and_falls() {
    for (shape, run) in [
        (Shape::plane(19, 6), 6),
        (Shape::plane(5, 21), 1),
        (Shape::volume(3, 5, 7), 1),
        (Shape::line(37), 1),
    ] {
        let n = shape.points();
        let mask: Vec<u8> = (0..n).map(|point| (point / run % 3 != 1).into()).collect();
        let (kspace, (image, maps, energy)) = (
            random::<f64>(6 * n, 7),
            iterate::<f64>(shape, &mask, 40, Engine::serial()),
        );
        let mut truth = 0.0;
        for (map, measured) in maps.chunks(2 * n).zip(kspace.chunks(2 * n)) {
            let product =
                |(u, b): (&[f64], &[f64])| [u[0] * b[0] - u[1] * b[1], u[0] * b[1] + u[1] * b[0]];
            let seen = plain_dft(
                shape.sizes(),
                &image
                    .chunks(2)
                    .zip(map.chunks(2))
                    .flat_map(product)
                    .collect::<Vec<_>>(),
                -1.0,
            );
            truth += (0..2 * n)
                .map(|k| 0.5 * f64::from(mask[k / 2]) * (seen[k] - measured[k]).powi(2))
                .sum::<f64>();
        }
        assert!(
            (energy - truth).abs() < 1e-9 * n as f64,
            "{shape:?}: {energy} {truth}"
        );
        assert!(energy < 0.7 * iterate::<f64>(shape, &mask, 1, Engine::serial()).2);
    }
}

#[test]
fn every_engine_gives_the_same_bits() {
    for shape in [Shape::plane(131, 135), Shape::volume(13, 30, 45)] {
        let mask: Vec<u8> = (0..shape.points())
            .map(|point| (point % 7 < 4).into())
            .collect();
        let results = engines().map(|engine| bits(&iterate::<f32>(shape, &mask, 4, engine).0));
        assert!(results.iter().all(|result| *result == results[0]));
    }
}

#[test]
fn a_solver_built_in_place_gives_the_same_result() {
    let (shape, mask, engine) = (Shape::plane(5, 7), [1; 35], Engine::serial());
    let plan = JointPlan::new(shape, 3).with_mask_kind(MaskKind::Lines);
    let settings = JointSettings::new(0.0f32).with_stopping(Stopping::new(0.0, 4));
    let kspace = random(plan.kspace_len(), 7);
    let scan = Scan::new(shape, 3, &kspace, &mask).unwrap();
    let (mut image, mut workspace) = (dirty(plan.image_len()), dirty(plan.workspace_len(1)));
    let mut place = MaybeUninit::uninit();
    let solver = Joint::new_in(
        &mut place,
        plan,
        settings,
        &scan,
        &mut image,
        &mut workspace,
        engine,
    )
    .unwrap();
    solver.run();
    assert_eq!(solver.image(), iterate::<f32>(shape, &mask, 4, engine).0);
}
