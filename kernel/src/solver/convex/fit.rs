//! What every method of the convex core works on.

use crate::base::{Engine, Real, blend};

/// The data term, and the iterate. Images have their channels as lines.
pub(crate) struct Fit<'w, T> {
    pub engine: Engine<'w>,
    /// A bound on `‖A‖`.
    pub norm: T,
    /// `Aᴴf`.
    pub back_projection: &'w mut [T],
    /// `‖f‖²`.
    pub energy: T,
    /// For each point, 1 if its convergence matters. Where the data does not see the image, the
    /// minimiser is barely determined, and the iterate drifts long after the rest has settled.
    pub seen: &'w mut [T],
    /// The result so far.
    pub image: &'w mut [T],
}

impl<'w, T: Real> Fit<'w, T> {
    /// Without data, and with every point seen.
    pub fn new(
        norm: T,
        [seen, back_projection, image]: [&'w mut [T]; 3],
        engine: Engine<'w>,
    ) -> Self {
        seen.fill(T::ONE);
        Self {
            engine,
            norm,
            back_projection,
            energy: T::ZERO,
            seen,
            image,
        }
    }

    /// Takes the scaled back-projection as the first guess.
    pub fn guess_back_projection(&mut self) {
        let (lanes, gain) = (self.engine.lanes(), T::ONE / (self.norm * self.norm));
        self.image.fill(T::ZERO);
        blend(lanes, self.image, T::ZERO, self.back_projection, gain);
    }
}
