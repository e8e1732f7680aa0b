//! What can go wrong, as one line that names the file, the cause and the way out.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

use crate::words::abridge;

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// A failure. Its `Display` form is one line, fit to show to a user.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option is out of range or contradicts another.
    #[error("{problem}")]
    #[non_exhaustive]
    Argument {
        /// The cause and the way out.
        problem: String,
    },

    /// An input is damaged or does not suit the job.
    #[error("{name}: {problem}")]
    #[non_exhaustive]
    Input {
        /// The file's path, or a description of an array made in memory.
        name: String,
        /// The cause and the way out.
        problem: String,
    },

    /// A file holds several arrays, and none was named.
    #[error("{}: holds several arrays: {}; choose one with --dataset NAME, or as FILE:NAME", path.display(), abridge(arrays))]
    #[non_exhaustive]
    SeveralArrays {
        /// The file.
        path: PathBuf,
        /// Each one's name, with its shape in brackets.
        arrays: Vec<String>,
    },

    /// The system refused to open or read an input.
    #[error("{}: cannot read: {cause}; check the path and its permissions", path.display())]
    #[non_exhaustive]
    Read {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },

    /// The name given for an output cannot take the result.
    #[error("{}: {problem}", path.display())]
    #[non_exhaustive]
    Output {
        /// The file.
        path: PathBuf,
        /// The cause and the way out.
        problem: String,
    },

    /// The system refused to write an output. An older file of that name is still whole.
    #[error("{}: cannot write: {cause}; choose a writable folder with free space", path.display())]
    #[non_exhaustive]
    Write {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },

    /// The solver accepted the problem and then failed.
    #[error("the solver failed: {problem}")]
    #[non_exhaustive]
    Solver {
        /// The cause and the way out.
        problem: String,
    },
}

impl Error {
    /// The command's exit status: 2 for bad arguments or input, 1 if the solver or a write failed.
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Argument { .. }
            | Self::Input { .. }
            | Self::SeveralArrays { .. }
            | Self::Read { .. }
            | Self::Output { .. } => 2,
            Self::Write { .. } | Self::Solver { .. } => 1,
        }
    }

    pub(crate) fn argument(problem: String) -> Self {
        Self::Argument { problem }
    }

    /// Refuses the value of a flag unless it `is_valid`. `rule` is what it must be.
    pub(crate) fn check(is_valid: bool, flag: &str, value: impl Display, rule: &str) -> Result<()> {
        match is_valid {
            true => Ok(()),
            false => Err(Self::argument(format!("{flag} {value} must be {rule}"))),
        }
    }

    pub(crate) fn solver(problem: String) -> Self {
        Self::Solver { problem }
    }

    pub(crate) fn input(path: &Path, problem: impl Into<String>) -> Self {
        Self::Input {
            name: path.display().to_string(),
            problem: problem.into(),
        }
    }

    pub(crate) fn output(path: &Path, problem: impl Into<String>) -> Self {
        Self::Output {
            path: path.into(),
            problem: problem.into(),
        }
    }

    pub(crate) fn read(path: &Path, cause: io::Error) -> Self {
        Self::Read {
            path: path.into(),
            cause,
        }
    }

    pub(crate) fn write(path: &Path, cause: io::Error) -> Self {
        Self::Write {
            path: path.into(),
            cause,
        }
    }
}
