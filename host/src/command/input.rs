//! Reading files by the flags that every command shares.

use std::path::Path;
use std::sync::OnceLock;
use std::thread::Scope;
use std::{panic, thread};

use super::warnings;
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
    read_with_format(path.as_ref(), options()).inspect(|(array, _)| warnings::keep(array))
}

/// Any other array.
pub fn read(path: impl AsRef<Path>) -> Result<Array> {
    read_other(path.as_ref()).inspect(warnings::keep)
}

fn read_other(path: &Path) -> Result<Array> {
    let mut options = options().clone();
    (options.dataset, options.conjugate) = (None, false);
    crate::read_with(path, &options)
}

/// A file that may not have been given, or why it could not be read.
pub type OptionalInput = Result<Option<Array>>;

/// The main input and those `others` that are given, read at the same time unless `threads` is 1.
///
/// The others' errors are left to the caller, and their warnings kept in order, so that what is shown
/// does not depend on timing.
pub fn read_together<const N: usize>(
    main: &Path,
    others: [Option<&Path>; N],
    threads: Option<usize>,
) -> Result<(Array, Format, [OptionalInput; N])> {
    let is_shared = threads != Some(1) && others.iter().any(Option::is_some);
    thread::scope(|scope| {
        // This thread only waits: if it worked too, a new one would often have to share its core.
        let main = begin(scope, is_shared, move || read_main(main));
        let others = others.map(|path| {
            let is_shared = is_shared && path.is_some();
            begin(scope, is_shared, move || path.map(read_other).transpose())
        });
        let (array, format) = main()?;
        let others = others.map(|finish| finish());
        others.iter().flatten().flatten().for_each(warnings::keep);
        Ok((array, format, others))
    })
}

/// Starts `work` on a thread if one `is_wanted` and available, and returns a function that waits for
/// the result. Without a thread, that function does the work.
fn begin<'s, R: Send + 's>(
    scope: &'s Scope<'s, '_>,
    is_wanted: bool,
    work: impl Fn() -> R + Copy + Send + 's,
) -> impl FnOnce() -> R {
    let thread = is_wanted.then(|| thread::Builder::new().spawn_scoped(scope, work));
    move || match thread {
        Some(Ok(thread)) => thread
            .join()
            .unwrap_or_else(|cause| panic::resume_unwind(cause)),
        _ => work(),
    }
}
