//! No frame spoils the next, in any problem that takes frames.

use larmor_kernel::problem::*;
use larmor_kernel::solver::{Solver, Status, Stopping};
use larmor_kernel::{Engine, Error, Shape};

use crate::support::{bits, dirty, random, relative_error, scene};

const SHAPE: Shape = Shape::plane(9, 14);
const POINTS: usize = SHAPE.points();
/// Each frame is an image of two channels, or k-space from one coil.
const LEN: usize = 2 * POINTS;
const BLUR: Shape = Shape::plane(3, 3);

#[derive(Clone)]
struct Frame {
    data: Vec<f32>,
    mask: Vec<u8>,
}

fn frame(seed: u64, scale: f32) -> Frame {
    let values = scene::<f32>(LEN).into_iter().zip(random::<f32>(LEN, seed));
    Frame {
        data: values.map(|(a, b)| scale * (a + 0.1 * b)).collect(),
        mask: (0..POINTS).map(|at| u8::from(at / 14 % 3 != 2)).collect(),
    }
}

fn scan(frame: &Frame) -> Result<Scan<'_, f32>, Error> {
    Scan::new(SHAPE, 1, &frame.data, &frame.mask)
}

fn settings(limit: u32) -> Settings<f32> {
    Settings::new(Weights::new(0.05, 0.1)).with_stopping(Stopping::new(0.002, limit))
}

/// What became of each frame after the first, and the last result.
type Outcome = (Vec<Result<(), Error>>, Vec<f32>);

/// Gives a problem each frame in turn. A run takes a few steps before the next frame is offered,
/// and goes on to its end if that is refused or there is none.
macro_rules! series {
    ($name:ident, $plan:expr, $len:ident, $result:ident, |$p:ident, $f:ident, $out:ident, $work:ident| $new:expr, |$solver:ident| $next:expr) => {
        fn $name(frames: &[Frame], limit: u32) -> Outcome {
            let ($p, $f) = (($plan, settings(limit)), &frames[0]);
            let ($out, $work) = (&mut dirty($p.0.$len()), &mut dirty($p.0.workspace_len(1)));
            let mut $solver = $new.unwrap();
            let mut codes = Vec::new();
            for $f in &frames[1..] {
                if codes.last().is_none_or(Result::is_ok) {
                    (0..5).for_each(|_| _ = $solver.step());
                }
                codes.push($next);
            }
            assert_ne!($solver.run().status, Status::Diverged);
            (codes, $solver.$result().to_vec())
        }
    };
}

const ENGINE: fn() -> Engine<'static> = Engine::serial;
static MAP: [[f32; 2]; POINTS] = {
    let mut map = [[0.8, 0.3]; POINTS];
    map[7] = [1.0, 0.0];
    map
};
static FLAT_MAP: [[f32; 2]; POINTS] = [[1.0, 0.0]; POINTS];

const fn sense_plan(regulariser: Regulariser) -> SensePlan {
    SensePlan::new(SHAPE, 1, regulariser).with_mask_kind(MaskKind::Lines)
}

