//! What raw data carries beside its k-space.

use std::ops::Range;

use super::Array;
use crate::Axis;
use crate::words::show_shape;

/// The axis of ISMRMRD's `set`, which counts flow or diffusion encodings.
pub(crate) const SETS: Axis = Axis::Extra(7);

/// A label and a line for `larmor info`.
pub(crate) type Note = (&'static str, String);

/// The corrections that are made before a job sees its input: in reading files, and in lining them up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Repair {
    Unknown,
    Orientation,
    SoftMask,
    ReversedEchoes,
}

/// Below this, in s/mm², a volume counts as unweighted.
pub(crate) const UNWEIGHTED: f64 = 50.0;

/// The diffusion weighting that a DICOM series states.
#[derive(Clone, Debug)]
pub(crate) struct Weighting {
    /// For each frame a direction in RAS, of length 1 or 0, and b in s/mm².
    pub rows: Vec<[f64; 4]>,
    /// Whether all the slices of a frame have the same.
    pub is_uniform: bool,
    /// Whether the directions' axes are unproven for the way that the patient lay.
    pub is_doubtful: bool,
}

/// The image that the header of raw data off the grid describes. All is along x, y and z.
#[derive(Clone, Debug)]
pub(crate) struct Encoded {
    pub matrix: [usize; 3],
    /// In millimetres.
    pub field: [Option<f64>; 3],
    /// The cycles that the encoded k-space spans, which are fewer than the matrix if that is interpolated.
    pub resolved: [f64; 3],
    /// How many times as wide the encoded field of view is.
    pub oversampling: f64,
    /// Whether z is a counter of the readouts, and so in cycles whatever the unit of their coordinates.
    pub counts_partitions: bool,
    /// Those that oversampling along z did not add.
    pub kept_slices: Option<Range<usize>>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Extras {
    /// The coordinates of readouts off the grid, with the components along `x`.
    pub trajectory: Option<Array>,
    pub encoded: Option<Encoded>,
    pub weighting: Option<Weighting>,
    /// Samples of the coils' noise alone, fit to whiten by.
    pub noise: Option<Array>,
    /// K-space on the same grid to estimate coil maps from. It may lack axes of the batch.
    pub calibration: Option<Array>,
    /// The part of these axes that an image keeps.
    pub crop: Vec<(Axis, Range<usize>)>,
    pub notes: Vec<Note>,
    /// Warnings about the file, which every job passes on.
    pub warnings: Vec<String>,
    /// What the reader put right, with a line for the user.
    pub repairs: Vec<(Repair, String)>,
    /// The Exif orientation by which a picture was turned upright.
    pub exif_turn: Option<u16>,
    /// Whether compression has changed the values.
    pub is_lossy: bool,
}

impl Extras {
    /// How many points along the readout an image keeps, if not all.
    pub fn columns(&self) -> Option<usize> {
        self.crop
            .iter()
            .find(|crop| crop.0 == Axis::X)
            .map(|crop| crop.1.len())
    }

    /// The lines that `larmor info` prints about them.
    pub fn describe(&self) -> Vec<Note> {
        let mut notes = self.notes.clone();
        if !self.crop.is_empty() {
            let kept = |(axis, part): &(Axis, Range<usize>)| format!("{} along {axis}", part.len());
            let kept: Vec<_> = self.crop.iter().map(kept).collect();
            notes.push(("crop", format!("the image keeps {}", kept.join(", "))));
        }
        if let Some(encoded) = &self.encoded {
            notes.push(("matrix", show_shape(&encoded.matrix)));
        }
        if let Some(noise) = &self.noise {
            let shape = show_shape(noise.shape());
            notes.push(("noise", format!("{shape} samples to whiten by")));
        }
        if self.calibration.is_some() {
            notes.push(("maps", "estimated from its calibration lines".into()));
        }
        notes.extend(self.warnings.iter().map(|text| ("warning", text.clone())));
        notes.extend(self.repairs.iter().map(|repair| ("note", repair.1.clone())));
        notes
    }
}

impl Array {
    /// An image of `kspace`, less what its oversampling added.
    pub(crate) fn cropped_for(self, kspace: &Array) -> Self {
        kspace.extras.crop.iter().fold(self, |image, (name, part)| {
            let Some(axis) = image.find(*name) else {
                return image;
            };
            let mut cropped = image.cut(axis, part.clone());
            cropped.geometry = image
                .geometry
                .map(|whole| whole.advanced(*name, part.start));
            cropped
        })
    }

    /// The first set and the others, if there are several. One set alone has no axis.
    pub(crate) fn split_sets(&self) -> Option<[Self; 2]> {
        let axis = self.find(SETS).filter(|&axis| self.shape[axis] > 1)?;
        let [first, mut others] = [0..1, 1..self.shape[axis]].map(|part| match part.len() {
            1 => self.cut(axis, part).without_axis(axis),
            _ => self.cut(axis, part),
        });
        others.extras = self.extras.clone();
        if let Some([reference, _]) = self.extras.calibration.as_ref().and_then(Self::split_sets) {
            others.extras.calibration = Some(reference);
        }
        Some([first, others])
    }

    /// A copy of part of one axis, with the same names and geometry.
    fn cut(&self, axis: usize, part: Range<usize>) -> Self {
        let mut shape = self.shape.clone();
        shape[axis] = part.len();
        let order = self.axes_by_stride();
        let steps = order.iter().map(|&at| self.step(at).cut_to(shape[at]));
        let view = self.view_from(part.start * self.strides[axis], &Vec::from_iter(steps));
        let values = self.values.reordered(&view);
        Self {
            axes: self.axes.clone(),
            geometry: self.geometry.clone(),
            origin: self.origin.clone(),
            ..Self::stored(shape, &order, values, self.complex)
        }
    }
}
