//! A dataset's type. `hdf5-reader` passes over where the bits of a number lie, so they are read here.

use hdf5_reader::error::Result;
use hdf5_reader::io::Cursor;
use hdf5_reader::messages::datatype::parse_datatype_description;
use hdf5_reader::{Dataset, Datatype};

use super::number::Number;
use crate::array::Kind;

pub(super) enum Type {
    Number(Number),
    /// Numbers that are not supported, by name.
    Exotic(&'static str),
    Record(Vec<Field>),
    Array(Vec<usize>, Box<Type>),
    /// A reference to a list of any length.
    List(Box<Type>),
    /// Text of a fixed length, references and the like.
    Other,
}

pub(super) struct Field {
    pub name: String,
    pub offset: usize,
    pub content: Type,
}

impl Type {
    pub fn of(dataset: &Dataset) -> Result<Self> {
        Self::parse(&mut Cursor::new(&dataset.raw_datatype()?))
    }

    fn parse(cursor: &mut Cursor) -> Result<Self> {
        let (message, mut inner) = (cursor.slice_from(cursor.position())?, cursor.clone());
        let (outline, size) = parse_datatype_description(cursor)?;
        let (version, inner) = (inner.read_bytes(8)?[0] >> 4, &mut inner);
        Ok(match outline {
            Datatype::FixedPoint { .. }
            | Datatype::Bitfield { .. }
            | Datatype::FloatingPoint { .. } => {
                Number::parse(message).map_or_else(Self::Exotic, Self::Number)
            }
            Datatype::Enum { members, .. } => {
                let mut base = Self::parse(inner)?;
                let names = members.iter().map(|member| member.name.as_str());
                if let Self::Number(number) = &mut base
                    && number.bytes == 1
                    && names.eq(["FALSE", "TRUE"])
                {
                    number.kind = Kind::Bool;
                }
                base
            }
            Datatype::Compound { fields, .. } => {
                let mut record = Vec::new();
                for field in fields {
                    // The name and the offset come first. Early versions pad them.
                    let name = field.name.len() + 1;
                    inner.skip(match version {
                        1 => name.next_multiple_of(8) + 32,
                        0 | 2 => name.next_multiple_of(8) + 4,
                        _ => name + size.ilog(256) as usize + 1,
                    })?;
                    record.push(Field {
                        name: field.name,
                        offset: field.byte_offset as usize,
                        content: Self::parse(inner)?,
                    });
                }
                Self::Record(record)
            }
            Datatype::Array { dims, .. } => {
                inner
                    .skip((1 + 4 * dims.len()) + usize::from(version < 3) * (3 + 4 * dims.len()))?;
                let shape = dims.iter().map(|&length| length as usize).collect();
                Self::Array(shape, Self::parse(inner)?.into())
            }
            Datatype::VarLen { .. } => Self::List(Self::parse(inner)?.into()),
            _ => Self::Other,
        })
    }

    /// The shape of an array and the type of its elements. Any other type is its own one element.
    pub fn elements(&self) -> (Vec<usize>, &Self) {
        let Self::Array(shape, inner) = self else {
            return (Vec::new(), self);
        };
        let (rest, element) = inner.elements();
        ([&shape[..], &rest].concat(), element)
    }
}
