//! The filters of a dataset's chunks: HDF5's own, which the library has, and h5py's LZF.

use hdf5_reader::FilterRegistry;
use hdf5_reader::error::{Error, Result};
use hdf5_reader::filters::apply_pipeline_with_limit;
use hdf5_reader::messages::filter_pipeline::FilterDescription;

const LZF: u16 = 32000;

pub(super) struct Filters<'a> {
    pipeline: &'a [FilterDescription],
    registry: FilterRegistry,
    element_bytes: usize,
    chunk_bytes: usize,
}

impl<'a> Filters<'a> {
    pub fn new(
        pipeline: &'a [FilterDescription],
        element_bytes: usize,
        chunk_bytes: usize,
    ) -> Self {
        let mut registry = FilterRegistry::new();
        let corrupt = || Error::DecompressionError("an LZF stream is cut short".into());
        registry.register(
            LZF,
            Box::new(move |_, data, _| lzf(data).ok_or_else(corrupt)),
        );
        Self {
            pipeline,
            registry,
            element_bytes,
            chunk_bytes,
        }
    }

    /// `skipped` has a bit for each filter that this chunk did not pass through.
    pub fn undo(&self, stored: &[u8], skipped: u32) -> Result<Vec<u8>> {
        let (registry, limit) = (Some(&self.registry), Some(self.chunk_bytes + 1));
        let element = self.element_bytes;
        let undone =
            apply_pipeline_with_limit(stored, self.pipeline, skipped, element, registry, limit);
        undone.map_err(|cause| {
            // The library gives only the filter's number.
            let Error::UnsupportedFilter(what) = &cause else {
                return cause;
            };
            let is_meant = |filter: &&FilterDescription| what.ends_with(&format!(" {}", filter.id));
            let filter = self.pipeline.iter().find(is_meant);
            match filter.and_then(|filter| filter.name.as_ref()?.split(';').next()) {
                Some(name) => Error::UnsupportedFilter(format!("{name} ({what})")),
                None => cause,
            }
        })
    }
}

/// A control byte starts either a run of literal bytes or a copy of earlier ones.
fn lzf(mut packed: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    while let Some(&control) = packed.split_off_first() {
        let (mut length, low) = (usize::from(control >> 5), usize::from(control & 31));
        if length == 0 {
            bytes.extend(packed.split_off(..=low)?);
            continue;
        }
        if length == 7 {
            length += usize::from(*packed.split_off_first()?);
        }
        let back = (low << 8 | usize::from(*packed.split_off_first()?)) + 1;
        let start = bytes.len().checked_sub(back)?;
        // The copy may overlap what it writes.
        (start..start + length + 2).for_each(|at| bytes.push(bytes[at]));
    }
    Some(bytes)
}
