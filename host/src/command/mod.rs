//! The `larmor` command. Each subcommand is a module with its arguments and a `run`.
//!
//! It lives in the library so that what only it needs, such as previews, need not be public.
//!
//! The types of arguments have a parameter `ON_DEMAND`, which only makes them generic. Rust compiles
//! the methods of a generic type when they are called, and nothing calls half of what `clap` derives.

mod bar;
mod classify;
mod compare;
mod completions;
mod convert;
mod deblur;
mod demo;
mod denoise;
mod dti;
mod flags;
mod folder;
mod image_job;
mod info;
mod inpaint;
mod input;
mod interrupt;
mod join;
mod path;
mod phase;
mod plan;
mod qmri;
mod recon;
mod reports;
mod simulate;
mod trajectory;
mod warnings;

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::{Correction, Result};
use warnings::warn;

/// Variational image and MRI reconstruction
#[derive(Parser)]
#[command(
    name = "larmor",
    version,
    after_help = "\
Reads and writes .npy, BART .cfl, NIfTI, MAT, TIFF and PNG.
Also reads ISMRMRD, fastMRI, HDF5, .npz, DICOM, JPEG and IDX.
`larmor COMMAND --help` has examples.
Exit status: 0 done; 2 bad arguments or input; 1 the solver or a write failed,
or memory ran out; 130 interrupted, with the result so far written if there is one."
)]
struct Cli<const ON_DEMAND: bool = true> {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    reading: crate::ReadOptions,
}

#[derive(Subcommand)]
enum Command<const ON_DEMAND: bool = true> {
    Recon(recon::Args),
    Phase(phase::Args),
    Dti(dti::Args),
    Qmri(qmri::Args),
    Denoise(denoise::Args),
    Deblur(deblur::Args),
    Inpaint(inpaint::Args),
    Classify(classify::Args),
    Demo(demo::Args),
    Simulate(simulate::Args),
    Info(info::Args),
    Convert(convert::Args),
    Join(join::Args),
    Compare(compare::Args),
    Plan(plan::Args),
    Completions(completions::Args),
}

/// Runs the command on the arguments of this process.
pub fn run_command() -> ExitCode {
    let matches = <Cli>::command().get_matches();
    let Cli {
        command,
        mut reading,
    } = <Cli>::from_arg_matches(&matches).unwrap_or_else(|cause| cause.exit());
    // Some corrections are made in reading, before a job has seen its flags.
    let flags = matches.subcommand().map(|(_, flags)| flags);
    for &correction in flags
        .and_then(|flags| flags.try_get_many("uncorrected").ok()?)
        .into_iter()
        .flatten()
    {
        reading.ignore_orientation |=
            matches!(correction, Correction::All | Correction::Orientation);
        reading.ignore_echo_peak |=
            matches!(correction, Correction::All | Correction::ReversedEchoes);
    }
    input::configure(reading);
    interrupt::catch_signals();
    let outcome: Result<()> = match command {
        Command::Recon(args) => recon::run(args),
        Command::Phase(args) => phase::run(args),
        Command::Dti(args) => dti::run(args),
        Command::Qmri(args) => qmri::run(args),
        Command::Denoise(args) => denoise::run(args),
        Command::Deblur(args) => deblur::run(args),
        Command::Inpaint(args) => inpaint::run(args),
        Command::Classify(args) => classify::run(args),
        Command::Demo(args) => demo::run(args),
        Command::Simulate(args) => simulate::run(args),
        Command::Info(args) => info::run(args),
        Command::Convert(args) => convert::run(args),
        Command::Join(args) => join::run(args),
        Command::Compare(args) => compare::run(args),
        Command::Plan(args) => plan::run(args),
        Command::Completions(args) => completions::run(args),
    };
    if outcome.is_ok() {
        warnings::tell(&[]);
    }
    match outcome {
        Ok(()) if interrupt::was_pressed() => ExitCode::from(interrupt::EXIT_STATUS),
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
