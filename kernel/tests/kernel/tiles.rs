//! Denoising a tile at a time.

use larmor_kernel::problem::calibration::*;
use larmor_kernel::problem::*;
use larmor_kernel::solver::{Solver, Status, Stopping};
use larmor_kernel::{Engine, Error, Shape};
use proptest::prelude::*;

use crate::restore::{blamed, regularisers};
use crate::support::*;

/// Refuses any access out of range, and any second write.
struct Strict<'a> {
    input: &'a [f32],
    output: Vec<f32>,
}

impl<'a> Strict<'a> {
    fn new(input: &'a [f32]) -> Self {
        let output = dirty(input.len());
        Self { input, output }
    }
}

impl Store<f32> for Strict<'_> {
    fn read(&mut self, start: usize, values: &mut [f32]) {
        values.copy_from_slice(&self.input[start..][..values.len()]);
    }

    fn write(&mut self, start: usize, values: &[f32]) {
        let place = &mut self.output[start..][..values.len()];
        assert!(place.iter().all(|value| value.is_nan()));
        place.copy_from_slice(values);
    }
}

/// The image and its objective.
fn tiled(
    plan: TiledDenoisePlan,
    settings: Settings<f32>,
    input: &[f32],
    engine: Engine,
) -> Result<(Vec<f32>, f32), Error> {
    let (mut store, mut workspace) = (
        Strict::new(input),
        dirty(plan.workspace_len(engine.workers())),
    );
    let mut solver = TiledDenoise::new(plan, settings, &mut store, &mut workspace, engine)?;
    solver.run();
    assert_eq!(solver.tiles_done(), plan.tiles());
    let objective = solver.objective();
    Ok((store.output, objective))
}

fn whole(plan: DenoisePlan, settings: Settings<f32>, input: &[f32]) -> (Vec<f32>, f32) {
    let (mut output, mut workspace) = (dirty(input.len()), dirty(plan.workspace_len(1)));
    let mut solver = Denoise::new(
        plan,
        settings,
        input,
        &mut output,
        &mut workspace,
        Engine::serial(),
    )
    .unwrap();
    solver.run();
    (solver.image().to_vec(), solver.objective())
}

#[test]
fn tiles_come_within_a_thousandth_of_the_whole_with_the_same_bits_on_every_engine() {
    for (sizes, tile, channels, regulariser) in [
        (&[2001][..], &[500][..], 1, Regulariser::Tgv),
        (&[171, 190], &[120, 131], 1, Regulariser::Tgv),
        (&[90, 203], &[90, 110], 3, Regulariser::Tv),
        (&[47, 20, 51], &[38, 20, 40], 1, Regulariser::Tv),
    ] {
        let image =
            DenoisePlan::new(Shape::new(sizes).unwrap(), regulariser).with_channels(channels);
        let plan = TiledDenoisePlan::new(image, Shape::new(tile).unwrap());
        let input = scene::<f32>(image.image_len());
        let levels = estimate_image_levels(image.shape, channels, &input).unwrap();
        let settings = Settings::new(levels.weights().unwrap());
        let (truth, objective) = whole(image, settings, &input);
        let found = engines().map(|engine| tiled(plan, settings, &input, engine).unwrap());
        assert!(
            found
                .iter()
                .all(|other| bits(&other.0) == bits(&found[0].0))
        );
        let error = relative_error(&found[0].0, &truth);
        assert!(plan.tiles() > 1 && error < 1e-3, "{sizes:?}: {error}");
        assert!((found[0].1 / objective - 1.0).abs() < 2e-3, "{sizes:?}");
    }
}

