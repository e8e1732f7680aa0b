//! The architecture of a network, and its activation functions.

use crate::base::folds::sum;
use crate::base::{Error, Lanes, Real, Single, at_least, at_most, exp, larger, product, require};

/// The smooth-max's `β`.
const SHARPNESS: f64 = 4.0;

/// What follows a layer's matrix.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Activation {
    /// `max(x, 0)`.
    #[default]
    Rectifier,
    /// `x·e⁴ˣ/(e⁴ˣ + 1)`: the paper's smooth-max with `c = 0` and `β = 4`.
    SmoothMax,
    /// `eˣ` over its sum across the layer.
    SoftMax,
}

impl Activation {
    /// Writes `ρ(sums)`.
    pub(super) fn apply<T: Real>(self, sums: &[T], out: &mut [T]) {
        let pairs = out.iter_mut().zip(sums);
        match self {
            Self::Rectifier => pairs.for_each(|(out, &x)| *out = larger(T::ZERO, x)),
            Self::SmoothMax => pairs.for_each(|(out, &x)| *out = x * gate(x)),
            Self::SoftMax => {
                let top = sums.iter().fold(sums[0], |top, &x| larger(top, x));
                let total = pairs.fold(T::ZERO, |total, (out, &x)| {
                    *out = exponential(x - top);
                    total + *out
                });
                out[..sums.len()].iter_mut().for_each(|out| *out /= total);
            }
        }
    }

    /// Turns a gradient in `out = ρ(sums)` into one in `sums`.
    pub(super) fn back_propagate<T: Real>(self, sums: &[T], out: &[T], gradient: &mut [T]) {
        let mean = match self {
            Self::SoftMax => sum(gradient.iter().zip(out).map(|(&g, &y)| g * y)),
            _ => T::ZERO,
        };
        for ((g, &x), &y) in gradient.iter_mut().zip(sums).zip(out) {
            *g = match self {
                Self::Rectifier if x > T::ZERO => *g,
                Self::Rectifier => T::ZERO,
                Self::SmoothMax => *g * (gate(x) + T::of(SHARPNESS) * y * (T::ONE - gate(x))),
                Self::SoftMax => y * (*g - mean),
            };
        }
    }
}

/// The floor keeps products of the result clear of subnormal numbers, which are slow.
fn exponential<T: Real>(x: T) -> T {
    exp::<T, Single<T>>(Lanes::splat(larger(T::of(-30.0), x))).first()
}

fn gate<T: Real>(x: T) -> T {
    T::ONE / (T::ONE + exponential(-T::of(SHARPNESS) * x))
}

/// The widths of a network's layers, and the activation between them.
///
/// A layer is a matrix with a row for each input, a last row for the constant 1, and a column for
/// each output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Network {
    widths: [u32; Network::MAX_LAYERS + 1],
    layers: usize,
    activation: Activation,
}

impl Network {
    /// The most matrices in a network.
    pub const MAX_LAYERS: usize = 32;

    /// `widths` has the features, any hidden widths, and the classes. Constructors that take the
    /// network refuse fewer than two, too many, and a width of 0.
    pub const fn new(widths: &[u32], activation: Activation) -> Self {
        let mut network = Self {
            widths: [0; Self::MAX_LAYERS + 1],
            layers: 0,
            activation,
        };
        if widths.len() <= network.widths.len() {
            let (used, _) = network.widths.split_at_mut(widths.len());
            used.copy_from_slice(widths);
            network.layers = widths.len().saturating_sub(1);
        }
        network
    }

    /// The number of matrices.
    pub const fn layers(&self) -> usize {
        self.layers
    }

    /// The values in a sample.
    pub const fn features(&self) -> usize {
        self.widths[0] as usize
    }

    /// The number of classes.
    pub const fn classes(&self) -> usize {
        self.widths[self.layers] as usize
    }

    /// The activation of the hidden layers.
    pub const fn activation(&self) -> Activation {
        self.activation
    }

    /// The rows and columns of each matrix, from the input on.
    pub fn matrices(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        (0..self.layers).map(|layer| self.matrix(layer))
    }

    /// The scalars that hold a model of any ranks. See [`Classifier`](super::Classifier).
    pub const fn model_len(&self) -> usize {
        let (mut len, mut layer) = (self.factors_start(), 0);
        while layer < self.layers {
            let (rows, columns) = self.matrix(layer);
            let factors = product([at_most(rows, columns), rows.saturating_add(columns)]);
            len = len.saturating_add(factors);
            layer += 1;
        }
        len
    }

    /// The scalars of workspace that a [`Classifier`](super::Classifier) needs.
    pub const fn prediction_workspace_len(&self) -> usize {
        product([3, self.widest()])
    }

    pub(super) const fn factors_start(&self) -> usize {
        product([2, self.features()]).saturating_add(self.layers)
    }

    pub(super) const fn matrix(&self, layer: usize) -> (usize, usize) {
        let inputs = self.widths[layer] as usize;
        (inputs.saturating_add(1), self.widths[layer + 1] as usize)
    }

    /// The longest side of any matrix.
    pub(super) const fn widest(&self) -> usize {
        let (mut widest, mut layer) = (self.classes(), 0);
        while layer < self.layers {
            (widest, layer) = (at_least(widest, self.matrix(layer).0), layer + 1);
        }
        widest
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        require(self.layers > 0, "the number of layers", "from 1 to 32")?;
        let are_positive = !self.widths[..=self.layers].contains(&0);
        require(are_positive, "each width", "at least 1")
    }
}
