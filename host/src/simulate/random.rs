//! Random numbers that no update of a dependency can change.

use std::f64::consts::TAU;

/// SplitMix64 (Steele, Lea and Flood, 2014).
pub(super) struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    /// Uniform on (0, 1].
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mut bits = self.0;
        bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        bits ^= bits >> 31;
        ((bits >> 11) + 1) as f64 / (1u64 << 53) as f64
    }

    /// Two independent normal numbers of this standard deviation, by Box and Muller's method.
    pub fn normal_pair(&mut self, deviation: f64) -> [f64; 2] {
        let radius = (-2.0 * libm::log(self.uniform())).sqrt();
        let [first, second] = super::phantom::polar(radius, TAU * self.uniform());
        [deviation * first, deviation * second]
    }
}
