//! Tables 1 and 2 of Valkonen (2014): the non-linear methods on his ring phantom, in `f64`.
//!
//! usage: `velocity_tables [SIZE [INNER_GAP [MOST_ITERATIONS]]]`

use std::f64::consts::{PI, TAU};
use std::time::Instant;

use larmor_benches::Ring;
use larmor_kernel::solver::{NonlinearMethod, Solver, Status, Stepping, Stopping, Variant};

/// The paper's ρ: a run ends when a step, or an outer step of Gauss-Newton, is shorter.
const SHORT_STEP: f64 = 1e-4;
/// The paper asks 0.001 of the gap itself. Our bound on it is looser, and does not get that low.
const INNER_GAP: f64 = 1.0;

/// Over magnitudes and phases together.
fn distance(a: &[f64], b: &[f64]) -> f64 {
    let shorter_way = |(a, b): (&f64, &f64)| (a - b + PI).rem_euclid(TAU) - PI;
    a.iter()
        .zip(b)
        .map(shorter_way)
        .map(|step| step * step)
        .sum::<f64>()
        .sqrt()
}

/// Prints a row, and returns its seconds.
fn row(
    ring: &Ring,
    method: NonlinearMethod<f64>,
    stopping: Stopping<f64>,
    exact: Option<f64>,
) -> f64 {
    let (plan, start) = (ring.plan(), Instant::now());
    let (mut output, mut workspace) = (
        vec![0.0; plan.image_len()],
        vec![0.0; plan.workspace_len(1)],
    );
    let mut solver = ring.solver(method, stopping, &mut output, &mut workspace);
    let is_gauss_newton = method.variant == Variant::GaussNewton;
    let (mut before, mut outer) = (solver.image().to_vec(), 1);
    while solver.step() == Status::Running {
        // As in the paper, single steps are measured every hundred iterations.
        let beat = solver.progress().iterations % 100;
        let is_due = if is_gauss_newton {
            solver.linearisations() > outer
        } else {
            beat == 0
        };
        if is_due && stopping.tolerance == 0.0 && distance(solver.image(), &before) < SHORT_STEP {
            break;
        }
        if is_due || (!is_gauss_newton && beat == 99) {
            before.copy_from_slice(solver.image());
        }
        outer = solver.linearisations();
    }
    let (seconds, progress) = (start.elapsed().as_secs_f64(), solver.progress());
    let ([magnitude, phase], plain) = (
        ring.psnr(solver.image()),
        ring.psnr(&ring.back_projection()),
    );
    println!(
        "| {:?} | {}{} | {} | {seconds:.1} | {:.1} | {:+.1} | {:+.1} |",
        method.variant,
        progress.iterations,
        if progress.status == Status::MaxIterations {
            " (limit)"
        } else {
            ""
        },
        if is_gauss_newton {
            outer.to_string()
        } else {
            String::new()
        },
        seconds / exact.unwrap_or(seconds),
        magnitude - plain[0],
        phase - plain[1],
    );
    seconds
}

fn main() {
    let argument = |index, default| {
        std::env::args()
            .nth(index)
            .map_or(default, |word| word.parse().expect("a number"))
    };
    let (ring, inner_gap, limit) = (
        Ring::new(argument(1, 256.0) as usize),
        argument(2, INNER_GAP),
        argument(3, 1e5) as u32,
    );
    let [magnitude, phase] = ring.psnr(&ring.back_projection());
    println!("Back-projection: magnitude {magnitude:.1} dB, phase {phase:.1} dB");
    let fixed = |primal, dual| (Stepping::Fixed { primal, dual }, inner_gap, 0.0);
    for (title, (stepping, inner_gap, tolerance)) in [
        (
            "Larmor's own steps and stopping",
            (Stepping::Balanced, 0.0, 0.01),
        ),
        ("Table 1: τ = σ = 0.95/L", fixed(0.95, 0.95)),
        ("Table 2: τ = 0.5/L, σ = 1.9/L", fixed(0.5, 1.9)),
    ] {
        println!(
            "\n{title}\n\n| Method | Iterations | Outer | Seconds | Over exact | Magnitude, dB | Phase, dB |"
        );
        println!("|---|---|---|---|---|---|---|");
        let mut exact = None;
        for variant in [Variant::Exact, Variant::Linearised, Variant::GaussNewton] {
            let method = NonlinearMethod::new(variant)
                .with_stepping(stepping)
                .with_inner_gap(inner_gap);
            let seconds = row(&ring, method, Stopping::new(tolerance, limit), exact);
            exact.get_or_insert(seconds);
        }
    }
}
