//! The counters that tell one image of a study from another, as axes.

use crate::array::{SETS, sorted};
use crate::io::hdf5::table::{Column, Table};
use crate::{Axis, Result};

/// Slowest first, by the names that the XML header has for them. Those from `set` on always make an axis.
const NAMES: [&str; COUNTERS] = [
    "measurement_uid",
    "user_0",
    "user_1",
    "user_2",
    "user_3",
    "user_4",
    "user_5",
    "user_6",
    "user_7",
    "segment",
    "average",
    "set",
    "phase",
    "repetition",
    "contrast",
    "slice",
];
pub(super) const COUNTERS: usize = 16;
pub(super) const SEGMENT: usize = 9;
pub(super) const AVERAGE: usize = 10;
pub(super) const SET: usize = 11;
const PHASE: usize = 12;
const REPETITION: usize = 13;
const CONTRAST: usize = 14;
pub(super) const SLICE: usize = 15;
pub(super) const TIMES: [usize; 2] = [PHASE, REPETITION];
/// BART's second time dimension.
const SECOND_TIME: Axis = Axis::Extra(11);
/// BART's dimension of averages.
const FIRST_SPARE: u8 = 14;

pub(super) type Counters = [u64; COUNTERS];

pub(super) fn counter_named(name: &str) -> Option<usize> {
    NAMES.iter().position(|&own| own == name)
}

/// Reads the counters of a readout, or of an image, which has only those that always make an axis.
pub(super) fn reader(table: &Table, is_image: bool) -> Result<impl Fn(&[u8]) -> Counters + use<>> {
    let mut columns: [Option<Column>; COUNTERS] = [None; COUNTERS];
    for (at, name) in NAMES.into_iter().enumerate() {
        columns[at] = match at {
            SET.. if is_image => Some(table.column(name, 1)?),
            _ if is_image => None,
            0 => table.column(&format!("head.{name}"), 1).ok(),
            1..SEGMENT => (table.column("head.idx.user", at).ok()).map(|user| user.at(at - 1)),
            SEGMENT..SET => table.column(&format!("head.idx.{name}"), 1).ok(),
            SET.. => Some(table.column(&format!("head.idx.{name}"), 1)?),
        };
    }
    Ok(move |record: &[u8]| columns.map(|column| column.map_or(0, |column| column.whole(record))))
}

/// The values that each counter takes, in the order of its axis.
#[derive(Clone, PartialEq)]
pub(super) struct Stack {
    pub values: [Vec<u64>; COUNTERS],
    names: [Axis; COUNTERS],
}

impl Stack {
    pub fn of(all: &[Counters]) -> Self {
        let values: [Vec<u64>; COUNTERS] = std::array::from_fn(|at| {
            let order = sorted(0..all.len(), |index| all[index][at]);
            let mut values: Vec<u64> = order.iter().map(|&index| all[index][at]).collect();
            values.dedup();
            values
        });
        let is_long = |at: usize| values[at].len() > 1;
        let frame = (!TIMES.into_iter().any(is_long)).then_some(Axis::Frame);
        let mut spare = frame.into_iter().chain((FIRST_SPARE..).map(Axis::Extra));
        let names = std::array::from_fn(|at| match at {
            SET => SETS,
            PHASE if is_long(REPETITION) => SECOND_TIME,
            CONTRAST => Axis::Echo,
            SLICE => Axis::Slice,
            ..SET if is_long(at) => spare.next().unwrap_or(Axis::Frame),
            _ => Axis::Frame,
        });
        Self { values, names }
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
        let long = (0..COUNTERS).filter(|&at| self.values[at].len() > 1);
        let parts = long.map(|at| format!("{} along {}", NAMES[at], self.names[at]));
        parts.reduce(|all, part| format!("{all}, {part}"))
    }
}
