//! The workloads that the benchmarks and the comparisons share.

mod nufft;
mod picture;
mod plot;
mod ring;

use std::sync::Arc;

pub use nufft::nufft;
pub use picture::Picture;
pub use plot::{Curve, plot};
pub use ring::Ring;

use larmor_kernel::calibration::{
    estimate_maps, estimate_scan_levels, maps_workspace_len, scan_levels_workspace_len,
};
use larmor_kernel::linalg::Fft;
use larmor_kernel::problem::{
    Denoise, DenoisePlan, MaskKind, Regulariser, Scan, Sense, SensePlan, Settings, Weights,
};
use larmor_kernel::solver::{NonlinearMethod, Solver, Stopping};
use larmor_kernel::{Engine, Shape};
use rustfft::num_complex::Complex32;

/// One repeatable piece of work.
pub type Workload = Box<dyn FnMut()>;

/// Seeded values in −1..1.
pub fn random(len: usize) -> Vec<f32> {
    let mut state = 0x2545_f491_4f6c_dd1d_u64;
    let mut next = || {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        (state >> 40) as f32 / (1 << 23) as f32 - 1.0
    };
    (0..len).map(|_| next()).collect()
}

/// The iterations in a workload of denoising, which may take so many together.
pub const DENOISE_STEPS: usize = 8;

/// Zeros that start on a cache line, and last as long as the benchmark, for a solver to borrow.
fn buffer<T: Clone + Default>(len: usize) -> &'static mut [T] {
    let all = vec![T::default(); len + 16].leak();
    let start = all.as_ptr().align_offset(64).min(16);
    &mut all[start..][..len]
}

/// Larmor's centred unitary 2-D FFT of a batch, in place.
pub fn larmor_fft([batch, height, width]: [usize; 3]) -> Workload {
    let shape = Shape::plane(height, width);
    let workspace = buffer(Fft::<f32>::workspace_len(shape, 1));
    let mut fft = Fft::new(shape, workspace, Engine::serial()).expect("a valid shape");
    let data = buffer(2 * batch * shape.points());
    data.copy_from_slice(&random(data.len()));
    Box::new(move || fft.forward(data).expect("whole arrays"))
}

/// RustFFT's 2-D FFT of a batch, in place: rows, a transpose, rows and a transpose back.
/// It is spared centring and scaling.
pub fn rustfft([batch, height, width]: [usize; 3]) -> Workload {
    let mut planner = rustfft::FftPlanner::<f32>::new();
    let plans: [Arc<dyn rustfft::Fft<f32>>; 2] =
        [width, height].map(|len| planner.plan_fft_forward(len));
    let scratch_len = plans
        .iter()
        .map(|plan| plan.get_inplace_scratch_len())
        .max();
    let scratch = buffer::<Complex32>(scratch_len.unwrap_or(0));
    let turned = buffer(height * width);
    // Unscaled transforms of anything else would overflow as the benchmark repeats them.
    let data = buffer(batch * height * width);
    Box::new(move || {
        for image in data.chunks_exact_mut(height * width) {
            plans[0].process_with_scratch(image, scratch);
            transpose::transpose(image, turned, width, height);
            plans[1].process_with_scratch(turned, scratch);
            transpose::transpose(turned, image, height, width);
        }
    })
}

fn endless() -> Stopping<f32> {
    Stopping::new(0.0, u32::MAX)
}

/// [`DENOISE_STEPS`] iterations of denoising.
pub fn denoise_steps(plan: DenoisePlan) -> Workload {
    let input = random(plan.image_len()).leak();
    let (output, workspace) = (
        buffer(plan.image_len()),
        buffer(plan.ample_workspace_len(1)),
    );
    let weights = Weights::new(0.5, 1.0);
    let mut solver = Denoise::new(
        plan,
        Settings::new(weights).with_stopping(endless()),
        input,
        output,
        workspace,
        Engine::serial(),
    )
    .expect("a valid plan");
    Box::new(move || {
        for _ in 0..DENOISE_STEPS {
            solver.step();
        }
    })
}

/// One iteration of SENSE with TV, at a quarter of the samples.
pub fn sense_step([coils, height, width]: [usize; 3], kind: MaskKind) -> Workload {
    let plan =
        SensePlan::new(Shape::plane(height, width), coils, Regulariser::Tv).with_mask_kind(kind);
    let (kspace, maps) = (random(plan.kspace_len()), &*random(plan.maps_len()).leak());
    let sampled = |point: usize| {
        kspace[if kind == MaskKind::Lines {
            point / width
        } else {
            point
        }] > 0.5
    };
    let mask: Vec<u8> = (0..height * width)
        .map(|point| sampled(point).into())
        .collect();
    let scan = Scan::new(plan.shape, plan.coils, &kspace, &mask).expect("a valid scan");
    let (output, workspace) = (buffer(plan.image_len()), buffer(plan.workspace_len(1)));
    let weights = Weights::new(0.05, 0.1);
    let mut solver = Sense::new(
        plan,
        Settings::new(weights).with_stopping(endless()),
        &scan,
        maps,
        output,
        workspace,
        Engine::serial(),
    )
    .expect("a valid plan");
    Box::new(move || {
        solver.step();
    })
}

/// One iteration of the exact non-linear method on the paper's ring phantom.
pub fn phase_step(size: usize) -> Workload {
    let (ring, stopping) = (Ring::new(size), endless());
    let plan = ring.plan();
    let (output, workspace) = (buffer(plan.image_len()), buffer(plan.workspace_len(1)));
    let mut solver = ring.solver(NonlinearMethod::default(), stopping, output, workspace);
    Box::new(move || {
        solver.step();
    })
}

/// ESPIRiT on a simulated scan, with the noise estimate before it.
pub fn coil_maps([coils, height, width]: [usize; 3]) -> Workload {
    let mut options = larmor::simulate::CoilsOptions::default();
    (options.shape, options.coils) = (vec![height, width], coils);
    let simulated = larmor::simulate::coils(&options).expect("a valid size");
    let kspace = simulated.kspace.to_vec::<f32>();
    let mask: Vec<u8> = simulated
        .mask
        .to_vec::<f32>()
        .iter()
        .map(|&value| value as u8)
        .collect();
    let (shape, engine) = (Shape::plane(height, width), Engine::serial());
    let workspace = buffer(maps_workspace_len(shape, coils, 1).max(scan_levels_workspace_len()));
    let maps = buffer(2 * kspace.len());
    Box::new(move || {
        let scan = Scan::new(shape, coils, &kspace, &mask).expect("a valid scan");
        let levels = estimate_scan_levels(&scan, workspace, engine).expect("a long workspace");
        estimate_maps(&scan, levels.noise, maps, workspace, engine).expect("a sampled centre");
    })
}
