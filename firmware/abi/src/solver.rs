//! The one handle behind which every problem runs.

use core::cell::Cell;
use core::ffi::c_void;
use core::mem::MaybeUninit;

use larmor_kernel::solver::{Progress, Status};
use larmor_kernel::{Engine, Error, Profiler, Stage};

use crate::buffers::{Claims, Growable, check_pointer};
use crate::code::*;
use crate::settings::Scalar;

record! {
    /// A run's own state. It must stay where it was initialised.
    struct larmor_solver {
        opaque: [u64; 512],
    }
}

record! {
    growable (added stop) struct larmor_progress {
        size: u32,
        /// `LARMOR_RUNNING`, or why the run stopped.
        status: i32,
        iterations: u32,
        /// The latest measure of the relative distance from the minimiser; infinite before the first.
        error: f32,
        /// As `status`, but `LARMOR_STALLED` for a run that stalled.
        stop: i32,
        /// The `LARMOR_DEFECT_` bits of what a pipeline found in its scan.
        defects: u32,
    }
}

constants! {
    /// The stages that a profiler is told of. Later releases may add more.
    stages: u32 {
        /// The step is over.
        LARMOR_STAGE_IDLE = 0,
        /// Choosing steps and counting.
        LARMOR_STAGE_CONTROL = 1,
        /// The TV or TGV sweep.
        LARMOR_STAGE_REGULARISER = 2,
        /// The data term, with its transforms.
        LARMOR_STAGE_DATA = 3,
        /// Measuring the error.
        LARMOR_STAGE_MEASURE = 4,
    }
}

pub(crate) type Callback = Option<unsafe extern "C" fn(*mut c_void, u32)>;

/// A kernel solver, with its type and precision hidden.
pub(crate) trait Problem: 'static {
    /// An address that no other problem or precision has. `TypeId` would serve, but
    /// the linker keeps those of all problems in every image.
    fn kind() -> *const u8
    where
        Self: Sized;
    fn step(&mut self) -> Outcome;
    fn progress(&self) -> larmor_progress;
    fn finish(&mut self) -> Outcome;
}

/// Implements [`Problem`] for a kernel solver whose output is `image()`, or the method named, with `?`
/// if that can fail. A store, or a pipeline's problem, is its third type parameter.
macro_rules! problem {
    ($solver:ident) => {
        $crate::solver::problem!($solver, image);
    };
    ($solver:ident $(<$inner:ty>)?, $output:ident $($fails:tt $findings:ident)?) => {
        impl<T: Scalar> $crate::solver::Problem for $solver<'static, T $(, $inner)?> {
            fn kind() -> *const u8 {
                static PRECISIONS: [u8; 2] = [0; 2];
                &PRECISIONS[size_of::<T>() / 8]
            }
            fn step(&mut self) -> Outcome {
                Ok($crate::code::of_status(larmor_kernel::solver::Solver::step(self)))
            }
            fn progress(&self) -> $crate::solver::larmor_progress {
                $crate::solver::larmor_progress {
                    $(defects: self.$findings().screening.defects.bits(),)?
                    ..larmor_kernel::solver::Solver::progress(self).into()
                }
            }
            fn finish(&mut self) -> Outcome {
                self.$output() $($fails)?;
                Ok(LARMOR_OK)
            }
        }
    };
}
pub(crate) use problem;

impl<T: Scalar> From<Progress<T>> for larmor_progress {
    fn from(progress: Progress<T>) -> Self {
        Self {
            size: 0,
            status: of_status(progress.status),
            iterations: progress.iterations,
            error: progress.error.to_float(),
            stop: match progress.status {
                Status::Stalled => LARMOR_STALLED,
                status => of_status(status),
            },
            defects: 0,
        }
    }
}

/// The start of a [`larmor_solver`]. The problem follows it.
#[repr(C, align(8))]
struct Head {
    /// The complement of its own address while it is initialised, so that a move invalidates it.
    magic: usize,
    problem: *mut dyn Problem,
    kind: *const u8,
    /// The buffers named at initialisation, which no later frame may overlap if they are written.
    claims: Claims,
    hook: Hook,
}

struct Hook(Cell<(Callback, *mut c_void)>);

// SAFETY: an engine tells its profiler of a stage only on the thread that is stepping.
unsafe impl Sync for Hook {}

impl Hook {
    fn call(&self, stage: u32) {
        if let (Some(callback), context) = self.0.get() {
            // SAFETY: the C caller supplied the function together with its context.
            unsafe { callback(context, stage) };
        }
    }
}

impl Profiler for Hook {
    fn enter(&self, stage: Stage) {
        self.call(match stage {
            Stage::Regulariser => LARMOR_STAGE_REGULARISER,
            Stage::Data => LARMOR_STAGE_DATA,
            Stage::Measure => LARMOR_STAGE_MEASURE,
            _ => LARMOR_STAGE_CONTROL,
        });
    }
}

/// A solver's memory during initialisation. The solver is invalid until a problem is put in it.
pub(crate) struct Slot {
    head: *mut Head,
    pub claims: Claims,
}

impl Slot {
    /// Claims the solver's memory. Claim the inputs next, and then call [`buffers`](Self::buffers).
    #[inline(always)]
    pub fn new(solver: *mut larmor_solver) -> Result<Self, Refusal> {
        check_pointer(solver.cast::<Head>())?;
        let mut claims = Claims::default();
        claims.claim(solver, 1, 1, true)?;
        Ok(Self {
            head: solver.cast(),
            claims,
        })
    }

