//! Walks over stored numbers in another order. Every transpose in the crate is one of these.

use std::borrow::Cow;
use std::ops::Range;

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
        let mut positions = Vec::new();
        visit(self.start, &self.steps, &mut |at| positions.push(at));
        positions
    }

    /// The numbers visited, borrowed if they already lie in that order.
    pub fn pick<'a, T: Copy>(&self, stored: &'a [T]) -> Cow<'a, [T]> {
        match self.contiguous() {
            Some(range) => Cow::Borrowed(&stored[range]),
            None => Cow::Owned(self.map(stored, |value| value)),
        }
    }

    /// The numbers visited, each converted.
    pub fn map<S: Copy, T>(&self, stored: &[S], convert: impl Fn(S) -> T) -> Vec<T> {
        let mut picked = Vec::with_capacity(self.steps.iter().map(|step| step.length).product());
        let (outer, [rows, Step { length, stride }]) = match self.steps[..] {
            [] => (&[][..], [Step::run(1); 2]),
            [only] => (&[][..], [Step::run(1), only]),
            [ref outer @ .., rows, columns] => (outer, [rows, columns]),
        };
        // Two loops are compiled for each type, since the innermost may be just a complex pair.
        visit(self.start, outer, &mut |start| {
            for at in (0..rows.length).map(|row| start + row * rows.stride) {
                match stride {
                    1 => picked.extend(stored[at..at + length].iter().map(|&value| convert(value))),
                    _ => {
                        picked.extend((0..length).map(|index| convert(stored[at + index * stride])))
                    }
                }
            }
        });
        picked
    }
}

fn visit(start: usize, steps: &[Step], each: &mut dyn FnMut(usize)) {
    let Some((outer, inner)) = steps.split_first() else {
        return each(start);
    };
    (0..outer.length).for_each(|index| visit(start + index * outer.stride, inner, each));
}
