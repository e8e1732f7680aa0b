//! From a frame's lines to its solver, in bounded steps.

use super::Stream;
use super::frame::{BackProjected, Frame};
use super::lines::Lines;
use super::plan::{StreamPlan, back_projection_layout};
use crate::base::{
    Error, FFT_WORK, Pace, Real, Total, apart, await_apart, check_len, insert_apart, require,
};
use crate::calibration::Noise;
use crate::encoding::{Sampled, Samples, SenseOperator};
use crate::pipeline::memory::{Resources, copy, keep_mask};
use crate::pipeline::samples::weigh;
use crate::pipeline::sense::Model;
use crate::pipeline::stages::Stages;
use crate::pipeline::{Acquisition, Defects, Maps, Memory};

/// The defects that belong to the maps, and so last as long as those.
const OF_MAPS: Defects = Defects::from_bits(Defects::DIM_ANATOMY.bits() | Defects::FOLDED.bits());

/// Memory whose scratch ends before what is kept.
struct Pools<'s, 'a, T> {
    kept: &'a mut [T],
    scratch: &'s mut [T],
}

impl<'a, T> Memory<'a, T> for Pools<'_, 'a, T> {
    fn keep(&mut self, len: usize) -> Result<&'a mut [T], Error> {
        self.kept.keep(len)
    }

    fn scratch(&mut self, len: usize) -> Result<&mut [T], Error> {
        Memory::scratch(&mut self.scratch, len)
    }
}

impl<T: Real> Stream<'_, T> {
    /// Closes the frame, runs every stage before its solver, and starts that in `frame`. Each poll of the future is
    /// a bounded step, so drive it by [`step`](crate::pipeline::step), or await it.
    ///
    /// # Errors
    /// If `frame` is not new, the stream's frame is closed or has no line, a value is near the largest number, the noise is
    /// singular, the method does not suit, or there are neither maps nor a fully sampled centre. After a fault
    /// in its data, the stream has the noise and the maps that it had before the frame.
    pub async fn calibrate<'f>(&'f mut self, frame: &mut Frame<'f, T>) -> Result<(), Error> {
        self.require_open()?;
        require(!frame.is_calibrated, "the frame", "new")?;
        check_len("output", frame.output, self.plan.image_len())?;
        let has_new_noise = core::mem::take(&mut self.lasting.has_incoming);
        self.is_open = false;
        require(
            self.counts[0] > 0,
            "a frame",
            "of at least one line for its image",
        )?;

        // An image can be many times as large as its samples, and must not fail once the maps are replaced.
        if !(self.peak * T::of(65_536.0)).is_finite() {
            return Err(Error::Scale { name: "the frame" });
        }

        let (plan, engine, pace) = (&self.plan, self.engine, &Pace::new(self.step_work()));
        let (lasting, mut problem) = (&mut self.lasting, None);
        let incoming: &[T] = await_apart!(lasting.incoming.flush(pace));
        let (maps, room): (_, &mut [T]) = match lasting.reuses_maps && lasting.maps_len > 0 {
            true => (Maps::Reused(&lasting.maps[..lasting.maps_len]), &mut []),
            false => (Maps::Estimated(plan.map_sets), lasting.maps),
        };
        let acquisition = &apart(|| {
            let scan = Acquisition::new(plan.grid(), plan.coils, &[]).with_maps(maps);
            scan.with_virtual_coils(plan.virtual_coils)
                .with_columns(plan.shape.width())
        });
        let [image, calibration, scratch] = plan.stages(engine.workers()).carve(self.shared)?;
        let memory = &mut Pools {
            kept: self.kept,
            scratch,
        };
        let stages = &mut Stages::new(
            acquisition,
            &self.options,
            Resources {
                memory,
                engine,
                pace,
            },
        );
        if has_new_noise || lasting.has_noise {
            stages.noise = Some(Noise::Covariance(if has_new_noise {
                incoming
            } else {
                lasting.noise
            }));
        }

        // Nothing of an earlier frame is overwritten until this one can no longer be refused.
        if await_apart!(stages.take_lines(plan, &mut self.counts, [image, calibration]))? {
            if await_apart!(stages.calibrate(usize::MAX, &mut frame.findings))? {
                let found = &mut stages.samples.found.defects;
                if let Maps::Reused(_) = maps {
                    *found |= lasting.defects;
                } else if !room.is_empty() {
                    lasting.defects = found.without(Defects::ALL.without(OF_MAPS));
                    // The frame may be given up while they are half written.
                    lasting.maps_len = 0;
                    lasting.maps_len = await_apart!(stages.copy_maps(room));
                }
                await_apart!(stages.finish_frame(frame, &mut problem))?;
            }
            frame.findings.screening = stages.samples.found;
        }
        if has_new_noise {
            lasting.noise.copy_from_slice(incoming);
            lasting.has_noise = true;
        }
        if let Some(problem) = &problem {
            pace.pause().await;
            frame.start(problem, self.shared, engine)?;
        }
        frame.is_calibrated = true;
        Ok(())
    }
}

