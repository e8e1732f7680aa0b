//! From readouts to the image, against the pipeline on the whole grid and a plain DFT.

mod bytes;
mod frames;
mod low_memory;
mod readouts;

use std::pin::pin;

use larmor_kernel::pipeline::{
    Acquisition, Defects, Findings, Frame, Maps, Options, Pipeline, Readout, Role, Stream,
    StreamPlan, step,
};
use larmor_kernel::problem::Regulariser;
use larmor_kernel::solver::Solver;
use larmor_kernel::{Engine, Error, Shape};
use proptest::prelude::*;

use crate::defects::{accelerated, changed, error, head, is_skipped, scan};
use crate::support::*;

const PLAN: StreamPlan = StreamPlan::new(Shape::plane(61, 54), 6);
const ZERO: [f32; 2] = [0.0; 2];

type Image = (Vec<u64>, Findings);

fn options(plan: &StreamPlan) -> Options {
    let mut options = Options::default();
    (options.max_iterations, options.low_memory) = (Some(6), plan.low_memory);
    options
}

/// The rows that are not all zero, each `[coil][sample]`, in a shuffled order.
fn lines(plan: &StreamPlan, kspace: &[[f32; 2]]) -> Vec<(usize, Vec<f32>)> {
    let rows = kspace.len() / plan.coils / plan.samples;
    let line = |row| {
        kspace
            .chunks(plan.samples)
            .skip(row)
            .step_by(rows)
            .flatten()
            .flatten()
            .copied()
    };
    let lines = (0..rows)
        .map(|turn| turn * 37 % rows)
        .map(|row| (row, line(row).collect::<Vec<_>>()));
    lines
        .filter(|line| line.1.iter().any(|&value| value != 0.0))
        .collect()
}

fn push(stream: &mut Stream<f32>, role: Role, kspace: &[[f32; 2]]) {
    for (line, values) in lines(stream.plan(), kspace) {
        stream.push(&Readout::new(role, line, &values)).unwrap();
    }
}

/// In readouts whose lengths differ, and are `[sample][coil]`.
fn push_noise(stream: &mut Stream<f32>, noise: &[f32]) {
    let (coils, noise) = (stream.plan().coils, noise.as_chunks::<2>().0);
    let len = noise.len() / coils;
    let turned: Vec<_> = (0..noise.len())
        .flat_map(|at| noise[at % coils * len + at / coils])
        .collect();
    for values in turned.chunks(2 * coils * 77) {
        stream
            .push(&Readout::new(Role::Noise, 0, values).with_by_sample(true))
            .unwrap();
    }
}

/// The frame's image, without an allocation, and the steps before its solver.
fn finish(stream: &mut Stream<f32>) -> Result<(Vec<f32>, Findings, usize), Error> {
    let (mut image, mut steps, mut outcome) =
        (dirty(stream.plan().image_len()), 0, Err(Error::Shape));
    let allocations = allocation_counter::measure(|| {
        let mut frame = Frame::new(&mut image);
        let calibrated = {
            let mut calibration = pin!(stream.calibrate(&mut frame));
            let polls = std::iter::repeat_with(|| step(calibration.as_mut()));
            polls.inspect(|_| steps += 1).find_map(|done| done).unwrap()
        };
        frame.run();
        assert_eq!(frame.image().is_ok(), calibrated.is_ok());
        outcome = calibrated.map(|()| *frame.findings());
    });
    assert_eq!(allocations.count_total, 0);
    outcome.map(|findings| (image, findings, steps))
}

fn image(stream: &mut Stream<f32>) -> Image {
    let (image, findings, _) = finish(stream).unwrap();
    (bits(&image), findings)
}

/// Runs `work` on a stream in dirty, unaligned memory of the stated size.
fn with_stream<R>(plan: StreamPlan, engine: Engine, work: impl FnOnce(&mut Stream<f32>) -> R) -> R {
    let mut workspace = dirty(plan.workspace_len(engine.workers()) + 1);
    work(&mut Stream::new(plan, &options(&plan), &mut workspace[1..], engine).unwrap())
}

/// What the command does, and the maps that it estimates.
fn on_the_grid(plan: &StreamPlan, kspace: &[[f32; 2]], more: [&[f32]; 3]) -> (Image, Vec<f32>) {
    let (mut sizes, [noise, calibration, maps]) = (plan.shape.sizes().to_vec(), more);
    let columns = std::mem::replace(sizes.last_mut().unwrap(), plan.samples);
    let scan = Acquisition::new(
        Shape::new(&sizes).unwrap(),
        plan.coils,
        kspace.as_flattened(),
    )
    .with_noise(noise)
    .with_calibration(calibration)
    .with_maps(if maps.is_empty() {
        Maps::Estimated(2)
    } else {
        Maps::Reused(maps)
    })
    .with_virtual_coils(plan.virtual_coils)
    .with_columns(columns);
    let (mut image, mut memory, mut options) =
        (dirty(plan.image_len()), dirty(1 << 21), options(plan));
    options.keep_maps = true;
    let mut pipeline = Pipeline::sense(
        &scan,
        &options,
        &mut image,
        &mut &mut memory[..],
        Engine::serial(),
    )
    .unwrap();
    pipeline.run();
    (
        (bits(pipeline.image().unwrap()), *pipeline.findings()),
        pipeline.estimated_maps().to_vec(),
    )
}

/// Asserts that a stream with room for just these lines has the pipeline's bytes, and returns what both found.
fn assert_same(
    plan: StreamPlan,
    kspace: &[[f32; 2]],
    noise: &[f32],
    calibration: &[[f32; 2]],
) -> Findings {
    let plan = plan
        .with_lines(lines(&plan, kspace).len())
        .with_calibration_lines(lines(&plan, calibration).len());
    let found = with_stream(plan, Engine::serial(), |stream| {
        push(stream, Role::Image, kspace);
        push_noise(stream, noise);
        push(stream, Role::Calibration, calibration);
        image(stream)
    });
    let (expected, _) = on_the_grid(&plan, kspace, [noise, calibration.as_flattened(), &[]]);
    assert_eq!(found.1, expected.1, "{plan:?}");
    assert!(found.0 == expected.0, "{plan:?}");
    found.1
}
