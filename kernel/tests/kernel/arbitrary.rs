//! Every problem's constructor on arbitrary sizes, settings and data: it refuses them, or else the
//! run neither panics nor gives a result that is not finite without saying so.

use larmor_kernel::problem::*;
use larmor_kernel::solver::{NonlinearMethod, Solver, Status, Stopping, Variant};
use larmor_kernel::{Engine, Error, Shape};
use proptest::prelude::*;
use proptest::sample::select;

use crate::nonlinear::VARIANTS;
use crate::support::{dirty, random, seeded};

#[derive(Debug)]
struct Draw {
    shape: Shape,
    kernel: Shape,
    count: usize,
    regulariser: Regulariser,
    method: Method,
    variant: Variant,
    numbers: [f32; 6],
    scale: f32,
    seed: u64,
}

/// Mostly ordinary, so that a good share of the draws gets past the constructor.
fn number() -> impl Strategy<Value = f32> {
    let odd = select(
        &[
            0.0,
            -1.0,
            f32::NAN,
            f32::INFINITY,
            1e-30,
            1e-12,
            1e-6,
            1e6,
            1e12,
            1e30,
        ][..],
    );
    prop_oneof![6 => 0.01f32..3.0, 1 => odd]
}

fn shape(axes: usize, most: usize) -> impl Strategy<Value = Shape> {
    let size = move || prop_oneof![30 => 1..=most, 1 => Just(0), 1 => Just(usize::MAX / 3)];
    (size(), size(), size()).prop_map(move |(z, y, x)| {
        [
            Shape::line(x),
            Shape::plane(y, x),
            Shape::volume(z.min(3), y, x),
        ][axes]
    })
}

fn draw() -> impl Strategy<Value = Draw> {
    let shapes = (0..3usize).prop_flat_map(|axes| (shape(axes, 9), shape(axes, 3)));
    let regulariser = select(
        &[
            Regulariser::Tgv,
            Regulariser::Tgv,
            Regulariser::Tv,
            Regulariser::None,
            Regulariser::Dictionary,
        ][..],
    );
    let method = prop_oneof![
        Just(Method::Auto),
        select(
            &[
                Method::Adaptive,
                Method::Partial,
                Method::PartialDual,
                Method::Clo,
                Method::Accelerated,
                Method::Newton
            ][..]
        )
    ];
    let count = prop_oneof![20 => 1..4usize, 1 => Just(0), 1 => Just(usize::MAX / 2)];
    (
        shapes,
        count,
        regulariser,
        method,
        select(&VARIANTS[..]),
        prop::array::uniform6(number()),
        number(),
        0..1000u64,
    )
        .prop_map(
            |((shape, kernel), count, regulariser, method, variant, numbers, scale, seed)| Draw {
                shape,
                kernel,
                count,
                regulariser,
                method,
                variant,
                numbers,
                scale,
                seed,
            },
        )
}

/// An absurd plan gets buffers that are too short.
fn bounded(len: usize) -> usize {
    if len > 1 << 22 { 1 } else { len }
}

fn buffer(len: usize) -> Vec<f32> {
    dirty(bounded(len))
}

impl Draw {
    fn data(&self, len: usize) -> Vec<f32> {
        random::<f32>(bounded(len), self.seed)
            .into_iter()
            .map(|value| value * self.scale)
            .collect()
    }

    fn mask(&self, frames: usize) -> Vec<u8> {
        let draws = random::<f32>(
            bounded(self.shape.points().saturating_mul(frames)),
            self.seed + 1,
        );
        draws.into_iter().map(|draw| (draw > -0.4).into()).collect()
    }

    fn stopping(&self) -> Stopping<f32> {
        Stopping::new(0.01 * self.numbers[4], 6)
    }

    fn settings(&self) -> Settings<f32> {
        let [alpha, beta, damping, spacing, ..] = self.numbers;
        let weights = Weights::new(alpha, beta)
            .with_damping(damping)
            .with_spacing([spacing, 1.0, 1.0]);
        Settings::new(weights)
            .with_stopping(self.stopping())
            .with_smoothing(self.numbers[5] * (self.seed % 2) as f32)
    }

    fn nonlinear(&self) -> NonlinearSettings<f32> {
        NonlinearSettings::new(self.settings().weights)
            .with_stopping(self.stopping())
            .with_method(NonlinearMethod::new(self.variant))
    }
}

fn assert_sound<S: Solver<f32>>(mut solver: S, result: fn(&mut S) -> &[f32]) -> Result<(), Error> {
    let status = solver.run().status;
    assert!(
        status == Status::Diverged || result(&mut solver).iter().all(|value| value.is_finite()),
        "{status:?}"
    );
    Ok(())
}

type Attempt = fn(&Draw) -> Result<(), Error>;

