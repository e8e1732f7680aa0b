//! A velocity-encoded scan and its reference, for `phase`.

use std::f64::consts::PI;

use super::CoilsOptions;
use super::coils::{Scanner, check};
use super::phantom::{polar, rounded};
use crate::{Array, Error, Result};

/// What [`velocity`] simulates.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct VelocityOptions {
    /// The coils, the sampling and the noise. Default: as for [`coils`](super::coils()), but one coil.
    pub scan: CoilsOptions,
    /// The velocity that turns the phase by π. Default: 100.
    pub venc: f64,
}

impl Default for VelocityOptions {
    fn default() -> Self {
        Self {
            scan: CoilsOptions {
                coils: 1,
                ..CoilsOptions::default()
            },
            venc: 100.0,
        }
    }
}

/// Two scans of one object through the same coils and mask, with their truth.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct VelocityPhantom {
    /// The scan that encodes velocity, coils first.
    pub kspace: Array,
    /// The scan that does not.
    pub reference: Array,
    /// The coils' sensitivities. That of a lone coil is 1.
    pub maps: Array,
    /// True where k-space was measured.
    pub mask: Array,
    /// 1 in the ring, and 0 elsewhere.
    pub magnitude: Array,
    /// The phase of the encoded scan, from −π to π, and 0 outside the ring.
    pub phase: Array,
    /// In the units of `venc`, and 0 outside the ring.
    pub velocity: Array,
}

/// The ring of Valkonen (2014, section 5.1), whose flow turns the phase by `x/√(x² + y²)`, on top of
/// a background phase that wraps.
///
/// # Errors
///
/// If an option is out of range.
pub fn velocity(options: &VelocityOptions) -> Result<VelocityPhantom> {
    let (grid, venc) = (check(&options.scan)?, options.venc);
    let is_valid = (1e-30..1e30).contains(&venc);
    Error::check(is_valid, "--venc", venc, "finite and above 0")?;
    // The magnitude, the background's phase and the flow's.
    let truth: Vec<[f64; 3]> = (grid.positions())
        .map(|[x, y, z]| match (x * x + y * y).sqrt() {
            radius @ 0.3..0.9 => [1.0, 2.5 + 2.0 * y + x * y + z, x / radius],
            _ => [0.0; 3],
        })
        .collect();
    let mut scanner = Scanner::new(&grid, &options.scan);
    scanner.make_single_coil_uniform();
    let mut measure = |encoding: f64| {
        let value = |&[size, background, flow]: &[f64; 3]| {
            rounded(polar(size, background + encoding * flow))
        };
        scanner.measure(&truth.iter().map(value).collect::<Vec<_>>())
    };
    let map = |value: &dyn Fn([f64; 3]) -> f64| grid.image(truth.iter().copied().map(value));
    Ok(VelocityPhantom {
        kspace: measure(1.0)?,
        reference: measure(0.0)?,
        maps: scanner.maps(),
        mask: scanner.mask(),
        magnitude: map(&|[size, ..]| size),
        phase: map(&|[_, background, flow]| (background + flow + PI).rem_euclid(2.0 * PI) - PI),
        velocity: map(&|[.., flow]| venc * flow / PI),
    })
}
