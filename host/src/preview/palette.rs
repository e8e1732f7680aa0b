//! Colours for numbers.

use crate::array::Stored;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Palette {
    Grey,
    /// Ever lighter from black through red to pale yellow, for quantities such as T1.
    Heat,
    /// Blue, white and red, for quantities with a sign such as velocity.
    Signed,
}

impl Palette {
    /// The colour at a `level` from 0 to 1. Levels outside saturate, and NaN counts as 0.
    pub(super) fn colour(self, level: f64) -> [u8; 3] {
        let stops: &[[u8; 3]] = match self {
            Self::Grey => &[[0; 3], [255; 3]],
            Self::Heat => &[
                [0, 0, 0],
                [85, 20, 110],
                [190, 55, 80],
                [250, 145, 20],
                [255, 250, 180],
            ],
            Self::Signed => &[[30, 70, 170], [245, 245, 245], [180, 25, 35]],
        };
        let position = level.clamp(0.0, 1.0).max(0.0) * (stops.len() - 1) as f64;
        let below = (position as usize).min(stops.len() - 2);
        let mix = |part: usize| {
            let (from, to) = (stops[below][part].widen(), stops[below + 1][part].widen());
            u8::narrow(from + (to - from) * (position - below as f64))
        };
        [mix(0), mix(1), mix(2)]
    }

    /// Widens a window so that white means zero, where the palette has a sign.
    pub(super) fn balance(self, [low, high]: [f64; 2]) -> [f64; 2] {
        let reach = low.abs().max(high.abs());
        if self == Self::Signed {
            [-reach, reach]
        } else {
            [low, high]
        }
    }
}
