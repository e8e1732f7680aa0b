//! The numbers that follow the header of a `.npy`, NIfTI, BART or IDX file.

use super::source::{ByteOrder, Source};
use crate::array::{Kind, Values};
use crate::{Array, Result};

/// What a header says of them.
#[derive(Clone)]
pub(super) struct Encoding {
    pub shape: Vec<usize>,
    pub kind: Kind,
    /// The numbers at a point: 2 if it is complex.
    pub parts: usize,
    pub order: ByteOrder,
    pub column_major: bool,
    /// A slope and an intercept to apply.
    pub scaling: Option<[f64; 2]>,
    /// Whether the 16 bits are those of a float.
    pub is_half: bool,
}

impl Encoding {
    /// Plain numbers, with the first index fastest.
    pub fn new(shape: Vec<usize>, (kind, parts): (Kind, usize), order: ByteOrder) -> Self {
        Self {
            shape,
            kind,
            parts,
            order,
            column_major: true,
            scaling: None,
            is_half: false,
        }
    }

    /// The array that ends the file.
    pub fn read(&self, source: &mut Source) -> Result<Array> {
        let kind = self.outline(source)?.values().kind();
        source.admit(&self.shape, self.parts * kind.bytes())?;
        let values = source.values(self.kind, &self.shape, self.parts, self.order)?;
        source.verify_checksum()?;
        Ok(self.array(self.convert(values)))
    }

    /// The array without its values, if the file is long enough for them.
    pub fn outline(&self, source: &Source) -> Result<Array> {
        source.check_holds(&self.shape, self.parts * self.kind.bytes())?;
        Ok(self.array(self.convert(self.kind.empty())))
    }

    /// What stored numbers stand for.
    pub fn convert(&self, values: Values) -> Values {
        match self.scaling {
            Some(scaling) => Values::F64(values.scaled(scaling)),
            None if self.is_half => widen_halves(values),
            None => values,
        }
    }

    /// More than two parts are colours. They lie side by side, though they are listed as the last axis.
    fn array(&self, values: Values) -> Array {
        let (mut shape, mut order) = (self.shape.clone(), Vec::from_iter(0..self.shape.len()));
        if self.column_major {
            order.reverse();
        }
        if self.parts > 2 {
            order.push(shape.len());
            shape.push(self.parts);
        }
        Array::stored(shape, &order, values, self.parts == 2)
    }
}

/// Every half-precision number is exactly an `f32`.
pub(super) fn widen_halves(values: Values) -> Values {
    let widen = |bits: u16| {
        let (exponent, fraction) = (i32::from(bits >> 10 & 0x1f), f32::from(bits & 0x3ff));
        let magnitude = match exponent {
            0 => libm::ldexpf(fraction, -24),
            31 if fraction == 0.0 => f32::INFINITY,
            31 => f32::NAN,
            _ => libm::ldexpf(1024.0 + fraction, exponent - 25),
        };
        if bits >> 15 == 1 {
            -magnitude
        } else {
            magnitude
        }
    };
    match values {
        Values::U16(halves) => Values::F32(halves.into_iter().map(widen).collect()),
        other => other,
    }
}
