//! The flags that every solving command has.

use super::account::Account;
use crate::{ModelOptions, RunOptions};

#[derive(clap::Args)]
pub struct Flags {
    #[command(flatten)]
    pub model: ModelOptions,
    #[command(flatten)]
    pub run: RunOptions,
    #[command(flatten)]
    pub account: Account,
}
