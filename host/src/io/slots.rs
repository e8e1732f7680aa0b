//! Places an array's axes in the numbered dimensions of a column-major format.

use std::path::Path;

use crate::array::{View, sorted};
use crate::words::show_shape;
use crate::{Array, Axis, Error, Result};

/// For each dimension of a file, the array's axis that fills it.
pub(super) struct Slots(Vec<Option<usize>>);

/// Dimensions before this one are spatial in every format.
const FIRST_SPARE: usize = 3;

impl Slots {
    /// Each named axis goes to its `home`, or failing that to the first free dimension past the
    /// spatial ones. Axes without names keep their order.
    pub fn assign(
        path: &Path,
        shape: &[usize],
        axes: Option<&[Axis]>,
        limit: usize,
        home: fn(Axis) -> Option<usize>,
    ) -> Result<Self> {
        let too_many = || {
            let shape = show_shape(shape);
            let problem =
                format!("shape {shape} has more axes than this format's {limit}; write .npy");
            Error::output(path, problem)
        };
        let Some(names) = axes else {
            let in_order = Self((0..shape.len()).map(Some).collect());
            return (shape.len() <= limit)
                .then_some(in_order)
                .ok_or_else(too_many);
        };

        let mut slots = vec![None; limit];

        let mut homeless = Vec::new();
        for axis in sorted(0..shape.len(), |axis| (shape[axis] == 1, names[axis])) {
            match home(names[axis]).and_then(|slot| slots.get_mut(slot)) {
                Some(slot @ None) => *slot = Some(axis),
                _ => homeless.push(axis),
            }
        }
        if !homeless.is_empty() {
            // The shape cannot be kept as it is, so axes of length 1 need not hold their places.
            slots
                .iter_mut()
                .for_each(|slot| *slot = slot.filter(|&axis| shape[axis] > 1));
        }
        for axis in homeless.into_iter().filter(|&axis| shape[axis] > 1) {
            *slots[FIRST_SPARE..]
                .iter_mut()
                .find(|slot| slot.is_none())
                .ok_or_else(too_many)? = Some(axis);
        }
        while slots.pop_if(|slot| slot.is_none()).is_some() {}
        Ok(Self(slots))
    }

    /// The file's dimensions: at least one.
    pub fn dimensions(&self, shape: &[usize]) -> Vec<usize> {
        let length = |slot: usize| self.0.get(slot)?.map(|axis| shape[axis]);
        let slots = 0..self.0.len().max(1);
        slots.map(|slot| length(slot).unwrap_or(1)).collect()
    }

    /// The values in the file's order: first dimension fastest.
    pub fn view(&self, array: &Array) -> View {
        array.view(self.0.iter().rev().flatten().copied())
    }
}
