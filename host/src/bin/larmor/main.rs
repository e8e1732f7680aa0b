//! The `larmor` command. Each subcommand is a module with its arguments and a `run`.

mod compare;
mod convert;
mod info;
mod simulate;

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use larmor::Result;

/// Variational image and MRI reconstruction
#[derive(Parser)]
#[command(
    name = "larmor",
    version,
    after_help = "\
Files: .npy, BART .cfl, NIfTI and PNG. `larmor COMMAND --help` has examples.
Exit status: 0 done; 2 bad arguments or input; 1 the solver or a write failed."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Simulate(simulate::Args),
    Info(info::Args),
    Convert(convert::Args),
    Compare(compare::Args),
}

fn main() -> ExitCode {
    let outcome: Result<()> = match Cli::parse().command {
        Command::Simulate(args) => simulate::run(args),
        Command::Info(args) => info::run(args),
        Command::Convert(args) => convert::run(args),
        Command::Compare(args) => compare::run(args),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => fail(&error, error.exit_code()),
    }
}

fn fail(error: &dyn Display, code: u8) -> ExitCode {
    // If standard error is closed too, the status is all that is left to give.
    let _ = writeln!(io::stderr(), "error: {error}");
    ExitCode::from(code)
}

/// Prints a line of results. Unlike `println!`, it does not panic when a pipe's reader has left.
fn print(line: impl Display) {
    match writeln!(io::stdout(), "{line}") {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            fail(&format!("standard output: cannot write: {cause}"), 1);
            std::process::exit(1);
        }
        _ => {}
    }
}