fn denoise(draw: &Draw) -> Result<(), Error> {
    let plan = DenoisePlan::new(draw.shape, draw.regulariser).with_channels(draw.count);
    let (input, mut output, mut workspace) = (
        draw.data(plan.image_len()),
        buffer(plan.image_len()),
        buffer(plan.workspace_len(1)),
    );
    assert_sound(
        Denoise::new(
            plan,
            draw.settings(),
            &input,
            &mut output,
            &mut workspace,
            Engine::serial(),
        )?,
        Denoise::image,
    )
}

fn dictionary(draw: &Draw) -> Result<(), Error> {
    let plan = DictionaryPlan::new(draw.shape).with_channels(draw.count);
    let (input, mut output, mut workspace) = (
        draw.data(plan.image_len()),
        buffer(plan.image_len()),
        buffer(plan.workspace_len(1)),
    );
    let stopping = Stopping::new(0.0, 1);
    assert_sound(
        DictionaryDenoise::new(
            plan,
            draw.numbers[0],
            stopping,
            &input,
            &mut output,
            &mut workspace,
            Engine::serial(),
        )?,
        DictionaryDenoise::image,
    )
}

fn deblur(draw: &Draw) -> Result<(), Error> {
    let boundary = [Boundary::Open, Boundary::Periodic][draw.seed as usize / 2 % 2];
    let plan = DeblurPlan::new(draw.shape, draw.kernel, draw.regulariser)
        .with_channels(draw.count)
        .with_boundary(boundary)
        .with_method(draw.method);
    let (input, kernel) = (
        draw.data(plan.image_len()),
        random(bounded(draw.kernel.points()), draw.seed),
    );
    let (mut output, mut workspace) = (buffer(plan.image_len()), buffer(plan.workspace_len(1)));
    assert_sound(
        Deblur::new(
            plan,
            draw.settings(),
            &input,
            &kernel,
            &mut output,
            &mut workspace,
            Engine::serial(),
        )?,
        Deblur::image,
    )
}

fn blind(draw: &Draw) -> Result<(), Error> {
    let (plan, mut settings) = (
        BlindPlan::new(draw.shape, draw.kernel).with_channels(draw.count),
        BlindSettings::default(),
    );
    settings.max_iterations = 1;
    let (input, mut output, mut workspace) = (
        draw.data(plan.image_len()),
        buffer(plan.kernel_len()),
        buffer(plan.workspace_len(1)),
    );
    assert_sound(
        Blind::new(
            plan,
            settings,
            &input,
            &mut output,
            &mut workspace,
            Engine::serial(),
        )?,
        Blind::kernel,
    )
}

fn inpaint(draw: &Draw) -> Result<(), Error> {
    let plan = InpaintPlan::new(draw.shape, draw.regulariser)
        .with_channels(draw.count)
        .with_method(draw.method);
    let (input, mut output, mut workspace) = (
        draw.data(plan.image_len()),
        buffer(plan.image_len()),
        buffer(plan.workspace_len(1)),
    );
    assert_sound(
        Inpaint::new(
            plan,
            draw.settings(),
            &input,
            &draw.mask(1),
            &mut output,
            &mut workspace,
            Engine::serial(),
        )?,
        Inpaint::image,
    )
}

fn sense(draw: &Draw) -> Result<(), Error> {
    let plan = SensePlan::new(draw.shape, draw.count, draw.regulariser).with_method(draw.method);
    let (kspace, mask, maps) = (
        draw.data(plan.kspace_len()),
        draw.mask(1),
        random(bounded(plan.maps_len()), 1),
    );
    let (mut output, mut workspace) = (buffer(plan.image_len()), buffer(plan.workspace_len(1)));
    let scan = Scan::new(draw.shape, draw.count, &kspace, &mask)?;
    assert_sound(
        Sense::new(
            plan,
            draw.settings(),
            &scan,
            &maps,
            &mut output,
            &mut workspace,
            Engine::serial(),
        )?,
        Sense::image,
    )
}

fn joint(draw: &Draw) -> Result<(), Error> {
    let (plan, mut settings) = (
        JointPlan::new(draw.shape, draw.count),
        JointSettings::new(0.1 * draw.numbers[0]),
    );
    (settings.strength, settings.stopping, settings.spacing[0]) =
        (draw.numbers[1], draw.stopping(), draw.numbers[3]);
    let (kspace, mask, mut output, mut workspace) = (
        draw.data(plan.kspace_len()),
        draw.mask(1),
        buffer(plan.image_len()),
        buffer(plan.workspace_len(1)),
    );
    let scan = Scan::new(draw.shape, draw.count, &kspace, &mask)?;
    assert_sound(
        Joint::new(
            plan,
            settings,
            &scan,
            &mut output,
            &mut workspace,
            Engine::serial(),
        )?,
        Joint::image,
    )
}

fn phase(draw: &Draw) -> Result<(), Error> {
    let (plan, settings) = (
        PhasePlan::new(draw.shape, draw.count, draw.regulariser),
        PhaseSettings::new(draw.numbers[5], draw.nonlinear()),
    );
    let (kspace, mask, maps) = (
        draw.data(plan.kspace_len()),
        draw.mask(1),
        random(bounded(plan.kspace_len()), 1),
    );
    let (mut output, mut workspace) = (buffer(plan.output_len()), buffer(plan.workspace_len(1)));
    let scan = Scan::new(draw.shape, draw.count, &kspace, &mask)?;
    assert_sound(
        Phase::new(
            plan,
            settings,
            &scan,
            &maps,
            &mut output,
            &mut workspace,
            Engine::serial(),
        )?,
        Phase::image,
    )
}

