//! The tagged elements of one variable, and the numeric arrays among them.

use super::{COMPLEX_FLAG, LOGICAL_FLAG, MATRIX, TAG_BYTES, TYPES};
use crate::Result;
use crate::array::{Kind, Values, count};
use crate::io::choice::{Entry, Other};
use crate::io::source::{ByteOrder, Source};
use crate::words::value_of;

const CELL: u32 = 1;
const STRUCT: u32 = 2;
const TEXT: u32 = 4;
const SPARSE: u32 = 5;
/// Tables, strings, `gpuArray` and the like, which have no shape before their name.
const OPAQUE: u32 = 17;
const MOST_NESTING: usize = 64;
/// For flags, dimensions and names. MATLAB's names have up to 63 characters.
const MOST_LABEL_BYTES: u64 = 1024;
const MOST_FIELD_LIST_BYTES: u64 = 1 << 22;

pub(super) struct Variable {
    pub entry: Entry,
    pub kind: Kind,
    pub is_complex: bool,
    /// Where the real part's element starts, in the unpacked bytes of the outermost variable.
    pub numbers_at: u64,
}

#[derive(Default)]
pub(super) struct Contents {
    pub variables: Vec<Variable>,
    pub others: Vec<Other>,
}

pub(super) struct Elements<'a> {
    source: Source<'a>,
    order: ByteOrder,
    position: u64,
}

impl<'a> Elements<'a> {
    pub fn new(source: Source<'a>, order: ByteOrder) -> Self {
        Self {
            source,
            order,
            position: 0,
        }
    }

    /// Adds the arrays that are not empty, named as MATLAB would reach them: `scan(2).echo{1}`.
    pub fn list(&mut self, found: &mut Contents) -> Result<()> {
        self.matrix(None, 0, found).map(drop)
    }

    /// Returns where the matrix ends. Only containers are read that far.
    fn matrix(&mut self, name: Option<String>, depth: usize, found: &mut Contents) -> Result<u64> {
        let (code, bytes) = self.tag()?;
        let end = self.position + bytes;
        if code != MATRIX || depth > MOST_NESTING {
            return Err(self.source.damaged("a variable is no MATLAB array"));
        }
        if bytes == 0 {
            return Ok(end);
        }
        let flags = self.words()?.first().copied().unwrap_or(0);
        let class = flags & 0xff;
        let numeric = TYPES.iter().find(|known| known.1 == class);
        let shape: Vec<usize> = match class {
            OPAQUE => Vec::new(),
            _ => self.words()?.iter().map(|&word| word as usize).collect(),
        };
        let own_name = text(&self.label(MOST_LABEL_BYTES)?);
        let name = name.unwrap_or(own_name);
        if name.len() as u64 > MOST_LABEL_BYTES {
            return Err(self.source.damaged("a name is impossibly long"));
        }
        let length = count(&shape).unwrap_or(usize::MAX);
        // MATLAB keeps the insides of objects in a variable without a name.
        if name.is_empty() || length == 0 {
            return Ok(end);
        }
        if let Some(&(kind, ..)) = numeric {
            found.variables.push(Variable {
                entry: Entry { name, shape },
                kind: match kind {
                    Kind::U8 if flags & LOGICAL_FLAG != 0 => Kind::Bool,
                    kind => kind,
                },
                is_complex: flags & COMPLEX_FLAG != 0,
                numbers_at: self.position,
            });
            return Ok(end);
        }
        let fields = match class {
            STRUCT => self.fields()?,
            CELL => vec![String::new()],
            _ => {
                let what = value_of(&[(TEXT, "text"), (SPARSE, Other::SPARSE)], class);
                (found.others).push(Other::new(name, what.unwrap_or("a MATLAB object")));
                return Ok(end);
            }
        };
        for index in (0..length).take_while(|_| !fields.is_empty()) {
            for field in &fields {
                let inner = match (class, length) {
                    (CELL, _) => format!("{name}{{{}}}", index + 1),
                    (_, 1) => format!("{name}.{field}"),
                    _ => format!("{name}({}).{field}", index + 1),
                };
                let next = self.matrix(Some(inner), depth + 1, found)?;
                self.skip_to(next)?;
            }
        }
        Ok(end)
    }

    fn fields(&mut self) -> Result<Vec<String>> {
        let width = self.words()?.first().copied().unwrap_or(0);
        let names = self.label(MOST_FIELD_LIST_BYTES)?;
        let width = u64::from(width).clamp(1, MOST_LABEL_BYTES) as usize;
        Ok(names.chunks(width).map(text).collect())
    }

    /// One part of an array, which will take `point_bytes` for each point of `shape`.
    pub fn numbers(&mut self, shape: &[usize], point_bytes: usize) -> Result<Values> {
        let (code, bytes) = self.tag()?;
        let fills_shape = |kind: &Kind| {
            count(shape).and_then(|count| count.checked_mul(kind.bytes())) == Some(bytes as usize)
        };
        let known = TYPES
            .iter()
            .find(|known| known.2 == code && fills_shape(&known.0));
        let Some(&(kind, ..)) = known else {
            let problem = "an array's numbers do not match its shape";
            return Err(self.source.damaged(problem));
        };
        self.source.check_holds(shape, kind.bytes())?;
        self.source.admit(shape, point_bytes)?;
        let values = self.source.values(kind, shape, 1, self.order)?;
        self.pass_padding(bytes)?;
        Ok(values)
    }

    /// Reads to the end, where a compressed variable has its checksum.
    pub fn finish(mut self) -> Result<()> {
        self.source.verify_checksum()
    }

    pub fn skip_to(&mut self, position: u64) -> Result<()> {
        let gap = position.checked_sub(self.position);
        let gap = gap.ok_or_else(|| self.source.damaged("an array overruns its length"))?;
        self.position = position;
        self.source.skip(gap)
    }

    /// The type and the length. An element of up to four bytes has both in one word.
    fn tag(&mut self) -> Result<(u32, u64)> {
        Ok(match self.word()? {
            code @ ..=0xffff => (code, self.word()?.into()),
            both => (both & 0xffff, (both >> 16).into()),
        })
    }

    fn word(&mut self) -> Result<u32> {
        self.position += 4;
        Ok(self.order.number(&self.source.bytes(4)?) as u32)
    }

    fn words(&mut self) -> Result<Vec<u32>> {
        let bytes = self.label(MOST_LABEL_BYTES)?;
        let words = bytes.chunks_exact(4);
        Ok(words.map(|word| self.order.number(word) as u32).collect())
    }

    fn label(&mut self, most_bytes: u64) -> Result<Vec<u8>> {
        let (_, bytes) = self.tag()?;
        if bytes > most_bytes {
            return Err(self.source.damaged("a name or a shape is impossibly long"));
        }
        let label = self.source.bytes(bytes as usize)?;
        self.pass_padding(bytes)?;
        Ok(label)
    }

    /// Some writers leave out the padding of the last element.
    fn pass_padding(&mut self, bytes_read: u64) -> Result<()> {
        let end = self.position + bytes_read;
        self.position = end.next_multiple_of(TAG_BYTES);
        self.source.rest(self.position - end).map(drop)
    }
}

fn text(bytes: &[u8]) -> String {
    let name = bytes.split(|&byte| byte == 0).next();
    String::from_utf8_lossy(name.unwrap_or_default()).into_owned()
}
