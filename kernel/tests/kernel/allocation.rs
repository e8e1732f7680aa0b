//! Solving allocates nothing, even in a program that has an allocator.

use larmor_kernel::problem::{
    Denoise, DenoisePlan, Regulariser, Scan, Sense, SensePlan, Settings, Weights,
};
use larmor_kernel::solver::Solver;
use larmor_kernel::{Engine, Shape};

use crate::support::*;

fn allocations(work: impl FnOnce()) -> u64 {
    allocation_counter::measure(work).count_total
}

#[test]
fn constructing_and_solving_allocate_nothing() {
    assert_eq!(allocations(|| drop(std::hint::black_box(vec![1]))), 1);
    let (shape, weights) = (Shape::plane(37, 30), Weights::new(0.1f32, 0.2));

    let plan = DenoisePlan::new(shape, Regulariser::Tgv).with_channels(2);
    let (input, mut output) = (random(plan.image_len(), 1), dirty(plan.image_len()));
    let mut workspace = dirty(plan.workspace_len(1));
    let denoising = allocations(|| {
        let mut solver = Denoise::new(
            plan,
            Settings::new(weights),
            &input,
            &mut output,
            &mut workspace,
            Engine::serial(),
        )
        .unwrap();
        assert!(solver.run().iterations > 0 && solver.image()[0].is_finite());
    });

    let plan = SensePlan::new(shape, 3, Regulariser::Tgv);
    let (data, mask) = (random(plan.kspace_len(), 2), vec![1; shape.points()]);
    let scan = Scan::new(plan.shape, plan.coils, &data, &mask).expect("a valid scan");
    let mut workspace = dirty(plan.workspace_len(1));
    let reconstructing = allocations(|| {
        let mut solver = Sense::new(
            plan,
            Settings::new(weights),
            &scan,
            &data,
            &mut output,
            &mut workspace,
            Engine::serial(),
        )
        .unwrap();
        assert!(solver.run().iterations > 0 && solver.image()[0].is_finite());
    });
    assert_eq!((denoising, reconstructing), (0, 0));
}
