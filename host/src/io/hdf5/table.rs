//! A list of records whose fields are found by name, because writers pad them differently.

use hdf5_reader::Dataset;

use super::datatype::Type;
use super::file::File;
use super::number::Number;
use crate::array::Kind;
use crate::{Error, Result};

pub(super) struct Table<'a> {
    file: &'a File<'a>,
    dataset: Dataset,
    record: Type,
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
            record: file.accept(Type::of(&dataset))?,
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
        let column = field(&self.record, path).and_then(|(offset, content)| {
            let &Type::Number(number) = content.elements().1 else {
                return None;
            };
            (offset + count * number.bytes <= self.record_len).then_some(Column { offset, number })
        });
        column.ok_or_else(|| self.lacks(path))
    }

    /// The list of any length that a record has in the field of this name.
    pub fn list(&self, record: &[u8], name: &str) -> Result<Vec<f32>> {
        let found = field(&self.record, name).and_then(|(offset, content)| match content {
            Type::List(element) => Some((&**element, record.get(offset..)?)),
            _ => None,
        });
        let Some((&Type::Number(number), reference)) = found else {
            return Err(self.lacks(name));
        };
        let bytes = (self.dataset).resolve_vlen_reference_bytes(reference, number.bytes);
        let bytes = self.file.accept(bytes)?;
        if number.kind != Kind::F32 || !number.is_plain() {
            let each = bytes.chunks_exact(number.bytes);
            return Ok(each.map(|stored| number.real(stored) as f32).collect());
        }
        let mut list = bytemuck::pod_collect_to_vec(&bytes);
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
        self.number.whole(&record[self.offset..]) as u64
    }

    /// The same for one number of several.
    pub fn at(self, index: usize) -> Self {
        let offset = self.offset + index * self.number.bytes;
        Self { offset, ..self }
    }

    /// The first numbers of the field, with 0 for any that is not finite.
    pub fn reals<const N: usize>(self, record: &[u8]) -> [f64; N] {
        std::array::from_fn(|index| {
            let value = self.number.real(&record[self.at(index).offset..]);
            if value.is_finite() { value } else { 0.0 }
        })
    }
}

/// The offset and type of the field at a path.
pub(super) fn field<'t>(record: &'t Type, path: &str) -> Option<(usize, &'t Type)> {
    path.split('.')
        .try_fold((0, record), |(offset, outer), name| {
            let Type::Record(fields) = outer else {
                return None;
            };
            let field = fields.iter().find(|field| field.name == name)?;
            Some((offset + field.offset, &field.content))
        })
}
