//! Gathers a dataset's bytes from where they are stored.
//!
//! `hdf5-reader` 0.13 walks the indices of chunks and undoes the filters. Its own gathering misplaces
//! chunks where `maxshape` exceeds the shape, and takes a `_FillValue` attribute for the fill value.

use std::collections::HashSet;

use hdf5_reader::btree_v1::{BTreeV1Key, collect_btree_v1_leaves_storage};
use hdf5_reader::chunk_index::{self, ChunkEntry};
use hdf5_reader::error::{Error, Result};
use hdf5_reader::extensible_array::collect_extensible_array_chunk_entries_storage;
use hdf5_reader::fixed_array::collect_fixed_array_chunk_entries_storage;
use hdf5_reader::io::Cursor;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::fill_value::FillTime;
use hdf5_reader::messages::layout::{ChunkIndexing, DataLayout};
use hdf5_reader::{Dataset, HDF5_MAX_CHUNK_BYTES, Hdf5File};

use super::filters::Filters;
use super::layout::Layout;

/// Contiguous data is read this many bytes at a time.
const RUN: usize = 1 << 20;

/// Refuses a dataset whose bytes are in raw files of their own.
pub(super) fn check_is_inside(file: &Hdf5File, dataset: &Dataset) -> Result<()> {
    let header = file.get_or_parse_header(dataset.address())?;
    let is_external = |message: &_| matches!(message, HdfMessage::ExternalFiles(_));
    match header.messages.iter().any(is_external) {
        true => Err(Error::UnsupportedEncoding("external storage".into())),
        false => Ok(()),
    }
}

/// Fills `target`, which is all zeros and has the dataset's size. No chunk takes over `most_bytes`.
pub(super) fn read(
    file: &Hdf5File,
    dataset: &Dataset,
    most_bytes: usize,
    target: &mut [u8],
) -> Result<()> {
    let header = file.get_or_parse_header(dataset.address())?;
    let element = dataset.raw_element_size()?;
    let (mut pipeline, mut fill, mut is_filled) = (&[][..], None, true);
    for message in &header.messages {
        match message {
            HdfMessage::FilterPipeline(message) => pipeline = &message.filters,
            HdfMessage::FillValue(message) => {
                fill = message.value.as_ref().or(fill);
                // The library has the names mixed up: this one means never.
                is_filled &= message.fill_time != FillTime::Always;
            }
            _ => {}
        }
    }
    if let Some(fill) = fill.filter(|fill| is_filled && fill.len() == element) {
        let places = target.chunks_exact_mut(element);
        places.for_each(|place| place.copy_from_slice(fill));
    }
    let Layout {
        place,
        filters_edges,
    } = Layout::at(file, dataset.address())?;
    match place {
        DataLayout::Contiguous { address, .. } | DataLayout::Chunked { address, .. }
            if Cursor::is_undefined_offset(address, file.superblock().offset_size) => {}
        DataLayout::Compact { data } if data.len() == target.len() => target.copy_from_slice(&data),
        // Early layouts cut each length to 32 bits.
        DataLayout::Contiguous { address, size } if size as u32 == target.len() as u32 => {
            for (at, run) in (address..).step_by(RUN).zip(target.chunks_mut(RUN)) {
                run.copy_from_slice(&file.storage().read_range(at, run.len())?);
            }
        }
        DataLayout::Chunked {
            address,
            dims,
            chunk_indexing,
            ..
        } => {
            let (shape, chunk) = (dataset.shape(), dims.get(..dataset.ndim()).unwrap_or(&[]));
            let times = |bytes: usize, &length| bytes.checked_mul(length as usize);
            let bytes = chunk.iter().try_fold(element, times);
            let bytes = bytes.filter(|bytes| (1..=HDF5_MAX_CHUNK_BYTES).contains(bytes));
            let bytes = bytes.filter(|_| !chunk.is_empty());
            let bytes = bytes.ok_or_else(|| invalid("its chunks have an impossible shape"))?;
            if bytes > most_bytes {
                return Err(Error::ResourceLimit(format!("a chunk of {bytes} bytes")));
            }
            let filters = Filters::new(pipeline, element, bytes);
            let mut seen = HashSet::new();
            for entry in entries(file, dataset, address, chunk, chunk_indexing)? {
                let axes = || entry.offsets.iter().zip(chunk).zip(shape);
                let is_off_grid =
                    axes().any(|((start, &length), _)| start % u64::from(length) != 0);
                if is_off_grid || !seen.insert(entry.offsets.clone()) {
                    return Err(invalid("a chunk is out of place"));
                }
                // A dataset that has shrunk may keep chunks beyond its edge.
                if axes().any(|((start, _), end)| start >= end) {
                    continue;
                }
                let is_whole = axes().all(|((start, &length), end)| end - start >= length.into());
                let skipped = match is_whole || filters_edges {
                    true => entry.filter_mask,
                    false => u32::MAX,
                };
                let size = Some(entry.size as usize).filter(|&size| size > 0);
                let stored = (file.storage()).read_range(entry.address, size.unwrap_or(bytes))?;
                let unpacked = filters.undo(&stored, skipped)?;
                if unpacked.len() != bytes {
                    return Err(invalid("a chunk has the wrong size"));
                }
                copy(&unpacked, chunk, target, shape, &entry.offsets);
            }
        }
        _ => return Err(invalid("its data does not have the size of its shape")),
    }
    Ok(())
}

