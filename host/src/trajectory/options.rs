//! What a user says of samples off the grid.

use crate::{Array, Axis, Error, ModelOptions, Result};

/// Where samples lie, if they are not on the grid. Raw data brings its own.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TrajectoryOptions {
    /// The points, as `[frame,]readout,sample,component`, with the components in the image's axis order.
    /// An array from a `.cfl` file follows BART.
    pub points: Option<Array>,
    /// The image's size, in the result's axis order. Default: that of raw data's header, or else the
    /// smallest even one that holds the points.
    pub shape: Option<Vec<usize>>,
    /// Default: for raw data the one that fits its header, and otherwise cycles per field of view.
    pub unit: Option<TrajectoryUnit>,
}

/// The unit of a trajectory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum TrajectoryUnit {
    /// Cycles per field of view, from −N/2 to N/2
    Cycles,
    /// Cycles per pixel, from −0.5 to 0.5
    #[value(alias = "normalized")]
    Normalised,
    /// Radians per pixel, from −π to π
    Radians,
    /// Cycles per metre, for raw data that states its field of view
    #[value(alias = "per-meter")]
    PerMetre,
}

impl TrajectoryOptions {
    /// Refuses what makes sense only with points, where there are none.
    pub(super) fn check_on_grid(&self, kspace: &Array, model: &ModelOptions) -> Result<()> {
        let names = model.axes.as_deref().or(kspace.axes()).unwrap_or_default();
        if names.contains(&Axis::Sample) || names.contains(&Axis::Readout) {
            return Err(kspace.error(
                "its readouts are not on the grid, and have no coordinates; give --trajectory",
            ));
        }
        match (&self.shape, self.unit) {
            (None, None) => Ok(()),
            _ => Err(Error::argument(
                "--shape and --trajectory-unit are for samples off the grid; give --trajectory, or leave them out".into(),
            )),
        }
    }
}
