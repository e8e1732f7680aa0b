//! A trained classifier, and its file.

use std::path::Path;

use larmor_kernel::problem::{Activation, Classifier, Network};
use larmor_kernel::{Engine, Real};

use super::data::{sample_values, whole_numbers};
use crate::io::{Npz, Outputs};
use crate::job::{Float, with_precision};
use crate::{Array, Error, Precision, Result, array::Kind};

/// The file format's version. Raise it with any change that an earlier release would misread.
const VERSION: i64 = 1;
/// In the order of their numbers in the file.
const ACTIVATIONS: [Activation; 3] = [
    Activation::Rectifier,
    Activation::SmoothMax,
    Activation::SoftMax,
];

/// A trained network, as low-rank factors.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub(super) network: Network,
    /// The label of each class.
    pub(super) labels: Vec<i64>,
    /// As the kernel's `Classifier` takes them.
    pub(super) values: Vec<f64>,
    pub(super) precision: Precision,
}

impl Model {
    /// The rank of each layer, from the input on.
    pub fn ranks(&self) -> Vec<usize> {
        self.values[..self.network.layers()]
            .iter()
            .map(|&rank| rank as usize)
            .collect()
    }

    /// The label of each sample along the first axis, as 64-bit integers.
    ///
    /// # Errors
    /// If the samples are complex, not finite, or of another size than those trained on.
    pub fn predict(&self, samples: &Array) -> Result<Array> {
        let labels = with_precision!(self.precision, T => {
            self.labels_of(&sample_values::<T>(samples)?, samples)
        })?;
        Array::real(&[labels.len()], labels)
    }

    /// `values` are those of `samples`.
    pub(super) fn labels_of<T: Float>(&self, values: &[T], samples: &Array) -> Result<Vec<i64>> {
        let features = self.network.features();
        let found: usize = samples.shape().iter().skip(1).product();
        if found != features && values.len() != features {
            return Err(samples.error(format!(
                "a sample has {found} values and the model takes {features}; put the samples along the first axis, at the size trained on"
            )));
        }
        let model: Vec<T> = self.values.iter().map(|&value| T::of(value)).collect();
        let mut workspace = vec![T::ZERO; self.network.prediction_workspace_len()];
        let refusal = |cause: larmor_kernel::Error| samples.error(cause.to_string());
        let mut classifier =
            Classifier::new(self.network, &model, &mut workspace, Engine::serial())
                .map_err(refusal)?;
        let classes = values
            .chunks_exact(features)
            .map(|sample| classifier.predict(sample));
        classes
            .map(|class| Ok(self.labels[class.map_err(refusal)? as usize]))
            .collect()
    }

    /// Writes an `.npz` file, whole or not at all.
    ///
    /// # Errors
    /// If the system refuses.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        let mut outputs = Outputs::new([]);
        outputs.stage_npz(path.as_ref(), &self.arrays()?)?;
        outputs.commit()
    }

    pub(crate) fn arrays(&self) -> Result<Vec<(String, Array)>> {
        let mut rest = &self.values[self.network.layers()..];
        let mut take = |shape: &[usize]| {
            let values;
            (values, rest) = rest.split_at(shape.iter().product());
            // A rank of 0 is stored as 1, with zeros, since an array cannot be empty.
            let shape: Vec<_> = shape.iter().map(|&len| len.max(1)).collect();
            let mut values = values.to_vec();
            values.resize(shape.iter().product(), 0.0);
            with_precision!(self.precision, T => {
                Array::real(&shape, values.into_iter().map(T::of).collect())
            })
        };
        let activation = ACTIVATIONS
            .iter()
            .take_while(|&&known| known != self.network.activation());
        let list = |numbers: &[i64]| Array::real(&[numbers.len()], numbers.to_vec());
        let mut arrays = vec![
            ("version".into(), list(&[VERSION])?),
            ("activation".into(), list(&[activation.count() as i64])?),
            ("labels".into(), list(&self.labels)?),
            ("mean".into(), take(&[self.network.features()])?),
            ("gain".into(), take(&[self.network.features()])?),
        ];
        for (layer, ((rows, columns), rank)) in
            self.network.matrices().zip(self.ranks()).enumerate()
        {
            arrays.push((format!("left_{layer}"), take(&[rows, rank])?));
            arrays.push((format!("right_{layer}"), take(&[rank, columns])?));
        }
        Ok(arrays)
    }

    /// Reads what [`write`](Self::write) wrote, in this release or an earlier one.
    ///
    /// # Errors
    /// If the file is missing, damaged, no model, or of a later version.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let mut file = Npz::open(path)?;
        let unfit = |cause: &str| {
            Error::input(
                path,
                format!("not a usable model: {cause}; write one with `larmor classify train`"),
            )
        };
        let needed = |file: &mut Npz, name: &str| {
            file.array(name)?
                .ok_or_else(|| unfit(&format!("it has no array `{name}`")))
        };
        match whole_numbers(&needed(&mut file, "version")?)?[..] {
            [VERSION] => {}
            [later] if later > VERSION => {
                return Err(Error::input(
                    path,
                    format!(
                        "the model is of version {later}, and this release reads up to {VERSION}; update Larmor"
                    ),
                ));
            }
            _ => return Err(unfit("its version is unknown")),
        }
        let activation = match whole_numbers(&needed(&mut file, "activation")?)?[..] {
            [code @ 0..=2] => ACTIVATIONS[code as usize],
            _ => return Err(unfit("its activation is unknown")),
        };
        let labels = whole_numbers(&needed(&mut file, "labels")?)?;
        let mut parts = vec![needed(&mut file, "mean")?, needed(&mut file, "gain")?];
        let mut width = match (parts[0].shape(), parts[1].shape()) {
            (&[means], &[gains]) if means == gains => means,
            _ => return Err(unfit("`mean` and `gain` are not two lists of one length")),
        };
        let (mut widths, mut values) = (vec![width as u32], Vec::new());
        while let Some(left) = file.array(&format!("left_{}", values.len()))? {
            let right = needed(&mut file, &format!("right_{}", values.len()))?;
            match (left.shape(), right.shape()) {
                (&[rows, rank], &[same, columns])
                    if rows == width + 1 && rank == same && rank <= rows.min(columns) =>
                {
                    values.push(rank as f64);
                    width = columns;
                }
                _ => {
                    return Err(unfit(&format!(
                        "the factors of layer {} do not fit",
                        values.len()
                    )));
                }
            }
            widths.push(width as u32);
            parts.extend([left, right]);
        }
        if !(1..=Network::MAX_LAYERS).contains(&values.len()) || width != labels.len() {
            return Err(unfit("its layers do not lead to its labels"));
        }
        for part in &parts {
            values.extend(sample_values::<f64>(part)?);
        }
        let is_single = parts.iter().all(|part| part.values().kind() == Kind::F32);
        let precision = if is_single {
            Precision::F32
        } else {
            Precision::F64
        };
        Ok(Self {
            network: Network::new(&widths, activation),
            labels,
            values,
            precision,
        })
    }
}
