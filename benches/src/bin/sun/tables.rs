//! Damped TGV denoising in `f64`, down to given levels of Sun's scaled residual.

use std::path::Path;
use std::time::Instant;

use larmor_benches::{Curve, Picture, plot};
use larmor_kernel::Engine;
use larmor_kernel::problem::{
    Inpaint, InpaintPlan, Method, NewtonCounts, NewtonForm, Regulariser, Residuals, Settings,
    Weights,
};
use larmor_kernel::solver::{Solver, Status, Stopping};

use crate::Result;

const SOLVERS: [(&str, Method, NewtonForm); 6] = [
    (
        "ALM-PDP, as published",
        Method::Newton,
        NewtonForm::Published,
    ),
    (
        "ALM-PDD, as published",
        Method::NewtonDual,
        NewtonForm::Published,
    ),
    (
        "Newton, unpreconditioned",
        Method::Newton,
        NewtonForm::Unpreconditioned,
    ),
    ("Newton", Method::Newton, NewtonForm::Fastest),
    ("Accelerated PDHG", Method::Accelerated, NewtonForm::Fastest),
    ("Auto", Method::Auto, NewtonForm::Fastest),
];

pub struct Experiment {
    pub clean: Picture,
    /// The noise's standard deviation, which is also α and half of β.
    pub noise: f64,
    /// The scaled residuals to report, largest first.
    pub levels: [f64; 3],
    /// The time that a run may take.
    pub seconds: f64,
}

/// The state after an outer step, or after some iterations of a first-order method.
struct Sample {
    /// Outer steps, or iterations.
    steps: u32,
    counts: NewtonCounts,
    /// Without the time that sampling takes.
    seconds: f64,
    residuals: Residuals<f64>,
    scaled: f64,
    psnr: f64,
}

impl Sample {
    fn residual_cells(&self) -> String {
        let Residuals {
            image,
            slope,
            first_dual,
            second_dual,
            ..
        } = self.residuals;
        format!("{image:.1e} | {slope:.1e} | {first_dual:.1e} | {second_dual:.1e}")
    }
}

impl Experiment {
    /// Prints table `number`, and plots its runs into `folder`.
    pub fn report(&self, number: &str, folder: &Path) -> Result<()> {
        let mut runs = vec![];
        for (name, method, form) in SOLVERS {
            runs.push((name, self.run(method, form)?));
        }
        if number == "4" {
            for (name, samples) in [&runs[0], &runs[3]] {
                print_outer_steps(name, samples);
            }
        }
        let (width, noise) = (self.clean.width, self.noise);
        let title = format!(
            "Table {number}: {width}×{}, noise {noise}",
            self.clean.values.len() / width
        );
        println!("### {title}\n");
        println!(
            "| Residual | Solver | Steps | Newton steps | Products | Seconds | res(u) | res(w) | res(λ) | res(μ) | PSNR |"
        );
        println!("|{}", "---|".repeat(11));
        for level in self.levels {
            for (name, samples) in &runs {
                let cells = match samples.iter().find(|sample| sample.scaled <= level) {
                    None => format!("| | | over {} | | | | |", self.seconds),
                    Some(sample) => {
                        let Sample {
                            steps,
                            counts,
                            seconds,
                            psnr,
                            ..
                        } = sample;
                        let work = match counts.products {
                            0 => format!("| {steps}"),
                            products => format!("{} | {products}", counts.newton_steps),
                        };
                        format!(
                            "{steps} | {work} | {seconds:.2} | {} | {psnr:.2}",
                            sample.residual_cells()
                        )
                    }
                };
                println!("| {level:e} | {name} | {cells} |");
            }
        }
        println!();
        let point = |sample: &Sample| (sample.seconds, sample.scaled.log10());
        let curve = |(name, samples): &(&str, Vec<Sample>)| {
            (name.to_string(), samples.iter().map(point).collect())
        };
        let curves: Vec<Curve> = runs.iter().map(curve).collect();
        let path = folder.join(format!("sun-table-{number}.svg"));
        plot(
            &path,
            &title,
            ["seconds", "log₁₀ of the scaled residual"],
            &curves,
        )
    }

    fn run(&self, method: Method, form: NewtonForm) -> Result<Vec<Sample>> {
        let noisy = self.clean.noisy(self.noise).values;
        let size = noisy.iter().map(|value| value * value).sum::<f64>().sqrt();
        let plan = InpaintPlan::new(self.clean.shape(), Regulariser::Tgv).with_method(method);
        let settings = Settings::new(Weights::new(self.noise, 2.0 * self.noise).with_damping(1.0))
            .with_stopping(Stopping::new(0.0, u32::MAX))
            .with_newton(form);
        let (mut output, mut workspace) = (noisy.clone(), vec![1.0; plan.workspace_len(1)]);
        let engine = Engine::serial();
        let mut solver = Inpaint::new(
            plan,
            settings,
            &noisy,
            &[],
            &mut output,
            &mut workspace,
            engine,
        )?;

        let (mut samples, mut seconds, mut due) = (Vec::<Sample>::new(), 0.0, 1);
        while seconds < self.seconds
            && samples
                .last()
                .is_none_or(|last| last.scaled > self.levels[2])
        {
            let start = Instant::now();
            if solver.step() != Status::Running {
                break;
            }
            seconds += start.elapsed().as_secs_f64();
            let counts = solver.newton_counts();
            let steps = counts.map_or(solver.progress().iterations, |counts| counts.outer_steps);
            if steps < due {
                continue;
            }
            due = steps + 1 + steps / 50;
            let residuals = solver.residuals().ok_or("the method has no residuals")?;
            let errors = solver.image().iter().zip(&self.clean.values);
            let squared: f64 = errors.map(|(a, b)| (a - b) * (a - b)).sum();
            samples.push(Sample {
                steps,
                counts: counts.unwrap_or_default(),
                seconds,
                residuals,
                scaled: residuals.sum() / size,
                psnr: -10.0 * (squared / noisy.len() as f64).log10(),
            });
        }
        Ok(samples)
    }
}

fn print_outer_steps(name: &str, samples: &[Sample]) {
    println!("### Table 2: {name}\n");
    println!(
        "| k | res(u) | res(w) | res(λ) | res(μ) | Newton steps | Mean Krylov iterations | Seconds so far |"
    );
    println!("|{}", "---|".repeat(8));
    let mut before = NewtonCounts::default();
    for sample in samples {
        let steps = sample.counts.newton_steps - before.newton_steps;
        let mean =
            (sample.counts.krylov_iterations - before.krylov_iterations) / u64::from(steps.max(1));
        println!(
            "| {} | {} | {steps} | {mean} | {:.2} |",
            sample.steps,
            sample.residual_cells(),
            sample.seconds
        );
        before = sample.counts;
    }
    println!();
}
