//! `larmor completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use crate::Result;

/// Print the script by which a shell completes commands and flags
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  larmor completions bash > ~/.local/share/bash-completion/completions/larmor
  larmor completions fish > ~/.config/fish/completions/larmor.fish")]
pub struct Args<const ON_DEMAND: bool = true> {
    /// The shell
    shell: Shell,
}

pub fn run(args: Args) -> Result<()> {
    // Gathered first, because the generator panics if a write fails.
    let mut script = Vec::new();
    clap_complete::generate(
        args.shell,
        &mut <super::Cli>::command(),
        "larmor",
        &mut script,
    );
    super::print(String::from_utf8_lossy(&script).trim_end());
    Ok(())
}
