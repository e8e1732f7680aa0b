//! Reconstructs an undersampled multi-coil frame from static buffers: coil maps, weights, then SENSE.
//!
//! It succeeds if every byte is the one that `larmor recon` wrote on the host.
#![cfg_attr(target_os = "none", no_std, no_main)]

use larmor_kernel::calibration::{
    estimate_maps, estimate_scan_levels, maps_workspace_len, scan_levels_workspace_len,
};
use larmor_kernel::problem::{MaskKind, Regulariser, Scan, Sense, SensePlan, Settings};
use larmor_kernel::solver::{Solver, Status};
use larmor_kernel::{Engine, Shape};
use static_cell::ConstStaticCell;

const PLAN: SensePlan =
    SensePlan::new(Shape::plane(48, 40), 4, Regulariser::Tgv).with_mask_kind(MaskKind::Lines);
/// Calibration is over before the solver starts, so they share it.
const WORKSPACE_LEN: usize = longer(
    PLAN.workspace_len(1),
    longer(
        maps_workspace_len(PLAN.shape, PLAN.coils, 1),
        scan_levels_workspace_len(),
    ),
);

const fn longer(a: usize, b: usize) -> usize {
    if a > b { a } else { b }
}

struct Buffers {
    kspace: [f32; PLAN.kspace_len()],
    mask: [u8; PLAN.shape.points()],
    maps: [f32; PLAN.maps_len()],
    image: [f32; PLAN.image_len()],
    workspace: [f32; WORKSPACE_LEN],
}

static BUFFERS: ConstStaticCell<Buffers> = ConstStaticCell::new(Buffers {
    kspace: [0.0; _],
    mask: [0; _],
    maps: [0.0; _],
    image: [0.0; _],
    workspace: [0.0; _],
});

/// Stands in for the receiver.
static RECEIVED: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/kspace.cfl"));
static HOST_IMAGE: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/image.cfl"));

fn receive(buffers: &mut Buffers) {
    for (index, (value, &bytes)) in buffers
        .kspace
        .iter_mut()
        .zip(RECEIVED.as_chunks().0)
        .enumerate()
    {
        *value = f32::from_le_bytes(bytes);
        buffers.mask[index / 2 % PLAN.shape.points()] |= u8::from(*value != 0.0);
    }
}

fn reconstruct(buffers: &mut Buffers) -> Option<()> {
    let Buffers {
        kspace,
        mask,
        maps,
        image,
        workspace,
    } = buffers;
    let engine = Engine::serial();
    let scan = Scan::new(PLAN.shape, PLAN.coils, kspace, mask).ok()?;
    let levels = estimate_scan_levels(&scan, workspace, engine).ok()?;
    estimate_maps(&scan, levels.noise, maps, workspace, engine).ok()?;

    let settings = Settings::new(levels.weights()?);
    let mut solver = Sense::new(PLAN, settings, &scan, maps, image, workspace, engine).ok()?;
    while solver.step() == Status::Running {
        // Other work can go between the steps.
    }
    solver.image();
    (solver.progress().status == Status::Converged).then_some(())
}

/// The command blanks the pixels that no coil sees, so do the same before comparing.
fn matches_the_host(buffers: &Buffers) -> bool {
    let seen = |point: usize| {
        let mut maps = buffers.maps.as_chunks::<2>().0[point..]
            .iter()
            .step_by(PLAN.shape.points());
        maps.any(|&map| map != [0.0; 2])
    };
    let values = buffers.image.iter().enumerate();
    let bytes = values.flat_map(|(index, value)| {
        if seen(index / 2) {
            value.to_le_bytes()
        } else {
            [0; 4]
        }
    });
    bytes.eq(HOST_IMAGE.iter().copied())
}

fn succeeds() -> bool {
    BUFFERS.try_take().is_some_and(|buffers| {
        receive(buffers);
        reconstruct(buffers).is_some() && matches_the_host(buffers)
    })
}

#[cfg(not(target_os = "none"))]
fn main() -> std::process::ExitCode {
    u8::from(!succeeds()).into()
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
        exit(super::succeeds())
    }

    #[panic_handler]
    fn panic(_: &core::panic::PanicInfo) -> ! {
        exit(false)
    }
}
