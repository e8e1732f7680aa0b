//! The counters that tell one image of a study from another, as axes.

use crate::array::{SETS, sorted};
use crate::io::hdf5::table::Table;
use crate::{Axis, Result};

/// Slowest first.
const FIELDS: [&str; 5] = ["set", "phase", "repetition", "contrast", "slice"];
const PHASE: usize = 1;
const REPETITION: usize = 2;
pub(super) const TIMES: [usize; 2] = [PHASE, REPETITION];
pub(super) const SLICE: usize = 4;
/// BART's second time dimension.
const SECOND_TIME: Axis = Axis::Extra(11);

pub(super) type Counters = [u16; 5];

/// Reads the counters of a record, whose fields' names start with `prefix`.
pub(super) fn reader(table: &Table, prefix: &str) -> Result<impl Fn(&[u8]) -> Counters + use<>> {
    let columns = FIELDS
        .iter()
        .map(|name| table.column(&format!("{prefix}{name}"), 1));
    let columns = columns.collect::<Result<Vec<_>>>()?;
    Ok(move |record: &[u8]| std::array::from_fn(|at| columns[at].whole(record) as u16))
}

/// The values that each counter takes, in the order of its axis.
#[derive(Clone, PartialEq)]
pub(super) struct Stack {
    pub values: [Vec<u16>; 5],
    names: [Axis; 5],
}

impl Stack {
    pub fn of(all: &[Counters]) -> Self {
        let values: [Vec<u16>; 5] = std::array::from_fn(|at| {
            let mut values = sorted(all.iter().map(|counters| counters[at].into()), |value| {
                value
            });
            values.dedup();
            values.iter().map(|&value| value as u16).collect()
        });
        let phase = if values[REPETITION].len() > 1 {
            SECOND_TIME
        } else {
            Axis::Frame
        };
        Self {
            values,
            names: [SETS, phase, Axis::Frame, Axis::Echo, Axis::Slice],
        }
    }

    /// The stack of a scan that accompanies this one, with these counters. Where it does not follow
    /// a counter, its first value serves for all. Slices never stand in for each other.
    pub fn for_companion(&self, all: &[Counters]) -> Self {
        let (own, mut stack) = (Self::of(all), self.clone());
        for at in (0..SLICE).filter(|&at| own.values[at] != self.values[at]) {
            stack.values[at] = own.values[at].iter().copied().take(1).collect();
        }
        stack
    }

    /// The number of the image that has these counters.
    pub fn position(&self, counters: Counters) -> Option<usize> {
        self.values
            .iter()
            .zip(counters)
            .try_fold(0, |position, (values, counter)| {
                Some(position * values.len() + values.iter().position(|&value| value == counter)?)
            })
    }

    /// The axes longer than 1, slowest first.
    pub fn axes(&self) -> Vec<(Axis, usize)> {
        let axes = self.names.into_iter().zip(self.values.iter().map(Vec::len));
        axes.filter(|&(_, length)| length > 1).collect()
    }

    /// Says which counter each axis is, as in `contrast along echo`.
    pub fn describe(&self) -> Option<String> {
        let long = (0..FIELDS.len()).filter(|&at| self.values[at].len() > 1);
        let parts = long.map(|at| format!("{} along {}", FIELDS[at], self.names[at]));
        parts.reduce(|all, part| format!("{all}, {part}"))
    }
}
