//! Prints the median seconds of one workload, for `peers.py`.

use std::process::ExitCode;
use std::time::{Duration, Instant};

use larmor_benches::{Workload, denoise_step, larmor_fft, phase_step, rustfft};
use larmor_kernel::Shape;
use larmor_kernel::problem::{DenoisePlan, Regulariser};

fn workload(name: &str, sizes: &[usize]) -> Option<Workload> {
    let step = |regulariser| {
        Some(denoise_step(DenoisePlan::new(
            Shape::new(sizes).ok()?,
            regulariser,
        )))
    };
    match name {
        "fft" => Some(larmor_fft(sizes.try_into().ok()?)),
        "rustfft" => Some(rustfft(sizes.try_into().ok()?)),
        "phase" => Some(phase_step(*sizes.first()?)),
        "tv" => step(Regulariser::Tv),
        "tgv" => step(Regulariser::Tgv),
        _ => None,
    }
}

fn main() -> ExitCode {
    let mut words = std::env::args().skip(1);
    let name = words.next().unwrap_or_default();
    let sizes: Vec<usize> = words.filter_map(|word| word.parse().ok()).collect();
    let Some(mut workload) = workload(&name, &sizes) else {
        eprintln!("usage: time_workload fft|rustfft|phase|tv|tgv SIZE...");
        return ExitCode::from(2);
    };
    let (start, mut times) = (Instant::now(), vec![]);
    while start.elapsed() < Duration::from_millis(300) {
        let before = Instant::now();
        workload();
        times.push(before.elapsed());
    }
    times.sort();
    println!("{}", times[times.len() / 2].as_secs_f64());
    ExitCode::SUCCESS
}
