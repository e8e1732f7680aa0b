//! A dataset's layout message, of which `hdf5-reader` 0.13 misreads version 2 and drops a flag.

use hdf5_reader::Hdf5File;
use hdf5_reader::error::{Error, Result};
use hdf5_reader::io::Cursor;
use hdf5_reader::messages::layout::{self, DataLayout};
use hdf5_reader::messages::{MSG_CONTINUATION, MSG_DATA_LAYOUT};

/// More than the library follows in one header. The blocks of a damaged one may form a loop.
const MOST_BLOCKS: usize = 2048;

pub(super) struct Layout {
    pub place: DataLayout,
    /// Whether the filters apply to chunks that reach past the dataset's edge.
    pub filters_edges: bool,
}

impl Layout {
    /// That of the dataset at `address`.
    pub fn at(file: &Hdf5File, address: u64) -> Result<Self> {
        let mut message = find(file, address)?;
        if let [version @ 2, ..] = &mut message[..] {
            // The two have the same fields.
            *version = 1;
        }
        let (sizes, length) = (file.superblock(), message.len());
        let cursor = &mut Cursor::new(&message);
        Ok(Self {
            place: layout::parse(cursor, sizes.offset_size, sizes.length_size, length)?.layout,
            filters_edges: !matches!(message[..], [4 | 5, 2, flags, ..] if flags & 1 == 1),
        })
    }
}

/// Searches the blocks of an object header of version 1 or 2.
fn find(file: &Hdf5File, address: u64) -> Result<Vec<u8>> {
    let (sizes, read) = (file.superblock(), |at, length| {
        file.storage().read_range(at, length)
    });
    let number = |at, bytes| Cursor::new(&read(at, bytes)?).read_uvar(bytes);
    let (is_old, flags) = (*read(address, 4)? != *b"OHDR", number(address + 5, 1)?);
    let mut blocks = vec![if is_old {
        (address + 16, number(address + 8, 4)?)
    } else {
        // Times and limits on attributes may come before the size.
        let (at, bytes) = (
            6 + 16 * (flags >> 5 & 1) + 4 * (flags >> 4 & 1),
            1 << (flags & 3),
        );
        (address + at + bytes, number(address + at, bytes as usize)?)
    }];
    // What a message has before and after its size, and what a later block has at each end.
    let (type_bytes, flag_bytes, frame) = match is_old {
        true => (2, 4, 0),
        false => (1, 1 + 2 * (flags >> 2 & 1) as usize, 4),
    };
    for _ in 0..MOST_BLOCKS {
        let Some((start, length)) = blocks.pop() else {
            break;
        };
        let block = read(start, length as usize)?;
        let mut cursor = Cursor::new(&block);
        while cursor.remaining() as usize >= type_bytes + 2 + flag_bytes {
            let (kind, length) = (cursor.read_uvar(type_bytes)?, cursor.read_u16_le()?);
            cursor.skip(flag_bytes)?;
            let mut message = Cursor::new(cursor.read_bytes(length.into())?);
            match kind as u16 {
                MSG_DATA_LAYOUT => return Ok(message.data().into()),
                MSG_CONTINUATION => blocks.push((
                    message.read_offset(sizes.offset_size)? + frame,
                    message.read_length(sizes.length_size)? - 2 * frame,
                )),
                _ => {}
            }
        }
    }
    Err(Error::InvalidData("a dataset has no layout".into()))
}
