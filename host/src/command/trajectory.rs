//! The flags for samples off the grid.

use std::path::PathBuf;

use crate::{Array, TrajectoryOptions, TrajectoryUnit};

#[derive(clap::Args)]
#[command(next_help_heading = "Off the grid")]
pub struct TrajectoryFlags<const ON_DEMAND: bool = true> {
    /// Where the samples lie: [frame,]readout,sample,component, or BART's. Default: raw data's own
    #[arg(long, value_name = "FILE")]
    pub trajectory: Option<PathBuf>,
    /// The image's size, in the output's axis order. Default: the header's, or the least that holds the trajectory
    #[arg(long, value_delimiter = ',', value_name = "SIZES")]
    shape: Option<Vec<usize>>,
    /// Default: cycles, or for raw data the unit that fits its header
    #[arg(long, value_enum, value_name = "UNIT")]
    trajectory_unit: Option<TrajectoryUnit>,
}

impl TrajectoryFlags {
    /// With the `points` that were read from the file.
    pub fn options(&self, points: Option<Array>) -> TrajectoryOptions {
        TrajectoryOptions {
            points,
            shape: self.shape.clone(),
            unit: self.trajectory_unit,
        }
    }
}
