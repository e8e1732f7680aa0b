//! Reruns tables 1 and 2 of Valkonen and Pock (2017), and times the methods against `auto`.
//!
//! usage: partial_acceleration IMAGE FOLDER [--low-only]

use std::error::Error;
use std::path::Path;
use std::time::Instant;

use larmor_benches::{Curve, Picture, plot};
use larmor_kernel::Engine;
use larmor_kernel::problem::{
    Boundary, Deblur, DeblurPlan, Inpaint, InpaintPlan, Method, Regulariser, Settings, Start,
    Weights,
};
use larmor_kernel::solver::{Solver, Status, Stopping};

const METHODS: [(&str, Method); 7] = [
    ("pdhg", Method::Pdhg),
    ("clo", Method::Clo),
    ("partial", Method::Partial),
    ("partial-dual", Method::PartialDual),
    ("relaxed", Method::Relaxed),
    ("adaptive", Method::Adaptive),
    ("auto", Method::Auto),
];
const MEASURES: [&str; 3] = ["Gap", "Target", "Value"];

struct Experiment {
    name: String,
    input: Picture,
    /// For deblurring.
    kernel: Option<Picture>,
    weights: Weights<f64>,
    /// The decibels to reach in each of the measures.
    levels: [f64; 3],
    iterations: u32,
}

/// What the tables need of either problem.
trait Probe: Solver<f64> {
    fn look(&mut self) -> (f64, f64, &[f64]);
}

macro_rules! probe {
    ($($problem:ident),*) => { $(
        impl Probe for $problem<'_, f64> {
            fn look(&mut self) -> (f64, f64, &[f64]) {
                (self.pseudo_gap().unwrap_or(f64::NAN), self.objective(), self.image())
            }
        }
    )* };
}

probe!(Inpaint, Deblur);

fn decibels(ratio: f64) -> f64 {
    20.0 * ratio.abs().log10()
}

fn distance(image: &[f64], target: &[f64]) -> f64 {
    let error: f64 = image.iter().zip(target).map(|(a, b)| (a - b).powi(2)).sum();
    (error / target.iter().map(|b| b * b).sum::<f64>()).sqrt()
}

impl Experiment {
    fn with_solver<R>(
        &self,
        method: Method,
        start: Start,
        stopping: Stopping<f64>,
        work: impl FnOnce(&mut dyn Probe) -> R,
    ) -> R {
        let settings = Settings::new(self.weights)
            .with_stopping(stopping)
            .with_start(start);
        let (input, shape, engine) = (&self.input.values, self.input.shape(), Engine::serial());
        let output = &mut vec![0.0; input.len()];
        let Some(kernel) = &self.kernel else {
            let plan = InpaintPlan::new(shape, Regulariser::Tgv).with_method(method);
            let workspace = &mut vec![0.0; plan.workspace_len(1)];
            return work(
                &mut Inpaint::new(plan, settings, input, &[], output, workspace, engine)
                    .expect("a valid problem"),
            );
        };
        let plan = DeblurPlan::new(shape, kernel.shape(), Regulariser::Tv)
            .with_boundary(Boundary::Periodic)
            .with_method(method);
        let workspace = &mut vec![0.0; plan.workspace_len(1)];
        work(
            &mut Deblur::new(
                plan,
                settings,
                input,
                &kernel.values,
                output,
                workspace,
                engine,
            )
            .expect("a valid problem"),
        )
    }

    /// The three measures in decibels, at every iteration at first and then at every 2% more.
    fn trace(&self, method: Method, (least, target): &(f64, Vec<f64>)) -> Vec<(u32, [f64; 3])> {
        self.with_solver(
            method,
            Start::Zero,
            Stopping::new(0.0, self.iterations),
            |solver| {
                let (first_gap, mut rows, mut due) = (solver.look().0, vec![], 1);
                while solver.step() == Status::Running {
                    let iteration = solver.progress().iterations;
                    if iteration == due {
                        let (gap, value, image) = solver.look();
                        rows.push((
                            iteration,
                            [gap / first_gap, distance(image, target), value / least].map(decibels),
                        ));
                        due += 1 + iteration / 50;
                    }
                }
                rows
            },
        )
    }

    /// Milliseconds from the problem's own start to within `tolerance` of the target.
    fn time_to(&self, method: Method, tolerance: f64, target: &[f64]) -> Option<f64> {
        let needed = self.with_solver(
            method,
            Start::Guess,
            Stopping::new(0.0, self.iterations),
            |solver| {
                let mut due = 1;
                while solver.step() == Status::Running {
                    let iteration = solver.progress().iterations;
                    if iteration == due {
                        if distance(solver.look().2, target) <= tolerance {
                            return Some(iteration);
                        }
                        due += 1 + iteration / 20;
                    }
                }
                None
            },
        )?;
        Some(self.time(method, 0.0, needed))
    }

