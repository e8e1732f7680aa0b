//! What may be wrong with a scan, and what was found.

use core::ops::{BitOr, BitOrAssign};

/// A set of defects. Each constant says what a pipeline does about it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Defects(u32);

impl Defects {
    /// Points hold NaN, one repeated value or rounding errors. They count as unsampled.
    pub const FILLER: Self = Self(1);
    /// Lone samples stand far above those around them. They count as unsampled.
    pub const SPIKES: Self = Self(1 << 1);
    /// The peak of k-space is not at index `⌊N/2⌋`. The scan is solved around its peak, and the image
    /// gets back the ramp of phase that the shift stands for.
    pub const OFF_CENTRE: Self = Self(1 << 2);
    /// A coil has far more noise than the others. It is weighted down to their level.
    pub const NOISY_COILS: Self = Self(1 << 3);
    /// A coil gives only zeros. It is left out.
    pub const DEAD_COILS: Self = Self(1 << 4);
    /// One side of k-space is missing, and the phase is smooth. That phase is a constraint on the image.
    /// It applies to SENSE with automatic weights.
    pub const PARTIAL_FOURIER: Self = Self(1 << 5);
    /// The samples end at the centre of k-space, and so cannot show the phase. With estimated maps
    /// and automatic weights, the other half is taken as zero.
    pub const HALF_ECHO: Self = Self(1 << 6);
    /// There is signal where the estimated maps would be zero. They are estimated again, with no cropping.
    pub const DIM_ANATOMY: Self = Self(1 << 7);
    /// The coils look like partitions, slices or frames. Nothing is changed.
    pub const NOT_COILS: Self = Self(1 << 8);
    /// The samples look like images. Nothing is changed.
    pub const IMAGES: Self = Self(1 << 9);
    /// Every step along an axis has its own peak, as spokes, spirals and slices have. Nothing is changed.
    pub const NOT_CARTESIAN: Self = Self(1 << 10);
    /// The object folds over, and [`low_memory`](super::Options::low_memory) leaves no room for the second
    /// set of maps that would unfold it. Nothing is changed.
    pub const FOLDED: Self = Self(1 << 11);
    /// Spokes miss the centre of k-space, as they do when the gradients are late. Their points are moved.
    pub const GRADIENT_DELAYS: Self = Self(1 << 12);
    /// Spokes disagree at the centre of k-space by a complex factor each, as from eddy currents or before a steady
    /// state. Each is divided by its own. It applies to one frame, and not to a series.
    pub const SPOKE_GAINS: Self = Self(1 << 13);
    /// The empty set.
    pub const NONE: Self = Self(0);
    /// All, and those that later releases add.
    pub const ALL: Self = Self(u32::MAX);

    /// Whether the two sets have a defect in common.
    pub const fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// The set less `other`.
    #[must_use]
    pub const fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    /// A bit for each defect, as in the C interface.
    pub const fn bits(self) -> u32 {
        self.0
    }

    /// The set with these bits.
    pub const fn from_bits(bits: u32) -> Self {
        Self(bits)
    }
}

impl BitOr for Defects {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Defects {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// The defects of a scan, and their extent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Screening {
    /// Those that were sought and found.
    pub defects: Defects,
    /// The points that held filler.
    pub filler: usize,
    /// The spikes that were left out.
    pub spikes: usize,
    /// How far the peak lay from the centre, along z, y and x.
    pub shift: [isize; 3],
    /// How far spokes lay ahead of their trajectory, in thousandths of a sample: the entries xx, yy, xy, zz, xz
    /// and yz of the matrix that takes a spoke's step to its shift.
    pub delays: [i16; 6],
    /// The root mean square by which the spokes' gains differed from their mean, in thousandths.
    pub gain_spread: u16,
    /// How many coils are noisy, and the index of the first.
    pub noisy_coils: (usize, usize),
    /// The same for the dead ones.
    pub dead_coils: (usize, usize),
}
