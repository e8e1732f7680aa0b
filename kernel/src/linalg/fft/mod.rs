//! The centred unitary FFT, for every length.
//!
//! A *strip* is scratch that holds one transform per lane, with real and imaginary parts apart.
//! Butterflies then need no shuffles, and one code path serves every instruction set.

mod axis;
mod butterfly;
mod cut;
mod plan;
mod stage;
mod stages;
mod threads;

use axis::Pass;
pub(crate) use plan::Plan;
pub(crate) use stages::root_of_unity;
use threads::{across, along, in_batches};

use crate::base::engine::Engine;
use crate::base::error::{Error, check_len};
use crate::base::lanes::Strided;
use crate::base::real::Real;
use crate::base::shape::Shape;
use crate::base::workspace::{Layout, at_least, product};

/// The unitary DFT over all axes of a shape, centred on index `⌊N/2⌋` in both domains.
///
/// Lengths whose prime factors are at most 31 take mixed-radix stages on a radix-2 core, and the
/// rest Bluestein's method. The workspace holds the tables and one strip of 32 scalars a point for
/// each worker.
///
/// ```
/// use larmor_kernel::{Engine, Shape, linalg::Fft};
///
/// const SHAPE: Shape = Shape::plane(5, 7);
/// let mut workspace = [0.0; Fft::<f32>::workspace_len(SHAPE, 1)];
/// let mut fft = Fft::new(SHAPE, &mut workspace, Engine::serial())?;
/// let mut ones = [[1.0, 0.0]; 35];
/// fft.inverse(ones.as_flattened_mut())?;
/// assert!((ones[2 * 7 + 3][0] - 35f32.sqrt()).abs() < 1e-5);
/// # Ok::<(), larmor_kernel::Error>(())
/// ```
pub struct Fft<'w, T> {
    shape: Shape,
    engine: Engine<'w>,
    /// Along z, y and x.
    plans: [Plan<'w, T>; 3],
    strips: &'w mut [T],
}

impl<'w, T: Real> Fft<'w, T> {
    /// The scalars in one worker's strip.
    pub(crate) const fn strip_len(shape: Shape) -> usize {
        let [z, y, x] = shape.zyx();
        at_least(
            Plan::<T>::strip_len(z),
            at_least(Plan::<T>::strip_len(y), Plan::<T>::strip_len(x)),
        )
    }

    const fn layout(shape: Shape, workers: usize) -> Layout<4> {
        let [z, y, x] = shape.zyx();
        Layout([
            Plan::<T>::workspace_len(z),
            Plan::<T>::workspace_len(y),
            Plan::<T>::workspace_len(x),
            product([at_least(workers, 1), Self::strip_len(shape)]),
        ])
    }

    /// The scalars of workspace that [`new`](Self::new) needs.
    pub const fn workspace_len(shape: Shape, workers: usize) -> usize {
        Self::layout(shape, workers).len()
    }

    /// Prepares the tables.
    ///
    /// # Errors
    /// If the shape is empty or the workspace too short.
    pub fn new(shape: Shape, workspace: &'w mut [T], engine: Engine<'w>) -> Result<Self, Error> {
        shape.check()?;
        let [for_z, for_y, for_x, strips] =
            Self::layout(shape, engine.workers()).carve(workspace)?;
        let [z, y, x] = shape.zyx();
        let strip = &mut strips[..Self::strip_len(shape)];
        let plans = [
            Plan::new(z, for_z, engine.lanes(), strip)?,
            Plan::new(y, for_y, engine.lanes(), strip)?,
            Plan::new(x, for_x, engine.lanes(), strip)?,
        ];
        Ok(Self {
            shape,
            engine,
            plans,
            strips,
        })
    }

    /// Transforms, in place, any number of interleaved complex arrays that lie end to end.
    ///
    /// # Errors
    /// If `data` does not hold a whole number of them.
    pub fn forward(&mut self, data: &mut [T]) -> Result<(), Error> {
        self.check_batch(data)?;
        self.transform(data, false);
        Ok(())
    }

    /// The inverse, and the adjoint, of [`forward`](Self::forward).
    ///
    /// # Errors
    /// If `data` does not hold a whole number of arrays.
    pub fn inverse(&mut self, data: &mut [T]) -> Result<(), Error> {
        self.check_batch(data)?;
        self.transform(data, true);
        Ok(())
    }

    fn check_batch(&self, data: &[T]) -> Result<(), Error> {
        check_len(
            "data",
            data,
            data.len().next_multiple_of(2 * self.shape.points()),
        )
    }

    /// The plans along z, y and x, and the workers' strips, for loops that fuse the transform.
    pub(crate) fn parts(&mut self) -> (&[Plan<'w, T>; 3], &mut [T]) {
        (&self.plans, self.strips)
    }

    /// Transforms whole arrays, whose length the caller has checked.
    pub(crate) fn transform(&mut self, data: &mut [T], inverse: bool) {
        let (engine, lanes) = (self.engine, self.engine.lanes());
        let [z, y, x] = self.shape.zyx();
        let pass = |plan, scale| Pass {
            lanes,
            plan,
            inverse,
            scale,
        };
        let [on_z, on_y, on_x] = &self.plans;
        let scale = T::ONE / T::of_count(self.shape.points()).sqrt();
        let (on_z, on_y, on_x) = (pass(on_z, T::ONE), pass(on_y, T::ONE), pass(on_x, scale));
        let (strips, strip_len) = (&mut *self.strips, Self::strip_len(self.shape));
        // Rows first: reading them in order brings the plane into the cache for its columns.
        in_batches(
            engine,
            data,
            2 * y * x,
            (strips, strip_len),
            &|engine, planes, strips| {
                let len = if y == 1 { planes.len() } else { 2 * y * x };
                for plane in planes.chunks_exact_mut(len) {
                    along(engine, on_x, plane, (strips, strip_len));
                    if y > 1 {
                        across(
                            engine,
                            on_y,
                            &mut Strided::new(plane, y),
                            (strips, strip_len),
                        );
                    }
                }
            },
        );
        if z > 1 {
            in_batches(
                engine,
                data,
                2 * z * y * x,
                (strips, strip_len),
                &|engine, volumes, strips| {
                    for volume in volumes.chunks_exact_mut(2 * z * y * x) {
                        across(
                            engine,
                            on_z,
                            &mut Strided::new(volume, z),
                            (strips, strip_len),
                        );
                    }
                },
            );
        }
    }
}
