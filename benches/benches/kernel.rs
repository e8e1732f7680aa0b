//! The kernel's hot loops on one thread.
#![allow(missing_docs)]

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use larmor_benches::{
    DENOISE_STEPS, Workload, coil_maps, denoise_steps, larmor_fft, rustfft, sense_step,
};
use larmor_kernel::Shape;
use larmor_kernel::problem::{DenoisePlan, MaskKind, Regulariser};

fn measure(criterion: &mut Criterion, name: &str, points: usize, workloads: Vec<(&str, Workload)>) {
    let mut group = criterion.benchmark_group(name);
    group.throughput(Throughput::Elements(points as u64));
    for (name, mut workload) in workloads {
        group.bench_function(name, |bencher| bencher.iter(&mut workload));
    }
}

fn fft(criterion: &mut Criterion) {
    for size in [[8, 256, 256], [8, 230, 180], [8, 320, 320], [8, 640, 368]] {
        let workloads = vec![("larmor", larmor_fft(size)), ("rustfft", rustfft(size))];
        measure(
            criterion,
            &format!("fft {size:?}"),
            size.iter().product(),
            workloads,
        );
    }
}

fn denoise(criterion: &mut Criterion) {
    for shape in [Shape::plane(512, 768), Shape::volume(64, 96, 96)] {
        let step = |regulariser| denoise_steps(DenoisePlan::new(shape, regulariser));
        let workloads = vec![
            ("tv", step(Regulariser::Tv)),
            ("tgv", step(Regulariser::Tgv)),
        ];
        measure(
            criterion,
            &format!("denoise steps {:?}", shape.sizes()),
            DENOISE_STEPS * shape.points(),
            workloads,
        );
    }
}

fn sense(criterion: &mut Criterion) {
    for size in [[8, 230, 180], [16, 128, 128]] {
        let step = |kind| sense_step(size, kind);
        let workloads = vec![
            ("points", step(MaskKind::Points)),
            ("lines", step(MaskKind::Lines)),
        ];
        measure(
            criterion,
            &format!("sense step {size:?}"),
            size.iter().product(),
            workloads,
        );
    }
}

fn calibration(criterion: &mut Criterion) {
    for size in [[8, 230, 180], [16, 128, 128]] {
        let workloads = vec![("noise and maps", coil_maps(size))];
        measure(
            criterion,
            &format!("calibration {size:?}"),
            size.iter().product(),
            workloads,
        );
    }
}

criterion_group!(benches, fft, denoise, sense, calibration);
criterion_main!(benches);
