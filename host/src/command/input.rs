//! Reading files by the flags that every command shares.

use std::path::Path;
use std::sync::OnceLock;
use std::{panic, thread};

use crate::io::read_with_format;
use crate::{Array, Format, ReadOptions, Result};

static OPTIONS: OnceLock<ReadOptions> = OnceLock::new();

pub fn configure(options: ReadOptions) {
    OPTIONS.get_or_init(|| options);
}

pub fn options() -> &'static ReadOptions {
    OPTIONS.get_or_init(ReadOptions::default)
}

/// The command's main input, which `--dataset` and `--conjugate` are about.
pub fn read_main(path: impl AsRef<Path>) -> Result<(Array, Format)> {
    read_with_format(path.as_ref(), options())
}

/// Any other array.
pub fn read(path: impl AsRef<Path>) -> Result<Array> {
    let max_bytes = options().max_bytes;
    crate::read_with(
        path,
        &ReadOptions {
            max_bytes,
            ..ReadOptions::default()
        },
    )
}

/// A file that may not have been given, or why it could not be read.
pub type Companion = Result<Option<Array>>;

/// The main input and those `others` that are given, read at the same time unless `threads` is 1.
///
/// The others' errors are left to the caller, so that which one is shown does not depend on timing.
pub fn read_together<const N: usize>(
    main: &Path,
    others: [Option<&Path>; N],
    threads: Option<usize>,
) -> Result<(Array, Format, [Companion; N])> {
    thread::scope(|scope| {
        // If the system refuses a thread, that file is read here afterwards.
        let begin = |path| {
            thread::Builder::new()
                .spawn_scoped(scope, move || read(path))
                .ok()
        };
        let begun = others.map(|path| (path, path.filter(|_| threads != Some(1)).and_then(begin)));
        let (array, format) = read_main(main)?;
        let others = begun.map(|(path, reader)| match reader {
            Some(reader) => reader
                .join()
                .unwrap_or_else(|cause| panic::resume_unwind(cause))
                .map(Some),
            None => path.map(read).transpose(),
        });
        Ok((array, format, others))
    })
}
