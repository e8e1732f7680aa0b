//! The report of a job.

use larmor_kernel::Simd;
use serde_json::{Value, json};

use super::names::{INSTRUCTION_SETS, name_of};
use super::test_vector::TestVector;
use super::{Correction, Precision, Regulariser, Solver};
use crate::Axis;

/// Why a run stopped, from the best outcome to the worst.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Stop {
    /// The error is within the tolerance.
    #[default]
    Converged,
    /// The misfit has fallen to the level of the noise.
    Discrepancy,
    /// The run levelled off, or no step improved on it, before it was within the tolerance.
    Stalled,
    /// The iteration limit came first. The result is less accurate than was asked.
    MaxIterations,
    /// The [`Observer`](crate::Observer) stopped it.
    Interrupted,
}

/// What a job did, and how good its result is.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// One entry for each slice, frame or whatever else was solved on its own; never none.
    pub items: Vec<ItemReport>,
    /// The time on the clock for all items, with estimation and without files.
    pub solve_seconds: f64,
    /// The workspaces of all threads together.
    pub workspace_bytes: usize,
    /// The algorithm asked for.
    pub solver: Solver,
    /// The type of number computed with.
    pub precision: Precision,
    /// The instruction set used.
    pub simd: Simd,
    /// The number of threads.
    pub threads: usize,
    /// What the user should know, a line each.
    pub warnings: Vec<String>,
}

/// What became of one item. All quantities are in the units of the input.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ItemReport {
    /// Its index along each axis that is solved one by one.
    pub position: Vec<(Axis, usize)>,
    /// Why its run stopped.
    pub stop: Stop,
    /// The iterations taken.
    pub iterations: u32,
    /// The relative distance from the minimiser, as last measured; infinite if it never was.
    pub error: f64,
    /// The iteration and the error at each measurement.
    pub history: Vec<(u32, f64)>,
    /// `½‖Au − f‖² + R(u)`, if [`RunOptions::objective`](crate::RunOptions::objective) asked for it.
    pub objective: Option<f64>,
    /// The regulariser used, which is none where its weight came out as 0.
    pub regulariser: Regulariser,
    /// The weight of first derivatives.
    pub alpha: f64,
    /// The weight of second derivatives; 0 except for TGV.
    pub beta: f64,
    /// The weight of the magnitude's TV, where magnitude and phase are found apart.
    pub alpha_magnitude: Option<f64>,
    /// The damping; 0 except for TGV.
    pub damping: f64,
    /// The weight μ of `(μ/2)‖∇u‖²`.
    pub smoothing: f64,
    /// For `qmri` with dictionaries, λ for the density, T1 and T2; otherwise empty.
    pub couplings: Vec<f64>,
    /// The same for β.
    pub thresholds: Vec<f64>,
    /// The standard deviation of the noise in a real value, if it was estimated.
    pub noise: Option<f64>,
    /// The number of sets of coil maps, if any were used.
    pub map_sets: Option<usize>,
    /// If spokes had gradient delays, the entries xx, yy, xy, and in a volume zz, xz and yz, of the matrix that
    /// takes a spoke's step to how far it lay ahead of its trajectory. Otherwise it is empty.
    pub gradient_delays: Vec<f64>,
    /// The tiles that it was solved in, or 0 if it was solved whole.
    pub tiles: usize,
    /// What was put right in its input, or warned of.
    pub corrections: Vec<Correction>,
    /// The same, each with its line for the user.
    pub(crate) notes: Vec<(Correction, String)>,
    /// Whether the result is the first iterate, since the last was worse.
    pub(crate) is_the_start: bool,
    pub(crate) tiling: Tiling,
    pub(crate) test_vector: Option<TestVector>,
}

/// What to warn of after solving under `--memory`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tiling {
    /// The bytes that the full overlap needs, if the tiles had to overlap less.
    pub wanted_bytes: Option<usize>,
    /// The bytes that measuring the noise took, if that is over the cap.
    pub slab_bytes: Option<usize>,
    /// The tiles that an interrupted run did not finish.
    pub unsolved: usize,
}