proptest! {
    #![proptest_config(seeded(40))]
    /// In two iterations a cut reaches two points, so wider margins hide it to the bit.
    #[test]
    fn any_tiling_writes_each_point_once_and_in_its_place(
        axes in prop::collection::vec((1..30usize, 7..14usize), 1..=3),
        channels in 1..4usize,
        regulariser in regularisers(),
    ) {
        let (sizes, tile): (Vec<_>, Vec<_>) = axes.into_iter().map(|(all, tile)| (all, tile.min(all))).unzip();
        let image = DenoisePlan::new(Shape::new(&sizes).unwrap(), regulariser).with_channels(channels);
        let plan = TiledDenoisePlan::new(image, Shape::new(&tile).unwrap()).with_margin(3);
        let input = scene::<f32>(image.image_len());
        let settings = Settings::new(Weights::new(0.1, 0.2).with_damping(0.5)).with_stopping(Stopping::new(0.0, 2));
        let (found, truth) = (tiled(plan, settings, &input, Engine::serial()).unwrap(), whole(image, settings, &input));
        prop_assert!(found.0 == truth.0);
        prop_assert!((found.1 - truth.1).abs() <= 1e-5 * truth.1);
    }

    #[test]
    fn the_plan_within_a_budget_keeps_to_it_and_uses_it(
        sizes in prop::collection::vec(1..3000usize, 1..=3),
        len in 1000..1_000_000usize,
    ) {
        let image = DenoisePlan::new(Shape::new(&sizes).unwrap(), Regulariser::Tgv);
        let least: Vec<_> = sizes.iter().map(|&size| size.min(12)).collect();
        let least = TiledDenoisePlan::new(image, Shape::new(&least).unwrap()).workspace_len(2);
        match TiledDenoisePlan::within(image, 4, len, 2) {
            Some(plan) => prop_assert!(plan.workspace_len(2) <= len && (plan.tiles() == 1 || plan.workspace_len(2) > len / 8)),
            None => prop_assert!(least > len),
        }
    }

    #[test]
    fn a_store_has_the_levels_of_its_image(sizes in prop::collection::vec(1..40usize, 1..=3), channels in 1..3usize) {
        let shape = Shape::new(&sizes).unwrap();
        let input = scene::<f32>(shape.points() * channels);
        let mut workspace = dirty(stored_levels_workspace_len(shape, channels));
        let stored = estimate_stored_levels(shape, channels, &mut Strict::new(&input), &mut workspace);
        prop_assert_eq!(stored, estimate_image_levels(shape, channels, &input));
    }
}

#[test]
fn finishing_early_leaves_the_input_where_no_tile_has_been() {
    let image = DenoisePlan::new(Shape::line(900), Regulariser::Tv);
    let (plan, input) = (
        TiledDenoisePlan::new(image, Shape::line(300)),
        scene::<f32>(900),
    );
    let (mut store, mut workspace) = (Strict::new(&input), dirty(plan.workspace_len(1)));
    let settings = Settings::new(Weights::new(0.3, 0.0));
    let mut solver =
        TiledDenoise::new(plan, settings, &mut store, &mut workspace, Engine::serial()).unwrap();
    assert!((0..3).all(|_| solver.step() == Status::Running));
    solver.finish();
    assert_eq!(solver.step(), Status::MaxIterations);
    assert!(store.output[..100] != input[..100] && store.output[300..] == input[300..]);
}

#[test]
fn a_tile_that_is_all_margin_or_too_large_and_input_that_is_not_finite_are_refused() {
    let image = DenoisePlan::new(Shape::plane(70, 80), Regulariser::Tv);
    let (mut input, settings) = (scene::<f32>(5600), Settings::new(Weights::new(0.1, 0.0)));
    let attempt = |tile, input: &[f32]| {
        tiled(
            TiledDenoisePlan::new(image, tile),
            settings,
            input,
            Engine::serial(),
        )
    };
    for tile in [Shape::plane(64, 80), Shape::plane(70, 81), Shape::line(80)] {
        assert_eq!(blamed(attempt(tile, &input)), "the tile");
    }
    input[5599] = f32::NAN;
    let refusal = attempt(Shape::plane(70, 70), &input).err();
    assert_eq!(refusal, Some(Error::NotFinite { name: "input" }));
}