    /// The least of three times, in milliseconds, to stop by itself or after `limit` iterations.
    fn time(&self, method: Method, tolerance: f64, limit: u32) -> f64 {
        let stopping = Stopping::new(tolerance, u32::MAX);
        let once = |_| {
            self.with_solver(method, Start::Guess, stopping, |solver| {
                let start = Instant::now();
                while solver.step() == Status::Running && solver.progress().iterations < limit {}
                1e3 * start.elapsed().as_secs_f64()
            })
        };
        (0..3).map(once).fold(f64::INFINITY, f64::min)
    }

    fn report(&self, folder: &Path) -> Result<(), Box<dyn Error>> {
        let solution = self.with_solver(
            Method::Auto,
            Start::Guess,
            Stopping::new(0.0, 3 * self.iterations),
            |solver| {
                solver.run();
                let (_, least, target) = solver.look();
                (least, target.to_vec())
            },
        );
        let [gap, target, value] = self.levels;
        println!("\n{}\n", self.name);
        println!(
            "| Method | Gap ≤ {gap} dB | Target ≤ {target} dB | Value ≤ {value} dB | ms to 1% | ms to 0.1% | ms to stop |\n|---|---|---|---|---|---|---|"
        );
        let mut curves: [Vec<Curve>; 3] = Default::default();
        for (name, method) in METHODS {
            let rows = self.trace(method, &solution);
            let reached = |measure: usize| {
                let row = rows
                    .iter()
                    .find(|row| row.1[measure] <= self.levels[measure]);
                row.map_or("–".into(), |row| row.0.to_string())
            };
            let time = |tolerance| {
                self.time_to(method, tolerance, &solution.1)
                    .map_or("–".into(), |time| format!("{time:.2}"))
            };
            println!(
                "| {name} | {} | {} | {} | {} | {} | {:.2} |",
                reached(0),
                reached(1),
                reached(2),
                time(1e-2),
                time(1e-3),
                self.time(method, 0.01, self.iterations)
            );
            for (measure, curves) in curves.iter_mut().enumerate() {
                curves.push((
                    name.into(),
                    rows.iter()
                        .map(|row| (row.0.into(), row.1[measure]))
                        .collect(),
                ));
            }
        }
        for (measure, curves) in MEASURES.iter().zip(curves) {
            let file = format!("{} {measure}.svg", self.name)
                .to_lowercase()
                .replace(',', "")
                .replace(' ', "-");
            plot(
                &folder.join(file),
                &self.name,
                ["Iteration", &format!("{measure}, dB")],
                &curves,
            )?;
        }
        Ok(())
    }
}

fn gaussian(sigma: f64) -> Picture {
    let reach = (4.0 * sigma).ceil() as i32;
    let line: Vec<f64> = (-reach..=reach)
        .map(|x| (-0.5 * (f64::from(x) / sigma).powi(2)).exp())
        .collect();
    let total = line.iter().sum::<f64>().powi(2);
    let values = line
        .iter()
        .flat_map(|a| line.iter().map(move |b| a * b / total))
        .collect();
    Picture {
        width: line.len(),
        values,
    }
}

/// The parameters of section 5.3, for a picture from 0 to 255. The blur's width at low resolution
/// is not stated there, and is taken to shrink with the picture.
fn experiments(photograph: &Picture, shrink: usize) -> [Experiment; 2] {
    let (picture, is_low) = (photograph.shrunk(shrink), shrink > 1);
    let resolution = if is_low {
        "low resolution"
    } else {
        "high resolution"
    };
    let pick = |low: f64, high: f64| if is_low { low } else { high };
    let kernel = gaussian(4.0 / shrink as f64);
    [
        Experiment {
            name: format!("TGV denoising, {resolution}"),
            input: picture.noisy(pick(6.15, 29.6)),
            kernel: None,
            weights: Weights::new(pick(4.0, 16.0), pick(4.4, 70.4)),
            levels: [pick(-50.0, -40.0), pick(-40.0, -30.0), 1.0],
            iterations: if is_low { 10_000 } else { 1000 },
        },
        Experiment {
            name: format!("TV deblurring, {resolution}"),
            input: picture.wrapped_convolution(&kernel),
            kernel: Some(kernel),
            weights: Weights::new(2.55 * pick(0.15, 1.0), 0.0),
            levels: [-60.0, pick(-40.0, -30.0), 1.0],
            iterations: if is_low { 5000 } else { 1000 },
        },
    ]
}

fn main() -> Result<(), Box<dyn Error>> {
    let words: Vec<String> = std::env::args().skip(1).collect();
    let (image, folder, shrinks) = match &words[..] {
        [image, folder] => (image, Path::new(folder), &[4, 1][..]),
        [image, folder, flag] if flag == "--low-only" => (image, Path::new(folder), &[4][..]),
        _ => return Err("usage: partial_acceleration IMAGE FOLDER [--low-only]".into()),
    };
    let photograph = Picture::read_grey(image)?.times(255.0);
    if photograph.shape().sizes().iter().any(|&size| size < 40) {
        return Err(format!("{image}: the blur needs a picture of at least 40×40").into());
    }
    std::fs::create_dir_all(folder)?;
    shrinks
        .iter()
        .flat_map(|&shrink| experiments(&photograph, shrink))
        .try_for_each(|experiment| experiment.report(folder))
}