series!(
    denoise,
    DenoisePlan::new(SHAPE, Regulariser::Tgv).with_channels(2),
    image_len,
    image,
    |p, f, out, work| Denoise::new(p.0, p.1, &f.data, out, work, ENGINE()),
    |solver| solver.next_frame(&f.data)
);
series!(
    dictionary,
    DictionaryDenoisePlan::new(SHAPE).with_channels(2),
    image_len,
    image,
    |p, f, out, work| DictionaryDenoise::new(
        p.0,
        DictionaryDenoiseSettings::new(0.05).with_stopping(p.1.stopping),
        &f.data,
        out,
        work,
        ENGINE()
    ),
    |solver| solver.next_frame(&f.data)
);
series!(
    deblur,
    DeblurPlan::new(SHAPE, BLUR, Regulariser::Tgv).with_channels(2),
    image_len,
    image,
    |p, f, out, work| Deblur::new(p.0, p.1, &f.data, &[0.11; 9], out, work, ENGINE()),
    |solver| solver.next_frame(&f.data)
);
series!(
    blind,
    BlindPlan::new(SHAPE, BLUR).with_channels(2),
    kernel_len,
    kernel,
    |p, f, out, work| Blind::new(
        p.0,
        BlindSettings::default().with_max_iterations(2),
        &f.data,
        out,
        work,
        ENGINE()
    ),
    |solver| solver.next_frame(&f.data)
);
series!(
    inpaint,
    InpaintPlan::new(SHAPE, Regulariser::Tgv).with_channels(2),
    image_len,
    image,
    |p, f, out, work| Inpaint::new(p.0, p.1, &f.data, &f.mask, out, work, ENGINE()),
    |solver| solver.next_frame(&f.data, &f.mask)
);
series!(
    sense,
    sense_plan(Regulariser::Tgv),
    image_len,
    image,
    |p, f, out, work| Sense::new(
        p.0,
        p.1,
        &scan(f).unwrap(),
        MAP.as_flattened(),
        out,
        work,
        ENGINE()
    ),
    |solver| scan(f).and_then(|scan| solver.next_frame(&scan))
);
series!(
    plain_sense,
    sense_plan(Regulariser::None),
    image_len,
    image,
    |p, f, out, work| Sense::new(
        p.0,
        p.1,
        &scan(f).unwrap(),
        FLAT_MAP.as_flattened(),
        out,
        work,
        ENGINE()
    ),
    |solver| scan(f).and_then(|scan| solver.next_frame(&scan))
);
series!(
    joint,
    JointPlan::new(SHAPE, 1).with_mask_kind(MaskKind::Lines),
    image_len,
    image,
    |p, f, out, work| Joint::new(
        p.0,
        JointSettings::new(0.05).with_stopping(p.1.stopping),
        &scan(f).unwrap(),
        out,
        work,
        ENGINE()
    ),
    |solver| scan(f).and_then(|scan| solver.next_frame(&scan))
);
series!(
    phase,
    PhasePlan::new(SHAPE, 1, Regulariser::Tgv).with_mask_kind(MaskKind::Lines),
    image_len,
    image,
    |p, f, out, work| Phase::new(
        p.0,
        PhaseSettings::new(0.05, p.1.weights).with_stopping(p.1.stopping),
        &scan(f).unwrap(),
        &[],
        out,
        work,
        ENGINE()
    ),
    |solver| scan(f).and_then(|scan| solver.next_frame(&scan))
);

