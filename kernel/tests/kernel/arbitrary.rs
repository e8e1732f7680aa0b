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

fn maps(len: usize) -> Vec<f32> {
    random(bounded(len), 1)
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
}

fn assert_sound<S: Solver<f32>>(mut solver: S, result: fn(&mut S) -> &[f32]) -> Result<(), Error> {
    let status = solver.run().status;
    assert!(
        status == Status::Diverged || result(&mut solver).iter().all(|value| value.is_finite()),
        "{status:?}"
    );
    Ok(())
}

/// Gives a problem its output and workspace, and runs it if it accepts them.
macro_rules! attempt {
    ($problem:ident($($argument:expr),*)) => {
        attempt!($problem($($argument),*), image, image_len)
    };
    ($problem:ident($plan:expr, $($argument:expr),*), $result:ident, $len:ident) => {{
        let (mut output, mut workspace) = (buffer($plan.$len()), buffer($plan.workspace_len(1)));
        assert_sound(
            $problem::new($plan, $($argument,)* &mut output, &mut workspace, Engine::serial())?,
            $problem::$result,
        )
    }};
}

type Attempt = fn(&Draw) -> Result<(), Error>;

fn denoise(draw: &Draw) -> Result<(), Error> {
    let plan = DenoisePlan::new(draw.shape, draw.regulariser).with_channels(draw.count);
    attempt!(Denoise(plan, draw.settings(), &draw.data(plan.image_len())))
}

fn dictionary(draw: &Draw) -> Result<(), Error> {
    let plan = DictionaryDenoisePlan::new(draw.shape).with_channels(draw.count);
    let settings =
        DictionaryDenoiseSettings::new(draw.numbers[0]).with_stopping(Stopping::new(0.0, 1));
    let input = draw.data(plan.image_len());
    attempt!(DictionaryDenoise(plan, settings, &input))
}

fn deblur(draw: &Draw) -> Result<(), Error> {
    let boundary = [Boundary::Open, Boundary::Periodic][draw.seed as usize / 2 % 2];
    let plan = DeblurPlan::new(draw.shape, draw.kernel, draw.regulariser)
        .with_channels(draw.count)
        .with_boundary(boundary)
        .with_method(draw.method);
    let input = draw.data(plan.image_len());
    let kernel = random(bounded(plan.kernel_len()), draw.seed);
    attempt!(Deblur(plan, draw.settings(), &input, &kernel))
}

fn blind(draw: &Draw) -> Result<(), Error> {
    let plan = BlindPlan::new(draw.shape, draw.kernel).with_channels(draw.count);
    let settings = BlindSettings::default().with_max_iterations(1);
    let input = draw.data(plan.image_len());
    attempt!(Blind(plan, settings, &input), kernel, kernel_len)
}

fn inpaint(draw: &Draw) -> Result<(), Error> {
    let plan = InpaintPlan::new(draw.shape, draw.regulariser)
        .with_channels(draw.count)
        .with_method(draw.method);
    let input = draw.data(plan.image_len());
    attempt!(Inpaint(plan, draw.settings(), &input, &draw.mask(1)))
}

fn sense(draw: &Draw) -> Result<(), Error> {
    let plan = SensePlan::new(draw.shape, draw.count, draw.regulariser).with_method(draw.method);
    let (kspace, mask) = (draw.data(plan.kspace_len()), draw.mask(1));
    let scan = Scan::new(draw.shape, draw.count, &kspace, &mask)?;
    attempt!(Sense(plan, draw.settings(), &scan, &maps(plan.maps_len())))
}

fn joint(draw: &Draw) -> Result<(), Error> {
    let plan = JointPlan::new(draw.shape, draw.count);
    let settings = JointSettings::new(0.1 * draw.numbers[0])
        .with_strength(draw.numbers[1])
        .with_spacing([draw.numbers[3], 1.0, 1.0])
        .with_stopping(draw.stopping());
    let (kspace, mask) = (draw.data(plan.kspace_len()), draw.mask(1));
    let scan = Scan::new(draw.shape, draw.count, &kspace, &mask)?;
    attempt!(Joint(plan, settings, &scan))
}

fn phase(draw: &Draw) -> Result<(), Error> {
    let plan = PhasePlan::new(draw.shape, draw.count, draw.regulariser);
    let settings = PhaseSettings::new(draw.numbers[5], draw.settings().weights)
        .with_stopping(draw.stopping())
        .with_method(NonlinearMethod::new(draw.variant));
    let (kspace, mask) = (draw.data(plan.kspace_len()), draw.mask(1));
    let scan = Scan::new(draw.shape, draw.count, &kspace, &mask)?;
    attempt!(Phase(plan, settings, &scan, &maps(plan.maps_len())))
}

fn dti(draw: &Draw) -> Result<(), Error> {
    let plan = DtiPlan::new(draw.shape, 10, draw.regulariser);
    let settings = DtiSettings::new(draw.settings().weights)
        .with_noise(0.1 * draw.numbers[2])
        .with_stopping(draw.stopping())
        .with_method(NonlinearMethod::new(draw.variant));
    let mut gradients = random::<f32>(40, draw.seed).as_chunks::<4>().0.to_vec();
    for (index, gradient) in gradients.iter_mut().enumerate() {
        gradient[3] = 1e3 * draw.numbers[5] * index.min(1) as f32;
    }
    let (signals, mask) = (draw.data(plan.signals_len()), draw.mask(1));
    let scan = DiffusionScan::new(draw.shape, &signals, &gradients, &mask)?;
    attempt!(Dti(plan, settings, &scan))
}

fn qmri(draw: &Draw) -> Result<(), Error> {
    let methods = [
        QmriMethod::Dictionary,
        QmriMethod::LevenbergMarquardt,
        QmriMethod::OneStep,
        QmriMethod::Blip,
    ];
    let plan = QmriPlan::new(draw.shape, draw.count, 5)
        .with_method(methods[draw.seed as usize % 4])
        .with_exact_hessian(draw.seed.is_multiple_of(3));
    let settings = QmriSettings::default()
        .with_strength(draw.numbers[0])
        .with_noise(draw.numbers[1] * (draw.seed / 4 % 2) as f32)
        .with_stopping(Stopping::new(0.01, 2));
    let [_, _, angle, time, ..] = draw.numbers;
    let pulses =
        [1.0, -2.0, 3.0, 0.5, -1.0].map(|flip| [20.0 * flip * angle, 30.0, 20.0 * time, 0.0]);
    let sequence = Sequence::new(&pulses, Preparation::Inverted)?;
    let (kspace, masks) = (draw.data(plan.kspace_len()), draw.mask(5));
    let series = Series::new(draw.shape, draw.count, sequence, &kspace, &masks)?;
    attempt!(Qmri(plan, settings, &series, &maps(plan.maps_len())))
}

fn classify(draw: &Draw) -> Result<(), Error> {
    let activation = [
        Activation::Rectifier,
        Activation::SmoothMax,
        Activation::SoftMax,
    ][draw.seed as usize % 3];
    let widths = [draw.shape.points(), draw.kernel.points(), draw.count].map(|width| width as u32);
    let plan =
        TrainingPlan::new(Network::new(&widths, activation), 7).with_batch(draw.seed as usize % 9);
    let settings = TrainingSettings::new(&plan)
        .with_strength(draw.numbers[0])
        .with_damping(0.01 * draw.numbers[1])
        .with_max_iterations(4);
    let (samples, labels) = (draw.data(plan.samples_len()), [0, 1, 0, 1, 1, 0, 0]);
    attempt!(
        Training(plan, settings, &samples, &labels),
        model,
        model_len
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
