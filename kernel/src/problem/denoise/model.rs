//! Denoising as a saddle-point problem, for a whole image or for a tile.

use super::DenoisePlan;
use crate::base::store::Store;
use crate::base::{
    Engine, Error, Layout, Real, Supported, Total, check_len, check_scale, checked_peak, dot,
    join_channels, larger, peak, require, split_channels,
};
use crate::prior::variation::{Variation, Wavefront};
use crate::prior::{DataGradient, Measured, Prior, WARM_START_REACH, denoising_structure};
use crate::solver::convex::{Settings, Start};
use crate::solver::{Checkpoint, Measurement, SaddlePoint, Steps, Structure};

/// When the workspace holds the input and the iterate.
#[derive(Clone, Copy)]
pub(super) enum Copies {
    /// Only to keep several channels as lines. One channel stays in the caller's slices.
    OfChannels,
    Always,
}

pub(super) struct Model<'a, T> {
    pub plan: DenoisePlan,
    pub lanes: Supported,
    wavefront: Wavefront<'a, T>,
    input: &'a [T],
    output: &'a mut [T],
    /// The input as lines, or nothing.
    pub input_copy: &'a mut [T],
    image_copy: &'a mut [T],
    /// If not zero, the `‖u‖²` that errors are measured against.
    pub energy: T,
}

#[inline(never)]
pub(super) const fn layout(plan: &DenoisePlan, workers: usize, copies: Copies) -> Layout<3> {
    let geometry = &plan.geometry(workers);
    let copy = match copies {
        Copies::OfChannels if plan.channels <= 1 => 0,
        _ => plan.image_len(),
    };
    Layout([Variation::<f32>::workspace_len(geometry), copy, copy])
}

impl<'a, T: Real> Model<'a, T> {
    /// Without an input or an output, and with whatever the workspace holds as its variables.
    #[inline(always)]
    pub fn new(
        plan: DenoisePlan,
        settings: &Settings<T>,
        copies: Copies,
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        let geometry = plan.geometry(engine.workers());
        geometry.check_regularised()?;
        require(settings.smoothing == T::ZERO, "smoothing", "0")?;
        let layout = layout(&plan, engine.workers(), copies);
        let (workspace, spare) = workspace.split_at_mut(layout.len().min(workspace.len()));
        let [variation, input_copy, image_copy] = layout.carve(workspace)?;
        let variation = Variation::new(geometry, settings.weights, variation, engine)?;
        Ok(Self {
            plan,
            lanes: engine.lanes(),
            wavefront: Wavefront::new(variation, spare),
            input: &[],
            output: &mut [],
            input_copy,
            image_copy,
            energy: T::ZERO,
        })
    }

    /// For a whole image, with whatever the output and the workspace hold as its variables.
    #[inline(always)]
    pub fn whole(
        plan: DenoisePlan,
        settings: &Settings<T>,
        input: &'a [T],
        output: &'a mut [T],
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        let mut model = Self::new(plan, settings, Copies::OfChannels, workspace, engine)?;
        check_len("output", output, plan.image_len())?;
        model.output = output;
        model.take_input(input)?;
        Ok(model)
    }

    pub fn take_input(&mut self, input: &'a [T]) -> Result<(), Error> {
        check_len("input", input, self.plan.image_len())?;
        checked_peak(self.lanes, "input", input)?;
        self.settled();
        self.input = input;
        let (width, channels) = (self.plan.shape.width(), self.plan.channels);
        split_channels(width, channels, input, self.input_copy);
        Ok(())
    }

    /// Checks the `len` values of a stored input, and estimates `‖u‖²`. In the products of
    /// neighbours, white noise cancels.
    pub fn signal_energy(&mut self, store: &mut dyn Store<T>, len: usize) -> Result<T, Error> {
        let (lanes, buffer) = (self.lanes, &mut *self.input_copy);
        let (mut energy, mut largest, name) = (Total::default(), T::ZERO, "input");
        for start in (0..len).step_by(buffer.len()) {
            let count = buffer.len().min(len - start);
            let run = &mut buffer[..count];
            store.read(start, run);
            largest = larger(largest, peak(lanes, run).ok_or(Error::NotFinite { name })?);
            let next = run.get(self.plan.channels..).unwrap_or_default();
            energy.add(dot(lanes, &run[..next.len()], next));
        }
        check_scale(name, largest).map(|()| energy.value())
    }

    /// Forgets all that has been found.
    pub fn start(&mut self, start: Start) {
        let (variation, image, data) = self.settled();
        variation.clear();
        match start {
            Start::Guess => image.copy_from_slice(data.field),
            Start::Zero => image.fill(T::ZERO),
        }
    }

    /// Keeps what has been found, unless that is not finite or is far larger than the input.
    pub fn resume(&mut self) {
        let lanes = self.lanes;
        let (variation, image, data) = self.settled();
        let is_near = peak(lanes, image)
            .zip(peak(lanes, data.field))
            .is_some_and(|(image, input)| image <= T::of(WARM_START_REACH) * input);
        if !(is_near && variation.is_finite()) {
            self.start(Start::Guess);
        }
    }

    /// The output, brought up to date.
    pub fn deliver(&mut self) -> &[T] {
        self.settled();
        let (width, channels) = (self.plan.shape.width(), self.plan.channels);
        join_channels(width, channels, self.image_copy, self.output);
        self.output
    }

    /// The regulariser, the iterate and the gradient `u − f`, with no step left waiting.
    #[inline(always)]
    pub fn settled(&mut self) -> (&mut Variation<'a, T>, &mut [T], DataGradient<'_, T>) {
        let (wavefront, image, data) = self.parts();
        wavefront.catch_up(image, data);
        (&mut wavefront.variation, image, data)
    }

    #[inline(always)]
    fn parts(&mut self) -> (&mut Wavefront<'a, T>, &mut [T], DataGradient<'_, T>) {
        let (field, image) = match self.input_copy.is_empty() {
            true => (self.input, &mut *self.output),
            false => (&*self.input_copy, &mut *self.image_copy),
        };
        (&mut self.wavefront, image, DataGradient::denoising(field))
    }

    #[inline(never)]
    fn sweep(&mut self, steps: &Steps<T>, measured: Measured<'_, T>) {
        let (wavefront, image, data) = self.parts();
        wavefront.sweep(image, data, steps, measured);
    }
}

impl<T: Real> SaddlePoint<T> for Model<'_, T> {
    fn structure(&self) -> Structure<T> {
        denoising_structure(&self.wavefront.variation)
    }

    fn iterate(&mut self, steps: &Steps<T>) {
        self.sweep(steps, Measured::Nowhere);
    }

    fn iterate_and_measure(&mut self, steps: &Steps<T>, checkpoint: Checkpoint) -> Measurement<T> {
        let steps = if checkpoint.may_stop {
            steps.unrelaxed()
        } else {
            *steps
        };
        self.sweep(&steps, Measured::Everywhere);
        let (movement, energy) = (self.wavefront.variation.movement(), self.energy);
        if !checkpoint.may_stop {
            return Measurement::new(None, movement);
        }
        let (variation, image, data) = self.settled();
        let mut found = variation.assess(image, data);
        if energy > T::ZERO {
            found.image_squared = energy;
        }
        Measurement::new(Some(found.denoising_error()), movement)
    }
}