    /// Ends any earlier run in this memory, and gives the new one its output, workspace and engine.
    /// Each buffer is its pointer, its stated length, and the scalars needed.
    ///
    /// # Safety
    /// The solver's memory and both buffers must be writable, for as long as the solver is used.
    #[inline(always)]
    pub unsafe fn buffers<T: Scalar>(
        &mut self,
        (output, output_len, for_output): (*mut T, usize, usize),
        (workspace, workspace_bytes, for_workspace): (*mut c_void, usize, usize),
    ) -> Result<(&'static mut [T], &'static mut [T], Engine<'static>), Refusal> {
        // SAFETY: the caller's promise. The head is aligned, and claimed against every buffer.
        unsafe {
            (&raw mut (*self.head).magic).write(0);
            (&raw mut (*self.head).hook).write(Hook(Cell::new((None, core::ptr::null_mut()))));
            Ok((
                self.claims.output(output, output_len, for_output)?,
                self.claims
                    .workspace(workspace, workspace_bytes, for_workspace)?,
                Engine::serial().profiled_by(&(*self.head).hook),
            ))
        }
    }

    /// Moves the problem in.
    ///
    /// # Safety
    /// [`buffers`](Self::buffers) must have been called.
    #[inline(always)]
    pub unsafe fn fill<P: Problem>(&self, problem: P) -> Outcome {
        // SAFETY: the caller's promise.
        unsafe {
            let place = self.place::<P>().as_mut_ptr();
            place.write(problem);
            self.validate(place)
        }
    }

    /// Builds a large problem in place, by its `new_in`, to save stack.
    ///
    /// # Safety
    /// As for [`fill`](Self::fill).
    #[inline(always)]
    pub unsafe fn build<P: Problem>(
        &self,
        make: impl FnOnce(&'static mut MaybeUninit<P>) -> Result<&'static mut P, Error>,
    ) -> Outcome {
        // SAFETY: the caller's promise. Nothing else can reach the problem before it is valid.
        unsafe { self.validate(make(self.place())?) }
    }

    /// # Safety
    /// As for [`fill`](Self::fill), and only once.
    #[inline(always)]
    unsafe fn place<P>(&self) -> &'static mut MaybeUninit<P> {
        const { assert!(size_of::<Head>() + size_of::<P>() <= size_of::<larmor_solver>()) };
        const { assert!(align_of::<P>() <= align_of::<Head>()) };
        // SAFETY: the assertions show that the problem fits behind the head, aligned.
        unsafe { &mut *self.head.add(1).cast() }
    }

    /// # Safety
    /// `place` must come from [`place`](Self::place).
    #[inline(always)]
    unsafe fn validate<P: Problem>(&self, place: *mut P) -> Outcome {
        // SAFETY: the head is aligned and writable.
        unsafe {
            (&raw mut (*self.head).problem).write(place);
            (&raw mut (*self.head).kind).write(P::kind());
            (&raw mut (*self.head).claims).write(self.claims);
            (&raw mut (*self.head).magic).write(!self.head.addr());
        }
        Ok(LARMOR_OK)
    }
}

/// # Safety
/// `solver` must be null, or valid and in use by no one else throughout `'a`.
unsafe fn open<'a>(solver: *const larmor_solver) -> Result<&'a Head, Refusal> {
    let head = solver.cast::<Head>();
    check_pointer(head)?;
    // SAFETY: `magic` is read first, and only `validate` sets it, once the rest is valid.
    unsafe {
        refuse_unless(
            (&raw const (*head).magic).read() == !head.addr(),
            LARMOR_ERROR_SOLVER,
        )?;
        Ok(&*head)
    }
}

/// The problem in `solver`, if it is a `P`, with the buffers that it holds.
///
/// # Safety
/// As for [`open`].
pub(crate) unsafe fn open_as<'a, P: Problem>(
    solver: *mut larmor_solver,
) -> Result<(&'a mut P, Claims), Refusal> {
    // SAFETY: a valid head points at its problem, which nothing else is using, and has its kind.
    unsafe {
        let head = open(solver)?;
        refuse_unless(head.kind == P::kind(), LARMOR_ERROR_SOLVER)?;
        Ok((&mut *head.problem.cast::<P>(), head.claims))
    }
}

export!(
    /// Takes one iteration, which is bounded work. Returns `LARMOR_RUNNING`, or why the run stopped.
    /// Only a stream's frame can be refused here.
    fn larmor_step(solver: *mut larmor_solver) -> Outcome {
        // SAFETY: a valid head points at its problem, which nothing else is using.
        unsafe {
            let head = open(solver)?;
            head.hook.call(LARMOR_STAGE_CONTROL);
            let outcome = (*head.problem).step();
            head.hook.call(LARMOR_STAGE_IDLE);
            outcome
        }
    }
);

export!(
    /// Says how far the run has come. Set `progress->size` first.
    fn larmor_get_progress(
        solver: *const larmor_solver,
        progress: *mut larmor_progress,
    ) -> Outcome {
        // SAFETY: a valid head points at its problem, and `progress` is as long as it states.
        unsafe { (*open(solver)?.problem).progress().write(progress)? };
        Ok(LARMOR_OK)
    }
);

export!(
    /// Brings the output up to date with the iterate. The run can go on afterwards, unless it is tiled.
    fn larmor_finish(solver: *mut larmor_solver) -> Outcome {
        // SAFETY: a valid head points at its problem, which nothing else is using.
        unsafe { (*open(solver)?.problem).finish() }
    }
);

export!(
    /// Has `profiler` called as each stage of a step begins, to read a cycle counter. It must not
    /// use the solver. `NULL` removes it, and so does initialising.
    fn larmor_set_profiler(
        solver: *mut larmor_solver,
        profiler: Callback,
        context: *mut c_void,
    ) -> Outcome {
        // SAFETY: the caller's promise.
        unsafe { open(solver)? }.hook.0.set((profiler, context));
        Ok(LARMOR_OK)
    }
);