impl Report {
    /// The worst outcome of any item.
    pub fn stop(&self) -> Stop {
        self.items
            .iter()
            .map(|item| item.stop)
            .max()
            .unwrap_or_default()
    }

    /// The most iterations that any item took.
    pub fn iterations(&self) -> u32 {
        self.items
            .iter()
            .map(|item| item.iterations)
            .max()
            .unwrap_or(0)
    }

    /// The largest error of any item.
    pub fn error(&self) -> f64 {
        self.items.iter().map(|item| item.error).fold(0.0, f64::max)
    }

    /// The sum of the items' objectives, if they were evaluated.
    pub fn objective(&self) -> Option<f64> {
        self.items.iter().map(|item| item.objective).sum()
    }

    /// What `--report` writes. The fields of a lone item are at the top, and those of several in `items`.
    pub fn to_json(&self) -> String {
        let mut all = json!({
            "stop": self.stop().name(),
            "iterations": self.iterations(),
            "error": self.error(),
            "objective": self.objective(),
        });
        match &self.items[..] {
            [only] => all = only.to_json(),
            several => all["items"] = several.iter().map(ItemReport::to_json).collect(),
        }
        all["solve_seconds"] = json!(self.solve_seconds);
        all["workspace_bytes"] = json!(self.workspace_bytes);
        all["solver"] = json!(self.solver.name());
        all["precision"] = json!(name_of(self.precision));
        all["simd"] = json!(INSTRUCTION_SETS.name(self.simd));
        all["threads"] = json!(self.threads);
        all["warnings"] = json!(self.warnings);
        format!("{all:#}")
    }

    /// `consequence` names what is zero too, and the way out.
    pub(crate) fn warn_of_zero_maps(&mut self, consequence: &str) {
        let warning = format!("the coil maps are zero everywhere, and so is the {consequence}");
        self.warn_if(&|item| item.map_sets == Some(0), &warning);
    }

    /// Adds a warning if any item is `affected`, and says which.
    pub(crate) fn warn_if(&mut self, affected: &dyn Fn(&ItemReport) -> bool, warning: &str) {
        let affected: Vec<_> = self.items.iter().filter(|item| affected(item)).collect();
        let place = match affected[..] {
            [] => return,
            [only] => place(&only.position),
            [first, ..] => format!(
                "{} of {} items, first {}",
                affected.len(),
                self.items.len(),
                place(&first.position)
            ),
        };
        self.warnings.push(format!("{place}{warning}"));
    }
}

impl ItemReport {
    fn to_json(&self) -> Value {
        let mut position = json!({});
        for (axis, at) in &self.position {
            position[axis.to_string()] = json!(at);
        }
        let history = self.history.iter();
        let history: Value = history
            .map(|(at, error)| json!({"iteration": at, "error": error}))
            .collect();
        json!({
            "position": position,
            "stop": self.stop.name(),
            "iterations": self.iterations,
            "error": self.error,
            "history": history,
            "objective": self.objective,
            "reg": name_of(self.regulariser),
            "alpha": self.alpha,
            "beta": self.beta,
            "alpha_magnitude": self.alpha_magnitude,
            "damping": self.damping,
            "smoothing": self.smoothing,
            "couplings": self.couplings,
            "thresholds": self.thresholds,
            "noise": self.noise,
            "map_sets": self.map_sets,
            "gradient_delays": self.gradient_delays,
            "tiles": self.tiles,
        "corrections": self.corrections.iter().map(|&kind| name_of(kind)).collect::<Vec<_>>(),
        })
    }
}

impl Stop {
    fn name(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::Discrepancy => "discrepancy",
            Self::Stalled => "stalled",
            Self::MaxIterations => "max_iterations",
            Self::Interrupted => "interrupted",
        }
    }
}

/// The start of a message about an item: `frame 2, slice 7: `, or nothing if it is the only one.
pub(crate) fn place(position: &[(Axis, usize)]) -> String {
    let parts = position.iter().map(|(axis, at)| format!("{axis} {at}"));
    let parts = parts.reduce(|before, part| format!("{before}, {part}"));
    parts.map_or(String::new(), |parts| parts + ": ")
}
