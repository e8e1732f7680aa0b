//! Ranks blocks of an image by their texture, to measure the noise in the flattest.

/// Blocks shrink until there are this many.
pub(super) const MIN_BLOCKS: usize = 64;
/// Blocks are ranked by their texture in bins of half an octave of energy.
const BINS: usize = 112;
/// The flattest eighth is always used, or up to a half if that makes fewer cells than this.
const MIN_CELLS: usize = 512;
/// Further blocks are used while their texture is under this many times the noise's variance.
const FLAT: f32 = 1.5;

/// Sums over the cells of a block, for values of at most 1.
///
/// For white noise, `texture` and `noise` must be independent, and each the variance in each cell.
#[derive(Default)]
pub(super) struct Block {
    pub cells: usize,
    pub texture: f32,
    pub noise: f32,
    /// The cells whose values are all equal.
    pub constant: usize,
    /// The values that clipping may have made.
    pub at_limit: usize,
}

pub(super) struct Ranking {
    /// The number of blocks, and the sum of their noise.
    bins: [(u32, f32); BINS],
    skip_clipped: bool,
    clipped: usize,
    /// The most cells in any block.
    cells: usize,
}

impl Ranking {
    pub fn new(skip_clipped: bool) -> Self {
        Self {
            bins: [(0, 0.0); BINS],
            skip_clipped,
            clipped: 0,
            cells: 1,
        }
    }

    pub fn add(&mut self, block: &Block) {
        if 4 * block.constant >= block.cells {
            return;
        }
        if self.skip_clipped && block.at_limit > 1 {
            self.clipped += 1;
            return;
        }
        let (count, noise) = &mut self.bins[bin_of(block.texture / block.cells as f32)];
        *count = count.saturating_add(1);
        *noise += block.noise / block.cells as f32;
        self.cells = self.cells.max(block.cells);
    }

    /// The blocks that are neither constant nor clipped.
    pub fn len(&self) -> usize {
        self.bins.iter().map(|bin| bin.0 as usize).sum()
    }

    /// The noise's variance, unless too few blocks hold noise. It is the mean over the flattest
    /// blocks, and over all others that are as flat as noise.
    pub fn variance(&self) -> Option<f32> {
        let total = self.len();
        let least = (total / 8).max(total.div_ceil(2).min(MIN_CELLS / self.cells));
        let (mut blocks, mut sum) = (0, 0.0);
        for (index, &(count, noise)) in self.bins.iter().enumerate() {
            if blocks >= least && index > bin_of(FLAT * sum / blocks as f32) {
                break;
            }
            (blocks, sum) = (blocks + count as usize, sum + noise);
        }
        (total > self.clipped / 16).then(|| sum / blocks as f32)
    }
}

/// `variance(skip_clipped)`, or 0. Heavy clipping can touch every block, and a low estimate is then
/// better than none.
pub(super) fn unclipped_if_possible(variance: impl FnMut(bool) -> Option<f32>) -> f32 {
    [true, false].into_iter().find_map(variance).unwrap_or(0.0)
}

/// Bounds the noise by the quietest quarter of single cells, for where every block holds an edge.
pub(super) struct Quartile([u32; BINS]);

impl Quartile {
    pub fn new() -> Self {
        Self([0; BINS])
    }

    /// Counts a cell whose `noise` is the square of one coefficient.
    pub fn add(&mut self, noise: f32) {
        let count = &mut self.0[bin_of(noise)];
        *count = count.saturating_add(1);
    }

    /// A variance that the noise is unlikely to exceed.
    pub fn bound(&self) -> f32 {
        // A quarter of squared normal deviates are under 0.1015. The rest is a margin for chance.
        const FACTOR: f32 = 1.5 / 0.1015;
        let total: u64 = self.0.iter().map(|&count| u64::from(count)).sum();
        let mut seen = 0;
        let bin = self.0.iter().position(|&count| {
            seen += u64::from(count);
            4 * seen > total
        });
        bin.map_or(0.0, |bin| {
            FACTOR * f32::from_bits(((FIRST_BIN + bin + 1) as u32) << BIN_SHIFT)
        })
    }
}

/// A float's exponent and the first bit of its fraction count half octaves; the last bin is at 4.
const BIN_SHIFT: u32 = 22;
const FIRST_BIN: usize = (4f32.to_bits() >> BIN_SHIFT) as usize + 1 - BINS;

fn bin_of(energy: f32) -> usize {
    ((energy.to_bits() >> BIN_SHIFT) as usize)
        .saturating_sub(FIRST_BIN)
        .min(BINS - 1)
}
