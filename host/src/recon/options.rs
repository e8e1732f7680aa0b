//! What a reconstruction can be asked for.

use crate::job::check_non_negative;
use crate::trajectory::KSpace;
use crate::{Array, Error, ModelOptions, Result, RunOptions, Solver, TrajectoryOptions};

/// A way from k-space to an image.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum ReconMethod {
    /// Regularised SENSE, which fills in what was not sampled.
    #[default]
    #[value(help = None)]
    Sense,
    /// The root sum of squares of the zero-filled coil images, or of the gridded ones.
    #[value(help = None)]
    Rss,
    /// Image and coil maps together, by the linearised Bregman iteration. It needs no calibration.
    #[value(help = None)]
    Bregman,
}

/// How to [`recon`](crate::recon()). The default is SENSE with TGV, and maps and weights from the data.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReconOptions {
    /// The method.
    pub method: ReconMethod,
    /// Coil maps, in one or several sets, to be used as given. Default: estimated by ESPIRiT.
    pub maps: Option<Array>,
    /// Whether to return the estimated maps, which are as large as the k-space.
    pub keep_maps: bool,
    /// The number of sets of maps, 1 or 2. Default: all that are given, or 2 if the object folds over.
    pub map_sets: Option<usize>,
    /// Not zero where k-space was sampled. Default: where any coil is not zero.
    pub mask: Option<Array>,
    /// Samples of noise alone from each coil, by which to whiten the coils.
    pub noise: Option<Array>,
    /// For [`ReconMethod::Bregman`], the standard deviation of the noise in a real or imaginary part of a
    /// sample, at which it stops. Default: estimated.
    pub noise_level: Option<f64>,
    /// Compress to this many coils, which saves time in proportion.
    pub virtual_coils: Option<usize>,
    /// Keep one set of maps, on a coarse grid, and remove raw data's oversampling before solving, as firmware
    /// with little memory does.
    pub low_memory: bool,
    /// Whether a test vector is to be the stream's.
    pub(crate) streams: bool,
    /// Where the samples lie, if not on the grid.
    pub trajectory: TrajectoryOptions,
    /// The regulariser, its weights, and the meaning of the axes.
    pub model: ModelOptions,
    /// Stopping, precision, threads and progress.
    pub run: RunOptions,
}

impl ReconOptions {
    pub(super) fn check(&self, scan: &KSpace, coils: usize) -> Result<()> {
        self.model.chosen_regulariser().for_plan()?;
        self.check_bregman()?;
        self.check_firmware(scan.off_grid.is_some())?;
        let for_maps = [
            ("--maps", self.maps.is_some()),
            ("--maps-out", self.keep_maps),
            ("--map-sets", self.map_sets.is_some()),
        ];
        let for_maps = for_maps.iter().find(|flag| flag.1).map(|flag| flag.0);
        let problem = if let (ReconMethod::Rss, Some(flag)) = (self.method, for_maps) {
            format!("--method rss uses no coil maps; leave out {flag}, or use --method sense")
        } else if self.method == ReconMethod::Rss && self.run.solver != Solver::Auto {
            return self.run.solver.check_needs_no_regulariser("--method rss");
        } else if self.keep_maps && self.maps.is_some() {
            "--maps-out keeps estimated maps, and with --maps none are; leave one of them out"
                .into()
        } else if let Some(sets @ (0 | 3..)) = self.map_sets {
            format!("--map-sets {sets} must be 1 or 2")
        } else if let Some(wanted) = self
            .virtual_coils
            .filter(|wanted| !(1..=coils).contains(wanted))
        {
            let name = scan.array.name();
            format!("--virtual-coils {wanted} must be from 1 to the {coils} coils of {name}")
        } else if self.map_sets == Some(2)
            && self.maps.is_none()
            && self.virtual_coils.unwrap_or(coils) < 3
        {
            "--map-sets 2 needs at least 3 coils to tell the sets apart; leave it out".into()
        } else {
            return Ok(());
        };
        Err(Error::argument(problem))
    }

    fn check_firmware(&self, is_off_grid: bool) -> Result<()> {
        let flag = match (self.low_memory, self.streams) {
            (true, _) => "--low-memory",
            (_, true) => "--stream",
            _ => return Ok(()),
        };
        let others = [
            ("--method", self.method != ReconMethod::Sense),
            ("a trajectory", is_off_grid),
            ("--maps", self.maps.is_some()),
            ("--maps-out", self.keep_maps && self.low_memory),
            ("--map-sets 2", self.map_sets == Some(2) && self.low_memory),
        ];
        let problem = if let Some((other, _)) = others.iter().find(|other| other.1) {
            format!(
                "{flag} is SENSE on the grid with maps of its own, and does not go with {other}; leave one of them out"
            )
        } else if self.streams && self.mask.is_some() {
            "a stream's test vector has no mask; set the other samples to zero, and leave out --mask".into()
        } else {
            return Ok(());
        };
        Err(Error::argument(problem))
    }

    fn check_bregman(&self) -> Result<()> {
        check_non_negative("--noise-level", self.noise_level)?;
        let is_mixed = self.noise.is_some() || self.virtual_coils.is_some();
        let problem = if self.method != ReconMethod::Bregman {
            if self.noise_level.is_none() && !self.run.keep_path {
                return Ok(());
            }
            "--noise-level, --iterates and --strip need --method bregman"
        } else if self.maps.is_some() || self.map_sets.is_some() {
            "--method bregman finds one set of maps itself; leave out --maps and --map-sets"
        } else if self.keep_maps && is_mixed {
            "the maps would be those of mixed coils; leave out --maps-out, or --noise and --virtual-coils"
        } else {
            let reason = "--method bregman is a solver itself";
            return self.run.solver.check_is_auto(reason);
        };
        Err(Error::argument(problem.into()))
    }
}
