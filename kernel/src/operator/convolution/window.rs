//! Where a picture lies in a larger array.

/// A box within an array.
#[derive(Clone, Copy)]
pub(crate) struct Window {
    pub start: [usize; 3],
    pub sizes: [usize; 3],
}

impl Window {
    /// The first point of each of its rows, in an array of sizes `outer`.
    pub fn rows(self, outer: [usize; 3]) -> impl Iterator<Item = usize> {
        (0..self.sizes[0] * self.sizes[1])
            .map(move |row| self.row_in(row, outer[1]) * outer[2] + self.start[2])
    }

    /// Which of its rows is `row` of an array that is `height` high, if any.
    pub fn row_at(self, row: usize, height: usize) -> Option<usize> {
        let inside = |axis: usize, at: usize| {
            at.checked_sub(self.start[axis])
                .filter(|&at| at < self.sizes[axis])
        };
        Some(inside(0, row / height)? * self.sizes[1] + inside(1, row % height)?)
    }

    /// The row of such an array that is its own `row`.
    pub fn row_in(self, row: usize, height: usize) -> usize {
        (self.start[0] + row / self.sizes[1]) * height + self.start[1] + row % self.sizes[1]
    }
}
