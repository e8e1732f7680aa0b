//! The simplex, and the search for a blur's kernel.

use larmor_kernel::problem::{Blind, BlindPlan, BlindSettings};
use larmor_kernel::prox::{Proximal, Simplex};
use larmor_kernel::solver::{Progress, Solver, Status};
use larmor_kernel::{Engine, Shape};

use crate::support::*;

#[test]
fn the_projection_is_nearer_than_any_way_towards_a_corner_of_the_simplex() {
    for (len, scale) in [(1, 3.0), (7, 1e-9), (40, 0.2), (961, 0.01), (33, 1e20)] {
        let x: Vec<f64> = random::<f64>(len, 5).iter().map(|x| x * scale).collect();
        let mut projected = x.clone();
        Simplex.apply(1.0, &mut projected);
        assert!((projected.iter().sum::<f64>() - 1.0).abs() < 1e-12);
        assert!(projected.iter().all(|&value| value >= 0.0));
        let away: Vec<f64> = x.iter().zip(&projected).map(|(x, p)| x - p).collect();
        let level = dot(&away, &projected);
        assert!(
            away.iter()
                .all(|&corner| corner <= level + 1e-12 * (1.0 + scale))
        );
    }
}

/// A hook that no reflection or transposition maps to itself, about its centre of mass.
const HOOK: [(usize, usize); 7] = [(2, 2), (2, 3), (2, 4), (2, 5), (3, 6), (4, 6), (5, 6)];
const PLAN: BlindPlan = BlindPlan::new(Shape::plane(45, 58), Shape::plane(7, 10));

/// Overlapping discs, which go on beyond the edges, seen along a path.
fn shaken(path: &[(usize, usize)]) -> Vec<f32> {
    let discs = random::<f32>(4 * 25, 3);
    let scene = |y: usize, x: usize| {
        let covers = |disc: &&[f32]| {
            (y as f32 - 27.0 - 30.0 * disc[0]).hypot(x as f32 - 33.0 - 36.0 * disc[1])
                < 8.0 + 4.0 * disc[2]
        };
        discs.chunks(4).find(covers).map_or(0.0, |disc| disc[3])
    };
    let pixel = |(point, noise): (usize, f32)| {
        let seen = path
            .iter()
            .map(|(y, x)| scene(point / 58 + 7 - y, point % 58 + 10 - x));
        seen.sum::<f32>() / path.len() as f32 + 0.01 * noise
    };
    random(45 * 58, 4)
        .into_iter()
        .enumerate()
        .map(pixel)
        .collect()
}

fn search(plan: BlindPlan, input: &[f32], engine: Engine) -> Vec<f32> {
    let (mut kernel, mut workspace) = (
        dirty(plan.kernel_len()),
        dirty(plan.workspace_len(engine.workers())),
    );
    let mut blind = Blind::new(
        plan,
        BlindSettings::default(),
        input,
        &mut kernel,
        &mut workspace,
        engine,
    )
    .unwrap();
    assert_ends_by_its_error(blind.run());
    blind.kernel().to_vec()
}

#[test]
fn a_hook_is_found_at_any_scale_and_with_the_same_bits_on_any_engine() {
    let input = shaken(&HOOK);
    let kernel = search(PLAN, &input, Engine::serial());
    // Its centre of mass lies between two columns, so either may be the middle one.
    let overlap = |shift: usize| {
        HOOK.iter()
            .map(|(y, x)| f64::from(kernel[10 * y + x + shift]))
            .sum::<f64>()
    };
    let correlation = overlap(0).max(overlap(1)) / (7.0 * dot(&kernel, &kernel)).sqrt();
    assert!(correlation > 0.9, "{correlation} {kernel:?}");
    assert!(
        (kernel.iter().sum::<f32>() - 1.0).abs() < 1e-5 && kernel.iter().all(|&value| value >= 0.0)
    );

    let faint: Vec<f32> = input.iter().map(|value| value * 1e-9).collect();
    assert!(relative_error(&search(PLAN, &faint, Engine::serial()), &kernel) < 0.05);
    for engine in engines() {
        assert_eq!(bits(&search(PLAN, &input, engine)), bits(&kernel));
    }
}

#[test]
fn sharp_and_empty_pictures_have_no_blur() {
    let mut none = vec![0.0; 70];
    none[35] = 1.0;
    for input in [shaken(&[(3, 5)]), vec![0.0; 45 * 58], vec![7.0; 45 * 58]] {
        assert_eq!(search(PLAN, &input, Engine::serial()), none);
    }
}

#[test]
fn the_smallest_and_thinnest_pictures_give_a_kernel_without_allocating() {
    for [height, width, rows, columns] in
        [[2, 2, 1, 1], [2, 41, 1, 20], [37, 3, 18, 1], [5, 4, 2, 2]]
    {
        let plan = BlindPlan::new(Shape::plane(height, width), Shape::plane(rows, columns))
            .with_channels(2);
        let (input, mut kernel) = (random::<f32>(plan.image_len(), 1), dirty(plan.kernel_len()));
        let (settings, mut workspace) = (BlindSettings::default(), dirty(plan.workspace_len(1)));
        let counted = allocation_counter::measure(|| {
            let mut blind = Blind::new(
                plan,
                settings,
                &input,
                &mut kernel,
                &mut workspace,
                Engine::serial(),
            )
            .unwrap();
            assert_ends_by_its_error(blind.run());
            assert!((blind.kernel().iter().sum::<f32>() - 1.0).abs() < 1e-5);
        });
        assert_eq!(counted.count_total, 0);
    }
}

fn assert_ends_by_its_error<T: larmor_kernel::Real>(progress: Progress<T>) {
    let is_at_rest = progress.error <= T::of(0.01);
    assert_eq!(
        progress.status,
        if is_at_rest {
            Status::Converged
        } else {
            Status::Stalled
        }
    );
}