fn dti(draw: &Draw) -> Result<(), Error> {
    let (plan, directions) = (
        DtiPlan::new(draw.shape, 10, draw.regulariser),
        random::<f32>(40, draw.seed),
    );
    let gradient = |(index, &[x, y, z, _]): (usize, &[f32; 4])| {
        [x, y, z, 1e3 * draw.numbers[5] * index.min(1) as f32]
    };
    let gradients: Vec<_> = directions
        .as_chunks()
        .0
        .iter()
        .enumerate()
        .map(gradient)
        .collect();
    let (signals, mask) = (draw.data(plan.signals_len()), draw.mask(1));
    let (mut output, mut workspace) = (buffer(plan.tensors_len()), buffer(plan.workspace_len(1)));
    let scan = DiffusionScan::new(draw.shape, &signals, &gradients, &mask)?;
    assert_sound(
        Dti::new(
            plan,
            draw.nonlinear(),
            scan,
            0.1 * draw.numbers[2],
            &mut output,
            &mut workspace,
            Engine::serial(),
        )?,
        Dti::image,
    )
}

fn qmri(draw: &Draw) -> Result<(), Error> {
    let (mut plan, mut settings) = (QmriPlan::new(draw.shape, 5), QmriSettings::default());
    let methods = [
        QmriMethod::Dictionary,
        QmriMethod::LevenbergMarquardt,
        QmriMethod::OneStep,
        QmriMethod::Blip,
    ];
    (plan.coils, plan.method, plan.exact_hessian) = (
        draw.count,
        methods[draw.seed as usize % 4],
        draw.seed.is_multiple_of(3),
    );
    (
        settings.strength,
        settings.noise,
        settings.stopping.max_iterations,
    ) = (
        draw.numbers[0],
        draw.numbers[1] * (draw.seed / 4 % 2) as f32,
        2,
    );
    let pulses = [1.0, -2.0, 3.0, 0.5, -1.0].map(|flip| {
        [
            20.0 * flip * draw.numbers[2],
            30.0,
            20.0 * draw.numbers[3],
            0.0,
        ]
    });
    let (kspace, masks, maps) = (
        draw.data(plan.kspace_len()),
        draw.mask(5),
        random(bounded(plan.maps_len()), 1),
    );
    let (mut output, mut workspace) = (buffer(plan.output_len()), buffer(plan.workspace_len(1)));
    let series = Series::new(
        draw.shape,
        draw.count,
        Sequence::new(&pulses, Preparation::Inverted)?,
        &kspace,
        &masks,
    )?;
    assert_sound(
        Qmri::new(
            plan,
            settings,
            &series,
            &maps,
            &mut output,
            &mut workspace,
            Engine::serial(),
        )?,
        Qmri::image,
    )
}

fn classify(draw: &Draw) -> Result<(), Error> {
    let activation = [
        Activation::Rectifier,
        Activation::SmoothMax,
        Activation::SoftMax,
    ][draw.seed as usize % 3];
    let network = Network::new(
        &[
            draw.shape.points() as u32,
            draw.kernel.points() as u32,
            draw.count as u32,
        ],
        activation,
    );
    let plan = TrainingPlan::new(network, 7).with_batch(draw.seed as usize % 9);
    let mut settings = TrainingSettings::new(&plan);
    (settings.strength, settings.damping, settings.iterations) =
        (draw.numbers[0], 0.01 * draw.numbers[1], 4);
    let (samples, labels) = (
        draw.data(draw.shape.points().saturating_mul(7)),
        [0, 1, 0, 1, 1, 0, 0],
    );
    let (mut model, mut workspace) = (buffer(network.model_len()), buffer(plan.workspace_len()));
    assert_sound(
        Training::new(
            plan,
            settings,
            &samples,
            &labels,
            &mut model,
            &mut workspace,
            Engine::serial(),
        )?,
        Training::model,
    )
}

fn try_many(attempt: Attempt) {
    let accepted = std::cell::Cell::new(0);
    let outcome = proptest::test_runner::TestRunner::new(seeded(300)).run(&draw(), |draw| {
        accepted.set(accepted.get() + u32::from(attempt(&draw).is_ok()));
        Ok(())
    });
    outcome.unwrap();
    assert!(
        (10..300).contains(&accepted.get()),
        "{} draws were accepted",
        accepted.get()
    );
}

macro_rules! tests {
    ($($problem:ident)*) => {
        mod is_refused_or_sound {
            $(#[test]
            fn $problem() {
                super::try_many(super::$problem);
            })*
        }
    };
}

tests!(denoise dictionary deblur blind inpaint sense joint phase dti qmri classify);
