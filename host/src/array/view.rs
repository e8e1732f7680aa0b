//! Walks over stored numbers in another order. Every transpose in the crate is one of these.

use std::borrow::Cow;
use std::ops::Range;

use bytemuck::Pod;

/// The most numbers in a piece of a walk.
const PIECE: usize = 1 << 16;

/// One loop of a walk. A stride of 0 repeats the same numbers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub length: usize,
    pub stride: usize,
}

impl Step {
    /// A loop that stays in place.
    pub const fn repeat(length: usize) -> Self {
        Self { length, stride: 0 }
    }

    /// A loop over neighbours.
    pub const fn run(length: usize) -> Self {
        Self { length, stride: 1 }
    }

    /// The first `length` turns of this loop.
    pub fn cut_to(self, length: usize) -> Self {
        Self { length, ..self }
    }
}

/// Nested loops over a slice, outermost first.
#[derive(Clone, Debug)]
pub(crate) struct View {
    start: usize,
    steps: Vec<Step>,
}

impl View {
    /// Joins loops that continue each other, so that the innermost is as long as it can be.
    pub fn new(start: usize, loops: &[Step]) -> Self {
        let mut steps: Vec<Step> = Vec::new();
        for &step in loops.iter().filter(|step| step.length != 1) {
            match steps.last_mut() {
                Some(outer) if outer.stride == step.length * step.stride => {
                    *outer = step.cut_to(outer.length * step.length);
                }
                _ => steps.push(step),
            }
        }
        Self { start, steps }
    }

    /// The positions visited, if they follow each other.
    pub fn contiguous(&self) -> Option<Range<usize>> {
        match self.steps[..] {
            [] => Some(self.start..self.start + 1),
            [Step { length, stride: 1 }] => Some(self.start..self.start + length),
            _ => None,
        }
    }

    /// The positions visited, in order.
    pub fn positions(&self) -> Vec<usize> {
        let position = |index| self.start + offset(&self.steps, index);
        (0..turns(&self.steps)).map(position).collect()
    }

    /// The same walk in short pieces, so that a writer never copies it whole. None splits a complex value.
    pub fn pieces(&self) -> impl Iterator<Item = Self> {
        let steps = [&[Step::run(1)], &self.steps[..]].concat();
        let cut = (0..steps.len()).take_while(|&at| turns(&steps[at + 1..]) > PIECE);
        let cut = cut.count();
        let (whole, most) = (steps[cut], PIECE / turns(&steps[cut + 1..]));
        let per_turn = whole.length.div_ceil(most);
        (0..turns(&steps[..cut]) * per_turn).map(move |index| {
            let (first, mut loops) = (index % per_turn * most, steps[cut..].to_vec());
            loops[0].length = most.min(whole.length - first);
            let start = self.start + offset(&steps[..cut], index / per_turn);
            Self::new(start + first * whole.stride, &loops)
        })
    }

    /// The numbers visited, borrowed if they already lie in that order.
    pub fn pick<'a, T: Pod>(&self, stored: &'a [T]) -> Cow<'a, [T]> {
        match self.contiguous() {
            Some(range) => Cow::Borrowed(&stored[range]),
            None => Cow::Owned(self.map(stored, |value| value)),
        }
    }

    /// The numbers visited, each converted.
    pub fn map<S: Copy, T: Pod>(&self, stored: &[S], convert: impl Fn(S) -> T) -> Vec<T> {
        // The two innermost loops are plain ones, since the last may be just a complex pair.
        let steps = [&[Step::run(1); 2], &self.steps[..]].concat();
        let (outer, inner) = steps.split_at(steps.len() - 2);
        let (rows, Step { length, stride }) = (inner[0], inner[1]);
        let mut picked = bytemuck::zeroed_vec(turns(&steps));
        for block in 0..turns(outer) {
            let start = self.start + offset(outer, block);
            for row in 0..rows.length {
                let from = &stored[start + row * rows.stride..];
                let to = &mut picked[(block * rows.length + row) * length..][..length];
                match (length, stride) {
                    (2, 1) => (to[0], to[1]) = (convert(from[0]), convert(from[1])),
                    (_, 1) => convert_each(to, &from[..length], 1, &convert),
                    _ => convert_each(to, from, stride, &convert),
                }
            }
        }
        picked
    }
}

/// Inlined, so that a stride of 1 is vectorised. `zip` would cost a call for each row.
#[inline(always)]
fn convert_each<S: Copy, T>(to: &mut [T], from: &[S], stride: usize, convert: impl Fn(S) -> T) {
    for index in 0..to.len() {
        to[index] = convert(from[index * stride]);
    }
}

fn turns(steps: &[Step]) -> usize {
    steps.iter().map(|step| step.length).product()
}

/// How far nested loops have moved after so many turns.
fn offset(steps: &[Step], mut turns: usize) -> usize {
    let mut offset = 0;
    for step in steps.iter().rev().filter(|step| step.length > 1) {
        offset += turns % step.length * step.stride;
        turns /= step.length;
    }
    offset
}
