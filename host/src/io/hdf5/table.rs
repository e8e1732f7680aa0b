//! A list of records whose fields are found by name, because writers pad them differently.

use hdf5_reader::{Dataset, Datatype};

use super::file::File;
use super::numbers::Number;
use crate::array::Kind;
use crate::{Error, Result};

pub(super) struct Table<'a> {
    file: &'a File<'a>,
    dataset: Dataset,
    bytes: Vec<u8>,
    record_len: usize,
}

/// A field of every record: one number, several, or a reference to a list of them.
#[derive(Clone, Copy)]
pub(super) struct Column {
    offset: usize,
    number: Number,
}

impl<'a> Table<'a> {
    pub fn load(file: &'a File, dataset: Dataset) -> Result<Self> {
        Ok(Self {
            file,
            bytes: file.load(&dataset, Kind::U8)?.into_bytes(),
            record_len: file.accept(dataset.raw_element_size())?.max(1),
            dataset,
        })
    }

    pub fn records(&self) -> impl Iterator<Item = &[u8]> {
        self.bytes.chunks_exact(self.record_len)
    }

    /// The field at a path such as `head.idx.slice`, which holds at least `count` numbers.
    pub fn column(&self, path: &str, count: usize) -> Result<Column> {
        let column = field(self.dataset.dtype(), path).and_then(|(offset, datatype)| {
            let number = match datatype {
                Datatype::Array { base, .. } => Number::of(base),
                single => Number::of(single),
            }?;
            (offset + count * number.kind.bytes() <= self.record_len)
                .then_some(Column { offset, number })
        });
        column.ok_or_else(|| self.lacks(path))
    }

    /// The list of any length that a record has in the field of this name.
    pub fn list(&self, record: &[u8], name: &str) -> Result<Vec<f32>> {
        let Some((offset, Datatype::VarLen { base, .. })) = field(self.dataset.dtype(), name)
        else {
            return Err(self.lacks(name));
        };
        let number = Number::of(base).filter(|number| number.kind == Kind::F32);
        let (number, reference) = number
            .zip(record.get(offset..))
            .ok_or_else(|| self.lacks(name))?;
        let bytes = self
            .dataset
            .resolve_vlen_reference_bytes(reference, size_of::<f32>());
        let mut list = bytemuck::pod_collect_to_vec(&self.file.accept(bytes)?);
        number.order.swap(&mut list);
        Ok(list)
    }

    fn lacks(&self, path: &str) -> Error {
        self.file
            .damaged(format!("its records have no usable field `{path}`"))
    }
}

impl Column {
    /// The field as an unsigned integer.
    pub fn whole(self, record: &[u8]) -> u64 {
        self.bits(record, 0)
    }

    /// The first numbers of the field, with 0 for any that is not finite.
    pub fn reals<const N: usize>(self, record: &[u8]) -> [f64; N] {
        std::array::from_fn(|index| {
            let bits = self.bits(record, index);
            let value = match self.number.kind {
                Kind::F32 => f32::from_bits(bits as u32).into(),
                Kind::F64 => f64::from_bits(bits),
                _ => bits as f64,
            };
            if value.is_finite() { value } else { 0.0 }
        })
    }

    fn bits(self, record: &[u8], index: usize) -> u64 {
        let size = self.number.kind.bytes();
        let bytes = &record[self.offset + index * size..][..size];
        self.number.order.number(bytes)
    }
}

pub(super) fn has_field(dataset: &Dataset, name: &str) -> bool {
    field(dataset.dtype(), name).is_some()
}

fn field<'t>(record: &'t Datatype, path: &str) -> Option<(usize, &'t Datatype)> {
    path.split('.')
        .try_fold((0, record), |(offset, outer), name| {
            let Datatype::Compound { fields, .. } = outer else {
                return None;
            };
            let field = fields.iter().find(|field| field.name == name)?;
            Some((offset + field.byte_offset as usize, &field.datatype))
        })
}
