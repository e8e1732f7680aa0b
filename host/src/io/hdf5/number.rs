//! Where the bits of one number lie. HDF5 allows any precision, offset and layout of floats.

use crate::array::Kind::{self, F32, F64, I8, I16, I32, I64, U8, U16, U32, U64};
use crate::io::source::ByteOrder;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Number {
    pub bytes: usize,
    pub order: ByteOrder,
    /// The type that it is read as.
    pub kind: Kind,
    layout: Layout,
}

#[derive(Clone, Copy, PartialEq)]
enum Layout {
    Integer { bits: Bits, is_signed: bool },
    Float(Float),
}

/// The lowest bit of a run, and how many there are.
#[derive(Clone, Copy, PartialEq)]
struct Bits(u32, u32);

#[derive(Clone, Copy, PartialEq)]
struct Float {
    sign: Bits,
    exponent: Bits,
    mantissa: Bits,
    bias: i64,
    /// Whether the mantissa leaves out its leading 1.
    is_implied: bool,
}

impl Number {
    /// From a whole datatype message of an integer, a bit field or a float. The error names what is
    /// not supported.
    pub fn parse(message: &[u8]) -> Result<Self, &'static str> {
        let word = |at: usize, bytes| ByteOrder::Little.number(&message[at..][..bytes]) as u32;
        let (class, flags, bytes) = (message[0] & 0xf, message[1], word(4, 4) as usize);
        let run = |at, bytes_each| {
            let bits = Bits(word(at, bytes_each), word(at + bytes_each, bytes_each));
            let is_inside = bits.1 > 0 && bits.0 + bits.1 <= 8 * bytes as u32;
            is_inside.then_some(bits).ok_or(OUTSIDE)
        };
        const OUTSIDE: &str = "numbers whose bits lie outside their bytes";
        let (kind, layout) = if class == 1 {
            let float = Float {
                sign: Bits(word(2, 1), 1),
                exponent: run(12, 1)?,
                mantissa: run(14, 1)?,
                bias: word(16, 4).into(),
                is_implied: flags >> 4 & 3 == 2,
            };
            match () {
                () if flags & 0x40 != 0 => return Err("floats in the byte order of a VAX"),
                () if bytes > 16 || float.exponent.1 > 32 => return Err("floats of over 128 bits"),
                () if float.sign.0 >= 8 * bytes as u32 => return Err(OUTSIDE),
                () => (
                    if float.fits_f32() { F32 } else { F64 },
                    Layout::Float(float),
                ),
            }
        } else {
            let (bits, is_signed) = (run(8, 2)?, class == 0 && flags & 8 != 0);
            let kinds = [[U8, U16, U32, U64], [I8, I16, I32, I64]][usize::from(is_signed)];
            let kind = kinds.into_iter().find(|kind| kind.bytes() >= bytes);
            let layout = Layout::Integer { bits, is_signed };
            (kind.ok_or("integers of over 64 bits")?, layout)
        };
        Ok(Self {
            bytes,
            order: ByteOrder::big_if(flags & 1 == 1),
            kind,
            layout,
        })
    }

    /// Whether it is stored just as its kind is, but for the byte order.
    pub fn is_plain(self) -> bool {
        self.bytes == self.kind.bytes()
            && match self.layout {
                Layout::Integer { bits, .. } => bits == Bits(0, 8 * self.bytes as u32),
                Layout::Float(float) => float == Float::ieee(8, 23) || float == Float::ieee(11, 52),
            }
    }

    /// Its type as it is stored, by NumPy's name.
    pub fn name(self) -> String {
        match self.layout {
            Layout::Float(_) => format!("float{}", 8 * self.bytes),
            Layout::Integer { .. } => self.kind.name().into(),
        }
    }

    /// The value of the number that `stored` starts with. A float loses its fraction.
    pub fn whole(self, stored: &[u8]) -> i128 {
        let Layout::Integer { bits, is_signed } = self.layout else {
            return self.real(stored) as i128;
        };
        let value = bits.of(self.word(stored)) as i128;
        value - ((i128::from(is_signed) & value >> (bits.1 - 1)) << bits.1)
    }

    /// The same as the nearest `f64`.
    pub fn real(self, stored: &[u8]) -> f64 {
        match self.layout {
            Layout::Float(float) => float.value(self.word(stored)),
            Layout::Integer { .. } => self.whole(stored) as f64,
        }
    }

    fn word(self, stored: &[u8]) -> u128 {
        let (bytes, append) = (stored[..self.bytes].iter(), |word, &byte| {
            word << 8 | u128::from(byte)
        });
        match self.order {
            ByteOrder::Little => bytes.rfold(0, append),
            ByteOrder::Big => bytes.fold(0, append),
        }
    }
}

impl Bits {
    fn of(self, word: u128) -> u128 {
        word >> self.0 & u128::MAX >> (128 - self.1)
    }
}

impl Float {
    fn ieee(exponent: u32, mantissa: u32) -> Self {
        Self {
            sign: Bits(exponent + mantissa, 1),
            exponent: Bits(mantissa, exponent),
            mantissa: Bits(0, mantissa),
            bias: (1 << (exponent - 1)) - 1,
            is_implied: true,
        }
    }

    fn fits_f32(self) -> bool {
        let largest_exponent = (1 << self.exponent.1) - 2 - self.bias;
        self.mantissa.1 <= 23 && self.bias <= 127 && largest_exponent <= 127
    }

    fn value(self, word: u128) -> f64 {
        let (exponent, mantissa) = (self.exponent.of(word), self.mantissa.of(word));
        let fraction_bits = self.mantissa.1 - u32::from(!self.is_implied);
        let times_power = |mantissa: f64, exponent: i64| {
            let power = exponent - self.bias - i64::from(fraction_bits);
            libm::ldexp(mantissa, power.clamp(-4096, 4096) as i32)
        };
        let magnitude = if exponent == self.exponent.of(u128::MAX) {
            let has_fraction = mantissa.trailing_zeros() < fraction_bits;
            if has_fraction {
                f64::NAN
            } else {
                f64::INFINITY
            }
        } else {
            // The smallest exponent has no leading 1, and the scale of the next.
            let lead = u128::from(self.is_implied && exponent > 0).unbounded_shl(fraction_bits);
            times_power((lead | mantissa) as f64, exponent.max(1) as i64)
        };
        [magnitude, -magnitude][self.sign.of(word) as usize]
    }
}
