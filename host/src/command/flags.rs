//! The flags that every solving command has.

use super::reports::Reports;
use crate::{ModelOptions, RunOptions};

#[derive(clap::Args)]
pub struct Flags<const ON_DEMAND: bool = true> {
    #[command(flatten)]
    pub model: ModelOptions,
    #[command(flatten)]
    pub run: RunOptions,
    #[command(flatten)]
    pub reports: Reports,
}

impl Flags {
    /// The size of a point of a result that has so many real values there.
    pub fn point_bytes(&self, values: usize) -> usize {
        values * self.run.precision.bytes()
    }
}
