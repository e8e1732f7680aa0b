//! Prints the median seconds of one transform or iteration, for `peers.py`.

use std::process::ExitCode;
use std::time::{Duration, Instant};

use larmor_benches::{
    DENOISE_STEPS, Workload, denoise_steps, larmor_fft, nufft, phase_step, rustfft, sense_step,
};
use larmor_kernel::Shape;
use larmor_kernel::problem::{DenoisePlan, MaskKind, Regulariser};

/// The work, and how many of what is timed it holds.
fn workload(name: &str, sizes: &[usize]) -> Option<(Workload, usize)> {
    let steps = |regulariser| {
        let plan = DenoisePlan::new(Shape::new(sizes).ok()?, regulariser);
        Some((denoise_steps(plan), DENOISE_STEPS))
    };
    match name {
        "fft" => Some((larmor_fft(sizes.try_into().ok()?), 1)),
        "rustfft" => Some((rustfft(sizes.try_into().ok()?), 1)),
        "forward" | "adjoint" => {
            let (&threads, sizes) = sizes.split_first()?;
            Some((
                nufft(Shape::new(sizes).ok()?, name == "adjoint", threads)?,
                1,
            ))
        }
        "sense" => Some((sense_step(sizes.try_into().ok()?, MaskKind::Points), 1)),
        "phase" => Some((phase_step(*sizes.first()?), 1)),
        "tv" => steps(Regulariser::Tv),
        "tgv" => steps(Regulariser::Tgv),
        _ => None,
    }
}

fn main() -> ExitCode {
    let mut words = std::env::args().skip(1);
    let name = words.next().unwrap_or_default();
    let sizes: Vec<usize> = words.filter_map(|word| word.parse().ok()).collect();
    let Some((mut workload, count)) = workload(&name, &sizes) else {
        eprintln!("usage: time_workload fft|rustfft|forward|adjoint|sense|phase|tv|tgv SIZE...");
        return ExitCode::from(2);
    };
    // A run measures itself most often at its start.
    (0..4).for_each(|_| workload());
    let (start, mut times) = (Instant::now(), vec![]);
    while times.len() < 3 || start.elapsed() < Duration::from_millis(150) {
        let before = Instant::now();
        workload();
        times.push(before.elapsed());
    }
    times.sort();
    println!("{}", times[times.len() / 2].as_secs_f64() / count as f64);
    ExitCode::SUCCESS
}
