//! Tables 3 and 4 of Valkonen (2014): the non-linear methods on a tensor phantom, in `f64`.
//!
//! usage: `dti_tables [SIZE [INNER_GAP [MOST_ITERATIONS]]]`

use std::time::Instant;

use larmor::simulate::{DtiOptions, dti};
use larmor_kernel::calibration::estimate_diffusion_levels;
use larmor_kernel::problem::{DiffusionScan, Dti, DtiPlan, DtiSettings, Regulariser};
use larmor_kernel::solver::{NonlinearMethod, Solver, Status, Stepping, Stopping, Variant};
use larmor_kernel::{Engine, Shape};

const B: f64 = 1000.0;

/// Between two fields of `b·D`, in the Frobenius norm.
fn distance(a: &[f64], b: &[f64]) -> f64 {
    let copies = [1.0, 2.0, 2.0, 1.0, 2.0, 1.0].into_iter().cycle();
    let terms = (a.iter().zip(b).zip(copies)).map(|((a, b), copies)| copies * (a - b) * (a - b));
    B * terms.sum::<f64>().sqrt()
}

struct Experiment<'a> {
    plan: DtiPlan,
    scan: DiffusionScan<'a, f64>,
    truth: Vec<f64>,
    limit: u32,
}

impl Experiment<'_> {
    /// Prints a row, and returns its seconds. With `short_step`, the paper's ρ, a run ends when a
    /// step, or an outer step of Gauss-Newton, is shorter.
    fn row(
        &self,
        method: NonlinearMethod<f64>,
        short_step: Option<f64>,
        exact: Option<f64>,
    ) -> f64 {
        let (plan, levels) = (self.plan, estimate_diffusion_levels(&self.scan));
        let stopping = Stopping::new(short_step.map_or(0.01, |_| 0.0), self.limit);
        let settings = DtiSettings::new(levels.weights().expect("the phantom has noise"))
            .with_noise(levels.noise)
            .with_method(method)
            .with_stopping(stopping);
        let (mut output, mut workspace) = (
            vec![0.0; plan.image_len()],
            vec![0.0; plan.workspace_len(1)],
        );
        let engine = Engine::serial();
        let mut solver = Dti::new(
            plan,
            settings,
            &self.scan,
            &mut output,
            &mut workspace,
            engine,
        )
        .expect("the settings are valid");
        let (mut before, mut outer, start) = (solver.image().to_vec(), 1, Instant::now());
        let log_linear = distance(&before, &self.truth);
        let is_gauss_newton = method.variant == Variant::GaussNewton;
        while solver.step() == Status::Running {
            // As in the paper, single steps are measured every hundred iterations.
            let beat = solver.progress().iterations % 100;
            let is_due = match is_gauss_newton {
                true => solver.linearisations() > outer,
                false => beat == 0,
            };
            if is_due && short_step.is_some_and(|step| distance(solver.image(), &before) < step) {
                break;
            }
            if is_due || (!is_gauss_newton && beat == 99) {
                before.copy_from_slice(solver.image());
            }
            outer = solver.linearisations();
        }
        let (seconds, progress) = (start.elapsed().as_secs_f64(), solver.progress());
        let remark = match progress.status {
            Status::MaxIterations => " (limit)",
            Status::Diverged => " (diverged)",
            _ => "",
        };
        println!(
            "| {:?} | {}{remark} | {} | {seconds:.2} | {:.1} | {:+.1} |",
            method.variant,
            progress.iterations,
            if is_gauss_newton {
                outer.to_string()
            } else {
                String::new()
            },
            seconds / exact.unwrap_or(seconds),
            20.0 * (log_linear / distance(solver.image(), &self.truth)).log10(),
        );
        seconds
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let argument = |index, default| {
        std::env::args()
            .nth(index)
            .map_or(Ok(default), |word| word.parse())
    };
    let (size, inner_gap, limit) = (
        argument(1, 24.0)? as usize,
        argument(2, 0.1)?,
        argument(3, 2e4)?,
    );
    let mut options = DtiOptions::default();
    (options.shape, options.shells, options.noise) = (vec![6, size, size], vec![B], 0.1);
    let phantom = dti(&options)?;
    let (shape, gradients) = (Shape::new(&options.shape)?, phantom.gradients.rows());
    let (signals, mask) = (phantom.dwi.to_vec(), phantom.mask.to_vec());
    let (entries, points) = (phantom.tensor.to_vec::<f64>(), shape.points());
    let experiment = Experiment {
        plan: DtiPlan::new(shape, gradients.len(), Regulariser::Tgv),
        scan: DiffusionScan::new(shape, &signals, gradients, &mask)?,
        truth: (0..6 * points)
            .map(|at| entries[at % 6 * points + at / 6])
            .collect(),
        limit: limit as u32,
    };
    let fixed = |primal, dual, step| (Stepping::Fixed { primal, dual }, inner_gap, Some(step));
    for (title, (stepping, inner_gap, short_step)) in [
        (
            "Larmor's own steps and stopping",
            (Stepping::Balanced, 0.0, None),
        ),
        ("Table 3: τ = σ = 0.95/L, ρ = 1e-3", fixed(0.95, 0.95, 1e-3)),
        (
            "Table 4: τ = 0.5/L, σ = 1.9/L, ρ = 1e-4",
            fixed(0.5, 1.9, 1e-4),
        ),
    ] {
        println!("\n{title}\n\n| Method | Iterations | Outer | Seconds | Over exact | Gain, dB |");
        println!("|---|---|---|---|---|---|");
        let mut exact = None;
        for variant in [Variant::Exact, Variant::Linearised, Variant::GaussNewton] {
            let method = NonlinearMethod::new(variant)
                .with_stepping(stepping)
                .with_inner_gap(inner_gap);
            let seconds = experiment.row(method, short_step, exact);
            exact.get_or_insert(seconds);
        }
    }
    Ok(())
}