impl<'k, 'a: 'k, T: Real> Stages<'_, 'k, 'a, T> {
    /// Takes the lines in `memory` through the first stage, and checks the noise. Says whether any sample is not zero.
    async fn take_lines(
        &mut self,
        plan: &StreamPlan,
        counts: &'k mut [usize; 2],
        memory: [&'k mut [T]; 2],
    ) -> Result<bool, Error> {
        let ([image, calibration], pace) = (Lines::open(plan, counts, memory)?, self.with.pace);
        image.close(&mut self.samples, pace).await;
        calibration.close(&mut self.calibration, pace).await;
        let has_samples = await_apart!(self.check(1))?;
        self.check_noise().await.map(|()| has_samples)
    }

    /// Copies the maps as they are for the coils without their weights, and returns their length.
    async fn copy_maps(&self, room: &mut [T]) -> usize {
        let (maps, pace) = (self.maps.get(), self.with.pace);
        let (room, coil_len) = (&mut room[..maps.len()], 2 * self.map_grid().points());
        copy(room, maps, pace).await;
        weigh(room, coil_len, self.samples.weights, true, pace).await;
        maps.len()
    }

    /// The stages from the maps to the solver.
    async fn finish_frame(
        &mut self,
        frame: &mut Frame<'a, T>,
        problem: &mut Option<BackProjected<'a, T>>,
    ) -> Result<(), Error> {
        let model = await_apart!(self.pose_sense(&mut frame.findings, &mut frame.posed))?;
        self.pose(&mut frame.posed);
        await_apart!(self.back_project(&model, frame.output, problem))
    }

    /// The last use of the samples. The result waits in `output`, if that is as long.
    async fn back_project(
        &mut self,
        model: &Model<'a, T>,
        output: &mut [T],
        problem: &mut Option<BackProjected<'a, T>>,
    ) -> Result<(), Error> {
        let (
            Resources {
                memory,
                engine,
                pace,
            },
            plan,
        ) = (&mut self.with, &model.plan);
        let (scan, points, mut energy) =
            (self.samples.scan(), plan.shape.points(), Total::default());
        let mask = keep_mask(*memory, points)?;
        mask.copy_from_slice(scan.mask);
        let own = memory.keep(if output.len() == plan.image_len() {
            0
        } else {
            plan.image_len()
        })?;
        let image = if own.is_empty() { output } else { &mut *own };
        let layout = back_projection_layout(plan, engine.workers());
        let [values, spare, workspace] = layout.carve(memory.scratch(layout.len())?)?;
        pace.pause().await;
        let mut place = None;
        let operator = insert_apart(&mut place, || {
            SenseOperator::planned(&plan.encoding(), None, model.maps, workspace, *engine)
        })?;
        operator.begin_frame(
            Sampled {
                masks: mask,
                trajectory: None,
            },
            image,
        );
        for coil in 0..scan.coils {
            pace.spend((FFT_WORK + 6) * points).await;
            scan.storage.expand(scan.coil(coil), values);
            energy.add(operator.back_project(coil, Samples { values, mask }, image, spare));
        }
        *problem = Some(BackProjected {
            model: *model,
            mask,
            image: own,
            energy: energy.value(),
        });
        Ok(())
    }
}