fn invalid(what: &str) -> Error {
    Error::InvalidData(what.into())
}

/// The chunks that were written, from the index at `address`.
fn entries(
    file: &Hdf5File,
    dataset: &Dataset,
    address: u64,
    chunk: &[u32],
    index: Option<ChunkIndexing>,
) -> Result<Vec<ChunkEntry>> {
    let (storage, shape, rank) = (file.storage(), dataset.shape(), chunk.len());
    let (offsets, lengths) = (file.superblock().offset_size, file.superblock().length_size);
    // Arrays number their chunks over the largest shape.
    let largest = dataset.max_dims().unwrap_or(shape);
    match index {
        None => {
            let axes = Some(rank as u32);
            let leaves = collect_btree_v1_leaves_storage(
                storage, address, offsets, lengths, axes, chunk, None,
            )?;
            let entry = |(key, address)| match key {
                BTreeV1Key::RawData {
                    chunk_size,
                    filter_mask,
                    offsets,
                } => Ok(ChunkEntry {
                    address,
                    size: chunk_size.into(),
                    filter_mask,
                    offsets,
                }),
                _ => Err(invalid("its index is not one of chunks")),
            };
            leaves.into_iter().map(entry).collect()
        }
        Some(ChunkIndexing::SingleChunk {
            filtered_size,
            filters,
        }) => Ok(vec![chunk_index::single_chunk_entry(
            address,
            filtered_size,
            filters,
            rank,
        )]),
        Some(ChunkIndexing::Implicit) => {
            let (element, length) = (dataset.raw_element_size()?, storage.len());
            chunk_index::collect_implicit_chunk_entries(
                address, largest, chunk, element, None, length,
            )
        }
        Some(ChunkIndexing::FixedArray { .. }) => collect_fixed_array_chunk_entries_storage(
            storage, address, offsets, lengths, largest, chunk, None,
        ),
        Some(ChunkIndexing::ExtensibleArray { .. }) => {
            let largest = Some(largest);
            collect_extensible_array_chunk_entries_storage(
                storage, address, offsets, lengths, shape, largest, chunk, None,
            )
        }
        Some(ChunkIndexing::BTreeV2) => chunk_index::collect_v2_chunk_entries_storage(
            storage,
            address,
            offsets,
            lengths,
            rank as u32,
            chunk,
            None,
        ),
    }
}

/// Copies the part of a chunk at `start` that lies inside `shape`. Both are in C order.
fn copy(from: &[u8], chunk: &[u32], to: &mut [u8], shape: &[u64], start: &[u64]) {
    let (from_step, to_step) = (from.len() / chunk[0] as usize, to.len() / shape[0] as usize);
    let to = &mut to[start[0] as usize * to_step..];
    if chunk.len() == 1 {
        let length = from.len().min(to.len());
        return to[..length].copy_from_slice(&from[..length]);
    }
    for (from, to) in from.chunks_exact(from_step).zip(to.chunks_mut(to_step)) {
        copy(from, &chunk[1..], to, &shape[1..], &start[1..]);
    }
}
