//! Both experiments of Dong, Hintermüller and Sirotenko (2024, section 4), on one thread.
//!
//! usage: `qmri_experiment [PLOT.svg]`

use std::error::Error;
use std::time::Instant;

use larmor::simulate::{self, QmriOptions, QmriPhantom};
use larmor_benches::{Curve, plot, rustfft};
use larmor_kernel::problem::{
    Preparation, Qmri, QmriMethod, QmriPlan, QmriSettings, Sequence, Series,
};
use larmor_kernel::solver::{Solver, Status};
use larmor_kernel::{Engine, Shape};

const SIDE: usize = 256;
const METHODS: [QmriMethod; 5] = [
    QmriMethod::Match,
    QmriMethod::Blip,
    QmriMethod::LevenbergMarquardt,
    QmriMethod::OneStep,
    QmriMethod::Dictionary,
];

/// The relative errors of the three maps, inside the head.
fn errors(scan: &QmriPhantom, output: &[f32]) -> [f32; 3] {
    let (density, times) = output.split_at(2 * SIDE * SIDE);
    let real: Vec<f32> = density.iter().copied().step_by(2).collect();
    [
        (&real[..], &scan.density),
        (times, &scan.t1),
        (&times[SIDE * SIDE..], &scan.t2),
    ]
    .map(|(found, truth)| {
        let pairs = found
            .iter()
            .zip(truth.to_vec::<f32>())
            .filter(|pair| pair.1 > 0.0);
        let [off, whole] = pairs.fold([0.0; 2], |[off, whole], (found, truth)| {
            [off + (found - truth).powi(2), whole + truth * truth]
        });
        (off / whole).sqrt()
    })
}

/// Prints a row, and returns the objective after each step.
fn row(
    scan: &QmriPhantom,
    series: &Series<f32>,
    method: QmriMethod,
) -> Result<Vec<(f64, f64)>, Box<dyn Error>> {
    let plan = QmriPlan::new(Shape::plane(SIDE, SIDE), 1, scan.sequence.pulses().len())
        .with_mask_kind(series.mask_kind())
        .with_method(method)
        .with_real_density(true);
    let (mut output, mut workspace) = (
        vec![0.0; plan.image_len()],
        vec![0.0; plan.workspace_len(1)],
    );
    let (mut transforms, start) = (rustfft([2, SIDE, SIDE]), Instant::now());
    let mut solver = Qmri::new(
        plan,
        QmriSettings::default(),
        series,
        &[],
        &mut output,
        &mut workspace,
        Engine::serial(),
    )?;
    let (mut seconds, mut objectives, mut ratios) = (start.elapsed().as_secs_f64(), vec![], vec![]);
    while solver.progress().status == Status::Running {
        let start = Instant::now();
        solver.step();
        let step = start.elapsed().as_secs_f64();
        (0..plan.frames).for_each(|_| transforms());
        ratios.push(step / (start.elapsed().as_secs_f64() - step));
        seconds += step;
        objectives.push((
            solver.progress().iterations.into(),
            solver.objective().into(),
        ));
    }
    ratios.sort_by(f64::total_cmp);
    let ratio = ratios
        .get(ratios.len() / 2)
        .map_or(String::new(), |median| format!("{median:.1}"));
    let ([density, t1, t2], objective) = (errors(scan, solver.image()), solver.objective());
    println!(
        "| {method:?} | {density:.3} | {t1:.3} | {t2:.3} | {} | {objective:.2} | {seconds:.1} | {ratio} |",
        objectives.len()
    );
    Ok(objectives)
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut curves: Vec<Curve> = Vec::new();
    for (acceleration, noise) in [(16, 0.02), (32, 0.05)] {
        let mut options = QmriOptions::default();
        (options.acceleration, options.noise) = (acceleration, noise);
        let scan = simulate::qmri(&options)?;
        let kspace = scan.kspace.to_vec::<f32>();
        let masks: Vec<u8> = kspace
            .chunks(2)
            .map(|sample| (sample != [0.0; 2]).into())
            .collect();
        let pulses: Vec<_> = scan
            .sequence
            .pulses()
            .iter()
            .map(|pulse| pulse.map(|number| number as f32))
            .collect();
        let series = Series::new(
            Shape::plane(SIDE, SIDE),
            1,
            Sequence::new(&pulses, Preparation::Inverted)?,
            &kspace,
            &masks,
        )?;
        println!("\nOne line in {acceleration}, noise {noise}\n");
        println!(
            "| Method | PD | T1 | T2 | Steps | Objective | Seconds | A step over its FFTs |\n|---|---|---|---|---|---|---|---|"
        );
        let [matched, blip, plain, one_step, nested] =
            METHODS.map(|method| row(&scan, &series, method));
        matched.and(blip).and(plain)?;
        let (one_step, nested) = (one_step?, nested?);
        let least = one_step
            .iter()
            .chain(&nested)
            .map(|point| point.1)
            .fold(f64::INFINITY, f64::min);
        for (name, points) in [("one-step", one_step), ("nested", nested)] {
            let excess = points
                .into_iter()
                .map(|(step, objective)| (step, (objective / least - 1.0).log10()));
            curves.push((format!("{name}, 1 in {acceleration}"), excess.collect()));
        }
    }
    match std::env::args().nth(1) {
        Some(path) => plot(
            path.as_ref(),
            "Nested against one-step",
            ["step", "log10 of the excess over the least objective"],
            &curves,
        ),
        None => Ok(()),
    }
}
