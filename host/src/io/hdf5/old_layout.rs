//! Datasets as early releases of MATLAB stored them, which `hdf5-reader` 0.13 misreads.
//!
//! It expects three reserved bytes in version 2 of the layout message, and there are five.

use hdf5_reader::{Dataset, Hdf5File};

use crate::io::source::ByteOrder;

const LAYOUT_MESSAGE: u64 = 8;
const CONTIGUOUS: u8 = 1;

pub(super) enum OldLayout {
    Contiguous { address: u64 },
    Other,
}

/// Looks for that message in the first block of a version 1 object header.
pub(super) fn find(file: &Hdf5File, dataset: &Dataset) -> Option<OldLayout> {
    let number = |bytes: &[u8]| ByteOrder::Little.number(bytes);
    let read = |address, length| file.storage().read_range(address, length).ok();
    let prefix = read(dataset.address(), 16).filter(|prefix| prefix.as_ref()[0] == 1)?;
    let block = read(
        dataset.address() + 16,
        number(&prefix.as_ref()[8..12]) as usize,
    )?;
    let mut rest: &[u8] = block.as_ref();
    loop {
        let (head, tail) = rest.split_at_checked(8)?;
        let message;
        (message, rest) = tail.split_at_checked(number(&head[2..4]) as usize)?;
        if number(&head[..2]) == LAYOUT_MESSAGE {
            return match message {
                [2, _, CONTIGUOUS, _, _, _, _, _, address @ ..] => {
                    let address = number(address.get(..file.superblock().offset_size.into())?);
                    Some(OldLayout::Contiguous { address })
                }
                [2, ..] => Some(OldLayout::Other),
                _ => None,
            };
        }
    }
}
