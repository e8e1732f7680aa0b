//! Images that need not be in memory.

/// An input and an output of one size, which are reached a run of values at a time.
///
/// Both are `[point][channel]`, and `start` counts scalars. A store that can fail should remember
/// that and go on with zeros: its owner drives the solver, and can stop it.
pub trait Store<T> {
    /// Fills `values` from the input, from `start` on. A value may be asked for many times.
    fn read(&mut self, start: usize, values: &mut [T]);

    /// Puts `values` in the output, from `start` on.
    fn write(&mut self, start: usize, values: &[T]);
}

/// An input and an output in memory. Values beyond the input read as they were, and those beyond
/// the output are dropped.
impl<T: Copy> Store<T> for (&[T], &mut [T]) {
    fn read(&mut self, start: usize, values: &mut [T]) {
        let input = self.0.get(start..).unwrap_or_default();
        values
            .iter_mut()
            .zip(input)
            .for_each(|(to, from)| *to = *from);
    }

    fn write(&mut self, start: usize, values: &[T]) {
        let output = self.1.get_mut(start..).unwrap_or_default();
        output
            .iter_mut()
            .zip(values)
            .for_each(|(to, from)| *to = *from);
    }
}

impl<T, S: Store<T> + ?Sized> Store<T> for &mut S {
    fn read(&mut self, start: usize, values: &mut [T]) {
        (**self).read(start, values);
    }

    fn write(&mut self, start: usize, values: &[T]) {
        (**self).write(start, values);
    }
}
