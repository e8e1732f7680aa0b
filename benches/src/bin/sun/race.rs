//! The time that `Method::Newton` and `Method::Auto` take to stop by themselves, in `f64`.

use std::time::Instant;

use larmor_benches::{Picture, random};
use larmor_kernel::Engine;
use larmor_kernel::problem::{
    Boundary, Deblur, DeblurPlan, Inpaint, InpaintPlan, Method, Regulariser, Settings, Weights,
};
use larmor_kernel::solver::{Solver, Status, Stopping};

use crate::Result;

const TOLERANCES: [f64; 4] = [1e-2, 1e-4, 1e-6, 1e-8];

#[derive(Clone, Copy, Debug)]
enum Problem {
    Denoise,
    /// Half of the pixels, at random.
    Inpaint,
    /// A periodic 5×5 binomial blur.
    Deblur,
}

pub fn print(clean: &Picture, limit: f64) -> Result<()> {
    println!("### Seconds to stop: Newton / Auto\n");
    println!(
        "| Problem | {} |",
        TOLERANCES
            .map(|tolerance| format!("{tolerance:e}"))
            .join(" | ")
    );
    println!("|{}", "---|".repeat(1 + TOLERANCES.len()));
    for problem in [Problem::Denoise, Problem::Inpaint, Problem::Deblur] {
        for (name, regulariser) in [("TV", Regulariser::Tv), ("TGV", Regulariser::Tgv)] {
            print!("| {problem:?}, {name} |");
            // A method that has run out of time is not tried at tighter tolerances.
            let mut times = [Some(0.0); 2];
            for tolerance in TOLERANCES {
                for (time, method) in times.iter_mut().zip([Method::Newton, Method::Auto]) {
                    if time.is_some() {
                        *time = problem.time(clean, (regulariser, method), tolerance, limit)?;
                    }
                }
                let cells = times
                    .map(|time| time.map_or(format!("over {limit}"), |time| format!("{time:.3}")));
                print!(" {} |", cells.join(" / "));
            }
            println!();
        }
    }
    Ok(())
}

impl Problem {
    fn time(
        self,
        clean: &Picture,
        (regulariser, method): (Regulariser, Method),
        tolerance: f64,
        limit: f64,
    ) -> Result<Option<f64>> {
        let noise = if matches!(self, Self::Denoise) {
            0.05
        } else {
            0.01
        };
        let settings = Settings::new(Weights::new(noise, 2.0 * noise))
            .with_stopping(Stopping::new(tolerance, u32::MAX));
        let (mut output, engine) = (clean.values.clone(), Engine::serial());
        let mask: Vec<u8> = match self {
            Self::Denoise => vec![],
            Self::Inpaint => random(3 * output.len())[2 * output.len()..]
                .iter()
                .map(|&draw| u8::from(draw > 0.0))
                .collect(),
            Self::Deblur => {
                let taps = [1.0, 4.0, 6.0, 4.0, 1.0];
                let values = taps
                    .iter()
                    .flat_map(|a| taps.map(|b| a * b / 256.0))
                    .collect();
                let kernel = Picture { width: 5, values };
                let plan = DeblurPlan::new(clean.shape(), kernel.shape(), regulariser)
                    .with_boundary(Boundary::Periodic)
                    .with_method(method);
                let input = clean.wrapped_convolution(&kernel).noisy(noise).values;
                let workspace = &mut vec![1.0; plan.workspace_len(1)];
                let mut solver = Deblur::new(
                    plan,
                    settings,
                    &input,
                    &kernel.values,
                    &mut output,
                    workspace,
                    engine,
                )?;
                return Ok(time_to_stop(&mut solver, limit));
            }
        };
        let plan = InpaintPlan::new(clean.shape(), regulariser).with_method(method);
        let (input, workspace) = (
            clean.noisy(noise).values,
            &mut vec![1.0; plan.workspace_len(1)],
        );
        let mut solver = Inpaint::new(
            plan,
            settings,
            &input,
            &mask,
            &mut output,
            workspace,
            engine,
        )?;
        Ok(time_to_stop(&mut solver, limit))
    }
}

fn time_to_stop(solver: &mut dyn Solver<f64>, limit: f64) -> Option<f64> {
    let start = Instant::now();
    while solver.step() == Status::Running && start.elapsed().as_secs_f64() < limit {}
    (solver.progress().status == Status::Converged).then(|| start.elapsed().as_secs_f64())
}
