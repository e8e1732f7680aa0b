//! Reading files by the flags that every command shares.

use std::path::Path;
use std::sync::OnceLock;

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