/// With the number of faults of a mask that it refuses: its length, and then its kind.
type Problem = (&'static str, fn(&[Frame], u32) -> Outcome, usize);

const PROBLEMS: [Problem; 9] = [
    ("denoise", denoise, 0),
    ("dictionary", dictionary, 0),
    ("deblur", deblur, 0),
    ("blind", blind, 0),
    ("inpaint", inpaint, 1),
    ("sense", sense, 2),
    ("plain SENSE", plain_sense, 2),
    ("joint", joint, 2),
    ("phase", phase, 2),
];

#[test]
fn a_bad_frame_is_refused_and_leaves_no_trace() {
    let spoiled = |spoil: fn(&mut Frame)| {
        let mut bad = frame(3, 1.0);
        spoil(&mut bad);
        bad
    };
    let bad = [
        spoiled(|bad| bad.data[31] = f32::NAN),
        spoiled(|bad| bad.data[31] = f32::NEG_INFINITY),
        frame(3, 1e25),
        frame(3, 1e-25),
        spoiled(|bad| _ = bad.data.pop()),
        spoiled(|bad| _ = bad.mask.pop()),
        spoiled(|bad| bad.mask[3] = 0),
    ];
    let (first, next) = (frame(1, 1.0), frame(2, 1.0));
    for (name, series, mask_faults) in PROBLEMS {
        let (_, anyway) = series(&[first.clone(), next.clone()], 12);
        for (index, bad) in bad[..5 + mask_faults].iter().enumerate() {
            let (codes, found) = series(&[first.clone(), bad.clone(), next.clone()], 12);
            let is_told_why = match codes[0] {
                Err(Error::NotFinite { .. }) => 0..=1,
                Err(Error::Scale { .. }) => 2..=3,
                Err(Error::Length { .. }) => 4..=5,
                Err(Error::Parameter { .. }) => 6..=6,
                other => panic!("{name}, fault {index}: {other:?}"),
            }
            .contains(&index);
            assert!(
                is_told_why && codes[1].is_ok(),
                "{name}, fault {index}: {codes:?}"
            );
            assert!(bits(&found) == bits(&anyway), "{name}, fault {index}");
        }
    }
}

#[test]
fn an_extreme_frame_that_is_accepted_does_not_spoil_the_next() {
    let (first, next) = (frame(1, 1.0), frame(2, 1.0));
    for (name, series, _) in PROBLEMS {
        let (_, anyway) = series(&[first.clone(), next.clone()], 3000);
        for scale in [0.0, 1e-13, 30.0, 1e4, 1e14] {
            let (codes, found) = series(&[first.clone(), frame(3, scale), next.clone()], 3000);
            let error = relative_error(&found, &anyway);
            assert!(
                codes == [Ok(()); 2] && error < 0.03,
                "{name} after {scale}: {error}, {codes:?}"
            );
        }
    }
}

#[test]
fn resuming_survives_a_bad_frame_and_spoiled_memory() {
    let plan = DenoisePlan::new(Shape::plane(18, 14), Regulariser::Tgv);
    let resume = |frame: &Frame, [output, workspace]: &mut [Vec<f32>; 2]| {
        let mut solver =
            Denoise::resume(plan, settings(12), &frame.data, output, workspace, ENGINE())?;
        solver.run();
        Ok::<_, Error>(bits(solver.image()))
    };
    let (first, next) = (frame(1, 1.0), frame(2, 1.0));
    let mut memory = [dirty(LEN), dirty(plan.workspace_len(1))];
    let [output, workspace] = &mut memory;
    let mut solver =
        Denoise::new(plan, settings(12), &next.data, output, workspace, ENGINE()).unwrap();
    solver.run();
    let afresh = bits(solver.image());

    resume(&first, &mut memory).unwrap();
    // A workspace is laid out from its address, so a copy must be put back where it came from.
    let saved = memory.clone();
    let restore = |memory: &mut [Vec<f32>; 2]| {
        (0..2).for_each(|part| memory[part].copy_from_slice(&saved[part]));
    };
    let anyway = resume(&next, &mut memory).unwrap();
    assert!(anyway != afresh);
    for part in 0..2 {
        restore(&mut memory);
        memory[part][200] = f32::NAN;
        assert!(resume(&next, &mut memory).unwrap() == afresh);
    }
    restore(&mut memory);
    assert!(resume(&frame(3, f32::NAN), &mut memory).is_err());
    assert!(resume(&next, &mut memory).unwrap() == anyway);
}

#[test]
fn deblurring_keeps_no_mask_from_a_frame_that_it_refused() {
    let plan = DeblurPlan::new(SHAPE, BLUR, Regulariser::Tv).with_channels(2);
    let (first, bad, next) = (frame(1, 1.0), frame(3, f32::NAN), frame(2, 1.0));
    let results = [false, true].map(|is_offered| {
        let (output, workspace) = (&mut dirty(LEN), &mut dirty(plan.workspace_len(1)));
        let mut solver = Deblur::new(
            plan,
            settings(12),
            &first.data,
            &[0.11; 9],
            output,
            workspace,
            ENGINE(),
        )
        .unwrap();
        assert!(!is_offered || solver.leave_out(&bad.data, &bad.mask).is_err());
        solver.next_frame(&next.data).unwrap();
        solver.run();
        bits(solver.image())
    });
    assert!(results[0] == results[1]);
}
