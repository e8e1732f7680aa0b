//! MAT files of level 4, which MATLAB writes with `-v4`: matrices, each behind five words and its name.

use std::io::SeekFrom;

use super::assemble;
use crate::array::Kind;
use crate::io::choice::{Entry, Other, choose_beside};
use crate::io::source::{ByteOrder, Source};
use crate::{Array, Error, Result};

const WORDS_BYTES: usize = 20;
const KINDS: [Kind; 6] = [
    Kind::F64,
    Kind::F32,
    Kind::I32,
    Kind::I16,
    Kind::U16,
    Kind::U8,
];
const FULL: u64 = 0;
const SPARSE: u64 = 2;

struct Matrix {
    entry: Entry,
    kind: Kind,
    order: ByteOrder,
    /// Full, text or sparse.
    class: u64,
    /// The real part, and perhaps the imaginary one after it.
    parts: usize,
    header_bytes: u64,
}

impl Matrix {
    /// The format has no signature, so every field must make sense.
    fn parse(head: &[u8]) -> Option<Self> {
        let words = head.first_chunk::<WORDS_BYTES>()?.as_chunks::<4>().0;
        let order = ByteOrder::big_if(ByteOrder::Little.number(&words[0]) > 0xffff);
        let [code, rows, columns, imaginary, name_bytes] =
            [0, 1, 2, 3, 4].map(|at| order.number(&words[at]));
        // The code's decimal digits are the byte order, 0, the type and the class.
        let code = code.checked_sub(1000 * u64::from(order == ByteOrder::Big))?;
        let (kind, class) = (*KINDS.get(code as usize / 10)?, code % 10);
        let name = head[WORDS_BYTES..].get(..name_bytes as usize)?;
        let name = str::from_utf8(name.strip_suffix(b"\0")?).ok()?;
        let is_name = !name.is_empty() && !name.starts_with(char::is_control);
        (is_name && class <= SPARSE && imaginary <= 1).then(|| Self {
            entry: Entry {
                name: name.trim_end_matches('\0').into(),
                shape: vec![rows as usize, columns as usize],
            },
            kind,
            order,
            class,
            // A sparse matrix has its imaginary parts as a column.
            parts: 1 + usize::from(imaginary == 1 && class != SPARSE),
            header_bytes: WORDS_BYTES as u64 + name_bytes,
        })
    }
}

pub(super) fn recognises(head: &[u8]) -> bool {
    Matrix::parse(head).is_some()
}

pub(super) fn read(source: &mut Source) -> Result<Array> {
    let (mut file, length) = source.seekable()?;
    let (path, options) = (source.path(), &source.options);
    let unread = |cause| Error::read(path, cause);
    let (mut start, mut matrices, mut others) = (0, Vec::new(), Vec::new());
    while start < length {
        file.seek(SeekFrom::Start(start)).map_err(unread)?;
        let mut rest = Source::new(path, &mut file, Some(length - start), options)?;
        let matrix = Matrix::parse(rest.head())
            .ok_or_else(|| source.damaged("a variable is no MATLAB matrix"))?;
        rest.skip(matrix.header_bytes)?;
        let (shape, numbers_at) = (&matrix.entry.shape, start + matrix.header_bytes);
        start = numbers_at;
        if !shape.contains(&0) {
            let point_bytes = matrix.parts * matrix.kind.bytes();
            rest.check_holds(shape, point_bytes)?;
            start += (shape[0] * shape[1] * point_bytes) as u64;
            match matrix.class {
                FULL => matrices.push((matrix, numbers_at)),
                SPARSE => others.push(Other::new(matrix.entry.name, Other::SPARSE)),
                _ => others.push(Other::new(matrix.entry.name, "text")),
            }
        }
    }
    let entries = matrices.iter().map(|(matrix, _)| &matrix.entry);
    let (matrix, start) = &matrices[choose_beside(source, entries, &others)?];
    file.seek(SeekFrom::Start(*start)).map_err(unread)?;
    let mut rest = Source::new(path, file, Some(length - start), options)?;
    let (shape, is_complex) = (&matrix.entry.shape, matrix.parts == 2);
    assemble(path, shape, matrix.kind, is_complex, &mut |point_bytes| {
        rest.admit(shape, point_bytes)?;
        rest.values(matrix.kind, shape, 1, matrix.order)
    })
}
