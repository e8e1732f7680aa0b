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
use threads::{Batch, across, along, in_batches};

use crate::base::{Engine, Error, Layout, Real, Shape, Strided, at_least, check_len, product};

pub(crate) use plan::{Plan, fast_len};
pub(crate) use stages::root_of_unity;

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
    tables: Tables<'w, T>,
    strips: &'w mut [T],
}

impl<'w, T: Real> Fft<'w, T> {
    const fn layout(shape: Shape, workers: usize) -> Layout<2> {
        let strips = product([at_least(workers, 1), strip_len(shape)]);
        Layout([Tables::<T>::len(shape), strips])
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
        let [tables, strips] = Self::layout(shape, engine.workers()).carve(workspace)?;
        Ok(Self {
            tables: Tables::new(shape, tables, strips, engine)?,
            strips,
        })
    }

    /// Transforms, in place, any number of interleaved complex arrays that lie end to end.
    ///
    /// # Errors
    /// If `data` does not hold a whole number of them.
    pub fn forward(&mut self, data: &mut [T]) -> Result<(), Error> {
        self.transform_batch(data, false)
    }

    /// The inverse, and the adjoint, of [`forward`](Self::forward).
    ///
    /// # Errors
    /// If `data` does not hold a whole number of arrays.
    pub fn inverse(&mut self, data: &mut [T]) -> Result<(), Error> {
        self.transform_batch(data, true)
    }

    fn transform_batch(&mut self, data: &mut [T], inverse: bool) -> Result<(), Error> {
        let len = data.len().next_multiple_of(2 * self.tables.shape.points());
        check_len("data", data, len).map(|()| self.transform(data, inverse))
    }

    /// Transforms whole arrays, whose length the caller has checked.
    pub(crate) fn transform(&mut self, data: &mut [T], inverse: bool) {
        self.tables.transform(data, inverse, self.strips);
    }
}

/// The scalars in one worker's strip.
pub(crate) const fn strip_len(shape: Shape) -> usize {
    let [z, y, x] = shape.zyx();
    let outer = at_least(Plan::<f32>::strip_len(z), Plan::<f32>::strip_len(y));
    at_least(outer, Plan::<f32>::strip_len(x))
}

/// An [`Fft`] without its scratch, which threads can share.
pub(crate) struct Tables<'w, T> {
    pub shape: Shape,
    pub engine: Engine<'w>,
    /// Along z, y and x.
    pub plans: [Plan<'w, T>; 3],
}

impl<'w, T: Real> Tables<'w, T> {
    pub const fn len(shape: Shape) -> usize {
        let [z, y, x] = shape.zyx();
        let outer = Plan::<T>::workspace_len(z).saturating_add(Plan::<T>::workspace_len(y));
        outer.saturating_add(Plan::<T>::workspace_len(x))
    }

    /// `scratch` holds at least a strip.
    #[inline(always)]
    pub fn new(
        shape: Shape,
        tables: &'w mut [T],
        scratch: &mut [T],
        engine: Engine<'w>,
    ) -> Result<Self, Error> {
        let ([z, y, x], strip) = (shape.zyx(), &mut scratch[..strip_len(shape)]);
        let (for_z, rest) = tables.split_at_mut(Plan::<T>::workspace_len(z));
        let (for_y, for_x) = rest.split_at_mut(Plan::<T>::workspace_len(y));
        let plans = [
            Plan::new(z, for_z, engine.lanes(), strip)?,
            Plan::new(y, for_y, engine.lanes(), strip)?,
            Plan::new(x, for_x, engine.lanes(), strip)?,
        ];
        Ok(Self {
            shape,
            engine,
            plans,
        })
    }

    fn pass(&self, axis: usize, inverse: bool) -> Pass<'_, T> {
        Pass {
            lanes: self.engine.lanes(),
            plan: &self.plans[axis],
            inverse,
            scale: T::ONE,
            strip_len: strip_len(self.shape),
            gap: 0,
        }
    }

    /// The unscaled transform along x of `rows` that are each followed by a `gap`.
    pub fn along(
        &self,
        rows: &mut [T],
        gap: usize,
        inverse: bool,
        (engine, strips): (Engine<'_>, &mut [T]),
    ) {
        along(
            engine,
            Pass {
                gap,
                ..self.pass(2, inverse)
            },
            rows,
            strips,
        );
    }

    /// The unscaled transform down the columns of `block`, which is as high as that axis is long.
    pub fn across(
        &self,
        axis: usize,
        block: &mut Strided<'_, T>,
        inverse: bool,
        (engine, strips): (Engine<'_>, &mut [T]),
    ) {
        across(engine, self.pass(axis, inverse), block, strips);
    }

    /// Transforms whole arrays, on as many workers as there are `strips` for.
    pub fn transform(&self, data: &mut [T], inverse: bool, strips: &mut [T]) {
        self.transform_axes(data, inverse, true, strips);
    }

    /// The same, and unscaled along z and y alone unless `with_rows`.
    #[inline(never)]
    pub fn transform_axes(&self, data: &mut [T], inverse: bool, with_rows: bool, strips: &mut [T]) {
        let strip_len = strip_len(self.shape);
        let engine = self.engine.limited_to(strips.len() / strip_len);
        let [z, y, x] = self.shape.zyx();
        let [on_z, on_y, mut on_x] = [0, 1, 2].map(|axis| self.pass(axis, inverse));
        on_x.scale = T::ONE / T::of_count(self.shape.points()).sqrt();

        // Rows first: reading them in order brings the plane into the cache for its columns.
        let (plane, volume) = (2 * y * x, 2 * z * y * x);
        let on_planes: &Batch<T> = &|engine, planes, strips| {
            let len = if y == 1 { planes.len() } else { plane };
            for plane in planes.chunks_exact_mut(len) {
                if with_rows {
                    along(engine, on_x, plane, strips);
                }
                if y > 1 {
                    across(engine, on_y, &mut Strided::new(plane, y), strips);
                }
            }
        };
        let on_volumes: &Batch<T> = &|engine, volumes, strips| {
            for volume in volumes.chunks_exact_mut(volume) {
                across(engine, on_z, &mut Strided::new(volume, z), strips);
            }
        };
        in_batches(engine, data, plane, (strips, strip_len), on_planes);
        if z > 1 {
            in_batches(engine, data, volume, (strips, strip_len), on_volumes);
        }
    }
}
