//! The names in a group. The library's own list fails whole if one member has a feature that it lacks,
//! and leaves out links to other files.

use hdf5_reader::Hdf5File;
use hdf5_reader::btree_v1::collect_btree_v1_leaves_storage;
use hdf5_reader::btree_v2::{BTreeV2Header, BTreeV2Record, collect_btree_v2_records_storage};
use hdf5_reader::error::Result;
use hdf5_reader::fractal_heap::FractalHeap;
use hdf5_reader::io::Cursor;
use hdf5_reader::local_heap::LocalHeap;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::link::{self, LinkMessage, LinkTarget};
use hdf5_reader::symbol_table::SymbolTableNode;

pub(super) struct Link {
    pub name: String,
    /// The file and the path in it, if it leads out of this one.
    pub outside: Option<[String; 2]>,
}

impl From<LinkMessage> for Link {
    fn from(LinkMessage { name, target, .. }: LinkMessage) -> Self {
        let outside = match target {
            LinkTarget::External { filename, path } => Some([filename, path]),
            _ => None,
        };
        Self { name, outside }
    }
}

/// The links of the group at `address`: in a symbol table, in its header, or in a heap.
pub(super) fn of(file: &Hdf5File, address: u64) -> Result<Vec<Link>> {
    let (storage, mut links) = (file.storage(), Vec::new());
    let (offsets, lengths) = (file.superblock().offset_size, file.superblock().length_size);
    for message in &file.get_or_parse_header(address)?.messages {
        match message {
            HdfMessage::Link(link) => links.push(link.clone().into()),
            HdfMessage::SymbolTable(table) => {
                let heap =
                    LocalHeap::parse_at_storage(storage, table.heap_address, offsets, lengths)?;
                let names = storage
                    .read_range(heap.data_segment_address, heap.data_segment_size as usize)?;
                let tree = table.btree_address;
                let nodes = collect_btree_v1_leaves_storage(
                    storage,
                    tree,
                    offsets,
                    lengths,
                    None,
                    &[],
                    None,
                )?;
                for (_, node) in nodes {
                    let count = Cursor::new(&storage.read_range(node, 8)?[6..]).read_u16_le()?;
                    let size = 8 + usize::from(count) * (2 * usize::from(offsets) + 24);
                    let node = storage.read_range(node, size)?;
                    let node = SymbolTableNode::parse(&mut Cursor::new(&node), offsets, lengths)?;
                    for entry in node.entries {
                        let mut name = Cursor::new(&names).at_offset(entry.link_name_offset)?;
                        let (name, outside) = (name.read_null_terminated_string()?, None);
                        links.push(Link { name, outside });
                    }
                }
            }
            HdfMessage::LinkInfo(info)
                if !Cursor::is_undefined_offset(info.fractal_heap_address, offsets) =>
            {
                let (heap, tree) = (info.fractal_heap_address, info.btree_name_index_address);
                let heap = FractalHeap::parse_at_storage(storage, heap, offsets, lengths)?;
                let tree = BTreeV2Header::parse_at_storage(storage, tree, offsets, lengths)?;
                let records = collect_btree_v2_records_storage(
                    storage,
                    &tree,
                    offsets,
                    lengths,
                    None,
                    &[],
                    None,
                )?;
                let blocks = &mut Default::default();
                for record in records {
                    if let BTreeV2Record::LinkNameHash { heap_id, .. } = record {
                        let bytes = heap.get_object_storage_cached(
                            &heap_id, storage, offsets, lengths, blocks,
                        )?;
                        let cursor = &mut Cursor::new(&bytes);
                        links.push(link::parse(cursor, offsets, lengths, bytes.len())?.into());
                    }
                }
            }
            _ => {}
        }
    }
    Ok(links)
}
