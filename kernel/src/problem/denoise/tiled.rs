//! Denoising a tile at a time, in a workspace that does not grow with the image.

use super::model::{Copies, Model};
use super::tiling::TiledDenoisePlan;
use crate::base::{
    Engine, Error, Real, Total, distance_squared, join_channels, larger, split_channels,
};
use crate::problem::{Settings, Start, Store};
use crate::solver::{Balanced, PrimalDual, Progress, Solver, Status};

/// Denoises an image that is larger than memory, from a [`Store`] and into it.
///
/// Each tile is solved as [`Denoise`](super::Denoise) would solve it, and written without its
/// margin. A step is one iteration on one tile. [`progress`](Solver::progress) has the most
/// iterations and the largest error of any tile.
///
/// ```
/// use larmor_kernel::problem::{DenoisePlan, Regulariser, Settings, TiledDenoise, TiledDenoisePlan, Weights};
/// use larmor_kernel::solver::{Solver, Status};
/// use larmor_kernel::{Engine, Shape};
///
/// const IMAGE: DenoisePlan = DenoisePlan::new(Shape::line(5000), Regulariser::Tv);
/// const PLAN: TiledDenoisePlan = TiledDenoisePlan::new(IMAGE, Shape::line(400));
/// let mut workspace = [0.0; PLAN.workspace_len(1)];
/// let noisy: Vec<f32> = (0..5000).map(|x| [0.9, 1.1][x % 2]).collect();
/// let mut clean = vec![0.0; 5000];
///
/// let (settings, store) = (Settings::new(Weights::new(0.2, 0.0)), (&noisy[..], &mut clean[..]));
/// let mut tiles = TiledDenoise::new(PLAN, settings, store, &mut workspace, Engine::serial())?;
/// assert_eq!(tiles.run().status, Status::Converged);
/// assert!((clean[2500] - 1.0).abs() < 0.01);
/// # Ok::<(), larmor_kernel::Error>(())
/// ```
pub struct TiledDenoise<'a, T, S> {
    plan: TiledDenoisePlan,
    store: S,
    solver: PrimalDual<T, Model<'a, T>, Balanced<T>>,
    start: Start,
    row: &'a mut [T],
    done: usize,
    /// Of the tiles that are done.
    progress: Progress<T>,
    objective: Total<T>,
}

impl<'a, T: Real, S: Store<T>> TiledDenoise<'a, T, S> {
    /// Reads the whole input once, to check it and to find its size. The workspace may hold anything.
    ///
    /// # Errors
    /// If the tile does not fit the image, the workspace is too short, a setting is out of range,
    /// or the input is not finite.
    #[inline(never)]
    pub fn new(
        plan: TiledDenoisePlan,
        settings: Settings<T>,
        mut store: S,
        workspace: &'a mut [T],
        engine: Engine<'a>,
    ) -> Result<Self, Error> {
        plan.check()?;
        let (needed, found) = (plan.workspace_len(engine.workers()), workspace.len());
        if found < needed {
            return Err(Error::Workspace { needed, found });
        }
        // The solver comes last, where it can use what is to spare.
        let (row, for_model) = workspace.split_at_mut(plan.parts(engine.workers())[0]);
        let mut model = Model::new(plan.of_tile(), &settings, Copies::Always, for_model, engine)?;
        // Every tile is held to the whole image's measure of error, and so stops about when that would.
        let energy = model.signal_energy(&mut store, plan.image.image_len())?;
        let share = T::of_count(plan.tile.points()) / T::of_count(plan.image.shape.points());
        model.energy = larger(share * energy, T::min_positive_value());
        let solver = PrimalDual::new(model, Balanced::default(), settings.stopping)?;
        let mut tiled = Self {
            plan,
            store,
            start: settings.start,
            row,
            done: 0,
            progress: Progress::SOLVED,
            solver,
            objective: Total::default(),
        };
        tiled.load();
        Ok(tiled)
    }

    /// The plan that it was made with.
    pub fn plan(&self) -> TiledDenoisePlan {
        self.plan
    }

    /// The store, for a look at how it has fared.
    pub fn store(&mut self) -> &mut S {
        &mut self.store
    }

    /// How many of the plan's [`tiles`](TiledDenoisePlan::tiles) have been written.
    pub fn tiles_done(&self) -> usize {
        self.done
    }

    /// Ends the run early. It writes the present tile as it is, and the start for those to come.
    #[inline(never)]
    pub fn finish(&mut self) {
        while self.done < self.plan.tiles() {
            self.advance();
        }
    }

    /// `½‖u − f‖² + R(u)` over what has been written, each tile's share at its own iterate.
    pub fn objective(&self) -> T {
        self.objective.value()
    }

    fn load(&mut self) {
        let ([depth, height, width], channels) = (self.plan.tile.zyx(), self.plan.image.channels);
        let rows = self.plan.rows(self.done, 0..depth, 0..height);
        let (model, row) = (self.solver.problem_mut(), &mut self.row[..width * channels]);
        for ((_, start), lines) in rows.zip(model.input_copy.chunks_exact_mut(row.len())) {
            self.store.read(start, row);
            split_channels(width, channels, row, lines);
        }
        model.start(self.start);
        self.solver.restart();
    }

    /// Writes the present tile, and goes on to the next.
    fn advance(&mut self) {
        let (width, channels) = (self.plan.tile.width(), self.plan.image.channels);
        let [planes, rows, kept] = self.plan.place(self.done).map(|place| place.1);
        let rows = self.plan.rows(self.done, planes, rows);
        let len = width * channels;
        let own = self.solver.progress();
        let lanes = self.solver.problem().lanes;
        let (variation, image, data) = self.solver.problem_mut().settled();
        for (index, start) in rows {
            self.objective
                .add(variation.value_along(image, index, &kept, self.row));
            let [found, given] = [&*image, data.field].map(|field| &field[index * len..][..len]);
            for (found, given) in found.chunks_exact(width).zip(given.chunks_exact(width)) {
                let misfit = distance_squared(lanes, &found[kept.clone()], &given[kept.clone()]);
                self.objective.add(T::HALF * misfit);
            }
            join_channels(width, channels, found, self.row);
            let (from, to) = (kept.start * channels, kept.end * channels);
            self.store.write(start + from, &self.row[from..to]);
        }

        let all = &mut self.progress;
        all.iterations = all.iterations.max(own.iterations);
        (all.error, all.measured_at) = (larger(own.error, all.error), all.iterations);
        if own.status != Status::Converged && all.status != Status::Diverged {
            all.status = match own.status {
                Status::Running => Status::MaxIterations,
                status => status,
            };
        }
        self.done += 1;
        if self.done < self.plan.tiles() {
            self.load();
        }
    }
}

impl<T: Real, S: Store<T>> Solver<T> for TiledDenoise<'_, T, S> {
    #[inline(never)]
    fn step(&mut self) -> Status {
        if self.progress().status == Status::Running && self.solver.step() != Status::Running {
            self.advance();
        }
        self.progress().status
    }

    fn progress(&self) -> Progress<T> {
        let mut progress = match self.done {
            0 => self.solver.progress(),
            _ => self.progress,
        };
        if self.done < self.plan.tiles() && self.progress.status != Status::Diverged {
            progress.status = Status::Running;
        }
        progress
    }
}
