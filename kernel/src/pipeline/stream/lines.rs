//! The lines of one scan, stored in the order of their arrival.

use super::plan::StreamPlan;
use crate::base::{Complex, Error, Pace, Real, Shape, require, row_of_mut};
use crate::encoding::Storage;
use crate::pipeline::memory::CopyOnWrite;
use crate::pipeline::samples::Samples;

pub(super) struct Lines<'m, T> {
    grid: Shape,
    /// The lines that there is room for.
    room: usize,
    /// How many have come.
    count: &'m mut usize,
    /// Those of a [`Storage`].
    slots: &'m mut [T],
    /// How often each stored point has come, and `[coil][point]` sums of what came.
    visits: &'m mut [T],
    sums: &'m mut [T],
}

impl<'m, T: Real> Lines<'m, T> {
    /// Those of the image and of the calibration, as they were left in `memory`.
    pub fn open(
        plan: &StreamPlan,
        [in_image, in_calibration]: &'m mut [usize; 2],
        [image, calibration]: [&'m mut [T]; 2],
    ) -> Result<[Self; 2], Error> {
        let open = |room, count: &'m mut usize, memory| {
            let [slots, visits, sums] = plan.lines_layout(room).carve::<T>(memory)?;
            if *count == 0 {
                slots.fill(T::pack_index(0));
            }
            let grid = plan.grid();
            Ok(Self {
                grid,
                room,
                count,
                slots,
                visits,
                sums,
            })
        };
        Ok([
            open(plan.lines, in_image, image)?,
            open(plan.calibration_lines, in_calibration, calibration)?,
        ])
    }

    /// Adds so many `samples` of each coil to a line, from its `first` on.
    pub fn add(
        &mut self,
        line: usize,
        (first, samples): (usize, usize),
        sample: &dyn Fn(usize, usize) -> Complex<T>,
    ) -> Result<(), Error> {
        let width = self.grid.width();
        require(
            line < self.grid.rows(),
            "the readout's line",
            "one of the image's",
        )?;
        require(
            first.saturating_add(samples) <= width,
            "the readout",
            "no longer than planned",
        )?;
        let known = self
            .slots
            .get(line)
            .and_then(|slot| slot.unpack_index().checked_sub(1));
        let slot = known.unwrap_or(*self.count);
        if slot >= self.room {
            let (needed, found) = (slot + 1, self.room);
            return Err(Error::Workspace { needed, found });
        }
        if known.is_none() {
            *self.count += 1;
            self.slots[line] = T::pack_index(*self.count as u32);
            self.clear(slot);
        }
        for visits in &mut row_of_mut(self.visits, slot, width)[first..][..samples] {
            *visits += T::ONE;
        }
        for (coil, sums) in self
            .sums
            .chunks_exact_mut(2 * self.visits.len())
            .enumerate()
        {
            let sums = &mut row_of_mut(sums, slot, 2 * width)[2 * first..];
            for (index, sum) in sums.chunks_exact_mut(2).take(samples).enumerate() {
                (Complex::read(sum, 0) + sample(coil, index)).write(sum, 0);
            }
        }
        Ok(())
    }

    fn clear(&mut self, slot: usize) {
        let width = self.grid.width();
        row_of_mut(self.visits, slot, width).fill(T::ZERO);
        for sums in self.sums.chunks_exact_mut(2 * self.visits.len()) {
            row_of_mut(sums, slot, 2 * width).fill(T::ZERO);
        }
    }

    /// Sets `spectrum` to the means of one coil on the whole grid.
    pub fn expand(&self, coil: usize, spectrum: &mut [T]) {
        let storage = Storage::rows(self.slots, self.grid.width(), self.room);
        storage.expand(&self.sums[2 * coil * storage.points..], spectrum);
        for [on_grid, stored] in storage.runs() {
            average(&mut spectrum[2 * on_grid.start..], &self.visits[stored]);
        }
    }

    /// Turns the sums into means, and makes them the `samples`, unless no line has come.
    pub async fn close(mut self, samples: &mut Samples<'m, T>, pace: &Pace) {
        if *self.count == 0 {
            return;
        }
        for slot in *self.count..self.room {
            pace.spend(self.sums.len() / self.room).await;
            self.clear(slot);
        }
        for sums in self.sums.chunks_exact_mut(2 * self.visits.len()) {
            pace.spend(self.visits.len()).await;
            average(sums, self.visits);
        }
        (samples.kspace, samples.slots, samples.rows) =
            (CopyOnWrite::Own(self.sums), self.slots, self.room);
    }
}

fn average<T: Real>(sums: &mut [T], visits: &[T]) {
    for (sum, &visits) in sums.as_chunks_mut::<2>().0.iter_mut().zip(visits) {
        if visits > T::ONE {
            *sum = sum.map(|part| part / visits);
        }
    }
}
