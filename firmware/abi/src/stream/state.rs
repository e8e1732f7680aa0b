//! A stream behind a `larmor_solver`: from receiving, through calibration, to solving.
//!
//! In Rust each of these borrows the one before. C cannot say so, and so the states here do.

use core::mem::MaybeUninit;
use core::pin::Pin;

use larmor_kernel::Error;
use larmor_kernel::pipeline::{Frame, Stream, StreamPlan, step};
use larmor_kernel::solver::Solver;

use super::cores::Cores;
use crate::code::*;
use crate::settings::Scalar;
use crate::solver::{Problem, larmor_progress};

/// What others point at, and so lies apart from the solver, at the start of the workspace.
pub(super) struct Fixed<T: 'static> {
    pub cores: Cores,
    pub stream: Stream<'static, T>,
    frame: MaybeUninit<Frame<'static, T>>,
    future: MaybeUninit<[u64; FUTURE_WORDS]>,
}

const FUTURE_WORDS: usize = 800;

type Calibration = Pin<&'static mut dyn Future<Output = Result<(), Error>>>;

enum Stage {
    Receiving,
    /// The frame is closed, but its preview is not up to date.
    Previewing,
    Calibrating(Calibration),
    Solving,
    Refused(i32),
}

pub(super) struct State<T: 'static> {
    fixed: *mut Fixed<T>,
    /// It has the stream and the output while it calibrates or solves.
    stage: Stage,
    output: *mut [T],
    preview: *mut [T],
    keeps_maps: bool,
    /// Whether a line has come since the last pass of the preview began, and whether that pass is unfinished.
    is_stale: bool,
    is_in_pass: bool,
}

impl<T: Scalar> Fixed<T> {
    /// Where it lies in the first [`STATE_BYTES`](StreamPlan::STATE_BYTES) of a workspace.
    pub fn place(reserved: &mut [T]) -> *mut Self {
        const { assert!(size_of::<Self>() + align_of::<Self>() <= StreamPlan::STATE_BYTES) };
        let start = reserved.as_mut_ptr().cast::<u8>();
        start
            .wrapping_add(start.addr().wrapping_neg() % align_of::<Self>())
            .cast()
    }
}

impl<T: Scalar> State<T> {
    /// # Safety
    /// `fixed` must have its cores and its stream. It and both buffers must be this state's alone.
    pub unsafe fn new(fixed: *mut Fixed<T>, output: *mut [T], preview: *mut [T]) -> Self {
        Self {
            fixed,
            stage: Stage::Receiving,
            output,
            preview,
            // SAFETY: the caller's promise.
            keeps_maps: unsafe { (*fixed).stream.plan().keeps_maps },
            is_stale: true,
            is_in_pass: false,
        }
    }

    pub fn cores(&self) -> &Cores {
        // SAFETY: the cores are valid, and only ever shared.
        unsafe { &(*self.fixed).cores }
    }

