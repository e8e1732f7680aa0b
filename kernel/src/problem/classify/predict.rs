//! Prediction from low-rank factors.

use super::Network;
use super::scaling::standardise;
use crate::base::folds::argmax;
use crate::base::{Engine, Error, Real, Supported, blend, check_len, peak, require};

/// Assigns classes by a trained model, at a cost that falls with its ranks.
///
/// A model is one slice: the rank of each layer, the mean of each feature, the gain of each
/// feature, and then for each layer its factors `rows × rank` and `rank × columns`. Whatever
/// follows is ignored.
pub struct Classifier<'a, T> {
    network: Network,
    model: &'a [T],
    workspace: &'a mut [T],
    lanes: Supported,
}

impl<'a, T: Real> Classifier<'a, T> {
    /// The workspace may hold anything.
    ///
    /// # Errors
    /// If the model does not fit the network or is not finite, or the workspace is too short.
    pub fn new(
        network: Network,
        model: &'a [T],
        workspace: &'a mut [T],
        engine: Engine<'_>,
    ) -> Result<Self, Error> {
        network.check()?;
        let mut len = network.factors_start();
        for ((rows, columns), &stated) in network.matrices().zip(model) {
            let rank = stated.to_usize().unwrap_or(0);
            let fits = T::of_count(rank) == stated && rank <= rows.min(columns);
            require(
                fits,
                "each rank",
                "a whole number within its matrix's sizes",
            )?;
            len = len.saturating_add(rank.saturating_mul(rows.saturating_add(columns)));
        }
        let model = model.get(..len).unwrap_or(model);
        check_len("the model", model, len)?;
        peak(engine.lanes(), model).ok_or(Error::NotFinite { name: "the model" })?;
        let (needed, found) = (network.prediction_workspace_len(), workspace.len());
        let workspace = workspace
            .get_mut(..needed)
            .ok_or(Error::Workspace { needed, found })?;
        Ok(Self {
            network,
            model,
            workspace,
            lanes: engine.lanes(),
        })
    }

    /// The class, from 0, with the highest sum in the last layer; of equals, the first.
    ///
    /// # Errors
    /// If the sample has another length, is not finite, or is so large that the sums overflow.
    #[inline(never)]
    pub fn predict(&mut self, sample: &[T]) -> Result<u32, Error> {
        let (network, lanes, name) = (&self.network, self.lanes, "a sample");
        check_len(name, sample, network.features())?;
        peak(lanes, sample).ok_or(Error::NotFinite { name })?;
        let (input, rest) = self.workspace.split_at_mut(network.widest());
        let (reduced, sums) = rest.split_at_mut(network.widest());
        let (head, mut factors) = self.model.split_at(network.factors_start());
        let (ranks, scaling) = head.split_at(network.layers());
        standardise(scaling, sample, input);
        for ((rows, columns), rank) in network.matrices().zip(ranks) {
            let rank = rank.to_usize().unwrap_or(0);
            input[rows - 1] = T::ONE;
            factors = multiply(lanes, &input[..rows], factors, &mut reduced[..rank]);
            factors = multiply(lanes, &reduced[..rank], factors, &mut sums[..columns]);
            peak(lanes, &sums[..columns]).ok_or(Error::Scale { name })?;
            network.activation().apply(&sums[..columns], input);
        }
        Ok(argmax(network.classes(), |class| sums[class]) as u32)
    }
}

/// `out ← vector·matrix` for the matrix that `factors` starts with. Returns what follows it.
fn multiply<'f, T: Real>(
    lanes: Supported,
    vector: &[T],
    factors: &'f [T],
    out: &mut [T],
) -> &'f [T] {
    out.fill(T::ZERO);
    vector.iter().fold(factors, |factors, &entry| {
        let (row, rest) = factors.split_at(out.len());
        blend(lanes, out, T::ONE, row, entry);
        rest
    })
}
