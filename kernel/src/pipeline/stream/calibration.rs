//! From a frame's lines to its solver, in bounded steps.

use super::frame::{BackProjected, Calibrated};
use super::{Stream, open};
use crate::base::{Engine, Error, FFT_WORK, Pace, Real, Total, check_len, require};
use crate::calibration::Noise;
use crate::encoding::Samples;
use crate::pipeline::memory::{Resources, copy};
use crate::pipeline::samples::weigh;
use crate::pipeline::sense::Model;
use crate::pipeline::stages::Stages;
use crate::pipeline::{Acquisition, Defects, Findings, Maps, Memory, Posed};
use crate::problem::Sense;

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
    /// Closes the frame, and runs every stage before its solver. Each poll of the future is a bounded step, so
    /// drive it by [`step`](crate::pipeline::step), or await it. `output` has the plan's
    /// [`image_len`](super::StreamPlan::image_len).
    ///
    /// # Errors
    /// If the frame is closed or has no line, a sum is not finite, the noise is singular, or there are neither
    /// maps nor a fully sampled centre. The stream then has the noise and the maps that it had before the frame.
    pub async fn calibrate<'f>(
        &'f mut self,
        output: &'f mut [T],
    ) -> Result<Calibrated<'f, T>, Error> {
        self.require_open()?;
        check_len("output", output, self.plan.image_len())?;
        let has_new_noise = core::mem::take(&mut self.has_new_noise);
        self.is_open = false;
        require(
            self.counts[0] > 0,
            "a frame",
            "of at least one line for its image",
        )?;

        let (plan, engine, pace) = (&self.plan, self.engine, &Pace::new(self.plan.step_work()));
        let (mut findings, mut posed, mut problem) = (Findings::default(), Posed::empty(), None);
        let (maps, room): (_, &mut [T]) = match self.reuses_maps && self.maps_len > 0 {
            true => (Maps::Reused(&self.maps[..self.maps_len]), &mut []),
            false => (Maps::Estimated(plan.map_sets), self.maps),
        };
        let acquisition = &Acquisition::new(plan.grid(), plan.coils, &[])
            .with_maps(maps)
            .with_virtual_coils(plan.virtual_coils)
            .with_columns(plan.shape.width());
        let ([image, calibration], scratch) =
            open(plan, &mut self.counts, self.shared, engine.workers())?;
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
        image.close(&mut stages.samples, pace).await;
        calibration.close(&mut stages.calibration, pace).await;

        if stages.check(1).await? {
            let incoming: &[T] = self.incoming_noise.flush(pace).await;
            // Nothing of an earlier frame is overwritten until this one can no longer be refused.
            if has_new_noise || self.has_noise {
                stages.noise = Some(Noise::Covariance(if has_new_noise {
                    incoming
                } else {
                    self.noise
                }));
                stages.check_noise().await?;
            }
            let sees = stages.calibrate(usize::MAX, &mut findings).await?;
            let found = &mut stages.samples.found;
            if let Maps::Reused(_) = maps {
                found.defects |= self.defects_of_maps;
            } else if sees && !room.is_empty() {
                (self.maps_len, self.defects_of_maps) = (
                    stages.maps.get().len(),
                    found.defects.without(Defects::ALL.without(OF_MAPS)),
                );
                let (room, len) = (&mut room[..self.maps_len], 2 * stages.map_grid().points());
                copy(room, stages.maps.get(), pace).await;
                weigh(room, len, stages.samples.weights, true, pace).await;
            }
            if sees {
                let model = stages.pose_sense(&mut findings, &mut posed).await?;
                stages
                    .back_project(&model, output, engine, &mut problem)
                    .await?;
            }
            stages.pose(&mut posed);
            findings.screening = stages.samples.found;
            if has_new_noise {
                self.noise.copy_from_slice(incoming);
                self.has_noise = true;
            }
        }
        // Starting the solver is a step of its own.
        pace.pause().await;
        let workspace = &mut *self.shared;
        Ok(Calibrated {
            problem,
            posed,
            findings,
            output,
            workspace,
            engine,
        })
    }
}

impl<'k, 'a: 'k, T: Real> Stages<'_, 'k, 'a, T> {
    /// The last use of the samples. The result waits in `output`, if that is as long.
    async fn back_project(
        &mut self,
        &Model {
            plan,
            ref maps,
            realness,
        }: &Model<'a, T>,
        output: &mut [T],
        engine: Engine<'a>,
        problem: &mut Option<BackProjected<'a, T>>,
    ) -> Result<(), Error> {
        let (memory, pace, points) = (&mut *self.with.memory, self.with.pace, plan.shape.points());
        let workspace = memory.keep(plan.layout(engine.workers()).0[0])?;
        let own = memory.keep(if output.len() == plan.image_len() {
            0
        } else {
            plan.image_len()
        })?;
        pace.pause().await;
        let norm = maps.checked_norm(engine)?;
        pace.pause().await;
        let problem = problem.insert(BackProjected {
            operator: Sense::operator(&plan, (*maps, norm), workspace, engine)?,
            plan,
            realness,
            image: &[],
            energy: T::ZERO,
        });
        let (scan, mut energy) = (self.samples.scan(), Total::default());
        let image = if own.is_empty() { output } else { &mut *own };
        let (values, spare) = memory.scratch(4 * points)?.split_at_mut(2 * points);
        pace.spend(4 * points).await;
        problem.operator.begin_frame(scan.mask, image);
        for coil in 0..scan.coils {
            pace.spend((FFT_WORK + 6) * points).await;
            scan.storage.expand(scan.coil(coil), values);
            let samples = Samples {
                values,
                mask: scan.mask,
            };
            energy.add(problem.operator.back_project(coil, samples, image, spare));
        }
        (problem.image, problem.energy) = (own, energy.value());
        Ok(())
    }
}
