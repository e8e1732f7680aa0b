//! Reconstructs an undersampled multi-coil frame from static buffers, with nothing given but its samples.
//!
//! It succeeds if every byte is the one that `larmor recon` wrote on the host.
#![cfg_attr(target_os = "none", no_std, no_main)]

use core::mem::MaybeUninit;

use larmor_kernel::pipeline::{Acquisition, Options, Pipeline, workspace_len};
use larmor_kernel::problem::{Regulariser, SensePlan};
use larmor_kernel::solver::{Solver, Status};
use larmor_kernel::{Engine, Shape};
use static_cell::ConstStaticCell;

const PLAN: SensePlan = SensePlan::new(Shape::plane(48, 40), 4, Regulariser::Tgv).with_map_sets(2);

static KSPACE: ConstStaticCell<[f32; PLAN.kspace_len()]> = ConstStaticCell::new([0.0; _]);
static IMAGE: ConstStaticCell<[f32; 2 * PLAN.shape.points()]> = ConstStaticCell::new([0.0; _]);
static MEMORY: ConstStaticCell<[f32; workspace_len(&PLAN, 1)]> = ConstStaticCell::new([0.0; _]);

/// Stands in for the receiver.
static RECEIVED: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/kspace.cfl"));
static HOST_IMAGE: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/image.cfl"));

fn reconstruct(kspace: &[f32], image: &mut [f32], mut memory: &mut [f32]) -> Option<()> {
    let scan = Acquisition::new(PLAN.shape, PLAN.coils, kspace);
    let (place, options, engine) = (
        &mut MaybeUninit::uninit(),
        Options::default(),
        Engine::serial(),
    );
    let pipeline = Pipeline::sense_in(place, &scan, &options, image, &mut memory, engine).ok()?;
    while pipeline.step() == Status::Running {
        // Other work can go between the steps.
    }
    pipeline.image().ok()?;
    (pipeline.progress().status == Status::Converged).then_some(())
}

fn succeeds() -> Option<bool> {
    let (kspace, image) = (KSPACE.try_take()?, IMAGE.try_take()?);
    for (value, &bytes) in kspace.iter_mut().zip(RECEIVED.as_chunks().0) {
        *value = f32::from_le_bytes(bytes);
    }
    reconstruct(kspace, image, MEMORY.try_take()?)?;
    let bytes = image.iter().flat_map(|value| value.to_le_bytes());
    Some(bytes.eq(HOST_IMAGE.iter().copied()))
}

#[cfg(not(target_os = "none"))]
fn main() -> std::process::ExitCode {
    u8::from(succeeds() != Some(true)).into()
}

#[cfg(target_os = "none")]
mod board {
    use cortex_m_semihosting::debug;

    fn exit(success: bool) -> ! {
        loop {
            debug::exit(if success {
                debug::EXIT_SUCCESS
            } else {
                debug::EXIT_FAILURE
            });
        }
    }

    #[cortex_m_rt::entry]
    fn main() -> ! {
        exit(super::succeeds() == Some(true))
    }

    #[panic_handler]
    fn panic(_: &core::panic::PanicInfo) -> ! {
        exit(false)
    }
}