    /// The stream, to be given a readout.
    pub fn receiver(&mut self) -> Result<&mut Stream<'static, T>, Refusal> {
        refuse_unless(matches!(self.stage, Stage::Receiving), LARMOR_ERROR_ORDER)?;
        self.is_stale = true;
        // SAFETY: in this stage nothing has borrowed it.
        Ok(unsafe { &mut (*self.fixed).stream })
    }

    pub fn next_frame(&mut self, reuse_maps: bool) -> Outcome {
        refuse_unless(self.keeps_maps || !reuse_maps, LARMOR_ERROR_PARAMETER)?;
        (self.stage, self.is_in_pass) = (Stage::Receiving, false);
        self.receiver()?.next_frame(reuse_maps)?;
        Ok(LARMOR_OK)
    }

    pub fn has_preview(&self) -> bool {
        !self.preview.is_empty()
    }

    /// Takes a step of the preview, unless that is up to date. Says whether it then is, or has ended a pass.
    pub fn preview(&mut self) -> Result<bool, Refusal> {
        if self.is_previewed() {
            return Ok(true);
        }
        self.is_stale &= self.is_in_pass;
        // SAFETY: no frame is calibrated until its preview is up to date, so nothing has borrowed the stream.
        self.is_in_pass = !unsafe { (*self.fixed).stream.preview(&mut *self.preview)? };
        Ok(!self.is_in_pass)
    }

    fn is_previewed(&self) -> bool {
        !self.has_preview() || !(self.is_stale || self.is_in_pass)
    }

    /// # Safety
    /// Nothing may have borrowed the stream or the output, until the stage that takes this is dropped.
    #[inline(never)]
    unsafe fn begin(&mut self) -> Calibration {
        #[inline(always)]
        fn put<F>(place: &mut MaybeUninit<[u64; FUTURE_WORDS]>, future: F) -> &mut F {
            const { assert!(size_of::<F>() <= 8 * FUTURE_WORDS && align_of::<F>() <= align_of::<u64>()) };
            // SAFETY: the assertion shows that it fits, aligned.
            unsafe { &mut *place.as_mut_ptr().cast::<MaybeUninit<F>>() }.write(future)
        }
        // SAFETY: the caller's promise.
        let (stream, output, frame, place) = unsafe {
            let fixed = self.fixed;
            (
                &mut (*fixed).stream,
                &mut *self.output,
                &mut (*fixed).frame,
                &mut (*fixed).future,
            )
        };
        // Like everything in the kernel, it holds nothing that needs to be dropped.
        Pin::static_mut(put(
            place,
            stream.calibrate(frame.write(Frame::new(output))),
        ))
    }

    /// The frame, once it is calibrated.
    fn frame(&self) -> Result<*mut Frame<'static, T>, Refusal> {
        match self.stage {
            // SAFETY: `fixed` is valid.
            Stage::Solving => Ok(unsafe { &raw mut (*self.fixed).frame }.cast()),
            Stage::Refused(code) => Err(Refusal(code)),
            _ => Err(Refusal(LARMOR_ERROR_ORDER)),
        }
    }
}

impl<T: Scalar> Problem for State<T> {
    fn kind() -> *const u8 {
        static PRECISIONS: [u8; 2] = [0; 2];
        &PRECISIONS[size_of::<T>() / 8]
    }

    fn step(&mut self) -> Outcome {
        match &mut self.stage {
            Stage::Receiving | Stage::Previewing => {
                self.stage = Stage::Previewing;
                match self.is_previewed() {
                    // SAFETY: in these stages nothing has borrowed either.
                    true => self.stage = Stage::Calibrating(unsafe { self.begin() }),
                    false => self.preview().map(drop)?,
                }
            }
            Stage::Calibrating(future) => match step(future.as_mut()) {
                Some(Ok(())) => self.stage = Stage::Solving,
                Some(Err(cause)) => self.stage = Stage::Refused(Refusal::from(cause).0),
                None => {}
            },
            // SAFETY: the future that borrowed the frame has ended.
            _ => return Ok(of_status(unsafe { &mut *self.frame()? }.step())),
        }
        Ok(self.progress().status)
    }

    fn progress(&self) -> larmor_progress {
        let status = match self.frame() {
            Ok(frame) => {
                // SAFETY: as for a step.
                let frame = unsafe { &*frame };
                let defects = frame.findings().screening.defects.bits();
                return larmor_progress {
                    defects,
                    ..frame.progress().into()
                };
            }
            Err(Refusal(LARMOR_ERROR_ORDER)) => LARMOR_RUNNING,
            Err(Refusal(code)) => code,
        };
        larmor_progress {
            size: 0,
            status,
            iterations: 0,
            error: f32::INFINITY,
            stop: status,
            defects: 0,
        }
    }

    fn finish(&mut self) -> Outcome {
        // SAFETY: as for a step.
        unsafe { &mut *self.frame()? }.image()?;
        Ok(LARMOR_OK)
    }
}
