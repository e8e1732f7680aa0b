//! Reconstructs an undersampled multi-coil frame from its readouts, in static buffers and with nothing else given.
//!
//! It succeeds if every byte is the one that `larmor recon` wrote on the host.
#![cfg_attr(target_os = "none", no_std, no_main)]

use core::pin::pin;

use larmor_kernel::pipeline::{Frame, Options, Readout, Role, Stream, StreamPlan, step};
use larmor_kernel::solver::{Solver, Status};
use larmor_kernel::{Engine, Error, Shape};
use static_cell::ConstStaticCell;

const ROWS: usize = 48;
const PLAN: StreamPlan = StreamPlan::new(Shape::plane(ROWS, 40), 4);

static IMAGE: ConstStaticCell<[f32; PLAN.image_len()]> = ConstStaticCell::new([0.0; _]);
static WORKSPACE: ConstStaticCell<[f32; PLAN.workspace_len(1)]> = ConstStaticCell::new([0.0; _]);

/// Stands in for the receiver.
static RECEIVED: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/kspace.cfl"));
static HOST_IMAGE: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/image.cfl"));

#[inline(never)]
fn receive(stream: &mut Stream<f32>, line: usize) -> Result<(), Error> {
    let mut values = [0.0; 2 * PLAN.coils * PLAN.samples];
    let coils = RECEIVED
        .as_chunks()
        .0
        .chunks(2 * PLAN.samples)
        .skip(line)
        .step_by(ROWS);
    for (value, &bytes) in values.iter_mut().zip(coils.flatten()) {
        *value = f32::from_le_bytes(bytes);
    }
    stream.push(&Readout::new(Role::Image, line, &values))
}

fn reconstruct(image: &mut [f32], workspace: &mut [f32]) -> Result<Status, Error> {
    let mut stream = Stream::new(PLAN, &Options::default(), workspace, Engine::serial())?;
    (0..ROWS).try_for_each(|line| receive(&mut stream, line))?;
    let mut frame = Frame::new(image);
    {
        let mut calibration = pin!(stream.calibrate(&mut frame));
        while step(calibration.as_mut()).transpose()?.is_none() {
            // Other work can go between the steps.
        }
    }
    while frame.step() == Status::Running {}
    frame.image()?;
    Ok(frame.progress().status)
}

fn succeeds() -> Option<bool> {
    let image = IMAGE.try_take()?;
    let status = reconstruct(image, WORKSPACE.try_take()?).ok()?;
    let bytes = image.iter().flat_map(|value| value.to_le_bytes());
    Some(status == Status::Converged && bytes.eq(HOST_IMAGE.iter().copied()))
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
