//! Arrays made from others by changing their values.

use super::{Array, Kind, Stored, Values, select, sorted, with_list};
use crate::Axis;

impl Array {
    /// Overwrites the stored number at `position` with the nearest to `value`.
    pub(crate) fn set(&mut self, position: usize, value: f64) {
        self.values.put(position, 1, &[value]);
    }

    /// Replaces each stored number by a function of it.
    pub(crate) fn change(&mut self, function: &dyn Fn(f64) -> f64) {
        let changed = Vec::from_iter(self.values.all().iter().map(|&value| function(value)));
        self.values.put(0, 1, &changed);
    }

    /// How many stored numbers are NaN.
    pub(crate) fn count_nan(&self) -> usize {
        if self.values.count_not_finite::<f64>() == 0 {
            return 0;
        }
        let count = |run: &[f64]| run.iter().filter(|value| value.is_nan()).count();
        self.values.widened_runs().map(|run| count(&run.1)).sum()
    }

    /// Negates the imaginary parts, if there are any.
    pub(crate) fn conjugate(&mut self) {
        if self.complex {
            with_list!(&mut self.values, list => for part in list.iter_mut().skip(1).step_by(2) {
                *part = Stored::narrow(-part.widen());
            });
        }
        let scans = [&mut self.extras.noise, &mut self.extras.calibration];
        scans.into_iter().flatten().for_each(Self::conjugate);
    }

    /// With those of these axes that it lacks, which a format that drops axes of length 1 has lost.
    pub(crate) fn padded_to(mut self, all: &[Axis]) -> Self {
        if let Some(names) = &mut self.axes {
            for &name in all {
                if !names.contains(&name) {
                    names.push(name);
                    self.shape.push(1);
                    self.strides.push(0);
                }
            }
        }
        self
    }

    /// Without this axis, which has length 1.
    pub(crate) fn without_axis(mut self, axis: usize) -> Self {
        self.shape.remove(axis);
        self.strides.remove(axis);
        if let Some(names) = &mut self.axes {
            names.remove(axis);
        }
        self
    }

    /// The same values with named axes in the order `x`, `y`, `z`, `coil` and so on, less those of length 1.
    pub(crate) fn with_x_first(&self) -> Self {
        let order = self.long_axes_from_x();
        Self {
            shape: self.lengths(&order),
            strides: select(&self.strides, &order),
            axes: self.names(&order),
            ..self.clone()
        }
    }

    pub(crate) fn long_axes_from_x(&self) -> Vec<usize> {
        sorted(self.long_axes(), |axis| {
            self.axes().map(|names| names[axis])
        })
    }

    /// With `f32` in place of `f64`, unless a value would overflow.
    pub(crate) fn narrowed(mut self) -> Self {
        if self.values.kind() == Kind::F64 && self.values.count_not_finite::<f32>() == 0 {
            self.values = Values::F32(self.values.all().into_owned());
        }
        self
    }

    /// A real array without the axis named `channel`, if there is one.
    ///
    /// `merge` gets the colours of each pixel, complex ones as pairs, and its opacity if it has one.
    pub(crate) fn merge_channels(&self, merge: &mut dyn FnMut(&[f64], Option<f64>) -> f64) -> Self {
        let channel = self.find(Axis::Channel);
        let others: Vec<_> = (0..self.shape.len())
            .filter(|&axis| Some(axis) != channel)
            .collect();
        let values = self
            .values
            .pick::<f64>(&self.view([&others, channel.as_slice()].concat()));
        let per_pixel = channel.map_or(1, |axis| self.shape[axis]) * self.parts();
        let merged = values.chunks(per_pixel).map(|pixel| {
            let (colours, opacity) = pixel.split_at(per_pixel - usize::from(self.has_alpha));
            merge(colours, opacity.first().copied())
        });
        Self {
            axes: self.names(&others),
            geometry: self.geometry.clone(),
            origin: self.origin.clone(),
            extras: self.extras.clone(),
            ..Self::row_major(self.lengths(&others), Values::F64(merged.collect()), false)
        }
    }
}
