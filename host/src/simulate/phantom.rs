//! A head-like object. Its edges suit TV, and its ramps and curved shading show what TGV adds.

use crate::geometry::{difference, dot};

/// An ellipsoid whose inside is `level + slope · u − dome · |u|²`, for `u` in its own unit ball.
struct Region {
    centre: [f64; 3],
    radii: [f64; 3],
    /// Cosine and sine of a turn about z.
    turn: [f64; 2],
    level: f64,
    slope: [f64; 3],
    dome: f64,
}

impl Region {
    const fn flat(centre: [f64; 3], radii: [f64; 3], level: f64) -> Self {
        Self {
            centre,
            radii,
            turn: [1.0, 0.0],
            level,
            slope: [0.0; 3],
            dome: 0.0,
        }
    }

    fn value(&self, position: [f64; 3]) -> Option<f64> {
        let [x, y, z] = difference(position, self.centre);
        let [cos, sin] = self.turn;
        let [a, b, c] = self.radii;
        let local = [(x * cos + y * sin) / a, (y * cos - x * sin) / b, z / c];
        let distance = dot(local, local);
        (distance <= 1.0).then(|| self.level + dot(self.slope, local) - self.dome * distance)
    }
}

/// Later regions cover earlier ones. No mirror or transpose maps the object to itself.
const REGIONS: [Region; 10] = [
    Region::flat([0.0; 3], [0.78, 0.92, 0.92], 0.9),
    Region {
        slope: [0.12, -0.16, 0.08],
        ..Region::flat([0.0, 0.01, 0.0], [0.71, 0.84, 0.84], 0.45)
    },
    Region {
        turn: [0.96, -0.28],
        ..Region::flat([-0.27, 0.02, 0.0], [0.13, 0.36, 0.4], 0.1)
    },
    Region {
        turn: [0.96, 0.28],
        slope: [0.0, 0.22, 0.0],
        ..Region::flat([0.27, 0.0, 0.1], [0.17, 0.3, 0.45], 0.75)
    },
    Region {
        dome: 0.35,
        ..Region::flat([0.0, -0.52, -0.1], [0.25, 0.19, 0.35], 1.0)
    },
    Region {
        slope: [-0.3, 0.0, 0.0],
        ..Region::flat([0.0, 0.48, 0.0], [0.3, 0.08, 0.5], 0.65)
    },
    Region::flat([0.0, 0.0, 0.0], [0.05, 0.05, 0.2], 0.8),
    Region::flat([-0.16, 0.68, 0.0], [0.045, 0.045, 0.3], 0.85),
    Region::flat([0.0, 0.68, 0.0], [0.03, 0.03, 0.3], 0.85),
    Region::flat([0.12, 0.68, 0.0], [0.018, 0.018, 0.3], 0.85),
];

/// The object's intensity, from 0 to 1.
pub(super) fn intensity(position: [f64; 3]) -> f64 {
    REGIONS
        .iter()
        .rev()
        .find_map(|region| region.value(position))
        .unwrap_or(0.0)
}

/// The smooth phase, in radians, that an imperfect field gives the object.
#[inline]
pub(super) fn phase([x, y, z]: [f64; 3]) -> f64 {
    0.3 + 0.6 * x - 0.4 * y + 0.3 * z + 0.5 * (x * x - y * y) + 0.3 * x * y
}

/// The real and imaginary parts of a complex number.
#[inline]
pub(super) fn polar(magnitude: f64, angle: f64) -> [f64; 2] {
    let (sin, cos) = libm::sincos(angle);
    [magnitude * cos, magnitude * sin]
}

/// A complex number, rounded to `f32`.
#[inline]
pub(super) fn rounded([real, imaginary]: [f64; 2]) -> [f32; 2] {
    [real as f32, imaginary as f32]
}
