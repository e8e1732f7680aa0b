//! What lasts from frame to frame: the noise, and the maps.

use crate::base::Real;
use crate::calibration::Covariance;
use crate::pipeline::Defects;

pub(super) struct Lasting<'w, T> {
    /// The noise that has come since a frame was last closed.
    pub incoming: Covariance<'w, T>,
    pub has_incoming: bool,
    /// That of the last frame which had any, and was accepted.
    pub noise: &'w mut [T],
    pub has_noise: bool,
    /// The last maps that were estimated, if the plan keeps them, and the defects that they showed.
    pub maps: &'w mut [T],
    pub maps_len: usize,
    pub defects: Defects,
    /// Whether this frame is to take them.
    pub reuses_maps: bool,
}

impl<'w, T: Real> Lasting<'w, T> {
    pub fn new(incoming: Covariance<'w, T>, noise: &'w mut [T], maps: &'w mut [T]) -> Self {
        Self {
            incoming,
            has_incoming: false,
            noise,
            has_noise: false,
            maps,
            maps_len: 0,
            defects: Defects::NONE,
            reuses_maps: false,
        }
    }

    /// The covariance to add a readout to.
    pub fn incoming_noise(&mut self) -> &mut Covariance<'w, T> {
        if !core::mem::replace(&mut self.has_incoming, true) {
            self.incoming.restart(None);
        }
        &mut self.incoming
    }
}
